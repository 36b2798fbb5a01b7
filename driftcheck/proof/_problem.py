"""One question for the prover, and its answer. Both travel between processes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

from driftcheck.findings import Verdict
from driftcheck.formula import Formula, Node
from driftcheck.proof._exact import Point, Truth, truth


@dataclass(frozen=True)
class Problem:
    """A claim and its assumptions, with definitions written out. `hint` is a point to try."""

    claim: Node
    assumptions: tuple[Formula, ...] = ()
    integers: frozenset[str] = frozenset()
    hint: Mapping[str, Node] = field(default_factory=dict)

    @property
    def names(self) -> frozenset[str]:
        return self.claim.names.union(*(each.names for each in self.assumptions))

    def fixing(self, name: str, value: Fraction) -> Problem:
        values = {name: Node.number(value)}
        assumptions = (Formula(each.text, each.tree.substitute(values)) for each in self.assumptions)
        return replace(self, claim=self.claim.substitute(values), assumptions=tuple(assumptions))

    def admits(self, point: Point) -> bool:
        """Whether the point surely meets the assumptions, as they were written."""
        wholes = (Node("name", value=name) for name in self.integers & self.names)
        tests = [each.tree for each in self.assumptions]
        tests += [Node("==", Node("floor", name), name) for name in wholes]
        return self.names <= point.keys() and truth(Node("and", *tests), point) is Truth.TRUE

    def fails_at(self, point: Point) -> Truth | None:
        """`FALSE` or `UNDEFINED` if the point is a witness against the claim, else None."""
        found = truth(self.claim, point) if self.names <= point.keys() else None
        return found if found in (Truth.FALSE, Truth.UNDEFINED) and self.admits(point) else None


@dataclass(frozen=True)
class Outcome:
    verdict: Verdict
    method: str
    reason: str | None = None
    witness: Point | None = None
    outline: tuple[str, ...] = ()
    smtlib: str | None = None


@dataclass(frozen=True)
class Threshold:
    """Two values of a constant, with the claim proved at one and refuted at the other.

    If either is missing or they are too far apart, `trouble` says why.
    """

    proved_at: Fraction | None = None
    refuted_at: Fraction | None = None
    proof: Outcome | None = None
    witness: Point | None = None
    trouble: str | None = None
