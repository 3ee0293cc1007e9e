// SPDX-License-Identifier: MIT
#include "metadata/describe.h"

#include "metadata/georeferencing.h"
#include "metadata/heif_metadata.h"

#include <cstring>

namespace tili
{

static CPLXMLTreeCloser PamOf(GDALDataset &source, const Storage &storage,
                              const MetadataChanges &changes)
{
    CPLXMLTreeCloser root = NewPamRoot(storage);
    DescribeGeoreferencing(source, root.get());
    DescribeInPam(source, root.get(), changes);
    return root;
}

static bool RemoveXmp(tili_heif &heif, uint32_t image, tili_error *err)
{
    const auto isXmp = [](const tili_item &item)
    { return strcmp(item.content_type, "application/rdf+xml") == 0; };
    if (const tili_item *xmp = FindDescribing(heif, tili_metadata_holder(&heif, image), isXmp))
        tili_remove_item(&heif, xmp->id);
    return tili_heif_index(&heif, err);
}

bool RestateImage(GDALDataset &source, const Storage &storage, tili_heif &heif, uint32_t image,
                  tili_error *err, const MetadataChanges &changes)
{
    const MutedErrors muted; // DescribeImage has given the warnings
    const Owned<char, VSIFree> text(CPLSerializeXMLTree(PamOf(source, storage, changes).get()));
    const tili_item *item = FindDescribing(heif, tili_metadata_holder(&heif, image), IsPamItem);
    if (!text)
        return tili_fail_memory(err);
    if (!item || strlen(text.get()) > item->pending.size)
        return tili_fail(err, TILI_BAD_ARGUMENT, "the source's metadata grew during the write");
    memset(item->pending.data, ' ', item->pending.size);
    memcpy(item->pending.data, text.get(), strlen(text.get()));
    return true;
}

bool DescribeImage(GDALDataset &source, const Storage &storage, tili_heif &heif, uint32_t image,
                   tili_error *err, const MetadataChanges &changes)
{
    const CPLXMLTreeCloser root = PamOf(source, storage, changes);
    if (!tili_heif_index(&heif, err) ||
        !SetPamItem(heif, tili_metadata_holder(&heif, image), *root, err) ||
        !SetHeifMetadata(source, heif, image, err) ||
        (!changes.Keeps("xml:XMP") && !RemoveXmp(heif, image, err)) ||
        !SetGeoreferencing(source, heif, image, err))
        return false;
    // With LAYOUT=MIXED, other software sees only the primary item.
    const bool hasPreview = heif.primary != image && tili_main_image(&heif) == image;
    return !hasPreview || SetGeoreferencing(source, heif, heif.primary, err);
}

} // namespace tili
