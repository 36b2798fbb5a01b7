"""Quadrature rules for Y_{k+1} given Y_k, for many states at once.

A discrete noise is summed over. A continuous one is written as a function of a standard normal
score, which tames singular densities and heavy tails alike, and is integrated by Gauss-Legendre
rules on pieces that end wherever the step has a kink or a jump. Each piece gets its exact
probability, so far tails keep their relative accuracy. What is left out is counted.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from driftcheck.drift._laws.distributions import StandardLaw
from driftcheck.drift._laws.noise import NamedLaw
from driftcheck.drift._model.process import Floats, Steps
from driftcheck.drift._processes.formula.dynamics import (
    UNDERFLOW,
    Dynamics,
    TooCostly,
    is_listed,
    listed,
    minus,
)
from driftcheck.drift._processes.formula.roots import (
    ROOT_ERROR,
    Crossings,
    Curves,
    crossings,
    pick,
    ranges,
)
from driftcheck.formula import Node

__all__ = ["Outcomes", "Rule", "TooCostly", "outcomes", "outcomes_in_blocks"]

_LARGEST_SCORE = 37.5  # its tail is the smallest that a float holds
_AFTER_RARE = 1e-20  # how far the other noises are followed after an atom rarer than the cutoff
_RIM = 1e5  # outcomes within this factor of the cutoff show whether an integrand has died out
_THIN = 0.01  # a piece this thin gets its mass from the density, since the tails would cancel
_MASS_ERROR = 1e-13  # relative, of scipy's probability mass functions
_REMEMBERED = 200
_BLOCK = 300_000  # outcomes at once


@dataclass(frozen=True)
class Rule:
    """How finely to integrate.

    Attributes
    ----------
    cutoff
        Outcomes less likely than this are left out, but never a listed value of a noise.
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
    inputs: list[Any]  # y, k and the noises behind each outcome
    rim: np.ndarray  # whether an outcome borders on those left out
    dropped: Floats  # from each state, at least the chance of all that was left out
    rounding: float  # the relative error of the weights that comes from rounding
    resolved: bool  # whether all breakpoints could be told apart; what lies between is `dropped`

    def normalised(self) -> Outcomes:
        """With weights that add up to 1 from each state."""
        return self._replace(weight=self.weight / np.bincount(self.row, self.weight)[self.row])


class _Expansion(NamedTuple):
    """The values of one noise. `dropped` is for each parent."""

    parent: Steps
    value: Floats
    mass: Floats
    dropped: Any = 0.0
    rounding: float = 0.0
    resolved: bool = True


def outcomes(dynamics: Dynamics, y: Floats, k: Any, rule: Rule) -> Outcomes:
    """Values of Y_{k+1} and their weights, from each state in `y`."""
    y, k = np.asarray(y, dtype=np.float64), np.broadcast_to(k, len(y)).astype(np.float64)
    if len(y) == 1 or len(rule.levels) or not dynamics.same_law_everywhere:
        return _outcomes(dynamics, y, k, rule)
    one = _shared(dynamics, rule.cutoff, rule.order, rule.width, rule.limit)
    row, index = ranges(np.full(len(y), len(one.row)), rule.limit)
    inputs = [y[row], k[row], *(pick(each, index) for each in one.inputs[2:])]
    value, dropped = dynamics.step(inputs), one.dropped.repeat(len(y))
    value[np.isnan(one.inputs[0])[index]] = np.nan
    return Outcomes(row, value, one.weight[index], inputs, one.rim[index], dropped, *one[-2:])


@lru_cache(maxsize=4)
def _shared(dynamics: Dynamics, cutoff: float, order: int, width: float, limit: int) -> Outcomes:
    """The joint law of the noises that the step itself uses, where no state changes it."""
    found = _outcomes(dynamics, np.zeros(1), np.zeros(1), Rule(cutoff, order, width, limit=limit))
    used = [row for row in dynamics.step.rows if row > 1]
    if len(used) == len(dynamics.noises):
        return found
    table = np.stack([found.inputs[row] for row in (0, *used)])
    sort = np.lexsort(table)
    firsts = np.flatnonzero(np.append(True, np.diff(table[:, sort]).any(axis=0)))
    weight, laws = np.add.reduceat(found.weight[sort], firsts), dynamics.noises
    counts = [len(listed(laws[row - 2])[0]) if is_listed(laws[row - 2]) else 0 for row in used]
    if len(firsts) == math.prod(counts) and not np.isnan(table).any():
        # Every listed value is there, so what was left out only changes their chances.
        error = float(found.dropped[0] / weight.min())
        if error < _MASS_ERROR:
            found = found._replace(dropped=np.zeros(1), rounding=found.rounding + error)
    return found._replace(
        row=0 * firsts,
        weight=weight,
        inputs=[each[sort[firsts]] for each in found.inputs],
        rim=np.logical_and.reduceat(found.rim[sort], firsts),
    )


@np.errstate(all="ignore")
def _outcomes(dynamics: Dynamics, y: Floats, k: Floats, rule: Rule) -> Outcomes:
    n = len(y)
    inputs: list[Any] = [y, k, *[0.0] * len(dynamics.noises)]
    row: Steps = np.arange(n)
    weight: Floats = np.ones(n)
    cutoff: Floats = np.full(n, rule.cutoff)
    invalid, dropped, rounding, resolved = np.zeros(n, dtype=bool), np.zeros(n), 0.0, True
    for place in dynamics.order:
        noise = dynamics.noises[place]
        accepted = noise.law.accepts(dynamics.arguments(place, inputs)) if noise.law.names else True
        if not np.all(accepted):
            invalid[row[~accepted]] = True
            row, weight, cutoff, *inputs = (
                pick(each, accepted) for each in (row, weight, cutoff, *inputs)
            )
        expand = _listed if is_listed(noise) else _counted if noise.law.discrete else _gauss_points
        found = expand(dynamics, place, inputs, cutoff / weight, rule)
        lost = np.maximum(weight * found.dropped, UNDERFLOW * (found.dropped > 0))
        dropped += np.bincount(row, lost, n)
        rounding, resolved = rounding + found.rounding, resolved and found.resolved
        row, weight, cutoff = row[found.parent], weight[found.parent], cutoff[found.parent]
        weight *= found.mass
        if is_listed(noise):
            rare = found.mass * max(rule.cutoff, _AFTER_RARE)
            cutoff = np.minimum(cutoff, np.maximum(rare, UNDERFLOW))
        kept = weight > cutoff * (1 if noise.law.discrete else 1e-3)
        lost = np.maximum(weight[~kept], UNDERFLOW) * (found.mass[~kept] > 0)
        dropped += np.bincount(row[~kept], lost, n)
        row, weight, cutoff, parent = row[kept], weight[kept], cutoff[kept], found.parent[kept]
        inputs = [pick(each, parent) for each in inputs]
        inputs[2 + place] = found.value[kept]
    value, rim = dynamics.step(inputs), (weight < cutoff * _RIM) & (dropped > 0)[row]
    if invalid.any():
        rows = np.flatnonzero(invalid)
        at = np.searchsorted(row, rows)
        value, *inputs = (np.insert(each, at, np.nan) for each in (value, *inputs))
        row, weight, rim = np.insert(row, at, rows), np.insert(weight, at, 1), np.insert(rim, at, 0)
    return Outcomes(row, value, weight, inputs, rim, dropped, rounding, resolved)


def outcomes_in_blocks(
    dynamics: Dynamics, y: Floats, k: Any, rule: Rule, budget: float
) -> Iterator[tuple[slice, Outcomes]]:
    """`outcomes` for a few states at a time, so that memory stays small."""
    first, size, spent = 0, 64 if len(dynamics.continuous) < 2 else 4, 0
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
        first, size = block.stop, max(1, min(int(_BLOCK / each), 32 * size))
        if spent + each * (len(y) - first) / 2 > budget:
            raise TooCostly(f"one step from all states has over {budget:,.0f} outcomes")
        yield block, found


def _listed(
    dynamics: Dynamics, place: int, inputs: list[Any], cutoff: Floats, rule: Rule
) -> _Expansion:
    noise, n = dynamics.noises[place], len(cutoff)
    chances = [dynamics.chance(tree, inputs) for tree in listed(noise)[1]]
    options = [0.0, 1.0] if noise.law.name == "bernoulli" else dynamics.arguments(place, inputs)
    parent, _ = ranges(np.full(n, len(chances)), rule.limit)
    table = np.empty((2, n, len(chances)))
    for at, chance in enumerate(chances):
        table[0, :, at], table[1, :, at] = options[at], chance
    return _Expansion(parent, table[0].ravel(), table[1].ravel())


def _counted(
    dynamics: Dynamics, place: int, inputs: list[Any], cutoff: Floats, rule: Rule
) -> _Expansion:
    law, n = dynamics.noises[place].law, len(cutoff)
    assert isinstance(law, NamedLaw)
    if not n:
        return _Expansion(np.arange(0), cutoff, cutoff)
    values, flipped = dynamics.arguments(place, inputs), np.False_
    if law.name == "binomial":  # failures are counted if they are the rarer: 1 - p would cancel
        p = law.formulas[1].tree
        success, failure = (dynamics.chance(t, inputs) for t in (p, minus(Node.number(1), p)))
        values[1], flipped = np.minimum(success, failure), np.less(failure, success)
    # Many columns share their arguments, and masses are slow to compute.
    table = np.stack([np.broadcast_to(each, n) for each in values])
    changes = np.concatenate([[True], (table[:, 1:] != table[:, :-1]).any(axis=0)])
    group = np.cumsum(changes) - 1
    standard = StandardLaw(law.family, list(table[:, changes]))
    low, high, _ = standard.likely_range(rule.cutoff)
    counts = high - low + 1
    owner, offset = ranges(counts, rule.limit)
    atoms = low[owner] + offset
    masses = standard.take(owner).mass(atoms)
    ends = np.cumsum(counts).astype(np.int64)
    firsts = ends - counts.astype(np.int64)
    # Each law is log-concave, so a tail falls at least as fast as the masses did on the way to it.
    least, most = standard.support
    tails = counts * (masses[firsts] * (low > least) + masses[ends - 1] * (high < most))
    positive = np.bincount(owner, masses > 0)
    tails += UNDERFLOW * ((positive > 1) & (positive < most - least + 1))
    parent, offset = ranges(counts[group], rule.limit)
    index = firsts[group[parent]] + offset
    value = atoms[index]
    if flipped.any():
        value = np.where(pick(flipped, parent), np.rint(table[0, parent]) - value, value)
    return _Expansion(parent, value, masses[index], tails[group], _MASS_ERROR)


class _Pieces(NamedTuple):
    """Parts of a noise's range: their ends in the standard variable, and as normal scores."""

    parent: Steps
    low: Floats
    high: Floats
    low_score: Floats
    high_score: Floats

    def cut(self, at: Steps, x: Floats, score: Floats) -> _Pieces:
        owner = np.insert(np.arange(len(self.low)), at + 1, at)
        return _Pieces(
            self.parent[owner],
            np.insert(self.low, at + 1, x),
            np.insert(self.high, at, x),
            np.insert(self.low_score, at + 1, score),
            np.insert(self.high_score, at, score),
        )


def _gauss_points(
    dynamics: Dynamics, place: int, inputs: list[Any], cutoff: Floats, rule: Rule
) -> _Expansion:
    noise = dynamics.noises[place]
    assert isinstance(noise.law, NamedLaw)
    law = StandardLaw(noise.law.family, values := dynamics.arguments(place, inputs))
    _, location, scale = noise.law.family.standard(*values)
    # Scores of 0 are ends, so a kink of the density at its median needs no cut.
    depth = -special.ndtri(np.clip(cutoff, UNDERFLOW, 0.1))
    half = np.minimum(np.ceil(depth / rule.width), math.floor(_LARGEST_SCORE / rule.width))
    parent, offset = ranges(2 * half, rule.limit // rule.order)
    low = (offset - half[parent]) * rule.width
    high, laws = (offset + 1 - half[parent]) * rule.width, law.take(parent)
    pieces = _Pieces(parent, laws.at_score(low), laws.at_score(high), low, high)

    def blur(curves: Curves, parent: Steps, x: Floats) -> tuple[Floats, Floats]:
        """The scores of breakpoints, and how far rounding may have moved them."""
        laws, shift = law.take(parent), np.nan_to_num(np.abs(pick(location / scale, parent)))
        nearby = ROOT_ERROR * (np.abs(x) + shift) * curves.conditioning(parent, x)
        score = laws.score(x)
        moved = np.fmin(*(np.abs(laws.score(x + side * nearby) - score) for side in (-1, 1)))
        return score, np.nan_to_num(moved, posinf=0) + ROOT_ERROR * (np.abs(score) + 0.1)

    switches = list(dynamics.switches(noise.name))
    if len(rule.levels):
        switches += [
            each._replace(levels=rule.levels) for each in dynamics.switches(noise.name, True)
        ]
    jumps, hidden = [], np.zeros(len(cutoff))
    for switch in switches if len(parent) else ():
        curves = Curves(switch, inputs, 2 + place, location, scale)
        at, x, paired, (sliver, place_of_sliver) = _crossings(curves, pieces)
        parent = pieces.parent[at]
        if switch.kind == "jump":
            score, error = blur(curves, parent, x)
            jumps.append((parent, score, error))
            twins = np.flatnonzero(paired & (np.diff(score, append=np.inf) <= 4 * error))
            if len(twins) or len(sliver):
                where = np.append(parent[twins], pieces.parent[sliver])
                middle, width = blur(curves, where, np.append(x[twins], place_of_sliver))
                hidden += np.bincount(where, 4 * width * _density(middle), len(hidden))
        else:
            score = law.take(parent).score(x) if len(x) else x
        if len(x):
            pieces = pieces.cut(at, x, np.clip(score, pieces.low_score[at], pieces.high_score[at]))

    # Between two switches with the same root lies a sliver that no value of the noise is in.
    width = pieces.high_score - pieces.low_score
    real = width > 2 * ROOT_ERROR * (np.abs(pieces.low_score) + 0.1)
    parent, low, width = pieces.parent[real], pieces.low_score[real], width[real]
    if len(low) * rule.order > 2 * rule.limit:
        raise TooCostly(f"one step has over {rule.limit:,} outcomes")
    nodes, weights = _legendre(rule.order)
    score = low[:, np.newaxis] + width[:, np.newaxis] * nodes
    mass = weights * np.exp((score[:, :1] ** 2 - score**2) / 2)
    mass *= (_normal_mass(low, width) / mass.sum(axis=1))[:, np.newaxis]
    parent = np.repeat(parent, rule.order)
    laws, dropped = law.take(parent), 2 * special.ndtr(-half * rule.width) + hidden
    value = laws.shifted(laws.at_score(score.ravel()))
    return _Expansion(parent, value, mass.ravel(), dropped, _rounding(jumps), not hidden.any())


_recent: dict[Any, Crossings] = {}


def _crossings(curves: Curves, pieces: _Pieces) -> Crossings:
    """A search for the worst state asks one state at a time, and often for the same roots."""
    if pieces.parent[-1]:
        return crossings(curves, *pieces[:3])
    switch = curves.switch
    used = [curves.inputs[row] for row in switch.program.rows if row != curves.along]
    numbers = (*used, curves.location, curves.scale, pieces.low, pieces.high, switch.levels)
    contents = (None if each is None else np.asarray(each, float).tobytes() for each in numbers)
    key = (switch._replace(levels=None), curves.along, *contents)
    if (found := _recent.get(key)) is None:
        if len(_recent) > _REMEMBERED:
            _recent.clear()
        found = _recent[key] = crossings(curves, *pieces[:3])
    return found


def _rounding(jumps: list[tuple[Steps, Floats, Floats]]) -> float:
    """The relative error of the chance of lying between two jumps, or beyond one."""
    if not jumps:
        return 0.0
    parent, score, error = map(np.concatenate, zip(*jumps, strict=True))
    order = np.lexsort((score, parent))
    gaps, errors = np.diff(score[order]), error[order][1:] + error[order][:-1]
    apart = (np.diff(parent[order]) == 0) & (gaps > errors)
    tails = np.nan_to_num(error * (1 + np.abs(score)), posinf=0)
    return float(max((errors[apart] / gaps[apart]).max(initial=0), tails.max(initial=0)))


def _density(score: Floats) -> Floats:
    return np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)


def _normal_mass(low: Floats, width: Floats) -> Floats:
    """For pieces on one side of 0."""
    near = np.minimum(np.abs(low), np.abs(low + width))
    mass, thin = special.ndtr(-near) - special.ndtr(-near - width), width < _THIN
    nodes, weights = _legendre(6)
    mass[thin] = _density(near[thin, np.newaxis] + np.outer(width[thin], nodes)) @ weights
    mass[thin] *= width[thin]
    return mass


@cache
def _legendre(order: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2
