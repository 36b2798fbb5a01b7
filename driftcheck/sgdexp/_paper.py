"""The paper's constants as numbers, computed from the definitions that the claim files prove.

s = C (1 - 2p) / sqrt(d) and m = sqrt(lambda^2 - 1) throughout.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import sympy

from driftcheck._files import shipped
from driftcheck.formula import symbol
from driftcheck.proof import ClaimFile, load

_DIGITS = 50
_LONGEST_LOG_T = 200.0


@dataclass(frozen=True)
class LemmaConstants:
    a: float
    b: float
    eta: float
    rho: float
    one_minus_rho: float
    D: float
    c_star: float


@cache
def claim_file(name: str) -> ClaimFile:
    return load(shipped("paper", f"{name}.toml"))


class Paper:
    """The lemmas and the theorem for one model, with any of their numbers changed."""

    def __init__(self, model: str, changes: Mapping[str, str] | None = None) -> None:
        self.claims = claim_file(model).redefine(**changes) if changes else claim_file(model)
        self.expression = cache(self.claims.expression)

    def largest_m(self, s: float) -> float:
        """The largest m that the lemmas admit, rounded down."""
        exact = self._value("m_max", s=s)
        return float(exact) if float(exact) <= exact else math.nextafter(float(exact), 0)

    def largest_s(self) -> float:
        """s must be below this."""
        return float(self._value("s_max"))

    def admissible(self, s: float, m: float) -> bool:
        return s < self.largest_s() and 0 < m <= self.largest_m(s)

    def constants(self, s: float, m: float) -> LemmaConstants:
        values = {n: self._value(n, s=s, m=m) for n in ("a", "b", "eta", "rho", "D", "c_star")}
        values["one_minus_rho"] = 1 - values["rho"]
        return LemmaConstants(**{name: float(value) for name, value in values.items()})

    def log_error(self, s: float, steps: float, delta: float, c_tilde: float | None = None) -> float:
        """The log of the relative error that the theorem promises, with the best R and G.

        The prefactor is the repaired one or, given `c_tilde`, the printed one.
        """

        # The log of the failure probability is linear in sqrt(R).
        def excess(root: int) -> Any:
            return sympy.log(self._value("failure", s=s, T=steps, R=root**2) / delta)

        root = 1 + excess(1) / (excess(1) - excess(2))
        point = {"s": s, "T": steps, "R": max(root**2, self._value("R_min"))}
        if c_tilde is None:
            prefactor = self._value("prefactor", **point)
        else:  # d and p enter only through s
            p = (1 - sympy.Float(s, _DIGITS) / c_tilde) / 2
            prefactor = self._value("prefactor_printed", **point, C=c_tilde, d=1, p=p)
        # The least G that (C0) allows is |x| / sqrt(a).
        least_g = 1 / sympy.sqrt(self._value("a", m=self._value("m_T", **point)))
        return float(sympy.log(least_g * prefactor * self._value("decay", **point)))

    def steps(self, s: float, accuracy: float, delta: float, c_tilde: float | None = None) -> float:
        """The least T at which `log_error` is below `accuracy`; inf outside the hypotheses."""
        from scipy.optimize import brentq

        def shortfall(log_steps: float) -> float:
            error = self.log_error(s, math.exp(log_steps), delta, c_tilde)
            return math.asinh(error - math.log(accuracy))  # tame, so that few steps find the root

        if s >= self.largest_s() or shortfall(_LONGEST_LOG_T) > 0:
            return math.inf
        if shortfall(math.log(2)) <= 0:
            return 2.0
        log_steps = brentq(shortfall, math.log(2), _LONGEST_LOG_T, xtol=1e-15)
        return float(math.ceil(math.exp(log_steps)))

    def _value(self, name: str, **point: Any) -> Any:
        values = {symbol(key): sympy.Float(value, _DIGITS) for key, value in point.items()}
        return self.expression(name).xreplace(values).evalf(_DIGITS)


@cache
def _as_printed(model: str) -> Paper:
    return Paper(model)


def largest_m(model: str, s: float) -> float:
    return _as_printed(model).largest_m(s)


def admissible(model: str, s: float, m: float) -> bool:
    return _as_printed(model).admissible(s, m)


def lemma_constants(model: str, s: float, m: float) -> LemmaConstants:
    return _as_printed(model).constants(s, m)


def theorem_steps(model: str, s: float, accuracy: float, delta: float) -> float:
    return _as_printed(model).steps(s, accuracy, delta)
