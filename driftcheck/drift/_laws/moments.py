"""Moments and masses of the laws, as formulas in their arguments."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from driftcheck.drift._laws.noise import Choice, Law, NamedLaw
from driftcheck.drift._model import Expr, NoClosedForm

_RATE = sp.Dummy("rate", real=True)
_X = sp.Dummy("x", real=True)


def _falling(x: Expr, count: int) -> Expr:
    return sp.Mul(*(x - i for i in range(count)))


def _choose(x: Expr, count: int) -> Expr:
    return _falling(x, count) / sp.factorial(count)


def _uniform(j: int, low: Expr, high: Expr) -> Expr:
    return sp.Add(*(low**i * high ** (j - i) for i in range(j + 1))) / (j + 1)


def _power_sum(j: int, low: Expr, high: Expr) -> Expr:
    """low^j + ... + high^j, by Faulhaber's formula."""
    primitive = sp.bernoulli(j + 1, _X) / (j + 1)
    return primitive.xreplace({_X: high + 1}) - primitive.xreplace({_X: low})


def _discrete_uniform(j: int, low: Expr, high: Expr) -> Expr:
    first, last = sp.Dummy(), sp.Dummy()
    mean = sp.cancel(_power_sum(j, first, last) / (last - first + 1))
    return mean.xreplace({first: low, last: high})


def _hypergeometric(j: int, good: Expr, bad: Expr, draws: Expr) -> Expr:
    stirling = sp.functions.combinatorial.numbers.stirling
    return sum(
        stirling(j, i) * _falling(good, i) * _falling(draws, i) / _falling(good + bad, i)
        for i in range(j + 1)
    )


def _student(j: int, df: Expr) -> Expr:
    even = sp.Mul(*(df * (2 * i - 1) / (df - 2 * i) for i in range(1, j // 2 + 1)))
    return sp.S.Zero if j % 2 else even


# E X^j, for the laws whose MGF is missing or has no derivative at 0 as written.
_MOMENTS: dict[str, Callable[..., Expr]] = {
    "uniform": _uniform,
    "discrete_uniform": _discrete_uniform,
    "hypergeometric": _hypergeometric,
    "student_t": _student,
    "beta": lambda j, a, b: sp.Mul(*((a + i) / (a + b + i) for i in range(j))),
    "lognormal": lambda j, mu, sigma: sp.exp(j * mu + (j * sigma) ** 2 / 2),
    "pareto": lambda j, shape, least: shape * least**j / (shape - j),
}
_TAIL_INDEXED = ("student_t", "pareto")  # the first argument is the order at which moments end
_MASSES: dict[str, Callable[..., Expr]] = {
    "bernoulli": lambda i, p: (1 - p, p)[i] if i < 2 else sp.S.Zero,
    "binomial": lambda i, n, p: _choose(n, i) * p**i * (1 - p) ** (n - i),
    "poisson": lambda i, mean: sp.exp(-mean) * mean**i / sp.factorial(i),
    "geometric": lambda i, p: p * (1 - p) ** i,
}


def moment(law: Law, j: int, rate: Expr) -> tuple[Expr, tuple[Expr, ...]]:
    """E[X^j exp(rate X)], and the conditions under which it has this value."""
    if j == 0 and rate == 0:
        return sp.S.One, ()
    if rate == 0 and law.name in _MOMENTS:
        finite = (law.args[0] > j,) if law.name in _TAIL_INDEXED else ()
        return _MOMENTS[law.name](j, *law.args), finite
    if law.name in ("uniform", "discrete_uniform"):
        return partial_moment(law, j, rate, law.args[1])
    closed = law.mgf(_RATE)
    if closed is None:
        raise NoClosedForm(f"{law.name} has no closed form for this moment")
    value, finite = (sp.S(each) for each in closed)
    at = {_RATE: rate}
    return value.diff(_RATE, j).xreplace(at), () if rate == 0 else (finite.xreplace(at),)


def partial_moment(law: Law, j: int, rate: Expr, end: Expr) -> tuple[Expr, tuple[Expr, ...]]:
    """E[X^j exp(rate X); X <= end], and its conditions. `end` lies in the support, or for a
    discrete law is an integer from one below it."""
    requires: tuple[Expr, ...] = ()
    match law.name, law.args:
        case "uniform", (low, high):
            return _integral(j, rate, low, end) / (high - low), (high > low,)
        case "exponential", (decay,):
            return decay * _integral(j, rate - decay, sp.S.Zero, end), ()
        case "discrete_uniform", (low, high) if rate == 0:
            return _power_sum(j, low, end) / (high - low + 1), ()
        case "discrete_uniform", (low, high):
            ratio = sp.exp(_RATE)
            value = (ratio ** (end + 1) - ratio**low) / (ratio - 1) / (high - low + 1)
        case "geometric", (p,):
            ratio = (1 - p) * sp.exp(_RATE)
            value = p * sp.exp(_RATE) * (1 - (1 - p) ** end * sp.exp(_RATE * end)) / (1 - ratio)
        case "normal", (mean, sd):
            score = (end - mean - _RATE * sd**2) / (sd * sp.sqrt(2))
            value = sp.exp(_RATE * mean + (_RATE * sd) ** 2 / 2) * (1 + sp.erf(score)) / 2
            requires = (sd > 0,)
        case _:
            raise NoClosedForm(f"a step with kinks has no closed form for {law.name} noise")
    return value.diff(_RATE, j).xreplace({_RATE: rate}), requires


def _integral(j: int, rate: Expr, low: Expr, high: Expr) -> Expr:
    """Of x^j exp(rate x). It is undefined where a rate that is not plainly 0 vanishes."""
    if rate == 0:
        return (high ** (j + 1) - low ** (j + 1)) / (j + 1)
    series = sum(
        (-1) ** i * _falling(sp.S(j), i) * _X ** (j - i) / rate ** (i + 1) for i in range(j + 1)
    )
    primitive = sp.exp(rate * _X) * series
    return primitive.xreplace({_X: high}) - primitive.xreplace({_X: low})


def lowest_outcomes(law: Law, count: int) -> list[tuple[Expr, Expr]] | None:
    """The `count` least values of a counting law, with their chances."""
    if law.name not in _MASSES:
        return None
    first = law.support[0]
    return [(first + i, _MASSES[law.name](i, *law.args)) for i in range(count)]


def validity(law: Law) -> list[Expr]:
    """All that the arguments must meet."""
    if not isinstance(law, NamedLaw):
        return list(sp.And.make_args(law.valid))
    named = zip(law.family.parameters, law.args, strict=True)
    whole = [sp.Eq(sp.floor(value), value) for name, value in named if name in law.family.whole]
    return [*sp.And.make_args(law.valid), *whole]


def possible(law: Law, x: Any) -> list[Expr]:
    """What almost every draw `x` meets, apart from its being an integer."""
    if isinstance(law, Choice):
        return [sp.Or(*(sp.And(sp.Eq(x, value), chance > 0) for value, chance in law.atoms()))]
    low, high = law.support
    facts = [x >= low] * (not low.is_infinite) + [x <= high] * (not high.is_infinite)
    if law.name in ("bernoulli", "binomial", "poisson"):
        facts.append(sp.Or(law.args[-1] > 0, x <= 0))
    if law.name in ("bernoulli", "binomial"):
        facts.append(sp.Or(law.args[-1] < 1, x >= high))
    if law.name == "uniform":
        facts.append(sp.Or(sp.And(x > low, x < high), high <= low))
    elif not law.discrete and law.name != "weibull":  # whose scale may be 0
        facts += [x > low] * (not low.is_infinite) + [x < high] * (not high.is_infinite)
    return facts
