"""Multiplicative drift: a potential that loses a share delta a step needs about log(V_0) / delta.

Let V >= 0 up to time T, and off the target V >= s > 0 and E[V - V'] >= delta V, with
0 < delta <= 1. If x >= max(E V_0, s), then

    E T <= (1 + log(x / s)) / delta,        P(T > t) <= (1 - delta)^t x / s

for each integer t >= 0. The first is additive drift for the concave potential that is
(1 + log(V / s)) / delta above s and linear below. The second is Markov's inequality.

References
----------
Doerr, Johannsen and Winzen (2012), Multiplicative drift analysis.
Doerr and Goldberg (2013), Adaptive drift analysis, for the tail.
"""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from driftcheck._classical import THEOREMS
from driftcheck.drift._model import Bound, Candidate, Condition, Expr, Goal
from driftcheck.drift._model.estimate import Estimate
from driftcheck.drift._theorems.additive import mean_and_markov
from driftcheck.drift._theorems.hypotheses import SURVIVAL, TIME, Hypotheses, fall


class Multiplicative:
    """A delta or an s of 0 stands for one that was not found, and gives no bound."""

    name = "multiplicative"
    citation = THEOREMS[name]

    def conditions(self, goal: Goal, candidate: Candidate) -> list[Condition]:
        potential = candidate.potential
        delta, s, start = (candidate.constants[name] for name in ("delta", "s", "start"))
        that = Hypotheses(self.name, goal, potential)
        shape = [
            that.drift(">" if delta == 0 else ">=", delta * potential),
            that.before_hit("gap", "V", potential, ">" if s == 0 else ">=", s),
            *that.nonnegative(),
        ]
        if delta == 0 or s == 0:
            return shape
        return [
            *shape,
            that.start("<=", start),
            that.constant("s", s, ">", 0),
            that.constant("start-above-s", start, ">=", s),
            that.constant("delta", delta, ">", 0),
            that.constant("delta-at-most-1", delta, "<=", 1),
        ]

    def bounds(self, goal: Goal, candidate: Candidate) -> list[Bound]:
        delta, s, start = (candidate.constants[name] for name in ("delta", "s", "start"))
        if delta == 0 or s == 0:
            return []
        means = ((1 + sp.log(x / s)) / delta for x in (start, candidate.potential))
        tails = (start / s * decay for decay in ((1 - delta) ** TIME, sp.exp(-delta * TIME)))
        return [
            *mean_and_markov(*means),
            *(Bound(id="tail-bound", quantity=SURVIVAL, relation="<=", formula=t) for t in tails),
        ]

    def propose(self, goal: Goal, estimate: Estimate) -> Iterator[Candidate]:
        for potential, s in with_gaps(goal, estimate):
            found = estimate.least(fall(goal, potential), "mean", per=potential)
            for mean in estimate.at_start(potential, upper=True)[:1]:
                for start in dict.fromkeys((mean, sp.Max(mean, s))):
                    claims = estimate.claimed(upper=True) if s != 0 else ()
                    needed = [(1 + sp.log(start / s)) / bound for bound in claims]
                    for delta in (*found, *needed, sp.S.Zero):
                        yield Candidate(potential, {"delta": delta, "s": s, "start": start})


def with_gaps(goal: Goal, estimate: Estimate) -> Iterator[tuple[Expr, Expr]]:
    """Potentials that stay at or above 0, each with its least value off the target."""
    for shape in estimate.potentials("distance"):
        floors = estimate.least(goal.after(shape), "surely")
        is_given = goal.potential is not None
        potential = (
            shape if is_given or (floors and not floors[0].is_negative) else sp.Max(shape, 0)
        )
        gaps = [s for s in estimate.least(shape, "surely") if not s.is_nonpositive]
        yield from ((potential, s) for s in gaps[:1] or [sp.S.Zero] * is_given)
