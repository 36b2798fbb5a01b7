"""Look for a potential of r = |u| in floats. It is trusted only once `_potential_proof` passes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from driftcheck.drift import SlopeTable
from driftcheck.sgdexp._tuning import _search
from driftcheck.sgdexp._tuning._certificate import Potential, Problem
from driftcheck.sgdexp._tuning._potential_proof import unproved_state
from driftcheck.sgdexp._tuning._search import Candidate, Floats, Goal
from driftcheck.sgdexp._tuning._step_law import step_law

_ROWS = 8
_WITHIN_A_ROW = np.array([0, 0.01, 0.12, 0.3, 0.5, 0.7, 0.88, 0.99])  # the states that are tried
_BELOW_THE_TABLE = np.array([0.03, 0.1, 0.3, 0.6, 0.85, 0.999])
# What is left for the proof, as a share of the variance of a step; the next if that fails.
_MARGINS = (0.015, 0.025, 0.06, 0.15, 0.4)
_SPARE = 1.05  # in c, for the same purpose
_ENOUGH_DIGITS = 1e-2  # a variance of the change of phi that is far above the rounding of phi
_ASTRAY = 0.02  # a constraint that is missed by this much shows that the optimiser lost its way
_LARGEST_LOG = 600.0


@dataclass(frozen=True)
class Shape:
    """lam - 1, the r at the start, and a potential whose rows are evenly spaced in log r."""

    growth: float
    start: float
    base: float
    top: float
    slopes: Floats  # after the first, which is 0
    log_c: float

    @property
    def rows(self) -> tuple[Floats, Floats]:
        shares = np.linspace(0, 1, _ROWS)
        return self.base * (self.top / self.base) ** shares, np.append(0, self.slopes)

    def phi(self, r: Floats) -> Floats:
        knots, slopes = self.rows
        heights = np.append(0, np.cumsum(np.diff(knots) * (slopes[1:] + slopes[:-1]) / 2))
        r = np.maximum(r, knots[0])
        row = np.searchsorted(knots, r, side="right") - 1
        return heights[row] + (r - knots[row]) * (slopes[row] + np.interp(r, knots, slopes)) / 2

    def log_bound(self, steps: float) -> float:
        at_start, at_top = self.phi(np.array([self.start, self.top]))
        total = np.logaddexp(_log_expm1(at_start), self.log_c + math.log(_SPARE * steps))
        return float(total) - _log_expm1(at_top)

    def candidate(self) -> Candidate:
        return Candidate(self.growth, self.start, self.top, float(self.slopes.max()))

    def potential(self) -> Potential:
        """In few enough digits to be copied by hand. No row moves up past `top`."""
        knots, slopes = self.rows
        places = -math.floor(math.log10(min(knots[1] - knots[0], knots[0]) / 1000))
        knots = np.floor(knots * 10.0**places) / 10.0**places
        return Potential(
            SlopeTable.rounded(knots, slopes), float(f"{_SPARE * math.exp(self.log_c):.3g}")
        )


def fastest_schedule(goal: Goal, hajek: Candidate) -> Shape | None:
    """The best schedule found near Hajek's that meets the goal."""
    problem, width = goal.problem, hajek.b - hajek.a
    barrier = max(hajek.eta * width, 1.0)
    # The decay matters through its distance from the one at which no state drifts down.
    leeway = (width / (hajek.b + hajek.a)) ** 2

    def unpack(z: Floats) -> Shape:
        top = hajek.a + width * math.exp(z[1])
        base, start = (top * (hajek.a / top) ** math.exp(depth) for depth in z[2:4])
        growth = hajek.growth * math.exp(leeway * z[0])
        return Shape(growth, start, base, top, hajek.eta * z[5:], log_rise + 2 * z[4])

    def cost(shape: Shape) -> float:
        if goal.accuracy is not None:
            return math.log(goal.steps(shape.candidate())) / leeway
        return goal.log_accuracy(shape.candidate()) / (goal.steps(hajek) * hajek.growth * leeway)

    def further(shape: Shape) -> list[float]:
        room = goal.log_allowance - shape.log_bound(goal.steps(shape.candidate()) + 1)
        eta = _search.HAJEK_SHARE * hajek.eta
        falling = (
            -_search.log_mgf(problem, shape.growth, eta, shape.top) / eta * problem.d / hajek.eta
        )
        return [(room - 0.01) / barrier - 1e-3, float(falling)]

    log_rise = 2 * math.log(hajek.eta) - math.log(problem.d * barrier)
    point = np.concatenate([np.zeros(5), np.ones(_ROWS - 1)])
    limits = [(-3, 3), (-2, 3), (-3, 2), (-4, 2), (-15, 15), *[(1e-3, 10)] * (_ROWS - 1)]

    def rounded(shape: Shape) -> Shape:
        return replace(shape, growth=_search.lam_below(shape.growth) - 1)

    return _provable(_Rise(problem, hajek.eta), unpack, cost, further, rounded, point, limits)


def sharpest_potential(
    problem: Problem, growth: float, start: float, b: float, steps: int
) -> Potential | None:
    """The potential found that gives the least bound on P(r reaches b within `steps`)."""
    pull = problem.s * problem.active
    states = np.geomspace(min(0.1 / pull, b / 2), min(b, 2 * pull / growth + 1), 400)
    roots = _local_slopes(problem, growth, states)
    falling = states[roots > 0]
    if len(falling) < 2 or not start < b:
        return None
    low, high, eta = float(falling[0]), min(max(float(falling[-1]), 1.05 * start), b), roots.max()
    barrier = max(float(np.trapezoid(roots, states)), 1.0)

    def unpack(z: Floats) -> Shape:
        top = min(low + (high - low) * math.exp(z[0]), b)
        base = top * (low / top) ** math.exp(z[1])
        return Shape(growth, start, base, top, eta * z[3:], log_rise + scale * z[2])

    log_rise, scale = 2 * math.log(eta) - math.log(problem.d), min(barrier, _LARGEST_LOG / 3)
    point = np.concatenate([np.zeros(3), np.ones(_ROWS - 1)])
    point[3:] = np.maximum(0.7 * np.interp(unpack(point).rows[0][1:], states, roots) / eta, 1e-3)
    highest = min(math.log((b - low) / (high - low)), 2)
    # Under a steep potential, rounding the first row into the upward drift would cost a vast c.
    deepest = 2 if barrier < _LARGEST_LOG else -0.01
    limits = [(-2, highest), (-3, deepest), (-40 / scale, 2), *[(1e-3, 10)] * (_ROWS - 1)]

    def cost(shape: Shape) -> float:
        return shape.log_bound(steps) / barrier

    def relaxed(shape: Shape) -> Shape:
        """A c that is small beside V(r_0) / steps costs nothing, and eases the proof."""
        free = _log_expm1(float(shape.phi(np.array(start)))) - math.log(100 * steps)
        return replace(shape, log_c=min(max(shape.log_c, free), _LARGEST_LOG))

    found = _provable(_Rise(problem, eta), unpack, cost, lambda _: [], relaxed, point, limits)
    return found.potential() if found else None


class _Rise:
    """The bound of `_potential_proof` on log E F(r') / F(r), at single states and with a margin."""

    def __init__(self, problem: Problem, eta: float) -> None:
        law = [each for each in step_law(problem) if float(each.chance) > 1e-200]
        columns = ((b.chance, b.mean, b.variance, b.high - b.mean, b.length) for b in law)
        self._chance, self._mean, self._variance, self._above, self._length = np.array(
            [[float(value) for value in row] for row in columns]
        ).T
        self._steepness = np.array([1 if b.variance.is_zero() else float(b.steepness) for b in law])
        self.problem, self._square = problem, problem.active / problem.d
        self.margin = 0.0
        self.missed: list[float] = []  # states at which a proof failed, in units of the first row
        self._unit = eta * eta * self._square

    def slack(self, shape: Shape) -> Floats:
        """At least 0 where E V(r') <= V(r) + c, and of the order of 1."""
        knots = shape.rows[0]
        within = knots[:-1, np.newaxis] + np.diff(knots)[:, np.newaxis] * _WITHIN_A_ROW
        below = knots[0] - min(knots[0], 1) * _BELOW_THE_TABLE
        r = np.concatenate([below, within.ravel(), knots[-1:], knots[0] * np.array(self.missed)])
        allowed = np.logaddexp(0, shape.log_c - shape.phi(r))
        return np.arcsinh((allowed - self._log_growth(r, shape)) / self._unit)

    def _log_growth(self, states: Floats, shape: Shape) -> Floats:
        growth, (knots, slopes) = shape.growth, shape.rows

        def eta(r: Floats) -> Floats:
            return np.interp(r, knots, slopes)

        r, lam = states[:, np.newaxis], 1 + growth
        change = 2 * r * self._mean + self._length
        distance = np.sqrt(np.abs(r * r + change))
        change = growth * distance + change / (distance + r + 1e-300)
        if self._unit > _ENOUGH_DIGITS:
            climb = shape.phi(r + change) - shape.phi(r)
        else:  # Simpson's rule keeps the digits that this difference would lose
            climb = change * (eta(r) + 4 * eta(r + change / 2) + eta(r + change)) / 6
        reach = lam + growth * r
        steepest = eta(r + reach * np.linspace(-1, 1, 5)).max(axis=1, keepdims=True)
        apart = np.maximum(knots[:-1] - r, r - knots[1:])
        bends = np.diff(slopes) / np.diff(knots)
        nearby = np.clip(6 - 5 * apart / reach, 0, 1) * bends  # fades out, to stay continuous
        curvature = steepest**2 + nearby.max(axis=1, keepdims=True).clip(0)
        stretch = lam * np.minimum(self._steepness, r / np.maximum(r - 1, 1e-9))
        z = np.clip(steepest * stretch * self._above, 1e-4, 100)
        spread = self._variance * stretch**2 * curvature * (np.expm1(z) - z) / z**2
        excess = np.expm1(np.minimum(climb + np.log1p(spread), 400)) @ self._chance
        room = (eta(states) ** 2 + np.abs(nearby).max(axis=1)) * self._square / 2
        return np.log1p(np.maximum(excess, -1 + 1e-12)) + self.margin * room


def _provable(
    rise: _Rise,
    unpack: Callable[[Floats], Shape],
    cost: Callable[[Shape], float],
    further: Callable[[Shape], list[float]],
    finish: Callable[[Shape], Shape],
    point: Floats,
    limits: Sequence[tuple[float, float]],
) -> Shape | None:
    """Minimise `cost` where `further` is >= 0. Where the proof fails, try again with more room."""
    from scipy.optimize import minimize

    def constraints(point: Floats) -> Floats:
        shape = unpack(point)
        return np.append(rise.slack(shape), np.arcsinh(further(shape)))

    for margin in _MARGINS:
        rise.margin = margin
        found = minimize(
            lambda point: cost(unpack(point)),
            point,
            method="SLSQP",
            bounds=limits,
            constraints={"type": "ineq", "fun": constraints},
            options={"maxiter": 60, "ftol": 3e-4},
        ).x
        if constraints(found).min() > -_ASTRAY:
            point = found
        else:  # gentler slopes are nearer to meeting the condition
            point = np.append(point[: 1 - _ROWS], 0.7 * point[1 - _ROWS :])
        shape = finish(unpack(point))
        if min(further(shape), default=0) < -_ASTRAY:
            continue
        missed = unproved_state(rise.problem, 1 + Fraction(shape.growth), shape.potential())
        if missed is None:
            return shape
        rise.missed.append(missed / shape.base)
    return None


def _local_slopes(problem: Problem, growth: float, states: Floats) -> Floats:
    """At each state, about the positive root of E exp(eta (r' - r)) = 1, or 0 if there is none."""
    least = 1e-4 * problem.s * problem.d
    low, high = np.full((2, len(states)), [[least], [8 * math.sqrt(problem.d)]])
    for _ in range(10):
        middle = np.sqrt(low * high)
        with np.errstate(over="ignore", invalid="ignore"):
            below = _search.log_mgf(problem, growth, middle, states) < 0
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.where(low > least, low, 0)


def _log_expm1(x: float) -> float:
    return x + math.log(-math.expm1(-x)) if x > 0 else -math.inf
