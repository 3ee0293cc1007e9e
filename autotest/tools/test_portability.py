# SPDX-License-Identifier: MIT
"""What differs between systems and compilers stays in the few files that have fallbacks for it."""

import re

from conftest import ROOT

HOMES = ("base/compiler", "base/simd", "base/system", "common/system", "io/local_file")
# long double has 64, 80 or 128 bits, so results would differ.
PARTICULAR = re.compile(
    r"__builtin_\w+|__attribute__|__int128|__asm__|\blong double\b|\bpthread_\w+|\b_WIN32\b"
    r"|<(?:dlfcn|pthread|unistd|fcntl|windows|sys/\w+)\.h>"
)


def test_only_its_homes_hold_what_is_particular_to_a_system():
    found = {
        (f"{path.parent.name}/{path.stem}", word)
        for folder in ("frmts", "gdal_plugin")
        for path in (ROOT / folder).rglob("*")
        if path.suffix in (".c", ".cpp", ".h")
        for word in PARTICULAR.findall(re.sub(r"(?s:/\*.*?\*/)|//.*", "", path.read_text()))
    }
    assert ("base/system", "<pthread.h>") in found
    assert sorted(each for each in found if each[0] not in HOMES) == []
