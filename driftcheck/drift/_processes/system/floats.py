"""sympy formulas in floats, at many points at once. For searches and plots, never for proofs."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from driftcheck.drift._model import Expr
from driftcheck.formula import FUNCTIONS

Points = Mapping[Expr, Any]  # for each symbol, a number or an array

_ROUNDING = 1e-10  # of a sum, relative to its terms: generous, since those are rounded too
_MOST_TERMS = 10**6
_FOLDED: dict[Any, Callable[[Any, Any], Any]] = {
    sp.Add: np.add, sp.Mul: np.multiply, sp.Max: np.maximum, sp.Min: np.minimum,
    sp.And: np.logical_and, sp.Or: np.logical_or,
}  # fmt: skip
_CALLED: dict[Any, Callable[..., Any]] = {
    **{getattr(sp, each.sympy): each.on_arrays for each in FUNCTIONS.values()},
    sp.Pow: np.power, sp.Not: np.logical_not, sp.ITE: np.where,
    sp.Lt: np.less, sp.Le: np.less_equal, sp.Gt: np.greater, sp.Ge: np.greater_equal,
    sp.Eq: np.equal, sp.Ne: np.not_equal, sp.erf: special.erf, sp.binomial: special.binom,
    sp.harmonic: lambda x: special.digamma(x + 1) + np.euler_gamma,
    sp.factorial: lambda x: special.gamma(x + 1),
}  # fmt: skip


def evaluate(value: Expr, points: Points) -> Any:
    """NaN where the formula is undefined, or has a part that is not known here."""
    with np.errstate(all="ignore"):
        return _evaluate(sp.S(value), points, {})


def rounding(value: Expr, points: Points) -> Any:
    """Roughly the most that `evaluate` errs by."""
    found: dict[Expr, Any] = {}

    def size(part: Expr) -> Any:
        if part.is_Add or part.is_Mul:
            return reduce(_FOLDED[part.func], map(size, part.args))
        if isinstance(part, sp.Piecewise):
            return _select(part, points, found, size)
        return np.abs(_evaluate(part, points, found))

    with np.errstate(all="ignore"):
        return _ROUNDING * size(sp.S(value))


def fails(comparison: Expr, points: Points) -> Any:
    """Where a comparison is false by more than rounding could explain."""
    if isinstance(comparison, sp.And | sp.Or):
        either = np.logical_or if isinstance(comparison, sp.And) else np.logical_and
        return reduce(either, (fails(part, points) for part in comparison.args))
    if not isinstance(comparison, sp.Rel) or isinstance(comparison, sp.Eq | sp.Ne):
        return np.logical_not(evaluate(comparison, points))
    with np.errstate(all="ignore"):
        gap = evaluate(comparison.gts, points) - evaluate(comparison.lts, points)
        slack = rounding(comparison.gts, points) + rounding(comparison.lts, points)
        return np.asarray(
            gap <= -slack if isinstance(comparison, sp.Lt | sp.Gt) else gap < -slack
        ) & np.isfinite(slack)


def _select(
    value: Expr, points: Points, found: dict[Expr, Any], read: Callable[[Expr], Any]
) -> Any:
    chosen: Any = np.nan
    for branch, test in reversed(value.args):
        chosen = np.where(_evaluate(test, points, found), read(branch), chosen)
    return chosen


def _evaluate(value: Expr, points: Points, found: dict[Expr, Any]) -> Any:
    if value not in found:
        found[value] = _compute(value, points, found)
    return found[value]


def _compute(value: Expr, points: Points, found: dict[Expr, Any]) -> Any:
    if value.is_Symbol:
        return np.asarray(points.get(value, np.nan), dtype=np.float64)
    if value in (sp.true, sp.false):
        return np.bool_(value is sp.true)
    if value.is_Atom:
        return np.float64(value) if value.is_extended_real else np.float64("nan")
    if isinstance(value, sp.Piecewise):
        return _select(value, points, found, lambda branch: _evaluate(branch, points, found))
    if isinstance(value, sp.Sum | sp.Product | sp.Integral):
        names = sorted(value.free_symbols, key=str)
        each = np.vectorize(lambda *row: _gathered(value, *zip(names, row, strict=True)), [float])
        return each(*(_evaluate(n, points, found) for n in names)) if names else _gathered(value)
    args = [_evaluate(arg, points, found) for arg in value.args]
    if value.func in _FOLDED:
        return reduce(_FOLDED[value.func], args)
    return _CALLED[value.func](*args) if value.func in _CALLED else np.float64("nan")


@lru_cache(maxsize=4096)
def _gathered(value: Expr, *pairs: tuple[Expr, float]) -> float:
    """A sum, a product or an integral at one point."""
    point, (index, *ends) = dict(pairs), value.limits[-1]
    body = (
        value.func(value.function, *value.limits[:-1]) if len(value.limits) > 1 else value.function
    )
    low, high = (float(evaluate(end, point)) for end in ends)
    if isinstance(value, sp.Integral):
        from scipy.integrate import tanhsinh

        found = tanhsinh(lambda x: evaluate(body, {**point, index: x}) + 0 * x, low, high)
        is_settled = found.error <= _ROUNDING * abs(found.integral)
        return np.float64(found.integral if is_settled else math.nan)
    if not high - low < _MOST_TERMS:
        return math.nan
    steps = np.arange(low, high + 0.5)
    terms = np.broadcast_to(evaluate(body, {**point, index: steps}), steps.shape)
    return np.float64(terms.sum() if isinstance(value, sp.Sum) else terms.prod())
