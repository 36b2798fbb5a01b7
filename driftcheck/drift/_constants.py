"""The five constants of Hajek's conditions, held exactly, and the bounds that follow from them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from driftcheck.drift._model.process import Floats
from driftcheck.errors import InputError
from driftcheck.formula import parse

Number = float | int | str | Fraction
_NAMES = ("a", "b", "eta", "rho", "D")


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


@dataclass(frozen=True)
class Exact:
    """The constants as fractions. One that is still to be chosen is None."""

    b: Fraction
    a: Fraction | None = None
    eta: Fraction | None = None
    rho: Fraction | None = None
    D: Fraction | None = None
    written: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def read(cls, **given: Number | None) -> Exact:
        """Check the user's constants against the ranges that Theorem 5 asks for."""
        numbers = {name: exact(name, value) for name, value in given.items() if value is not None}
        b = numbers["b"]
        ranges = {
            "a": (lambda a: a < b, f"below b = {as_text(b)}"),
            "eta": (lambda eta: eta > 0, "above 0"),
            "rho": (lambda rho: 0 < rho < 1, "in (0, 1)"),
            "D": (lambda D: D >= 1, "at least 1"),
        }
        for name, (holds, wanted) in ranges.items():
            if name in numbers and not holds(numbers[name]):
                raise InputError(f"{name} must be {wanted}; got {as_text(numbers[name])}")
        return cls(**numbers, written={name: symbolic(name, given[name]) for name in numbers})

    def symbolic(self, name: str) -> Any:
        """One constant in sympy, for a proof: an irrational one exactly as it was given."""
        return self.written[name] if name in self.written else sp.Rational(getattr(self, name))

    def as_floats(self) -> dict[str, float | None]:
        values = {name: getattr(self, name) for name in _NAMES}
        return {name: None if value is None else float(value) for name, value in values.items()}

    @property
    def missing(self) -> tuple[str, ...]:
        return tuple(name for name in _NAMES if getattr(self, name) is None)

    @property
    def limited(self) -> bool:
        """Whether there is a rho or a D that a and eta must meet."""
        return self.rho is not None or self.D is not None

    def rounded(self) -> Constants:
        floats: dict[str, Any] = self.as_floats()
        return Constants(**floats, one_minus_rho=None if self.rho is None else float(1 - self.rho))


@dataclass(frozen=True, kw_only=True)
class Constants:
    """The constants of (C0) to (C2). One for which no value works is None."""

    a: float | None
    b: float
    eta: float | None
    rho: float | None
    D: float | None
    one_minus_rho: float | None

    @property
    def complete(self) -> bool:
        return None not in (self.a, self.eta, self.rho, self.D)

    def log10_bound(self, horizon: int, b: float | None = None) -> float:
        """log10 of Corollary 6's bound, K D exp(-eta (b - a)) / (1 - rho); infinite without one."""
        if self.a is None or self.eta is None or self.D is None or self.one_minus_rho is None:
            return math.inf
        if horizon == 0:
            return -math.inf
        climb = self.eta * ((self.b if b is None else b) - self.a)
        logs = math.log(horizon) + math.log(self.D) - math.log(self.one_minus_rho) - climb
        return logs / math.log(10)

    def moment_bound(self, k: Floats) -> Floats:
        """Theorem 5's bound on E[exp(eta (Y_k - a)); tau_b >= k]."""
        if self.D is None or self.one_minus_rho is None:
            return np.full(len(k), math.inf)
        log_power = k * math.log1p(-min(self.one_minus_rho, 1 - 1e-16))
        return np.exp(log_power) - np.expm1(log_power) * self.D / self.one_minus_rho
