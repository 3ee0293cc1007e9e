// SPDX-License-Identifier: MIT
// The names of enumerated options, each in the order of its enum.
#ifndef TILI_PLUGIN_COMMON_OPTION_NAMES_H
#define TILI_PLUGIN_COMMON_OPTION_NAMES_H

#include "common/core.h"

namespace tili
{

template <size_t N>
using Names = std::array<const char *, N>;

constexpr Names<3> CHROMA_NAMES = {"420", "422", "444"};
constexpr Names<9> RESAMPLING_NAMES = {"AVERAGE",     "NEAREST", "MODE", "BILINEAR", "CUBIC",
                                       "CUBICSPLINE", "LANCZOS", "RMS",  "GAUSS"};
constexpr Names<3> LAYOUT_NAMES = {"TILI", "MIXED", "GRID"};
constexpr Names<3> DIALECT_NAMES = {"LIBHEIF", "ISO", "PROPOSAL"};

enum class Interleave
{
    Pixel,
    Band
};
constexpr Names<2> INTERLEAVE_NAMES = {"PIXEL", "BAND"};

enum class Overviews
{
    Auto,
    IgnoreExisting,
    ForceUseExisting,
    None
};
constexpr Names<4> OVERVIEWS_NAMES = {"AUTO", "IGNORE_EXISTING", "FORCE_USE_EXISTING", "NONE"};

// Letter case does not matter.
template <size_t N>
std::optional<size_t> FindName(const Names<N> &names, const char *name)
{
    for (size_t i = 0; i < N; i++)
        if (EQUAL(names[i], name))
            return i;
    return std::nullopt;
}

} // namespace tili

#endif
