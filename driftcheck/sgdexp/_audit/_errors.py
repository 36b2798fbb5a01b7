"""The error after T steps: what the theorem promises, and what runs reach."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from driftcheck._progress import announce
from driftcheck.sgdexp._paper import Paper
from driftcheck.sgdexp._setting import Setting
from driftcheck.sgdexp._simulation import Engine, simulate

DELTA = 0.05
_RUNS = 8
_NANOSECONDS = 6e8  # of simulation, at most, with the lambda of the report
_THEOREM_SHARE = 5  # runs with the theorem's lambda stay near the error 1, so they stop sooner
_SMALLEST_LOG10 = -12.0
_LN10 = math.log(10)


@dataclass(frozen=True, kw_only=True)
class ErrorOverTime:
    """Curves of (T, log10 of the relative error). A simulated one is the worst of `runs` runs.

    Attributes
    ----------
    theorem
        The repaired bound at probability 1 - delta, with the best R and G for each T.
    theorem_runs, chosen_runs
        Runs with the theorem's own lambda and G for each T, and with the lambda of this report.
    first_useful, first_useful_printed
        The least T at which the repaired bound, or the printed one, is below 1. None where the
        theorem does not apply, or the printed prefactor does not hold.
    """

    delta: float
    runs: int
    theorem: tuple[tuple[int, float], ...]
    theorem_runs: tuple[tuple[int, float], ...]
    chosen_runs: tuple[tuple[int, float], ...]
    first_useful: int | None
    first_useful_printed: int | None


def error_over_time(paper: Paper, setting: Setting, seed: int) -> ErrorOverTime:
    announce("Setting the error beside the theorem")
    s, longest = setting.s, max(int(_NANOSECONDS / Engine(setting).step_cost / _RUNS), 10)
    first = _whole(paper.steps(s, 1, DELTA))
    printed_holds = first is not None and paper.printed_prefactor_holds(setting.c_tilde)
    printed = _whole(paper.steps(s, 1, DELTA, setting.c_tilde)) if printed_holds else None
    theorem, theorem_runs = [], []
    if first is not None:
        last = min(paper.steps(s, 10**_SMALLEST_LOG10, DELTA), 1000.0 * first)
        times = np.union1d(np.geomspace(10, max(first, 10), 12), np.geomspace(first, last, 20))
        theorem = [(int(t), paper.log_error(s, int(t), DELTA) / _LN10) for t in times]
        for steps in _spread(10, max(longest // _THEOREM_SHARE, 10), 12):
            m, norm = paper.schedule(s, steps, DELTA)
            if m > 1e-15 and norm < 1e15:
                own = replace(setting, lam=None, m=m, norm=norm)  # type: ignore[arg-type]
                theorem_runs += _worst_errors(own, [steps], seed)
    settled = (math.log(1e3) - _SMALLEST_LOG10 * _LN10) / setting.log_lam
    checkpoints = _spread(1, min(longest, max(settled, 10)), 120)
    return ErrorOverTime(
        delta=DELTA,
        runs=_RUNS,
        theorem=tuple(theorem),
        theorem_runs=tuple(theorem_runs),
        chosen_runs=tuple(_worst_errors(setting, checkpoints, seed)),
        first_useful=first,
        first_useful_printed=printed,
    )


def _whole(steps: float) -> int | None:
    return int(steps) if math.isfinite(steps) else None


def _spread(first: float, last: float, count: int) -> list[int]:
    return sorted({round(steps) for steps in np.geomspace(first, last, count)})


def _worst_errors(setting: Setting, checkpoints: list[int], seed: int) -> list[tuple[int, float]]:
    runs = simulate(setting, checkpoints[-1], runs=_RUNS, checkpoints=checkpoints, seed=seed)
    return list(zip(checkpoints, (runs.log_error.max(axis=0) / _LN10).tolist(), strict=True))
