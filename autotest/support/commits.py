# SPDX-License-Identifier: MIT
"""The mark and the checksums as doc/format.md describes them, and views of a dataset's state."""

import contextlib
import struct
import zlib

from support import bands, gdal_warnings, level, open_tili


def top_level(content):
    """Each box as (type, start, start of its payload, end)."""
    found, at = [], 0
    while at < len(content):
        size, name = struct.unpack_from(">I4s", content, at)
        header = 16 if size == 1 else 8
        size = struct.unpack_from(">Q", content, at + 8)[0] if size == 1 else size
        found.append((name.decode(), at, at + header, at + size if size else len(content)))
        at = found[-1][3]
    assert at == len(content)
    return found


def box_names(path):
    return [name for name, *_ in top_level(path.read_bytes())]


def is_finished(path):
    content = path.read_bytes()
    at = content.index(b"tilimark")
    return content[at + 20 : at + 40] == content[at + 40 : at + 60]


def header_checksum(content):
    """Where the mark has it, and what it should be."""
    payloads = {name: content[start:end] for name, _, start, end in top_level(content)[::-1]}
    at = content.index(b"tilimark") + 12
    return at + 4, zlib.crc32(payloads["ftyp"] + payloads["meta"] + content[at : at + 4])


def abandon(dataset):
    """Closes a dataset whose edits cannot be saved. The caller must not use it again."""
    with gdal_warnings(), contextlib.suppress(RuntimeError):
        if hasattr(dataset, "Close"):
            dataset.Close()
        else:
            dataset.__swig_destroy__(dataset)


def levels(dataset):
    count = dataset.GetRasterBand(1).GetOverviewCount() + 1
    return [level(dataset, index) for index in range(count)]


def masks(dataset):
    band = dataset.GetRasterBand(1)
    overviews = [band.GetOverview(index) for index in range(band.GetOverviewCount())]
    return [each.GetMaskBand().ReadAsArray() for each in [band, *overviews]]


def state_of(source, **options):
    """All that a commit can change, in a form that compares. It takes a dataset or a path."""
    dataset = source if hasattr(source, "RasterCount") else open_tili(source, 0, **options)
    layers = [dataset.GetLayerByIndex(index) for index in range(dataset.GetLayerCount())]
    return {
        "pixels": [each.tobytes() for each in levels(dataset) + masks(dataset)],
        "metadata": dataset.GetMetadata(),
        "place": (dataset.GetGeoTransform(), dataset.GetProjection()),
        "nodata": [band.GetNoDataValue() for band in bands(dataset)],
        "features": [[feature.ExportToJson() for feature in layer] for layer in layers],
    }
