"""A formula process whose noises are discrete but whose states lie on no lattice.

Its hitting probability jumps at countless states, so no polynomial follows it. Here each outcome
is shared between the two nearest points of an even grid, in the way that keeps its mean.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from scipy import sparse

from driftcheck._progress import announce
from driftcheck.drift._hitting.chain import Chain, curve, solve
from driftcheck.drift._hitting.result import Answer, Question, Unsettled, gap, refinement_error
from driftcheck.drift._hitting.truncation import cut_errors, find_cut
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.formula.quadrature import Rule, TooCostly, outcomes_in_blocks

# Primes: grids in step with the jumps would agree with each other for that reason alone.
_POINTS = (503, 907, 1699, 3109, 5903, 11_003, 21_001, 40_009, 75_011)
_MAX_OUTCOMES = 4e6
_MAX_ENVELOPE_WORK = 3e9
_LOOSEST = 0.15


def by_rounding(process: FormulaProcess, question: Question) -> Answer:
    b, horizon, tolerance, levels = question
    build = partial(_build, process, b, _POINTS[0])
    low = find_cut(process, build, b - float(process.initial), horizon, 1e-4).low
    chains = [build(low)]
    answers = [solve(chains[0].under_as("held"), horizon, 1e-5)]
    for points in _POINTS[1:]:
        try:
            chain = _build(process, b, points, low)
            if chain.envelope_work > _MAX_ENVELOPE_WORK:
                break
            answers.append(solve(chain.under_as("held"), horizon, 1e-5))
        except (TooCostly, Unsettled):
            break
        chains[1:] = [chain]
        if refinement_error([each.probability for each in answers]) < tolerance:
            break
    answer, finest = answers[-1], chains[-1]
    # Where likely states crowd near b, every grid blurs them alike. It shows when b is lowered by
    # one point: the change is then not in proportion to the spacing.
    coarse, fine = (
        solve(chain.below(chain.states[-2]).under_as("held"), horizon, 1e-5)
        for chain in (chains[0], finest)
    )
    ratio = len(chains[0].hit) / len(finest.hit)

    def error(part: str) -> float:
        estimates = [getattr(each, part) for each in answers]
        change = gap(getattr(fine, part), estimates[-1])
        expected = ratio * gap(getattr(coarse, part), estimates[0])
        return refinement_error(estimates) + change + 10 * abs(change - expected)

    errors = error("probability"), error("mean")
    if not errors[0] <= _LOOSEST or answer.probability.value == -math.inf:
        raise Unsettled("the answer kept changing as the grid was refined")
    answer = answer._replace(curve=curve(chains[0].under_as("held"), levels, horizon))
    return cut_errors(process, chains[0], low, horizon).applied(answer.widened(*errors))


def _build(process: FormulaProcess, b: float, points: int, low: float) -> Chain:
    """The start is a state of its own, to which no step returns."""
    start, grid = float(process.initial), np.linspace(low, b, points + 1)
    grid[-1] -= 1e-10 * (b - low)
    first = int(grid.searchsorted(start))
    states, n = np.insert(grid, first, start), points + 2
    hit, under, blocks = np.zeros(n), np.zeros(n), []
    rule = Rule(cutoff=1e-100, order=1)
    for block, found in outcomes_in_blocks(process.dynamics, states, 0, rule, _MAX_OUTCOMES):
        announce("rounded kernel", block.stop, n)
        if np.isnan(found.value).any():
            raise Unsettled("the step is undefined at some states between the floor and b")
        size, (row, value, weight) = block.stop - block.start, found.normalised()[:3]
        hit[block] = np.bincount(row, weight * (value >= b), size)
        under[block] = np.bincount(row, weight * (value < low), size)
        inside = (low <= value) & (value < b)
        row, value, weight = row[inside], value[inside], weight[inside]
        left = np.minimum(grid.searchsorted(value, "right") - 1, points - 1)
        share = np.minimum((value - grid[left]) / np.diff(grid)[left], 1)
        columns = np.concatenate([left, left + 1])
        places = np.tile(row, 2), columns + (columns >= first)
        weights = np.concatenate([weight * (1 - share), weight * share])
        blocks.append(sparse.csr_array((weights, places), shape=(size, n)))
    moves = sparse.vstack(blocks, format="csr")
    moves.eliminate_zeros()
    return Chain(states, moves, hit, np.zeros(n), under, first, exact=False, complete=False)
