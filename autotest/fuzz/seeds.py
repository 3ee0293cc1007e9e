# SPDX-License-Identifier: MIT
"""Sorts the files that a run of the tests left behind into one folder of seeds for each target."""

import argparse
import hashlib
import struct
import sys
from collections import Counter
from pathlib import Path

AUTOTEST = Path(__file__).resolve().parent.parent
sys.path.append(str(AUTOTEST))

from support import boxes, zstd_decoder  # noqa: E402

MAX_SIZE = 48_000
# Enough to keep the cases of a parametrised test, but not each of a thousand cuts of one file.
MAX_PER_TEST = 40
# libFuzzer runs every seed before it looks at the clock, and these targets run few in a second.
SLOW_TARGETS = ["dataset", "metadata"]
SLOW_SEEDS_PER_SECOND = 30

# A file is a seed for a target if it holds one of these.
MARKS = {
    "boxes": [b"meta"],
    "tiles": [b"tili", b"grid", b"hvt1", b"pymd"],
    "unci": [b"uncC"],
    "regions": [b"rgan", b"moov", b"tili.features"],
    "metadata": [b"<PAMDataset", b"Exif", b"mcrs", b"rdf+xml", b"reve"],
    "commits": [b"PAMDataset"],
    "dataset": [b"meta"],
}


def collect(tests: Path, seeds: Path) -> Counter[str]:
    per_test: Counter[Path] = Counter()
    per_target: Counter[str] = Counter()
    for path in sorted(tests.rglob("*")):
        if path.is_symlink() or not path.is_file() or path.stat().st_size > MAX_SIZE:
            continue
        data = path.read_bytes()
        test = Path(str(path.parent).rstrip("0123456789"))
        if b"ftyp" not in data[:400] or per_test[test] >= MAX_PER_TEST:
            continue
        per_test[test] += 1
        for target, marks in MARKS.items():
            if any(mark in data for mark in marks):
                (seeds / target).mkdir(parents=True, exist_ok=True)
                (seeds / target / hashlib.sha1(data).hexdigest()).write_bytes(data)
                per_target[target] += 1
    return per_target


def thin_out(seeds: Path, count: int) -> None:
    """Seeds are named by their hash, so those that stay are a fair sample."""
    for path in sorted(seeds.iterdir())[count:]:
        path.unlink()


def without_frames(tile: bytes, config: bytes) -> bytes:
    """The same tile with each stream in its plain form, where a mutation can reach it."""
    reader = zstd_decoder.Tile(tile, set())
    reader.planes(config)
    for size_end, end, plain in reversed(reader.fields.streams):
        tile = tile[:size_end] + b"\0" + plain + tile[end:]
    return tile


def collect_zstd(seeds: Path) -> None:
    """From the kept files, with the settings that zstd.c reads: as a tile, and as samples."""
    seeds.mkdir(parents=True, exist_ok=True)
    for path in (AUTOTEST / "data" / "v2").glob("zstd_*.heif"):
        heif = boxes.Heif.load(path)
        tiling = boxes.read_tili(heif, heif.primary_item)
        [tile], config = tiling.tiles, tiling.find("uncC")
        channels, _, last_bit, number = struct.unpack_from(">8xIHBB", config)
        form = [number, (last_bit // 8).bit_length(), channels - 1]
        form += [side // 2 - 1 for side in tiling.tile]
        samples = zstd_decoder.decode_tile(tile, config, tiling.tile, set()).tobytes()
        (seeds / path.stem).write_bytes(bytes([*form, 0, 0]) + without_frames(tile, config))
        (seeds / f"{path.stem}_samples").write_bytes(bytes([*form, 7, 0]) + samples[:4096])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tests", type=Path, help="the folder given to pytest as --basetemp")
    parser.add_argument("seeds", type=Path)
    parser.add_argument("seconds", type=int, help="how long each target is to run")
    arguments = parser.parse_args()
    counts = collect(arguments.tests, arguments.seeds)
    collect_zstd(arguments.seeds / "zstd")
    print("Seeds:", dict(counts))
    if missing := set(MARKS) - set(counts):
        parser.error(f"the tests left no seeds for {sorted(missing)}")
    for target in SLOW_TARGETS:
        thin_out(arguments.seeds / target, SLOW_SEEDS_PER_SECOND * arguments.seconds)


if __name__ == "__main__":
    main()
