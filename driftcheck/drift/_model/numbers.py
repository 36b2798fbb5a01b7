"""Numbers as the user wrote them, and their floats."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import sympy as sp

from driftcheck.errors import InputError
from driftcheck.formula import parse

Number = float | int | str | Fraction
_SIMPLE = 10**6  # the largest denominator of a fraction that a float is taken to stand for
_CLEAR = Fraction(1, 1000)  # of a lattice's spacing: more than any tolerance for rounding


def symbolic(name: str, value: Any) -> Any:
    """`value` in sympy, as the user wrote it: 0.1 is 1/10, whether it came as text or a float."""
    try:
        number = sp.Rational(value) if isinstance(value, Fraction) else parse(str(value)).expr
    except InputError:
        number = sp.nan
    if number.is_number and number.is_real and (number == 0 or 1e-300 < abs(number) < 1e300):
        return number
    raise InputError(f"{name} must be a finite number, such as 0.25, 1e-3 or 1/3; got {value!r}")


def exact(name: str, value: Any) -> Fraction:
    """`value` as a fraction; one that is irrational, to 40 digits."""
    number = symbolic(name, value)
    return Fraction(str(number if number.is_Rational else number.evalf(40)))


def as_text(value: Fraction | float) -> str:
    """The shortest text that `exact` reads back as `value`."""
    short = repr(float(value)).removesuffix(".0")
    return short if isinstance(value, float) or Fraction(short) == value else str(value)


def log_of(value: Fraction) -> float:
    return math.log1p(float(value - 1)) if abs(value - 1) < 0.5 else math.log(value)


def exp_or_inf(exponent: float) -> float:
    return math.exp(exponent) if exponent < 709 else math.inf


def round_up(value: float, unit: float) -> Fraction:
    """`value`, raised to a multiple of the largest power of ten that is at most `unit`."""
    step = Fraction(10) ** math.floor(math.log10(unit))
    return math.ceil(Fraction(repr(float(value))) / step) * step


def simplest(value: float) -> Fraction:
    """The number that a float stands for: a simple fraction such as 1/3, else its decimal."""
    simple = Fraction(value).limit_denominator(_SIMPLE)
    return simple if float(simple) == value else Fraction(repr(value))


def as_level(level: Fraction, lattice: float | None = None) -> float:
    """A float that parts the states as `level` does, even if it is just above one of them."""
    nearest = float(level)
    if lattice:
        spacing = simplest(lattice)
        if 0 < level % spacing < spacing * _CLEAR:
            nearest = float(level - level % spacing + spacing * _CLEAR)
    # Only a short number can be a state that was meant exactly; sqrt(2) is not raised.
    short = len(repr(nearest).strip("-0.")) < 15 or simplest(nearest).denominator <= _SIMPLE
    return math.nextafter(nearest, math.inf) if short and simplest(nearest) < level else nearest
