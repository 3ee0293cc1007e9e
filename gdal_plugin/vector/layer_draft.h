// SPDX-License-Identifier: MIT
// The edits of one layer that are not in the file yet.
#ifndef TILI_PLUGIN_VECTOR_LAYER_DRAFT_H
#define TILI_PLUGIN_VECTOR_LAYER_DRAFT_H

#include "vector/annotations.h"

#include <map>

namespace tili
{

class LayerDraft
{
  public:
    struct Change
    {
        tili_feature_change_kind kind;
        size_t geometrySize;
        std::string record; // the geometry, then the values
    };

    using Changes = std::map<int64_t, Change>;

    // Of a new layer, and of a stored one as it is.
    LayerDraft() = default;
    explicit LayerDraft(const tili_feature_layer &stored);

    static tili_feature FeatureOf(const Changes::value_type &change);

    // `kind` is what happens to the feature now; the draft knows what that means for the file.
    void Put(tili_feature_change_kind kind, const tili_feature &feature);

    const Changes &ById() const { return m_changes; }

    // What the changes add to the number of features, and the memory of their records.
    int64_t Growth() const { return m_growth; }

    uint64_t Bytes() const { return m_bytes; }

    bool IsEdited() const
    {
        return isDeleted ? key != 0 : !m_changes.empty() || m_hasSpentIds || schema != baseSchema;
    }

    uint64_t key = 0; // 0 while the file does not have the layer
    bool isDeleted = false;
    std::string baseSchema, schema; // packed: as it was read from the file, and as it is now
    int64_t lastId = 0;
    std::optional<uint32_t> rewritten; // see tili_layer_edit

  private:
    Changes m_changes;
    int64_t m_growth = 0;
    uint64_t m_bytes = 0;
    bool m_hasSpentIds = false; // on features that were deleted again
};

// For each draft, the IDs of the added features that have been stored under others.
using LostIds = std::vector<std::vector<int64_t>>;

// Stores the drafts that are edited. The caller fills in `save`, but for its edits.
bool SaveDrafts(const std::vector<const LayerDraft *> &drafts, tili_layer_save &save, LostIds &lost,
                tili_error *err);

} // namespace tili

#endif
