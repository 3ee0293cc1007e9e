# SPDX-License-Identifier: MIT
"""Builds the wheel that needs no compiler: python portable.py WORK OUTPUT [CMAKE_OPTION...]

It runs in the environment of tools.lock, which has a compiler for glibc 2.28 and the codecs.
"""

import json
import os
import platform
import shutil
import struct
import subprocess
import sys
from pathlib import Path
from typing import Any

import gdal_headers
import glue
from elftools.elf.elffile import ELFFile

PREFIX = Path(sys.prefix)
PLATFORM = "manylinux_2_28_x86_64"
COMPILER = PREFIX / "bin/x86_64-conda-linux-gnu"
MAX_WHEEL_BYTES = 25_000_000
# The wheels of rasterio and Fiona with GDAL 3.6 and 3.9 were built with the old std::string.
GDALS = "3.6 3.6-old-abi 3.9 3.9-old-abi 3.10 3.11 3.12 3.13"
CODECS = ("BROTLI", "X265", "DAV1D", "AOM", "JPEG", "OPENJPEG", "OPENJPH")
# Every manylinux system has these.
SYSTEM_LIBRARIES = ("libstdc++.so.6", "libgcc_s.so.1")
# libde265 asks a newer libstdc++ than manylinux_2_28 has for two functions. These older ones serve:
# condition_variable::wait as before GCC 12, and throwing the base class of bad_array_new_length.
OLDER_VERSIONS = {"GLIBCXX_3.4.30": "GLIBCXX_3.4.11", "GLIBCXX_3.4.29": "GLIBCXX_3.4"}
OLDER_SYMBOLS = {"_ZSt28__throw_bad_array_new_lengthv": "_ZSt17__throw_bad_allocv"}


def output(*command: object) -> str:
    return subprocess.check_output([str(word) for word in command], text=True)


def cmake_options(work: Path) -> list[str]:
    # As on Red Hat's systems: the oldest libstdc++ as a shared library, and from the compiler's
    # own, statically, only what that one lacks.
    old_runtime = gdal_headers.unpack_pinned("libstdcxx", work / "libstdcxx") / "lib/libstdc++.so"
    additions = output(f"{COMPILER}-g++", "-print-file-name=libstdc++.a").strip()
    return [
        "-GNinja",
        f"-DCMAKE_C_COMPILER={COMPILER}-gcc",
        f"-DCMAKE_CXX_COMPILER={COMPILER}-g++",
        f"-DCMAKE_PREFIX_PATH={PREFIX}",
        "-DCMAKE_CXX_FLAGS_RELEASE=-O2 -DNDEBUG",
        "-DCMAKE_SKIP_RPATH=ON",
        f"-DTILI_CXX_RUNTIME={old_runtime};{additions}",
        "-DCMAKE_SHARED_LINKER_FLAGS=-Wl,--allow-shlib-undefined",
        "-DTILI_WITH_AVCODEC=OFF",
        *(f"-DTILI_WITH_{codec}=ON" for codec in CODECS),
    ]


def check_glue(library: Path) -> None:
    """An empty std::string of the old ABI is known by its address, so there must be only one."""
    if "_S_empty_rep_storage" in output(f"{COMPILER}-nm", "--defined-only", library):
        sys.exit(f"{library.name} has its own copy of libstdc++'s empty string")


def gather_codecs(library: Path, into: Path) -> None:
    """Copies all that a library needs of this environment."""
    for name in output("patchelf", "--print-needed", library).split():
        source = PREFIX / "lib" / name
        if source.exists() and name not in SYSTEM_LIBRARIES and not (into / name).exists():
            shutil.copy(source, into)
            output("patchelf", "--remove-rpath", into / name)
            gather_codecs(into / name, into)


def ask_for_older_runtime(library: Path) -> None:
    renames = library.with_name("renames.txt")
    renames.write_text("".join(f"{new} {old}\n" for new, old in OLDER_SYMBOLS.items()))
    output("patchelf", "--rename-dynamic-symbols", renames, library)
    with open(library, "r+b") as file:
        section = ELFFile(file).get_section_by_name(".gnu.version_r")
        entries, start = {}, section["sh_offset"]
        for need, versions in section.iter_versions():
            place = start + need["vn_aux"]
            for version in versions:
                entries[version.name] = place, version
                place += version["vna_next"]
            start += need["vn_next"]
        for new in OLDER_VERSIONS.keys() & entries.keys():
            (place, entry), (_, old) = entries[new], entries[OLDER_VERSIONS[new]]
            fields = old["vna_hash"], entry["vna_flags"], entry["vna_other"], old["vna_name"]
            file.seek(place)
            file.write(struct.pack("<IHHI", *fields))  # the start of an Elf64_Vernaux


def packages_of(codecs: Path) -> list[dict[str, Any]]:
    paths = {f"lib/{path.name}" for path in codecs.iterdir()}
    records = (json.loads(path.read_text()) for path in sorted(PREFIX.glob("conda-meta/*.json")))
    return [record for record in records if paths & set(record["files"])]


def write_licences(packages: list[dict[str, Any]], into: Path) -> None:
    lines = ["gdal-tili is under the MIT licence. This wheel also holds these libraries:", ""]
    for package in packages:
        texts = Path(package["extracted_package_dir"], "info/licenses")
        shutil.copytree(texts, into / package["name"])
        lines.append(f"{package['name']} {package['version']}: {package['license']}")
    lines += ["", "They are conda-forge's builds, whose recipes name their sources."]
    if any(package["name"] == "x265" for package in packages):
        lines.append("With x265, the wheel as a whole may be distributed only under the GPL.")
    (into / "README").write_text("\n".join(lines) + "\n")
    stated = (package["license"] for package in packages)
    terms = (term for x in stated for term in ([f"({x})"] if " OR " in x else x.split(" AND ")))
    (into / "SPDX").write_text(" AND ".join(dict.fromkeys(["MIT", *terms])))


def pack(content: Path, codecs: Path, stage: Path) -> Path:
    """auditwheel adds the codecs under names of their own, so they clash with no other copy."""
    environment = os.environ | {"TILI_WHEEL_CONTENT": str(content), "LD_LIBRARY_PATH": str(codecs)}
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", str(stage / "raw")]
    subprocess.run(build, cwd=glue.ROOT, env=environment, check=True)
    repair = [sys.executable, "-m", "auditwheel", "repair", "--plat", PLATFORM, "--only-plat"]
    repair += ["--exclude", glue.ANY_GDAL, "-w", str(stage), *map(str, stage.glob("raw/*.whl"))]
    subprocess.run(repair, env=environment, check=True)
    (wheel,) = stage.glob("*.whl")
    return wheel


def main() -> None:
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        sys.exit("The portable wheel is built only on Linux for x86-64.")
    work, destination = Path(sys.argv[1]), Path(sys.argv[2])
    stage = work / "stage"
    content, codecs = stage / "content", stage / "codecs"
    shutil.rmtree(stage, ignore_errors=True)
    codecs.mkdir(parents=True)

    headers = {}
    for abi in os.getenv("TILI_WHEEL_GDALS", GDALS).split():
        minor = abi.partition("-")[0]
        headers[abi] = gdal_headers.unpack_pinned(minor, work / f"gdal-{minor}") / "include"
    glue.build(headers, work / "build", cmake_options(work) + sys.argv[3:], content / "plugins")
    for library in (content / "plugins").iterdir():
        check_glue(library)
        output(f"{COMPILER}-strip", library)
        output("patchelf", "--set-rpath", "$ORIGIN", library)
    gather_codecs(content / "plugins" / glue.CORE, codecs)
    for library in list(codecs.iterdir()):
        output(f"{COMPILER}-strip", library)
        if library.name.startswith("libde265"):
            ask_for_older_runtime(library)
    write_licences(packages_of(codecs), content / "licences")

    wheel = pack(content, codecs, stage)
    if (size := wheel.stat().st_size) > MAX_WHEEL_BYTES:
        sys.exit(f"{wheel} has {size} bytes, and the limit is {MAX_WHEEL_BYTES}")
    destination.mkdir(parents=True, exist_ok=True)
    print(f"Built {shutil.copy(wheel, destination)} ({size / 1e6:.1f} MB)")


if __name__ == "__main__":
    main()
