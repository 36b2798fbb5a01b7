"""Finding states that a process really reaches, by restarting it from the most promising ones."""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass

import numpy as np

from driftcheck.drift._model.process import Floats, Process, States
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.formula.quadrature import Rule, TooCostly, outcomes

_POPULATION = 64
_PARENTS = 4
_ROUNDS = 1500
_PATIENCE = 80  # rounds without progress before a target counts as out of reach
_MOST_EXPANDED = 400
_CELLS = 1024
_PER_CELL = 3
_POSSIBLE = Rule(cutoff=1e-100, order=2, limit=200_000)


@dataclass(frozen=True, eq=False)
class Probe:
    """A state to restart from at step `k`. `visited` says that a simulated run was there."""

    state: States
    y: float
    k: int = 0
    visited: bool = False


@dataclass(frozen=True)
class Approach:
    """How near runs got to a target, and whether they were still gaining when they were stopped."""

    distance: float
    gaining: bool


class Archive:
    """A few visited states for each narrow cell of Y below `b`."""

    def __init__(self, process: Process, starts: States, b: float, horizon: int) -> None:
        self._process, self._starts, self._b, self._horizon = process, starts, b, horizon
        self._origin = float(process.potential(starts).min())
        self._width = max(b - self._origin, 1e-300) / _CELLS
        self._cells: dict[int, list[Probe]] = {}
        self._keep(starts, 0)

    @property
    def probes(self) -> list[Probe]:
        return sorted((p for cell in self._cells.values() for p in cell), key=lambda p: p.y)

    def approach(self, target: float, rng: np.random.Generator, k: int | None = None) -> Approach:
        """Steer runs towards Y = `target` by cloning the nearest; with `k`, be there at step k."""
        process, timed = self._process, self._process.depends_on_k
        last = min(_ROUNDS, self._horizon) if timed else _ROUNDS
        steps = range(last) if k is None else range(max(k - _ROUNDS, 0), k)
        parents = self._nearest(self._starts, target)
        best, idle = self._distance(parents, target), 0
        for step in steps if len(parents) else ():
            clones = parents[np.arange(_POPULATION) % len(parents)]
            children = process.step(clones, step if timed else 0, rng)
            self._keep(children, step + 1)
            # Only a process that ignores k may try again from an earlier state.
            pool = children if timed else np.concatenate((children, parents))
            parents = self._nearest(pool, target)
            if not len(parents):
                return Approach(math.inf, False)
            distance = self._distance(parents, target)
            idle = 0 if distance < best - self._width / 100 else idle + 1
            best = min(best, distance)
            if k is None and (idle >= _PATIENCE or best == 0):
                break
        return Approach(self._distance(parents, target), idle < _PATIENCE and len(steps) == _ROUNDS)

    def wander(self, rng: np.random.Generator, rounds: int = 24) -> None:
        """Fill the gaps that steered runs jumped over."""
        for _ in range(rounds):
            known = self.probes
            if not known:
                return
            if self._process.depends_on_k:
                k = known[rng.integers(len(known))].k
                known = [probe for probe in known if probe.k == k]
            else:
                k = 0
            if k < self._horizon:
                states = np.stack([known[i].state for i in rng.integers(len(known), size=512)])
                self._keep(self._process.step(states, k, rng), k + 1)

    def _distance(self, states: States, target: float) -> float:
        return float(np.abs(self._process.potential(states) - target).min(initial=math.inf))

    def _nearest(self, states: States, target: float) -> States:
        y = self._process.potential(states)
        alive = np.flatnonzero(np.isfinite(y) & (y < self._b))
        return states[alive[np.argsort(np.abs(y[alive] - target), kind="stable")[:_PARENTS]]]

    def _keep(self, states: States, k: int) -> None:
        k = k if self._process.depends_on_k else 0
        ys = self._process.potential(states)
        rows = np.flatnonzero(np.isfinite(ys) & (ys < self._b))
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


def has_path(process: FormulaProcess, target: float, b: float, tolerance: float) -> bool:
    """Whether outcomes that are possible, however unlikely, lead to `target` without passing b."""
    continuous = not all(noise.law.discrete for noise in process.noises)
    frontier, seen = [(0.0, float(process.initial))], set()
    for _ in range(_MOST_EXPANDED):
        if not frontier:
            break
        y = heapq.heappop(frontier)[1]
        try:
            values = np.unique(outcomes(process.dynamics, np.array([y]), 0, _POSSIBLE).value)
        except TooCostly:
            break
        distances = np.abs(values - target)
        if (continuous and _amid(values, target)) or (distances <= tolerance).any():
            return True
        for index in np.argsort(distances)[:16].tolist():
            if values[index] < b and values[index] not in seen:
                seen.add(values[index])
                heapq.heappush(frontier, (float(distances[index]), float(values[index])))
    return False


def in_one_step(process: FormulaProcess, target: float, k: int) -> bool:
    """Whether continuous noise takes step `k` from the start to `target`, however rarely."""
    if all(noise.law.discrete for noise in process.noises):
        return False
    start = np.array([float(process.initial)])
    try:
        found = outcomes(process.dynamics, start, k, _POSSIBLE)
    except TooCostly:
        return False
    values = np.unique(found.value)
    if values[0] <= target <= values[-1]:
        return _amid(values, target)
    # Past the last point, the law goes on only if that point is far out in an endless tail.
    upwards = bool(target > values[-1])
    chance = found.weight[found.value == values[-1 if upwards else 0]].sum()
    return 0 < chance < 1e-60 and math.isinf(process.increment_range(start[0], k)[upwards])


def _amid(values: Floats, target: float) -> bool:
    """Among the sorted points of a continuous law, and not in a hole between two of its parts."""
    above = int(np.searchsorted(values, target))
    if values.size <= 16 or not 0 < above < values.size:
        return False
    gaps = np.diff(values[max(above - 4, 0) : above + 4])
    return bool(values[above] - values[above - 1] <= 8 * np.median(gaps))
