# SPDX-License-Identifier: MIT
"""Keeps the query strings of URLs, which often hold a signature, out of messages and logs."""

import logging
import re
from collections.abc import Iterable

_QUERY = re.compile(r"""(?<=\S)\?[^\s'"`]*[^\s'"`,.:;)]""")
# GDAL often names a file by what follows its last slash, which may lie within the query.
_tails: set[str] = set()


def without_queries(text: str) -> str:
    text = _QUERY.sub("", text)
    for tail in tuple(_tails):
        text = text.replace(tail, "...")
    return text


def _clean(record: logging.LogRecord) -> bool:
    record.msg, record.args = without_queries(record.getMessage()), None
    return True


def hide_queries_of(names: Iterable[str]) -> None:
    """From now on, also in what rasterio and Fiona log of GDAL's messages."""
    queries = [name.partition("?")[2] for name in names if "?" in name]
    _tails.update(filter(None, (query.rpartition("/")[2] for query in queries if "/" in query)))
    for name in tuple(logging.root.manager.loggerDict):
        if name.partition(".")[0] in ("rasterio", "fiona"):
            logging.getLogger(name).addFilter(_clean)
