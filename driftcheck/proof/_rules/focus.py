"""A goal among many facts, as `use` leaves them: first try with those on its own names alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from driftcheck.proof._rules.goal import Goal, Plan

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover

FOCUS = "focus"
_MANY_FACTS = 8


def by_own_facts(goal: Goal, prover: Prover) -> Iterator[Plan]:
    names = goal.claim.names
    if len(goal.facts) < _MANY_FACTS or names.isdisjoint(goal.vectors | goal.random):
        return
    own = tuple(fact for fact in goal.facts if fact.names <= names)
    plain = tuple(fact for fact in own if fact.size < goal.claim.size)
    for facts in dict.fromkeys([plain, own]):
        smaller = replace(goal, facts=facts)
        if 2 * smaller.tree.size < goal.tree.size and prover.holds(smaller):
            yield Plan(FOCUS, "with the hypotheses on these names alone", [smaller])
