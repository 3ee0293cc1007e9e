// SPDX-License-Identifier: MIT
#include "vector/options.h"

#include "encode/options.h"
#include "vector/regions.h"

namespace tili
{

const char *const REGION_OPEN_OPTIONS =
    "<Option name='REGIONS_CRS' scope='vector' type='string-select' default='IMAGE' "
    "description='Coordinates of the layers'><Value>IMAGE</Value><Value>PIXEL</Value></Option>"
    "<Option name='REGIONS_FLIP_Y' scope='vector' type='boolean' default='NO' "
    "description='Negate y in pixel coordinates, as QGIS draws an image without georeferencing'/>"
    "<Option name='REGIONS_AS_ITEMS' scope='vector' type='boolean' default='NO' "
    "description='Show the standard region items, as other HEIF software sees them'/>"
    "<Option name='REGION_TRACKS' scope='vector' type='string-select' default='PUBLISHED' "
    "description='Form of the samples of region tracks'><Value>PUBLISHED</Value>"
    "<Value>EXTRAPOLATE</Value><Value>INTERPOLATE</Value></Option>"
    "<Option name='REGION_TRACKS_SCALE' scope='vector' type='int' min='1' "
    "description='evolution_scale of EXTRAPOLATE. The default is 256, or 65536 for 32-bit "
    "fields'/>";

const char *const REGION_CREATION_OPTIONS =
    "<Option name='REGIONS' type='string' "
    "description='Vector dataset to store, or NONE. The default is the regions of the source'/>"
    "<Option name='REGIONS_LAYERS' type='string' "
    "description='Comma-separated layers of REGIONS. The default is all'/>"
    "<Option name='REGIONS_CRS' type='string' "
    "description='Coordinates of REGIONS: PIXEL, IMAGE or a CRS. The default is its own CRS'/>"
    "<Option name='REGIONS_FLIP_Y' type='boolean' default='NO' "
    "description='Pixel coordinates of REGIONS have negative y, as when drawn in QGIS'/>"
    "<Option name='REGIONS_LABEL' type='string' "
    "description='Field whose values other HEIF software shows as labels'/>"
    "<Option name='REGIONS_ENCODING' type='string' "
    "description='Encoding of text in REGIONS that is not UTF-8, such as CP1252'/>"
    "<Option name='REGIONS_MAX_ITEMS' type='int' min='0' "
    "description='Most region items of 255 outlines each. The default is what libheif accepts'/>";

static const char *const LAYER_OPTIONS =
    "<LayerCreationOptionList>"
    "<Option name='REGIONS_CRS' type='string' "
    "description='Coordinates of the features: PIXEL, IMAGE or a CRS. The default is their CRS'/>"
    "<Option name='REGIONS_FLIP_Y' type='boolean' default='NO' "
    "description='Pixel coordinates have negative y, as when drawn in QGIS'/>"
    "<Option name='REGIONS_LABEL' type='string' "
    "description='Field whose values other HEIF software shows as labels'/>"
    "<Option name='REGIONS_ENCODING' type='string' "
    "description='Encoding of text that is not UTF-8, such as CP1252'/>"
    "<Option name='FID' type='string' description='Name of the column of feature IDs'/>"
    "<Option name='GEOMETRY_NAME' type='string' description='Name of the geometry column'/>"
    "<Option name='OVERWRITE' type='boolean' default='NO' "
    "description='Replace a layer of the same name'/>"
    "</LayerCreationOptionList>";

// Those that only later versions of GDAL define are spelled out.
void DeclareVectorCapabilities(GDALDriver &driver)
{
    for (const char *capability :
         {GDAL_DCAP_VECTOR, GDAL_DCAP_CREATE_LAYER, GDAL_DCAP_DELETE_LAYER, GDAL_DCAP_CREATE_FIELD,
          GDAL_DCAP_DELETE_FIELD, GDAL_DCAP_REORDER_FIELDS, GDAL_DCAP_RENAME_LAYERS,
          GDAL_DCAP_MULTIPLE_VECTOR_LAYERS, GDAL_DCAP_NOTNULL_FIELDS, GDAL_DCAP_DEFAULT_FIELDS,
          GDAL_DCAP_CURVE_GEOMETRIES, GDAL_DCAP_MEASURED_GEOMETRIES, GDAL_DCAP_Z_GEOMETRIES,
          "DCAP_UPSERT"})
        driver.SetMetadataItem(capability, "YES");
    driver.SetMetadataItem(GDAL_DS_LAYER_CREATIONOPTIONLIST, LAYER_OPTIONS);
    driver.SetMetadataItem(GDAL_DMD_CREATIONFIELDDATATYPES,
                           "Integer Integer64 Real String Date Time DateTime Binary IntegerList "
                           "Integer64List RealList StringList");
    driver.SetMetadataItem(GDAL_DMD_CREATIONFIELDDATASUBTYPES, "Boolean Int16 Float32 JSON UUID");
    driver.SetMetadataItem("DMD_CREATION_FIELD_DEFN_FLAGS",
                           "WidthPrecision Nullable Default AlternativeName");
    driver.SetMetadataItem(GDAL_DMD_ALTER_FIELD_DEFN_FLAGS,
                           "Name Type WidthPrecision Nullable Default");
    driver.SetMetadataItem(GDAL_DMD_SUPPORTED_SQL_DIALECTS, "OGRSQL SQLITE");
}

static bool GetFlag(CSLConstList list, const char *name, bool &value)
{
    std::optional<bool> given;
    const bool ok = GetBoolean(list, name, given);
    value = given.value_or(false);
    return ok;
}

static bool GetCount(CSLConstList list, const char *name, int64_t low,
                     std::optional<uint64_t> &value)
{
    const char *text = CSLFetchNameValue(list, name);
    if (!text)
        return true;
    const int64_t number = ParseInteger(text).value_or(-1);
    value = static_cast<uint64_t>(number);
    return number >= low || Refuse("%s=%s is not valid; use a whole number from %d on", name, text,
                                   static_cast<int>(low));
}

static bool GetTrackSettings(CSLConstList list, tili_track_settings &settings)
{
    static constexpr Names<3> FORMS = {"PUBLISHED", "EXTRAPOLATE", "INTERPOLATE"};
    const char *text = CSLFetchNameValueDef(list, "REGION_TRACKS", FORMS[0]);
    const auto form = FindName(FORMS, text);
    if (!form)
        return Refuse("REGION_TRACKS=%s is not valid; use PUBLISHED, EXTRAPOLATE or INTERPOLATE",
                      text);
    std::optional<uint64_t> scale;
    const bool ok = GetCount(list, "REGION_TRACKS_SCALE", 1, scale);
    settings = {static_cast<tili_track_form>(*form), static_cast<double>(scale.value_or(0))};
    return ok;
}

std::optional<RegionOpenOptions> ParseRegionOpenOptions(CSLConstList list)
{
    RegionOpenOptions options;
    const char *crs = CSLFetchNameValueDef(list, "REGIONS_CRS", "IMAGE");
    options.view.inPixels = EQUAL(crs, "PIXEL");
    options.namesCrs = CSLFetchNameValue(list, "REGIONS_CRS") != nullptr;
    const bool ok = (options.view.inPixels || EQUAL(crs, "IMAGE") ||
                     Refuse("REGIONS_CRS=%s is not valid; use IMAGE or PIXEL", crs)) &&
                    GetFlag(list, "REGIONS_FLIP_Y", options.view.flipsY) &&
                    GetFlag(list, "REGIONS_AS_ITEMS", options.showsItems) &&
                    GetTrackSettings(list, options.tracks);
    return ok ? std::optional(options) : std::nullopt;
}

static bool GetLayerOptions(CSLConstList list, LayerOptions &options)
{
    options.crs = CSLFetchNameValue(list, "REGIONS_CRS");
    options.label = CSLFetchNameValue(list, "REGIONS_LABEL");
    options.encoding = CSLFetchNameValue(list, "REGIONS_ENCODING");
    return GetFlag(list, "REGIONS_FLIP_Y", options.flipsY);
}

std::optional<LayerOptions> ParseLayerOptions(CSLConstList list)
{
    LayerOptions options;
    return GetLayerOptions(list, options) ? std::optional(options) : std::nullopt;
}

std::optional<RegionCreationOptions> ParseRegionCreationOptions(CSLConstList list)
{
    RegionCreationOptions options;
    options.dataset = CSLFetchNameValue(list, "REGIONS");
    options.layers.Assign(CSLTokenizeString2(CSLFetchNameValueDef(list, "REGIONS_LAYERS", ""), ",",
                                             CSLT_HONOURSTRINGS | CSLT_STRIPLEADSPACES));
    bool ok =
        GetLayerOptions(list, options) && GetCount(list, "REGIONS_MAX_ITEMS", 0, options.maxItems);
    for (const char *name : {"REGIONS_CRS", "REGIONS_LAYERS", "REGIONS_FLIP_Y", "REGIONS_ENCODING"})
        ok = ok && (options.dataset || !CSLFetchNameValue(list, name) ||
                    Refuse("%s has no meaning without REGIONS", name));
    return ok ? std::optional(options) : std::nullopt;
}

} // namespace tili
