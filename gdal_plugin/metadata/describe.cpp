// SPDX-License-Identifier: MIT
#include "metadata/describe.h"

#include "metadata/georeferencing.h"
#include "metadata/heif_metadata.h"
#include "metadata/pam_xml.h"

namespace tili
{

bool DescribeImage(GDALDataset &source, const Storage &storage, tili_heif &heif, uint32_t image,
                   tili_error *err)
{
    const CPLXMLTreeCloser root = NewPamRoot(storage);
    DescribeGeoreferencing(source, root.get());
    DescribeInPam(source, root.get());
    if (!tili_heif_index(&heif, err) ||
        !SetPamItem(heif, tili_metadata_holder(&heif, image), *root, err) ||
        !SetHeifMetadata(source, heif, image, err) || !SetGeoreferencing(source, heif, image, err))
        return false;
    // With LAYOUT=MIXED, other software sees only the primary item.
    const bool hasPreview = heif.primary != image && tili_main_image(&heif) == image;
    return !hasPreview || SetGeoreferencing(source, heif, heif.primary, err);
}

} // namespace tili
