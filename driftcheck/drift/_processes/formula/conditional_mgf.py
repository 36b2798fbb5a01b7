"""E exp(eta (Y_{k+1} - Y_k)) from one state of a formula process, by quadrature."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from driftcheck.drift._model.process import Floats, StepError
from driftcheck.drift._processes.formula.dynamics import Dynamics
from driftcheck.drift._processes.formula.poles import Pole, find_pole
from driftcheck.drift._processes.formula.quadrature import Rule, TooCostly, outcomes

_LIMIT = 600_000
_ORDERS = (7, 5)
_RIM = 1e5  # outcomes within this factor of the cutoff show whether the integrand has died out
_UNSETTLED = 0.01  # rules this far apart have met a singularity, and their gap is no error limit


class _Terms(NamedTuple):
    increment: Floats
    weight: Floats
    rim: np.ndarray


class ConditionalMgf:
    """Call it with eta > 0 for (log MGF, error), (inf, 0) if infinite, or None if unknown."""

    def __init__(self, dynamics: Dynamics, y: float, k: int) -> None:
        self._dynamics, self._y, self._k = dynamics, y, k
        self._continuous = sum(not noise.law.discrete for noise in dynamics.noises)
        self._rules: dict[float, list[_Terms] | None] = {}

    def __call__(self, eta: float) -> tuple[float, float] | None:
        if eta >= self._pole.eta * (1 - 1e-12):
            return math.inf, 0.0
        if not self._pole.complete:
            return None
        for cutoff in (1e-30, 1e-290) if len(self._dynamics.noises) > 1 else (1e-290,):
            if cutoff not in self._rules:
                self._rules[cutoff] = self._build(cutoff)
            rules = self._rules[cutoff]
            if rules is None:
                break
            sums = [_log_mean_exp(terms, eta) for terms in rules]
            (value, size, rim), other = sums[0], sums[-1][0]
            if rim < 1e-12:
                error = abs(value - other) + 1e-14 * size
                return (value, error + rim * 100) if error <= _UNSETTLED * size else None
        return None

    def _build(self, cutoff: float) -> list[_Terms] | None:
        rules = []
        for order in _ORDERS if self._continuous else _ORDERS[:1]:
            rule = Rule(cutoff=cutoff, order=order, limit=_LIMIT)
            try:
                found = outcomes(self._dynamics, np.array([self._y]), self._k, rule)
            except TooCostly:
                return None
            if not np.all(found.value < np.inf):
                self._refuse_likely_nan(found.value, found.weight)
                return None
            rim = (found.weight < cutoff * _RIM) & (not found.complete)
            increment = found.value - self._y
            if not self._continuous:
                increment, group = np.unique(increment, return_inverse=True)
                weight = np.bincount(group, found.weight).astype(np.float64)
                rules.append(_Terms(increment, weight, np.bincount(group, ~rim) == 0))
            else:
                rules.append(_Terms(increment, found.weight, rim))
        return rules

    def _refuse_likely_nan(self, value: Floats, weight: Floats) -> None:
        chance = weight[np.isnan(value)].sum()
        if chance > 1e-12:
            raise StepError(
                f"the step or a law's argument is undefined (NaN) with probability "
                f"{min(chance, 1):.3g} at y = {self._y:.12g}, step k = {self._k}"
            )

    @cached_property
    def _pole(self) -> Pole:
        return find_pole(self._dynamics, self._y, self._k, _LIMIT)


def _log_mean_exp(terms: _Terms, eta: float) -> tuple[float, float, float]:
    """The log MGF, the size of its terms, and the share that the outermost outcomes have in it."""
    exponent = eta * terms.increment
    if exponent.max() < 600:
        parts = terms.weight * np.expm1(exponent)
        excess = float(parts.sum())
        if excess > -0.5:
            rim = float(np.maximum(parts[terms.rim], 0).sum())
            size = float(np.abs(parts).sum())
            return math.log1p(excess), size / (1 + excess), rim / (1 + excess)
    exponent += np.log(terms.weight)
    top = float(exponent.max())
    parts = np.exp(exponent - top)
    total = float(parts.sum())
    value = top + math.log(total)
    return value, 1 + abs(value), float(parts[terms.rim].sum()) / total
