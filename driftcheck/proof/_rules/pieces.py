"""The branches of abs, sign, min, max and if."""

from __future__ import annotations

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import ONE, PIECEWISE, ZERO, compare, neg, replace


def pieces(node: Node) -> list[tuple[Node, Node]]:
    """Conditions, exactly one of which holds where the term is defined, and its value on each."""
    first, *rest = node.args
    match node.op:
        case "abs":
            return [(compare(first, ">="), first), (compare(first, "<"), neg(first))]
        case "sign":
            values = {">": ONE, "<": neg(ONE), "==": ZERO}
            return [(compare(first, op), value) for op, value in values.items()]
        case "if":
            return [(first, rest[0]), (Node("not", first), rest[1])]
    other = Node(node.op, *rest) if len(rest) > 1 else rest[0] if rest else first
    wins = compare(first, ">=" if node.op == "max" else "<=", other)
    return [(wins, first), (Node("not", wins), other)]


def outermost(node: Node) -> Node | None:
    """A piecewise part that has a value wherever the whole has one."""
    if node.op in PIECEWISE:
        return node
    inside = () if node.op in ("and", "or") else map(outermost, node.args)
    return next(filter(None, inside), None)


def branches(node: Node) -> list[tuple[Node, Node]]:
    """For one piecewise part, each condition with what the whole then is. Empty if it has none."""
    part = outermost(node)
    return [(test, replace(node, part, value)) for test, value in pieces(part)] if part else []
