"""The paper's constants as numbers, computed from the definitions that the claim files prove.

s = C (1 - 2p) / sqrt(d) and m = sqrt(lambda^2 - 1) throughout.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

from driftcheck._files import shipped
from driftcheck.proof import ClaimFile, load

_LONGEST_LOG_T = 200.0
_CONSTANTS = {name: name for name in ("a", "b", "eta", "rho", "D", "c_star")}


@cache
def claim_file(name: str) -> ClaimFile:
    return load(shipped("paper", f"{name}.toml"))


class Paper:
    """The lemmas and the theorem for one model, with any of their numbers changed."""

    def __init__(self, model: str, changes: Mapping[str, Any] | None = None) -> None:
        self.model = model
        self.claims = claim_file(model).redefine(**changes) if changes else claim_file(model)
        self._value = self.claims.evaluate

    def largest_m(self, s: float) -> float:
        """The largest m that the lemmas admit, rounded down."""
        nearest = self._value("m_max", s=s)
        fits = self._value("m_max - m", s=s, m=nearest) >= 0
        return nearest if fits else math.nextafter(nearest, 0)

    def largest_s(self) -> float:
        """s must be below this."""
        return self._value("s_max")

    def constants(self, s: float, m: float) -> dict[str, float]:
        """a, b, eta, rho, D, c_star and one_minus_rho."""
        formulas = _CONSTANTS | {"one_minus_rho": "1 - rho"}
        return {name: self._value(formula, s=s, m=m) for name, formula in formulas.items()}

    def printed_prefactor_holds(self, c_tilde: float) -> bool:
        point = {"s": c_tilde / 4, "T": 2, "R": 1}
        return self._prefactor(point, c_tilde) >= self._prefactor(point, None)

    def schedule(self, s: float, steps: float, delta: float) -> tuple[float, float]:
        """The theorem's m and |x|/G for this many steps, with the best R and G."""
        return self._schedule(self._best_point(s, steps, delta))

    def log_error(
        self, s: float, steps: float, delta: float, c_tilde: float | None = None
    ) -> float:
        """The log of the relative error that the theorem promises, with the best R and G.

        The prefactor is the repaired one or, given `c_tilde`, the printed one.
        """
        point = self._best_point(s, steps, delta)
        _, norm = self._schedule(point)
        return math.log(self._prefactor(point, c_tilde) / norm) + self._value("log(decay)", **point)

    def steps(self, s: float, accuracy: float, delta: float, c_tilde: float | None = None) -> float:
        """The least T at which `log_error` is below `accuracy`; inf outside the hypotheses."""
        from scipy.optimize import brentq

        def shortfall(log_steps: float) -> float:
            error = self.log_error(s, math.exp(log_steps), delta, c_tilde)
            return math.asinh(error - math.log(accuracy))  # tame, so that few steps find the root

        if s >= self.largest_s():
            return math.inf
        low = high = math.log(2)
        while shortfall(high) > 0:
            low, high = high, high + 5
            if high > _LONGEST_LOG_T:
                return math.inf
        log_steps = low if low == high else brentq(shortfall, low, high, xtol=1e-15)
        return float(math.ceil(math.exp(log_steps)))

    def _schedule(self, point: Mapping[str, float]) -> tuple[float, float]:
        m = self._value("m_T", **point)
        return m, self._value("sqrt(a)", s=point["s"], m=m)  # the least G that (C0) allows

    def _best_point(self, s: float, steps: float, delta: float) -> dict[str, float]:
        """s, T and the least R that makes the failure probability delta."""
        # The log of the failure probability is linear in sqrt(R).
        at_one, at_two = (self._value("log(failure)", s=s, T=steps, R=R) for R in (1, 4))
        root = 1 + (at_one - math.log(delta)) / (at_one - at_two)
        return {"s": s, "T": steps, "R": max(root**2, self._value("R_min"))}

    def _prefactor(self, point: Mapping[str, float], c_tilde: float | None) -> float:
        if c_tilde is None:
            return self._value("prefactor", **point)
        d = (c_tilde / point["s"]) ** 2  # d and p enter only through s
        return self._value("prefactor_printed", **point, C=c_tilde, d=d, p=0)


def admissible(model: str, s: float, m: float) -> bool:
    paper = Paper(model)
    return s < paper.largest_s() and 0 < m <= paper.largest_m(s)


def theorem_steps(model: str, s: float, accuracy: float, delta: float) -> float:
    return Paper(model).steps(s, accuracy, delta)
