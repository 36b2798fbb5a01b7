"""Conditional MGFs by simulation: restart from each state, and draw until the answer is clear."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from driftcheck._parallel import map_threads, stream
from driftcheck._progress import announce
from driftcheck.drift._evidence import Evidence, Reading, Settings
from driftcheck.drift._exploring import Probe
from driftcheck.drift._model.process import Floats, Process
from driftcheck.drift._probing import Atlas, Region, distinct, search, worst_of
from driftcheck.drift._processes.python.process import PythonProcess
from driftcheck.drift._stats.bernstein import MgfTally, guess_centre
from driftcheck.drift._stats.tails import JumpLimit, Tail, limit_jumps

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_PILOT = 256
_CHUNK = 2**16
_LARGEST_BUDGET = 6_000_000
_WITNESS_TRIES = 6


def run_all(
    process: Process, work: Callable[[Item], Outcome], items: Sequence[Item], stage: str | None
) -> list[Outcome]:
    """`work` on each item; on one thread for a user's function, which need not be re-entrant."""
    if not isinstance(process, PythonProcess):
        return map_threads(work, items, stage)
    outcomes = []
    for done, item in enumerate(items):
        if stage:
            announce(stage, done, len(items))
        outcomes.append(work(item))
    return outcomes


def draw(process: Process, probe: Probe, count: int, rng: np.random.Generator) -> Iterator[Floats]:
    """`count` increments from one state, in pieces of bounded size."""
    chunk = max(min(_CHUNK, 2**21 // probe.state.size), 1)
    for done in range(0, count, chunk):
        increments = process.increments(probe.state, probe.k, min(chunk, count - done), rng)
        yield np.clip(increments, -1e150, 1e150)


def draw_budget(process: Process, settings: Settings) -> int:
    """How many draws one region gets."""
    if settings.draws:
        return settings.draws * settings.probes
    return min(process.step_budget // 8, _LARGEST_BUDGET)


def find_worst(
    atlas: Atlas, region: Region, eta: float, settings: Settings, purpose: str
) -> list[Probe]:
    """The states that look worst on a sample of their own, by successive halving."""
    process, rng = atlas.process, stream(settings.seed, "scan", purpose, region.condition)
    budget = draw_budget(process, settings) // 16

    def score(probe: Probe, count: int) -> float:
        exponents = eta * np.concatenate(list(draw(process, probe, count, rng)))
        top = float(exponents.max())
        return top + math.log1p(float(np.expm1(exponents - top).mean()))

    def shortlist(probes: Sequence[Probe], keep: int) -> list[Probe]:
        announce(f"Searching for the worst state of ({region.condition})")
        spend = budget if len(probes) > 64 else budget // 4
        while len(probes) > keep:
            count = max(spend // len(probes), 16)
            scores = np.array([score(p, count) + eta * region.offset(p.y) for p in probes])
            probes = worst_of(probes, scores, max(len(probes) // 4, keep))
        return list(probes)

    scanned = settings.probes * (32 if region.condition == "C1" else 12)
    return search(atlas, region, shortlist, scanned=scanned, zooms=1)


def reachable_witness(atlas: Atlas, failing: Sequence[Reading]) -> Reading | None:
    """The clearest failure at a state the process can be in; else the easiest to get to."""
    clearest = sorted(failing, key=lambda reading: -reading.log_low)
    easiest = sorted(failing, key=lambda r: (-(r.k or 0), abs(r.y - atlas.highest_start)))
    visited = [reading for reading in clearest if reading.probe and reading.probe.visited]
    for reading in (*clearest[:1], *visited[:1], *easiest[:_WITNESS_TRIES], *clearest[1:3]):
        if reading.probe and atlas.reaches(reading.probe):
            return reading
    return None


class _Draws:
    """Everything drawn so far from one state."""

    def __init__(
        self, process: Process, probe: Probe, region: Region, eta: float, rng: np.random.Generator
    ) -> None:
        self.probe, self._eta, self._offset = probe, eta, region.offset(probe.y)
        self._condition = region.condition
        self._draw = partial(draw, process, probe, rng=rng)
        limits = process.increment_range(probe.state, probe.k) or (-math.inf, math.inf)
        # The draws are differences of rounded floats.
        rounding = 1e-12 * (abs(probe.y) + min(abs(limits[0]), abs(limits[1]), 1e300))
        pilot = np.concatenate(list(self._draw(_PILOT))) + self._offset
        self.tally = MgfTally(
            guess_centre(eta * pilot), eta * (limits[0] - rounding + self._offset)
        )
        self.tail = Tail(probe.y, self._offset, limits[1])
        self.tail.add(pilot)

    def extend(self, count: int) -> None:
        for increments in self._draw(count):
            jumps = increments + self._offset
            self.tail.add(jumps)
            self.tally.add(self._eta * jumps)

    def reading(self, level: float, ceiling: float) -> Reading:
        return Reading(
            condition=self._condition,
            method="simulation",
            y=self.probe.y,
            k=self.probe.k,
            log_mgf=self.tally.estimate,
            log_low=self.tally.lower(level),
            log_high=self.tally.upper(level, self._eta * ceiling),
            draws=self.tally.count,
            probe=self.probe,
        )


def simulate(
    atlas: Atlas,
    region: Region,
    eta: float,
    log_limit: float | None,
    settings: Settings,
    *,
    suspects: Sequence[Probe],
    persist: bool,
) -> Evidence | None:
    """Limits on the conditional MGF, valid together at `suspects` and across the region.

    The draws are fresh, so the suspects may come from any search. With `log_limit` None the aim
    is the lowest upper limit. With `persist`, an unclear answer gets four times the budget.
    """
    process = atlas.process
    probes = distinct([*atlas.spread(region, settings.probes), *suspects])
    if not probes:
        return None
    level = settings.level / (2 * len(probes))
    budget = draw_budget(process, settings)
    most = settings.draws or 4 * budget
    first = min(max(budget // (2 * len(probes)), _PILOT), most)
    stage = f"Simulating ({region.condition})"
    rngs = (stream(settings.seed, "confirm", region.condition, i) for i in range(len(probes)))
    states = [_Draws(process, p, region, eta, rng) for p, rng in zip(probes, rngs, strict=True)]

    def double(draws: _Draws) -> None:
        draws.extend(min(draws.tally.count or first, most - draws.tally.count))

    def read() -> tuple[JumpLimit, list[Reading]]:
        jumps = limit_jumps([draws.tail for draws in states], region, eta, settings.max_jump)
        pairs = zip(states, jumps.ceilings, strict=True)
        return jumps, [draws.reading(level, ceiling) for draws, ceiling in pairs]

    active, witness = states, None
    while active:
        run_all(process, double, active, stage)
        jumps, readings = read()
        highs = np.array([reading.log_high for reading in readings])
        if log_limit is not None:
            witness = reachable_witness(atlas, [r for r in readings if r.log_low > log_limit])
        largest = max(reading.log_mgf for reading in readings)
        if log_limit is None:  # a rho below 1 may yet be had
            clear = not (region.condition == "C1" and largest < 0 <= highs.max())
        else:
            clear = witness is not None or highs.max() <= log_limit
        left = budget * (4 if persist and not clear and not jumps.doubt else 1)
        left -= sum(draws.tally.count for draws in states)
        # Once the verdict is clear, what is left of the budget sharpens the largest estimate.
        bar = largest if clear or log_limit is None else log_limit
        bar += (highs.max() - bar) / 2 if math.isfinite(highs.max()) else 0
        active = []
        for index in np.argsort(-highs, kind="stable"):
            count = states[index].tally.count
            if highs[index] > bar and count < most and count <= left:
                active.append(states[index])
                left -= count
    total = sum(draws.tally.count for draws in states)
    return Evidence(
        method="simulation",
        description=(
            f"simulation, {total:,} draws from {len(probes)} states; empirical Bernstein limits, "
            f"together at level {settings.level:g}"
        ),
        readings=tuple(readings),
        assumes=(jumps.assumption,),
        doubt=jumps.doubt,
        witness=witness,
        largest_jump=max(jumps.ceilings),
    )
