// SPDX-License-Identifier: MIT
#include "create/overwrite.h"

#include "common/vrt.h"
#include "io/output_file.h"
#include "raster/dataset.h"

#include <algorithm>
#include <filesystem>
#include <set>

namespace tili
{

// Either may have been deleted.
static bool IsSameFile(const std::string &a, const std::string &b)
{
    if (a.empty() || STARTS_WITH(a.c_str(), "/vsi") || STARTS_WITH(b.c_str(), "/vsi"))
        return a == b;
    std::error_code failed;
    const auto resolved = [&](const std::string &path)
    { return std::filesystem::weakly_canonical(std::filesystem::absolute(path, failed), failed); };
    return std::filesystem::equivalent(a, b, failed) || (resolved(a) == resolved(b) && !failed);
}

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

static const Dataset *FindOpenDataset(const std::string &path)
{
    int count = 0;
    GDALDataset **open = GDALDataset::GetOpenDatasets(&count);
    for (int i = 0; i < count; i++)
        if (const auto *own = dynamic_cast<Dataset *>(open[i]);
            own && IsSameFile(own->Source().Path(), path))
            return own;
    return nullptr;
}

// GDAL deletes an existing target before it calls a driver. A source of ours is then still open,
// and can be put back. Any other lives on only if the write goes ahead.
bool CheckIsNotSource(const std::string &path, GDALDataset &source)
{
    const std::set<std::string> files = FilesOf(source);
    if (std::none_of(files.begin(), files.end(),
                     [&](const std::string &file) { return IsSameFile(file, path); }))
        return true;
    VSIStatBufL status;
    if (VSIStatL(path.c_str(), &status) != 0)
    {
        const auto *own = dynamic_cast<const Dataset *>(&source);
        if (!own)
            own = FindOpenDataset(path);
        if (!own)
        {
            CPLError(
                CE_Warning, CPLE_AppDefined,
                "%s is the source, and GDAL has already deleted it; the new file takes its place",
                path.c_str());
            return true;
        }
        CopyBytes(*own->Source().File().Io(), path);
    }
    return Refuse("%s is the source; write to another name", path.c_str());
}

} // namespace tili
