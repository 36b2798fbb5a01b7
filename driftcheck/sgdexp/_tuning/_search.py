"""Look for good constants in floats. Nothing here is trusted: `_proof` checks the outcome."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from driftcheck.sgdexp._tuning._certificate import Problem

Floats = NDArray[np.float64]

_NODES = 64
_DEVIATIONS = 12
_MAX_ETA = 50.0
_MAX_RATE = 7.0
HAJEK_SHARE = 0.03  # of the best eta: that much must still work at a potential's level
_START_SHARE = 0.01  # of delta, spent on ReLU's wait at x = 0


@dataclass(frozen=True)
class Candidate:
    growth: float  # lam - 1
    a: float
    b: float
    eta: float


@dataclass(frozen=True, kw_only=True)
class Goal:
    """The fewest steps for `accuracy`, or the best accuracy in `budget` steps: one is None."""

    problem: Problem
    delta: float
    accuracy: float | None = None
    budget: int | None = None

    def log_span(self, candidate: Candidate) -> float:
        """log(b / r_0): how far the bound on the error starts above the norm bound."""
        log_start = log_largest_start(self.problem, self.delta, candidate)
        return math.log(candidate.b) - log_start

    def steps(self, candidate: Candidate) -> float:
        if self.accuracy is None:
            return float(self.budget or 0)
        distance = self.log_span(candidate) - math.log(self.accuracy)
        return distance / math.log1p(candidate.growth)

    def log_accuracy(self, candidate: Candidate) -> float:
        return self.log_span(candidate) - self.steps(candidate) * math.log1p(candidate.growth)

    @property
    def log_allowance(self) -> float:
        """log of the part of delta that is left for reaching b."""
        return math.log(self.delta * (1 - _START_SHARE * self.problem.waits_at_start))

    def room(self, candidate: Candidate, rate: float) -> float:
        """log(delta / failure bound), with rho = exp(-rate) and D = 1."""
        steps = self.steps(candidate) + 1
        exponent = candidate.eta * (candidate.b - candidate.a)
        return self.log_allowance - float(_log_failure(steps, exponent, rate))


def lam_below(growth: float) -> float:
    """The largest float that is at most 1 + growth."""
    lam = 1 + growth
    return math.nextafter(lam, 0) if lam - 1 > growth else lam


def start_steps(problem: Problem, delta: float) -> int:
    """Steps after which x_k has left 0, except with a small share of delta."""
    if not problem.waits_at_start:
        return 0
    return math.ceil(math.log(_START_SHARE * delta) / math.log((1 + problem.wrong) / 2))


def log_largest_start(problem: Problem, delta: float, candidate: Candidate) -> float:
    """log of the largest |x| / G that (C0) allows."""
    if not problem.waits_at_start:
        return math.log(candidate.a)
    below = max(candidate.a - 1 - candidate.growth, 1e-9)
    return math.log(below) - start_steps(problem, delta) * math.log1p(candidate.growth)


def log_mgf(problem: Problem, growth: float, eta: ArrayLike, r: ArrayLike) -> Floats:
    """log `_balls.worst_mgf`, keeping its digits near 0. `eta` and `r` broadcast."""
    eta, r = np.asarray(eta, float), np.asarray(r, float)
    kappa = eta * (1 + growth)
    if not problem.on_sphere:
        spread = 2 * np.sinh(kappa / 2) ** 2 / problem.d
        excess = np.maximum(spread - kappa * problem.s * problem.active, -1 + 1e-12)
        return eta * growth * r + kappa / (2 * r) + np.log1p(excess)
    t, weights = _signed_coordinate(problem.d, problem.wrong)
    radius = r[..., np.newaxis]
    change = 1 + 2 * radius * t
    change = change / (np.sqrt(np.abs(radius * radius + change)) + radius)
    excess = problem.active * (np.expm1(kappa[..., np.newaxis] * change) @ weights)
    return eta * growth * r + np.log1p(np.maximum(excess, -1 + 1e-12))


def safe_candidate(goal: Goal) -> Candidate:
    """Slow but feasible constants, from the mean and the variance of a step."""
    problem = goal.problem
    pull = problem.s * problem.active
    a = 3 / pull
    eta = min(pull * problem.d / 4, 1.0)
    width = (10 - math.log(goal.delta)) / eta
    while True:
        candidate = Candidate(pull / (4 * (a + width)), a, a + width, eta)
        if goal.room(candidate, _rate(problem, candidate)) > 1:
            return candidate
        width *= 1.2


def best_candidate(goal: Goal, start: Candidate, slack: float) -> Candidate:
    """A local optimum near `start`, whose failure bound is at most delta * exp(-slack)."""
    from scipy.optimize import minimize

    problem = goal.problem
    pull = problem.s * problem.active
    exponent = start.eta * (start.b - start.a)

    # The variables are the logs of lam - 1, a - lam, b - a, eta and -log(rho).
    def unpack(logs: Floats) -> tuple[Candidate, float]:
        growth, above, width, eta, rate = np.exp(logs).tolist()
        a = 1 + growth + above
        return Candidate(growth, a, a + width, eta), rate

    def cost(logs: Floats) -> float:
        candidate, _ = unpack(logs)
        if goal.accuracy is not None:
            return math.log(goal.steps(candidate))
        return math.asinh(goal.log_accuracy(candidate))

    def constraints(logs: Floats) -> Floats:
        c, rate = unpack(logs)
        drift = -(log_mgf(problem, c.growth, c.eta, (c.a, c.b)) + rate) / (c.eta * pull)
        return np.append(np.arcsinh(drift), np.arcsinh((goal.room(c, rate) - slack) / exponent))

    rate = min(max(_rate(problem, start), 1e-300), _MAX_RATE)
    first = np.log([start.growth, start.a - 1 - start.growth, start.b - start.a, start.eta, rate])
    highest = np.minimum(first + 12, np.log([1, np.inf, np.inf, _MAX_ETA, _MAX_RATE]))
    outcome = minimize(
        cost,
        first,
        method="SLSQP",
        bounds=list(zip(first - 12, highest, strict=True)),
        constraints={"type": "ineq", "fun": constraints},
        options={"maxiter": 300, "ftol": 1e-10},
    )
    return unpack(outcome.x)[0]


def best_region(
    problem: Problem, growth: float, lowest: float, highest: float, up_to_highest: bool = False
) -> Candidate | None:
    """The a, b between the limits and the eta that make Hajek's bound least at this lam."""
    if not lowest < highest:
        return None
    radii = np.geomspace(lowest, highest, 96)
    widths = radii - radii[:, np.newaxis]
    least_eta = min(problem.s * problem.d, 1) / 100
    if up_to_highest:  # where the drift has all but vanished, and only a small eta works
        widths[:, :-1], least_eta = 0, least_eta / 100
    etas = np.geomspace(least_eta, _MAX_ETA, 32)
    for _ in range(2):
        rates = -log_mgf(problem, growth, etas[:, np.newaxis], radii)
        rate = np.minimum(rates[:, :, np.newaxis], rates[:, np.newaxis, :])
        usable = (rate > 0) & (widths > 0)
        if not usable.any():
            return None
        exponents = etas[:, np.newaxis, np.newaxis] * widths
        failure = np.full(rate.shape, np.inf)
        failure[usable] = _log_failure(1, exponents[usable], rate[usable])
        best, low, high = map(int, np.unravel_index(failure.argmin(), failure.shape))
        eta = float(etas[best])
        etas = np.geomspace(etas[max(best - 1, 0)], etas[min(best + 1, len(etas) - 1)], 17)
    return Candidate(growth, float(radii[low]), float(radii[high]), eta)


def last_falling_state(problem: Problem, region: Candidate, highest: float) -> float:
    """The r up to `highest` at which a small share of the region's eta still works."""
    radii = np.geomspace(region.b, highest, 1000)
    falling = log_mgf(problem, region.growth, HAJEK_SHARE * region.eta, radii) < 0
    return float(radii[falling].max(initial=region.b))


def _rate(problem: Problem, c: Candidate) -> float:
    return -float(log_mgf(problem, c.growth, c.eta, (c.a, c.b)).max())


def _log_failure(steps: float, exponent: ArrayLike, rate: ArrayLike) -> Floats:
    return math.log(steps) - np.asarray(exponent) - np.log(-np.expm1(np.negative(rate)))


@cache
def _legendre() -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(_NODES)


@lru_cache(maxsize=16)
def _signed_coordinate(d: int, wrong: float) -> tuple[Floats, Floats]:
    """Nodes and weights of the step along u: -t if it is right, +t if it is wrong."""
    t, weights = np.ones(1), np.ones(1)
    if d > 1:
        nodes, weights = _legendre()
        angles = (nodes + 1) / 2 * min(math.pi / 2, _DEVIATIONS / math.sqrt(d))
        t = np.sin(angles)
        weights = weights * np.exp((d - 2) / 2 * np.log1p(-t * t))
        weights /= weights.sum()
    return np.append(-t, t), np.append((1 - wrong) * weights, wrong * weights)
