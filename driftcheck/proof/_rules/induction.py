"""Induction on an integer.

The hypotheses keep speaking of n. The claim is shown for each m from the start up to n, so a
constant that depends on n, or a hypothesis that ends at n, stays what it is.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import compare, term
from driftcheck.proof._rules.goal import Goal, Plan
from driftcheck.proof._rules.instances import patterns
from driftcheck.proof._rules.logic import CASES, counters, extent
from driftcheck.proof._rules.scalar import area_for, plainly
from driftcheck.proof._rules.trees import collected, shifted, text

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover

INDUCTION = "induction"
COST = 2
_MAX_ORDER = 4


def variables(goal: Goal) -> list[str]:
    """The integers that are worth an induction."""
    return [] if INDUCTION in goal.marks else counters(goal)


def by_induction(goal: Goal, prover: Prover) -> Iterator[Plan]:
    for name in variables(goal) if prover.depth >= COST else ():
        yield from induct(goal, prover, name)


def induct(goal: Goal, prover: Prover, name: str, stronger: Node | None = None) -> Iterator[Plan]:
    """Plans that show `stronger`, a condition on the integer `name`, and the claim from that."""
    if name not in goal.integers or name in goal.random or name in goal.statement.sequences:
        return
    wanted = stronger or goal.claim
    variable, step = Node.name(name), goal.fresh("m", wanted)
    inner = goal.marked(INDUCTION, CASES)

    def at(index: Node) -> Node:
        return wanted.substitute({name: index})

    for start in _starts(goal, name):
        for order in sorted({1, _order(goal)}):
            bases = [
                inner.assuming(*[compare(variable, ">=", index)] * bool(count)).showing(at(index))
                for count in range(order)
                for index in [shifted(start, count)]
            ]
            before = [at(shifted(step, -count)) for count in range(order)]
            limits = compare(step, ">=", shifted(start, order - 1)), compare(step, "<", variable)
            following = inner.with_integer(step.value).assuming(*limits, *before)
            goals = [*bases, following.showing(at(shifted(step, 1)))]
            said = f"induction on {name} from {text(start)}" + f", with {order} bases" * (order > 1)
            if stronger:
                goals.append(inner.assuming(stronger))
                said += f", for the stronger claim {text(stronger)}"
            yield Plan(INDUCTION, said, goals, "induction", COST)


def _starts(goal: Goal, name: str) -> list[Node]:
    """Integers, free of the variable, that it is surely not below."""
    variable = Node.name(name)
    found = [
        shifted(collected(bound.value), int(bound.strict))
        for bound in area_for(goal, variable).bounds(name)[0]
        if bound.value.names
    ]
    if (low := extent(goal, name)[0]) is not None:
        found.append(term(low))
    return [
        start
        for start in found
        if name not in start.names
        and goal.kinds.is_integer(start)
        and not goal.kinds.is_random(start)
        and plainly(goal, compare(variable, ">=", start))
    ]


def _order(goal: Goal) -> int:
    """How far back a recursion in the hypotheses reaches."""
    spans = [1]
    for fact in (fact for fact in goal.facts if fact.op == "for"):
        for place in patterns(fact):
            spans += [int(place.step - p.step) for p in patterns(fact) if p.name == place.name]
    return min(max(spans), _MAX_ORDER)
