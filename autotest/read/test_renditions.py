# SPDX-License-Identifier: MIT
"""Gain maps (tmap), enhanced colour (cfen), extended pixi, and what else describes light."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from support import bands, decoded_tiles, open_tili, photo, raster, write
from support.boxes import (
    ALPHA,
    Essential,
    Heif,
    auxc,
    box,
    f64,
    full_box,
    ispe,
    nclx,
    sint,
    text,
    u8,
    u16,
    u32,
)
from support.peers import largest_difference, to_rgb

# For R, G and B, in 64ths: least and greatest gain, gamma, SDR offset, HDR offset.
GAINS = np.array([[0, 128, 64, 1, 2], [16, 192, 128, 2, 1], [8, 96, 32, 0, 3]])
BT709_TO_BT2020 = [[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]]


def published_tmap(gains, base_is_hdr=False, in_base_primaries=True):
    """Headrooms of 0 and 2 stops."""
    fields = gains[:, [0, 1, 2, 4, 3]] if base_is_hdr else gains
    flags = (len(gains) == 3) << 7 | in_base_primaries << 6
    headrooms = u32(2, 1, 0, 1) if base_is_hdr else u32(0, 1, 2, 1)
    return bytes(5) + u8(flags) + headrooms + b"".join(sint(32, n, 64) for n in fields.flat)


def draft_tmap(gains, base_is_hdr=False):
    arrays = [u32(*gains[:, field], *[64] * len(gains)) for field in (0, 1, 2, 4, 3)]
    return u8(0, (len(gains) == 3) | base_is_hdr << 1) + u32(0, 1, 2, 1) + b"".join(arrays)


def with_gain_map(base, gain_map, data, base_colour=None, own_colour=None):
    heif = Heif()
    heif.add_tili(base, (16, 16), properties=[base_colour or nclx()])
    heif.add_tili(gain_map, (4, 4), hidden=True)
    properties = [ispe(*base.shape[:-3:-1]), own_colour or nclx(transfer=16)]
    heif.add("tmap", data, properties, references={"dimg": [1, 2]})
    heif.add_group("altr", [3, 1])
    return heif


def from_srgb(signal):
    return np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)


def tone_mapped(light, shares, gains, weight):
    least, most, gamma, sdr, hdr = gains.T[:, :, None, None] / 64
    before, after = (sdr, hdr) if weight > 0 else (hdr, sdr)
    return (light + before) * 2 ** (
        weight * (least + (most - least) * shares ** (1 / gamma))
    ) - after


def rendition(path, item=3, **options):
    return open_tili(f'TILI:"{path}":{item}', **options)


@pytest.mark.parametrize("form", [published_tmap, draft_tmap])
@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(
    "base_is_hdr, headroom, weight",
    [(False, None, 1), (False, 0.5, 0.25), (False, 9, 1), (True, 0, -1), (True, 1.5, -0.25)],
)
def test_hdr_rendition(out, form, channels, base_is_hdr, headroom, weight):
    base, gain_map, gains = photo(40, 30), photo(40, 30)[:channels, ::-1], GAINS[:channels]
    with_gain_map(base, gain_map, form(gains, base_is_hdr)).save(out)
    dataset = rendition(out, **({} if headroom is None else {"HDR_HEADROOM": headroom}))
    assert bands(dataset)[0].DataType == gdal.GDT_Float32
    wanted = tone_mapped(from_srgb(base / 255), gain_map / 255, gains, weight)
    assert_allclose(dataset.ReadAsArray(), wanted, atol=1e-5)
    assert dataset.GetMetadataItem("HEIF_BASE_HEADROOM") == ("2" if base_is_hdr else "0")


@pytest.mark.parametrize("primary", [1, 3])
def test_base_stays_the_default_and_lends_alpha_and_georeferencing(out, primary):
    heif = with_gain_map(photo(40, 30), photo(20, 15)[0], published_tmap(GAINS))
    heif.items[1].properties.append(full_box("mtxf", f64(2, 0, 10, 0, -2, 20), flags=1))
    heif.add_unci(photo(40, 30)[2], [auxc(ALPHA)], references={"auxl": [1]})
    heif.primary = primary
    dataset = open_tili(heif.save(out))
    assert_array_equal(dataset.ReadAsArray()[:3], photo(40, 30))
    assert [description for _, description in dataset.GetSubDatasets()] == [
        "main image, 40 x 30 (tili)",
        "gain map, 20 x 15 (tili)",
        "HDR rendition, 40 x 30 (tmap)",
    ]
    assert_array_equal(rendition(out, 2).ReadAsArray(), photo(20, 15)[0])
    hdr = rendition(out)
    assert hdr.GetGeoTransform() == (10, 2, 0, 20, 0, -2)
    assert_array_equal(bands(hdr)[3].ReadAsArray(), photo(40, 30)[2])


def test_small_gain_map_is_interpolated_across_blocks(out):
    ramp = np.tile(np.arange(0, 250, 25, dtype=np.uint8), (3, 1))
    with_gain_map(np.full((12, 40), 255, np.uint8), ramp, published_tmap(GAINS[:1])).save(out)
    shares = np.interp((np.arange(40) + 0.5) / 4 - 0.5, np.arange(10), ramp[0]) / 255
    assert_allclose(
        rendition(out).ReadAsArray()[5], tone_mapped(1, shares, GAINS[:1], 1)[0, 0], 1e-5
    )


def test_gain_map_of_one_piece_is_decoded_once(out):
    heif = with_gain_map(photo(64, 32), photo(8, 8), published_tmap(GAINS))
    heif.items[3].references["dimg"][1] = heif.add_unci(photo(32, 16), hidden=True).id
    dataset = rendition(heif.save(out))
    bands(dataset)[0].Checksum()
    assert decoded_tiles(dataset) == 8 + 1


@pytest.mark.parametrize("in_base_primaries", [True, False])
def test_gains_apply_in_the_primaries_that_the_file_names(out, in_base_primaries):
    base, data = photo(20, 20), published_tmap(GAINS, in_base_primaries=in_base_primaries)
    with_gain_map(base, base, data, own_colour=nclx(primaries=9)).save(out)
    light = from_srgb(base / 255)
    if in_base_primaries:
        wanted = np.tensordot(BT709_TO_BT2020, tone_mapped(light, base / 255, GAINS, 1), 1)
    else:
        wanted = tone_mapped(np.tensordot(BT709_TO_BT2020, light, 1), base / 255, GAINS, 1)
    assert_allclose(rendition(out).ReadAsArray(), wanted, atol=1e-3)


@pytest.mark.parametrize(
    "transfer, signal, light",
    [(16, 0.5807, 1), (16, 1, 10000 / 203), (18, 0.75, 1), (1, 0.409, 0.18), (8, 0.25, 0.25)],
)
def test_sdr_white_is_one(out, transfer, signal, light):
    """ITU-R BT.2408 puts SDR white at 58% of PQ and 75% of HLG."""
    base = np.full((4, 4), round(signal * 65535), np.uint16)
    data = published_tmap(GAINS[:1], base_is_hdr=True)
    with_gain_map(base, base, data, base_colour=nclx(transfer=transfer)).save(out)
    assert_allclose(rendition(out).ReadAsArray(), light, 2e-3)


@pytest.mark.parametrize(
    "data, message",
    [
        (b"\1" + published_tmap(GAINS)[1:], "version of 'tmap'"),
        (b"\0\0\1" + published_tmap(GAINS)[3:], "later reader"),
        (published_tmap(GAINS)[:-4] + u32(0), "denominator"),
        (published_tmap(GAINS)[:100], "tmap"),
    ],
    ids=["version", "minimum version", "zero", "cut"],
)
def test_bad_gain_map_leaves_the_base_readable(out, data, message):
    with_gain_map(photo(8, 8), photo(8, 8), data).save(out)
    assert_array_equal(open_tili(out).ReadAsArray(), photo(8, 8))
    with pytest.raises(RuntimeError, match=message):
        rendition(out)


@pytest.mark.parametrize("value", ["-1", "high", "nan", "2x"])
def test_bad_headroom(out, value):
    with_gain_map(photo(8, 8), photo(8, 8), published_tmap(GAINS)).save(out)
    with pytest.raises(RuntimeError, match="number of stops"):
        rendition(out, HDR_HEADROOM=value)


def test_real_gain_maps_lead_from_sdr_to_hdr_and_back(corpus):
    """The two files hold one photo: with an SDR base, and with a PQ base."""
    sdr = corpus / "corpus/gainmap/seine_sdr_gainmap_srgb.avif"
    hdr = corpus / "corpus/gainmap/seine_hdr_gainmap_small_srgb.avif"
    images = {
        (path, headroom): rendition(path, 2, HDR_HEADROOM=headroom).ReadAsArray()
        for path in (sdr, hdr)
        for headroom in (0, 1.3)
    }

    def typical_error(first, second):
        return np.median(np.abs(images[first] / images[second].clip(1e-3) - 1))

    assert typical_error((sdr, 0), (hdr, 1.3)) > 0.3
    assert typical_error((sdr, 1.3), (hdr, 1.3)) < 0.04
    assert typical_error((sdr, 0), (hdr, 0)) < 0.04


@pytest.mark.parametrize(
    "name", ["color_grid_gainmap_different_grid", "color_nogrid_alpha_nogrid_gainmap_grid"]
)
def test_real_gain_maps_in_grids(corpus, name):
    base = open_tili(corpus / f"corpus/gainmap/{name}.avif")
    names = {description.split(' "')[0]: name for name, description in base.GetSubDatasets()}
    assert gdal.Open(names["gain map"]).ReadAsArray().shape == (3, 160, 128)
    hdr = gdal.Open(names["HDR rendition"])
    root = (base.ReadAsArray()[:3] / 1023) ** (1 / 78.84375)
    nits = 1e4 * ((root - 0.8359375).clip(0) / (18.8515625 - 18.6875 * root)) ** (
        1 / 0.1593017578125
    )
    assert_allclose([band.ReadAsArray() for band in bands(hdr)[:3]], nits / 203, 1e-5, 1e-7)


# cfen

Y, CB, CR = photo(40, 24)
SIDE_BY_SIDE, STACKED = np.hstack([CB, CR]), np.vstack([CR, CB])
GUARDED = np.block(
    [
        [CB, np.zeros((24, 4), np.uint8), CR],
        [np.zeros((2, 84), np.uint8)],
        [Y, np.zeros((24, 44), np.uint8)],
    ]
)


def packed(columns, rows, guard_x, guard_y, *channels):
    return u8(1) + u16(columns - 1 << 13 | rows - 1 << 10 | guard_x << 5 | guard_y) + u8(*channels)


def enhanced(data, planes, colour):
    """The first input is the primary item, and has chroma of its own that must not be used."""
    heif = Heif()
    heif.add_unci(np.stack([planes[0]] * 3), [colour], components=[1, 2, 3])
    inputs = [
        1,
        *(heif.add_tili(p, (16, 16), properties=[colour], hidden=True).id for p in planes[1:]),
    ]
    item = heif.add("cfen", u8(0) + data, [ispe(40, 24), colour], references={"dimg": inputs})
    heif.add_group("altr", [item.id, 1])
    return heif


CFEN_FORMS = {
    "planes": (u8(0, 2, 0, 4, 0, 3), [Y, CR, CB]),
    "packed": (u8(0, 2) + packed(2, 1, 0, 0, 3, 4), [Y, SIDE_BY_SIDE]),
    "guard bands": (u8(0, 0) + packed(2, 2, 2, 1, 3, 4, 2, 0), [CB, GUARDED]),
    "draft, side by side": (u8(0, 0), [Y, SIDE_BY_SIDE]),
    "draft, Cr on top": (u8(0, 3), [Y, STACKED]),
    "draft, planes": (u8(1, 0, 2, 1), [Y, CR, CB]),
}


@pytest.mark.parametrize("form", CFEN_FORMS)
@pytest.mark.parametrize("full_range", [True, False])
def test_enhanced_image_is_preferred(out, form, full_range):
    dataset = open_tili(
        enhanced(*CFEN_FORMS[form], nclx(matrix=1, full_range=full_range)).save(out)
    )
    wanted = to_rgb([Y, CB, CR], full_range=full_range, weights=(0.2126, 0.0722))
    assert largest_difference(dataset.ReadAsArray(), wanted) < 0.51
    assert [description for _, description in dataset.GetSubDatasets()] == [
        "image, 40 x 24 (unci)",
        "main image, 40 x 24 (cfen)",
    ]


@pytest.mark.parametrize("full_range", [True, False])
def test_enhanced_rgb_with_alpha(out, full_range):
    colour = nclx(matrix=0, full_range=full_range)
    heif = enhanced(u8(0, 2, 0, 5) + packed(2, 1, 0, 0, 3, 4), [Y, Y // 2, SIDE_BY_SIDE], colour)
    dataset = open_tili(heif.save(out))
    rgb = np.stack([Y, CB, CR])
    rgb = rgb if full_range else ((rgb - 16.0) * 255 / 219).clip(0, 255)
    assert largest_difference(dataset.ReadAsArray(), np.stack([*rgb, Y // 2])) < 0.51
    assert bands(dataset)[3].GetColorInterpretation() == gdal.GCI_AlphaBand


def test_enhanced_to_422_has_no_seams(out):
    planes = [Y, CB[:, ::2], CR[:, ::2]]
    heif = enhanced(u8(0, 2, 0, 3, 0, 4), planes, nclx())
    heif.of_type("cfen")[0].properties.append(Essential(box("clap", u32(34, 1, 24, 1, 0, 1, 0, 1))))
    heif.groups[0].entities[1] = heif.primary = heif.add_tili(Y, (8, 8)).id
    heif.of_type("cfen")[0].references["dimg"][0] = heif.primary
    wanted = to_rgb(planes)[:, :, 3:37]
    assert largest_difference(open_tili(heif.save(out)).ReadAsArray(), wanted) < 0.51


@pytest.mark.parametrize(
    "data, message",
    [
        (u8(0, 2, 0, 3, 0, 3), "twice"),
        (u8(0, 2, 0, 3, 0, 0), "lacks one of the three"),
        (u8(0, 2, 0, 3) + packed(4, 1, 0, 0, 4, 0, 0, 0), "10 x 24 pixels"),
        (u8(0, 2, 0, 3, 0), "cfen"),
    ],
)
def test_damaged_enhancement_is_an_error(out, data, message):
    with pytest.raises(RuntimeError, match=message):
        open_tili(enhanced(data, [Y, CB, CR], nclx()).save(out))
    assert rendition(out, 1).GetMetadataItem("ITEM_TYPE", "IMAGE_STRUCTURE") == "unci"


def test_unsupported_enhancement_falls_back_on_its_alternative(out):
    grey_alpha_depth = enhanced(u8(0, 2, 0, 5, 0, 6), [Y, CB, CR], nclx(full_range=False))
    dataset = open_tili(grey_alpha_depth.save(out))
    assert dataset.GetMetadataItem("ITEM_TYPE", "IMAGE_STRUCTURE") == "unci"
    with pytest.raises(RuntimeError, match="limited-range grey"):
        rendition(out, 4)


def test_enhancement_listed_second_is_not_preferred(out):
    heif = enhanced(*CFEN_FORMS["planes"], nclx())
    heif.groups[0].entities.reverse()
    dataset = open_tili(heif.save(out))
    assert dataset.GetMetadataItem("ITEM_TYPE", "IMAGE_STRUCTURE") == "unci"
    assert decoded_tiles(dataset) == 0


# pixi


def published_pixi(bits, *channels):
    """Each channel is (kind, format, label)."""
    fields = [
        u8(kind << 5 | number << 2 | 2 | bool(label), 0x02) + (text(label) if label else b"")
        for kind, number, label in channels
    ]
    return full_box("pixi", u8(len(channels), *[bits] * len(channels)), *fields, flags=1)


def draft_pixi(bits, *channels):
    fields = [
        u8(kind << 5 | {0: 0, 3: 1, 1: 2}[number] << 3 | bool(label) << 2, bits, 0x02)
        + (text(label) if label else b"")
        for kind, number, label in channels
    ]
    return full_box("pixi", u8(len(channels)), *fields, version=1, flags=4)


@pytest.mark.parametrize("form", [published_pixi, draft_pixi])
def test_kinds_and_labels(out, form):
    heif = Heif()
    heif.add_unci(photo(8, 8), [form(8, (0, 0, "Rötung"), (2, 0, ""), (1, 0, "cover"))], [0, 0, 0])
    dataset = open_tili(heif.save(out))
    for each in (dataset, write(out.with_name("copy.heif"), dataset)):
        assert [band.GetDescription() for band in bands(each)] == ["Rötung", "", "cover"]
        assert bands(each)[1].GetMetadata() == {"HEIF_CHANNEL_KIND": "DEPTH"}
        assert bands(each)[2].GetColorInterpretation() == gdal.GCI_AlphaBand


def test_labels_follow_their_components_into_rgb_order(out):
    heif = Heif()
    heif.add_unci(photo(8, 8), [published_pixi(8, *((0, 0, c) for c in "BGR"))], [6, 5, 4])
    dataset = open_tili(heif.save(out))
    assert [band.GetDescription() for band in bands(dataset)] == list("RGB")


def recoded(out, codes, codec, bits, pixi):
    """One lossless tile of unsigned codes, as an item with this pixi."""
    write(out, codes, COMPRESS=codec, LOSSLESS="YES", NBITS=bits, LAYOUT="GRID", BLOCKSIZE=64)
    (tile,) = [item for item in Heif.load(out).items.values() if item.type in ("hvc1", "j2k1")]
    heif = Heif()
    heif.add(tile.type, tile.data, [*(p for p in tile.properties if p[4:8] != b"pixi"), pixi])
    return open_tili(heif.save(out))


@pytest.mark.parametrize("form", [published_pixi, draft_pixi])
def test_number_formats_of_coded_samples(out, form):
    values = photo(64, 64)[0].astype("i2") * 16 - 2048
    signed = recoded(out, (values & 0xFFF).astype("u2"), "HEVC", 12, form(12, (0, 3, "")))
    assert_array_equal(signed.ReadAsArray(), values)
    halves = (values / 8).astype("f2")
    floats = recoded(out, halves.view("u2"), "JPEG2000", 16, form(16, (0, 1, "")))
    assert_array_equal(floats.ReadAsArray(), halves)
    with pytest.raises(RuntimeError, match="floating-point samples, which 12 bits"):
        recoded(out, np.zeros((64, 64), "u2"), "HEVC", 12, form(12, (0, 1, "")))


def test_real_extended_pixi(corpus):
    path = corpus / "corpus/gainmap/extended_pixi.avif"
    assert open_tili(path).ReadAsArray().shape == (3, 4, 4)


# Light levels, viewing conditions and sources

LIGHT_BOXES = [
    box("clli", u16(1000, 400)),
    full_box("reve", u32(50000), u16(3127, 3290), u32(12345), u16(3457, 3585)),
    full_box("ndwt", u32(2030000)),
]
LIGHT_METADATA = {
    "HEIF_MAX_CONTENT_LIGHT_LEVEL": "1000",
    "HEIF_MAX_AVERAGE_LIGHT_LEVEL": "400",
    "HEIF_SURROUND_LUMINANCE": "5",
    "HEIF_SURROUND_X": "0.3127",
    "HEIF_SURROUND_Y": "0.329",
    "HEIF_PERIPHERY_LUMINANCE": "1.2345",
    "HEIF_PERIPHERY_X": "0.3457",
    "HEIF_PERIPHERY_Y": "0.3585",
    "HEIF_DIFFUSE_WHITE_LUMINANCE": "203",
    "HEIF_BASE_ITEMS": "2,3",
}


def test_light_metadata_survives_copies(tmp_path):
    heif = Heif()
    heif.add_unci(photo(8, 8), LIGHT_BOXES, references={"base": [2, 3]})
    heif.add_unci(photo(8, 8), hidden=True)
    heif.add_unci(photo(8, 8), hidden=True)
    source = open_tili(heif.save(tmp_path / "a.heif"))
    assert source.GetMetadata() == LIGHT_METADATA
    tiff = gdal.Translate(str(tmp_path / "b.tif"), source, srcWin=[0, 0, 4, 4])
    assert write(tmp_path / "c.heif", tiff).GetMetadata() == LIGHT_METADATA
    assert set(LIGHT_BOXES) <= set(Heif.load(tmp_path / "c.heif").primary_item.properties)


def test_draft_diffuse_white_and_base_group(out):
    heif = Heif()
    image = heif.add_unci(photo(8, 8), [full_box("ndwt", u32(1000000), u16(3127, 3290))])
    image.references["base"] = [heif.add_group("aebr", [heif.add_unci(photo(8, 8)).id]).id]
    dataset = open_tili(heif.save(out))
    for each in (dataset, write(out.with_name("copy.heif"), dataset)):
        assert each.GetMetadata() == {
            "HEIF_DIFFUSE_WHITE_LUMINANCE": "100",
            "HEIF_DIFFUSE_WHITE_X": "0.3127",
            "HEIF_DIFFUSE_WHITE_Y": "0.329",
            "HEIF_BASE_ITEMS": "2",
            "HEIF_BASE_GROUP_TYPE": "aebr",
        }


@pytest.mark.parametrize("value", ["bright", "-1", "70000"])
def test_light_level_that_no_box_holds_stays_text(out, value):
    source = raster(photo(8, 8))
    metadata = {"HEIF_MAX_CONTENT_LIGHT_LEVEL": value, "HEIF_MAX_AVERAGE_LIGHT_LEVEL": "1"}
    source.SetMetadata(metadata)
    assert write(out, source).GetMetadata() == metadata
    assert Heif.load(out).primary_item.find("clli") is None
