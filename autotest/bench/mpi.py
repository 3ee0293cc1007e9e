# SPDX-License-Identifier: MIT
"""Sizes and read times of a multiplane image, on a scene generated with the shape of MPEG's "Fan".

    python3 autotest/bench/mpi.py [--frames 17] [--blocksize 128] [--compress DEFLATE]

The scene has 423 layers of 4176 x 2024 pixels, 0.58 of them active per pixel. It is a curved
backdrop and tilted, soft-edged ellipses, coloured with a photograph plus noise in the two low bits.
"""

import argparse
import filecmp
import os
import statistics
import sys
import tempfile
import time
import zlib
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("TILI_BUILD", ROOT / "build"))
os.environ["GDAL_DRIVER_PATH"] = str(BUILD / "gdalplugins")
os.environ["PYTHONPATH"] = str(ROOT / "gdal_plugin" / "python")
sys.path.insert(0, str(ROOT / "autotest"))

from osgeo import gdal  # noqa: E402
from support import photo, run  # noqa: E402

WIDTH, HEIGHT, LAYERS, ACTIVE = 4176, 2024, 423, 0.58
WINDOW = 512
ATTRIBUTE = np.dtype([("colour", "<u2", 3), ("depth", "<u2"), ("transparency", "u1")])
TO_YCBCR = np.array([[0.2126, 0.7152, 0.0722], [-0.1146, -0.3854, 0.5], [0.5, -0.4542, -0.0458]])


def surfaces(frame):
    """Yields (x, y, layer, transparency), a surface at a time. Objects drift between frames."""
    y, x = (grid.ravel() for grid in np.mgrid[400:1624, 900:3276])
    bulge = ((x - WIDTH / 2) / 1188) ** 2 + ((y - HEIGHT / 2) / 612) ** 2
    yield x, y, (20 * bulge).astype(int), np.full(len(x), 255)
    random = np.random.default_rng(0)
    while True:
        a, b = random.integers(60, 300, 2)
        v, u = (grid.ravel() for grid in np.mgrid[-b:b, -a:a])
        inside = (1 - np.hypot(u / a, v / b)) * min(a, b)  # pixels from the edge
        u, v, inside = u[inside > 0], v[inside > 0], inside[inside > 0]
        tilt_x, tilt_y = random.uniform(-0.03, 0.03, 2)
        layer = random.uniform(60, LAYERS - 20) + tilt_x * u + tilt_y * v
        x, y = random.integers(900, 3276) + 3 * frame, random.integers(400, 1624)
        yield (x + u) % WIDTH, y + v, layer.astype(int), np.clip(inside * 64, 1, 255)


def packed_frame(frame, picture):
    keys, transparencies, total = [], [], 0
    for x, y, layer, transparency in surfaces(frame):
        keys.append((y * WIDTH + x) * LAYERS + layer)
        transparencies.append(transparency.astype(np.uint8))
        total += len(x)
        if total >= ACTIVE * WIDTH * HEIGHT:
            break
    keys, first = np.unique(np.concatenate(keys), return_index=True)
    pixel, layer = np.divmod(keys, LAYERS)
    y, x = np.divmod(pixel, WIDTH)
    rgb = picture[:, y, (x + layer // 60 * 500) % WIDTH]
    noise = np.random.default_rng(frame).integers(0, 4, rgb.shape)
    attributes = np.empty(len(keys), ATTRIBUTE)
    attributes["colour"] = np.clip(4 * TO_YCBCR @ rgb + [[0], [512], [512]] + noise, 0, 1023).T
    attributes["depth"] = layer
    attributes["transparency"] = np.concatenate(transparencies)[first]
    return np.bincount(pixel, minlength=WIDTH * HEIGHT).astype("<u2"), attributes


def convert(*arguments):
    """Runs the converter; gives its CPU seconds and its peak memory."""
    program = [sys.executable, "-m", "gdal_tili.from_mpi", *arguments]
    user, system, peak = run("/usr/bin/time", "-f", "%U %S %M", *program).stderr.split()[-3:]
    return f"{float(user) + float(system):.1f} CPU-s, {int(peak) / 1000:.0f} MB of memory"


def window_from_pcs(path, layer, left, top):
    """The least that PCS allows: the counts down to the window, then its rows' attributes."""
    counts = np.fromfile(path, "<u2", (top + WINDOW) * WIDTH).reshape(-1, WIDTH)
    skipped = int(counts[:top].sum()) * ATTRIBUTE.itemsize
    rows = np.fromfile(path, ATTRIBUTE, counts[top:].sum(), offset=2 * WIDTH * HEIGHT + skipped)
    chosen = np.flatnonzero(rows["depth"] == layer)
    y, x = np.divmod(np.searchsorted(np.cumsum(counts[top:]), chosen, side="right"), WIDTH)
    window = np.zeros((4, WINDOW, WIDTH), np.uint16)
    window[:3, y, x], window[3, y, x] = rows["colour"][chosen].T, rows["transparency"][chosen]
    return window[:, :, left : left + WINDOW]


def timed(work, *arguments):
    start = time.process_time()
    return work(*arguments), 1000 * (time.process_time() - start)


def time_windows(pcs, heif):
    """Windows of the first frame, each around a random active sample."""
    counts = np.fromfile(pcs, "<u2", WIDTH * HEIGHT)
    ends = np.cumsum(counts)
    depths = np.fromfile(pcs, ATTRIBUTE, ends[-1], offset=counts.nbytes)["depth"]
    times = []
    for sample in np.random.default_rng(1).integers(len(depths), size=15):
        y, x = divmod(int(np.searchsorted(ends, sample, side="right")), WIDTH)
        layer, left, top = int(depths[sample]), x - WINDOW // 2, max(0, y - WINDOW // 2)
        top = min(top, HEIGHT - WINDOW)
        dataset, opening = timed(gdal.OpenEx, str(heif), gdal.OF_MULTIDIM_RASTER)
        array = dataset.GetRootGroup().OpenMDArray("mpi")
        ours, reading = timed(
            array.ReadAsArray, [0, layer, 0, top, left], [1, 1, 4, WINDOW, WINDOW]
        )
        theirs, peer = timed(window_from_pcs, pcs, layer, left, top)
        assert theirs.any() and np.array_equal(ours[0, 0], theirs)
        times.append((opening, reading, peer))
    opening, reading, peer = map(statistics.median, zip(*times, strict=True))
    print(f"One layer's {WINDOW} x {WINDOW} window, median CPU time of {len(times)}:")
    print(f"  TILI {reading:.1f} ms, after {opening:.1f} ms to open; PCS with NumPy {peer:.1f} ms")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--frames", type=int, default=1)
    arguments, options = parser.parse_known_args()
    gdal.UseExceptions()
    with tempfile.TemporaryDirectory() as folder:
        pcs, heif, back = (Path(folder) / name for name in ("scene.pcs", "scene.heif", "back.pcs"))
        picture, deflated, active = photo(WIDTH, HEIGHT), 0, 0
        with pcs.open("wb") as file:
            for frame in range(arguments.frames):
                counts, attributes = packed_frame(frame, picture)
                data = counts.tobytes() + attributes.tobytes()
                file.write(data)
                deflated += len(zlib.compress(data))
                active += counts.mean() / arguments.frames
        print(f"{arguments.frames} frame(s), {LAYERS} layers, {active:.2f} active per pixel")
        shape = ["--size", f"{WIDTH}x{HEIGHT}", "--layers", LAYERS]
        print("PCS to TILI:", convert("pcs", pcs, heif, *shape, *options))
        print("TILI to PCS:", convert("to-pcs", heif, back))
        assert filecmp.cmp(pcs, back, shallow=False)
        raw = 4.5 * LAYERS * WIDTH * HEIGHT * arguments.frames
        sizes = {"PCS": pcs.stat().st_size, "PCS, deflated": deflated, "TILI": heif.stat().st_size}
        for name, size in {"raw": raw, **sizes}.items():
            print(f"{name:14}{size / 1e6:10.1f} MB{raw / size:7.0f}x under raw")
        time_windows(pcs, heif)


if __name__ == "__main__":
    main()
