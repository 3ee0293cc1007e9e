// SPDX-License-Identifier: MIT
// Vector layers -> the layers of a new file.
#ifndef TILI_PLUGIN_VECTOR_IMPORT_H
#define TILI_PLUGIN_VECTOR_IMPORT_H

#include "vector/fields.h"
#include "vector/layer_draft.h"
#include "vector/options.h"
#include "vector/placement.h"

namespace tili
{

// What becomes of features that lie wholly outside the image.
enum class Outside : uint8_t
{
    WARN,
    KEEP,
    DROP
};

// Its functions return false after an error.
class RegionImport
{
  public:
    RegionImport(const tili_region_target &target, const RegionCreationOptions &options);

    bool Add(OGRLayer &layer, OGRwkbGeometryType type, const Placement &placement, Outside outside);

    // `maxItems` holds unless the options have another number.
    bool Store(uint64_t maxItems);

  private:
    struct Tally
    {
        GIntBig stored = 0, outside = 0, unplaced = 0;
        std::vector<OGRFeatureUniquePtr> unnumbered; // they get their IDs after all others
    };

    bool Describe(OGRLayer &layer, OGRwkbGeometryType type);
    bool Take(OGRFeatureUniquePtr feature, const Placement &placement, Outside outside,
              Tally &tally);
    bool Put(const OGRFeature &feature);
    bool ReportTally(const Tally &tally, Outside outside) const;

    tili_region_target m_target;
    const RegionCreationOptions &m_options;
    TextDecoder m_decoder;
    GeometryPacker m_packer;
    Buffer m_values;
    std::vector<LayerDraft> m_drafts;
    std::vector<std::string> m_names;
    uint64_t m_bytes = 0;
    FieldSlots m_slots; // of the layer in progress
    bool m_hasLabelField = false;
};

} // namespace tili

#endif
