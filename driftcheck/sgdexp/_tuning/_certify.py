"""Turn what the search found into a certificate that the proof has accepted."""

from __future__ import annotations

import math
from dataclasses import replace
from decimal import ROUND_CEILING, Context
from functools import partial

from flint import arb

from driftcheck.sgdexp._tuning import _balls, _proof, _search
from driftcheck.sgdexp._tuning._certificate import MAX_STEPS, Certificate, Potential, Problem
from driftcheck.sgdexp._tuning._potential_search import fastest_schedule, sharpest_potential
from driftcheck.sgdexp._tuning._search import Candidate, Goal

# Of the failure bound, in logs: room for the search's tolerance and for rounding.
_SLACKS = (2e-3, 0.1, 1.0)


def certify(goal: Goal, norm_bound: float) -> Certificate | None:
    """The best certificate found. Under a budget, its accuracy may be 1 or more."""
    safe = start = _search.safe_candidate(goal)
    for slack in _SLACKS:
        start = _search.best_candidate(goal, start, slack)
        if straight := _complete(goal, start, norm_bound):
            break
    else:
        start, straight = safe, _complete(goal, safe, norm_bound)
    shape = fastest_schedule(goal, start)
    curved = shape and _complete(goal, shape.candidate(), norm_bound, shape.potential())
    found = [each for each in (straight, curved) if each]
    return min(found, key=lambda each: (each.steps, each.accuracy), default=None)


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
    draft = partial(_draft, problem, norm_bound=1.0, accuracy=accuracy, delta=delta)
    if straight := _proved(draft(found, lam=lam, G=G, steps=steps)):
        return straight
    highest = _search.last_falling_state(problem, found, highest / inward)
    potential = sharpest_potential(problem, lam - 1, lowest * inward, highest, steps)
    region = _region_below(problem, lam, lowest, potential) if potential else None
    if region is None:
        return None
    return _proved(draft(region, lam=lam, G=G, steps=steps, potential=potential))


def _complete(
    goal: Goal, found: Candidate, norm_bound: float, potential: Potential | None = None
) -> Certificate | None:
    """Fix lam, then G, then the steps or the accuracy, each rounded the safe way."""
    lam = _search.lam_below(found.growth)
    if not lam > 1:
        return None
    found = replace(found, growth=lam - 1)
    log_start = _search.log_largest_start(goal.problem, goal.delta, found)
    G = _short(norm_bound * math.exp(-log_start) * (1 + 1e-9), 8)
    region = _region_below(goal.problem, lam, found.a, potential) if potential else found
    if region is None:
        return None
    draft = _draft(
        goal.problem, region, norm_bound, math.inf, goal.delta,
        lam=lam, G=G, steps=0, potential=potential,
    )  # fmt: skip
    with _balls.precision():
        if goal.accuracy is None:
            draft = replace(draft, steps=goal.budget or 0)
            error = _balls.round_up(_balls.relative_error(draft))
            draft = replace(draft, accuracy=_short(error, 4))
        else:
            steps = (_balls.relative_error(draft) / goal.accuracy).log() / arb(lam).log()
            draft = replace(draft, steps=math.ceil(_balls.round_up(steps)), accuracy=goal.accuracy)
    return _proved(draft) if draft.steps <= MAX_STEPS else None


def _region_below(
    problem: Problem, lam: float, start: float, potential: Potential
) -> Candidate | None:
    """Hajek's best constants for the potential's level, to set his bound beside Kushner's."""
    b = math.nextafter(float(potential.top), math.inf)
    lowest = max(start, lam) * (1 + 1e-9)
    return _search.best_region(problem, lam - 1, lowest, b, up_to_highest=True)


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
    potential: Potential | None = None,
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
        potential=potential,
    )


def _proved(draft: Certificate) -> Certificate | None:
    if not draft.rho < 1:
        return None
    with _balls.precision():
        bound = _short(_balls.round_up(_proof.failure_bound(draft)), 4)
    certificate = replace(draft, failure_bound=min(max(bound, 1e-300), draft.delta))
    return certificate if _proof.holds(_proof.prove(certificate)) else None


def _short(value: float, digits: int) -> float:
    """`value`, rounded up to few enough digits to be copied by hand."""
    return float(Context(prec=digits, rounding=ROUND_CEILING).create_decimal_from_float(value))
