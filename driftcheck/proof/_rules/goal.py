"""Goals, the plans that reduce one goal to others, and the proofs that they add up to."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from driftcheck.formula import Node

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover
    from driftcheck.proof._statement import Statement


@dataclass(frozen=True)
class Goal:
    """To show: `claim` is defined and true wherever each of `facts` is defined and true.

    `integers`, `vectors` and `random` say what kind each name is, those that rules introduce
    included. `statement` is the claim as written, for its function classes and its laws.
    `marks` name the rules that are not to be tried again on it.
    """

    claim: Node
    facts: tuple[Node, ...]
    integers: frozenset[str]
    vectors: frozenset[str]
    random: frozenset[str]
    statement: Statement = field(compare=False, repr=False)
    marks: frozenset[str] = field(default=frozenset(), compare=False, repr=False)

    @classmethod
    def of(cls, statement: Statement) -> Goal:
        kinds = statement.integers, statement.vectors, frozenset(statement.random)
        goal = cls(statement.claim, (), *kinds, statement)
        return goal.assuming(*(each.tree for each in statement.hypotheses))

    @cached_property
    def kinds(self) -> Statement:
        """What `is_vector`, `is_random` and `is_integer` can be asked of."""
        random = {name: self.statement.random.get(name) for name in self.random}
        return replace(self.statement, integers=self.integers, vectors=self.vectors, random=random)

    def is_scalar(self, node: Node) -> bool:
        """Whether the engine can read it."""
        return not node.is_structured and node.names.isdisjoint(self.vectors)

    @cached_property
    def tree(self) -> Node:
        """The claim and the facts as one tree, to look for parts in."""
        return Node("and", self.claim, *self.facts)

    def showing(self, claim: Node) -> Goal:
        return replace(self, claim=claim)

    def assuming(self, *facts: Node) -> Goal:
        """The goal with more facts. The plan must show that each is defined and true."""
        parts = (part for fact in facts for part in conjuncts(fact))
        return replace(self, facts=tuple(dict.fromkeys([*self.facts, *parts])))

    def rewritten(self, change: Callable[[Node], Node]) -> Goal:
        """The goal with `change` applied to the claim and to each fact."""
        return replace(self, claim=change(self.claim), facts=()).assuming(*map(change, self.facts))

    def with_integer(self, *names: str) -> Goal:
        return replace(self, integers=self.integers.union(names))

    def marked(self, *marks: str) -> Goal:
        return replace(self, marks=self.marks.union(marks))

    def fresh(self, stem: str, *others: Node) -> Node:
        """A variable that is neither declared nor used, free or bound, here or in `others`."""
        parts = Node("and", self.tree, *others).walk()
        taken = {part.value for part in parts if part.op == "name"}
        taken |= self.integers | self.vectors | self.random | self.statement.names
        names = itertools.chain([stem], (f"{stem}_{index}" for index in itertools.count(1)))
        return Node("name", value=next(name for name in names if name not in taken))


class Plan(NamedTuple):
    """If each of `goals` holds, and the claim that the plan was made for is defined, it is true.

    The goals are tried in order, so the one most likely to fail comes first. `theorem` names the
    classical result that the step rests on. `cost` is how much of the search depth it uses, and
    must be positive if the rule could apply to its own subgoals for ever. After a `final` plan
    nothing else is tried on the goal.
    """

    rule: str
    text: str
    goals: Sequence[Goal]
    theorem: str | None = None
    cost: int = 0
    final: bool = False


class Proof(NamedTuple):
    """A goal, the rule that reduced it, and the proofs of the subgoals that this left."""

    goal: Goal
    rule: str
    text: str
    parts: tuple[Proof, ...] = ()
    theorem: str | None = None

    def walk(self) -> Iterator[Proof]:
        yield self
        for part in self.parts:
            yield from part.walk()


class Estimate(NamedTuple):
    """If `premises` hold and `bound` is defined, an atom is at most, at least or exactly that.

    `side` is 1, -1 or 0 for these. `depth` is the search that the premises are worth.
    """

    bound: Node
    side: int
    text: str
    premises: Sequence[Goal] = ()
    theorem: str | None = None
    depth: int = 0


Rule = Callable[[Goal, "Prover"], Iterator[Plan]]


def conjuncts(condition: Node) -> list[Node]:
    if condition.op != "and":
        return [condition]
    return [part for arg in condition.args for part in conjuncts(arg)]
