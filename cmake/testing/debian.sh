#!/bin/sh
# Runs the whole suite on Debian 12 (GDAL 3.6) and Debian 13 (GDAL 3.10); arguments go to pytest.
# A release other than this machine's runs in a debootstrap, which is kept for the next time.
#
#   TILI_RELEASES   which ones (bookworm trixie)
#   TILI_CHROOTS    the folder for the debootstraps (/var/tmp/gdal-tili), 4 GB each
set -eu

here=$(dirname "$0")

test_release() {
    release=$1
    shift
    if grep -qx "VERSION_CODENAME=$release" /etc/os-release; then
        sh "$here/../setup.sh" test "$@"
    else
        sh "$here/in-debootstrap.sh" "$release" "${TILI_CHROOTS:-/var/tmp/gdal-tili}/$release" \
            TILI_BUILD=/build TILI_CMAKE_ARGS="-DTILI_WERROR=ON -DTILI_PRECOMPILE=ON" \
            sh /source/cmake/setup.sh test -p no:cacheprovider "$@"
    fi
}

failed=
for name in ${TILI_RELEASES:-bookworm trixie}; do
    echo "== Debian $name"
    test_release "$name" "$@" || failed="$failed $name"
done
if [ -n "$failed" ]; then
    echo "Failed on:$failed"
    exit 1
fi
