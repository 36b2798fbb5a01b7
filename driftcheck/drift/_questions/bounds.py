"""Findings for the bounds that the theorems give."""

from __future__ import annotations

import math
from dataclasses import replace

import sympy as sp

from driftcheck.drift._hitting.systems.computed import Computed, Value
from driftcheck.drift._model import Bound, Evidence, Expr, Goal
from driftcheck.drift._model.notation import written
from driftcheck.drift._processes.system.floats import evaluate
from driftcheck.drift._questions.attempts import Attempt, Attempts, Offer
from driftcheck.drift._theorems.hypotheses import HIT, MEAN, MOMENT, SURVIVAL, TIME, fresh
from driftcheck.findings import Finding, Verdict, conclude
from driftcheck.formula import symbol

_AGREEMENT = 1e-6  # relative; a bound may pass a computed value by this much


def premises(attempts: Attempts, attempt: Attempt) -> tuple[list[Evidence], tuple[str, ...]]:
    """The evidence for each condition, and all that it takes on trust."""
    evidence = [attempts.evidence(condition) for condition in attempt.conditions]
    assumes = (*attempts.subject.assumes, *(text for each in evidence for text in each.assumes))
    return evidence, tuple(dict.fromkeys(assumes))


def described(attempts: Attempts, attempt: Attempt) -> dict[str, object]:
    """The constants and conditions of an attempt, for a finding's details."""
    constants = attempt.candidate.constants.items()
    return {
        "constants": {
            n: written(v.xreplace({TIME: symbol("k")})) for n, v in constants if v is not sp.true
        },
        "conditions": [
            {
                "id": each.id,
                "statement": each.statement,
                "verdict": (found := attempts.evidence(each)).verdict,
                "method": found.method,
            }
            for each in attempt.conditions
        ],
    }


def in_words(goal: Goal, offer: Offer) -> tuple[str, Expr]:
    """The bound's left side, and its formula with the time under a name of its own."""
    attempt, bound = offer
    time = symbol("k") if bound.quantity == MOMENT else fresh(goal, "t")
    left = {
        MEAN: MEAN,
        SURVIVAL: f"P[T > {time}]",
        HIT: f"P[T <= {time}]",
        MOMENT: f"E[{written(attempt.candidate.potential)}]",
    }
    return left[bound.quantity], bound.formula.xreplace({TIME: time})


def bound_finding(
    attempts: Attempts, offer: Offer, horizon: int | None, computed: Computed | None
) -> Finding:
    (attempt, bound), goal = offer, attempts.subject.goal
    evidence, assumes = premises(attempts, attempt)
    left, formula = in_words(goal, offer)
    scope = (
        ""
        if bound.quantity == MEAN
        else f" for every integer {'k' if bound.quantity == MOMENT else fresh(goal, 't')} >= 0"
    )
    number = float(evaluate(bound.formula, {} if horizon is None else {TIME: horizon}))
    is_number, truth = not math.isnan(number), computed and computed_value(bound.quantity, computed)
    details = described(attempts, attempt)
    if is_number and bound.quantity != MEAN and horizon is not None:
        details["horizon"] = horizon
    potential = written(attempt.candidate.potential)
    draft = Finding(
        id=bound.id,
        statement=f"{left} {bound.relation} {written(formula)}{scope}",
        verdict=Verdict.UNDECIDED,
        method=method_of(attempt),
        reason=f"By {attempt.theorem.citation.replace('The ', 'the ')}, with V = {potential}.",
        assumes=assumes,
        potential=potential,
        formula=written(formula),
        bound=number if is_number else None,
        estimate=truth.estimate if truth and not math.isnan(truth.estimate) else None,
        interval=(truth.low, truth.high) if truth else None,
        vacuous=number >= 1 if is_number and bound.quantity in (HIT, SURVIVAL) else None,
        role="extra",
        details=details,
    )
    found = conclude(draft, evidence, [attempt.theorem.name])
    if truth and computed and not computed.is_sampled and _contradicts(bound, number, truth):
        reason = (
            f"The conditions were confirmed, but the computed value, {truth.estimate:.6g}, "
            "is on the wrong side of the bound."
        )
        return replace(found, verdict=Verdict.UNDECIDED, reason=reason)
    return found


def method_of(attempt: Attempt) -> str:
    name = attempt.theorem.name
    return {
        "foster": "Foster-Lyapunov",
        "hajek": "Hajek's bound",
        "kushner": "Kushner's bound",
    }.get(name, f"{name} drift")


def computed_value(quantity: str, computed: Computed) -> Value | None:
    return {MEAN: computed.mean, SURVIVAL: computed.miss, HIT: computed.hit}.get(quantity)


def _contradicts(bound: Bound, number: float, truth: Value) -> bool:
    if bound.relation == "<=":
        return number < truth.low * (1 - _AGREEMENT) - 1e-15
    return number > truth.high * (1 + _AGREEMENT)
