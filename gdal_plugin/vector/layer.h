// SPDX-License-Identifier: MIT
// What all our vector layers share: they are read-only, filtered, and drawn in a frame.
#ifndef TILI_PLUGIN_VECTOR_LAYER_H
#define TILI_PLUGIN_VECTOR_LAYER_H

#include "vector/annotations.h"

#include <set>

namespace tili
{

// The metadata item of a layer that names the field whose values went into 'udes'.
constexpr const char *LABEL_FIELD_KEY = "LABEL_FIELD";

using Layers = std::vector<std::unique_ptr<OGRLayer>>;

class RegionLayer : public OGRLayer
{
  public:
    ~RegionLayer() override;

    TILI_CONST_SINCE_3_12 OGRFeatureDefn *GetLayerDefn() TILI_CONST_SINCE_3_12 override
    {
        return m_definition;
    }

    void ResetReading() override { m_isReading = false; }

    OGRFeature *GetNextFeature() override;
    OGRFeature *GetFeature(GIntBig id) override;
    int TestCapability(const char *capability) TILI_CONST_SINCE_3_12 override;

  protected:
    RegionLayer(std::shared_ptr<Annotations> source, const std::string &name,
                OGRwkbGeometryType type, const Frame &frame);

    // Next may leave out what lies outside `window`, which is in pixels, or null for everywhere.
    virtual void Start(const tili_bounds *window) = 0;

    // Both give null for no feature. Find does not disturb Next.
    virtual OGRFeatureUniquePtr Next() = 0;
    virtual OGRFeatureUniquePtr Find(GIntBig id) = 0;

    Annotations &Source() const { return *m_source; }

    OGRFeatureDefn &Definition() const { return *m_definition; }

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
    OGRFeatureDefn *m_definition;
    const OGRSpatialReference *m_crs = nullptr; // the definition's
    tili_affine m_fromPixels;
    std::set<std::string> m_warnings;
    bool m_isReading = false;
};

// Each adds the layers that are not empty. Ours go first; the others take names that are free.
void AddFeatureLayers(const std::shared_ptr<Annotations> &source, const Frame &frame,
                      Layers &layers);
void AddItemLayers(const std::shared_ptr<Annotations> &source, const Frame &frame, Layers &layers);
void AddTrackLayer(const std::shared_ptr<Annotations> &source, const Frame &frame,
                   const tili_track_settings &settings, Layers &layers);

std::string UnusedName(const std::string &name, const Layers &layers);

} // namespace tili

#endif
