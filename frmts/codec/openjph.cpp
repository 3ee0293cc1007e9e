// SPDX-License-Identifier: MIT
extern "C"
{
#include "codec/openjph.h"
}

#include <algorithm>
#include <exception>
#include <mutex>

// The others need this one first.
#include <openjph/ojph_arch.h>

#include <openjph/ojph_codestream.h>
#include <openjph/ojph_file.h>
#include <openjph/ojph_mem.h>
#include <openjph/ojph_params.h>

namespace
{

class BufferFile final : public ojph::outfile_base
{
  public:
    explicit BufferFile(tili_buffer *out) : m_out(out) {}

    size_t write(const void *data, size_t size) override
    {
        tili_put_bytes(m_out, data, size); // the caller learns of a failure from the buffer
        return size;
    }

    ojph::si64 tell() override { return static_cast<ojph::si64>(m_out->size); }

  private:
    tili_buffer *m_out;
};

template <typename Sample>
void Widen(const uint8_t *row, size_t count, ojph::si32 *line)
{
    std::copy_n(reinterpret_cast<const Sample *>(row), count, line);
}

void Describe(const tili_picture &picture, tili_ht_settings settings, ojph::codestream &stream)
{
    ojph::param_siz size = stream.access_siz();
    size.set_image_extent(ojph::point(picture.width, picture.height));
    size.set_tile_size(ojph::size(picture.width, picture.height));
    size.set_num_components(picture.format.channels);
    for (unsigned c = 0; c < picture.format.channels; c++)
        size.set_component(
            c, ojph::point(1U << picture.planes[c].shift_x, 1U << picture.planes[c].shift_y),
            picture.format.bits, picture.format.number == TILI_SIGNED);
    ojph::param_cod coding = stream.access_cod();
    coding.set_num_decomposition(settings.decompositions);
    coding.set_color_transform(settings.transforms_colour);
    coding.set_reversible(settings.step == 0);
    if (settings.step != 0)
        stream.access_qcd().set_irrev_quant(settings.step);
    stream.set_planar(!settings.transforms_colour);
}

void Encode(const tili_picture &picture, tili_ht_settings settings, tili_buffer *out)
{
    BufferFile file(out);
    ojph::codestream stream;
    Describe(picture, settings, stream);
    stream.write_headers(&file);
    const bool isSigned = picture.format.number == TILI_SIGNED;
    const auto widen = picture.format.bytes == 1 ? (isSigned ? Widen<int8_t> : Widen<uint8_t>)
                                                 : (isSigned ? Widen<int16_t> : Widen<uint16_t>);
    ptrdiff_t rowsDone[3] = {};
    size_t rowsLeft = 0;
    for (unsigned c = 0; c < picture.format.channels; c++)
        rowsLeft += picture.height >> picture.planes[c].shift_y;
    ojph::ui32 channel = 0;
    for (ojph::line_buf *line = stream.exchange(nullptr, channel); rowsLeft > 0; rowsLeft--)
    {
        const tili_plane &plane = picture.planes[channel];
        widen(plane.data + rowsDone[channel]++ * plane.stride, picture.width >> plane.shift_x,
              line->i32);
        line = stream.exchange(line, channel);
    }
    stream.flush();
}

} // namespace

bool tili_openjph_encode(const tili_picture *picture, tili_ht_settings settings, tili_buffer *out,
                         tili_error *err)
{
    // OpenJPH fills its tables on first use, without a lock. So the first tile goes alone.
    static std::mutex lock;
    static bool hasTables = false;
    try
    {
        std::unique_lock<std::mutex> alone(lock);
        if (hasTables)
            alone.unlock();
        Encode(*picture, settings, out);
        if (alone)
            hasTables = true;
        return true;
    }
    catch (const std::exception &failure)
    {
        return tili_fail(err, TILI_NO_MEMORY, "OpenJPH failed to encode a tile: %s",
                         failure.what());
    }
}
