// SPDX-License-Identifier: MIT
#include "create/overwrite.h"

#include "common/vrt.h"
#include "io/local_file.h"
#include "raster/dataset.h"

#include <algorithm>
#include <set>

namespace tili
{

static std::set<std::string> FilesOf(GDALDataset &source)
{
    // The description of a dataset in memory is only a name.
    if (EQUAL(source.GetDriverName(), "MEM"))
        return {};
    const auto *own = dynamic_cast<Dataset *>(&source);
    std::set<std::string> paths = {own ? own->Source().Path() : source.GetDescription()};
    for (const std::vector<VrtPiece> &band : PiecesOfVrt(source).value_or(VrtPieces()).bands)
        for (const VrtPiece &piece : band)
            paths.insert(piece.path);
    return paths;
}

// A target of another format is deleted by its own driver before ours is called. If it is the
// source, it lives on only if the write goes ahead.
bool CheckIsNotSource(const std::string &path, GDALDataset &source)
{
    const std::set<std::string> files = FilesOf(source);
    if (std::none_of(files.begin(), files.end(),
                     [&](const std::string &file) { return IsSameFile(file, path); }))
        return true;
    VSIStatBufL status;
    if (VSIStatL(path.c_str(), &status) == 0)
        return Refuse("%s is the source; write to another name", path.c_str());
    CPLError(CE_Warning, CPLE_AppDefined,
             "%s is the source, and GDAL has already deleted it; the new file takes its place",
             path.c_str());
    return true;
}

} // namespace tili
