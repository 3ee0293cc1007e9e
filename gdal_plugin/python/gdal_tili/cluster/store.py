# SPDX-License-Identifier: MIT
"""The folder of finished shards, from which an interrupted run resumes."""

import contextlib
import hashlib
import json
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from types import TracebackType

from . import ClusterError
from .plan import Plan
from .shard import Encoded
from .vrt import Rect

VERSION = 2
MANIFEST = "job.json"
UNFINISHED = "unfinished.tmp"


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def fingerprint(plan: Plan, source_files: Iterable[str]) -> str:
    """Changes with whatever the shards depend on."""
    states = [os.stat(path) for path in source_files if os.path.exists(path)]
    facts = plan, [(state.st_size, state.st_mtime_ns) for state in states]
    return hashlib.sha256(ascii(facts).encode()).hexdigest()


class Store:
    """Holds the folder, against other runs, for the length of a `with` block."""

    def __init__(self, folder: Path, job: str) -> None:
        self.folder = folder.absolute()
        self._manifest = json.dumps({"version": VERSION, "job": job}).encode()

    def __enter__(self) -> "Store":
        self.folder.mkdir(exist_ok=True)
        if not (self.folder / MANIFEST).exists() and any(self.folder.iterdir()):
            raise ClusterError(f"{self.folder} holds other files; choose another --work-dir")
        with contextlib.ExitStack() as on_failure:
            self._file = on_failure.enter_context(open(self.folder / MANIFEST, "a+b"))
            self._claim()
            on_failure.pop_all()
        return self

    def _claim(self) -> None:
        self._file.seek(0)
        try:
            _lock(self._file.fileno())
        except (BlockingIOError, PermissionError):
            raise ClusterError(f"another run is using {self.folder}; let it end first") from None
        if self._file.read() != self._manifest and any(self.folder.glob("shard_*.heif")):
            raise ClusterError(
                f"{self.folder} holds shards of another source, other options or another version; "
                "repeat the earlier command, or delete the folder to start anew"
            )
        self._file.truncate(0)
        self._file.write(self._manifest)
        self._file.flush()
        os.fsync(self._file.fileno())

    def __exit__(
        self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None
    ) -> None:
        """The folder stays only if there is work to resume."""
        with self._file:
            (self.folder / UNFINISHED).unlink(missing_ok=True)
            if kind and any(self.folder.glob("shard_*.heif")):
                return
            for pattern in ("shard_*.heif", "seed_*.heif"):
                for path in self.folder.glob(pattern):
                    path.unlink()
        with contextlib.suppress(OSError):
            (self.folder / MANIFEST).unlink()  # once it is closed, for Windows
            self.folder.rmdir()

    def shard_path(self, shard: Rect) -> Path:
        return self.folder / f"shard_{shard.x}_{shard.y}.heif"

    def seed_path(self, shard: Rect) -> Path:
        return self.folder / f"seed_{shard.x}_{shard.y}.heif"

    def has(self, shard: Rect, with_seed: bool) -> bool:
        return self.shard_path(shard).exists() and (not with_seed or self.seed_path(shard).exists())

    def add(self, shard: Rect, encoded: Encoded) -> None:
        if encoded.seed:
            self._write(self.seed_path(shard), encoded.seed)
        self._write(self.shard_path(shard), encoded.shard)

    def _write(self, path: Path, data: bytes) -> None:
        """A file that has its name is whole, even after a power cut."""
        with open(self.folder / UNFINISHED, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(file.name, path)
