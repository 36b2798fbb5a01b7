"""A sum against the integral of its term, where the term is monotone or convex."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING

from driftcheck.formula import Node
from driftcheck.proof._engine.intervals import rational_ends
from driftcheck.proof._engine.terms import HALF, ZERO, add, mul, sub
from driftcheck.proof._rules.algebra import antiderivative, slope_goals
from driftcheck.proof._rules.goal import Estimate, Goal
from driftcheck.proof._rules.limits import value_at
from driftcheck.proof._rules.operators import Operator
from driftcheck.proof._rules.scalar import area_for
from driftcheck.proof._rules.trees import is_infinite, shifted

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover

_MAX_FIRST_TERMS = 40
_THEOREM = "integral-test"


def by_integral(whole: Operator, side: int, goal: Goal, prover: Prover) -> Iterator[Estimate]:
    if whole.op != "sum" or is_infinite(whole.low):
        return
    if primitive := antiderivative(whole.body, whole.index):
        for count in _first_terms(whole, goal):
            first = [whole.term(shifted(whole.low, step)) for step in range(count)]
            rest = _Comparison(
                whole._replace(low=shifted(whole.low, count)), primitive, goal, prover
            )
            for estimate in rest.estimates(side):
                yield estimate._replace(bound=add(*first, estimate.bound))


def _first_terms(whole: Operator, goal: Goal) -> list[int]:
    """How many terms to keep as they are: the more, the sharper."""
    if not whole.is_finite:
        return [0, 1, 4] + [_MAX_FIRST_TERMS] * (not (whole.body.names - whole.index.names))
    if not goal.is_scalar(whole.count):
        return [0]
    least = rational_ends(area_for(goal, whole.count).enclose(whole.count))[0]
    most = min(math.floor(least), _MAX_FIRST_TERMS) if isinstance(least, Fraction) else 0
    return sorted({0, min(max(most, 0), 1), max(most - 1, 0), max(most, 0)})


class _Comparison:
    def __init__(self, whole: Operator, primitive: Node, goal: Goal, prover: Prover) -> None:
        self._whole, self._primitive, self._goal, self._prover = whole, primitive, goal, prover

    def estimates(self, side: int) -> Iterator[Estimate]:
        whole = self._whole
        # Monotone or convex terms with a finite integral up to infinity tend to 0.
        first = whole.term(whole.low)
        last = whole.term(whole.high) if whole.is_finite else ZERO
        for sign in (1, -1):
            # Rising terms (sign 1) are below the integral over the next unit, and above the last.
            end = last if sign == side else first
            yield from self._against(side, (0, 0), 1, sign, end)
            yield from self._against(side, (0, 1) if sign == side else (-1, 0), 1, sign, ZERO)
            # Convex terms (sign 1) are below the midpoint rule and above the trapezoid rule.
            if sign == side:
                yield from self._against(side, (-HALF, HALF), 2, sign, ZERO)
            else:
                yield from self._against(side, (0, 0), 2, sign, mul(HALF, add(first, last)))

    def _against(
        self,
        side: int,
        reach: tuple[Fraction | int, Fraction | int],
        order: int,
        sign: int,
        more: Node,
    ) -> Iterator[Estimate]:
        whole, goal, prover = self._whole, self._goal, self._prover
        span = whole._replace(low=shifted(whole.low, reach[0]), high=shifted(whole.high, reach[1]))
        shape = slope_goals(span, goal, order, ">=" if sign > 0 else "<=", ZERO)
        area = slope_goals(span._replace(body=self._primitive), goal, 1, "==", whole.body)
        if not (shape and area):
            return
        premises = [goal.showing(whole.has_terms(int(reach == (0, 0)))), *shape, *area]
        if all(map(prover.holds, premises)):
            low, high = (value_at(self._primitive, whole.index, e, goal, prover) for e in span[3:])
            if low and high:
                kind = (("falling", "rising"), ("concave", "convex"))[order - 1][sign > 0]
                said = f"compare {kind} terms with their integral"
                yield Estimate(add(sub(high, low), more), side, said, premises, _THEOREM)
