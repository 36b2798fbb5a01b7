"""A claim at one instance, evaluated as it is written. The arithmetic is a subclass's."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import add
from driftcheck.proof._instances.functions import Spline
from driftcheck.proof._instances.instance import Entry, Instance, Key
from driftcheck.proof._laws import Law
from driftcheck.proof._statement import Statement

Value = Any  # a number or a condition in the arithmetic, or a tuple of numbers
Bound = Mapping[str, Any]  # bound names: an int where the value is one plain integer
Term = Callable[[Any], Value]

MAX_EXPANDED = 5000  # instances of one "for"
_STEPS_PER_TICK = 2000
_X = Node.name("#x")


class Unknown(Exception):
    """This evaluation cannot tell."""


class Undrawn(Exception):
    """The value depends on `args[0]`: the place of a finite law, or a name with a named law."""


@dataclass
class Draw:
    """The random choices made so far, and the values that follow from them."""

    choices: Mapping[Any, Any] = field(default_factory=dict)
    known: dict[Any, Value] = field(default_factory=dict)

    def choosing(self, source: Any, choice: Any) -> Draw:
        return Draw({**self.choices, source: choice})


class Evaluator(ABC):
    def __init__(self, statement: Statement, instance: Instance, tick: Callable[[], None]) -> None:
        self.statement, self.instance, self.tick = statement, instance, tick
        self.unknowns: dict[str, Value] = {}  # the search's own names, which start with #
        self.root = Draw()
        self.steps = 0

    @abstractmethod
    def constant(self, node: Node) -> Value:
        """A number, or pi."""

    @abstractmethod
    def apply(self, op: str, *args: Value) -> Value:
        """An operation on numbers or conditions."""

    @abstractmethod
    def integer(self, value: Value) -> int | None:
        """The value as an int, or None if it stands for many."""

    @abstractmethod
    def series(self, node: Node, term: Term, low: int, high: int | None) -> Value:
        """The sum or product of the terms. `high` is None for infinity."""

    @abstractmethod
    def integral(self, term: Term, low: Value | None, high: Value | None) -> Value:
        """None is an infinite end."""

    @abstractmethod
    def over_law(self, law: Law, term: Term, surely: bool) -> Value:
        """The mean of the term, or with `surely`, the condition that it holds almost surely."""

    @abstractmethod
    def over_atoms(self, atoms: Sequence[tuple[Value, Any]], term: Term, surely: bool) -> Value:
        """The same, over (chance, outcome) pairs."""

    @abstractmethod
    def late_element(self, name: str, index: Value, draw: Draw) -> Value:
        """An element whose index stands for many, all past those that are listed."""

    def unknown(self, name: str) -> Value:
        return self.unknowns[name]

    def admitted(self, name: str, value: Value) -> Value:
        """The value of a name, once it is seen to be one that the name may have."""
        return value

    def late_sum(self, node: Node, bound: Bound, term: Term, low: int, high: Value) -> Value:
        """A sum up to a name that stands for every late index."""
        raise Unknown

    def number(self, value: Any) -> Value:
        return self.constant(Node.number(value)) if isinstance(value, int) else value

    def closed(self, node: Node, bound: Bound | None = None) -> Value:
        """The value of a term that is not random."""
        return self.value(node, bound or {}, self.root)

    def surely(self, condition: Node, bound: Bound) -> Value:
        return self.over_draws(lambda draw: self.value(condition, bound, draw), self.root, True)

    def conjuncts(
        self, node: Node, bound: Bound, last: int | None = None
    ) -> Iterator[tuple[Node, Bound]]:
        """The parts of a condition. A "for" with no end stops at `last`, or else is one part."""
        if node.op == "and":
            for arg in node.args:
                yield from self.conjuncts(arg, bound, last)
        elif node.op != "for":
            yield node, bound
        else:
            low, high = self.ends(node, bound)
            if last is None and (low is None or high is None):
                yield node, bound
                return
            low = -(last or 0) if low is None else low
            high = max(low, last or 0) if high is None else high
            if high - low > MAX_EXPANDED:
                raise Unknown
            for index in range(low, high + 1):
                yield from self.conjuncts(node.args[0], {**bound, node.args[1].value: index}, last)

    def ends(self, node: Node, bound: Bound) -> tuple[int | None, int | None]:
        """The first and the last integer in the range of a "for"."""
        limits = node.args[2]
        lows: list[int] = []
        highs: list[int] = []
        for side in limits.args if limits.op == "and" else [limits]:
            rounding = "floor" if side.op in (">", "<=") else "ceil"
            end = self.index(self.apply(rounding, self.closed(side.args[1], bound)))
            (lows if side.op[0] == ">" else highs).append(end + {">": 1, "<": -1}.get(side.op, 0))
        return max(lows, default=None), min(highs, default=None)

    def index(self, value: Value) -> int:
        found = self.integer(value)
        if found is None:
            raise Unknown
        return found

    def value(self, node: Node, bound: Bound, draw: Draw) -> Value:
        self.steps += 1
        if self.steps % _STEPS_PER_TICK == 0:
            self.tick()
        op, args = node.op, node.args
        match op:
            case "number" | "pi":
                return self.constant(node)
            case "name" if node.value in bound:
                return self.number(bound[node.value])
            case "name" if node.value[0] == "#":
                return self.unknown(node.value)
            case "name":
                return self.element((node.value, None), draw)
            case "at":
                position = self.value(args[1], bound, draw)
                if (index := self.integer(position)) is None:
                    return self.late_element(args[0].value, position, draw)
                return self.element((args[0].value, index), draw)
            case "E" | "P" | "Var" | "sum" | "prod" | "integral" | "apply" | "grad":
                return self.remembered(node, bound, draw)
            case "for":
                parts = list(self.conjuncts(node, bound))
                if any(part.op == "for" for part, _ in parts):
                    raise Unknown
                return self.apply("and", *(self.value(*part, draw) for part in parts))
        return self.combined(op, [self.value(arg, bound, draw) for arg in args])

    def variance(self, body: Node, bound: Any) -> Value:
        deviation = Node("+", body, Node("neg", Node("E", body)))
        return self.mean(Node("^", deviation, Node.number(2)), bound)

    def combined(self, op: str, values: Sequence[Value]) -> Value:
        """An operation on numbers or vectors."""
        if not any(isinstance(value, tuple) for value in values):
            return self.apply(op, *values)
        if op == "norm":
            return self.apply("sqrt", self.combined("dot", [values[0]] * 2))
        size = self.instance.dimension
        columns = zip(*(v if isinstance(v, tuple) else (v,) * size for v in values), strict=True)
        parts = tuple(self.apply("*" if op == "dot" else op, *column) for column in columns)
        joining = {"dot": "+", "==": "and", "!=": "or"}.get(op)
        return self.apply(joining, *parts) if joining else parts

    def entry(self, entry: Entry, bound: Bound, draw: Draw) -> Value:
        if isinstance(entry, Node):
            return self.value(entry, bound, draw)
        return tuple(self.value(each, bound, draw) for each in entry)

    def element(self, key: Key, draw: Draw) -> Value:
        name = key[0]
        draw = draw if name in self.statement.random else self.root
        if key not in draw.known:
            if self.statement.random.get(name):
                return self.choice(key, draw)
            draw.known[key] = self.admitted(name, self.entry(*self.written(key, draw), draw))
        return draw.known[key]

    def written(self, key: Key, draw: Draw) -> tuple[Entry, Bound]:
        """What the instance gives for a name, and the index to read it at."""
        instance, (name, index) = self.instance, key
        recursion = instance.recursions.get(name)
        if recursion and index is not None and index >= recursion.first:
            return recursion.formula, {recursion.counter: index}
        if key in instance.values:
            return instance.values[key], {}
        if (place := instance.law_of(key)) is not None:
            return instance.laws[place].values[key][self.choice(place, draw)], {}
        provided = instance.provide(key, name in self.statement.vectors)
        return self.written(key, draw) if provided is None else (provided, {})

    def choice(self, source: Any, draw: Draw) -> Any:
        if source not in draw.choices:
            raise Undrawn(source)
        return draw.choices[source]

    def over_draws(self, term: Callable[[Draw], Value], draw: Draw, surely: bool) -> Value:
        """Branch on each random choice that the term turns out to need."""
        try:
            return term(draw)
        except Undrawn as undrawn:
            source = undrawn.args[0]

        def given(choice: Any) -> Value:
            return self.over_draws(term, draw.choosing(source, choice), surely)

        if isinstance(source, int):
            chances = self.instance.laws[source].chances
            return self.over_atoms(
                [(self.closed(p), i) for i, p in enumerate(chances)], given, surely
            )
        law = self.statement.random[source[0]]
        assert law
        if law.name == "choice":
            atoms = [(self.closed(chance), self.closed(value)) for value, chance in law.atoms]
            return self.over_atoms(atoms, given, surely)
        return self.over_law(law, given, surely)

    def remembered(self, node: Node, bound: Bound, draw: Draw) -> Value:
        used = tuple(bound.get(name) for name in sorted(node.names))
        if not all(each is None or isinstance(each, int) for each in used):
            return self.aggregate(node, bound, draw)
        known = (draw if draw.choices and self.statement.is_random(node) else self.root).known
        if (node, used) not in known:
            known[node, used] = self.aggregate(node, bound, draw)
        return known[node, used]

    def aggregate(self, node: Node, bound: Bound, draw: Draw) -> Value:
        body = node.args[0]
        match node.op:
            case "P":
                return self.mean(Node("if", body, Node.number(1), Node.number(0)), bound)
            case "Var":
                return self.variance(body, bound)
            case "apply" | "grad":
                return self.function(node.op, body.value, self.value(node.args[1], bound, draw))
            case "E":
                return self.mean(body, bound)

        def term(position: Any) -> Value:
            return self.value(body, {**bound, node.args[1].value: position}, draw)

        low, high = (
            None if _is_infinite(end) else self.value(end, bound, draw) for end in node.args[2:]
        )
        if node.op == "integral":
            return self.integral(term, low, high)
        first, last = self.index(low), None if high is None else self.integer(high)
        if high is not None and last is None:
            return self.late_sum(node, bound, term, first, high)
        if last is not None and last < first:
            empty = self.number(int(node.op == "prod"))
            return (empty,) * self.instance.dimension if self.statement.is_vector(node) else empty
        return self.series(node, term, first, last)

    def mean(self, body: Node, bound: Bound) -> Value:
        return self.over_draws(lambda draw: self.value(body, bound, draw), self.root, False)

    def function(self, op: str, name: str, point: Value) -> Value:
        function = self.instance.functions[name]
        coordinates = point if isinstance(point, tuple) else (point,)
        found: Value = tuple(
            self.closed(_formula(spline, op), {"#x": x})
            for spline, x in zip(function.splines, coordinates, strict=True)
        )
        if op == "apply":
            found = self.apply("+", self.closed(function.constant), *found)
        return found[0] if op == "grad" and not isinstance(point, tuple) else found

    def listed_until(self) -> int:
        """An index past which no sequence has an element that is listed."""
        instance = self.instance
        listed = (index for name in self.statement.sequences for index in instance.indices(name))
        return max([0, *listed, *(each.first for each in instance.recursions.values())])


@lru_cache(maxsize=256)
def _formula(spline: Spline, op: str) -> Node:
    return spline.value(_X) if op == "apply" else spline.derivative(_X)


def _is_infinite(end: Node) -> bool:
    return end.op == "inf" or (end.op == "neg" and end.args[0].op == "inf")


def offset(index: Node, name: str) -> int | None:
    """c, if the index is written as name + c."""
    if index == Node.name(name):
        return 0
    moving = [arg for arg in index.args if arg.rational is None]
    if index.op != "+" or len(moving) != 1 or (inner := offset(moving[0], name)) is None:
        return None
    shift = inner + sum(arg.rational or 0 for arg in index.args)
    return int(shift) if shift == math.floor(shift) else None


def shifted(formula: Node, index: str, shift: int, new: str) -> Node:
    """A formula for the element at index + shift, as one for the element at `new`."""
    return _tidied(formula.substitute({index: add(Node.name(new), -shift)}), new)


def _tidied(node: Node, index: str) -> Node:
    if index not in node.names or not node.args:
        return node
    if node.op == "+" and (shift := offset(node, index)) is not None:
        name = Node.name(index)
        return Node("+", name, Node("neg", Node.number(-shift))) if shift < 0 else add(name, shift)
    return Node(node.op, *(_tidied(arg, index) for arg in node.args))
