"""Conditions by simulation: restart from each state, and draw until the answer is clear."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Literal, TypeVar

import numpy as np

from driftcheck._parallel import map_threads, stream
from driftcheck._progress import announce
from driftcheck.drift._checkers import means
from driftcheck.drift._checkers.heavy_tails import infinite_mgf
from driftcheck.drift._checkers.reachability import ROUNDS, Probe, sweep
from driftcheck.drift._checkers.readings import Measurement, Reading
from driftcheck.drift._checkers.states import StateSpace, distinct, search, worst_of
from driftcheck.drift._model import Condition, Effort, Evidence, Goal, Region
from driftcheck.drift._model.process import Floats, Process
from driftcheck.drift._processes.python.process import PythonProcess
from driftcheck.drift._stats.bernstein import MgfTally, guess_centre
from driftcheck.drift._stats.tails import JumpLimit, Tail, limit_jumps
from driftcheck.findings import Verdict

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Role = Literal["decide", "compare", "cross-check"]

_PILOT = 256  # draws that place a tally's centre
_CHUNK = 2**16
_LARGEST_BUDGET = 6_000_000  # draws for one region: about a second for a formula
_CROSS_CHECK = 100_000  # draws beside a proof: enough to expose a wrong closed form
_PERSISTENCE = 4  # an unclear answer gets this many times the budget
_PATIENCE = 200  # rounds of cloning: a move with chance 1/1000 is then nearly surely made
_LONGEST_WAY = 20_000  # rounds in which the target must be reached
_FARTHEST = 100  # times the size of the start and the target: how far out test states are sought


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


def draw_budget(process: Process, effort: Effort) -> int:
    """How many draws one region gets."""
    if effort.draws:
        return effort.draws * effort.probes
    return min(process.step_budget // 8, _LARGEST_BUDGET)


def find_worst(
    states: StateSpace, region: Region, eta: float, effort: Effort, purpose: str
) -> list[Probe]:
    """The states that look worst on a sample of their own, by successive halving."""
    process, rng = states.process, stream(effort.seed, "scan", purpose, region.name)
    budget = draw_budget(process, effort) // 16

    def score(probe: Probe, count: int) -> float:
        exponents = eta * np.concatenate(list(draw(process, probe, count, rng)))
        top = float(exponents.max())
        return top + math.log1p(float(np.expm1(exponents - top).mean()))

    def shortlist(probes: Sequence[Probe], keep: int) -> list[Probe]:
        announce(f"Searching for the worst state of ({region.name})")
        spend = budget if len(probes) > 64 else budget // 4
        while len(probes) > keep:
            count = max(spend // len(probes), 16)
            scores = np.array([score(p, count) + eta * region.offset(p.y) for p in probes])
            probes = worst_of(probes, scores, max(len(probes) // 4, keep))
        return list(probes)

    scanned = effort.probes * (32 if not region.half_line else 12)
    return search(states, region, shortlist, scanned=scanned, zooms=1)


class _Draws:
    """Everything drawn so far from one state."""

    def __init__(
        self, process: Process, probe: Probe, region: Region, eta: float, rng: np.random.Generator
    ) -> None:
        self.probe, self._eta, self._offset = probe, eta, region.offset(probe.y)
        self._condition = region.name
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


def measure(
    states: StateSpace,
    region: Region,
    eta: float,
    log_limit: float | None,
    effort: Effort,
    *,
    max_jump: float | None,
    extra: Sequence[Probe],
    role: Role,
) -> Measurement | None:
    """Bounds on the conditional MGF, valid together at `extra` and across the region.

    The draws are fresh, so `extra` may come from any search. With `log_limit` None the aim is the
    lowest upper bound. Beside a quadrature the `role` is to compare, and beside a proof only to
    cross-check.
    """
    process = states.process
    probes = distinct([*states.spread(region, effort.probes), *extra])
    if not probes:
        return None
    level = effort.level / (2 * len(probes))
    budget = draw_budget(process, effort)
    budget = _CROSS_CHECK if role == "cross-check" and not effort.draws else budget
    most = effort.draws or _PERSISTENCE * budget
    first = min(max(budget // (2 * len(probes)), _PILOT), most)
    stage = f"Simulating ({region.name})"
    rngs = (stream(effort.seed, "confirm", region.name, i) for i in range(len(probes)))
    tested = [_Draws(process, p, region, eta, rng) for p, rng in zip(probes, rngs, strict=True)]

    def double(draws: _Draws) -> None:
        draws.extend(min(draws.tally.count or first, most - draws.tally.count))

    def read() -> tuple[JumpLimit, list[Reading]]:
        jumps = limit_jumps([draws.tail for draws in tested], region, eta, max_jump)
        pairs = zip(tested, jumps.ceilings, strict=True)
        return jumps, [draws.reading(level, ceiling) for draws, ceiling in pairs]

    others: dict[tuple[bytes, int], _Draws] = {}

    def read_another(probe: Probe) -> Reading:
        """With more draws than any other state has, so that a like failure shows here too."""
        key = probe.state.tobytes(), probe.k
        if key not in others:
            rng = stream(effort.seed, "witness", region.name, len(others))
            others[key] = _Draws(process, probe, region, eta, rng)
        draws = others[key]
        draws.extend(2 * max(each.tally.count for each in tested) - draws.tally.count)
        return draws.reading(level, math.inf)

    active, witness = tested, None
    while active:
        run_all(process, double, active, stage)
        jumps, readings = read()
        highs = np.array([reading.log_high for reading in readings])
        if log_limit is not None:
            witness = states.failing_reading(readings, region, log_limit, read_another)
        largest = max(reading.log_mgf for reading in readings)
        if log_limit is None:  # a rho below 1 may yet be had
            clear = not (not region.half_line and largest < 0 <= highs.max())
        else:
            clear = witness is not None or highs.max() <= log_limit
        left = budget * (
            _PERSISTENCE if role == "decide" and not clear and not jumps.obstacle else 1
        )
        left -= sum(draws.tally.count for draws in tested)
        # Once the verdict is clear, what is left of the budget sharpens the largest estimate.
        bar = largest if clear or log_limit is None else log_limit
        bar += (highs.max() - bar) / 2 if math.isfinite(highs.max()) else 0
        active = []
        for index in np.argsort(-highs, kind="stable"):
            count = tested[index].tally.count
            if highs[index] > bar and count < most and count <= left:
                active.append(tested[index])
                left -= count
    total = sum(draws.tally.count for draws in tested)
    return Measurement(
        method="simulation",
        description=(
            f"simulation, {total:,} draws from {len(probes)} states; empirical Bernstein limits, "
            f"together at level {effort.level:g}"
        ),
        readings=tuple(readings),
        assumes=(jumps.assumption,),
        obstacle=infinite_mgf(process, probes, eta, effort.seed) or jumps.obstacle,
        witness=witness,
        largest_jump=max(jumps.ceilings),
        read=read_another,
    )


def decide(process: object, goal: Goal, condition: Condition, effort: Effort) -> Evidence | None:
    """Any condition on Y and k, at states that runs have visited, each at its own step."""
    if not isinstance(process, Process) or not means.applies(goal, effort):
        return None
    rng, sides = stream(effort.seed, "decide", condition.id), means.Sides(goal, condition)
    starts = process.start(_PILOT * 16, rng)
    if condition.sense.startswith("start"):
        return sides.at_starts(process.potential(starts), effort.level)
    announce(f"Simulating ({condition.id})")
    visited, arrived = _visit(process, starts, goal, sides, rng)
    ys, ks = np.array([(probe.y, probe.k) for probe in visited]).T
    inside = np.flatnonzero(sides.in_region(ys, ks))
    if not sides.has_step:
        return sides.surely(ys[inside], ys[inside], ks[inside], "visited states")
    probes = [visited[row] for row in inside[means.test_rows(ys[inside], effort.probes)]]
    count = effort.draws or draw_budget(process, effort) // (2 * max(len(probes), 1))
    for size in sorted({min(max(count // 16, _PILOT), count), count}):
        samples = []
        for probe in probes:
            after = probe.y + np.concatenate(list(draw(process, probe, size, rng)))
            samples.append((np.full(size, probe.y), after, np.full(size, probe.k)))
        found = sides.judge(samples, effort.level / 2, "simulation")
        if found.verdict is Verdict.VIOLATED:
            return found
    if found.verdict is Verdict.SUPPORTED and not arrived:
        reason = "No run reached the target, so the states on the way to it are unchecked."
        return replace(found, verdict=Verdict.UNDECIDED, reason=reason, assumes=())
    return found


def _visit(
    process: Process, starts: Floats, goal: Goal, sides: means.Sides, rng: np.random.Generator
) -> tuple[list[Probe], bool]:
    """States up to time T, spread over Y, and whether the target was among them."""
    reach = _FARTHEST * max(float(np.abs(process.potential(starts)).max()), sides.scale)
    timed, visited, arrived = process.depends_on_k, [], False
    low, high, widened = math.inf, -math.inf, 0
    swept = sweep(process, starts, 0, lambda y, k: ~sides.in_target(y, k), (-reach, reach), rng)
    for k, states in enumerate(chain([starts], swept)):
        ys = process.potential(states)
        hit = sides.in_target(ys, k)
        # The ends, those next to the target, and a few others.
        order = np.argsort(ys)
        edges = np.flatnonzero(np.diff(hit[order]))
        rows = {*order[[0, -1, *edges, *edges + 1]], *rng.integers(len(ys), size=2)}
        kept = [row for row in rows if np.isfinite(ys[row])]
        visited += [Probe(states[row].copy(), float(ys[row]), k * timed, True) for row in kept]
        arrived = arrived or bool(hit.any())
        if ys.min() < low or ys.max() > high:
            low, high, widened = min(ys.min(), low), max(ys.max(), high), k
        stuck = k > widened + _PATIENCE and not timed
        if stuck or k >= (_LONGEST_WAY if not arrived else ROUNDS if timed else _PATIENCE):
            break
    return distinct(visited), arrived
