"""A drift theorem: conditions in, bounds out. It samples nothing and gives no verdict."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from driftcheck.drift._model.goal import Condition, Expr, Goal


@dataclass(frozen=True)
class Candidate:
    """A potential and constants to try a theorem with. Nothing about it is trusted."""

    potential: Expr
    constants: Mapping[str, Expr] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Bound:
    """`quantity relation formula`, which follows once the conditions hold.

    `quantity` is written as in a claim, such as "E[T]" or "P[T <= K]". `needs` holds the ids of
    the conditions that it rests on; None stands for all of the theorem's.
    """

    id: str
    quantity: str
    relation: Literal["<=", ">="]
    formula: Expr
    needs: tuple[str, ...] | None = None
    latex: str | None = None
    from_state: Expr | None = None  # for an upper bound on E[T]: the same from any state


class Theorem(Protocol):
    """`name` is its key in the list of classical theorems."""

    name: str
    citation: str

    def conditions(self, goal: Goal, candidate: Candidate) -> Sequence[Condition]:
        """Every hypothesis, the side conditions and the constants' ranges too."""

    def bounds(self, goal: Goal, candidate: Candidate) -> Sequence[Bound]: ...

    def propose(self, goal: Goal, estimate: Any) -> Iterator[Candidate]:
        """Candidates, best first. `estimate` is what the search may know of the process."""
