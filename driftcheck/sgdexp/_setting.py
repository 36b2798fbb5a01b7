"""One instance of SGD-exp on a stream: the model, the measurements, the corruption and lambda."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import Any

from driftcheck.errors import InputError, require_choice, require_integer, require_real

MODELS = ("linear", "relu")
MEASUREMENTS = ("sphere", "rademacher", "basis")
CORRUPTIONS = ("worst", "sign-flip", "additive", "oblivious")
MAX_DIMENSION = 10**12
_MAX_LAM = 1e6
_MIN_M = 1e-15
_DEFAULT_NOISE = {"additive": 100.0, "oblivious": 1.0}


@dataclass(frozen=True, init=False)
class Setting:
    """SGD-exp, started at x_0 = 0, and the stream that it reads.

    Parameters
    ----------
    d
        The dimension.
    p
        The probability that a response is corrupted: below 1/2, or below 1 for oblivious noise.
    lam, m
        Step k has length G / lam**k. Give `lam`, or m = sqrt(lam**2 - 1), which loses no digits
        when lam is close to 1.
    model
        "linear" or "relu".
    measurements
        Unit vectors: uniform on the "sphere", "rademacher" signs over sqrt(d), or a signed
        "basis" vector.
    corruption
        The "worst" Massart adversary, a "sign-flip" of the response, large "additive" Gaussian
        noise, or Gaussian noise that the theory may treat as symmetric and "oblivious".
    norm
        |x| / G. The default, 1 / (2 m), starts Y at half the lemmas' level a.
    sign_zero
        The value of sign(0): -1, 0 or 1. Lemma 10 needs -1 at x_k = 0.
    noise
        The standard deviation of additive (default 100) or oblivious (default 1) noise, in units
        of |x|.

    Examples
    --------
    >>> round(Setting(d=100, p=0.4, lam=1.00003).s, 6)
    0.015958
    """

    model: str
    d: int
    p: float
    lam: float
    m: float
    measurements: str
    corruption: str
    norm: float
    sign_zero: int
    noise: float | None

    def __init__(
        self,
        *,
        d: int,
        p: float,
        lam: float | None = None,
        m: float | None = None,
        model: str = "linear",
        measurements: str = "sphere",
        corruption: str = "worst",
        norm: float | None = None,
        sign_zero: int = -1,
        noise: float | None = None,
    ) -> None:
        corruption = require_choice("corruption", corruption, CORRUPTIONS)
        d, p = _dimension(d), _probability(corruption, p)
        lam, m = _decay(lam, m)
        vars(self).update(
            model=require_choice("model", model, MODELS),
            d=d,
            p=p,
            lam=lam,
            m=m,
            measurements=require_choice("measurements", measurements, MEASUREMENTS),
            corruption=corruption,
            norm=require_real("norm", 0.5 / m if norm is None else norm, 1e-15, 1e15, ends="[]"),
            sign_zero=require_integer("sign_zero", sign_zero, -1, 1),
            noise=_noise(corruption, noise),
        )

    @property
    def log_lam(self) -> float:
        return math.log1p(self.m**2) / 2

    @property
    def margin(self) -> float:
        """1 - 2p, or 1 - p for oblivious noise."""
        return margin(self.corruption, self.p)

    @property
    def c_tilde(self) -> float:
        """The constant of the measurement law that holds in every dimension."""
        return c_tilde(self.measurements, self.d)

    @property
    def c_tilde_exact(self) -> float:
        """The largest constant that holds in this dimension."""
        return c_tilde(self.measurements, self.d, exact=True)

    @property
    def s(self) -> float:
        """c_tilde * margin / sqrt(d): the least mean progress of one step of unit length."""
        return self.c_tilde * self.margin / math.sqrt(self.d)

    def to_dict(self) -> dict[str, Any]:
        """The arguments that build this setting again."""
        return asdict(self)


def c_tilde(measurements: str, d: int, exact: bool = False) -> float:
    """A constant C with E|<u, a>| >= C |u| / sqrt(d) for every u; the best one if `exact`."""
    measurements, d = require_choice("measurements", measurements, MEASUREMENTS), _dimension(d)
    if measurements == "basis":
        return 1 / math.sqrt(d)
    if exact and d == 1:
        return 1.0
    if measurements == "rademacher":
        return math.sqrt(0.5)  # Khintchine's inequality, attained at e_1 + e_2
    if not exact:
        return math.sqrt(2 / math.pi)
    from scipy.special import poch

    return math.sqrt(d / math.pi) / float(poch(d / 2, 0.5))


def margin(corruption: str, p: float) -> float:
    """The least excess of right steps over wrong ones."""
    corruption = require_choice("corruption", corruption, CORRUPTIONS)
    return 1 - _probability(corruption, p) * (1 if corruption == "oblivious" else 2)


def pull(
    *,
    d: int,
    p: float,
    measurements: str = "sphere",
    corruption: str = "worst",
    exact: bool = False,
) -> float:
    """`Setting.s`, for callers that choose lambda from it."""
    return c_tilde(measurements, d, exact) * margin(corruption, p) / math.sqrt(_dimension(d))


def _dimension(d: int) -> int:
    return require_integer("d", d, 1, MAX_DIMENSION)


def _probability(corruption: str, p: float) -> float:
    if corruption == "oblivious":
        return require_real("p (under oblivious noise)", p, 0, 1, ends="[)")
    return require_real("p (under Massart noise)", p, 0, 0.5, ends="[)")


def _decay(lam: float | None, m: float | None) -> tuple[float, float]:
    if m is None:
        if lam is None:
            raise InputError("give lam, the decay of the step, or m = sqrt(lam^2 - 1)")
        lam = require_real("lam", lam, 1, _MAX_LAM, ends="(]")
        return lam, math.sqrt((lam - 1) * (lam + 1))
    m = require_real("m = sqrt(lam^2 - 1)", m, _MIN_M, _MAX_LAM, ends="[]")
    implied = math.hypot(1, m)
    if lam is None:
        return implied, m
    # A saved or copied setting holds both.
    if not math.isclose(require_real("lam", lam), implied, rel_tol=1e-15):
        raise InputError(f"give lam or m, not both: m = {m!r} means lam = {implied!r}, not {lam!r}")
    return float(lam), m


def _noise(corruption: str, noise: float | None) -> float | None:
    if noise is None:
        return _DEFAULT_NOISE.get(corruption)
    if corruption not in _DEFAULT_NOISE:
        raise InputError(f"noise is for additive or oblivious corruption, not for {corruption!r}")
    return require_real("noise", noise, 1e-12, 1e12, ends="[]")
