# SPDX-License-Identifier: MIT
"""Pan and zoom a tiled HEIF image in any browser, with or without script.

The pages without script follow GridPix (Asami and Patterson, 2000). `app.create_app` gives the WSGI
application, and `python -m gdal_tili.view` serves it.
"""

from gdal_tili._queries import without_queries


class ViewError(Exception):
    """A fault that the user can put right; the message says how."""

    def __init__(self, message: str) -> None:
        super().__init__(without_queries(message))
