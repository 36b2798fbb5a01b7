"""What `ask` returns."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from driftcheck.findings import Result

if TYPE_CHECKING:
    from driftcheck.drift._hitting import Hitting
    from driftcheck.drift._questions.curves import Curves


@dataclass(frozen=True, kw_only=True)
class QuestionResult(Result):
    """The findings `claim`, `claim-2`, ..., and the best bounds on the time T to the target.

    Attributes
    ----------
    name, description, horizon
        What was asked about, and K if P(T <= K) was.
    hitting
        E T and P(T <= K) in full; None unless every parameter of the process has a value.
    notes
        Why a theorem gave no bound, and what was assumed about the input.
    known
        The answer that the process's file records, with its source.
    curves
        What the plots show. They are computed when they are first read.
    """

    command: ClassVar[str] = "drift"
    page: ClassVar[str] = "question"

    name: str
    description: str = ""
    horizon: int | None = None
    hitting: Hitting | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()
    known: Mapping[str, Any] = field(default_factory=dict)
    curves: Curves | None = field(default=None, repr=False, compare=False)

    @property
    def mean_hitting_time(self) -> float | None:
        """E T, which may be infinite; None if it was not computed."""
        if self.hitting is None:
            return None
        return math.inf if self.hitting.log10_mean_time == math.inf else self.hitting.mean_time

    def _json_fields(self) -> Mapping[str, Any]:
        return {
            "name": self.name,
            "horizon": self.horizon,
            "mean_hitting_time": self.mean_hitting_time,
            "mean_is_infinite": self.mean_hitting_time == math.inf,
            "hitting": self.hitting and self.hitting.to_dict(),
            "notes": self.notes,
            **({"known": self.known} if self.known else {}),
        }
