"""What a claim takes over from those that it rests on. They never make it true."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from driftcheck.findings import Finding, Verdict, conclude
from driftcheck.proof._format import Claim

STANDING = (Verdict.PROVED, Verdict.CONDITIONAL)
_STEP = re.compile(r"The statement of .+ follows from .+\.", re.DOTALL)


def unchecked_step(claim: Claim, grounds: Sequence[str]) -> str:
    """The argument that leads to a statement in words, which no machine can check."""
    return f"The statement of {claim.id} follows from {', '.join(grounds)}."


def is_unchecked_step(sentence: object) -> bool:
    return bool(_STEP.fullmatch(str(sentence)))


def as_support(finding: Finding) -> Finding:
    """A finding as others may rely on it: with its constant left open, it shows only one value."""
    sharpest = finding.details.get("sharpest", {})
    if finding.verdict in STANDING and sharpest.get("proved_at") and sharpest["stated"] is None:
        only = f"proved only with {sharpest['name']} = {sharpest['proved_at']}"
        return replace(finding, verdict=Verdict.UNDECIDED, details={"standing": only})
    return finding


def resting(finding: Finding, supports: Sequence[Finding]) -> Finding:
    """A witness stands by itself. A proof stands only as firmly as what it depends on."""
    if finding.verdict is Verdict.REFUTED:
        return finding
    blocked = [each for each in supports if each.verdict not in STANDING]
    if blocked:
        causes = ", and on ".join(
            f"{each.id}, which is {each.details.get('standing', each.verdict)}" for each in blocked
        )
        own = f" Its own formula is {finding.verdict}." * ("claim" in finding.details)
        return replace(
            finding,
            verdict=Verdict.UNDECIDED,
            reason=f"It rests on {causes}.{own}",
            details={**finding.details, "blocked_by": [each.id for each in blocked]},
        )
    inherited = (text for each in supports for text in each.assumes)
    assumes = tuple(dict.fromkeys([*finding.assumes, *inherited]))
    if finding.verdict not in STANDING:
        return replace(finding, assumes=assumes)
    reason = finding.reason or (
        "Every computable step is proved." if supports else "Taken on trust."
    )
    return conclude(replace(finding, reason=reason, assumes=assumes), [finding, *supports])
