// SPDX-License-Identifier: MIT
// What a flush of a dataset from Create() writes.
#include "common/nodata.h"
#include "create/create_copy.h"
#include "create/staged_dataset.h"
#include "cube/cube.h"

namespace tili
{

namespace
{

// Holds GDAL's messages back while it lives. Then it gives them, but no warning a second time.
class FreshMessages
{
  public:
    explicit FreshMessages(std::set<std::string> &warnings) : m_warnings(warnings)
    {
        CPLPushErrorHandlerEx(Hold, this);
        CPLSetCurrentErrorHandlerCatchDebug(FALSE);
    }

    ~FreshMessages()
    {
        CPLPopErrorHandler();
        for (const Message &message : m_held)
            CPLError(message.level, message.number, "%s", message.text.c_str());
    }

    FreshMessages(const FreshMessages &) = delete;
    FreshMessages &operator=(const FreshMessages &) = delete;

  private:
    struct Message
    {
        CPLErr level;
        CPLErrorNum number;
        std::string text;
    };

    static void CPL_STDCALL Hold(CPLErr level, CPLErrorNum number, const char *text)
    {
        auto &self = *static_cast<FreshMessages *>(CPLGetErrorHandlerUserData());
        try
        {
            if (level != CE_Warning || self.m_warnings.insert(text).second)
                self.m_held.push_back({level, number, text});
        }
        catch (const std::bad_alloc &)
        {
            CPLDefaultErrorHandler(level, number, text);
        }
    }

    std::set<std::string> &m_warnings;
    std::vector<Message> m_held;
};

} // namespace

std::vector<StagedBand *> StagedDataset::BandsAndMask()
{
    std::vector<StagedBand *> bands;
    for (GDALRasterBand *band : GetBands())
        bands.push_back(static_cast<StagedBand *>(band));
    if (m_mask)
        bands.push_back(m_mask.get());
    return bands;
}

StagedDataset::BlockCounts StagedDataset::CountBlocks()
{
    const uint64_t inBand = tili_ceil_div(nRasterXSize, m_encoding.width) *
                            tili_ceil_div(nRasterYSize, m_encoding.height);
    BlockCounts counts;
    for (const StagedBand *band : BandsAndMask())
    {
        counts.written += band->Written().size();
        counts.unsaved += band->Unsaved().size();
        counts.isComplete = counts.isComplete && band->Written().size() == inBand;
    }
    return counts;
}

// All that a caller can change, but for pixels, and that decides how tiles are coded.
std::string StagedDataset::CodingInputs()
{
    std::string inputs = m_mask ? "mask\n" : "no mask\n";
    const auto add = [&](const char *text) { inputs += std::string(text ? text : "") + "\n"; };
    for (const char *key :
         {"NODATA_VALUES", "HEIF_COLOUR_PRIMARIES", "HEIF_TRANSFER_CHARACTERISTICS"})
        add(GetMetadataItem(key));
    for (const uint32_t size : DimensionsOf(*this))
        add(std::to_string(size).c_str());
    for (GDALRasterBand *band : GetBands())
    {
        add(NodataText(*band).value_or("").c_str());
        add(GDALGetColorInterpretationName(band->GetColorInterpretation()));
        add(band->GetMetadataItem("NBITS", "IMAGE_STRUCTURE"));
        add(IsSignedByte(*band) ? "signed" : "");
    }
    return inputs;
}

// And whether its tiles are then our blocks, and can be replaced.
bool StagedDataset::CanReopenTarget() const
{
    return !IsSequential(m_path) && !m_options.grid.Reprojects() &&
           m_options.layout.value_or(TILI_LAYOUT_TILI) == TILI_LAYOUT_TILI;
}

// Then the stage need not keep what has been flushed.
bool StagedDataset::TargetKeepsPixels() const
{
    return CanReopenTarget() && m_encoding.lossless && m_encoding.max_error == 0;
}

// A finished file may cost twice what has changed. One more is due when the image becomes complete,
// since closing would write it anyway.
bool StagedDataset::FinishingPays(const BlockCounts &blocks) const
{
    return (blocks.isComplete && !m_wasComplete) || 2 * blocks.unsaved > blocks.written ||
           (m_state == State::Finished && blocks.unsaved == 0);
}

void StagedDataset::MarkSaved()
{
    for (StagedBand *band : BandsAndMask())
        band->MarkSaved();
    if (TargetKeepsPixels())
        m_stage.Clear();
}

// A lossy tile is coded from the exact pixels of all its bands, never from what the draft has.
bool StagedDataset::AddToDraft()
{
    StagedBand::Positions changed, hidingChanged;
    for (const StagedBand *band : BandsAndMask())
        (band->IsMaskBand() ? hidingChanged : changed)
            .insert(band->Unsaved().begin(), band->Unsaved().end());
    const bool isExact = TargetKeepsPixels(), sharesTiles = m_encoding.format.channels > 1;
    std::vector<uint8_t> block;
    for (StagedBand *band : BandsAndMask())
    {
        StagedBand::Positions positions = band->Unsaved();
        if (!isExact && !band->IsMaskBand())
        {
            positions.insert(hidingChanged.begin(), hidingChanged.end());
            if (sharesTiles)
                positions.insert(changed.begin(), changed.end());
        }
        const BlockShape shape(*band);
        block.resize(shape.Bytes());
        for (const auto &[row, column] : positions)
            if (band->ReadBlock(column, row, block.data()) != CE_None ||
                !m_target.Write(band->GetBand(), band->WindowOfBlock(column, row),
                                {block.data(), shape.type, shape.PixelBytes(), shape.RowBytes()}))
                return false;
    }
    CPLDebug("TILI", "the flush adds tiles to the draft");
    return m_target.Commit();
}

bool StagedDataset::Rewrite(State state, bool copiesTiles, bool closing)
{
    CPLDebug("TILI", "the flush writes %s", state == State::Draft ? "a draft" : "the whole file");
    WriteRequest request{m_path, this, m_optionList.List(), m_options, {}, DimensionsOf(*this)};
    if (state == State::Draft)
    {
        request.options.overviews = Overviews::None;
        request.options.statistics.reset();
    }
    if (copiesTiles)
        request.findCodedTiles = [this](WritePlan &plan)
        { return m_target.LendTiles(*this, plan); };
    const bool wasOpen = m_target.IsOpen();
    request.beforeCommit = [this] { return m_target.MakeWay(); };

    // The scratch file shrinks as the target grows, if each block is read just once.
    const bool readsOnce = !m_options.grid.Reprojects() && !GetMetadataItem("NODATA_VALUES") &&
                           !(copiesTiles && request.options.statistics.value_or(false));
    // A draft of copied tiles may yet lack some of the stage's blocks.
    const bool storesAll = state == State::Finished || !copiesTiles;
    const RaisedFlag releasing(m_releasesWhatIsRead,
                               readsOnce && storesAll && (closing || TargetKeepsPixels()));
    const bool isWritten = Guarded(false, [&] { return WriteFile(request); });
    const bool reopens =
        !closing && (isWritten ? CanReopenTarget() : wasOpen) && !m_target.IsOpen();
    if (isWritten)
    {
        m_state = state;
        m_holdsPlace = false;
        m_target.NoteWritten();
    }
    return (!reopens || m_target.Open(m_options.threads)) && isWritten;
}

// Writing the file anew would undo what the other writer has saved.
bool StagedDataset::SaveAsUpdate(bool isCodedAlike, bool isDescribedAnew, bool closing)
{
    if (isCodedAlike && !AddToDraft())
        return false;
    if (isCodedAlike)
    {
        MarkSaved();
        m_targetInputs = CodingInputs();
    }
    if (closing && m_state == State::Draft)
        CPLError(CE_Warning, CPLE_AppDefined,
                 "%s has no overviews, since another writer changed it before it was complete; "
                 "add them with gdaladdo",
                 GetDescription());
    return (isCodedAlike && !isDescribedAnew) ||
           Refuse("%s: another writer has changed the file, so this handle from Create cannot save "
                  "%s; open the file for update and repeat them",
                  GetDescription(),
                  isCodedAlike ? "its changes to metadata and layers" : "its changes");
}

bool StagedDataset::Save(bool closing)
{
    bool ok = true;
    for (StagedBand *band : BandsAndMask())
        ok = band->FlushCache(false) == CE_None && ok;
    if (!ok || !m_hasBegun || bSuppressOnClose)
        return ok;
    const BlockCounts blocks = CountBlocks();
    const bool isDescribedAnew = nPamFlags & GPF_DIRTY;
    if (!isDescribedAnew && !blocks.unsaved && !(closing && m_state == State::Draft))
        return true;
    for (const StagedBand *band : BandsAndMask())
        if (band->HasRefusedPixels())
            return Refuse("%s is not written, since some of its pixels were refused",
                          GetDescription());
    if (!CheckBands())
        return false;

    const RaisedFlag reading = ReadItself();
    const FreshMessages messages(m_warnings);
    // GDAL has made this mask of the pixels as they were.
    if (GetMetadataItem("NODATA_VALUES"))
        for (GDALRasterBand *band : GetBands())
            band->GetMaskBand()->FlushCache(false);
    const std::string inputs = CodingInputs();
    // After a failure, the target's tiles are in doubt. Adding tiles would leave a derived mask
    // behind.
    const bool isCodedAlike =
        std::exchange(m_targetInputs, "") == inputs && m_target.IsOpen() && !m_storesDerivedMask;
    if (m_target.HasOtherWriters())
        return SaveAsUpdate(isCodedAlike, isDescribedAnew, closing);
    const bool finishes = closing || !m_target.IsOpen() || FinishingPays(blocks);
    // A finished file becomes a draft with the tiles that it has.
    if (isCodedAlike && m_state == State::Finished && !finishes &&
        !Rewrite(State::Draft, true, false))
        return false;
    const bool adds = isCodedAlike && m_state == State::Draft;
    if (adds && blocks.unsaved && !AddToDraft())
        return false;
    if ((finishes || !adds || isDescribedAnew) &&
        !Rewrite(finishes ? State::Finished : State::Draft,
                 adds || (isCodedAlike && !blocks.unsaved), closing))
        return false;
    MarkSaved();
    m_wasComplete = blocks.isComplete;
    m_targetInputs = inputs;
    nPamFlags &= ~GPF_DIRTY;
    return true;
}

FlushResult StagedDataset::FlushCache(bool closing)
{
    // The warper flushes its source.
    const bool ok = m_isReadingItself || Guarded(false, [&] { return Save(closing); });
    if (closing && !m_isReadingItself)
    {
        m_hasBegun = false;
        m_target.Close();
        if (std::exchange(m_holdsPlace, false))
            VSIUnlink(m_path.c_str());
    }
    return static_cast<FlushResult>(ErrorUnless(ok));
}

} // namespace tili
