"""Check a certificate in ball arithmetic, at exactly its numbers and with no search.

A comparison of balls is true only if it holds for all their points, so "not proved" and
"refuted" are always tested separately.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from flint import arb

from driftcheck.findings import ExactCheck, Finding, Verdict, conclude
from driftcheck.sgdexp._tuning import _balls
from driftcheck.sgdexp._tuning._best_bound import (
    REDUCTION,
    best_bound,
    hitting_bound,
    unchecked_arguments,
)
from driftcheck.sgdexp._tuning._certificate import Certificate, Potential, Problem

_STANDING = (Verdict.PROVED, Verdict.CONDITIONAL)
_BALLS = "ball arithmetic"
_TOO_CLOSE = "The enclosure is too wide to tell; constants with more slack would settle it."


def prove(certificate: Certificate) -> tuple[Finding, ...]:
    """One finding for each condition, and last the promise that rests on them."""
    checks = [_ranges(certificate)]
    if checks[0].verdict is Verdict.PROVED:
        with _balls.precision():
            c = certificate
            at_a, at_b = (_balls.worst_mgf(c.problem, c.lam, c.eta, r) for r in (c.a, c.b))
            conditions = [_c0(c), _c1(c, at_a, at_b), _c2(c, at_a)]
            bounds = [_hitting(c)]
            if c.potential:
                bounds = [_by_hajek(c, conditions), _by_kushner(c, c.potential)]
            checks += [*conditions, *bounds, _final_error(c)]
    return (*checks, _promise(certificate, checks))


def holds(findings: tuple[Finding, ...]) -> bool:
    return not unproved(findings)


def unproved(findings: Iterable[Finding]) -> list[str]:
    return [each.id for each in findings if each.verdict not in _STANDING]


def failure_bound(c: Certificate) -> arb:
    """The bound that the promise rests on, if the conditions behind it hold."""
    if c.potential is None:
        return _balls.hajek_bound(c)
    return hitting_bound(c.potential, _balls.largest_start(c), c.steps) + _balls.late_start(c)


def _ranges(c: Certificate) -> Finding:
    conditions = {
        "lam > 1": c.lam > 1,
        "G > 0": c.G > 0,
        "norm bound > 0": c.norm_bound > 0,
        "0 < a < b": 0 < c.a < c.b,
        "eta > 0": c.eta > 0,
        "0 < rho < 1": 0 < c.rho < 1,
        "D >= 1": c.D >= 1,
        "failure bound <= delta < 1": c.failure_bound <= c.delta < 1,
    }
    broken = [text for text, true in conditions.items() if not true]
    draft = Finding(
        id="ranges",
        statement=", ".join(conditions),
        verdict=Verdict.REFUTED,
        method="exact comparison",
        reason=f"False: {', '.join(broken)}." if broken else None,
    )
    return draft if broken else conclude(draft, [ExactCheck(not broken)])


def _at_most(value: arb, bound: float, *, strict: bool = False, **finding: Any) -> Finding:
    """The finding that value <= bound. `finding` has the witness in case it is false."""
    witness = finding.pop("counterexample")
    enclosure = (_balls.round_down(value), _balls.round_up(value))
    finding = {"method": _BALLS, "verdict": Verdict.UNDECIDED, **finding}
    draft = Finding(bound=bound, estimate=float(value), interval=enclosure, **finding)
    if value > bound or (strict and value >= bound):
        return replace(
            draft,
            verdict=Verdict.REFUTED,
            reason=f"The value is {value.str(15, radius=False)}, and the bound {bound!r}.",
            counterexample={name: _exact(number) for name, number in witness.items()},
        )
    below = value < bound or (not strict and value <= bound)
    return conclude(replace(draft, reason=None if below else _TOO_CLOSE), [ExactCheck(below)])


def _exact(number: float) -> str:
    top, bottom = number.as_integer_ratio()
    return str(top) if bottom == 1 else f"{top}/{bottom}"


def _c0(c: Certificate) -> Finding:
    start = "r_0 = |x| / G < a"
    if c.problem.waits_at_start:
        start = f"r_k < a until x_k has left 0, if it does within {c.start_steps} steps,"
    finding = _at_most(
        _balls.largest_start(c),
        c.a,
        strict=True,
        id="C0",
        statement=f"{start} whenever |x| <= {c.norm_bound:.15g}",
        counterexample={"|x|": c.norm_bound},
    )
    return _only_a_bound(finding) if c.problem.waits_at_start else finding


def _c1(c: Certificate, at_a: arb, at_b: arb) -> Finding:
    worst, state = at_a.max(at_b), c.a
    if at_b > c.rho and not at_a > c.rho:
        # b itself is outside the region, so the witness is the float below it.
        state = math.nextafter(c.b, 0)
        inside = _balls.worst_mgf(c.problem, c.lam, c.eta, state)
        worst = inside if inside > c.rho else inside.union(worst)
    finding = _at_most(
        worst,
        c.rho,
        id="C1",
        statement=f"E exp(eta (r' - r)) <= rho in {_states(c.problem, 'a <= r < b')}",
        method=f"{_BALLS} at r = a and r = b; the MGF is convex in r",
        counterexample={"r": state},
    )
    return finding if c.problem.on_sphere else _only_a_bound(finding)


def _c2(c: Certificate, at_a: arb) -> Finding:
    at_origin = _balls.mgf_from_origin(c.lam, c.eta, c.a)
    finding = _at_most(
        at_a.max(at_origin),
        c.D,
        id="C2",
        statement=f"E exp(eta (r' - a)) <= D in {_states(c.problem, 'r < a')}",
        method=f"{_BALLS} at r = 0 and r = a; the MGF is convex in r",
        counterexample={},
    )
    # Neither end is a witness: r = a is outside the region, and r = 0 has only a bound.
    return _only_a_bound(finding)


def _states(problem: Problem, region: str) -> str:
    away = " and x_k != 0" if problem.waits_at_start else ""
    return f"every state with {region}{away}, whatever the corruption"


def _only_a_bound(finding: Finding) -> Finding:
    """An upper bound that is too large refutes nothing."""
    if finding.verdict is not Verdict.REFUTED:
        return finding
    reason = f"{finding.reason} That value is only an upper bound; tune again for new constants."
    return replace(finding, verdict=Verdict.UNDECIDED, counterexample=None, reason=reason)


def _hitting(c: Certificate) -> Finding:
    start = " + P(a late start)" if c.problem.waits_at_start else ""
    return _at_most(
        _balls.hajek_bound(c),
        c.failure_bound,
        id="hitting-bound",
        statement=f"steps * D * exp(-eta (b - a)) / (1 - rho){start} <= the failure bound",
        counterexample={"steps": c.steps},
        vacuous=False,
    )


def _by_hajek(c: Certificate, conditions: list[Finding]) -> Finding:
    bound = _balls.hajek_bound(c)
    start = " + P(a late start)" if c.problem.waits_at_start else ""
    draft = Finding(
        id="hitting-bound",
        statement=f"P(tau_b <= K) <= K D exp(-eta (b - a)) / (1 - rho){start}, for K = steps",
        verdict=Verdict.UNDECIDED,
        method=f"Hajek's bound; {_BALLS}",
        assumes=unchecked_arguments(c.problem),
        reason="It is here for comparison: the promise rests on best-bound.",
        bound=_balls.round_up(bound),
        vacuous=not bound < 1,
        depends_on=tuple(each.id for each in conditions),
    )
    return conclude(draft, conditions, ["hajek"])


def _by_kushner(c: Certificate, potential: Potential) -> Finding:
    start = _balls.largest_start(c)
    found = best_bound(c.problem, Fraction(c.lam), potential, start, c.b, c.steps)
    if found.bound is None:
        return found
    late = " + P(a late start)" if c.problem.waits_at_start else ""
    small = _at_most(
        failure_bound(c), c.failure_bound, id=found.id, statement="", counterexample={}
    )
    draft = replace(
        found,
        statement=f"{found.statement}{late} <= the failure bound, for K = steps",
        reason=small.reason or found.reason,
        bound=c.failure_bound,
        estimate=small.estimate,
        interval=small.interval,
        details={},
    )
    return conclude(draft, [found, small])


def _final_error(c: Certificate) -> Finding:
    return _at_most(
        _balls.relative_error(c),
        c.accuracy,
        id="final-error",
        statement="G * b / lam^steps <= accuracy * norm bound",
        counterexample={"steps": c.steps},
    )


def _promise(c: Certificate, checks: list[Finding]) -> Finding:
    if c.potential:
        checks = [each for each in checks if each.id in ("ranges", "best-bound", "final-error")]
    theorem, missing = "kushner" if c.potential else "hajek", unproved(checks)
    source = "the sphere's exact law" if c.problem.on_sphere else "Assumption 2 alone (weaker)"
    draft = Finding(
        id="promise",
        statement=(
            f"After {c.steps:,} steps, |x - x_k| <= {c.accuracy:.15g} * {c.norm_bound:.15g}, "
            f"except with probability at most {c.failure_bound:.15g}"
        ),
        verdict=Verdict.UNDECIDED,
        method=f"{theorem.title()}'s bound on r = |u|, from {source}",
        assumes=_assumptions(c.problem),
        reason=f"Not proved: {', '.join(missing)}. Run tune again." if missing else None,
        bound=c.failure_bound,
        vacuous=c.failure_bound >= 1,
        depends_on=tuple(check.id for check in checks),
    )
    return conclude(draft, checks, [theorem])


def _assumptions(problem: Problem) -> tuple[str, ...]:
    law = "uniform on the unit sphere"
    if not problem.on_sphere:
        law = (
            "unit vectors with E <u, a>^2 = |u|^2 / d and E|<u, a>| >= "
            f"{problem.constant:.15g} |u| / sqrt(d) for every u"
        )
    noise = "arbitrary" if problem.noise == "massart" else "symmetric, independent noise"
    return (
        f"Measurements are fresh, independent and {law}.",
        f"Each response is corrupted ({noise}) independently, with probability at most "
        f"{problem.p:.15g}, and is otherwise exact.",
        "The adversary may see x, the past and the current measurement, but no later measurement, "
        "nor which later responses it may corrupt.",
        "The method starts at x_0 = 0 and runs in exact arithmetic.",
        *(unchecked_arguments(problem) or (REDUCTION,)),
    )
