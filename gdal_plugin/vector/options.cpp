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
    options.inPixels = EQUAL(crs, "PIXEL");
    const bool ok = (options.inPixels || EQUAL(crs, "IMAGE") ||
                     Refuse("REGIONS_CRS=%s is not valid; use IMAGE or PIXEL", crs)) &&
                    GetFlag(list, "REGIONS_FLIP_Y", options.flipsY) &&
                    GetFlag(list, "REGIONS_AS_ITEMS", options.showsItems) &&
                    GetTrackSettings(list, options.tracks);
    return ok ? std::optional(options) : std::nullopt;
}

std::optional<RegionCreationOptions> ParseRegionCreationOptions(CSLConstList list)
{
    RegionCreationOptions options;
    options.dataset = CSLFetchNameValue(list, "REGIONS");
    options.crs = CSLFetchNameValue(list, "REGIONS_CRS");
    options.label = CSLFetchNameValue(list, "REGIONS_LABEL");
    options.encoding = CSLFetchNameValue(list, "REGIONS_ENCODING");
    options.layers.Assign(CSLTokenizeString2(CSLFetchNameValueDef(list, "REGIONS_LAYERS", ""), ",",
                                             CSLT_HONOURSTRINGS | CSLT_STRIPLEADSPACES));
    bool ok = GetFlag(list, "REGIONS_FLIP_Y", options.flipsY) &&
              GetCount(list, "REGIONS_MAX_ITEMS", 0, options.maxItems);
    for (const char *name : {"REGIONS_CRS", "REGIONS_LAYERS", "REGIONS_FLIP_Y", "REGIONS_ENCODING"})
        ok = ok && (options.dataset || !CSLFetchNameValue(list, name) ||
                    Refuse("%s has no meaning without REGIONS", name));
    return ok ? std::optional(options) : std::nullopt;
}

} // namespace tili
