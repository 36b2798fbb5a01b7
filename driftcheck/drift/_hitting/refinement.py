"""Refining a quadrature rule until what it leaves out, and its error, no longer show."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from driftcheck.drift._hitting.result import (
    Answer,
    Estimate,
    Question,
    Unsettled,
    refinement_errors,
)
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.formula.quadrature import Rule, TooCostly

DEEPEST = 1e-295  # the cutoff at the end of a float's range
_FIRST_CUTOFF = 1e-40  # enough for probabilities down to about 1e-20
_SUMMED = 1e6  # all that is left out of a step is seldom more than this many cutoffs
_NEGLIGIBLE = 1e-10  # relative, and below any tolerance
_NOTICEABLE, _LOOSEST = 1e-3, 0.02  # errors with which an answer is not exact; is not given
_GAUSS_RULES = ((6, 1.0), (8, 0.8), (11, 0.6), (16, 0.4), (24, 0.25))  # orders and widths


def with_dropped_counted(
    attempt: Callable[[float], Answer], cutoff: float, horizon: int
) -> tuple[Answer, float]:
    """An answer whose intervals cover the outcomes left out, and the cutoff it was found with."""
    answer = attempt(cutoff)
    while finer := finer_cutoff(answer, cutoff, horizon):
        try:
            before, answer, cutoff = answer.dropped, attempt(finer), finer
        except (TooCostly, Unsettled):
            break
        if answer.dropped > before / 2:  # it lies between breakpoints, not in a tail
            break
    return _counted(answer, horizon), cutoff


def finer_cutoff(answer: Answer, cutoff: float, horizon: int) -> float | None:
    """The next cutoff to try, if this one leaves out too much."""
    if cutoff > DEEPEST and answer.dropped > (harmless := _harmless(answer, horizon)):
        return max(min(harmless / _SUMMED, cutoff / _SUMMED), DEEPEST)
    return None


def _harmless(answer: Answer, horizon: int) -> float:
    """The chance per step that may be left out."""
    logarithm = answer.probability.value - math.log(horizon)
    if answer.mean and answer.mean.value < math.inf:
        logarithm = min(logarithm, -answer.longest)
    elif "vast" in (answer.mean_reason or ""):  # a way out of the trap may have been left out
        return 0.0
    return _NEGLIGIBLE * math.exp(logarithm)


def _counted(answer: Answer, horizon: int) -> Answer:
    if not answer.dropped:
        return answer
    (value, low, high), met = answer.probability, min(answer.dropped * horizon, 1.0)
    underflow = answer.dropped <= DEEPEST * _SUMMED
    assumption = f"steps with a chance below {DEEPEST * _SUMMED:.0e} do not change it"
    if not math.log(met) <= math.log(_NOTICEABLE) + value:
        answer = answer._replace(kind="error estimate")
        if underflow and value > -math.inf:
            assumes = f"for the estimate, though not for its interval: {assumption}"
            answer = answer._replace(assumes=(*answer.assumes, assumes))
        else:
            value = math.nan
    low += math.log1p(-met) if met < 1 else -math.inf
    high = float(np.logaddexp(high, math.log(met)))
    answer = answer._replace(probability=Estimate(value, low, high))
    if answer.mean is None or answer.mean.value == math.inf:
        return answer
    # A run meets `dropped` such outcomes a step, and each changes its time by `longest` at most.
    error = 2 * math.exp(min(math.log(answer.dropped) + answer.longest, 0))
    if error <= _LOOSEST:
        return answer._replace(mean=answer.mean.widened(error))
    if underflow:
        return answer._replace(mean_assumes=(*answer.mean_assumes, assumption))
    reason = f"it turns on steps with a chance below {answer.dropped:.0e}, which were left out"
    return answer._replace(mean=None, mean_reason=reason)


def with_discrete_states(
    process: FormulaProcess, question: Question, attempt: Callable[[Rule], Answer]
) -> tuple[Answer, Rule]:
    """For a step that is constant between the breakpoints of its noises. Also the last rule."""
    rules: dict[float, Rule] = {}

    def refined(cutoff: float) -> Answer:
        if not process.dynamics.needs_gauss:
            return attempt(rules.setdefault(cutoff, Rule(cutoff, order=1)))
        answers: list[Answer] = []
        for order, width in _GAUSS_RULES:
            try:
                answers.append(attempt(rule := Rule(cutoff, order, width)))
            except TooCostly:
                if len(answers) < 2:
                    raise
                break
            rules[cutoff], errors = rule, refinement_errors(answers)
            if max(errors[0], errors[1] if answers[-1].mean else 0) <= question.tolerance:
                break
        if not errors[0] <= max(_LOOSEST, question.tolerance):
            raise Unsettled("the answer kept changing as the quadrature was refined")
        return answers[-1].widened(*errors)

    answer, cutoff = with_dropped_counted(refined, _FIRST_CUTOFF, question.horizon)
    return answer, rules[cutoff]
