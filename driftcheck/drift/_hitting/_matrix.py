"""The transition matrix of a formula process on a lattice, and the recursion that needs none."""

from __future__ import annotations

import math
from functools import cache, partial

import numpy as np
from scipy import sparse

from driftcheck._progress import announce
from driftcheck.drift._formula_process import FormulaProcess
from driftcheck.drift._hitting._chain import Chain, solve
from driftcheck.drift._hitting._result import Answer, Estimate, Unsettled, gap
from driftcheck.drift._hitting._truncation import find_cut
from driftcheck.drift._process import Floats, StepError
from driftcheck.drift._quadrature import Rule, TooCostly, outcomes_in_blocks

MAX_STATES = 300_000
MAX_ENTRIES = 20_000_000
_MAX_OUTCOMES = 1e8
_MAX_RECURSION_WORK = 4e7
_STEP_OVERHEAD = 2000  # of the recursion, in outcomes
_CUTOFFS = (1e-40, 1e-100, 1e-300)
_NEGLIGIBLE = 1e-10
_CLOSE = 1e-11
_SCALE = 1e280


def by_matrix(process: FormulaProcess, b: float, horizon: int, tolerance: float) -> Answer:
    """For a time-homogeneous process on a lattice."""
    before: Answer | None = None
    for cutoff in _CUTOFFS:
        build = cache(partial(_build, process, b, horizon, cutoff))
        depth = max(b - float(process.initial), 16 / (process.denominator or 1))
        try:
            cut = find_cut(process, build, depth, horizon, min(tolerance, 1e-9))
            chain = build(cut.low)
        except TooCostly:
            if before is None or before.probability.value == -math.inf:
                raise
            return _with_cutoff_assumed(before, _CUTOFFS[_CUTOFFS.index(cutoff) - 1], horizon)
        answer = cut.applied(solve(chain.under_as("held"), horizon))
        if chain.complete or all(_cutoff_is_harmless(answer, cutoff, horizon)):
            return answer
        before = answer
    if answer.probability.value == -math.inf:
        raise Unsettled("b is not reached in time by steps whose chances are above 1e-300")
    return _with_cutoff_assumed(answer, cutoff, horizon)


def _cutoff_is_harmless(answer: Answer, cutoff: float, horizon: int) -> tuple[bool, bool]:
    """For the probability and the mean: whether a run is unlikely to meet a step left out."""
    left_out = math.log(cutoff * 1e6 / _NEGLIGIBLE)
    return (
        left_out + math.log(horizon) < answer.probability.value,
        answer.mean is None or left_out + answer.mean.value < 0,
    )


def _with_cutoff_assumed(answer: Answer, cutoff: float, horizon: int) -> Answer:
    assumption = (f"single steps with a chance below {cutoff:g} can be left out",)
    for_probability, _ = _cutoff_is_harmless(answer, cutoff, horizon)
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
        chance = found.weight / np.bincount(found.row, found.weight)[found.row]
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
        raise _undefined(states[when.argmin()], int(when.min()))
    return chain


def _undefined(y: float, k: int) -> StepError:
    return StepError(
        f"the step is undefined (NaN), or a law's argument invalid, at y = {y:.12g}, which the "
        f"process can reach at step k = {k}"
    )


def by_recursion(process: FormulaProcess, b: float, horizon: int, tolerance: float) -> Answer:
    """The law of Y_k, step by step: for any process with few states at each k."""
    answers = []
    for cutoff in _CUTOFFS:
        answer, complete = _recursion(process, b, horizon, cutoff)
        if complete or _cutoff_is_harmless(answer, cutoff, horizon)[0]:
            return answer
        answers.append(answer)
    if not gap(answers[-2].probability, answer.probability) < tolerance or (
        answer.probability.value == -math.inf
    ):
        raise Unsettled("b is reached in time only by steps whose chances are below 1e-100")
    return _with_cutoff_assumed(answer, cutoff, horizon)


def _recursion(
    process: FormulaProcess, b: float, horizon: int, cutoff: float
) -> tuple[Answer, bool]:
    y, mass = np.array([float(process.initial)]), np.array([_SCALE])
    hit, time, complete, underflow = 0.0, 0.0, True, False
    budget = _MAX_RECURSION_WORK
    level = b if process.lattice else b - _CLOSE * abs(b)
    rule = Rule(cutoff=cutoff, order=1)
    for k in range(horizon):
        announce("hitting probability", k, horizon)
        time += mass.sum() / _SCALE
        values, masses, work = [], [], _STEP_OVERHEAD
        for block, found in outcomes_in_blocks(process.dynamics, y, k, rule, budget / 10):
            if not np.isfinite(found.value).all():
                raise _undefined(y[block][found.row[np.argmin(np.isfinite(found.value))]], k)
            values.append(found.value)
            masses.append(mass[block][found.row] * found.weight)
            complete, work = complete and found.complete, work + len(found.row)
        y, mass = np.concatenate(values), np.concatenate(masses)
        hit += mass[y >= level].sum()
        kept = (y < level) & (mass > 1 / _SCALE)
        underflow = underflow or bool((mass <= 1 / _SCALE).any())
        y, mass = _merged(y[kept], mass[kept], 0.0 if process.lattice else _CLOSE)
        if not len(y) or mass.sum() < 1e-14 * hit:
            break
        budget -= work
        if work * min(horizon - k, max(k, 100)) > budget:
            raise TooCostly("there are too many states to follow step by step over this horizon")
    if underflow and hit < 1e-200:
        raise Unsettled("the probability is below 1e-480, the range of the recursion")
    logarithm = math.log(hit) - math.log(_SCALE) if hit else -math.inf
    answer = Answer(Estimate.around(logarithm, 1e-10), "exact")
    if not process.lattice:
        assumption = "states that agree to 11 digits are the same"
        answer = answer._replace(kind="error estimate", assumes=(assumption,))
    if len(y) or underflow or not complete:
        return answer._replace(mean_reason="some runs outlast the steps followed"), complete
    return answer._replace(mean=Estimate.around(math.log(time), 1e-10)), complete


def _merged(y: Floats, mass: Floats, closeness: float) -> tuple[Floats, Floats]:
    order = np.argsort(y)
    y = y[order]
    firsts = np.flatnonzero(np.diff(y, prepend=-np.inf) > closeness * np.abs(y))
    return y[firsts], np.add.reduceat(mass[order], firsts)
