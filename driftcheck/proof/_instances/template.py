"""A family of instances of one size, with an unknown for each number that may vary."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import add
from driftcheck.proof._instances.evaluation import offset
from driftcheck.proof._instances.functions import PiecewiseQuadratic, Spline
from driftcheck.proof._instances.instance import ZERO, Entry, FiniteLaw, Instance, Key, Recursion
from driftcheck.proof._statement import Statement


@dataclass(frozen=True)
class Shape:
    """What one search holds fixed.

    `reach` is the index up to which a sequence that never ends is free. With `together`, random
    names share one finite law wherever they need not be independent.
    """

    fixed: Mapping[str, Node]
    dimension: int = 1
    atoms: int = 2
    knots: int = 0
    reach: int = 2
    together: bool = True
    decay: Node = ZERO  # in #k: how the elements fall past `reach`, in an infinite sum


class Template(Instance):
    """An instance that gives new unknowns to each name that is read."""

    def __init__(self, statement: Statement, shape: Shape) -> None:
        super().__init__(shape.dimension)
        self.statement, self.shape = statement, shape
        self.owners: dict[str, Key] = {}  # of each unknown
        self.weights: list[str] = []  # the unknowns that chances are in proportion to
        self.index = next(
            name for name in _letters() if name not in statement.names | statement.functions.keys()
        )
        self.values = {(name, None): value for name, value in shape.fixed.items()}
        self.definitions: set[Node] = set()  # the equations that hold by construction
        for tree in statement.trees[1:]:
            self._define(tree, None, None)
        for name in sorted(statement.functions.keys() & statement.names):
            self.functions[name] = self._function(name)
        for name in sorted(_summed_for_ever(statement) - self.recursions.keys()):
            size = self._unknown((name, None)) if shape.decay != ZERO else ZERO
            decay = Node("*", size, shape.decay.substitute({"#k": Node.name(self.index)}))
            zero = (ZERO,) * self.dimension if name in statement.vectors else ZERO
            formula = zero if name in statement.vectors or size == ZERO else decay
            self.recursions[name] = Recursion(shape.reach + 1, self.index, formula)

    def provide(self, key: Key, is_vector: bool) -> None:
        def entry() -> Entry:
            if is_vector:
                return tuple(self._unknown(key) for _ in range(self.dimension))
            unknown = self._unknown(key)
            return Node("floor", unknown) if key[0] in self.statement.integers else unknown

        if key[0] in self.statement.random:
            law = self._law_for(key)
            law.values[key] = tuple(entry() for _ in law.chances)
        else:
            self.values[key] = entry()

    def _unknown(self, owner: Key) -> Node:
        name = f"#{len(self.owners)}"
        self.owners[name] = owner
        return Node.name(name)

    def _law_for(self, key: Key) -> FiniteLaw:
        groups = [group for group in self.statement.independent if key[0] in group]
        for law in self.laws if self.shape.together or not groups else ():
            if not any(name in group for name, _ in law.values for group in groups):
                return law
        weights = [self._unknown(("", None)) for _ in range(self.shape.atoms)]
        self.weights += [each.value for each in weights]
        self.laws.append(FiniteLaw(tuple(Node("/", each, add(*weights)) for each in weights)))
        return self.laws[-1]

    def _function(self, name: str) -> PiecewiseQuadratic:
        def several(count: int) -> tuple[Node, ...]:
            return tuple(self._unknown((name, None)) for _ in range(count))

        parts = (part for tree in self.statement.trees for part in tree.walk())
        calls = (p for p in parts if p.op in ("apply", "grad") and p.args[0].value == name)
        size = self.dimension if self.statement.is_vector(next(calls).args[1]) else 1
        knots = self.shape.knots
        splines = [Spline(*several(1), several(knots + 1), several(knots)) for _ in range(size)]
        return PiecewiseQuadratic(*several(1), tuple(splines))

    def _define(self, node: Node, index: str | None, first: Node | None) -> None:
        """Take an equation that gives a name, or each element from the earlier ones, as a rule."""
        statement = self.statement
        if node.op == "and":
            for arg in node.args:
                self._define(arg, index, first)
        elif node.op == "for" and index is None:
            sides = node.args[2].args if node.args[2].op == "and" else [node.args[2]]
            for side in (side for side in sides if side.op[0] == ">"):
                start = add(side.args[1].substitute(self.shape.fixed), int(side.op == ">"))
                self._define(node.args[0], node.args[1].value, start)
        for target, formula in itertools.permutations(node.args) if node.op == "==" else ():
            name = (target.args[0] if target.op == "at" else target).value
            grouped = any(name in group for group in statement.independent)
            if (
                target.op != ("at" if index else "name")
                or (name, None) in self.values
                or name in self.recursions
                or statement.random.get(name)
                or (statement.is_random(formula) and (grouped or name not in statement.random))
            ):
                continue
            if index is None and name not in self._closure(formula):
                self.values[name, None] = formula
            elif index and first and (recursion := self._recursion(target, formula, index, first)):
                self.recursions[name] = recursion
            else:
                continue
            self.definitions.add(node)
            return

    def _recursion(self, target: Node, formula: Node, index: str, first: Node) -> Recursion | None:
        shift, start = offset(target.args[1], index), first.rational
        if shift is None or start is None or start.denominator != 1:
            return None
        for part in formula.walk():
            if part.op == "at" and part.args[0] == target.args[0]:
                if (offset(part.args[1], index) or 0) >= shift and index in part.args[1].names:
                    return None
        return Recursion(int(start) + shift, self.index, shifted(formula, index, shift, self.index))

    def _closure(self, formula: Node) -> frozenset[str]:
        given = (self.values.get((name, None)) for name in formula.names)
        return formula.names.union(*(self._closure(g) for g in given if isinstance(g, Node)))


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


def _letters() -> Iterator[str]:
    yield from "kjitn"
    yield from (f"k{count}" for count in itertools.count())


def _summed_for_ever(statement: Statement) -> set[str]:
    parts = (part for tree in statement.trees for part in tree.walk())
    series = (part for part in parts if part.op in ("sum", "prod") and part.args[3].op == "inf")
    names = {name for part in series for name in part.names & statement.sequences}
    return {name for name in names if not statement.random.get(name)}
