"""The laws in ball arithmetic: both tails of each continuous one, the masses of each discrete."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from flint import arb


class Continuous(NamedTuple):
    """A family as location + scale * Z, where the law of Z depends on `shapes` alone.

    `location`, `scale` and `shapes` are formulas in the family's parameters; shapes are positive.
    `below` and `above` take (z, *shapes), for z inside `support`, to P(Z <= z) and P(Z > z).
    Each keeps its digits where it is small. `centre` is any point in the bulk of the law.
    """

    location: str
    scale: str
    below: Callable[..., arb]
    above: Callable[..., arb]
    shapes: tuple[str, ...] = ()
    support: tuple[int | None, int | None] = (None, None)
    centre: Callable[..., float] = lambda *_: 0.0


def _symmetric(
    location: str, scale: str, tail: Callable[..., arb], shapes: tuple[str, ...] = ()
) -> Continuous:
    """From P(Z > z) for z >= 0."""

    def above(z: arb, *values: arb) -> arb:
        beyond = tail(abs(z), *values)
        return beyond if z >= 0 else 1 - beyond if z <= 0 else beyond.union(1 - beyond)

    return Continuous(location, scale, lambda z, *values: above(-z, *values), above, shapes)


def _normal_tail(z: arb) -> arb:
    return (z / arb(2).sqrt()).erfc() / 2


def _student_tail(z: arb, df: arb) -> arb:
    if z * z < 1:  # the other form would be at the branch point of the incomplete beta function
        return (1 - (z * z / (df + z * z)).beta_lower(0.5, df / 2, regularized=1)) / 2
    return (df / (df + z * z)).beta_lower(df / 2, 0.5, regularized=1) / 2


def _gamma(scale: str, shape: str) -> Continuous:
    return Continuous(
        "0",
        scale,
        lambda z, k: z.gamma_lower(k, regularized=1),
        lambda z, k: z.gamma_upper(k, regularized=1),
        (shape,),
        (0, None),
        lambda k: k,
    )


def _by_hazard(
    scale: str, hazard: Callable[..., arb], shapes: tuple[str, ...] = (), least: int = 0
) -> Continuous:
    """From -log P(Z > z)."""
    return Continuous(
        "0",
        scale,
        lambda z, *values: -(-hazard(z, *values)).expm1(),
        lambda z, *values: (-hazard(z, *values)).exp(),
        shapes,
        (least, None),
        lambda *_: 1.0,
    )


CONTINUOUS = {
    "normal": _symmetric("mean", "sd", _normal_tail),
    "laplace": _symmetric("mean", "scale", lambda z: (-z).exp() / 2),
    "logistic": _symmetric("mean", "scale", lambda z: 1 / (1 + z.exp())),
    "cauchy": _symmetric("location", "scale", lambda z: arb.atan2(arb(1), z) / arb.pi()),
    "student_t": _symmetric("0", "1", _student_tail, ("df",)),
    "uniform": Continuous(
        "low", "high - low", lambda z: z, lambda z: 1 - z, (), (0, 1), lambda: 0.5
    ),
    "exponential": _by_hazard("1/rate", lambda z: z),
    "weibull": _by_hazard("scale", lambda z, k: z**k, ("shape",)),
    "pareto": _by_hazard("minimum", lambda z, k: k * z.log(), ("shape",), least=1),
    "gamma": _gamma("1/rate", "shape"),
    "chi_square": _gamma("2", "df/2"),
    "beta": Continuous(
        "0",
        "1",
        lambda z, a, b: z.beta_lower(a, b, regularized=1),
        lambda z, a, b: (1 - z).beta_lower(b, a, regularized=1),
        ("a", "b"),
        (0, 1),
        lambda a, b: a / (a + b),
    ),
    "lognormal": Continuous(
        "0",
        "exp(mu)",
        lambda z, sigma: _normal_tail(-z.log() / sigma),
        lambda z, sigma: _normal_tail(z.log() / sigma),
        ("sigma",),
        (0, None),
        lambda sigma: 1.0,
    ),
}


class Discrete(NamedTuple):
    """A law on the integers of `support`, whose end is None if there is none.

    Each function takes the family's arguments: integers as such, and the others as balls. `mass`
    and `ratio` take a value j first. From j on, no mass is over `ratio` times the one before.
    """

    support: Callable[..., tuple[int, int | None]]
    mass: Callable[..., arb]
    ratio: Callable[..., arb] | None = None


def _power(x: arb, n: int) -> arb:
    """x^n for x >= 0, by its ends: arb gives up on a ball that holds 0."""
    return x**n if x > 0 else (x.upper() ** n).union(arb(0) ** n)


def _binomial(j: int, n: int, p: arb) -> arb:
    return arb.bin_uiui(n, j) * _power(p, j) * _power(1 - p, n - j)


def _hypergeometric(j: int, good: int, bad: int, draws: int) -> arb:
    return arb.bin_uiui(good, j) * arb.bin_uiui(bad, draws - j) / arb.bin_uiui(good + bad, draws)


DISCRETE = {
    "bernoulli": Discrete(lambda p: (0, 1), lambda j, p: p if j else 1 - p),
    "binomial": Discrete(
        lambda n, p: (0, n), _binomial, lambda j, n, p: (n - j) * p / (j + 1) / (1 - p)
    ),
    "poisson": Discrete(
        lambda mean: (0, None),
        lambda j, mean: (-mean).exp() * _power(mean, j) / arb.fac_ui(j),
        lambda j, mean: mean / (j + 1),
    ),
    "geometric": Discrete(
        lambda p: (1, None), lambda j, p: p * _power(1 - p, j - 1), lambda j, p: 1 - p
    ),
    "discrete_uniform": Discrete(
        lambda low, high: (low, high), lambda j, low, high: 1 / arb(high - low + 1)
    ),
    "hypergeometric": Discrete(
        lambda good, bad, draws: (max(0, draws - bad), min(good, draws)), _hypergeometric
    ),
}
