#include "identify.h"

#include "metadata_item.h"
#include "vsi_file.h"

#include <string_view>

namespace tili
{

static constexpr std::string_view PREFIX = "TILI:";

bool IsSubdatasetName(const char *name)
{
    return STARTS_WITH_CI(name, PREFIX.data());
}

std::optional<Target> ParseTarget(const char *name)
{
    if (!IsSubdatasetName(name))
        return Target{name};
    const std::string rest = name + PREFIX.size();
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

std::string SubdatasetName(const Target &target)
{
    return std::string(PREFIX) + '"' + target.path + "\":" + std::to_string(target.item);
}

CPLStringList ListSubdatasets(const tili_heif &heif, const std::string &path)
{
    CPLStringList list;
    tili_error ignored{};
    uint32_t *ids = nullptr;
    size_t count = 0;
    tili_list_images(&heif, &ids, &count, &ignored);
    const Owned<uint32_t, free> owner(ids);
    for (size_t i = 0; count > 1 && i < count; i++)
    {
        uint32_t width = 0, height = 0;
        tili_item_size(&heif, ids[i], &width, &height, &ignored);
        const std::string key = "SUBDATASET_" + std::to_string(i + 1);
        list.AddNameValue((key + "_NAME").c_str(), SubdatasetName({path, ids[i]}).c_str());
        list.AddNameValue((key + "_DESC").c_str(),
                          CPLSPrintf("Item %u, %u x %u", ids[i], width, height));
    }
    return list;
}

// The codec of an image, looking through derived items.
static uint32_t CodedType(const tili_heif &heif, uint32_t id)
{
    for (uint64_t depth = 0; depth < heif.limits.value[TILI_MAX_NESTING]; depth++)
    {
        const tili_references inputs = tili_references_from(&heif, id, "dimg");
        if (inputs.count == 0)
            break;
        id = inputs.at[0].to;
    }
    const tili_item *item = tili_find_item(&heif, id);
    return item ? item->type : 0;
}

static bool NeedsThisDriver(const tili_heif &heif)
{
    for (const tili_item *item = heif.items; item < heif.items + heif.item_count; item++)
        if (item->type == TILI_4CC("tili") || item->type == TILI_4CC("rgan") ||
            IsMetadataItem(*item))
            return true;
    for (const tili_group *group = heif.groups; group < heif.groups + heif.group_count; group++)
        if (group->type == TILI_4CC("pymd"))
            return true;
    const uint32_t image = tili_main_image(&heif), type = CodedType(heif, image);
    return tili_has_geo(&heif, image) ||
           (type && type != TILI_4CC("hvc1") && type != TILI_4CC("av01"));
}

static bool AnotherDriverClaims(GDALOpenInfo *info)
{
    for (const char *name : {"HEIF", "AVIF", "AVIF_HEIF"})
    {
        const GDALDriver *driver = GetGDALDriverManager()->GetDriverByName(name);
        if (driver && driver->pfnIdentify && driver->pfnIdentify(info))
            return true;
    }
    return false;
}

static bool IsClaimedByContent(GDALOpenInfo *info)
{
    VsiFile file(info->fpL, info->pszFilename, true);
    const tili_limits limits = tili_default_limits();
    tili_error err{};
    const Owned<tili_heif, tili_heif_destroy> heif(tili_heif_open(file.Io(), &limits, &err));
    VSIFSeekL(file.Release(), 0, SEEK_SET);
    if (heif)
        return NeedsThisDriver(*heif);
    // Opening a damaged file of ours must name the damage.
    const std::string_view start(reinterpret_cast<const char *>(info->pabyHeader),
                                 info->nHeaderBytes);
    return err.status == TILI_OVER_LIMIT || start.find("tili") != std::string_view::npos ||
           start.find("mif1unif") != std::string_view::npos;
}

int Identify(GDALOpenInfo *info)
{
    if (IsSubdatasetName(info->pszFilename))
        return TRUE;
    if (!info->fpL ||
        !tili_looks_like_heif({info->pabyHeader, static_cast<size_t>(info->nHeaderBytes)}))
        return FALSE;
    const bool isAskedFor = CSLCount(info->papszAllowedDrivers) == 1 &&
                            EQUAL(info->papszAllowedDrivers[0], DRIVER_NAME);
    return isAskedFor || !AnotherDriverClaims(info) ||
           Guarded(false, [&] { return IsClaimedByContent(info); });
}

} // namespace tili
