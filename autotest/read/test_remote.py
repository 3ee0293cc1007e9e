# SPDX-License-Identifier: MIT
"""Servers that fail, and files that change on them."""

import os
import time
import urllib.parse

import numpy as np
import pytest
from osgeo import gdal
from support import config, gdal_warnings, web, write

OLD, NEW = np.random.default_rng(0).integers(0, 256, (2, 1024, 1024), np.uint8)
WINDOWS = {"one range": (256, 256, 256, 256), "four ranges": (768, 0, 256, 1024)}
HOUR = 3600
each_window = pytest.mark.parametrize("window", WINDOWS.values(), ids=WINDOWS)


def part(pixels, window):
    x, y, width, height = window
    return pixels[y : y + height, x : x + width]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Both files have one layout, so that a tile of one can pass for that of the other."""
    folder = tmp_path_factory.mktemp("site")
    for name, pixels in {"old": OLD, "new": NEW}.items():
        write(folder / f"{name}.heif", pixels, COMPRESS="NONE", BLOCKSIZE=256, OVERVIEWS="NONE")
    with web.serve(folder) as server:
        yield folder, server


@pytest.fixture
def publish(site):
    def put(version, age=HOUR):
        path, date = site[0] / "a.heif", time.time() - age
        path.write_bytes((site[0] / f"{version}.heif").read_bytes())
        os.utime(path, (date, date))

    return put


@pytest.fixture
def server(site, publish):
    gdal.VSICurlClearCache()
    site[1].configure(**web.DEFAULTS)
    publish("old")
    with config(
        GDAL_HTTP_PROXY="", GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_HTTP_RETRY_DELAY=0.001
    ):
        yield site[1]


@each_window
@pytest.mark.parametrize("status", [429, 503])
def test_retries(server, window, status):
    with config(GDAL_HTTP_MAX_RETRY=6), gdal_warnings() as warnings:
        dataset = gdal.Open(server.url("a.heif"))
        server.configure(failures=6, status=status)
        np.testing.assert_array_equal(dataset.ReadAsArray(*window), part(OLD, window))
    assert str(status) in warnings[0]


def test_retry_options_in_the_name(server):
    url = urllib.parse.quote(f"{server.address}/a.heif", safe="")
    with gdal_warnings():
        dataset = gdal.Open(f"/vsicurl?max_retry=3&retry_delay=0.001&url={url}")
        server.configure(failures=3)
        assert dataset.ReadRaster(512, 512, 1, 1)[0] == OLD[512, 512]


@each_window
@pytest.mark.parametrize(("status", "retries"), [(503, 0), (503, 2), (403, 2), (404, 0)])
def test_an_error_gives_the_status(server, window, status, retries):
    with config(GDAL_HTTP_MAX_RETRY=retries), gdal_warnings():
        dataset = gdal.Open(server.url("a.heif"))
        server.configure(failures=1000, status=status)
        with pytest.raises(RuntimeError, match=f"HTTP status {status}"):
            dataset.ReadAsArray(*window)
    assert len(server.configure(failures=0)) <= 4 * (retries + 2)
    np.testing.assert_array_equal(dataset.ReadAsArray(*window), part(OLD, window))


@each_window
@pytest.mark.parametrize(
    ("settings", "ages"),
    [
        pytest.param({"conditions": ["If-Unmodified-Since"]}, (HOUR, 0), id="by a newer file"),
        pytest.param({}, (HOUR, 2 * HOUR), id="by an older file"),
        pytest.param({"date": False}, (HOUR, HOUR), id="without dates"),
        pytest.param({"conditions": ["If-Match"]}, (0, 0), id="within the second"),
    ],
)
def test_a_replaced_file_is_an_error(server, publish, window, settings, ages):
    server.configure(**settings)
    publish("old", ages[0])
    dataset = gdal.Open(server.url("a.heif"))
    assert dataset.ReadRaster(0, 0, 1, 1)[0] == OLD[0, 0]
    publish("new", ages[1])
    for _ in range(2):
        with pytest.raises(RuntimeError, match="has been replaced"):
            dataset.ReadAsArray(*window)
    np.testing.assert_array_equal(gdal.Open(server.url("a.heif")).ReadAsArray(), NEW)


def test_another_handle_brings_no_new_pixels(server, publish):
    stale = gdal.Open(server.url("a.heif"))
    publish("new", 10)
    gdal.VSICurlClearCache()
    assert gdal.Open(server.url("a.heif")).ReadRaster(512, 512, 1, 1)[0] == NEW[512, 512]
    with pytest.raises(RuntimeError, match="has been replaced"):
        stale.ReadRaster(512, 512, 1, 1)


@pytest.mark.parametrize("ways", [["list"], ["file"], ["list", "file"]], ids=str)
def test_the_users_headers_stay(server, publish, tmp_path, ways):
    (tmp_path / "headers").write_text("X-file: 1\n")
    options = {
        "list": ("GDAL_HTTP_HEADERS", "X-list: 1"),
        "file": ("GDAL_HTTP_HEADER_FILE", tmp_path / "headers"),
    }
    with config(**dict(options[way] for way in ways)):
        dataset = gdal.Open(server.url("a.heif"))
        assert dataset.ReadRaster(512, 512, 1, 1)[0] == OLD[512, 512]
        publish("new", 0)
        with pytest.raises(RuntimeError, match="has been replaced"):
            dataset.ReadAsArray(*WINDOWS["four ranges"])
    assert all(f"X-{way}" in request for request in server.requests() for way in ways)


def test_the_check_costs_no_request(server):
    gdal.Open(server.url("a.heif")).ReadRaster(*WINDOWS["one range"])
    assert [request["method"] for request in server.requests()] == ["HEAD", "GET", "GET"]
    gdal.Open(server.url("a.heif")).ReadRaster(*WINDOWS["one range"])
    assert server.requests() == []


def test_the_check_can_be_turned_off(server, publish):
    with config(TILI_CHECK_REMOTE_VERSION="NO"):
        dataset = gdal.Open(server.url("a.heif"))
    publish("old", 0)
    np.testing.assert_array_equal(dataset.ReadAsArray(), OLD)


@each_window
@pytest.mark.parametrize(
    "settings", [{"spoils_if_range": True}, {"date": False, "tag": False}, {"conditions": []}]
)
def test_lesser_servers(server, window, settings):
    server.configure(**settings)
    dataset = gdal.Open(server.url("a.heif"))
    np.testing.assert_array_equal(dataset.ReadAsArray(*window), part(OLD, window))


@each_window
@pytest.mark.parametrize("escaped", [False, True])
def test_no_message_shows_a_secret(server, window, escaped):
    url = f"{server.address}/a.heif?sig=SECRET&n=1".replace("//", "//user:SECRET@")
    name = f"/vsicurl?url={urllib.parse.quote(url, safe='')}" if escaped else f"/vsicurl/{url}"
    with config(GDAL_HTTP_MAX_RETRY=1), gdal_warnings() as messages:
        dataset = gdal.Open(name)
        server.configure(failures=1000)
        with pytest.raises(RuntimeError, match="503") as error:
            dataset.ReadAsArray(*window)
    for message in [messages[0], str(error.value)]:
        assert f"{server.address}/a.heif" in message
    assert "SECRET" not in str([*messages, error.value])
