"""What the largest draws say about an upper tail.

No sample can show that an MGF is finite. These diagnostics only ever withhold `supported`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from driftcheck.drift._model import Region
from driftcheck.drift._model.process import Floats

_FEWEST = 250  # draws from which a tail is judged
_DEPTHS = (50, 400, 3200)  # how many of the largest draws each test of the shape looks at
_KEPT = _DEPTHS[-1] + 1
_RATE_DEPTH = 400  # draws that give the tail's rate, to 5%
_MARGIN_DEPTH = 32  # an extrapolated maximum is that of a sample this many times as large
_TAIL_SHARE = 0.05  # the most of a sample that counts as its tail
# Gamma-like tails, whose MGF is finite, look this much heavier than exponential in a sample.
_HARMLESS_SHAPE = 0.03


class Tail:
    """The largest jumps seen from Y = `y`. A jump is an increment plus `offset`.

    `sure_limit` is a limit on the increment that the process itself vouches for.
    """

    def __init__(self, y: float, offset: float = 0.0, sure_limit: float = math.inf) -> None:
        self.y, self.offset, self.sure_limit = y, offset, sure_limit
        self.count = 0
        self.top: Floats = np.empty(0)

    def add(self, draws: Floats) -> None:
        self.count += draws.size
        if self.top.size == _KEPT:
            draws = draws[draws > self.top[-1]]
        merged = np.concatenate((self.top, draws))
        if merged.size > _KEPT:
            merged = np.partition(merged, -_KEPT)[-_KEPT:]
        self.top = np.sort(merged)[::-1]

    @property
    def largest(self) -> float:
        return float(self.top[0])

    @property
    def likely_limit(self) -> float:
        """The largest draw, plus as much again as the last 32-fold growth of the sample added."""
        return 2 * self.largest - float(self.top[min(_MARGIN_DEPTH, self.top.size - 1)])

    def slowest_rate(self) -> float:
        """A cautious r for which the tail falls like exp(-r x); infinite if it seems to end."""
        excess = self._excess(_RATE_DEPTH)
        if excess.size < 20 or excess[0] == excess[-1]:
            return math.inf
        # On a lattice the excesses are geometric; as the gap shrinks this becomes 1 / mean.
        gap = float(np.diff(np.unique(excess)).min())
        rate = math.log1p(gap / float(excess.mean() - excess[-1])) / gap
        return rate / (1 + 4 / math.sqrt(excess.size))

    def heaviness(self) -> Floats:
        """At each depth, by how many standard errors the tail is heavier than any exponential."""
        scores = np.full(len(_DEPTHS), np.nan)
        for index, depth in enumerate(_DEPTHS):
            excess = self._excess(depth)
            if excess.size >= 30 and np.count_nonzero(excess == excess[0]) < 5:
                # The squared coefficient of variation of a Pareto tail is 1 / (1 - 2 shape).
                spread = float((excess / excess.mean()).var())
                scores[index] = (spread - 1 - 2 * _HARMLESS_SHAPE) * math.sqrt(excess.size) / 2
        return scores

    def _excess(self, depth: int) -> Floats:
        depth = min(depth, int(_TAIL_SHARE * self.count), self.top.size - 1)
        excess = self.top[:depth] - self.top[depth]
        # Differences of rounded floats are ties, not a tail.
        rounding = 1e-9 * max(abs(self.largest), abs(float(self.top[depth])), abs(self.y) / 1e3)
        return np.round(excess[excess > rounding] / rounding) * rounding if rounding else excess[:0]


def heavy_tail(tails: Sequence[Tail]) -> int | None:
    """The index of the heaviest tail, if one, or all together, look heavier than exponential."""
    scores = np.array([tail.heaviness() for tail in tails])
    tested = np.count_nonzero(~np.isnan(scores), axis=0)
    if not tested.any():
        return None
    pooled = np.nansum(scores, axis=0) / np.sqrt(np.maximum(tested, 1))
    # The score is skewed, most of all at small depths.
    if np.any(scores > (12.0, 7.0, 5.0)) or np.any(pooled > (9.0, 5.0, 4.0)):
        return int(np.nanargmax(scores) // len(_DEPTHS))
    return None


@dataclass(frozen=True)
class JumpLimit:
    """A limit on the jump from each state, what it rests on, and any reason to disbelieve it."""

    ceilings: list[float]
    assumption: str
    obstacle: str | None = None


def limit_jumps(
    tails: Sequence[Tail], region: Region, eta: float, max_jump: float | None
) -> JumpLimit:
    """Take the process's own limits, else the declared one, else guess one from the draws."""
    limits = [min(tail.sure_limit, math.inf if max_jump is None else max_jump) for tail in tails]
    ceilings = [limit + tail.offset for limit, tail in zip(limits, tails, strict=True)]
    for tail, limit, ceiling in zip(tails, limits, ceilings, strict=True):
        if tail.largest > ceiling + 1e-9 * (abs(tail.y) + abs(limit)):
            obstacle = (
                f"From Y = {tail.y:.6g} a step rose by {tail.largest - tail.offset:.6g}, more "
                f"than the stated limit of {limit:.6g}. Correct --max-jump."
            )
            return JumpLimit(ceilings, f"no step raises Y by more than {limit:.6g}", obstacle)
    unlimited = [tail for tail, limit in zip(tails, limits, strict=True) if math.isinf(limit)]
    if not unlimited:
        sure = all(tail.sure_limit == limit for tail, limit in zip(tails, limits, strict=True))
        source = "known from the process" if sure else "declared"
        assumption = f"tail: no step raises Y by more than {max(limits):.6g} ({source})"
        return JumpLimit(ceilings, assumption)
    together = Tail(0.0)
    together.add(np.concatenate([tail.top for tail in unlimited]))
    guess = together.likely_limit
    steps = f"raise Y by more than {guess:.4g}"
    if region.half_line:
        steps = f"land above {region.high + guess:.4g}"
    return JumpLimit(
        [guess if math.isinf(ceiling) else ceiling for ceiling in ceilings],
        f"tail: steps that {steps} add nothing to the MGF (none was seen; this limit is "
        "extrapolated from the draws, and --max-jump declares a true one)",
        tail_obstacle(unlimited, eta),
    )


def tail_obstacle(tails: Sequence[Tail], eta: float) -> str | None:
    """Why the MGF at `eta` may be infinite, if the draws hint at that."""
    remedy = "If the steps are bounded, declare the bound with --max-jump."
    count = sum(tail.count for tail in tails)
    if count < _FEWEST:
        return f"Too few steps ({count}) to tell how large a step can be. {remedy}"
    heavy = heavy_tail(tails)
    if heavy is not None:
        return (
            f"The upper tail of the step from Y = {tails[heavy].y:.6g} looks heavier than any "
            f"exponential, so its MGF may be infinite for every eta. {remedy}"
        )
    slowest = min(tails, key=Tail.slowest_rate)
    if eta >= slowest.slowest_rate():
        return (
            f"The upper tail of the step from Y = {slowest.y:.6g} may fall as slowly as "
            f"exp(-{slowest.slowest_rate():.3g} x), too heavy for eta = {eta:.4g}: its MGF may be "
            f"infinite. Try a smaller eta. {remedy}"
        )
    return None
