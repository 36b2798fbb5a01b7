"""How far down to cut off a state space that has no floor, or a distant one.

Counting a fall below the cut as lost gives a lower bound, and counting it as a hit an upper one.
Where runs drift down for ever the two never meet. Then runs are held at the cut instead, which is
an upper bound if no state farther down is likelier to hit.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from driftcheck.drift._hitting.chain import Chain, solve
from driftcheck.drift._hitting.result import Answer, Unsettled, gap
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.formula.quadrature import Rule, TooCostly, outcomes_in_blocks

_DOUBLINGS = 16
_EXTRA_FOR_MEAN = 2
_LOOSEST = 0.01
_LOOSE, _ENOUGH_WORK = 1e-3, 3e8  # once a solution takes this long, the looser error will do
_TOO_DEEP = "runs go too far below the start for a finite matrix"


class Cut(NamedTuple):
    """The lowest state, and the relative errors that cutting there causes."""

    low: float
    error: float = 0.0
    mean_error: float = 0.0
    assumes: tuple[str, ...] = ()

    def applied(self, answer: Answer) -> Answer:
        """An answer for runs held at the cut, with these errors."""
        if not self.error <= _LOOSEST:
            raise Unsettled(_TOO_DEEP)
        if self.error == self.mean_error == 0 and not self.assumes:
            return answer
        answer = answer._replace(
            probability=answer.probability.widened(self.error),
            kind="error estimate" if self.assumes else answer.kind,
            assumes=self.assumes,
        )
        if self.mean_error > _LOOSEST or answer.mean is None:
            reason = "it may be infinite: it kept changing as lower states were taken in"
            return answer._replace(mean=None, mean_reason=answer.mean_reason or reason)
        return answer._replace(mean=answer.mean.widened(self.mean_error))


def find_cut(
    process: FormulaProcess,
    build: Callable[[float], Chain],
    depth: float,
    horizon: int,
    tolerance: float,
) -> Cut:
    """A cut at least `depth` below the start. `build` gives the chain for a lowest state."""
    start, best, extra = float(process.initial), None, 0
    for doubling in range(_DOUBLINGS):
        low = start - depth * 2**doubling
        if low - 3 * depth <= process.floor:
            return Cut(process.floor)
        try:
            chain = build(low)
            cut = cut_errors(process, chain, low, horizon)
        except (TooCostly, Unsettled):
            if best is None:
                raise
            break
        best = cut if best is None or cut.error <= max(best.error, tolerance) else best
        extra += cut.error <= tolerance
        if cut.error <= _LOOSE and chain.work(horizon) > _ENOUGH_WORK:
            break
        if cut.error <= tolerance and (cut.mean_error <= tolerance or extra > _EXTRA_FOR_MEAN):
            break
    if best is None or best.error > _LOOSEST:
        raise Unsettled(_TOO_DEEP)
    return best


def cut_errors(process: FormulaProcess, chain: Chain, low: float, horizon: int) -> Cut:
    """What cutting `chain` at `low` costs."""
    if not chain.under[np.isfinite(chain.distances)].any():
        return Cut(low)
    lost, hit, held = (solve(chain.under_as(fate), horizon, 0) for fate in ("lost", "hit", "held"))
    # The few runs that fall take longer to come back than held ones do, hence the margin.
    mean_error = 100 * gap(hit.mean, held.mean) + 1e-13
    sure, likely = gap(lost.probability, hit.probability), gap(lost.probability, held.probability)
    if sure <= max(10 * likely, 1e-9) or _leaps_back(process, low):
        return Cut(low, sure, mean_error)
    assumption = f"b is no likelier to be hit from below y = {low:.6g} than from there"
    return Cut(low, likely, mean_error, (assumption,))


def _leaps_back(process: FormulaProcess, low: float) -> bool:
    """Whether some state far below the cut tends to step higher than the cut itself does."""
    depths = (float(process.initial) - low) * (2.0 ** np.arange(0, 24, 0.5) - 1)
    y = np.maximum(low - depths, process.floor)
    if process.denominator:
        y = np.rint(y * process.denominator) / process.denominator
    rule = Rule(cutoff=1e-6, order=2)
    heights: list[float] = []
    for _, found in outcomes_in_blocks(process.dynamics, y, 0, rule, math.inf):
        heights.extend(np.bincount(found.row, found.weight * np.maximum(found.value - low, 0)))
    return not np.max(heights) <= heights[0] * (1 + 1e-6)
