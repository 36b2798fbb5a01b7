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
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev, legendre

from driftcheck.drift._hitting.assembly import assemble
from driftcheck.drift._hitting.chain import Chain
from driftcheck.drift._hitting.panels import breakpoints, spreads
from driftcheck.drift._hitting.probability import curve
from driftcheck.drift._hitting.refinement import finer_cutoff, with_dropped_counted
from driftcheck.drift._hitting.result import Answer, Question, Unsettled, gap, refinement_errors
from driftcheck.drift._hitting.truncation import Truncated, find_cut, solve
from driftcheck.drift._model.process import Floats, Steps
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.formula.quadrature import Rule, TooCostly
from driftcheck.drift._processes.formula.roots import ROOT_ERROR

MAX_NODES = 60_000
_ORDER = 8  # nodes on a panel
_NODES = legendre.leggauss(_ORDER)[0]
_FROM_MOMENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _ORDER - 1))
_WIDEST, _SHRINK, _REFINEMENTS = 5.0, 0.7, 12  # panel widths, in spreads of one step
_MAX_OUTCOMES = 4e7  # for one matrix
_ENOUGH_OUTCOMES = 4e6  # past this in all, a looser error will do
_LOOSE, _LOOSEST = 1e-3, 0.02  # that looser error, and the largest that gives an answer
_OUTCOME_COST = 300  # nanoseconds
_CUT_LEVELS = 8  # inherited breakpoints at which the quadrature is cut; later ones are mild
_FIRST_CUTOFFS = 1e-60, 1e-30  # for one continuous noise, and for several, whose costs multiply
_FIRST_DEPTH = 8  # spreads of a step below the start, at least
_TRIES_FOR_MEAN = 3  # a mean that is infinite never settles


class _TooShallow(Exception):
    """The coarsest grid already shows that the cutoff must be finer; the argument says how fine."""


def by_kernel(process: FormulaProcess, question: Question) -> Answer:
    first = _FIRST_CUTOFFS[len(process.dynamics.continuous) > 1]

    def starting_at(start: float, may_skip: bool = False) -> Answer:
        def attempt(cutoff: float) -> Answer:
            return _refine(process, question, cutoff, may_skip and cutoff == start)

        return with_dropped_counted(attempt, start, question.horizon)[0]

    try:
        answer = starting_at(first, may_skip=True)
    except _TooShallow as shallow:
        try:
            answer = starting_at(*shallow.args)
        except (TooCostly, Unsettled):
            answer = starting_at(first)
    if answer.probability.low == -math.inf:
        raise Unsettled("no way to reach b in time was found on the grid")
    return answer


def _refine(process: FormulaProcess, question: Question, cutoff: float, may_skip: bool) -> Answer:
    b, horizon, tolerance, levels = question
    low = _find_cut(process, question, cutoff)
    grids, finer = _Grids(process, low, b, cutoff), question._replace(tolerance=tolerance / 1000)
    answers: list[Answer | None] = []
    coarsest = -1 if tolerance >= _LOOSE else 0
    for refinement in range(coarsest, _REFINEMENTS):
        try:
            chain = grids.chain(refinement)
        except TooCostly:
            if len(answers) < 2:
                raise
            break
        found = _solved(process, chain, finer)
        if may_skip and found and (deeper := finer_cutoff(found.answer, cutoff, horizon)):
            raise _TooShallow(deeper)
        answers.append(found and found.answer)
        grids.spent += chain.work(horizon) / _OUTCOME_COST
        error, mean_error = refinement_errors(answers)
        wanted = tolerance if grids.spent < _ENOUGH_OUTCOMES else max(tolerance, _LOOSE)
        wanted = wanted if grids.spent < 4 * _ENOUGH_OUTCOMES else max(tolerance, _LOOSEST)
        mean_done = mean_error <= wanted or (
            mean_error > _LOOSEST and refinement >= _TRIES_FOR_MEAN
        )
        if (error <= wanted and mean_done) or grids.spent > _MAX_OUTCOMES:
            break
    if found is None or error > max(_LOOSEST, tolerance):
        raise Unsettled("the answer kept changing as the grid was refined")
    answer = found.accepted()
    if levels:
        gaps = [gap(each and each.probability, answer.probability) for each in answers]
        adequate = coarsest + [each < 0.05 for each in gaps].index(True)
        with suppress(TooCostly):
            coarse = _Grids(process, low, b, cutoff, levels).chain(adequate)
            answer = answer._replace(curve=curve(coarse, levels, horizon))
    # Every grid has the same rounded ends of a narrow band, so refining does not show their error.
    *_, narrowest, root_error = grids.breakpoints
    blur = 10 * root_error * max(abs(low), abs(b)) / narrowest
    return answer.widened(error + blur, mean_error + blur)


def _find_cut(process: FormulaProcess, question: Question, cutoff: float) -> float:
    b, start = question.b, float(process.initial)
    depth = max(b - start, _FIRST_DEPTH * float(spreads(process, np.array([start]))[0]))

    def solved(low: float) -> tuple[Chain, Truncated]:
        grids = _Grids(process, low, b, cutoff)
        for refinement in (1, 3, 5):
            if found := _solved(process, chain := grids.chain(refinement), question):
                return chain, found
        raise Unsettled("the answer kept changing as the grid was refined")

    return find_cut(process, solved, depth, question)


def _solved(process: FormulaProcess, chain: Chain, question: Question) -> Truncated | None:
    """None for a grid so coarse that the answer is no probability."""
    try:
        found = solve(process, chain, question)
    except Unsettled:
        return None
    return found if found.answer.probability.value < 0.1 else None


class _Grids:
    """Ever finer chains on [low, b), with a panel's edge at each of `levels`."""

    def __init__(
        self,
        process: FormulaProcess,
        low: float,
        b: float,
        cutoff: float,
        levels: Sequence[float] = (),
    ) -> None:
        self._process, self._low, self._b, self._cutoff = process, low, b, cutoff
        self._levels = [level for level in levels if level < process.ceiling]
        self._high = min(b, process.ceiling)
        self.breakpoints = breakpoints(process, low, self._high, b)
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
        own, inherited, *_ = self.breakpoints
        fixed = np.unique([self._low, *own, *inherited, *self._levels, self._high])
        for left, right in pairwise(fixed):
            first, last = np.interp([left, right], y, count)
            inner = np.linspace(first, last, math.ceil(last - first) + 1)[1:-1]
            edges += [np.interp(inner, count, y), np.array([right])]
        return np.unique(np.concatenate(edges))

    def _rule(self, refinement: int, edges: Floats) -> Rule:
        own, inherited, _, narrowest, _ = self.breakpoints
        # A band is inherited whole, however late, and a piece of the noise could span it.
        inherited = inherited if narrowest < math.inf else inherited[:_CUT_LEVELS]
        levels = np.unique([self._b, self._low, *self._levels, *own, *inherited])
        laws = [noise.law for noise in self._process.noises if not noise.law.discrete]
        if len(laws) == 1 and "heavy" in laws[0].tails:
            levels = np.union1d(levels, edges)  # one piece of such a tail spans many panels
        # A piece between two breakpoints does not shrink with the width, so the order grows too.
        order = 5 + min(max(refinement, 0), 4)
        return Rule(self._cutoff, order, 0.9**refinement, levels, limit=1_000_000)

    def chain(self, refinement: int) -> Chain:
        edges, start = self._edges(refinement), float(self._process.initial)
        nodes = edges[:-1, np.newaxis] + np.diff(edges)[:, np.newaxis] * (_NODES + 1) / 2
        atoms = np.unique([self._low, start, *self.breakpoints.atoms])
        states = np.concatenate([atoms, nodes.ravel()])
        order = np.argsort(states, kind="stable")
        columns, rule = np.argsort(order), self._rule(refinement, edges)
        first, place = (
            int(columns[atoms.searchsorted(start)]),
            partial(_place, atoms, edges, columns),
        )
        chain, spent = assemble(
            self._process, states[order], first, self._b, rule, place, _MAX_OUTCOMES
        )
        self.spent += spent
        return chain


def _place(
    atoms: Floats, edges: Floats, columns: Steps, rows: Steps, values: Floats, weights: Floats
) -> tuple[Steps, Steps, Floats]:
    """`columns` holds the positions of the atoms, and then of each panel's nodes."""
    atom = np.minimum(atoms.searchsorted(values), len(atoms) - 1)
    on_atom = atoms[atom] == values
    row, value, weight = (each[~on_atom] for each in (rows, values, weights))
    # u is continuous from the right, and an edge is only known to rounding.
    panel = edges[1:-1].searchsorted(value + ROOT_ERROR * np.abs(value))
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
        np.concatenate([rows[on_atom], row[firsts].repeat(_ORDER)]),
        columns[np.concatenate([atom[on_atom], places.ravel()])],
        np.concatenate([weights[on_atom], (moments @ _FROM_MOMENTS).ravel()]),
    )
