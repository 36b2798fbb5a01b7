"""Taylor forms with a remainder, for a term in one variable that may touch zero.

If f and its first k - 1 derivatives vanish at c, exactly, then f(c + h)/h^k is a polynomial in h
whose last coefficient is enclosed over the whole interval, and that can be bounded away from 0.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import reduce

from flint import arb, arb_series, ctx

from driftcheck.formula import Node
from driftcheck.proof._engine.algebra import Algebra, TooLarge
from driftcheck.proof._engine.exact import Truth, ball, truth
from driftcheck.proof._engine.intervals import End, between, plus, times
from driftcheck.proof._engine.region import Region
from driftcheck.proof._engine.sampling import simplest
from driftcheck.proof._engine.terms import compare, derivative, exponent_of, term

_TERMS = 16
# It uses no signs, so what it gives is right on an interval that reaches outside the region.
_PLAIN_ALGEBRA = Algebra(lambda _: None)


class TaylorForms:
    def __init__(self, region: Region, condition: Node) -> None:
        (self.name,) = condition.names
        self.used = False
        self._region, self._condition = region, condition
        self._derivatives = [condition.args[0]]
        self._expansions: dict[Fraction, tuple[int, list[arb]]] = {}

    def holds(self, low: End, high: End) -> bool:
        """Whether the condition holds on a finite interval on which the term is smooth."""
        low, high = Fraction(low), Fraction(high)
        with suppress(ValueError, ZeroDivisionError, TooLarge), _series_length():
            remainder = self._coefficients(ball(low).union(ball(high)))[-1]
            order, coefficients = self._expansion(centre := simplest(low, high))
            if not order:
                order, coefficients = self._expansion(centre := (low + high) / 2)
            if remainder.is_finite() and order < _TERMS - 1 and self._may_touch(order, centre):
                kept = [*coefficients[order:-1], remainder]
                sides = [(1, high - centre), (-1, centre - low)]
                if all(
                    _positive(kept, side**order, side * h) for side, h in sides if h or low == high
                ):
                    self.used |= order > 0
                    return True
        return False

    def _may_touch(self, order: int, centre: Fraction) -> bool:
        if order == 0 or self._condition.op == ">=":
            return True
        return self._region.implies(compare(Node("name", value=self.name), "!=", centre))

    def _expansion(self, centre: Fraction) -> tuple[int, list[arb]]:
        """How many coefficients at `centre` are exactly zero from the first on, and all of them."""
        if centre not in self._expansions:
            coefficients, order = self._coefficients(ball(centre)), 0
            while order < _TERMS - 1 and 0 in coefficients[order] and self._vanishes(order, centre):
                order += 1
            self._expansions[centre] = order, coefficients
        return self._expansions[centre]

    def _vanishes(self, order: int, centre: Fraction) -> bool:
        while len(self._derivatives) <= order:
            self._derivatives.append(
                _PLAIN_ALGEBRA.simplify(derivative(self._derivatives[-1], self.name))
            )
        return (
            truth(compare(self._derivatives[order], "=="), {self.name: term(centre)}) is Truth.TRUE
        )

    def _coefficients(self, at: arb) -> list[arb]:
        known: dict[Node, arb_series] = {}
        for node in self._derivatives[0].walk():
            args = [known[arg] for arg in node.args]
            known[node] = arb_series([at, 1]) if node.op == "name" else _series(node, args)
        series = known[self._derivatives[0]]
        if series.prec < _TERMS:
            raise ValueError("the series lost terms in a division")
        return [*series.coeffs(), *[arb(0)] * _TERMS][:_TERMS]


@contextmanager
def _series_length() -> Iterator[None]:
    before, ctx.cap = ctx.cap, _TERMS
    try:
        yield
    finally:
        ctx.cap = before


def _series(node: Node, args: list[arb_series]) -> arb_series:
    if node.rational is not None:
        return arb_series([ball(node.rational)])
    if (exponent := exponent_of(node)) is not None:
        if exponent.denominator > 1:
            return (args[0].log() * ball(exponent)).exp()
        whole = math.prod([args[0]] * abs(exponent.numerator), start=arb_series([1]))
        return whole if exponent >= 0 else 1 / whole
    match node.op:
        case "pi":
            return arb_series([arb.pi()])
        case "+":
            return sum(args[1:], args[0])
        case "*":
            return math.prod(args[1:], start=args[0])
        case "/":
            return args[0] / args[1]
        case "neg":
            return -args[0]
        case "sinh" | "cosh" | "tanh":
            up, down = args[0].exp(), (-args[0]).exp()
            top = up + down if node.op == "cosh" else up - down
            return top / (up + down if node.op == "tanh" else 2)
    return getattr(args[0], node.op)()


def _positive(coefficients: list[arb], sign: int, reach: Fraction) -> bool:
    """Whether `sign` times the polynomial is positive for each step from 0 to `reach`."""
    if not all(coefficient.is_finite() for coefficient in coefficients):
        return False
    step = between(min(reach, Fraction(0)), max(reach, Fraction(0)))
    signed = [sign * coefficient for coefficient in reversed(coefficients)]
    ends = [(coefficient.lower(), coefficient.upper()) for coefficient in signed]
    return bool(reduce(lambda total, each: plus(times(total, step), each), ends)[0] > 0)
