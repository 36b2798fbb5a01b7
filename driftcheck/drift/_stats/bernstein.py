"""Finite-sample limits on a mean, and on the mean of exp(X), kept in logs.

The limits are one-sided empirical Bernstein bounds. Fan's inequality says that for x >= -1 and
0 <= t < 1, exp(t x - psi(t) x^2) <= 1 + t x, with psi(t) = -log(1 - t) - t. So for draws W of at
least -s, exp(sum of t (W - E W) - psi(t s) W^2 / s^2) is a supermartingale, and Ville's inequality
limits it at all times at once. Hence sampling may stop whenever it likes, and the draws may depend
on each other: the limits are then on the average of their conditional means.

References
----------
Howard, Ramdas, McAuliffe and Sekhon (2021), Time-uniform, nonparametric, nonasymptotic confidence
sequences, Annals of Statistics 49(2).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from driftcheck.drift._model.process import Floats

# The values of t. The best one is picked afterwards, and a union bound pays for that.
_BETS = 2.0 ** np.arange(-40, 40)
_LARGEST_EXPONENT = 300.0  # its square must still be a float
_SMALLEST_REACH = 1e-13


class MgfTally:
    """Running sums for log E exp(X), in constant memory.

    Parameters
    ----------
    centre
        A guess at the answer, fixed before the draws are seen. A poor one only widens the limits.
    floor
        A sure lower limit of X, if there is one.
    """

    def __init__(self, centre: float, floor: float = -math.inf) -> None:
        self.centre = centre
        self.count = 0
        self.largest = -math.inf
        self._sum = self._squares = 0.0
        self._log_overflow = -math.inf
        self._bets, self._penalties = _bets_within(-math.expm1(min(floor - centre, 0.0)))
        # Capping draws lowers their mean, so the lower limit needs no assumption on the tail.
        # Past these caps a draw would cost more in variance than it adds.
        self._caps = self._bets / (2 * self._penalties)
        self._capped_sums = np.zeros_like(self._bets)
        self._capped_squares = np.zeros_like(self._bets)

    def add(self, exponents: Floats) -> None:
        if not exponents.size:
            return
        shifted = exponents - self.centre
        largest = float(exponents.max())
        if largest - self.centre > _LARGEST_EXPONENT:
            huge = np.logaddexp.reduce(shifted[shifted > _LARGEST_EXPONENT])
            self._log_overflow = float(np.logaddexp(self._log_overflow, huge))
            shifted = np.minimum(shifted, _LARGEST_EXPONENT)
        values = np.expm1(shifted, out=shifted)
        self.count += values.size
        self.largest = max(self.largest, largest)
        self._sum += float(values.sum())
        self._squares += _sum_of_squares(values)
        self._add_capped(values)

    def _add_capped(self, values: Floats) -> None:
        above = values > self._caps[-1]
        small, large = values * ~above, np.sort(values.compress(above))
        kept = np.searchsorted(large, self._caps)
        cut = large.size - kept
        sums, squares = (np.concatenate(([0.0], np.cumsum(large**power))) for power in (1, 2))
        self._capped_sums += small.sum() + sums[kept] + cut * self._caps
        self._capped_squares += _sum_of_squares(small) + squares[kept] + cut * self._caps**2

    @property
    def estimate(self) -> float:
        if self._log_overflow > -math.inf:
            return self.centre + self._log_overflow - math.log(self.count)
        return self._in_logs(self._sum / self.count)

    def lower(self, level: float) -> float:
        """A limit that the truth is below with probability at most `level`, whatever the tail."""
        slack = (self._penalties * self._capped_squares + _cost(level)) / self._bets
        return self._in_logs(float((self._capped_sums - slack).max()) / self.count)

    def upper(self, level: float, ceiling: float) -> float:
        """A limit that the truth exceeds with probability at most `level`, if X <= `ceiling`."""
        ceiling = max(ceiling, self.largest)
        if ceiling - self.centre > _LARGEST_EXPONENT:
            return ceiling
        bets, penalties = _bets_within(math.expm1(ceiling - self.centre))
        slack = np.min((penalties * self._squares + _cost(level)) / bets, initial=math.inf)
        return min(self._in_logs((self._sum + float(slack)) / self.count), ceiling)

    def _in_logs(self, mean: float) -> float:
        return self.centre + math.log1p(mean) if mean > -1 else -math.inf


def mean_upper(values: Floats, centre: float, ceiling: float, level: float) -> float:
    """A bound that the mean exceeds with probability at most `level`, if no value tops `ceiling`.

    `centre` is a guess at the mean, fixed before the values are seen.
    """
    away = values - centre
    # The bets cover 24 orders of magnitude around 1, so the values are put on that scale.
    scale = max(ceiling - centre, float(np.abs(away).max()))
    if not scale:
        return centre
    bets, penalties = _bets_within((ceiling - centre) / scale)
    slack = scale * np.min((penalties * _sum_of_squares(away / scale) + _cost(level)) / bets)
    return min(centre + float(away.sum() + slack) / values.size, ceiling)


def guess_centre(exponents: Floats) -> float:
    """log of the mean of exp(X), with the largest few draws pulled in so that none dominates."""
    rank = max(exponents.size - 1 - min(8, exponents.size // 16), 0)
    top = float(np.partition(exponents, rank)[rank])
    return top + math.log1p(float(np.expm1(np.minimum(exponents - top, 0.0)).mean()))


def expected_slack(variance: Any, reach: Any, count: Any, level: float) -> Floats:
    """About how far `upper` will be above the mean, for draws at most `reach` above it."""
    cost = _cost(level) / count
    return np.sqrt(2 * variance * cost) + 1.5 * reach * cost


def _cost(level: float) -> float:
    return math.log(_BETS.size / level)


def _bets_within(reach: float) -> tuple[Floats, Floats]:
    """The bets t that draws no worse than `reach` allow, and psi(t reach) / reach^2 for each."""
    reach = max(reach, _SMALLEST_REACH)
    bets = _BETS[_BETS * reach < 0.95]
    x = bets * reach
    # The first form is an upper bound too, and does not cancel for small x.
    psi = np.where(x < 1e-3, x * x / (2 * (1 - x)), -np.log1p(-x) - x)
    return bets.astype(np.float64), psi / reach**2


def _sum_of_squares(values: Floats) -> float:
    # Not `@`: a threaded BLAS would make the last digits depend on the number of cores.
    return float(np.einsum("i,i", values, values))
