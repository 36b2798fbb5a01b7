"""Sums, products and integrals with an exact value."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import (
    ONE,
    ZERO,
    add,
    compare,
    div,
    exp,
    linear,
    mul,
    neg,
    power,
    sub,
    term,
)
from driftcheck.proof._rules.algebra import antiderivative, simplified, slope_goals
from driftcheck.proof._rules.goal import Estimate, Goal
from driftcheck.proof._rules.limits import value_at
from driftcheck.proof._rules.operators import Operator, normal
from driftcheck.proof._rules.trees import collected, factors, is_infinite, product, shifted

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover

_MAX_DEGREE = 10
_MAX_MISSING_TERMS = 20
_ZETA = {2: 6, 4: 90, 6: 945}


def closed_forms(whole: Operator, goal: Goal, prover: Prover) -> Iterator[Estimate]:
    ordered = goal.showing(whole.has_terms())
    if whole.index.value not in whole.body.names and whole.is_finite:
        value = Node("^" if whole.op == "prod" else "*", whole.body, whole.count)
        yield Estimate(value, 0, "its terms are equal", [ordered])
    elif whole.op == "integral":
        yield from _integral(whole, goal, prover)
    elif whole.op == "sum" and not is_infinite(whole.low):
        yield from _polynomial_times_power(whole, goal)
        yield from _binomial_sum(whole, goal)
        yield from _known_series(whole, goal)


def _integral(whole: Operator, goal: Goal, prover: Prover) -> Iterator[Estimate]:
    if primitive := antiderivative(whole.body, whole.index):
        goals = slope_goals(whole._replace(body=primitive), goal, 1, "==", whole.body)
        if goals and all(map(prover.holds, goals)):
            low, high = (value_at(primitive, whole.index, e, goal, prover) for e in whole[3:])
            if low and high:
                premises = [goal.showing(whole.has_terms()), *goals]
                yield Estimate(sub(high, low), 0, "by an antiderivative", premises, "calculus")


def degree(node: Node, name: str) -> int | None:
    """A bound on the degree of a polynomial in the variable."""
    if name not in node.names or node.op == "name":
        return int(name in node.names)
    inner = [found for arg in node.args if (found := degree(arg, name)) is not None]
    if len(inner) < len(node.args):
        return None
    exponent = node.args[-1].rational
    if node.op == "^" and exponent is not None and exponent.denominator == 1 and exponent >= 0:
        return inner[0] * int(exponent)
    if node.op in ("+", "neg") or (node.op == "/" and not inner[1]):
        return max(inner)
    return sum(inner) if node.op == "*" else None


def geometric_part(body: Node, name: str) -> tuple[Node, Node, Node]:
    """A guess at (g, r, rest), with the body g*rest and g(k + 1) = r*g(k)."""
    number, powers = factors(body)
    geometric, ratio = {}, []
    for part, count in powers.items():
        line = part.op in ("^", "exp") and name in part.names and linear(part.args[-1], name)
        if line and (part.op == "exp" or name not in part.args[0].names):
            geometric[part] = count
            step = collected(mul(count, line[0]))
            ratio.append(exp(step) if part.op == "exp" else _power(part.args[0], step))
    rest = product({f: count for f, count in powers.items() if f not in geometric}, number)
    return product(geometric), mul(*ratio), rest


def _power(base: Node, exponent: Node) -> Node:
    if exponent.rational is None:
        return Node("^", base, exponent)
    return (
        power(base, exponent.rational)
        if exponent.rational > 0
        else div(1, power(base, -exponent.rational))
    )


def _polynomial_times_power(whole: Operator, goal: Goal) -> Iterator[Estimate]:
    """Find G with G(k) - G(k + 1) equal to the term, by finite differences."""
    inside, index = whole.inside(goal)
    name, body = index.value, whole.term(index)
    geometric, ratio, polynomial = geometric_part(body, name)
    highest = degree(polynomial, name)
    if highest is None or highest > _MAX_DEGREE:
        return
    differences = [polynomial]
    for _ in range(highest):
        last = differences[-1]
        differences.append(simplified(sub(last.substitute({name: add(index, 1)}), last)))
    if ratio == ONE:
        weights = (
            Node("*", *(sub(index, i) for i in range(j + 1)), ONE) for j in range(highest + 1)
        )
        parts = [
            mul(
                Fraction(-1, math.factorial(j + 1)), weight, differences[j].substitute({name: ZERO})
            )
            for j, weight in enumerate(weights)
        ]
    else:
        parts = [
            div(mul(power(ratio, j), each), power(sub(1, ratio), j + 1))
            for j, each in enumerate(differences)
        ]

    def tail(at: Node) -> Node:
        return mul(geometric, add(*parts)).substitute({name: at})

    step = compare(body, "==", sub(tail(index), tail(shifted(index, 1))))
    premises = [goal.showing(whole.has_terms()), inside.showing(step)]
    if whole.is_finite:
        value = sub(tail(whole.low), tail(shifted(whole.high, 1)))
        yield Estimate(value, 0, "in closed form", premises)
    elif ratio != ONE:
        following = geometric.substitute({name: add(index, 1)})
        premises.insert(0, goal.showing(compare(Node("abs", ratio), "<", 1)))
        premises.append(inside.showing(compare(following, "==", mul(ratio, geometric))))
        yield Estimate(tail(whole.low), 0, "in closed form", premises, "geometric-series")


def binomial_weights(whole: Operator) -> tuple[Node, Node] | None:
    """(n, w) if the body is binomial(n, k)*w(k)."""
    number, powers = factors(whole.body)
    for part, count in powers.items():
        is_coefficient = part.op == "binomial" and count == 1 and part.args[1] == whole.index
        if is_coefficient and whole.index.value not in part.args[0].names:
            return part.args[0], product({**powers, part: 0}, number)
    return None


def _binomial_sum(whole: Operator, goal: Goal) -> Iterator[Estimate]:
    found = binomial_weights(whole)
    if not found or found[0] != whole.high or whole.low.rational not in (0, 1):
        return
    (count, weight), (inside, index) = found, whole._replace(low=ZERO).inside(goal)
    weight, name = weight.substitute({whole.index.value: index}), index.value
    geometric, _, polynomial = geometric_part(weight, name)
    highest = degree(polynomial, name)
    if highest is None or highest > 2:
        return
    # The weight is a^k * b^(n - k) times a polynomial.
    rest = collected(sub(count, index))
    powers = factors(geometric)[1]
    back = {f: c for f, c in powers.items() if f.op == "^" and f.args[1] == rest}
    second = product({f.args[0]: c for f, c in back.items()})
    first = geometric_part(product({f: c for f, c in powers.items() if f not in back}), name)[1]
    values = [polynomial.substitute({name: term(k)}) for k in range(3)]
    steps = [values[0], sub(values[1], values[0]), add(values[2], mul(-2, values[1]), values[0])]
    steps = list(map(simplified, steps[: highest + 1]))
    written = add(*(mul(step, Node("binomial", index, term(j))) for j, step in enumerate(steps)))
    pattern = mul(written, Node("^", first, index), Node("^", second, rest) if back else ONE)
    total = simplified(add(first, second))
    parts = [
        mul(step, Node("binomial", count, term(j)), power(first, j))
        if total == ONE
        else mul(
            step,
            Node("binomial", count, term(j)),
            power(first, j),
            Node("^", total, shifted(count, -j)),
        )
        for j, step in enumerate(steps)
    ]
    value = sub(add(*parts), whole.term(ZERO) if whole.low == ONE else ZERO)
    premises = [goal.showing(compare(count, ">=")), inside.showing(compare(weight, "==", pattern))]
    yield Estimate(value, 0, "by the binomial theorem", premises, "binomial")


def series_value(whole: Operator, goal: Goal) -> tuple[Node, int, Node, str] | None:
    """For a classical series with this body: its value, first index, term and name."""
    inside, index = whole.inside(goal)
    number, powers = factors(whole.body)
    if number == 1 and len(powers) == 1 and (order := -powers.get(whole.index, 0)) in _ZETA:
        return div(power(Node("pi"), order), _ZETA[order]), 1, whole.body, "basel"
    factorial = normal(Node("factorial", index), inside)
    rest = simplified(mul(normal(whole.term(index), inside), factorial))
    _, ratio, constant = geometric_part(rest, index.value)
    if index.value in constant.names:
        return None
    pattern = div(mul(constant, Node("^", ratio, whole.index)), Node("factorial", whole.index))
    return mul(constant, exp(ratio)), 0, pattern, "exponential-series"


def _known_series(whole: Operator, goal: Goal) -> Iterator[Estimate]:
    found = None if whole.is_finite else series_value(whole, goal)
    if found and whole.low.rational is not None:
        value, first, pattern, theorem = found
        if first <= whole.low.rational <= _MAX_MISSING_TERMS:
            known = whole._replace(body=pattern)
            missing = (neg(known.term(term(k))) for k in range(first, int(whole.low.rational)))
            inside, index = whole.inside(goal)
            same = inside.showing(compare(whole.term(index), "==", known.term(index)))
            yield Estimate(add(value, *missing), 0, "a classical series", [same], theorem)
