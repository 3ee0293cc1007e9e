// SPDX-License-Identifier: MIT
#include "file/file_state.h"

#include <cstring>

namespace tili
{

static bool LoadPamItem(FileState &state, tili_error *err)
{
    const tili_heif &heif = *state.heif;
    // What an overview holds is about the full resolution.
    if (state.imageId == heif.primary && state.imageId != tili_main_image(&heif))
        return true;
    const uint32_t holder = tili_metadata_holder(&heif, state.imageId);
    return ReadPamItem(heif, state.imageId, state.metadata, state.storage, err) &&
           (state.metadata || holder == state.imageId ||
            ReadPamItem(heif, holder, state.metadata, state.storage, err));
}

bool IsWidened(const tili_image &image)
{
    const tili_format format = image.format;
    return format.number != TILI_UNSIGNED && format.number != TILI_SIGNED &&
           image.channels[0].bits < 8 * format.bytes;
}

static std::vector<uint8_t> Widened(const std::vector<uint8_t> &halves)
{
    std::vector<uint8_t> floats(halves.size() / 2 * sizeof(float));
    for (size_t i = 0; i < halves.size() / 2; i++)
    {
        const float value =
            tili_half_to_float(static_cast<uint16_t>(tili_load_small(&halves[2 * i], 2)));
        memcpy(&floats[i * sizeof value], &value, sizeof value);
    }
    return floats;
}

static bool ApplyStorage(FileState &state, tili_error *err)
{
    const Storage &storage = state.storage;
    const tili_image &full = *state.pyramid.levels[0].parts[TILI_PART_IMAGE];
    const tili_format format = full.format;
    const size_t samples = size_t{full.planes} * format.channels;
    state.fill = IsWidened(full) ? Widened(storage.fill) : storage.fill;
    const bool fits =
        (state.fill.empty() || state.fill.size() == samples * format.bytes) &&
        storage.alphaBand <= samples + 1 && storage.bits <= format.bits &&
        (!storage.complexInteger || (format.number == TILI_UNSIGNED && format.bytes >= 4));
    if (!fits)
        return tili_fail(err, TILI_DAMAGED, "the GDAL metadata item does not fit the image");
    const bool hasSpareBits =
        storage.bits < format.bits && format.bytes <= 2 && format.number == TILI_UNSIGNED;
    for (unsigned level = 0; level < state.pyramid.count; level++)
    {
        tili_image &image = *state.pyramid.levels[level].parts[TILI_PART_IMAGE];
        const bool isLossless =
            level && storage.overviews ? storage.overviews->lossless : storage.lossless;
        image.fill = state.fill.empty() ? nullptr : state.fill.data();
        image.used_bits = hasSpareBits && !isLossless ? storage.bits : 0;
    }
    return true;
}

bool FileState::OpenImage(uint32_t item, tili_error *err)
{
    imageId = item ? item : tili_main_image(heif.get());
    if (item && !tili_find_item(heif.get(), imageId))
        return tili_fail(err, TILI_BAD_ARGUMENT,
                         "the file has no item %u; gdalinfo lists its subdatasets", imageId);
    if (!imageId)
        return tili_fail(err, TILI_UNSUPPORTED,
                         "the file has no still image; image sequences are not read");
    return tili_open_pyramid(heif.get(), imageId, &pyramid, err) && LoadPamItem(*this, err) &&
           (!metadata || ApplyStorage(*this, err));
}

bool FileState::AddBlankMask(tili_error *err)
{
    hasBlankMask = hasBlankMask || !pyramid.levels[0].parts[TILI_PART_MASK];
    for (unsigned level = pyramid.count; level-- > 0;)
    {
        tili_image **parts = pyramid.levels[level].parts;
        if (!parts[TILI_PART_MASK])
            parts[TILI_PART_MASK] = tili_open_blank_mask(parts[TILI_PART_IMAGE], err);
        if (!parts[TILI_PART_MASK])
            return false;
    }
    return true;
}

} // namespace tili
