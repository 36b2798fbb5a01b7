"""Conditional MGFs from recorded steps, in bins of Y.

Whether a step falls in a bin is known before it is taken, so the limits of `bernstein` hold for
dependent steps. They are on the average of the conditional MGF over the visits to a bin.
The narrow bins do not depend on the data. Thin ones are pooled, which does, so the level is shared
among all the pools that could have been formed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np
from scipy.special import logsumexp

from driftcheck._progress import announce
from driftcheck.drift._checkers.readings import Measurement, Reading
from driftcheck.drift._model import Region
from driftcheck.drift._model.process import Floats, Steps
from driftcheck.drift._stats.bernstein import MgfTally, expected_slack
from driftcheck.drift._stats.tails import Tail, limit_jumps

FEWEST = 500  # steps in a bin that stands alone
_OFTEN = 1000  # steps from above a range that no run visits, for it to count as empty
_WIDEST_POOL = 1 / 3  # of a bounded region
_PERIODS = 64  # k = 0, 1, 2 to 3, 4 to 7, ...: as many as an int64 has
_SUSPECT_ERRORS = 2.5  # standard errors above the limit at which a part puts its pool in doubt
_ROUNDING = 1e-9
_CHUNK = 2**20


@dataclass(frozen=True)
class Sample:
    """Steps from `y` at index `k`. `lattice` is (origin, spacing), if all Y seen are on one."""

    y: Floats
    increment: Floats
    k: Steps
    lattice: tuple[float, float] | None

    def __getitem__(self, rows: np.ndarray | slice) -> Sample:
        return Sample(self.y[rows], self.increment[rows], self.k[rows], self.lattice)

    def __len__(self) -> int:
        return self.y.size


def find_lattice(y: Floats) -> tuple[float, float] | None:
    """(origin, spacing) of the coarsest even grid that holds every value."""
    values = np.unique(y[:: max(y.size // 100_000, 1)])
    gaps = np.diff(values)
    gaps = gaps[gaps > _ROUNDING * np.abs(values).max()]
    if not gaps.size or values.size > y.size / 4:
        return None
    spacing = float(f"{gaps.min():.9g}")
    places = (y - values[0]) / spacing
    return (float(values[0]), spacing) if np.abs(places - np.rint(places)).max() < 1e-6 else None


class Bins:
    """The steps that begin in one region, sorted into narrow bins.

    Bin i holds the states from `lows[i]` to `highs[i]`, and the steps `cuts[i]:cuts[i + 1]`.
    `width` is the scale of Y.
    """

    def __init__(self, sample: Sample, region: Region, width: float, count: int) -> None:
        self.region = region
        edges, slack = _edges(region, width, count), 0.0
        self.lows, self.highs = edges[:-1], edges[1:]
        if sample.lattice is not None:
            origin, spacing = sample.lattice
            edges = np.unique(origin + spacing * np.ceil((edges - origin) / spacing - _ROUNDING))
            self.lows, self.highs, slack = edges[:-1], edges[1:] - spacing, spacing / 2
        index = (np.searchsorted(edges - slack, sample.y, side="right") - 1).astype(np.int16)
        inside = np.flatnonzero((index >= 0) & (index < self.lows.size))
        self.steps = sample[inside[np.argsort(index[inside], kind="stable")]]
        self.counts = np.bincount(index[inside], minlength=self.lows.size)
        self.cuts = np.append(0, np.cumsum(self.counts))

    def pools(self, enough: float) -> list[tuple[int, int]]:
        """Neighbouring bins, first to last, joined until they hold enough steps."""
        widest = _WIDEST_POOL * (self.region.high - self.region.low)
        visited = np.flatnonzero(self.counts).tolist()
        if self.region.half_line:  # begin at the top, where the MGF is usually largest
            visited.reverse()

        def grown(indices: list[int]) -> tuple[int, int]:
            pool = (indices[0], indices[0])
            for index in indices[1:]:
                wider = min(index, pool[0]), max(index, pool[1])
                if self.size(pool) >= enough or self.highs[wider[1]] - self.lows[wider[0]] > widest:
                    break
                pool = wider
            return pool

        pools, left = [], visited
        while left:
            first, last = grown(left)
            left = [index for index in left if not first <= index <= last]
            # The last pool may be thin, and then reaches back into the one before.
            thin = not left and self.size((first, last)) < enough
            pools.append(grown(visited[::-1]) if thin else (first, last))
        return sorted(set(pools))

    def rows(self, pool: tuple[int, int]) -> slice:
        return slice(self.cuts[pool[0]], self.cuts[pool[1] + 1])

    def size(self, pool: tuple[int, int]) -> int:
        return int(self.cuts[pool[1] + 1] - self.cuts[pool[0]])

    def unvisited(self) -> Iterator[tuple[float, float, bool]]:
        """Each range without a step, and whether it lies between states that are often seen."""
        for empty, group in groupby(range(self.counts.size), lambda i: not self.counts[i]):
            first, *_, last = [*group] * 2
            if empty:
                # Runs that often pass over a range show that it holds no state.
                above = self.cuts[-1] - self.cuts[last + 1]
                skipped = above >= _OFTEN or self.region.half_line
                yield float(self.lows[first]), float(self.highs[last]), bool(skipped)


def _edges(region: Region, width: float, count: int) -> Floats:
    """They crowd towards the end at which the MGF is usually largest and changes fastest."""
    if region.half_line:
        below = region.high - width * np.geomspace(64, 1 / 512, count)
        return np.concatenate(([-math.inf], below, [region.high]))
    near = region.low + width / count * 2.0 ** np.arange(-4, 0)
    return np.unique(np.concatenate((np.linspace(region.low, region.high, count + 1), near)))


class BinnedMgf:
    """Limits on the conditional MGF in each pool of `bins`, which must hold a step.

    `centre` is a guess at the largest log MGF, made without these steps. The pools are as fine as
    they can be if their limits are to get below `log_target`.
    """

    def __init__(
        self,
        bins: Bins,
        eta: float,
        centre: float,
        log_target: float,
        level: float,
        max_jump: float | None,
    ) -> None:
        region, steps, count = bins.region, bins.steps, bins.counts.size
        self._bins, self._centre = bins, centre
        self._level = level / (2 * (count * (count + 1) // 2 + _PERIODS))
        self._exponents = eta * (steps.increment + region.offset(steps.y))
        tops = np.repeat([region.offset(y) for y in bins.highs], bins.counts)
        needed = self._needed(eta * (steps.increment + tops), log_target)
        self.enough = max(needed, len(steps) / 100, FEWEST)
        pools = bins.pools(self.enough)
        # The offset grows with Y, so for an upper limit each step is moved to the top of its pool.
        tails = [Tail(float(bins.highs[i]), region.offset(bins.highs[i])) for _, i in pools]
        for tail, pool in zip(tails, pools, strict=True):
            tail.add(steps.increment[bins.rows(pool)] + tail.offset)
        jumps = limit_jumps(tails, region, eta, max_jump)
        readings = []
        for pool, tail, ceiling in zip(pools, tails, jumps.ceilings, strict=True):
            rows = bins.rows(pool)
            raised = eta * (steps.increment[rows] + tail.offset)
            high = self._tally(raised).upper(self._level, eta * ceiling)
            high += _trend(steps.y[rows], raised) if not region.half_line else 0.0
            readings.append(replace(self._read(rows), log_high=min(high, eta * ceiling)))
        self._parts = list(self._hidden_parts(pools))
        widest = max(readings, key=lambda reading: np.ptp(reading.extent or 0))
        self.measurement = Measurement(
            method="recorded",
            description=(
                f"{len(steps):,} recorded steps in {len(pools)} bin{'s' * (len(pools) > 1)} of Y; "
                f"Bernstein limits for dependent steps, together at level {level:g}"
            ),
            readings=tuple(readings),
            assumes=(
                jumps.assumption,
                "no state, history or step k is worse than the average over the visits to its "
                f"bin (the widest is {widest.place}), and no run was ended by looking ahead",
            ),
            obstacle=jumps.obstacle,
            largest_jump=max(jumps.ceilings),
        )

    def held_to(self, log_limit: float) -> Measurement:
        """The measurement, with a witness or an obstacle if a pool or part is above this limit."""
        found = self.measurement
        failing = [r for r in found.readings if r.log_low > log_limit]
        failing = failing or [r for r, _ in self._parts if r.log_low > log_limit]
        if failing:
            witness = max(failing, key=lambda reading: reading.log_low)
            readings = tuple(dict.fromkeys((*found.readings, witness)))
            return replace(found, readings=readings, witness=witness)
        for reading, error in self._parts if found.obstacle is None else ():
            excess = -math.expm1(min(log_limit - reading.log_mgf, 0))
            if (reading.draws or 0) >= 20 and excess > _SUSPECT_ERRORS * error:
                obstacle = (
                    f"The {reading.draws:,} steps from {reading.place} look above the limit, but "
                    "are too few to be sure. More runs would settle it."
                )
                return replace(found, obstacle=obstacle)
        return found

    def _needed(self, exponents: Floats, log_target: float) -> float:
        """How many steps bring a limit within a third of the way from the mean to the target."""
        values = np.exp(np.minimum(exponents - log_target, 100))
        counts = FEWEST * 2.0 ** np.arange(0, 20, 0.5)
        slack = expected_slack(values.var(), values.max() - values.mean(), counts, self._level)
        return float(counts[np.argmax(slack <= (1 - values.mean()) / 3)])

    def _read(self, rows: slice | Steps) -> Reading:
        steps = self._bins.steps
        announce(f"Reading the steps of ({self._bins.region.name})")
        exponents, y = self._exponents[rows], steps.y[rows]
        return Reading(
            condition=self._bins.region.name,
            method="recorded",
            y=float(np.quantile(y, 0.5, method="lower")),
            k=None if isinstance(rows, slice) else int(steps.k[rows].min()),
            log_mgf=float(logsumexp(exponents)) - math.log(y.size),
            log_low=self._tally(exponents).lower(self._level),
            log_high=math.inf,
            draws=y.size,
            extent=(float(y.min()), float(y.max())),
        )

    def _hidden_parts(self, pools: Sequence[tuple[int, int]]) -> Iterator[tuple[Reading, float]]:
        """What the pools could hide, with relative errors: their bins, periods, and the whole."""
        bins = self._bins
        pooled = sorted({i for low, high in pools if low < high for i in range(low, high + 1)})
        periods = np.frexp(bins.steps.k)[1].astype(np.int8)  # k = 0, 1, 2 to 3, 4 to 7, ...
        order = np.argsort(periods, kind="stable")
        cuts = np.append(0, np.bincount(periods).cumsum())
        groups: list[slice | Steps] = [bins.rows((i, i)) for i in pooled if bins.counts[i]]
        groups += [order[begin:end] for begin, end in pairwise(cuts) if begin < end]
        for rows in (*groups, slice(None)):
            reading = self._read(rows)
            shares = np.exp(self._exponents[rows] - reading.log_mgf)
            yield reading, float(shares.std()) / math.sqrt(shares.size)

    def _tally(self, exponents: Floats) -> MgfTally:
        tally = MgfTally(self._centre)
        for begin in range(0, exponents.size, _CHUNK):
            tally.add(exponents[begin : begin + _CHUNK])
        return tally


def _trend(y: Floats, exponents: Floats) -> float:
    """How far the log MGF at the worse end of a bin is above the average, by a fitted line."""
    values, away = np.exp(exponents - exponents.max()), y - y.mean()
    spread = float(np.square(away).sum())
    if spread <= y.size * (_ROUNDING * float(y.mean())) ** 2:
        return 0.0
    values = values / values.mean() - 1
    slope, error = float((away * values).sum()) / spread, float(values.std()) / math.sqrt(spread)
    end = float(away.max() if slope > 0 else -away.min())
    return math.log1p(max(abs(slope) - error, 0.0) * end)
