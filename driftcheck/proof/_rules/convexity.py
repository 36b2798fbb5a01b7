"""The inequalities of Cauchy-Schwarz and Jensen, between the sums that a goal has."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import ONE, ZERO, compare, div, mul, power
from driftcheck.proof._rules.algebra import slope_goals
from driftcheck.proof._rules.goal import Estimate, Goal
from driftcheck.proof._rules.operators import Operator, normal
from driftcheck.proof._rules.termwise import neighbours
from driftcheck.proof._rules.trees import cancelled, elements, replaced, text

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover

_INFINITY = Node("inf")


def cauchy_schwarz(whole: Operator, side: int, goal: Goal, prover: Prover) -> Iterator[Estimate]:
    """If t^2 <= u*v with u, v >= 0 in each term, then sum(t)^2 <= sum(u)*sum(v)."""
    if whole.op == "prod":
        return
    inside, index = whole.inside(goal)
    own = normal(whole.term(index), inside)
    others = {normal(other.term(index), inside): other.node for other in neighbours(whole, goal)}

    def total(body: Node) -> Node:
        return others.get(body) or whole.over(body, index)

    def premises(middle: Node, first: Node, second: Node) -> list[Goal]:
        wanted = [compare(power(middle, 2), "<=", mul(first, second))]
        wanted += [compare(first, ">="), compare(second, ">=")]
        ordered = [goal.showing(whole.has_terms())] * (whole.op == "integral")
        return [*map(inside.showing, wanted), *ordered]

    def partners(middle: Node, first: Node) -> list[Node]:
        exact = cancelled(div(power(middle, 2), first))
        return list(dict.fromkeys([*[exact] * (not elements(exact)), *others]))

    for other in others:
        for partner in partners(own, other):
            bound = mul(side, Node("sqrt", total(other)), Node("sqrt", total(partner)))
            said = "Cauchy-Schwarz"
            yield Estimate(bound, side, said, premises(own, other, partner), "cauchy-schwarz")
        if side < 0:
            for middle in dict.fromkeys([ONE, *others]):
                bound = div(power(total(middle), 2), total(other))
                yield Estimate(bound, -1, said, premises(middle, own, other), "cauchy-schwarz")
            partner = cancelled(div(power(other, 2), own))
            if not elements(partner):
                bound = div(power(total(other), 2), total(partner))
                yield Estimate(bound, -1, said, premises(other, own, partner), "cauchy-schwarz")


def jensen(whole: Operator, side: int, goal: Goal, prover: Prover) -> Iterator[Estimate]:
    """sum(w*f(x)) against W*f(sum(w*x)/W), where W is sum(w) and f has one curvature."""
    if whole.op != "sum" or not whole.is_finite or not elements(whole.body):
        return
    inside, index = whole.inside(goal)
    others = {normal(other.term(index), inside): other.node for other in neighbours(whole, goal)}
    variable = inside.fresh("y")
    for weight, total in [(ONE, whole.count), *others.items()]:
        for weighted, moment in others.items():
            point = cancelled(div(weighted, weight))
            shape = cancelled(div(normal(whole.term(index), inside), weight))
            function = replaced(shape, {point: variable})
            if index.value in function.names or variable.value not in function.names:
                continue
            for limits, low in _ranges(point, variable, inside, prover):
                span = Operator("integral", function, variable, low, _INFINITY)
                bend = slope_goals(span, goal, 2, "<=" if side > 0 else ">=", ZERO)
                if bend is None:
                    break
                mean = div(moment, total)
                if limits is not None and limits.op == ">":
                    # Points above the end have their mean above it: the end is not needed.
                    bend = [each.assuming(compare(span.inside(goal)[1], ">", low)) for each in bend]
                wanted = [compare(weight, ">="), compare(weighted, "==", mul(weight, point))]
                wanted += [compare(whole.term(index), "==", mul(weight, shape))]
                premises = [*bend, *map(inside.showing, [*wanted, *filter(None, [limits])])]
                premises.append(goal.showing(compare(total, ">")))
                bound = mul(total, function.substitute({variable.value: mean}))
                said = f"Jensen's inequality for {text(function)}"
                yield Estimate(bound, side, said, premises, "jensen")


def _ranges(
    point: Node, variable: Node, inside: Goal, prover: Prover
) -> Iterator[tuple[Node | None, Node]]:
    """A lower bound that each point meets, and the end of the half-line that it gives."""
    for low, op in ((ZERO, ">"), (ZERO, ">="), (Node.number(-1), ">")):
        if prover.holds(inside.showing(compare(point, op, low))):
            yield compare(point, op, low), low
            return
    yield None, Node("neg", _INFINITY)
