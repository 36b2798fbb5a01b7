"""The table of noise laws. Each entry holds the facts about one family, for any arguments."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import sympy as sp
from sympy import exp, oo

Tail = Literal["bounded", "light", "exponential", "heavy"]


@dataclass(frozen=True, kw_only=True)
class Family:
    """One family. Every function takes the family's arguments, after any others shown.

    Attributes
    ----------
    requires, valid
        What the arguments must meet: in words, and as comparisons for numpy or sympy.
    whole
        The arguments that must be integers.
    sample
        (rng, n, ...) -> n draws.
    scipy, standard
        The law is location + scale * X, for the `scipy.stats` law X with these shapes;
        `standard` gives (shapes, location, scale).
    mgf
        (t, ...) -> (E exp(t X), where that is finite), if it has a closed form.
    mass
        (value, ...) -> its probability, if that has a closed form.
    corners
        Inner points at which the standard density has a kink.
    """

    parameters: tuple[str, ...]
    requires: str = "finite arguments"
    valid: Callable[..., tuple[Any, ...]] = lambda *_: ()
    whole: tuple[str, ...] = ()
    discrete: bool = False
    sample: Callable[..., Any]
    scipy: str
    standard: Callable[..., tuple[tuple[Any, ...], Any, Any]]
    support: Callable[..., tuple[Any, Any]] = lambda *_: (-oo, oo)
    tails: Callable[..., tuple[Tail, Tail]] = lambda *_: ("bounded", "bounded")
    mean: Callable[..., Any] = lambda *_: None
    mgf: Callable[..., tuple[Any, Any] | None] = lambda *_: None
    mass: Callable[..., Any] | None = None
    corners: tuple[float, ...] = ()


def _uniform_mgf(t: Any, low: Any, high: Any) -> tuple[Any, Any]:
    width = t * (high - low)
    if width.is_zero:
        return exp(t * low), True
    ratio = (exp(t * high) - exp(t * low)) / width
    return sp.Piecewise((exp(t * low), sp.Eq(width, 0)), (ratio, True)), True


def _weibull_tails(shape: Any, scale: Any) -> tuple[Tail, Tail]:
    if (shape - 1).is_positive:
        return "bounded", "light"
    return "bounded", "exponential" if (shape - 1).is_nonnegative else "heavy"


def _whole(values: Any) -> Any:
    return np.rint(values).astype(np.int64)


FAMILIES = {
    "normal": Family(
        parameters=("mean", "sd"),
        requires="sd > 0",
        valid=lambda mean, sd: (sd >= 0,),
        sample=lambda rng, n, mean, sd: mean + sd * rng.standard_normal(n),
        scipy="norm",
        standard=lambda mean, sd: ((), mean, sd),
        tails=lambda *_: ("light", "light"),
        mean=lambda mean, sd: mean,
        mgf=lambda t, mean, sd: (exp(t * mean + t**2 * sd**2 / 2), True),
    ),
    "uniform": Family(
        parameters=("low", "high"),
        requires="low < high",
        valid=lambda low, high: (low <= high,),
        sample=lambda rng, n, low, high: low + (high - low) * rng.random(n),
        scipy="uniform",
        standard=lambda low, high: ((), low, high - low),
        support=lambda low, high: (low, high),
        mean=lambda low, high: (low + high) / 2,
        mgf=_uniform_mgf,
    ),
    "exponential": Family(
        parameters=("rate",),
        requires="rate > 0",
        valid=lambda rate: (rate > 0,),
        sample=lambda rng, n, rate: rng.standard_exponential(n) / rate,
        scipy="expon",
        standard=lambda rate: ((), 0, 1 / rate),
        support=lambda rate: (0, oo),
        tails=lambda *_: ("bounded", "exponential"),
        mean=lambda rate: 1 / rate,
        mgf=lambda t, rate: (rate / (rate - t), t < rate),
    ),
    "gamma": Family(
        parameters=("shape", "rate"),
        requires="shape > 0 and rate > 0",
        valid=lambda shape, rate: (shape > 0, rate > 0),
        sample=lambda rng, n, shape, rate: rng.standard_gamma(shape, n) / rate,
        scipy="gamma",
        standard=lambda shape, rate: ((shape,), 0, 1 / rate),
        support=lambda *_: (0, oo),
        tails=lambda *_: ("bounded", "exponential"),
        mean=lambda shape, rate: shape / rate,
        mgf=lambda t, shape, rate: ((rate / (rate - t)) ** shape, t < rate),
    ),
    "chi_square": Family(
        parameters=("df",),
        requires="df > 0",
        valid=lambda df: (df > 0,),
        sample=lambda rng, n, df: rng.chisquare(df, n),
        scipy="gamma",
        standard=lambda df: ((df / 2,), 0, 2),
        support=lambda df: (0, oo),
        tails=lambda df: ("bounded", "exponential"),
        mean=lambda df: df,
        mgf=lambda t, df: ((1 - 2 * t) ** (-df / 2), 2 * t < 1),
    ),
    "beta": Family(
        parameters=("a", "b"),
        requires="a > 0 and b > 0",
        valid=lambda a, b: (a > 0, b > 0),
        sample=lambda rng, n, a, b: rng.beta(a, b, n),
        scipy="beta",
        standard=lambda a, b: ((a, b), 0, 1),
        support=lambda a, b: (0, 1),
        mean=lambda a, b: a / (a + b),
    ),
    "laplace": Family(
        parameters=("mean", "scale"),
        requires="scale > 0",
        valid=lambda mean, scale: (scale >= 0,),
        sample=lambda rng, n, mean, scale: mean + scale * rng.laplace(size=n),
        scipy="laplace",
        standard=lambda mean, scale: ((), mean, scale),
        tails=lambda *_: ("exponential", "exponential"),
        mean=lambda mean, scale: mean,
        mgf=lambda t, mean, scale: (exp(t * mean) / (1 - (scale * t) ** 2), (scale * t) ** 2 < 1),
        corners=(0.0,),
    ),
    "logistic": Family(
        parameters=("mean", "scale"),
        requires="scale > 0",
        valid=lambda mean, scale: (scale >= 0,),
        sample=lambda rng, n, mean, scale: mean + scale * rng.logistic(size=n),
        scipy="logistic",
        standard=lambda mean, scale: ((), mean, scale),
        tails=lambda *_: ("exponential", "exponential"),
        mean=lambda mean, scale: mean,
    ),
    "lognormal": Family(
        parameters=("mu", "sigma"),
        requires="sigma > 0",
        valid=lambda mu, sigma: (sigma > 0,),
        sample=lambda rng, n, mu, sigma: rng.lognormal(mu, sigma, n),
        scipy="lognorm",
        standard=lambda mu, sigma: ((sigma,), 0, np.exp(mu)),
        support=lambda *_: (0, oo),
        tails=lambda *_: ("bounded", "heavy"),
        mean=lambda mu, sigma: exp(mu + sigma**2 / 2),
    ),
    "weibull": Family(
        parameters=("shape", "scale"),
        requires="shape > 0 and scale > 0",
        valid=lambda shape, scale: (shape > 0, scale >= 0),
        sample=lambda rng, n, shape, scale: scale * rng.weibull(shape, n),
        scipy="weibull_min",
        standard=lambda shape, scale: ((shape,), 0, scale),
        support=lambda *_: (0, oo),
        tails=_weibull_tails,
        mean=lambda shape, scale: scale * sp.gamma(1 + 1 / shape),
    ),
    "pareto": Family(
        parameters=("shape", "minimum"),
        requires="shape > 0 and minimum > 0",
        valid=lambda shape, minimum: (shape > 0, minimum > 0),
        sample=lambda rng, n, shape, minimum: minimum * (1 + rng.pareto(shape, n)),
        scipy="pareto",
        standard=lambda shape, minimum: ((shape,), 0, minimum),
        support=lambda shape, minimum: (minimum, oo),
        tails=lambda *_: ("bounded", "heavy"),
        mean=lambda shape, low: shape * low / (shape - 1) if (shape - 1).is_positive else None,
    ),
    "cauchy": Family(
        parameters=("location", "scale"),
        requires="scale > 0",
        valid=lambda location, scale: (scale >= 0,),
        sample=lambda rng, n, location, scale: location + scale * rng.standard_cauchy(n),
        scipy="cauchy",
        standard=lambda location, scale: ((), location, scale),
        tails=lambda *_: ("heavy", "heavy"),
    ),
    "student_t": Family(
        parameters=("df",),
        requires="df > 0",
        valid=lambda df: (df > 0,),
        sample=lambda rng, n, df: rng.standard_t(df, n),
        scipy="t",
        standard=lambda df: ((df,), 0, 1),
        tails=lambda df: ("heavy", "heavy"),
        mean=lambda df: sp.S.Zero if (df - 1).is_positive else None,
    ),
    "bernoulli": Family(
        parameters=("p",),
        requires="0 <= p <= 1",
        valid=lambda p: (p >= 0, p <= 1),
        discrete=True,
        sample=lambda rng, n, p: rng.random(n) < p,
        scipy="binom",
        standard=lambda p: ((1, p), 0, 1),
        support=lambda p: (0, 1),
        mean=lambda p: p,
        mgf=lambda t, p: (1 - p + p * exp(t), True),
        mass=lambda value, p: p if value else 1 - p,
    ),
    "binomial": Family(
        parameters=("n", "p"),
        requires="a whole n >= 0 and 0 <= p <= 1",
        valid=lambda n, p: (n >= 0, p >= 0, p <= 1),
        whole=("n",),
        discrete=True,
        sample=lambda rng, size, n, p: rng.binomial(_whole(n), p, size),
        scipy="binom",
        standard=lambda n, p: ((np.rint(n), p), 0, 1),
        support=lambda n, p: (0, n),
        mean=lambda n, p: n * p,
        mgf=lambda t, n, p: ((1 - p + p * exp(t)) ** n, True),
        mass=lambda value, n, p: math.comb(n, value) * p**value * (1 - p) ** (n - value),
    ),
    "poisson": Family(
        parameters=("mean",),
        requires="mean >= 0",
        valid=lambda mean: (mean >= 0,),
        discrete=True,
        sample=lambda rng, n, mean: rng.poisson(mean, n),
        scipy="poisson",
        standard=lambda mean: ((mean,), 0, 1),
        support=lambda mean: (0, oo),
        tails=lambda mean: ("bounded", "light"),
        mean=lambda mean: mean,
        mgf=lambda t, mean: (exp(mean * (exp(t) - 1)), True),
        mass=lambda value, mean: exp(-mean) * mean**value / sp.factorial(value),
    ),
    "geometric": Family(
        parameters=("p",),
        requires="0 < p <= 1",
        valid=lambda p: (p > 0, p <= 1),
        discrete=True,
        sample=lambda rng, n, p: rng.geometric(p, n),
        scipy="geom",
        standard=lambda p: ((p,), 0, 1),
        support=lambda p: (1, oo),
        tails=lambda p: ("bounded", "exponential"),
        mean=lambda p: 1 / p,
        mgf=lambda t, p: (p * exp(t) / (1 - (1 - p) * exp(t)), (1 - p) * exp(t) < 1),
        mass=lambda value, p: p * (1 - p) ** (value - 1),
    ),
    "discrete_uniform": Family(
        parameters=("low", "high"),
        requires="integers low <= high",
        valid=lambda low, high: (low <= high,),
        whole=("low", "high"),
        discrete=True,
        sample=lambda rng, n, low, high: rng.integers(_whole(low), _whole(high) + 1, n),
        scipy="randint",
        standard=lambda low, high: ((np.rint(low), np.rint(high) + 1), 0, 1),
        support=lambda low, high: (low, high),
        mean=lambda low, high: (low + high) / 2,
        mass=lambda value, low, high: 1 / (high - low + 1),
    ),
    "hypergeometric": Family(
        parameters=("good", "bad", "draws"),
        requires="integers good, bad, draws >= 0 with 1 <= draws <= good + bad",
        valid=lambda good, bad, draws: (good >= 0, bad >= 0, draws >= 1, draws <= good + bad),
        whole=("good", "bad", "draws"),
        discrete=True,
        sample=lambda rng, n, *counts: rng.hypergeometric(*map(_whole, counts), n),
        scipy="hypergeom",
        standard=lambda good, bad, draws: (tuple(map(np.rint, (good + bad, good, draws))), 0, 1),
        support=lambda good, bad, draws: (sp.Max(0, draws - bad), sp.Min(good, draws)),
        mean=lambda good, bad, draws: draws * good / (good + bad),
    ),
}
