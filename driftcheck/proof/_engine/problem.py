"""One question for the prover, and its answer. Both travel between processes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from driftcheck.findings import Verdict
from driftcheck.formula import Formula, Node
from driftcheck.proof._engine.exact import Point, Truth, truth


def is_real(constant: Node) -> Node:
    """A condition that is true if the constant has a value, and otherwise undefined."""
    zero = Node.number(0)
    return Node("==", Node("*", zero, constant), zero)


@dataclass(frozen=True)
class Problem:
    """A claim and its assumptions, with definitions written out. `hint` is a point to try.

    A witness also gives values to `others`, the variables of the other links of a chain.
    """

    claim: Node
    assumptions: tuple[Formula, ...] = ()
    integers: frozenset[str] = frozenset()
    hint: Mapping[str, Node] = field(default_factory=dict)
    others: frozenset[str] = frozenset()

    @property
    def names(self) -> frozenset[str]:
        return self.claim.names.union(self.others, *(each.names for each in self.assumptions))

    def fixing(self, name: str, value: Fraction) -> Problem:
        values = {name: Node.number(value)}
        assumptions = (
            Formula(each.text, each.tree.substitute(values)) for each in self.assumptions
        )
        claim = self.claim.substitute(values)
        return replace(
            self, claim=claim, assumptions=tuple(assumptions), others=self.others - {name}
        )

    def admits(self, point: Point) -> bool:
        """Whether the point surely is real and meets the assumptions, as they were written."""
        wholes = (Node("name", value=name) for name in self.integers & self.names)
        tests = [is_real(value) for value in point.values() if value.rational is None]
        tests += [each.tree for each in self.assumptions]
        tests += [Node("==", Node("floor", name), name) for name in wholes]
        return self.names <= point.keys() and truth(Node("and", *tests), point) is Truth.TRUE

    def fails_at(self, point: Point) -> Truth | None:
        """`FALSE` or `UNDEFINED` if the point is a witness against the claim, else None."""
        found = truth(self.claim, point) if self.names <= point.keys() else None
        return found if found in (Truth.FALSE, Truth.UNDEFINED) and self.admits(point) else None


@dataclass(frozen=True)
class Outcome:
    """A verdict on one problem.

    Attributes
    ----------
    printed, sides
        The witness as text, and the values of the comparison that fails there.
    theorems
        The classical theorems that a proof cites.
    details
        Further entries for the finding's `details`.
    unsat
        The script behind each "unsat" that z3 answered on the way.
    seconds
        The CPU time that it took.
    """

    verdict: Verdict
    method: str
    reason: str | None = None
    witness: Point | None = None
    outline: tuple[str, ...] = ()
    smtlib: str | None = None
    printed: Mapping[str, str] | None = None
    sides: tuple[str, str] | None = None
    undefined: bool = False
    theorems: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    unsat: tuple[str, ...] = ()
    seconds: float = 0


def undecided(cause: str) -> Outcome:
    advice = "A longer time limit, bounds on the variables, or smaller steps may settle it."
    return Outcome(Verdict.UNDECIDED, "search", f"{cause}: no proof and no witness. {advice}")


def refuted(witness: Point) -> Outcome:
    return Outcome(Verdict.REFUTED, "witness in exact and ball arithmetic", witness=witness)


@dataclass(frozen=True)
class Threshold:
    """Two values of a constant, with the claim proved at one and refuted at the other.

    If either is missing or they are too far apart, `trouble` says why.
    """

    proved_at: Fraction | None = None
    refuted_at: Fraction | None = None
    proof: Outcome | None = None
    refutation: Outcome | None = None
    trouble: str | None = None
