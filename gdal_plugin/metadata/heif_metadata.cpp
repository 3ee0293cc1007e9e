// SPDX-License-Identifier: MIT
// Domains and keys are those of GDAL's HEIF and AVIF drivers, where they have one.
#include "metadata/heif_metadata.h"

#include "common/xml.h"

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

static bool Decompress(const char *encoding, Buffer &data, tili_error *err)
{
    constexpr uint64_t MAX_SIZE = 16 << 20;
    const bool isDeflate = EQUAL(encoding, "deflate") || EQUAL(encoding, "compress_zlib");
    if (!isDeflate && !EQUAL(encoding, "br"))
        return tili_fail(err, TILI_UNSUPPORTED, "its content encoding is not supported");
    // As in HTTP, "deflate" comes with and without the header of RFC 1950.
    const bool hasHeader =
        data.size >= 2 && (data.data[0] & 15) == 8 && (data.data[0] << 8 | data.data[1]) % 31 == 0;
    const uint32_t type = !isDeflate  ? TILI_4CC("brot")
                          : hasHeader ? TILI_4CC("zlib")
                                      : TILI_4CC("defl");
    Buffer plain;
    if (!tili_buffer_reset(&plain, std::min(MAX_SIZE, tili_decompress_bound(type, data.size)),
                           err) ||
        !tili_decompress(type, tili_buffer_span(&data), plain.data, plain.size, &plain.size, err))
        return false;
    std::swap<tili_buffer>(data, plain);
    return true;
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
    if (tili_item_load(&heif, item, &data, &err) &&
        (!*item->content_encoding || Decompress(item->content_encoding, data, &err)))
        return data.Text();
    CPLError(CE_Warning, CPLE_AppDefined, "%s: its %s is ignored: %s", container.Path().c_str(),
             what, err.message);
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

// ISO/IEC 23008-12 A.2: the offset of the TIFF header comes first. Some writers leave it out.
static void LoadExif(const Container &container, GDALDataset &dataset)
{
    constexpr size_t MAX_SIZE = 1 << 20;
    std::string data = LoadDescribing(container, IsExif, "Exif");
    const auto isTiffAt = [&](uint64_t at)
    {
        return tili_fits(at, 8, data.size()) &&
               (!memcmp(&data[at], "II*\0", 4) || !memcmp(&data[at], "MM\0*", 4));
    };
    tili_cursor cursor = tili_cursor_on(SpanOf(data));
    const uint64_t start = isTiffAt(0) ? 0 : 4 + tili_get(&cursor, 4);
    if (!isTiffAt(start))
        return;
    data = data.substr(start, MAX_SIZE);
    const bool swaps = (data[0] == 'I') != (CPL_IS_LSB != 0);
    uint32_t first = 0;
    memcpy(&first, &data[4], sizeof first);

    const MutedErrors muted;
    const std::string path = CPLSPrintf("/vsimem/tili_exif_%p", static_cast<void *>(&data));
    const Owned<VSILFILE, VSIFCloseL> file(VSIFileFromMemBuffer(
        path.c_str(), reinterpret_cast<GByte *>(data.data()), data.size(), FALSE));
    VSIUnlink(path.c_str());
    CPLStringList tags = file ? ReadExifTags(EXIFExtractMetadata, file.get(),
                                             swaps ? CPL_SWAP32(first) : first, swaps)
                              : CPLStringList();
    if (!tags.empty())
        dataset.SetMetadata(tags.List(), "EXIF");
}

static bool IsIccProfile(const tili_box &box)
{
    tili_cursor cursor = tili_cursor_on(box.payload);
    const uint32_t kind = tili_get32(&cursor);
    return box.type == TILI_4CC("colr") && (kind == TILI_4CC("prof") || kind == TILI_4CC("rICC"));
}

static std::vector<tili_box> PropertiesOf(const tili_heif &heif, uint32_t image, const char *type)
{
    std::vector<tili_box> boxes;
    const tili_associations links = tili_associations_of(&heif, image);
    for (size_t i = 0; i < links.count; i++)
        if (heif.properties[links.at[i].property].type == TILI_4CC(type))
            boxes.push_back(heif.properties[links.at[i].property]);
    return boxes;
}

// A derived image has the profile of its first input. A 'tmap' is read as linear light, which no
// profile in the file describes.
static void LoadIccProfile(const Container &container, GDALDataset &dataset)
{
    const tili_heif &heif = container.Heif();
    const tili_references inputs = tili_references_from(&heif, container.ImageId(), "dimg");
    if (container.Image()->item->type == TILI_4CC("tmap"))
        return;
    for (const uint32_t id : {container.ImageId(), inputs.count ? inputs.at[0].to : 0})
        for (const tili_box &box : PropertiesOf(heif, id, "colr"))
            if (IsIccProfile(box))
            {
                const std::string profile(box.payload.data + 4,
                                          box.payload.data + box.payload.size);
                dataset.SetMetadataItem(ICC_KEY, ToBase64(profile).c_str(), ICC_DOMAIN);
                return;
            }
}

static void LoadDescriptions(const Container &container, GDALDataset &dataset)
{
    constexpr size_t MAX_LANGUAGES = 50;
    std::vector<tili_box> boxes = PropertiesOf(container.Heif(), container.ImageId(), "udes");
    boxes.resize(std::min(boxes.size(), MAX_LANGUAGES));
    for (const tili_box &box : boxes)
    {
        tili_cursor cursor = tili_cursor_on(box.payload);
        tili_get_full_box(&cursor);
        const std::string language = AsUtf8(tili_get_string(&cursor));
        const std::string domain = language.empty() ? "DESCRIPTION" : "DESCRIPTION_" + language;
        for (const char *key : {"NAME", "DESCRIPTION", "TAGS"})
            if (const char *value = tili_get_string(&cursor); *value)
                dataset.SetMetadataItem(key, AsUtf8(value).c_str(), domain.c_str());
    }
}

// Properties that are a row of numbers. They go in the default domain, which every copy keeps.
struct NumberField
{
    const char *key;
    unsigned bytes;
    double unitsInOne;
};

struct NumberProperty
{
    const char *type;
    bool isFullBox;
    size_t publishedFields; // a draft may have more
    std::array<NumberField, 6> fields;
};

static constexpr std::array<NumberProperty, 3> NUMBER_PROPERTIES = {{
    {"clli",
     false,
     2,
     {{{"HEIF_MAX_CONTENT_LIGHT_LEVEL", 2, 1}, {"HEIF_MAX_AVERAGE_LIGHT_LEVEL", 2, 1}}}},
    {"reve",
     true,
     6,
     {{{"HEIF_SURROUND_LUMINANCE", 4, 1e4},
       {"HEIF_SURROUND_X", 2, 1e4},
       {"HEIF_SURROUND_Y", 2, 1e4},
       {"HEIF_PERIPHERY_LUMINANCE", 4, 1e4},
       {"HEIF_PERIPHERY_X", 2, 1e4},
       {"HEIF_PERIPHERY_Y", 2, 1e4}}}},
    {"ndwt",
     true,
     1,
     {{{"HEIF_DIFFUSE_WHITE_LUMINANCE", 4, 1e4},
       {"HEIF_DIFFUSE_WHITE_X", 2, 1e4},
       {"HEIF_DIFFUSE_WHITE_Y", 2, 1e4}}}},
}};

static void SetNumber(GDALDataset &dataset, const char *key, double value)
{
    if (!dataset.GetMetadataItem(key))
        dataset.SetMetadataItem(key, CPLSPrintf("%.10g", value));
}

static void LoadNumbers(const Container &container, const NumberProperty &property,
                        GDALDataset &dataset)
{
    tili_cursor cursor = tili_cursor_on(
        tili_find_property(&container.Heif(), container.ImageId(), property.type).payload);
    if (property.isFullBox && tili_get_full_box(&cursor).version != 0)
        return;
    for (const NumberField &field : property.fields)
    {
        const uint64_t units = tili_get(&cursor, field.bytes);
        if (field.key && !cursor.overrun)
            SetNumber(dataset, field.key, static_cast<double>(units) / field.unitsInOne);
    }
}

// Values that the box cannot hold stay in our metadata item alone.
static bool SetNumbers(GDALDataset &source, const NumberProperty &property, tili_heif &heif,
                       uint32_t image, tili_error *err)
{
    tili_remove_properties(&heif, image, property.type);
    Buffer payload;
    tili_put_zeros(&payload, property.isFullBox ? 4 : 0);
    for (size_t i = 0; i < property.publishedFields; i++)
    {
        const NumberField &field = property.fields[i];
        const char *text = source.GetMetadataItem(field.key);
        if (!text || CPLGetValueType(text) == CPL_VALUE_STRING)
            return true;
        const double units = std::round(CPLAtof(text) * field.unitsInOne);
        if (!(units >= 0 && units < std::exp2(8 * field.bytes)))
            return true;
        tili_put(&payload, static_cast<uint64_t>(units), field.bytes);
    }
    return tili_buffer_check(&payload, err) &&
           tili_add_property(&heif, image, {TILI_4CC(property.type), tili_buffer_span(&payload)},
                             false, err);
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
    for (const NumberProperty &property : NUMBER_PROPERTIES)
        LoadNumbers(container, property, dataset);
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
        "prof" + FromBase64(CSLFetchNameValueDef(source.GetMetadata(ICC_DOMAIN), ICC_KEY, ""));
    std::vector<tili_box> colours = PropertiesOf(heif, image, "colr");
    colours.erase(std::remove_if(colours.begin(), colours.end(), IsIccProfile), colours.end());
    if (profile != "prof")
        colours.push_back({TILI_4CC("colr"), SpanOf(profile)});
    tili_remove_properties(&heif, image, "colr");
    for (const tili_box &box : colours)
        if (!tili_add_property(&heif, image, box, false, err))
            return false;
    for (const NumberProperty &property : NUMBER_PROPERTIES)
        if (!SetNumbers(source, property, heif, image, err))
            return false;
    return tili_heif_index(&heif, err);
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
    if (holder != image && !DescribePreview(source, heif, image, err))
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
}

} // namespace tili
