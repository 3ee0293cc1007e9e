// SPDX-License-Identifier: MIT
// What all our vector layers share: they are filtered, and drawn in a frame.
#ifndef TILI_PLUGIN_VECTOR_LAYER_H
#define TILI_PLUGIN_VECTOR_LAYER_H

#include "vector/annotations.h"

#include <set>

namespace tili
{

// The metadata item of a layer that names the field whose values went into 'udes'.
constexpr const char *LABEL_FIELD_KEY = "LABEL_FIELD";

// OGR counts the references to these, and deletes them with the last.
struct Releaser
{
    template <typename Counted>
    void operator()(Counted *counted) const
    {
        counted->Release();
    }
};

using CrsReference = std::unique_ptr<OGRSpatialReference, Releaser>;
using DefinitionReference = std::unique_ptr<OGRFeatureDefn, Releaser>;

class RegionLayer : public OGRLayer
{
  public:
    TILI_CONST_SINCE_3_12 OGRFeatureDefn *GetLayerDefn() TILI_CONST_SINCE_3_12 override
    {
        return m_definition;
    }

    void ResetReading() override { m_isReading = false; }

    OGRFeature *GetNextFeature() override;
    OGRFeature *GetFeature(GIntBig id) override;
    int TestCapability(const char *capability) TILI_CONST_SINCE_3_12 override;

    GDALDataset *GetDataset() override { return m_dataset; }

    void SetDataset(GDALDataset *dataset) { m_dataset = dataset; }

    void SetFrame(const Frame &frame);

  protected:
    RegionLayer(std::shared_ptr<Annotations> source, const std::string &name,
                OGRwkbGeometryType type, const Frame &frame);

    // Next may leave out what lies outside `window`, which is in pixels, or null for everywhere.
    virtual void Start(const tili_bounds *window) = 0;

    // Both give null for no feature. Find does not disturb Next.
    virtual OGRFeatureUniquePtr Next() = 0;
    virtual OGRFeatureUniquePtr Find(GIntBig id) = 0;

    Annotations &Source() const { return *m_source; }

    const std::shared_ptr<Annotations> &SharedSource() const { return m_source; }

    const tili_affine &FromPixels() const { return m_fromPixels; }

    OGRFeatureDefn &Definition() const { return *m_definition; }

    // Starts one without fields. The old one lives on, since callers and their features hold it.
    void ReplaceDefinition(const std::string &name, OGRwkbGeometryType type);

    // A filter knows fields by their place, so it must follow a change to them.
    void RenewAttributeFilter();

    bool IsFiltered() const { return m_poFilterGeom || m_poAttrQuery; }

    void AddField(const char *name, OGRFieldType type);
    void AddLabelFields();
    void AddEllipseFields();

    OGRFeatureUniquePtr NewFeature(GIntBig id) const;

    // Null after an error.
    std::unique_ptr<OGRGeometry> Draw(tili_pose pose, const tili_affine &toPixels, tili_error *err);
    std::unique_ptr<OGRGeometry> GeometryOf(const tili_buffer &wkb, tili_error *err) const;

    // Sets the geometry, the field `shape` and those of AddEllipseFields.
    bool SetShape(OGRFeature &feature, tili_pose pose, const tili_affine &toPixels,
                  tili_error *err);
    static void SetLabel(OGRFeature &feature, const tili_label &label);

    // Damage in one region does not hide the others. Each cause is said once.
    void WarnOfDamage(const tili_error &err);

    Buffer m_wkb;

  private:
    void StartReading();

    std::shared_ptr<Annotations> m_source;
    GDALDataset *m_dataset = nullptr;
    std::vector<DefinitionReference> m_definitions;
    OGRFeatureDefn *m_definition = nullptr; // the last of them
    CrsReference m_crs;
    tili_affine m_fromPixels{};
    std::set<std::string> m_warnings;
    bool m_isReading = false;
};

using Layers = std::vector<std::unique_ptr<RegionLayer>>;

// The layers of standard regions that are not empty. They take names that are not `taken`.
Layers OpenItemLayers(const std::shared_ptr<Annotations> &source, const Frame &frame,
                      const std::vector<std::string> &taken);
Layers OpenTrackLayers(const std::shared_ptr<Annotations> &source, const Frame &frame,
                       const tili_track_settings &settings, const std::vector<std::string> &taken);

std::string UnusedName(const std::string &name, const std::vector<std::string> &taken);

// Drivers end a layer early, with an error, when they cannot read on. False after that.
bool ReadNext(OGRLayer &layer, OGRFeatureUniquePtr &feature);

} // namespace tili

#endif
