"""Potentials that can be written down in a few numbers, for Kushner's bound.

Each is 0 up to `base` and never falls, by its form alone. Its numbers are exact decimals.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_HALF_EVEN, Context, Decimal, InvalidOperation
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq

from driftcheck.drift._model.process import Floats
from driftcheck.errors import InputError

MAX_ROWS = 200
MAX_DEGREE = 64
_MAX_EXPONENT = 10_000
_MAX_DIGITS = 100


class Transitions(NamedTuple):
    """A process in floats, for a search: from `states[i]` to `after[i, j]`, at `chances[i, j]`."""

    states: Floats
    after: Floats
    chances: Floats


@dataclass(frozen=True)
class SlopeTable:
    """V(y) = exp(phi(y)) - 1, where phi is the integral of a slope eta(y) >= 0.

    Each row is (y, eta). The slope is 0 before the first row, linear from one row to the next,
    and constant after the last. With one row, V is the exponential of Hajek's bound.

    Examples
    --------
    >>> table = SlopeTable.rounded([0, 2], [0, 1])
    >>> table.log1p([1, 2, 3]).tolist()
    [0.25, 1.0, 2.0]
    """

    rows: tuple[tuple[Decimal, Decimal], ...]

    def __post_init__(self) -> None:
        if not 1 <= len(self.rows) <= MAX_ROWS:
            raise InputError(f"a table of slopes has 1 to {MAX_ROWS} rows")
        if any(slope < 0 for _, slope in self.rows):
            raise InputError("a slope of the potential is negative")
        if any(left[0] >= right[0] for left, right in pairwise(self.rows)):
            raise InputError("the states in the table of slopes do not rise")

    @classmethod
    def rounded(
        cls, states: Iterable[float], slopes: Iterable[float], digits: int = 4
    ) -> SlopeTable:
        """The table with these states, and these slopes to a few digits."""
        pairs = zip(states, slopes, strict=True)
        return cls(tuple((decimal(y, 15), decimal(slope, digits)) for y, slope in pairs))

    @classmethod
    def from_dict(cls, data: Any) -> SlopeTable:
        rows = _pairs(data, "slopes")
        return cls(tuple((read_decimal(y), read_decimal(slope)) for y, slope in rows))

    def to_dict(self) -> dict[str, Any]:
        return {"slopes": [[text(y), text(slope)] for y, slope in self.rows]}

    @property
    def base(self) -> Fraction:
        return self.knots[0]

    @cached_property
    def knots(self) -> list[Fraction]:
        return [Fraction(y) for y, _ in self.rows]

    @cached_property
    def pieces(self) -> list[tuple[Fraction, Fraction, Fraction]]:
        """phi, phi' and phi'' just after each row."""
        slopes = [Fraction(slope) for _, slope in self.rows]
        spans = list(zip(pairwise(self.knots), pairwise(slopes), strict=True))
        areas = [(right - left) * (first + last) / 2 for (left, right), (first, last) in spans]
        bends = [(last - first) / (right - left) for (left, right), (first, last) in spans]
        heights = accumulate(areas, initial=Fraction(0))
        return list(zip(heights, slopes, [*bends, Fraction(0)], strict=True))

    def phi(self, y: Fraction) -> Fraction:
        if y <= self.base:
            return Fraction(0)
        row = bisect_right(self.knots, y) - 1
        (height, slope, bend), run = self.pieces[row], y - self.knots[row]
        return height + run * (slope + run * bend / 2)

    def balls(self, first: Fraction, spacing: Fraction, count: int) -> list[arb]:
        """V at first, first + spacing, and so on."""
        starts = [min(max(-((first - knot) // spacing), 0), count) for knot in self.knots]
        values = [arb(0)] * starts[0]
        for knot, piece, (start, stop) in zip(
            self.knots, self.pieces, pairwise([*starts, count]), strict=True
        ):
            height, slope, half_bend = ball(piece[0]), ball(piece[1]), ball(piece[2] / 2)
            offset, step = ball(first + start * spacing - knot), ball(spacing)
            runs = (offset + step * index for index in range(stop - start))
            values += [(height + run * (slope + run * half_bend)).expm1() for run in runs]
        return values

    def log1p(self, y: Any) -> Floats:
        """log(1 + V), in floats."""
        knots, (heights, slopes, bends) = (
            np.array(self.knots, float),
            np.array(self.pieces, float).T,
        )
        y = np.maximum(y, knots[0])
        row = np.searchsorted(knots, y, side="right") - 1
        run = y - knots[row]
        return heights[row] + run * (slopes[row] + run * bends[row] / 2)

    def describe(self, variable: str = "y") -> str:
        rows = ", ".join(f"({text(y)}, {text(slope)})" for y, slope in self.rows)
        return (
            f"exp(integral of eta from {text(self.rows[0][0])} to {variable}) - 1, with eta "
            f"piecewise linear through ({variable}, eta) = {rows}"
        )


@dataclass(frozen=True)
class Polynomial:
    """V(y) = the sum of coefficient * max(y - hinge, 0)^degree, with coefficients >= 0."""

    hinge: Decimal
    terms: tuple[tuple[int, Decimal], ...]

    def __post_init__(self) -> None:
        degrees = [degree for degree, _ in self.terms]
        if len(degrees) > MAX_DEGREE or not all(
            type(degree) is int and 1 <= degree <= MAX_DEGREE for degree in degrees
        ):
            raise InputError(f"the degrees of the potential must be from 1 to {MAX_DEGREE}")
        if any(coefficient < 0 for _, coefficient in self.terms):
            raise InputError("a coefficient of the potential is negative")

    @classmethod
    def from_dict(cls, data: Any) -> Polynomial:
        terms = tuple((degree, read_decimal(value)) for degree, value in _pairs(data, "terms"))
        return cls(read_decimal(data.get("hinge")), terms)

    def to_dict(self) -> dict[str, Any]:
        terms = [[degree, text(coefficient)] for degree, coefficient in self.terms]
        return {"hinge": text(self.hinge), "terms": terms}

    @property
    def base(self) -> Fraction:
        return Fraction(self.hinge)

    def balls(self, first: Fraction, spacing: Fraction, count: int) -> list[arb]:
        """V at first, first + spacing, and so on."""
        start = min(max((self.base - first) // spacing + 1, 0), count)
        offset, step = ball(first + start * spacing - self.base), ball(spacing)
        terms = [(degree, ball(coefficient)) for degree, coefficient in self.terms]
        runs = (offset + step * index for index in range(count - start))
        return [arb(0)] * start + [sum((a * run**n for n, a in terms), arb(0)) for run in runs]

    def log1p(self, y: Any) -> Floats:
        """log(1 + V), in floats."""
        run = np.maximum(np.asarray(y, dtype=float) - float(self.hinge), 0)
        return np.log1p(sum((float(a) * run**n for n, a in self.terms), 0 * run))

    def describe(self, variable: str = "y") -> str:
        shift = f" {'-' if self.hinge > 0 else '+'} {text(abs(self.hinge))}" if self.hinge else ""
        run = f"max({variable}{shift}, 0)"
        powers = [f"{text(a)}*{run}" + f"^{n}" * (n > 1) for n, a in self.terms]
        return " + ".join(powers) or "0"


Potential = SlopeTable | Polynomial


def read_potential(data: Any) -> Potential:
    is_table = isinstance(data, Mapping) and "slopes" in data
    return SlopeTable.from_dict(data) if is_table else Polynomial.from_dict(data)


def ball(number: Fraction | Decimal | int) -> arb:
    return arb(fmpq(*number.as_integer_ratio()))


def decimal(value: float, digits: int) -> Decimal:
    """`value` to this many significant digits."""
    context = Context(prec=digits, rounding=ROUND_HALF_EVEN)
    return context.create_decimal_from_float(float(value) + 0.0).normalize()


def decimal_above(value: arb, digits: int) -> Decimal:
    """A decimal of this many significant digits that no point of the ball exceeds."""
    mantissa, exponent = map(int, value.upper().man_exp())
    top, bottom = mantissa << max(exponent, 0), 1 << max(-exponent, 0)
    return Context(prec=digits, rounding=ROUND_CEILING).divide(top, bottom).normalize()


def text(number: Decimal) -> str:
    return f"{number:f}" if -5 < number.adjusted() < 7 else f"{number:e}".replace("e+", "e")


def read_decimal(value: Any) -> Decimal:
    try:
        number = Decimal(str(value))
    except InvalidOperation:
        number = Decimal("nan")
    if not number.is_finite() or abs(number.adjusted()) > _MAX_EXPONENT:
        raise InputError(f"{str(value)[:40]!r} is not a decimal number of a usable size")
    if len(number.as_tuple().digits) > _MAX_DIGITS:
        raise InputError(f"a number may have {_MAX_DIGITS} digits; {str(value)[:40]}... has more")
    return number


def _pairs(data: Any, key: str) -> Sequence[Any]:
    rows = data.get(key) if isinstance(data, Mapping) else None
    if not isinstance(rows, list) or not all(isinstance(r, list) and len(r) == 2 for r in rows):
        raise InputError(f"the potential's {key} must be a list of pairs")
    return rows
