"""The upper confidence bounds on an MGF that a fresh sample is likely to give, for any eta."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from driftcheck.drift._model.process import Floats
from driftcheck.drift._stats.bernstein import expected_slack
from driftcheck.drift._stats.tails import Tail, heavy_tail

# The predicted slack is multiplied by one of these. A bound that is fixed in advance, or data
# that cannot be extended, leave no second chance.
USUAL_CAUTION, EXTRA_CAUTION = 1.3, 1.5
_POINTS = 256  # that stand for one sample
_SAFE_RATE = 0.85  # eta stays clear of the tail's rate, which the fresh sample estimates anew


class SampleTable:
    """Samples of the increment, each boiled down to a few weighted points.

    Calling it predicts the upper limits that a fresh sample of `counts` draws would confirm.
    """

    def __init__(self, level: float, max_jump: float | None, caution: float) -> None:
        self._level, self._max_jump, self._caution = level, max_jump, caution
        self._rows: list[tuple[Floats, Floats, float, float, int]] = []
        self.tails: list[Tail] = []

    def add(self, increments: Floats, tail: Tail, count: int, likely: float = -math.inf) -> None:
        """One more state. `tail` has seen `increments`; other states suggest the limit `likely`."""
        ordered = np.sort(increments)
        # The groups shrink towards the top, where exp(eta x) changes fastest.
        ranks = np.concatenate(
            (
                np.linspace(0, ordered.size, _POINTS // 2),
                np.geomspace(1, ordered.size, _POINTS // 2),
            )
        )
        edges = np.sort(ordered.size - np.round(ranks).astype(int))
        sizes = np.diff(edges)
        sums = np.add.reduceat(ordered, np.minimum(edges[:-1], ordered.size - 1))
        points = np.where(sizes > 0, sums / np.maximum(sizes, 1), ordered[0])
        limit = min(tail.sure_limit, math.inf if self._max_jump is None else self._max_jump)
        rate = math.inf
        if math.isinf(limit):
            limit, rate = max(tail.likely_limit, likely), tail.slowest_rate()
            self.tails.append(tail)
        self._rows.append((points, sizes / ordered.size, max(limit, ordered[-1]), rate, count))

    def upper_at(self, order: Sequence[int]) -> Callable[[float], Floats]:
        """The predicted limits as a function of eta, with the states in this order."""
        points, weights, limits, rates, counts = map(
            np.array, zip(*(self._rows[i] for i in order), strict=True)
        )
        if self.tails and heavy_tail(self.tails) is not None:
            rates = np.where(np.isfinite(rates), 0.0, rates)
        tops = points.max(axis=1)
        level = self._level / (2 * len(order))

        def upper(eta: float) -> Floats:
            values = np.expm1(eta * (points - tops[:, None]))
            mean = (weights * values).sum(axis=1)
            variance = (weights * (values - mean[:, None]) ** 2).sum(axis=1)
            reach = np.expm1(np.minimum(eta * (limits - tops), 300)) - mean
            slack = self._caution * expected_slack(variance, reach, counts, level)
            return np.where(eta < _SAFE_RATE * rates, eta * tops + np.log1p(mean + slack), math.inf)

        return upper
