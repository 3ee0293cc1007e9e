# SPDX-License-Identifier: MIT
"""Multiplane images (MPEG's packed, interleaved and raw forms) to sparse tiled HEIF, and back.

`forms` reads and writes MPEG's files a strip at a time; `stack` does the same for the HEIF.
"""
