"""One pass over a stream, whose result does not depend on how the stream is cut into chunks.

Everything happens at row numbers that are fixed in advance: the warm-up ends after `warmup` rows,
and the whitening is reviewed each time the stream has grown by a quarter.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from driftcheck._parallel import one_blas_thread
from driftcheck._parallel import stream as random_stream
from driftcheck.errors import InputError
from driftcheck.sgdexp._regression import diagnostics
from driftcheck.sgdexp._regression.blocks import LEAST_RANK, Block, follow_in_blocks
from driftcheck.sgdexp._regression.leverage import leverage
from driftcheck.sgdexp._regression.rows import Piece, Rows
from driftcheck.sgdexp._regression.schedule import plain_schedule, response_scale, safe_pace
from driftcheck.sgdexp._regression.settings import MAX_SAMPLE_CELLS, Settings
from driftcheck.sgdexp._regression.solving import Problem, solve
from driftcheck.sgdexp._regression.update import PROGRESS, follow, readable
from driftcheck.sgdexp._regression.whitening import Whitening

_WARMUP_EFFORT = 4e6
_FEWEST_EXAMINED = 20
_COPIED_CELLS = 200_000
_ONE_THREAD_CELLS = 2_000_000
_WORK_PER_CALL = 200_000_000
# On noisy data, step = 4 * quartile / k is the classical optimum (Robbins and Monro), and less
# than half of that stalls. ReLU's active rows are less evenly spread, so it takes more.
_FLOOR = {False: 8.0, True: 20.0}


@dataclass
class Iterate:
    """All that the next update needs."""

    whitening: Whitening
    x: np.ndarray
    first_step: float
    lam: float
    floor: float
    progress: np.ndarray
    far_share: float = 0.0
    block: Block | None = None

    @classmethod
    def plain(cls, whitening: Whitening, x: np.ndarray, step: float, lam: float) -> Iterate:
        """The paper's schedule, which never looks at the data."""
        return cls(whitening, x, step, lam, 0.0, new_progress(step, 0.0, 1))

    @classmethod
    def steered(
        cls, whitening: Whitening, x: np.ndarray, quartile: float, count: float, settings: Settings
    ) -> Iterate:
        """To go on from a fit to `count` rows, with a floor that keeps the step alive in noise."""
        floor = _FLOOR[settings.relu] / whitening.power
        step = floor * quartile / count
        pace = safe_pace(whitening.dimension, settings.relu)
        if settings.budget is not None:
            pace = min(pace, settings.budget / (3 + math.log1p(settings.budget / count)))
        return cls(
            whitening, x, step, math.exp(1 / pace), floor, new_progress(step, quartile, count)
        )

    @property
    def step(self) -> float:
        return float(self.progress["step"][0])

    @property
    def G(self) -> float:
        return self.first_step / self.whitening.gain

    @property
    def in_blocks(self) -> bool:
        """A schedule that the user gave is followed row by row."""
        return self.floor > 0 and len(self.whitening.matrix) >= LEAST_RANK

    def coefficients(self) -> tuple[np.ndarray, float]:
        return self.whitening.coefficients(self.x)

    def copy(self) -> Iterate:
        block = self.block and self.block.copy()
        return replace(self, x=self.x.copy(), progress=self.progress.copy(), block=block)


def new_progress(step: float, quartile: float, active: float) -> np.ndarray:
    return np.array([(step, quartile, active, 0, math.inf, 0)], PROGRESS)


def _later(count: int) -> int:
    return count + count // 4 + 1


def quartile_for_streaming(problem: Problem, x: np.ndarray) -> float:
    """A fit passes through `dimension` rows exactly, so in a small sample the quartile is 0."""
    quartile, median = problem.residual_sizes(x)
    count, dimension = problem.rows.count, problem.whitening.dimension
    if count < 3 * dimension:
        return problem.scale / 2
    return max(quartile, median / 2 * (count < 20 * dimension), 1e-16 * problem.scale)


@dataclass
class Stream:
    """`sample` is a reservoir of rows with their responses. In the warm-up it holds them all.

    `missed` holds a few rows that the whitening had no place for, since the reservoir may well
    lack so rare a row. `names` are the columns', where they have any.
    """

    settings: Settings
    sample: np.ndarray
    iterate: Iterate | None = None
    rows_seen: int = 0
    offered: int = 0
    next_review: int = 0
    next_health_check: int = 0
    restarts: int = 0
    warnings: dict[str, str] = field(default_factory=dict)
    _provisional: Iterate | None = None
    missed: np.ndarray | None = None
    names: tuple[str, ...] = ()

    @classmethod
    def start(cls, settings: Settings, width: int, iterate: Iterate | None = None) -> Stream:
        if iterate is None and not (settings.precondition or None in (settings.G, settings.lam)):
            whitening = Whitening.identity(width, settings.intercept)
            step, lam = plain_schedule(settings, whitening, 0.0)
            iterate = Iterate.plain(whitening, np.zeros(width + 1), step, lam)
        # Telling whether a given schedule died too early takes more rows than whitening does.
        size = settings.warmup if settings.automatic else 3 * settings.warmup
        size = max(min(size, MAX_SAMPLE_CELLS // width), settings.warmup)
        return cls(settings, np.zeros((size, width + 1)), iterate, next_review=settings.warmup)

    @classmethod
    def after_fit(cls, settings: Settings, iterate: Iterate, rows: Rows) -> Stream:
        stream = cls.start(settings, len(iterate.whitening.center), iterate)
        X, y = rows.sample(len(stream.sample))
        stream.sample[: len(y)] = np.column_stack([X, y])
        stream.rows_seen = stream.offered = rows.count
        stream.next_review = _later(rows.count)
        return stream

    def current(self) -> Iterate:
        """The iterate; during the warm-up, a fit to the rows so far that changes nothing later."""
        if self.iterate is None and self._provisional is None:
            with self._arithmetic():
                self._provisional = self._warmed_up(self._sampled())
        return self.iterate or self._provisional  # type: ignore[return-value]

    def extended(self, X: np.ndarray, y: np.ndarray) -> Stream:
        """The stream after these rows. If they are refused, this one is as it was."""
        after = copy.copy(self)
        after._provisional, after.warnings = None, dict(self.warnings)
        if self.iterate is not None:
            after.iterate = self.iterate.copy()
        # The reservoir is written in place: check the rows first or copy it, whichever is less.
        if X.size > self.sample.size:
            after.sample = self.sample.copy()
        else:
            require_finite(X)
        with self._arithmetic():
            after._consume(X, y)
            after._check_health()
        return after

    @contextmanager
    def _arithmetic(self) -> Iterator[None]:
        small = self.sample.size <= _ONE_THREAD_CELLS
        with np.errstate(all="ignore"), one_blas_thread() if small else nullcontext():
            yield

    def _sampled(self) -> Piece:
        rows = self.sample[: self.offered]
        return rows[:, :-1], rows[:, -1]

    def _consume(self, X: np.ndarray, y: np.ndarray) -> None:
        in_place = X.dtype == np.float64 and X.flags.c_contiguous
        start = 0
        while start < len(X):
            work = X.shape[1] * (1 + (len(self.iterate.whitening.matrix) if self.iterate else 0))
            most = _WORK_PER_CALL // (work + 20) if in_place else _COPIED_CELLS // X.shape[1]
            end = min(len(X), start + max(most, 1), start + self.next_review - self.offered)
            rows, responses = X[start:end], y[start:end]
            if self.iterate is None:
                finite = bool(np.isfinite(rows).all())
                self.sample[self.offered : self.offered + len(rows), :-1] = rows
                self.sample[self.offered : self.offered + len(rows), -1] = responses
            else:
                finite = self._follow(self.iterate, rows, responses, self.sample, self.offered)
            if not finite:
                require_finite(X)
            if self.iterate is not None:
                self._keep_missed(self.iterate.whitening, rows)
            self.offered += end - start
            self.rows_seen += end - start
            start = end
            if self.offered == self.next_review:
                self.next_review = _later(self.offered)
                self._review()

    def _keep_missed(self, whitening: Whitening, X: np.ndarray) -> None:
        """Keep one row for each column that `whitening` misses in these rows or the kept ones."""
        if whitening.rank == X.shape[1] or self.settings.covariance is not None:
            return
        if len(rows := whitening.missed_rows(X)):
            rows = rows if self.missed is None else np.vstack([self.missed, rows])
            cells = whitening.missed(rows)
            self.missed = rows[np.unique(cells.argmax(axis=0)[cells.any(axis=0)])]

    def _follow(
        self, iterate: Iterate, X: np.ndarray, y: np.ndarray, sample: np.ndarray, offered: int
    ) -> bool:
        update: Callable[..., bool] = follow
        if iterate.in_blocks:
            iterate.block = iterate.block or Block.empty(iterate.whitening, iterate.x)
            update = partial(follow_in_blocks, iterate.block)
        return update(
            iterate.x,
            iterate.progress,
            readable(X),
            readable(y),
            iterate.whitening.for_kernel(),
            iterate.lam,
            iterate.floor,
            self.settings.relu,
            sample,
            offered,
            np.zeros((4, X.shape[1])),
        )

    def _warmed_up(self, piece: Piece) -> Iterate:
        X, y = piece
        settings, rows = self.settings, Rows.whole(X, y)
        whitening = settings.whiten(rows)
        if not settings.automatic:
            scale = response_scale(y, whitening, settings.relu)
            schedule = plain_schedule(settings, whitening, scale)
            iterate = Iterate.plain(whitening, np.zeros(whitening.size), *schedule)
            self._follow(iterate, X, y, self.sample[:0], 0)
            iterate.far_share = whitening.far_share(X)
            return iterate
        problem = Problem(rows, whitening, settings.relu, random_stream(settings.seed, "warm-up"))
        x = solve(problem, effort=_WARMUP_EFFORT).best.x
        quartile = quartile_for_streaming(problem, x)
        iterate = Iterate.steered(whitening, x, quartile, len(y), settings)
        return replace(iterate, far_share=problem.far_share())

    def _review(self) -> None:
        """End the warm-up; or start again from the reservoir if the rows have left its range."""
        X, y = self._sampled()
        if self.iterate is not None:
            if not self.settings.precondition or not self._outgrown(self.iterate, X):
                return
            if not self.settings.automatic:
                self.warnings["outgrown"] = diagnostics.OUTGROWN
                return
            self.restarts += 1
        earlier, self.iterate = self.iterate, self._warmed_up((X, y))
        if earlier is not None:
            # The reservoir may have lost the few rows in which a column varied.
            self._keep_missed(self.iterate.whitening, earlier.whitening.typical_rows())
        if self.settings.automatic:
            self._examine(self.iterate)

    def _examine(self, iterate: Iterate) -> None:
        X, y = self._sampled()
        self.warnings |= leverage(X, y, iterate.whitening, iterate.x, self.settings).warnings
        if self.settings.relu:
            self.warnings |= diagnostics.inactive(X, y, *iterate.coefficients())

    def _outgrown(self, iterate: Iterate, X: np.ndarray) -> bool:
        whitening = iterate.whitening
        if self.settings.covariance is None and len(whitening.missed_rows(X)):
            return True
        far, iterate.progress["far"] = iterate.progress["far"][0], 0
        return bool(far) and whitening.far_share(X) > iterate.far_share + 0.05

    def _check_health(self) -> None:
        iterate = self.iterate
        self.warnings |= diagnostics.schedule_mismatch(self.settings, self.sample.shape[1] - 1)
        if iterate is None and self.settings.automatic and self.offered >= self.next_health_check:
            # The stream may well end before the warm-up does.
            self.next_health_check = 2 * self.offered
            if self.offered >= _FEWEST_EXAMINED:
                self._examine(self.current())
        if iterate is None:
            return
        if self.missed is not None:
            columns = np.flatnonzero(iterate.whitening.missed(self.missed).any(axis=0)).tolist()
            self.warnings = {k: v for k, v in self.warnings.items() if not k.startswith("unfitted")}
            self.warnings |= diagnostics.unfitted(columns, self.names)
        if self.settings.schedule is not None:
            least, largest = iterate.progress[["least_norm", "largest_norm"]][0]
            self.warnings |= diagnostics.row_norms(least, largest, self.settings)
        if self.offered < self.next_health_check:
            return
        self.next_health_check = _later(self.offered)
        X, y = self._sampled()
        if not iterate.floor:
            steps_left = iterate.step / math.log(iterate.lam)
            self.warnings |= diagnostics.off_the_sphere(X, self.settings)
            self.warnings |= diagnostics.died(
                X, y, iterate.whitening, iterate.x, steps_left, self.settings
            )
        elif "lagging" not in self.warnings and self.offered == self.rows_seen:
            # After a saved model was resumed, the sample speaks for the new rows alone.
            self.warnings |= diagnostics.lagging(X, y, iterate.whitening, iterate.x, self.settings)


def require_finite(X: np.ndarray) -> None:
    """Refuse NaN and infinity, with the place of the first."""
    if not np.isfinite(X).all():
        row, column = np.argwhere(~np.isfinite(X))[0]
        what = "NaN" if np.isnan(X[row, column]) else "infinity"
        raise InputError(
            f"Input X contains {what} at row {row}, column {column} (counted from 0). "
            "Drop or fill such values first."
        )
