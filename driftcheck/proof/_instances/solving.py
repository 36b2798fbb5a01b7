"""Reading a hypothesis as a formula for the latest element of a sequence in it."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import add, div, mul, neg, sub
from driftcheck.proof._instances.evaluation import offset
from driftcheck.proof._instances.instance import ZERO


def solutions(comparison: Node, index: str) -> Iterator[tuple[Node, int, Node]]:
    """(element, its offset from the index, a formula) with which the two sides are equal."""
    parts = [part for part in comparison.walk() if part.op == "at" and index in part.names]
    shifts = {part: offset(part.args[1], index) for part in parts}
    known = {part: shift for part, shift in shifts.items() if shift is not None}
    latest = [
        part
        for part, shift in known.items()
        if all(o == part or known.get(o, shift) < shift for o in parts if o.args[0] == part.args[0])
    ]
    latest.sort(key=lambda part: (part not in comparison.args, -known[part]))
    for element in latest:
        others = [side for side in comparison.args if side != element]
        if len(others) == 1 and element not in others[0].walk():
            yield element, known[element], others[0]
        elif root := _root(_coefficients(sub(*comparison.args), element)):
            yield element, known[element], root


def _root(coefficients: list[Node]) -> Node | None:
    """The larger root, if the degree is 1 or 2."""
    if len(coefficients) not in (2, 3):
        return None
    monic = [neg(div(each, coefficients[-1])) for each in coefficients[:-1]]
    if len(monic) == 1:
        return monic[0]
    centre = div(monic[1], 2)
    return add(centre, Node("sqrt", add(mul(centre, centre), monic[0])))


def _coefficients(node: Node, unknown: Node) -> list[Node]:
    """Those of a polynomial in the unknown, lowest first; none if the term is not one."""
    if node == unknown:
        return [ZERO, Node.number(1)]
    if unknown not in node.walk():
        return [node]
    args = node.args[:1] * 2 if node.op == "^" and node.args[1].rational == 2 else node.args
    parts = [_coefficients(arg, unknown) for arg in args]
    if not all(parts):
        return []
    if node.op == "+":
        return [add(*(p[i] for p in parts if p[i:])) for i in range(max(map(len, parts)))]
    if node.op == "neg" or (node.op == "/" and len(parts[1]) == 1):
        return [neg(c) if node.op == "neg" else div(c, args[1]) for c in parts[0]]
    degree = sum(len(part) - 1 for part in parts)
    if degree > 2 or not (node.op == "*" or (node.op == "^" and args != node.args)):
        return []
    found: list[list[Node]] = [[] for _ in range(degree + 1)]
    for chosen in product(*map(enumerate, parts)):
        found[sum(power for power, _ in chosen)].append(mul(*(c for _, c in chosen)))
    return [add(*terms) for terms in found]
