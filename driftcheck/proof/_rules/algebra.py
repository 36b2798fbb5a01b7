"""Simplifying, differentiating and integrating terms that may hold atoms."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

from driftcheck.formula import Formula, Node
from driftcheck.formula._tree import STRUCTURED
from driftcheck.proof._engine.algebra import TooLarge, without_signs
from driftcheck.proof._engine.terms import (
    ONE,
    compare,
    derivative,
    exp,
    has_cases,
    log,
    mul,
    power,
    smooth_where,
)
from driftcheck.proof._rules.goal import Goal
from driftcheck.proof._rules.operators import Operator
from driftcheck.proof._rules.scalar import needs
from driftcheck.proof._rules.trees import collected, linear_form, shifted

_SYMPY_SECONDS = 1.5


def hidden(tree: Node) -> tuple[Node, dict[str, Node]]:
    """The tree with a name for each part that the engine cannot read, and what they stand for."""
    names: dict[Node, str] = {}

    def visit(node: Node) -> Node:
        if not node.is_structured:
            return node
        if node.op in STRUCTURED:
            return Node.name(names.setdefault(node, f"hidden.{len(names)}"))
        return Node(node.op, *map(visit, node.args))

    return visit(tree), {name: node for node, name in names.items()}


@lru_cache(maxsize=16384)
def simplified(node: Node) -> Node:
    """A scalar as a product of irreducible factors, equal to it wherever it is defined."""
    if node.rational is not None:
        return Node.number(node.rational)
    plain, values = hidden(node)
    with suppress(TooLarge):
        number, parts = without_signs().factor(plain)
        top, bottom = (mul(*(power(f, s * n) for f, n in parts if s * n > 0)) for s in (1, -1))
        found = (
            mul(number, top) if bottom == ONE or not number else Node("/", mul(number, top), bottom)
        )
        return found.substitute(values)
    return node


def with_whole_powers_apart(node: Node) -> Node:
    """b^(k + 2) as b^k * b^2. This is a guess: at b = 0 it may be undefined."""
    if not node.args or node.op in STRUCTURED:
        return node
    args = list(map(with_whole_powers_apart, node.args))
    if node.op == "^" and args[1].names:
        step = linear_form(args[1]).get(ONE, 0)
        if step.denominator == 1:
            return mul(Node("^", args[0], shifted(args[1], -step)), power(args[0], step))
    return Node(node.op, *args)


def smooth_form(node: Node, name: str) -> Node | None:
    """An equal term that `derivative` applies to, wherever that term is defined."""
    if name not in node.names or not node.args:
        return node
    args = [smooth_form(arg, name) for arg in node.args]
    parts = [arg for arg in args if arg is not None]
    if len(parts) < len(args) or node.op in STRUCTURED:
        return None
    if node.op == "^" and has_cases(node):
        return exp(mul(parts[1], log(parts[0])))
    return None if has_cases(node) else Node(node.op, *parts)


def slope_goals(span: Operator, goal: Goal, order: int, op: str, than: Node) -> list[Goal] | None:
    """That the body is continuous on a real range, and inside it a derivative compares so.

    `than` is a term in the index. None if the body has kinks or jumps.
    """
    span = span._replace(op="integral")
    closed, variable = span.inside(goal)
    inside = span.inside(goal, ends=False)[0]
    form = smooth_form(span.term(variable), variable.value)
    if form is None:
        return None
    slope = form
    for _ in range(order):
        slope = derivative(slope, variable.value)
    wanted = compare(slope, op, than.substitute({span.index.value: variable}))
    goals = [inside.showing(wanted), *map(closed.showing, needs(closed, form))]
    return goals + [inside.showing(need) for need in smooth_where(form, variable.value)]


@lru_cache(maxsize=256)
def antiderivative(body: Node, index: Node) -> Node | None:
    """sympy's guess, which is to be confirmed by differentiating it."""
    plain, values = hidden(body)
    if any(index.value in value.names for value in values.values()):
        return None
    if smooth_form(plain, index.value) is None:
        return None
    import sympy

    from driftcheck.formula import from_sympy, symbol

    positive = {symbol(name): sympy.Symbol(name, positive=True) for name in plain.names}
    variable = positive.get(symbol(index.value), symbol(index.value))
    # Whatever goes wrong inside sympy, there is just no guess.
    with suppress(Exception, _TooSlow), _limited(_SYMPY_SECONDS):
        integrand = Formula.of(plain).expr.xreplace(positive)
        found = sympy.integrate(integrand, variable, conds="none", meijerg=False, heurisch=False)
        return collected(from_sympy(found).tree).substitute(values)
    return None


class _TooSlow(BaseException):
    pass


@contextmanager
def _limited(seconds: float) -> Iterator[None]:
    """sympy has no time limit, and a signal would reach the main thread only."""
    deadline, calls, before = time.process_time() + seconds, 0, sys.getprofile()

    def watch(*_: Any) -> None:
        nonlocal calls
        calls += 1
        if calls % 4096 == 0 and time.process_time() > deadline:
            raise _TooSlow

    sys.setprofile(watch)
    try:
        yield
    finally:
        sys.setprofile(before if callable(before) else None)
