# SPDX-License-Identifier: MIT
"""GIMI's metadata, and metadata items that the driver does not know, through copies and updates."""

import zlib

import pytest
from osgeo import gdal
from support import gdal_warnings, open_tili, photo, raster, write
from support.boxes import Heif, box, full_box, kind_of, sint, text, u8, u32, uint

CONTENT_ID = bytes.fromhex("261ef3741d975bbaacbd9d2c8ea73522")
COMPONENT_IDS = bytes.fromhex("9db9dd6e373c5a4e811021fc83a911fd")
TURTLE = '# Forêt\n<urn:uuid:1> a <urn:x:image> ;\n    <urn:x:note> "a=b" .\n'
MARKINGS = b"\0\xff<level>open</level>"


def content_id(name):
    return box("uuid", CONTENT_ID, text(name))


PROPERTIES = [
    content_id("urn:uuid:1"),
    box("uuid", COMPONENT_IDS, u32(3), text("urn:r"), text("urn:g"), text("urn:b")),
    full_box("itai", uint(64, 2**63 + 5), u8(0xA0)),
    full_box("taic", uint(64, 256), u32(512), sint(32, -768), u8(0x80)),
]
EXPECTED = {
    "CONTENT_ID": "urn:uuid:1",
    "COMPONENT_CONTENT_IDS": "urn:r urn:g urn:b",
    "TAI_TIMESTAMP": str(2**63 + 5),
    "TAI_SYNCHRONIZED": "1",
    "TAI_GENERATION_FAILED": "0",
    "TAI_MODIFIED": "1",
    "TAI_CLOCK_UNCERTAINTY": "256",
    "TAI_CLOCK_RESOLUTION": "512",
    "TAI_CLOCK_DRIFT_RATE": "-768",
    "TAI_CLOCK_TYPE": "2",
    "TURTLE": TURTLE,
}


def gimi_heif():
    heif = Heif()
    image = heif.add_grid(photo(128, 64), (64, 64), PROPERTIES)
    packed = zlib.compress(TURTLE.encode())
    heif.add("mime", packed, content_type="text/turtle", content_encoding="compress_zlib")
    heif.add(
        "mime",
        MARKINGS,
        [content_id("urn:uuid:2")],
        name="markings",
        content_type="application/x.markings",
        references={"cdsc": [image.id]},
    )
    return heif


@pytest.fixture
def gimi(tmp_path):
    return str(gimi_heif().save(tmp_path / "gimi.heif"))


def translate(out, source, options=""):
    """The warnings of the copy."""
    with gdal_warnings() as messages:
        gdal.Translate(str(out), str(source), options="-of TILI " + options)
    return messages


def items_of(heif, content_type):
    return [item for item in heif.of_type("mime") if item.content_type == content_type]


def gimi_properties(heif):
    """Of the full resolution."""
    image = max(heif.of_type("tili") or heif.of_type("grid"), key=lambda item: item.size)
    return [bytes(p) for p in image.properties if kind_of(p) in ("uuid", "itai", "taic")]


def assert_kept(path):
    heif = Heif.load(path)
    assert gimi_properties(heif) == PROPERTIES
    (turtle,) = items_of(heif, "text/turtle")
    assert zlib.decompress(turtle.data).decode() == TURTLE
    (markings,) = items_of(heif, "application/x.markings")
    assert (markings.data, markings.name) == (MARKINGS, "markings")
    assert markings.properties == [content_id("urn:uuid:2")]
    assert markings.references == {"cdsc": [heif.primary]}
    assert b"urn:uuid:1" not in items_of(heif, "application/vnd.gdal.pam+xml")[0].data
    assert open_tili(path).GetMetadata("GIMI") == EXPECTED


def test_gimi_is_a_metadata_domain(gimi):
    assert gdal.Open(gimi).GetMetadata("GIMI") == EXPECTED


@pytest.mark.parametrize(
    "options",
    ["", "-a_srs EPSG:4326", "-ot UInt16", "-co COMPRESS=JPEG -co LAYOUT=MIXED -co BLOCKSIZE=64"],
)
def test_a_copy_of_the_same_pixels_keeps_everything(out, gimi, options):
    assert translate(out, gimi, options) == []
    assert_kept(out)
    again = out.with_name("again.heif")
    assert translate(again, out, "-co COMPRESS=DEFLATE -co LAYOUT=TILI") == []
    assert_kept(again)


@pytest.mark.parametrize("options", ["-srcwin 0 0 64 64", "-srcwin 1 0 128 64", "-outsize 50% 50%"])
def test_a_copy_of_other_pixels_names_what_it_drops(out, gimi, options):
    (message,) = [m for m in translate(out, gimi, options) if "does not keep" in m]
    for name in ("content IDs", "text/turtle", "application/x.markings"):
        assert name in message
    assert not open_tili(out).GetMetadata("GIMI")
    assert b"level>" not in out.read_bytes()


def test_other_bands_lose_only_the_ids_of_components(out, gimi):
    (message,) = translate(out, gimi, "-b 3 -b 2 -b 1")
    assert "content IDs of its components" in message
    kept = {key: value for key, value in EXPECTED.items() if key != "COMPONENT_CONTENT_IDS"}
    assert open_tili(out).GetMetadata("GIMI") == kept


def test_an_update_keeps_everything(out, gimi):
    translate(out, gimi)
    dataset = open_tili(out, gdal.OF_RASTER | gdal.OF_UPDATE)
    dataset.GetRasterBand(1).Fill(7)
    dataset.SetMetadataItem("EDITED", "YES")
    dataset.BuildOverviews("AVERAGE", [2])
    del dataset
    assert_kept(out)


def test_entries_become_boxes_and_can_be_edited(out):
    source = raster(photo(8, 8))
    source.SetMetadata({**EXPECTED, "TURTLE": "old", "CONTENT_ID": "urn:old"}, "GIMI")
    write(out, source)
    dataset = open_tili(out, gdal.OF_RASTER | gdal.OF_UPDATE)
    dataset.SetMetadata(EXPECTED, "GIMI")
    del dataset
    heif = Heif.load(out)
    assert gimi_properties(heif) == PROPERTIES
    assert [item.data.decode() for item in items_of(heif, "text/turtle")] == [TURTLE]


def test_entries_that_no_box_holds_are_kept_as_text(out):
    source, entries = (
        raster(photo(8, 8)),
        {"TAI_TIMESTAMP": "noon", "TAI_CLOCK_TYPE": "4", "A": "b"},
    )
    source.SetMetadata(entries, "GIMI")
    assert write(out, source).GetMetadata("GIMI") == entries
    assert gimi_properties(Heif.load(out)) == []


def test_the_boxes_of_a_draft_are_kept_as_they_are(out, tmp_path):
    drafts = [full_box("taic", bytes(range(21))), full_box("itai", uint(64, 9), u8(0x1B))]
    heif = Heif()
    heif.add_unci(photo(8, 8), drafts)
    assert translate(out, heif.save(tmp_path / "draft.heif")) == []
    assert gimi_properties(Heif.load(out)) == drafts


def test_ids_of_tiles_are_kept_by_a_grid_of_the_same_tiles(out, tmp_path):
    heif = gimi_heif()
    for tile in heif.of_type("unci"):
        tile.properties.append(content_id(f"urn:tile:{tile.id}"))
    source = heif.save(tmp_path / "tiles.heif")
    assert translate(out, source, "-co LAYOUT=GRID -co BLOCKSIZE=64 -co OVERVIEWS=NONE") == []
    ids = [[tile.find("uuid") for tile in h.of_type("unci")] for h in (heif, Heif.load(out))]
    assert ids[0] == ids[1]
    (message,) = translate(out, source, "-co LAYOUT=TILI")
    assert "content IDs of 2 tiles" in message


def test_items_of_another_image_stay_behind_and_damaged_ones_are_named(out, tmp_path):
    heif = Heif()
    image, other = heif.add_unci(photo(8, 8)), heif.add_unci(photo(4, 4))
    heif.add("mime", b"other", content_type="text/plain", references={"cdsc": [other.id]})
    heif.add("iptc", b"own", references={"cdsc": [image.id]})
    heif.add("mime", content_type="text/csv", extents=[(10**6, 10)])
    (message,) = translate(out, heif.save(tmp_path / "two.heif"))
    assert "text/csv" in message
    copy = Heif.load(out)
    assert [item.data for item in copy.of_type("iptc")] == [b"own"]
    assert items_of(copy, "text/plain") == []
