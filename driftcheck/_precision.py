"""The one way to set the precision of ball arithmetic, which flint keeps for the whole process."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from flint import ctx

_lock = threading.RLock()


@contextmanager
def precision(bits: int, *, terms: int | None = None) -> Iterator[None]:
    """Work with `bits` bits, and power series of `terms` terms. Other threads wait their turn.

    It may be nested. Inside it, never wait for a thread that needs ball arithmetic too.
    """
    with _lock:
        before = ctx.prec, ctx.cap
        ctx.prec, ctx.cap = bits, terms or ctx.cap
        try:
            yield
        finally:
            ctx.prec, ctx.cap = before


def _forget_other_threads() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)
