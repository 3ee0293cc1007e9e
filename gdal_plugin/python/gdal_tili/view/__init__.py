# SPDX-License-Identifier: MIT
"""Pan and zoom a tiled HEIF image in any browser, with pages of plain HTML.

The design is that of GridPix (Asami and Patterson, 2000). `app.create_app` gives the WSGI
application, and `python -m gdal_tili.view` serves it.
"""


class ViewError(Exception):
    """A fault that the user can put right; the message says how."""
