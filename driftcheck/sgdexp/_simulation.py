"""Many runs of SGD-exp, in memory that does not grow with the number of steps."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from driftcheck._parallel import map_threads, stream
from driftcheck.errors import InputError, require_integer, require_real
from driftcheck.sgdexp import _kernels
from driftcheck.sgdexp._kernels import Floats, Steps
from driftcheck.sgdexp._random import seeded
from driftcheck.sgdexp._setting import Setting

MAX_STEPS = 10**15
MAX_RECORDS = 50_000_000
MAX_FULL_DIMENSION = 10_000_000
_NANOSECONDS_A_CALL = 1e8
_NUMBERS_A_BLOCK = 1_000_000


@dataclass(frozen=True)
class Runs:
    """What `simulate` recorded: a row a run, and a column a checkpoint or a level.

    Attributes
    ----------
    log_y, log_peak
        The natural logarithms of Y_k and of the largest Y_j with j <= k.
    hit
        The first k with Y_k >= level, or -1 if there was none.
    """

    setting: Setting
    checkpoints: Steps
    levels: Floats
    log_y: Floats
    log_peak: Floats
    hit: Steps

    @property
    def log_error(self) -> Floats:
        """The natural logarithm of the relative error |x - x_k| / |x|."""
        return self.log_y / 2 - self.checkpoints * self.setting.log_lam - np.log(self.setting.norm)

    @property
    def error(self) -> Floats:
        """The relative error."""
        return _exp(self.log_error)

    @property
    def y(self) -> Floats:
        """Y_k; infinite once a run has escaped beyond the floats."""
        return _exp(self.log_y)

    @property
    def peak(self) -> Floats:
        """The largest Y_j with j <= k."""
        return _exp(self.log_peak)


def simulate(
    setting: Setting,
    steps: int,
    *,
    runs: int = 1,
    checkpoints: Iterable[int] | None = None,
    levels: Iterable[float] = (),
    full: bool = False,
    seed: int = 0,
    rng: Generator | None = None,
    stage: str | None = None,
) -> Runs:
    """Run SGD-exp on fresh streams, and record Y_k = |lam^k (x - x_k) / G|^2.

    Parameters
    ----------
    setting, steps, runs
        What to run, for how long, and how often.
    checkpoints
        The increasing indices, from 0 to `steps`, at which to record. By default, the last.
    levels
        The increasing levels of Y whose first hitting times are wanted.
    full
        Update all d coordinates even on the sphere, where two numbers have the same law.
    seed, rng
        Runs use all cores, and `seed` fixes their numbers. With `rng` they use it, on one core.
    stage
        A label under which to announce progress.

    Examples
    --------
    >>> runs = simulate(Setting(d=10, p=0.1, lam=1.001), 20_000, runs=4)
    >>> bool(runs.error.max() < 1e-8)
    True
    """
    steps = require_integer("steps", steps, 0, MAX_STEPS)
    runs = require_integer("runs", runs, 1, MAX_RECORDS)
    wanted = _increasing(
        "checkpoints",
        [steps]
        if checkpoints is None
        else [require_integer("a checkpoint", k, 0, steps) for k in checkpoints],
    ).astype(np.int64)
    heights = _increasing(
        "levels", [require_real("a level", y, 0, _kernels.ESCAPED, ends="[)") for y in levels]
    )
    if runs * (wanted.size + heights.size) > MAX_RECORDS:
        raise InputError(
            f"runs times the number of checkpoints and levels must be at most {MAX_RECORDS:,}"
        )
    engine = Engine(setting, full=full)
    stops, ceilings = np.union1d(wanted, [steps]), np.append(heights, _kernels.ESCAPED)
    log_y, log_peak = np.empty((2, runs, wanted.size))
    hit = np.empty((runs, heights.size), np.int64)
    size = engine.runs_a_block(steps, stops.size + ceilings.size)

    def run_block(first: int) -> None:
        rows = slice(first, min(first + size, runs))
        states = engine.start(rows.stop - first)
        k = np.zeros(len(states), np.int64)
        source = stream(seed, "sgd-exp", first) if rng is None else rng
        y, peak, hits = engine.advance(states, k, stops, ceilings, source)
        # The error of an escaped run is final, so Y grows by lam^2 a step from there.
        escaped = (hits[:, -1:] >= 0) & (wanted >= k[:, None])
        late = np.where(escaped, 2 * setting.log_lam * (wanted - k[:, None]), 0)
        peak = np.maximum.accumulate(peak, axis=1)[:, : wanted.size]
        with np.errstate(divide="ignore"):
            log_y[rows] = np.log(np.where(escaped, states[:, :1], y[:, : wanted.size])) + late
            log_peak[rows] = np.log(peak) + late
        hit[rows] = hits[:, :-1]

    try:
        if rng is None:
            map_threads(run_block, range(0, runs, size), stage)
        else:
            for first in range(0, runs, size):
                run_block(first)
    finally:
        engine.abandoned.set()
    return Runs(setting, wanted, heights, log_y, log_peak, hit)


class Engine:
    """The kernels for one setting, called briefly enough for Ctrl-C to be seen."""

    def __init__(self, setting: Setting, *, full: bool = False) -> None:
        self.setting = setting
        self.law = _law(setting, full)
        self.rule = _kernels.Rule(
            law=self.law,
            relu=setting.model == "relu",
            corruption={"worst": _kernels.WORST, "sign-flip": _kernels.FLIP}.get(
                setting.corruption, _kernels.GAUSSIAN
            ),
            d=setting.d,
            p=setting.p,
            noise=setting.noise or 0.0,
            sign_zero=float(setting.sign_zero),
            m_squared=setting.m**2,
            lam_minus_one=math.expm1(setting.log_lam),
        )
        reduced = self.law in (_kernels.RADIAL, _kernels.PLANE)
        self.direction = np.array([1.0, 0.0]) if reduced else _signal_direction(setting.d)
        self._row_size = setting.d if self.law in (_kernels.SPHERE, _kernels.RADEMACHER) else 0
        self.step_cost = 25.0 if self.law == _kernels.RADIAL else 50.0  # rough nanoseconds
        self.step_cost += self._row_size * (10 if self.law == _kernels.SPHERE else 1.5)
        self._budget = max(int(_NANOSECONDS_A_CALL / self.step_cost), 1)
        self.abandoned = threading.Event()

    def states(self, y: float, lengths: Floats, errors: Floats) -> Floats:
        """The rows for these signal lengths X and scaled errors u, each with |u|^2 = y."""
        if self.law == _kernels.RADIAL:
            return np.full((1, 1), y)
        return np.column_stack([np.full(len(lengths), y), lengths, errors])

    def start(self, runs: int) -> Floats:
        """`runs` copies of the state x_0 = 0."""
        norm = self.setting.norm
        state = self.states(norm**2, np.array([norm]), norm * self.direction[np.newaxis])
        return np.repeat(state, runs, axis=0)

    def runs_a_block(self, steps: int, records: int) -> int:
        """How many runs make a piece of work. It must not depend on the number of cores."""
        by_time = self._budget // (4 * steps + 1)
        return max(min(by_time, _NUMBERS_A_BLOCK // (self.direction.size + records)), 1)

    def advance(
        self, states: Floats, k: Steps, stops: Steps, levels: Floats, rng: Generator
    ) -> tuple[Floats, Floats, Steps]:
        """`_kernels.advance` to its end, in place. Returns its three records."""
        y, peak = np.full((2, len(states), stops.size), -1.0)
        hit = np.full((len(states), levels.size), -1, np.int64)
        records, scratch = (y, peak, hit), (self.direction, np.empty(self._row_size))
        run, bits = 0, seeded(rng)
        while run < len(states) and not self.abandoned.is_set():
            run = _kernels.advance(
                self.rule, states, k, stops, levels, *records, *scratch, run, self._budget, bits
            )
        if run < len(states):
            raise KeyboardInterrupt
        return records

    def increments(self, state: Floats, draws: int, rng: Generator) -> Floats:
        """Independent draws of Y_{k+1} - Y_k from one state."""
        out, row = np.empty(draws), np.empty(self._row_size)
        for first in range(0, draws, self._budget):
            part = out[first : first + self._budget]
            _kernels.draw_increments(self.rule, state, self.direction, row, part, seeded(rng))
        return out


def _law(setting: Setting, full: bool) -> int:
    if setting.measurements == "sphere" and not full:
        radial = setting.model == "linear" and setting.corruption == "worst"
        return _kernels.RADIAL if radial else _kernels.PLANE
    if setting.d > MAX_FULL_DIMENSION:
        raise InputError(
            f"d must be at most {MAX_FULL_DIMENSION:,} when every coordinate is simulated; "
            f"got {setting.d:,}. Only the sphere has a shortcut."
        )
    laws = {"sphere": _kernels.SPHERE, "rademacher": _kernels.RADEMACHER, "basis": _kernels.BASIS}
    return laws[setting.measurements]


def _signal_direction(d: int) -> Floats:
    """x / |x|: the sizes of a typical Gaussian vector's entries. No law here sees their signs."""
    sizes = -ndtri((np.arange(d) + 0.5) / (2 * d))
    return sizes / math.sqrt(math.fsum(sizes**2))


def _increasing(name: str, values: list[int] | list[float]) -> Floats:
    array = np.array(values, dtype=float)
    if (np.diff(array) <= 0).any():
        raise InputError(f"{name} must increase strictly")
    return array


def _exp(logs: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(logs)
