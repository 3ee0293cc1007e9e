// SPDX-License-Identifier: MIT
#include "raster/dataset.h"

#include "common/option_names.h"
#include "common/xml.h"
#include "metadata/georeferencing.h"
#include "metadata/heif_metadata.h"
#include "metadata/pam_xml.h"
#include "metadata/sidecar.h"
#include "raster/band.h"

#include <utility>

namespace tili
{

static GDALColorInterp InterpretationOf(const Band &band)
{
    if (band.Where().part == TILI_PART_ALPHA)
        return GCI_AlphaBand;
    switch (band.Image()->channels[band.Where().channel].role)
    {
        case TILI_GREY:
        case TILI_LUMA:
            return band.Where().plane == 0 && band.Where().channel == 0 ? GCI_GrayIndex
                                                                        : GCI_Undefined;
        case TILI_RED:
            return GCI_RedBand;
        case TILI_GREEN:
            return GCI_GreenBand;
        case TILI_BLUE:
            return GCI_BlueBand;
        case TILI_ALPHA:
            return GCI_AlphaBand;
        case TILI_CYAN:
            return GCI_CyanBand;
        case TILI_MAGENTA:
            return GCI_MagentaBand;
        case TILI_YELLOW:
            return GCI_YellowBand;
        case TILI_BLACK:
            return GCI_BlackBand;
        default:
            return GCI_Undefined;
    }
}

Dataset::Dataset(std::unique_ptr<Container> source, const Opening &opening)
    : Level(*this), m_source(std::move(source)), m_label(opening.label)
{
    eAccess = opening.access;
    Dataset::SetDescription(opening.name);
    KeepStateInPam();
    try
    {
        Load(opening);
    }
    catch (...)
    {
        nPamFlags |= GPF_NOSAVE; // or PAM's destructor would write a sidecar
        throw;
    }
    nPamFlags &= ~GPF_DIRTY;
}

void Dataset::Load(const Opening &opening)
{
    AddBands(m_source->Slots());
    for (int number = 1; number <= nBands; number++)
        BandAt(number).SetColorInterpretation(InterpretationOf(BandAt(number)));
    ApplyPam(m_source->Metadata(), *this);
    LoadHeifMetadata(*m_source, *this);
    m_label(*this);
    LoadSidecars(opening);
    DescribeStructure();
}

// Layers and blocks point into the container, which goes before the base class does.
Dataset::~Dataset()
{
    Dataset::FlushCache(true);
    m_overviews.clear();
    m_retired.clear();
}

bool Dataset::ReleaseFile()
{
    m_updater.reset(); // a failed commit is not tried again
    m_hasUnsavedPixels = false;
    return m_source->File().Close();
}

std::unique_ptr<Dataset> Dataset::Pristine(Container::State state) const
{
    const MutedErrors muted; // opening has given its warnings
    const std::array<const char *, 2> options = {"SIDECARS=NO", nullptr};
    auto pristine =
        std::make_unique<Dataset>(m_source->Showing(std::move(state)),
                                  Opening{GetDescription(), GA_ReadOnly, options.data(), m_label});
    if (m_hasGeoreferencing)
        pristine->NeedGeoreferencing();
    return pristine;
}

// A sidecar that repeated the file would outlast it, and move the next file of that name.
CPLXMLNode *Dataset::SerializeToXML(const char *path)
{
    CPLXMLTreeCloser all(Level::SerializeToXML(path));
    const auto subtract = [&]
    {
        const CPLXMLTreeCloser own(Pristine(m_source->Shown())->Level::SerializeToXML(path));
        if (own)
            RemoveRepeated(*all, *own);
        // Without a tree, PAM deletes the sidecar, which subdatasets share.
        return all->psChild || !m_source->IsMainImage() ? all.release() : nullptr;
    };
    return all ? Guarded<CPLXMLNode *>(nullptr, subtract) : nullptr;
}

void Dataset::DescribeStructure()
{
    const auto set = [&](const char *name, const char *value)
    { GDALMajorObject::SetMetadataItem(name, value, "IMAGE_STRUCTURE"); };
    const tili_image *image = m_source->Image();
    const tili_compress compress = image->coding.compress;
    set("CODEC", tili_codec_of(compress)->name);
    set("ITEM_TYPE", tili_4cc_text(image->item->type).text);
    // rasterio's profile fails on a COMPRESSION that GeoTIFF does not have. And it has no LOSSLESS,
    // so a copy made with the profile of lossless JPEG 2000 would be lossy.
    const Storage *storage = m_source->OwnStorage();
    if (compress == TILI_DEFLATE || compress == TILI_ZSTD || compress == TILI_JPEG ||
        (compress == TILI_JPEG2000 && storage && !storage->lossless))
        set("COMPRESSION", tili_codec_of(compress)->name);
    if (storage)
    {
        set("COMPRESSION_REVERSIBILITY",
            storage->lossless && storage->maxError == 0 ? "LOSSLESS" : "LOSSY");
        if (storage->maxError > 0)
            set("MAX_Z_ERROR", ExactNumber(storage->maxError).c_str());
        if (storage->overviews && storage->overviews->maxError != storage->maxError)
            set("MAX_Z_ERROR_OVERVIEW", ExactNumber(storage->overviews->maxError).c_str());
        set("EFFORT", std::to_string(storage->effort).c_str());
        set("OVERVIEW_RESAMPLING", RESAMPLING_NAMES[storage->resampling]);
        if (!storage->lossless)
        {
            set("QUALITY", std::to_string(storage->quality).c_str());
            set("CHROMA_SUBSAMPLING", CHROMA_NAMES[storage->chroma]);
        }
    }
    CPLStringList subdatasets = !m_source->IsMainImage()
                                    ? CPLStringList()
                                    : ListSubdatasets(m_source->Heif(), m_source->Path());
    if (!subdatasets.empty())
        GDALMajorObject::SetMetadata(subdatasets.List(), "SUBDATASETS");
}

// Looking for a sidecar of a remote file would cost a request for each possible name.
void Dataset::LoadSidecars(const Opening &opening)
{
    const std::string &path = m_source->Path();
    const bool isSubdataset = !m_source->IsMainImage();
    if (!CPLFetchBool(opening.options, "SIDECARS", VSIIsLocal(path.c_str())))
    {
        nPamFlags |= GPF_NOSAVE;
        return;
    }
    SetPhysicalFilename(path.c_str());
    if (isSubdataset)
        SetSubdatasetName(strrchr(opening.name, ':') + 1);
    oOvManager.Initialize(this, isSubdataset ? ":::VIRTUAL:::" : path.c_str());
    if (nPamFlags & GPF_NOSAVE)
        return;

    // A sidecar wins where it says something, but PAM clears what it does not mention.
    struct Own
    {
        std::string description, unit;
        double scale, offset;
    };

    std::vector<Own> before;
    for (GDALRasterBand *band : GetBands())
        before.push_back(
            {band->GetDescription(), band->GetUnitType(), band->GetScale(), band->GetOffset()});
    TryLoadXML();
    for (GDALRasterBand *band : GetBands())
    {
        const Own &own = before[band->GetBand() - 1];
        if (!*band->GetDescription())
            band->SetDescription(own.description.c_str());
        if (!*band->GetUnitType())
            band->SetUnitType(own.unit.c_str());
        if (band->GetScale() == 1 && band->GetOffset() == 0 && (own.scale != 1 || own.offset != 0))
        {
            band->SetScale(own.scale);
            band->SetOffset(own.offset);
        }
    }
}

Level &Dataset::LevelAt(unsigned index)
{
    if (index == 0)
        return *this;
    if (m_overviews.size() < index)
        m_overviews.resize(index);
    std::unique_ptr<Level> &overview = m_overviews[index - 1];
    if (!overview)
        overview = std::make_unique<Level>(*this, index, m_source->Slots());
    return *overview;
}

void Dataset::NeedGeoreferencing() const
{
    auto &self = const_cast<Dataset &>(*this);
    if (std::exchange(self.m_hasGeoreferencing, true))
        return;
    const int flags = nPamFlags;
    self.m_isLoadingGeoreferencing = true;
    // After an exception, the next call tries again.
    const auto hasCrs = Guarded<std::optional<bool>>(
        std::nullopt, [&] { return LoadGeoreferencing(*m_source, self); });
    self.m_isLoadingGeoreferencing = false;
    self.m_hasGeoreferencing = hasCrs.has_value();
    self.m_lacksOwnCrs = !hasCrs.value_or(false);
    self.nPamFlags = flags;
}

const OGRSpatialReference *Dataset::GetSpatialRef() const
{
    NeedGeoreferencing();
    return Level::GetSpatialRef();
}

CPLErr Dataset::SetSpatialRef(const OGRSpatialReference *crs)
{
    NeedGeoreferencing();
    m_lacksOwnCrs = false;
    return Level::SetSpatialRef(crs);
}

CPLErr Dataset::GetGeoTransform(TransformOut transform) TILI_CONST_SINCE_3_12
{
    NeedGeoreferencing();
    return Level::GetGeoTransform(transform);
}

CPLErr Dataset::SetGeoTransform(TransformIn transform)
{
    NeedGeoreferencing();
    const CPLErr status = Level::SetGeoTransform(transform);
    if (!m_isLoadingGeoreferencing)
        DropGcps();
    return status;
}

int Dataset::GetGCPCount()
{
    NeedGeoreferencing();
    return Level::GetGCPCount();
}

const GDAL_GCP *Dataset::GetGCPs()
{
    NeedGeoreferencing();
    return Level::GetGCPs();
}

const OGRSpatialReference *Dataset::GetGCPSpatialRef() const
{
    NeedGeoreferencing();
    return Level::GetGCPSpatialRef();
}

CPLErr Dataset::SetGCPs(int count, const GDAL_GCP *gcps, const OGRSpatialReference *crs)
{
    NeedGeoreferencing();
    m_lacksOwnCrs = m_lacksOwnCrs && !crs;
    if (count > 0 && !m_isLoadingGeoreferencing)
        DropGeoTransform();
    return Level::SetGCPs(count, gcps, crs);
}

const char *Dataset::GetMetadataItem(const char *name, const char *domain)
{
    if (name && domain && EQUAL(domain, "_DEBUG_") && EQUAL(name, "DECODED_TILES"))
        return CPLSPrintf(CPL_FRMT_GUIB,
                          static_cast<GUIntBig>(tili_reader_decoded(m_source->Reader())));
    return Level::GetMetadataItem(name, domain);
}

char **Dataset::GetFileList()
{
    // Without sidecars, PAM would still look for one.
    if (!oOvManager.IsInitialized() && !VSIIsLocal(m_source->Path().c_str()))
        return CSLAddString(nullptr, m_source->Path().c_str());
    return Level::GetFileList();
}

} // namespace tili
