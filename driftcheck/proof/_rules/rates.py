"""Rates of iterative methods: an induction that also keeps track of the distance to a point.

A bound on f(x[n]) - f(z) seldom carries itself from one step to the next. The stronger claims
here are guesses, which the rule of induction proves.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import add, compare, div, mul, power
from driftcheck.proof._rules import induction
from driftcheck.proof._rules.goal import Goal, Plan
from driftcheck.proof._rules.trees import elements, factors, product, replaced

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover


def by_a_potential(goal: Goal, prover: Prover) -> Iterator[Plan]:
    claim = goal.claim
    if prover.depth < induction.COST or claim.op not in ("<=", ">=") or not goal.vectors:
        return
    gap, bound = claim.args[:: 1 if claim.op == "<=" else -1]
    for name in induction.variables(goal):
        for stronger in _stronger(goal, name, gap, bound):
            yield from induction.induct(goal, prover, name, stronger)


def _stronger(goal: Goal, name: str, gap: Node, bound: Node) -> Iterator[Node]:
    """For gap <= rate(n) * radius^2, where the radius is, or bounds, norm(x[0] - z)."""
    number, powers = factors(bound)
    for start in (
        part for part in goal.tree.walk() if part.op == "norm" and name not in part.names
    ):
        radii = [start, *(f.args[1] for f in goal.facts if f.op == "<=" and f.args[0] == start)]
        radius = next((each for each in radii if powers.get(each) == 2), None)
        moving = [each for each in elements(gap) if name in each.names]
        pairs = [
            (old, new) for old in elements(start) for new in moving if old.args[0] == new.args[0]
        ]
        if radius is None or not pairs or start in gap.walk():
            continue
        distance, size = power(replaced(start, dict(pairs[:1])), 2), power(radius, 2)
        rate = {factor: count for factor, count in powers.items() if factor != radius}
        decay = product({factor: count for factor, count in rate.items() if name in factor.names})
        if distance.args[0] in gap.walk():
            continue
        if any(part.op in ("^", "exp") and name in part.args[-1].names for part in decay.walk()):
            yield compare(distance, "<=", mul(decay, size))
        else:
            yield compare(add(div(gap, product(rate, number)), distance), "<=", size)
            yield Node("and", compare(distance, "<=", size), goal.claim)
