#!/bin/sh
# usage: sh cmake/testing/wheel.sh WHEEL
# Tries the portable wheel on a minimal Debian 13 that has Python, but no compiler, GDAL or codec
# package. The system is kept in TILI_CHROOTS (/var/tmp/gdal-tili) for the next time.
set -eu

if [ "${1:-}" != --inside ]; then
    system=${TILI_CHROOTS:-/var/tmp/gdal-tili}/wheel
    exec sh "$(dirname "$0")/in-debootstrap.sh" trixie "$system" \
        sh /source/cmake/testing/wheel.sh --inside "$(basename "$1")" <"$1"
fi

wheel=/tmp/$2
cat >"$wheel"
if [ ! -d /venv ]; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends python3-venv >/dev/null
    python3 -m venv /venv
fi
if command -v cc gcc || ldconfig -p | grep -E 'gdal|x265|de265|aom|dav1d|jpeg|openjp|brotli|deflate'; then
    echo "This system is not bare" && exit 1
fi
install() { /venv/bin/pip install --quiet --no-compile --only-binary :all: "$@"; }
probe() { (cd "$(mktemp -d)" && /venv/bin/python /source/autotest/hosts/installed_probe.py "$@"); }

install --force-reinstall "$wheel"
# rasterio 1.4.3 and Fiona have two copies of one GDAL, 3.9 with the old std::string.
# Its `rio info` fails with affine 3.
install rasterio==1.4.3 'affine<3' fiona==1.10.1 pyogrio geopandas pillow-heif av rioxarray 'dask[distributed]'
probe pillow_heif av fiona rasterio pyogrio geopandas
install --upgrade rasterio affine
probe pyogrio rasterio av pillow_heif fiona rioxarray
echo "The wheel works"
