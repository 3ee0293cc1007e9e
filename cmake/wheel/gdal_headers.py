# SPDX-License-Identifier: MIT
"""Finds the headers for a GDAL library that comes without them, as those in wheels do.

GDAL keeps its C++ ABI within a minor version, so the headers of any 3.10.x fit any other.
Whatever is downloaded unasked has its checksum in unpacked.lock, or is signed by Debian.
"""

import asyncio
import hashlib
import os
import re
import shutil
import struct
import subprocess
import sys
import tarfile
import urllib.request
from pathlib import Path, PurePosixPath

PINS = Path(__file__).with_name("unpacked.lock")
DEBIAN_SUITES = ("bookworm", "trixie", "forky")  # GDAL 3.6, 3.10, and a recent one
DEBIAN_KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")
# The folders of GDAL's source whose headers it installs.
PUBLIC_FOLDERS = re.compile(r"port|gcore(/.*)?|ogr|ogr/ogrsf_frmts|alg|apps|frmts/(mem|vrt)")


class NoHeaders(Exception):
    """Its text tells the user what to do."""


def minor(version: str) -> str:
    return ".".join(version.split(".")[:2])


def version_in(folder: Path) -> str | None:
    header = folder / "gdal_version.h"
    if not header.is_file():
        return None
    return ".".join(re.findall(r"define\s+GDAL_VERSION_M(?:AJ|IN)OR\s+(\d+)", header.read_text()))


def _output(*command: str, cwd: Path | None = None) -> str:
    """What a program prints, even if it fails; nothing if there is no such program."""
    if not shutil.which(command[0]):
        return ""
    return subprocess.run(command, cwd=cwd, stdout=subprocess.PIPE, text=True).stdout


def installed(version: str, library: Path) -> Path | None:
    folders = [Path(flag[2:]) for flag in _output("gdal-config", "--cflags").split()]
    for prefix in (*library.parents[1:3], Path(sys.prefix)):
        folders += [prefix / "include", prefix / "include/gdal"]
    return next((folder for folder in folders if version_in(folder) == minor(version)), None)


def _pins() -> dict[str, list[str]]:
    rows = (line.split() for line in PINS.read_text().splitlines() if not line.startswith("#"))
    return {key: rest for key, *rest in rows}


def unpack_pinned(key: str, folder: Path) -> Path:
    """Unpacks a package of conda-forge, without installing it. Raises OSError."""
    from rattler import Channel
    from rattler.networking import Client
    from rattler.package_streaming import download_to_path, extract

    if key not in _pins():
        raise OSError(f"{PINS.name} has no package for {key}")
    name, checksum = _pins()[key]
    archive = folder / name
    if archive.exists():
        return folder
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    url, download = f"{Channel('conda-forge').base_url}linux-64/{name}", folder / f"new-{name}"
    try:
        asyncio.run(download_to_path(Client(), url, download))
    except Exception as error:  # rattler's errors have no common class
        raise OSError(f"{name} could not be downloaded: {error}") from None
    if hashlib.sha256(download.read_bytes()).hexdigest() != checksum:
        raise OSError(f"{name} does not have the checksum in {PINS.name}")
    extract(download, folder)
    download.rename(archive)
    return folder


def from_debian(version: str, work: Path) -> Path | None:
    """Unpacks the libgdal-dev of another Debian release, from this machine's own mirror.

    apt checks the signatures. It works on private lists, so it needs no root and changes nothing.
    """
    mirrors = _output("apt-get", "indextargets", "--no-release-info", "--format", "$(REPO_URI)")
    mirror = next((uri for uri in mirrors.split() if uri.endswith("/debian/")), None)
    if not mirror or not DEBIAN_KEYRING.exists():
        return None
    (work / "lists/partial").mkdir(parents=True)
    options = [
        f"-oDir::Etc::SourceList={work}/sources.list",
        "-oDir::Etc::SourceParts=-",
        f"-oDir::State::Lists={work}/lists",
        f"-oDir::Cache={work}",
        "-oAcquire::Languages=none",
        "-oAPT::Sandbox::User=root",  # apt's own user could not write to this private folder
    ]
    lines = (f"deb [signed-by={DEBIAN_KEYRING}] {mirror} {suite} main\n" for suite in DEBIAN_SUITES)
    (work / "sources.list").write_text("".join(lines))
    _output("apt-get", "-qq", *options, "update")
    offers = _output("apt-cache", *options, "madison", "libgdal-dev")
    offer = re.search(rf"\| *({re.escape(minor(version))}\.\S+) *\|", offers)
    if not offer:
        return None
    _output("apt-get", "-qq", *options, "download", f"libgdal-dev={offer[1]}", cwd=work)
    for package in work.glob("libgdal-dev_*.deb"):
        _output("dpkg-deb", "--extract", str(package), str(work))
    folder = work / "usr/include/gdal"
    return folder if version_in(folder) else None


def _configuration() -> str:
    """The public part of cpl_config.h, which GDAL's own build would write."""
    sizes = {"INT": "i", "UNSIGNED_LONG": "L", "VOIDP": "P", "SIZE_T": "N"}
    values: dict[str, int | str] = {f"SIZEOF_{n}": struct.calcsize(c) for n, c in sizes.items()}
    values |= {"USE_GCC_VISIBILITY_FLAG": 1, "HAVE_GCC_ATOMIC_BUILTINS": 1}
    values |= {"VSI_STAT64_T": "stat64"}
    if sys.byteorder == "big":
        values["WORDS_BIGENDIAN"] = 1
    return "".join(f"#define {name} {value}\n" for name, value in values.items())


def from_source(url: str, work: Path) -> Path:
    """Gathers the public headers of a source archive in one folder, as GDAL installs them."""
    work.mkdir(parents=True)
    with (
        urllib.request.urlopen(url, timeout=60) as stream,
        tarfile.open(fileobj=stream, mode="r|*") as archive,
    ):
        for member in archive:
            path = PurePosixPath(member.name)
            name = "gdal_version.h" if path.name == "gdal_version.h.in" else path.name
            is_public = PUBLIC_FOLDERS.fullmatch("/".join(path.parts[1:-1]))
            is_header = member.isfile() and name.endswith((".h", ".hpp"))
            if is_public and is_header and (content := archive.extractfile(member)):
                (work / name).write_bytes(content.read())
    (work / "cpl_config.h").write_text(_configuration())
    return work


def _advice(version: str) -> str:
    return (
        f"Set TILI_GDAL_HEADERS to a folder with the headers of any GDAL {minor(version)}.x, or "
        f"to the path or URL of its source archive (gdal-{version}.tar.gz)."
    )


def _from_origin(origin: str, version: str, work: Path) -> Path:
    """The headers in a folder, an archive or at a URL, which must be of this version."""
    advice = _advice(version)
    url = origin if "://" in origin else Path(origin).resolve().as_uri()
    try:
        folder = Path(origin).resolve() if Path(origin).is_dir() else from_source(url, work)
    except (OSError, EOFError, tarfile.TarError) as error:
        raise NoHeaders(f"No GDAL headers could be read from {origin}: {error}. {advice}") from None
    if (found := version_in(folder)) != minor(version):
        held = f"the headers of GDAL {found}" if found else "no gdal_version.h"
        raise NoHeaders(f"The library is GDAL {version}, but {origin} holds {held}. {advice}")
    return folder


def find(version: str, library: Path, work: Path) -> Path:
    """The folder of headers for this GDAL. What has to be unpacked goes under `work`."""
    if folder := installed(version, library):
        return folder
    if chosen := os.getenv("TILI_GDAL_HEADERS"):
        return _from_origin(chosen, version, work / "source")
    try:
        return unpack_pinned(minor(version), work / "conda") / "include"
    except (ImportError, OSError) as error:
        cause = error
    if folder := from_debian(version, work / "debian"):
        return folder
    if url := os.getenv("TILI_GDAL_SOURCE_URL"):
        return _from_origin(url.replace("{version}", version), version, work / "source")
    raise NoHeaders(f"The headers of GDAL {version} were not found: {cause}. {_advice(version)}")
