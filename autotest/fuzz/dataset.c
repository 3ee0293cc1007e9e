/* SPDX-License-Identifier: MIT */
/* The whole path through GDAL and the decoders: opening, subdatasets, pixels, masks, overviews and
 * layers, and then an update of the file. */
#include "host.h"

#include "cpl_conv.h"
#include "cpl_string.h"

const char FAVOURED_ITEMS[] = "tili hvt1 tmap cfen";

enum
{
    SIDE = 24,
    MAX_BANDS = 4
};

/* Reads or writes the bottom right corner, where tiles are cut. */
static void move_corner(GDALRasterBandH band, GDALRWFlag direction)
{
    static double pixels[SIDE * SIDE] = {1, 2, 3};
    static double scratch[SIDE * SIDE];
    const int right = GDALGetRasterBandXSize(band), bottom = GDALGetRasterBandYSize(band);
    const int width = TILI_MIN(right, SIDE), height = TILI_MIN(bottom, SIDE);
    const CPLErr result =
        GDALRasterIO(band, direction, right - width, bottom - height, width, height,
                     direction == GF_Write ? pixels : scratch, width, height, GDT_Float64, 0, 0);
    if (result == CE_None)
        GDALGetDataCoverageStatus(band, right - width, bottom - height, width, height, 0, NULL);
}

static void read_pixels(GDALDatasetH dataset)
{
    static uint8_t pixels[SIDE * SIDE * MAX_BANDS];
    const int width = TILI_MIN(GDALGetRasterXSize(dataset), SIDE);
    const int height = TILI_MIN(GDALGetRasterYSize(dataset), SIDE);
    const int count = TILI_MIN(GDALGetRasterCount(dataset), MAX_BANDS);
    if (count == 0 || GDALDatasetRasterIO(dataset, GF_Read, 0, 0, width, height, pixels, width,
                                          height, GDT_Byte, count, NULL, 0, 0, 0) != CE_None)
        return;
    GDALRasterBandH band = GDALGetRasterBand(dataset, GDALGetRasterCount(dataset));
    move_corner(band, GF_Read);
    move_corner(GDALGetMaskBand(band), GF_Read);
    const int overviews = GDALGetOverviewCount(band);
    GDALRasterBandH overview = overviews ? GDALGetOverview(band, overviews - 1) : NULL;
    if (overview)
        move_corner(overview, GF_Read);
}

static void read_subdatasets(GDALDatasetH parent)
{
    for (int number = 2; number <= 4; number++)
    {
        const char *key = CPLSPrintf("SUBDATASET_%d_NAME", number);
        const char *name = GDALGetMetadataItem(parent, key, "SUBDATASETS");
        GDALDatasetH dataset = name ? open_with_plugin(name, GDAL_OF_RASTER, NULL) : NULL;
        if (!dataset)
            continue;
        read_pixels(dataset);
        GDALClose(dataset);
    }
}

/* The video encoders would take all the time. */
static void update(void)
{
    GDALDatasetH dataset = open_with_plugin(INPUT_PATH, GDAL_OF_RASTER | GDAL_OF_UPDATE, NULL);
    if (!dataset)
        return;
    const char *codec = GDALGetMetadataItem(dataset, "CODEC", "IMAGE_STRUCTURE");
    if (codec && !EQUAL(codec, "HEVC") && !EQUAL(codec, "AV1"))
        move_corner(GDALGetRasterBand(dataset, 1), GF_Write);
    GDALSetMetadataItem(dataset, "EDITED", "YES", NULL);
    GDALClose(dataset);
    dataset = open_with_plugin(INPUT_PATH, GDAL_OF_RASTER, NULL);
    require(dataset, "a file still opens after an update", NULL);
    GDALClose(dataset);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    store_input(data, size);
    /* The quoted name also opens a file that is embedded in a JPEG. */
    const char *name = size && data[0] == 0xFF ? "TILI:\"" INPUT_PATH "\"" : INPUT_PATH;
    GDALDatasetH dataset = open_with_plugin(name, GDAL_OF_RASTER | GDAL_OF_VECTOR,
                                            size % 2 ? "REGIONS_AS_ITEMS=YES" : NULL);
    if (!dataset)
        return 0;
    read_pixels(dataset);
    read_subdatasets(dataset);
    read_layers(dataset);
    GDALClose(dataset);
    if (size % 3 == 0)
        update();
    return 0;
}
