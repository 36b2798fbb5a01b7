"""The search for a proof: try each rule on a goal, ever deeper, under one deadline."""

from __future__ import annotations

import itertools
import time
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from driftcheck.errors import InputError
from driftcheck.formula import Node
from driftcheck.proof._engine.algebra import TooLarge
from driftcheck.proof._engine.prover import OutOfTime
from driftcheck.proof._rules import scalar
from driftcheck.proof._rules.goal import Goal, Plan, Proof, Rule

# Each round is a depth of search and an effort for the leaves.
ROUNDS = ((0, 0), (1, 0), (2, 0), (3, 0), (2, 1), (4, 0), (3, 1), (5, 0), (2, 2), (4, 1), (4, 2))
DEFINED = "definedness"
_MAX_NESTING = 4


class Failure(NamedTuple):
    """The subgoal at which the most promising argument stopped, and the steps that led to it."""

    goal: Goal
    steps: tuple[str, ...] = ()
    promise: tuple[int, int] = (-1, 0)


class Prover:
    """`depth` is what the rule that is running may spend, and `nesting` counts side questions."""

    def __init__(
        self, rules: Sequence[Rule], deadline: float, defined: Mapping[str, Node] | None = None
    ) -> None:
        self.deadline, self._rules = deadline, rules
        self._defined_as = {term: Node.name(name) for name, term in (defined or {}).items()}
        self.effort = self.depth = self.nesting = 0
        self.leaves: dict[Hashable, int] = {}
        self.failures: dict[Goal, Failure] = {}
        self._proofs: dict[Goal, Proof] = {}
        self._failed: dict[Goal, list[tuple[int, int, int]]] = {}
        self._active: set[Goal] = set()
        self._terms: dict[str, Node] = {}
        self._names: dict[Node, list[str]] = {}

    def tick(self) -> None:
        if time.process_time() > self.deadline:
            raise OutOfTime

    def seconds(self, wanted: float) -> float:
        self.tick()
        return min(wanted, self.deadline - time.process_time())

    def name(self, term: Node, goal: Goal) -> Node:
        """A variable that the goal does not have, which outlines print as the term."""
        known = self._names.setdefault(term, [])
        taken = goal.tree.names | goal.statement.names | goal.integers | goal.vectors | goal.random
        if not set(known) - taken:
            names = (f"q_{count}" for count in itertools.count(len(self._terms) + 1))
            known.append(next(n for n in names if n not in taken and n not in self._terms))
            self._terms[known[-1]] = self.written(term)
        return Node.name(next(name for name in known if name not in taken))

    def is_named(self, name: str) -> bool:
        return name in self._terms

    def written(self, tree: Node) -> Node:
        """For a reader: with terms in place of our names, and the user's names for their terms."""
        with suppress(InputError):
            tree = tree.substitute({n: self._terms[n] for n in tree.names if n in self._terms})
        return self._abbreviated(tree) if self._defined_as else tree

    def _abbreviated(self, tree: Node) -> Node:
        if tree in self._defined_as or not tree.args:
            return self._defined_as.get(tree, tree)
        return Node(tree.op, *map(self._abbreviated, tree.args))

    def seems_false(self, goal: Goal) -> bool:
        return scalar.seems_false(goal)

    def holds(self, goal: Goal, depth: int = 0) -> bool:
        """A side question. Its proof is kept, so a plan can list the goal at no further cost."""
        if self.nesting >= _MAX_NESTING:
            return False
        outer = self.depth, self.effort
        self.effort = min(self.effort, 1)
        self.nesting += 1
        try:
            return self.show(replace(goal, marks=frozenset()), depth) is not None
        finally:
            self.depth, self.effort = outer
            self.nesting -= 1

    def prove(self, goal: Goal, first: Rule | None = None) -> Proof | None:
        """Search until the time is up. If `first` is given, the proof starts with that rule."""
        with suppress(OutOfTime):
            for depth, self.effort in ROUNDS:
                if proof := self._work(goal, depth, [first] if first else self._rules):
                    return proof
        return None

    def show(self, goal: Goal, depth: int) -> Proof | None:
        """A proof that the claim is defined and true."""
        self.tick()
        if goal in self._proofs:
            return self._proofs[goal]
        means = depth, self.effort, -self.nesting
        failed = self._failed.setdefault(goal, [])
        if goal in self._active or any(all(map(int.__le__, means, old)) for old in failed):
            return None
        self._active.add(goal)
        try:
            proof = self._work(goal, depth, self._rules)
        finally:
            self._active.remove(goal)
        if proof:
            self._proofs[goal] = proof
        else:
            failed.append(means)
        return proof

    def _work(self, goal: Goal, depth: int, rules: Sequence[Rule]) -> Proof | None:
        if self.seems_false(goal) and goal.tree.names.isdisjoint(goal.random):
            return None
        defined = () if DEFINED in goal.marks else self._defined(goal, depth)
        goal = replace(goal, marks=goal.marks - {DEFINED})
        if defined is None:
            return None
        for plan in self._plans(goal, depth, rules):
            self.tick()
            if plan.cost <= depth and (proof := self._follow(goal, plan, depth)):
                return proof._replace(parts=(*proof.parts, *defined))
            if plan.final:
                break
        return None

    def _defined(self, goal: Goal, depth: int) -> tuple[Proof, ...] | None:
        """The proof that the claim is defined, unless that is plain; None if there is none."""
        if goal.claim in goal.facts or goal.claim.op == "defined":
            return ()
        open_needs = [n for n in scalar.needs(goal, goal.claim) if not scalar.plainly(goal, n)]
        if not open_needs:
            return ()
        # Each need is defined once those before it hold, and they are shown in this order.
        known = replace(goal, marks=frozenset([DEFINED]))
        plan = Plan(DEFINED, "it is defined", [known.showing(need) for need in open_needs])
        proof = self._follow(goal, plan, depth)
        return proof and (proof,)

    def _plans(self, goal: Goal, depth: int, rules: Sequence[Rule]) -> Iterator[Plan]:
        for rule in rules:
            # A plan whose terms would outgrow the limits on formulas is simply not made.
            with suppress(TooLarge, InputError):
                self.depth = depth
                for plan in rule(goal, self):
                    yield plan
                    self.depth = depth

    def _follow(self, goal: Goal, plan: Plan, depth: int) -> Proof | None:
        parts: list[Proof] = []
        for subgoal in plan.goals:
            proof = self.show(subgoal, depth - plan.cost)
            if proof is None:
                self._note_failure(goal, plan, subgoal, len(parts))
                return None
            parts.append(proof)
        return Proof(goal, plan.rule, plan.text, tuple(parts), plan.theorem)

    def _note_failure(self, goal: Goal, plan: Plan, subgoal: Goal, done: int) -> None:
        if goal.is_scalar(goal.tree) and plan.rule != DEFINED:
            return
        inner = self.failures.get(subgoal, Failure(subgoal))
        promise = (plan.rule == "induction") + (done > 0), -plan.cost
        if goal not in self.failures or promise > self.failures[goal].promise:
            self.failures[goal] = Failure(inner.goal, (plan.text, *inner.steps), promise)
