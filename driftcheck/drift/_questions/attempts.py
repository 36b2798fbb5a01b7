"""Trying the theorems: candidates are ranked by their bounds, and the checkers decide the best."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from driftcheck._progress import announce
from driftcheck.drift._model import Bound, Candidate, Condition, Evidence, Expr, Goal, Theorem
from driftcheck.drift._model.estimate import DEAD_ENDS
from driftcheck.drift._model.process import StepError
from driftcheck.drift._processes.system import samples
from driftcheck.drift._processes.system.floats import evaluate
from driftcheck.drift._questions.subject import Care, Subject
from driftcheck.drift._theorems.hypotheses import MEAN, TIME
from driftcheck.findings import Verdict
from driftcheck.formula import symbol

_MOST_CANDIDATES = 120  # of one theorem
_MOST_FAILURES = 5  # candidates for one bound that may fail in the checker
_RANKED_AT = 40  # values of the parameters
_LONG_TIME = 1000.0  # tails are compared here, or at 10 times the mean
_OPEN_SUM = 0.2  # a closed form is preferred, unless its logarithm is worse by this much
_HOLDS = (Verdict.PROVED, Verdict.SUPPORTED)


@dataclass(frozen=True, eq=False)
class Attempt:
    theorem: Theorem
    goal: Goal
    candidate: Candidate
    bounds: Sequence[Bound]

    @cached_property
    def conditions(self) -> Sequence[Condition]:
        try:
            return self.theorem.conditions(self.goal, self.candidate)
        except DEAD_ENDS:
            return ()


Offer = tuple[Attempt, Bound]


class Attempts:
    """Each condition is decided once, unless it stays open and is then asked with more care.

    `care` is for the best bounds.
    """

    def __init__(
        self, subject: Subject, theorems: Sequence[Theorem], horizon: int | None, care: Care
    ) -> None:
        self.subject, self.theorems, self._horizon, self._care = subject, theorems, horizon, care
        self._evidence: dict[tuple[Any, ...], tuple[Evidence, Care]] = {}
        self._plausible: dict[tuple[Any, ...], bool] = {}
        self._best: dict[str, Offer | None] = {}
        values = samples.spread(subject.values, _RANKED_AT)
        self._points = {
            symbol(name): np.array([float(each[name]) for each in values]) for name in values[0]
        }

    @cached_property
    def all(self) -> list[Attempt]:
        return [attempt for theorem in self.theorems for attempt in self._proposed(theorem)]

    def offers(self, wanted: Callable[[Bound], bool]) -> list[Offer]:
        """The best first."""
        found = [
            (attempt, bound) for attempt in self.all for bound in attempt.bounds if wanted(bound)
        ]
        scores = [self._score(bound) for _, bound in found]
        order = sorted(range(len(found)), key=lambda i: (round(scores[i], 7), i))
        return [found[i] for i in order if scores[i] < math.inf]

    def best(self, name: str) -> Offer | None:
        """The best bound with this id whose conditions hold."""
        if name not in self._best:
            offers = self.offers(lambda bound: bound.id == name)
            self._best[name] = next(self.holding(offers, self._care), None)
        return self._best[name]

    def holding(
        self, offers: Iterable[Offer], care: Care, also: Callable[[Bound], bool] = lambda _: True
    ) -> Iterator[Offer]:
        """Those whose conditions hold. `also` is asked first; a refusal counts as a failure."""
        failures = 0
        for attempt, bound in offers:
            if failures < _MOST_FAILURES and self.is_plausible(attempt, care):
                if also(bound) and all(
                    self.evidence(each, care).verdict in _HOLDS for each in attempt.conditions
                ):
                    yield attempt, bound
                else:
                    failures += 1

    def is_plausible(self, attempt: Attempt, care: Care = Care.QUICK) -> bool:
        return bool(attempt.conditions) and not any(
            self._has_failed(each, care) for each in attempt.conditions
        )

    def evidence(self, condition: Condition, care: Care = Care.QUICK) -> Evidence:
        if (known := self._known(condition, care)) is None:
            try:
                known = self.subject.judge(condition, care)
            except StepError:
                raise
            except DEAD_ENDS:
                known = Evidence(
                    verdict=Verdict.UNDECIDED,
                    method="proof",
                    reason="A term is undefined at some state.",
                )
            self._evidence[_key(condition)] = known, care
        return known

    def is_proved(self, attempt: Attempt) -> bool:
        """Whether its bounds hold with nothing taken on trust."""
        found = map(self.evidence, attempt.conditions)
        return not self.subject.assumes and all(
            each.verdict is Verdict.PROVED and not each.assumes for each in found
        )

    def nearest(self, theorem: Theorem) -> Attempt | None:
        """Of a theorem that gave no bound, the attempt that shows best why not."""
        own = [each for each in self.all if each.theorem is theorem and each.conditions]
        # One without a bound asks only for what any constants would need.
        return min(
            own,
            key=lambda each: (
                sum(map(self._seems_false, each.conditions))
                + 100 * bool(each.bounds) * (not self.is_plausible(each)),
                not each.bounds,
            ),
            default=None,
        )

    def obstacle(self, theorem: Theorem) -> str:
        """Why a theorem gave no bound, without asking the checkers anything more."""
        if (attempt := self.nearest(theorem)) is not None:
            for condition in attempt.conditions:
                if self._has_failed(condition):
                    return f"it could not be shown that {condition.statement}"
        return "no potential and constants were found for it"

    def _seems_false(self, condition: Condition) -> bool:
        if (key := _key(condition)) not in self._plausible:
            try:
                self._plausible[key] = self.subject.estimate.is_plausible(condition)
            except StepError:
                raise
            except DEAD_ENDS:
                self._plausible[key] = False
        return not self._plausible[key]

    def _known(self, condition: Condition, care: Care) -> Evidence | None:
        known, taken = self._evidence.get(_key(condition), (None, care))
        return None if known and known.verdict is Verdict.UNDECIDED and taken < care else known

    def _has_failed(self, condition: Condition, care: Care = Care.QUICK) -> bool:
        known = self._known(condition, care)
        return self._seems_false(condition) if known is None else known.verdict not in _HOLDS

    def _proposed(self, theorem: Theorem) -> Iterator[Attempt]:
        announce(f"Searching for a potential ({theorem.name})")
        goal, seen = self.subject.goal, set()
        candidates = theorem.propose(goal, self.subject.estimate)
        deadline = time.process_time() + self.subject.effort.timeout
        for _ in range(_MOST_CANDIDATES):
            try:
                if time.process_time() > deadline or (candidate := next(candidates, None)) is None:
                    return
                if (key := (candidate.potential, *candidate.constants.items())) not in seen:
                    seen.add(key)
                    if not sp.Tuple(*candidate.constants.values()).has(sp.zoo, sp.nan, sp.I):
                        yield Attempt(theorem, goal, candidate, theorem.bounds(goal, candidate))
            except StepError:
                raise
            except DEAD_ENDS:
                continue

    def _score(self, bound: Bound) -> float:
        """Less is better, and infinity is of no use."""
        step = self._horizon
        if step is None:
            step = 0 if bound.quantity == MEAN else self._long_time
        values = np.atleast_1d(evaluate(bound.formula, {**self._points, TIME: step}))
        if np.isnan(values).all() or (
            bound.quantity == MEAN and not (values > 0).any() and bound.relation == ">="
        ):
            return math.inf
        sizes = np.log(
            np.clip(np.nan_to_num(values, nan=1.0), 1e-300, 1e300) + (bound.quantity == MEAN)
        )
        is_open = self._points and bound.formula.has(sp.Sum, sp.Integral)
        return float(sizes.mean()) * (1 if bound.relation == "<=" else -1) + _OPEN_SUM * bool(
            is_open
        )

    @cached_property
    def _long_time(self) -> Expr:
        if (mean := self.best("mean-upper")) is None:
            return _LONG_TIME
        return np.ceil(10 * np.nan_to_num(evaluate(mean[1].formula, self._points), nan=_LONG_TIME))


def _key(condition: Condition) -> tuple[Any, ...]:
    return (
        condition.region,
        condition.integrand,
        condition.relation,
        condition.bound,
        condition.sense,
    )
