// SPDX-License-Identifier: MIT
// Vector layers -> our feature item and the standard region items that repeat it.
#ifndef TILI_PLUGIN_VECTOR_IMPORT_H
#define TILI_PLUGIN_VECTOR_IMPORT_H

#include "vector/fields.h"
#include "vector/input.h"

#include <unordered_map>

namespace tili
{

// Its functions return false after an error.
class RegionImport
{
  public:
    RegionImport(const tili_region_target &target, const RegionCreationOptions &options);

    // `isCopy`: the layer comes from the source image, so it needs no word about what lies outside.
    bool Add(OGRLayer &layer, OGRwkbGeometryType type, const Placement &placement, bool isCopy);

    bool Store();

  private:
    struct Tally
    {
        GIntBig stored = 0, outside = 0, unplaced = 0;
    };

    bool AddFeature(OGRFeature &feature, const Placement &placement, Tally &tally);
    bool AddOutlines(const OGRFeature &feature, const OGRGeometry &geometry);
    bool EndLayer(OGRLayer &layer, OGRwkbGeometryType type);
    tili_span Export(const OGRGeometry &geometry);
    bool Fail() const;

    tili_region_target m_target;
    const RegionCreationOptions &m_options;
    TextDecoder m_decoder;
    tili_error m_err{};
    Owned<tili_feature_writer, tili_feature_writer_destroy> m_features;
    Owned<tili_outlines, tili_outlines_destroy> m_outlines;
    std::vector<uint8_t> m_wkb;
    Buffer m_values;
    bool m_hasLabelField = false;

    // Of the layer in progress.
    std::string m_layerName;
    int m_labelField = -1;
    std::unordered_map<std::string, uint32_t> m_labels;
};

} // namespace tili

#endif
