"""E exp(eta (Y_{k+1} - Y_k)) from one state of a formula process, by quadrature."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from driftcheck.drift._model.process import Floats, StepError
from driftcheck.drift._processes.formula.dynamics import Dynamics, is_listed, support
from driftcheck.drift._processes.formula.poles import Pole, find_pole
from driftcheck.drift._processes.formula.quadrature import Rule, TooCostly, outcomes
from driftcheck.drift._processes.formula.slopes import enclose

_LIMIT = 600_000  # outcomes from one state; a check visits hundreds of states
_ORDERS = (7, 5)  # the gap between two Gauss rules is the error estimate
_SHALLOW, _DEEP = 1e-30, 1e-290  # cutoffs; with several noises, the deep one costs far more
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
        self._rounding, self._steeper_far_out = 0.0, False

    def __call__(self, eta: float) -> tuple[float, float] | None:
        if eta >= self._pole.eta * (1 - 1e-12):
            return math.inf, 0.0
        if not self._pole.complete:
            return None
        for cutoff in (_SHALLOW, _DEEP) if len(self._dynamics.noises) > 1 else (_DEEP,):
            if cutoff not in self._rules:
                self._rules[cutoff] = self._build(cutoff)
            rules = self._rules[cutoff]
            if rules is None:
                break
            if cutoff == _SHALLOW and self._steeper_far_out:
                continue
            sums = [_log_mean_exp(terms, eta) for terms in rules]
            (value, size, rim), other = sums[0], sums[-1][0]
            if rim < 1e-12:
                error = abs(value - other) + (1e-14 + self._rounding) * size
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
            if not found.resolved:
                return None
            increment, rim, self._rounding = found.value - self._y, found.rim, found.rounding
            if cutoff == _SHALLOW:
                self._steeper_far_out = _steeper_far_out(self._dynamics, found.inputs)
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


def _steeper_far_out(dynamics: Dynamics, inputs: list[Floats]) -> bool:
    """Whether the step may jump, or rise faster, at the values of a noise that were left out."""
    seen = {row: (values.min(), values.max()) for row, values in enumerate(inputs)}
    cut = {2 + at: support(n) for at, n in enumerate(dynamics.noises) if not is_listed(n)}
    for row in cut:
        near, far = (enclose(dynamics.step, boxes, row).slope for boxes in (seen, seen | cut))
        if not np.abs(far).max() <= np.abs(near).max() < np.inf:
            return True
    return False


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
