# SPDX-License-Identifier: MIT
"""Huge images, and files over HTTP."""

import http.server
import itertools
import threading

import numpy as np
import pytest
import rasterio
from osgeo import gdal
from rasterio.windows import Window
from support import config, decoded_tiles, level, nginx, open_tili, photo, raster, run, write

SIDE = 1_100_000
SCENE_AT = (700_416, 900_096)


def canvas_vrt(folder, side=SIDE):
    gdal.Translate(str(folder / "scene.tif"), raster(photo(1024, 512)))
    bands = "".join(
        f"""<VRTRasterBand dataType="Byte" band="{band}"><SimpleSource>
          <SourceFilename relativeToVRT="1">scene.tif</SourceFilename>
          <SourceBand>{band}</SourceBand>
          <SrcRect xOff="0" yOff="0" xSize="1024" ySize="512"/>
          <DstRect xOff="{SCENE_AT[0]}" yOff="{SCENE_AT[1]}" xSize="1024" ySize="512"/>
        </SimpleSource></VRTRasterBand>"""
        for band in (1, 2, 3)
    )
    (folder / "canvas.vrt").write_text(
        f'<VRTDataset rasterXSize="{side}" rasterYSize="{side}">{bands}</VRTDataset>'
    )
    return folder / "canvas.vrt"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    run(
        "gdal_translate",
        "-of",
        "TILI",
        "-co",
        "SPARSE_OK=YES",
        canvas_vrt(folder),
        folder / "huge.heif",
    )
    write(folder / "photo.heif", raster(photo(2000, 1500), georeferenced=True), BLOCKSIZE=256)
    write(
        folder / "masked.heif", raster(photo(2000, 1500), nodata=0), COMPRESS="JPEG", BLOCKSIZE=256
    )
    return folder


@pytest.fixture
def server(site, tmp_path):
    gdal.VSICurlClearCache()
    with nginx.serve(site, tmp_path) as running, config(GDAL_HTTP_PROXY=""):
        yield running


def test_terapixel_canvas(site):
    assert (site / "huge.heif").stat().st_size < 60e6
    with (site / "huge.heif").open("rb") as file:
        assert b"mdat" in file.read(8192)
    dataset = open_tili(site / "huge.heif")
    np.testing.assert_array_equal(dataset.ReadAsArray(*SCENE_AT, 1024, 512), photo(1024, 512))
    assert not dataset.ReadAsArray(SIDE - 600, SIDE - 600, 600, 600).any()
    assert decoded_tiles(dataset) == 2
    assert dataset.GetRasterBand(1).GetOverviewCount() == 12
    # The scene is two pixels of this level, which is stretched, so it lies across six.
    coarse = dataset.GetRasterBand(2).GetOverview(8).ReadAsArray()
    rows, columns = coarse.nonzero()
    assert (set(columns), set(rows)) == ({1368, 1369, 1370}, {1758, 1759})
    assert abs(coarse.sum() - 2 * photo(1024, 512)[1].mean()) < 3


def test_terapixel_copy_and_growth(site, out):
    write(out, open_tili(site / "huge.heif"), SPARSE_OK="YES", DIALECT="ISO")
    with rasterio.open(out, "r+") as dst:
        dst.write(np.full((3, 512, 512), 200, np.uint8), window=Window(0, 0, 512, 512))
    dataset = open_tili(out)
    np.testing.assert_array_equal(dataset.ReadAsArray(*SCENE_AT, 1024, 512), photo(1024, 512))
    assert dataset.GetRasterBand(1).GetOverview(8).ReadAsArray(0, 0, 2, 1).tolist() == [[200, 0]]


def test_grid_limits(site, out):
    with pytest.raises(RuntimeError, match="at most 256 tiles a side"):
        write(out, open_tili(site / "huge.heif"), LAYOUT="GRID")


def test_past_two_to_the_31(out):
    write(out, photo(20, 10), BLOCKSIZE=16, OVERVIEWS="NONE")
    out.write_bytes(out.read_bytes().replace(b"ispe\0\0\0\0\0\0\0\x14", b"ispe\0\0\0\0\x80\0\0\0"))
    with pytest.raises(RuntimeError, match="GDAL holds at most 2147483647 a side"):
        open_tili(out)


def test_offsets_past_four_gigabytes(out):
    """The file grows by a hole, which costs no disk."""
    write(out, photo(64, 32), BLOCKSIZE=32)
    with out.open("ab") as file:
        file.write(b"\0\0\0\1free" + (5 << 30).to_bytes(8, "big"))
        file.truncate(file.tell() - 16 + (5 << 30))
    with rasterio.open(out, "r+") as dst:
        dst.write(255 - photo(64, 32))
    dataset = open_tili(out)
    assert int(dataset.GetRasterBand(1).GetMetadataItem("BLOCK_OFFSET_1_0", "TILI")) > 5 << 30
    np.testing.assert_array_equal(dataset.ReadAsArray(), 255 - photo(64, 32))


@pytest.mark.parametrize(
    ("name", "corner", "requests"), [("photo", (1024, 768), 1), ("huge", SCENE_AT, 2)]
)
def test_requests_to_open_and_read_a_tile(site, server, name, corner, requests):
    dataset = gdal.Open(server.url(f"{name}.heif"))
    gdal.Info(dataset)
    assert len(server.gets()) == 1
    assert dataset.ReadRaster(*corner, 256, 256) == open_tili(site / f"{name}.heif").ReadRaster(
        *corner, 256, 256
    )
    assert len(server.gets()) == requests


@pytest.mark.parametrize("name", ["photo", "masked"])
def test_no_range_is_fetched_twice(site, server, name):
    dataset, local = gdal.Open(server.url(f"{name}.heif")), open_tili(site / f"{name}.heif")
    for window in [
        (0, 0, 2000, 1500, 500, 375),
        (500, 500, 800, 600),
        (700, 300, 800, 600),
        (0, 0, 2000, 1500),
    ]:
        for number in (1, 2, 3):
            assert dataset.GetRasterBand(number).ReadRaster(*window) == local.GetRasterBand(
                number
            ).ReadRaster(*window)
        dataset.FlushCache()
    ranges = sorted(request[1:] for request in server.gets())
    assert all(
        start + size <= following for (start, size), (following, _) in itertools.pairwise(ranges)
    )
    assert len(ranges) < 30  # for 52 tiles


def test_advise_read(server):
    dataset = gdal.Open(server.url("photo.heif"))
    server.gets()
    dataset.AdviseRead(0, 0, 1024, 1024)
    assert len(server.gets()) <= 4  # one for each row of tiles at most
    for y in range(0, 1024, 256):
        np.testing.assert_array_equal(
            dataset.ReadAsArray(0, y, 1024, 256), photo(2000, 1500)[:, y : y + 256, :1024]
        )
    assert server.gets() == []


@pytest.mark.parametrize("fault", ["no-ranges", "dropping"])
@pytest.mark.parametrize("window", [(1024, 768, 10, 10), (700, 300, 1000, 1000)])
def test_a_bad_server_gives_an_error(server, fault, window):
    with pytest.raises(RuntimeError, match="(?i)range"):
        gdal.Open(server.url(f"{fault}/photo.heif")).ReadAsArray(*window)


def test_a_download_that_ends_early(site, server, tmp_path):
    (site / "shrinking.heif").write_bytes(content := (site / "photo.heif").read_bytes())
    dataset = gdal.Open(server.url("shrinking.heif"))
    (site / "shrinking.heif").write_bytes(content[: len(content) // 2])
    with pytest.raises(RuntimeError, match="download failed"):
        dataset.ReadAsArray()


class Bucket(http.server.BaseHTTPRequestHandler):
    """As much of S3 as a small upload needs."""

    protocol_version = "HTTP/1.1"

    def reply(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in ({"Content_Length": len(body)} | headers).items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(body if self.command != "HEAD" else b"")

    def do_PUT(self):
        self.server.objects[self.path] = self.rfile.read(int(self.headers["Content-Length"]))
        self.reply(200)

    def do_GET(self):
        content = self.server.objects.get(self.path)
        if content is None or "Range" not in self.headers:
            return self.reply(200 if content else 404, content or b"")
        first, last = map(int, self.headers["Range"][6:].split("-"))
        part = content[first : last + 1]
        return self.reply(
            206, part, Content_Range=f"bytes {first}-{first + len(part) - 1}/{len(content)}"
        )

    do_HEAD = do_GET

    def log_message(self, *_):
        pass


def test_writing_to_object_storage(tmp_path):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Bucket) as bucket:
        bucket.objects = {}
        threading.Thread(target=bucket.serve_forever, daemon=True).start()
        settings = {
            "AWS_S3_ENDPOINT": f"127.0.0.1:{bucket.server_port}",
            "AWS_HTTPS": "NO",
            "AWS_VIRTUAL_HOSTING": "NO",
            "AWS_NO_SIGN_REQUEST": "YES",
        }
        with config(CPL_TMPDIR=tmp_path, GDAL_HTTP_PROXY="", **settings):
            np.testing.assert_array_equal(
                level(write("/vsis3/bucket/a.heif", photo(), BLOCKSIZE=64), 0), photo()
            )
        bucket.shutdown()
    assert list(bucket.objects) == ["/bucket/a.heif"]
    assert list(tmp_path.iterdir()) == []
