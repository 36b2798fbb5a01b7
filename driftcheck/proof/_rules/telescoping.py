"""Sums and products whose neighbouring terms cancel, wholly or in part."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import ONE, ZERO, add, compare, div, mul, neg, sub
from driftcheck.proof._rules.algebra import simplified, with_whole_powers_apart
from driftcheck.proof._rules.goal import Estimate, Goal
from driftcheck.proof._rules.instances import places
from driftcheck.proof._rules.limits import value_at
from driftcheck.proof._rules.operators import Operator, normal
from driftcheck.proof._rules.trees import (
    cancelled,
    elements,
    factors,
    is_infinite,
    offset,
    product,
    shifted,
    summands,
)

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover

_MAX_GAP = 4


def telescoped(whole: Operator, goal: Goal, prover: Prover) -> Iterator[Estimate]:
    if whole.op == "integral" or is_infinite(whole.low):
        return
    inside, index = whole.inside(goal)
    body = normal(whole.term(index), inside)

    def at(tree: Node, value: Node) -> Node:
        return normal(tree.substitute({index.value: value}), inside)

    if whole.op == "prod":
        yield from _product(whole, goal, inside, index, body)
        return
    for after in _guesses(body, index):
        # The term is before - after + rest, and `before` is the `after` of the term before it.
        before = at(after, shifted(index, -1))
        rest = simplified(with_whole_powers_apart(add(body, after, neg(before))))
        if rest != ZERO and not (elements(after) and whole.is_finite):
            continue
        for skipped in (0, 1):
            later = whole._replace(low=shifted(whole.low, skipped))
            step = later.inside(goal)[0].showing(compare(body, "==", add(before, neg(after), rest)))
            if not prover.holds(step):
                continue
            last = value_at(after, index, whole.high, goal, prover)
            if last is None:
                continue
            first = whole.term(whole.low) if skipped else ZERO
            start = after.substitute({index.value: shifted(whole.low, skipped - 1)})
            value = add(first, start, neg(last), ZERO if rest == ZERO else later.over(rest, index))
            yield Estimate(value, 0, "it telescopes", [goal.showing(later.has_terms()), step])
            if rest == ZERO or not elements(rest):
                return


def _guesses(body: Node, index: Node) -> Iterator[Node]:
    """Terms A(k) such that the body may hold A(k - 1) - A(k)."""
    name = index.value
    moving = [place for place in places(body) if name in place.index.names]
    last = [
        place
        for place in moving
        if any(p.name == place.name and p.step < place.step for p in moving)
        and all(p.name != place.name or p.step <= place.step for p in moving)
    ]
    if last:
        parts = summands(body, lambda each: bool(set(places(each)) & set(last)))
        yield neg(add(*(part for part in parts if set(places(part)) & set(last))))
    elif not moving:
        parts = [part for part in summands(body) if name in part.names]
        yield from map(neg, parts if len(parts) > 1 else ())
        yield from _partial_fractions(body, index)


def _partial_fractions(body: Node, index: Node) -> Iterator[Node]:
    """For 1/(u(k)*u(k + d)), and for 1/(u(k)*u(k + 1)*...*u(k + d))."""
    number, powers = factors(simplified(body))
    below = [f for f, count in powers.items() if count < 0 and index.value in f.names]
    for gap in range(1, _MAX_GAP + 1):
        for first in below:
            run = [
                simplified(first.substitute({index.value: add(index, j)})) for j in range(gap + 1)
            ]
            if not any(offset(run[-1], other) == 0 for other in below):
                continue
            inverses = [
                div(1, each if powers[first] == -1 else mul(each, each)) for each in run[1:]
            ]
            for shape in dict.fromkeys([add(*inverses), mul(*inverses)]):
                earlier = shape.substitute({index.value: shifted(index, -1)})
                weight = simplified(div(product(powers, number), sub(earlier, shape)))
                if index.value not in weight.names:
                    yield mul(weight, shape)


def _product(
    whole: Operator, goal: Goal, inside: Goal, index: Node, body: Node
) -> Iterator[Estimate]:
    """Each factor is F(k)/F(k - 1), where F is made of the body's own factors."""
    number, powers = factors(simplified(body))
    if number != 1 or not whole.is_finite:
        return
    found = ONE
    for step in range(-_MAX_GAP, _MAX_GAP + 1):
        for top in [f for f, count in powers.items() if count > 0]:
            moved = [
                normal(top.substitute({index.value: add(index, j)}), inside)
                for j in range(min(step, 0), max(step, 0) + 1)
            ]
            other = moved[0 if step < 0 else -1]
            bottom = next((f for f in powers if powers[f] < 0 and offset(f, other) == 0), None)
            while step and bottom and powers[top] > 0 > powers[bottom]:
                powers[top], powers[bottom] = powers[top] - 1, powers[bottom] + 1
                found = mul(found, *moved[1:]) if step < 0 else div(found, mul(*moved[1:]))
    if found != ONE and not any(powers.values()):
        found = cancelled(found)
        before, start, end = (
            found.substitute({index.value: each})
            for each in (shifted(index, -1), shifted(whole.low, -1), whole.high)
        )
        step_goal = inside.showing(compare(body, "==", div(found, before)))
        yield Estimate(
            div(end, start), 0, "it telescopes", [goal.showing(whole.has_terms()), step_goal]
        )
