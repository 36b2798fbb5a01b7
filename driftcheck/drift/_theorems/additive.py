"""Additive drift: a potential that falls by about delta a step needs about V_0 / delta steps.

Upper bound. If V >= 0 up to time T, the step into the target included, and E[V - V'] >= delta > 0
off the target, then E T <= E V_0 / delta.

Lower bound. If V <= 0 on landing in the target, E[V - V'] <= delta off it, and either V or the mean
size of its steps is bounded, then E T >= E V_0 / delta. With delta = 0 and E V_0 > 0, that makes
E T infinite.

Both follow from stopping V + delta k at time T.

References
----------
He and Yao (2001), Drift analysis and average time complexity of evolutionary algorithms.
"""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from driftcheck._classical import THEOREMS
from driftcheck.drift._model import Bound, Candidate, Condition, Expr, Goal
from driftcheck.drift._model.estimate import Estimate
from driftcheck.drift._model.notation import written
from driftcheck.drift._theorems.hypotheses import (
    MEAN,
    SURVIVAL,
    TIME,
    Hypotheses,
    fall,
    fraction,
    unless_hit,
)


class AdditiveUpper:
    """A delta of 0 stands for one that was not found: the drift must at least be positive."""

    name = "additive"
    citation = THEOREMS[name]

    def conditions(self, goal: Goal, candidate: Candidate) -> list[Condition]:
        that, delta = Hypotheses(self.name, goal, candidate.potential), candidate.constants["delta"]
        if delta == 0:
            return [that.drift(">", 0), *that.nonnegative()]
        return [
            that.drift(">=", delta),
            *that.nonnegative(),
            that.start("<=", candidate.constants["start"]),
            that.constant("delta", delta, ">", 0),
        ]

    def bounds(self, goal: Goal, candidate: Candidate) -> list[Bound]:
        delta, start = candidate.constants["delta"], candidate.constants["start"]
        return [] if delta == 0 else mean_and_markov(start / delta, candidate.potential / delta)

    def propose(self, goal: Goal, estimate: Estimate) -> Iterator[Candidate]:
        for shape in estimate.potentials("upper"):
            for potential in _raised_to_zero(goal, estimate, shape):
                for start in estimate.at_start(potential, upper=True)[:1]:
                    found = estimate.least(fall(goal, potential), "mean")
                    needed = [start / bound for bound in estimate.claimed(upper=True)]
                    for delta in (*found, *needed, sp.S.Zero):
                        yield Candidate(potential, {"delta": delta, "start": start})
            yield from _raised_to_a_claim(goal, estimate, shape)


def mean_and_markov(mean: Expr, from_state: Expr | None) -> list[Bound]:
    """An upper bound on E T, and the tail that Markov's inequality draws from it."""
    return [
        Bound(id="mean-upper", quantity=MEAN, relation="<=", formula=mean, from_state=from_state),
        Bound(id="tail-bound", quantity=SURVIVAL, relation="<=", formula=mean / (TIME + 1)),
    ]


def _raised_to_zero(goal: Goal, estimate: Estimate, shape: Expr) -> Iterator[Expr]:
    """`shape` plus what makes up for overshooting the target."""
    floors = estimate.least(goal.after(shape), "surely")[:2]
    yield from (shape - floor for floor in floors)
    if not floors:
        yield shape
        # With no limit on the overshoot, its mean will do: E[step^2] / drift is Lorden's guess.
        change = fall(goal, shape)
        for square in estimate.most(change**2, "mean")[:1]:
            for drift in estimate.least(change, "mean")[:1]:
                if drift != 0:
                    yield unless_hit(goal, shape + square / drift)


def _raised_to_a_claim(goal: Goal, estimate: Estimate, shape: Expr) -> Iterator[Candidate]:
    """A claimed bound says how much was allowed for the overshoot."""
    for bound in estimate.claimed(upper=True):
        for start in estimate.at_start(shape, upper=True)[:1]:
            for delta in estimate.least(fall(goal, shape), "mean")[:1]:
                if (room := sp.expand(bound * delta - start)).is_polynomial() and delta != 0:
                    yield Candidate(shape + room, {"delta": delta, "start": start + room})


class AdditiveLower:
    """One constant keeps V from escaping: `radius` bounds states that are integers, and so leaves
    finitely many; `ceiling` bounds V; `square` bounds its mean squared step."""

    name = "additive"
    citation = THEOREMS[name]

    def conditions(self, goal: Goal, candidate: Candidate) -> list[Condition]:
        potential, constants = candidate.potential, candidate.constants
        that, delta = Hypotheses("additive-lower", goal, potential), constants["delta"]
        if "radius" in constants:
            size, fractions = _size(goal), sp.Add(*map(fraction, goal.variables))
            bounded = [
                that.before_hit("bounded", written(size), size, "<=", constants["radius"]),
                that.before_hit("integer", written(fractions), fractions, "<=", 0),
            ]
        elif "ceiling" in constants:
            bounded = [that.before_hit("bounded", "V", potential, "<=", constants["ceiling"])]
        else:
            step, most = fall(goal, potential) ** 2, constants["square"]
            bounded = [that.before_hit("bounded", "E[(V - V')^2]", step, "<=", most, "mean")]
        return [
            that.drift("<=", delta),
            that.on_target("<=", 0),
            *bounded,
            that.start(">=", constants["start"]),
            that.constant("delta", constants["start"] if delta == 0 else delta, ">", 0),
        ]

    def bounds(self, goal: Goal, candidate: Candidate) -> list[Bound]:
        delta, start = candidate.constants["delta"], candidate.constants["start"]
        formula = sp.oo if delta == 0 else start / delta
        return [Bound(id="mean-lower", quantity=MEAN, relation=">=", formula=formula)]

    def propose(self, goal: Goal, estimate: Estimate) -> Iterator[Candidate]:
        for shape in estimate.potentials("lower"):
            # Off the target, any value that is low enough does.
            landed = goal.after(sp.Piecewise((shape, goal.target), (sp.nan, True)))
            potential = shape - next(iter(estimate.most(landed, "surely")), 0)
            change = fall(goal, potential)
            limits = _limits(goal, estimate, potential)
            for start in estimate.at_start(potential, upper=False)[:1]:
                needed = [start / bound for bound in estimate.claimed(upper=False) if bound != 0]
                for delta in (*estimate.most(change, "mean"), *needed, sp.S.Zero):
                    for limit in limits:
                        yield Candidate(potential, {"delta": delta, "start": start, **limit})


def _size(goal: Goal) -> Expr:
    return sp.Add(*map(abs, goal.variables))


def _limits(goal: Goal, estimate: Estimate, potential: Expr) -> list[dict[str, Expr]]:
    """Any bound will do, so a loose one is taken: it is the easier to prove."""
    found = []
    if all(map(estimate.is_integer, goal.variables)):
        ends = [estimate.most(side * v, "surely")[:1] for v in goal.variables for side in (1, -1)]
        found += [{"radius": sp.Add(*(abs(end) for (end,) in ends))}] if all(ends) else []
    found += [{"ceiling": 2 * abs(c) + 1} for c in estimate.most(potential, "surely")[:1]]
    squares = () if found else estimate.most(fall(goal, potential) ** 2, "mean")[:1] or [sp.S.Zero]
    return found + [{"square": 2 * c + 1} for c in squares]
