"""Where a formula, as written, has a real value."""

from __future__ import annotations

import math
from collections.abc import Iterable

from driftcheck.errors import InputError
from driftcheck.formula._functions import FUNCTIONS
from driftcheck.formula._tree import BINDERS, Node

_ZERO = Node.number(0)


def domain(tree: Node) -> tuple[Node, ...]:
    """Conditions that all hold exactly where `tree` is defined.

    Each is itself defined wherever those before it hold. A negative base needs a whole
    exponent, and 0^0 is 1. Only the branch that an `if` takes must be defined, and one side
    of an `and` or `or` is enough where it settles the answer. A condition on a random variable
    must hold almost surely.
    """
    found: dict[Node, tuple[Node, ...]] = {}
    for node in tree.walk():
        inner = [found[arg] for arg in node.args]
        if node.op == "if":
            test = node.args[0]
            conditions = [*inner[0]]
            conditions += [Node("or", Node("not", test), each) for each in inner[1]]
            conditions += [Node("or", test, each) for each in inner[2]]
        elif node.op in BINDERS:
            conditions = _bound_needs(node, inner)
        else:
            conditions = [each for group in inner for each in group]
            if node.op in ("and", "or") and conditions:
                settling = [arg if node.op == "or" else Node("not", arg) for arg in node.args]
                ways = [Node("and", *own, arg) for own, arg in zip(inner, settling, strict=True)]
                conditions = [Node("or", Node("and", *conditions), *ways)]
            conditions += _needs(node)
        found[node] = tuple(dict.fromkeys(conditions))
    return found[tree]


def _bound_needs(node: Node, inner: list[tuple[Node, ...]]) -> list[Node]:
    _, name, *ends = node.args
    if node.op == "for":
        everywhere = [Node("for", each, name, Node("and")) for each in inner[2]]
        return [*everywhere, *(Node("for", each, name, ends[0]) for each in inner[0])]
    conditions = [*inner[2], *inner[3]]
    if node.op == "integral":
        return [*conditions, Node("defined", node)]
    if name.value in ends[0].names | ends[1].names:
        raise InputError(f"{name.value} is both the index of a {node.op} and in its range")
    sides = [Node(op, name, end) for op, end in zip((">=", "<="), ends, strict=True)]
    sides = [side for side in sides if side.args[1].op != "inf"]
    conditions += [Node("for", each, name, Node("and", *sides)) for each in inner[0]]
    return conditions + [Node("defined", node)] * (len(sides) < 2)


def _needs(node: Node) -> Iterable[Node]:
    match node.op, node.args:
        case "/", (_, bottom) if not bottom.rational:
            yield Node("!=", bottom, _ZERO)
        case op, (inside,) if op in FUNCTIONS:
            (low, high), equal = FUNCTIONS[op].domain, "=" * FUNCTIONS[op].closed
            if low > -math.inf and not (low <= 0 and _is_positive(inside)):
                yield Node(">" + equal, inside, Node.number(int(low)))
            if high < math.inf:
                yield Node("<" + equal, inside, Node.number(int(high)))
        case (("factorial" | "harmonic" | "binomial"), (count, *_)):
            yield Node(">=", count, _ZERO)
        case "^", (base, power) if not _is_positive(base):
            if power.rational is None:
                whole = Node("==", Node("floor", power), power)
                yield Node("or", Node(">=", base, _ZERO), whole)
                yield Node("or", Node("!=", base, _ZERO), Node(">=", power, _ZERO))
            elif power.rational.denominator != 1:
                yield Node(">=" if power.rational > 0 else ">", base, _ZERO)
            elif power.rational < 0:
                yield Node("!=", base, _ZERO)


def _is_positive(node: Node) -> bool:
    return node.op in ("pi", "exp", "cosh") or (node.rational or 0) > 0
