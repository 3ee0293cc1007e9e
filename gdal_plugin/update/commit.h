// SPDX-License-Identifier: MIT
// One commit of a dataset, from taking the lock to showing the result.
#ifndef TILI_PLUGIN_UPDATE_COMMIT_H
#define TILI_PLUGIN_UPDATE_COMMIT_H

#include "io/writer_lock.h"
#include "raster/dataset.h"

namespace tili
{

// Functions are false after an error, which is in Error() unless it has been raised.
class Commit
{
  public:
    // Waits for other writers.
    explicit Commit(Dataset &dataset);

    // Takes back all that has not been finished.
    ~Commit();
    Commit(const Commit &) = delete;
    Commit &operator=(const Commit &) = delete;

    // Has the dataset show the file as it is now, with the metadata that others have saved.
    bool Begin();

    // The core's side, for a step that changes the file.
    tili_updater *Step();

    // Has the dataset show the steps so far, for one that reads what they wrote.
    bool ShowSteps();

    // Does nothing if there was no step.
    bool Finish(bool savedLayers);

    tili_error *Error() { return &m_error; }

  private:
    bool FollowOtherWriters();
    bool KeepBlankMask(FileState &state);

    Dataset &m_dataset;
    Container &m_file;
    WriterLock m_lock;
    Owned<tili_updater, tili_updater_destroy> m_updater;
    Container::State m_saved; // what to show if the commit fails
    bool m_hasSteps = false, m_hasHiddenSteps = false;
    tili_error m_error{};
};

} // namespace tili

#endif
