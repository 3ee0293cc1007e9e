# SPDX-License-Identifier: MIT
"""Reading, from disk and over HTTP."""

import importlib.util
import os
import statistics
import subprocess
import sys
import time

import numpy as np
from harness import HERE, in_turn, report, run_once, speed
from osgeo import gdal, gdal_array
from support import web

WORK = {
    "whole": "Read all",
    "masked": "Read all, then each band's mask",
    "windows": "Open and read 512 x 512, 100 times",
    "few-windows": "Open and read 512 x 512, 25 times",
    "browse": "Read 512 x 512 of one dataset, 100 times",
    "pan": "Pan and zoom band by band",
    "view": "View all in 2048 x 2048",
    "map-tiles": "rio-tiler",
}
DELAY = 0.03  # seconds for each request
REMOTE = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "no_proxy": "127.0.0.1"}


def reader(way, driver, path, **environment):
    return [
        "env",
        *(f"{name}={value}" for name, value in environment.items()),
        sys.executable,
        HERE / "reader.py",
        way,
        driver,
        path,
    ]


def seconds(cost, which=0):
    return float(cost.output.split()[which])


def peers():
    return [name for name in ("GTiff", "LIBERTIFF") if gdal.GetDriverByName(name)]


def survives(command):
    """LIBERTIFF has crashed on some files, and is then left out."""
    return subprocess.run(list(map(str, command)), capture_output=True).returncode == 0


def against_cog(bench, ways=("whole", "windows", "browse", "pan"), one_thread=False):
    """With `one_thread` it compares CPU time, which other work on the machine disturbs less."""
    settings = {"GDAL_NUM_THREADS": 1} if one_thread else {}

    def time_of(cost):
        return seconds(cost, 1 if one_thread else 0)

    for codec in ["JPEG", "DEFLATE"] if bench.is_photo else ["DEFLATE"]:
        file, cog = bench.file("TILI", COMPRESS=codec), bench.file("COG", COMPRESS=codec)
        for way in ways:
            commands = {peer: reader(way, peer, cog, **settings) for peer in peers()}
            if "LIBERTIFF" in commands and not survives(commands["LIBERTIFF"]):
                del commands["LIBERTIFF"]
            own = reader(way, "TILI", file, **settings)
            ours, *theirs = map(time_of, in_turn([own, *commands.values()], bench.repeats, time_of))
            best, peer = min(zip(theirs, commands, strict=True))
            report(f"{WORK[way]}, {codec}", peer, speed(ours, best))


def write_stream(path, stream):
    """The tiles of the full resolution as one Annex B stream, for the decoders' own programs."""
    content = path.read_bytes()
    dataset = gdal.Open(str(path))
    band = dataset.GetRasterBand(1)
    config, units = content[content.index(b"hvcC") + 4 + 23 :], []
    for _ in range(3):  # VPS, SPS and PPS: a type, a count of 1, a length and the unit
        size = int.from_bytes(config[3:5], "big")
        units.append(config[5 : 5 + size])
        config = config[5 + size :]
    for y in range(-(-band.YSize // 512)):
        for x in range(-(-band.XSize // 512)):
            offset, size = (
                int(band.GetMetadataItem(f"BLOCK_{what}_{x}_{y}", "TILI"))
                for what in ("OFFSET", "SIZE")
            )
            units.append(content[offset + 4 : offset + size])
    stream.write_bytes(b"".join(b"\0\0\0\1" + unit for unit in units))


def hevc(bench):
    if not bench.is_photo:
        return
    path, stream = (
        bench.file("TILI", COMPRESS="HEVC", OVERVIEWS="NONE", LAYOUT="GRID"),
        bench.folder / "tiles.hevc",
    )
    write_stream(path, stream)
    bare = {
        "libde265": ["libde265-dec265", "-q", stream],
        "libavcodec": ["ffmpeg", "-v", "error", "-threads", 1, "-i", stream, "-f", "null", "-"],
    }
    commands = [reader("whole", "HEIF", path)] + [
        reader("whole", "TILI", path, TILI_HEVC_DECODER=name) for name in bare
    ]
    builtin, *ours = in_turn(commands, bench.repeats, seconds)
    for (name, command), cost in zip(bare.items(), ours, strict=True):
        report(
            f"Read all, HEVC, {name}", "GDAL's HEIF driver", speed(seconds(cost), seconds(builtin))
        )
        # One thread each, since two busy virtual cores slow each other down.
        single = reader("whole", "TILI", path, TILI_HEVC_DECODER=name, GDAL_NUM_THREADS=1)
        own, alone = in_turn([single, command], bench.repeats)
        report(
            "The same, CPU time on one thread",
            f"{command[0]}, without RGB",
            f"{seconds(own, 1) / alone.cpu:.2f}x the time "
            f"({seconds(own, 1):.2f} s, {alone.cpu:.2f} s)",
        )
    costs = in_turn(
        [
            reader("whole", "TILI", path),
            reader("whole", "TILI", bench.file("TILI", COMPRESS="JPEG")),
        ],
        1,
    )
    report("Read all, HEVC", "our JPEG", speed(*map(seconds, costs)))


def published(bench):
    """Our file and its COG by driver, dated an hour back as files on a server are."""
    codec = "JPEG" if bench.is_photo else "DEFLATE"
    files = {"TILI": bench.file("TILI", COMPRESS=codec), "GTiff": bench.file("COG", COMPRESS=codec)}
    for path in files.values():
        os.utime(path, (time.time() - 3600,) * 2)
    return files


def over_http(bench, ways=("view", "few-windows", "pan")):
    """GTiff fetches in another way with threads, so it runs with and without them."""
    files = published(bench)
    runs = [("TILI", "ALL_CPUS"), ("GTiff", 1), ("GTiff", "ALL_CPUS")]
    with web.serve(bench.folder) as server:
        server.configure(delay=DELAY, tag=False)
        for way in ways:
            results = []
            for driver, threads in runs:
                url = server.url(files[driver].name)
                cost = run_once(reader(way, driver, url, GDAL_NUM_THREADS=threads, **REMOTE))
                sizes = [each["size"] for each in server.requests() if each["method"] == "GET"]
                results.append((len(sizes), sum(sizes), seconds(cost)))
            (requests, size, duration), *cogs = results
            fewest, quickest = min(cogs), min(cog[2] for cog in cogs)
            report(
                f"{WORK[way]}, over HTTP",
                "GTiff",
                f"{requests} GETs against {fewest[0]}; {size / fewest[1]:.2f}x the bytes; "
                f"{speed(duration, quickest)} with {1000 * DELAY:.0f} ms of delay",
            )


def map_tiles(bench, count=60):
    if not importlib.util.find_spec("rio_tiler"):
        return report(WORK["map-tiles"], "GTiff", "rio-tiler is not installed")
    files = published(bench)
    with web.serve(bench.folder) as server:
        server.configure(delay=DELAY, tag=False)
        for place, name_of, repeats in [
            ("local", str, bench.repeats),
            ("over HTTP", lambda path: server.url(path.name), 1),
        ]:
            commands = [
                reader("map-tiles", driver, name_of(files[driver]), GDAL_NUM_THREADS=n, **REMOTE)
                for driver, n in [("TILI", "ALL_CPUS"), ("GTiff", 1), ("GTiff", "ALL_CPUS")]
            ]
            ours, *theirs = (count / seconds(cost) for cost in in_turn(commands, repeats, seconds))
            result = f"{ours:.1f} tiles a second against {max(theirs):.1f}"
            report(f"{WORK['map-tiles']}, {place}", "GTiff", result)


def spectrum(folder, bands=2000, side=128):
    pixels = np.random.default_rng(0).integers(0, 4000, (bands, side, side), np.int16)
    costs = []
    for driver in ("TILI", "GTiff"):
        path = folder / f"spectra.{driver}"
        options = ["COMPRESS=DEFLATE", "INTERLEAVE=BAND"]
        gdal.GetDriverByName(driver).CreateCopy(str(path), gdal_array.OpenArray(pixels), 0, options)
        costs.append(run_once(reader("spectrum", driver, path)))
    ours, theirs = costs
    report(
        f"One pixel of {bands} bands of {side} x {side}",
        "GTiff",
        f"{ours.megabytes:.0f} MB against {theirs.megabytes:.0f}; {speed(*map(seconds, costs))}",
    )


def header_sizes(bench):
    side = 255 * 512
    empty = bench.folder / "empty.vrt"
    empty.write_text(
        f'<VRTDataset rasterXSize="{side}" rasterYSize="{side}">'
        '<VRTRasterBand dataType="Byte"/></VRTDataset>'
    )
    sizes = []
    for layout in ("TILI", "GRID"):
        options = {"LAYOUT": layout, "OVERVIEWS": "NONE", "SPARSE_OK": "YES"}
        run_once(bench.command("TILI", empty, **options))
        sizes.append(bench.path("TILI", **options).read_bytes().index(b"mdat") - 4)
    report("Header of 255 x 255 tiles", "a `grid`", f"{sizes[0]:,} against {sizes[1]:,} bytes")


def start_up(bench):
    """The median of paired runs, since the difference is far below the noise of one run."""
    loaded, bare = (
        ["env", *setting, "gdalinfo", bench.source]
        for setting in ([], ["GDAL_DRIVER_PATH=disable"])
    )
    more = statistics.median(run_once(loaded).wall - run_once(bare).wall for _ in range(200))
    report("`gdalinfo` of a GeoTIFF", "without the plugin", f"{1000 * more:+.1f} ms")
