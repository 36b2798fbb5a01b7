"""Estimates of products, factorials and binomial coefficients."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import (
    HALF,
    ONE,
    ZERO,
    add,
    compare,
    div,
    exp,
    log,
    mul,
    neg,
    power,
    sub,
)
from driftcheck.proof._rules.algebra import simplified
from driftcheck.proof._rules.closed_forms import binomial_weights
from driftcheck.proof._rules.goal import Estimate, Goal
from driftcheck.proof._rules.operators import Operator
from driftcheck.proof._rules.signs import termwise
from driftcheck.proof._rules.trees import collected, shifted

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover

EULER_BOUNDS = Fraction("0.5772156649015328"), Fraction("0.5772156649015329")


def by_sums(whole: Operator, side: int, goal: Goal, prover: Prover) -> Iterator[Estimate]:
    """A product against a sum: by logarithms, by x <= exp(x - 1), and by Weierstrass."""
    if whole.op != "prod":
        return
    body, index = whole.body, whole.index
    excess = whole.over(simplified(sub(body, 1)), index, "sum")
    positive, nonnegative = (termwise(whole, goal, op, 0) for op in (">", ">="))
    if side > 0:
        yield Estimate(exp(excess), 1, "each factor x is at most exp(x - 1)", [nonnegative])
    else:
        for op in ("<=", ">="):
            premises = [termwise(whole, goal, op, 1), nonnegative]
            yield Estimate(add(1, excess), -1, "Weierstrass's inequality", premises, "weierstrass")
        shortfall = whole.over(simplified(sub(1, div(1, body))), index, "sum")
        yield Estimate(exp(shortfall), -1, "each factor x is at least exp(1 - 1/x)", [positive])
    yield Estimate(exp(whole.over(log(body), index, "sum")), side, "take logarithms", [positive])


def classical(whole: Operator, side: int, goal: Goal, prover: Prover) -> Iterator[Estimate]:
    """Factorials, harmonic numbers, and the first terms of the binomial theorem."""
    count, from_one = whole.high, whole.low == ONE and whole.is_finite
    filled = [goal.showing(whole.has_terms(1))]
    if from_one and whole.op == "prod" and whole.body == whole.index:
        main = add(
            mul(add(count, HALF), log(count)), neg(count), mul(HALF, log(mul(2, Node("pi"))))
        )
        rest = div(1, add(mul(12, count), int(side < 0)))
        for more in (ZERO, rest)[side > 0 :]:
            yield Estimate(exp(add(main, more)), side, "Stirling's formula", filled, "stirling")
    if from_one and whole.op == "sum" and whole.body == div(1, whole.index):
        rest = div(Fraction(-1, 12), power(count, 2)) if side < 0 else ZERO
        bound = add(log(count), EULER_BOUNDS[side > 0], div(HALF, count), rest)
        yield Estimate(bound, side, "Euler's constant", filled, "harmonic")
    found = binomial_weights(whole) if whole.op == "sum" and whole.is_finite else None
    if found and found[1] == ONE and side > 0:
        yield from _partial_binomial_sum(found[0], whole.high, goal)


def _partial_binomial_sum(top: Node, last: Node, goal: Goal) -> Iterator[Estimate]:
    """The coefficients up to k add up to at most (1 + x)^n/x^k, for any x in (0, 1]."""
    natural = goal.showing(compare(top, ">="))
    for share in (ONE, div(last, top), div(last, sub(top, last))):
        bound = Node("^", add(1, share), top)
        bound = bound if share == ONE else div(bound, Node("^", share, last))
        premises = [natural, *(goal.showing(compare(share, *c)) for c in ((">", 0), ("<=", 1)))]
        yield Estimate(bound, 1, "weigh the terms of the binomial theorem", premises, "binomial")


def of_binomial(atom: Node, side: int, goal: Goal, prover: Prover) -> Iterator[Estimate]:
    top, chosen = atom.args
    rest, index = collected(sub(top, chosen)), goal.fresh("i", atom)
    inside = [goal.showing(compare(each, ">=")) for each in (chosen, rest)]
    factorial = Node("factorial", chosen)
    forms = [
        Node("prod", div(add(rest, index), index), index, ONE, chosen),
        div(Node("prod", index, index, shifted(rest, 1), top), factorial),
        div(Node("factorial", top), mul(factorial, Node("factorial", rest))),
    ]
    for form in forms:
        yield Estimate(form, side, "write the binomial coefficient out", inside)
    if side > 0:
        yield Estimate(
            div(Node("^", top, chosen), factorial), 1, "each factor is at most the top", inside[:1]
        )
        yield from _partial_binomial_sum(top, chosen, goal)
