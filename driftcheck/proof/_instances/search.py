"""Looking for an instance that meets the hypotheses, and for one at which the claim fails."""

from __future__ import annotations

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from driftcheck._precision import precision
from driftcheck.errors import InputError
from driftcheck.formula import Formula, Node
from driftcheck.formula._tree import COMPARISONS
from driftcheck.proof._engine.intervals import Enclosures
from driftcheck.proof._instances import text
from driftcheck.proof._instances.confirmation import Confirmation, Failure
from driftcheck.proof._instances.evaluation import Undrawn, Unknown
from driftcheck.proof._instances.family import Family
from driftcheck.proof._instances.instance import Instance
from driftcheck.proof._instances.ranges import require_covered
from driftcheck.proof._instances.shapes import shapes
from driftcheck.proof._instances.template import Shape
from driftcheck.proof._statement import Statement

_BITS = 256
_QUICK, _THOROUGH = (3,), (30, 12, 60, 30)  # generations of the optimiser, in each round
_DIGITS = (0, 1, 2, 3, 5, 9, 15)
_GRACE_SECONDS = 0.7  # to finish confirming an instance once the search's time is up
_RESERVE = 0.15  # the share of its time that a long search leaves for that
_SUSPICIOUS, _ROUGHLY_SUSPICIOUS = -1e-6, -0.05
_VERY_LATE = 10**300
_MAX_EXAMPLES_TRIED = 3  # in each shape
_NOT_EVALUATED = (Unknown, Undrawn, RecursionError, OverflowError)


@dataclass(frozen=True)
class Examination:
    """What the instances show.

    Attributes
    ----------
    counterexample, sides, undefined
        An instance as text, confirmed from that text; the values of the comparison that fails
        there; and whether the claim has no value there.
    example
        Whether some instance surely meets the hypotheses.
    tried
        What the claim survived, as a sentence. None if it survived nothing worth the name.
    reason
        Why the claim fails, or why `tried` is None.
    """

    counterexample: Mapping[str, str] | None = None
    reason: str | None = None
    sides: tuple[str, str] | None = None
    undefined: bool = False
    example: bool = False
    tried: str | None = None


class _OutOfTime(Exception):
    pass


def examine(
    statement: Statement,
    seconds: float,
    *,
    thorough: bool,
    deepest: bool = False,
    hint: Mapping[str, Node] | None = None,
) -> Examination:
    """Search for about `seconds` of CPU time at most. A claim for large n is never refuted.

    With `deepest`, a counterexample is pushed as far as it goes, and not kept short.
    `hint` gives values of scalars to try.
    """
    search = _Search(statement, seconds, deepest)
    with precision(_BITS), np.errstate(all="ignore"), suppress(_OutOfTime):
        search.run(_THOROUGH if thorough or deepest else _QUICK, hint or {})
    return search.found or search.summary()


def confirm(statement: Statement, printed: Mapping[str, str]) -> Examination | None:
    """What surely holds at one instance, given as a counterexample is printed; else None.

    `example` says whether it meets the hypotheses, and `counterexample` whether the claim fails.
    Values are written as in these examples: a vector "(1, 0)"; a sequence "from index 1: 2, 3;
    for k >= 3: a[k] = a[k - 1]/2"; a random name "0 with chance 0.9; 5 with chance 0.1".
    """
    with precision(_BITS), suppress(_OutOfTime, *_NOT_EVALUATED):
        return _confirmed(statement, printed, _Search(statement, 20.0))
    return None


def _confirmed(
    statement: Statement, printed: Mapping[str, str], search: _Search
) -> Examination | None:
    if statement.eventually:
        return None
    try:
        instance = text.read(statement, printed)
        confirmation = Confirmation(statement, instance, search.tick)
        if not confirmation.admits():
            return Examination()
        failure = confirmation.failure()
    except (ValueError, LookupError, TypeError, AttributeError):
        return None  # the text is not an instance of this statement
    if failure is None:
        return Examination(example=True)
    reason, sides = _explained(confirmation, failure)
    return Examination(dict(printed), reason, sides, failure.undefined, example=True)


def _explained(confirmation: Confirmation, failure: Failure) -> tuple[str, tuple[str, str] | None]:
    exact, part = confirmation.exact, failure.part
    if failure.undefined:
        return (
            f"The claim is undefined there: a part of {Formula.of(part).text} has no value.",
            None,
        )
    if exact.statement.is_random(part):
        return f"There {Formula.of(part).text} fails with a positive probability.", None
    if part.op not in COMPARISONS or exact.statement.is_vector(part.args[0]):
        return "The claim is false at the witness.", None
    box = Enclosures(exact.boxes)
    balls = [
        low.union(high) for low, high in (box(exact.closed(s, failure.bound)) for s in part.args)
    ]
    if not all(ball.is_finite() for ball in balls):
        return (
            "The claim is false at the witness" + ": a side is infinite" * exact.diverged + ".",
            None,
        )
    shown = [tuple(_decimal(ball, digits) for ball in balls) for digits in (7, 12, 20, 40)]
    left, right = next((each for each in shown if each[0] != each[1]), shown[0])
    return f"It would need {left} {part.op} {right} at the witness.", (left, right)


def _decimal(ball: Any, digits: int) -> str:
    if ball.contains(0):
        return "0" if ball.rad() < 1e-50 else f"about {float(ball):.2g}"
    digits = max(2, min(digits, int(ball.rel_accuracy_bits() * 0.3)))
    mantissa, mark, exponent = ball.mid().str(digits, radius=False).partition("e")
    return (
        (mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa)
        + mark
        + exponent.lstrip("+")
    )


class _Search:
    def __init__(self, statement: Statement, seconds: float, deepest: bool = False) -> None:
        self.statement, self.deepest = statement, deepest
        self.deadline = time.process_time() + (1 - _RESERVE) * seconds
        self.grace = max(_GRACE_SECONDS, _RESERVE * seconds)
        self.found: Examination | None = None
        self.example = False
        self.doubt: str | None = None
        self.admitted = 0
        self.sizes: list[Shape] = []

    def tick(self) -> None:
        if time.process_time() > self.deadline + self.grace:
            raise _OutOfTime

    def _search_tick(self) -> None:
        if time.process_time() > self.deadline + self.grace * (not self.example):
            raise _OutOfTime

    def run(self, rounds: tuple[int, ...], hint: Mapping[str, Node]) -> None:
        for round_, generations in enumerate(rounds):
            rng = np.random.default_rng(generations + round_)
            for shape in shapes(self.statement, hint, round_):
                with suppress(*_NOT_EVALUATED):
                    self._search_shape(shape, rng, generations)
                if self.found:
                    require_covered(self.statement, lambda: None)
                    return
                self._search_tick()

    def _search_shape(self, shape: Shape, rng: np.random.Generator, generations: int) -> None:
        family = Family(self.statement, shape, self._search_tick)
        family.tick, examples = self.tick, 0
        try:
            for margin, point in family.search(rng, generations, self.deepest):
                if margin < 0 and not self.statement.eventually:
                    self._round(family, point, margin)
                elif self.statement.eventually and (margin < 0 or not examples):
                    examples += 1
                    self._try_late(family, point)
                elif not self.example and examples < _MAX_EXAMPLES_TRIED:
                    examples += 1
                    self._round(family, point, margin)
                if self.found:
                    return
                self._search_tick()
        finally:
            if family.admitted:
                self.admitted += family.admitted
                self.sizes.append(shape)

    def _round(self, family: Family, point: Any, margin: float) -> None:
        """Try ever finer exact instances near a point that is good in floats."""
        wants_failure, settled, tried = margin < 0, False, []
        before = self.doubt
        if margin < (_ROUGHLY_SUSPICIOUS if family.floats.rough else _SUSPICIOUS):
            # It stands if the time runs out first.
            self.doubt = (
                f"In floats the claim seems to fail{_at(family.template.shape)}, but that could "
                "not be confirmed exactly."
            )
        for digits in _DIGITS[-2:] if self.deepest and wants_failure else _DIGITS:
            try:
                instance = family.rounded(point, digits)
                if instance in tried:
                    continue
                tried.append(instance)
                confirmation = Confirmation(self.statement, instance, self.tick)
                if not confirmation.admits(late=False):
                    settled = True
                    continue
                if (
                    wants_failure
                    and (family.endless or self.example)
                    and not confirmation.failure()
                ):
                    settled = True
                    continue
            except _NOT_EVALUATED:
                settled = False
                continue
            settled = False
            for ending in family.endings(instance):
                with suppress(*_NOT_EVALUATED):
                    if settled := self._try(ending, wants_failure):
                        break
            if self.found or (self.example and not wants_failure):
                return
        if settled:
            self.doubt = before

    def _try(self, instance: Instance, wants_failure: bool = True) -> bool:
        """Whether the instance meets the hypotheses."""
        confirmation = Confirmation(self.statement, instance, self.tick)
        if not confirmation.admits():
            return False
        self.example = True
        if wants_failure and confirmation.failure():
            with suppress(InputError):
                found = _confirmed(self.statement, text.printed(self.statement, instance), self)
                self.found = found if found and found.counterexample is not None else None
            if not self.found:
                self.doubt = "An instance seems to refute the claim, but not once it is printed."
                raise Unknown
        return True

    def _try_late(self, family: Family, point: Any) -> None:
        """A claim for large n, at the same values of the other names and an n far beyond floats."""
        assert self.statement.eventually
        near = family.rounded(point, 2)
        key = (self.statement.eventually, None)
        far = replace(near, values={**near.values, key: Node.number(_VERY_LATE)})
        for instance in (far, near):
            for ending in family.endings(instance):
                with suppress(*_NOT_EVALUATED):
                    confirmation = Confirmation(self.statement, ending, self.tick)
                    if confirmation.admits():
                        self.example = True
                        if confirmation.failure():
                            self.doubt = f"The claim still fails at the largest {key[0]} tried."
                        return

    def summary(self) -> Examination:
        if self.doubt or not (self.admitted and self.example):
            nothing = "No instance was found that surely meets the hypotheses."
            unread = "The claim could not be evaluated at any instance."
            reason = self.doubt or (unread if self.example else nothing)
            return Examination(reason=reason, example=self.example)
        return Examination(example=True, tried=self._tried())

    def _tried(self) -> str:
        statement, sizes = self.statement, self.sizes
        late = statement.eventually
        counts = sorted(
            {name for shape in sizes for name in shape.fixed} & statement.integers - {late}
        )
        extents = [
            f"{name} up to {max(int(s.fixed[name].rational or 0) for s in sizes):,}"
            for name in counts
        ]
        if late:
            extents.append(f"{late} large but finite")
        if statement.vectors:
            extents.append(f"dimension up to {max(shape.dimension for shape in sizes)}")
        if None in statement.random.values():
            extents.append(f"laws of up to {max(shape.atoms for shape in sizes)} values")
        if statement.functions:
            extents.append("piecewise quadratic functions")
        within = f" ({'; '.join(extents)})" if extents else ""
        return (
            f"The claim also holds beyond the {self.admitted:,} instances that were sampled or "
            f"reached by optimisation{within}."
        )


def _at(shape: Shape) -> str:
    values = ", ".join(f"{name} = {Formula.of(value).text}" for name, value in shape.fixed.items())
    return f" at {values}" if values else ""
