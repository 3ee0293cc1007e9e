// SPDX-License-Identifier: MIT
#include "update/commit.h"

#include "common/redact.h"
#include "io/local_file.h"
#include "update/metadata_merge.h"

namespace tili
{

Commit::Commit(Dataset &dataset)
    : m_dataset(dataset), m_file(dataset.Source()), m_lock(m_file.File(), m_file.Path()),
      m_saved(m_file.Shown())
{
}

Commit::~Commit()
{
    const auto showSaved = [&]
    {
        m_dataset.Follow(m_saved, false);
        return true;
    };
    if (m_file.Shown()->isPreview && !Guarded(false, showSaved))
        m_file.Show(m_saved);
}

// Commits change neither the size nor the bands of an image.
static bool IsSameImage(const FileState &a, const FileState &b)
{
    const tili_level &first = a.pyramid.levels[0], &second = b.pyramid.levels[0];
    const tili_image &p = *first.parts[TILI_PART_IMAGE], &q = *second.parts[TILI_PART_IMAGE];
    return p.width == q.width && p.height == q.height && p.tile_width == q.tile_width &&
           p.tile_height == q.tile_height && p.planes == q.planes &&
           tili_format_equal(p.format, q.format) && !a.metadata == !b.metadata &&
           !first.parts[TILI_PART_ALPHA] == !second.parts[TILI_PART_ALPHA] &&
           (!first.parts[TILI_PART_MASK] || second.parts[TILI_PART_MASK]);
}

bool Commit::KeepBlankMask(FileState &state)
{
    return !m_saved->hasBlankMask || state.AddBlankMask(&m_error);
}

// Each save of the metadata makes a new item.
static uint32_t PamItemId(const FileState &state)
{
    const tili_heif &heif = *state.heif;
    const tili_item *item =
        FindDescribing(heif, tili_metadata_holder(&heif, state.imageId), IsPamItem);
    return item ? item->id : 0;
}

bool Commit::FollowOtherWriters()
{
    if (!m_lock.IsHeld())
        return tili_fail(&m_error, TILI_IO_FAILED,
                         "another writer has changed the file, and its file system has no locks; "
                         "open it again and repeat the update");
    const Container::State now = m_file.Parse(&m_error);
    if (!now || !KeepBlankMask(*now))
        return false;
    if (!IsSameImage(*m_saved, *now))
        return tili_fail(&m_error, TILI_IO_FAILED,
                         "the file was overwritten while it was open; open it again");
    CPLDebug(DRIVER_NAME, "the commit builds on those of other writers");
    if (PamItemId(*now) != PamItemId(*m_saved))
        m_dataset.Adopt(
            [&]
            { MergeMetadata(*m_dataset.Pristine(m_saved), *m_dataset.Pristine(now), m_dataset); });
    m_saved = now;
    m_dataset.NoteOtherWriter();
    m_dataset.Follow(now, false);
    return true;
}

bool Commit::Begin()
{
    if (HasLostItsName(m_file.File().Descriptor()))
        return tili_fail(&m_error, TILI_IO_FAILED,
                         "the file was deleted or replaced while it was open, so the changes "
                         "cannot be saved; open it again and repeat them");
    m_updater.reset(
        tili_updater_create(m_file.File().Io(), &m_file.Heif().limits, m_lock.IsHeld(), &m_error));
    return m_updater &&
           (tili_commit_equal(tili_updater_model(m_updater.get())->commit, m_file.Heif().commit) ||
            FollowOtherWriters());
}

tili_updater *Commit::Step()
{
    m_hasSteps = m_hasHiddenSteps = true;
    return m_updater.get();
}

bool Commit::ShowSteps()
{
    if (!m_hasHiddenSteps)
        return true;
    const Container::State preview = m_file.Preview(
        Owned<tili_heif, tili_heif_destroy>(tili_updater_preview(m_updater.get(), &m_error)),
        &m_error);
    if (!preview || !KeepBlankMask(*preview))
        return false;
    m_dataset.Follow(preview, false);
    m_hasHiddenSteps = false;
    return true;
}

// An item that a step removes may have a second use, as a tile of the image for one.
static bool CheckStillOpens(const Container &file, const FileState &before, tili_updater *updater,
                            tili_error *err)
{
    Owned<tili_heif, tili_heif_destroy> heif(tili_updater_preview(updater, err));
    if (!heif)
        return false;
    const Container::State after = file.Preview(std::move(heif), err);
    if (after && !IsSameImage(before, *after))
        tili_error_set(err, TILI_NEEDS_COPY, "another image would take the place of its own");
    else if (after && before.pyramid.skipped.status == TILI_OK)
        *err = after->pyramid.skipped;
    return (after && err->status == TILI_OK) ||
           tili_fail_in(err, "the change is not made, since the file would no longer open");
}

bool Commit::Finish(bool savedLayers)
{
    tili_error unfinished{};
    if (!m_hasSteps)
        return true;
    if (!CheckStillOpens(m_file, *m_saved, m_updater.get(), &m_error) ||
        !tili_updater_commit(m_updater.get(), &unfinished, &m_error))
        return false;
    if (unfinished.status != TILI_OK)
        CPLError(CE_Warning, CPLE_FileIO,
                 "%s: the changes are saved, but other software may not see them until the next "
                 "update: %s",
                 Redacted(m_file.Path()).c_str(), unfinished.message);
    const Container::State now = m_file.Parse(&m_error);
    if (now)
        m_dataset.Follow(now, savedLayers);
    return now != nullptr;
}

} // namespace tili
