"""The transition matrix of a formula process on a lattice."""

from __future__ import annotations

import math
from functools import cache, partial

import numpy as np
from scipy import sparse

from driftcheck._progress import announce
from driftcheck.drift._hitting.chain import Chain, curve, solve
from driftcheck.drift._hitting.result import Answer, Question, Unsettled
from driftcheck.drift._hitting.truncation import find_cut
from driftcheck.drift._model.process import StepError
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.formula.quadrature import Rule, TooCostly, outcomes_in_blocks

MAX_STATES = 300_000
MAX_ENTRIES = 20_000_000
_MAX_OUTCOMES = 1e8
CUTOFFS = (1e-40, 1e-100, 1e-300)
_NEGLIGIBLE = 1e-10


def by_matrix(process: FormulaProcess, question: Question) -> Answer:
    """For a time-homogeneous process on a lattice."""
    b, horizon, tolerance, levels = question
    depth = max(b - float(process.initial), 16 / (process.denominator or 1))
    answer: Answer | None = None
    for finer in CUTOFFS:
        build = cache(partial(_build, process, b, horizon, finer))
        try:
            cut = find_cut(process, build, depth, horizon, tolerance / 100)
            chain = build(cut.low).under_as("held")
        except TooCostly:
            if answer is None or answer.probability.value == -math.inf:
                raise
            break
        answer, cutoff = cut.applied(solve(chain, horizon, tolerance, patient=True)), finer
        if chain.complete or all(cutoff_is_harmless(answer, cutoff, horizon)):
            return answer._replace(curve=curve(chain, levels, horizon))
    assert answer is not None
    if answer.probability.value == -math.inf:
        raise Unsettled("b is not reached in time by steps whose chances are above 1e-300")
    answer = with_cutoff_assumed(answer, cutoff, horizon)
    return answer._replace(curve=curve(chain, levels, horizon))


def cutoff_is_harmless(answer: Answer, cutoff: float, horizon: int) -> tuple[bool, bool]:
    """For the probability and the mean: whether a run is unlikely to meet a step left out."""
    left_out = math.log(cutoff * 1e6 / _NEGLIGIBLE)
    return (
        left_out + math.log(horizon) < answer.probability.value,
        answer.mean is None or left_out + answer.mean.value < 0,
    )


def with_cutoff_assumed(answer: Answer, cutoff: float, horizon: int) -> Answer:
    assumption = (f"single steps with a chance below {cutoff:g} can be left out",)
    for_probability, _ = cutoff_is_harmless(answer, cutoff, horizon)
    if not for_probability:
        answer = answer._replace(kind="error estimate", assumes=answer.assumes + assumption)
    return answer._replace(mean_assumes=assumption)


def _build(process: FormulaProcess, b: float, horizon: int, cutoff: float, low: float) -> Chain:
    q = process.denominator
    assert q is not None
    first, end = math.ceil(low * q - 1e-6), math.floor(min(b, process.ceiling) * q) + 2
    if end - first > MAX_STATES or max(-first, end) > 2**52:
        raise TooCostly(f"there are more than {MAX_STATES:,} states below b")
    states = np.arange(first, end) / q
    states = states[states < b]
    n, blocks, complete = len(states), [], True
    hit, under, broken = np.zeros((3, n))
    rule = Rule(cutoff=cutoff, order=1)  # the step is constant on each piece of a noise's range
    for block, found in outcomes_in_blocks(process.dynamics, states, 0, rule, _MAX_OUTCOMES):
        announce("transition matrix", block.stop, n)
        size, column = block.stop - block.start, np.rint(found.value * q) - first
        chance = found.normalised().weight
        bad = ~np.isfinite(found.value) | (column >= n) & (found.value < b)
        ends = (~bad & (found.value >= b), ~bad & (column < 0), bad)
        for total, where in zip((hit, under, broken), ends, strict=True):
            total[block] = np.bincount(found.row, chance * where, size)
        inside = ~np.any(ends, axis=0)
        places = found.row[inside], column[inside].astype(np.int64)
        blocks.append(sparse.csr_array((chance[inside], places), shape=(size, n)))
        complete = complete and found.complete
        if sum(each.nnz for each in blocks) > MAX_ENTRIES:
            raise TooCostly(f"the matrix has more than {MAX_ENTRIES:,} entries")
    start = round(float(process.initial) * q) - first
    moves = sparse.vstack(blocks, format="csr")
    chain = Chain(states, moves, hit, broken, under, start, exact=True, complete=complete)
    when = np.where(broken > 0, chain.distances, np.inf)
    if when.min() < horizon:
        raise undefined_step(states[when.argmin()], int(when.min()))
    return chain


def undefined_step(y: float, k: int) -> StepError:
    return StepError(
        f"the step is undefined (NaN), or a law's argument invalid, at y = {y:.12g}, which the "
        f"process can reach at step k = {k}"
    )
