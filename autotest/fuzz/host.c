/* SPDX-License-Identifier: MIT */
#include "host.h"

#include "cpl_conv.h"
#include "cpl_string.h"
#include "gdal_frmts.h"
#include "ogr_api.h"

#include <dlfcn.h>

int LLVMFuzzerInitialize(int *argc, char ***argv);

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc, (void)argv;
    const tili_limits limits = fuzz_limits();
    for (int limit = 0; limit < TILI_LIMIT_COUNT; limit++)
        CPLSetConfigOption(tili_limit_option((tili_limit)limit),
                           CPLSPrintf("%llu", (unsigned long long)limits.value[limit]));
    CPLSetConfigOption("GDAL_NUM_THREADS", "1");
    CPLSetErrorHandler(CPLQuietErrorHandler);
    GDALRegister_MEM();
    GDALRegister_VRT();
    GDALRegister_GTiff();
    void *plugin = dlopen(TILI_PLUGIN, RTLD_NOW);
    require(plugin, dlerror(), NULL);
    ((void (*)(void))dlsym(plugin, "GDALRegister_TILI"))();
    require(GDALGetDriverByName("TILI"), "the driver is registered", NULL);
    return 0;
}

void store_input(const uint8_t *data, size_t size)
{
    VSIRmdirRecursive(INPUT_FOLDER);
    VSILFILE *file = VSIFOpenL(INPUT_PATH, "wb");
    require(file && VSIFWriteL(data, 1, size, file) == size, "the input is stored", NULL);
    require(VSIFCloseL(file) == 0, "the input is stored", NULL);
}

GDALDatasetH open_with_plugin(const char *name, unsigned flags, const char *option)
{
    const char *const drivers[] = {"TILI", NULL}, *const options[] = {option, NULL};
    return GDALOpenEx(name, flags, drivers, options, NULL);
}

static void read_features(OGRLayerH layer)
{
    OGR_L_ResetReading(layer);
    for (int count = 0; count < 16; count++)
    {
        OGRFeatureH feature = OGR_L_GetNextFeature(layer);
        if (!feature)
            return;
        for (int field = 0; field < OGR_F_GetFieldCount(feature); field++)
            OGR_F_GetFieldAsString(feature, field);
        OGR_F_Destroy(feature);
    }
}

void read_layers(GDALDatasetH dataset)
{
    for (int i = 0; i < TILI_MIN(GDALDatasetGetLayerCount(dataset), 8); i++)
    {
        OGRLayerH layer = GDALDatasetGetLayer(dataset, i);
        read_features(layer);
        OGR_F_Destroy(OGR_L_GetFeature(layer, 1));
        OGREnvelope extent;
        if (OGR_L_GetFeatureCount(layer, TRUE) > 0 &&
            OGR_L_GetExtent(layer, &extent, TRUE) == OGRERR_NONE)
        {
            OGR_L_SetSpatialFilterRect(layer, extent.MinX, extent.MinY,
                                       (extent.MinX + extent.MaxX) / 2, extent.MaxY);
            read_features(layer);
        }
    }
}
