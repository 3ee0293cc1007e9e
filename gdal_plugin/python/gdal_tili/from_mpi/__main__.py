# SPDX-License-Identifier: MIT
"""Converts a multiplane image to a sparse tiled HEIF, or back to the packed form."""

from __future__ import annotations

import argparse
import re
import sys
from pathlib import Path

try:
    from osgeo import gdal

    from gdal_tili.from_mpi import forms, stack
except ModuleNotFoundError as missing:
    sys.exit(f"from_mpi needs NumPy and GDAL's Python bindings (python3-gdal): {missing}")

CACHE_BYTES = 32 << 20
FORMS = {
    "pcs": (forms.Packed, ["source"], "from packed compressed storage"),
    "ics": (forms.Interleaved, ["source"], "from interleaved compressed storage"),
    "raw": (forms.Raw, ["colour", "transparency"], "from raw YUV420P10LE and YUV420P8 videos"),
}


def _size(text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"([1-9]\d{0,8})[xX]([1-9]\d{0,8})", text)):
        raise argparse.ArgumentTypeError("give the width and height, as in 4176x2024")
    return int(found[1]), int(found[2])


def _layers(text: str) -> int:
    most = stack.MAX_BANDS // len(forms.CHANNELS)
    if not text.isdecimal() or not 1 <= int(text) <= most:
        raise argparse.ArgumentTypeError(f"give a whole number from 1 to {most}")
    return int(text)


def _frames(text: str) -> slice:
    if not (found := re.fullmatch(r"(\d*):(\d*)", text)):
        raise argparse.ArgumentTypeError("give the first and the one after the last, as in 0:17")
    return slice(*(int(bound) if bound else None for bound in found.groups()))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m gdal_tili.from_mpi", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, (_, inputs, summary) in FORMS.items():
        command = commands.add_parser(name, help=summary)
        for each in inputs:
            command.add_argument(each, type=Path)
        command.add_argument("target", help="the HEIF to write")
        command.add_argument("--size", type=_size, required=True, metavar="WIDTHxHEIGHT")
        command.add_argument("--layers", type=_layers, required=True)
        command.add_argument("--frames", type=_frames, default=":", metavar="START:STOP")
        sides = [2**power for power in range(4, 11)]
        command.add_argument(
            "--blocksize", type=int, choices=sides, default=stack.DEFAULT_TILE_SIDE
        )
        codecs = ["DEFLATE", "BROTLI", "NONE"]
        command.add_argument("--compress", type=str.upper, choices=codecs, default=codecs[0])
    back = commands.add_parser("to-pcs", help="back to packed compressed storage")
    back.add_argument("source", help="a HEIF that this program wrote")
    back.add_argument("target")
    return parser


def _convert(arguments: argparse.Namespace) -> None:
    form, names, _ = FORMS.get(arguments.command, (None, ["source"], ""))
    inputs, target = [getattr(arguments, name) for name in names], Path(arguments.target)
    if target.exists() and any(Path(each).exists() and target.samefile(each) for each in inputs):
        raise forms.MpiError(f"{target} is an input; choose another name for the output")
    if form is None:
        stack.write_packed(arguments.source, target)
        return
    width, height = arguments.size
    source = form(*inputs, forms.Shape(width, height, arguments.layers))
    stack.write_stack(
        source, arguments.target, arguments.frames, arguments.blocksize, arguments.compress
    )


def main(argv: list[str] | None = None) -> None:
    arguments = _parser().parse_args(argv)
    gdal.UseExceptions()
    # No tile is read twice, so the usual twentieth of all memory would be filled for nothing.
    if gdal.GetConfigOption("GDAL_CACHEMAX") is None:
        gdal.SetCacheMax(CACHE_BYTES)
    try:
        _convert(arguments)
    except (forms.MpiError, OSError, RuntimeError) as error:
        sys.exit(f"from_mpi: {error}")


if __name__ == "__main__":
    main()
