// SPDX-License-Identifier: MIT
// Opening the dataset that REGIONS names, and finding where its coordinates lie on the image.
#ifndef TILI_PLUGIN_VECTOR_INPUT_H
#define TILI_PLUGIN_VECTOR_INPUT_H

#include "vector/options.h"
#include "vector/placement.h"

namespace tili
{

class RegionInput
{
  public:
    RegionInput() = default;
    RegionInput(const RegionInput &) = delete;
    RegionInput &operator=(const RegionInput &) = delete;
    ~RegionInput();

    // False after an error.
    bool Open(const RegionCreationOptions &options);

    GDALDataset &Data() const { return *m_dataset; }

    const std::vector<OGRLayer *> &Chosen() const { return m_chosen; }

    // Columns of numbers in a CSV file give a type that GDAL does not know of.
    OGRwkbGeometryType TypeOf(OGRLayer &layer) const;

  private:
    bool TidyUp(std::string &path, const char *encoding);
    std::string Keep(const std::string &name, const std::string &content);
    bool OpenOwnFile(const std::string &path);
    bool Choose(const RegionCreationOptions &options);

    std::string m_folder; // in /vsimem/, for a tidied copy
    OGRwkbGeometryType m_csvType = wkbNone;
    GDALDatasetUniquePtr m_dataset;
    std::vector<OGRLayer *> m_chosen;
};

// Nothing after an error.
std::optional<Placement> PlaceLayer(const RegionInput &input, OGRLayer &layer, GDALDataset &image,
                                    const RegionCreationOptions &options);

} // namespace tili

#endif
