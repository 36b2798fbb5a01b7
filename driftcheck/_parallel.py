"""Work on all cores whose numbers do not depend on how many cores there are."""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import joblib
import numpy as np

from driftcheck._progress import announce
from driftcheck.errors import require_integer

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_limiting_blas = threading.Lock()


def stream(seed: int, *key: int | str) -> np.random.Generator:
    """The random stream of the piece of work named by `key`, whoever runs it and when."""
    entropy = require_integer("seed", seed, 0, 2**64 - 1)
    words = np.frombuffer(hashlib.sha256("\0".join(map(str, key)).encode()).digest(), "<u4")
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=words.tolist()))


def map_threads(
    work: Callable[[Item], Outcome], items: Iterable[Item], stage: str | None = None
) -> list[Outcome]:
    """`work` on each item, in order. It gains only from work that releases the GIL."""
    pool = ThreadPoolExecutor(joblib.cpu_count())
    try:
        futures = [pool.submit(work, item) for item in items]
        outcomes: list[Outcome] = []
        for future in futures:
            if stage:
                announce(stage, len(outcomes), len(futures))
            outcomes.append(future.result())
        return outcomes
    finally:
        # Ctrl-C must not wait for the rest of the queue.
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For many small products, which wait far longer for a busy core than a free one saves."""
    # The setting is the whole process's, so only one caller at a time changes and restores it.
    if not _limiting_blas.acquire(blocking=False):
        yield
        return
    try:
        with _thread_pools().limit(limits=1, user_api="blas"):
            yield
    finally:
        _limiting_blas.release()


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
