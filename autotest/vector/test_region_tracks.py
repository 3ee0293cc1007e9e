# SPDX-License-Identifier: MIT
"""Region tracks, from bytes built after the specification and its drafts."""

import numpy as np
import pytest
from support import gdal_warnings
from support.boxes import box, full_box, sint, text, u8, u16, u32, uint
from support.regions import (
    ELLIPSE,
    INLINE_MASK,
    POINT,
    POLYLINE,
    RECTANGLE,
    REFERENCED_MASK,
    blank,
    boxes_of,
    features,
    fields,
    layer_names,
    region,
)

VIDEO, REGIONS = 101, 102


def track(number, handler, entry, durations, tables, extra=b""):
    """Ten ticks make a second."""
    stts = full_box("stts", u32(len(durations)), *(u32(1, each) for each in durations))
    stbl = box("stbl", full_box("stsd", u32(1), entry), stts, *tables)
    mdhd = full_box("mdhd", u32(0, 0, 10, sum(durations), 0))
    hdlr = full_box("hdlr", u32(0), handler, bytes(12), text(""))
    tkhd = full_box("tkhd", u32(0, 0, number), bytes(68))
    return box("trak", tkhd, extra, box("mdia", mdhd, hdlr, box("minf", stbl)))


def locations(sizes, start):
    """A chunk of one sample, then chunks of two."""
    offsets = np.cumsum([start, *sizes[:-1]])
    chunks = [offsets[0], *offsets[1::2]]
    return [
        full_box("stsz", u32(0, len(sizes), *sizes)),
        full_box("stsc", u32(2, 1, 1, 1, 2, 2, 1)),
        full_box("co64", u32(len(chunks)), uint(64, *chunks)),
    ]


def movie(path, samples, durations, bits=16, sync=(1,), extra=b""):
    """Regions in a space of 100 x 80, on six frames of 200 x 160 that last a second each."""
    heif = blank()
    heif.brands.append("msf1")
    start = len(bytes(heif)) + 8
    visual = box("hvc1", bytes(6), u16(1), bytes(16), u16(200, 160), bytes(50))
    tables = [*locations([1] * 6, start), full_box("stss", u32(len(sync), *sync))]
    video = track(VIDEO, b"pict", visual, [10] * 6, tables)
    entry = box("rgan", bytes(6), u16(1), full_box("rgaC", uint(bits, 100, 80), flags=bits == 32))
    tables = locations([len(sample) for sample in samples], start)
    extra += box("tref", box("cdsc", u32(VIDEO)))
    regions = track(REGIONS, b"meta", entry, durations, tables, extra)
    mvhd = full_box("mvhd", u32(0, 0, 1000, 6000), bytes(80))
    heif.top_level += [box("mdat", *samples), box("moov", mvhd, video, regions)]
    return heif.save(path)


def sample(*regions):
    return u32(len(regions)) + b"".join(u32(number) + data for number, data in regions)


def moving(kind, numbers, speeds=(), bits=16):
    return u8(kind, 0x80 if speeds else 0) + fields(kind, *numbers, bits=bits) + sint(bits, *speeds)


def timeline(path, **options):
    times = [(f["region_id"], f["start_time"], f["end_time"]) for f in features(path, **options)]
    return [(*when, where) for when, where in zip(times, boxes_of(path, **options), strict=True)]


@pytest.mark.parametrize("bits", [16, 32])
def test_published_form(out, bits):
    mask = region(INLINE_MASK, 4, 4, 8, 1, bits=bits) + u8(0, 0b00111000)
    referenced = region(REFERENCED_MASK, 1, 1, 5, 5, 1, bits=bits)
    samples = [
        sample((7, region(RECTANGLE, 1, 2, 3, 4, bits=bits)), (8, mask)),
        sample(),
        sample((9, referenced), (7, region(ELLIPSE, 50, 40, 10, 5, bits=bits))),
        sample((7, region(POINT, -3, 3, bits=bits))),
    ]
    assert layer_names(movie(out, samples, [15, 5, 10, 30], bits)) == ["region_tracks"]
    assert timeline(out) == [
        (7, 0, 1.5, (2, 4, 8, 12)),
        (8, 0, 1.5, (12, 8, 18, 10)),
        (9, 2, 3, (2, 2, 12, 12)),
        (7, 2, 3, (80, 70, 120, 90)),
        (7, 3, 6, (-6, 6, -6, 6)),
    ]
    found = features(out)
    assert {f["track_id"] for f in found} == {REGIONS}
    assert (found[2]["shape"], found[3]["radius_x"]) == ("referenced_mask", 20)


def test_an_edit_list_delays_the_track(out):
    edits = box("edts", full_box("elst", u32(2), sint(32, 2500, -1, 65536, 1000, 5, 65536)))
    movie(out, [sample((1, region(POINT, 1, 1)))], [10], extra=edits)
    assert timeline(out) == [(1, 2, 3, (2, 2, 2, 2))]


@pytest.mark.parametrize("bits, scale", [(16, 256), (32, 65536)])
def test_extrapolation_ends_at_an_empty_region_or_a_sync_sample(out, bits, scale):
    first = sample(
        (1, moving(RECTANGLE, (10, 10, 4, 4), (6 * scale, 0, 0, -scale), bits)),
        (2, moving(POLYLINE, (0, 0, 5, 5), (0, 0, scale, 0), bits)),
        (3, moving(POINT, (9, 9), bits=bits)),
    )
    movie(out, [first, sample(), sample((1, u8(7, 0)))], [20, 10, 30], bits, sync=(1, 5))
    assert timeline(out, REGION_TRACKS="EXTRAPOLATE") == [
        (1, 0, 1, (20, 20, 28, 28)),
        (1, 1, 2, (26, 20, 34, 27)),
        (1, 2, 3, (32, 20, 40, 26)),
        *[(2, second, second + 1, (0, 0, 10 + second, 10)) for second in range(4)],
        (3, 0, 2, (18, 18, 18, 18)),
    ]
    slower = timeline(out, REGION_TRACKS="EXTRAPOLATE", REGION_TRACKS_SCALE=2 * scale)
    assert slower[1] == (1, 1, 2, (23, 20, 31, 27.5))


def test_interpolation(out):
    listed = [(0, 0, 0), (1, 8, 4), (0, 50, 50)]
    samples = [u8(flag) + u16(1) + u32(5) + region(POINT, x, y) for flag, x, y in listed]
    assert timeline(movie(out, samples, [20, 20, 20]), REGION_TRACKS="INTERPOLATE") == [
        (5, 0, 1, (0, 0, 0, 0)),
        (5, 1, 2, (8, 4, 8, 4)),
        (5, 2, 4, (16, 8, 16, 8)),
        (5, 4, 6, (100, 100, 100, 100)),
    ]


@pytest.mark.parametrize("data", [sample((1, moving(POINT, (1, 2)))), u32(2**32 - 1), b"\0"])
def test_a_draft_or_damaged_sample_is_not_misread(out, data):
    with gdal_warnings() as warnings:
        assert layer_names(movie(out, [data], [10])) == []
    assert "sample 1 (the open option REGION_TRACKS" in warnings[0]


def test_a_count_of_samples_beyond_reason(out):
    data = movie(out, [sample()], [77]).read_bytes()
    out.write_bytes(data.replace(u32(1, 1, 77), u32(1, 2**32 - 1, 77)))
    with gdal_warnings() as warnings:
        assert layer_names(out) == []
    assert "TILI_MAX_ITEMS" in warnings[0]
