"""Which states to restart a process from, and the search for the worst of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from driftcheck._parallel import stream
from driftcheck.drift._checkers.reachability import Arrival, Explorer, Probe, find_path
from driftcheck.drift._checkers.readings import Reading
from driftcheck.drift._model import Region
from driftcheck.drift._model.process import Floats, Process, States, StepError
from driftcheck.drift._processes.formula.process import FormulaProcess

STARTS = 4096
_INSIDE = 1e-9  # of the way from the start to b: how far inside an open end the last probe stands
_DOUBLINGS = 12  # how far below the start a half-line is probed, in doublings of that way
_CLOSE = 2e-3  # of that way: a state with a density is named as witness if a run comes this close
_NUDGE = 2.0**-40  # relative: such a state must also fail this far away, as it has chance 0 itself
_WITNESS_TRIES = 6  # failing states, easiest first, that a path is searched to


class StateSpace:
    """The states below `b` that a process can be in, as far as they can be known."""

    def __init__(self, process: Process, b: float, horizon: int, seed: int) -> None:
        self.process, self.b, self._seed = process, b, seed
        self._rng = stream(seed, "probes")
        # The steps that count are those at k = 0 to K - 1.
        self.last_k = max(horizon - 1, 0) if process.depends_on_k else max(horizon, 1)
        self._searched: dict[tuple[float, int], tuple[list[Probe], Arrival | None]] = {}
        few = process.start(16, stream(seed, "start"))
        self.fixed_start = bool((few == few[0]).all())
        starts = process.start(max(16, min(STARTS, 2**22 // few[0].size)), stream(seed, "start"))
        self.fixed_start = self.fixed_start and bool((starts == few[0]).all())
        self.start_ys = process.potential(starts)
        self._starts = starts[:1] if self.fixed_start else starts[np.argsort(self.start_ys)]
        self.lowest_start, self.highest_start = map(float, np.quantile(self.start_ys, (0, 1)))
        self.span = b - self.lowest_start if b > self.lowest_start else max(abs(b), 1.0)
        self._explorer = Explorer(process, self._starts, b, self.last_k)
        self.explored = process.states_at(self.highest_start, self._rng) is None
        self._placeable = process.scalar or not self.explored
        self.spacing, self.floor, self.ceiling = process.lattice, process.floor, process.ceiling
        self._visited: list[Probe] = []
        if self.explored:
            self._explore()
        self._visited_ys = np.array([probe.y for probe in self._visited])

    def _explore(self) -> None:
        for target in (self.b, self.lowest_start - 4 * self.span):
            self._explorer.explore(target, self._rng)
        self._explorer.wander(self._rng)
        self._visited = self._explorer.probes
        ys = np.array([probe.y for probe in self._visited] or [self.lowest_start])
        self.floor = float(ys[0])
        self.spacing = 1.0 if ys.size > 1 and (ys == np.round(ys)).all() else None

    def spread(self, region: Region, count: int, *, jitter: bool = False) -> list[Probe]:
        """States at about `count` values of Y across the region, its ends included."""
        low, high = self._limits(region)
        near = max(low, self.lowest_start - self.span / 4) if region.half_line else low
        ys = np.linspace(near, high, max(count, 2))
        if jitter:
            ys[1:-1] += self._rng.uniform(-0.5, 0.5, ys.size - 2) * (ys[1] - ys[0])
        if region.half_line:
            rungs = self.lowest_start - self.span * 2.0 ** np.arange(-1, _DOUBLINGS + 1)
            starts = [self.lowest_start, self.highest_start]
            ys = np.concatenate((ys, np.maximum(rungs, low), starts))
        probes = self.at(ys, region)
        return distinct([*self._starting(region, count), *self._over_time(probes, region, count)])

    def around(self, probe: Probe, region: Region, radius: float) -> list[Probe]:
        """States near `probe`, in Y and in k; `radius` is a share of the whole range."""
        offsets = np.linspace(-1, 1, 8)
        reach = max(radius * self.span, self.spacing or 0)
        near = self.at(probe.y + offsets * reach, region)
        if not self._placeable and probe.visited and probe.k < self.last_k:
            # Its successors are the only neighbours that are known in every coordinate.
            states = self.process.step(np.stack([probe.state] * 8), probe.k, self._rng)
            k = probe.k + self.process.depends_on_k
            near += [each for each in self._as_visited(states, k) if self.holds(region, each.y)]
        if not self.process.depends_on_k:
            return near
        ks = probe.k + np.round(offsets * max(radius * self.last_k, 4))
        later = [self._at_step(probe, region, k) for k in np.unique(ks).tolist()]
        return [self._at_step(each, region, probe.k) for each in near] + later

    def at(self, ys: Iterable[float], region: Region) -> list[Probe]:
        """The region's states at these values of Y, or at the nearest that it has."""
        low, high = self._limits(region)
        if low > high or not self.last_k:
            return []
        wanted = np.clip(np.fromiter(ys, float), low, high)
        if self.spacing:
            wanted = np.round(wanted / self.spacing) * self.spacing
        probes = [p for y in np.unique(wanted).tolist() for p in self._states_at(y, region)]
        return distinct(probe for probe in probes if self.holds(region, probe.y))

    def holds(self, region: Region, y: float) -> bool:
        """Whether the region holds `y`. A lattice point may be a rounding error off."""
        y += _INSIDE * (self.spacing or 0)
        return region.low <= y < region.high

    def top(self, region: Region, share: float = 0.1) -> float:
        """Where the highest `share` of the region begins."""
        low, high = self._limits(region)
        return high - share * (high - low)

    def witness(self, probe: Probe, region: Region, fails: Callable[[Probe], bool]) -> Probe | None:
        """A state of `region` that can occur at its step and `fails`: `probe`, or one near it.

        `probe` is known to fail. That runs come close to it shows nothing by itself.
        """
        # A compiled process vouches for the states that it offers.
        if probe.visited or not (self.explored or isinstance(self.process, FormulaProcess)):
            return probe
        if not self._placeable:
            return None
        if (probe.y, probe.k) not in self._searched:
            self._searched[probe.y, probe.k] = self._search_for(probe)
        reached, arrival = self._searched[probe.y, probe.k]
        if arrival == "atom":
            return replace(probe, visited=True)
        nudge = _NUDGE * max(abs(probe.y), min(self.span, 1.0))
        for y in (probe.y + nudge, probe.y - nudge) if arrival == "density" else ():
            if self.holds(region, y) and fails(Probe(np.array(y), y, probe.k)):
                return probe
        inside = [each for each in reached if self.holds(region, each.y)]
        near = min(inside, key=lambda each: abs(each.y - probe.y), default=None)
        if near is None or not fails(near):
            return None
        dense = self.spacing is None and len({each.y for each in reached}) > len(reached) / 2
        return probe if dense and abs(near.y - probe.y) <= _CLOSE * self.span else near

    def _search_for(self, probe: Probe) -> tuple[list[Probe], Arrival | None]:
        """Visited states near `probe`, at its step, and whether a path leads to it exactly."""
        process, rng = self.process, stream(self._seed, "reach", repr(probe.y), probe.k)
        if not process.depends_on_k:
            states = self._explorer.approach(probe.y, rng)
            nearest = np.argsort(np.abs(process.potential(states) - probe.y))[:1]
            origins = np.concatenate((self._starts[:1], states[nearest]))
        elif probe.k:
            origins, states = self._explorer.approach_at(probe.y, probe.k, rng)
        else:
            origins, states = self._starts[:0], self._starts
        reached, tolerance = self._as_visited(states, probe.k), _INSIDE * (self.spacing or 0)
        if any(abs(each.y - probe.y) <= tolerance for each in reached):
            return reached, "atom"
        if not isinstance(process, FormulaProcess):
            return reached, None
        origins = origins[np.isfinite(origins) & (origins < self.b)]
        return reached, find_path(process, origins, max(probe.k - 1, 0), probe.y, self.b, tolerance)

    def failing_reading(
        self,
        readings: Sequence[Reading],
        region: Region,
        log_limit: float,
        read: Callable[[Probe], Reading],
    ) -> Reading | None:
        """The clearest failure at a state that can occur; else at the easiest one to reach."""

        def fails(reading: Reading) -> bool:
            return reading.log_low > log_limit or reading.log_low == math.inf

        failing = [each for each in readings if fails(each) and self.holds(region, each.y)]
        clearest = sorted(failing, key=lambda reading: -reading.log_low)
        easiest = sorted(failing, key=lambda r: (-(r.k or 0), abs(r.y - self.highest_start)))
        visited = [reading for reading in clearest if reading.probe and reading.probe.visited]
        tries = (*clearest[:1], *visited[:1], *easiest[:_WITNESS_TRIES], *clearest[1:3])
        for reading in dict.fromkeys(tries):
            assert reading.probe is not None
            if found := self.witness(reading.probe, region, lambda other: fails(read(other))):
                return reading if found.y == reading.y else read(found)
        return None

    def _limits(self, region: Region) -> tuple[float, float]:
        """The lowest and the highest value of Y to probe."""
        end = region.high
        low = max(region.low, self.floor, self.lowest_start - self.span * 2.0**_DOUBLINGS)
        if self.spacing:
            h = self.spacing
            top = min(h * (math.ceil(end / h - _INSIDE) - 1), self.ceiling)
            return h * math.ceil(low / h - _INSIDE), top
        return low, min(end - _INSIDE * self.span, math.nextafter(end, -math.inf), self.ceiling)

    def _states_at(self, y: float, region: Region) -> list[Probe]:
        seen = self._visited_near(y, region)
        if not self._placeable or (seen and seen[0].y == y):
            return seen
        probes = self._placed(y)
        if y == region.low and any(probe.y < y for probe in probes):  # rounded out of the region
            probes = self._placed(y + _INSIDE * self.span)
        if not (self.explored or isinstance(self.process, FormulaProcess)):
            return probes
        # A step may be undefined where the process never goes, and may live on a few
        # points only, of which the nearest is then the better witness.
        sparse = self.explored and len(self._visited) < 256 and self.spacing is None
        return [probe for probe in probes if self._can_step(probe)] + (seen if sparse else [])

    def _placed(self, y: float) -> list[Probe]:
        states = np.array([y]) if self.explored else self.process.states_at(y, self._rng)
        if states is None or not len(states):
            return []
        return list(map(Probe, states, self.process.potential(states).tolist()))

    def _can_step(self, probe: Probe) -> bool:
        try:
            self.process.increments(probe.state, 1, 4, self._rng)
        except StepError:
            if self.witness(probe, Region("", -math.inf, self.b), self._step_fails):
                raise
            return False
        return True

    def _step_fails(self, probe: Probe) -> bool:
        try:
            self.process.increments(probe.state, probe.k, 4, self._rng)
        except StepError:
            return True
        return False

    def _visited_near(self, y: float, region: Region) -> list[Probe]:
        index = int(np.searchsorted(self._visited_ys, y))
        near = [p for p in self._visited[max(index - 3, 0) : index + 3] if self.holds(region, p.y)]
        near.sort(key=lambda probe: abs(probe.y - y))
        return [probe for probe in near if probe.y == near[0].y]

    def _starting(self, region: Region, count: int) -> list[Probe]:
        """At k = 0 the process is in no other states than these."""
        count = 3 if self.last_k else count
        states = self._starts[np.unique(np.linspace(0, len(self._starts) - 1, count).astype(int))]
        return [probe for probe in self._as_visited(states, 0) if self.holds(region, probe.y)]

    def _over_time(self, probes: Sequence[Probe], region: Region, count: int) -> list[Probe]:
        """Each state at an early, a late and a random step, and the two ends at many steps."""
        if not self.process.depends_on_k or not probes:
            return list(probes)
        last, share = self.last_k, max(count // 2, 4)
        many = np.concatenate((np.geomspace(1, last, share), np.linspace(1, last, share)))
        timed = [
            self._at_step(probe, region, k)
            for index, probe in enumerate(probes)
            for k in ((1, last)[index % 2], int(self._rng.integers(1, last + 1)))
        ]
        ends = (probes[0], probes[-1])
        timed += [self._at_step(probe, region, k) for probe in ends for k in many.round()]
        return timed if self._placeable else [*probes, *timed]

    def _at_step(self, probe: Probe, region: Region, k: float) -> Probe:
        """`probe` at step `k` or, if a state holds more than Y, a visited one that is like it."""
        if not self.last_k:
            return probe
        k = int(min(max(k, 1), self.last_k))
        # Past the steps that runs could be followed to, a state is only tried, and is no witness.
        if not self._placeable and k != probe.k and k <= max(self._timeline, default=0):
            k = min(self._timeline, key=lambda step: abs(step - k))
            inside = [p for p in self._as_visited(self._timeline[k], k) if self.holds(region, p.y)]
            return min(inside, key=lambda other: abs(other.y - probe.y), default=probe)
        return replace(probe, k=k, visited=probe.visited and k == probe.k)

    @cached_property
    def _timeline(self) -> dict[int, States]:
        lowest = self.lowest_start - self.span / 4
        return self._explorer.timeline(lowest, stream(self._seed, "timeline"))

    def _as_visited(self, states: States, k: int) -> list[Probe]:
        pairs = zip(states, self.process.potential(states).tolist(), strict=True)
        return [Probe(state, y, k, visited=True) for state, y in pairs]


def distinct(probes: Iterable[Probe]) -> list[Probe]:
    """`probes` without repeats, by increasing Y."""
    first: dict[tuple[bytes, int], Probe] = {}
    for probe in probes:
        first.setdefault((probe.state.tobytes(), probe.k), probe)
    return sorted(first.values(), key=lambda probe: (probe.y, probe.k))


def worst_of(probes: Sequence[Probe], scores: Floats, count: int) -> list[Probe]:
    return [probes[index] for index in np.argsort(-scores, kind="stable")[:count]]


def search(
    states: StateSpace,
    region: Region,
    shortlist: Callable[[Sequence[Probe], int], list[Probe]],
    *,
    scanned: int,
    zooms: int,
) -> list[Probe]:
    """The few worst states: scan the region, then look ever closer around the worst so far.

    `shortlist(probes, n)` gives the n that seem worst.
    """
    worst = shortlist(states.spread(region, scanned, jitter=True), 4)
    radius = 1.5 / scanned
    for _ in range(zooms if worst else 0):
        near = [each for probe in worst for each in states.around(probe, region, radius)]
        worst = shortlist(distinct([*worst, *near]), 4)
        radius /= 3.5
    return worst
