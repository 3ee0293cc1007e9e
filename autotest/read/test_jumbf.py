# SPDX-License-Identifier: MIT
"""A HEIF file inside a JPEG."""

import io
import uuid

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from osgeo import gdal
from PIL import Image
from support import open_tili, write
from support.boxes import Heif, box, text, u8, u16, u32, uint

ISO_FILE = uuid.UUID("49534F30-0011-0010-8000-00AA00389B71").bytes
JSON = uuid.UUID("6A736F6E-0011-0010-8000-00AA00389B71").bytes
PIXELS = np.random.default_rng(0).integers(0, 256, (3, 200, 300), np.uint8)


def segments(instance, content_type, content, long_header=False):
    payload = box("jumd", content_type, u8(3), text("label")) + content
    header = u32(8 + len(payload)) + b"jumb"
    if long_header:
        header = u32(1) + b"jumb" + uint(64, 16 + len(payload))
    bodies = [
        b"JP" + u16(instance) + u32(number + 1) + header + payload[at : at + 65000]
        for number, at in enumerate(range(0, len(payload), 65000))
    ]
    return [u16(0xFFEB, 2 + len(body)) + body for body in bodies]


def jpeg(path, parts):
    stream = io.BytesIO()
    Image.new("RGB", (16, 8)).save(stream, "JPEG")
    path.write_bytes(stream.getvalue()[:20] + b"".join(parts) + stream.getvalue()[20:])
    return path


def inner():
    heif = Heif()
    heif.add_tili(PIXELS, (64, 64))
    heif.add_unci(PIXELS[:, :5, :5])
    return bytes(heif)


CONTENTS = {
    "one box": lambda data: box("jp2c", data),
    "embedded file": lambda data: box("bfdb", u8(0), text("image/heif")) + box("bidb", data),
    "uuid": lambda data: box("uuid", ISO_FILE, data),
    "bare": lambda data: data,
}


@pytest.mark.parametrize("content", CONTENTS)
@pytest.mark.parametrize("long_header", [False, True])
def test_opens_by_subdataset_name(tmp_path, content, long_header):
    ours = segments(2, ISO_FILE, CONTENTS[content](inner()), long_header)
    other = segments(1, JSON, box("json", bytes(70000)))
    path = jpeg(tmp_path / "a.jpg", [other[0], ours[0], b"\xff", other[1], *ours[1:]])
    assert gdal.Open(str(path)).GetDriver().ShortName == "JPEG"
    assert_array_equal(gdal.Open(f'TILI:"{path}"').ReadAsArray(), PIXELS)
    assert_array_equal(gdal.Open(f'TILI:"{path}":2').ReadAsArray(), PIXELS[:, :5, :5])


@pytest.mark.parametrize(
    "kept, message",
    [
        ([], "no HEIF file in a JUMBF box"),
        ([0, 2, 3], "segment 2 .* missing"),
        ([0, 1], "JUMBF box"),
    ],
)
def test_missing_segments(tmp_path, kept, message):
    ours = segments(1, ISO_FILE, box("bidb", inner()))
    path = jpeg(tmp_path / "a.jpg", [ours[index] for index in kept])
    with pytest.raises(RuntimeError, match=message):
        open_tili(f'TILI:"{path}"')


def test_embedded_file_is_never_changed(tmp_path, out):
    write(out, PIXELS)
    path = jpeg(tmp_path / "a.jpg", segments(1, ISO_FILE, box("bidb", out.read_bytes())))
    before = path.read_bytes()
    with pytest.raises(RuntimeError):
        dataset = open_tili(f'TILI:"{path}"', gdal.OF_RASTER | gdal.OF_UPDATE)
        dataset.GetRasterBand(1).Fill(1)
        dataset.FlushCache()
    assert path.read_bytes() == before
