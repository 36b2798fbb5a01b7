"""The search for a proof: close a goal outright, or try the plans that reduce it, ever deeper.

Samples in floats steer the search away from goals that look false. They never close a goal.
"""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from driftcheck.errors import InputError
from driftcheck.formula import Node
from driftcheck.proof._engine import calculus, cases, rewriting, waves
from driftcheck.proof._engine.algebra import TooLarge
from driftcheck.proof._engine.boxes import LONG, cover
from driftcheck.proof._engine.exact import Truth, truth
from driftcheck.proof._engine.plans import Goal, Plan, shown
from driftcheck.proof._engine.terms import ROUNDING, is_plain, standard, transcendentals

# Each round is a depth of search and an effort for the methods that close a goal.
ROUNDS = (
    (0.5, 0), (1, 0), (1.5, 0), (2, 0), (2.75, 0), (0.5, 1), (3.75, 0), (1.5, 1), (5, 0), (7, 0),
    (0.5, 2), (4, 1), (9, 0), (1.5, 2), (7, 1), (4, 2), (1.5, 3), (12, 2), (12, 3),
)  # fmt: skip
_Z3_SECONDS = (0.1, 0.5, 2.0, 10.0)
_FEW_VALUES, _MANY_VALUES = 8, 3000


class OutOfTime(Exception):
    pass


class Step(NamedTuple):
    """A proof: how a goal was shown, and the proofs of the goals that this left."""

    method: str
    text: str
    parts: tuple[Step, ...] = ()

    def methods(self) -> list[str]:
        inner = (method for part in self.parts for method in part.methods())
        return list(dict.fromkeys(filter(None, [self.method, *inner])))

    def outline(self, indent: str = "") -> Iterator[str]:
        if self.text:
            yield indent + self.text
        for part in self.parts:
            yield from part.outline(indent + "  " * bool(self.text))


@dataclass
class _Progress:
    plans: list[tuple[float, Iterator[Plan]]]
    proof: Step | None = None
    effort: int = -1
    hopeless: bool = False
    active: bool = False
    failed: list[tuple[float, int]] = field(default_factory=list)


class Prover:
    """`suspect` hears of each point at which a goal seems to fail, and may raise."""

    def __init__(self, deadline: float, suspect: Callable[[Mapping[str, Fraction]], None]) -> None:
        self.deadline, self._suspect = deadline, suspect
        self._progress: dict[Goal, _Progress] = {}

    def tick(self) -> None:
        if time.process_time() > self.deadline:
            raise OutOfTime

    def seconds(self, wanted: float) -> float:
        self.tick()
        return min(wanted, self.deadline - time.process_time())

    def show(self, goal: Goal, depth: float, effort: int) -> Step | None:
        self.tick()
        condition = standard(goal.condition)
        if condition in goal.region.facts:
            return Step("assumption", f"{shown(condition)}: assumed")
        if goal.region.plainly_implies(condition):
            return Step("ball arithmetic", f"{shown(condition)}: by its enclosure")
        if not condition.names and truth(condition, {}) is Truth.TRUE:
            return Step("exact evaluation", f"{shown(condition)}: by evaluation")
        if goal.region.is_empty:
            return Step("", "")
        if condition.op == "and":
            parts = [Goal(goal.region, part) for part in condition.args]
            return self._follow(Plan("", "", parts, 0), depth, effort)
        # The facts on other variables matter only if they rule everything out.
        near = goal.region.about(condition.names) if goal.region.samples.count else goal.region
        goal = Goal(near, condition)
        if goal not in self._progress:
            self._progress[goal] = _Progress(_plans(goal), hopeless=near.seems_false(condition))
        progress = self._progress[goal]
        tried = any(depth <= d and effort <= e for d, e in progress.failed)
        if not (progress.proof or progress.hopeless or progress.active or tried):
            progress.active = True
            try:
                progress.proof = self._work(goal, progress, depth, effort)
            finally:
                progress.active = False
            progress.failed.append((depth, effort))
        return progress.proof

    def _work(self, goal: Goal, progress: _Progress, depth: float, effort: int) -> Step | None:
        if progress.effort < effort:
            progress.effort = effort
            if step := self._close(goal, progress, effort):
                return step._replace(text=f"{shown(goal.condition)}: {step.text}")
        for index, (least, made) in enumerate(() if progress.hopeless else progress.plans):
            if least > depth:
                continue
            kept, plans = itertools.tee(made)
            progress.plans[index] = least, kept
            for plan in plans:
                self.tick()
                if plan.cost <= depth and (step := self._follow(plan, depth, effort)):
                    return step._replace(text=step.text and f"{shown(goal.condition)}: {step.text}")
                if plan.enough:
                    return None
        return None

    def _follow(self, plan: Plan, depth: float, effort: int) -> Step | None:
        if len(plan.goals) < 20 and any(map(_seems_false, plan.goals)):
            return None
        parts = []
        for goal in plan.goals:
            step = self.show(goal, depth - plan.cost, effort)
            if step is None:
                return None
            parts.append(step)
        return Step(plan.method, plan.text, tuple(parts))

    def _close(self, goal: Goal, progress: _Progress, effort: int) -> Step | None:
        area, condition = goal
        parts = transcendentals(Node("and", condition, *area.facts))
        algebraic = not any(part.names for part in transcendentals(condition))
        if not (algebraic or effort) and condition.op == ">=" and _seems_zero(goal):
            return None  # algebra is far quicker at an identity
        z3_first = algebraic and not (condition.size > LONG and area.is_bounded)
        if z3_first and (step := self._ask_z3(goal, progress, effort, exact=not parts)):
            return step
        if condition.op in (">", ">=") and condition.names and not progress.hopeless:
            covering = cover(area, condition, effort, self.tick)
            if covering.stuck is None:
                method = "Taylor forms" if covering.taylor else "branch and bound"
                return Step(f"{method} in ball arithmetic", f"{method}, {covering.boxes} boxes")
            self._suspect(covering.stuck)
        if z3_first or (condition.size > LONG and not effort):
            return None
        return self._ask_z3(goal, progress, max(0, effort - 1), exact=not parts)

    def _ask_z3(self, goal: Goal, progress: _Progress, effort: int, *, exact: bool) -> Step | None:
        area, failure = goal.region, [standard(goal.condition, False)]
        everything = Node("and", goal.condition, *area.facts)
        has_wholes = bool(area.integers) or any(p.op in ROUNDING for p in everything.walk())
        attempts = [(False, 0), *[(True, 0)] * has_wholes]
        attempts += [(False, effort)] * (effort > 0 and len(area.names) > 1)
        for whole, shuffle in attempts:
            seconds = self.seconds(_Z3_SECONDS[effort])
            answer = area.solve(failure, seconds, whole=whole, shuffle=shuffle)
            if answer.status == "unsat":
                return Step("z3", "z3")
            if answer.status == "sat":
                self._suspect(answer.model)
                if whole == has_wholes:
                    progress.hopeless = exact
                    break
        return None


def _seems_zero(goal: Goal) -> bool:
    return goal.region.samples.count > 0 and goal.region.samples.sign(goal.left) == 0


def _seems_false(goal: Goal) -> bool:
    return goal.region.seems_false(standard(goal.condition))


def _plans(goal: Goal) -> list[tuple[float, Iterator[Plan]]]:
    """Each kind of plan with its least cost. Plans are made only when the search gets that deep."""
    comparison = goal.condition.op != "or"
    smooth = goal.condition.op in (">", ">=") and is_plain(goal.left)
    bounded = goal.region.is_bounded
    makers: list[tuple[bool, float, Callable[[Goal], Iterator[Plan]]]] = [
        (comparison, 0, waves.expand_angles),
        (True, 0, cases.use_equations),
        (True, 0, partial(cases.enumerate_integer, most=_FEW_VALUES)),
        (comparison, 0, cases.split_pieces),
        (smooth and bounded, 0, rewriting.expand_exponential),
        (smooth and bounded, 0.5, rewriting.straighten),
        (comparison, 0, cases.split_factors),
        (True, 0, cases.split_condition),
        (True, 0, cases.split_facts),
        (smooth, 0.25, _tighten),
        (smooth, 0.5, rewriting.combine_logarithms),
        (smooth, 0.5, rewriting.square),
        (smooth, 0.25, rewriting.take_logarithms),
        (smooth, 0.5, waves.reduce_angles),
        (smooth, 0.5, cases.contrapose),
        (smooth, 1, calculus.use_derivatives),
        (smooth, 1, rewriting.drop_a_variable),
        (smooth, 1, rewriting.replace_by_bounds),
        (smooth, 1 if len(goal.condition.names) == 1 else 2, calculus.split_range),
        (smooth and not bounded, 1, rewriting.straighten),
        (True, 0, partial(cases.enumerate_integer, most=_MANY_VALUES)),
        (True, 1, cases.peel_integer),
    ]
    return [(least, _guarded(maker, goal)) for applies, least, maker in makers if applies]


def _guarded(maker: Callable[[Goal], Iterator[Plan]], goal: Goal) -> Iterator[Plan]:
    # A plan whose terms would outgrow the limits on formulas is simply not made.
    with suppress(TooLarge, InputError):
        yield from maker(goal)


def _tighten(goal: Goal) -> Iterator[Plan]:
    tighter = goal.region.tightened
    if tighter.box != goal.region.box:
        yield Plan("", "", [Goal(tighter, goal.condition)], 0.25, True)
