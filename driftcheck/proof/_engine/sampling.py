"""Points that meet a set of conditions: spread over all scales, and crowded at the edges."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from driftcheck.formula import Node
from driftcheck.proof._engine.exact import (
    Truth,
    Undefined,
    constant_sign,
    midpoint,
    truth,
    value_at,
)
from driftcheck.proof._engine.floats import Estimates, Floats, Points
from driftcheck.proof._engine.intervals import Box, End
from driftcheck.proof._engine.terms import compare, div, linear, neg, roots, term

_SIMPLE = np.array([0, 1, -1, 2, -2, 0.5, -0.5, 3, 0.25, 10, 0.1, 0.75])


@dataclass
class _Place:
    """What limits one variable, in terms of those that are placed before it."""

    name: str
    lines: list[tuple[Node, Node, bool]] = field(default_factory=list)  # slope, root, strict
    solutions: list[Node] = field(default_factory=list)
    landmarks: list[Node] = field(default_factory=list)


class Sampler:
    def __init__(
        self, facts: Collection[Node], names: Iterable[str], integers: Collection[str], box: Box
    ) -> None:
        self._all = Node("and", *facts)
        self._integers, self._box = integers, box
        self._places: list[_Place] = []
        left, waiting = sorted(names), list(facts)
        while left:
            name = max(left, key=lambda name: self._ease(name, waiting))
            left.remove(name)
            place = _Place(name)
            self._places.insert(0, place)
            for fact in [fact for fact in waiting if name in fact.names]:
                waiting.remove(fact)
                _limit(place, fact)
        self.names = [place.name for place in self._places]

    def _ease(self, name: str, facts: list[Node]) -> tuple[bool, bool, int, int]:
        """The variable that is placed last should be the one that its facts can be solved for."""
        own = [fact for fact in facts if name in fact.names]
        solved = any(fact.op == "==" and any(roots(fact.args[0], name)) for fact in own)
        curved = sum(fact.op == "or" or not linear(fact.args[0], name) for fact in own)
        return solved, name not in self._integers, -curved, -len(own)

    def draw(self, count: int, rng: np.random.Generator, keep: int | None = None) -> Estimates:
        """Those of `count` random points that seem to meet the facts."""
        points = self.place({}, count, rng)
        good = np.flatnonzero(self.inside(Estimates(points, count)))[:keep]
        return Estimates({name: values[good] for name, values in points.items()}, len(good))

    def inside(self, at: Estimates) -> np.ndarray:
        finite = [np.isfinite(values) for values in at.points.values()]
        return np.logical_and.reduce([at.holds(self._all), *finite])

    def place(
        self, wanted: Points, count: int, rng: np.random.Generator, short: Any = 0
    ) -> dict[str, Floats]:
        """Points near the `wanted` ones, or random ones, inside each limit that can be solved.

        An end may be open, so a point can be made to stop a share `short` before it.
        """
        points: dict[str, Floats] = {}
        at = Estimates(points, count)
        with np.errstate(all="ignore"):
            for place in self._places:
                low, high = (np.full(count, _float(end)) for end in self._box[place.name])
                for slope, root, _ in place.lines:
                    rising, edge = at(slope)[0], at(root)[0]
                    low = np.fmax(low, np.where(rising > 0, edge, np.nan))
                    high = np.fmin(high, np.where(rising < 0, edge, np.nan))
                if place.solutions:
                    options = np.array([at(root)[0] for root in place.solutions])
                    values = options[rng.integers(len(options), size=count), np.arange(count)]
                elif place.name in wanted:
                    inner = [
                        np.where(np.isfinite(end), end + side * short * np.abs(end), end)
                        for side, end in ((1, low), (-1, high))
                    ]
                    values = np.clip(wanted[place.name], *inner)
                else:
                    marks = [*points.values(), *(at(mark)[0] for mark in place.landmarks)]
                    values = _spread(low, high, marks, rng)
                if place.name in self._integers:
                    values = np.clip(np.round(values), np.ceil(low), np.floor(high))
                points[place.name] = values
        return points

    def exact(
        self, near: Mapping[str, Fraction], choose: Callable[[Fraction], Fraction]
    ) -> dict[str, Node] | None:
        """An exact point: `choose` rounds each value, and one past a closed limit is put on it."""
        point: dict[str, Node] = {}
        for place in self._places:
            wanted = near.get(place.name, Fraction(0))
            whole = place.name in self._integers
            value = term(round(choose(wanted)) if whole else choose(wanted))
            if place.solutions:
                options = [_constant(root, point) for root in place.solutions]
                found = [(abs(size - wanted), i) for i, (_, size) in enumerate(options) if _]
                value = (options[min(found)[1]][0] or value) if found else value
            for slope, root, strict in place.lines:
                side = ">=" if constant_sign(slope.substitute(point)) == 1 else "<="
                if not strict and truth(compare(value, side, root), point) is Truth.FALSE:
                    value = _constant(root, point)[0] or value
            if whole and (value.rational is None or value.rational.denominator != 1):
                return None
            point[place.name] = value
        return point


def _limit(place: _Place, fact: Node) -> None:
    if fact.op in ("or", "and"):
        parts = (part for part in fact.walk() if part.op in (">", ">=", "=="))
        place.landmarks += [root for part in parts for root in roots(part.args[0], place.name)]
    elif fact.op == "==":
        place.solutions = place.solutions or list(roots(fact.args[0], place.name))
    elif fact.op != "!=" and (line := linear(fact.args[0], place.name)):
        place.lines.append((line[0], div(neg(line[1]), line[0]), fact.op == ">"))
    else:
        place.landmarks += roots(fact.args[0], place.name)


def _constant(tree: Node, point: Mapping[str, Node]) -> tuple[Node | None, Fraction]:
    """The term at the point, as a number if it is rational, and about its value."""
    with suppress(Undefined, OverflowError):
        if (value := value_at(tree, point)) is not None:
            exact = term(value) if isinstance(value, Fraction) else tree.substitute(point)
            return exact, midpoint(value)
    return None, Fraction(0)


def _float(end: End) -> float:
    return float(end) if abs(end) < 10**308 else math.inf if end > 0 else -math.inf


def _spread(low: Floats, high: Floats, marks: list[Floats], rng: np.random.Generator) -> Floats:
    count = len(low)
    kind = rng.random(count)
    reach = rng.choice([0.7, 2.0, 5.0, 14.0], size=count, p=[0.4, 0.3, 0.2, 0.1])
    distance = 10 ** (reach * rng.uniform(-1, 1, count))
    side = rng.choice([-1.0, 1.0], size=count)
    width = high - low
    share = np.where(kind < 0.35, rng.random(count), distance / (1 + distance))
    values = np.where(side > 0, low + width * share, high - width * share)
    unbounded = np.where(np.isfinite(low), low + distance, high - distance)
    unbounded = np.where(np.isfinite(unbounded), unbounded, side * distance)
    values = np.where(np.isfinite(width), values, unbounded)
    # Inequalities turn at simple numbers, at the edges, and where two variables are equal.
    special = np.array([rng.choice(_SIMPLE, size=count), np.zeros(count), low, high, *marks])
    centre = special[rng.integers(len(special), size=count), np.arange(count)]
    nearby = centre + np.where(kind < 0.85, side * distance / 100, 0)
    usable = (kind > 0.7) & (low <= nearby) & (nearby <= high) & np.isfinite(nearby)
    return np.where(usable, nearby, values)


def simplest(low: Fraction, high: Fraction) -> Fraction:
    """The rational from `low` to `high` with the smallest denominator, nearest to 0."""
    if low <= 0 <= high:
        return Fraction(0)
    if high < 0:
        return -simplest(-high, -low)
    # The continued fraction that a/b and c/d share, in integers because each box asks for it.
    (a, b), (c, d) = low.as_integer_ratio(), high.as_integer_ratio()
    wholes = []
    while (top := -(-a // b)) * d > c:
        wholes.append(whole := a // b)
        a, b, c, d = d, c - whole * d, b, a - whole * b
    bottom = 1
    for whole in reversed(wholes):
        top, bottom = whole * top + bottom, top
    return Fraction(top, bottom)


def roundest(low: Fraction, high: Fraction) -> Fraction:
    """The decimal from `low` to `high` with the fewest digits."""
    if low <= 0 <= high or low == high:
        return Fraction(0) if low != high else low
    size = max(-low, high)
    step = Fraction(10) ** int(math.log10(size.numerator) - math.log10(size.denominator) + 1)
    while math.ceil(low / step) * step > high:
        step /= 10
    return round((low + high) / 2 / step) * step
