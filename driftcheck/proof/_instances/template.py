"""A family of instances of one size, with an unknown for each number that may vary."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import add, neg
from driftcheck.proof._instances.evaluation import shifted
from driftcheck.proof._instances.functions import PiecewiseQuadratic, Spline
from driftcheck.proof._instances.instance import ZERO, Entry, FiniteLaw, Instance, Key, Recursion
from driftcheck.proof._instances.solving import solutions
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
    centred: bool = False  # whether a function is stationary at 0, with knots on both sides
    reach: int = 2
    together: bool = True
    follows: bool = False  # whether names with no law are functions of one that has a named law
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

        statement, name = self.statement, key[0]
        leaders = [n for n, law in statement.random.items() if law and n not in statement.sequences]
        if self.shape.follows and leaders and not is_vector and self._may_follow(name):
            test = Node(">=", Node.name(leaders[0]), self._unknown(key))
            self.values[key] = Node("if", test, entry(), entry())  # type: ignore[arg-type]
        elif name in statement.random:
            law = self._law_for(key)
            law.values[key] = tuple(entry() for _ in law.chances)
        else:
            self.values[key] = entry()

    def _may_follow(self, name: str) -> bool:
        grouped = any(name in group for group in self.statement.independent)
        return name in self.statement.random and not grouped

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
        splines = [Spline(several(1)[0], several(knots + 1), several(knots)) for _ in range(size)]
        return PiecewiseQuadratic(
            several(1)[0], tuple(map(_centred, splines) if self.shape.centred else splines)
        )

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
        elif node.op == "==" and index is None:
            for target, formula in itertools.permutations(node.args):
                name = target.value
                if target.op == "name" and self._may_define(name, formula):
                    self.values[name, None] = formula
                    return self.definitions.add(node)
        elif (
            node.op == "==" and index and first and statement.is_integer(first) and not first.names
        ):
            for element, shift, formula in solutions(node, index):
                if self._may_define(name := element.args[0].value, formula):
                    formula = shifted(formula, index, shift, self.index)
                    earliest = int(first.rational or 0) + shift
                    self.recursions[name] = Recursion(earliest, self.index, formula)
                    return self.definitions.add(node)
        return None

    def _may_define(self, name: str, formula: Node) -> bool:
        statement = self.statement
        if (name, None) in self.values or name in self.recursions or statement.random.get(name):
            return False
        if name not in statement.sequences and name in self._closure(formula):
            return False
        grouped = any(name in group for group in statement.independent)
        return not statement.is_random(formula) or (name in statement.random and not grouped)

    def _closure(self, formula: Node) -> frozenset[str]:
        given = (self.values.get((name, None)) for name in formula.names)
        return formula.names.union(*(self._closure(g) for g in given if isinstance(g, Node)))


def _centred(spline: Spline) -> Spline:
    """Worst cases, such as Huber's function, bend around their minimum; few random ones do."""
    first, *gaps = (Node("abs", knot) for knot in spline.knots)
    bent = Spline(ZERO, spline.curvatures, (neg(first), *itertools.accumulate(gaps, add)))
    return bent._replace(slope=neg(bent.derivative(ZERO)))


def _letters() -> Iterator[str]:
    yield from "kjitn"
    yield from (f"k{count}" for count in itertools.count())


def _summed_for_ever(statement: Statement) -> set[str]:
    parts = (part for tree in statement.trees for part in tree.walk())
    series = (part for part in parts if part.op in ("sum", "prod") and part.args[3].op == "inf")
    names = {name for part in series for name in part.names & statement.sequences}
    return {name for name in names if not statement.random.get(name)}
