"""One instance of a statement: numbers, vectors, sequences, finite laws and functions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from driftcheck.formula import Node
from driftcheck.proof._instances.functions import PiecewiseQuadratic

Key = tuple[str, int | None]  # a name, and an index if it is a sequence's
Entry = Node | tuple[Node, ...]  # a formula, or the coordinates of a vector
ZERO = Node.number(0)


class Recursion(NamedTuple):
    """From `first` on, the element at `counter` is `formula`, which may use earlier elements."""

    first: int
    counter: str
    formula: Entry


@dataclass
class FiniteLaw:
    """The joint law of some random names: one chance for each outcome, and their values in it."""

    chances: tuple[Node, ...]
    values: dict[Key, tuple[Entry, ...]] = field(default_factory=dict)


@dataclass
class Instance:
    """The finite laws are independent of each other, and of the names that have named laws.

    An element that nothing here gives is zero.
    """

    dimension: int = 1
    values: dict[Key, Entry] = field(default_factory=dict)
    recursions: dict[str, Recursion] = field(default_factory=dict)
    laws: list[FiniteLaw] = field(default_factory=list)
    functions: dict[str, PiecewiseQuadratic] = field(default_factory=dict)

    def law_of(self, key: Key) -> int | None:
        return next((place for place, law in enumerate(self.laws) if key in law.values), None)

    def provide(self, key: Key, is_vector: bool) -> Entry | None:
        """The value of a name that nothing gives. None if it has now been given one."""
        return (ZERO,) * self.dimension if is_vector else ZERO

    def indices(self, name: str) -> list[int]:
        """Those of the elements that are listed."""
        keys = [*self.values, *(key for law in self.laws for key in law.values)]
        return sorted(index for key, index in keys if key == name and index is not None)

    def mapped(self, change: Callable[[Node], Node]) -> Instance:
        def entry(old: Entry) -> Entry:
            return change(old) if isinstance(old, Node) else tuple(map(change, old))

        def law(old: FiniteLaw) -> FiniteLaw:
            values = {key: tuple(map(entry, each)) for key, each in old.values.items()}
            return FiniteLaw(tuple(map(change, old.chances)), values)

        return Instance(
            self.dimension,
            {key: entry(value) for key, value in self.values.items()},
            {name: r._replace(formula=entry(r.formula)) for name, r in self.recursions.items()},
            [law(each) for each in self.laws if each.values],
            {name: function.mapped(change) for name, function in self.functions.items()},
        )
