"""The transition matrix of a formula process on a lattice."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from driftcheck.drift._hitting.assembly import assemble
from driftcheck.drift._hitting.chain import Chain
from driftcheck.drift._hitting.probability import curve
from driftcheck.drift._hitting.refinement import with_discrete_states
from driftcheck.drift._hitting.result import Answer, Question
from driftcheck.drift._hitting.truncation import Truncated, find_cut, solve
from driftcheck.drift._model.process import Floats, StepError, Steps
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.formula.quadrature import Rule, TooCostly

MAX_STATES = 300_000
_MAX_OUTCOMES = 1e8  # some ten seconds
_FEW_STATES = 500  # so few are taken whole, since that is quicker than finding a cut
_FIRST_DEPTH = 16  # states below the start, at least


def by_matrix(process: FormulaProcess, question: Question) -> Answer:
    """For a time-homogeneous process on a lattice."""
    (b, horizon, tolerance, levels), q = question, process.denominator or 1
    depth = max(b - float(process.initial), _FIRST_DEPTH / q)
    finer, chains = question._replace(tolerance=tolerance / 100), {}

    def attempt(rule: Rule) -> Answer:
        @lru_cache(maxsize=2)
        def solved(low: float) -> tuple[Chain, Truncated]:
            chain = _build(process, question, rule, low)
            return chain, solve(process, chain, finer)

        few = (b - process.floor) * q <= _FEW_STATES
        low = process.floor if few else find_cut(process, solved, depth, finer)
        if low > process.floor and solved(low)[1].answer.kind == "exact":
            chain, found = solved(low)
        else:
            chain = _build(process, question, rule, low)
            found = solve(process, chain, question, patient=not process.dynamics.needs_gauss)
        chains[rule.cutoff, rule.order] = chain
        return found.accepted()

    answer, rule = with_discrete_states(process, question, attempt)
    return answer._replace(curve=curve(chains[rule.cutoff, rule.order], levels, horizon))


def _build(process: FormulaProcess, question: Question, rule: Rule, low: float) -> Chain:
    b, q = question.b, process.denominator or 1
    first, end = math.ceil(low * q - 1e-6), math.floor(min(b, process.ceiling) * q + 1e-6) + 1
    if end - first > MAX_STATES or max(-first, end) > 2**52:
        raise TooCostly(f"there are more than {MAX_STATES:,} states below b")
    states = np.arange(first, end) / q

    def place(row: Steps, value: Floats, chance: Floats) -> tuple[Steps, Steps, Floats]:
        return row, np.rint(value * q).astype(np.int64) - first, chance

    start = round(float(process.initial) * q) - first
    chain, _ = assemble(
        process, states[states < b], start, b, rule, place, _MAX_OUTCOMES, exact=True
    )
    when = np.where(chain.lost > 0, chain.distances, np.inf)
    if when.min() < question.horizon:
        raise undefined_step(states[when.argmin()], int(when.min()))
    return chain


def undefined_step(y: float, k: int) -> StepError:
    return StepError(
        f"the step is undefined (NaN), or a law's argument invalid, at y = {y:.12g}, which the "
        f"process can reach at step k = {k}"
    )
