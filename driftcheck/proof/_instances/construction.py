"""Meeting the hypotheses by construction: which unknown each one sets, and in what order.

Random points never meet an equation, and seldom a long recursion of inequalities. So where a
hypothesis bounds an unknown, the unknown is placed between its bounds, and an equation is solved
for an unknown in which it is linear or quadratic. The other hypotheses are left to the optimiser.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from typing import Any

import numpy as np

from driftcheck.formula import Node
from driftcheck.proof._instances.evaluation import Bound, Draw, Evaluator, Undrawn, Value
from driftcheck.proof._instances.floats import Floats
from driftcheck.proof._instances.instance import ZERO
from driftcheck.proof._instances.template import Template

_MAX_PIVOTS_TRIED = 12
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "=="}


@dataclass(frozen=True, eq=False)
class Quantity:
    """One number of an instance: a term, at some indices, in some outcome, in one coordinate."""

    term: Node
    bound: Bound
    choices: Any
    coordinate: int | None = None

    def of(self, evaluator: Evaluator) -> Value:
        value = evaluator.value(self.term, self.bound, Draw(self.choices))
        return value if self.coordinate is None else value[self.coordinate]


@dataclass(frozen=True)
class Limit:
    """The unknown stands in `relation` to `quantity`; with a `degree`, to the quantity's root.

    `inner` are the unknowns that follow this one and that the quantity depends on.
    """

    relation: str
    quantity: Quantity
    degree: int = 0
    inner: tuple[str, ...] = ()


@dataclass
class Plan:
    limits: dict[str, list[Limit]] = field(default_factory=dict)
    needs: dict[str, set[str]] = field(default_factory=dict)

    @property
    def order(self) -> list[str]:
        return list(TopologicalSorter({k: sorted(v) for k, v in self.needs.items()}).static_order())

    def upstream(self, names: set[str]) -> set[str]:
        found, waiting = set(), list(names)
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                waiting += self.needs.get(name, ())
        return found

    def is_solved(self, name: str) -> bool:
        return any(limit.relation == "==" for limit in self.limits.get(name, ()))

    def add(self, name: str, limit: Limit, reads: set[str]) -> None:
        self.limits.setdefault(name, []).append(limit)
        self.needs.setdefault(name, set()).update(reads - {name})


class Planner:
    def __init__(self, floats: Floats, template: Template) -> None:
        self.floats, self.template = floats, template
        self.plan = Plan()

    def planned(self, conjuncts: list[tuple[Node, Bound]]) -> Plan:
        relations = [(simple, bound) for node, bound in conjuncts for simple in _simplified(node)]
        equations = [each for each in relations if each[0].op == "=="]
        others = [each for each in relations if each[0].op != "=="]
        # An equation is best solved for an unknown that no bound holds, so plain bounds come first.
        left = [case for each in equations + others for case in self._cases(*each)]
        left = [case for case in left if not self._directly(*case)]
        for relation, sides in sorted(left, key=lambda case: case[0] != "=="):
            self._by_solving(relation, sides)
        return self.plan

    def _cases(self, node: Node, bound: Bound) -> Iterator[tuple[str, tuple[Quantity, ...]]]:
        vector = self.floats.statement.is_vector(node.args[0])
        waiting: list[dict[Any, Any]] = [{}]
        while waiting:
            choices = waiting.pop(0)
            try:
                self.floats.value(node, bound, Draw(choices))
            except Undrawn as undrawn:
                if not isinstance(source := undrawn.args[0], int):
                    return
                atoms = range(len(self.template.laws[source].chances))
                waiting += [{**choices, source: atom} for atom in atoms]
                continue
            for coordinate in range(self.template.dimension) if vector else [None]:
                yield node.op, tuple(Quantity(s, bound, choices, coordinate) for s in node.args)

    def _reads(self, quantity: Quantity) -> set[str]:
        self.floats.root, self.floats.reads = Draw(), set()
        quantity.of(self.floats)
        return self.floats.reads

    def _unknown_in(self, quantity: Quantity) -> str | None:
        term, floats = quantity.term, self.floats
        if term.op == "name" and term.value[0] == "#":
            return str(term.value)
        if term.op == "at":
            key = term.args[0].value, floats.index(floats.closed(term.args[1], quantity.bound))
        elif term.op == "name" and term.value not in quantity.bound:
            key = term.value, None  # type: ignore[assignment]
        else:
            return None
        entry, _ = floats.written(key, Draw(quantity.choices))
        entry = entry[quantity.coordinate or 0] if isinstance(entry, tuple) else entry
        return entry.value if entry.op == "name" and entry.value[0] == "#" else None

    def _lateness(self, name: str) -> tuple[bool, float]:
        owner, index = self.template.owners[name]
        statement = self.template.statement
        is_parameter = index is None and owner not in {*statement.random, *statement.functions}
        return not is_parameter, -np.inf if index is None else index

    def _directly(self, relation: str, sides: tuple[Quantity, ...]) -> bool:
        options = [
            (name, turned, other)
            for side, turned, other in (
                (sides[0], relation, sides[1]),
                (sides[1], _MIRRORED[relation], sides[0]),
            )
            if (name := self._unknown_in(side)) and not self.plan.is_solved(name)
        ]
        for name, turned, other in sorted(
            options, key=lambda o: self._lateness(o[0]), reverse=True
        ):
            reads = self._reads(other)
            if name not in self.plan.upstream(reads):
                self.plan.add(name, Limit(turned, other), reads)
                return True
        return False

    def _by_solving(self, relation: str, sides: tuple[Quantity, ...]) -> None:
        first, second = sides
        difference = Node("+", first.term, Node("neg", second.term))
        quantity = Quantity(difference, first.bound, first.choices, first.coordinate)
        plan, reads = self.plan, self._reads(quantity)
        free = [name for name in sorted(reads, key=_number) if not plan.is_solved(name)]
        free = [name for name in free if name not in self.template.weights]
        free.sort(key=lambda n: (relation != "==" or n not in plan.limits, *self._lateness(n)))
        free = free[::-1][:_MAX_PIVOTS_TRIED]
        loops = {name for name in free if name in plan.upstream(reads - {name})}
        for degree in (1, 2) if relation == "==" else (1,):
            for name in free:
                if name not in loops and self._degree(quantity, name) == degree:
                    if relation == "==":
                        plan.limits.pop(name, None)
                    return plan.add(name, Limit(relation, quantity, degree), reads)
        # E[X] = 0 has taken one value of X. E[X^2] = 1 is solved for another, with that one in tow.
        for name in (name for name in free if relation == "==" and name in loops):
            inner = [n for n in plan.order if n != name and name in plan.upstream({n})]
            inner = [each for each in inner if each in plan.upstream(reads)]
            outer = plan.upstream(reads) - {name, *inner}
            if self._degree(quantity, name) and all(map(plan.is_solved, inner)):
                plan.limits.pop(name, None)
                return plan.add(name, Limit(relation, quantity, 2, tuple(inner)), outer)

    def _degree(self, quantity: Quantity, name: str) -> int | None:
        """1 or 2, if the quantity seems to be a polynomial of that degree in the unknown."""
        floats, values = self.floats, []
        before = floats.unknowns[name]
        for trial in (-2.3, -0.6, 1.1, 2.8):
            floats.unknowns[name], floats.root = np.full(floats.batch, trial), Draw()
            values.append(float(np.ravel(quantity.of(floats))[0]))
        floats.unknowns[name], floats.root = before, Draw()
        noise = 1e-9 * np.abs(values).max()
        flat = [bool(np.abs(np.diff(values, order)).max() <= noise) for order in (1, 2, 3)]
        return None if flat[0] or not flat[2] else 1 if flat[1] else 2


def _number(unknown: str) -> int:
    return int(unknown[1:])


def _simplified(node: Node) -> Iterator[Node]:
    """Comparisons that together say the same, without an outer abs or norm where that is easy."""
    if node.op not in _MIRRORED:
        return
    for relation, (side, other) in ((node.op, node.args), (_MIRRORED[node.op], node.args[::-1])):
        if side.op == "^" and side.args[1].rational == 2 and other.rational == 0:
            side = side.args[0]
        if side.op == "abs" and relation[0] == "<":
            yield Node(relation, side.args[0], other)
            yield Node(_MIRRORED[relation], side.args[0], Node("neg", other))
            return
        if side.op in ("norm", "abs") and relation in ("==", "<=") and other.rational == 0:
            yield Node("==", side.args[0], Node("*", ZERO, side.args[0]))
            return
        if side.op in ("norm", "abs") and relation == "==":
            two = Node.number(2)
            yield Node("==", Node("^", side, two), Node("^", other, two))
            return
    yield node
