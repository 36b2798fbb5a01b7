"""Prove E V(r') <= V(r) + c at every r below the last row of a table of slopes.

Write F = 1 + V = exp(phi), and eta = phi'. A step changes E F by a few parts in a million, so
nothing may be rounded to a grid. Two bounds of second order take the place of that.

Within a bin of the step's law, let x(r) be r' at the bin's mean. As r' is concave in s and F never
falls, Taylor's formula about x bounds the mean of F(r') by F(x) times `_Cell.spread`.

On a cell of states, phi(x(r)) - phi(r) is below its chord plus `_Cell.bulge`. A sum of
exponentials of chords is convex, so the cell's two ends bound E F(r') / F(r) on all of it. A cell
that fails is halved.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from flint import arb, fmpq

from driftcheck.drift import SlopeTable
from driftcheck.sgdexp._tuning import _balls
from driftcheck.sgdexp._tuning._certificate import Potential, Problem
from driftcheck.sgdexp._tuning._step_law import Bin, step_law

_MAX_CELLS = 6000  # a few seconds
_MAX_HALVINGS = 56


@lru_cache(maxsize=4)  # the search asks, and then the finding does
def unproved_state(problem: Problem, decay: Fraction, potential: Potential) -> float | None:
    """None if the condition is proved; otherwise a state near which it could not be.

    The table must begin with the slope 0, at a positive state, so that eta is continuous.
    `decay` is lambda, and at least 1.
    """
    table, law = potential.table, step_law(problem)
    if table.rows[0][1] != 0 or table.base <= 0:
        return float(table.base)
    with _balls.precision():
        phi, lam = _Exponent(table), exact(decay)
        states = [_State.at(r, law, lam, phi) for r in (Fraction(0), *table.knots)]
        waiting = [(*ends, piece, 0) for piece, ends in enumerate(pairwise(states))]
        for _ in range(_MAX_CELLS):
            left, right, piece, halvings = waiting.pop()
            if not _Cell(left, right, phi.bends[piece], lam, phi).rise(law) <= potential.c:
                if halvings == _MAX_HALVINGS:
                    break
                middle = _State.at((left.r + right.r) / 2, law, lam, phi)
                waiting += [
                    (left, middle, piece, halvings + 1),
                    (middle, right, piece, halvings + 1),
                ]
            if not waiting:
                return None
        return float(left.r)


def exact(number: Fraction) -> arb:
    return arb(fmpq(number.numerator, number.denominator))


class _Exponent:
    """phi in balls. Piece 0 lies before the first row, and piece i after row i - 1."""

    def __init__(self, table: SlopeTable) -> None:
        knots = [exact(knot) for knot in table.knots]
        self._earliest = [_balls.round_down(knot) for knot in knots]
        self._latest = [_balls.round_up(knot) for knot in knots]
        self._pieces = [(arb(0),) * 4] + [
            (knot, *map(exact, piece)) for knot, piece in zip(knots, table.pieces, strict=True)
        ]
        self.bends = [bend for *_, bend in self._pieces]

    def pieces(self, low: float, high: float) -> range:
        """All those that have a point from `low` to `high`."""
        return range(bisect_left(self._latest, low), bisect_right(self._earliest, high) + 1)

    def value(self, x: arb, low: float, high: float) -> arb:
        values = []
        for piece in self.pieces(low, high):
            knot, height, slope, bend = self._pieces[piece]
            run = x - knot
            values.append(height + run * (slope + run * bend / 2))
        return _hull(values)

    def largest_slope_and_bend(self, low: float, high: float) -> tuple[arb, arb]:
        """Of eta and eta' from `low` to `high`, and at least 0."""
        steepest = sharpest = arb(0)
        for piece in self.pieces(low, high):
            knot, _, slope, bend = self._pieces[piece]
            if bend > 0:
                slope += bend * (min(high, self._latest[piece]) - knot)
            elif bend < 0:
                slope += bend * (max(low, self._earliest[piece - 1]) - knot)
            steepest, sharpest = steepest.max(slope), sharpest.max(bend)
        return steepest, sharpest


class _Landing(NamedTuple):
    """For one state and one bin: floats around x(r), dx/dr, and F(x) / F(r)."""

    low: float
    high: float
    speed: arb
    growth: arb


class _State(NamedTuple):
    r: Fraction
    phi: arb
    landings: list[_Landing]

    @classmethod
    def at(cls, state: Fraction, law: Sequence[Bin], lam: arb, phi: _Exponent) -> _State:
        r, landings = exact(state), []
        here = phi.value(r, *_around(r))
        for each in law:
            along, across = r + each.mean, each.length - each.mean * each.mean
            if across.is_zero():  # x = lam |r + s|, and only the square of its speed is used
                x, speed = lam * abs(along), lam
            else:
                distance = (along * along + across).sqrt()
                x, speed = lam * distance, lam * along / distance
            low, high = _around(x)
            landings.append(_Landing(low, high, speed, (phi.value(x, low, high) - here).exp()))
        return cls(state, here, landings)


class _Cell:
    """The states between two, on which eta' is `bend`."""

    def __init__(self, left: _State, right: _State, bend: arb, lam: arb, phi: _Exponent) -> None:
        self._left, self._right, self._bend, self._lam, self._phi = left, right, bend, lam, phi
        self._low, high = exact(left.r), exact(right.r)
        self._rising = left.r >= 1  # below 1, a step may overshoot, so that x falls as r rises
        self._chord_error = (high - self._low) ** 2 / 8
        reach = _balls.round_down(self._low - 1), _balls.round_up(lam * (high + 1))
        self._slope, sharpest = phi.largest_slope_and_bend(*reach)
        self._curvature = self._slope * self._slope + sharpest  # F'' / F is at most this

    def rise(self, law: Sequence[Bin]) -> arb:
        """An upper bound on E V(r') - V(r)."""
        at_left = at_right = arb(-1)
        for each, left, right in zip(law, self._left.landings, self._right.landings, strict=True):
            weight = each.chance * self.spread(each) * self.bulge(left, right).exp()
            at_left, at_right = at_left + weight * left.growth, at_right + weight * right.growth
        if at_left < 0 and at_right < 0:
            return arb(0)
        return at_left.max(at_right).max(0) * self._right.phi.exp()

    def spread(self, each: Bin) -> arb:
        """1 + E (r' - x)^2 (F'' / F) (e^z - 1 - z) / z^2, where phi(r') - phi(x) <= z."""
        if each.variance.is_zero():
            return arb(1)
        stretch = self._lam * each.steepness
        if self._low > 1:  # each root is also at least r - 1
            stretch = stretch.min(self._lam * self._low / (self._low - 1))
        z = (self._slope * stretch * (each.high - each.mean)).upper() + 2.0**-20
        return 1 + each.variance * stretch * stretch * self._curvature * (z.expm1() - z) / (z * z)

    def bulge(self, left: _Landing, right: _Landing) -> arb:
        """Since x is convex and eta >= 0, the second derivative is >= eta'(x) x'^2 - eta'(r)."""
        low = left.low if self._rising else 0.0
        bends = [self._phi.bends[i] for i in self._phi.pieces(low, max(left.high, right.high))]
        speed = left.speed.union(right.speed)
        return (self._bend - _hull(bends) * speed * speed).upper().max(0) * self._chord_error


def _around(x: arb) -> tuple[float, float]:
    return _balls.round_down(x), _balls.round_up(x)


def _hull(balls: Sequence[arb]) -> arb:
    hull = balls[0]
    for ball in balls[1:]:
        hull = hull.union(ball)
    return hull
