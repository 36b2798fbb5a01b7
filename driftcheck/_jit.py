"""How hot loops are compiled: cached where a cache can be written, with the GIL released."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`. Keep each call under half a second: Ctrl-C is only seen between calls."""

    def compile_lazily(function: Function) -> Function:
        try:
            return numba.njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # a read-only install, and no writable home either
            return numba.njit(nogil=True, **options)(function)

    return compile_lazily
