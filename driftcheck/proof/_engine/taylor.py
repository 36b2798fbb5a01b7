"""Taylor forms with a remainder, for a term that may touch zero at a point or along a face.

If f and its first k - 1 derivatives in x vanish at x = c, exactly and whatever the other
variables are, then f(c + h)/h^k is a polynomial in h whose last coefficient is enclosed over the
whole box, and that can be bounded away from 0.
"""

from __future__ import annotations

import math
from contextlib import suppress
from fractions import Fraction
from functools import reduce

from flint import arb, arb_series

from driftcheck._precision import precision
from driftcheck.formula import Node
from driftcheck.proof._engine.algebra import TooLarge, without_signs
from driftcheck.proof._engine.exact import Truth, ball, truth
from driftcheck.proof._engine.intervals import Box, between, plus, times
from driftcheck.proof._engine.region import Region
from driftcheck.proof._engine.sampling import simplest
from driftcheck.proof._engine.terms import ZERO, compare, derivative, exponent_of, term

_BITS = 53
_TERMS = 16
_TERMS_ON_A_FACE = 7
_FAILURES = (ValueError, ZeroDivisionError, TooLarge)


class TaylorForms:
    """Expansions of a condition's term in the variable `name`."""

    def __init__(self, region: Region, condition: Node, name: str) -> None:
        self.name, self.used = name, False
        self._region, self._condition = region, condition
        self._others = sorted(condition.names - {name})
        self._terms = _TERMS_ON_A_FACE if self._others else _TERMS
        self._algebra = without_signs()
        self._derivatives = [condition.args[0]]
        self._orders: dict[Fraction, int] = {}

    def touches(self, box: Box) -> bool:
        """Whether the term is zero all along a face or a slice of the box, where it is smooth."""
        with suppress(*_FAILURES), precision(_BITS, terms=self._terms):
            return self._order(simplest(*map(Fraction, box[self.name])), box) > 0
        return False

    def holds(self, box: Box) -> bool:
        """Whether the condition holds on a finite box on which the term is smooth."""
        low, high = map(Fraction, box[self.name])
        with suppress(*_FAILURES), precision(_BITS, terms=self._terms):
            order = self._order(centre := simplest(low, high), box)
            if not order:
                order = self._order(centre := (low + high) / 2, box)
            if order < self._terms - 1 and self._may_touch(order, centre):
                coefficients = self._coefficients({**box, self.name: (centre, centre)})
                kept = [*coefficients[order:-1], self._coefficients(box)[-1]]
                steps = [h for h in (high - centre, low - centre) if h] or [Fraction(0)]
                if all(_positive(kept, (-1 if h < 0 else 1) ** order, h) for h in steps):
                    self.used |= order > 0
                    return True
        return False

    def _may_touch(self, order: int, centre: Fraction) -> bool:
        if order == 0 or self._condition.op == ">=":
            return True
        return self._region.implies(compare(Node("name", value=self.name), "!=", centre))

    def _order(self, centre: Fraction, box: Box) -> int:
        """How many coefficients at `centre` are exactly zero, from the first on."""
        if centre not in self._orders:
            inside = {
                name: Fraction(box[name][0] * 4 + box[name][1] * 3) / 7 for name in self._others
            }
            point = {name: (value, value) for name, value in (inside | {self.name: centre}).items()}
            seen, order = self._coefficients(point), 0
            self._orders[centre] = 0  # should the algebra give up, it is not asked again
            while order < self._terms - 1 and 0 in seen[order] and self._vanishes(order, centre):
                self._orders[centre] = order = order + 1
        return self._orders[centre]

    def _vanishes(self, order: int, centre: Fraction) -> bool:
        while len(self._derivatives) <= order:
            slope = derivative(self._derivatives[-1], self.name)
            self._derivatives.append(slope if self._others else self._algebra.simplify(slope))
        at = {self.name: term(centre)}
        if self._others:
            return self._algebra.simplify(self._derivatives[order].substitute(at)) == ZERO
        return truth(compare(self._derivatives[order], "=="), at) is Truth.TRUE

    def _coefficients(self, box: Box) -> list[arb]:
        known: dict[Node, arb_series] = {}
        for node in self._derivatives[0].walk():
            if node.op == "name":
                low, high = (ball(Fraction(end)) for end in box[node.value])
                known[node] = arb_series([low.union(high), int(node.value == self.name)])
            else:
                known[node] = _series(node, [known[arg] for arg in node.args])
        series = known[self._derivatives[0]]
        if series.prec < self._terms:
            raise ValueError("the series lost terms in a division")
        return [*series.coeffs(), *[arb(0)] * self._terms][: self._terms]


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
        case "asinh" | "acosh":
            return (args[0] + (args[0] * args[0] + (1 if node.op == "asinh" else -1)).sqrt()).log()
        case "atanh":
            return ((1 + args[0]).log() - (1 - args[0]).log()) / 2
    return getattr(args[0], node.op)()


def _positive(coefficients: list[arb], sign: int, reach: Fraction) -> bool:
    """Whether `sign` times the polynomial is positive for each step from 0 to `reach`."""
    if not all(coefficient.is_finite() for coefficient in coefficients):
        return False
    step = between(min(reach, Fraction(0)), max(reach, Fraction(0)))
    signed = [sign * coefficient for coefficient in reversed(coefficients)]
    ends = [(coefficient.lower(), coefficient.upper()) for coefficient in signed]
    return bool(reduce(lambda total, each: plus(times(total, step), each), ends)[0] > 0)
