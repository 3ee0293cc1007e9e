// SPDX-License-Identifier: MIT
// An open file: the state that it is read in, and the decoders.
#ifndef TILI_PLUGIN_FILE_CONTAINER_H
#define TILI_PLUGIN_FILE_CONTAINER_H

#include "file/file_state.h"
#include "file/identify.h"
#include "io/vsi_file.h"

namespace tili
{

// Where a band's samples are within a level.
struct Slot
{
    tili_part part;
    uint32_t plane;
    unsigned channel;
};

class Container
{
  public:
    // Null after an error. `options` are the open options.
    static std::unique_ptr<Container> Open(std::unique_ptr<VsiFile> file, const Target &target,
                                           CSLConstList options);

    using State = std::shared_ptr<FileState>;

    // The file at its latest commit, or as a commit under way would leave it. Null after an error.
    State Parse(tili_error *err) const;
    State Preview(Owned<tili_heif, tili_heif_destroy> heif, tili_error *err) const;

    const State &Shown() const { return m_state; }

    // Pointers into the earlier state are void, unless the caller holds it.
    void Show(State state) { m_state = std::move(state); }

    // Another container of the same handle, for another state.
    std::unique_ptr<Container> Showing(State state) const;

    // Keeps an overview readable that the file no longer has. Returns its number for Image().
    unsigned Retire(const State &state, unsigned level);

    VsiFile &File() const { return *m_file; }

    const std::string &Path() const { return m_target.path; }

    tili_heif &Heif() const { return *m_state->heif; }

    tili_reader *Reader() const { return m_reader.get(); }

    const tili_pyramid &Pyramid() const { return m_state->pyramid; }

    // Null if the level has no such part.
    tili_image *Image(unsigned level = 0, tili_part part = TILI_PART_IMAGE) const
    {
        return (level < TILI_MAX_LEVELS ? m_state->pyramid.levels[level]
                                        : *m_retired[level - TILI_MAX_LEVELS])
            .parts[part];
    }

    uint32_t ImageId() const { return m_state->imageId; }

    // Whether the name asked for the file, and not for one of its items.
    bool IsMainImage() const { return m_target.item == 0; }

    // Whether the HEIF file lies inside a JPEG. Its offsets are then not those of File().
    bool IsEmbedded() const { return m_state->embedded != nullptr; }

    // The root of our metadata item, and what it says about storage. Null in other writers' files.
    const CPLXMLNode *Metadata() const { return m_state->metadata.get(); }

    const Storage *OwnStorage() const { return m_state->metadata ? &m_state->storage : nullptr; }

    // How many levels, the full resolution included, lie where GDAL puts them. Version 1 displaced
    // an overview that it made from an odd size, and so all the coarser ones.
    unsigned TrueLevelCount() const;

    // One for each band, in GDAL's order.
    std::vector<Slot> Slots() const;

  private:
    Container() = default;
    State OpenImage(State state, tili_error *err) const;

    std::shared_ptr<VsiFile> m_file;
    Target m_target;
    tili_limits m_limits{};
    double m_headroom = 0;
    Owned<tili_reader, tili_reader_destroy> m_reader;
    State m_state;
    std::vector<std::shared_ptr<const tili_level>> m_retired;
};

} // namespace tili

#endif
