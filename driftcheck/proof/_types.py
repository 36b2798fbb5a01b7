"""Whether a statement uses its vectors, integers, sequences, functions and random names as such."""

from __future__ import annotations

from typing import TYPE_CHECKING

from driftcheck.errors import InputError
from driftcheck.formula import Formula, Node
from driftcheck.proof._laws import FAMILIES

if TYPE_CHECKING:
    from driftcheck.proof._statement import Statement

MOMENTS = ("E", "Var", "P")
_COUNTING = ("binomial", "factorial", "harmonic")


class Types:
    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.takes_vectors: dict[str, bool] = {}
        self.seen: set[tuple[Node, frozenset[str]]] = set()

    def check(self) -> None:
        statement = self.statement
        for tree in (*statement.trees, *statement.constants):
            self.visit(tree, frozenset())
        for tree in statement.constants:
            if statement.is_vector(tree) or statement.is_random(tree):
                raise _error(tree, "a law or a function class takes numbers that are not random")
        for name, law in statement.random.items():
            if law and name in statement.vectors:
                raise InputError(f"{name} is a vector, and the named laws are laws of numbers")
            for key in FAMILIES[law.name].integers if law and law.name in FAMILIES else ():
                self.require_integer(law.formula(key), frozenset(), law.text)  # type: ignore[union-attr]
        for name in sorted(frozenset().union(*statement.independent) - statement.random.keys()):
            raise InputError(f"{name} is called independent, but not random: add --random {name}")
        for name in sorted(statement.vectors & statement.integers):
            raise InputError(f"{name} is declared both a vector and an integer")
        special = {*statement.vectors, *statement.random, *statement.sequences}
        for name in sorted(special & statement.functions.keys()):
            raise InputError(f"{name} is a function; it cannot be a vector, sequence or random")
        late = statement.eventually
        if late and (late not in statement.names or late in {*special, *statement.functions}):
            raise InputError(f"--eventually takes a number of the claim; {late} is not one")

    def visit(self, node: Node, bound: frozenset[str]) -> None:
        if (node, bound) in self.seen:
            return
        self.seen.add((node, bound))
        statement, args = self.statement, node.args
        if node.op == "name":
            if node.value in statement.sequences:
                raise InputError(f"{node.value} is a sequence: give it an index, {node.value}[...]")
            if node.value in statement.functions:
                raise InputError(f"{node.value} is a function: give it a point, {node.value}(...)")
        elif node.op in ("sum", "prod", "integral", "for"):
            self.visit_binder(node, bound)
        else:
            for arg in args[node.op in ("at", "apply", "grad") :]:
                self.visit(arg, bound)
        self.check_vectors(node)
        for count in args[1:] if node.op == "at" else args if node.op in _COUNTING else ():
            self.require_integer(count, bound, _text(node))
        if node.op == "at" and statement.is_random(args[1]):
            raise _error(node, "an index cannot be random")
        if node.op in MOMENTS and args[0].names.isdisjoint(statement.random):
            raise _error(node, "nothing in it is random. Declare a random name with --random")

    def visit_binder(self, node: Node, bound: frozenset[str]) -> None:
        statement, (body, name, *ends) = self.statement, node.args
        taken = (statement.vectors, statement.random, statement.sequences, statement.functions)
        if any(name.value in names for names in taken):
            raise _error(node, f"{name.value} has another meaning; choose another index")
        if node.op == "integral" and name.value in bound | statement.integers:
            raise _error(node, f"{name.value} is an integer; integrate over another name")
        inner = bound if node.op == "integral" else bound | {name.value}
        self.visit(body, inner)
        for end in ends:
            self.visit(end, inner if node.op == "for" else bound)
            if statement.is_random(end):
                raise _error(node, "the range cannot be random")
            if node.op in ("sum", "prod") and end.op != "inf":
                self.require_integer(end, bound, _text(node))

    def require_integer(self, node: Node, bound: frozenset[str], place: str) -> None:
        if not self.statement.is_integer(node, bound):
            real = sorted(node.names - bound - self.statement.integers)
            remedy = f"Add --integer {real[0]}" if real else "Write floor(...) or ceil(...)"
            raise InputError(f"in {place}: {_text(node)} must be an integer. {remedy}")

    def check_vectors(self, node: Node) -> None:
        kinds = list(map(self.statement.is_vector, node.args))
        match node.op:
            case "+" | "==" | "!=" | "if":
                self.require_alike(node, node.args[node.op == "if" :])
            case "norm" | "dot":
                for arg in node.args:
                    if not self.statement.is_vector(arg):
                        name = min(arg.names, default="u")
                        remedy = f"Declare a vector with --vector {name}; for a number write abs()"
                        raise _error(node, f"{_text(arg)} is not a vector. {remedy}")
            case "apply" | "grad":
                if self.takes_vectors.setdefault(node.args[0].value, kinds[1]) != kinds[1]:
                    raise _error(node, "the function is applied both to vectors and to scalars")
            case "*" if sum(kinds) > 1:
                raise _error(node, "two vectors are multiplied. Write dot(u, v)")
            case "*":
                pass
            case "at" | "neg" | "/" | "sum" | "E" if not any(kinds[1:]):
                pass
            case _ if any(kinds):
                vector = _text(node.args[kinds.index(True)])
                raise _error(node, f"{vector} is a vector. Use norm(...) or dot(..., ...)")

    def require_alike(self, node: Node, args: tuple[Node, ...]) -> None:
        kinds = {self.statement.is_vector(arg): arg for arg in reversed(args)}
        if len(kinds) > 1:
            vector, scalar = _text(kinds[True]), _text(kinds[False])
            raise _error(node, f"{vector} is a vector, and {scalar} is a scalar")


def _text(node: Node) -> str:
    text = Formula.of(node).text
    return text if len(text) <= 120 else text[:117] + "..."


def _error(node: Node, message: str) -> InputError:
    return InputError(f"in {_text(node)}: {message}")
