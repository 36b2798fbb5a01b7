"""Kushner's bound for a step that can only be sampled: fit V on some draws, test it on others."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal
from functools import reduce
from typing import NamedTuple

import numpy as np
from flint import arb

from driftcheck._parallel import stream
from driftcheck.drift._checkers.reachability import Probe
from driftcheck.drift._checkers.simulation import draw
from driftcheck.drift._checkers.states import StateSpace
from driftcheck.drift._model import Effort, Region
from driftcheck.drift._model.potential import Transitions, ball, decimal_above
from driftcheck.drift._model.process import Floats, Process
from driftcheck.drift._stats.bernstein import MgfTally
from driftcheck.drift._stats.tails import Tail, limit_jumps
from driftcheck.drift._theorems.kushner import kushner_bound
from driftcheck.drift._theorems.potential_search import (
    Proposal,
    Question,
    choose_knots,
    exponential_potential,
)

_MOST_DRAWS = 1_000_000
_PILOT_SHARE = 0.25
_BULK_BINS, _TAIL_BINS = 24, 16
_POWERS = (1.0, 0.95, 0.88, 0.75, 0.5)  # each is tested, and a union bound pays for the choice
_UNSEEN = 25  # about how many draws at the jump's limit a confidence bound allows for


class Unsupported(Exception):
    """The message says what stood in the way."""


class SampledBound(NamedTuple):
    """Kushner's bound, if E V(next) <= V + c holds at all states as at those that were tested."""

    bound: arb
    proposal: Proposal
    c: Decimal
    start: float
    draws: int
    assumes: tuple[str, ...]


class _Sample(NamedTuple):
    """Values of Y after one step from Y = `y`, and a limit on them."""

    y: float
    after: Floats
    highest: float


def sampled_bound(
    process: Process, b: float, horizon: int, effort: Effort, max_jump: float | None
) -> SampledBound:
    """Raises `Unsupported`."""
    space, below = StateSpace(process, b, horizon, effort.seed), Region("V", -math.inf, b)
    # The test has states of its own, so that a potential that fits only the first is caught.
    first, second = (space.spread(below, 3 * effort.probes // 2, jitter=True) for _ in range(2))
    if len(first) < 2 or space.highest_start >= b:
        raise Unsupported("too few states below b could be reached")
    count = effort.draws or min(process.step_budget // 32, _MOST_DRAWS) // len(second)
    count, rng = max(min(count, 8 * _MOST_DRAWS // len(second)), 256), stream(effort.seed, "V")
    low = max(first[0].y, 2 * space.lowest_start - b)
    question = Question(space.highest_start, b, horizon)

    def sample(probes: Sequence[Probe], size: int, rate: float) -> tuple[list[_Sample], list[str]]:
        draws = [np.concatenate(list(draw(process, each, size, rng))) for each in probes]
        return _with_limits(process, list(zip(probes, draws, strict=True)), low, rate, max_jump)

    steps = _transitions(sample(first, max(int(_PILOT_SHARE * count), 256), 0)[0], count)
    knots = choose_knots(steps, question, low)
    fitted = exponential_potential(steps, question, knots)
    samples, tails = sample(second, count, float(fitted.potential.log1p(b)) / (b - knots[0]))
    level, tested = effort.level / len(second) / len(_POWERS), []
    for proposal in map(fitted.weakened, _POWERS):
        c = decimal_above(
            reduce(arb.max, (_rise(proposal, b, s, level) for s in samples), arb(0)), 3
        )
        at_start = arb(float(proposal.potential.log1p(question.start))).expm1()
        bound = kushner_bound(at_start, ball(c), horizon, ball(proposal.level))
        tested.append((bound, proposal, c))
    bound, proposal, c = min(tested, key=lambda each: each[0].upper())
    assumes = [f"states: the {len(second)} that were tested stand for all below b", *tails]
    if not space.fixed_start:
        assumes.append(f"start: Y_0 is at most {question.start:.6g}, the largest that was drawn")
    return SampledBound(bound, proposal, c, question.start, count, tuple(assumes))


def _with_limits(
    process: Process,
    draws: Sequence[tuple[Probe, Floats]],
    low: float,
    rate: float,
    max_jump: float | None,
) -> tuple[list[_Sample], list[str]]:
    """The samples, and what their limits rest on. From below `low`, the landing is limited."""
    samples, assumptions = [], []
    for region in (Region("V", -math.inf, low), Region("V", low, math.inf)):
        inside = [each for each in draws if region.low <= each[0].y < region.high]
        tails = []
        for probe, increments in inside:
            sure = process.increment_range(probe.state, probe.k) or (-math.inf, math.inf)
            tails.append(Tail(probe.y, region.offset(probe.y), sure[1]))
            tails[-1].add(increments + region.offset(probe.y))
        if not tails:
            continue
        found = limit_jumps(tails, region, rate, max_jump)
        if found.obstacle:
            raise Unsupported(found.obstacle)
        assumptions.append(found.assumption.replace("the MGF", "E V(next)"))
        samples += [
            _Sample(probe.y, probe.y + increments, probe.y + ceiling - region.offset(probe.y))
            for (probe, increments), ceiling in zip(inside, found.ceilings, strict=True)
        ]
    return samples, list(dict.fromkeys(assumptions))


def _transitions(samples: Sequence[_Sample], count: int) -> Transitions:
    """Bins that narrow towards the largest draws, and an allowance for jumps not seen."""
    size = len(samples[0].after)
    wanted = np.union1d(np.linspace(0, size, _BULK_BINS), np.geomspace(1, size / 10, _TAIL_BINS))
    ranks = np.unique(wanted.astype(int))
    after = [
        np.append(
            np.add.reduceat(np.sort(each.after)[::-1], ranks[:-1]) / np.diff(ranks), each.highest
        )
        for each in samples
    ]
    unseen = min(_UNSEEN / count, 0.1)
    chances = np.append(np.diff(ranks) / size * (1 - unseen), unseen)
    states = np.array([each.y for each in samples])
    return Transitions(states, np.array(after), np.tile(chances, (len(samples), 1)))


def _rise(proposal: Proposal, b: float, sample: _Sample, level: float) -> arb:
    """A confidence bound on E V(next) - V."""
    here, highest = proposal.log1p(np.array([sample.y, sample.highest]), b)
    tally = MgfTally(float(here))
    tally.add(proposal.log1p(sample.after, b))
    return arb(tally.upper(level, float(highest))).exp() - arb(float(here)).exp()
