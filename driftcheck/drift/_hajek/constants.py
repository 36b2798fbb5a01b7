"""Finding a and eta for a process that can be restarted.

Choose on a set of states, search for states that the choice treats worse, add them, choose again.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from driftcheck._parallel import stream
from driftcheck._progress import announce
from driftcheck.drift._checkers.quadrature import Quadrature
from driftcheck.drift._checkers.reachability import Probe
from driftcheck.drift._checkers.simulation import draw, draw_budget, find_worst, run_all
from driftcheck.drift._checkers.states import StateSpace, distinct
from driftcheck.drift._model import Effort
from driftcheck.drift._model.process import Floats
from driftcheck.drift._stats.prediction import EXTRA_CAUTION, USUAL_CAUTION, SampleTable
from driftcheck.drift._stats.tails import Tail, tail_obstacle
from driftcheck.drift._theorems.hajek import ExactConstants, regions
from driftcheck.drift._theorems.hajek_search import (
    LEAST_CLIMB,
    Table,
    as_decimals,
    choose,
    start_limit,
    trial_constants,
)

_LARGEST_SAMPLE = 2**18  # from one state
_SMALL_EXPONENT = 0.05  # eta times a typical step, at which the MGF only shows the mean step


@dataclass(frozen=True)
class Proposal:
    """Constants with a and eta filled in, and the states that bound them most.

    If nothing `works`, a and eta are those at which the failure is to be shown.
    """

    constants: ExactConstants
    worst: Sequence[Probe] = ()
    works: bool = True
    obstacle: str | None = None


def propose(
    states: StateSpace,
    given: ExactConstants,
    effort: Effort,
    max_jump: float | None,
    quadrature: Quadrature | None,
    worst: Sequence[Probe] = (),
) -> Proposal:
    """The best a and eta, by `quadrature`, or without one on samples drawn for this alone."""
    if given.a is not None and given.eta is not None:
        return Proposal(given, worst)
    source = _Samples(states, given, effort, max_jump) if quadrature is None else None
    probes, worst = _first_probes(states, given, effort.probes), list(worst)
    start, eta, width = start_limit(states.start_ys, states.b), None, states.span / effort.probes
    if not probes:  # no state below b
        return Proposal(trial_constants(given, start, math.inf), works=False)
    for rounds_left in reversed(range(2 if source else 3)):
        announce("Choosing the constants")
        probes = distinct([*probes, *worst])
        ys = np.array([probe.y for probe in probes])
        if quadrature is not None:
            upper = partial(quadrature.upper, probes)
        table = Table(
            ys, ys, source.at(probes) if source else upper, start, states.spacing, states.ceiling
        )
        choice = choose(table, given, eta)
        if not choice.works or not rounds_left:
            break
        eta = choice.eta
        for region in regions(choice.a, states.b):
            if quadrature is not None:
                worst += quadrature.find_worst(region, eta, effort.probes, zooms=1)[:2]
            else:
                worst += find_worst(states, region, eta, effort, "choose")[:2]
        if given.a is None:
            around = choice.a + np.linspace(-1, 1, 5 if source else 9) * width
            probes += states.at(around, regions(states.b, states.b)[1])
            width /= 4
    if choice.works or (given.limited and math.isfinite(choice.shortfall)):
        return Proposal(as_decimals(choice, given, table), worst, choice.works)
    largest = _SMALL_EXPONENT / source.spread if source else LEAST_CLIMB / states.span
    trial = trial_constants(given, start, largest)
    obstacle = tail_obstacle(source.table.tails, 0.0) if source and source.table.tails else None
    return Proposal(trial, worst, False, obstacle)


def _first_probes(states: StateSpace, given: ExactConstants, count: int) -> list[Probe]:
    if given.a is not None:
        above, below = regions(float(given.a), states.b)
        return [*states.spread(above, count), *states.spread(below, count // 3)]
    start = start_limit(states.start_ys, states.b)
    above, below = regions(start, states.b)[0], regions(start + 1e-6 * states.span, states.b)[1]
    # The best a is usually near the start.
    near = start + (states.b - start) * np.geomspace(2e-3, 0.1, 6)
    return [
        *states.spread(above, count),
        *states.at(near, above),
        *states.spread(below, count // 6),
    ]


class _Samples:
    """The choosing sample: drawn once for each state, and never used to confirm."""

    def __init__(
        self, states: StateSpace, given: ExactConstants, effort: Effort, max_jump: float | None
    ) -> None:
        self._states, self._seed = states, effort.seed
        self._budget = draw_budget(states.process, effort)
        self._count = 0
        self._index: dict[tuple[bytes, int], int] = {}
        # A given rho or D must be met by the confirming sample, so leave it more room.
        caution = EXTRA_CAUTION if given.limited else USUAL_CAUTION
        self.table = SampleTable(effort.level, max_jump, caution)
        self.spread = 1e-200

    def at(self, probes: Sequence[Probe]) -> Callable[[float], Floats]:
        process = self._states.process
        self._count = self._count or max(self._budget // len(probes), 256)
        new = [probe for probe in probes if _key(probe) not in self._index]
        for probe in new:
            self._index[_key(probe)] = len(self._index)

        def sample(probe: Probe) -> Floats:
            rng = stream(self._seed, "choose", self._index[_key(probe)])
            size = min(self._count, _LARGEST_SAMPLE)
            return np.concatenate(list(draw(process, probe, size, rng)))

        samples = run_all(process, sample, new, "Sampling to choose the constants")
        for probe, increments in zip(new, samples, strict=True):
            limits = process.increment_range(probe.state, probe.k)
            tail = Tail(probe.y, sure_limit=limits[1] if limits else math.inf)
            tail.add(increments)
            self.table.add(increments, tail, self._count)
            if probe.y >= self._states.lowest_start:
                self.spread = max(self.spread, float(np.ptp(np.quantile(increments, (0.3, 0.7)))))
        return self.table.upper_at([self._index[_key(probe)] for probe in probes])


def _key(probe: Probe) -> tuple[bytes, int]:
    return probe.state.tobytes(), probe.k
