# SPDX-License-Identifier: MIT
"""Reading, from disk and over HTTP."""

import statistics
import sys

from harness import HERE, in_turn, report, run_once, speed
from osgeo import gdal
from support import nginx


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


def against_cog(bench):
    for codec in ["JPEG", "DEFLATE"] if bench.is_photo else ["DEFLATE"]:
        ours, cog = bench.file("TILI", COMPRESS=codec), bench.file("COG", COMPRESS=codec)
        for way, work in {
            "whole": "Read all",
            "windows": "Open and read 512 x 512, 100 times",
            "pan": "Pan and zoom band by band",
        }.items():
            costs = in_turn(
                [reader(way, "TILI", ours), reader(way, "GTiff", cog)], bench.repeats, seconds
            )
            report(f"{work}, {codec}", f"COG {codec}", speed(*map(seconds, costs)))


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


def over_http(bench):
    codec = "JPEG" if bench.is_photo else "DEFLATE"
    files = {"TILI": bench.file("TILI", COMPRESS=codec), "GTiff": bench.file("COG", COMPRESS=codec)}
    results = []
    with nginx.serve(bench.folder, bench.folder) as server:
        for driver, path in files.items():
            run_once(
                reader(
                    "pan", driver, server.url(path.name), GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"
                )
            )
            gets = server.gets()
            results.append(f"{len(gets)} GETs, {sum(get[2] for get in gets) / 1e6:.2f} MB")
    report(f"Pan and zoom over HTTP, {codec}", f"COG {codec}", " against ".join(results))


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
