"""A formula process whose noises are discrete but whose states lie on no lattice.

Its hitting probability jumps at countless states, so no polynomial follows it. Here each outcome
is shared between the two nearest points of an even grid, in the way that keeps its mean.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from driftcheck.drift._hitting.assembly import assemble
from driftcheck.drift._hitting.chain import Chain
from driftcheck.drift._hitting.panels import breakpoints
from driftcheck.drift._hitting.probability import curve
from driftcheck.drift._hitting.refinement import with_discrete_states
from driftcheck.drift._hitting.result import Answer, Question, Unsettled, gap, refinement_error
from driftcheck.drift._hitting.truncation import Truncated, find_cut, solve
from driftcheck.drift._model.process import Floats, Steps
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.formula.quadrature import Rule, TooCostly

# Primes: grids in step with the jumps would agree with each other for that reason alone.
_POINTS = (503, 907, 1699, 3109, 5903, 11_003, 21_001, 40_009, 75_011)
_MAX_OUTCOMES, _MAX_ENVELOPE_WORK = 4e6, 3e9  # a second or two for each grid
_CUT_TOLERANCE, _TOLERANCE = 1e-4, 1e-5  # well below the error of any grid
_LOOSEST = 0.15  # the largest relative error that gives an answer
_NARROWEST = 4  # a band must span this many points of the coarsest grid
_BLURRED = "moving each state to a neighbouring point of a grid changes little"


def by_interpolation(process: FormulaProcess, question: Question) -> Answer:
    return with_discrete_states(process, question, partial(_refine, process, question))[0]


def _refine(process: FormulaProcess, question: Question, rule: Rule) -> Answer:
    b, horizon, tolerance, levels = question
    finer = question._replace(tolerance=_TOLERANCE)

    def solved(low: float, points: int = _POINTS[0]) -> tuple[Chain, Truncated]:
        chain = _build(process, b, rule, points, low)
        if chain.envelope.work > _MAX_ENVELOPE_WORK:
            raise TooCostly("the grid is too fine to factorise")
        return chain, solve(process, chain, finer)

    depth = b - float(process.initial)
    low = find_cut(process, solved, depth, question._replace(tolerance=_CUT_TOLERANCE))
    singles_out = any(n.op in ("==", "!=") and "y" in n.names for n in process.dynamics.parts())
    if singles_out or breakpoints(process, low, b, b).narrowest * _POINTS[0] < _NARROWEST * (
        b - low
    ):
        raise Unsettled("the step treats a band of states apart that is too narrow for the grid")
    coarsest, found = solved(low)
    finest, answers = coarsest, [found.answer]
    for points in _POINTS[1:]:
        try:
            finest, found = solved(low, points)
        except (TooCostly, Unsettled):
            break
        answers.append(found.answer)
        if refinement_error([each.probability for each in answers]) < tolerance:
            break
    # Where likely states crowd near b, every grid blurs them alike. It shows when b is lowered by
    # one point: the change is then not in proportion to the spacing.
    coarse, fine = (
        solve(process, chain.below(chain.states[-2]), finer).answer for chain in (coarsest, finest)
    )
    ratio = len(coarsest.hit) / len(finest.hit)

    def error(part: str) -> float:
        estimates = [getattr(each, part) for each in answers]
        change = gap(getattr(fine, part), estimates[-1])
        expected = ratio * gap(getattr(coarse, part), estimates[0])
        return refinement_error(estimates) + change + 10 * abs(change - expected)

    answer, errors = found.accepted(), (error("probability"), error("mean"))
    if not errors[0] <= _LOOSEST or answer.probability.value == -math.inf:
        raise Unsettled("the answer kept changing as the grid was refined")
    return answer.widened(*errors)._replace(
        curve=curve(coarsest, levels, horizon),
        assumes=(*answer.assumes, _BLURRED),
        mean_assumes=(_BLURRED,),
    )


def _build(process: FormulaProcess, b: float, rule: Rule, points: int, low: float) -> Chain:
    """The start is a state of its own, to which no step returns."""
    start, grid = float(process.initial), np.linspace(low, b, points + 1)
    grid[-1] -= 1e-10 * (b - low)
    first = int(grid.searchsorted(start))

    def place(row: Steps, value: Floats, weight: Floats) -> tuple[Steps, Steps, Floats]:
        left = np.minimum(grid.searchsorted(value, "right") - 1, points - 1)
        share = np.minimum((value - grid[left]) / np.diff(grid)[left], 1)
        columns = np.concatenate([left, left + 1])
        weights = np.concatenate([weight * (1 - share), weight * share])
        return np.tile(row, 2), columns + (columns >= first), weights

    return assemble(process, np.insert(grid, first, start), first, b, rule, place, _MAX_OUTCOMES)[0]
