"""States that a process does reach, found by restarting it from the most promising ones."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from driftcheck.drift._model.process import Floats, Process, States
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.formula.quadrature import Rule, TooCostly, outcomes

ROUNDS = 1500  # of cloning in one search: about 0.2 s for a formula
_POPULATION, _PARENTS = 64, 4  # enough clones that a move with chance 1/20 is usually made
_PATIENCE = 80  # rounds without progress before a target counts as out of reach
_SPARE_ROUNDS = 20_000  # shared by all searches that are still gaining after `ROUNDS`
_WINDOWS = 4  # stretches of cloning that a long horizon is covered by
_STORED = 2**22  # numbers in a timeline
_MOST_EXPANDED = 400  # states whose outcomes a search for a path lists
_CELLS, _PER_CELL = 1024, 3
_POSSIBLE = Rule(cutoff=1e-100, order=2, limit=200_000)

Arrival = Literal["atom", "density"]  # with a positive chance, or only arbitrarily close


@dataclass(frozen=True, eq=False)
class Probe:
    """A test state to restart from at step `k`. `visited` says that a run was there, and then."""

    state: States
    y: float
    k: int = 0
    visited: bool = False


class Explorer:
    """Steers runs below `b`, and keeps a few visited states for each narrow cell of Y."""

    def __init__(self, process: Process, starts: States, b: float, last_k: int) -> None:
        self._process, self._starts, self._b, self._last_k = process, starts, b, last_k
        self._origin = float(process.potential(starts).min())
        self._width = max(b - self._origin, 1e-300) / _CELLS
        self._cells: dict[int, list[Probe]] = {}
        self._spare_rounds, self._spare_steps = _SPARE_ROUNDS, process.step_budget // 2
        self._keep(starts, 0)

    @property
    def probes(self) -> list[Probe]:
        return sorted((p for cell in self._cells.values() for p in cell), key=lambda p: p.y)

    def explore(self, target: float, rng: np.random.Generator) -> None:
        """Keep the states on the way to Y = `target`."""
        timed = self._process.depends_on_k
        parents = self._nearest(self._starts, target)
        best, idle = self._distance(parents, target), 0
        for k in range(min(ROUNDS, self._last_k) if timed else ROUNDS) if len(parents) else ():
            children = self._process.step(_cloned(parents), k * timed, rng)
            self._keep(children, k + 1)
            # Only a process that ignores k may try again from an earlier state.
            pool = children if timed else np.concatenate((children, parents))
            parents = self._nearest(pool, target)
            distance = self._distance(parents, target)
            idle = 0 if distance < best - self._width / 100 else idle + 1
            best = min(best, distance)
            if not len(parents) or idle >= _PATIENCE or best == 0:
                break

    def approach(self, target: float, rng: np.random.Generator) -> States:
        """Visited states around Y = `target`, of a process that ignores k."""
        pool = self._starts
        best, idle, stride, last_gain = math.inf, 0, 1, 0.0
        for rounds in range(ROUNDS + self._spare_rounds):
            parents = self._nearest(pool, target)
            distance = self._distance(parents, target)
            gain, best = best - distance, distance
            idle = 0 if gain > 1e-3 * min(distance, self._width) else idle + 1
            if not len(parents) or not distance or idle >= _PATIENCE:
                break
            self._spare_rounds -= rounds >= ROUNDS
            # Where the drift leads to a far target, longer strides gain more.
            helps = last_gain < gain < distance / 8 and self._spare_steps > 0
            stride, last_gain = 2 * stride if helps and rounds > _PATIENCE else 1, gain
            children = self._run(_cloned(parents), 0, stride, rng)
            pool = np.concatenate((children, parents))
        return pool

    def approach_at(self, target: float, k: int, rng: np.random.Generator) -> tuple[States, States]:
        """Visited states around Y = `target` at steps k - 1 and k; none if no run gets so far."""
        first = max(k - ROUNDS, 0)
        parents = children = self._run(_cloned(self._starts), 0, first, rng)
        for step in range(first, k):
            parents = self._nearest(children, target)
            if not len(parents):
                return parents, parents
            children = self._process.step(_cloned(parents), step, rng)
        return parents, children

    def timeline(self, lowest: float, rng: np.random.Generator) -> dict[int, States]:
        """For many steps k, visited states that are spread over Y from `lowest` up."""
        length = min(self._last_k, 2 * ROUNDS) // _WINDOWS + 1
        every = 1 + 2 * ROUNDS * _POPULATION * self._starts[0].size // _STORED
        found, states, k = {}, self._starts, 0
        for end in np.linspace(0, self._last_k, _WINDOWS + 1).round().astype(int).tolist()[1:]:
            begin = max(end - length, k)
            states = self._run(states, k, begin, rng)
            swept = sweep(self._process, states, begin, self._below_b, (lowest, self._b), rng)
            for k, states in zip(range(begin + 1, end + 1), swept, strict=False):
                if (end - k) % every == 0:
                    found[k] = states
            if k < end:
                break
        return found

    def wander(self, rng: np.random.Generator, rounds: int = 24) -> None:
        """Fill the gaps that steered runs jumped over."""
        for _ in range(rounds):
            known, k = self.probes, 0
            if not known:
                return
            if self._process.depends_on_k:
                k = known[rng.integers(len(known))].k
                known = [probe for probe in known if probe.k == k]
            if k < self._last_k:
                states = np.stack([known[i].state for i in rng.integers(len(known), size=512)])
                self._keep(self._process.step(states, k, rng), k + 1)

    def _run(self, states: States, begin: int, end: int, rng: np.random.Generator) -> States:
        """Unsteered, and as many of the runs as the budget allows."""
        if end > begin + 1:
            states = states[: max(self._spare_steps, 0) // (2 * (end - begin))]
            self._spare_steps -= len(states) * (end - begin)
        if end == begin or not len(states):
            return states
        return self._process.advance(states, np.full(len(states), begin), end, self._b, rng)[0]

    def _below_b(self, ys: Floats, k: int = 0) -> np.ndarray:
        return np.isfinite(ys) & (ys < self._b)

    def _distance(self, states: States, target: float) -> float:
        return float(np.abs(self._process.potential(states) - target).min(initial=math.inf))

    def _nearest(self, states: States, target: float) -> States:
        y = self._process.potential(states)
        alive = np.flatnonzero(self._below_b(y))
        return states[alive[np.argsort(np.abs(y[alive] - target), kind="stable")[:_PARENTS]]]

    def _keep(self, states: States, k: int) -> None:
        k = k if self._process.depends_on_k else 0
        ys = self._process.potential(states)
        rows = np.flatnonzero(self._below_b(ys))
        place = (ys[rows] - self._origin) / self._width
        # Below the start the cells widen, since there is no end to that side.
        cells = np.floor(np.where(place >= 0, place, -64 * np.log1p(np.abs(place) / 64)))
        for row, index in zip(rows.tolist(), cells.tolist(), strict=True):
            cell = self._cells.setdefault(int(index), [])
            if len(cell) < _PER_CELL and not any(
                p.y == ys[row] and (states.ndim == 1 or np.array_equal(p.state, states[row]))
                for p in cell
            ):
                cell.append(Probe(states[row].copy(), float(ys[row]), k, visited=True))


def _cloned(parents: States) -> States:
    return parents[np.arange(_POPULATION) % len(parents)]


def sweep(
    process: Process,
    states: States,
    k: int,
    going: Callable[[Floats, int], np.ndarray],
    within: tuple[float, float],
    rng: np.random.Generator,
) -> Iterator[States]:
    """The states at steps k + 1, k + 2, ... of runs that are cloned so as to spread over Y.

    A run ends where `going(Y, k)` is false, and is not pushed beyond `within`.
    """
    while True:
        ys = process.potential(states)
        alive = np.flatnonzero(going(ys, k) & np.isfinite(ys))
        if not alive.size:
            return
        # Half of the clones are spread evenly, and the others push at the two ends.
        low, high = np.clip((ys[alive].min(), ys[alive].max()), *within)
        wanted = np.linspace(-0.5, 1.5, _POPULATION).clip(0, 1) * (high - low) + low
        parents = states[alive[np.abs(ys[alive] - wanted[:, None]).argmin(axis=1)]]
        states = process.step(parents, k * process.depends_on_k, rng)
        yield states
        k += 1
        if not process.depends_on_k:
            states = np.concatenate((states, parents))


def find_path(
    process: FormulaProcess, origins: Floats, k: int, target: float, b: float, tolerance: float
) -> Arrival | None:
    """How outcomes that are possible, however unlikely, lead to `target` without passing b.

    If the process depends on k, the path is the one step at `k`.
    """
    continuous = not all(noise.law.discrete for noise in process.noises)
    seen = set(origins.tolist())
    frontier = [(0.0, y) for y in sorted(seen)]
    for _ in range(_MOST_EXPANDED):
        if not frontier:
            break
        origin = np.array([heapq.heappop(frontier)[1]])
        try:
            found = outcomes(process.dynamics, origin, k, _POSSIBLE)
        except TooCostly:
            break
        values = np.unique(found.value)
        distances = np.abs(values - target)
        if continuous and values[0] <= target <= values[-1] and _amid(values, target):
            return "density"
        if continuous and not values[0] <= target <= values[-1]:
            # Past the last point, the law goes on only if that is far out in an endless tail.
            upwards = bool(target > values[-1])
            chance = found.weight[found.value == values[-1 if upwards else 0]].sum()
            if 0 < chance < 1e-60 and math.isinf(process.increment_range(origin[0], k)[upwards]):
                return "density"
        if not continuous and (distances <= tolerance).any():
            return "atom"
        if continuous and np.count_nonzero(found.value == target) > 2:
            return "atom"
        for index in () if process.depends_on_k else np.argsort(distances)[:16].tolist():
            if values[index] < b and values[index] not in seen:
                seen.add(values[index])
                heapq.heappush(frontier, (float(distances[index]), float(values[index])))
    return None


def _amid(values: Floats, target: float) -> bool:
    """Among the sorted points of a continuous law, and not in a hole between two of its parts."""
    above = int(np.searchsorted(values, target))
    if values.size <= 16 or not 0 < above < values.size:
        return False
    gaps = np.diff(values[max(above - 4, 0) : above + 4])
    return bool(values[above] - values[above - 1] <= 8 * np.median(gaps))
