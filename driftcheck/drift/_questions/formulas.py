"""Questions about a process given by formulas, which may have symbolic parameters."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy as sp

from driftcheck._parallel import stream
from driftcheck.drift._checkers import proof, visits
from driftcheck.drift._hitting.systems.computed import Computed
from driftcheck.drift._hitting.systems.enclosure import (
    CUTOFF,
    MAX_EXACT_STATES,
    Enclosure,
    ExactSolver,
)
from driftcheck.drift._hitting.systems.methods import Plan, compute
from driftcheck.drift._model import Condition, Effort, Evidence, Expr
from driftcheck.drift._model.process import Floats
from driftcheck.drift._processes.system.exact import Inexact
from driftcheck.drift._processes.system.floats import Points, evaluate
from driftcheck.drift._processes.system.line import Line
from driftcheck.drift._processes.system.provable import Symbolic
from driftcheck.drift._processes.system.stepper import Stepper
from driftcheck.drift._processes.system.system import NEVER, System, Values, describe
from driftcheck.drift._questions.claims import Comparison
from driftcheck.drift._questions.sampled import SampledSubject
from driftcheck.drift._questions.search.symbolic import SymbolicEstimate
from driftcheck.drift._questions.subject import Care, Subject, as_point
from driftcheck.drift._theorems.hypotheses import HIT, MEAN, fall
from driftcheck.errors import InputError
from driftcheck.findings import Verdict

# What one of many values of the parameters may cost.
_SHARE_OF_OUTCOMES, _SHARE_OF_STEPS = 3e6, 6e5
_EXACT_STATES = (500, 4000, 40_000)  # tried in turn, on a chain that may be infinite
_QUICK_SHARE = 0.15  # of the time limit


class FormulaSubject(Subject):
    def __init__(
        self,
        system: System,
        potential: Expr | None,
        effort: Effort,
        claimed: Sequence[tuple[bool, Expr]] = (),
    ) -> None:
        self.system, self.effort, self.process = system, effort, Symbolic(system)
        self.goal = replace(system.goal, potential=potential)
        self.values, self.unvalued = self.process.values, system.unvalued
        # Where an expectation has no closed form, one variable can still be sampled.
        is_line = len(system.variables) == 1 and not system.unvalued
        self._sampled = SampledSubject(Line(system.at({})), self.goal, effort) if is_line else None
        fallback = self._sampled.estimate if self._sampled else None
        self.estimate = SymbolicEstimate(self.process, self.goal, claimed, fallback)
        if effort.method == "simulation" and self._sampled:
            self.estimate = fallback
        self.counts_steps = system.counts_steps
        self._solvers: dict[tuple[Any, ...], ExactSolver] = {}

    @property
    def assumes(self) -> tuple[str, ...]:
        return self.process.unproved

    def judge(self, condition: Condition, care: Care) -> Evidence:
        if self._sampled and (
            self.effort.method == "simulation"
            or (
                condition.sense == "mean"
                and not self.estimate.means(condition.integrand, condition.is_upper)
            )
        ):
            return self._sampled.judge(condition, care)
        seconds = self.effort.timeout * (_QUICK_SHARE if care is Care.QUICK else 1)
        found = proof.decide(
            self.process,
            self.goal,
            condition,
            replace(self.effort, method="auto", timeout=seconds),
            locate=None if care is Care.THOROUGH else lambda *_: None,
        )
        assert found is not None
        if care is Care.THOROUGH and found.verdict is Verdict.UNDECIDED:
            return visits.decide(self.process, self.goal, condition, self.effort) or found
        return found

    def compute(
        self,
        values: Values,
        horizon: int | None,
        share: int = 0,
        remaining: Expr | None = None,
        mean: bool = True,
    ) -> Computed:
        plan = Plan(
            effort=self.effort, finite=self._is_finite, remaining=_at(remaining, values), mean=mean
        )
        if share:
            effort = replace(self.effort, level=self.effort.level / share)
            plan = replace(
                plan,
                effort=effort,
                outcomes=_SHARE_OF_OUTCOMES,
                steps=_SHARE_OF_STEPS,
                integrate=False,
            )
        try:
            return compute(self.system.at(values), horizon, plan)
        except InputError as error:
            own = {name: values[name] for name in self.unvalued}
            raise type(error)(f"{error} (with {describe(own)})" if own else str(error)) from None

    def unstopped(self, potential: Expr | None) -> FormulaSubject:
        return FormulaSubject(replace(self.system, target=NEVER), potential, self.effort)

    def paths(self, values: Values, runs: int, steps: int) -> Iterator[Points]:
        stepper, rng = Stepper(self.system.at(values)), stream(self.effort.seed, "paths")
        table = stepper.started(stepper.table(runs), rng)
        for _ in range(steps + 1):
            yield dict(zip(self.goal.variables, table, strict=False))
            table = stepper.stepped(table, rng)

    def drifts(self, potential: Expr) -> tuple[str, Points, Floats]:
        forms = self.estimate.means(fall(self.goal, potential), False)
        if self._sampled and (not forms or self.effort.method == "simulation"):
            return self._sampled.drifts(potential)
        points = self.estimate.grid.around_the_start()
        is_exact = not forms or self.process.means(fall(self.goal, potential), False)[0].exact
        return (
            "drift" if is_exact else "lower bound on the drift",
            points,
            evaluate(forms[0] if forms else sp.nan, points) + 0 * points[self.goal.variables[0]],
        )

    def enclose(
        self,
        values: Values,
        part: Comparison,
        horizon: int,
        states: int | None,
        remaining: Expr | None,
    ) -> Iterator[Enclosure]:
        enough = max(2 * (states or 0), _EXACT_STATES[1])
        sizes = [MAX_EXACT_STATES] if self._is_finite else {min(n, enough) for n in _EXACT_STATES}
        # Leaving unlikely outcomes out is quicker, and keeps every end but the mean's upper one.
        for cutoff in (CUTOFF, 0) if self.unvalued else (0,):
            key = (cutoff, *(values[name] for name in self.unvalued))
            with suppress(Inexact):
                if key not in self._solvers:
                    self._solvers[key] = ExactSolver(self.system.at(values), cutoff)
                solver = self._solvers[key]
                for most in sorted(sizes):
                    if part.quantity == MEAN:
                        yield solver.mean(most, _at(remaining, values))
                    else:
                        yield solver.probability(most, horizon)[part.quantity != HIT]
                    if solver.is_closed:
                        break
            if part.quantity != MEAN or part.is_upper:
                return

    @cached_property
    def _is_finite(self) -> bool:
        """Whether the invariant set bounds every variable on both sides."""
        bounded: set[tuple[Expr, bool]] = set()
        gaps = [
            fact.gts - fact.lts
            for fact in self.process.facts.known
            if isinstance(fact, sp.Ge | sp.Le)
        ]
        for _ in self.goal.variables:
            for gap in gaps:
                slopes = {v: gap.diff(v) for v in self.goal.variables if gap.has(v)}
                if all(slope.is_number for slope in slopes.values()):
                    # gap >= 0 bounds a term from below if all the others are bounded from above.
                    free = [v for v, slope in slopes.items() if (v, bool(slope > 0)) not in bounded]
                    for v in slopes:
                        if set(free) <= {v}:
                            bounded.add((v, bool(slopes[v] < 0)))
        return len(bounded) == 2 * len(self.goal.variables)


def _at(value: Expr | None, values: Values) -> Expr | None:
    return None if value is None else value.xreplace(as_point(values))
