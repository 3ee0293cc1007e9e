#!/bin/bash
# Other systems: bash autotest/cross/run.sh [STEP...]. doc/testing.md describes the steps.
set -euo pipefail
cd "$(dirname "$0")/../.."
. cmake/conda/client.sh

work=$(realpath -m "${TILI_BUILD:-build}")/cross
jobs=${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}
mingw=x86_64-w64-mingw32
NO_CODEC=77
arm_packages=(libde265-{0,dev} libdeflate{0,-dev} libzstd{1,-dev} libbrotli{1,-dev}
    libdav1d{6,-dev} libjpeg62-turbo{,-dev} libopenjp2-7{,-dev})
mapfile -t fixtures < <(find autotest/data -name '*.heif' | sort)

# build FOLDER CMAKE_OPTION...: everything, or what is in `targets`.
build() {
    cmake -S autotest/cross -B "$work/$1" -G Ninja --log-level=WARNING "${@:2}"
    ninja -C "$work/$1" -j "$jobs" --quiet "${targets[@]}"
}

# This machine's digests. They come from the fallbacks for GNU extensions, which are so tested too.
reference() {
    local targets=(digest test_base test_commits)
    build here -DCMAKE_C_FLAGS=-DTILI_STANDARD_C
    ctest --test-dir "$work/here" --output-on-failure --tests-regex "base|commits"
    "$work/here/digest" "${fixtures[@]}" >"$work/expected.txt"
    if grep ' unread: ' "$work/expected.txt"; then return 1; fi
}

# Debian's packages for arm64, unpacked only. apt works on private lists and checks the signatures.
arm_libraries() {
    local root=$1
    local apt=(apt-get -qq -oAPT::Architecture=arm64 -oAPT::Architectures=arm64
        "-oDir::State::Lists=$root/lists" -oDir::State::status=/dev/null "-oDir::Cache=$root"
        -oAcquire::Languages=none -oAPT::Sandbox::User=root)
    [ ! -e "$root/complete" ] || return 0
    mkdir -p "$root/lists/partial"
    "${apt[@]}" update || true # a third-party source may lack arm64
    (cd "$root" && "${apt[@]}" download "${arm_packages[@]}")
    for package in "$root"/*.deb; do dpkg-deb --extract "$package" "$root"; done
    touch "$root/complete"
}

arm64() {
    local root=$work/arm64-libraries
    local libraries=$root/usr/lib/aarch64-linux-gnu
    arm_libraries "$root"
    export QEMU_LD_PREFIX=/usr/aarch64-linux-gnu QEMU_SET_ENV=LD_LIBRARY_PATH=$libraries
    PKG_CONFIG_SYSROOT_DIR=$root PKG_CONFIG_LIBDIR=$libraries/pkgconfig build arm64 \
        -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
        -DCMAKE_C_COMPILER=aarch64-linux-gnu-gcc -DCMAKE_CROSSCOMPILING_EMULATOR=qemu-aarch64 \
        -DCMAKE_C_FLAGS="-isystem $root/usr/include -isystem $root/usr/include/aarch64-linux-gnu" \
        -DCMAKE_EXE_LINKER_FLAGS="-L$libraries -Wl,-rpath-link,$libraries"
    ctest --test-dir "$work/arm64" --output-on-failure
    qemu-aarch64 "$work/arm64/digest" "${fixtures[@]}" | diff "$work/expected.txt" -
    echo "arm64: ${#fixtures[@]} files decode to the same bits"
}

# conda-forge's DLLs. In place of libde265, which the core requires, are functions that end the
# program with the status NO_CODEC.
windows_libraries() {
    local root=$1/Library
    find_conda "Testing for Windows"
    CONDA_OVERRIDE_WIN=10 conda_environment "$1" --platform win-64 zstd libdeflate libjpeg-turbo openjpeg
    cp -r /usr/include/libde265 "$root/include"
    nm --undefined-only --format=just-symbols "$work/here/unit/frmts/libtili_core.a" | sort -u |
        sed -nE "s/^de265_.*/void &(void) { exit($NO_CODEC); }/p" >"$root/de265.c"
    $mingw-gcc-win32 -include stdlib.h -c "$root/de265.c" -o "$root/de265.o"
    $mingw-ar rcs "$root/lib/libde265.a" "$root/de265.o"
    printf 'Name: libde265\nDescription:\nVersion: 99\nLibs: -L%s -lde265\n' "$root/lib" \
        >"$root/lib/pkgconfig/libde265.pc"
}

windows() {
    local root=$work/windows-libraries same=0 found
    windows_libraries "$root"
    export WINEPREFIX=$work/wine WINEPATH=$root/Library/bin WINEDEBUG=-all WINEDLLOVERRIDES="mscoree,mshtml="
    PKG_CONFIG_LIBDIR=$root/Library/lib/pkgconfig build windows -DCMAKE_SYSTEM_NAME=Windows \
        -DCMAKE_C_COMPILER=$mingw-gcc-win32 -DCMAKE_CROSSCOMPILING_EMULATOR=wine
    mkdir -p "$WINEPREFIX"
    wineserver --persistent=10 2>/dev/null || true # one may be running
    wineboot --init >/dev/null 2>&1
    ctest --test-dir "$work/windows" --output-on-failure
    for fixture in "${fixtures[@]}"; do
        found=$(wine "$work/windows/digest.exe" "$fixture" | tr -d '\r') ||
            { [ $? = $NO_CODEC ] && continue; }
        [[ ! $found =~ "this build cannot read "(AV1|BROTLI) ]] || continue
        grep -qxF "$found" "$work/expected.txt" || { echo "Differs: $fixture $found" && return 1; }
        same=$((same + 1))
    done
    echo "Windows: $same of ${#fixtures[@]} files decode to the same bits; the others are HEVC, AV1 or Brotli"
    [ $((2 * same)) -gt ${#fixtures[@]} ]
}

# There is no GDAL for MinGW to link with, so this only compiles.
plugin() {
    mkdir -p "$work/plugin"
    printf '#include <%s>\n' gdal_priv.h gdal_pam.h ogrsf_frmts.h >"$work/plugin/gdal_headers.h"
    local compile=("$mingw-g++-posix" -std=c++17 -Wall -Wextra -Werror -Ifrmts -Igdal_plugin
        -isystem /usr/include/gdal '-DTILI_VERSION=""' -D__printf__=gnu_printf) # as in Plugin.cmake
    "${compile[@]}" -x c++-header "$work/plugin/gdal_headers.h"
    find gdal_plugin -name '*.cpp' -print0 |
        xargs -0 -n 1 -P "$jobs" "${compile[@]}" -include "$work/plugin/gdal_headers.h" -fsyntax-only
}

[ $# -gt 0 ] || set -- reference arm64 windows plugin
sh cmake/setup.sh packages ninja-build gcc-aarch64-linux-gnu libc6-dev-arm64-cross \
    libstdc++6-arm64-cross qemu-user gcc-mingw-w64-x86-64-win32 g++-mingw-w64-x86-64-posix \
    wine wine64
for step; do
    start=$SECONDS
    case $step in
        reference | plugin) "$step" ;;
        arm64 | windows) [ -f "$work/expected.txt" ] || reference; "$step" ;;
        *) echo "There is no step $step; choose from reference, arm64, windows and plugin" >&2 && exit 2 ;;
    esac
    echo "-- $step took $((SECONDS - start)) s"
done
