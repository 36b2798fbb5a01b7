"""Norms and inner products, written in the inner products of a basis: the Gram matrix."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, lru_cache

from driftcheck.formula import Node
from driftcheck.proof._engine.algebra import TooLarge, without_signs
from driftcheck.proof._engine.region import Region, region
from driftcheck.proof._engine.terms import (
    ONE,
    ZERO,
    add,
    compare,
    div,
    mul,
    neg,
    power,
    standard,
    sub,
)  # fmt: skip
from driftcheck.proof._rules.goal import Goal
from driftcheck.proof._statement import Statement

Combination = dict[Node, Node]  # vector -> its coefficient


def is_vector(node: Node, vectors: frozenset[str]) -> bool:
    return _kinds(vectors).is_vector(node)


@lru_cache(maxsize=256)
def _kinds(vectors: frozenset[str]) -> Statement:
    return Statement(ZERO, vectors=vectors)


def combination(node: Node, vectors: frozenset[str]) -> Combination:
    """A vector as a sum of multiples of those that are not built from others."""
    args = node.args
    match node.op:
        case "+":
            return combined((ONE, combination(arg, vectors)) for arg in args)
        case "neg":
            return combined([(neg(ONE), combination(args[0], vectors))])
        case "/":
            return combined([(div(1, args[1]), combination(args[0], vectors))])
        case "*":
            (vector,) = (arg for arg in args if is_vector(arg, vectors))
            factor = mul(*(arg for arg in args if arg is not vector))
            return combined([(factor, combination(vector, vectors))])
        case "if":
            a, b = (combination(arg, vectors) for arg in args[1:])
            return {v: Node("if", args[0], a.get(v, ZERO), b.get(v, ZERO)) for v in a | b}
    return {node: ONE}


def combined(terms: Iterable[tuple[Node, Combination]]) -> Combination:
    parts = defaultdict(list)
    for factor, each in terms:
        for vector, coefficient in each.items():
            parts[vector].append(mul(factor, coefficient))
    totals = {vector: add(*each) for vector, each in parts.items()}
    return {vector: total for vector, total in totals.items() if total != ZERO}


def is_equation(node: Node, vectors: frozenset[str]) -> bool:
    return node.op in ("==", "!=") and is_vector(node.args[0], vectors)


def zero_vector(fact: Node, vectors: frozenset[str]) -> Node | None:
    """v, if the fact says that v is 0: as u = w, or as norm(v) = 0."""
    if fact.op == "==" and is_equation(fact, vectors):
        return sub(*fact.args)
    sides = {"==": (0, 1), "<=": (0,), ">=": (1,)}.get(fact.op, ())
    for size in (fact.args[side] for side in sides if fact.args[1 - side].rational == 0):
        size = size.args[0] if size.op == "^" and size.args[1].rational == 2 else size
        if size.op == "norm" and is_vector(size.args[0], vectors):
            return size.args[0]
    return None


class Gram:
    """`scalar` is the goal with a new number for each inner product of two vectors of `basis`.

    It implies the goal, and so it does with any facts that hold for all Gram matrices. `name`
    gives a fresh variable for a term.
    """

    def __init__(self, goal: Goal, name: Callable[[Node], Node]) -> None:
        self._vectors, self._algebra = goal.vectors, without_signs()
        self._solved: dict[Node, Combination] = {}
        self._scalars: dict[Node, Node] = {}
        plain = [fact for fact in goal.facts if fact.names.isdisjoint(goal.vectors)]
        self._plain = region(plain, (), goal.integers)
        kept = [fact for fact in goal.facts if not self._eliminates(fact)]
        goal = replace(goal, facts=tuple(kept)).rewritten(self._without_equations)
        products = [part for part in goal.tree.walk() if self._is_product(part)]
        for each in self._solved.values():
            products += filter(self._is_product, Node("+", *each.values()).walk())
        products.sort(key=lambda product: product.op != "norm")
        arguments = dict.fromkeys(arg for product in products for arg in product.args)
        self.basis: list[dict[Node, Fraction]] = []
        self._echelon: list[tuple[Node, dict[Node, Fraction], dict[int, Fraction]]] = []
        self._coordinates = {arg: self._in_basis(arg) for arg in arguments}
        shown = [add(*(mul(n, vector) for vector, n in each.items())) for each in self.basis]
        self.entries: dict[tuple[int, int], Node] = {}
        for (i, u), (j, v) in itertools.combinations_with_replacement(enumerate(shown), 2):
            term = power(Node("norm", u), 2) if i == j else Node("dot", u, v)
            self.entries[i, j] = self.entries[j, i] = name(term)
        self.scalar = replace(goal.rewritten(self.expand), vectors=frozenset())
        self._normed = [product.args[0] for product in products if product.op == "norm"]
        self._dotted = [product.args for product in products if product.op == "dot"]

    def resolved(self, vector: Node) -> Combination:
        """A vector in terms of those that no equation gives."""
        parts = combination(vector, self._vectors).items()
        found = combined((factor, self._solved.get(v, {v: ONE})) for v, factor in parts)
        found = {v: self._tidy(factor) for v, factor in found.items()}
        return {v: factor for v, factor in found.items() if factor != ZERO}

    def expand(self, node: Node) -> Node:
        if node.names.isdisjoint(self._vectors):
            return node
        if node not in self._scalars:
            square = node.op == "^" and node.args[1].rational == 2
            if square and node.args[0].op == "norm" and self._is_product(node.args[0]):
                value = self._dot(*node.args[0].args * 2)
            elif not self._is_product(node):
                value = Node(node.op, *map(self.expand, node.args))
            elif node.op == "norm":
                value = Node("sqrt", self._dot(*node.args * 2))
            else:
                value = self._dot(*node.args)
            self._scalars[node] = value
        return self._scalars[node]

    def minors(self, most: int) -> Iterator[Node]:
        """That each principal minor of at most this order is >= 0. Leading ones are too few."""
        for order in range(1, most + 1):
            for chosen in itertools.combinations(range(len(self.basis)), order):
                yield compare(self._determinant(chosen, chosen), ">=")

    @cached_property
    def squares(self) -> tuple[Node, ...]:
        """That each square under a norm's root is >= 0, where it is sure to be defined."""
        found: list[Node] = []
        roots = {part.args[0] for part in self.scalar.tree.walk() if part.op == "sqrt"}
        for square in sorted(self._unsquared(roots), key=lambda each: each.depth):
            if region([*self.scalar.facts, *found], (), ()).defines(square):
                found.append(compare(square, ">="))
        return tuple(found)

    def cauchy_schwarz(self) -> Iterator[Node]:
        """The Cauchy-Schwarz inequality for each pair of vectors whose norms are written."""
        normed = self._unsquared({fact.args[0] for fact in self.squares})
        for (a, u), (b, v) in itertools.combinations(normed.items(), 2):
            product = mul(Node("sqrt", a), Node("sqrt", b))
            if self._region.defines(inner := self._dot(u, v)):
                yield from (compare(product, ">=", side) for side in (inner, neg(inner)))

    @cached_property
    def _region(self) -> Region:
        return region([*self.scalar.facts, *self.squares], (), ())

    def _unsquared(self, wanted: set[Node]) -> Mapping[Node, Node]:
        squares = {self._dot(vector, vector): vector for vector in self._normed}
        return {square: vector for square, vector in squares.items() if square in wanted}

    def _is_product(self, node: Node) -> bool:
        return node.op in ("norm", "dot") and is_vector(node.args[0], self._vectors)

    def _eliminates(self, fact: Node) -> bool:
        """Solve an equation for one of its vectors, if that can be done."""
        if (zero := zero_vector(fact, self._vectors)) is None:
            return False
        terms = self.resolved(self._without_equations(zero))
        inside = Node("+", *terms.values()).names
        for _ in self._solved:
            known = (each for vector, each in self._solved.items() if vector.value in inside)
            inside = inside.union(*(Node("+", *each.values()).names for each in known))
            inside = inside.union(
                *(v.names for u, each in self._solved.items() if u.value in inside for v in each)
            )
        for vector, pivot in sorted(terms.items(), key=lambda item: item[1].rational is None):
            if vector.value in inside or not pivot.names.isdisjoint(self._vectors):
                continue
            if self._plain.implies(standard(compare(pivot, "!="))):
                value = {v: div(neg(factor), pivot) for v, factor in terms.items() if v != vector}
                for other, each in self._solved.items():
                    parts = ((f, value if v == vector else {v: ONE}) for v, f in each.items())
                    self._solved[other] = {v: self._tidy(f) for v, f in combined(parts).items()}
                self._solved[vector] = value
                return True
        return not terms

    def _without_equations(self, node: Node) -> Node:
        if node.names.isdisjoint(self._vectors) or not node.args:
            return node
        node = Node(node.op, *map(self._without_equations, node.args))
        if not is_equation(node, self._vectors):
            return node
        size = power(Node("norm", sub(*node.args)), 2)
        return compare(size, "<=" if node.op == "==" else ">")

    def _tidy(self, node: Node) -> Node:
        if node.rational is None and node.names.isdisjoint(self._vectors):
            with suppress(TooLarge):
                return self._algebra.simplify(node)
        return node

    def _in_basis(self, vector: Node) -> dict[int, Node]:
        """Coordinates. The basis grows by rational combinations, so x - z may be one vector."""
        directions: dict[Node, dict[Node, Fraction]] = defaultdict(dict)
        for name, factor in self.resolved(vector).items():
            plain = factor.names.isdisjoint(self._vectors)
            for number, rest in self._algebra.summands(factor) if plain else [(1, factor)]:
                directions[rest][name] = directions[rest].get(name, Fraction(0)) + number
        found = defaultdict(list)
        for factor, direction in directions.items():
            for index, number in self._place(direction).items():
                found[index].append(mul(number, factor))
        return {index: add(*parts) for index, parts in found.items()}

    def _place(self, direction: dict[Node, Fraction]) -> dict[int, Fraction]:
        rest, used = defaultdict(Fraction, direction), defaultdict[int, Fraction](Fraction)
        for pivot, row, made_of in self._echelon:
            ratio = rest[pivot] / row[pivot]
            for name, number in row.items():
                rest[name] -= ratio * number
            for index, number in made_of.items():
                used[index] += ratio * number
        if not (left := {name: number for name, number in rest.items() if number}):
            return {index: number for index, number in used.items() if number}
        new = {len(self.basis): Fraction(1)}
        self._echelon.append((next(iter(left)), left, {i: -n for i, n in used.items()} | new))
        self.basis.append(direction)
        return new

    def _dot(self, u: Node, v: Node) -> Node:
        a, b = ({i: self.expand(x) for i, x in self._coordinates[w].items()} for w in (u, v))
        parts = defaultdict(list)
        for i, j in itertools.product(sorted(a), sorted(b)):
            parts[self.entries[i, j]].append(mul(a[i], b[j]))
        return add(*(mul(self._tidy(add(*each)), entry) for entry, each in parts.items()))

    def _determinant(self, rows: tuple[int, ...], columns: tuple[int, ...]) -> Node:
        if not rows:
            return ONE
        return add(
            *(
                mul(
                    (-1) ** k,
                    self.entries[rows[0], column],
                    self._determinant(rows[1:], columns[:k] + columns[k + 1 :]),
                )
                for k, column in enumerate(columns)
            )
        )
