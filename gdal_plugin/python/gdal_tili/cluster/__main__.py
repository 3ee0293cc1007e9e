# SPDX-License-Identifier: MIT
"""The command line."""

import argparse
import sys
from pathlib import Path

from gdal_tili._queries import without_queries

from . import ClusterError


def _option(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not name or not equals:
        raise argparse.ArgumentTypeError(f"give NAME=VALUE, not {text}")
    return name.upper(), value


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"give a whole number above 0, not {text}")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m gdal_tili.cluster",
        description="Encode one image on Dask workers. Repeat the command to resume it.",
    )
    add = parser.add_argument
    add("source", help="a raster that every worker can open by this name")
    add("output", help="the HEIF file to write")
    add("-co", type=_option, action="append", metavar="NAME=VALUE", help="a creation option")
    add("--config", type=_option, action="append", metavar="NAME=VALUE", help="a setting of GDAL")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster")
    where.add_argument("--workers", type=_positive, help="local processes (one for each CPU)")
    add("--shard-size", type=_positive, metavar="PIXELS", help="the largest side of a shard")
    add("--work-dir", type=Path, help="where finished shards wait (OUTPUT.shards)")
    add("-q", "--quiet", action="store_true", help="show no progress")
    return parser


class _ProgressLine:
    """Rewrites one line of a terminal; a log gets a line for each per cent."""

    def __init__(self) -> None:
        self._percent = -1

    def __call__(self, done: int, total: int) -> None:
        percent = 100 * done // total
        text = f"{done} of {total} shards ({percent}%)" + ", joining" * (done == total)
        if sys.stdout.isatty():
            print(text, end="\n" if done == total else "\r", flush=True)
        elif percent != self._percent:
            print(text, flush=True)
        self._percent = percent


def main() -> None:
    arguments = _parser().parse_args()
    try:
        import rasterio.env

        from .run import translate
    except ModuleNotFoundError as error:
        sys.exit(f"error: this needs {error.name}; run: pip install 'gdal-tili[cluster]'")
    try:
        rasterio.env.defenv(**dict(arguments.config or []))
        translate(
            arguments.source,
            arguments.output,
            dict(arguments.co or []),
            scheduler=arguments.scheduler,
            workers=arguments.workers,
            shard_size=arguments.shard_size,
            work_dir=arguments.work_dir,
            progress=(lambda done, total: None) if arguments.quiet else _ProgressLine(),
        )
    except (ClusterError, OSError) as error:
        sys.exit(without_queries(f"error: {error}"))
    except KeyboardInterrupt:
        print("\ninterrupted; repeat the command to resume", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    main()
