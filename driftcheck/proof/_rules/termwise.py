"""Comparing a sum, product or integral term by term. Each comparison is guessed, then proved."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import ONE, ZERO, add, compare, div, mul, neg, standard, sub
from driftcheck.proof._rules.algebra import hidden, simplified
from driftcheck.proof._rules.goal import Estimate, Goal
from driftcheck.proof._rules.induction import COST
from driftcheck.proof._rules.instances import patterns
from driftcheck.proof._rules.operators import Operator, normal
from driftcheck.proof._rules.trees import (
    OPERATORS,
    elements,
    factors,
    free_parts,
    in_terms_of,
    is_infinite,
    open_parts,
    product,
    replaced,
    shifted,
    summands,
    text,
)
from driftcheck.proof._rules.unfolding import prepared

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover


def neighbours(whole: Operator, goal: Goal) -> list[Operator]:
    """The goal's other scalar operators of the same kind and range."""
    others = map(Operator.of, free_parts(goal.tree, (whole.op,)))
    alike = (other for other in others if other != whole and other[3:] == whole[3:])
    return [other for other in alike if not goal.kinds.is_vector(other.node)]


def by_terms(whole: Operator, side: int, goal: Goal, prover: Prover) -> Iterator[Estimate]:
    if whole.op == "prod" and not whole.is_finite:
        return
    inside, index = whole.inside(goal)
    body = normal(whole.term(index), inside)
    op = "<=" if side > 0 else ">="

    def estimate(other: Node, bound: Node, depth: int = 0) -> Estimate:
        premises = [inside.showing(compare(body, op, other))]
        if whole.op == "prod":
            premises.append(inside.showing(compare(body if side > 0 else other, ">=")))
        elif whole.op == "integral":
            premises.append(goal.showing(whole.has_terms()))
        said = f"term by term, {text(body)} {op} {text(other)}"
        return Estimate(bound, side, said, premises, depth=depth)

    for other, bound in _from_neighbours(whole, index, goal):
        yield estimate(other, bound)
    guesses = dict.fromkeys(_from_hypotheses(body, index, inside), 0)
    for guess, needs_induction in _from_the_term(body, index, whole, goal):
        guesses.setdefault(guess, COST * needs_induction)
    for guess, depth in guesses.items():
        other = normal(guess, inside)
        if other != body:
            yield estimate(other, whole.over(other, index), depth)


def _from_neighbours(whole: Operator, index: Node, goal: Goal) -> Iterator[tuple[Node, Node]]:
    others = neighbours(whole, goal)[:3]
    for other in others:
        yield other.term(index), other.node
    if whole.op == "prod":
        return
    for other in others:
        yield neg(other.term(index)), neg(other.node)
    for first, second in itertools.permutations(others, 2):
        yield sub(first.term(index), second.term(index)), sub(first.node, second.node)


def _from_hypotheses(body: Node, index: Node, inside: Goal) -> Iterator[Node]:
    """The body with a part replaced by the bound that a hypothesis puts on it."""
    unknown = [part for part in hidden(body)[1].values() if index.value in part.names]
    if not elements(body):
        return
    known = prepared(inside.showing(compare(body, ">=")))[0]
    for fact in known.facts:
        if index.value not in fact.names or fact.op not in ("<", "<=", ">", ">=", "=="):
            continue
        if inside.kinds.is_vector(fact.args[0]):
            continue
        gap = standard(fact).args[0]
        for part in unknown:
            for shape in (part, Node("abs", part), Node("^", part, Node.number(2))):
                line = in_terms_of(gap, shape)
                if line and part not in open_parts(add(*line)) and line[0].rational != 0:
                    root = simplified(div(neg(line[1]), line[0]))
                    if root != ZERO or len(summands(body)) > 1:
                        yield replaced(body, {shape if shape.op == "^" else part: root})
        line = in_terms_of(gap, body)
        if line and line[0].rational != 0:
            yield simplified(div(neg(line[1]), line[0]))


def _from_the_term(
    body: Node, index: Node, whole: Operator, goal: Goal
) -> Iterator[tuple[Node, bool]]:
    """The body with a factor fixed at an end of the range, or with a summand left out."""
    name = index.value
    number, powers = factors(body)
    moving = [part for part in powers if name in part.names]
    ends = [end for end in (whole.low, whole.high) if not is_infinite(end)]
    recursive = {
        place.name
        for fact in goal.facts
        if fact.op == "for"
        for place, other in itertools.permutations(patterns(fact), 2)
        if place.name == other.name
    }
    for part in dict.fromkeys([body, *moving[:4]]):
        sequences = {each.args[0].value for each in elements(part)}
        if sequences <= recursive or free_parts(part, OPERATORS):
            for end in ends if whole.is_finite or part != body else ():
                fixed = part.substitute({name: end})
                rest = ONE if part == body else product({**powers, part: 0}, number)
                count = 1 if part == body else powers[part]
                yield mul(product({fixed: count}), rest), bool(sequences & recursive)
    for part in dict.fromkeys(open_parts(body)):
        if part.op in ("+", "min", "max") and name in part.names and not goal.kinds.is_vector(part):
            for kept in part.args[:3]:
                if name in kept.names or part.op != "+":
                    yield replaced(body, {part: kept}), False
        elif part.op in ("floor", "ceil") and name in part.names:
            for step in (0, 1 if part.op == "ceil" else -1):
                yield replaced(body, {part: add(part.args[0], step)}), False
        elif part.op in ("sin", "cos") and name in part.names:
            yield from ((replaced(body, {part: end}), False) for end in (ONE, neg(ONE)))


def by_ratio(whole: Operator, side: int, goal: Goal, prover: Prover) -> Iterator[Estimate]:
    """Terms that shrink, from one end on, at least as fast as the first two there."""
    if whole.op != "sum" or side < 0 or elements(whole.body) or is_infinite(whole.low):
        return
    for end, step in ((whole.low, 1), (whole.high, -1))[: 1 + whole.is_finite]:
        shorter = whole._replace(high=shifted(whole.high, -1))
        inside, index = shorter.inside(goal)
        pair = [whole.term(index), whole.term(shifted(index, 1))][::step]
        first, second = (normal(whole.term(shifted(end, n)), goal) for n in (0, step))
        ratio = simplified(div(second, first))
        premises = [
            goal.showing(compare(ratio, "<", 1)),
            goal.showing(compare(ratio, ">=")),
            goal.showing(compare(first, ">=")),
            inside.showing(compare(pair[1], "<=", mul(ratio, pair[0]))),
        ]
        said = f"each term is at most {text(ratio)} times its neighbour"
        yield Estimate(div(first, sub(1, ratio)), 1, said, premises, "geometric-series")
