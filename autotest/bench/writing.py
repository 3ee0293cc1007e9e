# SPDX-License-Identifier: MIT
"""Writing: time, size and memory."""

import numpy as np
from harness import in_turn, report, run_once, speed
from osgeo import gdal

QUALITIES = {
    "HEVC": (50, 62, 70, 75, 80),
    "AV1": (50, 62, 75, 80),
    "JPEG2000": (50, 62, 75, 80),
    "JPEG": (60, 75, 88, 94),
}
COG_QUALITIES = {"JPEG": (60, 75, 88, 94), "WEBP": (60, 75, 82, 90)}


def size_at(curve, psnr):
    """Interpolates the logarithm of the size between the two nearest points."""
    (size0, psnr0), (size1, psnr1) = sorted(curve, key=lambda point: abs(point[1] - psnr))[:2]
    return size0 * (size1 / size0) ** ((psnr - psnr0) / (psnr1 - psnr0))


def curve(bench, driver, codec, qualities, **options):
    return [
        bench.point(
            bench.file(driver, COMPRESS=codec, QUALITY=quality, OVERVIEWS="NONE", **options)
        )
        for quality in qualities
    ]


def against_cog(bench, kernel="AVERAGE", label=""):
    for codec in ["JPEG", "DEFLATE", "ZSTD"][not bench.is_photo :]:
        ours = {"COMPRESS": codec, "RESAMPLING": kernel}
        choices = {"TILI": ours, "COG": ours | ({"PREDICTOR": "YES"} if codec == "ZSTD" else {})}
        commands = [bench.command(driver, **options) for driver, options in choices.items()]
        own, cog = in_turn(commands, bench.repeats)
        sizes = [
            bench.path(driver, **options).stat().st_size for driver, options in choices.items()
        ]
        report(
            f"Write {label}{codec} with {kernel} overviews",
            f"COG {codec}",
            f"{speed(own.wall, cog.wall)}; {cog.cpu / own.cpu:.2f}x in CPU time; "
            f"{sizes[0] / sizes[1]:.3f}x the size",
        )


def odd_size(bench):
    """Cut so that five levels have odd sides, and no overview is a plain 2 x 2 reduction."""
    width, height = ((side - 2) // 32 * 32 + 1 for side in bench.pixels.shape[:-3:-1])
    source, tiling = bench.folder / "odd.tiff", ["TILED=YES", "BLOCKXSIZE=512", "BLOCKYSIZE=512"]
    gdal.Translate(
        str(source), str(bench.source), srcWin=[0, 0, width, height], creationOptions=tiling
    )
    odd = type(bench)(source, bench.folder / "odd", bench.repeats)
    odd.folder.mkdir()
    for kernel in "AVERAGE", "CUBIC":
        against_cog(odd, kernel, f"{width} x {height}, ")


def against_libheif(bench, heif_enc):
    if not bench.is_photo:
        return
    png, theirs = bench.folder / "source.png", bench.folder / "libheif.heif"
    gdal.Translate(str(png), str(bench.source), creationOptions=["ZLEVEL=1"])
    tiling = (
        ["--cut-tiles", 512, "--tiling-method", "tili"]
        if "--cut-tiles" in run_once(["sh", "-c", '"$0" --help 2>&1; true', heif_enc]).output
        else []
    )
    peer = run_once([heif_enc, "-q", 50, *tiling, png, "-o", theirs])
    size, psnr = bench.point(theirs)
    for effort in (3, 9):
        options = {"COMPRESS": "HEVC", "QUALITY": 70, "OVERVIEWS": "NONE", "EFFORT": effort}
        cost = run_once(bench.command("TILI", **options))
        ours = size_at(curve(bench, "TILI", "HEVC", (62, 70), EFFORT=effort), psnr)
        report(
            f"Write HEVC, EFFORT={effort}",
            f"`heif-enc -q 50` ({size:.1f} MB, {psnr:.2f} dB)",
            f"{speed(cost.wall, peer.wall)}; {ours / size:.2f}x the size",
        )


def sizes(bench, plot):
    if not bench.is_photo:
        return
    curves = {
        f"TILI {codec}": curve(bench, "TILI", codec, qualities)
        for codec, qualities in QUALITIES.items()
        if plot or codec == "HEVC"
    }
    curves |= {
        f"COG {codec}": curve(bench, "COG", codec, qualities)
        for codec, qualities in COG_QUALITIES.items()
        if codec == "JPEG" or bench.pixels.ndim == 3
    }
    for codec, quality in {"JPEG": 88, "WEBP": 82}.items():
        if f"COG {codec}" in curves:
            size, psnr = curves[f"COG {codec}"][COG_QUALITIES[codec].index(quality)]
            report(
                "HEVC at equal PSNR",
                f"COG {codec} {quality} ({size:.3g} MB, {psnr:.2f} dB)",
                f"{size_at(curves['TILI HEVC'], psnr) / size:.2f}x the size",
            )
    if plot:
        draw(curves, bench.pixels.shape[-1] * bench.pixels.shape[-2], plot)


def draw(curves, pixels, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4), layout="tight")
    axes = figure.subplots()
    for name, points in curves.items():
        megabytes, psnr = np.array(points).T
        axes.plot(
            8e6 * megabytes / pixels,
            psnr,
            "o--" if name.startswith("COG") else "o-",
            label=name,
            markersize=4,
        )
    axes.set(xlabel="size, bits per pixel", ylabel="PSNR, dB")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=100)


def codecs(bench):
    choices = [{"COMPRESS": codec} for codec in ("ZSTD", "DEFLATE", "BROTLI")]
    if bench.pixels.dtype in (np.uint8, np.uint16, np.int16):
        for codec in "HTJ2K", "JPEG2000":
            choices += [{"COMPRESS": codec, "LOSSLESS": "YES"}, {"COMPRESS": codec}]
    if bench.pixels.dtype in (np.uint8, np.uint16) and bench.pixels[bench.valid].max() < 4096:
        choices += [{"COMPRESS": codec} for codec in ["AV1", "HEVC"] + ["JPEG"] * bench.is_photo]
    for options in choices:
        cost = run_once(bench.command("TILI", **options))
        size, psnr = bench.point(bench.path("TILI", **options))
        read = run_once(
            ["gdal_translate", "-q", "-of", "MEM", bench.path("TILI", **options), "copy"]
        )
        report(
            " ".join(f"{name}={value}" for name, value in options.items()),
            "",
            f"{size:.3g} MB, {psnr:.1f} dB; write {cost.wall:.2f} s, read {read.wall:.2f} s",
        )


def efforts(bench):
    """On a corner, since the high efforts of some codecs are slow."""
    corner = bench.folder / "corner.vrt"
    gdal.Translate(
        str(corner),
        str(bench.source),
        srcWin=[0, 0, *(min(1024, side) for side in bench.pixels.shape[:-3:-1])],
    )
    small = type(bench)(corner, bench.folder / "corner", 1)
    small.folder.mkdir()
    for codec in ["HEVC", "AV1", "JPEG"] * bench.is_photo + ["ZSTD", "DEFLATE", "BROTLI"]:
        steps, is_lossy = [], codec in QUALITIES
        options = (
            {"COMPRESS": codec} | ({"QUALITY": 75} if is_lossy else {}) | {"OVERVIEWS": "NONE"}
        )
        size, psnr = small.point(small.file("TILI", **options, EFFORT=3))
        for effort in range(1, 10):
            cpu = run_once(small.command("TILI", **options, EFFORT=effort)).cpu
            own = (
                size_at(curve(small, "TILI", codec, (70, 75), EFFORT=effort), psnr)
                if is_lossy
                else small.path("TILI", **options, EFFORT=effort).stat().st_size / 1e6
            )
            steps.append(f"{own / size:.3f} in {cpu:.2f} s")
        report(f"{codec}, EFFORT 1 to 9", "size at EFFORT=3", "; ".join(steps))


def scaling(bench):
    options = {"COMPRESS": "HEVC" if bench.is_photo else "DEFLATE"}
    two, one = in_turn(
        [bench.command("TILI", **options, NUM_THREADS=threads) for threads in (2, 1)], 1
    )
    same = (
        len({bench.path("TILI", **options, NUM_THREADS=threads).read_bytes() for threads in (2, 1)})
        == 1
    )
    report(
        f"Two threads, {options['COMPRESS']}",
        "one",
        f"{speed(two.wall, one.wall)}; {'the same' if same else 'DIFFERENT'} bytes",
    )

    striped = bench.folder / "striped.tiff"
    gdal.Translate(str(striped), str(bench.source), format="GTiff")
    options = {"COMPRESS": "JPEG" if bench.is_photo else "DEFLATE"}
    costs = in_turn(
        [bench.command("TILI", source, **options) for source in (striped, bench.source)],
        bench.repeats,
    )
    report(
        f"Striped source, {options['COMPRESS']}",
        "tiled source",
        f"{costs[0].wall / costs[1].wall:.2f}x the time",
    )


def memory(bench):
    """Above gdalinfo's own use and a cache of 16 MB."""
    large = bench.folder / "large.vrt"
    gdal.Translate(str(large), str(bench.source), widthPct=316.3, heightPct=316.3)
    floor = run_once(["gdalinfo", bench.source]).megabytes + 16
    for codec, source, name in [
        ("HEVC", bench.source, ""),
        ("DEFLATE", bench.source, ""),
        ("DEFLATE", large, ", ten times the pixels"),
    ][not bench.is_photo :]:
        cost = run_once(
            bench.command(
                "TILI", source, ["--config", "GDAL_CACHEMAX", 16], COMPRESS=codec, EFFORT=1
            )
        )
        report(f"Peak memory of a write, {codec}{name}", "", f"{cost.megabytes - floor:.0f} MB")


def terapixel(bench):
    """The raster in the middle of an empty canvas."""
    canvas, side = bench.folder / "canvas.vrt", 1_100_000
    corner = -(side // 2 // 512 * 512)
    gdal.Translate(str(canvas), str(bench.source), srcWin=[corner, corner, side, side])
    options = {"COMPRESS": "JPEG" if bench.is_photo else "DEFLATE", "SPARSE_OK": "YES"}
    small = bench.file("TILI", COMPRESS=options["COMPRESS"])
    command = bench.command("TILI", canvas, ["--config", "GDAL_CACHEMAX", 16], **options)
    cost, large = run_once(command), bench.path("TILI", **options)
    result = (
        f"{cost.wall:.1f} s, {cost.megabytes:.0f} MB; file of {large.stat().st_size / 1e6:.0f} MB"
    )
    report(f"Write a canvas of {side:,} pixels a side", "", result)
    probes = [["gdallocationinfo", path, at, at] for path, at in ((large, -corner), (small, 0))]
    ours, theirs = in_turn(probes, 10 * bench.repeats)
    memory = f"{ours.megabytes - theirs.megabytes:+.1f} MB"
    report(
        "Open it and read a tile", "the raster alone", f"{speed(ours.wall, theirs.wall)}; {memory}"
    )


def copying(bench):
    for codec in ["HEVC", "DEFLATE"] if bench.is_photo else ["DEFLATE"]:
        source, copy = bench.file("TILI", COMPRESS=codec), bench.folder / "copy.heif"
        ours, plain, idle = in_turn(
            [
                ["gdal_translate", "-q", source, copy],
                ["cp", "--reflink=never", source, copy],
                ["gdalinfo", source],
            ],
            bench.repeats,
        )
        report(
            f"Copy {codec} without encoding, less GDAL's start",
            "`cp`",
            speed(ours.wall - idle.wall, plain.wall),
        )
