"""P(tau <= K) from the transform G(s) = E exp(-s tau), at a cost that does not grow with K.

The inversion integral is taken by the trapezoid rule on a line just right of its saddle point,
which keeps the relative accuracy of a tiny probability. The terms alternate, and are summed by
Euler's method, as Abate and Whitt do. Their imaginary parts are summed too, though they cancel in
the end: when tau is sharply peaked at K, only they show that the terms do not alternate.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, special

from driftcheck._progress import announce
from driftcheck.drift._hitting.gth import Envelope, Wide
from driftcheck.drift._hitting.result import Estimate, Unsettled
from driftcheck.drift._model.process import Floats

_MAX_TERMS = 400  # each costs a complex factorisation; smooth laws need about 30


class Transform:
    def __init__(
        self, envelope: Envelope, hit: Floats, lost: Floats, start: int, horizon: int
    ) -> None:
        self._envelope, self._hit, self._leaving = envelope, hit, hit + lost
        self._start, self._horizon = start, horizon

    def logs(self, s: complex) -> Any:
        """log G(s), from each state."""
        return self._envelope.factor(self._leaving + np.expm1(s)).solve(Wide.of(self._hit)).log()

    def _log_integrand(self, s: complex) -> Any:
        return self.logs(s)[self._start] + s.real * self._horizon - np.log(-np.expm1(-s))

    @cached_property
    def saddle(self) -> float:
        def height(log_s: float) -> float:
            value = float(self._log_integrand(math.exp(log_s)))
            return value if math.isfinite(value) else 1e300

        # The saddle is near 2/K when hits come at a steady rate; look farther only if need be.
        low = math.log(0.5 / self._horizon)
        middle, lowest = low + 1.4, height(low + 1.4)
        while middle < 5 and (further := height(middle + 0.7)) < lowest:
            low, middle, lowest = middle, middle + 0.7, further
        accuracy = 0.5 / math.sqrt(math.exp(middle) * self._horizon)
        options = {"bounds": (low, middle + 0.7), "options": {"xatol": accuracy}}
        return math.exp(optimize.minimize_scalar(height, method="bounded", **options).x)

    @np.errstate(all="ignore")
    def invert(self, tolerance: float) -> Estimate:
        horizon, tolerance = self._horizon, min(max(tolerance, 1e-7), 1e-2)
        damping = 6 - math.log(tolerance)  # the rule's error is exp(-damping) of Chernoff's bound
        averaged = int(damping / 2) + 1
        euler = special.binom(averaged, np.arange(averaged + 1)) / 2**averaged
        line = self.saddle + damping / (2 * horizon)
        top = float(self._log_integrand(line))
        sums, size, value, change = [0.5 + 0j], 0.5, math.nan, math.inf
        for j in range(1, min(_MAX_TERMS, horizon) + 1):
            announce("hitting probability")
            term = np.exp(self._log_integrand(complex(line, math.pi * j / horizon)) - top)
            sums.append(sums[-1] + (-1) ** j * term / (2 if j == horizon else 1))
            size += abs(term)
            if j == horizon:
                value, change = sums[-1].real, 0.0
            elif j >= 2 * averaged:
                averages = np.convolve(sums, euler, mode="valid")
                last = averages[-max(len(averages) // 4, 3) :]
                value, change = last[-1].real, np.ptp(last.real) + np.ptp(last.imag)
            if not change > tolerance * abs(value) + 1e-13 * size and j >= 2 * averaged:
                break
        error = 3 * change + 1e-15 * (100 + abs(top)) * size
        if not error < value / 10:
            raise Unsettled("the inversion of the hitting time's transform did not converge")
        logarithm = top + math.log(value / horizon)
        chernoff = self._log_integrand(self.saddle) + math.log(-math.expm1(-self.saddle))
        aliasing = math.exp(min(chernoff - logarithm - damping, 0))
        return Estimate.around(logarithm, error / value + 2 * aliasing)
