# SPDX-License-Identifier: MIT
"""The programs in which people without the plugin open a file.

Each takes a path and gives the picture as [band][y][x], or raises Refused. TILI_READERS may name a
folder of further releases, which autotest/readers.sh installs.
"""

import base64
import functools
import io
import json
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, features

from support import run
from support.boxes import Heif

IS_DEBIAN_12 = any("bookworm" in path.read_text() for path in Path("/etc").glob("os-release"))
OF_DEBIAN_12 = ("libheif 1.15", "ffmpeg 5.1", "GDAL 3.6")
FOLDER = Path(os.environ["TILI_READERS"]) if os.environ.get("TILI_READERS") else None


class Refused(Exception):
    pass


def _run(*command, **settings):
    result = run(*command, check=False, **settings)
    if result.returncode:
        raise Refused(result.stderr or result.stdout)
    return result.stdout


def _pixels(picture):
    mode = "RGBA" if "A" in picture.mode else "RGB"
    return np.asarray(picture.convert(mode)).transpose(2, 0, 1)


def _installed(name):
    if not FOLDER or not (FOLDER / name).exists():
        pytest.skip(f"TILI_READERS has no {name}")
    return FOLDER / name


def pillow(path):
    if "avif" not in features.get_supported_modules():
        pytest.skip("this Pillow has no AVIF")
    try:
        return _pixels(Image.open(path, formats=["AVIF"]))
    except (OSError, RuntimeError, SyntaxError) as error:
        raise Refused(error) from error


def pillow_heif(path):
    try:
        (picture,) = pytest.importorskip("pillow_heif").open_heif(path)
        return _pixels(picture.to_pillow())
    except (EOFError, RuntimeError, SyntaxError, ValueError) as error:
        raise Refused(error) from error


def libheif(version, path):
    folder = Path() if version == "1.15" else _installed(f"libheif-{version}") / "lib"
    library = folder / "libheif.so.1"
    raw = path.with_suffix(".libheif.raw")
    _run(sys.executable, "-S", Path(__file__).with_name("libheif_decode.py"), library, path, raw)
    size, _, samples = raw.read_bytes().partition(b"\n")
    return np.frombuffer(samples, "u1").reshape(json.loads(size)).transpose(2, 0, 1)


def ffmpeg(version, path):
    program = "ffmpeg" if version == "5.1" else _installed(f"ffmpeg-{version}") / "bin/ffmpeg"
    png = path.with_suffix(".ffmpeg.png")
    _run(program, "-v", "error", "-y", "-i", path, "-frames:v", 1, png)
    return _pixels(Image.open(png))


def _stock_gdal(version, path, program, *arguments):
    """Runs it on the file without the plugin. Returns what it prints, and any picture "out.png"."""
    is_own = version == "3.6"
    root = Path("/") if is_own else _installed(f"gdal-{version}")
    with tempfile.TemporaryDirectory(dir=root / "tmp") as name:
        folder = Path(name)
        shutil.copy(path, folder)
        start = [*([] if is_own else ["chroot", root]), "env", "-C", f"/tmp/{folder.name}"]
        environment = {"PATH": "/usr/sbin:/usr/bin"}
        text = _run(*start, program, path.name, *arguments, env=environment)
        return text, [_pixels(Image.open(png)) for png in folder.glob("out.png")]


def gdal_info(version, driver, path):
    return json.loads(_stock_gdal(version, path, "gdalinfo", "-json", "-if", driver)[0])


def gdal_pixels(version, driver, path, *options):
    return _stock_gdal(version, path, "gdal_translate", "out.png", "-if", driver, *options)[1][0]


def gdal_3_13_georeferencing(path):
    """As the parser that its HEIF and AVIF drivers share reads the primary item's boxes."""
    library, item = _installed("gdal-3.13") / "lib/libgdal.so", Heif.load(path).primary_item
    boxes = [(item.find(kind) or b"").hex() for kind in ("mcrs", "mtxf", "tiep")]
    script = Path(__file__).with_name("geoheif_parse.py")
    environment = {"PROJ_DATA": str(library.parent.parent / "share/proj")}
    return json.loads(_run(sys.executable, "-S", script, library, *boxes, env=environment))


class Chromium:
    """Headless, with no way to any host."""

    DRAW = """
        const [url, done] = arguments, image = new Image();
        image.src = url;
        image.decode().then(() => {
            const canvas = document.createElement("canvas");
            [canvas.width, canvas.height] = [image.naturalWidth, image.naturalHeight];
            canvas.getContext("2d").drawImage(image, 0, 0);
            done(canvas.toDataURL());
        }, () => done(null));
    """

    @functools.cached_property
    def driver(self):
        webdriver = pytest.importorskip("selenium.webdriver")
        if not shutil.which("chromedriver"):
            pytest.skip("chromedriver is not installed")
        options = webdriver.ChromeOptions()
        flags = ["--headless=new", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage"]
        for flag in [*flags, "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND"]:
            options.add_argument(flag)
        service = webdriver.chrome.service.Service(shutil.which("chromedriver"))
        return webdriver.Chrome(service=service, options=options)

    def __call__(self, path):
        url = "data:image/avif;base64," + base64.b64encode(path.read_bytes()).decode()
        png = self.driver.execute_async_script(self.DRAW, url)
        if not png:
            raise Refused("the image does not load")
        pixels = _pixels(Image.open(io.BytesIO(base64.b64decode(png.partition(",")[2]))))
        if not pixels[3].any():
            raise Refused("the image is blank")
        return pixels[:3] if pixels[3].all() else pixels

    def close(self):
        if "driver" in vars(self):
            vars(self).pop("driver").quit()


chromium = Chromium()


def reader(name):
    """By its name in the table of doc/sharing.md, such as "libheif 1.19"."""
    program, version, driver = re.fullmatch(r"(\S+) ([\d.]+)(?:, (\w+) driver)?", name).groups()
    if name.startswith(OF_DEBIAN_12) and not IS_DEBIAN_12:
        pytest.skip(f"{name} is that of Debian 12")
    if program == "GDAL":
        return functools.partial(gdal_pixels, version, driver)
    if program in ("libheif", "ffmpeg"):
        return functools.partial(libheif if program == "libheif" else ffmpeg, version)
    return {"Pillow": pillow, "pillow-heif": pillow_heif, "Chromium": chromium}[program]
