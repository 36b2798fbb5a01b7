"""E[g(W)] from the mean and variance of W, by a line or a parabola on one side of g.

The best such polynomial touches g where the worst law has its values: at the mean, at 0, or at an
end of W's range. The side that it stays on follows from the sign of a derivative of g.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from driftcheck.formula import Node, domain
from driftcheck.proof._engine.algebra import without_signs
from driftcheck.proof._engine.terms import (
    ONE,
    ZERO,
    add,
    compare,
    derivative,
    div,
    exp,
    is_transcendental,
    linear,
    log,
    mul,
    neg,
    power,
    smooth_where,
    sub,
)  # fmt: skip
from driftcheck.proof._rules.expectations import applies, outer_moments, swapped
from driftcheck.proof._rules.goal import Goal, Plan
from driftcheck.proof._rules.moments import Moments, almost_sure
from driftcheck.proof._rules.monomials import folded
from driftcheck.proof._rules.monotone import weakened
from driftcheck.proof._rules.scalar import area_for
from driftcheck.proof._rules.trees import text

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover

_HOLE = Node.name("?")
_MAX_PIVOTS = 2


def by_a_polynomial(goal: Goal, prover: Prover) -> Iterator[Plan]:
    if not applies(goal) or goal.kinds.is_random(goal.claim) or prover.depth < 1:
        return
    for moment in outer_moments(goal.claim):
        if moment.op == "E" and not goal.kinds.is_vector(moment):
            for pivot, curve in itertools.islice(_pivots(goal, moment.args[0]), _MAX_PIVOTS):
                yield from _plans(goal, prover, moment, pivot, curve)


class _Polynomial(NamedTuple):
    """It meets the curve at `nodes`, with repeats; `sign` is that of the product of W - node."""

    text: str
    value: Node
    mean: Node
    nodes: tuple[Node, ...]
    sign: int
    divisor: Node = ONE


def _plans(goal: Goal, prover: Prover, moment: Node, pivot: Node, curve: Node) -> Iterator[Plan]:
    tests, found = [], 0
    for polynomial in _polynomials(curve, pivot, ends(goal, pivot)):
        for side, op in ((1, "<="), (-1, ">=")):
            goals = weakened(goal, prover, moment, polynomial.mean, side)
            if not goals or seems_false(goals[0], prover):
                continue
            bound = goal.showing(compare(moment.args[0], op, polynomial.value))
            if seems_false(bound, prover):
                # Which end of the range is the worse one may turn on the sign of a parameter.
                slopes = (linear(p.args[0], "?") for p in curve.walk() if p.op == "exp")
                tests += [compare(line[0], ">=") for line in slopes if line and line[0].names]
                continue
            apart = goal.showing(compare(polynomial.divisor, "!="))
            if not prover.holds(apart):
                tests.append(apart.claim)
                continue
            remainder = _remainder(goal, pivot, curve, polynomial, side)
            said = f"as a function of {text(prover.written(pivot))}, the integrand is "
            said += f"{'below' if side > 0 else 'above'} {polynomial.text}"
            first, *rest = *goals, *[apart] * bool(polynomial.divisor.names)
            if prover.holds(remainder):
                yield Plan("expectations", said, [first, remainder, *rest], "hermite", cost=1)
            else:
                yield Plan("expectations", said, [first, bound, *rest], cost=1)
            if (found := found + 1) > prover.effort:
                return
    for test in () if found and not prover.effort else dict.fromkeys(tests):
        sides = [goal.assuming(test), goal.assuming(Node("not", test))]
        if not any(prover.holds(goal.showing(side.facts[-1])) for side in sides):
            defined = [goal.showing(need) for need in domain(test)]
            said = f"whether {text(prover.written(test))}"
            yield Plan("cases", said, [*sides, *defined], cost=1)


def _remainder(goal: Goal, pivot: Node, curve: Node, polynomial: _Polynomial, side: int) -> Goal:
    """g(W) less the polynomial is a derivative of g somewhere between, times that product."""
    between, slope = goal.fresh("w"), curve
    for _ in polynomial.nodes:
        slope = derivative(slope, "?")
    sign = compare(mul(-side * polynomial.sign, slope), ">=")
    claim = Node("and", *smooth_where(curve, "?"), sign).substitute({"?": between})
    points = dict.fromkeys([pivot, *polynomial.nodes])
    hull = (
        compare(between, ">=", Node("min", *points)),
        compare(between, "<=", Node("max", *points)),
    )
    return replace(goal, random=goal.random | between.names).assuming(*hull).showing(claim)


def seems_false(goal: Goal, prover: Prover) -> bool:
    """Whether floats find moments, or an outcome, against the goal."""
    return prover.seems_false(Moments(goal, partial(prover.name, goal=goal)).goal())


def ends(goal: Goal, term: Node) -> dict[int, list[Node]]:
    """The almost-sure lower (-1) and upper (1) bounds on a term that the facts give directly."""
    found: dict[int, list[Node]] = {-1: [], 1: []}
    for fact in almost_sure(filter(goal.kinds.is_random, goal.facts), goal.vectors):
        line = linear(swapped(fact.args[0], {term: _HOLE}), "?")
        if line and not goal.kinds.is_random(add(*line)) and goal.is_scalar(line[0]):
            side = area_for(goal, line[0]).sign(line[0], ">")
            for each in () if not side else (1, -1) if fact.op == "==" else (-side,):
                found[each].append(div(neg(line[1]), line[0]))
    return found


def _pivots(goal: Goal, integrand: Node) -> Iterator[tuple[Node, Node]]:
    """Each part through which alone the integrand is random, and the integrand in terms of it."""
    for part in integrand.walk():
        if part.is_condition or goal.kinds.is_vector(part) or not goal.kinds.is_random(part):
            continue
        curve = _smooth(swapped(integrand, {part: _HOLE}))
        moving = [each for each in curve.walk() if "?" in each.names]
        if goal.kinds.is_random(curve) or any(each.is_condition for each in moving):
            continue
        rough = ("if", "abs", "min", "max", "sign", "floor", "ceil", "norm", "dot")
        if any(each.op in rough for each in moving):
            continue
        if derivative(derivative(curve, "?"), "?").names & _HOLE.names:
            yield part, curve


def _smooth(node: Node) -> Node:
    """With exp and log for the powers that `derivative` cannot take."""
    if "?" not in node.names or not node.args:
        return node
    args = tuple(map(_smooth, node.args))
    if node.op == "^" and is_transcendental(node):
        return exp(mul(args[1], log(args[0])))
    return Node(node.op, *args)


def _polynomials(curve: Node, pivot: Node, limits: dict[int, list[Node]]) -> Iterator[_Polynomial]:
    mean, slope = Node("E", pivot), derivative(curve, "?")

    def at(function: Node, point: Node) -> Node:
        return folded(function.substitute({"?": point}))

    def tangent(centre: Node, point: Node) -> Node:
        return add(at(curve, centre), mul(at(slope, centre), _difference(point, centre)))

    yield _Polynomial(
        "its tangent at the mean", tangent(mean, pivot), at(curve, mean), (mean, mean), 1
    )
    for low, high in itertools.product(limits[-1], limits[1]):
        shares = mul(sub(high, _HOLE), at(curve, low)), mul(sub(_HOLE, low), at(curve, high))
        chord = div(add(*shares), width := _difference(high, low))
        yield _Polynomial("its chord", at(chord, pivot), at(chord, mean), (low, high), -1, width)
    for centre, side in itertools.product((ZERO, mean), (1, -1)):
        for end in limits[side]:
            width, square = _difference(end, centre), power(sub(pivot, centre), 2)
            if width == ZERO:
                bend = div(at(derivative(slope, "?"), centre), 2)
            else:
                bend = div(sub(at(curve, end), tangent(centre, end)), power(width, 2))
            yield _Polynomial(
                f"the parabola that touches it at {text(centre)} and meets it at {text(end)}",
                add(tangent(centre, pivot), mul(bend, square)),
                add(tangent(centre, mean), mul(bend, Node("E", square))),
                (centre, centre, end),
                -side,
                ONE if width == ZERO else width,
            )


def _difference(a: Node, b: Node) -> Node:
    gap = sub(a, b)
    holes = {m: Node.name(f"?{i}") for i, m in enumerate(outer_moments(gap))}
    holed = swapped(gap, holes)
    simple = holed if holed.is_structured else without_signs().simplify(holed)
    return simple.substitute({hole.value: moment for moment, hole in holes.items()})
