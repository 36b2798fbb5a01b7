"""The drift check for recorded runs, which cannot be restarted."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from driftcheck._progress import announce
from driftcheck.drift._binning import FEWEST, BinnedEvidence, Bins, Sample, find_lattice
from driftcheck.drift._choosing import SampleTable, Table, as_decimals, choose
from driftcheck.drift._conditions import (
    LIMITS,
    NOT_CHECKED,
    check_starts,
    explain_no_limit,
    finding,
    judge,
    smallest_limit,
)
from driftcheck.drift._consequences import Truth, counted_truth, judge_hitting, judge_moments
from driftcheck.drift._constants import Constants, Exact, log_of
from driftcheck.drift._evidence import Evidence, Region, Settings
from driftcheck.drift._model.process import Floats
from driftcheck.drift._optimising import start_limit, trial_constants
from driftcheck.drift._processes.recorded.runs import Runs
from driftcheck.drift._result import DriftResult
from driftcheck.drift._stats.bernstein import guess_centre
from driftcheck.drift._stats.tails import Tail
from driftcheck.drift._trajectories import PATHS, Trajectories, checkpoints, measure_moments
from driftcheck.findings import Finding, Verdict

_SHARE = 4  # one step in this many chooses the constants; the others confirm them
_FEWEST_RUNS, _MOST_RUNS = 8, 20_000  # for a mean over runs at each k
_PATH_POINTS = 2000


def check_runs(runs: Runs, given: Exact, settings: Settings) -> DriftResult:
    """Choose what `given` leaves out, and check the conditions and their bounds on `runs`."""
    b, starts = float(given.b), runs.y[runs.first[:-1]]
    choosing, confirming = _split(runs, b, choose=bool(given.missing))
    constants, works = _choose(choosing, starts, given, settings)
    a, eta = float(constants.a or 0), float(constants.eta or 0)
    regions = {
        name: _Region(Region(name, a, b), eta, choosing, confirming, given, settings)
        for name in LIMITS
    }
    limits: dict[str, Any] = {LIMITS[name]: region.limit for name, region in regions.items()}
    constants = replace(constants, **limits)
    nothing_works = not works and None in limits.values()
    judged = [region.judge(constants, nothing_works) for region in regions.values()]
    constants = given if nothing_works else constants
    conditions = (check_starts(starts, constants.a, given.b, settings.level), *judged)
    rounded, horizon = constants.rounded(), settings.horizon
    highest = max(b + regions["C1"].largest_jump, a + regions["C2"].largest_jump)
    fates = _Fates(runs, b, horizon)
    trajectories = fates.trajectories(rounded, highest, settings.level)
    truth = fates.truth(settings.level)
    visited = [text for region in regions.values() for text in region.notes()]
    return DriftResult(
        inputs={"recorded_runs": runs.count, "recorded_values": runs.y.size},
        findings=(
            *conditions,
            judge_moments(conditions, rounded, trajectories, horizon, highest),
            judge_hitting(conditions, rounded, horizon, truth),
        ),
        name=runs.name,
        description=f"Recorded runs: {runs.count:,}, of up to {runs.longest:,} steps.",
        horizon=horizon,
        constants=rounded,
        chosen=given.missing,
        mean_hitting_time=fates.mean_time,
        notes=(*runs.notes, *visited),
        readings=tuple(r for each in regions.values() if each.found for r in each.found.readings),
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
        early = run % _SHARE == 0
    else:
        early = steps.k < runs.k[runs.first[1:] - 1][run] // _SHARE
    return steps[early], steps[~early]


def _choose(sample: Sample, starts: Floats, given: Exact, settings: Settings) -> tuple[Exact, bool]:
    """`given` with an a and an eta, and whether they seem to work."""
    if given.a is not None and given.eta is not None:
        return given, True
    announce("Choosing the constants")
    b = float(given.b)
    start = start_limit(starts, b)
    split = float(given.a) if given.a is not None else start + 1e-6 * (b - start)
    both = [Bins(sample, Region(name, split, b), settings.probes) for name in ("C2", "C1")]
    pools = [bins.steps[bins.rows(pool)] for bins in both for pool in _coarse_pools(bins)]
    full = [pool for pool in pools if len(pool) >= FEWEST]
    # A thin bin is worth its wide limits only if it completes the region.
    complete = all(skipped for *_, skipped in both[1].unvisited())
    for trial in (pools, full) if complete or not full else (full,):
        if trial and trial[-1].y.max() >= max(split, start):
            table = _table(trial, start, settings)
            choice = choose(table, given)
            if choice.works or (given.limited and math.isfinite(choice.shortfall)):
                return as_decimals(choice, given, table), choice.works
    return trial_constants(given, start, math.inf), False


def _coarse_pools(bins: Bins) -> list[tuple[int, int]]:
    """Large enough that no choice hangs on the noise of one."""
    return bins.pools(max(FEWEST, min(len(bins.steps) / 8, 50_000)))


def _table(pools: Sequence[Sample], start: float, settings: Settings) -> Table:
    table = SampleTable(settings.level / settings.probes, settings.max_jump, caution=1.5)
    above = Tail(start)
    above.add(np.concatenate([pool.increment[pool.y >= start] for pool in pools]))
    for pool in pools:
        tail = Tail(float(pool.y.max()))
        tail.add(pool.increment)
        table.add(pool.increment, tail, (_SHARE - 1) * len(pool), above.likely_limit)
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
        eta: float,
        choosing: Sample,
        confirming: Sample,
        given: Exact,
        settings: Settings,
    ) -> None:
        self._name, self._eta, self._given = region.condition, eta, given
        self._bins = bins = Bins(confirming, region, settings.probes)
        self.limit = getattr(given, LIMITS[self._name])
        self.found: Evidence | None = None
        self._enough, self.largest_jump = math.inf, math.inf
        if len(bins.steps):
            if self.limit is None:
                centre = _largest_mgf(Bins(choosing, region, settings.probes), eta)
                target = 0.0 if self._name == "C1" else max(centre + 0.1, 0.0)
            else:
                centre = target = log_of(self.limit)
            binned = BinnedEvidence(bins, eta, centre, target, settings)
            self._enough, self.largest_jump = binned.enough, binned.evidence.largest_jump
            self.limit = self.limit or self._smallest_limit(binned.evidence)
            # Whatever rho is, (C1) fails where the MGF is above 1.
            no_limit = 0.0 if self._name == "C1" else math.inf
            self.found = binned.held_to(no_limit if self.limit is None else log_of(self.limit))
        seen = np.concatenate((choosing.y, confirming.y))
        self._unvisited = [
            (low, high, skipped)
            for low, high, skipped in bins.unvisited()
            if not (self._name == "C2" and high <= seen.min(initial=math.inf) <= 0)
        ]

    def _smallest_limit(self, found: Evidence) -> Fraction | None:
        """For the whole region if that can be had, else for its well-visited part."""
        complete = all(skipped for *_, skipped in self._bins.unvisited())
        full = tuple(r for r in found.readings if (r.draws or 0) >= self._enough)
        limit = smallest_limit(self._name, found) if complete or not full else None
        if limit is None and full:
            return smallest_limit(self._name, replace(found, readings=full))
        return limit

    def notes(self) -> Iterator[str]:
        if self._unvisited:
            yield f"Never visited, in the region of ({self._name}): {_ranges(self._unvisited)}."

    def judge(self, constants: Exact, nothing_works: bool) -> Finding:
        name, found = self._name, self.found
        if found is None:
            reason = f"No recorded step begins in the region of ({name}). {self._remedy()}"
            outcome = finding(name, Verdict.UNDECIDED, "recorded runs", reason)
        elif self.limit is None:
            top = max(found.readings, key=lambda reading: reading.y)
            if self._given.a is None and top.log_mgf <= 0:  # a larger a might work
                found = replace(found, witness=None)
            if any(not skipped for *_, skipped in self._unvisited) and found.doubt is None:
                found = replace(found, doubt=self._qualified(found, math.inf).doubt)
            outcome = explain_no_limit(name, [found], self._eta, self._given.eta is not None)
        elif nothing_works:
            return finding(name, Verdict.UNDECIDED, "none", NOT_CHECKED)
        else:
            outcome = judge(name, constants, [self._qualified(found, log_of(self.limit))])
        unvisited = [(low, high) for low, high, _ in self._unvisited]
        return replace(outcome, details={**outcome.details, "unvisited": unvisited})

    def _qualified(self, found: Evidence, log_limit: float) -> Evidence:
        """`found`, with what the runs leave open."""
        open_ranges = [each for each in self._unvisited if not each[2]]
        unconfirmed = [reading for reading in found.readings if reading.log_high > log_limit]
        thin = [r.extent for r in unconfirmed if r.extent and (r.draws or 0) < self._enough]
        gaps = [f"never visit {_ranges(open_ranges)}"] if open_ranges else []
        gaps += [f"have too few steps with {_ranges(thin)}"] if thin else []
        doubt = None
        if gaps:
            holds = log_limit < math.inf and len(thin) == len(unconfirmed) < len(found.readings)
            rest = " It holds in every other bin." if holds else ""
            doubt = f"The runs {', and '.join(gaps)}.{rest} {self._remedy()}"
        assumes = found.assumes
        if self._unvisited:
            assumes += (f"it also holds where no run has been: {_ranges(self._unvisited)}",)
        return replace(found, doubt=found.doubt or doubt, assumes=assumes)

    def _remedy(self) -> str:
        lower = ", a lower b," if self._name == "C1" else ""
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
        self._unfinished = (self._hit > horizon) & (self._watched < horizon)

    @property
    def mean_time(self) -> float | None:
        return float(self._hit.mean()) if (self._hit <= self._watched).all() else None

    def truth(self, level: float) -> Truth:
        runs, hits = self._runs, int(np.count_nonzero(self._hit <= self._horizon))
        truth = counted_truth(hits, int(self._unfinished.sum()), runs.count, level)
        levels = np.linspace(runs.y[runs.first[:-1]].mean(), self._b, 9)[1:].tolist()
        shares = [self._share_reaching(each) for each in levels]
        assumes = ("the recorded runs are independent, and none was left out for its outcome",)
        return replace(
            truth,
            log10_estimate=math.log10(shares[-1] or hits / runs.count) if hits else None,
            assumes=assumes,
            curve=tuple((y, math.log10(p)) for y, p in zip(levels, shares, strict=True) if p),
        )

    def _share_reaching(self, level: float) -> float:
        """Kaplan and Meier's estimate, which is the plain share if no run ends early."""
        hit = self._runs.first_step_where(self._runs.y >= level)
        seen = hit[hit <= np.minimum(self._watched, self._horizon)]
        times, events = np.unique(seen, return_counts=True)
        at_risk = hit.size - np.searchsorted(np.sort(np.minimum(hit, self._watched)), times)
        return float(1 - np.prod(1 - events / at_risk))

    def trajectories(self, constants: Constants, highest: float, level: float) -> Trajectories:
        runs, used = self._runs, slice(_MOST_RUNS)
        first, hit, watched = runs.first[:-1][used], self._hit[used], self._watched[used]
        # A mean over the longer runs alone would be biased, so stop where the first one ends.
        steps = int(min(watched[hit > watched].min(initial=runs.longest), self._horizon))
        ks, moments = checkpoints(steps), None
        if runs.count >= _FEWEST_RUNS:
            last = runs.y.size - 1
            columns = (np.where(hit >= k, runs.y[np.minimum(first + k, last)], -np.inf) for k in ks)
            moments = measure_moments(ks, columns, constants, highest, level)
        paths = []
        for run in range(min(PATHS, runs.count)):
            rows = np.arange(runs.first[run], runs.first[run + 1])
            rows = rows[runs.k[rows] <= min(self._hit[run], self._horizon)]
            rows = np.append(rows[:: 1 + rows.size // _PATH_POINTS], rows[-1])
            paths.append((runs.k[rows], runs.y[rows]))
        hits = int(np.count_nonzero(hit <= steps))
        return Trajectories(first.size, steps, hits, tuple(paths), moments)
