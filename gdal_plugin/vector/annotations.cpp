// SPDX-License-Identifier: MIT
#include "vector/annotations.h"

#include "common/redact.h"

namespace tili
{

Annotations::Annotations(Container &container)
    : file(&container), path(Redacted(container.Path())), limits(container.Heif().limits)
{
}

Annotations::Annotations(GDALDataset &image, const tili_limits &imageLimits)
    : path(Redacted(image.GetDescription())), limits(imageLimits)
{
    tili_error ignored{};
    features.reset(tili_features_create(image.GetRasterXSize(), image.GetRasterYSize(), &ignored));
    if (!features)
        throw std::bad_alloc();
}

bool Annotations::Load(bool withFeatures, tili_error *err)
{
    loads++;
    features.reset();
    catalogue.reset(tili_catalogue_open(&file->Heif(), file->ImageId(), err));
    if (!catalogue || !withFeatures)
        return catalogue != nullptr;
    features.reset(tili_features_open(catalogue.get(), file->ImageId(), err));
    if (features)
        tili_catalogue_drop(catalogue.get(), features->outline_ids, features->outline_count);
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
