# SPDX-License-Identifier: MIT
"""Sorts the files that a run of the tests left behind into one folder of seeds for each target."""

import argparse
import hashlib
from collections import Counter
from pathlib import Path

MAX_SIZE = 48_000
# Enough to keep the cases of a parametrised test, but not each of a thousand cuts of one file.
MAX_PER_TEST = 40

# A file is a seed for a target if it holds one of these.
MARKS = {
    "boxes": [b"meta"],
    "tiles": [b"tili", b"grid", b"hvt1", b"pymd"],
    "unci": [b"uncC"],
    "regions": [b"rgan", b"moov", b"tili.features"],
    "metadata": [b"<PAMDataset", b"Exif", b"mcrs", b"rdf+xml", b"reve"],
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tests", type=Path, help="the folder given to pytest as --basetemp")
    parser.add_argument("seeds", type=Path)
    arguments = parser.parse_args()
    counts = collect(arguments.tests, arguments.seeds)
    print("Seeds:", dict(counts))
    if missing := set(MARKS) - set(counts):
        parser.error(f"the tests left no seeds for {sorted(missing)}")


if __name__ == "__main__":
    main()
