# SPDX-License-Identifier: MIT
"""What static/map.js is told with the page, and the answers to its requests."""

from typing import Any

from .regions import MAX_LABELS, Regions
from .tiles import TiledImage
from .viewport import MAX_ZOOM, Box


def describe(image: TiledImage) -> dict[str, Any]:
    """`across` and `down` are a tile's size in pixels of the full image."""
    layers = [image.layer(-halvings) for halvings in range(1 - image.min_zoom)]
    return {
        "width": image.width,
        "height": image.height,
        "minZoom": image.min_zoom,
        "maxZoom": MAX_ZOOM,
        "layers": [
            {
                "across": layer.tile_width * layer.shrink * image.width / layer.width,
                "down": layer.tile_height * layer.shrink * image.height / layer.height,
                "columns": layer.columns,
                "rows": layer.rows,
                "isMasked": layer.is_stored_jpeg and image.display.has_transparency,
            }
            for layer in layers
        ],
    }


def outlines(regions: Regions, shown: Box, scale: float) -> dict[str, Any]:
    found, remark = regions.outlines(shown, scale)
    # The browser gives a click to the last path, which should be the smallest.
    found.sort(key=lambda outline: -outline.extent)
    return {
        "remark": remark,
        "outlines": [
            {
                "path": outline.path,
                "label": outline.label if len(found) <= MAX_LABELS else "",
                "anchor": outline.anchor,
                "isArea": outline.is_area,
                "address": f"region/{outline.layer}/{outline.feature}",
            }
            for outline in found
        ],
    }


def pixel(image: TiledImage, x: float, y: float) -> dict[str, list[str]]:
    parts = [f"pixel {int(x)}, line {int(y)}"]
    if image.transform:
        east, north = image.transform * (x, y)
        digits = 7 if image.crs and image.crs.is_geographic else 2
        parts.append(f"{east:.{digits}f}, {north:.{digits}f} {image.crs_name}".strip())
    return {"parts": [*parts, ", ".join(image.values(int(x), int(y)))]}
