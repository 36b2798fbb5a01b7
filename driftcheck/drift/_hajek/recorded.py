"""The drift check for recorded runs, which cannot be restarted."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from driftcheck._progress import announce
from driftcheck.drift._checkers.bins import FEWEST, BinnedMgf, Bins, Sample, find_lattice
from driftcheck.drift._checkers.readings import Measurement
from driftcheck.drift._checkers.recorded import CHOOSING_SHARE
from driftcheck.drift._checkers.whole_runs import (
    PATHS,
    Exponent,
    Trajectories,
    checkpoints,
    measure_moments,
)
from driftcheck.drift._hajek.bounds import counted, exponent, judge_hitting, judge_moments
from driftcheck.drift._hajek.conditions import (
    START_AT_B,
    already_there,
    check_starts,
    explain_no_bound,
    finding,
    judge,
    not_checked,
    smallest_bound,
)
from driftcheck.drift._model import Condition, Effort, Goal, Region
from driftcheck.drift._model.numbers import as_level, log_of
from driftcheck.drift._model.process import Floats
from driftcheck.drift._processes.recorded.runs import Runs
from driftcheck.drift._result import DriftResult, HittingProbability
from driftcheck.drift._stats.bernstein import guess_centre
from driftcheck.drift._stats.prediction import EXTRA_CAUTION, SampleTable
from driftcheck.drift._stats.tails import Tail
from driftcheck.drift._theorems import hajek
from driftcheck.drift._theorems.hajek import BOUND_NAMES, ExactConstants
from driftcheck.drift._theorems.hajek_search import (
    Table,
    as_decimals,
    choose,
    start_limit,
    trial_constants,
)
from driftcheck.findings import Finding, Verdict

_FEWEST_RUNS, _MOST_RUNS = 8, 20_000  # for a mean over runs at each k
_PATH_POINTS = 2000


def check_runs(runs: Runs, goal: Goal, given: ExactConstants, effort: Effort) -> DriftResult:
    """Choose what `given` leaves out, and check the conditions and their bounds on `runs`."""
    b, starts, horizon = as_level(given.b), runs.y[runs.first[:-1]], goal.horizon or 0
    choosing, confirming = _split(runs, b, choose=bool(given.missing))
    constants, works = _choose(choosing, starts, given, effort, goal.max_jump)
    a, eta = as_level(constants.a or Fraction()), float(constants.eta or 0)
    regions = [
        _Region(region, b - a, eta, choosing, confirming, given, effort, goal.max_jump)
        for region in hajek.regions(a, b)
    ]
    limits: dict[str, Any] = {BOUND_NAMES[region.name]: region.limit for region in regions}
    nothing_works = not works and None in limits.values()
    constants = given if nothing_works else replace(constants, **limits)
    start, *stated = hajek.conditions(goal, constants.candidate())
    judged = [each.judge(c, nothing_works) for each, c in zip(regions, stated, strict=True)]
    notes = [text for region in regions for text in region.notes()]
    if starts.min() >= b:
        judged, notes = already_there(stated), [START_AT_B.format(b=b)]
    conditions = (check_starts(start, starts, constants.a, given.b, effort.level), *judged)
    rounded = constants.rounded()
    highest = max(b + regions[0].largest_jump, a + regions[1].largest_jump)
    fates = _Fates(runs, b, horizon)
    trajectories = fates.trajectories(exponent(rounded, highest), effort.level)
    truth = fates.probability(effort.level)
    moments, hitting = hajek.bounds(goal, constants.candidate())
    return DriftResult(
        inputs={"recorded_runs": runs.count, "recorded_values": runs.y.size},
        findings=(
            *conditions,
            judge_moments(moments, conditions, rounded, trajectories, horizon, highest),
            judge_hitting(hitting, conditions, rounded, horizon, truth),
        ),
        name=runs.name,
        description=f"Recorded runs: {runs.count:,}, of up to {runs.longest:,} steps.",
        horizon=horizon,
        constants=rounded,
        chosen=given.missing,
        mean_hitting_time=fates.mean_time,
        notes=(*runs.notes, *notes),
        readings=tuple(r for each in regions if each.found for r in each.found.readings),
        trajectories=trajectories,
        truth=truth,
    )


def _split(runs: Runs, b: float, choose: bool) -> tuple[Sample, Sample]:
    """Steps to choose on and steps to confirm on: other runs, or else later parts of the runs."""
    rows = np.flatnonzero(runs.stepped & (runs.y[:-1] < b))
    y = runs.y[rows]
    lattice = find_lattice(y) if y.size else None
    steps = Sample(y, runs.y[rows + 1] - y, runs.k[rows], lattice)
    if not choose:
        return steps[:0], steps
    run = runs.run_of(rows)
    if runs.count >= _FEWEST_RUNS:
        early = run % CHOOSING_SHARE == 0
    else:
        early = steps.k < runs.k[runs.first[1:] - 1][run] // CHOOSING_SHARE
    return steps[early], steps[~early]


def _choose(
    sample: Sample, starts: Floats, given: ExactConstants, effort: Effort, max_jump: float | None
) -> tuple[ExactConstants, bool]:
    """`given` with an a and an eta, and whether they seem to work."""
    if given.a is not None and given.eta is not None:
        return given, True
    announce("Choosing the constants")
    b = float(given.b)
    start = start_limit(starts, b)
    split = float(given.a) if given.a is not None else start + 1e-6 * (b - start)
    both = [Bins(sample, each, b - split, effort.probes) for each in hajek.regions(split, b)[::-1]]
    pools = [bins.steps[bins.rows(pool)] for bins in both for pool in _coarse_pools(bins)]
    full = [pool for pool in pools if len(pool) >= FEWEST]
    # A thin bin is worth its wide limits only if it completes the region.
    complete = all(skipped for *_, skipped in both[1].unvisited())
    for trial in (pools, full) if complete or not full else (full,):
        if trial and trial[-1].y.max() >= max(split, start):
            table = _table(trial, start, effort, max_jump)
            choice = choose(table, given)
            if choice.works or (given.limited and math.isfinite(choice.shortfall)):
                return as_decimals(choice, given, table), choice.works
    return trial_constants(given, start, math.inf), False


def _coarse_pools(bins: Bins) -> list[tuple[int, int]]:
    """Large enough that no choice hangs on the noise of one."""
    return bins.pools(max(FEWEST, min(len(bins.steps) / 8, 50_000)))


def _table(pools: Sequence[Sample], start: float, effort: Effort, max_jump: float | None) -> Table:
    table = SampleTable(effort.level / effort.probes, max_jump, EXTRA_CAUTION)
    above = Tail(start)
    above.add(np.concatenate([pool.increment[pool.y >= start] for pool in pools]))
    for pool in pools:
        tail = Tail(float(pool.y.max()))
        tail.add(pool.increment)
        table.add(pool.increment, tail, (CHOOSING_SHARE - 1) * len(pool), above.likely_limit)
    lows, highs = (np.array([end(pool.y) for pool in pools]) for end in (np.min, np.max))
    # No a can part two pools that overlap.
    lows[1:] = np.where(lows[1:] > highs[:-1], lows[1:], lows[:-1])
    lattice = pools[0].lattice
    return Table(lows, highs, table.upper_at(range(len(pools))), start, lattice and lattice[1])


class _Region:
    """What the confirming steps say about one condition, and the rho or D to hold it to."""

    def __init__(
        self,
        region: Region,
        width: float,
        eta: float,
        choosing: Sample,
        confirming: Sample,
        given: ExactConstants,
        effort: Effort,
        max_jump: float | None,
    ) -> None:
        self.name, self._eta, self._given = region.name, eta, given
        self._bins = bins = Bins(confirming, region, width, effort.probes)
        self.limit = getattr(given, BOUND_NAMES[self.name])
        self.found: Measurement | None = None
        self._enough, self.largest_jump = math.inf, math.inf
        if len(bins.steps):
            if self.limit is None:
                centre = _largest_mgf(Bins(choosing, region, width, effort.probes), eta)
                target = max(centre + 0.1, 0.0) if region.half_line else 0.0
            else:
                centre = target = log_of(self.limit)
            binned = BinnedMgf(bins, eta, centre, target, effort.level, max_jump)
            self._enough, self.largest_jump = binned.enough, binned.measurement.largest_jump
            self.limit = self.limit or self._smallest_bound(binned.measurement)
            # Whatever rho is, (C1) fails where the MGF is above 1.
            no_limit = math.inf if region.half_line else 0.0
            self.found = binned.held_to(no_limit if self.limit is None else log_of(self.limit))
        seen = np.concatenate((choosing.y, confirming.y))
        self._unvisited = [
            (low, high, skipped)
            for low, high, skipped in bins.unvisited()
            if not (region.half_line and high <= seen.min(initial=math.inf) <= 0)
        ]

    def _smallest_bound(self, found: Measurement) -> Fraction | None:
        """For the whole region if that can be had, else for its well-visited part."""
        complete = all(skipped for *_, skipped in self._bins.unvisited())
        full = tuple(r for r in found.readings if (r.draws or 0) >= self._enough)
        limit = smallest_bound(self.name, found) if complete or not full else None
        if limit is None and full:
            return smallest_bound(self.name, replace(found, readings=full))
        return limit

    def notes(self) -> Iterator[str]:
        if self._unvisited:
            yield f"Never visited, in the region of ({self.name}): {_ranges(self._unvisited)}."

    def judge(self, condition: Condition, nothing_works: bool) -> Finding:
        name, found = self.name, self.found
        if found is None:
            reason = f"No recorded step begins in the region of ({name}). {self._remedy()}"
            outcome = finding(condition, Verdict.UNDECIDED, "recorded runs", reason)
        elif self.limit is None:
            top = max(found.readings, key=lambda reading: reading.y)
            if self._given.a is None and top.log_mgf <= 0:  # a larger a might work
                found = replace(found, witness=None)
            if any(not skipped for *_, skipped in self._unvisited) and found.obstacle is None:
                found = replace(found, obstacle=self._qualified(found, math.inf).obstacle)
            outcome = explain_no_bound(condition, [found], self._eta, self._given.eta is not None)
        elif nothing_works:
            return not_checked(condition)
        else:
            outcome = judge(condition, self.limit, [self._qualified(found, log_of(self.limit))])
        unvisited = [(low, high) for low, high, _ in self._unvisited]
        return replace(outcome, details={**outcome.details, "unvisited": unvisited})

    def _qualified(self, found: Measurement, log_limit: float) -> Measurement:
        """`found`, with what the runs leave open."""
        open_ranges = [each for each in self._unvisited if not each[2]]
        unconfirmed = [reading for reading in found.readings if reading.log_high > log_limit]
        thin = [r.extent for r in unconfirmed if r.extent and (r.draws or 0) < self._enough]
        gaps = [f"never visit {_ranges(open_ranges)}"] if open_ranges else []
        gaps += [f"have too few steps with {_ranges(thin)}"] if thin else []
        obstacle = None
        if gaps:
            holds = log_limit < math.inf and len(thin) == len(unconfirmed) < len(found.readings)
            rest = " It holds in every other bin." if holds else ""
            obstacle = f"The runs {', and '.join(gaps)}.{rest} {self._remedy()}"
        assumes = found.assumes
        if self._unvisited:
            assumes += (f"it also holds where no run has been: {_ranges(self._unvisited)}",)
        return replace(found, obstacle=found.obstacle or obstacle, assumes=assumes)

    def _remedy(self) -> str:
        lower = "" if self._bins.region.half_line else ", a lower b,"
        return f"More runs{lower} or a step function that can be restarted would settle it."


def _largest_mgf(bins: Bins, eta: float) -> float:
    exponents = eta * (bins.steps.increment + bins.region.offset(bins.steps.y))
    pools = _coarse_pools(bins)
    full = [pool for pool in pools if bins.size(pool) >= FEWEST] or pools
    return max((guess_centre(exponents[bins.rows(pool)]) for pool in full), default=0.0)


def _ranges(ranges: Sequence[Sequence[Any]]) -> str:
    def one(low: float, high: float) -> str:
        if low == -math.inf:
            return f"Y up to {high:.6g}"
        return f"Y = {low:.6g}" if low == high else f"Y from {low:.6g} to {high:.6g}"

    more = f" and {len(ranges) - 4} more" if len(ranges) > 4 else ""
    return ", ".join(one(*each[:2]) for each in ranges[:4]) + more


class _Fates:
    """When each run first reached b, and for how long it was watched without a gap."""

    def __init__(self, runs: Runs, b: float, horizon: int) -> None:
        self._runs, self._b, self._horizon = runs, b, horizon
        self._hit = runs.first_step_where(runs.y >= b)
        self._watched = runs.first_step_where(~np.append(runs.stepped, False))

    @property
    def mean_time(self) -> float | None:
        return float(self._hit.mean()) if (self._hit <= self._watched).all() else None

    def probability(self, level: float) -> HittingProbability:
        runs, hits = self._runs, self._runs.hits(self._b, self._horizon)
        levels = np.linspace(runs.y[runs.first[:-1]].mean(), self._b, 9)[1:].tolist()
        shares = [runs.hits(each, self._horizon).share for each in levels]
        independent = "the recorded runs are independent, and none was left out for its outcome"
        return replace(
            counted(hits.seen, hits.unknown, runs.count, level),
            log10_estimate=math.log10(hits.share) if hits.seen else None,
            assumes=(independent, *hits.assumes),
            curve=tuple((y, math.log10(p)) for y, p in zip(levels, shares, strict=True) if p),
        )

    def trajectories(self, exponent: Exponent | None, level: float) -> Trajectories:
        runs, used = self._runs, slice(_MOST_RUNS)
        first, hit, watched = runs.first[:-1][used], self._hit[used], self._watched[used]
        # A mean over the longer runs alone would be biased, so stop where the first one ends.
        steps = int(min(watched[hit > watched].min(initial=runs.longest), self._horizon))
        ks, moments = checkpoints(steps), None
        if runs.count >= _FEWEST_RUNS:
            last = runs.y.size - 1
            columns = (np.where(hit >= k, runs.y[np.minimum(first + k, last)], -np.inf) for k in ks)
            moments = measure_moments(ks, columns, exponent, level)
        paths = []
        for run in range(min(PATHS, runs.count)):
            rows = np.arange(runs.first[run], runs.first[run + 1])
            rows = rows[runs.k[rows] <= min(self._hit[run], self._horizon)]
            rows = np.append(rows[:: 1 + rows.size // _PATH_POINTS], rows[-1])
            paths.append((runs.k[rows], runs.y[rows]))
        hits = int(np.count_nonzero(hit <= steps))
        return Trajectories(first.size, steps, hits, tuple(paths), moments)
