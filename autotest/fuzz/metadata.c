/* SPDX-License-Identifier: MIT */
/* Our metadata item, the cube document, the layers' schemas, Exif, XMP and CRSs, through GDAL. */
#include "host.h"

#include "cpl_conv.h"
#include "cpl_string.h"
#include "ogr_srs_api.h"

const char FAVOURED_ITEMS[] = "mime Exif";

static void read_domains(GDALMajorObjectH object)
{
    char **domains = GDALGetMetadataDomainList(object);
    for (char **domain = domains; domain && *domain; domain++)
        GDALGetMetadata(object, *domain);
    CSLDestroy(domains);
}

static void describe_raster(GDALDatasetH dataset)
{
    double transform[6];
    GDALGetGeoTransform(dataset, transform);
    GDALGetSpatialRef(dataset);
    GDALGetGCPs(dataset);
    GDALGetGCPSpatialRef(dataset);
    CSLDestroy(GDALGetFileList(dataset));
    read_domains(dataset);
    for (int number = 1; number <= TILI_MIN(GDALGetRasterCount(dataset), 8); number++)
    {
        GDALRasterBandH band = GDALGetRasterBand(dataset, number);
        read_domains(band);
        GDALGetMaskFlags(band);
        GDALGetDefaultRAT(band);
        GDALGetRasterColorTable(band);
    }
}

static void read_first_value(GDALMDArrayH array)
{
    enum
    {
        MAX_RANK = 32
    };

    const GUInt64 start[MAX_RANK] = {0};
    size_t count[MAX_RANK];
    for (int i = 0; i < MAX_RANK; i++)
        count[i] = 1;
    GDALExtendedDataTypeH type = GDALExtendedDataTypeCreate(GDT_Float64);
    double value;
    if (GDALMDArrayGetDimensionCount(array) <= MAX_RANK)
        GDALMDArrayRead(array, start, count, NULL, NULL, type, &value, &value, sizeof value);
    GDALExtendedDataTypeRelease(type);
}

static void read_attributes(GDALAttributeH *attributes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        CSLDestroy(GDALAttributeReadAsStringArray(attributes[i]));
    GDALReleaseAttributes(attributes, count);
}

static void describe_array(GDALMDArrayH array)
{
    size_t count = 0;
    GDALAttributeH *attributes = GDALMDArrayGetAttributes(array, &count, NULL);
    read_attributes(attributes, count);
    GDALDimensionH *dimensions = GDALMDArrayGetDimensions(array, &count);
    for (size_t i = 0; i < count; i++)
        GDALMDArrayRelease(GDALDimensionGetIndexingVariable(dimensions[i]));
    GDALReleaseDimensions(dimensions, count);
    OSRRelease(GDALMDArrayGetSpatialRef(array));
    GDALMDArrayGetNoDataValueAsDouble(array, NULL);
    read_first_value(array);
}

static void describe_cube(GDALGroupH root)
{
    size_t count = 0;
    GDALAttributeH *attributes = GDALGroupGetAttributes(root, &count, NULL);
    read_attributes(attributes, count);
    char **names = GDALGroupGetMDArrayNames(root, NULL);
    for (char **name = names; name && *name; name++)
    {
        GDALMDArrayH array = GDALGroupOpenMDArray(root, *name, NULL);
        if (array)
            describe_array(array);
        GDALMDArrayRelease(array);
    }
    CSLDestroy(names);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    store_input(data, size);
    GDALDatasetH dataset = open_with_plugin(INPUT_PATH, GDAL_OF_RASTER | GDAL_OF_VECTOR, NULL);
    if (!dataset)
        return 0;
    describe_raster(dataset);
    read_layers(dataset);
    GDALClose(dataset);

    dataset = open_with_plugin(INPUT_PATH, GDAL_OF_MULTIDIM_RASTER, NULL);
    GDALGroupH root = dataset ? GDALDatasetGetRootGroup(dataset) : NULL;
    if (root)
        describe_cube(root);
    GDALGroupRelease(root);
    if (dataset)
        GDALClose(dataset);
    return 0;
}
