"""Hajek's theorem: a negative exponential drift makes it slow to rise from below a to b.

With tau_b = min{j : Y_j >= b}, (C0) to (C2) bound the MGF of Y_k up to tau_b by induction on k.
Markov's inequality and a union bound over k then bound P(tau_b <= K).

References
----------
Hajek (1982), Hitting-time and occupation-time bounds implied by drift analysis with applications,
Advances in Applied Probability 14(3), section 2.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from driftcheck.drift._model import Bound, Candidate, Condition, Goal, Region, primed
from driftcheck.drift._model.numbers import Number, as_text, exact, symbolic
from driftcheck.drift._model.process import Floats
from driftcheck.errors import InputError
from driftcheck.formula import parse, symbol

NAME = "hajek"
HITTING_BOUND = "K*D*exp(-eta*(b - a))/(1 - rho)"
MGF_BOUND = "rho^k + D*(1 - rho^k)/(1 - rho)"
START, DRIFT, OVERSHOOT = "C0", "C1", "C2"
BOUND_NAMES = {DRIFT: "rho", OVERSHOOT: "D"}
_NAMES = ("a", "b", "eta", "rho", "D")


def conditions(goal: Goal, candidate: Candidate) -> tuple[Condition, Condition, Condition]:
    """(C0), (C1) and (C2). A constant that the candidate lacks stays a symbol."""
    a, b, eta, rho, D = (candidate.constants.get(name, symbol(name)) for name in _NAMES)
    (y,) = goal.variables
    return (
        Condition(
            id=START,
            statement="0 <= Y_0 < a",
            latex=r"0 \le Y_0 < a",
            region=sp.true,
            integrand=sp.Piecewise((y, y >= 0), (a, True)),
            relation="<",
            bound=a,
            sense="start",
        ),
        Condition(
            id=DRIFT,
            statement="E[exp(eta (Y_{k+1} - Y_k)) | past] <= rho wherever a <= Y_k < b",
            latex=r"\mathbb{E}\left[e^{\eta (Y_{k+1} - Y_k)} \mid \mathcal{F}_k\right] \le \rho"
            r"\quad\text{if } a \le Y_k < b",
            region=sp.And(y >= a, y < b),
            integrand=sp.exp(eta * (primed(y) - y)),
            relation="<=",
            bound=rho,
            quantity="MGF",
            bound_name="rho",
        ),
        Condition(
            id=OVERSHOOT,
            statement="E[exp(eta (Y_{k+1} - a)) | past] <= D wherever Y_k < a",
            latex=r"\mathbb{E}\left[e^{\eta (Y_{k+1} - a)} \mid \mathcal{F}_k\right] \le D"
            r"\quad\text{if } Y_k < a",
            region=y < a,
            integrand=sp.exp(eta * (primed(y) - a)),
            relation="<=",
            bound=D,
            quantity="MGF",
            bound_name="D",
        ),
    )


def regions(a: float, b: float) -> tuple[Region, Region]:
    """Those of (C1) and (C2) in floats, for the checkers that compute in them."""
    return Region(DRIFT, a, b), Region(OVERSHOOT, -math.inf, a)


def bounds(goal: Goal, candidate: Candidate) -> tuple[Bound, Bound]:
    values = {symbol(name): value for name, value in candidate.constants.items()}
    values |= {} if goal.horizon is None else {symbol("K"): sp.Integer(goal.horizon)}
    return (
        Bound(
            id="mgf-bound",
            quantity="E[exp(eta (Y_k - a)); tau_b >= k]",
            relation="<=",
            formula=parse(MGF_BOUND).expr.xreplace(values),
            latex=r"\mathbb{E}\left[e^{\eta (Y_k - a)} \mathbf{1}_{\tau_b \ge k}\right] \le "
            r"\rho^k + \frac{1 - \rho^k}{1 - \rho} D",
        ),
        Bound(
            id="hitting-bound",
            quantity="P(tau_b <= K)",
            relation="<=",
            formula=parse(HITTING_BOUND).expr.xreplace(values),
            latex=r"\mathbb{P}(\tau_b \le K) \le \frac{K D}{1 - \rho} e^{-\eta (b - a)}",
        ),
    )


def in_words(formula: str) -> str:
    """A bound as a paper prints it, with no sign for a product."""
    return formula.replace("*", " ").replace("/", " / ")


@dataclass(frozen=True)
class ExactConstants:
    """The constants as fractions. One that is still to be chosen is None."""

    b: Fraction
    a: Fraction | None = None
    eta: Fraction | None = None
    rho: Fraction | None = None
    D: Fraction | None = None
    written: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def read(cls, **given: Number | None) -> ExactConstants:
        """Check the user's constants against the ranges that the theorem asks for."""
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

    def candidate(self) -> Candidate:
        """For a proof: a constant that is irrational is exactly as it was given."""
        known = [name for name in _NAMES if getattr(self, name) is not None]
        numbers = {name: sp.Rational(getattr(self, name)) for name in known}
        return Candidate(symbol("y"), numbers | dict(self.written))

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
        """log10 of the bound on P(tau_b <= `horizon`); infinite without one."""
        if self.a is None or self.eta is None or self.D is None or self.one_minus_rho is None:
            return math.inf
        if horizon == 0:
            return -math.inf
        floats = (horizon, self.D, self.eta, self.b if b is None else b, self.a)
        values = dict(zip(("K", "D", "eta", "b", "a"), map(sp.Rational, floats), strict=True))
        values["rho"] = 1 - sp.Rational(self.one_minus_rho)
        bound = parse(HITTING_BOUND).expr.xreplace({symbol(n): v for n, v in values.items()})
        return float(sp.log(bound.evalf(30))) / math.log(10)

    def moment_bound(self, k: Floats) -> Floats:
        """`MGF_BOUND` at each k, in a form that keeps its digits near rho = 1."""
        if self.D is None or self.one_minus_rho is None:
            return np.full(len(k), math.inf)
        log_power = k * math.log1p(-min(self.one_minus_rho, 1 - 1e-16))
        return np.exp(log_power) - np.expm1(log_power) * self.D / self.one_minus_rho
