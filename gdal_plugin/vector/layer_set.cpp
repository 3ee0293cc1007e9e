// SPDX-License-Identifier: MIT
#include "vector/layer_set.h"

#include <algorithm>
#include <cinttypes>
#include <utility>

namespace tili
{

LayerSet::LayerSet(LayerHolder &image, std::shared_ptr<Annotations> source,
                   const RegionOpenOptions &options)
    : m_image(image), m_source(std::move(source)), m_options(options)
{
    tili_error err{};
    if (m_source->file && !m_source->Load(!options.showsItems, &err))
        CPLError(CE_Warning, CPLE_AppDefined, "%s: %s: %s", m_source->path.c_str(),
                 m_source->catalogue ? "only outlines and labels are shown"
                                     : "regions are left out",
                 err.message);
    m_isWritable = image.GetAccess() == GA_Update && m_source->features;
    MatchLayersToFile();
    std::vector<std::string> names;
    names.reserve(m_visible.size());
    for (OGRLayer *layer : m_visible)
        names.emplace_back(layer->GetName());
    if (m_source->catalogue && m_source->catalogue->item_count)
        m_items = OpenItemLayers(m_source, options.view.FrameOn(image), names);
    if (m_source->file)
        m_tracks = OpenTrackLayers(m_source, options.view.PixelFrame(), options.tracks, names);
    ListVisible();
}

void LayerSet::ListVisible()
{
    m_visible.clear();
    for (const auto &layer : m_own)
        if (!layer->Draft().isDeleted)
            m_visible.push_back(layer.get());
    for (const Layers *others : {&m_items, &m_tracks})
        for (const auto &layer : *others)
            m_visible.push_back(layer.get());
    for (OGRLayer *layer : m_visible)
        static_cast<RegionLayer *>(layer)->SetDataset(&m_image);
}

FeatureLayer &LayerSet::AddLayer(LayerDraft draft, WriteRules rules)
{
    const Frame frame = rules.view.FrameOn(m_image);
    m_own.push_back(std::make_unique<FeatureLayer>(
        m_source, std::move(draft), frame, m_isWritable ? this : nullptr, std::move(rules)));
    return *m_own.back();
}

static LayerDraft GoneDraft(const FeatureLayer &layer)
{
    LayerDraft gone;
    gone.isDeleted = true;
    gone.schema = layer.Draft().schema;
    return gone;
}

// A layer that another writer has deleted stays while it has edits; saving those is then refused.
void LayerSet::MatchLayersToFile()
{
    const tili_features *features = m_source->features.get();
    std::set<uint64_t> known;
    for (size_t i = 0; features && i < m_own.size(); i++)
    {
        const LayerDraft &draft = m_own[i]->Draft();
        known.insert(draft.key);
        if (const tili_feature_layer *stored = tili_find_layer(features, draft.key))
            m_own[i]->FollowSchema(*stored);
        else if (!draft.IsEdited())
            m_own[i]->SetDraft(GoneDraft(*m_own[i]));
    }
    for (size_t i = 0; features && i < features->layer_count; i++)
        if (known.count(features->layers[i].key) == 0)
            AddLayer(LayerDraft(features->layers[i]), {m_options.view, nullptr, false, "", ""});
    ListVisible();
}

void LayerSet::FollowGeoreferencing()
{
    for (const auto &layer : m_own)
        layer->FollowGeoreferencing(m_image);
    for (const auto &layer : m_items)
        layer->SetFrame(m_options.view.FrameOn(m_image));
}

bool LayerSet::CheckIsWritable() const
{
    const char *path = m_source->path.c_str();
    if (m_image.GetAccess() != GA_Update)
        return Refuse("%s is open for reading only", path);
    if (m_options.showsItems)
        return Refuse("%s: layers cannot be edited with REGIONS_AS_ITEMS=YES", path);
    return (m_isWritable && m_source->features) ||
           Refuse("%s: its layers cannot be read, so none can be edited; gdal_translate -of TILI "
                  "-co REGIONS=NONE makes a copy without them",
                  path);
}

bool LayerSet::CheckLayerName(const char *name, const OGRLayer *self) const
{
    if (!*name || !CPLIsUTF8(name, -1))
        return Refuse("a layer needs a name in UTF-8");
    const auto hasName = [&](OGRLayer *layer)
    { return layer != self && EQUAL(layer->GetName(), name); };
    return std::none_of(m_visible.begin(), m_visible.end(), hasName) ||
           Refuse("%s has a layer %s already%s", m_source->path.c_str(), name,
                  self ? ""
                       : "; replace it with -lco OVERWRITE=YES, or add to it with ogr2ogr -append");
}

// Whatever we write, we must be able to read.
bool LayerSet::CheckRoomForField() const
{
    uint64_t total = 1;
    for (const auto &layer : m_own)
        total += layer->Draft().isDeleted ? 0 : layer->SlotCount() + uint64_t{1};
    tili_error err{};
    return tili_check_schema_total(&m_source->limits, total, &err) || Report(err, m_source->path);
}

// Outside a transaction, edits are saved before they fill the memory.
bool LayerSet::BeginEdit()
{
    constexpr uint64_t BYTES_PER_CHANGE = 128, SAVE_AT = 64 << 20;
    if (!CheckIsWritable())
        return false;
    uint64_t bytes = 0, count = 0;
    for (const auto &layer : m_own)
    {
        bytes += layer->Draft().Bytes();
        count += layer->Draft().ById().size();
    }
    const uint64_t limit = m_source->limits.value[TILI_MAX_BYTES];
    if (!m_source->file)
        m_image.MarkPamDirty();
    else if (!m_beforeTransaction &&
             bytes + count * BYTES_PER_CHANGE > std::min(SAVE_AT, limit / 2))
        return Save() && CheckIsWritable();
    return bytes <= limit ||
           Refuse("%s: the unsaved edits exceed TILI_MAX_BYTES; %s, or raise that limit",
                  m_source->path.c_str(),
                  m_source->file ? "commit the transaction sooner"
                                 : "close the new file and open it for update");
}

bool LayerSet::Save()
{
    if (!m_source->file)
        return StatusOf([&] { return m_image.FlushCache(false); }) == CE_None;
    if (HasUnsavedEdits())
        m_image.FlushCache(false);
    return !HasUnsavedEdits();
}

bool LayerSet::ParseRules(const char *name, const OGRGeomFieldDefn *column, CSLConstList options,
                          WriteRules &rules) const
{
    const auto asked = ParseLayerOptions(options);
    if (!asked)
        return false;
    rules.label = asked->label ? asked->label : "";
    rules.encoding = asked->encoding ? asked->encoding : "";
    rules.view = m_options.view;
    rules.overridesCrs = asked->crs != nullptr;
    if (asked->crs)
        rules.view = {EQUAL(asked->crs, "PIXEL"), asked->flipsY};
    rules.view.flipsY = rules.view.flipsY || asked->flipsY;
    const Frame frame = rules.view.FrameOn(m_image);
    if (asked->flipsY && !rules.view.inPixels && MapFrameOf(m_image))
        return Refuse("REGIONS_FLIP_Y is for pixel coordinates; add -lco REGIONS_CRS=PIXEL");
    if (!column || rules.view.inPixels || (asked->crs && EQUAL(asked->crs, "IMAGE")))
        return true;
    const OGRSpatialReference *declared = RealCrs(column->GetSpatialRef());
    if (!asked->crs && !declared)
        return !frame.crs || m_options.namesCrs || RefuseLayerWithoutCrs(name, "-lco");
    rules.crs.reset(asked->crs ? new OGRSpatialReference : declared->Clone());
    rules.crs->SetAxisMappingStrategy(OAMS_TRADITIONAL_GIS_ORDER);
    if ((asked->crs && !ParseCrsOption(asked->crs, *rules.crs)) ||
        !PlaceFromCrs(name, *rules.crs, m_image, "-lco"))
        return false;
    // Such a layer follows the image to another CRS.
    if (!asked->crs && frame.crs && rules.crs->IsSame(frame.crs))
        rules.crs.reset();
    return true;
}

OGRLayer *LayerSet::Create(const char *name, const OGRGeomFieldDefn *column, CSLConstList options)
{
    WriteRules rules;
    if (!BeginEdit() || !ParseRules(name, column, options, rules) || !CheckRoomForField())
        return nullptr;
    for (size_t i = 0; CPLFetchBool(options, "OVERWRITE", false) && i < m_visible.size(); i++)
        if (EQUAL(m_visible[i]->GetName(), name) && !Delete(static_cast<int>(i)))
            return nullptr;
    if (!CheckLayerName(name, nullptr))
        return nullptr;
    OGRFeatureDefn definition(name);
    definition.SetGeomType(column ? column->GetType() : wkbNone);
    if (column)
        definition.GetGeomFieldDefn(0)->SetName(
            CSLFetchNameValueDef(options, "GEOMETRY_NAME", column->GetNameRef()));
    LayerDraft draft;
    draft.schema = PackSchema(definition, {}, CSLFetchNameValueDef(options, "FID", ""), "");
    FeatureLayer &layer = AddLayer(std::move(draft), std::move(rules));
    ListVisible();
    return &layer;
}

bool LayerSet::Delete(int index)
{
    if (!CheckIsWritable())
        return false;
    if (index < 0 || static_cast<size_t>(index) >= m_visible.size())
        return Refuse("%s has no layer %d", m_source->path.c_str(), index);
    auto *layer = dynamic_cast<FeatureLayer *>(m_visible[index]);
    if (!layer)
        return Refuse("layer %s shows another writer's regions, which stay as they are",
                      m_visible[index]->GetName());
    if (!m_source->file)
        m_image.MarkPamDirty();
    LayerDraft deleted = GoneDraft(*layer);
    deleted.key = layer->Draft().key;
    layer->SetDraft(std::move(deleted));
    ListVisible();
    return true;
}

// In a file, earlier edits are saved first. So closing it can drop all that is left.
bool LayerSet::StartTransaction()
{
    if (m_beforeTransaction)
        return Refuse("%s: a transaction is open already", m_source->path.c_str());
    if (!CheckIsWritable() || (m_source->file && !Save()))
        return false;
    std::vector<LayerDraft> drafts;
    drafts.reserve(m_own.size());
    for (const auto &layer : m_own)
        drafts.push_back(layer->Draft());
    m_beforeTransaction = std::move(drafts);
    return true;
}

bool LayerSet::CheckIsInTransaction() const
{
    return m_beforeTransaction || Refuse("%s: no transaction is open", m_source->path.c_str());
}

// After a failure the transaction stays open, for another try or a rollback.
bool LayerSet::CommitTransaction()
{
    if (!CheckIsInTransaction())
        return false;
    auto before = std::exchange(m_beforeTransaction, std::nullopt);
    if (!m_source->file)
        m_image.MarkPamDirty();
    if (!m_source->file || Guarded(false, [&] { return Save(); }))
        return true;
    m_beforeTransaction = std::move(before);
    return false;
}

bool LayerSet::RollBackTransaction()
{
    if (!CheckIsInTransaction())
        return false;
    std::vector<LayerDraft> before =
        std::exchange(m_beforeTransaction, std::nullopt).value_or(std::vector<LayerDraft>());
    for (size_t i = 0; i < m_own.size(); i++)
    {
        m_own[i]->SetDraft(i < before.size() ? std::move(before[i]) : GoneDraft(*m_own[i]));
        m_own[i]->ResetReading();
    }
    MatchLayersToFile();
    return true;
}

std::vector<LayerDraft> LayerSet::SettledDrafts() const
{
    std::vector<LayerDraft> drafts;
    for (size_t i = 0; i < (m_beforeTransaction ? m_beforeTransaction->size() : m_own.size()); i++)
        if (const LayerDraft &draft =
                m_beforeTransaction ? (*m_beforeTransaction)[i] : m_own[i]->Draft();
            !draft.isDeleted)
            drafts.push_back(draft);
    return drafts;
}

bool LayerSet::HasUnsavedEdits() const
{
    return m_source->file && !m_beforeTransaction &&
           std::any_of(m_own.begin(), m_own.end(),
                       [](const auto &layer) { return layer->Draft().IsEdited(); });
}

bool LayerSet::StoreEdits(tili_updater *updater, tili_error *err)
{
    Annotations now(*m_source->file);
    if (!now.Load(true, err))
        return false;
    std::vector<const LayerDraft *> drafts;
    drafts.reserve(m_own.size());
    for (const auto &layer : m_own)
        drafts.push_back(&layer->Draft());
    m_lastSave = {};
    m_lastSave.old = now.features.get();
    m_lastSave.heif = tili_updater_model(updater);
    m_lastSave.sink = {
        updater, [](void *context, tili_span bytes, tili_range *range, tili_error *e)
        { return tili_updater_append(static_cast<tili_updater *>(context), bytes, range, e); }};
    if (!tili_heif_index(m_lastSave.heif, err))
        return false;
    m_lastSave.image = tili_metadata_holder(m_lastSave.heif, m_source->file->ImageId());
    return SaveDrafts(drafts, m_lastSave, m_lostIds, err);
}

void LayerSet::ReportSave()
{
    const tili_outline_report &outlines = m_lastSave.outlines;
    const char *path = m_source->path.c_str();
    CPLDebug("TILI", "%s: layers saved, with %" PRIu64 " outlines in %" PRIu64 " items", path,
             outlines.stored_regions, outlines.item_count);
    if (m_lastSave.renumbered)
        CPLError(CE_Warning, CPLE_AppDefined,
                 "%s: %" PRIu64 " new features have other IDs now, because another writer had "
                 "given theirs out meanwhile",
                 path, m_lastSave.renumbered);
    if (outlines.stored_regions < outlines.regions && m_source->features &&
        m_source->features->max_outline_items == TILI_PEER_LIMIT &&
        !std::exchange(m_hasWarnedOfOutlines, true))
        CPLError(CE_Warning, CPLE_AppDefined,
                 "%s: GDAL sees all features, but other HEIF software only %" PRIu64
                 " outlines, because libheif refuses a file of over 1000 items",
                 path, outlines.stored_regions);
}

// A layer that was just saved for the first time is known in the file by its name.
static LayerDraft SavedDraft(const tili_features *features, FeatureLayer &layer)
{
    const LayerDraft &draft = layer.Draft();
    if (draft.isDeleted)
        return GoneDraft(layer);
    LayerDraft saved;
    saved.key = draft.key;
    saved.baseSchema = saved.schema = draft.schema;
    saved.lastId = draft.lastId;
    for (size_t i = 0; features && saved.key == 0 && i < features->layer_count; i++)
        if (strcmp(features->layers[i].schema.name, layer.GetName()) == 0)
            saved.key = features->layers[i].key;
    return saved;
}

void LayerSet::FollowFile(bool saved)
{
    saved = saved && HasUnsavedEdits();
    tili_error err{};
    const bool hadFeatures = !m_own.empty() || m_source->features;
    if (!m_source->Load(hadFeatures, &err))
        CPLError(CE_Warning, CPLE_AppDefined, "%s: its regions can no longer be read: %s",
                 m_source->path.c_str(), err.message);
    for (size_t i = 0; saved && i < m_own.size(); i++)
        m_own[i]->SetDraft(SavedDraft(m_source->features.get(), *m_own[i]));
    for (size_t i = 0; saved && i < m_lostIds.size(); i++)
        m_own[i]->NoteLostIds(m_lostIds[i]);
    MatchLayersToFile();
    if (saved)
        ReportSave();
}

} // namespace tili
