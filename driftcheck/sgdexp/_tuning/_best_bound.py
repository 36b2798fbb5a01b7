"""The finding `best-bound` for SGD-exp: Kushner's bound on the chance that r = |u| reaches b."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

from flint import arb

from driftcheck.drift import kushner_bound
from driftcheck.findings import ExactCheck, Finding, Verdict, conclude
from driftcheck.sgdexp._tuning import _balls
from driftcheck.sgdexp._tuning._certificate import Potential, Problem
from driftcheck.sgdexp._tuning._potential_proof import exact, unproved_state

DRAFT = Finding(
    id="best-bound",
    statement="P(tau_b <= K) <= (V(r_0) + c K) / L",
    latex=r"\mathbb{P}(\tau_b \le K) \le \frac{V(r_0) + c K}{L}",
    verdict=Verdict.UNDECIDED,
    method="Kushner's bound on r = |u|, against the worst adversary; ball arithmetic at every r",
)
REDUCTION = (
    "Not machine-checked: a step depends only on r and one coordinate of the measurement, and no "
    "corruption does more harm than reversing it."
)


def best_bound(
    problem: Problem,
    lam: Fraction,
    potential: Potential,
    start: arb,
    b: float,
    steps: int,
    worst_case: bool = True,
) -> Finding:
    """Check the potential, with no search, and state what it proves from any r <= `start`.

    Unless the corruption is the `worst_case`, that it does no more harm is one more argument.
    """
    top = float(potential.top)
    draft = replace(
        DRAFT,
        assumes=unchecked_arguments(problem) or (() if worst_case else (REDUCTION,)),
        potential=(f"L = V({top:.15g}), and V(r) = {potential.table.describe('r')}"),
    )
    if potential.top > b or not potential.c >= 0 or not potential.table.phi(potential.top) > 0:
        reason = "The potential's last row must be at b or below, with L > 0 and c >= 0."
        return replace(draft, reason=reason)
    state = unproved_state(problem, lam, potential)
    condition = f"E V(r') <= V(r) + c with c = {potential.c!r}"
    if state is not None:
        return replace(draft, reason=f"{condition} could not be proved near r = {state:.9g}.")
    with _balls.precision():
        bound = hitting_bound(potential, start, steps)
        log10 = (
            -math.inf if bound.is_zero() else _balls.round_up(bound.upper().log() / arb(10).log())
        )
    draft = replace(
        draft,
        reason=f"{condition} at every r below {top:.15g}."
        + " The bound is 1 or more, so it says nothing." * (not bound < 1),
        bound=_balls.round_up(bound),
        vacuous=not bound < 1,
        details={"log10_bound": log10},
    )
    return conclude(draft, [ExactCheck(state is None)], ["kushner"])


def hitting_bound(potential: Potential, start: arb, steps: int) -> arb:
    """Kushner's bound, if the potential meets its condition."""
    highest = _balls.round_up(start)
    begin = Fraction(highest) if highest < potential.top else potential.top  # the bound is then 1
    at_start, level = (exact(potential.table.phi(r)).expm1() for r in (begin, potential.top))
    return kushner_bound(at_start, arb(potential.c), steps, level)


def unchecked_arguments(problem: Problem) -> tuple[str, ...]:
    """What leads from the stream to the chain of `_step_law`. The worst case is that chain."""
    if problem.waits_at_start:
        return REDUCTION, (
            "Not machine-checked: x_k never returns to 0, and away from it half the samples count."
        )
    if problem.model == "relu":
        return REDUCTION, (
            "The law meets Assumption 3, as symmetric laws do, and the update takes sign(0) = -1."
        )
    return () if problem.on_sphere and problem.noise == "massart" else (REDUCTION,)
