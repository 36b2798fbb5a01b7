"""A function of a class, as a value and a gradient at each point, and inequalities between them.

The inequalities are the interpolation conditions of Taylor, Hendrickx and Glineur (2017).
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from driftcheck.formula import Node, domain
from driftcheck.proof._engine.region import region
from driftcheck.proof._engine.terms import HALF, ZERO, add, compare, mul, neg, power, sub
from driftcheck.proof._rules.goal import Goal, Plan
from driftcheck.proof._rules.gram import is_vector
from driftcheck.proof._statement import FunctionClass

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover

MAX_POINTS = 24


class Sample(NamedTuple):
    """`is_written` says whether the goal itself has this gradient."""

    point: Node
    value: Node
    gradient: Node
    is_written: bool


class Interpolation:
    """`goal` has a new name for each value and gradient, and `samples` lists them by function.

    `needs` are the conditions under which the points and the classes' constants are defined.
    """

    def __init__(self, goal: Goal, name: Callable[[Node], Node]) -> None:
        self._name, self.goal = name, goal
        self._calls = [part for part in goal.tree.walk() if part.op in ("apply", "grad")]
        self._names: dict[Node, Node] = {}
        self.samples: dict[str, list[Sample]] = {}
        self.needs: list[Node] = []
        for function, point in dict.fromkeys(call.args for call in self._calls):
            calls = Node("apply", function, point), Node("grad", function, point)
            value, gradient = self._names[calls[0]], self._names[calls[1]] = [*map(name, calls)]
            point = self._named(point)
            self.needs += domain(point)
            vectors = {gradient.value} if is_vector(point, self.goal.vectors) else set()
            random = {value.value, gradient.value} if self.goal.kinds.is_random(point) else set()
            self.goal = replace(
                self.goal, vectors=self.goal.vectors | vectors, random=self.goal.random | random
            )
            sample = Sample(point, value, gradient, calls[1] in self._calls)
            self.samples.setdefault(function.value, []).append(sample)
        self.goal = self.goal.rewritten(self._named)
        self._classes = {name: goal.statement.functions[name] for name in self.samples}
        for kind in self._classes.values():
            self.needs += [need for each in kind.constants.values() for need in domain(each)]
        special = self.goal.vectors | self.goal.random
        plain = (f for f in self.goal.facts if f.names.isdisjoint(special) and not f.is_structured)
        self._region = region(plain, (), goal.integers)

    def facts(self, *, every_gradient: bool) -> Iterator[Node]:
        """Without `every_gradient`, those that need no gradient beyond the goal's own."""
        for function, samples in self.samples.items():
            kind = self._classes[function]
            yield from _limits(kind)
            for here, there in itertools.permutations(samples, 2):
                both = every_gradient or (here.is_written and there.is_written)
                if both or there.is_written:
                    yield from self._curvature(kind, here, there, both)
            if (slope := kind.lipschitz) is not None:
                for here, there in itertools.permutations(samples, 2):
                    distance = self._size(sub(here.point, there.point))
                    if not (every_gradient and _least(kind) == ZERO and kind.smooth is None):
                        yield compare(sub(here.value, there.value), "<=", mul(slope, distance))
                for each in samples:
                    if each.is_written or (every_gradient and _least(kind) is not None):
                        yield compare(self._size(each.gradient), "<=", slope)

    def _curvature(
        self, kind: FunctionClass, here: Sample, there: Sample, both: bool
    ) -> Iterator[Node]:
        """The Hessian, where there is one, lies between `least` and `most`."""
        least, most = _least(kind), kind.smooth
        if least is None:
            return
        step = sub(here.point, there.point)
        gap = sub(sub(here.value, there.value), self._dot(there.gradient, step))
        half_square = mul(HALF, power(self._size(step), 2))
        excess = sub(gap, mul(least, half_square))
        if most is not None and both:
            change = sub(here.gradient, there.gradient)
            change = change if least == ZERO else add(change, neg(mul(least, step)))
            yield compare(mul(2, sub(most, least), excess), ">=", power(self._size(change), 2))
            # Where the two bounds are equal, that says nothing of the values.
            if self._region.implies(compare(most, ">", least)):
                return
        yield compare(excess, ">=")
        if most is not None:
            yield compare(gap, "<=", mul(most, half_square))

    def _dot(self, u: Node, v: Node) -> Node:
        return Node("dot", u, v) if is_vector(u, self.goal.vectors) else mul(u, v)

    def _size(self, u: Node) -> Node:
        return Node("norm" if is_vector(u, self.goal.vectors) else "abs", u)

    def _named(self, node: Node) -> Node:
        if node not in self._names:
            args = tuple(map(self._named, node.args))
            self._names[node] = node if args == node.args else Node(node.op, *args)
        return self._names[node]


def _least(kind: FunctionClass) -> Node | None:
    bounds = [kind.strongly_convex, ZERO if kind.convex else None]
    return next(filter(None, bounds), kind.smooth and neg(kind.smooth))


def _limits(kind: FunctionClass) -> Iterator[Node]:
    """What the constants must be if the class has a member, in a dimension of at least 1."""
    yield from (compare(each, ">=") for each in (kind.smooth, kind.lipschitz) if each)
    if kind.smooth and kind.strongly_convex:
        yield compare(kind.strongly_convex, "<=", kind.smooth)


def interpolate(goal: Goal, prover: Prover) -> Iterator[Plan]:
    ops = {part.op for part in goal.tree.walk()}
    if ops.isdisjoint(("apply", "grad")) or ops & {"at", "sum", "prod", "integral", "for"}:
        return
    named = Interpolation(goal, lambda term: prover.name(term, goal))
    count = sum(map(len, named.samples.values()))
    if count > MAX_POINTS:
        return
    needs = [named.goal.showing(need) for need in dict.fromkeys(named.needs)]
    text = f"the interpolation inequalities between {count} point{'s' * (count > 1)}"
    for facts in dict.fromkeys(tuple(named.facts(every_gradient=all_)) for all_ in (False, True)):
        yield Plan("function class", text, [named.goal.assuming(*facts), *needs], "interpolation")
