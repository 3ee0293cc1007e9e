#!/bin/sh
# Follows the documentation's installation commands, word for word, in a copy of the last commit
# on a new Debian 12, which is deleted afterwards. Run it as root.
set -eu

here=$(dirname "$0")
system=$(mktemp -d -p /var/tmp gdal-tili.XXXXXX)
trap 'rm -rf --one-file-system "$system" "$system.tar"' EXIT
chmod 755 "$system"
git -C "$here/../.." archive HEAD >"$system.tar"

# The commands that start the suite are followed too, but for one test and on this release only.
# Headers may come only from Debian's archive, and the builds are unoptimised to save time.
sh "$here/in-debootstrap.sh" bookworm "$system" DEBIAN_FRONTEND=noninteractive \
    TILI_RELEASES=bookworm PYTEST_ADDOPTS="-k test_only_the_registration_is_exported" \
    TILI_GDAL_SOURCE_URL=file:///absent CMAKE_BUILD_TYPE=None sh -ec '
        apt-get update -qq
        apt-get install -y -qq --no-install-recommends git sudo >/dev/null
        mkdir /root/gdal-tili
        cd /root/gdal-tili
        tar -x
        git init -q
        git add -A
        git -c user.name=test -c user.email=test@localhost commit -qm Snapshot
        sh -c "$0" </dev/null' "$(python3 "$here/../../autotest/support/doc_blocks.py")" <"$system.tar"
echo "Every installation command succeeded"
