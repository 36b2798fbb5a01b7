"""A formula process on one real state, discretised by collocation.

u(y) = P(tau <= k | Y_0 = y) is taken to be a polynomial on each panel of the state space, so
E u(Y_1) is a weighted sum of its values at the panels' Gauss nodes. The weights come from
quadrature over the noises, so no density of Y_1 is needed, and atoms cause no trouble. Panels end
where u has a kink or a jump, and are refined until the answers agree.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import sparse

from driftcheck._progress import announce
from driftcheck.drift._hitting.chain import Chain, curve, solve
from driftcheck.drift._hitting.panels import rough_points, spreads
from driftcheck.drift._hitting.result import Answer, Question, Unsettled, gap, refinement_error
from driftcheck.drift._hitting.truncation import Cut, cut_errors, find_cut
from driftcheck.drift._model.process import Floats
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.formula.quadrature import (
    Outcomes,
    Rule,
    TooCostly,
    outcomes,
    outcomes_in_blocks,
)

MAX_NODES = 60_000
_ORDER = 8
_NODES = legendre.leggauss(_ORDER)[0]
_FROM_MOMENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _ORDER - 1))
_WIDEST, _SHRINK, _REFINEMENTS = 5.0, 0.7, 12  # panel widths, in spreads of one step
_MAX_OUTCOMES = 4e7  # for one matrix
_ENOUGH_OUTCOMES = 4e6  # past this in all, a looser error will do
_LOOSE, _LOOSEST = 1e-3, 0.02
_OUTCOME_COST = 300  # nanoseconds
_CUT_LEVELS = 8


def by_kernel(process: FormulaProcess, question: Question) -> Answer:
    b, horizon, tolerance, levels = question
    cut = _find_cut(process, question)
    grids = _Grids(process, cut.low, b)
    answers: list[Answer | None] = []
    errors, coarsest = [math.inf, math.inf], -1 if tolerance >= _LOOSE else 0
    for refinement in range(coarsest, _REFINEMENTS):
        try:
            chain = grids.chain(refinement)
        except TooCostly:
            if len(answers) < 2:
                raise
            break
        answers.append(_solved(chain, horizon, tolerance / 1000))
        grids.spent += chain.work(horizon) / _OUTCOME_COST
        errors = [
            refinement_error([answer and getattr(answer, part) for answer in answers])
            for part in ("probability", "mean")
        ]
        wanted = tolerance if grids.spent < _ENOUGH_OUTCOMES else max(tolerance, _LOOSE)
        wanted = wanted if grids.spent < 4 * _ENOUGH_OUTCOMES else max(tolerance, _LOOSEST)
        # A mean that is infinite never settles, so it gets only a few more tries.
        mean_done = errors[1] <= wanted or (errors[1] > _LOOSEST and refinement >= 3)
        if (errors[0] <= wanted and mean_done) or grids.spent > _MAX_OUTCOMES:
            break
    answer = answers[-1]
    if answer is None or errors[0] > max(_LOOSEST, tolerance):
        raise Unsettled("the answer kept changing as the grid was refined")
    if levels:
        gaps = [gap(each and each.probability, answer.probability) for each in answers]
        adequate = coarsest + [each < 0.05 for each in gaps].index(True)
        with suppress(TooCostly):
            coarse = _Grids(process, cut.low, b, levels).chain(adequate).under_as("held")
            answer = answer._replace(curve=curve(coarse, levels, horizon))
    if cut.low > process.floor:
        cut = cut_errors(process, chain, cut.low, horizon)  # it was chosen on a coarser grid
    return cut.applied(answer.widened(*errors))


def _find_cut(process: FormulaProcess, question: Question) -> Cut:
    b, horizon, tolerance, _ = question
    start = float(process.initial)
    depth = max(b - start, 8 * float(spreads(process, np.array([start]))[0]))

    def build(low: float) -> Chain:
        grids = _Grids(process, low, b)
        for refinement in (1, 3):
            chain = grids.chain(refinement)
            if chain.work(horizon) > 1e8 or _solved(chain, horizon, _LOOSE):
                return chain
        return grids.chain(5)

    return find_cut(process, build, depth, horizon, tolerance)


def _solved(chain: Chain, horizon: int, tolerance: float) -> Answer | None:
    """None for a grid so coarse that the answer is no probability."""
    try:
        answer = solve(chain.under_as("held"), horizon, tolerance)
    except Unsettled:
        return None
    return answer if -math.inf < answer.probability.value < 0.1 else None


class _Grids:
    """Ever finer chains on [low, b), with a panel's edge at each of `levels`."""

    def __init__(
        self, process: FormulaProcess, low: float, b: float, levels: Sequence[float] = ()
    ) -> None:
        self._process, self._low, self._b = process, low, b
        self._levels = [level for level in levels if level < process.ceiling]
        self._high = min(b, process.ceiling)
        self._rough, self._atoms = rough_points(process, low, self._high, b)
        self.spent = 0.0

    @cached_property
    def _spreads(self) -> tuple[Floats, Floats]:
        """Sample states, dense where steps may shrink to nothing, and the spread of each's step."""
        low, high = self._low, self._high
        near = (high - low) * 0.5 ** np.arange(5, 40, 1.5)
        ends = [low + near, high - near, near, -near]
        y = np.unique(np.concatenate([np.linspace(low, high, 65), *ends]))
        y = y[(low < y) & (y < high)]
        return y, spreads(self._process, y)

    def _edges(self, refinement: int) -> Floats:
        y, spread = self._spreads
        span, shrink = self._high - self._low, _SHRINK**refinement
        narrowest = span * 1e-5 * shrink**6
        width = np.maximum(np.minimum(_WIDEST * spread, span / 3) * shrink, narrowest)
        # Panels counted from the left, where the width is linear between samples.
        ratio = np.log(width[1:] / width[:-1])
        mean_width = np.where(np.abs(ratio) > 1e-6, np.diff(width) / (ratio + 1e-300), width[1:])
        count = np.concatenate([[0], np.cumsum(np.diff(y) / mean_width)])
        if count[-1] * _ORDER > MAX_NODES:
            raise TooCostly(f"the grid needs more than {MAX_NODES:,} nodes")
        edges = [np.array([self._low])]
        fixed = np.unique([self._low, *self._rough, *self._levels, self._high])
        for left, right in pairwise(fixed):
            first, last = np.interp([left, right], y, count)
            inner = np.linspace(first, last, math.ceil(last - first) + 1)[1:-1]
            edges += [np.interp(inner, count, y), np.array([right])]
        return np.unique(np.concatenate(edges))

    def _rule(self, refinement: int, states: int, edges: Floats) -> Rule:
        levels = np.unique([self._b, self._low, *self._levels, *self._rough[:_CUT_LEVELS]])
        laws = [noise.law for noise in self._process.noises if not noise.law.discrete]
        if len(laws) == 1 and "heavy" in laws[0].tails:
            levels = np.union1d(levels, edges)  # one piece of such a tail spans many panels
        rule = Rule(cutoff=1e-290, width=0.85**refinement, levels=levels, limit=1_000_000)
        # Far tails are taken in whole if that is cheap, and else ever more of them.
        try:
            middle = np.array([(self._low + self._high) / 2])
            if len(outcomes(self._process.dynamics, middle, 0, rule).row) * states < 1e6:
                return rule
        except TooCostly:
            pass
        return replace(rule, cutoff=10.0 ** -min(20 * 1.3**refinement, 290))

    def chain(self, refinement: int) -> Chain:
        edges, start = self._edges(refinement), float(self._process.initial)
        nodes = edges[:-1, np.newaxis] + np.diff(edges)[:, np.newaxis] * (_NODES + 1) / 2
        atoms = np.unique([self._low, start, *self._atoms])
        states = np.concatenate([atoms, nodes.ravel()])
        order = np.argsort(states, kind="stable")
        states, columns, n = states[order], np.argsort(order), len(order)
        hit, under, blocks = np.zeros(n), np.zeros(n), []
        rule, dynamics = self._rule(refinement, n, edges), self._process.dynamics
        for block, found in outcomes_in_blocks(dynamics, states, 0, rule, _MAX_OUTCOMES):
            announce("discretised kernel", block.stop, n)
            self.spent += len(found.row)
            if np.any(np.isnan(found.value) & (found.weight > 1e-30)):
                raise Unsettled("the step is undefined at some states between the floor and b")
            size, value = block.stop - block.start, found.value
            found = found.normalised()
            hit[block] = np.bincount(found.row, found.weight * (value >= self._b), size)
            under[block] = np.bincount(found.row, found.weight * (value < self._low), size)
            inside = (self._low <= value) & (value < self._b)
            rows, places, weights = _weights(found, inside, atoms, edges)
            blocks.append(sparse.csr_array((weights, (rows, columns[places])), shape=(size, n)))
        moves, first = sparse.vstack(blocks, format="csr"), int(columns[atoms.searchsorted(start)])
        return Chain(states, moves, hit, np.zeros(n), under, first, exact=False, complete=False)


def _weights(
    found: Outcomes, inside: np.ndarray, atoms: Floats, edges: Floats
) -> tuple[np.ndarray, np.ndarray, Floats]:
    """Rows, columns and weights. The columns are the atoms, then each panel's nodes."""
    atom = np.minimum(atoms.searchsorted(found.value), len(atoms) - 1)
    on_atom = inside & (atoms[atom] == found.value)
    row, value, weight = (each[inside & ~on_atom] for each in found[:3])
    # u is continuous from the right, and an edge is only known to rounding.
    panel = edges[1:-1].searchsorted(value + 1e-13 * np.abs(value))
    x = 2 * (value - edges[panel]) / np.diff(edges)[panel] - 1
    key = row * len(edges) + panel
    firsts = np.flatnonzero(np.diff(key, prepend=-1))
    moments = np.empty((len(firsts), _ORDER))
    before, now = weight * x, weight
    for degree in range(_ORDER):
        moments[:, degree] = np.add.reduceat(now, firsts)
        before, now = now, 2 * x * now - before
    places = len(atoms) + panel[firsts, np.newaxis] * _ORDER + np.arange(_ORDER)
    return (
        np.concatenate([found.row[on_atom], row[firsts].repeat(_ORDER)]),
        np.concatenate([atom[on_atom], places.ravel()]),
        np.concatenate([found.weight[on_atom], (moments @ _FROM_MOMENTS).ravel()]),
    )
