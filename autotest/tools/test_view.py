# SPDX-License-Identifier: MIT
"""The viewer: its pages and tiles, and what a real browser makes of them."""

import contextlib
import html
import io
import json
import os
import re
import shutil
import subprocess
import sys
import traceback
import urllib.error
import urllib.request
from urllib.parse import urlencode, urlsplit

import numpy as np
import pytest
from conftest import ROOT
from osgeo import gdal
from support import UTM_TRANSFORM, level, open_tili, photo, psnr, raster, run, write
from support.flaky_server import TOKEN, flaky_server

pytest.importorskip("flask")
pytest.importorskip("rasterio")
Image = pytest.importorskip("PIL.Image")

from gdal_tili.view import ViewError  # noqa: E402
from gdal_tili.view.app import create_app  # noqa: E402

COMMAND = [sys.executable, "-m", "gdal_tili.view"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT / "gdal_plugin" / "python")}
VIEW_LEFT, VIEW_TOP = 8, 40
YELLOW, PAGE_GREY = (255, 255, 0), (0x22, 0x22, 0x22)


class Page:
    """Reads and follows a page as a browser without scripts would."""

    def __init__(self, client, url="/", **query):
        self.client = client
        response = client.get(url + ("?" + urlencode(query) if query else ""))
        assert response.status_code == 200
        self.text = response.text
        self.fields = dict(re.findall(r'type="hidden" name="(\w+)" value="(.*?)"', self.text))
        links = re.findall(r'id="([\w-]+)" href="(.*?)"', self.text)
        self.links = {name: html.unescape(url) for name, url in links}
        self.scale = re.search(r'id="scale">(.*?)<', self.text)[1]
        self.size = tuple(
            map(int, re.search(r'in" width="(\d+)" height="(\d+)', self.text).groups())
        )
        pattern = r'<img src="(.*?)".*?width="(\d+)" height="(\d+)".*?left: (\S+)px; top: (\S+?)px'
        found = re.findall(pattern, self.text, re.DOTALL)
        self.tiles = {url: tuple(map(int, numbers)) for url, *numbers in found}

    def follow(self, link):
        return Page(self.client, "/" + self.links[link])

    def click(self, x, y):
        return Page(self.client, **self.fields, **{"click.x": x, "click.y": y})

    def tile(self, column, row):
        return self.client.get(next(u for u in self.tiles if u.endswith(f"/{column}/{row}")))

    def pixels(self):
        """RGBA as [band][y][x]."""
        canvas = Image.new("RGBA", self.size)
        for url, (width, height, left, top) in self.tiles.items():
            tile = Image.open(io.BytesIO(self.client.get(url).data)).convert("RGBA")
            canvas.paste(tile.resize((width, height), Image.NEAREST), (left, top))
        return np.moveaxis(np.asarray(canvas), -1, 0)


def visit(path, bands=None, value_range=None, **query):
    return Page(create_app(str(path), bands, value_range).test_client(), **query)


def stored_tile(path, band, column, row):
    offset, size = (
        int(band.GetMetadataItem(f"BLOCK_{what}_{column}_{row}", "TILI"))
        for what in ("OFFSET", "SIZE")
    )
    return path.read_bytes()[offset : offset + size]


def with_mask(dataset, mask):
    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    dataset.GetRasterBand(1).GetMaskBand().WriteArray(mask)
    return dataset


@pytest.fixture(scope="module")
def earth(tmp_path_factory):
    path = tmp_path_factory.mktemp("view") / "earth.heif"
    write(path, photo(1101, 703), BLOCKSIZE=128)
    return path


def test_first_page_fits_the_whole_image_and_needs_no_script(earth):
    page = visit(earth)
    assert (page.scale, page.size) == ("50%", (551, 352))
    assert np.array_equal(page.pixels()[:3], level(open_tili(earth), 1))
    assert not re.search(r"<object|<embed|javascript:| on\w+=", page.text)
    assert not {"out", "left", "right", "up", "down"} & set(page.links)


def test_click_zooms_in_on_that_spot_up_to_1600_percent(earth):
    page = visit(earth, width=256, height=256)
    assert page.scale == "12.5%"
    page = page.click(75, 40)  # pixel 600, line 320
    scales = [page.scale]
    while "in" in page.links:
        page = page.click(*(page.size[0] // 2, page.size[1] // 2) if scales[1:] else (131, 80))
        scales.append(page.scale)
    assert scales == ["25%", "50%", "100%", "200%", "400%", "800%", "1600%"]
    expected = photo(1101, 703)[:, 312:328, 596:612].repeat(16, 1).repeat(16, 2)
    assert np.array_equal(page.pixels()[:3], expected)
    assert page.click(5, 5).scale == "1600%"
    assert page.follow("out").fields["x"] == page.fields["x"]


def test_arrows_scroll_and_stop_at_the_edges(earth):
    source = photo(1101, 703)
    page = visit(earth, zoom=0, x=0, y=0, width=300, height=200)
    assert not {"left", "up", "far-left", "far-up"} & set(page.links)
    page = page.follow("right").follow("down")
    assert np.array_equal(page.pixels()[:3], source[:, 100:300, 150:450])
    page = page.follow("far-right").follow("far-down")
    assert np.array_equal(page.pixels()[:3], source[:, -200:, -300:])
    assert not {"right", "down"} & set(page.links)
    assert np.array_equal(page.follow("left").pixels()[:3], source[:, -200:, -450:-150])


@pytest.mark.parametrize("layout", ["TILI", "GRID"])
def test_jpeg_tiles_are_sent_as_stored(out, layout):
    dataset = write(out, photo(), COMPRESS="JPEG", BLOCKSIZE=64, LAYOUT=layout)
    band = dataset.GetRasterBand(1)
    full, half = visit(out, zoom=0), visit(out, width=160, height=128)
    assert full.tile(4, 3).data == stored_tile(out, band, 4, 3)
    assert half.tile(2, 1).data == stored_tile(out, band.GetOverview(0), 2, 1)
    assert full.tile(0, 0).mimetype == "image/jpeg"
    assert psnr(full.pixels()[:3], level(dataset, 0)) > 50


def test_jpeg_tiles_from_a_tiff_get_their_shared_tables(tmp_path, out):
    options = [
        "COMPRESS=JPEG",
        "PHOTOMETRIC=YCBCR",
        "TILED=YES",
        "BLOCKXSIZE=128",
        "BLOCKYSIZE=128",
    ]
    gdal.Translate(str(tmp_path / "in.tif"), raster(photo()), creationOptions=options)
    tiff = gdal.Open(str(tmp_path / "in.tif"))
    dataset = write(out, tiff, COMPRESS="JPEG", BLOCKSIZE=128)
    stored = stored_tile(out, dataset.GetRasterBand(1), 1, 0)
    assert not stored.startswith(b"\xff\xd8\xff\xe0")
    page = visit(out)
    assert page.tile(1, 0).data.endswith(stored)
    assert psnr(page.pixels()[:3], tiff.ReadAsArray()) > 50


def test_blank_jpeg_tiles_and_chosen_bands_are_transcoded(out):
    pixels = photo()
    pixels[:, :64, :64] = 0
    dataset = write(out, pixels, COMPRESS="JPEG", BLOCKSIZE=64, SPARSE_OK="YES")
    assert dataset.GetRasterBand(1).GetMetadataItem("BLOCK_OFFSET_0_0", "TILI") is None
    assert not visit(out).pixels()[:3, :64, :64].any()
    assert psnr(visit(out, bands=[3, 2, 1]).pixels()[:3], level(dataset, 0)[::-1]) > 38


def test_jpeg_planes_are_shown_one_by_one(out):
    dataset = write(out, photo(), COMPRESS="JPEG", BLOCKSIZE=64, INTERLEAVE="BAND")
    assert psnr(visit(out).pixels()[:3], level(dataset, 0)) > 38
    assert visit(out, [2]).tile(1, 1).data == stored_tile(out, dataset.GetRasterBand(2), 1, 1)


def test_lossless_tiles_are_shown_exactly(out):
    write(out, photo(150, 100), COMPRESS="ZSTD", BLOCKSIZE=128)
    assert np.array_equal(visit(out).pixels()[:3], photo(150, 100))


@pytest.mark.parametrize("codec", ["HEVC", "AV1", "JPEG2000"])
def test_other_codecs_are_transcoded(out, codec):
    dataset = write(out, photo(150, 100), COMPRESS=codec, BLOCKSIZE=128)
    assert psnr(visit(out).pixels()[:3], level(dataset, 0)) > 38


@pytest.mark.parametrize("kind", ["uint16", "int16", "int32", "uint64", "float32", "complex64"])
def test_any_type_is_stretched_without_its_nodata(out, kind):
    ramp = np.tile(np.arange(1000, 1201), (50, 1)).astype(kind)
    ramp[:20] = 30000
    write(out, raster(ramp, nodata=30000), BLOCKSIZE=64)
    red, green, blue, alpha = visit(out).pixels()
    assert red[30, [0, 4, 52, 196, 200]].tolist() == [0, 0, 64, 255, 255]
    assert np.array_equal(red, green) and np.array_equal(red, blue)
    assert not alpha[:20].any() and alpha[20:].all()


def test_nan_is_clear_and_a_range_can_be_given(out):
    write(out, np.array([[np.nan, -np.inf, 0, 0.25, 1, np.inf]] * 2, "float64"))
    grey, _, _, alpha = visit(out, value_range=[0, 1]).pixels()
    assert grey[0, 1:].tolist() == [0, 0, 64, 255, 255]
    assert alpha[0].tolist() == [0, 255, 255, 255, 255, 255]


@pytest.mark.parametrize(
    "values, options, shown",
    [
        (np.uint8([0, 1]), {"NBITS": 1}, [0, 255]),
        (np.uint8([0, 1, 3]), {}, [0, 85, 255]),
        (np.uint8([40, 90]), {}, [40, 90]),
        (np.float32([7, 7]), {}, [255, 255]),
        (np.int16([0, 0]), {}, [0, 0]),
    ],
)
def test_few_values(out, values, options, shown):
    write(out, values[None], **options)
    assert visit(out).pixels()[0, 0].tolist() == shown


def test_palette(out):
    source, table = raster(np.uint8([[0, 1, 2, 9]])), gdal.ColorTable()
    colours = [(255, 0, 0, 255), (0, 200, 0, 128), (1, 2, 3, 255)]
    for index, colour in enumerate(colours):
        table.SetColorEntry(index, colour)
    source.GetRasterBand(1).SetColorTable(table)
    write(out, source)
    assert [tuple(pixel) for pixel in visit(out).pixels()[:, 0].T] == [*colours, (0, 0, 0, 0)]


def test_alpha_mask_and_many_bands(out):
    rgb, fade = photo(256, 20), np.tile(np.arange(256, dtype="uint8"), (1, 20, 1))
    write(out, np.concatenate([rgb, fade]))
    assert np.array_equal(visit(out).pixels(), np.concatenate([rgb, fade]))
    write(out, with_mask(raster(rgb), (fade[0] > 99) * 255))
    assert np.array_equal(visit(out).pixels()[3], (fade[0] > 99) * 255)
    write(out, np.concatenate([fade, rgb, rgb]))
    assert np.array_equal(visit(out).pixels()[:3], fade.repeat(3, 0))
    assert np.array_equal(visit(out, bands=[2, 6, 4]).pixels()[:3], rgb)


def test_missing_overviews_are_reduced_within_bounds(out):
    write(out, photo(2100, 64), OVERVIEWS="NONE", BLOCKSIZE=16)
    page = visit(out, width=128)
    assert (page.scale, len(page.tiles)) == ("12.5%", 1)
    assert "gdaladdo" in page.text and "out" not in page.links
    means = photo(2100, 64)[:, :, :1024].reshape(3, 8, 8, 128, 8).mean((2, 4))
    assert psnr(page.follow("far-left").pixels()[:3], means) > 30


def test_a_terapixel_image(out):
    canvas = gdal.GetDriverByName("VRT").Create("", 1_100_000, 1_100_000)
    write(out, canvas, SPARSE_OK="YES", BLOCKSIZE=2048, COMPRESS="JPEG")
    assert visit(out).size == (538, 538)
    page = visit(out, zoom=4, x=2e6, y=2e6)
    assert [url.split("/")[-2:] for url in page.tiles] == [["537", "537"]]
    assert page.tile(537, 537).status_code == 200


def test_tiles_of_another_image_have_other_addresses(out):
    write(out, photo())
    before = set(visit(out).tiles)
    assert before == set(visit(out).tiles) != set(visit(out, bands=[1]).tiles)
    write(out, photo()[::-1])
    assert before != set(visit(out).tiles)


def test_only_this_image_is_served(earth):
    page = visit(earth)
    tiles = next(iter(page.tiles)).rsplit("/", 3)[0]
    paths = [f"/{earth.name}", str(earth), "/static/page.html", f"{tiles}/../../{earth.name}"]
    for path in [*paths, f"{tiles}/0/9/0", f"{tiles}/0/0/6", f"{tiles}/99/0/0", f"{tiles}/0/-1/0"]:
        assert page.client.get(path).status_code == 404
    for query in ["x=nan", "zoom=inf", "width=wide", "click.x=<b>"]:
        assert page.client.get(f"/?{query}").status_code == 400
    extreme = Page(page.client, zoom=1e300, x=-1e308, width=1e9, height=-5)
    assert (extreme.scale, extreme.size) == ("1600%", (4096, 128))
    assert extreme.click(1e308, -1e308).size == (4096, 128)


def test_a_damaged_tile_is_an_error_and_the_rest_shows(out):
    band = (dataset := write(out, photo(), BLOCKSIZE=128)).GetRasterBand(1)
    coded = stored_tile(out, band, 1, 0)
    del dataset
    out.write_bytes(out.read_bytes().replace(coded, b"\xff" * len(coded)))
    page = visit(out)
    assert (page.tile(1, 0).status_code, page.tile(0, 0).status_code) == (500, 200)
    assert "cannot be read" in page.tile(1, 0).text


def test_mistakes_are_explained(earth, tmp_path):
    with pytest.raises(ViewError, match="bands 1 to 3"):
        create_app(str(earth), bands=[4])
    with pytest.raises(ViewError, match="two different"):
        create_app(str(earth), value_range=[5, 5])
    result = run(*COMMAND, tmp_path / "absent.heif", check=False, env=ENVIRONMENT)
    assert result.returncode == 1 and "absent.heif" in result.stderr
    assert "Traceback" not in result.stderr


def annotated(path, source, features, **options):
    """`features` are (label, GeoJSON type, coordinates in pixels)."""

    def placed(part):
        if isinstance(part[0], (list, tuple)):
            return [placed(each) for each in part]
        return gdal.ApplyGeoTransform(source.GetGeoTransform(), *part)

    collection = {
        "type": "FeatureCollection",
        "crs": {"type": "name", "properties": {"name": "EPSG:32611"}},
        "features": [
            {
                "type": "Feature",
                "properties": {"name": label, "kind": kind},
                "geometry": {"type": kind, "coordinates": placed(coordinates)},
            }
            for label, kind, coordinates in features
        ],
    }
    path.with_suffix(".json").write_text(json.dumps(collection))
    return write(path, source, REGIONS=path.with_suffix(".json"), **options)


def box(left, top, right, bottom):
    return [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]


def drawn_points(page):
    paths = re.findall(r'<path d="(.*?)"', page.text)
    return [{(int(x), int(y)) for x, y in re.findall(r"(-?\d+),(-?\d+)", d)} for d in paths]


@pytest.mark.parametrize("transform", [UTM_TRANSFORM, (5e5, 1.5, 0.5, 41e5, 0.5, -1.5)])
def test_regions_lie_on_their_pixels_and_labels_stay_text(tmp_path, transform):
    pytest.importorskip("fiona")
    source, path = raster(photo(), georeferenced=True), tmp_path / "<i>.heif"
    source.SetGeoTransform(transform)
    label = '</text><script>alert("森")</script>'
    ring = ("Polygon", [box(10, 20, 60, 50), box(20, 30, 30, 40)])
    annotated(path, source, [(label, *ring), ("far", "LineString", [(250, 150), (290, 190)])])
    page = visit(path, zoom=1, x=0, y=0, width=200, height=200)
    assert drawn_points(page) == [{*box(20, 40, 120, 100), *box(40, 60, 60, 80)}]
    assert [html.unescape(t) for t in re.findall(r"<text .*?>(.*?)</text>", page.text)] == [label]
    assert "<script>" not in page.text and "<i>" not in page.text
    assert len(drawn_points(page.follow("fit"))) == 2
    assert not drawn_points(page.follow("regions"))


def test_the_chosen_label_field_is_shown(out):
    pytest.importorskip("fiona")
    source = raster(photo(), georeferenced=True)
    annotated(out, source, [("well", "Point", (50, 50))], REGIONS_LABEL="kind")
    assert re.findall(r"<text .*?>(.*?)</text>", visit(out).text) == ["Point"]


def test_too_many_regions_are_cut_off_with_a_remark(out):
    pytest.importorskip("fiona")
    points = [("", "Point", (x, y)) for x in range(3, 300, 6) for y in range(2, 200, 4)]
    annotated(out, raster(photo(), georeferenced=True), points)
    page = visit(out)
    assert len(drawn_points(page)) == 2000 and "zoom in to see all" in page.text
    assert "zoom in to see all" not in visit(out, zoom=2, width=200).text


def test_regions_of_other_software(corpus):
    pytest.importorskip("fiona")
    page = visit(corpus / "corpus/libheif_tili/regions.heif")
    assert len(drawn_points(page)) == 7 and "Forêt 森" in page.text
    assert set(box(40, 50, 100, 70)) in drawn_points(page)


def test_without_fiona_the_page_says_so(earth, monkeypatch):
    monkeypatch.setitem(sys.modules, "fiona", None)
    assert "pip install fiona" in visit(earth).text


@contextlib.contextmanager
def serving(path):
    command = [*COMMAND, str(path), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=ENVIRONMENT) as server:
        try:
            yield server.stdout.readline().split()[1]
        finally:
            server.terminate()


def test_it_listens_on_loopback_under_its_own_name(earth):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with serving(earth) as url:
        assert urlsplit(url).hostname == "127.0.0.1"
        with opener.open(url) as response:
            assert "default-src 'none'" in response.headers["Content-Security-Policy"]
        with pytest.raises(urllib.error.HTTPError, match="403"):
            opener.open(urllib.request.Request(url, headers={"Host": "other.invalid"}))


def chromium(runs_scripts):
    """Headless, with no way to any other host."""
    webdriver = pytest.importorskip("selenium.webdriver")
    if not shutil.which("chromedriver"):
        pytest.skip("chromedriver is not installed")
    options = webdriver.ChromeOptions()
    for flag in (
        "--headless=new",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-dev-shm-usage",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        "--force-color-profile=srgb",
        "--window-size=1100,900",
    ):
        options.add_argument(flag)
    scripts = {"profile.managed_default_content_settings.javascript": 1 if runs_scripts else 2}
    options.add_experimental_option("prefs", scripts)
    service = webdriver.chrome.service.Service(shutil.which("chromedriver"))
    return webdriver.Chrome(service=service, options=options)


@pytest.fixture(scope="module")
def browser():
    with chromium(runs_scripts=False) as driver:
        yield driver


def screenshot(browser):
    """RGB as [band][y][x], from the corner of the view on."""
    picture = Image.open(io.BytesIO(browser.get_screenshot_as_png())).convert("RGB")
    return np.moveaxis(np.asarray(picture), -1, 0)[:, VIEW_TOP:, VIEW_LEFT:]


def click(browser, element=None, at=None):
    from selenium.webdriver import ActionChains
    from selenium.webdriver.support.wait import WebDriverWait

    before = browser.current_url
    if element:
        browser.find_element("id", element).click()
    else:
        actions = ActionChains(browser, duration=0)
        actions.w3c_actions.pointer_action.move_to_location(VIEW_LEFT + at[0], VIEW_TOP + at[1])
        actions.click().perform()
    WebDriverWait(browser, 60, 0.05).until(lambda _: browser.current_url != before)
    return browser.find_element("id", "scale").text


def test_chromium_zooms_and_scrolls(browser, earth):
    source = photo(1101, 703)
    with serving(earth) as url:
        browser.get(url + "?width=400&height=300")
        assert np.array_equal(screenshot(browser)[:, :176, :276], level(open_tili(earth), 2))
        assert click(browser, at=(150, 80)) == "50%"
        assert click(browser, at=(200, 150)) == "100%"
        assert np.array_equal(screenshot(browser)[:, :300, :400], source[:, 170:470, 400:800])
        click(browser, "right")
        assert np.array_equal(screenshot(browser)[:, :300, :400], source[:, 170:470, 600:1000])
        scales = [click(browser, at=(200, 150)) for _ in range(4)]
        assert scales == ["200%", "400%", "800%", "1600%"]
        magnified = source[:, 310:330, 787:813].repeat(16, 1).repeat(16, 2)[:, 10:-10, 8:-8]
        assert np.array_equal(screenshot(browser)[:, :300, :400], magnified)


def test_chromium_crops_and_masks_stored_jpeg_and_draws_regions(browser, out):
    pytest.importorskip("fiona")
    mask = np.full((200, 300), 255)
    mask[150:, 100:200] = 0
    source = with_mask(raster(photo(), georeferenced=True), mask)
    field = [("field", "Polygon", [box(40, 30, 120, 90)])]
    expected = level(annotated(out, source, field, COMPRESS="JPEG", BLOCKSIZE=128), 0)
    with serving(out) as url:
        browser.get(url)
        shown = screenshot(browser)
        assert psnr(shown[:, 100:150, :300], expected[:, 100:150]) > 45
        assert set(np.unique(shown[:, 150:200, 100:200])) == {0x77, 0x99}
        assert {tuple(shown[:, 60, 301]), tuple(shown[:, 201, 60])} == {PAGE_GREY}
        assert {tuple(shown[:, y, x]) for x, y in [(40, 60), (119, 60), (80, 89)]} == {YELLOW}
        assert click(browser, at=(40, 60)) == "200%"


def test_chromium_with_script_drags_zooms_and_tells_what_is_there(out):
    pytest.importorskip("fiona")
    source = photo(1101, 703)
    fields = [("<b>plot</b>", "Polygon", [box(600, 320, 660, 360)])]
    fields.append(("field", "Polygon", [box(590, 310, 700, 400)]))
    annotated(out, raster(source, georeferenced=True), fields, BLOCKSIZE=128)
    with chromium(runs_scripts=True) as browser, serving(out) as url:
        from selenium.webdriver.support.wait import WebDriverWait

        def mouse(kind, x, y, **more):
            event = {"type": f"mouse{kind}", "x": x, "y": y, **more}
            browser.execute_cdp_cmd("Input.dispatchMouseEvent", event)

        def drag(start, end):
            for kind, place in (("Pressed", start), ("Moved", end), ("Released", end)):
                mouse(kind, *place, button="left", clickCount=1)

        def wait_for(selector, text=""):
            def is_there(_):
                code = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
                return any(text in each for each in browser.execute_script(code, selector))

            WebDriverWait(browser, 60, 0.05).until(is_there, f"{selector} {text}")

        def window():
            wait_for("#sheet[aria-busy=false]")
            picture = Image.open(io.BytesIO(browser.get_screenshot_as_png())).convert("RGB")
            return np.moveaxis(np.asarray(picture), -1, 0)[:, 50:]  # below the buttons

        screen = {"width": 600, "height": 400, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.get(url + "?x=400&y=300&zoom=0&regions=0")
        assert np.array_equal(window(), source[:, 150:500, 100:700])
        drag((400, 300), (200, 250))
        wait_for("#readout", "pixel 500, line 400")
        assert np.array_equal(window()[:, :300], source[:, 200:500, 300:900])

        mouse("Wheel", 310, 180, deltaX=0, deltaY=-200)  # pixel 610, line 330 stays there
        wait_for("#scale", "200%")
        doubled = source[:, 265:415, 455:755].repeat(2, 1).repeat(2, 2)
        assert np.array_equal(window()[:, :300], doubled)
        mouse("Moved", 311, 181)
        values = ", ".join(map(str, source[:, 330, 610]))
        wait_for("#readout", f"pixel 610, line 330 · 501221.00, 4099339.00 EPSG:32611 · {values}")

        browser.find_element("id", "regions").click()
        wait_for("#overlay text", "field")
        drag((330, 200), (330, 200))
        wait_for("#fields:not([hidden]) td", "<b>plot</b>")
        drag((450, 300), (450, 300))
        wait_for("#fields:not([hidden]) td", "field")
        assert "x=605&y=340&zoom=1" in browser.current_url
        assert [line for line in browser.get_log("browser") if line["level"] == "SEVERE"] == []


def test_the_script_s_requests_are_checked(out):
    write(out, raster(np.array([[1.5, -9]], "float32"), nodata=-9))
    client = create_app(str(out)).test_client()
    assert client.get("/pixel?x=0.9&y=0").json["parts"] == ["pixel 0, line 0", "1.5"]
    assert client.get("/pixel?x=1&y=0").json["parts"][-1] == "no data"
    addresses = ["pixel?x=2", "pixel?y=-1", "region/0/1", "pixel?x=nan", "outlines?scale=0"]
    assert [client.get(f"/{a}").status_code for a in addresses] == [404, 404, 404, 400, 400]


def test_the_query_of_a_signed_url_is_never_shown(earth, caplog, capfd):
    caplog.set_level("DEBUG")
    with flaky_server(earth) as server:
        page = visit(server.url, zoom=0)
        assert "<title>earth.heif</title>" in page.text
        server.refuse(1000, status=403)
        failed = page.tile(1, 1)
        assert failed.status_code == 500
        with pytest.raises(ViewError, match="403|other.heif") as refusal:
            create_app(server.url.replace("earth", "other"))
    told = "".join(traceback.format_exception(refusal.value))
    assert TOKEN not in page.text + failed.text + told + caplog.text + capfd.readouterr().err
