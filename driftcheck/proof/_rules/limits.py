"""Limits of terms, for every value of the other names."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import compare, neg
from driftcheck.proof._rules.expansions import Unclear, expanded
from driftcheck.proof._rules.goal import Goal
from driftcheck.proof._rules.trees import is_infinite

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover


class OpenSign(Exception):
    """The facts do not settle the sign of `args[0]`."""


def sign_finder(goal: Goal, prover: Prover, premises: list[Goal]) -> Callable[[Node], int]:
    """Proves the sign of a term, and adds that goal to `premises`."""
    known: dict[Node, int] = {}

    def sign(value: Node) -> int:
        prover.tick()
        if value not in known:
            for side, op in ((1, ">"), (-1, "<"), (0, "==")):
                if prover.holds(premise := goal.showing(compare(value, op))):
                    premises.extend([premise] * bool(value.names))
                    known[value] = side
                    break
            else:
                raise OpenSign(value)
        return known[value]

    return sign


def value_at(function: Node, index: Node, end: Node, goal: Goal, prover: Prover) -> Node | None:
    """The function at an end, or its finite limit there. It must be defined near that end."""
    if not is_infinite(end):
        return function.substitute({index.value: end})
    variable = goal.fresh("x", function)
    function = function.substitute({index.value: variable if end.op == "inf" else neg(variable)})
    with suppress(Unclear, OpenSign):
        sign = sign_finder(goal, prover, [])
        return expanded(variable.value, sign, None, lambda each: each.limit(function))
    return None
