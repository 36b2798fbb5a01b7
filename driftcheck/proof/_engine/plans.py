"""Goals, and plans that reduce one goal to others."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from driftcheck.formula import Formula, Node
from driftcheck.proof._engine.region import Region, region


class Goal(NamedTuple):
    """To show: the condition is false at no point of the region. It may be undefined at some."""

    region: Region
    condition: Node

    @property
    def left(self) -> Node:
        """The term that a standard comparison sets against 0."""
        return self.condition.args[0]

    def at(self, name: str, value: Node, *facts: Node) -> Goal:
        """The goal with a variable replaced, in the facts too."""
        values = {name: value}
        kept = [fact.substitute(values) for fact in self.region.facts]
        names = (self.region.names - {name}) | value.names
        return Goal(
            region([*kept, *facts], names, self.region.integers), self.condition.substitute(values)
        )


class Plan(NamedTuple):
    """If all of `goals` hold, so does the goal that the plan was made for.

    `cost` is how much of the search depth it uses. A plan that is `enough` loses nothing, so no
    later one is tried.
    """

    method: str
    text: str
    goals: Sequence[Goal]
    cost: float = 1
    enough: bool = False


def shown(tree: Node) -> str:
    """A term for the outline of a proof."""
    return Formula.of(tree).text if tree.size < 60 else "..."
