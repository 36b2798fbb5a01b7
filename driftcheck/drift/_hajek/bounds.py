"""What the conditions promise, beside what the process does."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from driftcheck._counts import clopper_pearson
from driftcheck.drift._checkers.whole_runs import Exponent, Moments, Trajectories
from driftcheck.drift._model import Bound
from driftcheck.drift._model.numbers import exp_or_inf
from driftcheck.drift._result import HittingProbability
from driftcheck.drift._theorems import hajek
from driftcheck.drift._theorems.hajek import Constants
from driftcheck.findings import Finding, Verdict, conclude

_LN10 = math.log(10)
_HOLDING = (Verdict.PROVED, Verdict.CONDITIONAL, Verdict.SUPPORTED)


def exponent(constants: Constants, highest_next: float) -> Exponent | None:
    """That of the MGF bound; None without an a and an eta."""
    if constants.a is None or constants.eta is None:
        return None
    return Exponent(constants.eta, constants.a, highest_next)


def _draft(bound: Bound, right_side: str) -> Finding:
    return Finding(
        id=bound.id,
        statement=f"{bound.quantity} {bound.relation} {hajek.in_words(right_side)}",
        latex=bound.latex,
        verdict=Verdict.UNDECIDED,
        method="none",
        reason="There is no bound to check, since no constants work.",
    )


def counted(hits: int, unfinished: int, runs: int, level: float) -> HittingProbability:
    """From independent runs. An unfinished one may or may not have hit later."""
    low, high = clopper_pearson(hits, runs, level, unfinished=unfinished)
    cut = f"; {unfinished:,} may have hit unseen" if unfinished else ""
    return HittingProbability(
        method=f"counting hits ({hits:,} in {runs:,} runs{cut}), Clopper-Pearson limits",
        log10_estimate=math.log10(hits / runs) if hits and not unfinished else None,
        log10_interval=(math.log10(low) if low else -math.inf, math.log10(high)),
        interval_kind="finite-sample",
    )


def judge_moments(
    bound: Bound,
    conditions: Sequence[Finding],
    constants: Constants,
    runs: Trajectories,
    horizon: int,
    highest_next: float,
) -> Finding:
    """The MGF bound at every k up to the horizon."""
    draft = _draft(bound, f"{hajek.MGF_BOUND} for every k <= K")
    if not constants.complete or constants.a is None or constants.eta is None:
        return draft
    inherited = _inherit(draft, conditions, "Hajek's theorem, by induction on k")
    moments = runs.moments
    if moments is None:
        return inherited or replace(draft, reason="Too few complete runs to estimate it from.")
    log_bound = np.log(constants.moment_bound(moments.k.astype(float)))
    broken = moments.log_low > log_bound + 1e-12
    # By the lower limit, since the largest of many means only shows the luckiest run.
    limited = broken.any() or np.isfinite(moments.log_low[1:]).any()
    closeness = (moments.log_low if limited else moments.log_mean) - log_bound
    skipped = int(moments.k.size > 1 and not broken.any())  # at k = 0 it only repeats (C0)
    tightest = skipped + int(np.argmax(closeness[skipped:]))
    k = int(moments.k[tightest])
    cut = f" (the horizon, {horizon:,}, was cut to {runs.steps:,})" if runs.steps < horizon else ""
    method = f"{runs.runs:,} runs, read at {moments.k.size:,} steps up to k = {runs.steps:,}{cut}"
    ratio = exp_or_inf(moments.log_mean[tightest] - log_bound[tightest])
    seen = f"In the runs the left side comes closest at k = {k:,}: {ratio:.3g} times the right."
    seen += " The excess is within sampling error." if ratio > 1 else ""
    ceiling = constants.eta * (highest_next - constants.a)
    if broken.any() and inherited:
        reason = f"The runs contradict the conditions at k = {k:,}: a bad state was missed."
        outcome = replace(draft, method=method, reason=reason)
        if inherited.verdict is not Verdict.PROVED:
            outcome = replace(outcome, verdict=Verdict.VIOLATED, counterexample={"k": str(k)})
    elif broken.any():
        reason = f"At k = {k:,} the left side is {ratio:.3g} times the right."
        outcome = replace(
            draft,
            verdict=Verdict.VIOLATED,
            method=method,
            reason=reason,
            counterexample={"k": str(k)},
        )
    elif inherited:
        reason = f"It follows for every k <= K from (C0) to (C2). {seen}"
        outcome = replace(inherited, method=f"{inherited.method}; {method}", reason=reason)
    elif _covers_every_step(moments, constants, horizon, ceiling):
        outcome = replace(
            draft,
            verdict=Verdict.SUPPORTED,
            method=f"{method}; empirical Bernstein limits",
            reason=f"Hajek's theorem does not apply, but its bound holds for every k <= K. {seen}",
            assumes=(f"tail: no step from below b lands above {highest_next:.6g}",),
        )
    else:
        reason = f"{_not_established(conditions)} The runs neither break nor confirm it. {seen}"
        outcome = replace(draft, method=method, reason=reason)
    return replace(
        outcome,
        bound=exp_or_inf(log_bound[tightest]),
        estimate=exp_or_inf(moments.log_mean[tightest]),
        interval=(exp_or_inf(moments.log_low[tightest]), exp_or_inf(moments.log_high[tightest])),
        details={"k": k, "unit": "exp(eta a)", "runs": runs.runs, "steps": runs.steps},
    )


def _covers_every_step(
    moments: Moments, constants: Constants, horizon: int, ceiling: float
) -> bool:
    """Each k was read and is below the bound, or the bound there exceeds all that can happen."""
    log_bound = np.log(constants.moment_bound(moments.k.astype(float)))
    confirmed = (moments.k == np.arange(moments.k.size)) & (moments.log_high <= log_bound)
    first_open = int(np.argmin(np.append(confirmed[1:], False))) + 1
    # The bound grows with k, since D >= 1.
    later = math.log(constants.moment_bound(np.array([float(first_open)]))[0])
    return first_open > horizon or ceiling <= later


def judge_hitting(
    bound: Bound,
    conditions: Sequence[Finding],
    constants: Constants,
    horizon: int,
    truth: HittingProbability,
) -> Finding:
    """The bound beside the computed probability, which is reported even if there is no bound."""
    draft = _draft(bound, hajek.HITTING_BOUND)
    log_bound = constants.log10_bound(horizon)
    low, high = truth.log10_interval or (-math.inf, 0.0)
    inherited = _inherit(draft, conditions, "Hajek's theorem")
    outcome = replace(draft, method=truth.method)
    unbacked = "" if inherited else f" {_not_established(conditions)}"
    if not constants.complete:
        pass
    elif low > log_bound + 1e-9 and inherited and inherited.verdict is Verdict.PROVED:
        reason = "The computed probability is above a proved bound; one of the two is wrong."
        outcome = replace(outcome, reason=reason)
    elif low > log_bound + 1e-9:
        reason = f"The true probability is above the bound.{unbacked}"
        outcome = replace(outcome, verdict=Verdict.VIOLATED, reason=reason, assumes=truth.assumes)
    elif inherited and inherited.verdict is Verdict.PROVED:
        method = f"{inherited.method}; the probability by {truth.method}"
        outcome = replace(inherited, method=method, reason="It follows from (C0) to (C2).")
    elif log_bound >= 0:
        outcome = replace(
            outcome, verdict=Verdict.SUPPORTED, reason=f"It holds trivially.{unbacked}"
        )
    elif high <= log_bound:
        reason = f"The true probability is below the bound.{unbacked}"
        outcome = replace(outcome, verdict=Verdict.SUPPORTED, reason=reason, assumes=truth.assumes)
    else:
        basis = "It follows from (C0) to (C2) as far as they hold." if inherited else unbacked
        reason = (
            f"The probability is only known to be at most {10.0**high:.3g}, which cannot confirm "
            f"a smaller bound. {truth.reason or 'More runs would narrow it.'} {basis.strip()}"
        )
        outcome = replace(outcome, reason=reason)
    vacuous = log_bound >= 0 if constants.complete else None
    notes = " The bound is 1 or more, so it says nothing." if vacuous else ""
    if truth.interval_kind == "asymptotic":
        notes += " The interval is only asymptotic."
    return replace(
        outcome,
        reason=f"{outcome.reason}{notes}",
        bound=exp_or_inf(log_bound * _LN10) if constants.complete else None,
        estimate=None if truth.log10_estimate is None else 10.0**truth.log10_estimate,
        interval=truth.log10_interval and (10.0**low, 10.0**high),
        vacuous=vacuous,
        details={
            "log10_bound": log_bound,
            "log10_estimate": truth.log10_estimate,
            "log10_interval": truth.log10_interval,
            "interval_kind": truth.interval_kind,
            "truth_method": truth.method,
            "truth_assumes": truth.assumes,
        },
    )


def _inherit(draft: Finding, conditions: Sequence[Finding], method: str) -> Finding | None:
    """`draft`, as strong as the weakest condition; None if one is not established."""
    draft = replace(
        draft,
        method=method,
        assumes=tuple(f"({c.id}) {each}" for c in conditions for each in c.assumes),
        depends_on=tuple(condition.id for condition in conditions),
    )
    inherited = conclude(draft, conditions, [hajek.NAME])
    return inherited if inherited.verdict in _HOLDING else None


def _not_established(conditions: Sequence[Finding]) -> str:
    parts = [
        f"({each.id}) is {each.verdict}" for each in conditions if each.verdict not in _HOLDING
    ]
    return f"The theory does not back it: {' and '.join(parts)}."
