"""Questions about a Python step or recorded runs: the same theorems, checked on samples."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from driftcheck._parallel import stream
from driftcheck.drift._checkers import proof, recorded, simulation
from driftcheck.drift._hitting.systems.computed import Computed
from driftcheck.drift._hitting.systems.simulation import Times, Walker, by_simulation, from_times
from driftcheck.drift._model import (
    Case,
    ClosedForm,
    Condition,
    Effort,
    Evidence,
    Expr,
    Goal,
    Point,
    primed,
)
from driftcheck.drift._model.estimate import Sense, Shape
from driftcheck.drift._model.process import OVERFLOWING, Floats, Process
from driftcheck.drift._processes.recorded.runs import Runs
from driftcheck.drift._processes.system.floats import Points, evaluate
from driftcheck.drift._processes.system.system import Values
from driftcheck.drift._questions.search.constants import rounded_down
from driftcheck.drift._questions.search.distances import distances
from driftcheck.drift._questions.subject import Care, Subject
from driftcheck.drift._theorems.hypotheses import fall, unless_hit
from driftcheck.findings import Verdict
from driftcheck.formula import symbol

_K = symbol("k")
_MARGIN = 0.05  # left between a constant and the pilot's confidence bound, for the fresh draws
_SURE_MARGIN = 0.25  # beyond the most extreme value that was seen
_PLOTTED_RUNS = 300
_SHAPES = (sp.S.Half, sp.S.One, sp.S(2))  # powers of V that a drift may follow


class SampledSubject(Subject):
    """The one variable, y, is the process's potential, or the recorded value."""

    def __init__(
        self, source: Process | Runs, goal: Goal, effort: Effort, values: Sequence[Values] = ({},)
    ) -> None:
        self._source, self.goal, self.effort, self.values = source, goal, effort, values
        self.estimate = SampledEstimate(self)

    def judge(self, condition: Condition, care: Care, seed: int | None = None) -> Evidence:
        (y,), effort = (
            self.goal.variables,
            self.effort if seed is None else replace(self.effort, seed=seed),
        )
        if condition.sense == "start" and not sp.Tuple(condition.integrand, condition.bound).has(y):
            found = proof.decide(_Constants(), self.goal, condition, replace(effort, method="auto"))
        else:
            checker = recorded if isinstance(self._source, Runs) else simulation
            found = checker.decide(
                self._source, replace(self.goal, parameters=()), condition, effort
            )
        return found or Evidence(
            verdict=Verdict.UNDECIDED, method="none", reason="No method applies."
        )

    def compute(
        self,
        values: Values,
        horizon: int | None,
        share: int = 0,
        remaining: Expr | None = None,
        mean: bool = True,
    ) -> Computed:
        source, level = self._source, self.effort.level / max(share, 1)
        if isinstance(source, Runs):
            first = source.first_step_where(self._in_target(source.y, source.k))
            times = Times(np.minimum(first, source.k[source.first[1:] - 1]), np.isfinite(first))
            return from_times(times, horizon, level, "recorded runs")
        walker = Walker(
            start=source.start,
            step=source.step,
            in_target=lambda states, k: self._in_target(source.potential(states), k),
            escaped=lambda states: ~(np.abs(source.potential(states)) < OVERFLOWING),
        )
        budget = min(source.step_budget / 4, 1e7) / math.sqrt(max(share, 1))
        return by_simulation(
            walker, horizon, budget, level, stream(self.effort.seed, "runs"), self.effort.runs
        )

    def unstopped(self, potential: Expr | None) -> SampledSubject:
        goal = replace(self.goal, target=sp.false, potential=potential)
        return SampledSubject(self._source, goal, self.effort, self.values)

    def paths(self, values: Values, runs: int, steps: int) -> Iterator[Points]:
        source, (y,) = self._source, self.goal.variables
        if isinstance(source, Runs):
            yield from ({y: source.y[source.k == k]} for k in range(min(steps, source.longest) + 1))
            return
        rng = stream(self.effort.seed, "paths")
        states = source.start(max(min(runs, source.step_budget // (4 * steps + 4)), 32), rng)
        for k in range(steps + 1):
            yield {y: source.potential(states)}
            states = source.step(states, k, rng)

    def drifts(self, potential: Expr) -> tuple[str, Points, Floats]:
        source, (y,) = self._source, self.goal.variables
        if isinstance(source, Runs):
            before, after = source.y[:-1][source.stepped], source.y[1:][source.stepped]
        else:
            rng, pairs = stream(self.effort.seed, "plot"), [np.empty((2, 0))]
            states = source.start(_PLOTTED_RUNS, rng)
            for k in range(min(source.step_budget // (20 * _PLOTTED_RUNS), 500)):
                states = states[
                    ~self._in_target(ys := source.potential(states), k) & (abs(ys) < OVERFLOWING)
                ]
                if not len(states):
                    break
                ys, states = source.potential(states), source.step(states, k, rng)
                pairs.append(np.array([ys, source.potential(states)]))
            before, after = np.hstack(pairs)
        order = np.argsort(before)
        order = order[~self._in_target(before[order], 0)]
        falls = evaluate(fall(self.goal, potential), {y: before, primed(y): after}) + 0 * before
        bins = [each for each in np.array_split(order, self.effort.probes) if len(each)]
        return (
            "mean over a bin of steps",
            {y: np.array([before[each].mean() for each in bins])},
            np.array([falls[each].mean() for each in bins]),
        )

    def _in_target(self, ys: Floats, k: object) -> np.ndarray:
        return evaluate(self.goal.target, {self.goal.variables[0]: ys, _K: k}) & np.ones(
            len(ys), dtype=bool
        )


class _Constants:
    """For conditions on a theorem's constants, in which the process has no part."""

    def cases(self, goal: Goal, condition: Condition) -> list[Case]:
        return [Case({}, (condition.region,), condition.integers)]

    def expectations(self, goal: Goal, condition: Condition) -> list[ClosedForm]:
        return [ClosedForm(condition.integrand)]

    def can_occur(self, goal: Goal, point: Point) -> bool:
        return True


class SampledEstimate:
    """Each constant is a little short of what the checker confirms on draws of its own."""

    def __init__(self, subject: SampledSubject) -> None:
        self._subject, self._goal = subject, subject.goal
        self.least = cache(self._least)

    def is_plausible(self, condition: Condition) -> bool:
        return True

    def claimed(self, upper: bool) -> list[Expr]:
        return []

    def is_integer(self, value: Expr) -> bool:
        return False

    def potentials(self, shape: Shape) -> list[Expr]:
        goal = self._goal
        if goal.potential is not None or goal.target is sp.false:
            return [goal.variables[0] ** 2 if goal.potential is None else goal.potential]
        near = distances(goal, lambda _: None)[:2]
        if shape != "exponential":
            return near
        # E exp(eta X) is 1 again at about twice the eta at which it is least.
        growing = [
            sp.exp(-2 * eta * each) for each in near[:1] for eta in self.rates(fall(goal, each))
        ]
        return growing or [-each for each in near[:1]]

    def most(self, integrand: Expr, sense: Sense, per: Expr = 1) -> list[Expr]:
        return [-each for each in self.least(-integrand, sense, per)]

    def means(self, integrand: Expr, upper: bool) -> list[Expr]:
        guess = self.most if upper else self.least
        shapes = [
            potential**power for potential in self.potentials("distance")[:1] for power in _SHAPES
        ]
        return [c * shape for shape in shapes for c in guess(integrand, "mean", shape) if c > 0]

    def at_start(self, value: Expr, upper: bool) -> list[Expr]:
        counted = unless_hit(self._goal, value)
        return (
            [-c for c in self.least(-counted, "start mean")]
            if upper
            else self.least(counted, "start mean")
        )

    def rates(self, change: Expr) -> list[Expr]:
        falls, squares = self.least(-change, "mean"), self.most(change**2, "mean")
        return [
            rounded_down(drift / square, 2)
            for drift in falls
            for square in squares
            if drift > 0 and square > 0
        ]

    def contractions(self, potential: Expr) -> list[tuple[Expr, Expr]]:
        after, factors = (
            self._goal.after(potential),
            [1 - sp.S.Half**power for power in (1, 3, 5, 7)],
        )
        return [(g, b) for g in factors for b in self.most(after - g * potential, "mean")]

    def _least(self, integrand: Expr, sense: Any, per: Expr = 1) -> list[Expr]:
        goal, ratio = self._goal, integrand / per
        region = sp.true if sense.startswith("start") else ~goal.target
        if ratio.has(sp.nan):  # it counts only where it has a value
            ratio = ratio.xreplace({sp.nan: sp.S(10) ** 100})
        pilot = Condition(
            id="pilot",
            statement="",
            region=region,
            integrand=ratio,
            relation=">=",
            bound=sp.S.Zero,
            sense=sense,
        )
        found = self._subject.judge(pilot, Care.FULL, seed=self._subject.effort.seed ^ 1)
        if not abs(slack := found.details.get("slack", math.nan)) < 1e99:
            return []
        is_sampled = found.interval is not None
        if not is_sampled and abs(
            slack - float(plain := sp.Rational(f"{slack:.6g}"))
        ) <= 1e-12 * abs(slack):
            return [plain]
        margin = (1e-3 if sense == "start mean" else _SURE_MARGIN) * abs(slack)
        if found.interval is not None:
            margin = _MARGIN * abs(slack) + (found.interval[1] - found.interval[0]) / 4
        return [rounded_down(slack - margin, 4 if is_sampled or sense == "start mean" else 2)]
