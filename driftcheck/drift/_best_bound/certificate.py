"""All that the proof of Kushner's bound for a formula process needs, and that proof."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

from flint import arb

from driftcheck._precision import precision
from driftcheck.drift._checkers.rounding import BITS, MAX_CELLS, MAX_DIGITS, Grid, RoundedChain
from driftcheck.drift._model.potential import (
    Potential,
    ball,
    decimal_above,
    read_decimal,
    read_potential,
    text,
)
from driftcheck.drift._processes.formula.intervals import enclose
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._theorems.kushner import kushner_bound
from driftcheck.errors import InputError, require_integer
from driftcheck.formula import from_sympy

VERSION = 1
_SPARE = 1.001  # in c, so that another release's wider enclosures pass too


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """V is `potential`, capped at `level`, and `level` from the grid's top on; E V(next) <= V + c.

    If the grid has a centre, V is that function of the distance from it.
    Holding one proves nothing: `fault` is what checks it.
    """

    potential: Potential
    level: Decimal
    c: Decimal
    grid: Grid

    @classmethod
    def sharpest(
        cls, chain: RoundedChain, potential: Potential, level: Decimal
    ) -> tuple[Certificate, int]:
        """With the least c that `chain` proves, and the cell that needs it."""
        with precision(BITS):
            rise, cell = chain.largest_rise(potential, ball(level))
            c = decimal_above(rise * _SPARE, 3)
        return cls(potential=potential, level=level, c=c, grid=chain.grid), cell

    def fault(self, chain: RoundedChain, b: Fraction) -> str | None:
        """Why this does not prove the hypotheses of Kushner's bound for the target y >= b."""
        if not (self.level > 0 and self.c >= 0):
            return "L must be positive, and c at least 0"
        if not covers_target(chain, b):
            return "V is not L on the whole target"
        with precision(BITS):
            rise, cell = chain.largest_rise(self.potential, ball(self.level))
            if rise <= ball(self.c):
                return None
        low, high = map(float, chain.states(cell))
        y = self._variable
        where = f"at {y} = {low:.9g}" if low == high else f"for {y} from {low:.9g} to {high:.9g}"
        return (
            f"{where}, E V(next) - V could be bounded only by {text(decimal_above(rise, 3))}, "
            f"which is above c = {text(self.c)}"
        )

    def bound(self, process: FormulaProcess, horizon: int) -> arb:
        start = max(map(self.grid.place, limits(process.initial)))
        with precision(BITS):
            at_start = level = ball(self.level)
            if start < self.grid.top:
                at_start = self.potential.balls(start, Fraction(1), 1)[0].min(level)
            return kushner_bound(at_start, ball(self.c), horizon, level)

    def describe(self) -> str:
        stated = describe(self.potential, self.level, float(self.grid.top), self._variable)
        centre = self.grid.centre
        if centre is None:
            return stated
        shift = f" {'-' if centre > 0 else '+'} {float(abs(centre)):.15g}" if centre else ""
        return f"With z = |y{shift}|, {stated}"

    @property
    def _variable(self) -> str:
        return "y" if self.grid.centre is None else "z"

    def to_dict(self) -> dict[str, Any]:
        grid = self.grid
        return {
            "version": VERSION,
            "potential": self.potential.to_dict(),
            "L": text(self.level),
            "c": text(self.c),
            "grid": {
                "low": str(grid.low),
                "spacing": str(grid.spacing),
                "cells": grid.cells,
                "digits": grid.digits,
                **({} if grid.centre is None else {"centre": str(grid.centre)}),
            },
        }

    @classmethod
    def from_dict(cls, data: Any) -> Certificate:
        """Read a stored certificate. Numbers that are merely wrong are left to `fault`."""
        if not isinstance(data, Mapping) or not isinstance(grid := data.get("grid"), Mapping):
            raise InputError("the certificate of best-bound is missing or malformed")
        if data.get("version") != VERSION:
            raise InputError(
                f"the certificate has version {data.get('version')!r}, and this driftcheck reads "
                f"version {VERSION}"
            )
        low, spacing = (_read_fraction(name, grid.get(name)) for name in ("low", "spacing"))
        if spacing <= 0:
            raise InputError("the grid's spacing must be positive")
        cells = require_integer("the grid's cells", grid.get("cells"), 1, MAX_CELLS)
        digits = require_integer("the grid's digits", grid.get("digits"), 1, MAX_DIGITS)
        centre = _read_fraction("centre", grid["centre"]) if "centre" in grid else None
        return cls(
            potential=read_potential(data.get("potential")),
            level=read_decimal(data.get("L")),
            c=read_decimal(data.get("c")),
            grid=Grid(low, spacing, cells, digits, centre),
        )


def covers_target(chain: RoundedChain, b: Fraction) -> bool:
    """Whether every state from b on is at the grid's top or above it."""
    grid = chain.grid
    b -= grid.centre or 0
    return grid.top - grid.spacing < b if chain.on_lattice else grid.top <= b


def describe(potential: Potential, level: Decimal, top: float, variable: str = "y") -> str:
    return (
        f"V = L = {text(level)} for {variable} >= {top:.15g}; below that, the smaller of L and "
        f"{potential.describe(variable)}"
    )


def limits(number: Any) -> tuple[Fraction, Fraction]:
    """Rational numbers on either side of an exact one, which may be sympy's."""
    if isinstance(number, int | float | Fraction):
        return Fraction(number), Fraction(number)
    if number.is_Rational:
        return limits(Fraction(number.p, number.q))
    return enclose(from_sympy(number).tree, {})


def float_above(value: arb) -> float:
    """A float that no point of the ball exceeds; positive unless the ball is 0."""
    return 0.0 if value.is_zero() else math.nextafter(float(value.upper()), math.inf)


def _read_fraction(name: str, value: Any) -> Fraction:
    top, _, bottom = str(value).partition("/")
    if not (divisor := read_decimal(bottom or 1)):
        raise InputError(f"the grid's {name} divides by 0")
    return Fraction(read_decimal(top)) / Fraction(divisor)
