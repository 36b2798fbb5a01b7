"""Claims for all large n, where the threshold may depend on the other names.

Such a goal is not one for `Prover`: a rule that brings in a new variable, as k in a sum up to n,
would let the threshold depend on it. Only the steps below are taken for large n.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from driftcheck.errors import InputError
from driftcheck.formula import Formula, Node
from driftcheck.proof._engine.algebra import TooLarge
from driftcheck.proof._engine.decide import decide
from driftcheck.proof._engine.problem import Problem
from driftcheck.proof._engine.terms import compare
from driftcheck.proof._rules import estimates
from driftcheck.proof._rules.expansions import Unclear, expanded
from driftcheck.proof._rules.goal import Goal, Plan, Proof
from driftcheck.proof._rules.limits import OpenSign, sign_finder
from driftcheck.proof._rules.operators import normal
from driftcheck.proof._rules.products import EULER_BOUNDS
from driftcheck.proof._rules.scalar import area, needs
from driftcheck.proof._rules.search import DEFINED, Prover
from driftcheck.proof._rules.trees import FALSE, free_parts, text

LARGE = "large n"
_THRESHOLDS = (1, 2, 3, 10, 100, 10**3, 10**4, 10**6, 10**9, 10**12, 10**20, 10**50, 10**100)
_FIRST_THRESHOLD = 3
_MAX_SPLITS = 6
_POINT_SECONDS = 1.0


class Eventually:
    """`doubts` are the cases of the other names in which some claim turned out to fail."""

    def __init__(self, name: str, prover: Prover) -> None:
        self._name, self._prover = name, prover
        self.doubts: list[Goal] = []

    def beyond(self, goal: Goal, threshold: int) -> Goal:
        return goal.assuming(compare(Node.name(self._name), ">=", threshold))

    def without_its_facts(self, goal: Goal) -> tuple[Goal, list[Node]]:
        """The goal without its facts on n, and those. They must not end n's range.

        A hypothesis for each index up to n is one on the whole sequence, and stays.
        """
        bodies = {fact: fact.args[0] if fact.op == "for" else fact for fact in goal.facts}
        own = [fact for fact, body in bodies.items() if self._name in body.names & fact.names]
        return replace(goal, facts=tuple(fact for fact in goal.facts if fact not in own)), own

    def show(self, goal: Goal, depth: int) -> Proof | None:
        """A proof that the claim is defined and true from some n on."""
        late = self.beyond(goal, _FIRST_THRESHOLD)
        if self._name not in goal.claim.names or goal.claim.op in ("for", "defined"):
            return self._prover.show(late, depth) or self._from_a_threshold(goal, depth)
        parts = []
        for need in needs(goal, goal.claim):
            if not self._prover.holds(late.showing(need)):
                if need.op in ("for", "defined"):
                    proof = self.show(goal.showing(need), depth)
                else:
                    proof = self._defined(late.showing(need), depth)
                if proof is None:
                    return None
                parts.append(Proof(goal, DEFINED, "it is defined", (proof,)))
        # Rewriting is exact at each n at which the claim is defined.
        proof = self._defined(late, depth) or self._from_a_threshold(goal, depth)
        return proof and proof._replace(goal=goal, parts=(*proof.parts, *parts))

    def threshold(self, goal: Goal) -> int | None:
        """A number from which on the claim is proved, whatever the other names are."""
        proof = self._from_a_threshold(goal, 0)
        return proof and int(proof.parts[0].goal.facts[-1].args[1].value)

    def _defined(self, goal: Goal, depth: int) -> Proof | None:
        if goal.claim.op == "and":
            return self._follow(
                goal, Plan("", "each part", [*map(goal.showing, goal.claim.args)]), depth
            )
        if proof := self._by_growth(goal, _MAX_SPLITS):
            return proof
        for plan in self._estimates(goal, depth):
            main, *premises = plan.goals
            sure = [self._prover.show(each, 2) for each in premises]
            if all(sure) and (proof := self.show(main, depth - plan.cost)):
                return Proof(goal, plan.rule, plan.text, (proof, *filter(None, sure)), plan.theorem)
        return None

    def _estimates(self, goal: Goal, depth: int) -> Iterator[Plan]:
        for rule in (estimates.evaluate, estimates.estimate) if free_parts(goal.claim) else ():
            with suppress(TooLarge, InputError):
                self._prover.depth = depth
                for plan in rule(goal, self._prover):
                    if plan.cost <= depth and plan.goals[0].claim != goal.claim:
                        yield plan
                    self._prover.depth = depth

    def _follow(self, goal: Goal, plan: Plan, depth: int) -> Proof | None:
        parts = []
        for part in plan.goals:
            if not (proof := self.show(part, depth)):
                return None
            parts.append(proof)
        return Proof(goal, plan.rule, plan.text, tuple(parts))

    def _by_growth(self, goal: Goal, splits: int) -> Proof | None:
        claim, euler = normal(goal.claim, goal), goal.fresh("euler_gamma")
        if goal.kinds.is_random(claim):
            return None
        known = goal
        if free_parts(claim, ("sum",)):
            known = goal.assuming(*map(compare, [euler] * 2, (">", "<"), EULER_BOUNDS))
        premises: list[Goal] = []
        sign = sign_finder(known, self._prover, premises)
        try:
            if not expanded(self._name, sign, euler, lambda each: each.holds(claim)):
                self.doubts.append(goal)
                return None
        except (Unclear, TooLarge, InputError):
            return None
        except OpenSign as open_sign:
            value = open_sign.args[0]
            usable = splits and euler.value not in value.names and goal.is_scalar(value)
            return self._by_cases(goal, value, splits - 1) if usable else None
        parts = tuple(filter(None, (self._prover.show(each, 0) for each in premises)))
        said = f"for large {self._name}, by the leading terms of both sides"
        return Proof(goal, LARGE, said, parts, "asymptotics")

    def _by_cases(self, goal: Goal, value: Node, splits: int) -> Proof | None:
        if not all(self._prover.holds(goal.showing(need)) for need in needs(goal, value)):
            return None
        parts = []
        for op in (">", "<", "=="):
            case = goal.assuming(compare(value, op))
            if not area(case).is_empty:
                if not (proof := self._by_growth(case, splits)):
                    return None
                parts.append(proof)
        return Proof(goal, "cases", f"by the sign of {text(value)}", tuple(parts))

    def _from_a_threshold(self, goal: Goal, depth: int) -> Proof | None:
        tries = 0
        for threshold in _THRESHOLDS if goal.is_scalar(goal.tree) else _THRESHOLDS[2:5]:
            late = replace(
                goal, facts=(*goal.facts, compare(Node.name(self._name), ">=", threshold))
            )
            if tries < 3 and not self._prover.seems_false(late):
                if proof := self._prover.show(late, depth):
                    return Proof(goal, LARGE, f"from {self._name} = {threshold} on", (proof,))
                tries += threshold > _FIRST_THRESHOLD
        return None

    def point(self, case: Goal, names: frozenset[str]) -> dict[str, Node] | None:
        """Values of the other names that surely meet the facts on them."""
        facts = [f for f in case.facts if f.names <= names and case.is_scalar(f)]
        problem = Problem(FALSE, tuple(map(Formula.of, facts)), case.integers, others=names)
        if not names:
            return {} if problem.admits({}) else None
        with suppress(InputError):
            seconds = min(_POINT_SECONDS, self._prover.deadline - time.process_time())
            found = decide(problem, seconds).witness
            return dict(found) if found else None
        return None
