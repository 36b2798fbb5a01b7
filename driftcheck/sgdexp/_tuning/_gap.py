"""How many samples the paper's theorem, the certificate and simulation each need."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from driftcheck._counts import clopper_pearson
from driftcheck.errors import InputError
from driftcheck.findings import Finding, Verdict
from driftcheck.sgdexp._setting import Setting
from driftcheck.sgdexp._tuning._certificate import CUSTOM, Certificate

# Multiples of the certified m, tried in turn until the runs fail.
_LADDER = (1.0, 1.1, 1.2, 1.3, 1.45, 1.6, 1.8, 2.0, 2.4, 2.8, 3.4, 4.0, 5.0, 6.5, 8.0)
_LADDER_COST = 4  # in runs of the certified schedule
_DEFAULT_WORK = 1e8
_MAX_WORK = 1e12
_FEWEST_RUNS, _MOST_RUNS = 10, 200
_CHECKPOINTS = 200
_CONFIDENCE = 0.99


@dataclass(frozen=True)
class Trial:
    """Runs at one lambda. `needed`: steps until a share 1 - delta of them stay accurate."""

    lam: float
    ratio: float
    steps: int
    failures: int
    needed: int | None


@dataclass(frozen=True, kw_only=True)
class Gap:
    """Samples needed for the same promise. `note` says why `simulation` is None."""

    theorem: float | None
    certificate: int
    simulation: int | None = None
    runs: int = 0
    trials: tuple[Trial, ...] = ()
    note: str | None = None


def measure_gap(
    certificate: Certificate, runs: int | None, seed: int, work: float = _DEFAULT_WORK
) -> Gap:
    """With `runs` left out, as many as fit in about `work` simulated steps."""
    from driftcheck.sgdexp._paper import theorem_steps

    c = certificate
    by_theorem = theorem_steps(c.problem.model, c.problem.s, c.accuracy, c.delta)
    theorem = by_theorem if math.isfinite(by_theorem) else None
    runs, note = _affordable_runs(c, runs, work)
    if not runs:
        return Gap(theorem=theorem, certificate=c.steps, note=note)
    trials: list[Trial] = []
    for factor in _LADDER:
        trials.append(_trial(c, factor, runs, seed))
        if trials[-1].needed is None:
            break
    fewest = min((trial.needed for trial in trials if trial.needed is not None), default=None)
    return Gap(
        theorem=theorem,
        certificate=c.steps,
        simulation=fewest,
        runs=runs,
        trials=tuple(trials),
        note="too many runs failed" if fewest is None else None,
    )


def simulation_findings(certificate: Certificate, gap: Gap) -> tuple[Finding, ...]:
    """Whether the runs at the certified schedule agree with its bound, if they can tell."""
    if not gap.runs:
        return ()
    failures, runs = gap.trials[0].failures, gap.runs
    low, high = clopper_pearson(failures, runs, 1 - _CONFIDENCE)
    if low <= certificate.failure_bound < high:
        return ()
    finding = Finding(
        id="simulation",
        statement="Runs against the worst adversary miss the accuracy no more often than promised",
        verdict=Verdict.VIOLATED if low > certificate.failure_bound else Verdict.SUPPORTED,
        method=f"simulation, with an exact {_CONFIDENCE:.0%} interval",
        reason=f"{failures} of {runs:,} runs missed it. The promise does not rest on them.",
        bound=certificate.failure_bound,
        estimate=failures / runs,
        interval=(low, high),
    )
    return (finding,)


def _affordable_runs(c: Certificate, asked: int | None, allowed: float) -> tuple[int, str | None]:
    if asked == 0:
        return 0, "no runs were asked for"
    if c.problem.measurements == CUSTOM:
        if asked:
            raise InputError("a law given only by c_tilde cannot be simulated: leave out runs")
        return 0, "a law given only by its constant cannot be simulated"
    step_cost = 1.0 if c.problem.on_sphere and c.problem.model == "linear" else 2.5
    if c.problem.measurements == "rademacher":
        step_cost += c.problem.d / 20
    work = _LADDER_COST * c.steps * step_cost
    if asked is None:
        runs = min(int(allowed / work), _MOST_RUNS)
        return (runs, None) if runs >= _FEWEST_RUNS else (0, "runs this long need --runs")
    if asked * work > _MAX_WORK:
        raise InputError(
            f"{asked:,} runs of {c.steps:,} steps are past the limit on simulation; "
            f"at most {int(_MAX_WORK / work):,} fit"
        )
    return asked, None


def _trial(c: Certificate, factor: float, runs: int, seed: int) -> Trial:
    from driftcheck.sgdexp._simulation import simulate

    problem = c.problem
    # The worst oblivious noise is huge, and then acts as the worst adversary at half the rate.
    setting = Setting(
        d=problem.d,
        p=problem.wrong,
        m=c.m * factor,
        model=problem.model,
        measurements=problem.measurements,
        norm=max(c.norm_bound / c.G / factor, 1e-15),
    )
    steps = max(round(c.steps * math.log1p(c.lam - 1) / setting.log_lam), 1)
    checkpoints = np.unique(np.linspace(1, steps, _CHECKPOINTS).round().astype(np.int64))
    stage = f"Simulating at {factor:g} times the certified m"
    outcome = simulate(setting, steps, runs=runs, checkpoints=checkpoints, seed=seed, stage=stage)
    misses = (outcome.log_error > math.log(c.accuracy)).sum(axis=0)
    settled = np.maximum.accumulate(misses[::-1])[::-1] <= c.delta * runs
    needed = int(checkpoints[settled.argmax()]) if settled[-1] else None
    return Trial(setting.lam, setting.m / problem.s, steps, int(misses[-1]), needed)
