"""What `prove` returns."""

from __future__ import annotations

import hashlib
import json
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
    """

    command = "prove"

    title: str | None = None
    smtlib: Mapping[str, str] = field(default_factory=dict, repr=False)

    @property
    def sharpest(self) -> tuple[float, float] | None:
        """(low, high) around the threshold, if exactly one was asked for and it was found."""
        asked = [each.details["sharpest"] for each in self.findings if "sharpest" in each.details]
        if len(asked) != 1 or asked[0]["low"] is None:
            return None
        return asked[0]["low"], asked[0]["high"]

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints and `recheck` reads."""
        data = super().to_dict()
        return data | {"digest": digest(data)}

    def _json_fields(self) -> Mapping[str, Any]:
        return {"sharpest": self.sharpest} if self.sharpest else {}


def digest(data: Mapping[str, Any]) -> str:
    """A hash of all but the digest. It shows an edit; only deciding again shows a forgery."""
    text = json.dumps({key: data[key] for key in data if key != "digest"})
    # Other programs write 20.0 as 20.
    canonical = json.dumps(json.loads(text, parse_int=float), sort_keys=True)
    return hashlib.sha256(canonical.encode()).hexdigest()
