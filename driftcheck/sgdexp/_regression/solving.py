"""SGD-exp in several shuffled passes over rows that can be read again."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from driftcheck._progress import announce
from driftcheck.errors import InputError
from driftcheck.sgdexp._regression.rows import Rows, spread_over
from driftcheck.sgdexp._regression.schedule import (
    LIFETIME,
    REACH_IN_SCALES,
    plain_schedule,
    response_scale,
    safe_pace,
)
from driftcheck.sgdexp._regression.settings import Settings
from driftcheck.sgdexp._regression.update import descend
from driftcheck.sgdexp._regression.whitening import MAX_WHITENED_COLUMNS, Whitening, estimate

MAX_UNBUDGETED_STEPS = 10**9
_CACHED_CELLS = 16_000_000
_MONITORED_ROWS = 1000
_LEAST_PACE = 5000
# A ReLU fit that is still crawling by then is better served by whitening its active rows.
_MOST_RESTARTS = {False: 9, True: 5}
# A run that moved this many times the distance it was sized for may have been cut short.
_STRETCHED = 5
_FULL_EFFORT = 2e10
# The step, over the response's scale, below which it no longer changes a float.
_NEGLIGIBLE_STEP = 1e-17


@dataclass
class Run:
    """One exponential decay. `trace` holds (steps so far, step size, median |residual|)."""

    x: np.ndarray
    first_step: float
    lam: float
    last_step: float
    trace: list[tuple[int, float, float]] = field(default_factory=list)


@dataclass(frozen=True)
class Solution:
    """`best` is one of `runs`; `converged` is False if a restart would still have helped."""

    best: Run
    runs: list[Run]
    converged: bool


class Problem:
    """Whitened rows, and a position in an endless sequence of shuffled passes over them.

    A far row is weighted down. With `split`, it becomes as many near rows as it takes to keep
    its full weight, so the loss is the plain sum of absolute residuals.
    """

    def __init__(
        self,
        rows: Rows,
        whitening: Whitening,
        relu: bool,
        rng: np.random.Generator,
        split: bool = False,
    ) -> None:
        self.rows, self.whitening, self.relu = rows, whitening, relu
        self.steps = 0
        self._split = split
        self._rng = rng
        self._cache: dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
        self._passes = self._shuffled()
        self._pending = (np.empty((0, 0)), np.empty(0), np.empty(0, int))
        X, y = rows.sample(_MONITORED_ROWS)
        if rows.pieces == 1 and not split:  # these rows are about to be whitened anyway
            chosen = spread_over(rows.count, len(y))
            self._monitored = tuple(each[chosen] for each in self._piece(0))
        else:
            self._monitored = self._whiten(X, y)
        self.scale = response_scale(y, whitening, relu) or max(
            response_scale(y, whitening, relu) for _, y in rows
        )

    def run(
        self, x: np.ndarray, step: float, lam: float, *, budget: float = math.inf, finish: float = 0
    ) -> Run:
        """Descend from `x` for `budget` steps, or until the reach left is `finish` residuals."""
        run = Run(x.copy(), step, lam, step)
        pace, end = 1 / math.log(lam), self.steps + budget
        stride = math.ceil(min(max(pace, budget / 500), budget / 30) if end < math.inf else pace)
        while True:
            quartile, median = self.residual_sizes(run.x)
            run.trace.append((self.steps, run.last_step, median))
            move = run.last_step * self.whitening.power
            spent = not move > max(finish * quartile / pace, _NEGLIGIBLE_STEP * self.scale)
            if self.steps >= end or (finish and spent):
                return run
            self._advance(run, int(min(stride, end - self.steps)))

    def residual_sizes(self, x: np.ndarray) -> tuple[float, float]:
        """The lower quartile and the median of |residual| on the rows that move the iterate."""
        Z, y, _ = self._monitored
        inner = Z @ x
        residuals = (y - inner)[inner >= 0] if self.relu else y - inner
        sizes = np.sort(np.abs(residuals if len(residuals) else y))
        return float(sizes[len(sizes) // 4]), float(sizes[len(sizes) // 2])

    def compare(
        self, old: np.ndarray, new: np.ndarray, most: float = math.inf
    ) -> tuple[float, float]:
        """How much lower the mean |residual| is at `new`, and the largest change in prediction.

        No row adds more than `most` to the difference.
        """
        gain, change = 0.0, 0.0
        for Z, y, weights in self._pieces():
            before, after = Z @ old, Z @ new
            if self.relu:
                before, after = np.maximum(before, 0), np.maximum(after, 0)
            # Clipping leaves the difference as it is, and keeps a huge response from drowning it.
            near = np.clip(y, np.minimum(before, after), np.maximum(before, after))
            gain += (np.abs(near - before) - np.abs(near - after)).clip(-most, most).sum()
            # The prediction for a mistyped row, which is weighted down to nothing, never converges.
            changes = np.abs(after - before) / weights.clip(1 / self.rows.count)
            change = max(change, changes.max(initial=0))
        return gain / self.rows.count, change

    def compare_warily(self, old: np.ndarray, new: np.ndarray) -> float:
        """The gain, if no row counts for more than a few scales.

        A ReLU that is active only on a corner of huge corrupted responses can have a lower loss
        than the truth.
        """
        return self.compare(old, new, 3 * self.scale)[0]

    def is_within(self, x: np.ndarray, distance: float) -> bool:
        """Whether, in every direction, a good share of the rows lie within `distance` of the fit.

        The bulk alone would not show a rare column whose coefficient is still far off.
        """
        if len(x) > MAX_WHITENED_COLUMNS:
            return False
        balance, squares = np.zeros((len(x), len(x))), np.full(len(x), np.finfo(float).tiny)
        for Z, y, weights in self._pieces():
            inner = Z @ x
            counted = inner >= 0 if self.relu else np.ones(len(y), bool)
            near = np.abs(y - inner) <= distance * weights
            balance += (Z.T * (counted * (near - 0.4))) @ Z
            squares += np.einsum("ij,ij->j", Z, Z)
        spread = np.sqrt(squares)
        return bool(np.linalg.eigvalsh(balance / spread / spread[:, None])[0] > -1e-12)

    def far_share(self) -> float:
        """The share of the rows that are weighted down."""
        return sum(int(np.sum(weights < 1)) for _, _, weights in self._pieces()) / self.rows.count

    def largest_response(self) -> float:
        return max(np.abs(y / weights).max(initial=0) for _, y, weights in self._pieces())

    def positive_part(self, ceiling: float) -> Problem:
        """The linear problem that a ReLU model agrees with on its clean, active rows."""
        rows = self.rows.where(lambda _, y: (y > 0) & (y <= ceiling))
        intercept = bool(self.whitening.constant)
        own = estimate(rows, intercept=intercept, relu=True, precondition=True, covariance=None)
        return Problem(rows, own, False, self._rng)

    def _pieces(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        return map(self._piece, range(self.rows.pieces))

    def _whiten(self, X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        Z, weights = self.whitening.transform(X)
        return Z, (y - self.whitening.offset) * weights, weights

    def _piece(self, piece: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if piece in self._cache:
            return self._cache[piece]
        found = Z, y, weights = self._whiten(*self.rows.load(piece))
        if self._split:
            copies = np.ceil(1 / weights)
            shrink, each = 1 / (copies * weights), np.repeat(np.arange(len(y)), copies.astype(int))
            found = (Z * shrink[:, None])[each], (y * shrink)[each], 1 / copies[each]
        if self.rows.pieces == 1 or self.rows.count * self.whitening.size <= _CACHED_CELLS:
            self._cache[piece] = found
        return found

    def _shuffled(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        while True:
            for piece in self._rng.permutation(self.rows.pieces):
                Z, y, _ = self._piece(piece)
                passes = max(_LEAST_PACE // len(y), 1) if self.rows.pieces == 1 else 1
                order = np.tile(np.arange(len(y)), (passes, 1))
                yield Z, y, self._rng.permuted(order, axis=1, out=order).ravel()

    def _advance(self, run: Run, steps: int) -> None:
        while steps:
            Z, y, order = self._pending if len(self._pending[2]) else next(self._passes)
            now, self._pending = order[:steps], (Z, y, order[steps:])
            run.last_step = descend(run.x, Z, y, run.last_step, run.lam, self.relu, now)
            self.steps, steps = self.steps + len(now), steps - len(now)
            announce(f"Fitting: {self.steps:,} steps")


def solve_as_given(problem: Problem, settings: Settings) -> Run:
    """One run from 0, with the G, lambda or budget of `settings`."""
    step, lam = plain_schedule(settings, problem.whitening, problem.scale)
    budget = settings.budget or max(math.ceil(LIFETIME / math.log(lam)), problem.rows.count)
    if settings.budget is None and budget > max(MAX_UNBUDGETED_STEPS, problem.rows.count):
        raise InputError(
            f"with lam = {lam!r} the step takes {budget:.3g} steps to die away: give a budget"
        )
    return problem.run(np.zeros(problem.whitening.size), step, lam, budget=budget)


def solve(
    problem: Problem, start: np.ndarray | None = None, effort: float = _FULL_EFFORT
) -> Solution:
    """Run, and start again more slowly from the result until that no longer helps.

    No run starts after `effort` cells have been visited, and a small effort hastens the first.
    """
    count, whitening, steps_before = problem.rows.count, problem.whitening, problem.steps
    pace = max(safe_pace(whitening.dimension, problem.relu), _LEAST_PACE)
    pace = max(min(pace, effort / (LIFETIME * whitening.size)), min(count, _LEAST_PACE), 100)
    # A small file is cheap enough to pin down; in a large one, noise hides the last digits.
    finish = 1e-2 if count > 20_000 or effort < _FULL_EFFORT else 1e-6

    def run_from(x: np.ndarray, distance: float, on: Problem = problem) -> Run:
        step = REACH_IN_SCALES * distance / (pace * on.whitening.power)
        return on.run(x, step, math.exp(1 / pace), finish=finish)

    origin, distance = np.zeros(whitening.size) if start is None else start, problem.scale
    runs = [best := run_from(origin, distance)]
    if problem.relu and start is None:
        # The loss is not convex, and an iterate with no active row never moves again. So start
        # also from linear fits to the positive responses; to the smaller ones if that fails.
        X, y = problem.rows.sample(10 * _MONITORED_ROWS)
        Z, positive = whitening.transform(X[y > 0])[0], y[y > 0]
        for share in (1, 0.4, 0.15, 0.05) if len(positive) else ():
            linear = problem.positive_part(np.quantile(positive, share, method="higher"))
            guess = run_from(np.zeros(linear.whitening.size), linear.scale, linear).x
            guess = whitening.iterate(*linear.whitening.coefficients(guess))
            runs.append(run_from(guess, linear.scale))
            if problem.compare_warily(best.x, runs[-1].x) > 0:
                best, distance = runs[-1], linear.scale
            if np.mean(Z @ best.x > 0) > 0.5:
                break
    scale = distance

    moved, converged = problem.compare(origin, best.x)[1], False
    last_start = steps_before + effort / whitening.size
    most_runs = len(runs) + _MOST_RESTARTS[problem.relu]
    while not converged and len(runs) < most_runs and problem.steps < last_start:
        jitter = 1e-3 + 3 * whitening.dimension / pace
        nearby = 3 * problem.residual_sizes(best.x)[1] + 1e-14 * scale
        if problem.is_within(best.x, nearby) and nearby < scale:
            distance = nearby
        elif moved > _STRETCHED * distance and not problem.relu:
            distance = max(moved, min(problem.largest_response(), 1e4 * moved))
        else:
            distance = max(scale, moved)
        # Every row should be seen a few times while the step is still alive.
        pace = max(min(2 * pace, 400_000), pace, min(2 * count, 200_000 + count / 2))
        runs.append(run_from(best.x, distance))
        gain, moved = problem.compare(best.x, runs[-1].x)
        best = runs[-1] if gain > 0 else best
        tolerance = jitter * problem.residual_sizes(best.x)[1] + 1e-11 * max(scale, distance)
        converged = gain <= 0 or (gain <= tolerance and moved <= max(scale, distance))
    return Solution(best, runs, converged)
