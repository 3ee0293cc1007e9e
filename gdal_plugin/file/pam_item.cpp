// SPDX-License-Identifier: MIT
#include "file/pam_item.h"

#include "common/option_names.h"
#include "common/xml.h"

#include <algorithm>
#include <cmath>

namespace tili
{

static constexpr const char *CONTENT_TYPE = "application/vnd.gdal.pam+xml";
static constexpr int VERSION = 2;

void TileSettings::TakeFrom(const tili_encoding &encoding)
{
    *this = {encoding.lossless, encoding.quality, encoding.effort, encoding.chroma,
             encoding.max_error};
}

void TileSettings::GiveTo(tili_encoding &encoding) const
{
    encoding.lossless = lossless;
    encoding.quality = quality;
    encoding.effort = effort;
    encoding.chroma = chroma;
    encoding.max_error = maxError;
}

void RememberSettings(const tili_plan &plan, Storage &storage)
{
    storage.TakeFrom(plan.encoding);
    storage.sparse = plan.sparse;
    storage.keepsHiddenColours = plan.keeps_hidden_colours;
    storage.resampling = plan.resampling;
    storage.overviews.reset();
    if (!plan.overview_encoding.width)
        return;
    storage.overviews.emplace().TakeFrom(plan.overview_encoding);
    storage.overviews->compress = plan.overview_encoding.compress;
}

bool IsPamItem(const tili_item &item)
{
    return item.type == TILI_4CC("mime") && strcmp(item.content_type, CONTENT_TYPE) == 0;
}

const tili_item *FindDescribing(const tili_heif &heif, uint32_t image,
                                bool (*isWanted)(const tili_item &))
{
    const tili_references links = tili_references_to(&heif, image, "cdsc");
    for (size_t i = 0; i < links.count; i++)
    {
        const tili_item *item = tili_find_item(&heif, links.at[i].from);
        if (item && isWanted(*item))
            return item;
    }
    return nullptr;
}

// Each leaves `value` as it is if the attribute is absent, and fails if it is not valid.
template <typename Number>
static bool GetNumber(const CPLXMLNode &node, const char *name, int64_t low, int64_t high,
                      Number &value)
{
    const char *text = CPLGetXMLValue(&node, name, nullptr);
    const int64_t number =
        text ? ParseInteger(text).value_or(low - 1) : static_cast<int64_t>(value);
    value = static_cast<Number>(number);
    return number >= low && number <= high;
}

template <typename Enum, size_t N>
static bool GetChoice(const CPLXMLNode &node, const char *name, const Names<N> &names, Enum &value)
{
    const auto found = FindName(names, CPLGetXMLValue(&node, name, names[value]));
    value = static_cast<Enum>(found.value_or(0));
    return found.has_value();
}

static bool ParseSettings(const CPLXMLNode &node, TileSettings &settings)
{
    settings.maxError = CPLAtof(CPLGetXMLValue(&node, "maxError", "0"));
    return std::isfinite(settings.maxError) && settings.maxError >= 0 &&
           GetNumber(node, "lossless", 0, 1, settings.lossless) &&
           GetNumber(node, "quality", 1, 100, settings.quality) &&
           GetNumber(node, "effort", 1, 9, settings.effort) &&
           GetChoice(node, "chroma", CHROMA_NAMES, settings.chroma);
}

static bool ParseOverviewSettings(const CPLXMLNode &node, OverviewSettings &settings)
{
    for (int each = 0; each < TILI_COMPRESS_COUNT; each++)
    {
        settings.compress = static_cast<tili_compress>(each);
        if (EQUAL(tili_codec_of(settings.compress)->name, CPLGetXMLValue(&node, "compress", "")))
            return ParseSettings(node, settings);
    }
    return false;
}

static bool ParseStorage(const CPLXMLNode &node, Storage &storage)
{
    const std::string fill = FromBase64(CPLGetXMLValue(&node, "fill", ""));
    storage.fill.assign(fill.begin(), fill.end());
    const CPLXMLNode *overviews = CPLGetXMLNode(&node, "Overviews");
    return GetNumber(node, "nbits", 0, 64, storage.bits) &&
           GetNumber(node, "alphaBand", 0, INT_MAX, storage.alphaBand) &&
           GetNumber(node, "complexInteger", 0, 1, storage.complexInteger) &&
           GetNumber(node, "bandsAsDimension", 0, 1, storage.bandsAsDimension) &&
           GetNumber(node, "sparse", 0, 1, storage.sparse) &&
           GetNumber(node, "keepsHiddenColours", 0, 1, storage.keepsHiddenColours) &&
           GetNumber(node, "unstretchedLevels", 0, 1, storage.unstretchedLevels) &&
           GetChoice(node, "resampling", RESAMPLING_NAMES, storage.resampling) &&
           ParseSettings(node, storage) &&
           (!overviews || ParseOverviewSettings(*overviews, storage.overviews.emplace()));
}

static void DescribeSettings(const TileSettings &settings, CPLXMLNode *node)
{
    if (!settings.lossless)
    {
        AddAttribute(node, "lossless", "0");
        AddAttribute(node, "quality", std::to_string(settings.quality));
        AddAttribute(node, "chroma", CHROMA_NAMES[settings.chroma]);
    }
    if (settings.maxError > 0)
        AddAttribute(node, "maxError", ExactNumber(settings.maxError));
    AddAttribute(node, "effort", std::to_string(settings.effort));
}

bool ReadPamItem(const tili_heif &heif, uint32_t image, CPLXMLTreeCloser &root, Storage &storage,
                 tili_error *err)
{
    const tili_item *item = FindDescribing(heif, image, IsPamItem);
    if (!item)
        return true;
    Buffer text;
    if (!tili_item_load(&heif, item, &text, err))
        return tili_fail_in(err, "the GDAL metadata item");
    root = ParseXml(text.Text());
    const CPLXMLNode *node = root ? CPLGetXMLNode(root.get(), "=PAMDataset.TILI") : nullptr;
    const int64_t version =
        node ? ParseInteger(CPLGetXMLValue(node, "version", "")).value_or(0) : 0;
    if (version > VERSION)
        return tili_fail(
            err, TILI_UNSUPPORTED,
            "the file has format version %s, and this driver reads up to %d; upgrade it",
            std::to_string(version).c_str(), VERSION);
    storage.unstretchedLevels = version == 1;
    return (version >= 1 && ParseStorage(*node, storage)) ||
           tili_fail(err, TILI_DAMAGED, "the GDAL metadata item is damaged");
}

CPLXMLTreeCloser NewPamRoot(const Storage &storage)
{
    CPLXMLTreeCloser root(CPLCreateXMLNode(nullptr, CXT_Element, "PAMDataset"));
    CPLXMLNode *node = AddElement(root.get(), "TILI");
    const auto addUnlessZero = [&](const char *name, int64_t value)
    {
        if (value)
            AddAttribute(node, name, std::to_string(value));
    };
    addUnlessZero("version", VERSION);
    addUnlessZero("nbits", storage.bits);
    addUnlessZero("alphaBand", storage.alphaBand);
    addUnlessZero("sparse", storage.sparse);
    addUnlessZero("complexInteger", storage.complexInteger);
    addUnlessZero("bandsAsDimension", storage.bandsAsDimension);
    if (std::any_of(storage.fill.begin(), storage.fill.end(),
                    [](uint8_t byte) { return byte != 0; }))
        AddAttribute(node, "fill", ToBase64({storage.fill.begin(), storage.fill.end()}));
    addUnlessZero("keepsHiddenColours", storage.keepsHiddenColours);
    addUnlessZero("unstretchedLevels", storage.unstretchedLevels);
    DescribeSettings(storage, node);
    AddAttribute(node, "resampling", RESAMPLING_NAMES[storage.resampling]);
    if (storage.overviews)
    {
        CPLXMLNode *overviews = AddElement(node, "Overviews");
        AddAttribute(overviews, "compress", tili_codec_of(storage.overviews->compress)->name);
        DescribeSettings(*storage.overviews, overviews);
    }
    return root;
}

bool SetPamItem(tili_heif &heif, uint32_t image, const CPLXMLNode &root, tili_error *err)
{
    if (!tili_heif_index(&heif, err))
        return false;
    if (const tili_item *old = FindDescribing(heif, image, IsPamItem))
        tili_remove_item(&heif, old->id);
    const Owned<char, VSIFree> text(CPLSerializeXMLTree(&root));
    if (!text)
        return tili_fail_memory(err);
    const std::string xml = text.get();
    return tili_within_limit(&heif.limits, TILI_MAX_BYTES, xml.size(), err) &&
           tili_add_metadata_item(&heif, "mime", CONTENT_TYPE, SpanOf(xml), image, err) &&
           tili_heif_index(&heif, err);
}

} // namespace tili
