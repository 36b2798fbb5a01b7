"""A state space with no floor, or a distant one, cut off at a level.

Counting a fall below the cut as a miss gives a lower bound on the probability, and the time until
a hit or a fall one on the mean. The upper bounds come from drift arguments. The cut is lowered
until the bounds meet.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from driftcheck.drift._hitting.chain import Chain
from driftcheck.drift._hitting.drift_bounds import increments_below, is_monotone
from driftcheck.drift._hitting.mean_time import Mean, mean_time
from driftcheck.drift._hitting.probability import probability
from driftcheck.drift._hitting.result import Answer, Estimate, Question, Unsettled, gap
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.formula.quadrature import TooCostly

_DOUBLINGS = 16  # past the limit on states, from any depth
_LOOSEST = 0.01  # bounds further apart than this give no number
_LOOSE, _ENOUGH_WORK = 1e-3, 3e8  # once a solution takes this long, the looser error will do
_CHEAP_STATES = 200, 1000  # of a grid and of a lattice: a deeper chain may turn out closed
_CAP = 1000  # rises count up to this many times the chain's height; a heavy tail loses little
_TOO_DEEP = "runs go too far below the start for a finite matrix"


class Truncated(NamedTuple):
    """An answer whose intervals cover the cut, and the relative errors that the cut causes."""

    answer: Answer
    error: float = 0.0
    mean_error: float = 0.0

    def accepted(self) -> Answer:
        if not self.error <= _LOOSEST:
            raise Unsettled(_TOO_DEEP)
        if self.mean_error > _LOOSEST:
            return self.answer._replace(mean=None)
        infinite = self.answer.mean is None or self.answer.mean.value == math.inf
        return self.answer if infinite else self.answer._replace(mean_reason=None)


def solve(
    process: FormulaProcess, chain: Chain, question: Question, *, patient: bool = False
) -> Truncated:
    """P(tau_b <= K) and E tau_b of the process, from a chain on its states above some cut."""
    b, horizon, tolerance, _ = question
    answer, error = probability(chain, horizon, tolerance, patient=patient), 0.0
    if falls := bool(chain.under[np.isfinite(chain.distances)].any()):
        lower, upper = answer, _upper_bound(process, chain, question, answer, patient)
        low, high = lower.probability, upper.probability
        error, middle = gap(low, high), float(np.logaddexp(low.value, high.value)) - math.log(2)
        answer = lower._replace(
            probability=Estimate(middle, min(low.low, high.low), max(low.high, high.high)),
            kind=lower.kind if lower.kind == upper.kind else "error estimate",
            assumes=tuple(dict.fromkeys(lower.assumes + upper.assumes)),
        )
    mean = _mean(process, chain, b, falls) if chain.under.any() else mean_time(chain)
    longest = mean.longest
    if longest < math.inf and np.any(chain.dropped) and process.floor < chain.states[0]:
        longest = float(np.logaddexp(longest, _log_way_back(process, chain, b)))
    answer = answer._replace(mean=mean.estimate, mean_reason=mean.reason, longest=longest)
    mean_error = mean.estimate.error if mean.estimate else math.inf
    return Truncated(answer, error, mean_error if falls else 0.0)


def _upper_bound(
    process: FormulaProcess, chain: Chain, question: Question, lower: Answer, patient: bool
) -> Answer:
    (b, horizon, tolerance, _), low, back = question, chain.states[0], 1.0
    for level in (b, (low + float(process.initial)) / 2):
        if level > low and (increments := increments_below(process, _state(process, level))):
            back = min(back, increments.chance_to_rise(_state(process, level) - low, horizon))
    upper = probability(chain.falls_hit(back), horizon, tolerance, patient=patient)
    if gap(lower.probability, upper.probability) > tolerance and is_monotone(process, b):
        held = probability(chain.falls_held(), horizon, tolerance, patient=patient)
        return min(upper, held, key=lambda answer: answer.probability.high)
    return upper


def _mean(process: FormulaProcess, chain: Chain, b: float, falls: bool) -> Mean:
    low, spacing = chain.states[0], (process.lattice or 0.0) * chain.exact
    # On a grid, only the start is known to be a state that occurs.
    occurs = falls and (chain.exact or chain.under[chain.start] > 0)
    level = _state(process, low - spacing)
    increments = increments_below(process, level if occurs else _state(process, b))
    if increments and increments.escapes and not chain.lost[np.isfinite(chain.distances)].any():
        reason = "it is infinite: some runs drift down for ever"
        return Mean(Estimate.around(math.inf), reason)
    increments = increments_below(process, level)
    return mean_time(chain, increments and increments.comeback(low, spacing, _CAP * (b - low)))


def _log_way_back(process: FormulaProcess, chain: Chain, b: float) -> float:
    """Of the mean time to come back from the deepest fall, which the chain may have left out."""
    low, spacing = chain.states[0], (process.lattice or 0.0) * chain.exact
    anywhere = increments_below(process, _state(process, b))
    if anywhere and (depth := -float(anywhere.least.min())) <= 0:
        return -math.inf
    below = increments_below(process, _state(process, low - spacing))
    comeback = below and below.comeback(low, spacing, _CAP * (b - low))
    if not (anywhere and comeback):
        return math.inf
    return math.log(depth + comeback.overshoot) - math.log(comeback.slowest)


def _state(process: FormulaProcess, y: float) -> float:
    q = process.denominator
    return max(round(y * q) / q if q else float(y), process.floor)


def find_cut(
    process: FormulaProcess,
    solved: Callable[[float], tuple[Chain, Truncated]],
    depth: float,
    question: Question,
) -> float:
    """A cut at least `depth` below the start. `solved` gives the results for a lowest state."""
    (b, horizon, tolerance, _), start = question, float(process.initial)
    best, errors = None, (math.inf, math.inf)
    for doubling in range(_DOUBLINGS):
        low = start - depth * 2**doubling
        low = process.floor if low - 3 * depth <= process.floor else low
        if low == process.floor and best is None:
            return low
        try:
            chain, found = solved(low)
        except (TooCostly, Unsettled):
            if best is None:
                raise
            break
        before, costly = errors, chain.work(horizon) > _ENOUGH_WORK
        if best is None or found.error <= max(errors[0], tolerance):
            best, errors = low, (found.error, found.mean_error)
        if low == process.floor or (costly and found.error <= _LOOSE):
            break
        if found.error <= tolerance:
            stalled = before[1] / 1.5 < found.mean_error <= _LOOSEST
            hopeless = found.mean_error == math.inf and len(chain.hit) > _CHEAP_STATES[chain.exact]
            hopeless = hopeless and not _settles(process, b, depth)
            if found.mean_error <= tolerance or stalled or hopeless:
                break
    if best is None or errors[0] > _LOOSEST:
        raise Unsettled(_TOO_DEEP)
    return best


def _settles(process: FormulaProcess, b: float, depth: float) -> bool:
    """Whether the deepest cut could give the mean."""
    level = _state(process, float(process.initial) - depth * 2 ** (_DOUBLINGS - 1))
    if level == process.floor:
        return True
    increments = increments_below(process, level)
    return bool(increments and (increments.escapes or increments.comeback(level, 0, b - level)))
