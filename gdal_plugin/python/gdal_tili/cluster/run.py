# SPDX-License-Identifier: MIT
"""Hands shards to Dask workers, and collects them."""

import contextlib
import itertools
import logging
import os
import queue
import signal
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import distributed
from dask.system import CPU_COUNT

from gdal_tili._queries import hide_queries_of

from . import ClusterError
from .files import callers_config, gdal_session, is_virtual, open_level, write
from .join import join, region_options
from .plan import make_plan, normalised
from .shard import Encoded, encode_shard
from .store import Store, fingerprint
from .vrt import Rect

Progress = Callable[[int, int], None]
TASKS_PER_THREAD = 2


def _ignore_interrupts() -> None:
    """Ctrl-C reaches local workers too, and each would print a traceback."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextlib.contextmanager
def _connect(scheduler: str | None, workers: int) -> Iterator[distributed.Client]:
    with contextlib.ExitStack() as stack:
        cluster = scheduler or stack.enter_context(
            distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                # Dask cannot spill a codec's memory, and would pause the worker for ever.
                memory_limit=0,
                local_directory=stack.enter_context(tempfile.TemporaryDirectory()),
                silence_logs=logging.ERROR,
            )
        )
        try:
            client = distributed.Client(cluster, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ClusterError(f"no Dask scheduler answers at {scheduler}: {error}") from error
        stack.enter_context(client)
        if not scheduler:
            client.run(_ignore_interrupts)
        yield client


def _result(future: distributed.Future, shard: Rect) -> Encoded:
    try:
        encoded: Encoded | ClusterError = future.result()
    except distributed.KilledWorker as error:
        raise ClusterError(
            f"the shard at pixel {shard.x}, line {shard.y} has killed several workers; "
            "give them more memory, or choose a smaller --shard-size"
        ) from error
    future.release()
    if isinstance(encoded, ClusterError):
        raise encoded
    return encoded


def _encode_all(
    client: distributed.Client, task: Callable[[Rect], object], shards: list[Rect]
) -> Iterator[tuple[Rect, Encoded]]:
    """Few shards are under way at a time, so that results do not pile up on the workers. Dask
    repeats those of a worker that dies."""
    waiting = iter(shards)
    running: dict[distributed.Future, Rect] = {}
    finished: queue.SimpleQueue[distributed.Future] = queue.SimpleQueue()
    try:
        while True:
            room = TASKS_PER_THREAD * max(1, sum(client.nthreads().values())) - len(running)
            for shard in itertools.islice(waiting, max(0, room)):
                future = client.submit(task, shard, pure=False)
                running[future] = shard
                future.add_done_callback(finished.put)
            if not running:
                return
            # Waking now and then gives work to workers that have just joined.
            with contextlib.suppress(queue.Empty):
                future = finished.get(timeout=2)
                shard = running.pop(future)
                yield shard, _result(future, shard)
    except (OSError, distributed.CancelledError) as error:
        raise ClusterError("the Dask scheduler is gone; repeat the command to resume") from error


def _default_work_dir(output: str) -> Path:
    name = os.path.basename(output.partition("?")[0]) if is_virtual(output) else output
    return Path(name + ".shards")


def translate(
    source: str,
    output: str,
    options: Mapping[str, object] | None = None,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    shard_size: int | None = None,
    work_dir: Path | None = None,
    progress: Progress = lambda done, total: None,
) -> None:
    """As gdal_translate -of TILI with creation options `options`. Raises ClusterError.

    `progress` is given the number of finished shards and of all, first before any work is done.
    The options of a rasterio.Env around the call apply on the workers too.
    """
    given = normalised(options or {})
    if os.path.exists(source) and os.path.exists(output) and os.path.samefile(source, output):
        raise ClusterError("the output is the source; choose another name")
    if os.path.isdir(output):
        raise ClusterError(f"{output} is a folder; name a file")
    config, threads = callers_config(), given.get("NUM_THREADS", "1")
    with gdal_session(names=[source, output, *given.values()]):
        with open_level(source) as dataset:
            hide_queries_of(dataset.files)
            plan = make_plan(dataset, given, shard_size)
            if plan.coding.copies_tiles:
                write(dataset, output, given)
                return
            given |= region_options(dataset, given)
            job = fingerprint(plan, dataset.files)
        with Store(work_dir or _default_work_dir(output), job) as store:
            shards = plan.shards()
            missing = [shard for shard in shards if not store.has(shard, plan.needs_seeds)]
            done = len(shards) - len(missing)
            progress(done, len(shards))

            # Dask's logs show a task's arguments, but not what a closure holds.
            def task(shard: Rect) -> Encoded | ClusterError:
                return encode_shard(plan, shard, threads, config)

            if missing:
                count = min(workers or CPU_COUNT, len(missing))
                with _connect(scheduler, count) as client:
                    for shard, encoded in _encode_all(client, task, missing):
                        store.add(shard, encoded)
                        done += 1
                        progress(done, len(shards))
            join(plan, store, output, given)
