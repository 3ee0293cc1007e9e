# SPDX-License-Identifier: MIT
"""Fails if a folder of sanitizer logs holds an error, or a leak that is ours.

Python and NumPy leak at exit, so the sanitizer cannot be left to judge. The logs are unsymbolised,
which keeps them quick to write and names each frame's library.
"""

import argparse
import re
import subprocess
import sys
from pathlib import Path

# A lost dataset and its bands point at each other, so all of their leaks are indirect.
LEAK = re.compile(r"(Direct|Indirect) leak of")
FRAME = re.compile(r"#\d+ 0x\w+ +\((\S+)\+(0x\w+)\)")
PLUGIN = "gdal_TILI"
# These have no frame pointers, so a stack may end in them before it reaches our code.
CALLED_BY_US = re.compile(r"/lib(de265|dav1d|aom|jpeg|openjp2|deflate|brotli)")


def is_our_leak(stack: str) -> bool:
    libraries = [library for library, _ in FRAME.findall(stack)][1:]
    if not LEAK.search(stack) or not libraries:
        return False
    # x265 3.5 loses strings and buffers even when an encoder is closed. A stale pointer in any
    # other lost block makes one of them indirect, so neither kind counts. An open encoder is no
    # leak to the sanitizer anyway, as its thread holds it: test_concurrency.py counts those.
    if "libx265" in libraries[0]:
        return False
    return any(PLUGIN in name for name in libraries) or bool(CALLED_BY_US.search(libraries[0]))


def findings(log: str) -> list[str]:
    if re.search(r"ERROR: (?!LeakSanitizer: detected)|runtime error:", log):
        return [log]
    return [stack for stack in log.split("\n\n") if is_our_leak(stack)]


def symbolise(frame: re.Match[str]) -> str:
    if PLUGIN not in frame[1]:
        return frame[0]
    command = ["llvm-symbolizer", "--pretty-print", f"--obj={frame[1]}", frame[2]]
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    logs = sorted(parser.parse_args().folder.iterdir())
    found = [(log, text) for log in logs for text in findings(log.read_text(errors="replace"))]
    for log, text in found[:10]:
        print(f"{log}:\n{FRAME.sub(symbolise, text)}\n")
    print(f"{len(found)} findings in {len(logs)} sanitizer logs")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main())
