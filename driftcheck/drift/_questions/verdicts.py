"""Deciding a user's claim: by a theorem, by an exact solve, or by a search for a witness."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from driftcheck.drift._model import Bound, Expr
from driftcheck.drift._model.notation import written
from driftcheck.drift._processes.system.facts import Facts
from driftcheck.drift._processes.system.floats import fails
from driftcheck.drift._questions.attempts import Attempts
from driftcheck.drift._questions.bounds import described, in_words, method_of, premises
from driftcheck.drift._questions.claims import Claim, Comparison
from driftcheck.drift._questions.subject import Care
from driftcheck.drift._questions.witnesses import Witnesses
from driftcheck.drift._theorems.hypotheses import HIT, SURVIVAL, TIME, fresh
from driftcheck.findings import Finding, Verdict, conclude
from driftcheck.formula import symbol

_STEPS = np.array([0, 1, 2, 3, 5, 10, 30, 100, 1000, 10**5], dtype=float)  # where E[V] is screened
_OTHER = {HIT: SURVIVAL, SURVIVAL: HIT}


def decide_claim(
    claim: Claim,
    attempts_for: Callable[[Comparison], Attempts],
    witnesses: Callable[[Attempts], Witnesses],
) -> Finding:
    blank = Finding(
        id=claim.id,
        statement=claim.written.text,
        latex=claim.written.latex,
        verdict=Verdict.UNDECIDED,
        method="none",
        role="claim",
    )
    found: list[Finding] = []
    for part in claim.parts:
        attempts = attempts_for(part)
        search, needs = witnesses(attempts), sp.And(*claim.needs)
        finding = _by_a_theorem(blank, part, attempts, search, needs)
        if finding is None or finding.verdict is not Verdict.PROVED:
            direct = search.settle(blank, part, needs)
            settled = direct.verdict.failed or direct.verdict is Verdict.PROVED
            finding = direct if finding is None or settled else finding
        if finding.verdict is Verdict.REFUTED:
            return finding
        found.append(search.with_computed(finding, part))
    return next((each for each in found if each.verdict.failed), None) or _together(found)


def _together(parts: Sequence[Finding]) -> Finding:
    if len(parts) == 1:
        return parts[0]

    def joined(field: str, separator: str) -> str | None:
        return (
            separator.join(dict.fromkeys(filter(None, (getattr(each, field) for each in parts))))
            or None
        )

    draft = replace(
        parts[0],
        verdict=Verdict.UNDECIDED,
        method=joined("method", "; ") or "none",
        reason=joined("reason", " "),
        assumes=tuple(dict.fromkeys(text for each in parts for text in each.assumes)),
        theorem=None,
        details={"parts": [each.details for each in parts]},
    )
    cited = [name for each in parts if each.theorem for name in each.theorem.split(", ")]
    return conclude(draft, parts, cited)


def _by_a_theorem(
    blank: Finding, part: Comparison, attempts: Attempts, search: Witnesses, needs: Expr
) -> Finding | None:
    goal, follows = attempts.subject.goal, {}
    points = {
        symbol(name): np.array([[float(each[name])] for each in attempts.subject.values])
        for name in attempts.subject.values[0]
    }
    step = fresh(goal, "k")

    def may_give(bound: Bound) -> bool:
        return any(
            not fails(way, {**points, step: _STEPS}).any()
            for way in _ways(part, bound, step, search.given)
        )

    def gives(bound: Bound) -> bool:
        if bound not in follows:
            ways = [
                way
                for way in _ways(part, bound, step, search.given)
                if not fails(way, {**points, step: _STEPS}).any()
            ]
            timed = [part.time >= 0] if part.time is not None else []
            decided = (search.prove(sp.And(needs, *timed), way, step) for way in ways)
            follows[bound] = next(
                (each for each in decided if each.verdict is Verdict.PROVED), None
            )
        return follows[bound] is not None

    offers = attempts.offers(may_give)
    # The bound that the claim itself is needs no comparison with it.
    offers.sort(key=lambda offer: not _is_the_claim(part, offer[1]))
    for attempt, bound in attempts.holding(offers, Care.FULL, gives):
        (evidence, assumes), (left, formula) = (
            premises(attempts, attempt),
            in_words(goal, (attempt, bound)),
        )
        potential = written(attempt.candidate.potential)
        method = method_of(attempt)
        draft = replace(
            blank,
            method=method,
            reason=f"{method[0].upper()}{method[1:]} with V = {potential} gives "
            f"{left} {bound.relation} {written(formula)}.",
            assumes=assumes,
            potential=potential,
            formula=written(formula),
            details=described(attempts, attempt),
        )
        return conclude(draft, [*evidence, follows[bound]], [attempt.theorem.name])  # type: ignore[list-item]
    return None


def _is_the_claim(part: Comparison, bound: Bound) -> bool:
    return sp.count_ops(bound.formula) < 60 and sp.expand(bound.formula - part.bound) == 0


def _ways(part: Comparison, bound: Bound, step: Expr, given: Facts) -> Iterator[Expr]:
    """Comparisons, each of which is enough for the claim once `bound` holds."""
    same_side = (bound.relation == "<=") == part.is_upper
    if part.time is None:
        if bound.quantity == part.quantity and same_side:
            sides = (each.xreplace({TIME: step}) for each in (bound.formula, part.bound))
            is_infinite = bound.formula == sp.oo and not part.is_upper
            yield sp.true if is_infinite else sp.Rel(*sides, part.relation, evaluate=False)
        return
    if bound.quantity != (part.quantity if same_side else _OTHER[part.quantity]):
        return
    # The bound is for the integer below the claim's time. One on P(T > t) never rises with t, and
    # one on P(T <= t) never falls, so a real time on the safe side of that integer will do.
    whole = given.settled(sp.floor(part.time))
    safe = part.time if bound.quantity == HIT else part.time - 1
    times = [safe, whole] if whole.has(sp.floor, sp.ceiling) else [whole]
    shift, rounded = whole.as_coeff_Add()
    if bound.quantity == SURVIVAL and isinstance(rounded, sp.ceiling):
        times[0] = rounded.args[0] + shift
    values = [bound.formula.xreplace({TIME: time}) for time in times]
    values = [value for value in values if not value.has(sp.zoo, sp.nan, sp.I)]
    for value in (*values, *(sp.Min(value, 1) for value in values[:1])):
        yield part.compare(value if same_side else 1 - value)
