"""E[g(W)] from the mean and variance of W, by a line or a parabola on one side of g.

The best such polynomial touches g where the worst law has its values: at the mean, at 0, or at an
end of W's range. The choice is a guess; that it stays on one side is a subgoal.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from driftcheck.formula import Node, domain
from driftcheck.proof._engine.algebra import without_signs
from driftcheck.proof._engine.terms import (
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
    sub,
)  # fmt: skip
from driftcheck.proof._rules.expectations import applies, outer_moments, swapped
from driftcheck.proof._rules.goal import Goal, Plan
from driftcheck.proof._rules.moments import Moments, almost_sure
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


def _plans(goal: Goal, prover: Prover, moment: Node, pivot: Node, curve: Node) -> Iterator[Plan]:
    tests = []
    for said, polynomial, mean in _polynomials(curve, pivot, ends(goal, pivot)):
        for side, op in ((1, "<="), (-1, ">=")):
            goals = weakened(goal, prover, moment, mean, side)
            if not goals or seems_false(goals[0], prover):
                continue
            needs = [n for n in domain(mean) if n.op == "!=" and not goal.kinds.is_random(n)]
            tests += [n for n in needs if not prover.holds(goal.showing(n))][:1]
            bound = goal.showing(compare(moment.args[0], op, polynomial))
            if not seems_false(bound, prover):
                name = text(prover.written(pivot))
                theorem = "jensen" if said == "its tangent at the mean" else None
                said_in_full = f"bound the integrand, as a function of {name}, by {said}"
                yield Plan("expectations", said_in_full, [goals[0], bound, *goals[1:]], theorem, 1)
            else:
                # Which end of the range is the worse one may turn on the sign of a parameter.
                slopes = (linear(p.args[0], "?") for p in curve.walk() if p.op == "exp")
                tests += [compare(line[0], ">=") for line in slopes if line and line[0].names]
    for test in dict.fromkeys(tests):
        sides = [goal.assuming(test), goal.assuming(Node("not", test))]
        if not any(prover.holds(goal.showing(side.facts[-1])) for side in sides):
            defined = [goal.showing(need) for need in domain(test)]
            said = f"whether {text(prover.written(test))}"
            yield Plan("cases", said, [*sides, *defined], cost=1)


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
        rough = ("abs", "min", "max", "sign", "floor", "ceil", "norm", "dot")
        if not any(each.op in rough for each in moving) and not linear(curve, "?"):
            yield part, curve


def _smooth(node: Node) -> Node:
    """With exp and log for the powers that `derivative` cannot take."""
    if "?" not in node.names or not node.args:
        return node
    args = tuple(map(_smooth, node.args))
    if node.op == "^" and is_transcendental(node):
        return exp(mul(args[1], log(args[0])))
    return Node(node.op, *args)


def _polynomials(
    curve: Node, pivot: Node, limits: dict[int, list[Node]]
) -> Iterator[tuple[str, Node, Node]]:
    """Descriptions, polynomials in the pivot, and their means."""
    mean, slope = Node("E", pivot), derivative(curve, "?")

    def at(function: Node, point: Node) -> Node:
        return function.substitute({"?": point})

    def tangent(centre: Node, point: Node) -> Node:
        return add(at(curve, centre), mul(at(slope, centre), _difference(point, centre)))

    yield "its tangent at the mean", tangent(mean, pivot), at(curve, mean)
    for low, high in itertools.product(limits[-1], limits[1]):
        shares = mul(sub(high, _HOLE), at(curve, low)), mul(sub(_HOLE, low), at(curve, high))
        chord = div(add(*shares), _difference(high, low))
        yield "its chord", at(chord, pivot), at(chord, mean)
    for centre, end in itertools.product((ZERO, mean), (*limits[1], *limits[-1])):
        if (width := _difference(end, centre)) != ZERO:
            bend = div(sub(at(curve, end), tangent(centre, end)), power(width, 2))
            square = power(sub(pivot, centre), 2)
            yield (
                f"the parabola that touches it at {text(centre)} and meets it at {text(end)}",
                add(tangent(centre, pivot), mul(bend, square)),
                add(tangent(centre, mean), mul(bend, Node("E", square))),
            )


def _difference(a: Node, b: Node) -> Node:
    gap = sub(a, b)
    holes = {m: Node.name(f"?{i}") for i, m in enumerate(outer_moments(gap))}
    holed = swapped(gap, holes)
    simple = holed if holed.is_structured else without_signs().simplify(holed)
    return simple.substitute({hole.value: moment for moment, hole in holes.items()})
