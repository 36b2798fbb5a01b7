"""Plans that use derivatives.

Fix all variables but x. The region's points then lie between bounds on x. If the term is
differentiable there and grows as x moves away from some anchor, it is at least its value or its
limit at the anchor. If it is concave, it is at least the lesser of those at the two ends.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from driftcheck.formula import Node, domain
from driftcheck.proof._engine.algebra import TooLarge
from driftcheck.proof._engine.intervals import Enclosures
from driftcheck.proof._engine.limits import limit
from driftcheck.proof._engine.plans import Goal, Plan, shown
from driftcheck.proof._engine.region import Region, region
from driftcheck.proof._engine.rewriting import by_exponent, factors_of, in_terms_of, summands
from driftcheck.proof._engine.sampling import roundest
from driftcheck.proof._engine.terms import (
    INVERSES,
    add,
    compare,
    derivative,
    div,
    exp,
    mul,
    neg,
    smooth_where,
    sub,
    term,
    transcendentals,
    variable,
)  # fmt: skip

_MAX_FORMS = 6
_LOST_IN_A_DERIVATIVE = ("log", "erfc", *INVERSES)
_USUAL_ANCHORS = tuple(term(Fraction(value)) for value in ("0", "1", "1/2", "-1", "2"))


class _End(NamedTuple):
    """A term that has the sign of the value or the limit at an anchor, and what that takes."""

    value: Node
    attained: bool
    needs: tuple[Node, ...] = ()


def use_derivatives(goal: Goal) -> Iterator[Plan]:
    for step in (_Section.monotone, _Section.concave):
        for section in _sections(goal):
            yield from step(section)


def split_range(goal: Goal) -> Iterator[Plan]:
    for step in (_Section.split, _Section.cut):
        for section in _sections(goal):
            yield from step(section)


@lru_cache(maxsize=256)
def _sections(goal: Goal) -> list[_Section]:
    sections = []
    for name in sorted(goal.left.names):
        with suppress(TooLarge):
            for form in dict.fromkeys(_forms(goal, name)):
                sections += [_Section(goal, form, name)] if name in form.names else []
    return sorted(sections, key=_Section.difficulty)[:_MAX_FORMS]


def _forms(goal: Goal, name: str) -> Iterator[Node]:
    """Positive multiples of the term, such that the derivative loses a log or an exp."""
    area, left = goal.region, goal.left
    yield left
    logs = [p for p in transcendentals(left) if p.op in _LOST_IN_A_DERIVATIVE and name in p.names]
    divisors = [line[0] for part in logs if (line := in_terms_of(left, part))]
    groups = {u: a for u, a in by_exponent(left).items() if name in u.names}
    for exponent in list(groups)[:3]:
        yield area.tidy(mul(left, exp(neg(exponent))))
    if groups:
        at = variable(name)
        bare = [factors_of(each) for each in summands(left) if at in factors_of(each)]
        divisors.append(add(*(mul(*(f for f in factors if f != at)) for factors in bare)))
    for divisor in divisors:
        if name in divisor.names and (side := area.samples.sign(divisor)):
            positive = mul(side, divisor)
            if area.implies(compare(positive, ">")):
                yield area.algebra.simplify(div(left, positive))


class _Section:
    """One form of a goal's term, as a function of one variable."""

    def __init__(self, goal: Goal, form: Node, name: str) -> None:
        self.goal, self.area, self.form, self.name = goal, goal.region, form, name
        self.at = variable(name)
        self.slope = self.area.tidy(derivative(form, name))
        self.factors = [f for f, _ in self.area.algebra.factor(self.slope)[1] if f.op != "exp"]
        self.lower, self.upper = self.area.bounds(name)

    def difficulty(self) -> tuple[int, int]:
        counts = (sum(bool(p.names) for p in transcendentals(f)) for f in self.factors)
        return max(counts, default=0), max((factor.size for factor in self.factors), default=0)

    def _others(self) -> Region:
        """A region of the other variables, which holds those of each of the goal's points."""
        facts = [fact for fact in self.area.facts if self.name not in fact.names]
        for low, high in itertools.product(self.lower, self.upper):
            facts.append(compare(low.value, "<" if low.strict or high.strict else "<=", high.value))
        facts += [need for bound in [*self.lower, *self.upper] for need in domain(bound.value)]
        rest = region(facts, self.area.names - {self.name}, self.area.integers - {self.name})
        for name in sorted(rest.names):
            for op, end, was in zip((">=", "<="), rest.box[name], self.area.box[name], strict=True):
                if isinstance(end, float) and isinstance(was, Fraction):
                    facts.append(compare(variable(name), op, was))
        return region(facts, rest.names, rest.integers)

    def _between(self, lower: list[Node], upper: list[Node]) -> Region:
        inside = [compare(self.at, ">", low) for low in lower]
        inside += [compare(self.at, "<", high) for high in upper]
        others = self._others()
        return region([*others.facts, *inside], self.area.names, others.integers)

    def _derivative(self, inside: Region, order: int) -> Node:
        """`self.slope` was simplified with signs that may not hold on all of `inside`."""
        found = self.form
        for _ in range(order):
            found = derivative(found, self.name)
        return inside.tidy(found)

    def _value(self, anchor: Node) -> _End:
        value = self.form.substitute({self.name: anchor})
        attained = not self.area.implies(compare(self.at, "!=", anchor))
        return _End(value, attained, (*domain(anchor), *domain(value)))

    def _end(self, side: int) -> _End | None:
        """At the lower end for side 1, at the upper end for side -1."""
        bounds = self.lower if side > 0 else self.upper
        if len(bounds) > 1:
            return self._value(Node("max" if side > 0 else "min", *(b.value for b in bounds)))
        others, approach = self._others(), mul(-side, self.at)
        if bounds:
            end = self._value(bounds[0].value)
            if end.attained or all(map(others.implies, end.needs)):
                return end
            approach = add(bounds[0].value, div(side, self.at))
        value = limit(others, self.form.substitute({self.name: approach}), self.name)
        if value is not None:
            return _End(value, False)
        return self._value(bounds[0].value) if bounds else None

    def _plan(
        self, text: str, ends: list[_End], signs: list[tuple[Region, int]], order: int = 1
    ) -> Plan:
        """`signs` says where the derivative of this order is to have which sign."""
        slopes = [(inside, mul(sign, self._derivative(inside, order))) for inside, sign in signs]
        others, op = self._others(), self.goal.condition.op
        # A strict claim gets its strictness from the ends if they have it, else from the slope.
        from_slope = op == ">" and not any(end.attained for end in ends)
        from_slope = from_slope and not all(others.samples.signs(end.value).all() for end in ends)
        goals = [Goal(others, need) for end in ends for need in end.needs]
        goals += [Goal(at, need) for at, _ in slopes for need in smooth_where(self.form, self.name)]
        goals += [Goal(others, compare(end.value, ">=" if from_slope else op)) for end in ends]
        goals += [Goal(inside, compare(s, ">" if from_slope else ">=")) for inside, s in slopes]
        return Plan("derivatives", f"{shown(self.form)} {text}", goals)

    def _sides(self) -> tuple[list[Node], list[Node]]:
        return [bound.value for bound in self.lower], [bound.value for bound in self.upper]

    def _turning_points(self) -> list[Node]:
        return [root for factor in self.factors for root in self.area.roots(factor, self.name)]

    def monotone(self) -> Iterator[Plan]:
        samples, (lower, upper) = self.area.samples, self._sides()
        if (side := samples.sign(self.slope)) is not None:
            for each in [side] if side else [1, -1]:
                if end := self._end(each):
                    text = f"{'rises' if each > 0 else 'falls'} with {self.name}"
                    yield self._plan(text, [end], [(self._between(lower, upper), each)])
            return
        peers = map(variable, sorted(self.form.names - {self.name}))
        for anchor in dict.fromkeys([*_USUAL_ANCHORS, *peers, *self._turning_points()]):
            if (samples.signs(self.slope) * samples.signs(sub(self.at, anchor)) >= 0).all():
                slopes = [
                    (self._between([anchor], upper), 1),
                    (self._between(lower, [anchor]), -1),
                ]
                text = f"is least at {self.name} = {shown(anchor)}"
                yield self._plan(text, [self._value(anchor)], slopes)
                return

    def concave(self) -> Iterator[Plan]:
        if self.area.samples.sign(self.slope) is not None:
            return
        bend = derivative(self.slope, self.name)
        if self.area.samples.sign(bend) in (0, -1):
            low, high = self._end(1), self._end(-1)
            if low and high:
                slopes = [(self._between(*self._sides()), -1)]
                yield self._plan(f"is concave in {self.name}", [low, high], slopes, 2)

    def _halves(self, point: Node, cost: float) -> Plan:
        halves = [self.area.where(compare(self.at, op, point)) for op in ("<=", ">=")]
        goals = [Goal(half, self.goal.condition) for half in halves]
        return Plan("cases", f"split at {self.name} = {shown(point)}", goals, cost)

    def split(self) -> Iterator[Plan]:
        """Split where a factor of the derivative changes sign, or where the term touches zero."""
        samples = self.area.samples
        if samples.sign(self.slope) is not None:
            return
        peers = map(variable, sorted(self.form.names - {self.name}))
        touching = [
            point
            for point in [*_USUAL_ANCHORS, *peers]
            if samples.sign(self.form.substitute({self.name: point})) == 0
        ]
        for point in dict.fromkeys([*touching, *self._turning_points()]):
            if samples.sign(sub(self.at, point)) is None and self.area.defines(point):
                yield self._halves(point, 0.75)

    def cut(self) -> Iterator[Plan]:
        """Cut off the stretch next to a difficult end on which the term seems monotone."""
        signs = self.area.samples.signs(self.slope)
        values = self.area.samples(self.at)[0][signs != 0]
        signs = signs[signs != 0]
        for side, end in zip((1, -1), self.area.box[self.name], strict=True):
            order = np.argsort(side * values)
            turns = np.flatnonzero(signs[order] != signs[order[:1]])
            if not len(turns) or turns[0] < 10 or self._is_easy(side, end):
                continue
            turn = Fraction(values[order[turns[0] - 1]])
            room = min(abs(turn - end), 2 * max(abs(turn), Fraction(1)))
            ends = sorted(turn - side * room * share for share in (Fraction(1, 4), Fraction(1, 2)))
            if room:
                yield self._halves(term(roundest(*ends)), 0.5)

    def _is_easy(self, side: int, end: Fraction | float) -> bool:
        """Whether Taylor forms can deal with this end. They expand at rational points only."""
        if isinstance(end, float) or len(self.form.names) > 1:
            return False
        for bound in self.lower if side > 0 else self.upper:
            there_exactly = self.form.substitute({self.name: bound.value})
            if bound.value.rational is None and self.area.samples.sign(there_exactly) == 0:
                return False
        there = Enclosures({self.name: (end - Fraction(1, 10**12), end + Fraction(1, 10**12))})
        there(self.goal.left)
        return there.smooth
