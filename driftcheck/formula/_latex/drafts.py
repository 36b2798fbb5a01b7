"""The trees that the grammar makes, before the whole claim has settled what the names mean.

Besides the operations of `Node`, a draft has "sub" (its subscripts; the value is the letter with
its marks), "top" (a transpose), "cdot" (between two factors), "member" (a symbol; the value is
the kind of set) and ":=".
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from driftcheck.formula._latex.tokens import Refusal
from driftcheck.formula._printing import to_text
from driftcheck.formula._tree import Node

ZERO, ONE, CDOT = Node.number(0), Node.number(1), Node("cdot")


class Doubt(NamedTuple):
    """A reading that is right if `symbol` is a number. If nothing shows that, say `message`."""

    symbol: Node
    start: int
    message: str
    refused: bool = True


@dataclass
class Remarks:
    """What the grammar noticed in one formula."""

    doubts: list[Doubt] = field(default_factory=list)
    numbers: set[Node] = field(default_factory=set)  # symbols that stood where no function can
    notes: list[str] = field(default_factory=list)
    pasts: list[tuple[int, tuple[Node, ...]]] = field(default_factory=list)  # of each E[... | ...]
    averages: list[tuple[int, Node, Node]] = field(default_factory=list)  # X and E_X[... X ...]


def is_symbol(node: Node) -> bool:
    return node.op in ("name", "sub")


def label(index: Node) -> str | None:
    """A subscript as part of a name: 1, t, or kp1 and km1 for k + 1 and k - 1."""
    if index.op == "name":
        return str(index.value)
    if index.op == "number":
        return str(index.value) if index.value.denominator == 1 else None
    if index.op == "+" and len(index.args) == 2 and index.args[0].op == "name":
        step = index.args[1].rational
        if step and step.denominator == 1:
            return f"{index.args[0].value}{'p' if step > 0 else 'm'}{abs(step)}"
    return None


def flat(symbol: Node) -> str | None:
    """The symbol as one name, if its subscripts allow that."""
    labels = list(map(label, symbol.args))
    return None if None in labels else "_".join([symbol.value, *filter(None, labels)])


def shown(node: Node) -> str:
    """A draft in plain notation, for a message."""

    def plain(part: Node) -> Node:
        if part.op == "sub":
            simple = all(not index.args for index in part.args) and flat(part)
            return Node.name(simple or f"{part.value}[{', '.join(map(shown, part.args))}]")
        if part.op == "top":
            return Node("^", plain(part.args[0]), Node.name("T"))
        return Node(part.op, *(plain(arg) for arg in part.args if arg != CDOT), value=part.value)

    text = to_text(plain(node))
    return text if len(text) <= 80 else text[:77] + "..."


def two_readings(start: int, first: str, second: str, remedy: str = "Add brackets") -> Refusal:
    return Refusal(start, f"this has two readings: {first} or {second}. {remedy}")


def joined(op: str, parts: list[Node]) -> Node:
    return parts[0] if len(parts) == 1 else Node(op, *parts)


def conjuncts(node: Node) -> Iterator[Node]:
    if node.op == "and":
        for arg in node.args:
            yield from conjuncts(arg)
    else:
        yield node
