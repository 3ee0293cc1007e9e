// SPDX-License-Identifier: MIT
#include "file/identify.h"

#include "common/redact.h"
#include "common/system.h"
#include "file/pam_item.h"
#include "io/vsi_file.h"

extern "C"
{
#include "region/public.h"
}

#include <algorithm>
#include <string_view>
#include <utility>

namespace tili
{

static constexpr const char *PREFIX = "TILI:";

bool IsSubdatasetName(const char *name)
{
    return STARTS_WITH_CI(name, PREFIX);
}

std::optional<Target> ParseTarget(const char *name)
{
    if (!IsSubdatasetName(name))
        return Target{name};
    const std::string rest = name + strlen(PREFIX);
    if (rest.size() > 2 && rest.front() == '"' && rest.back() == '"')
        return Target{rest.substr(1, rest.size() - 2)};
    const size_t colon = rest.rfind(':');
    const int64_t item =
        colon == std::string::npos ? 0 : ParseInteger(rest.c_str() + colon + 1).value_or(0);
    if (item < 1 || item > UINT32_MAX)
    {
        Refuse("%s is not a subdataset name; the form is TILI:\"path\":item_id", name);
        return std::nullopt;
    }
    const bool quoted = colon >= 2 && rest.front() == '"' && rest[colon - 1] == '"';
    return Target{quoted ? rest.substr(1, colon - 2) : rest.substr(0, colon),
                  static_cast<uint32_t>(item)};
}

static std::string SubdatasetName(const Target &target)
{
    return std::string(PREFIX) + '"' + target.path + "\":" + std::to_string(target.item);
}

// Text from the file, on one line and in ASCII unless it is valid UTF-8.
static std::string Printable(const char *text)
{
    constexpr size_t MAX_LENGTH = 200;
    std::string result = AsUtf8(std::string(text, strnlen(text, MAX_LENGTH)).c_str());
    std::replace_if(
        result.begin(), result.end(), [](unsigned char c) { return c < ' ' || c == 0x7F; }, '?');
    return result;
}

static std::string RoleOf(const tili_heif &heif, const tili_item &item, bool isMain)
{
    const std::string urn = tili_auxiliary_type(&heif, item.id);
    if (item.type == TILI_4CC("tmap"))
        return "HDR rendition";
    if (tili_is_gain_map(&heif, item.id))
        return "gain map";
    if (urn == "urn:mpeg:mpegB:cicp:systems:auxiliary:depth" || urn == "urn:mpeg:hevc:2015:auxid:2")
        return "depth map";
    if (!isMain && tili_references_from(&heif, item.id, "thmb").count)
        return "thumbnail";
    if (!urn.empty())
        return "auxiliary image " + Printable(urn.c_str());
    return isMain ? "main image" : "image";
}

static std::string DescribeItem(const tili_heif &heif, const tili_item &item, bool isMain)
{
    uint32_t width = 0, height = 0;
    tili_error ignored{};
    tili_item_size(&heif, item.id, &width, &height, &ignored);
    const std::string name = *item.name ? " \"" + Printable(item.name) + '"' : "";
    return RoleOf(heif, item, isMain) + name +
           CPLSPrintf(", %u x %u (%s)", width, height, tili_4cc_text(item.type).text);
}

CPLStringList ListSubdatasets(const tili_heif &heif, const std::string &path)
{
    CPLStringList list;
    tili_error ignored{};
    uint32_t *ids = nullptr;
    size_t count = 0;
    tili_list_images(&heif, &ids, &count, &ignored);
    const Owned<uint32_t, free> owner(ids);
    const uint32_t main = count > 1 ? tili_main_image(&heif) : 0;
    for (size_t i = 0; count > 1 && i < count; i++)
    {
        const std::string key = "SUBDATASET_" + std::to_string(i + 1);
        list.AddNameValue((key + "_NAME").c_str(), SubdatasetName({path, ids[i]}).c_str());
        list.AddNameValue(
            (key + "_DESC").c_str(),
            DescribeItem(heif, *tili_find_item(&heif, ids[i]), ids[i] == main).c_str());
    }
    return list;
}

// The codec of an image, looking through the derived items that all readers know.
static uint32_t CodedType(const tili_heif &heif, uint32_t id)
{
    for (uint64_t depth = 0; depth < heif.limits.value[TILI_MAX_NESTING]; depth++)
    {
        const tili_references inputs = tili_references_from(&heif, id, "dimg");
        if (inputs.count == 0 || tili_rendition_base(&heif, id))
            break;
        id = inputs.at[0].to;
    }
    const tili_item *item = tili_find_item(&heif, id);
    return item ? item->type : 0;
}

// What GDAL's other drivers would miss or refuse; null if the file is an ordinary photo.
static const char *WhatNeedsThisDriver(const tili_heif &heif)
{
    for (const tili_item *item = heif.items; item < heif.items + heif.item_count; item++)
    {
        if (item->type == TILI_4CC("tili"))
            return "a 'tili' item";
        if (item->type == TILI_4CC("rgan") ||
            strcmp(item->content_type, TILI_FEATURES_CONTENT_TYPE) == 0)
            return "regions";
        if (IsPamItem(*item))
            return "this driver's metadata";
    }
    for (const tili_group *group = heif.groups; group < heif.groups + heif.group_count; group++)
        if (group->type == TILI_4CC("pymd"))
            return "a pyramid";
    if (tili_has_geo(&heif, tili_main_image(&heif)))
        return "georeferencing";
    if (tili_has_gimi(&heif, tili_main_image(&heif)))
        return "GIMI metadata";
    if (tili_has_region_tracks(&heif))
        return "region tracks";
    const uint32_t type = CodedType(heif, heif.primary);
    return type && type != TILI_4CC("hvc1") && type != TILI_4CC("av01")
               ? "a coding other than HEVC and AV1"
               : nullptr;
}

// The name of the first of GDAL's own drivers that takes the file, or null.
static const char *OtherClaimant(GDALOpenInfo *info)
{
    for (const char *name : {"HEIF", "AVIF", "AVIF_HEIF"})
    {
        const GDALDriver *driver = GetGDALDriverManager()->GetDriverByName(name);
        const bool isAllowed =
            !info->papszAllowedDrivers || CSLFindString(info->papszAllowedDrivers, name) >= 0;
        if (driver && isAllowed && driver->pfnIdentify && driver->pfnIdentify(info))
            return name;
    }
    return nullptr;
}

static const char *ContentToClaim(GDALOpenInfo *info)
{
    VsiFile file(FileHandle(std::exchange(info->fpL, nullptr)), info->pszFilename, true);
    const tili_limits limits = tili_default_limits();
    tili_error err{};
    const Owned<tili_heif, tili_heif_destroy> heif(tili_heif_open(file.Io(), &limits, &err));
    info->fpL = file.Release();
    VSIFSeekL(info->fpL, 0, SEEK_SET);
    if (heif)
        return WhatNeedsThisDriver(*heif);
    if (err.status == TILI_OVER_LIMIT)
        return "a header beyond the default limits";
    // Opening a damaged file of ours must name the damage.
    const std::string_view start(reinterpret_cast<const char *>(info->pabyHeader),
                                 info->nHeaderBytes);
    const bool looksOurs = start.find("tili") != std::string_view::npos ||
                           start.find("mif1unif") != std::string_view::npos;
    return looksOurs ? "a damaged header that looks like this driver's" : nullptr;
}

int Identify(GDALOpenInfo *info)
{
    if (IsSubdatasetName(info->pszFilename))
        return TRUE;
    const tili_span start = {info->pabyHeader, static_cast<size_t>(info->nHeaderBytes)};
    if (!info->fpL || !tili_looks_like_heif(start))
        return FALSE;
    const std::string shown = Redacted(info->pszFilename);
    const char *path = shown.c_str();
    if ((info->nOpenFlags & GDAL_OF_KIND_MASK) == GDAL_OF_VECTOR)
    {
        CPLDebug("TILI", "%s is claimed: no other HEIF driver has vector layers", path);
        return TRUE;
    }
    const char *content = tili_starts_with_tili_item(start) ? "a 'tili' item" : nullptr;
    const char *other = content ? nullptr : OtherClaimant(info);
    if (other)
        content = Guarded<const char *>(nullptr, [&] { return ContentToClaim(info); });
    // The other driver would delete a photo that gdal_contour or ogr2ogr is to add a layer to.
    if (other && !content && IsCalledFrom("QuietDelete"))
        content = "been named as an output";
    if (content)
        CPLDebug("TILI", "%s is claimed: it has %s", path, content);
    else if (other)
        CPLDebug("TILI", "%s is left to the %s driver: it is an ordinary photo", path, other);
    else
        CPLDebug("TILI", "%s is claimed: no other HEIF driver takes it", path);
    return content || !other;
}

} // namespace tili
