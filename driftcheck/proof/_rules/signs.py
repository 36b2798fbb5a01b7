"""What the terms of a sum, product or integral say about the whole, short of an estimate."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import compare, div, mul
from driftcheck.proof._rules.goal import Goal
from driftcheck.proof._rules.operators import Operator, normal
from driftcheck.proof._rules.scalar import needs, plainly
from driftcheck.proof._rules.trees import OPERATORS, cancelled, elements, free_parts, offset

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover


class Fact(NamedTuple):
    """A condition that is defined and true, as `premises` are proved."""

    condition: Node
    premises: tuple[Goal, ...] = ()


def defined_atoms(goal: Goal, prover: Prover, tree: Node) -> list[Node]:
    """The tree's atoms that have a value. One in a branch that is not taken may have none."""
    sure = {p for each in (goal.claim, *goal.facts) for p in free_parts(each, strict=True)}
    return [
        atom
        for atom in free_parts(tree)
        if atom in sure or all(prover.holds(goal.showing(need)) for need in needs(goal, atom))
    ]


def known_facts(goal: Goal, prover: Prover) -> Iterator[Fact]:
    # A side question about the terms of one sum must not ask about that sum again.
    atoms = defined_atoms(goal, prover, goal.claim if prover.nesting else goal.tree)
    operators = [Operator.of(atom) for atom in atoms if atom.op in OPERATORS]
    for operator in operators:
        if not goal.kinds.is_vector(operator.node):
            yield from (_of_product if operator.op == "prod" else _of_sum)(operator, goal, prover)
    for first, second in itertools.permutations(operators, 2):
        yield from _proportional(first, second, goal, prover)
    for atom in atoms:
        if atom.op == "binomial":
            top, bottom = atom.args
            inside = plainly(goal, compare(bottom, ">="), compare(bottom, "<=", top))
            yield Fact(compare(atom, ">=", int(inside)))


def termwise(operator: Operator, goal: Goal, op: str, value: int) -> Goal:
    """That each term compares so with a number."""
    inside, index = operator.inside(goal)
    return inside.showing(compare(operator.term(index), op, value))


def _of_sum(operator: Operator, goal: Goal, prover: Prover) -> Iterator[Fact]:
    whole = operator.node
    if operator.op == "integral" and not plainly(goal, operator.has_terms()):
        return
    for op in (">=", "<="):
        if not prover.holds(premise := termwise(operator, goal, op, 0)):
            continue
        yield Fact(compare(whole, op), (premise,))
        if operator.op == "sum" and operator.is_finite and plainly(goal, operator.has_terms(1)):
            strictly = termwise(operator, goal, op[0], 0)
            if _may_need_strictness(operator, goal) and prover.holds(strictly):
                yield Fact(compare(whole, op[0]), (strictly,))
            for single in _terms_that_occur(operator, goal):
                yield Fact(compare(whole, op, single), (premise,))
        return


def _may_need_strictness(operator: Operator, goal: Goal) -> bool:
    """That a term with a sequence in it is never 0 is slow to ask, and seldom wanted."""
    if not elements(operator.body) or goal.claim.op not in ("<=", ">=", "=="):
        return True
    return any(operator.node in need.walk() for need in needs(goal, goal.claim))


def _terms_that_occur(operator: Operator, goal: Goal) -> Iterator[Node]:
    """Single terms whose elements the goal speaks of elsewhere."""
    present = free_parts(goal.tree, ("at",))
    for index in dict.fromkeys([operator.low, operator.high, *(p.args[1] for p in present)]):
        single = normal(operator.term(index), goal)
        wanted = set(elements(single)) <= set(present) and not free_parts(single, OPERATORS)
        inside = compare(index, ">=", operator.low), compare(index, "<=", operator.high)
        if wanted and (elements(single) or index == operator.low) and plainly(goal, *inside):
            yield single


def _of_product(operator: Operator, goal: Goal, prover: Prover) -> Iterator[Fact]:
    whole = operator.node
    # An infinite product of positive factors may be 0.
    for op in (">", ">=")[not operator.is_finite :]:
        if prover.holds(premise := termwise(operator, goal, op, 0)):
            yield Fact(compare(whole, op), (premise,))
            for side in ("<=", ">="):
                if prover.holds(further := termwise(operator, goal, side, 1)):
                    yield Fact(compare(whole, side, 1), (premise, further))
            return


def _proportional(first: Operator, second: Operator, goal: Goal, prover: Prover) -> Iterator[Fact]:
    """A summand that mentions the end of its range, such as c^(n - k)*b[k], as that end moves."""
    if not (first.op == second.op == "sum" and first.is_finite and first.low == second.low):
        return
    if (offset(first.high, second.high) or 0) <= 0 or first.body == second.body:
        return
    if goal.kinds.is_vector(first.node) or goal.kinds.is_vector(second.node):
        return
    ends = (normal(each.term(second.high), goal) for each in (first, second))
    ratio = cancelled(div(*ends))
    if ratio.size >= first.body.size + second.body.size or free_parts(ratio, OPERATORS):
        return
    inside, index = second.inside(goal)
    premises = [goal.showing(need) for need in needs(goal, ratio)]
    premises += [inside.showing(compare(first.term(index), "==", mul(ratio, second.term(index))))]
    if all(map(prover.holds, premises)):
        shorter = first._replace(high=second.high).node
        yield Fact(compare(shorter, "==", mul(ratio, second.node)), tuple(premises))
