#!/bin/sh
# SPDX-License-Identifier: MIT
# usage: sh autotest/readers.sh FOLDER [PYTEST_ARGUMENT...]
# Checks the table of doc/sharing.md with the readers that Debian 12 and PyPI lack. They are
# installed in FOLDER, unless they are there. It needs micromamba, root (for a chroot), and a build
# by `sh cmake/setup.sh test`.
set -eu

root=$(cd "$(dirname "$0")/.." && pwd)
mkdir -p "$1"
TILI_READERS=$(cd "$1" && pwd)
export TILI_READERS
shift

from_conda() {
    [ -d "$TILI_READERS/$1" ] || micromamba create -q -y -p "$TILI_READERS/$1" -c conda-forge "$2"
}

for version in 1.17 1.18 1.19 1.23; do
    from_conda "libheif-$version" "libheif=$version"
done
from_conda ffmpeg-9.0 ffmpeg=9.0
from_conda gdal-3.13 libgdal-core=3.13
[ -x "$TILI_READERS/gdal-3.10/usr/bin/gdalinfo" ] ||
    sh "$root/cmake/testing/in-debootstrap.sh" trixie "$TILI_READERS/gdal-3.10" sh -c \
        'apt-get update -qq && apt-get install -qq --no-install-recommends gdal-bin gdal-plugins \
            libheif-plugin-libde265 libheif-plugin-dav1d'

exec "${TILI_BUILD:-$root/build}/venv/bin/python3" -m pytest "$root/autotest/write/test_sharing.py" "$@"
