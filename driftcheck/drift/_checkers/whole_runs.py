"""Whole runs, stopped at b: the MGF of Y_k over k, a few paths, and the hits."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from driftcheck._parallel import stream
from driftcheck._progress import announce
from driftcheck.drift._checkers.simulation import run_all
from driftcheck.drift._model import Effort
from driftcheck.drift._model.process import Floats, Process, Steps
from driftcheck.drift._stats.bernstein import MgfTally, guess_centre

PATHS = 6
_EVERY_STEP_UNTIL = 1000
_LATER = 300
_BLOCKS = 4
_STEPS_A_CALL = 5_000_000  # between two reports of progress
_FEWEST_RUNS, _MOST_RUNS = 200, 4000
# Beside a bound that is proved: runs, and steps read early and later. Enough for the plot.
_CROSS_CHECK_RUNS, _CROSS_CHECK_READINGS = 400, 40


@dataclass(frozen=True)
class Moments:
    """log E[exp(eta (Y_k - a)); tau_b >= k] at the steps `k`, with limits that hold together."""

    k: Steps
    log_mean: Floats
    log_low: Floats
    log_high: Floats


@dataclass(frozen=True)
class Trajectories:
    """`runs` runs of `steps` steps, of which `hits` reached b. `paths` holds a few as (k, Y)."""

    runs: int
    steps: int
    hits: int
    paths: tuple[tuple[Steps, Floats], ...]
    moments: Moments | None


def checkpoints(steps: int, early: int = _EVERY_STEP_UNTIL, later: int = _LATER) -> Steps:
    """Every early step, and evenly spread later ones."""
    first = np.arange(min(steps, early) + 1)
    return np.unique(np.concatenate((first, np.linspace(first[-1], steps, later).astype(np.int64))))


@dataclass(frozen=True)
class Exponent:
    """eta (Y - `origin`), where Y is at most `highest`."""

    eta: float
    origin: float
    highest: float


def measure_moments(
    ks: Steps, columns: Iterable[Floats], exponent: Exponent | None, level: float
) -> Moments | None:
    """From Y_k of every run at each of `ks`; -inf stands for a run that hit b earlier."""
    rows = []
    for ys in columns:
        if exponent is None:
            continue
        exponents = exponent.eta * (np.minimum(ys, 1e150) - exponent.origin)
        # The first few runs only place the centre, which must not depend on the others.
        pilot, rest = np.split(exponents, [min(32, ys.size // 4)])
        alive = pilot[np.isfinite(pilot)]
        tally = MgfTally(guess_centre(alive) if alive.size else 0.0)
        tally.add(rest)
        each, ceiling = level / (2 * ks.size), exponent.eta * (exponent.highest - exponent.origin)
        rows.append((tally.estimate, tally.lower(each), tally.upper(each, ceiling)))
    return Moments(ks, *np.array(rows).T) if rows else None


def simulate_runs(
    process: Process,
    b: float,
    horizon: int,
    exponent: Exponent | None,
    effort: Effort,
    *,
    cross_check: bool,
) -> Trajectories:
    """Runs in lockstep, so that memory does not grow with the number of steps."""
    budget = process.step_budget // 5
    wanted = min(horizon, effort.steps or horizon)
    most = _CROSS_CHECK_RUNS if cross_check else _MOST_RUNS
    runs = effort.runs or int(np.clip(budget // max(wanted, 1), _FEWEST_RUNS, most))
    steps = min(wanted, effort.steps or max(budget // runs, 1))
    parts = 1 if cross_check and runs * steps <= _STEPS_A_CALL else _BLOCKS
    blocks = [
        _Block(process, len(part), stream(effort.seed, "runs", index))
        for index, part in enumerate(np.array_split(np.arange(runs), parts))
    ]
    ks = checkpoints(steps)
    read = ks
    if cross_check:
        read = ks[checkpoints(ks.size - 1, _CROSS_CHECK_READINGS, _CROSS_CHECK_READINGS)]
    wanted_ks = set(read.tolist())
    shown = []

    def columns() -> Iterator[Floats]:
        stride = max(_STEPS_A_CALL // math.ceil(runs / len(blocks)), 1)
        for before, k in zip((0, *ks.tolist()), ks.tolist(), strict=False):
            announce("Simulating whole runs", before, steps)
            for until in (*range(before + stride, k, stride), k):
                advance = partial(_Block.advance, until=until, level=b)
                if (until - before) * runs > 100_000:
                    run_all(process, advance, blocks, None)
                else:
                    for block in blocks:
                        advance(block)
            ys = np.concatenate([process.potential(block.states) for block in blocks])
            stopped = np.concatenate([block.k for block in blocks])
            shown.append((stopped[:PATHS].copy(), ys[:PATHS].copy()))
            if k in wanted_ks:
                yield np.where(stopped == k, ys, -math.inf)

    moments = measure_moments(read, columns(), exponent, effort.level)
    hits = sum(int((process.potential(block.states) >= b).sum()) for block in blocks)
    times, values = (np.array(part).T for part in zip(*shown, strict=True))
    return Trajectories(runs, steps, hits, tuple(zip(times, values, strict=True)), moments)


class _Block:
    """Some runs with a random stream of their own."""

    def __init__(self, process: Process, runs: int, rng: np.random.Generator) -> None:
        self._process, self._rng = process, rng
        self.states = process.start(runs, rng)
        self.k = np.zeros(runs, np.int64)

    def advance(self, until: int, level: float) -> None:
        self.states, self.k = self._process.advance(self.states, self.k, until, level, self._rng)
