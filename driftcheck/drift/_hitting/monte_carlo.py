"""Plain simulation, for hits that are common."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from driftcheck._counts import clopper_pearson
from driftcheck._parallel import stream
from driftcheck._progress import announce
from driftcheck.drift._hitting.result import Answer, Estimate, Question, Sampling, Unsettled
from driftcheck.drift._model.process import Floats, Process

_PILOT_RUNS = 64  # enough to tell a quarter from a tenth
_COMMON = 0.25  # below this share of hits, splitting makes more of the same effort
_MOST_RUNS = 100_000  # the interval is then within 1%
_MOST_NUMBERS = 10_000_000  # in all the runs' states, for memory
_FEWEST_FOR_MEAN = 200  # for Student's interval to hold for skewed times
_CALLS = 100  # a budget is spent in about this many calls, between which Ctrl-C is seen


def by_simulation(
    process: Process, question: Question, sampling: Sampling, only_if_common: bool
) -> Answer:
    (b, horizon, _, levels), (seed, confidence, effort) = question, sampling
    pilot_steps = max(min(effort // (24 * _PILOT_RUNS), 20 * horizon, 50_000), 1)
    rng = stream(seed, "hitting", "pilot")
    times, _ = _hitting_times(process, b, _PILOT_RUNS, pilot_steps, effort, rng)
    if only_if_common and np.mean(times <= horizon) < _COMMON:
        raise Unsettled("hits are too rare for plain simulation")
    # The number of runs is fixed before any of them is made, so the interval is exact.
    typical = np.minimum(times, pilot_steps).sum() / max(np.isfinite(times).sum(), 1e-9)
    to_the_end = np.isfinite(times).mean() > 0.9 and typical * _FEWEST_FOR_MEAN < effort / 2
    each = typical if to_the_end else min(typical, horizon)
    room = _MOST_NUMBERS // process.start(1, rng).size
    runs = max(int(min(effort / 2 / max(each, 1), _MOST_RUNS, room)), 2)
    until = max(horizon, int(30 * typical), 1) if to_the_end else horizon
    until = min(until, int(100 * each) + 1)
    rng = stream(seed, "hitting", "runs")
    times, reached = _hitting_times(process, b, runs, until, 2 * effort, rng)

    hits = int(np.sum(times <= horizon))
    open_runs = int(np.isinf(times).sum()) if reached < horizon else 0
    if not hits or open_runs > hits / 10:
        raise Unsettled(f"{hits:,} of {runs:,} runs hit b in the {reached:,} steps simulated")
    low, high = clopper_pearson(hits, runs, 1 - confidence, unfinished=open_runs)
    answer = Answer(Estimate(*np.log([hits / runs, low, high]).tolist()), "finite-sample")
    answer = answer._replace(curve=_curve(process, levels, min(horizon, reached), effort, rng))
    if np.isinf(times).any() or runs < _FEWEST_FOR_MEAN:
        return answer._replace(mean_reason="too few runs could be followed until they hit")
    if not times.any():  # every run started at b or above
        return answer._replace(mean=Estimate.around(-math.inf))
    margin = special.stdtrit(runs - 1, (1 + confidence) / 2) * times.std(ddof=1) / math.sqrt(runs)
    return answer._replace(
        mean=Estimate.around(math.log(times.mean()), margin / times.mean()),
        mean_assumes=(f"no runs rarer than 1 in {runs:,} are long enough to move the mean",),
    )


def _hitting_times(
    process: Process, b: float, runs: int, until: int, budget: int, rng: np.random.Generator
) -> tuple[Floats, int]:
    """tau_b of each run, infinite for those that had not hit; and how far those were followed."""
    states, times = process.start(runs, rng), np.full(runs, np.inf)
    rows, index, spent = np.arange(runs), 0, 0
    while len(rows) and index < until and spent < budget:
        announce("simulating hits", spent, budget)
        stop = min(until, index + 1 + min(process.step_budget // (_CALLS * len(rows)), 2000))
        states, k = process.advance(states, np.full(len(rows), index), stop, b, rng)
        spent += int((k - index).sum())
        hit = process.potential(states) >= b
        times[rows[hit]] = k[hit]
        states, rows, index = states[~hit], rows[~hit], stop
    return times, index


def _curve(
    process: Process, levels: Sequence[float], steps: int, effort: int, rng: np.random.Generator
) -> tuple[float, ...]:
    """The share of a few runs that passes each level in turn."""
    runs = min(max(effort // (10 * max(steps, 1)), 20), 500)
    states, k, shares = process.start(runs, rng), np.zeros(runs, dtype=np.int64), []
    for level in levels:
        states, k = process.advance(states, k, steps, level, rng)
        passed = process.potential(states) >= level
        states, k = states[passed], k[passed]
        if not len(k):
            break
        shares.append(math.log(len(k) / runs))
    return tuple(shares)
