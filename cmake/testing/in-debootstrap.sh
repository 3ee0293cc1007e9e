#!/bin/sh
# usage: sh cmake/testing/in-debootstrap.sh RELEASE FOLDER COMMAND...
# Runs a command in a minimal Debian, which is made in FOLDER unless it is there. The command sees
# this checkout as /source and TILI_CORPUS as /corpus, both read-only.
set -eu

root=$(cd "$(dirname "$0")/../.." && pwd)
if [ "$(id -u)" != 0 ]; then
    exec sudo --preserve-env=TILI_CORPUS sh "$0" "$@"
elif [ -z "${TILI_MOUNTS_ARE_PRIVATE:-}" ]; then
    # So that the mounts end with the command, however it ends.
    exec env TILI_MOUNTS_ARE_PRIVATE=1 unshare --mount sh "$0" "$@"
fi
release=$1
system=$2
shift 2

if [ ! -e "$system/etc/os-release" ] || [ -d "$system/debootstrap" ]; then
    command -v debootstrap >/dev/null || sh "$root/cmake/setup.sh" packages debootstrap
    debootstrap --variant=minbase "$release" "$system" >/dev/null
fi
mkdir -p "$system/source" "$system/corpus"
mount -t proc proc "$system/proc"
mount --rbind /dev "$system/dev"
mount --bind -o ro "$root" "$system/source"
[ -z "${TILI_CORPUS:-}" ] || mount --bind -o ro "$TILI_CORPUS" "$system/corpus"
# The network is this machine's, and so are the name servers and authorities that it trusts.
cp /etc/resolv.conf /etc/hosts "$system/etc/"
cp /etc/ssl/certs/ca-certificates.crt "$system/etc/host-certificates.crt"
# Installing a package must not start its service on this machine.
printf '#!/bin/sh\nexit 101\n' >"$system/usr/sbin/policy-rc.d"
chmod +x "$system/usr/sbin/policy-rc.d"
exec chroot "$system" env -i HOME=/root PATH=/usr/sbin:/usr/bin LANG=C.UTF-8 \
    PIP_CERT=/etc/host-certificates.crt TILI_CORPUS="${TILI_CORPUS:+/corpus}" "$@"
