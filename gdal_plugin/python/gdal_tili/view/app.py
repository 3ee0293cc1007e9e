# SPDX-License-Identifier: MIT
"""The web application. No part of a request ever names a file."""

import datetime
import hashlib
import math
import os
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from traceback import format_exc
from typing import Any
from urllib.parse import urlencode

import flask
from werkzeug.exceptions import HTTPException, InternalServerError

from gdal_tili._queries import without_queries

from . import scripted
from .regions import MAX_LABELS, Regions
from .tiles import READ_ERRORS, TiledImage
from .viewport import MAX_ZOOM, Box, Viewport

SCRIPT = Path(__file__).with_name("static") / "map.js"
SIZES = [(640, 400), (1024, 640), (1536, 832), (2304, 1216)]
DEFAULT_SIZE = SIZES[1]
SWITCHES = {"regions": True, "smooth": False}
SECURITY_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; img-src 'self' data:; "
    "script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; form-action 'self'; "
    "base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def _number(name: str, default: float) -> float:
    try:
        value = float(flask.request.args.get(name, default))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        flask.abort(400, f"{name} must be a number")
    return value


def _requested_view(image: TiledImage) -> Viewport:
    view = Viewport(
        image,
        zoom=int(_number("zoom", image.min_zoom)),
        x=_number("x", image.width / 2),
        y=_number("y", image.height / 2),
        width=int(_number("width", DEFAULT_SIZE[0])),
        height=int(_number("height", DEFAULT_SIZE[1])),
    ).bounded()
    if "click.x" in flask.request.args:
        return view.centred_on(_number("click.x", 0), _number("click.y", 0)).zoomed(1)
    return view


def _query(view: Viewport, switches: dict[str, bool]) -> dict[str, Any]:
    place = {"zoom": view.zoom, "x": view.x, "y": view.y}
    size = {"width": view.width, "height": view.height}
    return place | size | {name: int(value) for name, value in switches.items()}


def _links(view: Viewport, switches: dict[str, bool]) -> dict[str, str | None]:
    """By element id; None for a move that would change nothing."""

    def link(to: Viewport, **changed: bool) -> str:
        return "?" + urlencode(_query(to, switches | changed))

    far = max(view.whole)
    moves = {"in": view.zoomed(1), "out": view.zoomed(-1), "fit": view.zoomed(-64)}
    directions = {"left": (-1, 0), "right": (1, 0), "up": (0, -1), "down": (0, 1)}
    for name, (right, down) in directions.items():
        moves[name] = view.scrolled(right / 2, down / 2)
        moves[f"far-{name}"] = view.scrolled(right * far, down * far)
    links = {
        name: link(to) if (to.zoom, to.shown) != (view.zoom, view.shown) else None
        for name, to in moves.items()
    }
    for width, height in SIZES:
        is_current = (width, height) == (view.width, view.height)
        resized = replace(view, width=width, height=height)
        links[f"size-{width}"] = None if is_current else link(resized)
    return links | {name: link(view, **{name: not on}) for name, on in switches.items()}


def _title(name: str) -> str:
    shown = name if os.path.exists(name) else name.partition("?")[0]
    return os.fsencode(os.path.basename(shown)).decode(errors="replace")


def _page(image: TiledImage, regions: Regions, run: str) -> str:
    view = _requested_view(image)
    switches = {switch: bool(_number(switch, on)) for switch, on in SWITCHES.items()}
    outlines, remark = regions.outlines(view.shown, view.scale) if switches["regions"] else ([], "")
    remarks = [remark]
    if view.zoom == image.min_zoom > view.fitting_zoom:
        remarks.append("To zoom out further, add overviews with gdaladdo.")
    text: str = flask.render_template(
        "page.html",
        title=_title(image.name),
        for_script=scripted.describe(image) | {"tiles": run, "switches": switches},
        view=view,
        tiles=view.tiles(),
        is_masked=view.layer.is_stored_jpeg and image.display.has_transparency,
        query=_query(view, switches),
        links=_links(view, switches),
        can_zoom_in=view.zoom < MAX_ZOOM,
        sizes=SIZES,
        switches=switches,
        has_regions=bool(regions.layers),
        outlines=outlines,
        labelled=outlines if len(outlines) <= MAX_LABELS else [],
        remarks=filter(None, remarks),
    )
    return text


def _stamp(image: TiledImage, *settings: object) -> str:
    """A part of each tile's address, since browsers keep tiles and the next run on this port may
    show another image. All processes of one WSGI server must agree on it."""
    state = os.stat(image.path) if os.path.exists(image.path) else None
    age = (state.st_ino, state.st_mtime_ns) if state else datetime.date.today()
    return hashlib.sha256(ascii((image.name, age, settings)).encode()).hexdigest()[:12]


def _add_script_routes(app: flask.Flask, image: TiledImage, regions: Regions) -> None:
    def script() -> flask.Response:
        return flask.Response(SCRIPT.read_bytes(), mimetype="text/javascript")

    def outlines() -> dict[str, Any]:
        shown, scale = Box(*(int(_number(side, 0)) for side in Box._fields)), _number("scale", 1)
        if not 2**-32 <= scale <= 2**MAX_ZOOM or min(shown.width, shown.height) < 0:
            flask.abort(400, "There is no such view.")
        return scripted.outlines(regions, shown, scale)

    def region(layer: int, feature: int) -> Any:
        return regions.fields(layer, feature) or flask.abort(404)

    def pixel() -> dict[str, list[str]]:
        x, y = _number("x", 0), _number("y", 0)
        if not (0 <= x < image.width and 0 <= y < image.height):
            flask.abort(404)
        return scripted.pixel(image, x, y)

    app.add_url_rule("/map.js", view_func=script)
    app.add_url_rule("/outlines", view_func=outlines)
    app.add_url_rule("/region/<int:layer>/<int:feature>", view_func=region)
    app.add_url_rule("/pixel", view_func=pixel)


def create_app(
    name: str,
    bands: Sequence[int] | None = None,
    value_range: Sequence[float] | None = None,
    host_names: Collection[str] | None = None,
) -> flask.Flask:
    """A WSGI application that shows one image. Raises ViewError.

    With `host_names`, requests for other hosts are refused: a web site could otherwise read the
    image by pointing its own name at this machine.
    """
    image = TiledImage(name, bands, value_range)
    regions = Regions(name)
    app = flask.Flask(__name__, static_folder=None)
    run = _stamp(image, bands, value_range)

    def page() -> str:
        return _page(image, regions, run)

    def tile(kind: str, halvings: int, column: int, row: int) -> flask.Response:
        if -halvings < image.min_zoom:
            flask.abort(404)
        layer = image.layer(-halvings)
        if column >= layer.columns or row >= layer.rows:
            flask.abort(404)
        data, media_type = (image.mask if kind == "mask" else image.tile)(layer, column, row)
        headers = {"Cache-Control": "private, max-age=86400, immutable"}
        return flask.Response(data, mimetype=media_type, headers=headers)

    def report(error: Exception) -> Any:
        if isinstance(error, HTTPException):
            return error
        # Flask's own report would show the query of the image's URL.
        cause = str(error.__cause__ or error) if isinstance(error, READ_ERRORS) else format_exc()
        app.logger.error("%s", without_queries(cause))
        return InternalServerError("The image cannot be read; the server's log says why.")

    def check_host() -> None:
        host = re.sub(r":\d+$", "", flask.request.host).lower()
        if host_names is not None and host not in host_names:
            flask.abort(403, "Use the address that the viewer printed.")

    def secure(response: flask.Response) -> flask.Response:
        response.headers.update(SECURITY_HEADERS)
        return response

    app.add_url_rule("/", view_func=page)
    app.add_url_rule(
        f"/{run}/<any(tile, mask):kind>/<int:halvings>/<int:column>/<int:row>", view_func=tile
    )
    _add_script_routes(app, image, regions)
    app.register_error_handler(Exception, report)
    app.before_request(check_host)
    app.after_request(secure)
    return app
