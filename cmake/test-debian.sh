#!/bin/sh
# Runs the whole suite on Debian 12 (GDAL 3.6) and Debian 13 (GDAL 3.10); arguments go to pytest.
# A release other than this machine's runs in a debootstrap, which is kept for the next time.
#
#   TILI_RELEASES   which ones (bookworm trixie)
#   TILI_CHROOTS    the folder for the debootstraps (/var/tmp/gdal-tili), 3 GB each
set -eu

root=$(cd "$(dirname "$0")/.." && pwd)

# Called in a mount namespace of its own, so the mounts end with it.
enter() {
    system=$1
    shift
    mkdir -p "$system/source" "$system/corpus"
    mount -t proc proc "$system/proc"
    mount --rbind /dev "$system/dev"
    mount --bind -o ro "$root" "$system/source"
    [ -z "${TILI_CORPUS:-}" ] || mount --bind -o ro "$TILI_CORPUS" "$system/corpus"
    # The network is this machine's, and so are the name servers and authorities that it trusts.
    cp /etc/resolv.conf /etc/hosts "$system/etc/"
    cp /etc/ssl/certs/ca-certificates.crt "$system/etc/host-certificates.crt"
    exec chroot "$system" env -i HOME=/root PATH=/usr/sbin:/usr/bin LANG=C.UTF-8 \
        PIP_CERT=/etc/host-certificates.crt TILI_CORPUS="${TILI_CORPUS:+/corpus}" \
        TILI_BUILD=/build TILI_CMAKE_ARGS=-DTILI_WERROR=ON \
        sh /source/cmake/setup.sh test -p no:cacheprovider "$@"
}

test_in_debootstrap() {
    release=$1
    system=${TILI_CHROOTS:-/var/tmp/gdal-tili}/$release
    shift
    if [ "$(id -u)" = 0 ]; then sudo=; else sudo="sudo --preserve-env=TILI_CORPUS"; fi
    if [ ! -e "$system/etc/os-release" ] || [ -d "$system/debootstrap" ]; then
        sh "$root/cmake/setup.sh" packages debootstrap &&
            $sudo debootstrap --variant=minbase "$release" "$system" || return
    fi
    $sudo unshare --mount sh "$root/cmake/test-debian.sh" --enter "$system" "$@"
}

if [ "${1:-}" = --enter ]; then
    shift
    enter "$@"
fi

failed=
for release in ${TILI_RELEASES:-bookworm trixie}; do
    echo "== Debian $release"
    if grep -qx "VERSION_CODENAME=$release" /etc/os-release; then
        sh "$root/cmake/setup.sh" test "$@" || failed="$failed $release"
    else
        test_in_debootstrap "$release" "$@" || failed="$failed $release"
    fi
done
if [ -n "$failed" ]; then
    echo "Failed on:$failed"
    exit 1
fi
