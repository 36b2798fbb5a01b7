"""Our own bound on P(tau_b <= K), beside the paper's: Kushner's, on r = sqrt(Y)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb

from driftcheck._progress import announce
from driftcheck.drift import DriftResult
from driftcheck.errors import InputError
from driftcheck.findings import Finding
from driftcheck.sgdexp._setting import Setting
from driftcheck.sgdexp._tuning import Potential, Problem, _best_bound
from driftcheck.sgdexp._tuning._potential_search import sharpest_potential

VERSION = 1
_UP = 1 + 1e-14  # covers the rounding of a few operations in floats
_CURVE_POINTS = 200
_OF_THE_TRUTH = ("log10_estimate", "log10_interval")


def with_best_bound(drift: DriftResult, setting: Setting) -> DriftResult:
    """`drift` with the finding `best-bound`, and its curves over the levels of Y."""
    announce("Searching for a potential")
    start, hajek = _start(setting), drift["hitting-bound"]
    potential = sharpest_potential(
        _problem(setting), _growth(setting), start, _level(drift), drift.horizon
    )
    if potential is None:
        reason = "No potential was found: the error drifts down too little on its way to b."
        finding = replace(_best_bound.DRAFT, method="none", reason=reason)
    else:
        finding = _proved(potential, drift, setting)
        if finding.vacuous is False:
            drift = _with_curves(drift, potential, start)
    finding = replace(
        finding,
        role="extra",
        estimate=hajek.estimate,
        interval=hajek.interval,
        details={**finding.details, **{name: hajek.details[name] for name in _OF_THE_TRUTH}},
    )
    others = (each for each in drift.findings if each.id != finding.id)
    return replace(drift, findings=(*others, finding))


def fault_in_saved(saved: Mapping[str, Any], drift: DriftResult, setting: Setting) -> str | None:
    """Why the potential in a saved `best-bound` does not prove it; there is no search."""
    details = saved.get("details")
    stored = details.get("certificate") if isinstance(details, Mapping) else None
    if not isinstance(details, Mapping) or not isinstance(stored, Mapping):
        return "It holds no potential."
    if stored.get("version") != VERSION:
        raise InputError(
            f"its potential has version {stored.get('version')!r}, and this driftcheck reads "
            f"version {VERSION}"
        )
    fresh = _proved(Potential.from_dict(stored.get("potential")), drift, setting)
    if fresh.bound is None:
        return fresh.reason
    if (saved.get("verdict"), saved.get("potential")) != (fresh.verdict, fresh.potential):
        return "The verdict, or the potential as written, is not that of the stored table."
    copies = [
        (saved.get("bound"), fresh.bound),
        (details.get("log10_bound"), fresh.details["log10_bound"]),
    ]
    for copy, proved in copies:
        if not (isinstance(copy, int | float) and (copy >= proved or math.isclose(copy, proved))):
            return f"The saved bound has {copy!r} where the potential proves {proved!r}."
    return None


def _proved(potential: Potential, drift: DriftResult, setting: Setting) -> Finding:
    lam, start = 1 + Fraction(_growth(setting)), arb(_start(setting))
    found = _best_bound.best_bound(
        _problem(setting), lam, potential, start, _level(drift), drift.horizon,
        worst_case=setting.corruption == "worst",
    )  # fmt: skip
    if found.bound is None:
        return found
    stored = {"version": VERSION, "potential": potential.to_dict()}
    origin = f"Here r = sqrt(Y), and r_0 is taken as {_start(setting):.6g}."
    return replace(
        found, reason=f"{origin} {found.reason}", details={**found.details, "certificate": stored}
    )


def _problem(setting: Setting) -> Problem:
    noise = "oblivious" if setting.corruption == "oblivious" else "massart"
    return Problem(
        d=setting.d,
        p=setting.p,
        model=setting.model,
        noise=noise,
        measurements=setting.measurements,
    )


def _growth(setting: Setting) -> float:
    """lam - 1, rounded up: a larger lambda only raises r."""
    return setting.m**2 / (1 + math.hypot(1, setting.m)) * _UP


def _start(setting: Setting) -> float:
    """The largest r at which the argument begins. ReLU leaves x = 0 in its first step."""
    assert setting.sign_zero == -1
    waits = _problem(setting).waits_at_start
    return (setting.norm + 1) * setting.lam * _UP if waits else setting.norm


def _level(drift: DriftResult) -> float:
    return math.sqrt(drift.constants.b) / _UP


def _with_curves(drift: DriftResult, potential: Potential, start: float) -> DriftResult:
    """V meets the same condition below any lower level, so it bounds reaching that as well."""
    table = potential.table
    radii = np.linspace(float(table.base), float(potential.top), _CURVE_POINTS + 1)[1:]
    phi = table.log1p(np.append(radii, start))
    with np.errstate(divide="ignore"):
        logs = phi + np.log(-np.expm1(-phi))
    numerator = np.logaddexp(logs[-1], math.log(potential.c * drift.horizon))
    points = list(zip((radii**2).tolist(), (logs[:-1] / math.log(10)).tolist(), strict=True))
    return replace(
        drift,
        potential_curve=tuple((y, log - points[-1][1]) for y, log in points),
        bound_curve=tuple(
            (y, float(numerator) / math.log(10) - log) for y, log in points if y > start**2
        ),
    )
