"""Intervals whose ends come from Arb, rounded outwards, and may be infinite.

An enclosure holds the term's value at each point of the box where the term is defined.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cache, lru_cache, reduce
from typing import Any

from flint import arb

from driftcheck.formula import FUNCTIONS, Node, parse
from driftcheck.proof._engine.exact import ball

Interval = tuple[arb, arb]
End = Any  # a Fraction, or a float for an infinite end
Box = Mapping[str, tuple[End, End]]

_INF, _ZERO, _ONE = arb(math.inf), arb(0), arb(1)
_LINE = (-_INF, _INF)


def _down(value: arb) -> arb:
    return value.lower() if value.is_finite() else -_INF


def _up(value: arb) -> arb:
    return value.upper() if value.is_finite() else _INF


def between(low: End, high: End) -> Interval:
    return (
        -_INF if isinstance(low, float) else _down(ball(low)),
        _INF if isinstance(high, float) else _up(ball(high)),
    )


def rational_ends(interval: Interval) -> tuple[End, End]:
    """Ends of about 16 digits that lie outside the interval."""

    def below(end: arb) -> End:
        near = min(float(end), 1e300)
        near = near if arb(near) <= end else math.nextafter(near, -math.inf)
        return Fraction(near) if math.isfinite(near) and arb(near) <= end else -math.inf

    return below(interval[0]), -below(_down(-interval[1]))


def plus(a: Interval, b: Interval) -> Interval:
    return _down(a[0] + b[0]), _up(a[1] + b[1])


def negated(a: Interval) -> Interval:
    return _down(-a[1]), _up(-a[0])


def times(a: Interval, b: Interval) -> Interval:
    if not b[0] >= 0 and a[0] >= 0:
        a, b = b, a
    if b[0] >= 0:
        low = _product(a[0], b[0] if a[0] >= 0 else b[1])
        return _down(low), _up(_product(a[1], b[1] if a[1] >= 0 else b[0]))
    if b[1] <= 0:
        return negated(times(a, negated(b)))
    if a[1] <= 0:
        return negated(times(negated(a), b))
    low = min(_down(a[0] * b[1]), _down(a[1] * b[0]))
    return low, max(_up(a[0] * b[0]), _up(a[1] * b[1]))


def _product(a: arb, b: arb) -> arb:
    return _ZERO if a.is_zero() or b.is_zero() else a * b


def _inverse(a: Interval) -> Interval:
    if a[0] >= 0 and a[1] > 0:
        return _down(1 / a[1]) if a[1].is_finite() else _ZERO, _up(1 / a[0])
    return negated(_inverse(negated(a))) if a[1] <= 0 and a[0] < 0 else _LINE


def _absolute(a: Interval) -> Interval:
    if a[0] >= 0:
        return a
    return negated(a) if a[1] <= 0 else (_ZERO, max(_up(-a[0]), a[1]))


def _monotone(name: str, a: Interval) -> Interval:
    """A function that is monotone on the part of `a` where it is defined."""
    (least, most), (start, end) = _range(name), FUNCTIONS[name].domain
    falls = FUNCTIONS[name].monotone < 0
    inside = (a[0] > start, a[1] < end)
    low, high = (getattr(x, name)() if ok else arb.nan() for x, ok in zip(a, inside, strict=True))
    low, high = (high, low) if falls else (low, high)
    return max(least, _down(low)), min(most, _up(high))


@cache
def _range(name: str) -> Interval:
    low, high = (text and _constant(parse(text).tree)[0] for text in FUNCTIONS[name].range)
    return low[0] if low else -_INF, high[1] if high else _INF


def _power(a: Interval, exponent: Fraction) -> Interval:
    if exponent <= 0:
        return _inverse(_power(a, -exponent)) if exponent else (_ONE, _ONE)
    if exponent.denominator > 1:
        a = max(a[0], _ZERO), max(a[1], _ZERO)
    elif exponent % 2 == 0:
        a = _absolute(a)
    power = ball(exponent)
    low, high = (end**power if end.is_finite() else _INF for end in a)
    return max(_down(low), _ZERO) if a[0] >= 0 else _down(low), _up(high)


def _general_power(base: Interval, exponent: Interval) -> Interval:
    size = _monotone("exp", times(exponent, _monotone("log", _absolute(base))))
    if base[0] > 0:
        return size
    high = max(size[1], _ONE)
    return _ZERO if base[0] >= 0 else _down(-high), high


def _wave(name: str, a: Interval) -> Interval:
    if not a[1] - a[0] < 3:
        return -_ONE, _ONE
    whole = a[0].union(a[1])
    slope = whole.cos() if name == "sin" else whole.sin()
    steady = slope > 0 or slope < 0
    values = [getattr(end, name)() for end in (a if steady else [whole])]
    return max(-_ONE, min(map(_down, values))), min(_ONE, max(map(_up, values)))


@lru_cache(maxsize=8192)
def _constant(node: Node) -> tuple[Interval, bool]:
    """The enclosure of a term without variables, and whether it is surely defined."""
    if node.rational is not None:
        return between(node.rational, node.rational), True
    nowhere = Enclosures({})
    return nowhere._enclose(node), nowhere.smooth


class Enclosures:
    """The enclosures of terms over one box.

    `smooth` stays true while every term so far is defined and differentiable on the whole box.
    """

    def __init__(self, box: Box) -> None:
        self._box = box
        self._known: dict[Node, Interval] = {}
        self.smooth = True

    def __call__(self, node: Node) -> Interval:
        found = self._known.get(node)
        if found is None:
            found, smooth = (self._enclose(node), True) if node.names else _constant(node)
            self._known[node] = found
            self.smooth &= smooth
        return found

    def verdict(self, condition: Node) -> bool | None:
        """True if the condition is nowhere false in the box, False if it is nowhere true."""
        op = condition.op
        if op in ("and", "or", "not"):
            parts = [self.verdict(arg) for arg in condition.args]
            if op == "not":
                return None if parts[0] is None else not parts[0]
            settles = op == "or"
            return settles if settles in parts else None if None in parts else not settles
        left, right = map(self, condition.args[:: -1 if op[0] == "<" else 1])
        if op in ("==", "!="):
            if left[0] > right[1] or left[1] < right[0]:
                return op == "!="
            return op == "==" if left[0] >= right[1] and left[1] <= right[0] else None
        if len(op) == 1:
            return True if left[0] > right[1] else False if left[1] <= right[0] else None
        return True if left[0] >= right[1] else False if left[1] < right[0] else None

    def _enclose(self, node: Node) -> Interval:
        op = node.op
        match op:
            case "name":
                return between(*self._box.get(node.value, (-math.inf, math.inf)))
            case "pi":
                return _down(arb.pi()), _up(arb.pi())
            case "+" | "*":
                return reduce(plus if op == "+" else times, map(self, node.args))
            case "if" | "min" | "max":
                self.smooth = False
                return self._choice(node)
        a = self(node.args[0])
        match op:
            case "neg":
                return negated(a)
            case "/":
                b = self(node.args[1])
                self.smooth &= b[0] > 0 or b[1] < 0
                return times(a, _inverse(b))
            case "^":
                exponent = node.args[1].rational
                if exponent is None:
                    self.smooth = False
                    return _general_power(a, self(node.args[1]))
                self.smooth &= a[0] > 0 or (
                    exponent.denominator == 1 and (exponent >= 0 or a[1] < 0)
                )
                return _power(a, exponent)
            case "sin" | "cos":
                return _wave(op, a)
            case "cosh":
                return _monotone(op, _absolute(a))
            case "abs" | "sign" | "floor" | "ceil":
                self.smooth = False
        if op == "sign":
            return arb((a[0] > 0) - (a[0] < 0)), arb((a[1] > 0) - (a[1] < 0))
        start, end = FUNCTIONS[op].domain
        self.smooth &= (math.isinf(start) or a[0] > start) and (math.isinf(end) or a[1] < end)
        return _absolute(a) if op == "abs" else _monotone(op, a)

    def _choice(self, node: Node) -> Interval:
        if node.op != "if":
            pick = min if node.op == "min" else max
            lows, highs = zip(*map(self, node.args), strict=True)
            return pick(lows), pick(highs)
        taken = self.verdict(node.args[0])
        if taken is not None:
            return self(node.args[1 if taken else 2])
        a, b = self(node.args[1]), self(node.args[2])
        return min(a[0], b[0]), max(a[1], b[1])
