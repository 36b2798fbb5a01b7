"""Variable drift: a potential that falls by h(V) a step spends about 1/h(u) steps at each u.

Let V >= 0 up to time T, and off the target V >= s > 0 and E[V - V'] >= h(V) > 0.

- If h does not fall, E T <= s / h(s) + the integral of 1/h from s to V_0.
- If V is an integer and h does not fall, E T <= the sum of 1/h(u) for u from 1 to V_0.
- If V is an integer and each step lowers it by 0 or 1, the sum is a bound for any h. It is a lower
  bound if E[V - V'] <= h(V) and V is 0 in the target.

Each is additive drift, for the sum or integral as the potential. The third needs that V never
rises: a rare step up to a level where h is tiny can cost any time.

References
----------
Johannsen (2010), Random combinatorial structures and randomized search heuristics.
Mitavskiy, Rowe and Cannings (2009), Theoretical analysis of local search strategies to optimize
network communication subject to preserving the total number of links.
"""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from driftcheck._classical import THEOREMS
from driftcheck.drift._model import Bound, Candidate, Condition, Expr, Goal
from driftcheck.drift._model.estimate import Estimate
from driftcheck.drift._theorems.additive import mean_and_markov
from driftcheck.drift._theorems.hypotheses import MEAN, Hypotheses, fall, fraction, fresh
from driftcheck.drift._theorems.multiplicative import with_gaps
from driftcheck.drift._theorems.summation import integral_of, sum_of


class Variable:
    """For an h that does not fall, up to `top`, which V never exceeds and may be infinite."""

    name = "variable"
    citation = THEOREMS[name]

    def conditions(self, goal: Goal, candidate: Candidate) -> list[Condition]:
        potential, u, w = candidate.potential, fresh(goal, "u"), fresh(goal, "w")
        h, s, top, start = (candidate.constants[name] for name in ("h", "s", "top", "start"))
        that, is_integer = Hypotheses(self.name, goal, potential), "sum" in candidate.constants
        found = [
            that.drift(">=", h.xreplace({u: potential})),
            that.before_hit("gap", "V", potential, ">=", s),
            *that.nonnegative(),
            that.constant("s", s, ">", 0),
            that.constant("positive", h, ">", 0, (u >= s) & (u <= top), u if is_integer else None),
        ]
        if top.is_finite is not False:
            found += [
                that.before_hit("top", "V'", goal.after(potential), "<=", top),
                that.at_every_start("start-below-top", potential, "<=", top),
                that.constant("start-in-range", start, "<=", top),
            ]
        if is_integer:
            rising = that.constant(
                "monotone", h, "<=", h.xreplace({u: u + 1}), (u >= 1) & (u + 1 <= top), u
            )
            return [
                *found,
                rising,
                *_on_integers(that, start),
                that.at_every_start("start", potential, "<=", start),
            ]
        rising = that.constant(
            "monotone", h, "<=", h.xreplace({u: w}), (u >= s) & (u <= w) & (w <= top)
        )
        return [
            *found,
            rising,
            that.start("<=", start),
            that.constant("start-above-s", start, ">=", s),
        ]

    def bounds(self, goal: Goal, candidate: Candidate) -> list[Bound]:
        u, (h, s, start) = fresh(goal, "u"), (candidate.constants[n] for n in ("h", "s", "start"))
        if "sum" in candidate.constants:
            return mean_and_markov(sum_of(1 / h, u, start), None)
        return mean_and_markov(s / h.xreplace({u: s}) + integral_of(1 / h, u, s, start), None)

    def propose(self, goal: Goal, estimate: Estimate) -> Iterator[Candidate]:
        for potential, s in with_gaps(goal, estimate):
            starts = estimate.most(potential, "start")[:1]
            tops = estimate.most(potential, "surely")[:1] or [sp.oo]
            for h in _as_functions(goal, estimate, potential, upper=False):
                for start, top in ((a, b) for a in starts for b in tops):
                    constants = {"h": h, "s": s, "top": top, "start": start}
                    if estimate.is_integer(potential) and estimate.is_integer(start):
                        yield Candidate(potential, constants | {"s": sp.S.One, "sum": sp.true})
                    elif s != 0:
                        yield Candidate(potential, constants)


class Levels:
    """For a potential that only ever steps down by 1. `upper` picks the side of the bound."""

    name = "variable"
    citation = THEOREMS[name]

    def __init__(self, upper: bool) -> None:
        self.upper = upper

    def conditions(self, goal: Goal, candidate: Candidate) -> list[Condition]:
        potential, u = candidate.potential, fresh(goal, "u")
        h, start = candidate.constants["h"], candidate.constants["start"]
        that = Hypotheses("variable" if self.upper else "variable-lower", goal, potential)
        found = [
            that.drift(">=" if self.upper else "<=", h.xreplace({u: potential})),
            that.before_hit("never-rises", "V - V'", fall(goal, potential), ">=", 0),
            that.before_hit("unit-steps", "V - V'", fall(goal, potential), "<=", 1),
            that.before_hit("gap", "V", potential, ">=", 1),
            that.constant("positive", h, ">", 0, (u >= 1) & (u <= start), u),
            that.at_every_start("start", potential, "<=", start),
            *_on_integers(that, start),
        ]
        if self.upper:
            return found
        return [
            *found,
            that.on_target("<=", 0),
            that.at_every_start("start-fixed", potential, ">=", start),
        ]

    def bounds(self, goal: Goal, candidate: Candidate) -> list[Bound]:
        total = sum_of(1 / candidate.constants["h"], fresh(goal, "u"), candidate.constants["start"])
        if self.upper:
            return mean_and_markov(total, None)
        return [Bound(id="mean-lower", quantity=MEAN, relation=">=", formula=total)]

    def propose(self, goal: Goal, estimate: Estimate) -> Iterator[Candidate]:
        for potential in filter(estimate.is_integer, estimate.potentials("distance")):
            for h in _as_functions(goal, estimate, potential, upper=not self.upper):
                for start in filter(estimate.is_integer, estimate.most(potential, "start")[:1]):
                    yield Candidate(potential, {"h": h, "start": start})


def _on_integers(that: Hypotheses, start: Expr) -> list[Condition]:
    potential = that.potential
    return [
        that.before_hit("integer", "V' - floor(V')", fraction(that.goal.after(potential)), "<=", 0),
        that.at_every_start("start-integer", fraction(potential), "<=", 0),
        that.constant("end-integer", fraction(start), "<=", 0),
        that.constant("end-nonnegative", start, ">=", 0),
    ]


def _as_functions(goal: Goal, estimate: Estimate, potential: Expr, upper: bool) -> Iterator[Expr]:
    """The drift, or a bound on it, as a function of u = V."""
    variables, u = [each for each in goal.variables if potential.has(each)], fresh(goal, "u")
    line = potential.args[-1] if isinstance(potential, sp.Max) else potential
    if not variables or (slope := line.diff(variables[0])).has(*goal.variables) or slope == 0:
        return
    inverse = {variables[0]: (u - line.xreplace({variables[0]: 0})) / slope}
    for drift in estimate.means(fall(goal, potential), upper):
        h = drift.xreplace(inverse)
        h = sp.factor(h) if h.is_rational_function() else h
        if h != 0 and not h.has(*goal.variables):
            yield h
