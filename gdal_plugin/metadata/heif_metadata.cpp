// SPDX-License-Identifier: MIT
// Domains and keys are those of GDAL's HEIF and AVIF drivers, where they have one.
#include "metadata/heif_metadata.h"

#include "common/redact.h"
#include "common/xml.h"
#include "metadata/gimi.h"

#include <algorithm>
#include <cmath>

namespace tili
{

static constexpr const char *XMP_DOMAIN = "xml:XMP", *XMP_TYPE = "application/rdf+xml";
static constexpr const char *ICC_DOMAIN = "COLOR_PROFILE", *ICC_KEY = "SOURCE_ICC_PROFILE";

static bool IsXmp(const tili_item &item)
{
    return strcmp(item.content_type, XMP_TYPE) == 0;
}

static bool IsExif(const tili_item &item)
{
    return item.type == TILI_4CC("Exif");
}

// Empty if there is none. Damaged metadata does not keep anyone from the pixels.
static std::string LoadDescribing(const Container &container, bool (*isWanted)(const tili_item &),
                                  const char *what)
{
    const tili_heif &heif = container.Heif();
    const tili_item *item = FindDescribing(heif, container.ImageId(), isWanted);
    for (const uint32_t other : {tili_rendition_base(&heif, container.ImageId()),
                                 tili_metadata_holder(&heif, container.ImageId())})
        if (!item && other)
            item = FindDescribing(heif, other, isWanted);
    if (!item)
        return {};
    Buffer data;
    tili_error err{};
    if (tili_load_content(&heif, item, &data, &err))
        return data.Text();
    CPLError(CE_Warning, CPLE_AppDefined, "%s: its %s is ignored: %s",
             Redacted(container.Path()).c_str(), what, err.message);
    return {};
}

// GDAL versions differ in the type of the offsets.
template <typename Start, typename Header, typename Offset>
static CPLStringList ReadExifTags(CPLErr (*extract)(char **&, void *, Start, int, Header, Offset &,
                                                    Offset &, Offset &),
                                  VSILFILE *file, uint32_t first, bool swaps)
{
    char **tags = nullptr;
    Offset start = static_cast<Offset>(first), exif = 0, interoperability = 0, gps = 0;
    for (const Offset *directory : {&start, &exif, &gps, &interoperability})
        if (*directory > 0)
            extract(tags, file, *directory, swaps, 0, exif, interoperability, gps);
    return CPLStringList(tags);
}

static void LoadExif(const Container &container, GDALDataset &dataset)
{
    constexpr size_t MAX_SIZE = 1 << 20;
    const std::string item = LoadDescribing(container, IsExif, "Exif");
    tili_exif exif{};
    if (!tili_find_exif(SpanOf(item), &exif))
        return;
    std::string data(exif.tiff.data, exif.tiff.data + std::min(exif.tiff.size, MAX_SIZE));
    const bool swaps = exif.is_little_endian != (CPL_IS_LSB != 0);

    const MutedErrors muted;
    const std::string path = CPLSPrintf("/vsimem/tili_exif_%p", static_cast<void *>(&data));
    const Owned<VSILFILE, VSIFCloseL> file(VSIFileFromMemBuffer(
        path.c_str(), reinterpret_cast<GByte *>(data.data()), data.size(), FALSE));
    VSIUnlink(path.c_str());
    CPLStringList tags =
        file ? ReadExifTags(EXIFExtractMetadata, file.get(), exif.first_directory, swaps)
             : CPLStringList();
    if (!tags.empty())
        dataset.SetMetadata(tags.List(), "EXIF");
}

static void LoadIccProfile(const Container &container, GDALDataset &dataset)
{
    const tili_span profile = tili_find_icc_profile(&container.Heif(), container.ImageId());
    if (profile.size)
        dataset.SetMetadataItem(
            ICC_KEY, ToBase64({profile.data, profile.data + profile.size}).c_str(), ICC_DOMAIN);
}

static void LoadDescriptions(const Container &container, GDALDataset &dataset)
{
    constexpr size_t MAX_LANGUAGES = 50;
    tili_user_description each{};
    for (size_t i = 0; i < MAX_LANGUAGES &&
                       tili_get_user_description(&container.Heif(), container.ImageId(), i, &each);
         i++)
    {
        const std::string language = AsUtf8(each.language);
        const std::string domain = language.empty() ? "DESCRIPTION" : "DESCRIPTION_" + language;
        for (const auto &[key, value] :
             {std::pair{"NAME", each.name}, {"DESCRIPTION", each.description}, {"TAGS", each.tags}})
            if (*value)
                dataset.SetMetadataItem(key, AsUtf8(value).c_str(), domain.c_str());
    }
}

// By tili_light_field. They go in the default domain, which every copy keeps.
static constexpr std::array<const char *, TILI_LIGHT_FIELD_COUNT> LIGHT_KEYS = {
    "HEIF_MAX_CONTENT_LIGHT_LEVEL",
    "HEIF_MAX_AVERAGE_LIGHT_LEVEL",
    "HEIF_SURROUND_LUMINANCE",
    "HEIF_SURROUND_X",
    "HEIF_SURROUND_Y",
    "HEIF_PERIPHERY_LUMINANCE",
    "HEIF_PERIPHERY_X",
    "HEIF_PERIPHERY_Y",
    "HEIF_DIFFUSE_WHITE_LUMINANCE",
    "HEIF_DIFFUSE_WHITE_X",
    "HEIF_DIFFUSE_WHITE_Y"};

static void SetNumber(GDALDataset &dataset, const char *key, double value)
{
    if (!dataset.GetMetadataItem(key))
        dataset.SetMetadataItem(key, CPLSPrintf("%.10g", value));
}

static void LoadLightFields(const Container &container, GDALDataset &dataset)
{
    std::array<double, TILI_LIGHT_FIELD_COUNT> values{};
    tili_get_light_fields(&container.Heif(), container.ImageId(), values.data());
    for (size_t i = 0; i < values.size(); i++)
        if (!std::isnan(values[i]))
            SetNumber(dataset, LIGHT_KEYS[i], values[i]);
}

// Values that a box cannot hold stay in our metadata item alone.
static bool SetLightFields(GDALDataset &source, tili_heif &heif, uint32_t image, tili_error *err)
{
    std::array<double, TILI_LIGHT_FIELD_COUNT> values{};
    for (size_t i = 0; i < values.size(); i++)
    {
        const char *text = source.GetMetadataItem(LIGHT_KEYS[i]);
        values[i] = text && CPLGetValueType(text) != CPL_VALUE_STRING ? CPLAtof(text) : NAN;
    }
    return tili_set_light_fields(&heif, image, values.data(), err);
}

// Only what differs from sRGB, which is what a file says unless these keys say otherwise.
static void LoadColourLabels(const Container &container, GDALDataset &dataset)
{
    tili_colour colour{};
    if (tili_get_unusual_colour(container.Image(), &colour))
    {
        SetNumber(dataset, "HEIF_COLOUR_PRIMARIES", colour.primaries);
        SetNumber(dataset, "HEIF_TRANSFER_CHARACTERISTICS", colour.transfer);
    }
}

// What a pre-derived image was made from: items, or a group whose type names the operation.
static void LoadBaseReferences(const Container &container, GDALDataset &dataset)
{
    const tili_heif &heif = container.Heif();
    const tili_references links = tili_references_from(&heif, container.ImageId(), "base");
    if (links.count == 0)
        return;
    const tili_group *groups = heif.groups, *end = groups + heif.group_count;
    const tili_group *group = std::find_if(
        groups, end, [&](const tili_group &each) { return each.id == links.at[0].to; });
    const bool ofGroup = group != end && !tili_find_item(&heif, group->id);
    std::string ids;
    for (size_t i = 0; i < (ofGroup ? group->member_count : links.count); i++)
        ids += (i ? "," : "") + std::to_string(ofGroup ? group->members[i] : links.at[i].to);
    dataset.SetMetadataItem("HEIF_BASE_ITEMS", ids.c_str());
    if (ofGroup)
        dataset.SetMetadataItem("HEIF_BASE_GROUP_TYPE", tili_4cc_text(group->type).text);
}

static void DescribeChannels(const Container &container, GDALDataset &dataset)
{
    std::array<std::array<const char *, TILI_MAX_CHANNELS>, TILI_PART_COUNT> labels{};
    for (const tili_part part : {TILI_PART_IMAGE, TILI_PART_ALPHA})
        if (container.Image(0, part))
            tili_channel_labels(container.Image(0, part), labels[part].data());
    const bool isPremultiplied =
        tili_references_from(&container.Heif(), container.ImageId(), "prem").count;
    int number = 0;
    for (const Slot &slot : container.Slots())
    {
        GDALRasterBand &band = *dataset.GetRasterBand(++number);
        if (*labels[slot.part][slot.channel] && !*band.GetDescription())
            band.SetDescription(labels[slot.part][slot.channel]);
        if (container.Image(0, slot.part)->channels[slot.channel].role == TILI_DEPTH)
            band.SetMetadataItem("HEIF_CHANNEL_KIND", "DEPTH");
        if (slot.part == TILI_PART_ALPHA && isPremultiplied)
            band.SetMetadataItem("ALPHA", "PREMULTIPLIED", "IMAGE_STRUCTURE");
    }
}

void LoadHeifMetadata(const Container &container, GDALDataset &dataset)
{
    if (const std::string xmp = LoadDescribing(container, IsXmp, "XMP"); !xmp.empty())
        dataset.SetMetadata(CPLStringList().AddString(xmp.c_str()).List(), XMP_DOMAIN);
    LoadExif(container, dataset);
    LoadIccProfile(container, dataset);
    LoadDescriptions(container, dataset);
    LoadLightFields(container, dataset);
    LoadColourLabels(container, dataset);
    LoadGimi(container, dataset);
    LoadBaseReferences(container, dataset);
    DescribeChannels(container, dataset);
    if (double base = 0, alternate = 0; tili_get_headrooms(container.Image(), &base, &alternate))
    {
        SetNumber(dataset, "HEIF_BASE_HEADROOM", base);
        SetNumber(dataset, "HEIF_ALTERNATE_HEADROOM", alternate);
    }
}

static bool SetAppearance(GDALDataset &source, tili_heif &heif, uint32_t image, tili_error *err)
{
    const std::string profile =
        FromBase64(CSLFetchNameValueDef(source.GetMetadata(ICC_DOMAIN), ICC_KEY, ""));
    return tili_set_icc_profile(&heif, image, SpanOf(profile), err) &&
           SetLightFields(source, heif, image, err) && tili_heif_index(&heif, err);
}

// With LAYOUT=MIXED, other software sees only the primary item.
static bool DescribePreview(GDALDataset &source, tili_heif &heif, uint32_t image, tili_error *err)
{
    const tili_item *old = FindDescribing(heif, heif.primary, IsPamItem);
    if (old && FindDescribing(heif, image, IsPamItem))
        tili_remove_item(&heif, old->id);
    return tili_move_descriptions(&heif, image, heif.primary, err) &&
           SetAppearance(source, heif, heif.primary, err);
}

bool SetHeifMetadata(GDALDataset &source, tili_heif &heif, uint32_t image, tili_error *err)
{
    if (!tili_heif_index(&heif, err) || !SetAppearance(source, heif, image, err))
        return false;
    const uint32_t holder = tili_metadata_holder(&heif, image);
    if ((holder != image && !DescribePreview(source, heif, image, err)) ||
        !SetGimi(source, heif, image, err))
        return false;
    if (const tili_item *old = FindDescribing(heif, holder, IsXmp))
        tili_remove_item(&heif, old->id);
    CSLConstList xmp = source.GetMetadata(XMP_DOMAIN);
    return (!xmp || !*xmp || !**xmp ||
            tili_add_metadata_item(&heif, "mime", XMP_TYPE, SpanOf(*xmp), holder, err)) &&
           tili_heif_index(&heif, err);
}

void RemoveHeifMetadata(const std::string &domain, CPLStringList &entries)
{
    if (domain == XMP_DOMAIN)
        entries.Clear();
    if (domain == ICC_DOMAIN)
        entries.SetNameValue(ICC_KEY, nullptr);
    if (domain == GIMI_DOMAIN)
        RemoveGimi(entries);
}

} // namespace tili
