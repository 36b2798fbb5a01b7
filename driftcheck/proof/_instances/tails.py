"""Guaranteed bounds on the tail of a series or an integral, from how fast its term falls."""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from flint import arb

from driftcheck.formula import Node, domain
from driftcheck.proof._engine.exact import ball
from driftcheck.proof._engine.intervals import Enclosures
from driftcheck.proof._instances.evaluation import Unknown

_MAX_PARTS = 200
_MAX_EXPANDED_POWER = 6
_LOG_POWER = Fraction(1, 16)  # log(x) is bounded by a multiple of x to this power
_MAX_DECAY = 1000
_UNIT = arb(0).union(arb(1))


class Diverges(Exception):
    """To infinity, with the sign of `args[0]`."""


class Order(NamedTuple):
    """c * x^power * exp(the sum of the exponents), where c may vary with x inside its ball."""

    c: arb
    power: Fraction = Fraction(0)
    exponents: tuple[Node, ...] = ()


def tail(term: Node, name: str, start: int, is_sum: bool) -> arb:
    """The sum over the integers past `start`, or the integral from there. `start` is positive."""
    far = _Far(name, start)
    x = Node.name(name)
    whole = Node("==", Node("floor", x), x)
    for need in domain(term):
        if not (far.box.verdict(need) or (is_sum and need.op == "or" and whole in need.args)):
            raise Unknown
    c, power, _ = far.leading(term)
    if c.is_zero():
        return c
    if power >= -1:
        raise Diverges(c) if c > 0 or c < 0 else Unknown
    ends = [arb(end) ** ball(power + 1) / ball(-1 - power) for end in (start, start + is_sum)]
    return c * ends[0].union(ends[1])


class _Far:
    """Terms in x for all x >= start at once."""

    def __init__(self, name: str, start: int) -> None:
        self.name, self.start = name, arb(start)
        self.box = Enclosures({name: (Fraction(start), math.inf)})

    def leading(self, node: Node) -> Order:
        """The term as one order, with no exponents."""
        orders = [each for each in map(self._flattened, self.orders(node)) if not each.c.is_zero()]
        top = max((each.power for each in orders), default=Fraction(0))
        shares = (
            c if power == top else c * _UNIT * self.start ** ball(power - top)
            for c, power, _ in orders
        )
        return Order(sum(shares, arb(0)), top)

    def _flattened(self, order: Order) -> Order:
        if not order.exponents or order.c.is_zero():
            return order
        c, power, _ = self.leading(Node("+", *order.exponents))
        if power <= 0:
            return Order(order.c * self._values(Order(c, power)).exp(), order.power)
        if not c < 0:
            raise Unknown
        # x^m exp(-r x^p) falls wherever r p x^p >= m.
        rate = -c.upper() * self.start ** ball(power)
        m = min(_MAX_DECAY, float((rate * ball(power)).lower()))
        m = max(0, math.floor(m) - 1)
        return Order(order.c * _UNIT * (-rate).exp() * self.start**m, order.power - m)

    def _values(self, order: Order) -> arb:
        return order.c * _UNIT * self.start ** ball(order.power) if order.power else order.c

    def orders(self, node: Node) -> list[Order]:
        """Orders that add up to the term."""
        op, args = node.op, node.args
        if not node.names:
            return [self._bounded(node)]
        match op:
            case "name":
                return [Order(arb(1), Fraction(1))]
            case "+":
                return [order for arg in args for order in self.orders(arg)]
            case "neg":
                return _times([Order(arb(-1))], self.orders(args[0]))
            case "*":
                return _times(*map(self.orders, args))
            case "/":
                return _times(self.orders(args[0]), [self._raised(args[1], Fraction(-1))])
            case "exp":
                return [Order(arb(1), exponents=args)]
            case "cosh" | "sinh":
                sides = ((1, args[0]), (1 if op == "cosh" else -1, Node("neg", args[0])))
                return [Order(arb(sign) / 2, exponents=(side,)) for sign, side in sides]
            case "sqrt":
                return [self._raised(args[0], Fraction(1, 2))]
            case "^" if (power := args[1].rational) is not None:
                if power.denominator == 1 and 0 < power <= _MAX_EXPANDED_POWER:
                    return _times(*[self.orders(args[0])] * int(power))
                return [self._raised(args[0], power)]
            case "^" if self.box(args[0])[0] > 0 or self.box(args[0])[1] < 0:
                sign = arb(1) if self.box(args[0])[0] > 0 else arb(0, 1)
                exponent = Node("*", args[1], Node("log", Node("abs", args[0])))
                return [Order(sign, exponents=(exponent,))]
            case "abs":
                c = self.box(args[0])
                sign = arb(1) if c[0] >= 0 else arb(-1) if c[1] <= 0 else arb(0, 1)
                return _times([Order(sign)], self.orders(args[0]))
            case "if" if (taken := self.box.verdict(args[0])) is not None:
                return self.orders(args[1 if taken else 2])
            case "if" | "min" | "max":
                branches = args[op == "if" :]
                return _times([Order(_UNIT)], [o for arg in branches for o in self.orders(arg)])
            case "log" if (inner := self.leading(args[0])).c > 0 and inner.power:
                # log(x) <= x^q/(e q), for any q > 0.
                most = ball(inner.power / _LOG_POWER) / arb(1).exp()
                return [Order(inner.c.log()), Order(most * _UNIT, _LOG_POWER)]
        return [self._bounded(node)]

    def _bounded(self, node: Node) -> Order:
        low, high = self.box(node)
        if not (low.is_finite() and high.is_finite()):
            raise Unknown
        return Order(low if low == high else low.union(high))

    def _raised(self, base: Node, exponent: Fraction) -> Order:
        orders = self.orders(base)
        c, power, exponents = orders[0] if len(orders) == 1 else self.leading(base)
        if not (c > 0 or (c < 0 and exponent.denominator == 1)):
            raise Unknown
        scaled = tuple(Node("*", Node.number(exponent), each) for each in exponents)
        return Order(c ** ball(exponent), power * exponent, scaled)


def _times(*factors: list[Order]) -> list[Order]:
    if math.prod(map(len, factors)) > _MAX_PARTS:
        raise Unknown
    return [
        Order(
            math.prod(each.c for each in chosen),
            sum((each.power for each in chosen), Fraction(0)),
            tuple(exponent for each in chosen for exponent in each.exponents),
        )
        for chosen in product(*factors)
    ]
