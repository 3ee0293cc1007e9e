# SPDX-License-Identifier: MIT
"""VRT documents: a dataset's description, and mosaics that carry it.

GDAL's XML holds bytes of any encoding, so documents are parsed and written as Latin-1.
"""

import copy
import os
from collections.abc import Iterable, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

import rasterio.shutil
from rasterio.io import DatasetReader, MemoryFile

GEOREFERENCING = {"SRS", "GeoTransform", "GCPList"}
BAND_DESCRIPTION = {
    "CategoryNames",
    "ColorInterp",
    "ColorTable",
    "Description",
    "GDALRasterAttributeTable",
    "Metadata",
    "NoDataValue",
    "UnitType",
}
RECT_ATTRIBUTES = "xOff", "yOff", "xSize", "ySize"
PLAIN_SOURCE = {
    *("SourceFilename", "SourceBand", "SourceProperties"),
    *("SrcRect", "DstRect", "NODATA", "UseMaskBand"),
}
# The first four are in every VRT copy; the rest describe the source's own storage.
DOMAINS_NOT_TO_ADD = {
    *("", "RPC", "IMD", "GEOLOCATION"),
    *("IMAGE_STRUCTURE", "SUBDATASETS", "DERIVED_SUBDATASETS", "LocationInfo"),
    *("xml:VRT", "vrt_sources", "new_vrt_sources"),
}


class Rect(NamedTuple):
    x: int
    y: int
    width: int
    height: int


class Piece(NamedTuple):
    """Pixels `source` of level `level` of a dataset, whose `size` and `block` are those of that
    level, go to (x, y) of a mosaic."""

    path: str
    size: tuple[int, int]
    block: tuple[int, int]
    source: Rect
    x: int = 0
    y: int = 0
    level: int = 0


def _raw(text: str) -> str:
    return os.fsencode(text).decode("latin-1")


def parse(document: bytes) -> Element:
    return fromstring(document.decode("latin-1"))


def serialise(root: Element) -> bytes:
    return tostring(root, encoding="unicode").encode("latin-1")


def _keep_only(element: Element, tags: set[str]) -> None:
    element[:] = [child for child in element if child.tag in tags]


def _add_domains(element: Element, dataset: DatasetReader, band: int) -> None:
    """A VRT copy leaves most metadata domains behind."""
    for domain in sorted(set(dataset.tag_namespaces(band)) - DOMAINS_NOT_TO_ADD):
        for old in element.findall("Metadata"):
            if old.get("domain") == _raw(domain):
                element.remove(old)
        metadata = SubElement(element, "Metadata", domain=_raw(domain))
        for key, value in dataset.tags(band, ns=domain).items():
            if domain.startswith(("xml:", "json:")):
                # Only this format is taken as it stands. rasterio splits JSON at its first colon.
                metadata.set("format", "json")
                metadata.text = _raw(value if key == domain else f"{key}:{value}")
            else:
                SubElement(metadata, "MDI", key=_raw(key)).text = _raw(value)


def _restore_precision(root: Element, dataset: DatasetReader) -> None:
    """A VRT copy rounds these numbers."""
    for element, gcp in zip(root.iterfind("GCPList/GCP"), dataset.gcps[0], strict=True):
        numbers = {"Pixel": gcp.col, "Line": gcp.row, "X": gcp.x, "Y": gcp.y, "Z": gcp.z or 0.0}
        element.attrib.update({name: repr(number) for name, number in numbers.items()})
    columns = root.iterfind("VRTRasterBand"), dataset.offsets, dataset.scales, dataset.nodatavals
    for band, offset, scale, nodata in zip(*columns, strict=True):
        SubElement(band, "Offset").text = repr(offset)
        SubElement(band, "Scale").text = repr(scale)
        stated = band.find("NoDataValue")
        is_real = band.get("dataType", "").startswith(("Float", "CFloat"))
        if stated is not None and nodata is not None and is_real:
            stated.text = repr(nodata)


def describe(dataset: DatasetReader) -> Element:
    """A VRT with all that a copy of the dataset keeps, but without pixels."""
    with MemoryFile(ext=".vrt") as file:
        rasterio.shutil.copy(dataset, file.name, driver="VRT")
        root = parse(bytes(file.getbuffer()))
    root.attrib.clear()
    _keep_only(root, GEOREFERENCING | {"Metadata", "VRTRasterBand"})
    _add_domains(root, dataset, 0)
    for number, band in enumerate(root.iterfind("VRTRasterBand"), 1):
        band.attrib = {"dataType": band.get("dataType", "Byte"), "band": str(number)}
        hides_nodata = band.findtext("HideNoDataValue", "0") != "0"
        _keep_only(band, BAND_DESCRIPTION - ({"NoDataValue"} if hides_nodata else set()))
        _add_domains(band, dataset, number)
    _restore_precision(root, dataset)
    return root


def plain_rects(dataset: DatasetReader) -> list[Rect]:
    """From where and to where each source of a VRT's first band goes. Empty if any is scaled, in
    size or in value."""
    root = parse(os.fsencode(dataset.tags(ns="xml:VRT").get("xml:VRT", "<VRTDataset/>")))
    rects = []
    for source in root.iterfind("VRTRasterBand[1]/*[SourceBand]"):
        if source.tag == "Overview":
            continue
        pair = [
            Rect(*(round(float(element.get(name, 0))) for name in RECT_ATTRIBUTES))
            for tag in ("SrcRect", "DstRect")
            for element in source.iterfind(tag)
        ]
        is_plain = all(child.tag in PLAIN_SOURCE for child in source)
        if not is_plain or len(pair) != 2 or pair[0][2:] != pair[1][2:]:
            return []
        rects += pair
    return rects


def without_georeferencing(description: Element) -> Element:
    root = copy.deepcopy(description)
    _keep_only(root, {"Metadata", "VRTRasterBand"})
    return root


def set_geotransform(description: Element, numbers: Sequence[float]) -> None:
    description[:] = [child for child in description if child.tag != "GeoTransform"]
    SubElement(description, "GeoTransform").text = ", ".join(repr(float(n)) for n in numbers)


def vouch_for_overviews(description: Element) -> Element:
    """Tells the driver that the pieces' overviews were cut from one pyramid of the whole image."""
    root = copy.deepcopy(description)
    structure = root.find("Metadata[@domain='IMAGE_STRUCTURE']")
    if structure is None:
        structure = SubElement(root, "Metadata", domain="IMAGE_STRUCTURE")
    SubElement(structure, "MDI", key="PIECES_SHARE_OVERVIEWS").text = "YES"
    return root


def _add_rect(source: Element, tag: str, rect: Rect) -> None:
    SubElement(source, tag, dict(zip(RECT_ATTRIBUTES, map(str, rect), strict=True)))


def _add_sources(band: Element, source_band: str, pieces: Iterable[Piece]) -> None:
    for piece in pieces:
        source = SubElement(band, "SimpleSource")
        SubElement(source, "SourceFilename", relativeToVRT="0").text = _raw(piece.path)
        if piece.level:
            options = SubElement(source, "OpenOptions")
            SubElement(options, "OOI", key="OVERVIEW_LEVEL").text = f"{piece.level - 1}only"
        SubElement(source, "SourceBand").text = source_band
        names = "RasterXSize", "RasterYSize", "BlockXSize", "BlockYSize", "DataType"
        values = *piece.size, *piece.block, band.get("dataType")
        SubElement(source, "SourceProperties", dict(zip(names, map(str, values), strict=True)))
        _add_rect(source, "SrcRect", piece.source)
        _add_rect(source, "DstRect", piece.source._replace(x=piece.x, y=piece.y))


def one_pixel(piece: Piece) -> bytes:
    """A VRT that shrinks the first band of a piece to one pixel."""
    root = Element("VRTDataset", rasterXSize="1", rasterYSize="1")
    _add_sources(SubElement(root, "VRTRasterBand", dataType="Byte", band="1"), "1", [piece])
    for rect in root.iter("DstRect"):
        rect.attrib.update(xSize="1", ySize="1")
    return serialise(root)


def mosaic(
    description: Element,
    pieces: Sequence[Piece],
    mask_band: int | None,
    overviews: Sequence[str] = (),
    size: tuple[int, int] | None = None,
) -> bytes:
    """The described dataset with the pixels of `pieces`, and the mask of their `mask_band`. Without
    a `size`, it ends where they do."""
    root = copy.deepcopy(description)
    width, height = size or (
        max(piece.x + piece.source.width for piece in pieces),
        max(piece.y + piece.source.height for piece in pieces),
    )
    root.attrib.update(rasterXSize=str(width), rasterYSize=str(height))
    for number, band in enumerate(root.iterfind("VRTRasterBand"), 1):
        _add_sources(band, str(number), pieces)
        for path in overviews:
            overview = SubElement(band, "Overview")
            SubElement(overview, "SourceFilename", relativeToVRT="0").text = _raw(path)
            SubElement(overview, "SourceBand").text = str(number)
    if mask_band:
        mask = SubElement(SubElement(root, "MaskBand"), "VRTRasterBand", dataType="Byte")
        _add_sources(mask, f"mask,{mask_band}", pieces)
    return serialise(root)
