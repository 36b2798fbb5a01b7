"""What an experiment is given, and what it hands back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from driftcheck._parallel import stream
from driftcheck.findings import Finding, Verdict
from driftcheck.sgdexp._kernels import Floats, Steps

_POINTS = 200
_UNDECIDED = " The trials disagree; more of them, or the paper's own choices, may settle it."


@dataclass(frozen=True)
class Plan:
    """One run of one experiment."""

    name: str
    trials: int
    seed: int

    def stream(self, *key: int | str) -> np.random.Generator:
        return stream(self.seed, "reproduce", self.name, *key)


@dataclass(frozen=True)
class Curve:
    """A method's error or loss: a row a trial, and a column for each of `steps`.

    Curves of one `family` are one method with different steps, and share a colour.
    """

    label: str
    steps: Steps
    values: Floats
    family: str | None = None

    @property
    def final(self) -> Floats:
        return self.values[:, -1]

    def to_dict(self) -> dict[str, Any]:
        return {
            "label": self.label,
            "steps": self.steps,
            "mean": self.values.mean(axis=0),
            "final": self.final,
        }


@dataclass(frozen=True)
class Panel:
    """One plot. `marks` are labelled levels to compare the curves with."""

    name: str
    title: str
    curves: tuple[Curve, ...]
    quantity: str = "relative error"
    marks: tuple[tuple[str, float], ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "title": self.title,
            "quantity": self.quantity,
            "marks": dict(self.marks),
            "curves": [curve.to_dict() for curve in self.curves],
        }


@dataclass(frozen=True)
class Outcome:
    """A verdict, the rule that gave it, and what was measured: in brief, and in a sentence."""

    verdict: Verdict
    criterion: str
    ours: str
    reason: str
    estimate: float
    interval: tuple[float, float] | None = None
    bound: float | None = None

    def noting(self, remark: str) -> Outcome:
        return replace(self, reason=f"{self.reason} {remark}")


@dataclass(frozen=True)
class Experiment:
    """One experiment's plots and claims, and the choices that the paper left to us."""

    plan: Plan
    title: str
    choices: Sequence[str]
    panels: Sequence[Panel]
    claims: Mapping[str, tuple[str, Outcome]]  # name -> the claim, and how it fared

    @property
    def findings(self) -> tuple[Finding, ...]:
        return tuple(
            Finding(
                id=f"{self.plan.name}/{name}",
                statement=claim,
                verdict=outcome.verdict,
                method=outcome.criterion,
                assumes=(f"the choices listed for {self.plan.name}, which the paper leaves open",),
                reason=outcome.reason + _UNDECIDED * (outcome.verdict is Verdict.UNDECIDED),
                bound=outcome.bound,
                estimate=outcome.estimate,
                interval=outcome.interval,
                details={"ours": outcome.ours},
            )
            for name, (claim, outcome) in self.claims.items()
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.plan.name,
            "title": self.title,
            "trials": self.plan.trials,
            "choices": self.choices,
            "panels": [panel.to_dict() for panel in self.panels],
        }


def checkpoints(steps: int) -> Steps:
    """Where a run of this length is recorded."""
    return np.unique(np.linspace(0, steps, _POINTS + 1).round().astype(np.int64))
