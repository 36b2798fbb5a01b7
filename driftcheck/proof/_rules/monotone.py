"""Putting a bound in the place of a term, where the claim can only get harder by it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import (
    add,
    compare,
    div,
    linear,
    mul,
    neg,
    standard,
    transcendentals,
)
from driftcheck.proof._rules.goal import Goal, Plan
from driftcheck.proof._rules.scalar import essential
from driftcheck.proof._rules.trees import in_terms_of, open_parts, text

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover

_RISING = ("exp", "log", "sqrt", "floor", "ceil", "min", "max", "+", "erf", "tanh", "sinh")


class Weakening:
    """Replaces `part` by `bound`, which is above it (side 1) or below it (side -1).

    `holds` decides the signs that this rests on, and `conditions` collects them. The new claim
    implies the old one wherever both are defined.
    """

    def __init__(self, part: Node, bound: Node, side: int, holds: Callable[[Node], bool]) -> None:
        self._part, self._bound, self._side, self._holds = part, bound, side, holds
        self.conditions: list[Node] = []

    def claim(self, claim: Node) -> Node | None:
        if claim.op not in ("<", "<=", ">", ">="):
            return None
        side = 1 if claim.op[0] == "<" else -1
        left, right = self._moved(claim.args[0], side), self._moved(claim.args[1], -side)
        if (left, right) != claim.args and self._part not in open_parts(add(left, right)):
            return Node(claim.op, left, right)
        # Where the part occurs on both sides, its total weight may still have one sign.
        gap = standard(claim)
        line = in_terms_of(gap.args[0], self._part)
        if line and self._is(mul(-self._side, line[0]), ">="):
            return compare(add(mul(line[0], self._bound), line[1]), gap.op)
        return Node(claim.op, left, right) if (left, right) != claim.args else None

    def _is(self, value: Node, op: str, than: int = 0) -> bool:
        condition = compare(value, op, than)
        if value.rational is not None:
            gap = value.rational - than
            return (gap == 0 and "=" in op) or (gap > 0 if op[0] == ">" else gap < 0)
        if self._holds(condition):
            self.conditions.append(condition)
            return True
        return False

    def _sign(self, value: Node) -> int:
        return 1 if self._is(value, ">=") else -1 if self._is(value, "<=") else 0

    def _moved(self, node: Node, side: int) -> Node:
        """A term that is at least (side 1) or at most (side -1) the node."""
        if node == self._part:
            return self._bound if side == self._side else node
        if not side or self._part not in open_parts(node):
            return node
        args = list(node.args)
        if node.op in _RISING:
            return Node(node.op, *(self._moved(arg, side) for arg in args))
        if node.op == "neg":
            return Node("neg", self._moved(args[0], -side))
        if node.op == "*":
            for index, arg in enumerate(node.args):
                if self._part in open_parts(arg):
                    rest = mul(*args[:index], *args[index + 1 :])
                    args[index] = self._moved(arg, side * self._sign(rest))
        elif node.op == "/":
            top, bottom = args
            if self._is(bottom, ">"):
                args[0] = self._moved(top, side)
                if self._part in open_parts(bottom):
                    moved = self._moved(bottom, -side * self._sign(args[0]))
                    args[1] = moved if moved != bottom and self._is(moved, ">") else bottom
            elif self._is(bottom, "<"):
                args[0] = self._moved(top, -side)
        elif node.op == "^":
            return self._power(args[0], args[1], side)
        elif node.op == "abs" and self._is(args[0], ">="):
            return self._moved(args[0], side)
        return Node(node.op, *args)

    def _power(self, base: Node, exponent: Node, side: int) -> Node:
        if self._part in open_parts(base) and self._is(base, ">="):
            moved = self._moved(base, side * self._sign(exponent))
            base = moved if moved != base and self._is(moved, ">=") else base
        if self._part in open_parts(exponent) and self._is(base, ">"):
            rising = 1 if self._is(base, ">=", 1) else -1 if self._is(base, "<=", 1) else 0
            exponent = self._moved(exponent, side * rising)
        return Node("^", base, exponent)


def weakened(goal: Goal, prover: Prover, part: Node, bound: Node, side: int) -> list[Goal] | None:
    """The goal with the bound in the part's place, and the signs that allow this."""
    weakening = Weakening(part, bound, side, lambda sign: prover.holds(goal.showing(sign)))
    claim = weakening.claim(goal.claim)
    if claim is None:
        return None
    return [goal.showing(each) for each in (claim, *dict.fromkeys(weakening.conditions))]


def eliminate(goal: Goal, prover: Prover) -> Iterator[Plan]:
    """In a scalar goal that z3 cannot read exactly, replace a named term by what bounds it."""
    if not goal.is_scalar(goal.tree) or not transcendentals(essential(goal).tree):
        return
    bounds = {name: list(_bounds(goal, name)) for name in sorted(goal.claim.names)}
    named = [name for name, own in bounds.items() if own and prover.is_named(name)]

    def users(name: str) -> int:
        return sum(name in fact.names for fact in goal.facts)

    for name in sorted(named, key=users)[: 2 + prover.effort]:
        variable = Node.name(name)
        for fact, slope, bound in sorted(bounds[name], key=lambda each: -each[2].size):
            others = replace(goal, facts=tuple(f for f in goal.facts if f != fact))
            if standard(fact).op == "==":
                solvable = goal.showing(compare(slope, "!="))
                if prover.holds(solvable):
                    values = {name: bound}
                    solved = others.rewritten(lambda tree: tree.substitute(values))  # noqa: B023
                    yield Plan(
                        "", _put(variable, "=", bound, prover), [solved, solvable], final=True
                    )
                continue
            for side in (1, -1):
                sign = goal.showing(compare(mul(-side, slope), ">"))
                goals = prover.holds(sign) and weakened(goal, prover, variable, bound, side)
                if goals and name not in goals[0].claim.names:
                    facts = tuple(f for f in goal.facts if name not in f.names)
                    goals[0] = replace(goals[0], facts=facts)
                    said = _put(variable, "<=" if side > 0 else ">=", bound, prover)
                    yield Plan("", said, [*goals, *[sign] * bool(slope.names)])


def _put(variable: Node, op: str, bound: Node, prover: Prover) -> str:
    return f"use {text(prover.written(variable))} {op} {text(prover.written(bound))}"


def _bounds(goal: Goal, name: str) -> Iterator[tuple[Node, Node, Node]]:
    """Each fact that is linear in the variable, with its slope and its root."""
    for fact in goal.facts:
        gap = standard(fact)
        line = name in fact.names and gap.op in (">", ">=", "==") and linear(gap.args[0], name)
        if line:
            yield fact, line[0], div(neg(line[1]), line[0])
