"""Quadrature rules for Y_{k+1} given Y_k, for many states at once.

The noises are taken in order. A discrete one is summed over. A continuous one is written as a
function of a standard normal score, which tames singular densities and heavy tails alike, and is
integrated by Gauss-Legendre rules on pieces that end wherever the step has a kink or a jump.
Each piece gets its exact probability, so far tails keep their relative accuracy.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from driftcheck.drift._laws.distributions import StandardLaw
from driftcheck.drift._laws.noise import Choice, NamedLaw
from driftcheck.drift._model.process import Floats, Steps
from driftcheck.drift._processes.formula.dynamics import Dynamics, Switch

_MAX_CORNERS = 8
_INSET = 1e-10  # pieces are probed just inside their ends, where a jump may sit


class TooCostly(Exception):
    """The work would pass a limit. The message says which."""


@dataclass(frozen=True)
class Rule:
    """How finely to integrate.

    Attributes
    ----------
    cutoff
        Outcomes less likely than this are left out.
    order, width
        The points on each piece, and the width of a piece in normal scores.
    levels
        Sorted values of Y_{k+1} at which the integrand is not smooth.
    limit
        The most outcomes.
    """

    cutoff: float = 1e-40
    order: int = 6
    width: float = 1.0
    levels: Floats = field(default_factory=lambda: np.empty(0))
    limit: int = 4_000_000


class Outcomes(NamedTuple):
    """Sorted by `row`, the state's position. `value` is NaN where the step is undefined."""

    row: Steps
    value: Floats
    weight: Floats
    inputs: Floats  # y, k and the noises behind each outcome
    complete: bool  # whether nothing was left out

    def normalised(self) -> Outcomes:
        """With weights that add up to 1 from each state."""
        return self._replace(weight=self.weight / np.bincount(self.row, self.weight)[self.row])


def outcomes(dynamics: Dynamics, y: Floats, k: Any, rule: Rule) -> Outcomes:
    """Values of Y_{k+1} and their weights, from each state in `y`."""
    inputs = np.stack([y, np.broadcast_to(k, len(y))]).astype(np.float64)
    row, weight, complete = np.arange(len(y)), np.ones(len(y)), True
    invalid = np.zeros(len(y), dtype=bool)
    for place, noise in enumerate(dynamics.noises):
        accepted = np.broadcast_to(noise.law.accepts(dynamics.arguments(place, inputs)), len(row))
        if not accepted.all():
            invalid[row[~accepted]] = True
            row, weight, inputs = row[accepted], weight[accepted], inputs[:, accepted]
        expand = _atoms if noise.law.discrete else _gauss_points
        with np.errstate(all="ignore"):
            parent, value, mass, whole = expand(dynamics, place, inputs, weight, rule)
        weight = weight[parent] * mass
        kept = weight >= rule.cutoff * (1 if noise.law.discrete else 1e-3)
        complete = complete and whole and bool((kept | (mass == 0)).all())
        parent, weight = parent[kept], weight[kept]
        row, inputs = row[parent], np.vstack([inputs.take(parent, axis=1), value[kept]])
    value = dynamics.step(inputs)
    if invalid.any():
        rows = np.flatnonzero(invalid)
        at = np.searchsorted(row, rows)
        row, inputs = np.insert(row, at, rows), np.insert(inputs, at, np.nan, axis=1)
        value, weight = np.insert(value, at, np.nan), np.insert(weight, at, 1.0)
    return Outcomes(row, value, weight, inputs, complete)


def outcomes_in_blocks(
    dynamics: Dynamics, y: Floats, k: Any, rule: Rule, budget: float
) -> Iterator[tuple[slice, Outcomes]]:
    """`outcomes` for a few states at a time, so that memory stays small."""
    first, size, spent = 0, 4, 0
    k = np.broadcast_to(k, len(y))
    while first < len(y):
        block = slice(first, min(first + size, len(y)))
        try:
            found = outcomes(dynamics, y[block], k[block], rule)
        except TooCostly:
            if size == 1:
                raise
            size = max(1, size // 8)
            continue
        spent += len(found.row)
        each = max(len(found.row) / (block.stop - first), 1)
        first, size = block.stop, max(1, min(int(300_000 / each), 32 * size))
        if spent + each * (len(y) - first) / 2 > budget:
            raise TooCostly(f"one step from all states has over {budget:,.0f} outcomes")
        yield block, found


def _ranges(counts: Any, limit: int) -> tuple[Steps, Steps]:
    """For each i, counts[i] pairs (i, 0), (i, 1), ..."""
    if not np.sum(counts, dtype=np.float64) <= limit:
        raise TooCostly(f"one step has over {limit:,} outcomes")
    counts = np.asarray(counts).astype(np.int64)
    parent = np.repeat(np.arange(len(counts)), counts)
    return parent, np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]


_Expansion = tuple[Steps, Floats, Floats, bool]  # parent, value, chance, whether all are there


def _atoms(
    dynamics: Dynamics, place: int, inputs: Floats, weight: Floats, rule: Rule
) -> _Expansion:
    law, n = dynamics.noises[place].law, len(weight)
    values = dynamics.arguments(place, inputs)
    if isinstance(law, Choice) or law.name == "bernoulli":
        listed = values if isinstance(law, Choice) else [0.0, 1.0, 1 - values[0], values[0]]
        parent, _ = _ranges(np.full(n, len(listed) // 2), rule.limit)
        options, chances = np.split(np.stack([np.broadcast_to(v, n) for v in listed], 1), 2, 1)
        return parent, options.ravel(), np.maximum(chances.ravel(), 0), True
    assert isinstance(law, NamedLaw)
    # Many columns share their arguments, and masses are slow to compute.
    table = np.stack([np.broadcast_to(each, n) for each in values])
    changes = np.concatenate([[True], (table[:, 1:] != table[:, :-1]).any(axis=0)])[:n]
    group = np.cumsum(changes) - 1
    standard = StandardLaw(law.family, list(table[:, changes]))
    low, high, whole = standard.likely_range(rule.cutoff)
    counts = high - low + 1
    owner, offset = _ranges(counts, rule.limit)
    atoms = low[owner] + offset
    masses = standard.take(owner).mass(atoms)
    parent, offset = _ranges(counts[group], rule.limit)
    index = (np.cumsum(counts) - counts).astype(np.int64)[group[parent]] + offset
    return parent, atoms[index], masses[index], whole


class _Pieces(NamedTuple):
    """Parts of a noise's range: their ends in the standard variable, and as normal scores."""

    parent: Steps
    low: Floats
    high: Floats
    low_score: Floats
    high_score: Floats


def _gauss_points(
    dynamics: Dynamics, place: int, inputs: Floats, weight: Floats, rule: Rule
) -> _Expansion:
    noise = dynamics.noises[place]
    assert isinstance(noise.law, NamedLaw)
    law = StandardLaw(noise.law.family, dynamics.arguments(place, inputs))
    # Scores of 0 are ends, so a kink of the density at its median needs no cut.
    depth = -special.ndtri(np.clip(rule.cutoff / weight, 1e-300, 0.1))
    half = np.minimum(np.ceil(depth / rule.width), math.floor(37.5 / rule.width))
    parent, offset = _ranges(2 * half, rule.limit // rule.order)
    low = (offset - half[parent]) * rule.width
    high, laws = low + rule.width, law.take(parent)
    pieces = _Pieces(parent, laws.at_score(low), laws.at_score(high), low, high)

    later = {each.name for each in dynamics.noises[place + 1 :]}
    feeds = any(noise.name in each.law.names for each in dynamics.noises)
    for switch in (*dynamics.switches, Switch(dynamics.step, rule.levels)):
        names = switch.program.names
        if (noise.name in names or (feeds and names & later)) and (
            switch.levels is None or len(switch.levels)
        ):
            for corner in corners(dynamics, place + 1) if names & later else [None]:
                pieces = _cut(pieces, law, _along(dynamics, switch, inputs, law, corner), switch)

    nodes, weights = _legendre(rule.order)
    low, high = pieces.low_score, pieces.high_score
    if len(low) * rule.order > 2 * rule.limit:
        raise TooCostly(f"one step has over {rule.limit:,} outcomes")
    score = low[:, np.newaxis] + (high - low)[:, np.newaxis] * nodes
    mass = weights * np.exp((score[:, :1] ** 2 - score**2) / 2)
    near, far = np.minimum(np.abs(low), np.abs(high)), np.maximum(np.abs(low), np.abs(high))
    mass *= ((special.ndtr(-near) - special.ndtr(-far)) / mass.sum(axis=1))[:, np.newaxis]
    parent = np.repeat(pieces.parent, rule.order)
    laws = law.take(parent)
    return parent, laws.shifted(laws.at_score(score.ravel())), mass.ravel(), False


@cache
def _legendre(order: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def corners(dynamics: Dynamics, first: int) -> list[tuple[float, ...]]:
    """Joint values of the noises from `first` on at which their law has an atom or an edge.

    Each is in the standard variable, or for a `Choice` the position of the option. Integrating
    over these noises smooths a kink of the step, except where they sit at a corner.
    """
    marks: list[list[float]] = []
    for noise in dynamics.noises[first:]:
        law = noise.law
        if isinstance(law, Choice):
            marks.append(list(range(law.size)))
        else:
            assert isinstance(law, NamedLaw)
            sides = zip((-math.inf, math.inf), law.support, strict=True)
            ends = [side for side, end in sides if not end.is_infinite]
            marks.append([*ends, *law.family.corners])
    return list(product(*marks)) if math.prod(map(len, marks)) <= _MAX_CORNERS else []


def at_corner(dynamics: Dynamics, inputs: Floats, corner: tuple[float, ...]) -> Floats:
    """`inputs` with the remaining noises at one of their `corners`."""
    for place, mark in enumerate(corner, start=len(inputs) - 2):
        law, values = dynamics.noises[place].law, dynamics.arguments(place, inputs)
        if isinstance(law, NamedLaw):
            standard = StandardLaw(law.family, values)
            value = standard.shifted(np.clip(mark, *standard.support))
        else:
            value = values[int(mark)]
        inputs = np.vstack([inputs, np.broadcast_to(value, inputs.shape[1])])
    return inputs


Curve = Callable[[Steps, Floats], Floats]  # (which curve, where) -> value


def _along(
    dynamics: Dynamics,
    switch: Switch,
    inputs: Floats,
    law: StandardLaw,
    corner: tuple[float, ...] | None,
) -> Curve:
    def curve(parent: Steps, x: Floats) -> Floats:
        columns = np.vstack([inputs.take(parent, axis=1), law.take(parent).shifted(x)])
        return switch.program(at_corner(dynamics, columns, corner or ()))

    return curve


def _cut(pieces: _Pieces, law: StandardLaw, curve: Curve, switch: Switch) -> _Pieces:
    cut, x = crossings(curve, pieces.parent, pieces.low, pieces.high, switch.levels)
    if not len(cut):
        return pieces
    score = law.take(pieces.parent[cut]).score(x)
    score = np.clip(score, pieces.low_score[cut], pieces.high_score[cut])
    owner = np.insert(np.arange(len(pieces.low)), cut + 1, cut)
    return _Pieces(
        pieces.parent[owner],
        np.insert(pieces.low, cut + 1, x),
        np.insert(pieces.high, cut, x),
        np.insert(pieces.low_score, cut + 1, score),
        np.insert(pieces.high_score, cut, score),
    )


def crossings(
    curve: Curve, which: Steps, low: Floats, high: Floats, levels: Floats | None
) -> tuple[Steps, Floats]:
    """The brackets in which a curve passes a level (None: an integer), and where; sorted."""
    inset = np.minimum(high - low, np.maximum(np.minimum(np.abs(low), np.abs(high)), 1)) * _INSET
    low, high = low + inset, high - inset
    left, right = curve(which, low), curve(which, high)
    ranks = [np.floor(v) + 1 if levels is None else levels.searchsorted(v) for v in (left, right)]
    counts = np.where(np.isnan(left) | np.isnan(right), 0, np.abs(ranks[1] - ranks[0]))
    bracket, offset = _ranges(counts, 4_000_000)
    rank = np.minimum(*ranks)[bracket] + offset
    level = rank if levels is None else levels[rank]
    x = _solve(
        lambda some, x: curve(which[bracket[some]], x) - level[some],
        (low[bracket], left[bracket] - level),
        (high[bracket], right[bracket] - level),
    )
    order = np.lexsort((x, bracket))
    return bracket[order], x[order]


def _solve(excess: Curve, old: tuple[Floats, Floats], new: tuple[Floats, Floats]) -> Floats:
    """Bracketed roots by the Illinois method; every fourth step halves, in case of a jump."""
    (a, at_a), (b, at_b) = old, new
    roots, active = b.copy(), np.arange(len(b))
    small = 1e-14 * np.minimum(np.abs(at_a), np.abs(at_b))
    for attempt in range(200):
        if not len(active):
            break
        x = b - at_b * ((b - a) / (at_b - at_a))
        usable = (np.minimum(a, b) <= x) & (x <= np.maximum(a, b)) & np.isfinite(at_a - at_b)
        x = np.where(usable & (attempt % 4 != 3), x, (a + b) / 2)
        at_x = excess(active, x)
        crossed = (at_x > 0) != (at_b > 0)
        a, at_a, b, at_b = np.where(crossed, b, a), np.where(crossed, at_b, at_a / 2), x, at_x
        roots[active] = x
        going = (np.abs(at_x) > small[active]) & (np.abs(b - a) > 1e-14 * np.abs(x))
        active = active[going]
        a, at_a, b, at_b = (each[going] for each in (a, at_a, b, at_b))
    return roots
