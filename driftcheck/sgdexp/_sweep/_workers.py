"""Who runs the blocks: local threads through joblib, or a Dask cluster."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

import joblib

from driftcheck._progress import announce
from driftcheck.errors import InputError
from driftcheck.sgdexp._sweep._grid import Block, run_block

Finished = Generator[tuple[Block, list[float]], None, None]
Runner = Callable[[Iterable[Block]], Finished]

_CONNECT_SECONDS = 3
_WORKER_SECONDS = 30
_POLL_SECONDS = 0.02
_BLOCKS_IN_FLIGHT = 2000


@contextmanager
def runner(workers: int | None, scheduler: str | None) -> Iterator[Runner]:
    """A function that runs blocks and yields each as it ends."""
    if scheduler is None:
        yield partial(_on_threads, workers or joblib.cpu_count())
    else:
        with _connect(scheduler) as client:
            yield partial(_on_cluster, client, scheduler)


def _on_threads(workers: int, blocks: Iterable[Block]) -> Finished:
    # The kernels release the GIL, and threads leave no orphans behind a killed sweep.
    pool = joblib.Parallel(workers, backend="threading", return_as="generator_unordered")
    finished = pool(joblib.delayed(run_block)(block) for block in blocks)
    try:
        for outcome in finished:  # noqa: UP028 - `yield from` would close it, with a warning
            yield outcome
    finally:
        with warnings.catch_warnings(action="ignore"):
            finished.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask, which is not installed. Install driftcheck with its `dask` "
            "extra, or run: pip install distributed"
        ) from None
    if not str(address).strip():
        raise InputError("the scheduler's address is empty; it looks like tcp://HOST:PORT")
    announce(f"Connecting to {address}")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}). Check that it runs and that "
            "the address is tcp://HOST:PORT, or leave it out to use this machine's cores."
        ) from None


def _on_cluster(client: Any, address: str, blocks: Iterable[Block]) -> Finished:
    from distributed import as_completed

    waiting = enumerate(blocks)
    running = as_completed(loop=client.loop, with_results=True)

    def submit(count: int) -> None:
        # In order, so that whole cells end, and are saved, early.
        for rank, block in islice(waiting, count):
            running.add(client.submit(run_block, block, pure=False, priority=-rank))

    try:
        submit(_BLOCKS_IN_FLIGHT)
        last_seen = time.monotonic()
        while not running.is_empty():
            # Dask itself would wait for ever for a worker, or for a result that was lost with one.
            if running.has_ready():
                yield next(running)[1]
                submit(1)
                last_seen = time.monotonic()
            elif time.monotonic() < last_seen + _WORKER_SECONDS / 30:
                time.sleep(_POLL_SECONDS)
            else:
                _require_worker(client)
                last_seen = time.monotonic()
    except Exception as error:  # whatever a remote machine raised
        raise InputError(
            f"the Dask cluster at {address} did not finish the sweep ({type(error).__name__}: "
            f"{error}). It needs workers with this version of driftcheck. Cells saved in the "
            "output folder are kept, and the same command resumes."
        ) from error


def _require_worker(client: Any) -> None:
    if not client.nthreads():
        announce("Waiting for a worker")
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise TimeoutError(f"it has had no worker for {_WORKER_SECONDS} s") from None
