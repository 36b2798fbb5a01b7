"""How hot loops are compiled: cached where a cache can be written, with the GIL released."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`. Keep each call under half a second: Ctrl-C is only seen between calls."""

    def compile_lazily(function: Function) -> Function:
        # numba watches only a kernel's own file, though it compiles in the kernels that it calls.
        # The cache is filed under this name, so an edit to one of those starts a new one.
        if sources := _imported_sources(function.__globals__):
            digest = hashlib.sha256(b"".join(Path(each).read_bytes() for each in sources))
            function.__qualname__ += f"_{digest.hexdigest()[:8]}"
        try:
            return numba.njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # a read-only install, and no writable home either
            return numba.njit(nogil=True, **options)(function)

    return compile_lazily


def _imported_sources(namespace: dict[str, Any]) -> list[str]:
    """The other files whose kernels this module can reach."""
    reached, pending = {namespace.get("__file__"): namespace}, [namespace]
    while pending:
        for value in filter(is_jitted, list(pending.pop().values())):
            home = value.py_func.__globals__
            if home.get("__file__") not in reached:
                reached[home.get("__file__")] = home
                pending.append(home)
    return sorted(name for name in list(reached)[1:] if name and Path(name).is_file())
