"""A claim for the rules and the search over instances: a statement, and the help given with it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

from driftcheck.formula import Node
from driftcheck.proof._engine.problem import Problem
from driftcheck.proof._statement import Statement


class Used(NamedTuple):
    """Another claim, and the terms that its names stand for here."""

    id: str
    statement: Statement
    values: Mapping[str, Node]


@dataclass(frozen=True)
class Question:
    """`hint` has values of scalars to try first, and `saved` a counterexample as it was printed."""

    statement: Statement
    lemmas: tuple[Used, ...] = ()
    induction: Node | None = None
    hint: Mapping[str, Node] = field(default_factory=dict)
    saved: Mapping[str, str] | None = None
    defined: Mapping[str, Node] = field(default_factory=dict)  # names for terms, in outlines

    @property
    def integers(self) -> frozenset[str]:
        return self.statement.integers

    @property
    def problem(self) -> Problem:
        """The same question for the engine, which can take it if the statement is scalar."""
        statement = self.statement
        return Problem(statement.claim, statement.hypotheses, statement.integers, self.hint)

    def fixing(self, name: str, value: Fraction) -> Question:
        fixed = {name: Node.number(value)}
        lemmas = (
            lemma._replace(values={key: t.substitute(fixed) for key, t in lemma.values.items()})
            for lemma in self.lemmas
        )
        return replace(
            self,
            statement=self.statement.mapped(lambda tree: tree.substitute(fixed)),
            lemmas=tuple(lemmas),
            induction=self.induction and self.induction.substitute(fixed),
        )
