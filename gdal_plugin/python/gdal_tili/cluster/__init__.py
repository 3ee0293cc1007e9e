# SPDX-License-Identifier: MIT
"""Encodes one image on many machines, with the pixels that a single gdal_translate gives.

`plan` cuts the source into shards, `shard` encodes one on a Dask worker, `store` keeps the
finished ones, `join` copies their coded tiles into one file, and `run.translate` does it all.
`arrays.write_array` does the same for an xarray DataArray.
"""

from gdal_tili._queries import without_queries


class ClusterError(Exception):
    """A fault that the user can put right; the message says how."""

    def __init__(self, message: str) -> None:
        super().__init__(without_queries(message))
