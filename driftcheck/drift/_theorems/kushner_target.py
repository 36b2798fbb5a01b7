"""Kushner's bound, as `kushner` states it, for any target and a potential that is a formula.

Letting K grow in L P(T <= K) <= E V_0 + c E min(K, T) also gives E T >= (L - E V_0) / c.
"""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from driftcheck.drift._model import Bound, Candidate, Condition, Goal
from driftcheck.drift._model.estimate import Estimate
from driftcheck.drift._theorems import kushner
from driftcheck.drift._theorems.hypotheses import HIT, MEAN, TIME, Hypotheses, fall


class Kushner:
    """The constant `start` bounds the mean of V_0, with a start in the target counted as L."""

    name = kushner.NAME
    citation = kushner.CITATION

    def conditions(self, goal: Goal, candidate: Candidate) -> list[Condition]:
        potential = candidate.potential
        c, level, start = (candidate.constants[name] for name in ("c", "L", "start"))
        that = Hypotheses(self.name, goal, potential)
        return [
            that.before_hit("rise", "E[V' - V]", -fall(goal, potential), "<=", c, "mean"),
            *that.nonnegative(),
            that.on_target(">=", level),
            that.start("<=", start - level, potential - level),
            that.constant("c", c, ">=" if c == 0 else ">", 0),
            that.constant("L", level, ">", 0),
        ]

    def bounds(self, goal: Goal, candidate: Candidate) -> list[Bound]:
        c, level, start = (candidate.constants[name] for name in ("c", "L", "start"))
        chance = kushner.kushner_bound(start, c, TIME, level)
        found = [Bound(id="best-bound", quantity=HIT, relation="<=", formula=chance)]
        if c == 0:
            return found
        return [
            *found,
            Bound(id="mean-lower", quantity=MEAN, relation=">=", formula=(level - start) / c),
        ]

    def propose(self, goal: Goal, estimate: Estimate) -> Iterator[Candidate]:
        for shape in estimate.potentials("exponential"):
            floors = (
                estimate.least(goal.after(shape), "surely")[:1] if goal.potential is None else []
            )
            potential = shape - sum(floors)
            landed = goal.after(sp.Piecewise((potential, goal.target), (sp.nan, True)))
            rises = estimate.most(-fall(goal, potential), "mean")[:2] or [sp.S.Zero]
            for level in estimate.least(landed, "surely")[:1] or [sp.S.One]:
                for excess in estimate.at_start(potential - level, upper=True)[:1]:
                    for c in (sp.S.Zero, *rises):
                        yield Candidate(
                            potential, {"c": c, "L": level, "start": sp.expand(excess + level)}
                        )
