#!/bin/sh
# Tries what `sh cmake/setup.sh conda` built, in a new environment with gdal, rasterio and QGIS.
set -eu

root=$(cd "$(dirname "$0")/../.." && pwd)
build=$(realpath -m "${TILI_BUILD:-$root/build}")
prefix=$build/conda/trial
. "$root/cmake/conda/client.sh"

find_conda "Trying the conda packages"
rm -rf "$prefix"
conda_environment "$prefix" --channel "file://$build/dist/conda" gdal-tili gdal rasterio qgis "$SQLITE"

# No variable of ours or of GDAL's is set, and the environment is not even activated.
bare() {
    env -i HOME="$prefix/tmp" PATH="$prefix/bin" QT_QPA_PLATFORM=offscreen "$@"
}
mkdir "$prefix/tmp"
cd "$prefix/tmp"
bare python -m gdal_tili
bare gdal raster convert --quiet --co COMPRESS=HEVC "$root/autotest/data/v1/regions.heif" copy.heif
bare TILI_AUTOLOAD=NO rio info --driver copy.heif | grep -x TILI
bare TILI_AUTOLOAD=NO PYTHONPATH="$prefix/share/qgis/python" QGIS_PREFIX_PATH="$prefix" \
    python "$root/autotest/hosts/qgis_probe.py" "$PWD/copy.heif"
grep -oE '"layers": \[\["gdal".*\["ogr".*' report.json
echo "The conda packages work"
