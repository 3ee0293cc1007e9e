// SPDX-License-Identifier: MIT
#include "metadata/gimi.h"

#include "common/redact.h"

#include <algorithm>
#include <charconv>

namespace tili
{

static constexpr const char *CONTENT_ID_KEY = "CONTENT_ID",
                            *COMPONENTS_KEY = "COMPONENT_CONTENT_IDS", *TURTLE_KEY = "TURTLE";

// By tili_tai_field.
static constexpr std::array<const char *, TILI_TAI_FIELD_COUNT> TAI_KEYS = {
    "TAI_TIMESTAMP",         "TAI_SYNCHRONIZED",     "TAI_GENERATION_FAILED", "TAI_MODIFIED",
    "TAI_CLOCK_UNCERTAINTY", "TAI_CLOCK_RESOLUTION", "TAI_CLOCK_DRIFT_RATE",  "TAI_CLOCK_TYPE"};

static std::string TextOf(tili_span span)
{
    return {span.data, span.data + span.size};
}

// The item and its text, up to any terminator. Null, with a reason in `err`, if it is unreadable.
static const tili_item *LoadTurtle(const tili_heif &heif, uint32_t image, std::string &text,
                                   tili_error *err)
{
    const tili_item *item = tili_find_turtle(&heif, image);
    Buffer data;
    if (!item || !tili_load_content(&heif, item, &data, err))
        return nullptr;
    text = AsUtf8(data.Text().c_str());
    return item;
}

void LoadGimi(const Container &container, GDALDataset &dataset)
{
    const auto set = [&](const char *key, const std::string &value)
    {
        if (!value.empty())
            dataset.SetMetadataItem(key, AsUtf8(value.c_str()).c_str(), GIMI_DOMAIN);
    };
    const tili_gimi gimi = tili_get_gimi(&container.Heif(), container.ImageId());
    set(CONTENT_ID_KEY, TextOf(gimi.content_id));
    std::string components = TextOf(gimi.component_ids);
    if (!components.empty())
        std::replace(components.begin(), components.end() - 1, '\0', ' ');
    set(COMPONENTS_KEY, components);
    for (size_t field = 0; field < TAI_KEYS.size(); field++)
        if (gimi.has_tai[field])
            set(TAI_KEYS[field], field == TILI_TAI_DRIFT_RATE
                                     ? std::to_string(static_cast<int32_t>(gimi.tai[field]))
                                     : std::to_string(gimi.tai[field]));
    std::string turtle;
    tili_error err{};
    if (LoadTurtle(container.Heif(), container.ImageId(), turtle, &err))
        set(TURTLE_KEY, turtle);
    else if (err.status != TILI_OK)
        CPLError(CE_Warning, CPLE_AppDefined, "%s: its Turtle document is not shown: %s",
                 Redacted(container.Path()).c_str(), err.message);
}

template <typename Number>
static std::optional<uint64_t> Parse(const char *text)
{
    Number value = 0;
    const char *end = text + strlen(text);
    const auto parsed = std::from_chars(text, end, value);
    if (parsed.ec != std::errc() || parsed.ptr != end)
        return std::nullopt;
    return static_cast<std::make_unsigned_t<Number>>(value);
}

// Nothing also for a value that the box cannot hold. That one stays in our metadata item.
static std::optional<uint64_t> TaiField(CSLConstList entries, size_t field)
{
    const char *text = CSLFetchNameValueDef(entries, TAI_KEYS[field], "");
    const auto value = field == TILI_TAI_DRIFT_RATE ? Parse<int32_t>(text) : Parse<uint64_t>(text);
    const unsigned bits = tili_tai_field_bits(static_cast<tili_tai_field>(field));
    return value && (bits == 64 || *value >> bits == 0) ? value : std::nullopt;
}

// An unchanged document stays as it is stored, and so does one that could not be shown.
static bool SetTurtle(const std::string &text, tili_heif &heif, uint32_t image, tili_error *err)
{
    std::string stored;
    tili_error ignored{};
    const tili_item *old = LoadTurtle(heif, image, stored, &ignored);
    if (stored == text)
        return true;
    if (old)
        tili_remove_item(&heif, old->id);
    return tili_heif_index(&heif, err) &&
           (text.empty() ||
            tili_add_metadata_item(&heif, "mime", TILI_TURTLE_CONTENT_TYPE, SpanOf(text),
                                   tili_metadata_holder(&heif, image), err));
}

bool SetGimi(GDALDataset &source, tili_heif &heif, uint32_t image, tili_error *err)
{
    CSLConstList entries = source.GetMetadata(GIMI_DOMAIN);
    // An overview shows the metadata of the full resolution, which is other content.
    if ((!entries && !EQUAL(source.GetDriverName(), DRIVER_NAME)) ||
        CSLFetchNameValue(source.GetOpenOptions(), "OVERVIEW_LEVEL"))
        return true;
    const std::string id = CSLFetchNameValueDef(entries, CONTENT_ID_KEY, "");
    std::string components = CSLFetchNameValueDef(entries, COMPONENTS_KEY, "");
    std::replace(components.begin(), components.end(), ' ', '\0');
    if (!components.empty())
        components += '\0';
    tili_gimi gimi{};
    gimi.content_id = SpanOf(id);
    gimi.component_ids = SpanOf(components);
    for (size_t field = 0; field < TAI_KEYS.size(); field++)
        if (const auto value = TaiField(entries, field))
        {
            gimi.tai[field] = *value;
            gimi.has_tai[field] = true;
        }
    return tili_set_gimi(&heif, image, &gimi, err) && tili_heif_index(&heif, err) &&
           SetTurtle(CSLFetchNameValueDef(entries, TURTLE_KEY, ""), heif, image, err) &&
           tili_heif_index(&heif, err);
}

void RemoveGimi(CPLStringList &entries)
{
    for (const char *key : {CONTENT_ID_KEY, COMPONENTS_KEY, TURTLE_KEY})
        entries.SetNameValue(key, nullptr);
    for (size_t field = 0; field < TAI_KEYS.size(); field++)
        if (TaiField(entries.List(), field))
            entries.SetNameValue(TAI_KEYS[field], nullptr);
}

} // namespace tili
