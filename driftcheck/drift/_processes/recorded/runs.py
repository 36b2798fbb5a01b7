"""Recorded runs in one flat form, whatever layout they came in."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from driftcheck.drift._model.process import Floats, Steps
from driftcheck.errors import InputError

_LARGEST = 1e150


class Hits(NamedTuple):
    """Runs that were seen to hit, and runs that may have, in a gap or after their end.

    `share` is Kaplan and Meier's estimate, which is the plain share if no run ends early.
    """

    seen: int
    unknown: int
    share: float
    assumes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Runs:
    """Run i holds the values `y[first[i]:first[i + 1]]`, at the rising steps `k` from 0 on.

    A step that is missing from a run leaves a gap in `k`. `notes` say how the data were read.
    """

    name: str
    y: Floats
    k: Steps
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.stepped.any():
            raise InputError(
                f"{self.name} holds no step: a run needs values of Y at two steps in a row. "
                "--layout says whether the runs are in a long table, in rows or in columns."
            )
        index = int(np.argmax(np.abs(self.y)))
        if abs(self.y[index]) > _LARGEST:
            raise InputError(
                f"{self.name}: Y is {self.y[index]:g} in run {self.run_of(index) + 1}, step "
                f"k = {self.k[index]}; values must be at most {_LARGEST:g} in size"
            )

    @cached_property
    def first(self) -> Steps:
        return np.append(np.flatnonzero(self.k == 0), self.k.size)

    @cached_property
    def stepped(self) -> np.ndarray:
        """For each value but the last, whether the next is one step later in the same run."""
        return self.k[1:] == self.k[:-1] + 1

    @property
    def count(self) -> int:
        return self.first.size - 1

    @property
    def longest(self) -> int:
        return int(self.k.max())

    def run_of(self, index: Steps | int) -> Steps:
        return np.searchsorted(self.first, index, side="right") - 1

    def first_step_where(self, condition: np.ndarray) -> Floats:
        """For each run, the least k at which `condition` holds; infinite if there is none."""
        return np.minimum.reduceat(np.where(condition, self.k, np.inf), self.first[:-1])

    def hits(self, level: float, horizon: int) -> Hits:
        """How many runs reach `level` by step `horizon`. A gap does not end a run."""
        hit, last = self.first_step_where(self.y >= level), self.k[self.first[1:] - 1]
        missed = hit > horizon
        # A hit can hide in a gap only if the largest steps on record lead up to it and back.
        moves, gaps = np.diff(self.y)[self.stepped], np.flatnonzero(np.diff(self.k) > 1)
        gaps = gaps[self.k[gaps] < horizon]
        skipped = self.k[gaps + 1] - self.k[gaps] - 1
        rise, fall = max(moves.max(), 0), max(-moves.min(), 0)
        peak = np.minimum(self.y[gaps] + skipped * rise, self.y[gaps + 1] + skipped * fall)
        unknown = last < horizon
        unknown[self.run_of(gaps[peak >= level])] = True
        times, events = np.unique(hit[~missed], return_counts=True)
        at_risk = self.count - np.sort(np.minimum(hit, last)).searchsorted(times)
        seen, unseen = int(events.sum()), int((missed & unknown).sum())
        share = float(1 - np.prod(1 - events / at_risk))
        assumption = "no step in a gap is larger than the largest recorded step"
        return Hits(
            seen,
            unseen,
            min(max(share, seen / self.count), (seen + unseen) / self.count),
            (assumption,) if gaps.size else (),
        )


def from_rows(name: str, blocks: Iterable[Floats], notes: Iterable[str]) -> Runs:
    """From blocks with a run in each row. NaN is a missing value, or pads a short run."""
    ys, ks, late = [np.empty(0)], [np.empty(0, np.int64)], 0
    for block in blocks:
        if block.size:
            filled = ~np.isnan(block)
            rows, steps = np.nonzero(filled)
            ys.append(block[filled])
            ks.append(steps - filled.argmax(axis=1)[rows])
            late += int(np.count_nonzero(filled.argmax(axis=1)))
    return _with_gaps_noted(name, np.concatenate(ys), np.concatenate(ks), late, list(notes))


def from_long(
    name: str,
    y: Floats,
    run: Floats | None,
    clock: Floats | None,
    where: Callable[[int], str],
    notes: Iterable[str],
) -> Runs:
    """From one value a row, in any order that `run` and `clock` settle. `where` names a row."""
    notes, order = list(notes), np.arange(y.size)
    for column, what in ((run, "run"), (clock, "step")):
        if column is not None and np.isnan(column).any():
            raise InputError(f"{where(int(np.isnan(column).argmax()))}: the {what} is missing")
    if run is None:
        run = np.zeros(y.size)
        if clock is not None and np.unique(clock).size < clock.size:
            run[1:] = np.cumsum(clock[1:] < clock[:-1])
            notes.append("A new run was taken to begin wherever the step number falls.")
    later_run, same_run = run[1:] > run[:-1], run[1:] == run[:-1]
    if not (later_run | (same_run if clock is None else same_run & (clock[1:] > clock[:-1]))).all():
        order = np.lexsort((run,) if clock is None else (clock, run))
        y, run, clock = y[order], run[order], None if clock is None else clock[order]
        same_run = run[1:] == run[:-1]
    position = np.arange(y.size)
    if clock is not None:
        repeated = np.flatnonzero(same_run & (clock[1:] == clock[:-1]))
        if repeated.size:
            one, other = (where(int(order[repeated[0] + i])) for i in (0, 1))
            raise InputError(
                f"{other} repeats step {clock[repeated[0]]:g} of the same run ({one}). If these "
                "are different runs, name the column that tells them apart with --run-column."
            )
        position = count_steps(clock, same_run, notes)
    filled = ~np.isnan(y)
    headless = run[np.append(True, ~same_run)[: y.size] & ~filled]
    late = int(np.isin(headless, run[filled]).sum()) if headless.size else 0
    y, run, position = y[filled], run[filled], position[filled]
    begins = np.append(True, run[1:] != run[:-1])[: y.size]
    k = position - np.maximum.accumulate(np.where(begins, position, 0))
    return _with_gaps_noted(name, y, k, late, notes)


def count_steps(clock: Floats, same_run: np.ndarray, notes: list[str]) -> Steps:
    """A rising step number for each row. A skipped tick of a regular clock is a missing step."""
    ticks = np.diff(clock)
    if not same_run.any():
        return np.arange(clock.size)
    tick = float(np.quantile(ticks[same_run], 0.25, method="lower"))
    ratios = np.where(same_run, ticks / tick, 1.0)
    whole = np.rint(ratios)
    if np.abs(ratios - whole).max() > 0.02 or not 1 <= whole.min() <= whole.max() < 1e9:
        notes.append("The times are not evenly spaced, so each row was taken as one step.")
        return np.arange(clock.size)
    if tick != 1:
        notes.append(f"The rows are {tick:.6g} apart; one step here is from one row to the next.")
    return np.append(0, np.cumsum(whole.astype(np.int64)))


def _with_gaps_noted(name: str, y: Floats, k: Steps, late: int, notes: list[str]) -> Runs:
    if late:
        notes.append(f"Runs that begin with a missing value: {late:,}. Y_0 is the first they have.")
    if gaps := np.count_nonzero(k[1:] > k[:-1] + 1):
        notes.append(f"Gaps inside runs: {gaps:,}. No step is taken across a gap.")
    return Runs(name, y, k, tuple(notes))
