"""What the conditions promise, beside what the process does: Theorem 5 and Corollary 6."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from driftcheck._counts import clopper_pearson
from driftcheck.drift._constants import Constants, exp_or_inf
from driftcheck.drift._trajectories import Moments, Trajectories
from driftcheck.findings import Finding, Verdict

_LN10 = math.log(10)
_MGF = Finding(
    id="mgf-bound",
    statement=(
        "E[exp(eta Y_k); tau_b >= k] <= exp(eta a) (rho^k + D (1 - rho^k) / (1 - rho)) "
        "for every k <= K"
    ),
    latex=(
        r"\mathbb{E}\left[e^{\eta Y_k} \mathbf{1}_{\tau_b \ge k}\right] \le e^{\eta a}"
        r"\left(\rho^k + \frac{1 - \rho^k}{1 - \rho} D\right)"
    ),
    verdict=Verdict.UNDECIDED,
    method="none",
    reason="There is no bound to check, since no constants work.",
)
_HITTING = replace(
    _MGF,
    id="hitting-bound",
    statement="P(tau_b <= K) <= K D exp(-eta (b - a)) / (1 - rho)",
    latex=r"\mathbb{P}(\tau_b \le K) \le \frac{K D}{1 - \rho} e^{-\eta (b - a)}",
)


@dataclass(frozen=True, kw_only=True)
class Truth:
    """P(tau_b <= K) in log10, as far as it is known. `curve` holds (level, log10 P) below b."""

    method: str
    log10_estimate: float | None
    log10_interval: tuple[float, float] | None
    interval_kind: str | None
    assumes: tuple[str, ...] = ()
    reason: str | None = None
    curve: tuple[tuple[float, float], ...] = ()


def counted_truth(hits: int, unfinished: int, runs: int, level: float) -> Truth:
    """From independent runs. An unfinished one may or may not have hit later."""
    low, high = clopper_pearson(hits, runs, level, unfinished=unfinished)
    cut = f"; {unfinished:,} ended before step K without one" if unfinished else ""
    return Truth(
        method=f"counting hits ({hits:,} in {runs:,} runs{cut}), Clopper-Pearson limits",
        log10_estimate=math.log10(hits / runs) if hits and not unfinished else None,
        log10_interval=(math.log10(low) if low else -math.inf, math.log10(high)),
        interval_kind="finite-sample",
    )


def judge_moments(
    conditions: Sequence[Finding],
    constants: Constants,
    runs: Trajectories,
    horizon: int,
    highest_next: float,
) -> Finding:
    """Theorem 5 at every k up to the horizon. Numbers are in units of exp(eta a)."""
    if not constants.complete or constants.a is None or constants.eta is None:
        return _MGF
    inherited = _inherit(_MGF, conditions, "Theorem 5, by induction on k")
    moments = runs.moments
    if moments is None:
        return inherited or replace(_MGF, reason="Too few complete runs to estimate it from.")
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
        outcome = replace(_MGF, method=method, reason=reason)
        if inherited.verdict is not Verdict.PROVED:
            outcome = replace(outcome, verdict=Verdict.VIOLATED, counterexample={"k": str(k)})
    elif broken.any():
        reason = f"At k = {k:,} the left side is {ratio:.3g} times the right."
        outcome = replace(
            _MGF,
            verdict=Verdict.VIOLATED,
            method=method,
            reason=reason,
            counterexample={"k": str(k)},
        )
    elif inherited:
        reason = f"It follows for every k from (C0) to (C2). {seen}"
        outcome = replace(inherited, method=f"{inherited.method}; {method}", reason=reason)
    elif _covers_every_step(moments, constants, horizon, ceiling):
        outcome = replace(
            _MGF,
            verdict=Verdict.SUPPORTED,
            method=f"{method}; empirical Bernstein limits",
            reason=f"Theorem 5 does not apply, but its bound holds at every k. {seen}",
            assumes=(f"tail: no step from below b lands above {highest_next:.6g}",),
        )
    else:
        reason = f"{_not_established(conditions)} The runs neither break nor confirm it. {seen}"
        outcome = replace(_MGF, method=method, reason=reason)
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
    conditions: Sequence[Finding], constants: Constants, horizon: int, truth: Truth
) -> Finding:
    """Corollary 6 beside the true probability, which is reported even if there is no bound."""
    log_bound = constants.log10_bound(horizon)
    low, high = truth.log10_interval or (-math.inf, 0.0)
    inherited = _inherit(_HITTING, conditions, "Corollary 6")
    outcome = replace(_HITTING, method=truth.method)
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
        method = f"{inherited.method}; the truth by {truth.method}"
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


def _inherit(bare: Finding, conditions: Sequence[Finding], method: str) -> Finding | None:
    """`bare`, as strong as the weakest condition; None if one is not established."""
    verdicts = {condition.verdict for condition in conditions}
    if not verdicts <= {Verdict.PROVED, Verdict.SUPPORTED}:
        return None
    return replace(
        bare,
        verdict=Verdict.SUPPORTED if Verdict.SUPPORTED in verdicts else Verdict.PROVED,
        method=method,
        assumes=tuple(f"({c.id}) {each}" for c in conditions for each in c.assumes),
        depends_on=tuple(condition.id for condition in conditions),
    )


def _not_established(conditions: Sequence[Finding]) -> str:
    holding = (Verdict.PROVED, Verdict.SUPPORTED)
    parts = [f"({each.id}) is {each.verdict}" for each in conditions if each.verdict not in holding]
    return f"The theory does not back it: {' and '.join(parts)}."
