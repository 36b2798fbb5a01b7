"""A whole fit to rows that can be read again: whiten, solve, and look for trouble."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from driftcheck._parallel import stream as random_stream
from driftcheck._progress import announce
from driftcheck.sgdexp._regression import diagnostics
from driftcheck.sgdexp._regression.leverage import Coefficients, Leverage, leverage
from driftcheck.sgdexp._regression.refining import at_full_weight, on_active_rows
from driftcheck.sgdexp._regression.rows import Rows
from driftcheck.sgdexp._regression.settings import Settings
from driftcheck.sgdexp._regression.solving import Problem, Run, Solution, solve, solve_as_given
from driftcheck.sgdexp._regression.streaming import Iterate, Stream, quartile_for_streaming

_EXAMINED_ROWS = 5000


@dataclass(frozen=True)
class BatchFit:
    """`stream` holds the result, ready for more rows. `refit` is without leverage outliers."""

    stream: Stream
    runs: list[Run]
    steps: int
    refit: Coefficients | None = None


@np.errstate(all="ignore")
def fit_rows(rows: Rows, settings: Settings) -> BatchFit:
    whitening = settings.whiten(rows)
    problem = Problem(rows, whitening, settings.relu, random_stream(settings.seed, "passes"))
    warnings = diagnostics.too_few_rows(rows.count, whitening)
    if settings.automatic and settings.budget is None:
        solution = solve(problem)
        if problem.far_share():
            problem, solution, safe = at_full_weight(problem, solution, settings)
            warnings |= {} if safe else {"leverage": diagnostics.WEIGHTED_DOWN}
        if settings.relu and settings.precondition and not solution.converged:
            solution = on_active_rows(problem, solution, settings)
        whitening, steps = problem.whitening, problem.steps
        warnings |= {} if solution.converged else {"step-died": diagnostics.NOT_CONVERGED}
        if solution.converged and not settings.precondition:
            warnings |= diagnostics.stopped_short(problem, solution.best.x, settings)
            solution = replace(solution, converged="step-died" not in warnings)
    else:
        run = solve_as_given(problem, settings)
        steps = problem.steps
        warnings |= diagnostics.stopped_short(problem, run.x, settings)
        solution = Solution(run, [run], "step-died" not in warnings)

    best = solution.best
    if settings.automatic:
        quartile = quartile_for_streaming(problem, best.x)
        iterate = Iterate.steered(whitening, best.x, quartile, rows.count, settings)
    else:
        iterate = Iterate.plain(whitening, best.x, best.last_step, best.lam)
    iterate.first_step = best.first_step

    X, y = rows.sample(max(_EXAMINED_ROWS, settings.warmup))
    bent = Leverage({})
    if solution.converged and "leverage" not in warnings:
        bent = leverage(X, y, whitening, best.x, settings)
        warnings |= bent.warnings
    if settings.relu:
        warnings |= diagnostics.inactive(X, y, *iterate.coefficients())
    if settings.schedule is not None:
        least, largest = math.inf, 0.0
        for piece, _ in rows:
            squares = np.einsum("ij,ij->i", piece, piece)
            least, largest = min(least, squares.min()), max(largest, squares.max())
        warnings |= diagnostics.schedule_mismatch(settings, X.shape[1], rows.count)
        warnings |= diagnostics.row_norms(least, largest, settings)
        warnings |= diagnostics.off_the_sphere(X, settings)

    iterate.far_share = whitening.far_share(X)
    stream = Stream.after_fit(settings, iterate, rows)
    stream.warnings = warnings
    return BatchFit(stream, solution.runs, steps, bent.refit)


@np.errstate(all="ignore")
def continue_with(rows: Rows, stream: Stream) -> BatchFit:
    """One pass over further rows. The earlier ones count through the small step they left."""
    assert stream.iterate is not None
    settings, start = stream.settings, stream.iterate
    rng = random_stream(settings.seed, "resume", stream.rows_seen)
    sample, seen = rows.sample(_EXAMINED_ROWS), stream.rows_seen
    run = Run(start.x, start.step, start.lam, start.step)

    def record() -> None:
        iterate = stream.current()
        residuals = sample[1] - diagnostics.predictions(
            sample[0], *iterate.coefficients(), settings.relu
        )
        run.trace.append(
            (stream.rows_seen - seen, iterate.step, float(np.median(np.abs(residuals))))
        )

    record()
    for X, y in rows:
        for part in np.array_split(rng.permutation(len(y)), min(30 // rows.pieces + 1, len(y))):
            stream = stream.extended(X[part], y[part])
            record()
            announce("Fitting", stream.rows_seen - seen, rows.count)
    end, bent = stream.current(), Leverage({})
    if stream.restarts:
        stream.warnings["restarted"] = diagnostics.RESTARTED
    else:
        problem = Problem(
            Rows.whole(*sample), settings.whiten(Rows.whole(*sample)), settings.relu, rng
        )
        x = problem.whitening.iterate(*end.coefficients())
        stream.warnings |= diagnostics.disagreement(problem, x, settings)
        bent = leverage(*sample, end.whitening, end.x, settings)
        stream.warnings |= bent.warnings
    return BatchFit(stream, [run], rows.count, bent.refit)
