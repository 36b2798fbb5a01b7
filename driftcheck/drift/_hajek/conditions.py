"""Measurements of (C0), (C1) and (C2), put into findings."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from driftcheck.drift._checkers.readings import Measurement
from driftcheck.drift._model import Condition, Evidence
from driftcheck.drift._model.numbers import as_level, as_text, exp_or_inf, log_of, round_up
from driftcheck.drift._model.process import Floats
from driftcheck.drift._theorems.hajek import DRIFT
from driftcheck.drift._theorems.hajek_search import SMALLEST_RHO
from driftcheck.findings import Finding, Verdict

START_AT_B = (
    "The start is already at or above b, so tau_b = 0. --b asks for the time to rise to a level. "
    'For the time to fall to one, give a target, such as --target "y <= {b:g}".'
)
_SLACK = 5e-4  # of the distance from 1: left above the worst state, so that a proof can close


def already_there(conditions: Sequence[Condition]) -> list[Finding]:
    return [not_checked(each, "the start is already at or above b") for each in conditions]


def finding(condition: Condition, verdict: Verdict, method: str, reason: str) -> Finding:
    return Evidence(verdict=verdict, method=method, reason=reason).finding(condition)


def not_checked(condition: Condition, why: str = "no eta was found to check it at") -> Finding:
    return finding(condition, Verdict.UNDECIDED, "none", f"Not checked, since {why}.")


def check_starts(
    condition: Condition, ys: Floats, a: Fraction | None, b: Fraction, level: float
) -> Finding:
    """(C0), from a sample of starts. Without an a, it must hold for some a below b."""
    end, name = (b, "b") if a is None else (a, "a")
    outside = ys[(ys < 0) | (ys >= as_level(end))]
    region = f"[0, {name}) = [0, {float(end):.6g})"
    held = replace(
        finding(
            condition,
            Verdict.SUPPORTED,
            f"{ys.size:,} starts",
            f"Y_0 = {ys[0]:.6g} is in {region}.",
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


def smallest_bound(condition: str, evidence: Measurement | None) -> Fraction | None:
    """The rho or D that `evidence` supports, rounded outward; None if there is none."""
    if evidence is None:  # the region holds no state
        return Fraction(str(SMALLEST_RHO)) if condition == DRIFT else Fraction(1)
    log_high = evidence.log_high
    if evidence.obstacle is not None or log_high > 700:
        return None
    if condition != DRIFT:
        excess = math.expm1(log_high) + _SLACK * abs(math.expm1(log_high)) + 1e-12
        return 1 + round_up(excess, excess / 1000) if excess > 0 else Fraction(1)
    gap = min(-math.expm1(log_high) * (1 - _SLACK), 1 - SMALLEST_RHO)
    return 1 + round_up(-gap, gap / 1000) if gap > 1e-15 else None


def judge(condition: Condition, limit: Fraction, evidence: Sequence[Measurement]) -> Finding:
    """The first evidence decides, unless it cannot; any other stands beside it."""
    name, log_limit = str(condition.bound_name), log_of(limit)
    verdicts = [each.verdict(log_limit) for each in evidence]
    first = next((i for i, v in enumerate(verdicts) if v is not Verdict.UNDECIDED), 0)
    # Samples cannot overrule a quadrature that saw a failure, or could not converge.
    if verdicts[first] is Verdict.SUPPORTED and first > 0 and evidence[0].log_high > log_limit:
        first = 0
    lead, verdict = evidence[first], verdicts[first]
    beside = "".join(
        f" {each.method.capitalize()} gives {_near_one(each.worst.log_mgf)}"
        + (f", at most {_near_one(each.log_high)}" if each.obstacle is None else "")
        + (f" ({v})." if v is not Verdict.UNDECIDED else ".")
        for each, v in zip(evidence, verdicts, strict=True)
        if each is not lead
    )
    reason = _explain(lead, verdict, name, log_limit) + beside
    if {Verdict.SUPPORTED, Verdict.VIOLATED} <= set(verdicts):
        verdict = Verdict.UNDECIDED
        reason = f"The methods disagree. {reason} Another --seed would tell chance from error."
    return _with_numbers(
        finding(condition, verdict, lead.description, reason), lead, evidence, limit
    )


def with_proof(condition: Condition, computed: Finding, proof: Evidence) -> Finding:
    """The proof's verdict where it has one, beside the numbers that were computed."""
    violated, supported = (computed.verdict is v for v in (Verdict.VIOLATED, Verdict.SUPPORTED))
    if proof.verdict is Verdict.UNDECIDED:
        if proof.fails_at is not None and not violated:
            return replace(computed, verdict=Verdict.UNDECIDED, reason=proof.reason, assumes=())
        reason = f"{computed.reason} {proof.reason}" if supported else computed.reason
        return replace(computed, reason=reason, details={**computed.details, **proof.details})
    if violated and not proof.verdict.failed:
        reason = f"It was proved, yet the numbers disagree, so one is wrong. {computed.reason}"
        return replace(computed, verdict=Verdict.UNDECIDED, reason=reason, counterexample=None)
    numbers = proof if (proof.estimate or 0) > (computed.estimate or 0) else computed
    closed_form = {"mgf": proof.details["closed_form"]} if proof.details else {}
    return replace(
        proof.finding(condition),
        reason=f"{proof.reason} {computed.reason}" if supported and closed_form else proof.reason,
        bound=computed.bound,
        estimate=numbers.estimate,
        interval=numbers.interval,
        details={**computed.details, **closed_form},
    )


def _with_numbers(
    bare: Finding, lead: Measurement, evidence: Sequence[Measurement], limit: Fraction | None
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


def explain_no_bound(
    condition: Condition, evidence: Sequence[Measurement], eta: float, eta_given: bool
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
    elif lead.obstacle is not None:
        reason = lead.obstacle
    elif condition.id != DRIFT:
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
    return _with_numbers(
        finding(condition, verdict, lead.description, reason), lead, evidence, None
    )


def _explain(evidence: Measurement, verdict: Verdict, name: str, log_limit: float) -> str:
    limit = f"{name} = {_near_one(log_limit)}"
    worst = evidence.witness or evidence.worst
    value = f"{_near_one(worst.log_mgf)}, at {worst.place}"
    if verdict is Verdict.SUPPORTED:
        return f"The largest MGF found is {value}; {limit}."
    if verdict is Verdict.VIOLATED and worst.log_low == math.inf:
        return f"The tail is too heavy for this eta: from {worst.place} the MGF is infinite."
    if verdict is Verdict.VIOLATED:
        return f"The MGF is {value}, above {limit}."
    if evidence.obstacle is not None:
        return evidence.obstacle
    if worst.log_low > log_limit:
        return (
            f"The MGF is {value}, above {limit}; but no run was found that reaches that state, "
            "so it may not occur. Starting the process there would settle it."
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
