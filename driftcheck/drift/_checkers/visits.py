"""A condition at the states that simulated runs of a `System` have visited.

It can only find a failure: one at a state that occurs, which the prover's own may not be.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import sympy as sp

from driftcheck.drift._checkers import proof
from driftcheck.drift._model import Condition, Effort, Evidence, Goal, NoClosedForm, primed
from driftcheck.drift._processes.system.floats import evaluate, fails
from driftcheck.drift._processes.system.provable import Symbolic
from driftcheck.drift._processes.system.system import describe
from driftcheck.findings import Verdict


def decide(process: object, goal: Goal, condition: Condition, effort: Effort) -> Evidence | None:
    """Refuted if the state can be confirmed exactly, and otherwise violated."""
    if not isinstance(process, Symbolic) or condition.sense.startswith("start"):
        return None
    (before, after), names = process.visits, (*goal.parameters, *goal.variables)
    points = dict(zip(names, before, strict=False))
    points |= dict(zip(map(primed, goal.variables), after[process.stepper.state], strict=True))
    left = condition.integrand
    if condition.sense == "mean":
        try:
            (form, *_) = process.means(condition.integrand, condition.is_upper)
        except NoClosedForm:
            return None
        if not form.exact:
            return None
        left = sp.Piecewise((form.value, sp.And(*form.requires)), (sp.nan, True))
    rows = np.flatnonzero(
        fails(condition.compare(left), points) & np.ones(before.shape[1], dtype=bool)
    )
    if not len(rows):
        return None
    point = {name: float(row[rows[0]]) for name, row in points.items()}
    exact = [sp.Eq(name, sp.Rational(point[name]).limit_denominator(10**6)) for name in names]
    there = replace(condition, region=sp.And(condition.region, *exact))
    if (found := proof.decide(process, goal, there, effort)) and found.verdict is Verdict.REFUTED:
        return found
    value, place = float(evaluate(left, point)), {name.name: point[name] for name in names}
    return Evidence(
        verdict=Verdict.VIOLATED,
        method="simulation",
        reason=(
            f"The {condition.quantity} is {value:.6g}, beside "
            f"{float(evaluate(condition.bound, point)):.6g}, "
            f"at {describe(place)}, which a simulated run visited."
        ),
        counterexample={name: repr(each) for name, each in place.items()},
        estimate=value,
    )
