#!/bin/sh
# Everything from a fresh Debian machine to a working plugin. Packages are installed as root or
# through sudo; all else stays in the build folder.
set -eu

usage() {
    cat >&2 <<'END'
usage: sh cmake/setup.sh demo            build, and convert a picture of the Earth
       sh cmake/setup.sh test [ARG...]   build and run the tests; ARGs go to pytest
       sh cmake/setup.sh wheel           build the wheel that needs no compiler, in build/dist
       sh cmake/setup.sh conda           build the conda packages, in build/dist
       sh cmake/setup.sh deb             build the Debian package, in build/dist
       sh cmake/setup.sh packages [PACKAGE...]        only install what building needs
       sh cmake/setup.sh test-packages [PACKAGE...]   only install what testing needs
TILI_BUILD names the build folder (build), and TILI_CMAKE_ARGS holds options for CMake.
END
    exit 2
}

BUILD_PACKAGES="gcc g++ make cmake pkg-config libgdal-dev gdal-bin libde265-dev libdeflate-dev
    libzstd-dev libbrotli-dev libx265-dev libdav1d-dev libaom-dev libjpeg-dev libopenjp2-7-dev
    libopenjph-dev libavcodec-dev"
TEST_PACKAGES="xplanet-images python3-venv python3-gdal python3-rasterio python3-fiona python3-numpy
    python3-pytest python3-pytest-xdist python3-pil python3-brotli python3-netcdf4 python3-xarray
    python3-matplotlib python3-flask python3-distributed python3-qgis libheif-examples ffmpeg
    chromium chromium-driver python3-selenium nginx-light ca-certificates git binutils dpkg-dev file time
    strace"
# After Debian 12, libheif's encoders are packages of their own.
if ! grep -qx VERSION_CODENAME=bookworm /etc/os-release; then
    TEST_PACKAGES="$TEST_PACKAGES libheif-plugin-x265 libheif-plugin-aomenc"
fi

EARTH=/usr/share/xplanet/images/earth.jpg

root=$(cd "$(dirname "$0")/.." && pwd)
build=$(realpath -m "${TILI_BUILD:-$root/build}")
# Debian's GDAL bindings belong to Debian's Python, which need not be the first on PATH.
system_python=/usr/bin/python3
. "$root/cmake/conda/client.sh"

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

install_packages() {
    missing=
    for package in "$@"; do
        dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed ||
            missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    echo "Installing$missing"
    # An unreachable third-party source fails the update, but not the installation.
    as_root apt-get update -qq || true
    # shellcheck disable=SC2086
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends $missing >/dev/null
}

install_test_needs() {
    # shellcheck disable=SC2086
    install_packages $BUILD_PACKAGES $TEST_PACKAGES "$@"
    wanted=$root/cmake/testing/requirements.txt
    cmp -s "$wanted" "$build/venv/requirements.txt" && return
    "$system_python" -m venv --system-site-packages "$build/venv"
    # Debian's pyproj looks for its data under Python's prefix.
    mkdir -p "$build/venv/share"
    ln -sfn /usr/share/proj "$build/venv/share/proj"
    # A newer NumPy would break Debian's bindings, and PyPI's rasterio brings another GDAL.
    "$build/venv/bin/pip" list --format freeze | grep -iE '^(numpy|rasterio|xarray)==' \
        >"$build/venv/constraints.txt"
    "$build/venv/bin/pip" install -q -r "$wanted" -c "$build/venv/constraints.txt"
    cp "$wanted" "$build/venv/requirements.txt"
}

build_plugin() {
    # shellcheck disable=SC2086
    cmake -S "$root" -B "$build" ${TILI_CMAKE_ARGS:-}
    cmake --build "$build" --parallel "$(nproc)"
}

checksums() {
    gdalinfo -checksum "$1" | grep '^  Checksum='
}

# convert_exactly NAME OPTION...
convert_exactly() {
    copy=$build/$1
    shift
    gdal_translate -q "$@" "$EARTH" "$copy"
    [ "$(checksums "$copy")" = "$(checksums "$EARTH")" ] || { echo "$copy differs" >&2 && exit 1; }
    printf '%9d bytes, same checksums as the source: %s\n' "$(wc -c <"$copy")" "$*"
}

demo() {
    # shellcheck disable=SC2086
    install_packages $BUILD_PACKAGES xplanet-images
    build_plugin
    export GDAL_DRIVER_PATH="$build/gdalplugins"
    gdal_translate -of TILI -co COMPRESS=HEVC -a_srs EPSG:4326 -a_ullr -180 90 180 -90 \
        "$EARTH" "$build/earth.heif"
    gdalinfo "$build/earth.heif"
    printf '\nWithout loss:\n'
    convert_exactly earth-exact.heif -of TILI -co COMPRESS=ZSTD
    convert_exactly earth-exact.tif -of COG -co COMPRESS=ZSTD -co PREDICTOR=YES
    printf '\nTo use the driver in this shell: export GDAL_DRIVER_PATH="%s"\n' "$GDAL_DRIVER_PATH"
}

run_tests() {
    install_test_needs
    build_plugin
    cd "$root"
    export TILI_BUILD="$build" PATH="$build/venv/bin:$PATH"
    exec python3 -m pytest -n auto -ra "$@"
}

build_wheel() {
    find_conda "Building the wheel"
    tools=$build/wheel/tools
    set -f # the lines of the lock have brackets
    # shellcheck disable=SC2046
    conda_environment "$tools" --no-deps $(grep -v '^#' "$root/cmake/wheel/tools.lock")
    # shellcheck disable=SC2086
    PATH=$tools/bin:$PATH PKG_CONFIG_LIBDIR=$tools/lib/pkgconfig "$tools/bin/python" -Es \
        "$root/cmake/wheel/portable.py" "$build/wheel" "$build/dist" ${TILI_CMAKE_ARGS:-}
}

build_conda() {
    find_conda "Building the conda package"
    conda_environment "$build/conda/tools" rattler-build=0.63.0 patchelf
    PATH=$build/conda/tools/bin:$PATH rattler-build build --channel conda-forge \
        --recipe "$root/cmake/conda/recipe.yaml" --variant-config "$root/cmake/conda/pins.yaml" \
        --output-dir "$build/dist/conda" "$@"
}

build_deb() {
    # shellcheck disable=SC2086
    install_packages $BUILD_PACKAGES dpkg-dev file
    build_plugin
    cpack -G DEB --config "$build/CPackConfig.cmake" -B "$build/deb"
    mkdir -p "$build/dist"
    mv "$build"/deb/*.deb "$build/dist"
}

[ $# -gt 0 ] || usage
command=$1
shift
# shellcheck disable=SC2086
case $command in
    demo) demo ;;
    test) run_tests "$@" ;;
    wheel) build_wheel ;;
    conda) build_conda "$@" ;;
    deb) build_deb ;;
    packages) install_packages $BUILD_PACKAGES "$@" ;;
    test-packages) install_test_needs "$@" ;;
    *) usage ;;
esac
