"""Comparisons between products of powers and exponentials, as MGFs and tail bounds end in."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from driftcheck.formula import Node, parse_condition
from driftcheck.proof._engine.terms import ONE, ZERO, add, compare, div, log, mul, neg, power, sub
from driftcheck.proof._rules.goal import Goal, Plan
from driftcheck.proof._rules.scalar import area_for, plainly

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover

# The second derivative of log(1 - p + p*exp(u)).
_CURVATURE = parse_condition("p*(1 - p)*exp(u)/(1 - p + p*exp(u))^2 <= 1/4").tree
_A_CHANCE = parse_condition("0 <= p <= 1").tree.args


def compare_logarithms(goal: Goal, prover: Prover) -> Iterator[Plan]:
    claim = goal.claim
    if not goal.is_scalar(goal.tree) or claim.op[0] not in "<>":
        return
    op, (small, large) = claim.op.replace(">", "<"), claim.args[:: -1 if ">" in claim.op else 1]
    has_mgf = goal.statement.random and any(part.op == "exp" for part in small.walk())
    if not (has_mgf or _is_a_product(small)) or not _is_a_product(large):
        return
    if (ceiling := _logarithm(goal, large)) is None:
        return
    said = "compare the logarithms"
    if _is_a_product(small) and (floor := _logarithm(goal, small)):
        yield Plan("", said, [goal.showing(_tidy(goal, floor, op, ceiling))])
    elif large.op == "exp" and not prover.seems_false(
        line := goal.showing(_tidy(goal, small, op, add(1, ceiling)))
    ):
        yield Plan("", "use exp(x) >= 1 + x", [line])
    count = ONE
    if small.op == "*" and len(small.args) == 2 and small.args[0].op == "exp":
        ceiling, small = sub(ceiling, small.args[0].args[0]), small.args[1]
    if small.op == "^" and plainly(goal, compare(small.args[1], ">=")):
        small, count = small.args
    terms = _exponentials(small)
    if len(terms) != 2:
        return
    (first, low), (second, high) = terms
    if count == ONE and plainly(goal, compare(first, ">"), compare(second, ">")):
        halves = (add(log(mul(2, weight)), exponent) for weight, exponent in terms)
        goals = [goal.showing(_tidy(goal, half, op, ceiling)) for half in halves]
        yield Plan("", "each term is at most half", goals)
    if plainly(goal, compare(add(first, second), "==", 1)):
        # A mean of two exponentials, which is a function of one chance p and one gap u.
        gap = sub(high, low)
        bound = mul(count, add(low, mul(second, gap), div(power(gap, 2), 8)))
        signs = (goal.showing(compare(weight, ">=")) for weight in (first, second))
        curved = replace(goal, claim=_CURVATURE, facts=_A_CHANCE, integers=frozenset())
        goals = [goal.showing(_tidy(goal, bound, op, ceiling)), *signs, curved]
        said = "Taylor's formula at u = 0 gives log(1 - p + p*exp(u)) <= p*u + u^2/8"
        yield Plan("", said, goals, "hermite")


def _tidy(goal: Goal, small: Node, op: str, large: Node) -> Node:
    gap = sub(small, large)
    return compare(area_for(goal, gap).tidy(gap), op)


def _is_a_product(node: Node) -> bool:
    if node.op in ("*", "/"):
        return any(map(_is_a_product, node.args))
    return node.op == "exp" or (node.op == "^" and node.args[1].rational is None)


def _logarithm(goal: Goal, node: Node) -> Node | None:
    """The logarithm, taken apart; None unless each factor is plainly positive."""
    if node.op == "exp":
        return node.args[0]
    if node.op in ("*", "/", "^"):
        parts = [_logarithm(goal, arg) for arg in node.args[: 1 if node.op == "^" else None]]
        if len(logs := list(filter(None, parts))) == len(parts):
            if node.op == "^":
                return mul(node.args[1], *logs)
            return add(*logs) if node.op == "*" else sub(*logs)
    return log(node) if plainly(goal, compare(node, ">")) else None


def _exponentials(node: Node) -> list[tuple[Node, Node]]:
    """Weights and exponents, such that the term is the sum of weight*exp(exponent)."""
    if node.op == "exp":
        return [(ONE, node.args[0])]
    if node.op not in ("+", "*", "/", "neg") or not any(p.op == "exp" for p in node.walk()):
        return [(node, ZERO)]
    terms, *others = map(_exponentials, node.args)
    if node.op == "neg":
        return [(neg(weight), exponent) for weight, exponent in terms]
    if node.op == "/":
        return [(div(weight, node.args[1]), exponent) for weight, exponent in terms]
    for more in others:
        products = [(mul(a, b), add(u, v)) for a, u in terms for b, v in more]
        weights: dict[Node, Node] = {}
        for weight, exponent in terms + more if node.op == "+" else products:
            weights[exponent] = add(weights.get(exponent, ZERO), weight)
        terms = [(weight, exponent) for exponent, weight in weights.items()]
        if len(terms) > 4:
            return [(node, ZERO)]
    return terms
