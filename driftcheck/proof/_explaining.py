"""Why a claim fails at a point, in words and numbers."""

from __future__ import annotations

from fractions import Fraction

from driftcheck._precision import precision
from driftcheck.formula import Formula, Node
from driftcheck.proof._engine.exact import (
    Point,
    Truth,
    Undefined,
    ball,
    truth,
    undefined_part,
    value_at,
)

_LONGEST_SHOWN = 10**12


def why_it_fails(claim: Node, point: Point) -> tuple[str, tuple[str, str] | None]:
    """A sentence and, if one comparison is to blame, the values of its sides."""
    there = " at the witness" * bool(claim.names)
    if truth(claim, point) is Truth.UNDEFINED:
        part = undefined_part(claim, point)
        culprit = Formula.of(part).text if part and part.size < 40 else "a part of it"
        return f"The claim is undefined{there}: {culprit} has no real value.", None
    comparison = _false_comparison(claim, point)
    sides = _sides(comparison, point) if comparison else None
    if comparison is None or sides is None:
        return f"The claim is false{there}.", None
    return f"It would need {sides[0]} {comparison.op} {sides[1]}{there}.", sides


def _false_comparison(claim: Node, point: Point) -> Node | None:
    if claim.op != "and":
        return None if claim.op in ("or", "not") else claim
    for part in claim.args:
        if truth(part, point) is Truth.FALSE:
            return _false_comparison(part, point)
    return None


def _sides(comparison: Node, point: Point) -> tuple[str, str] | None:
    """Both sides, with enough digits to tell them apart where 40 are enough."""
    shown: list[list[str]] = []
    for digits in (7, 12, 20, 40):
        try:
            values = [value_at(side, point, digits + 2) for side in comparison.args]
        except Undefined:
            return None
        if any(value is None for value in values):
            break
        shown.append([_decimal(value, digits) for value in values])
        if shown[-1][0] != shown[-1][1]:
            return shown[-1][0], shown[-1][1]
    return (shown[0][0], shown[0][1]) if shown else None


def _decimal(value: object, digits: int) -> str:
    if isinstance(value, Fraction) and value.denominator == 1 and abs(value) < _LONGEST_SHOWN:
        return str(value)
    with precision(4 * digits + 64):
        mantissa, mark, exponent = ball(value).mid().str(digits, radius=False).partition("e")
    mantissa = mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa
    return mantissa + mark + exponent.lstrip("+")
