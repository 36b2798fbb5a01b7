"""Quantiles, masses and tails of the named laws, for arrays of arguments."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any

import numpy as np
from scipy import special

from driftcheck.drift._laws.families import Family
from driftcheck.drift._model.process import Floats, Steps

_LARGEST = 1e300
# Quantiles by normal score, where scipy's would be slow.
_CLOSED_FORMS: dict[str, Callable[[Floats], Floats]] = {
    "norm": lambda score: score,
    "uniform": special.ndtr,
    "expon": lambda score: -special.log_ndtr(-score),
    "laplace": lambda score: -np.sign(score) * (special.log_ndtr(-np.abs(score)) + np.log(2)),
    "logistic": lambda score: special.log_ndtr(score) - special.log_ndtr(-score),
    "cauchy": lambda score: np.sign(score) / np.tan(np.pi * special.ndtr(-np.abs(score))),
}


class StandardLaw:
    """A family at numeric arguments: location + scale * X, where X is the standard variable."""

    def __init__(self, family: Family, values: Sequence[Any]) -> None:
        self._name = family.scipy
        self._shapes, self._location, self._scale = family.standard(*values)

    @property
    def _scipy(self) -> Any:
        from scipy import stats

        return getattr(stats, self._name)

    @property
    def support(self) -> tuple[Any, Any]:
        return self._scipy.support(*self._shapes)

    def take(self, index: Steps) -> StandardLaw:
        """The laws at these positions."""
        taken = copy(self)
        *shapes, taken._location, taken._scale = (
            each[index] if np.ndim(each) else each
            for each in (*self._shapes, self._location, self._scale)
        )
        taken._shapes = tuple(shapes)
        return taken

    def shifted(self, x: Any) -> Floats:
        return self._location + self._scale * x

    def at_score(self, score: Floats) -> Floats:
        """The X below which lies as much probability as below `score` in a standard normal."""
        if self._name in _CLOSED_FORMS:
            x = _CLOSED_FORMS[self._name](score)
        elif any(map(np.ndim, self._shapes)):
            x = self._quantile(score)
        else:
            distinct = np.unique(score)
            x = self._quantile(distinct)[distinct.searchsorted(score)]
        # Never on an end of the support, where log(1 - x) and the like are undefined.
        if self._name in ("uniform", "beta"):
            return np.clip(x, 1 / _LARGEST, 1 - 2.0**-53)
        return np.clip(x, 1 / _LARGEST if self._name == "gamma" else -_LARGEST, _LARGEST)

    def _quantile(self, score: Floats) -> Floats:
        x, tail = np.empty(len(score)), special.ndtr(-np.abs(score))
        if self._name == "beta":
            return _beta_quantile(*np.broadcast_arrays(tail, score > 0, *self._shapes))
        for side, invert in ((score <= 0, self._scipy.ppf), (score > 0, self._scipy.isf)):
            x[side] = invert(tail[side], *self.take(np.flatnonzero(side))._shapes)
        if self._name == "t":
            # Beyond the reach of scipy's inverse, the tail is a pure power.
            df = self._shapes[0]
            power = np.sqrt(df) * (tail * df * special.beta(df / 2, 0.5)) ** (-1 / df)
            return np.sign(score) * np.where(power > 1e9 * df, power, np.abs(x))
        return x

    def score(self, x: Floats) -> Floats:
        """The inverse of `at_score`."""
        if self._name == "norm":
            return x
        above = self._scipy.sf(x, *self._shapes)
        score, lower = -special.ndtri(above), np.flatnonzero(above > 0.5)
        score[lower] = special.ndtri(self._scipy.cdf(x[lower], *self.take(lower)._shapes))
        return score

    def mass(self, x: Floats) -> Floats:
        return self._scipy.pmf(x, *self._shapes)

    def at_depth(self, depth: Floats) -> Floats:
        """An X whose log density is near -depth; for a heavy tail, one as large as `depth`."""
        if self._name == "weibull_min":
            return depth ** (1 / np.maximum(self._shapes[0], 1))
        return np.sqrt(2 * depth) if self._name == "norm" else depth

    def log_density(self, x: Floats) -> Floats:
        """Of X, far out in a tail, where scipy's logarithm of the density may underflow."""
        if self._name in ("expon", "laplace", "logistic"):
            return -np.abs(x)
        if self._name == "norm":
            return -(x**2) / 2
        law = self._scipy
        return (law.logpmf if hasattr(law, "logpmf") else law.logpdf)(x, *self._shapes)

    def likely_range(self, cutoff: float) -> tuple[Floats, Floats, bool]:
        """Whole numbers beyond which each mass is below `cutoff`, and whether none lie there."""
        low, high = np.broadcast_arrays(*self.support, self._shapes[0])[:2]
        if np.all(high - low <= 32):
            return low.astype(np.float64), high.astype(np.float64), True
        centre = np.rint(self._scipy.mean(*self._shapes))
        ends = []
        for limit, direction in ((low, -1), (high, 1)):
            distance = np.ones(len(centre))
            while True:
                end = np.clip(centre + direction * distance, low, high)
                going = (end != limit) & (self.mass(end) >= cutoff) & (distance < 1e9)
                if not going.any():
                    break
                distance[going] = np.ceil(distance[going] * 1.5)
            ends.append(end)
        whole = bool(np.all((ends[0] == low) & (ends[1] == high)) and np.all(high - low <= 100))
        return ends[0], ends[1], whole


def _beta_quantile(tail: Floats, upper: np.ndarray, a: Floats, b: Floats) -> Floats:
    """Next to an end by its series, since scipy's root finder gives up there, or goes astray."""
    near, far = np.where(upper, b, a), np.where(upper, a, b)
    leading = np.exp((np.log(tail * near) + special.betaln(a, b)) / near)
    distance = leading * (1 + leading * (far - 1) / (near + 1))
    x, inner = np.where(upper, 1 - distance, distance), leading * (1 + far) > 1e-8
    for side, invert in (
        (inner & ~upper, special.betaincinv),
        (inner & upper, special.betainccinv),
    ):
        x[side] = invert(a[side], b[side], tail[side])
    return np.where(np.isnan(x), upper, x)
