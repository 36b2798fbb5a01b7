"""A random term, multiplied out: a sum of fixed coefficients times products of random factors."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import reduce

from driftcheck.formula import Node, domain
from driftcheck.proof._engine.algebra import TooLarge, without_signs
from driftcheck.proof._engine.terms import (
    ONE,
    ZERO,
    add,
    div,
    exp,
    mul,
    neg,
    power,
    standard,
    sub,
)  # fmt: skip
from driftcheck.proof._rules.gram import combination, is_equation

_MAX_TERMS, _MAX_POWER = 400, 12

Monomial = tuple[Node, ...]  # the factors, in order, with repeats
Sum = dict[Monomial, Node]


def indicator(event: Node) -> Node:
    return Node("if", event, ONE, ZERO)


def is_indicator(node: Node) -> bool:
    return node.op == "if" and node.args[1:] == (ONE, ZERO)


def product(monomial: Iterable[Node]) -> Node:
    return mul(*(power(factor, count) for factor, count in Counter(monomial).items()))


def folded(node: Node) -> Node:
    """With the arithmetic on numbers done, as after putting in 0. Vectors stay as they are."""
    if node.op in ("norm", "dot", "E", "Var", "P") or not node.args:
        return node
    args = list(map(folded, node.args))
    builders: dict[str, Callable[..., Node]] = {
        "+": add,
        "*": mul,
        "/": div,
        "neg": neg,
        "exp": exp,
    }
    return builders[node.op](*args) if node.op in builders else Node(node.op, *args)


class Expander:
    """Each result equals its term wherever that is defined. A term may hold no expectation."""

    def __init__(self, random: frozenset[str], vectors: frozenset[str]) -> None:
        self.random, self.vectors = random, vectors
        self._algebra = without_signs()
        self._known: dict[Node, Sum] = {}

    def __call__(self, node: Node) -> Sum:
        if node not in self._known:
            fixed = node.names.isdisjoint(self.random)
            self._known[node] = _collected([((), node)]) if fixed else self._expanded(node)
        return self._known[node]

    def tidy(self, node: Node) -> Node:
        with suppress(TooLarge):
            return self._algebra.simplify(node) if node.names.isdisjoint(self.vectors) else node
        return node

    def times(self, a: Sum, b: Sum) -> Sum:
        if len(a) * len(b) > _MAX_TERMS**2:
            raise TooLarge
        found = _collected(
            (monomial, mul(x, y, z))
            for m, x in a.items()
            for n, y in b.items()
            for monomial, z in self._joined((*m, *n)).items()
        )
        if len(found) > _MAX_TERMS:
            raise TooLarge
        return found

    def _joined(self, factors: Monomial) -> Sum:
        """The product, in which no root, absolute value, norm or indicator is repeated."""
        growing = [factor for factor in factors if factor.op == "exp"]
        for factor, count in Counter(factors).items():
            rest = [other for other in factors if other != factor]
            if count > 1 and is_indicator(factor):
                return self._joined((*rest, factor))
            if count > 1 and factor.op in ("sqrt", "abs", "norm"):
                inner = factor.args[0]
                square = {"sqrt": inner, "abs": power(inner, 2), "norm": Node("dot", inner, inner)}
                return self.times({(*rest, *[factor] * (count - 2)): ONE}, self(square[factor.op]))
        if len(growing) > 1:
            rest = [factor for factor in factors if factor.op != "exp"]
            return self.times({tuple(rest): ONE}, self(exp(add(*(f.args[0] for f in growing)))))
        return {tuple(sorted(factors, key=repr)): ONE}

    def _expanded(self, node: Node) -> Sum:
        args = node.args
        count = args[1].rational if node.op == "^" else None
        match node.op:
            case "+":
                return _collected(item for arg in args for item in self(arg).items())
            case "neg":
                return self.times({(): neg(ONE)}, self(args[0]))
            case "*":
                return reduce(self.times, map(self, args))
            case "/":
                bottom = div(1, args[1])
                fixed = args[1].names.isdisjoint(self.random)
                return self.times(self(args[0]), {(): bottom} if fixed else {(bottom,): ONE})
            case "^" if count is not None and count.denominator == 1 and 0 <= count <= _MAX_POWER:
                return reduce(self.times, [self(args[0])] * int(count), {(): ONE})
            case "dot":
                return self._dot(*(combination(arg, self.vectors) for arg in args))
            case "if" if is_indicator(node):
                return self._chance(args[0])
            case "if" if not domain(Node("+", *args[1:])):
                return self(add(args[2], mul(indicator(args[0]), sub(args[1], args[2]))))
            case "abs" if args[0].op == "*":
                return self(mul(*(Node("abs", arg) for arg in args[0].args)))
            case "abs" if args[0].op == "neg":
                return self(Node("abs", *args[0].args))
            case "exp":
                inner = self(args[0])
                moving = add(*(mul(x, product(m)) for m, x in inner.items() if m))
                moving = self.tidy(moving)
                return {(exp(moving),) * (moving != ZERO): exp(inner.get((), ZERO))}
            case "cosh" | "sinh":
                down = mul(1 if node.op == "cosh" else -1, exp(neg(args[0])))
                return self(div(add(exp(args[0]), down), 2))
        return {(node,): ONE}

    def _chance(self, event: Node) -> Sum:
        if event.op == "not":
            return self(sub(1, indicator(event.args[0])))
        if event.op in ("and", "or") and not domain(event):
            sides = [indicator(arg) for arg in event.args]
            misses = (sub(1, side) for side in sides)
            return self(mul(*sides) if event.op == "and" else sub(1, mul(*misses)))
        if event.op in ("and", "or") or is_equation(event, self.vectors):
            return {(indicator(event),): ONE}
        if (both := two_sided(event)) and not domain(event):
            return self._chance(both)
        # Of an event and its complement, only the closed one is a factor.
        is_open = event.op in ("<", ">", "!=")
        closed = standard(event, not is_open)
        factor = indicator(Node(closed.op, self.tidy(closed.args[0]), ZERO))
        monomial = (factor,) if factor.names & self.random else ()
        value = ONE if monomial else factor
        return _collected([((), ONE), (monomial, neg(value))] if is_open else [(monomial, value)])

    def _dot(self, a: dict[Node, Node], b: dict[Node, Node]) -> Sum:
        terms: list[tuple[Monomial, Node]] = []
        for u, x in a.items():
            for v, y in b.items():
                inner = Node("dot", *sorted([u, v], key=repr))
                own: Sum = {(inner,): ONE} if inner.names & self.random else {(): inner}
                terms += self.times(self(mul(x, y)), own).items()
        return _collected(terms)


def two_sided(event: Node) -> Node | None:
    """A comparison with an absolute value on one side, as two without it."""
    if event.op not in ("<", "<=", ">", ">="):
        return None
    op = event.op.replace("<", ">")
    large, small = event.args[:: 1 if op == event.op else -1]
    if (large.op == "abs") == (small.op == "abs"):
        return None
    if large.op == "abs":
        return Node("or", *(Node(op, side, small) for side in (*large.args, neg(*large.args))))
    return Node("and", *(Node(op, large, side) for side in (*small.args, neg(*small.args))))


def _collected(terms: Iterable[tuple[Monomial, Node]]) -> Sum:
    parts = defaultdict(list)
    for monomial, coefficient in terms:
        parts[monomial].append(coefficient)
    totals = {monomial: add(*each) for monomial, each in parts.items()}
    if sum(total.size for total in totals.values()) > 50 * _MAX_TERMS:
        raise TooLarge
    return {monomial: total for monomial, total in totals.items() if total != ZERO}
