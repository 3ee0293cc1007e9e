# SPDX-License-Identifier: MIT
"""The file's vector layers as SVG outlines."""

import itertools
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from gdal_tili._queries import hide_queries_of

from .viewport import Box

# More would hide the image and slow the browser.
MAX_OUTLINES = 2000
MAX_LABELS = 200
MAX_LABEL_LENGTH = 60
LABEL_FIELDS = ("name", "label", "title", "class")
POINT_RADIUS = 4
# Their outlines are those of partitions, not of things in the image.
HIDDEN_LAYERS = ("region_groups", "region_tracks")

Point = tuple[int, int]


@dataclass(frozen=True)
class Outline:
    path: str
    label: str
    anchor: Point
    layer: int
    feature: str
    is_area: bool  # a click inside it counts
    extent: int


def _lines(geometry: Mapping[str, Any]) -> Iterator[Any]:
    """Every ring, line and point, each as a list of positions."""
    kind = geometry["type"]
    if kind == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _lines(member)
        return
    parts = geometry["coordinates"] if kind.startswith("Multi") else [geometry["coordinates"]]
    for part in filter(None, parts):
        if kind.endswith("Polygon"):
            yield from filter(None, part)
        else:
            yield [part] if kind.endswith("Point") else part


def _path(points: list[Point]) -> str:
    if len(points) > 1:
        return "M" + " ".join(f"{x},{y}" for x, y in points)
    (x, y), r = points[0], POINT_RADIUS
    return f"M{x - r},{y}a{r},{r} 0 1 0 {2 * r},0a{r},{r} 0 1 0 {-2 * r},0"


def _label(properties: Mapping[str, Any], label_field: str) -> str:
    by_name = {name.lower(): value for name, value in properties.items()}
    named = (by_name.get(field) for field in (label_field.lower(), *LABEL_FIELDS))
    texts = (value for name, value in by_name.items() if isinstance(value, str) and name != "shape")
    text = str(next((value for value in (*named, *texts) if value not in (None, "")), ""))
    return text if len(text) <= MAX_LABEL_LENGTH else text[: MAX_LABEL_LENGTH - 1] + "…"


def _outline(
    feature: Any, layer: int, label_field: str, shown: Box, scale: float
) -> Outline | None:
    lines = []
    for line in _lines(feature["geometry"]) if feature["geometry"] else ():
        rounded = (
            (round(x * scale) - shown.left, round(y * scale) - shown.top) for x, y, *_ in line
        )
        lines.append([point for point, _ in itertools.groupby(rounded)])
    if not lines:
        return None
    x, y = min(itertools.chain(*lines), key=lambda point: point[::-1])
    # The label stays in view while any of its region does.
    anchor = max(2, min(x, shown.width - 40)), max(12, min(y - POINT_RADIUS, shown.height - 2))
    across, down = zip(*itertools.chain(*lines), strict=True)
    return Outline(
        path="".join(map(_path, lines)),
        label=_label(feature["properties"], label_field),
        anchor=anchor,
        layer=layer,
        feature=feature["id"],
        is_area=all(line[0] == line[-1] for line in lines),
        extent=(max(across) - min(across)) * (max(down) - min(down)),
    )


class Regions:
    """`problem` says why regions cannot be drawn. They never stop the image from showing."""

    def __init__(self, name: str) -> None:
        self.problem = ""
        self.layers: list[Any] = []
        self._lock = threading.Lock()
        try:
            import fiona
        except ModuleNotFoundError:
            self.problem = "Regions are drawn only with Fiona; run: pip install fiona"
            return
        self._fiona = fiona
        hide_queries_of([name])
        with fiona.Env() as environment:
            if "TILI" not in environment.drivers():
                self.problem = "Regions are not drawn, as Fiona's GDAL has no TILI driver."
                return
            try:
                names = fiona.listlayers(name)
            except fiona.errors.DriverError:
                return  # A file without regions is no vector dataset.
            self.layers = [
                fiona.open(name, layer=layer, enabled_drivers=["TILI"], REGIONS_CRS="PIXEL")
                for layer in names
                if layer not in HIDDEN_LAYERS
            ]

    def outlines(self, shown: Box, scale: float) -> tuple[list[Outline], str]:
        """Those in view, and a remark if they are not all."""
        if not self.layers:
            return [], self.problem
        edges = shown.left, shown.top, shown.left + shown.width, shown.top + shown.height
        bounds = tuple(edge / scale for edge in edges)
        found: list[tuple[Any, int, str]] = []
        with self._lock, self._fiona.Env():
            for number, layer in enumerate(self.layers):
                label_field = layer.get_tag_item("LABEL_FIELD") or ""
                room = MAX_OUTLINES + 1 - len(found)
                features = itertools.islice(layer.filter(bbox=bounds), room)
                found += ((feature, number, label_field) for feature in features)
        drawn = (_outline(*each, shown, scale) for each in found)
        remark = f"Only {MAX_OUTLINES} regions are drawn; zoom in to see all."
        return list(filter(None, drawn))[:MAX_OUTLINES], remark * (len(found) > MAX_OUTLINES)

    def fields(self, layer: int, feature: int) -> dict[str, Any] | None:
        """None if there is no such region."""
        if layer >= len(self.layers) or feature >= 2**31:  # Fiona takes a C int
            return None
        with self._lock, self._fiona.Env():
            try:
                properties = self.layers[layer][feature]["properties"]
            except (LookupError, TypeError):
                return None
        fields = [(name, str(value)) for name, value in properties.items() if value is not None]
        return {"layer": self.layers[layer].name, "fields": fields}
