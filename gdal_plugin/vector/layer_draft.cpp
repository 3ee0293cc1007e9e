// SPDX-License-Identifier: MIT
#include "vector/layer_draft.h"

#include <algorithm>

namespace tili
{

LayerDraft::LayerDraft(const tili_feature_layer &stored)
    : key(stored.key), baseSchema(reinterpret_cast<const char *>(stored.packed_schema.data),
                                  stored.packed_schema.size),
      schema(baseSchema)
{
}

tili_feature LayerDraft::FeatureOf(const Changes::value_type &change)
{
    const tili_span record = SpanOf(change.second.record);
    const size_t split = change.second.geometrySize;
    return {change.first,
            change.first,
            {record.data, split},
            {record.data + split, record.size - split},
            0};
}

static bool IsNew(tili_feature_change_kind kind)
{
    return kind == TILI_FEATURE_ADDED || kind == TILI_FEATURE_INSERTED;
}

void LayerDraft::Put(tili_feature_change_kind kind, const tili_feature &feature)
{
    std::string record;
    record.reserve(feature.geometry.size + feature.values.size);
    for (const tili_span part : {feature.geometry, feature.values})
        if (part.size)
            record.append(reinterpret_cast<const char *>(part.data), part.size);

    const size_t before = m_changes.size();
    const auto entry = m_changes.try_emplace(m_changes.end(), feature.id);
    Change &change = entry->second;
    const bool isFirst = m_changes.size() > before, wasNew = !isFirst && IsNew(change.kind);
    m_growth += IsNew(kind) ? 1 : kind == TILI_FEATURE_DELETED ? -1 : 0;
    m_bytes += record.size() - change.record.size();
    lastId = std::max(lastId, feature.id);
    if (wasNew && kind == TILI_FEATURE_DELETED)
    {
        m_changes.erase(entry);
        m_hasSpentIds = true;
        return;
    }
    if (wasNew)
        kind = change.kind;
    else if (!isFirst && IsNew(kind))
        kind = TILI_FEATURE_CHANGED; // the file has the deleted feature still
    change = {kind, feature.geometry.size, std::move(record)};
}

bool SaveDrafts(const std::vector<const LayerDraft *> &drafts, tili_layer_save &save, LostIds &lost,
                tili_error *err)
{
    std::vector<std::vector<tili_feature_change>> changes(drafts.size());
    std::vector<tili_layer_edit> edits;
    for (size_t i = 0; i < drafts.size(); i++)
    {
        const LayerDraft &draft = *drafts[i];
        if (!draft.IsEdited())
            continue;
        changes[i].reserve(draft.ById().size());
        for (const auto &change : draft.ById())
            changes[i].push_back({LayerDraft::FeatureOf(change), change.second.kind});
        edits.push_back({draft.key,
                         draft.isDeleted,
                         SpanOf(draft.baseSchema),
                         SpanOf(draft.schema),
                         draft.lastId,
                         {changes[i].data(), changes[i].size()},
                         draft.rewritten ? &*draft.rewritten : nullptr});
    }
    save.edits = edits.data();
    save.edit_count = edits.size();
    const bool ok = tili_save_layers(&save, err);
    save.edits = nullptr;
    lost.assign(drafts.size(), {});
    for (size_t i = 0; i < drafts.size(); i++)
        for (const tili_feature_change &change : changes[i])
            if (change.feature.id != change.feature.order)
                lost[i].push_back(change.feature.order);
    return ok;
}

} // namespace tili
