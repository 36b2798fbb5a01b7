"""Where a formula, as written, has a real value."""

from __future__ import annotations

from collections.abc import Iterable

from driftcheck.formula._tree import Node

_ZERO = Node.number(0)


def domain(tree: Node) -> tuple[Node, ...]:
    """Conditions that all hold exactly where `tree` is defined.

    Each is itself defined wherever those before it hold. A negative base needs a whole
    exponent, and 0^0 is 1. Only the branch that an `if` takes must be defined, and one side
    of an `and` or `or` is enough where it settles the answer.
    """
    found: dict[Node, tuple[Node, ...]] = {}
    for node in tree.walk():
        inner = [found[arg] for arg in node.args]
        if node.op == "if":
            test = node.args[0]
            conditions = [*inner[0]]
            conditions += [Node("or", Node("not", test), each) for each in inner[1]]
            conditions += [Node("or", test, each) for each in inner[2]]
        else:
            conditions = [each for group in inner for each in group]
            if node.op in ("and", "or") and conditions:
                settling = [arg if node.op == "or" else Node("not", arg) for arg in node.args]
                ways = [Node("and", *own, arg) for own, arg in zip(inner, settling, strict=True)]
                conditions = [Node("or", Node("and", *conditions), *ways)]
            conditions += _needs(node)
        found[node] = tuple(dict.fromkeys(conditions))
    return found[tree]


def _needs(node: Node) -> Iterable[Node]:
    match node.op, node.args:
        case "/", (_, bottom) if not bottom.rational:
            yield Node("!=", bottom, _ZERO)
        case "log", (inside,) if not _is_positive(inside):
            yield Node(">", inside, _ZERO)
        case "sqrt", (inside,) if not _is_positive(inside):
            yield Node(">=", inside, _ZERO)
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
