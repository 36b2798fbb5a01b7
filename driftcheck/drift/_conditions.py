"""Evidence about (C0), (C1) and (C2), put into findings."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from driftcheck.drift._choosing import SMALLEST_RHO
from driftcheck.drift._constants import Exact, as_text, exp_or_inf, log_of, round_up
from driftcheck.drift._evidence import Evidence, Reading
from driftcheck.drift._model.process import Floats
from driftcheck.findings import Finding, Verdict

LIMITS = {"C1": "rho", "C2": "D"}
_STATEMENTS = {
    "C0": ("0 <= Y_0 < a", r"0 \le Y_0 < a"),
    "C1": (
        "E[exp(eta (Y_{k+1} - Y_k)) | past] <= rho wherever a <= Y_k < b",
        r"\mathbb{E}\left[e^{\eta (Y_{k+1} - Y_k)} \mid \mathcal{F}_k\right] \le \rho"
        r"\quad\text{if } a \le Y_k < b",
    ),
    "C2": (
        "E[exp(eta (Y_{k+1} - a)) | past] <= D wherever Y_k < a",
        r"\mathbb{E}\left[e^{\eta (Y_{k+1} - a)} \mid \mathcal{F}_k\right] \le D"
        r"\quad\text{if } Y_k < a",
    ),
}
NOT_CHECKED = "Not checked, since no eta was found to check it at."
_ROOM = 5e-4  # of the distance from 1: left above the worst state, so that a proof can close


@dataclass(frozen=True)
class Examination:
    """The constants and the three conditions. `highest_next` limits Y_{k+1} from below b."""

    constants: Exact
    findings: tuple[Finding, ...]
    readings: tuple[Reading, ...]
    highest_next: float = math.inf


def finding(condition: str, verdict: Verdict, method: str, reason: str) -> Finding:
    statement, latex = _STATEMENTS[condition]
    return Finding(
        id=condition,
        statement=statement,
        latex=latex,
        verdict=verdict,
        method=method,
        reason=reason,
    )


def check_starts(ys: Floats, a: Fraction | None, b: Fraction, level: float) -> Finding:
    """(C0), from a sample of starts. Without an a, it must hold for some a below b."""
    end, name = (b, "b") if a is None else (a, "a")
    outside = ys[(ys < 0) | (ys >= float(end))]
    region = f"[0, {name}) = [0, {float(end):.6g})"
    held = replace(
        finding(
            "C0", Verdict.SUPPORTED, f"{ys.size:,} starts", f"Y_0 = {ys[0]:.6g} is in {region}."
        ),
        bound=None if a is None else float(a),
        estimate=float(ys.max()),
    )
    if outside.size:
        return replace(
            held,
            verdict=Verdict.VIOLATED,
            reason=f"Y_0 = {outside[0]:.6g} is not in {region}.",
            counterexample={"y": as_text(float(outside[0])), "k": "0"},
        )
    if (ys == ys[0]).all():
        return replace(held, assumes=("every run starts at this same value of Y",))
    unseen = -math.expm1(math.log(level) / ys.size)
    return replace(
        held,
        reason=f"Every start was in [{ys.min():.6g}, {ys.max():.6g}], inside {region}.",
        assumes=(f"no rare start lies outside; a share of up to {unseen:.2g} could go unseen",),
    )


def smallest_limit(condition: str, evidence: Evidence | None) -> Fraction | None:
    """The rho or D that `evidence` supports, rounded outward; None if there is none."""
    if evidence is None:  # the region holds no state
        return Fraction(str(SMALLEST_RHO)) if condition == "C1" else Fraction(1)
    log_high = evidence.log_high
    if evidence.doubt is not None or log_high > 700:
        return None
    if condition == "C2":
        excess = math.expm1(log_high) + _ROOM * abs(math.expm1(log_high)) + 1e-12
        return 1 + round_up(excess, excess / 1000) if excess > 0 else Fraction(1)
    gap = min(-math.expm1(log_high) * (1 - _ROOM), 1 - SMALLEST_RHO)
    return 1 + round_up(-gap, gap / 1000) if gap > 1e-15 else None


def judge(condition: str, constants: Exact, evidence: Sequence[Evidence]) -> Finding:
    """The first evidence decides, unless it cannot; any other stands beside it."""
    name = LIMITS[condition]
    limit = getattr(constants, name)
    log_limit = log_of(limit)
    verdicts = [each.verdict(log_limit) for each in evidence]
    first = next((i for i, v in enumerate(verdicts) if v is not Verdict.UNDECIDED), 0)
    # Samples cannot overrule a quadrature that saw a failure, or could not converge.
    if verdicts[first] is Verdict.SUPPORTED and first > 0 and evidence[0].log_high > log_limit:
        first = 0
    lead, verdict = evidence[first], verdicts[first]
    beside = "".join(
        f" {each.method.capitalize()} gives {_near_one(each.worst.log_mgf)}"
        + (f", at most {_near_one(each.log_high)}" if each.doubt is None else "")
        + (f" ({v})." if v is not Verdict.UNDECIDED else ".")
        for each, v in zip(evidence, verdicts, strict=True)
        if each is not lead
    )
    reason = _explain(lead, verdict, name, log_limit) + beside
    if {Verdict.SUPPORTED, Verdict.VIOLATED} <= set(verdicts):
        verdict = Verdict.UNDECIDED
        reason = f"The methods disagree. {reason} Another --seed would tell chance from error."
    return with_evidence(
        finding(condition, verdict, lead.description, reason), lead, evidence, limit
    )


def with_evidence(
    bare: Finding, lead: Evidence, evidence: Sequence[Evidence], limit: Fraction | None
) -> Finding:
    """`bare` with the numbers of `lead`, and those of every method in its details."""
    supported, witness = bare.verdict is Verdict.SUPPORTED, lead.witness
    log_limit = -math.inf if limit is None else log_of(limit)
    counterexample = None
    if bare.verdict is Verdict.VIOLATED and witness is not None:
        counterexample = {"y": as_text(witness.y)}
        if witness.k is not None:
            counterexample["k"] = str(witness.k)
        if witness.extent is not None:
            counterexample["bin"] = witness.place
        if witness.probe is not None and witness.probe.state.size > 1:
            counterexample["state"] = np.array2string(
                witness.probe.state, separator=", ", floatmode="unique", max_line_width=10**6
            )
    return replace(
        bare,
        assumes=lead.assumes if supported else (),
        counterexample=counterexample,
        bound=None if limit is None else float(limit),
        estimate=exp_or_inf(lead.worst.log_mgf),
        interval=lead.interval,
        details={each.method: each.summary(log_limit) for each in evidence},
    )


def explain_no_limit(
    condition: str, evidence: Sequence[Evidence], eta: float, eta_given: bool
) -> Finding:
    """Why no rho below 1, or no finite D, was found. A witness makes that a violation."""
    lead = evidence[0]
    worst = lead.witness or lead.worst
    where = worst.place
    verdict = Verdict.UNDECIDED if lead.witness is None else Verdict.VIOLATED
    scope = f"at eta = {eta:.4g}" if eta_given else f"at eta = {eta:.2g} and above"
    if worst.log_low == math.inf:
        reason = f"The tail is too heavy: from {where} the MGF of the step is infinite {scope}."
    elif lead.witness is not None and eta_given:
        reason = (
            f"No rho below 1 works {scope}: from {where} the MGF is {_near_one(worst.log_mgf)}. "
            "Leave eta out to have it chosen."
        )
    elif lead.witness is not None:
        reason = (
            f"No negative drift at {where}: the MGF is above 1 {scope}; its logarithm over eta, "
            f"which is close to the mean step, is {worst.log_mgf / eta:+.3g}."
        )
    elif lead.doubt is not None:
        reason = lead.doubt
    elif condition == "C2":
        reason = f"No usable D: from {where} the MGF is {_near_one(worst.log_mgf)}."
    else:
        remedy = "More draws or data may settle it."
        if worst.log_low > 0:
            remedy = "That state may be out of reach, or a larger a may leave it out."
        reason = (
            f"No negative drift could be confirmed at {where}: at eta = {eta:.3g} the MGF is "
            f"between {_near_one(worst.log_low)} and {_near_one(worst.log_high)}. {remedy}"
        )
    if lead.witness is not None and not eta_given:
        reason += " A smaller eta could only give a vacuous bound."
    return with_evidence(
        finding(condition, verdict, lead.description, reason), lead, evidence, None
    )


def _explain(evidence: Evidence, verdict: Verdict, name: str, log_limit: float) -> str:
    limit = f"{name} = {_near_one(log_limit)}"
    worst = evidence.witness or evidence.worst
    value = f"{_near_one(worst.log_mgf)}, at {worst.place}"
    if verdict is Verdict.SUPPORTED:
        return f"The largest MGF found is {value}; {limit}."
    if verdict is Verdict.VIOLATED and worst.log_low == math.inf:
        return f"The tail is too heavy for this eta: from {worst.place} the MGF is infinite."
    if verdict is Verdict.VIOLATED:
        return f"The MGF is {value}, above {limit}."
    if evidence.doubt is not None:
        return evidence.doubt
    if worst.log_low > log_limit:
        return (
            f"The MGF is {value}, above {limit}; but no run could be steered to that state, so "
            "it may be out of reach. Starting the process there would settle it."
        )
    remedy = "More draws or data" if worst.draws else f"A slightly larger {name}"
    return (
        f"The largest MGF found is {value}, and may be up to {_near_one(evidence.log_high)}: "
        f"too close to {limit} to tell. {remedy} would settle it."
    )


def _near_one(log_value: float) -> str:
    if log_value == 0 or abs(log_value) > 1e-3:
        return f"{exp_or_inf(log_value):.6g}"
    return f"1 {'+' if log_value > 0 else '-'} {abs(math.expm1(log_value)):.4g}"
