"""Guaranteed enclosures of integrals, and of the tails of series, of one scalar formula."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import reduce

from flint import acb, arb

from driftcheck.formula import Node
from driftcheck.proof._engine.exact import Undefined, ball, midpoint, value_at
from driftcheck.proof._engine.intervals import Enclosures
from driftcheck.proof._instances.evaluation import Unknown

Proves = Callable[..., bool]
_ENTIRE = ("exp", "sin", "cos", "sinh", "cosh", "erf", "erfc")
_NAN = acb(arb.nan(), arb.nan())
_FAST_DECAY = 4  # a term that falls faster than this power is bounded by C/x^2
_NEGLIGIBLE = Fraction(1, 10**300)


class Diverges(Exception):
    pass


def ends(value: arb) -> tuple[Fraction, Fraction]:
    if not value.is_finite():
        raise Unknown
    return midpoint(value.lower()), midpoint(value.upper())


def constant(node: Node) -> arb:
    try:
        value = None if node.names else value_at(node, {})
    except Undefined:
        value = None
    if value is None:
        raise Unknown
    return ball(value)


def integrate(term: Node, name: str, low: arb, high: arb) -> arb:
    """The integral of a term that is defined between the ends, by Arb's adaptive quadrature."""

    def integrand(z: acb, analytic: bool) -> acb:
        if (value := _holomorphic(term, name, z, {})).is_finite() or analytic:
            return value
        bottom, top = Enclosures({name: ends(z.real)})(term)
        return acb(bottom.union(top))

    tolerance = arb(2) ** -40
    options = {"rel_tol": tolerance, "abs_tol": ball(_NEGLIGIBLE), "eval_limit": 4000}
    return acb.integral(integrand, low, high, **options, use_heap=True).real


def _holomorphic(node: Node, name: str, z: acb, known: dict[Node, acb]) -> acb:
    """The term's continuation to a complex ball, or NaN if that may hold a kink or a cut."""

    def at(part: Node) -> acb:
        if part not in known:
            known[part] = _holomorphic(part, name, z, known)
        return known[part]

    def holds(test: Node) -> bool | None:
        return Enclosures({name: ends(z.real)}).verdict(test) if z.is_finite() else None

    op, args = node.op, node.args
    if not node.names:
        return acb(Enclosures({})(node)[0].union(Enclosures({})(node)[1]))
    if op == "name":
        return z
    if op == "if":
        return _NAN if (taken := holds(args[0])) is None else at(args[1 if taken else 2])
    first, *rest = map(at, args)
    match op:
        case "+" | "*":
            return reduce(acb.__add__ if op == "+" else acb.__mul__, rest, first)
        case "neg":
            return -first
        case "/":
            return first / rest[0]
        case "^" if (power := args[1].rational) is not None and power.denominator == 1:
            return first ** int(power)
        case "^" if first.real > 0:
            return first ** rest[0]
        case "log" | "sqrt" if first.real > 0:
            return getattr(first, op)()
        case "abs" if first.real > 0 or first.real < 0:
            return first if first.real > 0 else -first
        case "min" | "max":
            sign = 1 if op == "max" else -1
            for other in rest:
                gap = sign * (other - first).real
                first = other if gap > 0 else first if gap < 0 else _NAN
            return first
        case "tanh" | "atan" if abs(first.imag) < 0.9:
            return getattr(first, op)()
    return getattr(first, op)() if op in _ENTIRE else _NAN


def size_from(term: Node, name: str, start: int) -> float:
    """A guess at the size of the tail from `start` on."""
    return max(abs(float(value)) * x for x, value in _samples(term, name, start, 6))


def tail(term: Node, name: str, start: int, is_sum: bool, proves: Proves) -> arb:
    """The sum over the integers past `start`, or the integral from there.

    The term is proved to lie between c/x^p and C/x^p. Samples only suggest c, C and p.
    """
    x = Node.name(name)
    samples = _samples(term, name, start, 30)

    def between(low: Fraction | None, high: Fraction | None, power: Fraction) -> bool:
        scaled = Node("*", term, Node("^", x, Node.number(power)))
        sides = [Node(op, scaled, Node.number(c)) for op, c in ((">=", low), ("<=", high)) if c]
        signs = [Node(op, term, Node.number(0)) for op, c in ((">=", low), ("<=", high)) if c == 0]
        return proves(Node("and", *sides, *signs), **{name: start})

    def scaled(power: Fraction) -> list[Fraction]:
        return [_short(value * arb(place) ** ball(power)) for place, value in samples]

    decay = _decay(samples)
    if decay < 1.001:
        values = scaled(Fraction(1))
        least, most = min(values) / 2, max(values) / 2
        if (least > 0 and between(least, None, Fraction(1))) or (
            most < 0 and between(None, most, Fraction(1))
        ):
            raise Diverges
        raise Unknown
    nearest = Fraction(decay).limit_denominator(12) if decay < _FAST_DECAY else Fraction(2)
    for power, slack in ((nearest, Fraction(1, 1000)), ((1 + nearest) / 2, Fraction(1))):
        values = scaled(power)
        least, most = min(values), max(values)
        room = max(max(-least, most) * (slack if decay < _FAST_DECAY else 1), _NEGLIGIBLE)
        low = max(least - room, Fraction(0)) if least >= 0 else least - room
        high = (
            most + room if most > 0 or decay < math.inf or not _vanishes(samples) else Fraction(0)
        )
        if power > 1 and between(low, high, power):
            whole = arb(start) ** ball(1 - power) / ball(power - 1)
            if is_sum:
                whole = whole.union(arb(start + 1) ** ball(1 - power) / ball(power - 1))
            return ball(low).union(ball(high)) * whole
    raise Unknown


def _samples(term: Node, name: str, start: int, doublings: int) -> list[tuple[int, arb]]:
    places = [start * 2**j + odd for j in range(doublings) for odd in (0, 1)]
    values = (Enclosures({name: (Fraction(x), Fraction(x))})(term) for x in places)
    return [(x, low.union(high).mid()) for x, (low, high) in zip(places, values, strict=True)]


def _vanishes(samples: list[tuple[int, arb]]) -> bool:
    return all(value.is_zero() for _, value in samples)


def _decay(samples: list[tuple[int, arb]]) -> float:
    """p, if the term falls like x^-p."""
    before, last = (max(abs(v) for _, v in pair) for pair in (samples[-4:-2], samples[-2:]))
    if last.is_zero():
        return math.inf
    found = float((before / last).log()) / math.log(2)
    return 0.0 if math.isnan(found) else found


def _short(value: arb) -> Fraction:
    near = float(value)
    if not math.isfinite(near):
        raise Unknown
    return Fraction(f"{near:.6g}")
