"""Hajek's bound on the time to fall.

If V >= 0 and E exp(eta (V' - V)) <= rho off the target, with eta > 0 and 0 < rho < 1, then

    P(T > t) <= rho^t E exp(eta V_0)

for each integer t >= 0. In Hajek's notation V is Y - a, and the hypothesis is (C1) on all of Y > a.
Multiplicative drift for exp(eta V) gives E T <= (1 + log(E exp(eta V_0))) / (1 - rho).

References
----------
Hajek (1982), Hitting-time and occupation-time bounds implied by drift analysis with applications.
"""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from driftcheck._classical import THEOREMS
from driftcheck.drift._model import Bound, Candidate, Condition, Expr, Goal
from driftcheck.drift._model.estimate import Estimate
from driftcheck.drift._model.notation import written
from driftcheck.drift._theorems.hypotheses import MEAN, SURVIVAL, TIME, Hypotheses, fall


class HajekFall:
    """`eta` and `rho` are the user's, if given. A rho of 1 stands for one that was not found."""

    name = "hajek"
    citation = THEOREMS[name]

    def __init__(self, eta: Expr | None = None, rho: Expr | None = None) -> None:
        self._eta, self._rho = eta, rho

    def conditions(self, goal: Goal, candidate: Candidate) -> list[Condition]:
        potential = candidate.potential
        eta, rho, start = (candidate.constants[name] for name in ("eta", "rho", "start"))
        that = Hypotheses(self.name, goal, potential)
        gap = that.before_hit("nonnegative", "V", potential, ">=", 0)
        if rho == 1:  # by Jensen's inequality, no eta will do without this
            return [that.drift(">", 0), gap]
        growth = sp.exp(-eta * fall(goal, potential))
        return [
            that.before_hit("mgf", f"E[exp({written(eta)}*(V' - V))]", growth, "<=", rho, "mean"),
            gap,
            that.start("<=", start, sp.exp(eta * potential)),
            that.constant("eta", eta, ">", 0),
            that.constant("rho", rho, ">", 0),
            that.constant("rho-below-1", rho, "<", 1),
        ]

    def bounds(self, goal: Goal, candidate: Candidate) -> list[Bound]:
        rho, start = candidate.constants["rho"], candidate.constants["start"]
        if rho == 1:
            return []
        mean = (1 + sp.log(sp.Max(start, 1))) / (1 - rho)
        return [
            Bound(id="tail-bound", quantity=SURVIVAL, relation="<=", formula=start * rho**TIME),
            Bound(id="mean-upper", quantity=MEAN, relation="<=", formula=mean),
        ]

    def propose(self, goal: Goal, estimate: Estimate) -> Iterator[Candidate]:
        for shape in estimate.potentials("distance"):
            potential = shape - next(iter(estimate.least(shape, "surely")), 0)
            change = -fall(goal, potential)
            for eta in estimate.rates(change) if self._eta is None else [self._eta]:
                found = (
                    estimate.most(sp.exp(eta * change), "mean")[:1]
                    if self._rho is None
                    else [self._rho]
                )
                for start in estimate.at_start(sp.exp(eta * potential), upper=True)[:1]:
                    yield from (
                        Candidate(potential, {"eta": eta, "rho": rho, "start": start})
                        for rho in found
                    )
            yield Candidate(potential, dict.fromkeys(("eta", "rho", "start"), sp.S.One))
