"""The leaves: goals about finitely many numbers, which the engine decides."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING

from driftcheck.formula import Node, domain
from driftcheck.proof._engine import plans
from driftcheck.proof._engine import prover as engine
from driftcheck.proof._engine.exact import constant_sign
from driftcheck.proof._engine.region import Region, region
from driftcheck.proof._engine.terms import compare, linear, mul, power, standard, sub
from driftcheck.proof._rules.goal import Goal, Plan
from driftcheck.proof._rules.trees import TRUE, offset, open_parts, replaced

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover

ENGINE = "scalar"
# CPU seconds for one leaf, at each effort.
_SECONDS = (0.35, 1.5, 8.0)


def area(goal: Goal) -> Region:
    """Where the goal's scalar facts hold."""
    return _area(tuple(filter(goal.is_scalar, goal.facts)), goal.integers)


@lru_cache(maxsize=2048)
def _area(facts: tuple[Node, ...], integers: frozenset[str]) -> Region:
    found = region([_tightened(standard(fact), integers) for fact in facts], (), integers)
    needs = [standard(need) for fact in facts for need in domain(fact) if need.op != "or"]
    return found.where(*(need for need in needs if not found.plainly_implies(need)))


def _tightened(fact: Node, integers: frozenset[str]) -> Node:
    """Between integers, k < n is k + 1 <= n."""
    if fact.op == ">" and fact.names <= integers:
        parts = fact.args[0].walk()
        if all(p.op in ("+", "*", "neg", "name") or _is_whole_number(p) for p in parts):
            return compare(sub(fact.args[0], 1), ">=")
    return fact


def _is_whole_number(node: Node) -> bool:
    return node.op == "number" and node.value.denominator == 1


def area_for(goal: Goal, tree: Node) -> Region:
    """`area`, with the tree's other names free."""
    known = area(goal)
    return region(known.facts, known.names | tree.names, goal.integers)


def needs(goal: Goal, tree: Node) -> list[Node]:
    """`domain`, without what the form of an integer settles."""
    return [need for need in domain(tree) if not _is_about_wholes(goal, need)]


def _is_about_wholes(goal: Goal, need: Node, bound: tuple[str, ...] = ()) -> bool:
    match need.op, need.args:
        case "for", (body, name, _):
            return _is_about_wholes(goal, body, (*bound, name.value))
        case "or", options:
            return any(_is_about_wholes(goal, option, bound) for option in options)
        case "==", (rounded, value) if rounded == Node("floor", value):
            return goal.kinds.is_integer(value, bound)
    return False


def plainly(goal: Goal, *conditions: Node) -> bool:
    """Whether the scalar facts show at a glance that each condition is defined and true."""
    for condition in conditions:
        if condition in goal.facts:
            continue
        if not goal.is_scalar(condition):
            return False
        if not all(map(area_for(goal, condition).implies, [*needs(goal, condition), condition])):
            return False
    return True


def plainly_defined(goal: Goal, tree: Node) -> bool:
    return plainly(goal, *needs(goal, tree))


def seems_false(goal: Goal) -> bool:
    """Whether floats find a point against a scalar goal."""
    if not goal.is_scalar(goal.tree):
        return False
    return area_for(_pruned(goal), goal.claim).seems_false(standard(goal.claim))


def at_a_glance(goal: Goal, prover: Prover) -> Iterator[Plan]:
    """Enclosures, or a short run of z3."""
    if goal.claim in goal.facts or goal.claim == TRUE:
        yield Plan(ENGINE, "assumption", [])
    elif goal.claim.op == "==" and len(set(goal.claim.args)) == 1:
        yield Plan(ENGINE, "logic", [])
    elif goal.is_scalar(goal.claim):
        goal = _with_shared_powers(_pruned(goal))
        known = area_for(goal, goal.claim)
        if known.plainly_implies(standard(goal.claim)):
            yield Plan(ENGINE, "ball arithmetic", [])
        elif known.implies(goal.claim):
            yield Plan(ENGINE, "z3" if goal.claim.names else "exact evaluation", [])


def by_engine(goal: Goal, prover: Prover) -> Iterator[Plan]:
    if not goal.is_scalar(goal.tree) or seems_false(goal):
        return
    goal = _with_shared_powers(_pruned(goal))
    leaf = plans.Goal(area_for(goal, goal.claim), goal.claim)
    if prover.leaves.get(leaf, -1) >= prover.effort:
        return
    deadline = time.process_time() + prover.seconds(_SECONDS[prover.effort])
    search = engine.Prover(deadline, lambda _: None)
    with suppress(engine.OutOfTime):
        for depth, effort in ((0, 0), *engine.ROUNDS):
            if step := search.show(leaf, depth, effort):
                yield Plan(ENGINE, ", ".join(step.methods()) or "logic", [])
                return
    prover.leaves[leaf] = prover.effort


def essential(goal: Goal) -> Goal:
    """A scalar goal as the engine gets it."""
    return _pruned(goal)


def _pruned(goal: Goal) -> Goal:
    facts = _relevant(tuple(filter(goal.is_scalar, goal.facts)), goal.claim.names)
    return Goal(goal.claim, facts, goal.integers, goal.vectors, goal.random, goal.statement)


@lru_cache(maxsize=4096)
def _relevant(facts: tuple[Node, ...], wanted: frozenset[str]) -> tuple[Node, ...]:
    """Without the facts that some other variable can always meet, by growing or shrinking."""
    for name in sorted(frozenset().union(*(fact.names for fact in facts)) - wanted):
        own = [standard(fact) for fact in facts if name in fact.names]
        if _can_be_met(own, name):
            return _relevant(tuple(fact for fact in facts if name not in fact.names), wanted)
    return facts


def _can_be_met(facts: list[Node], name: str) -> bool:
    sides = set()
    for fact in facts:
        line = linear(fact.args[0], name) if fact.op not in ("and", "or") else None
        if line is None or line[0].names or (fact.op == "==" and len(facts) > 1):
            return False
        sides.add(constant_sign(line[0]))
    # An equation may say that a term is whole, and so it stays if it is short.
    return sides in ({1}, {-1}) and not (facts[0].op == "==" and facts[0].size < 8)


def _with_shared_powers(goal: Goal) -> Goal:
    values = shared_powers(goal, open_parts(goal.tree))
    return goal.rewritten(lambda tree: replaced(tree, values)) if values else goal


def shared_powers(goal: Goal, parts: Iterable[Node]) -> dict[Node, Node]:
    """b^(n + 2) as b^n * b^2 where b^n occurs too, which algebra can use whatever b's sign."""
    powers = [p for p in dict.fromkeys(parts) if p.op == "^" and p.args[1].names]
    values = {}
    for each in powers:
        base, exponent = each.args
        gaps = {offset(exponent, p.args[1]) or 0: p for p in powers if p.args[0] == base}
        for gap in sorted(gaps, reverse=True):
            if 0 < gap < 20 and plainly_defined(goal, gaps[gap]):
                values[each] = mul(power(base, gap), gaps[gap])
                break
    return values
