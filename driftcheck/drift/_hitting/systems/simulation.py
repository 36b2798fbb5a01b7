"""E T and P(T <= K) from runs, simulated or recorded."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from driftcheck._counts import clopper_pearson
from driftcheck._progress import announce
from driftcheck.drift._hitting.systems.computed import Computed, Value
from driftcheck.drift._model.process import Floats

_PILOT_RUNS = 32
_MOST_RUNS = 100_000
_STEP_OVERHEAD = 400  # what one vectorised step costs at least, in runs


class Walker(NamedTuple):
    """Runs, one on each row of the states. A run that has `escaped` is followed no further."""

    start: Callable[[int, np.random.Generator], Floats]
    step: Callable[[Floats, int, np.random.Generator], Floats]
    in_target: Callable[[Floats, int], np.ndarray]
    escaped: Callable[[Floats], np.ndarray]


class Times(NamedTuple):
    """For each run, T if it `hit`, and otherwise the last step at which it was seen not to."""

    steps: Floats
    hit: np.ndarray


def by_simulation(
    walker: Walker,
    horizon: int | None,
    budget: float,
    level: float,
    rng: np.random.Generator,
    runs: int | None = None,
) -> Computed:
    """The number of runs and their length are fixed by a pilot, before any of them is made."""
    pilot = _run(walker, _PILOT_RUNS, int(budget / 4 / _STEP_OVERHEAD), rng)
    typical = max(float(pilot.steps.mean()), 1.0)
    longest = int(max(60 * typical, horizon or 0) if pilot.hit.all() else horizon or typical)
    longest = min(longest, int(budget / _STEP_OVERHEAD))
    runs = runs or int(np.clip(budget / min(typical, max(longest, 1)), _PILOT_RUNS, _MOST_RUNS))
    return from_times(_run(walker, runs, longest, rng), horizon, level, "plain simulation")


def from_times(times: Times, horizon: int | None, level: float, method: str) -> Computed:
    steps, runs, open_runs = times.steps, len(times.steps), int(np.sum(~times.hit))
    mean = float(steps.mean())
    margin = (
        math.inf
        if runs < 2
        else special.stdtrit(runs - 1, 1 - level / 2) * steps.std(ddof=1) / math.sqrt(runs)
    )
    low = _lower_bound(steps, level / 2)
    if open_runs:
        reason = (
            f"it is at least {low:.4g}: {open_runs:,} of {runs:,} runs had not hit when they ended"
        )
        value = Value(math.nan, low, math.inf)
    else:
        reason, value = None, Value(mean, low, mean + float(margin))
    hit = None
    if horizon is not None:
        hits = int(np.sum(times.hit & (steps <= horizon)))
        unknown = int(np.sum(~times.hit & (steps < horizon)))
        interval = clopper_pearson(hits, runs, level, unfinished=unknown)
        hit = Value(hits / runs if hits and unknown <= hits / 10 else math.nan, *interval)
    return Computed(
        method=method,
        kind="finite-sample",
        mean=value,
        mean_reason=reason,
        mean_assumes=("runs too rare to have been seen are too short to move the mean",),
        hit=hit,
        miss=hit and hit.complement,
        work=float(steps.sum()),
    )


def _lower_bound(values: Floats, level: float) -> float:
    """On the mean of non-negative values, whatever their tail.

    The product of (1 + t x) / (1 + t E x) over the runs has mean 1, so Markov's inequality
    gives a bound for each t > 0. The level is shared among the values of t.
    """
    bets = 2.0 ** -np.arange(0, 48)
    gains = [np.log1p(bet * values).sum() for bet in bets]
    return max(
        float(np.max(np.expm1((gains - np.log(len(bets) / level)) / len(values)) / bets)), 0.0
    )


def _run(walker: Walker, runs: int, longest: int, rng: np.random.Generator) -> Times:
    states, rows = walker.start(runs, rng), np.arange(runs)
    steps, hit = np.zeros(runs), np.zeros(runs, dtype=bool)
    for k in range(longest + 1):
        steps[rows], hit[rows] = k, walker.in_target(states, k)
        going = ~hit[rows] & ~walker.escaped(states)
        states, rows = states[going], rows[going]
        if not len(rows) or k == longest:
            break
        announce("Simulating runs", runs - len(rows), runs)
        states = walker.step(states, k, rng)
    return Times(steps, hit)
