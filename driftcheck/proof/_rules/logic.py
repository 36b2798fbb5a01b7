"""Taking a claim apart by its logic, and an integer's range by its values."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import compare, term
from driftcheck.proof._rules.goal import Goal, Plan
from driftcheck.proof._rules.scalar import area_for
from driftcheck.proof._rules.trees import ATOMS

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover

CASES = "cases"
_FEW_VALUES = 40
_FIRST_VALUES = (1, 4, 32)


def split(goal: Goal, prover: Prover) -> Iterator[Plan]:
    claim = goal.claim
    if claim.op == "and" and claim.args:
        yield Plan("", "each part", [goal.showing(part) for part in claim.args], final=True)
    elif claim.op == "for":
        body, name, limits = claim.args
        index = goal.fresh("k")
        body, limits = (each.substitute({name.value: index}) for each in (body, limits))
        inside = goal.with_integer(index.value).assuming(limits).showing(body)
        yield Plan("", f"take any {index.value} in the range", [inside], final=True)


def counters(goal: Goal) -> list[str]:
    """The integer variables that the claim's indices and ranges depend on."""
    places = [
        end
        for part in goal.claim.walk()
        if part.op in ATOMS and part.op != "integral"
        for end in part.args[{"at": 1, "sum": 2, "prod": 2}.get(part.op, 0) :]
    ]
    names = (name for place in reversed(places) for name in sorted(place.names))
    usable = (goal.integers & goal.claim.names) - goal.random - goal.statement.sequences
    return [name for name in dict.fromkeys(names) if name in usable]


def extent(goal: Goal, name: str) -> tuple[int | None, int | None]:
    """Bounds on an integer that the scalar facts give."""
    low, high = area_for(goal, Node.name(name)).box[name]
    return (
        math.ceil(low) if isinstance(low, Fraction) else None,
        math.floor(high) if isinstance(high, Fraction) else None,
    )


def _at(goal: Goal, name: str, value: int) -> Goal:
    """The fact stays, for a law or a function class that has the name in its constants."""
    fixed = goal.rewritten(lambda tree: tree.substitute({name: term(value)}))
    if any(name in each.names for each in goal.statement.constants):
        return fixed.assuming(compare(Node.name(name), "==", value))
    return fixed


def each_value(goal: Goal, prover: Prover) -> Iterator[Plan]:
    for name in counters(goal):
        low, high = extent(goal, name)
        if low is not None and high is not None and high - low < _FEW_VALUES:
            goals = [_at(goal, name, value) for value in range(low, high + 1)]
            text = f"{name} = {low}" if low == high else f"each {name} from {low} to {high}"
            yield Plan(CASES, text, goals, cost=3 * (high - low > 8), final=low == high)
            return


def first_values(goal: Goal, prover: Prover) -> Iterator[Plan]:
    """An estimate or a step of induction often holds only from some value on."""
    if CASES in goal.marks or prover.depth < 1:
        return
    for name in counters(goal)[:2]:
        low = extent(goal, name)[0]
        for count in _FIRST_VALUES[: prover.depth] if low is not None else ():
            assert low is not None
            rest = goal.assuming(compare(Node.name(name), ">=", low + count)).marked(CASES)
            first = [_at(goal, name, low + step) for step in range(count)]
            first = [replace(each, marks=rest.marks) for each in first]
            text = f"{name} below {low + count} apart from the rest"
            yield Plan(CASES, text, [first[0], rest, *first[1:]], cost=1)
