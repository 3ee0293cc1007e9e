#!/bin/sh
# Runs the suite on the newest GDAL, from conda-forge: sh cmake/testing/newest-gdal.sh [PYTEST_ARG...]
# The compiler is the system's. TILI_GDAL chooses another version of GDAL.
set -eu

root=$(cd "$(dirname "$0")/../.." && pwd)
version=${TILI_GDAL:-3.13}
work=$(realpath -m "${TILI_BUILD:-$root/build}")/gdal-$version
prefix=$work/env
. "$root/cmake/conda/client.sh"

find_conda "Testing on GDAL $version"
conda_environment "$prefix" "gdal=$version" python=3.12 "$SQLITE" \
    aom brotli dav1d=1.2.1 libde265 libdeflate libjpeg-turbo openjpeg openjph x265 zstd \
    pytest pytest-xdist brotli-python netcdf4 pillow rasterio xarray

export PATH="$prefix/bin:$PATH" PKG_CONFIG_LIBDIR="$prefix/lib/pkgconfig"
export GDAL_DATA="$prefix/share/gdal" PROJ_DATA="$prefix/share/proj" PROJ_NETWORK=OFF
# Only the core is optimised, since the plugin takes longer to compile than to run.
# shellcheck disable=SC2086
cmake -S "$root" -B "$work" --log-level=WARNING -DCMAKE_PREFIX_PATH="$prefix" \
    -DCMAKE_BUILD_TYPE=None -DCMAKE_C_FLAGS=-O1 -DTILI_PRECOMPILE=ON \
    -DCMAKE_MODULE_LINKER_FLAGS="-L$prefix/lib -Wl,-rpath,$prefix/lib" ${TILI_CMAKE_ARGS:-}
cmake --build "$work" --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}" >"$work/build.log"

cd "$root"
# These test Debian's programs and packages, which have Debian's GDAL or none.
TILI_BUILD=$work exec python3 -m pytest -n auto -ra -p no:cacheprovider \
    --ignore autotest/hosts/test_install.py --ignore autotest/hosts/test_python_package.py \
    --ignore autotest/tools --ignore-glob 'autotest/hosts/*qgis*' \
    --ignore autotest/write/test_sharing.py "$@"
