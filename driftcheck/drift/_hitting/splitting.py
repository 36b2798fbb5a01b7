"""Multilevel splitting for any process that can be restarted, in the weighted-ensemble form.

Weighted runs step together. After each step they are ranked by Y, and the total weight is cut into
as many cells as there are runs, growing geometrically from the top. Each cell goes on with one
run, drawn by its share of the cell, and with the cell's whole weight. So high runs are split, low
ones merged, and the levels are quantiles that follow the process by themselves, at any k, on any
scale, and with ties. Weight is conserved, and the weight that reaches b is unbiased for
P(tau_b <= K). Independent ensembles give the interval.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from driftcheck._parallel import stream
from driftcheck._progress import announce
from driftcheck.drift._hitting.result import Answer, Estimate, Question, Sampling, Unsettled
from driftcheck.drift._model.process import Floats, Process, Steps
from driftcheck.drift._processes.formula.dynamics import is_listed, listed
from driftcheck.drift._processes.formula.process import FormulaProcess

_ENSEMBLES = 10  # Student's quantile is then within 16% of the normal one
_PILOT_ENSEMBLES = 2  # they need only find the order of magnitude
_FEWEST_RUNS, _MOST_RUNS = 60, 30_000  # in one ensemble
_STEADY_RUNS = 420  # enough to tell whether the rate of hits has settled
_MOST_NUMBERS = 20_000_000  # in all the runs' states, for memory
_MOST_STEPS = 20_000  # each has a fixed cost in sorting
_DEPTHS = (1e-24, 1e-90, 1e-280)  # how little weight the pilots give cells to
_FINEST = 0.3  # the cells stop shrinking at this multiple of the weight that hits in one step
_WORST_ERROR = 0.3  # a relative standard error past which the interval no longer covers
_ROUTES = "runs climb to b through rising values of Y, and not by a jump too rare to be drawn"
_SELDOM = 100  # draws of a value, of which few come where it matters
_STEADY = "the rate of hits, which had settled by step {steps:,}, stays the same for ever after"


@dataclass
class _Record:
    """What each ensemble saw. The run is cut in three, to see whether it has settled."""

    hit: Floats  # [third, ensemble]
    exposure: Floats  # [third, ensemble]: weight still running, summed over the steps
    height: Floats  # [third, ensemble]: the same, times Y
    running: Floats  # [ensemble], at the end
    passed: Floats  # [level]
    highest: float = -math.inf


def by_splitting(process: Process, question: Question, sampling: Sampling) -> Answer:
    (b, horizon, _, levels), (seed, confidence, effort) = question, sampling
    steps = horizon
    if horizon > min(effort / (_ENSEMBLES * _FEWEST_RUNS), _MOST_STEPS):
        if process.depends_on_k:
            if horizon > 3 * effort / (_ENSEMBLES * _FEWEST_RUNS) or horizon > 10 * _MOST_STEPS:
                raise Unsettled(
                    f"{horizon:,} steps of a process that depends on k are too many for "
                    "splitting; shorten the horizon or raise the effort"
                )
        else:
            steps = max(min(effort // (_ENSEMBLES * _STEADY_RUNS), _MOST_STEPS // 2), 1)
    room = _MOST_NUMBERS // (_ENSEMBLES * process.start(1, stream(seed, "size")).size)
    runs = max(
        min(int(0.9 * effort / (_ENSEMBLES * max(steps, 1))), _MOST_RUNS, room), _FEWEST_RUNS
    )

    for depth in _DEPTHS:
        shape = _PILOT_ENSEMBLES, max(runs // 2, _FEWEST_RUNS)
        pilot = _run(process, b, steps, shape, depth, (), stream(seed, "splitting", f"{depth}"))
        rough = float(pilot.hit.sum(axis=0).mean())
        if rough > depth * steps:
            break
    if not rough:
        raise Unsettled(
            f"no run reached b in {steps:,} steps, even with splitting: the highest Y was "
            f"{pilot.highest:.6g}"
        )
    finest = max(_FINEST * rough / max(steps, 1), 1e-300)
    record = _run(process, b, steps, (_ENSEMBLES, runs), finest, levels, stream(seed, "splitting"))

    hit, rate = record.hit.sum(axis=0), _steady_rate(record)
    steady = (_STEADY.format(steps=steps),)
    if steps < horizon and record.running.sum() > 1e-6 * hit.sum():
        if rate is None:
            raise Unsettled(
                f"splitting could follow {steps:,} of the {horizon:,} steps, and the rate of hits "
                "had not settled by then; shorten the horizon or raise the effort"
            )
        hit = hit - record.running * np.expm1(-rate * (horizon - steps))
        answer = Answer(_estimate(hit, confidence), "asymptotic", assumes=(*steady, _ROUTES))
    else:
        with np.errstate(divide="ignore"):
            passed = np.maximum.accumulate(record.passed[::-1])[::-1]
            curve = tuple(np.log(passed / _ENSEMBLES).tolist())
        answer = Answer(_estimate(hit, confidence), "asymptotic", assumes=(_ROUTES,), curve=curve)
    if unseen := _unseen(process, _ENSEMBLES * runs * steps):
        value, low, high = answer.probability
        high = float(np.logaddexp(high, math.log(unseen * horizon)))
        return answer._replace(
            probability=Estimate(value if high < value + 1 else math.nan, low, high),
            mean_reason="it may turn on a value of a noise that is too rare to be drawn",
        )
    if rate is None or process.depends_on_k:
        return answer._replace(
            mean_reason="splitting gives it only once hits come at a steady rate"
        )
    try:
        lasting = rate * record.exposure.sum(axis=0) + record.running
        inverse = _estimate(rate / lasting, confidence)
    except Unsettled as obstacle:
        return answer._replace(mean_reason=str(obstacle))
    mean = Estimate(-inverse.value, -inverse.high, -inverse.low)
    return answer._replace(mean=mean, mean_assumes=(*steady, _ROUTES))


def _unseen(process: Process, draws: int) -> float:
    """The chance, in one step, of the listed values of a formula's noises that are seldom drawn."""
    noises = process.noises if isinstance(process, FormulaProcess) else ()
    chances = [tree.rational for each in noises if is_listed(each) for tree in listed(each)[1]]
    return float(sum(each for each in chances if each and each * draws < _SELDOM))


def _estimate(samples: Floats, confidence: float) -> Estimate:
    """Student's interval, on the scale of logarithms, since the estimates lean to the right."""
    error = _relative_error(samples)
    if not error <= _WORST_ERROR:
        raise Unsettled(
            "independent runs of splitting disagree too much, as when b is hit by one rare jump, "
            "or Y says little about how near a hit is; raise the effort"
        )
    quantile = special.stdtrit(len(samples) - 1, (1 + confidence) / 2)
    # Skewed estimates that happen to come out low also understate their spread.
    margin = float(quantile) * error * (1 + 2 * error)
    return Estimate.around(math.log(samples.mean()), margin + 1e-12)


def _relative_error(samples: Floats) -> float:
    if not samples.mean() > 0:
        return math.inf
    return float((samples / samples.mean()).std(ddof=1)) / math.sqrt(len(samples))


def _steady_rate(record: _Record) -> Floats | None:
    """Each ensemble's hits per step, if the last two thirds agree on that and on the mean of Y."""
    if not (record.exposure > 0).all():
        return None
    rates = record.hit / record.exposure
    if max(map(_relative_error, rates[1:])) > 1.5 * _WORST_ERROR:
        return None
    for values in (rates / rates.mean(), record.height / record.exposure):
        change = values[2] - values[1]
        if not abs(change.mean()) <= 3.5 * change.std(ddof=1) / math.sqrt(len(change)):
            return None
    return record.hit[1:].sum(axis=0) / record.exposure[1:].sum(axis=0)


def _run(
    process: Process,
    b: float,
    steps: int,
    shape: tuple[int, int],
    finest: float,
    levels: Sequence[float],
    rng: np.random.Generator,
) -> _Record:
    ensembles, runs = shape
    hit, exposure, height = np.zeros((3, 3, ensembles))
    record = _Record(hit, exposure, height, np.zeros(ensembles), np.zeros(len(levels)))
    states = before = process.start(ensembles * runs, rng)
    weight, peak = np.full(shape, 1 / runs), np.full(ensembles * runs, -np.inf)
    for k in range(steps + 1):
        if k % 16 == 0:
            announce("splitting", k, steps)
        third, y = 3 * k // (steps + 1), process.potential(states)
        if len(levels):
            risen = np.flatnonzero(y > peak)
            crossed = (peak[risen, np.newaxis] < levels) & (y[risen, np.newaxis] >= levels)
            record.passed += weight.ravel()[risen] @ crossed
            peak[risen] = y[risen]
        y = y.reshape(shape)
        record.highest = max(record.highest, float(y.max()))
        record.hit[third] += (weight * (y >= b)).sum(axis=1)
        weight[y >= b] = 0
        record.running = weight.sum(axis=1)
        so_far = float(record.hit.sum()) / ensembles
        if k == steps or record.running.max() <= 1e-9 * so_far:
            break
        record.exposure[third] += record.running
        record.height[third] += (weight * y.clip(-1e150, 1e150)).sum(axis=1)
        chosen, weight = _resample(y, weight, max(finest, 0.1 * _FINEST * so_far / steps), rng)
        # An ensemble whose runs have all hit has no weight left, and must not step from beyond b.
        spent = np.repeat(record.running == 0, runs)
        states, peak = states[chosen], peak[chosen]
        states[spent] = before[spent]
        before, states = states, _step(process, states, k, rng)
    return record


def _step(process: Process, states: Floats, k: int, rng: np.random.Generator) -> Floats:
    size = max(process.step_budget // 100, 1)  # Ctrl-C is only seen between compiled calls
    parts = range(0, len(states), size)
    return np.concatenate([process.step(states[at : at + size], k, rng) for at in parts])


def _resample(
    y: Floats, weight: Floats, finest: float, rng: np.random.Generator
) -> tuple[Steps, Floats]:
    """Which runs go on, as flat positions, and their weights. Each row is an ensemble."""
    ensembles, runs = y.shape
    order = np.argsort(-y, axis=1, kind="stable") + runs * np.arange(ensembles)[:, np.newaxis]
    above = np.cumsum(weight.ravel()[order], axis=1)
    edges = finest * np.expm1(np.log1p(above[:, -1:] / finest) * np.linspace(0, 1, runs + 1))
    weight = np.diff(edges, axis=1)
    marks = edges[:, 1:] - weight * rng.random(y.shape)
    marks = np.minimum(marks, above[:, -1:])
    chosen = [row[sums.searchsorted(at)] for row, sums, at in zip(order, above, marks, strict=True)]
    return np.concatenate(chosen), weight
