"""Guaranteed enclosures of integrals and long sums of one scalar formula."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import reduce

from flint import acb, arb

from driftcheck.formula import Node
from driftcheck.proof._engine.exact import Undefined, ball, midpoint, value_at
from driftcheck.proof._engine.intervals import Enclosures
from driftcheck.proof._instances.evaluation import Unknown

_ENTIRE = ("exp", "sin", "cos", "sinh", "cosh", "erf", "erfc")
_NAN = acb(arb.nan(), arb.nan())
_TERMS_PER_TICK = 4096
_NEGLIGIBLE = Fraction(1, 10**300)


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

    tolerance = arb(2) ** -30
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
        return acb(arb.union(*Enclosures({})(node)))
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


def add_up(term: Node, name: str, low: int, high: int, tick: Callable[[], None]) -> arb:
    """The sum of a term that is defined at each integer from `low` to `high`."""
    total, constants = acb(0), [part for part in term.walk() if not part.names]
    fixed = {
        part: _holomorphic(part, name, total, {}) for part in constants if not part.is_condition
    }
    for index in range(low, high + 1):
        if index % _TERMS_PER_TICK == 0:
            tick()
        total += _holomorphic(term, name, acb(index), dict(fixed))
    return total.real
