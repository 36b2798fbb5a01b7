"""One step of r = |u| against the worst adversary, as a few bins with enclosed moments.

A step of unit length whose component along u is s gives r' = lam * sqrt(r^2 + 2 r s + 1). With
t = |<u, a>| / r, a right step has s = -t and any other at most s = t.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

from flint import arb

from driftcheck.sgdexp._tuning import _balls
from driftcheck.sgdexp._tuning._certificate import Problem

# Where bins end, in units of 1/sqrt(d). They decide how sharp a bound is, never whether it holds.
_EDGES = (0, 0.35, 0.75, 1.2, 1.7, 2.3, 3, 3.9, 5, 6.5, 8.5, 12)
_WIDEST_UNIT = 0.25
_FAR_GROWTH = 1.2
_STEEPEST = 20  # in units of sqrt(d): the last bin is negligible for any slope below this


@dataclass(frozen=True)
class Bin:
    """With at most this `chance`, s is from `low` to `high`, and then

        E s <= mean,  E (s - mean)^2 <= variance,  r' <= lam * sqrt(r^2 + 2 r s + length).

    `length` is 1, or 0 for a sample that does not move the iterate.
    """

    chance: arb
    mean: arb
    variance: arb
    low: arb
    high: arb
    length: int = 1

    @cached_property
    def steepness(self) -> arb:
        """A bound on |r'(s) - r'(mean)| / (lam |s - mean|) at every r.

        That is 2 r over the sum of two roots, and the root at s is at least r sqrt(1 - s^2), or r.
        """
        return 2 / sum(
            (1 - s.min(0) * s.min(0)).nonnegative_part().sqrt() for s in (self.low, self.mean)
        )

    @classmethod
    def at(cls, chance: arb, s: float, length: int = 1) -> Bin:
        return cls(chance, arb(s), arb(0), arb(s), arb(s), length)


@lru_cache(maxsize=16)
def step_law(problem: Problem) -> tuple[Bin, ...]:
    with _balls.precision():
        wrong, active = _balls.wrong(problem), arb(problem.active)
        if not problem.on_sphere:  # all that Assumption 2 tells
            pull = _balls.pull(problem)
            return (Bin(arb(1), -pull, 1 / arb(problem.d) - pull * pull, arb(-1), arb(1)),)
        bins = [Bin.at(1 - active, 0, length=0)]
        for t in _coordinate(problem.d):
            bins.append(Bin(active * (1 - wrong) * t.chance, -t.mean, t.variance, -t.high, -t.low))
            bins.append(Bin(active * wrong * t.chance, t.mean, t.variance, t.low, t.high))
        bins += _far_tail(problem.d, active * (1 - wrong), active * wrong)
        return tuple(each for each in bins if not each.chance.is_zero())


def _coordinate(d: int) -> Iterator[Bin]:
    """The law of t on the sphere, up to the last of `_EDGES`."""
    if d == 1:
        yield Bin.at(arb(1), 1)
        return
    edges = sorted({min(edge * _unit(d), 1.0) for edge in _EDGES})
    for (low, above_low), (high, above_high) in pairwise((t, _tail_moments(d, t)) for t in edges):
        chance, first, second = (x - y for x, y in zip(above_low, above_high, strict=True))
        mean = first / chance
        yield Bin(chance, mean, second / chance - mean * mean, arb(low), arb(high))


def _far_tail(d: int, right: arb, wrong: arb) -> Iterator[Bin]:
    """Beyond `_EDGES`, each t is moved the harmful way, and its chance bounded by Markov's."""
    low = _EDGES[-1] * _unit(d)
    if low < 1:
        yield Bin.at(right * _first_moment(d, low) / low, -low)
    while low < 1:
        negligible = d * low * low / 2 > _STEEPEST * math.sqrt(d)
        high = 1.0 if negligible else min(_FAR_GROWTH * low, 1.0)
        yield Bin.at(wrong * _first_moment(d, low) / low, high)
        low = high


def _unit(d: int) -> float:
    return min(1 / math.sqrt(d), _WIDEST_UNIT)


def _tail_moments(d: int, t: float) -> tuple[arb, arb, arb]:
    """E[T^n; T > t] for n = 0, 1, 2. T^2 is Beta(1/2, (d - 1)/2), and the last is by parts."""
    if t == 1:
        return arb(0), arb(0), arb(0)
    first = _first_moment(d, t)
    boundary = (d - 1) * first * t
    chance = 1 - boundary * (arb(t) ** 2).hypgeom_2f1(1, arb(d) / 2, 1.5)
    return chance, first, (boundary + chance) / d


def _first_moment(d: int, t: float) -> arb:
    return _balls.sphere_density(d) * (1 - arb(t) ** 2) ** (arb(d - 1) / 2) / (d - 1)
