// SPDX-License-Identifier: MIT
// The core's region headers for C++, and the annotations of one open image.
#ifndef TILI_PLUGIN_VECTOR_ANNOTATIONS_H
#define TILI_PLUGIN_VECTOR_ANNOTATIONS_H

#include "file/container.h"

extern "C"
{
#include "region/public.h"
}

#include "ogrsf_frmts.h"

namespace tili
{

struct Annotations
{
    explicit Annotations(Container &container) : file(container) {}

    // Reads the list of region items and, if `withFeatures`, the directory of our feature item.
    // When only the latter fails, `catalogue` is there and has the outlines instead.
    bool Load(bool withFeatures, tili_error *err);

    Container &file;
    Owned<tili_catalogue, tili_catalogue_destroy> catalogue;
    Owned<tili_features, tili_features_destroy> features; // null in other writers' files
};

// The coordinates of a layer.
struct Frame
{
    tili_affine fromPixels = tili_scaling(1, 1);
    const OGRSpatialReference *crs = nullptr;
};

// Nothing if the image has no geotransform that can be inverted.
std::optional<Frame> MapFrameOf(GDALDataset &image);

} // namespace tili

#endif
