"""The true P(tau_b <= K) and E tau_b, by the most accurate method that the process allows."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from importlib import import_module
from itertools import pairwise
from typing import Any

import numpy as np

from driftcheck._parallel import stream
from driftcheck.drift._hitting.result import (
    Answer,
    Estimate,
    Hitting,
    Question,
    Sampling,
    Unsettled,
)
from driftcheck.drift._model.process import Process
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.formula.quadrature import TooCostly
from driftcheck.drift._processes.formula.roots import ROOT_ERROR
from driftcheck.drift._processes.loading import MAX_HORIZON, as_process
from driftcheck.errors import InputError, require_choice, require_integer, require_real

__all__ = ["Hitting", "hitting"]

_METHODS = ("auto", "matrix", "kernel", "splitting", "simulation")
_MOST_EFFORT = 20_000_000  # steps; more would narrow a sampled interval too little to wait for
_LEVELS = 8  # points on a curve
# Each method's module and function. A module is loaded only when its turn comes.
_ALGORITHMS = {
    "transition matrix": ("transition_matrix", "by_matrix"),
    "transition matrix, step by step": ("forward_recursion", "by_recursion"),
    "discretised kernel": ("collocation", "by_kernel"),
    "discretised kernel, by rounding": ("interpolation", "by_interpolation"),
    "plain simulation": ("monte_carlo", "by_simulation"),
    "multilevel splitting": ("splitting", "by_splitting"),
}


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
        for name in _computed_methods(formula, method):
            if sure is None or name == "transition matrix":  # which may add the mean
                yield name, partial(_computed, name, formula, reduced, sure)
        if sure is not None:
            yield "reachable states", lambda: sure
    if method in ("auto", "simulation"):
        name, only_if_common = "plain simulation", method == "auto"
        yield name, partial(_run, name, process, question, sampling, only_if_common)
    if method in ("auto", "splitting"):
        name = "multilevel splitting"
        yield name, partial(_run, name, process, question, sampling)


def _run(name: str, *args: Any) -> Answer:
    module, function = _ALGORITHMS[name]
    return getattr(import_module(f"{__name__}.{module}"), function)(*args)


def _computed(
    name: str, process: FormulaProcess, question: Question, sure: Answer | None
) -> Answer:
    answer = _run(name, process, question)
    if sure is not None:
        return answer._replace(probability=sure.probability, kind=sure.kind, assumes=())
    # A threshold such as 1 - 1e-30 is 1 as a float, and what lies between the two is lost.
    constants = process.dynamics.tested_constants
    near = {*constants, *(Fraction(round(each)) for each in constants)}
    for low, high in pairwise(sorted(near)):
        if high - low < ROOT_ERROR * abs(high):
            assumes = (f"thresholds that agree with {float(high):g} to 14 digits are equal to it",)
            return answer._replace(
                kind="error estimate",
                assumes=answer.assumes + assumes,
                mean_assumes=answer.mean_assumes + assumes,
            )
    return answer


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


def _computed_methods(process: FormulaProcess, method: str) -> Iterator[str]:
    discrete = process.lattice or all(noise.law.discrete for noise in process.noises)
    if discrete and method != "kernel":
        if process.lattice and not process.depends_on_k:
            yield "transition matrix"
        yield "transition matrix, step by step"
    if not process.depends_on_k and method != "matrix":
        yield "discretised kernel, by rounding" if discrete else "discretised kernel"


def _levels(process: Process, b: float, rng: np.random.Generator) -> tuple[float, ...]:
    """Evenly spaced between the start and b."""
    start = float(process.potential(process.start(16, rng)).mean())
    levels = np.linspace(start, b, _LEVELS + 1)[1:-1]
    if process.lattice:
        levels = np.rint(levels / process.lattice) / round(1 / process.lattice)
    return tuple(level for level in np.unique(levels).tolist() if start < level < b)
