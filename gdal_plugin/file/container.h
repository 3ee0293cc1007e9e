// SPDX-License-Identifier: MIT
// An open file: its boxes, the pyramid of one of its images, and the decoders.
#ifndef TILI_PLUGIN_FILE_CONTAINER_H
#define TILI_PLUGIN_FILE_CONTAINER_H

#include "file/identify.h"
#include "file/pam_item.h"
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
    ~Container();

    // Parses the file again, after a change to it. Earlier pointers into the model are void.
    bool Reload();

    VsiFile &File() const { return *m_file; }

    const std::string &Path() const { return m_target.path; }

    tili_heif &Heif() const { return *m_heif; }

    tili_reader *Reader() const { return m_reader.get(); }

    const tili_pyramid &Pyramid() const { return m_pyramid; }

    // Null if the level has no such part.
    tili_image *Image(unsigned level = 0, tili_part part = TILI_PART_IMAGE) const
    {
        return m_pyramid.levels[level].parts[part];
    }

    uint32_t ImageId() const { return m_imageId; }

    // Whether the name asked for the file, and not for one of its items.
    bool IsMainImage() const { return m_target.item == 0; }

    // Whether the HEIF file lies inside a JPEG. Its offsets are then not those of File().
    bool IsEmbedded() const { return m_embedded != nullptr; }

    // The root of our metadata item, and what it says about storage. Null in other writers' files.
    const CPLXMLNode *Metadata() const { return m_metadata.get(); }

    const Storage *OwnStorage() const { return m_metadata ? &m_storage : nullptr; }

    // How many levels, the full resolution included, lie where GDAL puts them. Version 1 displaced
    // an overview that it made from an odd size, and so all the coarser ones.
    unsigned TrueLevelCount() const;

    // One for each band, in GDAL's order.
    std::vector<Slot> Slots() const;

  private:
    Container() = default;
    bool Load(tili_error *err);
    bool LoadPamItem(tili_error *err);
    bool ApplyStorage(tili_error *err);

    std::unique_ptr<VsiFile> m_file;
    Target m_target;
    tili_limits m_limits{};
    Owned<tili_io, tili_close_embedded> m_embedded;
    Owned<tili_heif, tili_heif_destroy> m_heif;
    Owned<tili_reader, tili_reader_destroy> m_reader;
    uint32_t m_imageId = 0;
    tili_pyramid m_pyramid{};
    CPLXMLTreeCloser m_metadata{nullptr};
    Storage m_storage;
};

} // namespace tili

#endif
