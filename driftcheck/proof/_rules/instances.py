"""A hypothesis for every index, applied at the indices that occur in a goal.

Which indices to take is a guess. What makes an instance sound is that it lies in the range.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import ONE, div, linear, sub
from driftcheck.proof._rules.goal import Goal, conjuncts
from driftcheck.proof._rules.operators import normal
from driftcheck.proof._rules.scalar import plainly, plainly_defined
from driftcheck.proof._rules.trees import collected, free_parts, is_infinite, linear_form

_MAX_INSTANCES = 400


class Place(NamedTuple):
    """An index of a sequence, or with the name "sum" or "prod", the end of a range."""

    name: str
    index: Node  # type: ignore[assignment]

    @property
    def step(self) -> Fraction:
        return _constant_part(self.index)

    @property
    def stem(self) -> Node:
        return collected(sub(self.index, self.step))


@lru_cache(maxsize=4096)
def _constant_part(index: Node) -> Fraction:
    return linear_form(index).get(ONE, Fraction(0))


@lru_cache(maxsize=4096)
def places(tree: Node) -> tuple[Place, ...]:
    found = [
        Place(part.args[0].value if part.op == "at" else part.op, collected(part.args[-1]))
        for part in free_parts(tree, ("at", "sum", "prod"))
        if not is_infinite(part.args[-1])
    ]
    return tuple(dict.fromkeys(found))


@lru_cache(maxsize=1024)
def patterns(fact: Node) -> tuple[Place, ...]:
    """The places in a "for" that move with its index, and with no inner one."""
    body, index, _ = fact.args
    inner = set()
    while body.op == "for":
        inner.add(body.args[1].value)
        body = body.args[0]
    moving = [p for p in places(body) if index.value in p.index.names and not inner & p.index.names]
    return tuple(moving)


def instantiated(goal: Goal, wide: bool) -> tuple[Goal, list[Node]]:
    """The goal with instances of its "for" facts, and the indices that they were taken at.

    A narrow choice stays between the indices that occur. A wide one goes a step beyond them, and
    also takes indices that may be outside the range, on condition that they are in it.
    """
    tried: set[tuple[Node, Node]] = set()
    used: dict[Node, None] = {}
    first = places(goal.tree) if wide else ()
    while len(tried) < _MAX_INSTANCES:
        new = []
        known = places(goal.tree)
        for fact in (fact for fact in goal.facts if fact.op == "for"):
            for value in _indices(fact, known, first, goal):
                if (fact, value) not in tried:
                    tried.add((fact, value))
                    if instance := _instance(fact, value, goal, wide):
                        new.append(instance)
                        used[value] = None
        if not new:
            break
        goal = goal.assuming(*new)
    return goal, list(used)


def _indices(
    fact: Node, known: tuple[Place, ...], always: tuple[Place, ...], goal: Goal
) -> Iterator[Node]:
    name, own = fact.args[1].value, patterns(fact)
    if not own and fact.args[0].op != "for":
        yield from (collected(side.args[1]) for side in conjuncts(fact.args[2]) if side.args)
    in_claim = places(goal.claim)
    stems = {(place.name, place.stem) for place in known}
    for pattern in own:
        line = linear(pattern.index, name)
        for place in known if line and line[0].rational else ():
            if place.name != pattern.name:
                continue
            assert line is not None
            value = collected(div(sub(place.index, line[1]), line[0]))
            brought = [Place(p.name, collected(p.index.substitute({name: value}))) for p in own]
            is_inside = all(p in known or (p.name, p.stem) not in stems for p in brought)
            is_last = all(pattern.step >= other.step for other in own)
            is_alone = sum(other.name == pattern.name for other in own) == 1
            # A recursion of order 2 would otherwise find an earlier element for ever.
            reach = max(Fraction(1), *(pattern.step - other.step for other in own))
            has_earlier = any(p.stem == place.stem and p.step <= place.step - reach for p in known)
            if (
                place in always
                or is_inside
                or (is_last and (has_earlier or not place.index.names))
                or (place in in_claim and (is_last or is_alone))
            ):
                yield value


def _instance(fact: Node, value: Node, goal: Goal, wide: bool) -> Node | None:
    if not goal.kinds.is_integer(value) or goal.kinds.is_random(value):
        return None
    body, name, limits = fact.args
    body, limits = (each.substitute({name.value: value}) for each in (body, limits))
    if plainly(goal, *conjuncts(limits)):
        return normal(body, goal)
    outside = Node("not", limits)
    usable = wide and goal.is_scalar(limits) and not any(p.op == "for" for p in body.walk())
    if usable and plainly_defined(goal, limits) and not plainly(goal, outside):
        return Node("or", outside, normal(body, goal))
    return None
