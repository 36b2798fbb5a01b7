"""What the parser returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from driftcheck.formula._domain import domain
from driftcheck.formula._printing import to_latex, to_text
from driftcheck.formula._tree import Node


@dataclass(frozen=True)
class Formula:
    """A parsed formula.

    Attributes
    ----------
    text, tree
        What was written, and its structure, with nothing simplified.
    links
        For a chain such as `a <= b < c`, its comparisons; otherwise empty.
    """

    text: str
    tree: Node
    links: tuple[Formula, ...] = field(default=(), repr=False)

    @classmethod
    def of(cls, tree: Node) -> Formula:
        """The formula with this tree, and a text that parses to the same meaning."""
        return cls(to_text(tree), tree)

    @property
    def names(self) -> frozenset[str]:
        """The variables that were written, even those that cancel."""
        return self.tree.names

    @cached_property
    def expr(self) -> Any:
        """The sympy form, over real symbols. It has the formula's value where `conditions` hold."""
        from driftcheck.formula._sympy import to_sympy

        return to_sympy(self.tree)

    @cached_property
    def conditions(self) -> tuple[Any, ...]:
        """sympy conditions that hold exactly where the written formula is defined."""
        found = (Formula("", condition).expr for condition in domain(self.tree))
        return tuple(condition for condition in found if condition != True)  # noqa: E712

    @property
    def latex(self) -> str:
        """The formula typeset as written."""
        return to_latex(self.tree)


@dataclass(frozen=True)
class Call:
    """A call such as `choice([-1, 1], [0.7, 0.3])`. A list is a tuple of formulas."""

    name: str
    arguments: tuple[Formula | tuple[Formula, ...], ...]
    keywords: dict[str, Formula | tuple[Formula, ...]]
