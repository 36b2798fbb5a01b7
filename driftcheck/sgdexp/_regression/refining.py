"""Two last stages of an automatic fit, each of which goes on from it in other coordinates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from driftcheck._parallel import stream as random_stream
from driftcheck.sgdexp._regression.settings import Settings
from driftcheck.sgdexp._regression.solving import Problem, Solution, solve
from driftcheck.sgdexp._regression.whitening import unweighted

# Far rows have taken a fit over if they multiply the median residual by this.
_TAKEN_OVER = 10
_MOST_ROUNDS = 8


def at_full_weight(
    weighted: Problem, solution: Solution, settings: Settings
) -> tuple[Problem, Solution, bool]:
    """Go on to least absolute deviations. False, with the weighted fit, if that is unsafe."""
    rows, whitening = weighted.rows, unweighted(weighted.rows, weighted.whitening)
    # Whitened rows split into few copies, unless their sizes are too far apart for floats.
    if not sum(np.sum(1 / whitening.transform(X)[1]) for X, _ in rows) < 2 * rows.count:
        return weighted, solution, False
    full = Problem(rows, whitening, settings.relu, random_stream(settings.seed, "full"), split=True)
    full.steps = weighted.steps
    start = whitening.iterate(*weighted.whitening.coefficients(solution.best.x))
    further = solve(full, start)
    runs, weighted.steps = solution.runs + further.runs, full.steps

    end = weighted.whitening.iterate(*whitening.coefficients(further.best.x))
    before, after = (weighted.residual_sizes(x)[1] for x in (solution.best.x, end))
    # A fit passes through `dimension` rows exactly, so the median of few rows says nothing.
    enough = rows.count >= 3 * whitening.dimension
    taken_over = enough and not after <= _TAKEN_OVER * before + 1e-5 * weighted.scale
    if taken_over or not full.compare(start, further.best.x)[0] > 0:
        return weighted, replace(solution, runs=runs), not taken_over
    return full, replace(further, runs=runs), True


def on_active_rows(problem: Problem, solution: Solution, settings: Settings) -> Solution:
    """Whiten a ReLU's active rows by themselves: it crawls if they fill a thin part of space."""
    rng = random_stream(settings.seed, "active")
    for _ in range(_MOST_ROUNDS):
        x = solution.best.x
        coef, intercept = problem.whitening.coefficients(x)
        rows = problem.rows.where(lambda X, _, w=coef, b=intercept: X @ w + b >= 0)  # type: ignore[misc]
        if rows.count < 2 * problem.whitening.dimension:
            break
        whitening = replace(settings, covariance=None).whiten(rows)
        active = Problem(rows, whitening, True, rng)
        active.steps, start = problem.steps, whitening.iterate(coef, intercept)
        further = solve(active, start)
        problem.steps = active.steps
        # As a change, so that a coefficient of which these rows say nothing stays as it is.
        change, shift = whitening.coefficients(further.best.x - start)
        moved = problem.whitening.iterate(np.add(coef, change), intercept + shift)
        solution = replace(solution, runs=solution.runs + further.runs)
        gain = min(problem.compare(x, moved)[0], problem.compare_warily(x, moved))
        if gain > 0:
            solution = replace(solution, best=replace(further.best, x=moved))
        tolerance = 1e-3 * problem.residual_sizes(x)[1] + 1e-11 * problem.scale
        if gain <= tolerance:
            return replace(solution, converged=problem.compare(x, moved)[0] <= tolerance)
    return solution
