"""What `prove` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from driftcheck.findings import Result


@dataclass(frozen=True, kw_only=True)
class ProofResult(Result):
    """A finding for each claim, followed by one for each link if it is a chain.

    Attributes
    ----------
    title
        The claim file's title, if it has one.
    smtlib
        Finding id -> an SMT-LIB script that is unsat, for each proved algebraic claim.
    unsat
        Finding id -> each script that z3 found unsat in its proof, side questions included.
    """

    command = "prove"
    _sealed = True

    title: str | None = None
    smtlib: Mapping[str, str] = field(default_factory=dict, repr=False)
    unsat: Mapping[str, tuple[str, ...]] = field(default_factory=dict, repr=False)

    @property
    def sharpest(self) -> tuple[float, float] | None:
        """(low, high) around the threshold, if exactly one was asked for and it was found."""
        asked = [each.details["sharpest"] for each in self.findings if "sharpest" in each.details]
        if len(asked) != 1 or asked[0]["low"] is None:
            return None
        return asked[0]["low"], asked[0]["high"]

    def _json_fields(self) -> Mapping[str, Any]:
        return {"sharpest": self.sharpest} if self.sharpest else {}
