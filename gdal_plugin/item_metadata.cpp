#include "item_metadata.h"

#include "xml.h"

namespace tili
{

static constexpr const char *XMP_DOMAIN = "xml:XMP", *XMP_TYPE = "application/rdf+xml";
static constexpr const char *ICC_DOMAIN = "COLOR_PROFILE", *ICC_KEY = "SOURCE_ICC_PROFILE";

static const tili_item *FindXmp(const tili_heif &heif, uint32_t image)
{
    const tili_references links = tili_references_to(&heif, image, "cdsc");
    for (size_t i = 0; i < links.count; i++)
    {
        const tili_item *item = tili_find_item(&heif, links.at[i].from);
        if (item && strcmp(item->content_type, XMP_TYPE) == 0 && !*item->content_encoding)
            return item;
    }
    return nullptr;
}

static std::string IccProfile(const tili_heif &heif, uint32_t image)
{
    const tili_associations links = tili_associations_of(&heif, image);
    for (size_t i = 0; i < links.count; i++)
    {
        const tili_box &box = heif.properties[links.at[i].property];
        tili_cursor cursor = tili_cursor_on(box.payload);
        const uint32_t kind = tili_get32(&cursor);
        if (box.type == TILI_4CC("colr") && (kind == TILI_4CC("prof") || kind == TILI_4CC("rICC")))
            return {reinterpret_cast<const char *>(cursor.data), cursor.left};
    }
    return {};
}

void LoadItemMetadata(const Container &container, GDALDataset &dataset)
{
    const tili_heif &heif = container.Heif();
    const std::string profile = IccProfile(heif, container.ImageId());
    if (!profile.empty())
        dataset.SetMetadataItem(ICC_KEY, ToBase64(profile).c_str(), ICC_DOMAIN);
    const tili_item *xmp = FindXmp(heif, container.ImageId());
    Buffer text;
    tili_error err{};
    if (xmp && tili_item_load(&heif, xmp, &text, &err))
        dataset.SetMetadata(CPLStringList().AddString(text.Text().c_str()).List(), XMP_DOMAIN);
    else if (xmp)
        CPLError(CE_Warning, CPLE_AppDefined, "%s: XMP: %s", container.Path().c_str(), err.message);
}

bool SetItemMetadata(GDALDataset &source, tili_heif &heif, uint32_t image, tili_error *err)
{
    if (!tili_heif_index(&heif, err))
        return false;
    const std::string profile =
        FromBase64(CSLFetchNameValueDef(source.GetMetadata(ICC_DOMAIN), ICC_KEY, ""));
    const bool addsProfile = !profile.empty() && IccProfile(heif, image).empty();
    if (const tili_item *old = FindXmp(heif, image))
        tili_remove_item(&heif, old->id);
    CSLConstList xmp = source.GetMetadata(XMP_DOMAIN);
    if (xmp && *xmp && **xmp &&
        !tili_add_metadata_item(&heif, "mime", XMP_TYPE, SpanOf(*xmp), image, err))
        return false;
    return (!addsProfile ||
            tili_add_property(&heif, image, {TILI_4CC("colr"), SpanOf("prof" + profile)}, false,
                              err)) &&
           tili_heif_index(&heif, err);
}

void RemoveItemMetadata(const std::string &domain, CPLStringList &entries)
{
    if (domain == XMP_DOMAIN)
        entries.Clear();
    if (domain == ICC_DOMAIN)
        entries.SetNameValue(ICC_KEY, nullptr);
}

} // namespace tili
