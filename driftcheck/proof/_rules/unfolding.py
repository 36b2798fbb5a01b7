"""From sequences, sums and products to finitely many names.

Each atom becomes a variable of its own. Two atoms that happen to be equal get two variables,
which loses a fact and so is sound.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import compare, div, mul, sub
from driftcheck.proof._rules.goal import Goal, Plan
from driftcheck.proof._rules.instances import instantiated
from driftcheck.proof._rules.operators import Operator, joined, normal
from driftcheck.proof._rules.scalar import plainly
from driftcheck.proof._rules.signs import Fact, known_facts
from driftcheck.proof._rules.trees import free_parts, offset, replaced, shifted, text

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover

UNFOLDING = "unfolding"
_MAX_SPLIT_TERMS = 12
_MAX_PASSES = 4


def has_atoms(goal: Goal) -> bool:
    return bool(free_parts(goal.tree)) or any(p.op in ("for", "defined") for p in goal.tree.walk())


def normalised(goal: Goal) -> Goal:
    return goal.rewritten(lambda tree: normal(tree, goal))


def with_shared_parts(goal: Goal) -> Goal:
    return _shared(normalised(goal))


def unfold(goal: Goal, prover: Prover) -> Iterator[Plan]:
    if not has_atoms(goal) or any(p.op in ("for", "defined") for p in goal.claim.walk()):
        return
    seen = None
    for wide in (False, True)[: 1 + (prover.depth > 0 or prover.nesting > 0)]:
        ready, indices = prepared(goal, wide)
        if ready == seen:
            return
        seen = ready
        facts = list(known_facts(ready, prover))
        if facts:
            ready, indices = _with_facts(ready, facts, indices)
        steps = [f"use the hypotheses at {', '.join(map(text, indices[:6]))}"] * bool(indices)
        steps += ["..."] * (len(indices) > 6) + ["unfold"]
        premises = dict.fromkeys(premise for fact in facts for premise in fact.premises)
        yield Plan(UNFOLDING, "; ".join(steps), [abstracted(ready, prover), *premises])


def _with_facts(goal: Goal, facts: list[Fact], indices: list[Node]) -> tuple[Goal, list[Node]]:
    ready, more = prepared(goal.assuming(*(fact.condition for fact in facts)), False)
    return ready, list(dict.fromkeys([*indices, *more]))


def prepared(goal: Goal, wide: bool = False) -> tuple[Goal, list[Node]]:
    """The same goal with its hypotheses applied, and with sums that overlap sharing one part."""
    ready, indices = _prepared(goal, wide)
    return replace(ready, marks=goal.marks, statement=goal.statement), indices


@lru_cache(maxsize=1024)
def _prepared(goal: Goal, wide: bool) -> tuple[Goal, list[Node]]:
    goal, indices = _shared(normalised(goal)), []
    for count in range(_MAX_PASSES):
        more, used = instantiated(goal, wide and not count)
        indices += used
        goal = _shared(more)
        if goal == more:
            break
    return goal, list(dict.fromkeys(indices))


def _shared(goal: Goal) -> Goal:
    for _ in range(_MAX_PASSES):
        values = _split_ends(goal) | _neighbouring_binomials(goal)
        if not values:
            break
        goal = goal.rewritten(lambda tree: replaced(tree, values))  # noqa: B023
    return goal


def _split_ends(goal: Goal) -> dict[Node, Node]:
    """Each sum or product as a shorter one that also occurs, and the terms beyond it."""
    alike = defaultdict(list)
    for part in free_parts(goal.tree, ("sum", "prod")):
        alike[part.op, *part.args[:2]].append(Operator.of(part))
    values = {}
    for group in alike.values():
        for each in group if len(group) > 1 else ():
            gaps = [(offset(o.low, each.low), offset(each.high, o.high)) for o in group]
            near = [(a, b) for a, b in gaps if a is not None and b is not None]
            near = [pair for pair in near if max(map(abs, pair)) <= _MAX_SPLIT_TERMS]
            before, after = (max(side) for side in zip(*near, strict=True))
            core = each._replace(low=shifted(each.low, before), high=shifted(each.high, -after))
            if core != each and plainly(goal, core.has_terms()):
                parts = [each.term(shifted(each.low, step)) for step in range(before)]
                parts += [core.node]
                parts += [each.term(shifted(core.high, step + 1)) for step in range(after)]
                values[each.node] = joined(each.op, [normal(p, goal) for p in parts], goal)
    return values


def _neighbouring_binomials(goal: Goal) -> dict[Node, Node]:
    """One binomial coefficient as a multiple of one with a smaller top or bottom."""
    found = free_parts(goal.tree, ("binomial",))
    for each in found:
        top, bottom = each.args
        for other in found:
            gaps = offset(top, other.args[0]), offset(bottom, other.args[1])
            if gaps[0] is None or gaps[1] is None or not (0, 0) < gaps <= (_MAX_SPLIT_TERMS, 0):
                continue
            if gaps[1] > 0 and plainly(goal, compare(bottom, ">=", 1)):
                ratio, before = (
                    div(shifted(sub(top, bottom), 1), bottom),
                    (top, shifted(bottom, -1)),
                )
                if gaps[0] and plainly(goal, compare(top, ">=", 1)):
                    ratio, before = div(top, bottom), (shifted(top, -1), before[1])
            elif gaps[0] and plainly(goal, compare(top, ">", bottom), compare(top, ">=", 1)):
                ratio, before = div(top, sub(top, bottom)), (shifted(top, -1), bottom)
            else:
                continue
            return {each: normal(mul(ratio, Node("binomial", *before)), goal)}
    return {}


def abstracted(goal: Goal, prover: Prover) -> Goal:
    """The goal with a new variable for each atom, and without the facts that bind a name."""
    kept = [f for f in goal.facts if not any(p.op in ("for", "defined") for p in f.walk())]
    plain = replace(goal, facts=tuple(kept))
    names = {atom: prover.name(atom, goal) for atom in free_parts(plain.tree)}
    kinds = goal.kinds

    def those(test: Callable[[Node], bool]) -> set[str]:
        return {name.value for atom, name in names.items() if test(atom)}

    return replace(
        plain.rewritten(lambda tree: replaced(tree, names)),
        integers=goal.integers | those(lambda atom: atom.op == "at" and kinds.is_integer(atom)),
        vectors=goal.vectors | those(kinds.is_vector),
        random=goal.random | those(kinds.is_random),
    )
