"""The true P(tau_b <= K) and E tau_b, by the most accurate method that the process allows."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from driftcheck._parallel import stream
from driftcheck.drift._hitting.collocation import by_kernel
from driftcheck.drift._hitting.forward_recursion import by_recursion
from driftcheck.drift._hitting.interpolation import by_rounding
from driftcheck.drift._hitting.monte_carlo import by_simulation
from driftcheck.drift._hitting.result import (
    Answer,
    Estimate,
    Hitting,
    Question,
    Sampling,
    Unsettled,
)
from driftcheck.drift._hitting.splitting import by_splitting
from driftcheck.drift._hitting.transition_matrix import by_matrix
from driftcheck.drift._model.process import Process
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.formula.quadrature import TooCostly
from driftcheck.drift._processes.loading import MAX_HORIZON, as_process
from driftcheck.errors import InputError, require_choice, require_integer, require_real

__all__ = ["Hitting", "hitting"]

_METHODS = ("auto", "matrix", "kernel", "splitting", "simulation")
_MOST_EFFORT = 20_000_000
_LEVELS = 8
_Solver = Callable[[FormulaProcess, Question], Answer]


def hitting(
    process: Process,
    b: float,
    horizon: int,
    *,
    method: str = "auto",
    tolerance: float = 1e-7,
    confidence: float = 0.95,
    effort: int | None = None,
    curve: bool = False,
    seed: int = 0,
) -> Hitting:
    """The probability that Y reaches `b` within `horizon` steps, and the mean time it takes.

    Parameters
    ----------
    process
        From `formula_process` or `python_process`.
    b, horizon
        The level, and K in P(tau_b <= K).
    method
        "matrix" (a formula with discrete states), "kernel" (a formula with real states),
        "simulation" (common hits) or "splitting" (any process). "auto" tries them in this order.
    tolerance
        The relative error that the first two aim for. They settle for a larger one where this
        would take long, and the interval says which they reached.
    confidence
        Of an interval from simulation or splitting.
    effort
        About how many steps they may simulate. The default is fixed for each kind of
        process, at some ten seconds of work.
    curve
        Whether to add the probability at several lower levels, for a plot.
    seed
        The same seed gives the same numbers.

    Returns
    -------
    Hitting
        If no method can settle the probability, it is undecided and says why.

    Examples
    --------
    >>> from driftcheck.drift import formula_process
    >>> fair = formula_process("y + x", "x ~ rademacher")
    >>> round(hitting(fair, b=2, horizon=4).probability, 6)
    0.375
    """
    process, b = as_process(process), require_real("b", b, -1e100, 1e100)
    horizon = require_integer("horizon", horizon, 0, MAX_HORIZON)
    method = require_choice("method", method, _METHODS)
    confidence = require_real("confidence", confidence, 0, 1)
    if effort is None:
        effort = min(process.step_budget, _MOST_EFFORT)
    effort = require_integer("effort", effort, 1000, 10**12)
    tolerance = require_real("tolerance", tolerance, 1e-9, 0.1, ends="[]")
    levels = _levels(process, b, stream(seed, "levels")) if curve else ()
    question = Question(b, horizon, tolerance, levels)

    reasons: dict[str, str] = {}
    for name, attempt in _attempts(process, question, method, Sampling(seed, confidence, effort)):
        try:
            answer = attempt()
        except (TooCostly, Unsettled) as obstacle:
            reasons[name] = str(obstacle)
            continue
        points = dict(zip(levels, answer.curve, strict=False))
        points |= {b: answer.probability.value} if curve else {}
        return Hitting.of(name, answer, {y: p for y, p in points.items() if p > -math.inf})
    if not reasons:
        raise InputError(
            f"method {method!r} does not fit this process: 'matrix' needs a formula with discrete "
            "states, and 'kernel' one with real states that does not depend on k"
        )
    if len(reasons) > 1:
        reasons.pop("plain simulation", None)
    reason = "; ".join(f"{name}: {why}" for name, why in reasons.items())
    return Hitting(method=list(reasons)[-1], reason=reason, mean_time_reason=reason)


def _attempts(
    process: Process, question: Question, method: str, sampling: Sampling
) -> Iterator[tuple[str, Callable[[], Answer]]]:
    formula, b = _reduced(process, question.b)
    if isinstance(formula, FormulaProcess) and method in ("auto", "matrix", "kernel"):
        levels = tuple(_reduced(process, level)[1] for level in question.levels)
        reduced = question._replace(b=b, levels=levels)
        sure = _without_computing(formula, b, question.horizon)
        if sure is not None and (sure.mean is not None or question.horizon == 0):
            yield "reachable states", lambda: sure
        for name, solver in _solvers(formula, method):
            if sure is None or solver is by_matrix:
                yield name, partial(solver, formula, reduced)
        if sure is not None:
            yield "reachable states", lambda: sure
    if method in ("auto", "simulation"):
        only_if_common = method == "auto"
        yield (
            "plain simulation",
            partial(by_simulation, process, question, sampling, only_if_common),
        )
    if method in ("auto", "splitting"):
        yield "multilevel splitting", partial(by_splitting, process, question, sampling)


def _reduced(process: Process, b: float) -> tuple[Process, float]:
    return process.reduced(b) or (process, b)


def _without_computing(process: FormulaProcess, b: float, horizon: int) -> Answer | None:
    never = Estimate.around(-math.inf)
    if float(process.initial) >= b:
        return Answer(Estimate.around(0.0), "exact", never)
    if process.stays_below(b):
        reason = f"it is infinite: Y stays below b, and never exceeds {process.ceiling:.6g}"
        return Answer(never, "exact", Estimate.around(math.inf), reason)
    if process.cannot_reach(b, horizon):
        return Answer(never, "exact", None, "it is not computed when b is out of reach in time")
    return None


def _solvers(process: FormulaProcess, method: str) -> Iterator[tuple[str, _Solver]]:
    discrete = process.lattice or all(noise.law.discrete for noise in process.noises)
    if discrete and method != "kernel":
        if process.lattice and not process.depends_on_k:
            yield "transition matrix", by_matrix
        yield "transition matrix, step by step", by_recursion
    if not process.depends_on_k and method != "matrix":
        if discrete:
            yield "discretised kernel, by rounding", by_rounding
        else:
            yield "discretised kernel", by_kernel


def _levels(process: Process, b: float, rng: np.random.Generator) -> tuple[float, ...]:
    """Evenly spaced between the start and b."""
    start = float(process.potential(process.start(16, rng)).mean())
    levels = np.linspace(start, b, _LEVELS + 1)[1:-1]
    if process.lattice:
        levels = np.rint(levels / process.lattice) / round(1 / process.lattice)
    return tuple(level for level in np.unique(levels).tolist() if start < level < b)
