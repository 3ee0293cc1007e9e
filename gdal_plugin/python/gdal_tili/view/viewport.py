# SPDX-License-Identifier: MIT
"""What a page shows, and where its links lead."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from .tiles import Layer, TiledImage

MAX_ZOOM = 4  # 1600%
MIN_SIDE, MAX_SIDE = 128, 4096


class Box(NamedTuple):
    """Screen pixels."""

    left: int
    top: int
    width: int
    height: int


def _clamp(value: float, low: float, high: float) -> float:
    return max(low, min(value, high))


def _snap(exact: float, stored: int) -> int:
    """An overview that differs only by rounding is shown pixel for pixel."""
    return stored if abs(stored - exact) < 1 else math.ceil(exact)


def _spans(origin: int, length: int, step: float, count: int) -> list[tuple[int, int, int]]:
    """Index, start and size of the tiles along one axis. Whole pixels leave no seams."""
    indices = range(int(origin / step), min(count, math.ceil((origin + length) / step)))
    return [
        (index, round(index * step) - origin, round((index + 1) * step) - round(index * step))
        for index in indices
    ]


@dataclass(frozen=True)
class Viewport:
    """At most `width` x `height` screen pixels around image pixel (x, y), magnified 2 ** zoom."""

    image: TiledImage
    zoom: int
    x: float
    y: float
    width: int
    height: int

    @property
    def scale(self) -> float:
        return 2.0**self.zoom

    @property
    def layer(self) -> Layer:
        return self.image.layer(self.zoom)

    @property
    def whole(self) -> tuple[int, int]:
        """The size of the whole image on the screen."""
        across, down = self.layer.size
        return _snap(self.image.width * self.scale, across), _snap(
            self.image.height * self.scale, down
        )

    @property
    def shown(self) -> Box:
        """The part of `whole` that is in view."""
        across, down = self.whole
        width, height = min(self.width, across), min(self.height, down)
        left = _clamp(self.x * self.scale - width / 2, 0, across - width)
        top = _clamp(self.y * self.scale - height / 2, 0, down - height)
        return Box(round(left), round(top), width, height)

    @property
    def fitting_zoom(self) -> int:
        excess = max(self.image.width / self.width, self.image.height / self.height, 1)
        return -math.ceil(math.log2(excess))

    def bounded(self) -> "Viewport":
        """The nearest viewport that can be shown."""
        sized = replace(
            self,
            width=int(_clamp(self.width, MIN_SIDE, MAX_SIDE)),
            height=int(_clamp(self.height, MIN_SIDE, MAX_SIDE)),
            x=_clamp(self.x, 0, self.image.width),
            y=_clamp(self.y, 0, self.image.height),
        )
        least = max(sized.fitting_zoom, self.image.min_zoom)
        return replace(sized, zoom=int(_clamp(self.zoom, least, MAX_ZOOM)))

    def centred_on(self, left: float, top: float) -> "Viewport":
        """Centred on a point of the view, which may lie outside it."""
        shown = self.shown
        x, y = (shown.left + left) / self.scale, (shown.top + top) / self.scale
        return replace(self, x=x, y=y).bounded()

    def zoomed(self, steps: int) -> "Viewport":
        return replace(self, zoom=self.zoom + steps).bounded()

    def scrolled(self, right: float, down: float) -> "Viewport":
        """Moved by fractions of the view."""
        shown = self.shown
        return self.centred_on(shown.width * (0.5 + right), shown.height * (0.5 + down))

    def tiles(self) -> list[tuple[int, int, Box]]:
        """Column, row and place in the view. Edge tiles overhang the image."""
        shown, layer = self.shown, self.layer
        across = layer.tile_width * self.whole[0] / layer.size[0]
        down = layer.tile_height * self.whole[1] / layer.size[1]
        return [
            (column, row, Box(left, top, width, height))
            for row, top, height in _spans(shown.top, shown.height, down, layer.rows)
            for column, left, width in _spans(shown.left, shown.width, across, layer.columns)
        ]
