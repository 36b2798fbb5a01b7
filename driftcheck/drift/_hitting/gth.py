"""Solving (1 + kill) x - Q x = rhs for a chain's matrix Q, however ill-conditioned.

Gaussian elimination loses every digit once the mean hitting time passes 1e16, because it finds
each pivot as 1 minus the chance of staying. Here, after Grassmann, Taksar and Heyman, a pivot is
the sum of the chances of leaving, so nothing is subtracted. Solutions carry their own exponents.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from driftcheck.drift._model.process import Floats, Steps

_BASE, _SMALL, _LARGE = 1e100, 1e-50, 1e50
_WORK_AT_ONCE = 1e8  # Ctrl-C is seen only between compiled calls
_SMALL_WORK = 5000  # plain Python does this in a millisecond or two, and need not load numba


class Wide(NamedTuple):
    """The numbers mantissa * 1e100 ** exponent."""

    mantissa: Any
    exponent: Steps

    @classmethod
    def of(cls, values: Any) -> Wide:
        return cls(values, np.zeros(len(values), dtype=np.int64))

    def log(self) -> Any:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(self.mantissa) + self.exponent * math.log(_BASE)


class Envelope:
    """Each row from its first entry to the last column that elimination can fill."""

    def __init__(self, moves: sparse.csr_array) -> None:
        self._moves, n = moves, moves.shape[0]
        self.first, self.end = np.arange(n), np.arange(n) + 1
        rows = np.flatnonzero(np.diff(moves.indptr))
        self.first[rows] = np.minimum(rows, moves.indices[moves.indptr[rows]])
        self.end[rows] = np.maximum(rows, moves.indices[moves.indptr[rows + 1] - 1]) + 1
        self.end = np.maximum.accumulate(self.end)
        lengths = self.end - self.first
        self.size = int(lengths.sum())
        self.origin = np.cumsum(lengths) - lengths - self.first  # entry (i, j) is at origin[i] + j
        upper = np.concatenate([[0], np.cumsum(self.end - np.arange(n) + 8.0)])
        self._work = np.cumsum(upper[:-1] - upper[self.first])
        self.work = float(self._work[-1]) + 8.0 * self.size

    @np.errstate(all="ignore")
    def run(self, loop: Callable[..., None], entries: Any, *args: Any) -> None:
        loop = loop if self.work < _SMALL_WORK else _compiled(loop)
        loop(entries, self.origin, self.first, self.end, *args)

    def factor(self, leaving: Any) -> Factors:
        """`leaving` is each state's chance of leaving the chain, plus `kill`; real or complex."""
        entries, moves = np.zeros(self.size, dtype=leaving.dtype), self._moves
        entries[np.repeat(self.origin, np.diff(moves.indptr)) + moves.indices] = moves.data
        stops = self._work.searchsorted(np.arange(_WORK_AT_ONCE, self._work[-1], _WORK_AT_ONCE))
        leaving, begin = leaving.copy(), 0
        for stop in (*stops.tolist(), len(leaving)):
            self.run(_eliminate, entries, leaving, begin, stop)
            begin = stop
        return Factors(self, entries)


class Factors(NamedTuple):
    envelope: Envelope
    entries: Any

    def solve(self, rhs: Wide) -> Wide:
        x = Wide(rhs.mantissa.astype(self.entries.dtype), rhs.exponent.copy())
        self.envelope.run(_substitute, self.entries, *x)
        return x


@cache
def _compiled(loop: Callable[..., None]) -> Callable[..., None]:
    from driftcheck._jit import kernel

    return kernel(error_model="numpy", fastmath={"contract"})(loop)


def _eliminate(
    entries: Floats, origin: Steps, first: Steps, end: Steps, leaving: Floats, begin: int, stop: int
) -> None:
    """Leaves the multipliers left of the diagonal, and the pivots' reciprocals on it."""
    for i in range(begin, stop):
        for j in range(first[i], i):
            multiplier = entries[origin[i] + j] * entries[origin[j] + j]
            entries[origin[i] + j] = multiplier
            if multiplier != 0:
                leaving[i] += multiplier * leaving[j]
                source = entries[origin[j] + j + 1 : origin[j] + end[j]]
                target = entries[origin[i] + j + 1 :]
                for m in range(len(source)):
                    target[m] += multiplier * source[m]
        pivot = leaving[i]
        for m in range(i + 1, end[i]):
            pivot += entries[origin[i] + m]
        entries[origin[i] + i] = 1 / pivot if pivot != 0 else np.nan


def _substitute(
    entries: Floats, origin: Steps, first: Steps, end: Steps, x: Floats, exponent: Steps
) -> None:
    n = len(x)
    for turn in range(2 * n):
        forward = turn < n
        i = turn if forward else 2 * n - 1 - turn
        total, scale = x[i], exponent[i]
        for j in range(first[i] if forward else i + 1, i if forward else end[i]):
            term = entries[origin[i] + j] * x[j]
            if exponent[j] == scale:
                total += term
            elif term != 0:
                if total == 0:
                    total, scale = term, exponent[j]
                elif exponent[j] > scale:
                    total, scale = total * _BASE ** float(scale - exponent[j]) + term, exponent[j]
                else:
                    total += term * _BASE ** float(exponent[j] - scale)
        if not forward:
            total *= entries[origin[i] + i]
        while 0 < abs(total) < _SMALL:
            total, scale = total * _BASE, scale - 1
        while _LARGE < abs(total) < np.inf:
            total, scale = total / _BASE, scale + 1
        x[i], exponent[i] = total, scale
