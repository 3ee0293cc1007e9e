// SPDX-License-Identifier: MIT
// The core's region headers for C++, and the annotations of one image.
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
    explicit Annotations(Container &container);

    // Of an image that is not in a file yet.
    Annotations(GDALDataset &image, const tili_limits &imageLimits);

    // Reads the list of region items and, if `withFeatures`, the directory of our feature item.
    // When only the latter fails, `catalogue` is there and has the outlines instead.
    bool Load(bool withFeatures, tili_error *err);

    Container *file = nullptr;
    std::string path; // for messages
    tili_limits limits;
    Owned<tili_catalogue, tili_catalogue_destroy> catalogue;
    Owned<tili_features, tili_features_destroy> features;
    uint64_t loads = 0; // each one voids the pointers into those two
};

// The coordinates of a layer.
struct Frame
{
    tili_affine fromPixels = tili_scaling(1, 1);
    const OGRSpatialReference *crs = nullptr;
};

// Nothing if the image has no geotransform that can be inverted.
std::optional<Frame> MapFrameOf(GDALDataset &image);

// The coordinates that a user has asked for.
struct View
{
    bool inPixels = false, flipsY = false;

    Frame PixelFrame() const { return {tili_scaling(1, flipsY ? -1 : 1), nullptr}; }

    Frame FrameOn(GDALDataset &image) const
    {
        return inPixels ? PixelFrame() : MapFrameOf(image).value_or(PixelFrame());
    }
};

} // namespace tili

#endif
