"""What a question is about, whether it is given by formulas, by a Python step or by runs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import Any

import sympy as sp

from driftcheck.drift._hitting.systems.computed import Computed
from driftcheck.drift._hitting.systems.enclosure import Enclosure
from driftcheck.drift._model import Condition, Effort, Evidence, Expr, Goal
from driftcheck.drift._model.process import Floats
from driftcheck.drift._processes.system.floats import Points
from driftcheck.drift._processes.system.system import Values
from driftcheck.drift._questions.claims import Comparison
from driftcheck.formula import symbol


class Care(IntEnum):
    """How much a condition is worth."""

    QUICK = 0  # for a bound that no one asked for
    FULL = 1
    THOROUGH = 2  # it becomes a finding, so a failure is also sought at a state that occurs


class Subject(ABC):
    """A process together with its goal.

    Attributes
    ----------
    estimate
        An `Estimate` that also says whether a condition `is_plausible`.
    values
        Values of the parameters that the assumptions allow, the plainest first.
    unvalued
        The parameters that the process itself depends on.
    """

    goal: Goal
    effort: Effort
    estimate: Any
    values: Sequence[Values] = ({},)
    unvalued: tuple[str, ...] = ()
    counts_steps = True  # whether k is the step index

    @property
    def assumes(self) -> tuple[str, ...]:
        """What every conclusion about the process takes on trust."""
        return ()

    @abstractmethod
    def judge(self, condition: Condition, care: Care) -> Evidence: ...

    @abstractmethod
    def compute(
        self,
        values: Values,
        horizon: int | None,
        share: int = 0,
        remaining: Expr | None = None,
        mean: bool = True,
    ) -> Computed:
        """P(T <= horizon), and E T if `mean`. `share` such calls share the effort."""

    @abstractmethod
    def unstopped(self, potential: Expr | None) -> Subject:
        """The same process without a target."""

    @abstractmethod
    def paths(self, values: Values, runs: int, steps: int) -> Iterator[Points]:
        """The states of some runs at k = 0, 1, and so on, whatever the target."""

    @abstractmethod
    def drifts(self, potential: Expr) -> tuple[str, Points, Floats]:
        """For a plot: a label, states at one value of the parameters, and E[V - V'] at each."""

    def enclose(
        self,
        values: Values,
        part: Comparison,
        horizon: int,
        states: int | None,
        remaining: Expr | None,
    ) -> Iterator[Enclosure]:
        """The quantity in `part`, ever more tightly. `states` is about how many count."""
        return iter(())


def as_point(values: Values) -> dict[Expr, Expr]:
    return {symbol(name): sp.Rational(value) for name, value in values.items()}
