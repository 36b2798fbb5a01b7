"""Long work says where it is through `announce`; only the command line listens."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float | None, float | None], None]
# A new thread starts without a listener, so work in the background does not fight over the line.
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def announce(stage: str, done: float | None = None, total: float | None = None) -> None:
    if listener := _listener.get():
        listener(stage, done, total)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
