"""Finding a and eta for a process that can be restarted.

Choose on a set of states, search for states that the choice treats worse, add them, choose again.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from driftcheck._parallel import stream
from driftcheck._progress import announce
from driftcheck.drift._choosing import SampleTable, Table, as_decimals, choose
from driftcheck.drift._constants import Exact, round_up
from driftcheck.drift._evidence import Region, Settings
from driftcheck.drift._exploring import Probe
from driftcheck.drift._integrating import Integrator
from driftcheck.drift._model.process import Floats
from driftcheck.drift._probing import Atlas, distinct
from driftcheck.drift._sampling import draw, draw_budget, find_worst, run_all
from driftcheck.drift._stats.tails import Tail, tail_doubt

_LARGEST_SAMPLE = 2**18


@dataclass(frozen=True)
class Proposal:
    """Constants with a and eta filled in, and the states that bound them most.

    If nothing `works`, a and eta are those at which the failure is to be shown.
    """

    constants: Exact
    suspects: Sequence[Probe] = ()
    works: bool = True
    doubt: str | None = None


def propose(
    atlas: Atlas,
    given: Exact,
    settings: Settings,
    integrator: Integrator | None,
    suspects: Sequence[Probe] = (),
) -> Proposal:
    """The best a and eta, by `integrator`, or without one on samples drawn for this alone."""
    if given.a is not None and given.eta is not None:
        return Proposal(given, suspects)
    source = _Samples(atlas, given, settings) if integrator is None else None
    probes, suspects = _first_probes(atlas, given, settings.probes), list(suspects)
    start, eta, width = start_limit(atlas.start_ys, atlas.b), None, atlas.span / settings.probes
    if not probes:  # no state below b
        return Proposal(trial_constants(given, start, math.inf), works=False)
    for rounds_left in reversed(range(2 if source else 3)):
        announce("Choosing the constants")
        probes = distinct([*probes, *suspects])
        ys = np.array([probe.y for probe in probes])
        if integrator is not None:
            upper = partial(integrator.upper, probes)
        table = Table(
            ys, ys, source.at(probes) if source else upper, start, atlas.spacing, atlas.ceiling
        )
        choice = choose(table, given, eta)
        if not choice.works or not rounds_left:
            break
        eta = choice.eta
        for region in (Region(name, choice.a, atlas.b) for name in ("C1", "C2")):
            if integrator is not None:
                suspects += integrator.find_worst(region, eta, settings.probes, zooms=1)[:2]
            else:
                suspects += find_worst(atlas, region, eta, settings, "choose")[:2]
        if given.a is None:
            around = choice.a + np.linspace(-1, 1, 5 if source else 9) * width
            probes += atlas.at(around, Region("C2", atlas.b, atlas.b))
            width /= 4
    if choice.works or (given.limited and math.isfinite(choice.shortfall)):
        return Proposal(as_decimals(choice, given, table), suspects, choice.works)
    largest = 0.05 / source.spread if source else 2.0**-10 / atlas.span
    trial = trial_constants(given, start, largest)
    doubt = tail_doubt(source.table.tails, 0.0) if source and source.table.tails else None
    return Proposal(trial, suspects, False, doubt)


def trial_constants(given: Exact, start: float, largest_eta: float) -> Exact:
    """Where to show that nothing works: the upper half, and an eta that is already too small."""
    span = abs(float(given.b) - start) or 1.0
    eta = min(largest_eta, 1 / span)
    a = given.a if given.a is not None else round_up(float(given.b) - span / 2, span / 100)
    return replace(given, a=a, eta=given.eta or Fraction(f"{0.9 * eta:.1g}"))


def start_limit(starts: Floats, b: float) -> float:
    """What a must exceed: the start, or for a random start what it seems never to pass."""
    tail = Tail(0.0)
    tail.add(starts)
    if tail.largest >= b:
        return min(0.0, b - 1)
    return min(tail.likely_limit, (tail.largest + b) / 2)


def _first_probes(atlas: Atlas, given: Exact, count: int) -> list[Probe]:
    if given.a is not None:
        a = float(given.a)
        return [
            *atlas.spread(Region("C1", a, atlas.b), count),
            *atlas.spread(Region("C2", a, atlas.b), count // 3),
        ]
    start = start_limit(atlas.start_ys, atlas.b)
    above = Region("C1", start, atlas.b)
    # The best a is usually near the start.
    near = start + (atlas.b - start) * np.geomspace(2e-3, 0.1, 6)
    return [
        *atlas.spread(above, count),
        *atlas.at(near, above),
        *atlas.spread(Region("C2", start + 1e-6 * atlas.span, atlas.b), count // 6),
    ]


class _Samples:
    """The choosing sample: drawn once for each state, and never used to confirm."""

    def __init__(self, atlas: Atlas, given: Exact, settings: Settings) -> None:
        self._atlas, self._seed = atlas, settings.seed
        self._budget = draw_budget(atlas.process, settings)
        self._count = 0
        self._index: dict[tuple[bytes, int], int] = {}
        # A given rho or D must be met by the confirming sample, so leave it more room.
        caution = 1.5 if given.limited else 1.3
        self.table = SampleTable(settings.level, settings.max_jump, caution)
        self.spread = 1e-200

    def at(self, probes: Sequence[Probe]) -> Callable[[float], Floats]:
        process = self._atlas.process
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
            if probe.y >= self._atlas.lowest_start:
                self.spread = max(self.spread, float(np.ptp(np.quantile(increments, (0.3, 0.7)))))
        return self.table.upper_at([self._index[_key(probe)] for probe in probes])


def _key(probe: Probe) -> tuple[bytes, int]:
    return probe.state.tobytes(), probe.k
