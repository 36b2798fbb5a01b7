"""Turn what the search found into a certificate that the proof has accepted."""

from __future__ import annotations

import math
from dataclasses import replace
from decimal import ROUND_CEILING, Context

from flint import arb

from driftcheck.sgdexp._tuning import _balls, _proof, _search
from driftcheck.sgdexp._tuning._certificate import MAX_STEPS, Certificate, Problem
from driftcheck.sgdexp._tuning._search import Candidate, Goal

# Of the failure bound, in logs: room for the search's tolerance and for rounding.
_SLACKS = (2e-3, 0.1, 1.0)


def certify(goal: Goal, norm_bound: float) -> Certificate | None:
    """The best certificate found. Under a budget, its accuracy may be 1 or more."""
    safe = start = _search.safe_candidate(goal)
    for slack in _SLACKS:
        start = _search.best_candidate(goal, start, slack)
        if certificate := _complete(goal, start, norm_bound):
            return certificate
    return _complete(goal, safe, norm_bound)


def certify_schedule(
    problem: Problem, *, lam: float, G: float, steps: int, accuracy: float, delta: float
) -> Certificate | None:
    """A certificate for a given schedule and |x| <= 1, if one is found."""
    wait = _search.start_steps(problem, delta)
    log_lam = math.log1p(lam - 1)
    lowest = math.exp(min(wait * log_lam, 500)) / G + lam * problem.waits_at_start
    highest = math.exp(min(math.log(accuracy / G) + steps * log_lam, 500))
    inward = 1 + 1e-9
    found = _search.best_region(problem, lam - 1, max(lowest, lam) * inward, highest / inward)
    if found is None:
        return None
    return _proved(_draft(problem, found, 1.0, accuracy, delta, lam=lam, G=G, steps=steps))


def _complete(goal: Goal, found: Candidate, norm_bound: float) -> Certificate | None:
    """Fix lam, then G, then the steps or the accuracy, each rounded the safe way."""
    lam = 1 + found.growth
    if lam - 1 > found.growth:
        lam = math.nextafter(lam, 0)
    if not lam > 1:
        return None
    found = replace(found, growth=lam - 1)
    log_start = _search.log_largest_start(goal.problem, goal.delta, found)
    G = _short(norm_bound * math.exp(-log_start) * (1 + 1e-9), 8)
    draft = _draft(goal.problem, found, norm_bound, math.inf, goal.delta, lam=lam, G=G, steps=0)
    with _balls.precision():
        if goal.accuracy is None:
            draft = replace(draft, steps=goal.budget or 0)
            error = _balls.round_up(_balls.relative_error(draft))
            draft = replace(draft, accuracy=_short(error, 4))
        else:
            steps = (_balls.relative_error(draft) / goal.accuracy).log() / arb(lam).log()
            draft = replace(draft, steps=math.ceil(_balls.round_up(steps)), accuracy=goal.accuracy)
    return _proved(draft) if draft.steps <= MAX_STEPS else None


def _draft(
    problem: Problem,
    found: Candidate,
    norm_bound: float,
    accuracy: float,
    delta: float,
    *,
    lam: float,
    G: float,
    steps: int,
) -> Certificate:
    with _balls.precision():
        ends = [_balls.worst_mgf(problem, lam, found.eta, r) for r in (found.a, found.b)]
        worst = ends[0].max(ends[1])
        # The spare part in 1e6 lets another release's wider enclosure pass too.
        rho = _balls.round_up(worst + (1 - worst) * 1e-6)
    return Certificate(
        problem=problem,
        norm_bound=norm_bound,
        accuracy=accuracy,
        delta=delta,
        lam=lam,
        G=G,
        steps=steps,
        failure_bound=delta,
        a=found.a,
        b=found.b,
        eta=found.eta,
        rho=rho,
        D=1.0,  # enough, since the search keeps a > lam
        start_steps=_search.start_steps(problem, delta),
    )


def _proved(draft: Certificate) -> Certificate | None:
    if not draft.rho < 1:
        return None
    with _balls.precision():
        bound = _short(_balls.round_up(_balls.failure_bound(draft)), 4)
    certificate = replace(draft, failure_bound=min(max(bound, 1e-300), draft.delta))
    return certificate if _proof.holds(_proof.prove(certificate)) else None


def _short(value: float, digits: int) -> float:
    """`value`, rounded up to few enough digits to be copied by hand."""
    return float(Context(prec=digits, rounding=ROUND_CEILING).create_decimal_from_float(value))
