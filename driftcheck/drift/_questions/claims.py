"""A user's claim, read as comparisons of one quantity each with a formula in the parameters."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import sympy as sp

from driftcheck.drift._model import Expr
from driftcheck.drift._processes.system.reading import Names, located
from driftcheck.drift._theorems.hypotheses import HIT, MEAN, MOMENT, SURVIVAL, TIME
from driftcheck.errors import InputError
from driftcheck.formula import Formula, Node, parse_claim, symbol

MAX_CLAIMS = 50
_T = Node.name("T")
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "=="}
_FORMS = (
    'write it as "E[T] <= formula", "P[T > formula] <= formula" or "E[y^2] <= formula in k", with '
    "the mean or the probability alone on one side"
)


@dataclass(frozen=True)
class Comparison:
    """`quantity relation bound`. A probability is at `time`; a moment is of `potential`."""

    quantity: str
    relation: Any
    bound: Expr
    time: Expr | None = None
    potential: Expr | None = None
    is_equation: bool = False

    @property
    def is_upper(self) -> bool:
        return self.relation.startswith("<")

    def compare(self, value: Expr) -> Expr:
        return sp.Rel(value, self.bound, self.relation, evaluate=False)


@dataclass(frozen=True)
class Claim:
    """`needs` are the conditions under which its formulas are defined."""

    id: str
    written: Formula
    parts: tuple[Comparison, ...]
    needs: tuple[Expr, ...]


def read_claims(texts: list[str], names: Names, variables: tuple[str, ...]) -> list[Claim]:
    if len(texts) > MAX_CLAIMS:
        raise InputError(f"there may be {MAX_CLAIMS} claims; there are {len(texts)}")
    if texts and (names.knows("T") or "T" in variables):
        raise InputError("in a claim, T is the time to reach the target; give your T another name")
    claims = []
    for number, text in enumerate(texts, 1):
        with located(f"claim {text[:80]!r}"):
            written, reader = parse_claim(text), _Reader(names, variables)
            parts = tuple(reader.comparisons(written.tree))
        claims.append(
            Claim(
                "claim" if number == 1 else f"claim-{number}", written, parts, tuple(reader.needs)
            )
        )
    return claims


class _Reader:
    def __init__(self, names: Names, variables: tuple[str, ...]) -> None:
        self._names, self._variables = names, variables
        self.needs: list[Expr] = []

    def comparisons(self, tree: Node) -> Iterator[Comparison]:
        if tree.op == "and":
            for part in tree.args:
                yield from self.comparisons(part)
            return
        if tree.op not in _MIRRORED:
            raise InputError(_FORMS)
        (left, right), relation = tree.args, tree.op
        if left.op not in ("E", "P"):
            left, right, relation = right, left, _MIRRORED[relation]
        if left.op not in ("E", "P") or any(part.op in ("E", "P", "Var") for part in right.walk()):
            raise InputError(_FORMS)
        quantity, more = self._quantity(left)
        bound = self._formula(right, ("k",) * (quantity == MOMENT))
        if quantity == MOMENT:
            bound = bound.xreplace({symbol("k"): TIME})
        for each in ("<=", ">=") if relation == "==" else (relation,):
            yield Comparison(quantity, each, bound, is_equation=relation == "==", **more)

    def _quantity(self, node: Node) -> tuple[str, dict[str, Expr]]:
        inside = node.args[0]
        if node.op == "E" and inside == _T:
            return MEAN, {}
        if node.op == "E" and "T" not in inside.names and not inside.is_structured:
            if self._names.knows("k"):
                raise InputError("in a claim on the state, k is the step; give your k another name")
            return MOMENT, {"potential": self._formula(inside, self._variables)}
        if node.op == "P" and inside.op in ("<", "<=", ">", ">=") and _T in inside.args:
            first = inside.args[0] == _T
            relation, time = (
                inside.op if first else _MIRRORED[inside.op],
                self._formula(inside.args[first], ()),
            )
            # T is an integer, so T >= t says that T > ceil(t) - 1.
            time = sp.ceiling(time) - 1 if relation in (">=", "<") else time
            return SURVIVAL if relation.startswith(">") else HIT, {"time": time}
        raise InputError(_FORMS)

    def _formula(self, tree: Node, also: tuple[str, ...]) -> Expr:
        if "T" in tree.names:
            raise InputError(_FORMS)
        formula = self._names.read(Formula.of(tree), also)
        if not also and not formula.tree.is_structured:
            self.needs += formula.conditions
        if not formula.names and not formula.tree.is_structured and not formula.expr.is_real:
            raise InputError(f"{formula.text} is not a real number")
        return formula.expr
