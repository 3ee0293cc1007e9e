# SPDX-License-Identifier: MIT
"""Encoding on Dask workers, always compared with a single gdal_translate."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import traceback

import numpy as np
import pytest
from conftest import ROOT
from osgeo import gdal
from support import bands, crs, level, open_tili, option_list, photo, raster, run, write
from support.flaky_server import TOKEN, flaky_server

distributed = pytest.importorskip("distributed")
rasterio = pytest.importorskip("rasterio")

from gdal_tili.cluster import ClusterError  # noqa: E402
from gdal_tili.cluster.run import translate  # noqa: E402

COMMAND = [sys.executable, "-m", "gdal_tili.cluster"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT / "gdal_plugin" / "python")}
# With 64-pixel tiles in shards of 128: five levels, all odd, and the last shards are narrow.
WIDTH, HEIGHT = 541, 299


class Interrupted(Exception):
    pass


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


def tiff(folder, source, driver="GTiff", **options):
    source = raster(source, georeferenced=True) if isinstance(source, np.ndarray) else source
    path = folder / "source.tif"
    gdal.GetDriverByName(driver).CreateCopy(str(path), source, options=option_list(options))
    return path


def described(path):
    info = gdal.Info(str(path), options="-json -mdd all")
    del info["description"], info["files"]
    for domain in ("DERIVED_SUBDATASETS", "SUBDATASETS"):
        info["metadata"].pop(domain, None)
    if "gcps" in info:  # rasterio has only WKT 1
        wkt = info["gcps"]["coordinateSystem"]["wkt"]
        info["gcps"]["coordinateSystem"]["wkt"] = crs(wkt).ExportToWkt()
    return info


def assert_as_gdal_translate(source, output, options):
    single = output.with_name("single.heif")
    gdal.Translate(str(single), str(source), format="TILI", creationOptions=option_list(options))
    assert described(output) == described(single)
    ours, theirs = open_tili(output), open_tili(single)
    for index in range(theirs.GetRasterBand(1).GetOverviewCount() + 1):
        np.testing.assert_array_equal(level(ours, index), level(theirs, index), f"level {index}")
        for pair in zip(bands(ours), bands(theirs), strict=True):
            masks = [(b.GetOverview(index - 1) if index else b).GetMaskBand() for b in pair]
            np.testing.assert_array_equal(*(mask.ReadAsArray() for mask in masks))


@pytest.fixture
def encode(client, out):
    def encode(source, options, shard_size=128, **settings):
        address = client.scheduler.address
        translate(
            str(source), str(out), options, scheduler=address, shard_size=shard_size, **settings
        )

    return encode


@pytest.fixture
def check(encode, out):
    """Encodes both ways and compares; gives the number of shards."""

    def check(source, shard_size=128, **options):
        options = {name: value for name, value in ({"BLOCKSIZE": 64} | options).items() if value}
        totals = [0]
        encode(source, options, shard_size, progress=lambda _, total: totals.append(total))
        assert_as_gdal_translate(source, out, options)
        assert not list(out.parent.glob("*.shards"))
        return totals[-1]

    return check


def disc(width=WIDTH, height=HEIGHT):
    y, x = np.ogrid[:height, :width]
    return (x - 330) ** 2 + (y - 190) ** 2 < 170**2


def masked():
    source = raster(photo(WIDTH, HEIGHT), georeferenced=True)
    source.CreateMaskBand(gdal.GMF_PER_DATASET)
    source.GetRasterBand(1).GetMaskBand().WriteArray(disc() * 255)
    return source


@pytest.mark.parametrize("codec", ["DEFLATE", "NONE", "JPEG", "HEVC", "AV1", "JPEG2000", "ZSTD"])
def test_codecs(check, tmp_path, codec):
    effort = 1 if codec == "AV1" else None
    assert check(tiff(tmp_path, photo(301, 139)), COMPRESS=codec, EFFORT=effort) == 6


@pytest.mark.parametrize(
    "options",
    [
        {"QUALITY": 40, "CHROMA_SUBSAMPLING": 444, "EFFORT": 8},
        {"OVERVIEWS": "NONE"},
        {"OVERVIEW_COUNT": 1},
        {"OVERVIEW_COUNT": 12, "RESAMPLING": "MODE"},
        {"RESAMPLING": "NEAREST", "INTERLEAVE": "BAND", "DIALECT": "ISO"},
        {"LAYOUT": "MIXED"},
        {"LAYOUT": "GRID"},
        {"BLOCKXSIZE": 128, "BLOCKYSIZE": 32},
    ],
    ids=lambda options: ",".join(option_list(options)),
)
def test_options(check, tmp_path, options):
    check(tiff(tmp_path, photo(WIDTH, HEIGHT)), 256, COMPRESS="JPEG", **options)


@pytest.mark.parametrize(
    "bounds", [{}, {"MAX_Z_ERROR": 0.5}, {"MAX_Z_ERROR": 0.5, "MAX_Z_ERROR_OVERVIEW": 2}], ids=str
)
def test_heights_with_a_void(check, tmp_path, bounds):
    heights = np.where(disc(), photo(WIDTH, HEIGHT)[0] * 7.31, -9999).astype("float32")
    source = raster(heights, nodata=-9999, georeferenced=True)
    check(tiff(tmp_path, source), COMPRESS="ZSTD", **bounds)


@pytest.mark.parametrize("size, shards", [((600, 530), 4), ((100, 70), 1)])
def test_very_many_bands_get_the_driver_s_own_tiles(check, tmp_path, size, shards):
    source = raster(np.tile(photo(*size), (24, 1, 1)))
    assert check(tiff(tmp_path, source), 512, BLOCKSIZE=None, COMPRESS="ZSTD") == shards


@pytest.mark.parametrize("size", [(WIDTH, HEIGHT), (512, 260)])
@pytest.mark.parametrize("kernel", ["NEAREST", "MODE", "RMS", "CUBIC", "LANCZOS"])
def test_kernels_leave_no_seams(check, tmp_path, kernel, size):
    noise = np.random.default_rng(1).integers(0, 256, size[::-1], "uint8")
    check(tiff(tmp_path, raster(noise, nodata=0)), RESAMPLING=kernel)


@pytest.mark.parametrize(
    "size, shard_size, shards",
    [((1, 1), 64, 1), ((513, 257), 256, 2), ((700, 1), 256, 3), ((300, 200), None, 1)],
)
def test_sizes(check, tmp_path, size, shard_size, shards):
    assert check(tiff(tmp_path, photo(*size)), shard_size, COMPRESS="JPEG") == shards


@pytest.mark.parametrize("codec", ["DEFLATE", "JPEG"])
@pytest.mark.parametrize("kind", ["mask", "alpha", "nodata", "nodata_values"])
def test_validity(check, tmp_path, kind, codec):
    pixels = photo(WIDTH, HEIGHT) * disc()
    if kind == "alpha":
        pixels = np.concatenate([pixels, pixels[:1]])
    source = masked() if kind == "mask" else raster(pixels, 0 if kind == "nodata" else None)
    if kind == "nodata_values":
        source.SetMetadataItem("NODATA_VALUES", "0 0 0")
    check(tiff(tmp_path, source), COMPRESS=codec, SPARSE_OK="YES" if kind == "nodata" else None)


@pytest.mark.parametrize(
    "kind, nodata, count, options",
    [
        ("float32", np.nan, 1, {}),
        ("float64", 0.1 + 0.2, 2, {}),
        ("int16", -9999, 7, {"COMPRESS": "JPEG2000"}),
        ("uint16", 0, 5, {"COMPRESS": "JPEG2000", "NBITS": 11}),
        ("complex64", None, 1, {}),
    ],
)
def test_types_and_many_bands(check, tmp_path, kind, nodata, count, options):
    pixels = np.stack([photo(300, 150)[i % 3].astype(kind) * (i + 1) for i in range(count)])
    pixels[:, ~disc(300, 150)] = nodata or 0
    check(tiff(tmp_path, raster(pixels, nodata)), **options)


@pytest.mark.parametrize("factors", [[2], [2, 4], [2, 4, 8], [3, 9], [2, 8]])
def test_the_overviews_of_the_source_are_kept(check, tmp_path, factors):
    path = tiff(tmp_path, photo(WIDTH, HEIGHT))
    gdal.Open(str(path), gdal.GA_Update).BuildOverviews("CUBIC", factors)
    check(path, 256 if factors == [2] else 128, COMPRESS="JPEG")


@pytest.mark.parametrize("overviews", ["AUTO", "IGNORE_EXISTING", "FORCE_USE_EXISTING"])
def test_a_cog_with_a_mask(check, tmp_path, overviews):
    path = tiff(tmp_path, masked(), "COG", BLOCKSIZE=128)
    check(path, COMPRESS="JPEG", OVERVIEWS=overviews)


def test_metadata(check, tmp_path, out):
    source = raster(photo(300, 100)[0] // 64)
    points = [gdal.GCP(x / 7, y / 3, 0.1, x / 3, y / 7) for x, y in [(1, 2), (200, 9), (8, 80)]]
    source.SetGCPs(points, crs("EPSG:4326"))
    source.SetMetadata({"PLACE": "Forêt <&> 森"})
    source.SetMetadata({"camera": "A=1"}, "SURVEY")
    source.SetMetadata(['<?xpacket begin=""?>\n<x:xmpmeta>  <a b="1"/></x:xmpmeta>'], "xml:XMP")
    band, table = source.GetRasterBand(1), gdal.ColorTable()
    table.CreateColorRamp(0, (0, 0, 255), 3, (255, 0, 0))
    band.SetColorTable(table)
    band.SetCategoryNames(["sea", "wood", "sand", "ice"])
    band.SetDescription("cover")
    band.SetUnitType("class")
    band.SetScale(0.1 + 0.2)
    band.SetOffset(1 / 3)
    band.SetMetadata({"model": "2"}, "ORIGIN")
    write(path := tmp_path / "source.heif", source, BLOCKSIZE=128)
    assert check(path) == 3
    joined = open_tili(out)
    assert joined.GetRasterBand(1).GetScale() == 0.1 + 0.2
    assert [(p.GCPPixel, p.GCPX) for p in joined.GetGCPs()] == [
        (p.GCPPixel, p.GCPX) for p in points
    ]
    assert joined.GetMetadata("xml:XMP") == source.GetMetadata("xml:XMP")


def test_a_warped_vrt(check, tmp_path):
    path = tmp_path / "warped.vrt"
    source = tiff(tmp_path, photo())
    run("gdalwarp", "-et", "0", "-t_srs", "EPSG:3857", "-dstalpha", source, path)
    check(path, COMPRESS="JPEG")


def test_our_own_files_keep_their_coding(check, tmp_path):
    source = tmp_path / "source.heif"
    unusual = {"QUALITY": 90, "EFFORT": 8, "CHROMA_SUBSAMPLING": 444, "RESAMPLING": "NEAREST"}
    write(source, photo(WIDTH, HEIGHT), COMPRESS="JPEG", BLOCKSIZE=64, **unusual)
    assert check(source, BLOCKSIZE=None) == 0
    assert check(source, BLOCKSIZE=None, QUALITY=50) == 15
    assert check(source, BLOCKSIZE=128, OVERVIEWS="IGNORE_EXISTING") == 15


def test_a_vrt_of_our_own_files(check, tmp_path):
    source, window = tmp_path / "source.heif", tmp_path / "window.vrt"
    write(source, photo(WIDTH, HEIGHT), COMPRESS="JPEG", BLOCKSIZE=64, OVERVIEWS="NONE")
    run("gdal_translate", "-srcwin", 64, 0, 256, 200, source, window)
    assert check(window, BLOCKSIZE=None) == 0
    assert check(window, BLOCKSIZE=None, QUALITY=50) == 4
    run("gdal_translate", "-srcwin", 65, 0, 256, 200, source, window)
    assert check(window) == 4


def test_jpeg_tiles_of_a_tiff_are_copied(check, tmp_path):
    source = tiff(tmp_path, photo(WIDTH, HEIGHT), "COG", COMPRESS="JPEG", BLOCKSIZE=128)
    assert check(source, COMPRESS="JPEG", BLOCKSIZE=128) == 0
    assert check(source, COMPRESS="JPEG", QUALITY=60) == 15


def test_regions(encode, tmp_path, out):
    source, points = tiff(tmp_path, photo()), tmp_path / "Points.json"
    point = {"type": "Point", "coordinates": [-116.996, 37.045]}
    points.write_text(json.dumps({"type": "Feature", "geometry": point, "properties": {"n": 7}}))
    with pytest.raises(ClusterError, match="absent.gpkg"):
        encode(source, {"REGIONS": "absent.gpkg", "BLOCKSIZE": 64})
    encode(source, {"REGIONS": points, "BLOCKSIZE": 64}, progress=stop_after(1))  # none is redone
    annotated, window = out.rename(tmp_path / "annotated.heif"), tmp_path / "window.vrt"
    run("gdal_translate", "-srcwin", 1, 1, 290, 190, annotated, window)
    with pytest.raises(ClusterError, match="has regions"):
        encode(window, {"BLOCKSIZE": 64})
    encode(annotated, {"COMPRESS": "JPEG"})
    layers = open_tili(out, gdal.OF_VECTOR)
    assert [feature["n"] for feature in layers.GetLayer("Points")] == [7]


def test_a_killed_worker(client, encode, tmp_path, out):
    source, options = tiff(tmp_path, photo(WIDTH, HEIGHT)), {"BLOCKSIZE": 64, "COMPRESS": "JPEG"}
    address, victim = client.run(os.getpid).popitem()
    held = []

    def kill(done, total):
        if done == 3:
            held.extend(client.processing()[address])
            os.kill(victim, signal.SIGKILL)

    os.kill(victim, signal.SIGSTOP)  # so that it dies with work in hand
    try:
        encode(source, options, 64, progress=kill)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.kill(victim, signal.SIGCONT)
    assert held
    assert_as_gdal_translate(source, out, options)


def stop_after(count):
    def progress(done, total):
        if done == count:
            raise Interrupted

    return progress


def test_resuming_codes_only_what_is_missing(encode, tmp_path, out):
    source, options = tiff(tmp_path, photo(WIDTH, HEIGHT)), {"BLOCKSIZE": 64, "COMPRESS": "JPEG"}
    with pytest.raises(Interrupted):
        encode(source, options, progress=stop_after(11))
    assert not out.exists()
    with pytest.raises(ClusterError, match="other options"):
        encode(source, options | {"QUALITY": 50})
    steps = []
    encode(source, options, progress=lambda done, _: steps.append(done))
    assert steps == [11, 12, 13, 14, 15]
    assert_as_gdal_translate(source, out, options)


def test_shards_of_a_changed_source_are_not_used(encode, tmp_path):
    with pytest.raises(Interrupted):
        encode(tiff(tmp_path, photo()), {"BLOCKSIZE": 64}, progress=stop_after(1))
    with pytest.raises(ClusterError, match="another source"):
        encode(tiff(tmp_path, photo()[::-1]), {"BLOCKSIZE": 64})


def test_shards_that_would_be_coded_twice_are_refused(encode, tmp_path, out):
    source, options = tiff(tmp_path, photo()), {"BLOCKSIZE": 64, "COMPRESS": "JPEG"}
    with pytest.raises(Interrupted):
        encode(source, options, progress=stop_after(6))
    write(tmp_path / "out.heif.shards/shard_0_0.heif", photo(128, 128), BLOCKSIZE=64)
    with pytest.raises(ClusterError, match="same versions"):
        encode(source, options)
    assert not out.exists()


def test_two_runs_do_not_share_a_folder(encode, tmp_path):
    source = tiff(tmp_path, photo())
    with pytest.raises(ClusterError, match="another run"):
        encode(source, {"BLOCKSIZE": 64}, progress=lambda *_: encode(source, {"BLOCKSIZE": 64}))


def test_mistakes_are_explained_and_leave_nothing(encode, tmp_path, out):
    pixels = np.full((200, 300), 60000, "uint16")
    pixels[0, 0] = 0  # passes the trial of the options
    source = tiff(tmp_path, pixels)
    small = {"BLOCKSIZE": 64}
    for options, settings, message in [
        ({"COMPRESS": "GIF"}, {}, "COMPRESS=GIF is not valid"),
        ({"OVERVIEW_COUNT": "many"}, {}, "whole number"),
        ({}, {}, "at least 512"),
        (small, {"work_dir": tmp_path}, "holds other files"),
        (small | {"NBITS": 9}, {}, r"shard at pixel \d+, line \d+ failed on .*NBITS=9"),
    ]:
        with pytest.raises(ClusterError, match=message):
            encode(source, options, **settings)
    with pytest.raises(ClusterError, match="absent.tif"):
        encode(tmp_path / "absent.tif", {})
    with pytest.raises(ClusterError, match="is the source"):
        translate(str(source), str(source))
    assert list(tmp_path.iterdir()) == [source]


def test_a_busy_server_does_not_end_the_job(encode, tmp_path, out):
    source, options = tiff(tmp_path, photo(WIDTH, HEIGHT), TILED="YES"), {"BLOCKSIZE": 64}
    # Without this header the server refuses, so the workers must get the caller's options.
    config = {"GDAL_HTTP_USERAGENT": "ours", "GDAL_HTTP_RETRY_DELAY": 0.01}
    with flaky_server(source, agent="ours") as server, rasterio.Env(**config):
        encode(server.url, options, progress=lambda done, _: done or server.refuse(7))
        assert server.refusals_left() == 0
    assert_as_gdal_translate(source, out, options)


def test_the_query_of_a_signed_url_is_never_shown(client, encode, tmp_path, caplog, capfd):
    caplog.set_level("DEBUG")
    source = tiff(tmp_path, photo(WIDTH, HEIGHT), TILED="YES")
    with flaky_server(source) as server, rasterio.Env(GDAL_HTTP_RETRY_DELAY=0.01):
        with pytest.raises(ClusterError, match="failed on") as late:
            encode(server.url, {"BLOCKSIZE": 64}, progress=lambda *_: server.refuse(1000, 403))
        with pytest.raises(ClusterError) as early:
            encode(server.url.replace("source", "other"), {})
    told = [line for error in (late, early) for line in traceback.format_exception(error.value)]
    logs = [client.get_worker_logs(), client.get_scheduler_logs(), caplog.text, capfd.readouterr()]
    assert TOKEN not in str([told, logs])


def test_the_command_starts_a_cluster_and_resumes_after_a_kill(tmp_path, out):
    source, options = tiff(tmp_path, photo(WIDTH, HEIGHT)), {"BLOCKSIZE": 64, "COMPRESS": "JPEG"}
    flags = ["-co", "BLOCKSIZE=64", "-co", "compress=JPEG", "--shard-size", "64", "--workers", "1"]
    command = [*COMMAND, source.name, out.name, *flags]
    settings = {"env": ENVIRONMENT | {"TMPDIR": str(tmp_path)}, "cwd": tmp_path}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, start_new_session=True, **settings
    ) as first:
        lines = [first.stdout.readline() for _ in range(3)]
        os.killpg(first.pid, signal.SIGKILL)
    assert lines == ["0 of 45 shards (0%)\n", "1 of 45 shards (2%)\n", "2 of 45 shards (4%)\n"]
    second = run(*command, **settings)
    assert 2 <= int(second.stdout.split()[0]) < 45
    assert second.stdout.endswith("45 of 45 shards (100%), joining\n") and not second.stderr
    assert_as_gdal_translate(source, out, options)


def test_rioxarray_reads_chunks_in_parallel(client, out):
    rioxarray = pytest.importorskip("rioxarray")
    source = raster(photo(WIDTH, HEIGHT), georeferenced=True)
    expected = level(write(out, source, COMPRESS="HEVC", BLOCKSIZE=128), 0)
    with rioxarray.open_rasterio(out, chunks={"band": 3, "y": 128, "x": 128}, lock=False) as array:
        assert array.data.npartitions == 15 and array.rio.crs.to_epsg() == 32611
        assert np.array_equal(array.data.compute(scheduler="threads", num_workers=4), expected)
        client.wait_for_workers(2)
        with distributed.get_task_stream(client) as stream:
            assert np.array_equal(client.compute(array.data).result(), expected)
    assert len({task["worker"] for task in stream.data if "open_rasterio" in str(task["key"])}) == 2
