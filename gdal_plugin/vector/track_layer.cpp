// SPDX-License-Identifier: MIT
// The layer `region_tracks`.
#include "vector/layer.h"

namespace tili
{
namespace
{

void DestroyTracks(tili_tracks *tracks)
{
    tili_tracks_free(tracks);
    delete tracks;
}

using Tracks = Owned<tili_tracks, DestroyTracks>;

class TrackLayer final : public RegionLayer
{
  public:
    TrackLayer(const std::shared_ptr<Annotations> &source, const std::string &name,
               const Frame &frame, Tracks tracks)
        : RegionLayer(source, name, wkbUnknown, frame), m_tracks(std::move(tracks))
    {
        AddField("track_id", OFTInteger64);
        AddField("region_id", OFTInteger64);
        AddField("start_time", OFTReal);
        AddField("end_time", OFTReal);
        AddField("shape", OFTString);
        AddEllipseFields();
    }

  private:
    GIntBig Count() const { return static_cast<GIntBig>(m_tracks->moment_count); }

    void Start(const tili_bounds *) override { m_next = 0; }

    OGRFeatureUniquePtr Next() override
    {
        while (m_next < Count())
            if (auto feature = Find(m_next++))
                return feature;
        return nullptr;
    }

    OGRFeatureUniquePtr Find(GIntBig id) override
    {
        if (id < 0 || id >= Count())
            return nullptr;
        const tili_moment &moment = m_tracks->moments[id];
        OGRFeatureUniquePtr feature = NewFeature(id);
        feature->SetField("track_id", GIntBig{moment.track});
        feature->SetField("region_id", GIntBig{moment.region_id});
        feature->SetField("start_time", moment.start);
        feature->SetField("end_time", moment.end);

        // A referenced mask is a video sample, so its rectangle stands for it.
        tili_region region = *moment.pose.region;
        tili_pose pose = moment.pose;
        pose.region = &region;
        if (region.shape == TILI_REFERENCED_MASK)
            region.shape = TILI_RECTANGLE;
        tili_error err{};
        if (SetShape(*feature, pose, tili_scaling(moment.to_pixels.x, moment.to_pixels.y), &err))
        {
            feature->SetField("shape", tili_shape_name(moment.pose.region->shape));
            return feature;
        }
        tili_error_prefix(&err, "region track %u: region %u", moment.track, moment.region_id);
        WarnOfDamage(err);
        return nullptr;
    }

    Tracks m_tracks;
    GIntBig m_next = 0;
};

} // namespace

Layers OpenTrackLayers(const std::shared_ptr<Annotations> &source, const Frame &frame,
                       const tili_track_settings &settings, const std::vector<std::string> &taken)
{
    Tracks tracks(new tili_tracks{});
    tili_error err{};
    if (!tili_read_tracks(&source->file->Heif(), &settings, tracks.get(), &err))
        CPLError(CE_Warning, CPLE_AppDefined, "%s: regions are left out: %s", source->path.c_str(),
                 err.message);
    Layers layers;
    if (tracks->moment_count)
        layers.push_back(std::make_unique<TrackLayer>(source, UnusedName("region_tracks", taken),
                                                      frame, std::move(tracks)));
    return layers;
}

} // namespace tili
