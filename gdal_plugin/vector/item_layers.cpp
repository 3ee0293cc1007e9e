// SPDX-License-Identifier: MIT
// The layers `regions` and `region_groups`: standard region items, whoever wrote them.
#include "vector/layer.h"

#include <stdexcept>

namespace tili
{
namespace
{

struct LoadedItem : tili_loaded_regions
{
    LoadedItem() : tili_loaded_regions{} {}

    LoadedItem(const LoadedItem &) = delete;
    LoadedItem &operator=(const LoadedItem &) = delete;

    ~LoadedItem() { tili_buffer_free(&bytes); }

    uint32_t id = 0; // 0 for none
};

class CatalogueLayer : public RegionLayer
{
  protected:
    using RegionLayer::RegionLayer;

    // A save replaces it, by one with the same items of other writers.
    const tili_catalogue &Catalogue() const
    {
        if (!Source().catalogue)
            throw std::runtime_error(Source().path + ": its regions can no longer be read");
        return *Source().catalogue;
    }

    void Load(const tili_region_item &item, LoadedItem &loaded)
    {
        tili_error err{};
        if (loaded.id != item.id && !tili_load_regions(&Catalogue(), &item, &loaded, &err))
            WarnOfDamage(err);
        loaded.id = err.status == TILI_OK ? item.id : 0;
    }

    void WarnOfRegion(tili_error &err, const tili_region_item &item, unsigned index)
    {
        tili_error_prefix(&err, "region item %u: region %u", item.id, index + 1);
        WarnOfDamage(err);
    }
};

class ItemLayer final : public CatalogueLayer
{
  public:
    ItemLayer(const std::shared_ptr<Annotations> &source, const std::string &name,
              const Frame &frame)
        : CatalogueLayer(source, name, wkbUnknown, frame)
    {
        AddField("item_id", OFTInteger64);
        AddField("shape", OFTString);
        AddLabelFields();
        AddEllipseFields();
    }

  private:
    // A feature's ID follows from its item's, so that no other item has to be read to know it.
    static constexpr GIntBig IDS_PER_ITEM = TILI_MAX_ITEM_REGIONS + 1;

    void Start(const tili_bounds *window) override
    {
        tili_error err{};
        m_chosen.reset(tili_choose_region_items(&Catalogue(), window, &err));
        if (!m_chosen)
            WarnOfDamage(err);
        m_itemCount = Catalogue().item_count;
        m_nextItem = m_nextRegion = m_regionCount = 0;
    }

    OGRFeatureUniquePtr Next() override
    {
        if (m_itemCount != Catalogue().item_count)
            throw std::runtime_error(Source().path + ": its regions have changed during the scan");
        while (m_nextRegion < m_regionCount || LoadNextItem())
            if (auto feature =
                    FeatureOf(Catalogue().items[m_nextItem - 1], m_current, m_nextRegion++))
                return feature;
        return nullptr;
    }

    bool LoadNextItem()
    {
        m_nextRegion = m_regionCount = 0;
        for (; m_chosen && m_regionCount == 0 && m_nextItem < Catalogue().item_count; m_nextItem++)
            if (m_chosen.get()[m_nextItem])
            {
                Load(Catalogue().items[m_nextItem], m_current);
                m_regionCount = m_current.rgan.count;
            }
        return m_regionCount > 0;
    }

    OGRFeatureUniquePtr Find(GIntBig id) override
    {
        const tili_region_item *item =
            id >= 0 && id / IDS_PER_ITEM <= UINT32_MAX
                ? tili_find_region_item(&Catalogue(), static_cast<uint32_t>(id / IDS_PER_ITEM))
                : nullptr;
        if (!item)
            return nullptr;
        Load(*item, m_found);
        const auto index = static_cast<unsigned>(id % IDS_PER_ITEM);
        return index < m_found.rgan.count ? FeatureOf(*item, m_found, index) : nullptr;
    }

    OGRFeatureUniquePtr FeatureOf(const tili_region_item &item, const LoadedItem &loaded,
                                  unsigned index)
    {
        OGRFeatureUniquePtr feature = NewFeature(item.id * IDS_PER_ITEM + index);
        feature->SetField("item_id", GIntBig{item.id});
        if (tili_label label; tili_region_item_label(Catalogue().heif, &item, &label))
            SetLabel(*feature, label);
        tili_error err{};
        if (SetShape(*feature, tili_at_rest(&loaded.rgan.regions[index]), loaded.to_pixels, &err))
            return feature;
        WarnOfRegion(err, item, index);
        return nullptr;
    }

    Owned<bool, free> m_chosen;
    size_t m_itemCount = 0, m_nextItem = 0;
    unsigned m_nextRegion = 0, m_regionCount = 0;
    LoadedItem m_current, m_found;
};

class GroupLayer final : public CatalogueLayer
{
  public:
    GroupLayer(const std::shared_ptr<Annotations> &source, const std::string &name,
               const Frame &frame)
        : CatalogueLayer(source, name, wkbUnknown, frame)
    {
        AddField("group_id", OFTInteger64);
        AddField("kind", OFTString);
        AddField("type", OFTString);
        AddField("members", OFTString); // Fiona and most formats have no lists of numbers
        AddLabelFields();
    }

  private:
    void Start(const tili_bounds *) override { m_next = 0; }

    OGRFeatureUniquePtr Next() override
    {
        return m_next < Catalogue().group_count ? FeatureOf(Catalogue().groups[m_next++]) : nullptr;
    }

    OGRFeatureUniquePtr Find(GIntBig id) override
    {
        const tili_region_group *group =
            tili_find_region_group(&Catalogue(), static_cast<uint32_t>(id));
        return group && group->id == id ? FeatureOf(*group) : nullptr;
    }

    OGRFeatureUniquePtr FeatureOf(const tili_region_group &group)
    {
        static constexpr std::array KINDS = {"partition", "compound", "union"};
        OGRFeatureUniquePtr feature = NewFeature(group.id);
        std::string members;
        for (size_t i = 0; i < group.member_count; i++)
            members += (i ? "," : "") + std::to_string(group.members[i]);
        feature->SetField("group_id", GIntBig{group.id});
        feature->SetField("kind", KINDS[group.kind]);
        feature->SetField("type", tili_4cc_text(group.type).text);
        feature->SetField("members", members.c_str());
        if (tili_label label; tili_find_label(Catalogue().heif, group.id, &label))
            SetLabel(*feature, label);
        if (!Definition().IsGeometryIgnored())
            feature->SetGeometryDirectly(
                (group.kind == TILI_PARTITION ? AreaOf(group) : RegionsOf(group)).release());
        return feature;
    }

    std::unique_ptr<OGRGeometry> AreaOf(const tili_region_group &partition)
    {
        const tili_bounds &area = partition.area;
        tili_region square{};
        square.shape = TILI_RECTANGLE;
        square.width = square.height = 1;
        tili_error ignored{};
        if (area.left > area.right)
            return nullptr;
        return Draw(tili_at_rest(&square),
                    tili_onto(area.left, area.top, area.right - area.left, area.bottom - area.top),
                    &ignored);
    }

    // The items of a group and of the groups among its members, each once.
    std::vector<const tili_region_item *> ItemsOf(const tili_region_group &group) const
    {
        std::vector<const tili_region_item *> items;
        std::vector<const tili_region_group *> open = {&group};
        std::set<uint32_t> seen;
        for (size_t next = 0; next < open.size(); next++)
            for (size_t i = 0; i < open[next]->member_count; i++)
            {
                const uint32_t id = open[next]->members[i];
                if (!seen.insert(id).second)
                    continue;
                if (const tili_region_item *item = tili_find_region_item(&Catalogue(), id))
                    items.push_back(item);
                else if (const tili_region_group *inner = tili_find_region_group(&Catalogue(), id))
                    open.push_back(inner);
            }
        return items;
    }

    // False once the parts are as large as one tile or item may be.
    bool Collect(const tili_region_item &item, OGRGeometryCollection &parts, uint64_t &bytes)
    {
        Load(item, m_loaded);
        for (unsigned i = 0; i < m_loaded.rgan.count; i++)
        {
            tili_error err{};
            auto part = Draw(tili_at_rest(&m_loaded.rgan.regions[i]), m_loaded.to_pixels, &err);
            bytes += m_wkb.size;
            const bool fits =
                tili_within_limit(&Catalogue().heif->limits, TILI_MAX_BYTES, bytes, &err);
            if (!part || !fits)
                WarnOfRegion(err, item, i);
            if (!fits)
                return false;
            if (part)
                parts.addGeometryDirectly(part.release());
        }
        return true;
    }

    std::unique_ptr<OGRGeometry> RegionsOf(const tili_region_group &group)
    {
        auto parts = std::make_unique<OGRGeometryCollection>();
        uint64_t bytes = 0;
        for (const tili_region_item *item : ItemsOf(group))
            if (!Collect(*item, *parts, bytes))
                return nullptr;
        parts->assignSpatialReference(GetSpatialRef());
        if (parts->IsEmpty())
            return nullptr;
        if (auto merged = group.kind == TILI_UNION ? Dissolve(*parts) : nullptr)
            return merged;
        return parts;
    }

    // Null unless all parts are valid areas.
    static std::unique_ptr<OGRGeometry> Dissolve(const OGRGeometryCollection &parts)
    {
        const MutedErrors muted;
        OGRMultiPolygon areas;
        areas.assignSpatialReference(parts.getSpatialReference());
        for (const OGRGeometry *part : parts)
        {
            if (part->getGeometryType() == wkbMultiPolygon)
                for (const OGRPolygon *piece : *part->toMultiPolygon())
                    areas.addGeometry(piece);
            else if (!part->IsEmpty() && areas.addGeometry(part) != OGRERR_NONE)
                return nullptr;
        }
        return std::unique_ptr<OGRGeometry>(areas.UnionCascaded());
    }

    size_t m_next = 0;
    LoadedItem m_loaded;
};

} // namespace

Layers OpenItemLayers(const std::shared_ptr<Annotations> &source, const Frame &frame,
                      const std::vector<std::string> &taken)
{
    Layers layers;
    if (source->catalogue->item_count == 0)
        return layers;
    layers.push_back(std::make_unique<ItemLayer>(source, UnusedName("regions", taken), frame));
    if (source->catalogue->group_count)
        layers.push_back(
            std::make_unique<GroupLayer>(source, UnusedName("region_groups", taken), frame));
    return layers;
}

} // namespace tili
