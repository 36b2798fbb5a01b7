"""The points that meet a claim's assumptions, for property tests."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np

from driftcheck._precision import precision
from driftcheck.errors import InputError
from driftcheck.formula import Node
from driftcheck.proof._engine.decide import region_of
from driftcheck.proof._engine.problem import Problem

Point = dict[str, int | float | Fraction]

_DRAWS = 4000
_MAX_CANDIDATES = 1500
_MAX_CORNER_VARIABLES = 6


class Domain:
    """Exact points of a problem's assumptions. Whole variables are ints, the others floats.

    A value is a `Fraction` only where an equation holds for no float.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = replace(problem, hint={})
        with precision(53):  # the same points, whatever the caller or another thread has set
            self._sampler = region_of(problem.assumptions, problem.names, problem.integers).sampler
        self.names = self._sampler.names
        self._rng = np.random.default_rng(0)
        self._drawn = self._sampler.draw(_DRAWS, self._rng, _MAX_CANDIDATES)

    def candidates(self) -> list[Mapping[str, float]]:
        """Corners, then points of every scale, many on or near an edge. Pass each to `exact`."""
        ends = (-np.inf, np.inf)
        count = len(self.names)
        corners = np.array(
            [*itertools.product(ends, repeat=count)]
            if count <= _MAX_CORNER_VARIABLES
            else [[end] * count for end in ends]
        )
        wanted = {name: np.repeat(corners[:, i], 2) for i, name in enumerate(self.names)}
        short = np.tile([0, 1e-15], len(corners))
        placed = self._sampler.place(wanted, 2 * len(corners), self._rng, short)
        rows = [
            *zip(*placed.values(), strict=True),
            *zip(*self._drawn.points.values(), strict=True),
        ]
        finite = (tuple(map(float, row)) for row in rows if np.isfinite(row).all())
        return (
            [dict(zip(self.names, row, strict=True)) for row in dict.fromkeys(finite)]
            if count
            else [{}]
        )

    def exact(self, near: Mapping[str, float]) -> Point | None:
        """A point at or beside `near` that surely meets the assumptions, if there is one."""
        point: Point = {n: int(v) if n in self._problem.integers else v for n, v in near.items()}
        if self._admits(point):
            return point
        # Rounding has put it just past an edge.
        for name, toward in itertools.product(reversed(self.names), (-np.inf, np.inf)):
            moved = point | {name: float(np.nextafter(near[name], toward))}
            if name not in self._problem.integers and self._admits(moved):
                return moved
        try:
            found = (
                self._sampler.exact({n: Fraction(v) for n, v in near.items()}, lambda x: x) or {}
            )
        except InputError:
            return None
        values = {name: tree.rational for name, tree in found.items() if tree.rational is not None}
        point = {
            n: point[n] if v == point[n] else int(v) if n in self._problem.integers else v
            for n, v in values.items()
        }
        return point if self._admits(point) else None

    def _admits(self, point: Point) -> bool:
        return self._problem.admits({name: Node.number(Fraction(v)) for name, v in point.items()})
