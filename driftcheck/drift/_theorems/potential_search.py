"""Search in floats for the potential that makes Kushner's bound least. Nothing here is trusted."""

from __future__ import annotations

import math
from collections.abc import Iterable
from decimal import Context, Decimal
from typing import NamedTuple

import numpy as np

from driftcheck.drift._model.potential import (
    Polynomial,
    Potential,
    SlopeTable,
    Transitions,
    decimal,
)
from driftcheck.drift._model.process import Floats

_ROWS = 8
_HEAD_START = 0.1  # the share of the climb by which the table begins below the restoring drift
_RARELY = 1e-4  # a state that reaches the top more often only seems to drift down
_DEGREES = np.array([1, 2, 3, 4, 6, 9, 14, 24])
_LARGEST_PHI = 5000.0  # where b cannot be reached at all, the search stops here
# The barrier's weight, times the number of states: about how far log(bound) is from its least.
_GAPS = (0.3, 0.03)
_SHARES = (0.97, 0.9, 0.8, 0.7, 0.55, 0.4, 0.2, 0.05)  # of the local slopes, to start from
_NEWTON_STEPS = 30
_PULL = 0.3  # scaling V and c together changes no bound, so a slight pull keeps them small


class Question(NamedTuple):
    """P(reaching `top` within `horizon` steps) from `start`."""

    start: float
    top: float
    horizon: int


class Proposal(NamedTuple):
    """V is `potential` below the top and `level` from there on."""

    potential: Potential
    level: Decimal

    def log1p(self, y: Floats, top: float) -> Floats:
        """log(1 + V)."""
        log_level = float((1 + self.level).ln())
        below = np.minimum(self.potential.log1p(np.minimum(y, top)), log_level)
        return np.where(y < top, below, log_level)

    def log_rise(self, steps: Transitions, top: float) -> float:
        """log of the least c for these states, or -inf."""
        with np.errstate(divide="ignore"):
            log_means = _log_sum(np.log(steps.chances) + self.log1p(steps.after, top))
        return _log_rise(log_means, self.log1p(steps.states, top))

    def log_bound(self, steps: Transitions, question: Question) -> float:
        """log of Kushner's bound, if the states of `steps` were all."""
        at_start = _log_expm1(float(self.potential.log1p(question.start)))
        total = self.log_rise(steps, question.top) + math.log(max(question.horizon, 1))
        return float(np.logaddexp(at_start, total)) - float(self.level.ln())

    def weakened(self, power: float) -> Proposal:
        """1 + V to a power below 1. By Jensen's inequality, that leaves slack where V is large."""
        if not isinstance(self.potential, SlopeTable):
            return self
        states, slopes = np.array(self.potential.rows, dtype=float).T
        log_level = power * float((1 + self.level).ln())
        return Proposal(SlopeTable.rounded(states, power * slopes), _level(log_level))


def exponential_potential(steps: Transitions, question: Question, knots: Floats) -> Proposal:
    """exp(phi) - 1, with the slope of phi fitted at `knots`."""
    barrier = _Barrier(steps, question, knots)
    order = np.argsort(steps.states)
    roots = np.interp(knots, steps.states[order], _local_slopes(steps, question.top)[order])
    roots = np.maximum(roots * (question.top - knots[0]), 0.1)
    # Next to a floor or the top, where steps are cut off, the root says little.
    shapes = [roots, np.concatenate([roots[1:2], roots[1:-1], roots[-2:-1]])]
    shapes.append(np.full(len(knots), np.median(roots)))
    point = barrier.first_point(
        np.append(share * shape, 0.1) for shape in shapes for share in _SHARES
    )
    for gap in _GAPS:
        point = barrier.minimise(point, gap)
    slopes = point[: len(knots)] / (question.top - knots[0])
    return Proposal(SlopeTable.rounded(knots, slopes, 6), _level(barrier.at_top @ point))


def polynomial_potential(steps: Transitions, question: Question, hinge: float) -> Proposal | None:
    """A polynomial with coefficients >= 0, and the level 1: a linear program."""
    from scipy.optimize import linprog

    span, inside = question.top - hinge, steps.after < question.top

    def powers(y: Floats) -> Floats:
        return (np.clip(y - hinge, 0, span)[..., np.newaxis] / span) ** _DEGREES

    rises = np.einsum("ij,ijk->ik", steps.chances * inside, powers(steps.after)) - powers(
        steps.states
    )
    escapes = (steps.chances * ~inside).sum(axis=1)
    # c is of the order of the chance of one great jump, which may be far below the LP's tolerance.
    unit = max(float(np.median(escapes)), 1e-9)
    costs = np.append(powers(np.array(question.start)) / unit, max(question.horizon, 1))
    left = np.column_stack([rises / unit, -np.ones(len(rises))])
    below_level = np.append(np.ones(len(_DEGREES)), 0)
    found = linprog(costs, np.vstack([left, below_level]), np.append(-escapes / unit, 1))
    if not found.success:
        return None
    terms = [
        (int(degree), decimal(weight / span ** int(degree), 4))
        for degree, weight in zip(_DEGREES, found.x, strict=False)
        if weight > 1e-3 * unit
    ]
    return Proposal(Polynomial(decimal(hinge, 15), tuple(terms)), Decimal(1))


def _local_slopes(steps: Transitions, top: float) -> Floats:
    """At each state, the positive root of E exp(eta (next - y)) = 1, or 0 if there is none."""
    changes = steps.after.clip(max=top) - steps.states[:, np.newaxis]
    with np.errstate(divide="ignore"):
        log_chances = np.log(steps.chances / steps.chances.sum(axis=1, keepdims=True))
    span = top - steps.states.min()
    low, high = np.full((2, len(changes)), [[1e-2 / span], [_LARGEST_PHI / span]])
    for _ in range(12):
        middle = np.sqrt(low * high)
        below = _log_sum(log_chances + middle[:, np.newaxis] * changes) < 0
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low


def choose_knots(steps: Transitions, question: Question, low: float) -> Floats:
    """Round states, from a little below where the drift first points down, but not below `low`."""
    states, top = steps.states, question.top
    drift = (steps.chances * steps.after.clip(low, top)).sum(axis=1) - states
    clear = (steps.chances * (steps.after >= top)).sum(axis=1) < _RARELY  # the top is no wall
    falling = states[(drift < 0) & (states >= low) & clear]
    first = float(falling.min()) if len(falling) else low
    first = max(first - _HEAD_START * (top - first), low)
    unit = 10.0 ** math.floor(math.log10((top - first) / 20))
    knots = np.round(np.linspace(first, top, _ROWS) / unit) * unit
    knots[0] = low if first == low else max(knots[0], low)
    # Next to a floor the best slope rises from 0, over about the distance in which V doubles.
    ramp = float(decimal(2 / np.median(_local_slopes(steps, top)[states >= first]), 1))
    if ramp < 0.6 * (knots[1] - knots[0]):
        knots = np.insert(knots, 1, knots[0] + ramp)
    return np.array([float(decimal(knot, 14)) for knot in knots])


class _Barrier:
    """Newton's method on log(bound) plus a logarithmic barrier, one term for each state.

    A point holds the slopes times the length of the table, the jump of phi at the top, and log c.
    """

    def __init__(self, steps: Transitions, question: Question, knots: Floats) -> None:
        def basis(y: Floats) -> Floats:
            below = _slope_basis(knots, y.clip(max=question.top)) / (question.top - knots[0])
            rest = np.stack([y >= question.top, np.zeros_like(y)], axis=-1)
            return np.concatenate([below, rest], axis=-1)

        self._here, self._there = basis(steps.states), basis(steps.after)
        self._at_start, self.at_top = basis(np.array([question.start, question.top]))
        self._log_c = np.eye(len(self.at_top))[-1]
        self._log_horizon = math.log(max(question.horizon, 1))
        with np.errstate(divide="ignore"):
            self._log_chances = np.log(steps.chances)

    def first_point(self, guesses: Iterable[Floats]) -> Floats:
        """The best of these, each with a c that is large enough."""
        points = []
        for guess in guesses:
            point = np.append(guess * min(0.9 * _LARGEST_PHI / guess.sum(), 1), 0.0)
            point[-1] = max(_log_rise(self._log_means(point), self._here @ point) + 0.3, -20)
            points.append(point)
        return min(points, key=lambda point: self._value(point, 0))

    @np.errstate(all="ignore")
    def minimise(self, point: Floats, gap: float) -> Floats:
        value = self._value(point, gap)
        for _ in range(_NEWTON_STEPS):
            gradient, hessian = self._derivatives(point, gap)
            if not np.isfinite(hessian).all():  # c has fallen below every float
                break
            # The problem is not convex, so each curvature is taken as positive.
            diagonal = np.abs(np.diag(hessian))
            scale = np.where(diagonal > 1e-300, diagonal, 1) ** -0.5
            curvatures, axes = np.linalg.eigh(hessian * np.outer(scale, scale))
            step = -scale * (axes @ (axes.T @ (scale * gradient) / (np.abs(curvatures) + 1e-13)))
            gain = -float(gradient @ step)
            if not gain > gap / 300:
                break
            for length in 0.5 ** np.arange(40):
                if (tried := self._value(point + length * step, gap)) < value - length * gain / 10:
                    point, value = point + length * step, tried
                    break
            else:
                break
        return point

    def _log_means(self, point: Floats) -> Floats:
        return _log_sum(self._log_chances + self._there @ point)

    def _value(self, point: Floats, gap: float) -> float:
        slack = np.logaddexp(self._here @ point, point[-1]) - self._log_means(point)
        at_top = self.at_top @ point
        slacks = np.concatenate([slack, point[:-1], [_LARGEST_PHI - at_top]])
        if not slacks.min() > 0:
            return math.inf
        cost = np.logaddexp(_log_expm1(self._at_start @ point), point[-1] + self._log_horizon)
        return (
            (1 + _PULL * gap) * cost - _log_expm1(at_top) - gap * np.log(slacks).sum() / len(slack)
        )

    def _derivatives(self, point: Floats, gap: float) -> tuple[Floats, Floats]:
        weight = gap / len(self._here)
        log_means, phi = self._log_means(point), self._here @ point
        allowed = np.logaddexp(phi, point[-1])
        slack, share = allowed - log_means, np.exp(phi - allowed)
        tilted = np.exp(self._log_chances + self._there @ point - log_means[:, np.newaxis])
        means = np.einsum("ij,ijk->ik", tilted, self._there)
        apart = self._here - self._log_c
        normals = (means - share[:, np.newaxis] * apart - self._log_c) / slack[:, np.newaxis]
        spread = (self._there - means[:, np.newaxis]) * np.sqrt(tilted / slack[:, np.newaxis])[
            ..., np.newaxis
        ]
        spread = spread.reshape(-1, len(point))
        gradient = weight * normals.sum(axis=0)
        hessian = (
            normals.T @ normals
            + spread.T @ spread
            - (apart.T * share * (1 - share) / slack) @ apart
        )
        hessian *= weight

        at_top = self.at_top @ point
        inverses, room = np.append(1 / point[:-1], 0), _LARGEST_PHI - at_top
        growth = -1 / math.expm1(-at_top)  # of log(exp(at_top) - 1)
        gradient += (weight / room - growth) * self.at_top - weight * inverses
        hessian += weight * np.diag(inverses**2)
        hessian += (weight / room**2 + growth * (growth - 1)) * np.outer(self.at_top, self.at_top)

        at_start, total = self._at_start @ point, point[-1] + self._log_horizon
        cost = np.logaddexp(_log_expm1(at_start), total)
        parts, directions = (
            np.exp([at_start - cost, total - cost]),
            np.array([self._at_start, self._log_c]),
        )
        slope = parts @ directions
        gradient += (1 + _PULL * gap) * slope
        curvature = (directions.T * parts) @ directions - np.outer(slope, slope)
        hessian += (1 + _PULL * gap) * curvature
        return gradient, hessian


def _slope_basis(knots: Floats, y: Floats) -> Floats:
    """phi(y) is this times the slopes at `knots`. It has one more axis than `y`."""
    widths = np.diff(knots)
    runs = np.clip(y[..., np.newaxis] - knots[:-1], 0, widths)
    rising = runs * runs / (2 * widths)
    basis = np.zeros((*y.shape, len(knots)))
    basis[..., :-1] = runs - rising
    basis[..., 1:] += rising
    basis[..., -1] += np.maximum(y - knots[-1], 0)
    return basis


def _level(phi: float) -> Decimal:
    return Context(prec=6).subtract(Decimal(phi).exp(), 1).normalize()


def _log_expm1(x: float) -> float:
    return x + math.log(-math.expm1(-x)) if x > 0 else -math.inf


def _log_rise(log_means: Floats, phi: Floats) -> float:
    """log of the largest exp(log_means) - exp(phi), or -inf."""
    with np.errstate(divide="ignore"):
        return float((log_means + np.log(-np.expm1(np.minimum(phi - log_means, 0)))).max())


def _log_sum(logs: Floats) -> Floats:
    """log of the sum of exp along each row."""
    largest = logs.max(axis=1)
    return largest + np.log(np.exp(logs - largest[:, np.newaxis]).sum(axis=1))
