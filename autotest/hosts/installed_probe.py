# SPDX-License-Identifier: MIT
"""Uses an installed gdal-tili as a user would, never importing it: installed_probe.py MODULE...

The modules are imported in that order, and each is then put to work. Files go to the current
folder. It needs rasterio, and nothing of the suite.
"""

import importlib
import json
import multiprocessing
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

FIXTURES = Path(__file__).resolve().parents[1] / "data/v1"
LOSSY = ["HEVC", "AV1", "JPEG", "JPEG2000"]
EXACT = ["NONE", "DEFLATE", "BROTLI"]
POINT = {"type": "Point", "coordinates": (500100.0, 4099900.0)}


def picture():
    import numpy as np

    y, x = np.mgrid[:201, :301]
    return np.stack([128 + 90 * np.sin(x / (9 + n)) * np.cos(y / 13) for n in range(3)]).astype(
        "u1"
    )


def error_of(pixels):
    return abs(pixels.astype(int) - picture()).mean()


def write(path, **options):
    import rasterio

    place = {"crs": "EPSG:32611", "transform": rasterio.Affine(2, 0, 5e5, 0, -2, 41e5)}
    with rasterio.open(path, "w", None, 301, 201, 3, dtype="uint8", **place, **options) as image:
        image.write(picture())


def read(path):
    import rasterio

    with rasterio.open(path) as image:
        assert (image.driver, image.crs.to_epsg()) == ("TILI", 32611)
        return image.read()


def output(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def use_rasterio(rasterio):
    for codec in EXACT + LOSSY:
        write(f"{codec}.heif", compress=codec, blocksize=128)
        assert error_of(read(f"{codec}.heif")) <= (5 if codec in LOSSY else 0), codec
    for path in FIXTURES.glob("*.heif"):
        with rasterio.open(path) as image:
            if image.count:
                image.read(1, window=((0, 9), (0, 9)))
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert error_of(pool.apply(read, ["DEFLATE.heif"])) == 0

    rio = Path(sys.executable).with_name("rio")
    assert json.loads(output(rio, "info", "HEVC.heif"))["driver"] == "TILI"
    output(rio, "convert", "--overwrite", "DEFLATE.heif", "converted.heif")
    assert error_of(read("converted.heif")) == 0
    output(rio, "warp", "--overwrite", "JPEG.heif", "warped.heif", "--dst-crs", "EPSG:4326")
    with rasterio.open("warped.heif") as warped:
        assert (warped.driver, warped.crs.to_epsg()) == ("TILI", 4326)
        assert abs(warped.read().mean() - picture().mean()) < 9


def use_fiona(fiona):
    with fiona.open(FIXTURES / "regions.heif") as layer:
        assert layer.driver == "TILI" and list(layer)


def use_pyogrio(pyogrio):
    info = pyogrio.read_info(FIXTURES / "regions.heif", layer=0)
    assert info["driver"] == "TILI" and info["features"]


def use_geopandas(geopandas):
    feature = {"geometry": POINT, "properties": {"name": "well", "depth": 7.5}}
    wells = geopandas.GeoDataFrame.from_features([feature], crs="EPSG:32611")
    for engine in {"pyogrio", "fiona"} & set(sys.argv):
        write("wells.heif")
        # Fiona guesses no driver for this extension, and appends only to a layer that exists.
        first = {"mode": "a"} if engine == "pyogrio" else {"driver": "TILI", "mode": "w"}
        wells.to_file("wells.heif", layer="wells", engine=engine, **first)
        wells.to_file("wells.heif", layer="wells", engine=engine, **first | {"mode": "a"})
        found = geopandas.read_file("wells.heif", layer="wells", engine=engine)
        assert list(found["depth"]) == [7.5, 7.5] and found.geometry[1] == wells.geometry[0]
        assert error_of(read("wells.heif")) == 0


def use_rioxarray(rioxarray):
    import distributed
    from gdal_tili.cluster.arrays import write_array

    write("in.heif", blocksize=64)
    array = rioxarray.open_rasterio("in.heif", chunks={"x": 100}, lock=False)
    with distributed.Client(n_workers=1, dashboard_address=None):
        write_array(array + 0, "out.heif", blocksize=64, shard_size=128)
    assert error_of(read("out.heif")) == 0


# These two have their own x265 and libde265 or dav1d, which run before and after ours.
def use_pillow_heif(pillow_heif):
    rgb = picture().transpose(1, 2, 0).tobytes()
    pillow_heif.from_bytes("RGB", (301, 201), rgb).save("photo.heic")
    assert pillow_heif.open_heif("photo.heic").data


def use_av(av):
    encoder, decoder = av.CodecContext.create("libx265", "w"), av.CodecContext.create("hevc", "r")
    encoder.width, encoder.height, encoder.pix_fmt = 64, 64, "yuv420p"
    encoder.time_base, encoder.options = Fraction(1, 25), {"x265-params": "log-level=none"}
    packets = encoder.encode(av.VideoFrame(64, 64, "yuv420p")) + encoder.encode()
    frames = [frame for packet in [*packets, None] for frame in decoder.decode(packet)]
    assert [frame.width for frame in frames] == [64]


def main():
    modules = {name: importlib.import_module(name) for name in sys.argv[1:]}
    for name in [*modules, *sorted({"pillow_heif", "av"} & set(modules))]:
        globals()[f"use_{name}"](modules[name])
    with open("/proc/self/maps") as maps:
        gdals = {Path(line.split()[-1]).parent.name for line in maps if "/libgdal-" in line}
    assert gdals == {
        f"{name}.libs" for name in ("rasterio", "fiona", "pyogrio") if name in sys.modules
    }
    print(output(sys.executable, "-m", "gdal_tili"), end="")


if __name__ == "__main__":
    main()
