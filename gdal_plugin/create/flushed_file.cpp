// SPDX-License-Identifier: MIT
#include "create/flushed_file.h"

#include "io/output_file.h"
#include "raster/dataset.h"

namespace tili
{

namespace
{

class LentTiles final : public RasterSource
{
  public:
    LentTiles(GDALDataset &source, const WritePlan &plan, const Container &file)
        : RasterSource(source, plan, {}), m_file(file)
    {
    }

  private:
    bool Copy(unsigned, tili_part part, uint32_t plane, uint32_t column, uint32_t row,
              tili_buffer *out, tili_error *err) override
    {
        tili_image *image = m_file.Image(0, part);
        const uint64_t index = tili_tile_index(image, plane, column, row);
        tili_tile tile{};
        return image->ops->locate(image, index, &tile, err) &&
               (tile.state != TILI_TILE_CODED || tili_load_tile(image, index, &tile, out, err));
    }

    const Container &m_file;
};

} // namespace

bool FlushedFile::Open(unsigned threads)
{
    const std::array<const char *, 2> drivers = {DRIVER_NAME, nullptr};
    CPLStringList options;
    options.SetNameValue("SIDECARS", "NO");
    options.SetNameValue("NUM_THREADS", std::to_string(threads).c_str());
    m_dataset.reset(GDALDataset::Open(
        m_path.c_str(), GDAL_OF_RASTER | GDAL_OF_UPDATE | GDAL_OF_INTERNAL | GDAL_OF_VERBOSE_ERROR,
        drivers.data(), options.List()));
    return IsOpen();
}

void FlushedFile::Close()
{
    m_dataset.reset();
}

static std::optional<uint64_t> SizeOf(const std::string &path)
{
    VSIStatBufL status;
    if (IsSequential(path) || VSIStatL(path.c_str(), &status) != 0)
        return std::nullopt;
    return status.st_size;
}

bool FlushedFile::HasOtherWriters()
{
    m_hasOtherWriters = m_hasOtherWriters || (m_size && SizeOf(m_path).value_or(*m_size) != m_size);
    return m_hasOtherWriters;
}

bool FlushedFile::MakeWay()
{
    if (HasOtherWriters())
        return Refuse("%s: another writer has changed the file during the flush; open it for "
                      "update and repeat the changes",
                      m_path.c_str());
    Close();
    return true;
}

void FlushedFile::NoteWritten()
{
    m_size = SizeOf(m_path);
}

bool FlushedFile::Transfer(GDALRWFlag direction, int band, tili_rect window, const Pixels &pixels)
{
    if (!IsOpen())
        return Refuse("%s: the pixels that were flushed to it can no longer be read",
                      m_path.c_str());
    GDALRasterBand *own =
        band ? m_dataset->GetRasterBand(band) : m_dataset->GetRasterBand(1)->GetMaskBand();
    const auto width = static_cast<int>(window.width), height = static_cast<int>(window.height);
    return own && own->RasterIO(direction, static_cast<int>(window.x), static_cast<int>(window.y),
                                width, height, pixels.data, width, height, pixels.type,
                                pixels.pixelSpace, pixels.lineSpace, nullptr) == CE_None;
}

bool FlushedFile::Read(int band, tili_rect window, const Pixels &into)
{
    return Transfer(GF_Read, band, window, into);
}

bool FlushedFile::Write(int band, tili_rect window, const Pixels &from)
{
    return Transfer(GF_Write, band, window, from);
}

bool FlushedFile::Commit()
{
    // Closing replaces this file, so it need not outlast a power cut.
    const CPLConfigOptionSetter unsynced("TILI_SYNC", m_hasOtherWriters ? "YES" : "NO", true);
    const bool ok = StatusOf([&] { return m_dataset->FlushCache(false); }) == CE_None;
    const auto &own = static_cast<const Dataset &>(*m_dataset);
    m_hasOtherWriters = m_hasOtherWriters || own.HasMetOtherWriters();
    if (const uint64_t end = own.Source().Heif().commit.end)
        m_size = end;
    return ok;
}

std::unique_ptr<RasterSource> FlushedFile::LendTiles(GDALDataset &source, WritePlan &plan) const
{
    const auto *own = dynamic_cast<const Dataset *>(m_dataset.get());
    if (!own)
        return nullptr;
    tili_planned_level level = plan.core.levels[0];
    for (int part = 0; part < TILI_PART_COUNT; part++)
    {
        const tili_image *image = own->Source().Image(0, static_cast<tili_part>(part));
        if (level.stored[part] != (image != nullptr))
            return nullptr;
        level.copied[part] = image ? &image->coding : nullptr;
    }
    CPLDebug("TILI", "the tiles of earlier flushes are copied");
    plan.core.levels[0] = level;
    return std::make_unique<LentTiles>(source, plan, own->Source());
}

} // namespace tili
