"""Which states to restart a process from, and the search for the worst of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from driftcheck._parallel import stream
from driftcheck.drift._evidence import Region
from driftcheck.drift._exploring import Archive, Probe, has_path, in_one_step
from driftcheck.drift._model.process import Floats, Process, StepError
from driftcheck.drift._processes.formula.process import FormulaProcess

STARTS = 4096
_HAIR = 1e-9  # of the way from the start to b: how far inside an open end the last probe stands
_DOUBLINGS = 12  # how far below the start (C2) is probed, in doublings of that way


class Atlas:
    """The states below `b` that a process can be in, as far as they can be known."""

    def __init__(self, process: Process, b: float, horizon: int, seed: int) -> None:
        self.process, self.b, self._seed = process, b, seed
        self._rng = stream(seed, "probes")
        self._last_k = max(horizon - 1, 1)
        self._reached: dict[tuple[float, int], bool] = {}
        few = process.start(16, stream(seed, "start"))
        self.fixed_start = bool((few == few[0]).all())
        starts = process.start(max(16, min(STARTS, 2**22 // few[0].size)), stream(seed, "start"))
        self.fixed_start = self.fixed_start and bool((starts == few[0]).all())
        self.start_ys = process.potential(starts)
        self._starts = starts[:1] if self.fixed_start else starts[np.argsort(self.start_ys)]
        self.lowest_start, self.highest_start = map(float, np.quantile(self.start_ys, (0, 1)))
        self.span = b - self.lowest_start if b > self.lowest_start else max(abs(b), 1.0)
        self._archive = Archive(process, self._starts, b, horizon)
        self.explored = process.states_at(self.highest_start, self._rng) is None
        self._placeable = process.scalar or not self.explored
        self.spacing, self.floor, self.ceiling = process.lattice, process.floor, process.ceiling
        self._visited: list[Probe] = []
        if self.explored:
            self._explore()
        self._visited_ys = np.array([probe.y for probe in self._visited])

    def _explore(self) -> None:
        for target in (self.b, self.lowest_start - 4 * self.span):
            self._archive.approach(target, self._rng)
        self._archive.wander(self._rng)
        self._visited = self._archive.probes
        ys = np.array([probe.y for probe in self._visited] or [self.lowest_start])
        self.floor = float(ys[0])
        self.spacing = 1.0 if ys.size > 1 and (ys == np.round(ys)).all() else None

    def spread(self, region: Region, count: int, *, jitter: bool = False) -> list[Probe]:
        """States at about `count` values of Y across the region, its ends included."""
        low, high = self._limits(region)
        near = low if region.condition == "C1" else max(low, self.lowest_start - self.span / 4)
        ys = np.linspace(near, high, max(count, 2))
        if jitter:
            ys[1:-1] += self._rng.uniform(-0.5, 0.5, ys.size - 2) * (ys[1] - ys[0])
        if region.condition == "C2":
            rungs = self.lowest_start - self.span * 2.0 ** np.arange(-1, _DOUBLINGS + 1)
            starts = [self.lowest_start, self.highest_start]
            ys = np.concatenate((ys, np.maximum(rungs, low), starts))
        probes = self.at(ys, region)
        return distinct([*self._starting(region), *self._over_time(probes, count)])

    def around(self, probe: Probe, region: Region, radius: float) -> list[Probe]:
        """States near `probe`, in Y and in k; `radius` is a share of the whole range."""
        offsets = np.linspace(-1, 1, 8)
        reach = max(radius * self.span, self.spacing or 0)
        near = self.at(probe.y + offsets * reach, region)
        if not self._placeable and probe.visited:
            # Its successors are the only neighbours that are known in every coordinate.
            states = self.process.step(np.stack([probe.state] * 8), probe.k, self._rng)
            k = probe.k + self.process.depends_on_k
            pairs = zip(states, self.process.potential(states).tolist(), strict=True)
            near += [Probe(s, y, k, True) for s, y in pairs if self.holds(region, y)]
        if not self.process.depends_on_k:
            return near
        ks = probe.k + np.round(offsets * max(radius * self._last_k, 4))
        later = [self._at_step(probe, k) for k in np.unique(ks).tolist()]
        return [self._at_step(each, probe.k) for each in near] + later

    def at(self, ys: Iterable[float], region: Region) -> list[Probe]:
        """The region's states at these values of Y, or at the nearest that it has."""
        low, high = self._limits(region)
        if low > high:
            return []
        wanted = np.clip(np.fromiter(ys, float), low, high)
        if self.spacing:
            wanted = np.round(wanted / self.spacing) * self.spacing
        probes = [p for y in np.unique(wanted).tolist() for p in self._states_at(y, region)]
        return distinct(probe for probe in probes if self.holds(region, probe.y))

    def holds(self, region: Region, y: float) -> bool:
        """Whether the region holds `y`. A lattice point may be a rounding error off."""
        y += _HAIR * (self.spacing or 0)
        return region.a <= y < region.b if region.condition == "C1" else y < region.a

    def top(self, region: Region, share: float = 0.1) -> float:
        """Where the highest `share` of the region begins."""
        low, high = self._limits(region)
        return high - share * (high - low)

    def reaches(self, probe: Probe) -> bool:
        """Whether the process can be in this state at this step, as a witness must."""
        process = self.process
        if probe.visited or not (self.explored or isinstance(process, FormulaProcess)):
            return True
        if not self._placeable:
            # It was visited at another step; from that one on, take it to be possible.
            return any(p.y == probe.y and p.k <= probe.k for p in self._visited)
        if (probe.y, probe.k) not in self._reached:
            self._reached[probe.y, probe.k] = self._can_steer_to(probe)
        return self._reached[probe.y, probe.k]

    def _can_steer_to(self, probe: Probe) -> bool:
        rng = stream(self._seed, "reach", repr(probe.y), probe.k)
        steps = self.process.increments(self._starts[0], 0, 256, rng)
        discrete = self.spacing is not None or np.unique(steps).size < 32
        if isinstance(self.process, FormulaProcess) and self.spacing is None:
            ks = {0, max(probe.k - 1, 0)}
            if all(in_one_step(self.process, probe.y, k) for k in ks):
                return True
        approach = self._archive.approach(probe.y, rng, probe.k or None)
        if approach.gaining or approach.distance <= self.span * (_HAIR if discrete else 2e-3):
            return True
        if not isinstance(self.process, FormulaProcess) or self.process.depends_on_k:
            return False
        return has_path(self.process, probe.y, self.b, self.span * _HAIR)

    def _limits(self, region: Region) -> tuple[float, float]:
        """The lowest and the highest value of Y to probe."""
        low, end = (region.a, region.b) if region.condition == "C1" else (-math.inf, region.a)
        low = max(low, self.floor, self.lowest_start - self.span * 2.0**_DOUBLINGS)
        if self.spacing:
            h = self.spacing
            top = min(h * (math.ceil(end / h - _HAIR) - 1), self.ceiling)
            return h * math.ceil(low / h - _HAIR), top
        return low, min(end - _HAIR * self.span, math.nextafter(end, -math.inf), self.ceiling)

    def _states_at(self, y: float, region: Region) -> list[Probe]:
        seen = self._visited_near(y, region)
        if not self._placeable or (seen and seen[0].y == y):
            return seen
        probes = self._placed(y)
        if y == region.a and any(probe.y < y for probe in probes):  # rounded out of the region
            probes = self._placed(y + _HAIR * self.span)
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
            if self.reaches(probe):
                raise
            return False
        return True

    def _visited_near(self, y: float, region: Region) -> list[Probe]:
        index = int(np.searchsorted(self._visited_ys, y))
        near = [p for p in self._visited[max(index - 3, 0) : index + 3] if self.holds(region, p.y)]
        near.sort(key=lambda probe: abs(probe.y - y))
        return [probe for probe in near if probe.y == near[0].y]

    def _starting(self, region: Region) -> list[Probe]:
        """At k = 0 the process is in no other states than these."""
        states = self._starts[np.unique(np.linspace(0, len(self._starts) - 1, 3).astype(int))]
        pairs = zip(states, self.process.potential(states).tolist(), strict=True)
        return [Probe(state, y, 0, visited=True) for state, y in pairs if self.holds(region, y)]

    def _over_time(self, probes: Sequence[Probe], count: int) -> list[Probe]:
        """Each state at an early, a late and a random step, and the two ends at many steps."""
        if not self.process.depends_on_k or not probes:
            return list(probes)
        last, share = self._last_k, max(count // 2, 4)
        many = np.concatenate((np.geomspace(1, last, share), np.linspace(1, last, share)))
        timed = [
            self._at_step(probe, k)
            for index, probe in enumerate(probes)
            for k in ((1, last)[index % 2], int(self._rng.integers(1, last + 1)))
        ]
        return timed + [self._at_step(p, k) for p in (probes[0], probes[-1]) for k in many.round()]

    def _at_step(self, probe: Probe, k: float) -> Probe:
        k = int(min(max(k, 1), self._last_k))
        return replace(probe, k=k, visited=probe.visited and k == probe.k)


def distinct(probes: Iterable[Probe]) -> list[Probe]:
    """`probes` without repeats, by increasing Y."""
    first: dict[tuple[bytes, int], Probe] = {}
    for probe in probes:
        first.setdefault((probe.state.tobytes(), probe.k), probe)
    return sorted(first.values(), key=lambda probe: (probe.y, probe.k))


def worst_of(probes: Sequence[Probe], scores: Floats, count: int) -> list[Probe]:
    return [probes[index] for index in np.argsort(-scores, kind="stable")[:count]]


def search(
    atlas: Atlas,
    region: Region,
    shortlist: Callable[[Sequence[Probe], int], list[Probe]],
    *,
    scanned: int,
    zooms: int,
) -> list[Probe]:
    """The few worst states: scan the region, then look ever closer around the worst so far.

    `shortlist(probes, n)` gives the n that seem worst.
    """
    worst = shortlist(atlas.spread(region, scanned, jitter=True), 4)
    radius = 1.5 / scanned
    for _ in range(zooms if worst else 0):
        near = [each for probe in worst for each in atlas.around(probe, region, radius)]
        worst = shortlist(distinct([*worst, *near]), 4)
        radius /= 3.5
    return worst
