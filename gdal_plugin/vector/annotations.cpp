// SPDX-License-Identifier: MIT
#include "vector/annotations.h"

namespace tili
{

bool Annotations::Load(bool withFeatures, tili_error *err)
{
    catalogue.reset(tili_catalogue_open(&file.Heif(), file.ImageId(), err));
    const tili_item *item =
        catalogue && withFeatures ? tili_find_feature_item(catalogue.get()) : nullptr;
    if (!item)
        return catalogue != nullptr;
    features.reset(tili_features_open(catalogue.get(), item, err));
    if (features)
        tili_catalogue_drop(catalogue.get(), features->first_outline, features->outline_count);
    return features != nullptr;
}

std::optional<Frame> MapFrameOf(GDALDataset &image)
{
    std::array<double, 6> g{};
    if (GDALGetGeoTransform(GDALDataset::ToHandle(&image), g.data()) != CE_None)
        return std::nullopt;
    const tili_affine map = {g[1], g[2], g[0], g[4], g[5], g[3]};
    tili_affine inverse{};
    if (!tili_invert(map, &inverse))
        return std::nullopt;
    const OGRSpatialReference *crs = image.GetSpatialRef();
    return Frame{map, crs && !crs->IsEmpty() ? crs : nullptr};
}

} // namespace tili
