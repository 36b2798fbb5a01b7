"""The drift conditions with the lemmas' constants, measured at one setting."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

from driftcheck._counts import clopper_pearson
from driftcheck.drift import DriftResult, check, hitting
from driftcheck.findings import Finding, Verdict
from driftcheck.sgdexp._audit._potential import with_best_bound
from driftcheck.sgdexp._paper import Paper
from driftcheck.sgdexp._process import error_process
from driftcheck.sgdexp._setting import Setting, pull

_SMALL: dict[str, Any] = {"d": 2, "p": 0.3}
_SMALL_HORIZON, _SMALL_RUNS = 5000, 3000
# Whole runs only stand beside what is computed, so they get a small share of the usual steps.
_SHARE_OF_STEPS, _FEWEST_RUNS, _MOST_RUNS = 50, 20, 2000
_CONFIDENCE = 0.9999
# A bound and the probability lie far apart, so three digits of the probability are enough.
_TRUTH: dict[str, Any] = {"tolerance": 1e-3, "effort": 10**7, "confidence": 0.99, "curve": True}


@dataclass(frozen=True)
class SmallSetting:
    """A setting in which runs do reach b. `hits` sets their count beside the computed chance."""

    setting: Setting
    drift: DriftResult
    hits: Finding

    def to_dict(self) -> dict[str, Any]:
        return {
            "setting": self.setting.to_dict(),
            "horizon": self.drift.horizon,
            "constants": asdict(self.drift.constants),
            **self.hits.details,
        }


def lemma_constants(paper: Paper, setting: Setting) -> tuple[dict[str, float], list[str]]:
    """The constants to check, and notes on each way in which the setting is not the lemmas'."""
    s, m = setting.s, setting.m
    largest, constants, notes = paper.largest_m(s), paper.constants(s, m), []
    if s >= paper.largest_s():
        notes.append(
            f"Outside the lemmas' hypotheses: s = {s:.4g} is not below {paper.largest_s():.4g}."
        )
    if m > largest and setting.lam > math.hypot(1, largest):  # lambda as we print it is inside
        notes.append(
            f"Outside the lemmas' hypotheses: lambda = {setting.lam:.12g} is above their largest, "
            f"{math.hypot(1, largest):.12g} (m/s = {m / s:.3g}, above {largest / s:.3g})."
        )
        if constants["eta"] <= 0:
            constants["eta"] = paper.constants(s, largest)["c_star"] * m
            notes.append("c* is not positive here, so eta is m times c* at the largest lambda.")
    return {**constants, "lam": setting.lam, "s": s, "m": m, "c_tilde": setting.c_tilde}, notes


def measure(
    setting: Setting,
    constants: Mapping[str, float],
    horizon: int,
    seed: int,
    runs: int | None = None,
) -> DriftResult:
    process = error_process(setting)
    given: dict[str, Any] = {name: constants[name] for name in ("a", "b", "eta", "D")}
    rho = 1 - Fraction(constants["one_minus_rho"])
    truth = hitting(process, constants["b"], horizon, **_TRUTH, seed=seed)
    if runs is None:
        budget = process.step_budget // _SHARE_OF_STEPS
        runs = min(max(budget // horizon, _FEWEST_RUNS), _MOST_RUNS)
        given["steps"] = max(budget // runs, 1)
    drift = check(process, **given, rho=rho, horizon=horizon, hitting=truth, runs=runs, seed=seed)
    return with_best_bound(drift, setting)


@lru_cache(maxsize=1)
def measure_small(seed: int) -> SmallSetting:
    paper = Paper("linear")
    setting = Setting(**_SMALL, m=paper.largest_m(pull(**_SMALL)))
    constants = paper.constants(setting.s, setting.m)
    drift = measure(setting, constants, horizon=_SMALL_HORIZON, runs=_SMALL_RUNS, seed=seed)
    runs = drift.trajectories
    return SmallSetting(
        setting, drift, judge_hits(runs.hits, runs.runs, drift["hitting-bound"].estimate)
    )


def judge_hits(hits: int, runs: int, computed: float | None) -> Finding:
    """Counted hits test the method that gives the true probability where none can be seen."""
    low, high = clopper_pearson(hits, runs, 1 - _CONFIDENCE)
    agree = computed is not None and low <= computed <= high
    return Finding(
        id="hits",
        statement="The share of runs that reach b agrees with the computed P(tau_b <= K)",
        verdict=Verdict.SUPPORTED if agree else Verdict.VIOLATED,
        method=f"counting, with an exact {_CONFIDENCE:.2%} interval",
        reason=f"{hits:,} of {runs:,} runs reached b.",
        estimate=hits / runs,
        interval=(low, high),
        details={"hits": hits, "runs": runs, "computed": computed},
    )
