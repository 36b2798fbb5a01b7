"""`sweep`: run the grid, and set what was observed beside what is promised."""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import asdict, dataclass
from functools import cache
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from driftcheck._counts import clopper_pearson
from driftcheck._progress import announce
from driftcheck.errors import InputError, require_integer
from driftcheck.findings import Finding, Result, Verdict
from driftcheck.sgdexp._sweep._grid import Cell, Grid
from driftcheck.sgdexp._sweep._store import Store, Tally
from driftcheck.sgdexp._sweep._workers import Runner, runner
from driftcheck.sgdexp._tuning import Problem, certify_schedule

if TYPE_CHECKING:
    import pandas

_LEVEL = 0.01
_MAX_WORKERS = 1024


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """One row of the tidy table. docs/sweeps.md describes the columns."""

    model: str
    corruption: str
    d: int
    p: float
    lam: float
    ratio: float
    G: float
    steps: int
    runs: int
    failures: int
    failure_rate: float
    failure_low: float
    failure_high: float
    log10_median_error: float
    log10_largest_error: float
    works: bool
    in_paper_region: bool
    certified: bool
    failure_bound: float | None


@dataclass(frozen=True, kw_only=True)
class Boundary:
    """The largest m/s on the grid in each region, and the next one after the last that works."""

    corruption: str
    d: int
    p: float
    paper: float | None
    certified: float | None
    works: float | None
    breakdown: float | None


@dataclass(frozen=True, kw_only=True)
class Sweep(Result):
    """What `sweep` found.

    Attributes
    ----------
    cells
        One record a cell; `to_frame` gives them as a table.
    boundaries
        One record for each corruption, d and p: how far in m/s each region reaches.
    resumed
        How many cells were read from the folder and not run again.
    """

    command = "sweep"

    cells: tuple[Outcome, ...]
    boundaries: tuple[Boundary, ...]
    resumed: int = 0

    def to_frame(self) -> pandas.DataFrame:
        """The tidy table: one row a cell."""
        import pandas

        return pandas.DataFrame(map(asdict, self.cells))

    def _json_fields(self) -> Mapping[str, Any]:
        return {
            "cells": [asdict(cell) for cell in self.cells],
            "boundaries": [asdict(boundary) for boundary in self.boundaries],
        }


def sweep(
    *,
    d: Iterable[int] | int | str = (10, 100),
    p: Iterable[float] | float | str = (0.1, 0.4),
    ratio: Iterable[float] | float | str | None = None,
    lam: Iterable[float] | float | str | None = None,
    corruption: Iterable[str] | str = "worst",
    model: str = "linear",
    runs: int = 40,
    steps: int | None = None,
    accuracy: float = 1e-6,
    delta: float = 0.05,
    folder: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    seed: int = 0,
) -> Sweep:
    """Simulate SGD-exp on the sphere over a grid, and try to certify each cell.

    Parameters
    ----------
    d, p, corruption
        Axes of the grid: a value, several, or text with commas. The corruptions are "worst",
        "sign-flip", "additive" and "oblivious".
    ratio, lam
        The last axis: the decay as m/s, with m = sqrt(lam**2 - 1), or as lam itself. By default,
        nine ratios from inside the paper's region to past the breakdown.
    model
        "linear" or "relu".
    runs, steps
        Runs a cell, and steps a run. By default, enough steps for the cell's lam.
    accuracy, delta
        A run fails if its last relative error exceeds `accuracy`. A cell works if at most a share
        `delta` of its runs fail, and is certified if that probability is proved.
    folder
        Each cell is saved here as it ends, and the same call resumes.
    workers, scheduler
        Local cores to use (all by default), or the address of a Dask scheduler. Neither changes
        any number.

    Examples
    --------
    >>> found = sweep(d=10, p=0.1, ratio=[0.3, 0.6, 2], runs=10)
    >>> [(cell.in_paper_region, cell.certified, cell.works) for cell in found.cells]
    [(True, True, True), (False, True, True), (False, False, False)]
    """
    grid = Grid.checked(
        d=d, p=p, ratio=ratio, lam=lam, corruption=corruption, model=model,
        runs=runs, steps=steps, accuracy=accuracy, delta=delta, seed=seed,
    )  # fmt: skip
    if workers is not None:
        workers = require_integer("workers", workers, 1, _MAX_WORKERS)
        if scheduler is not None:
            raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
    cells = grid.cells()
    store = None if folder is None else Store(Path(folder), grid)
    saved = store.load(cells) if store else {}
    # Corruptions of one class share their certificates.
    certify = cache(certify_schedule)

    def outcome(cell: Cell, tally: Tally) -> Outcome:
        certificate = certify(
            _problem(cell),
            lam=cell.setting.lam,
            G=cell.G,
            steps=cell.steps,
            accuracy=grid.accuracy,
            delta=grid.delta,
        )
        return _outcome(grid, cell, tally, certificate.failure_bound if certificate else None)

    outcomes = {}
    with runner(workers, scheduler) as run:
        if store:
            store.begin()
        pending = [cell for cell in cells if cell.name not in saved]
        with closing(_tallies(grid, pending, run)) as finished:
            for cell, tally in finished:
                if store:
                    store.save(cell, tally)
                outcomes[cell.name] = outcome(cell, tally)
    for cell in cells:
        if cell.name in saved:
            announce("Certifying the saved cells", len(outcomes), len(cells))
            outcomes[cell.name] = outcome(cell, saved[cell.name])
    rows = tuple(outcomes[cell.name] for cell in cells)
    return Sweep(
        inputs={name: value for name, value in asdict(grid).items() if name != "seed"},
        seed=grid.seed,
        findings=_findings(rows, grid.delta),
        cells=rows,
        boundaries=tuple(_boundaries(rows)),
        resumed=len(saved),
    )


def _tallies(
    grid: Grid, cells: list[Cell], run: Runner
) -> Generator[tuple[Cell, Tally], None, None]:
    """Each cell as its last block ends. The short cells go first."""
    cells = sorted(cells, key=lambda cell: cell.steps)
    done, total = 0, grid.runs * sum(cell.steps for cell in cells)
    errors: dict[str, list[float]] = defaultdict(list)
    announce("Running the cells", done, total)
    with closing(run(block for cell in cells for block in grid.blocks(cell))) as finished:
        for block, logs in finished:
            done += block.runs * block.cell.steps
            announce("Running the cells", done, total)
            errors[block.cell.name] += logs
            if len(errors[block.cell.name]) == grid.runs:
                logs = errors.pop(block.cell.name)
                failures = sum(log > math.log10(grid.accuracy) for log in logs)
                yield block.cell, Tally(failures, statistics.median(logs), max(logs))


def _problem(cell: Cell) -> Problem:
    setting = cell.setting
    noise = "oblivious" if setting.corruption == "oblivious" else "massart"
    return Problem(d=setting.d, p=setting.p, model=setting.model, noise=noise)


def _outcome(grid: Grid, cell: Cell, tally: Tally, failure_bound: float | None) -> Outcome:
    from driftcheck.sgdexp._paper import admissible  # slow to load, and no worker needs it

    setting = cell.setting
    low, high = clopper_pearson(tally.failures, grid.runs, _LEVEL)
    return Outcome(
        model=setting.model,
        corruption=setting.corruption,
        d=setting.d,
        p=setting.p,
        lam=setting.lam,
        ratio=cell.ratio,
        G=cell.G,
        steps=cell.steps,
        runs=grid.runs,
        failure_rate=tally.failures / grid.runs,
        failure_low=low,
        failure_high=high,
        **asdict(tally),
        works=tally.failures / grid.runs <= grid.delta,
        in_paper_region=admissible(setting.model, setting.s, setting.m),
        certified=failure_bound is not None,
        failure_bound=failure_bound,
    )


def _boundaries(rows: Iterable[Outcome]) -> Iterator[Boundary]:
    for (corruption, d, p), group in groupby(rows, lambda row: (row.corruption, row.d, row.p)):
        line = list(group)
        works = max((row.ratio for row in line if row.works), default=None)
        yield Boundary(
            corruption=corruption,
            d=d,
            p=p,
            paper=max((row.ratio for row in line if row.in_paper_region), default=None),
            certified=max((row.ratio for row in line if row.certified), default=None),
            works=works,
            breakdown=min((row.ratio for row in line if row.ratio > (works or 0)), default=None),
        )


def _findings(rows: Iterable[Outcome], delta: float) -> tuple[Finding, ...]:
    """Whether the runs in the certified cells agree with the certificates, if they can tell."""
    certified = [row for row in rows if row.certified]
    if not certified:
        return ()
    level = _LEVEL / len(certified)
    against = [
        f"{row.corruption}, d = {row.d}, p = {row.p:g}, lambda = {row.lam!r}"
        for row in certified
        if clopper_pearson(row.failures, row.runs, level)[0] > (row.failure_bound or 0)
    ]
    failures, runs = sum(row.failures for row in certified), sum(row.runs for row in certified)
    low, high = clopper_pearson(failures, runs, _LEVEL)
    if not against and high > delta:
        return ()
    reason = f"{failures:,} of the {runs:,} runs in certified cells failed."
    finding = Finding(
        id="certified-cells",
        statement=(
            "The certified cells together fail no more often than delta, and none significantly "
            "more often than its own bound"
        ),
        verdict=Verdict.VIOLATED if against else Verdict.SUPPORTED,
        method=f"simulation, with exact intervals at {1 - _LEVEL:.0%} over all these cells",
        reason=f"{reason} Too many in: {'; '.join(against)}." if against else reason,
        bound=delta,
        estimate=failures / runs,
        interval=(low, high),
    )
    return (finding,)
