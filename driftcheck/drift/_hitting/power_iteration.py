"""P(tau <= K) as the sum of h_j = Q^(j-1) hit, where h_j(y) = P(tau = j | Y_0 = y).

Only positive numbers are added, so tiny probabilities keep their relative accuracy. Once h_j
lies between two close multiples of the slowest mode, so do all later terms, and the rest of the
sum lies between two geometric series.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from driftcheck._jit import kernel
from driftcheck._progress import announce
from driftcheck.drift._hitting.chain import Chain, offsets_of, step_work
from driftcheck.drift._hitting.gth import Wide
from driftcheck.drift._hitting.result import Estimate
from driftcheck.drift._model.process import Floats, Steps

# Terms are scaled up, which nearly doubles their range, and cut off before they turn subnormal.
_SCALE, _FLUSH, _TRUSTED = 1e280, 1e-260, 1e-220
_WINDOW = 60  # terms are compared in sums of this many, which evens out the usual periods
_TOLERANCE = 1e-9  # between the two geometric series; the finest that can be asked for
_WORK_AT_ONCE = 3e8  # Ctrl-C is seen only between compiled calls
_INVERSE_ITERATIONS = 40  # enough once the second mode is twice as fast
_STRIDE = 256  # steps between looks at where a narrow term is not zero


class Decay(NamedTuple):
    """A positive vector m, in logs, with (1 - fastest) m <= Q m <= (1 - slowest) m."""

    log_mode: Floats
    slowest: float
    fastest: float


def slowest_mode(chain: Chain) -> Decay | None:
    """By inverse iteration."""
    if not chain.can_factor:
        return None
    factors, mode = chain.envelope.factor(chain.hit + chain.lost), Wide.of(np.ones(len(chain.hit)))
    for _ in range(_INVERSE_ITERATIONS):
        before, mode = mode.log(), factors.solve(mode)
        rates = before - mode.log()
        if not np.ptp(rates) > _TOLERANCE / 100:
            break
    if not np.isfinite(rates).all():
        return None
    return Decay(mode.log(), math.exp(min(rates.min(), 0)), math.exp(min(rates.max(), 0)))


class _Terms:
    """The terms in turn, with the running sum of those at the start."""

    def __init__(self, moves: sparse.csr_array, first: Floats, start: int) -> None:
        self.term, self.total, self.count, self._start = first, 0.0, 0, start
        self._at_once = max(1, int(_WORK_AT_ONCE / step_work(moves)))
        n, offsets = len(first), offsets_of(moves)
        self._kernel: Callable[..., float]
        if 0 < len(offsets) * n <= 4 * moves.nnz:
            diagonals, entries = np.zeros((3 * math.ceil(len(offsets) / 3), n)), moves.tocoo()
            diagonals[offsets.searchsorted(entries.col - entries.row), entries.row] = entries.data
            self._kernel, self._matrix = (
                _by_diagonals,
                (diagonals, np.resize(offsets, len(diagonals))),
            )
        else:
            pattern = moves.indices.astype(np.uint32), moves.indptr.astype(np.uint64)
            self._kernel, self._matrix = _by_rows, (moves.data, *pattern)  # type: ignore[assignment]

    def add(self, count: int, discount: float = 1.0) -> None:
        """Add `count` terms; the sum so far is multiplied by `discount` before each."""
        while count > 0:
            now = min(count, self._at_once)
            self.total = self._kernel(
                *self._matrix, self.term, self._start, now, self.total, discount
            )
            self.count, count = self.count + now, count - now

    def add_window(self) -> Floats:
        window = np.zeros_like(self.term)
        for _ in range(_WINDOW):
            window += self.term
            self.add(1)
        return window


def iterate(
    moves: sparse.csr_array,
    hit: Floats,
    start: int,
    horizon: int,
    most_steps: int,
    find_decay: Callable[[], Decay | None],
) -> Estimate | None:
    """The sum; None if it underflows, or is not settled within `most_steps`."""
    terms, find_decay = _Terms(moves, hit * _SCALE, start), cache(find_decay)
    terms.add(horizon % _WINDOW)
    quick = horizon * step_work(moves) < _WORK_AT_ONCE
    while terms.count < horizon:
        if terms.count > most_steps:
            return None
        announce("hitting probability", terms.count, min(horizon, most_steps))
        windows = horizon if quick else 1 + terms.count // (4 * _WINDOW)
        terms.add(min(windows * _WINDOW, horizon - terms.count))
        if terms.count < horizon and (decay := find_decay()):
            before, left = terms.total, (horizon - terms.count) // _WINDOW
            low, high = _rest(terms.add_window(), decay, start, left)
            low, high = max(before + low, terms.total), min(before + high, _SCALE)
            if high - low <= _TOLERANCE * low or high < _TRUSTED:
                return _estimate(min(low, high), max(low, high), math.log(_SCALE), terms.count)
    return _estimate(terms.total, terms.total, math.log(_SCALE), horizon)


def iterate_narrow(
    moves: sparse.csr_array, hit: Floats, start: int, horizon: int, budget: float
) -> Estimate | None:
    """The sum, if each term is zero but on a few states, as when tau is nearly deterministic."""
    term, offsets, total = hit * _SCALE, offsets_of(moves), 0.0
    first, end, each = 0, len(hit), step_work(moves) / len(hit)
    for done in range(0, horizon, _STRIDE):
        if not len(live := first + np.flatnonzero(term[first:end])):
            break
        first = max(live[0] - _STRIDE * offsets.max(initial=0), 0)
        end = min(live[-1] + 1 - _STRIDE * offsets.min(initial=0), len(hit))
        if (end - first) * each * (horizon - done) > budget:
            return None
        announce("hitting probability", done, horizon)
        inside = first <= start < end
        terms = _Terms(moves[first:end, first:end], term[first:end], start - first if inside else 0)
        terms.add(min(_STRIDE, horizon - done))
        total += terms.total * inside
    return _estimate(total, total, math.log(_SCALE), horizon)


def _estimate(low: float, high: float, log_scale: float, steps: int) -> Estimate | None:
    if not _TRUSTED < low <= high < math.inf:
        return None
    logs = (math.log(each) - log_scale for each in ((low + high) / 2, low, high))
    return Estimate(*logs).widened(1e-12 + 1e-15 * steps)


def _rest(window: Floats, decay: Decay, start: int, windows: int) -> tuple[float, float]:
    """Bounds on the sum of this window and those that follow it."""
    with np.errstate(divide="ignore", over="ignore"):
        mode = decay.log_mode - decay.log_mode[start]
        low = float(np.exp(np.min(np.log(np.maximum(window, 0)) - mode)))
        high = float(np.exp(np.max(np.log(np.abs(window) + _FLUSH) - mode)))
    return low * _geometric(decay.fastest, windows), high * _geometric(decay.slowest, windows)


def _geometric(rate: float, windows: int) -> float:
    if rate < 1e-200 or rate >= 1:
        return windows if rate < 1 else 1.0
    each = _WINDOW * math.log1p(-rate)
    return math.expm1(windows * each) / math.expm1(each)


def iterate_tilted(
    moves: sparse.csr_array, hit: Floats, start: int, horizon: int, s: float, log_g: Floats
) -> Estimate | None:
    """The sum, under the change of measure by g = E exp(-s tau), which makes tau = K typical."""
    if not np.isfinite(log_g).all():
        return None
    tilted, rows = moves.copy(), np.repeat(np.arange(len(hit)), np.diff(moves.indptr))
    with np.errstate(divide="ignore"):
        logs = np.log(np.abs(moves.data)) + log_g[moves.indices] - log_g[rows] - s
        tilted.data = np.sign(moves.data) * np.exp(logs)
        terms = _Terms(tilted, np.exp(np.log(hit) - log_g - s), start)
    terms.add(horizon, discount=math.exp(-s))
    found = _estimate(terms.total, terms.total, -(log_g[start] + s * horizon), horizon)
    return found and found.widened(1e-15 * horizon * float(np.abs(log_g).max()))


@kernel(fastmath={"contract"})
def _by_diagonals(
    diagonals: Floats,
    offsets: Steps,
    term: Floats,
    start: int,
    count: int,
    total: float,
    discount: float,
) -> float:
    """The diagonals come in threes, each of which is one pass over padded vectors."""
    n, pad = len(term), np.abs(offsets).max()
    now, following = np.zeros(n + 2 * pad), np.zeros(n + 2 * pad)
    now[pad : pad + n] = term
    starts = pad + offsets
    for _ in range(count):
        total = total * discount + now[pad + start]
        target = following[pad : pad + n]
        for d in range(0, len(offsets), 3):
            x, y, z = now[starts[d] :], now[starts[d + 1] :], now[starts[d + 2] :]
            a, b, c = diagonals[d], diagonals[d + 1], diagonals[d + 2]
            kept, flush = 1.0 * (d > 0), _FLUSH * (d + 3 == len(offsets))
            for i in range(n):
                value = kept * target[i] + a[i] * x[i] + b[i] * y[i] + c[i] * z[i]
                target[i] = value if abs(value) > flush else 0.0
        now, following = following, now
    term[:] = now[pad : pad + n]
    return total


@kernel(fastmath={"contract", "reassoc"})
def _by_rows(
    chances: Floats,
    columns: Steps,
    ends: Steps,
    term: Floats,
    start: int,
    count: int,
    total: float,
    discount: float,
) -> float:
    following = np.zeros(len(term))
    for _ in range(count):
        total = total * discount + term[start]
        for i in range(len(term)):
            row = 0.0
            for entry in range(ends[i], ends[i + 1]):
                row += chances[entry] * term[columns[entry]]
            following[i] = row
        for i in range(len(term)):
            term[i] = following[i] if abs(following[i]) > _FLUSH else 0.0
    return total
