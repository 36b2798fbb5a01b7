"""A checker decides one condition about one process, and knows no theorem."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

from driftcheck.drift._model.effort import Effort
from driftcheck.drift._model.goal import Case, Condition, Expr, Goal, Point
from driftcheck.findings import Finding, Verdict, conclude


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What one checker found. `estimate` and `interval` are of the left side at the worst state.

    `scope` narrows the statement. `fails_at` is a point at which the condition is proved to fail;
    the verdict is `undecided` if that point may not occur.
    """

    verdict: Verdict
    method: str
    reason: str
    assumes: tuple[str, ...] = ()
    counterexample: Mapping[str, str] | None = None
    estimate: float | None = None
    interval: tuple[float, float] | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    scope: str = ""
    fails_at: Point | None = None

    def finding(self, condition: Condition) -> Finding:
        draft = Finding(
            id=condition.id,
            statement=condition.statement + self.scope,
            latex=None if self.scope else condition.latex,
            verdict=self.verdict if self.verdict.failed else Verdict.UNDECIDED,
            method=self.method,
            reason=self.reason,
            assumes=self.assumes,
            counterexample=self.counterexample,
            estimate=self.estimate,
            interval=self.interval,
            details=self.details,
        )
        return draft if self.verdict.failed else conclude(draft, [self])


class Checker(Protocol):
    def __call__(
        self, process: Any, goal: Goal, condition: Condition, effort: Effort
    ) -> Evidence | None:
        """None if this checker does not apply to the process or the condition."""


class NoClosedForm(Exception):
    """The message says what stood in the way."""


@dataclass(frozen=True)
class ClosedForm:
    """The left side of a condition, with the noises gone, wherever `requires` hold.

    If not `exact`, `value` errs to the side that makes the condition harder to meet. `valid` says
    where the laws' arguments are valid: a formula has a value even where a chance is negative.
    """

    value: Expr
    requires: tuple[Expr, ...] = ()
    exact: bool = True
    valid: Expr = True


@runtime_checkable
class Provable(Protocol):
    """What the proof checker needs from a process. All three answers are trusted."""

    def cases(self, goal: Goal, condition: Condition) -> Iterable[Case]:
        """Cases that cover the states at which `condition` must hold; none if there are none.

        For a condition that holds "surely", they also give the primed variables, in terms of
        noises that range over their supports.
        """

    def expectations(self, goal: Goal, condition: Condition) -> Iterable[ClosedForm]:
        """Forms of E[integrand | state], to be tried in turn. Raises `NoClosedForm`."""

    def can_occur(self, goal: Goal, point: Point) -> bool:
        """Whether the process surely can be at these exact values of variables, parameters, k."""
