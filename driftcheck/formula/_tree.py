"""A formula as it was written."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any

from driftcheck.errors import InputError

MAX_DEPTH = 120
MAX_SIZE = 100_000
MAX_DIGITS = 4000

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
CONNECTIVES = ("and", "or", "not")
BINDERS = ("sum", "prod", "integral", "for")
# What only a structured formula has: the scalar engine and compiled processes know none of these.
STRUCTURED = frozenset(
    {*BINDERS, "inf", "at", "norm", "dot", "apply", "grad", "E", "Var", "P", "binomial",
     "factorial", "harmonic", "defined"}
)  # fmt: skip
_CONDITIONS = frozenset({*COMPARISONS, *CONNECTIVES, "for", "defined"})
_NO_NAMES: frozenset[str] = frozenset()


class Node:
    """One operation and its arguments. Immutable, hashable, and equal if written alike.

    Attributes
    ----------
    op, args
        "number" and "name" have a `value` (a `Fraction`, a string) and, like "pi", no arguments.
        "+", "*", "min", "max", "and" and "or" take any number; "/", "^" and the comparisons
        "<", "<=", ">", ">=", "==", "!=" take two; "neg", "not" and the functions take one;
        "if" takes a condition and two numbers. An empty "and" is true, an empty "or" false.

        A structured formula may also have "sum", "prod" and "integral" (body, name, low, high);
        "for" (condition, name, range), true if the condition holds at each integer in the range;
        "inf", as an end; "at" (sequence, index); "apply" and "grad" (function, point); "norm",
        "dot", "E", "Var", "P", "binomial", "factorial" and "harmonic". `domain` alone makes
        "defined", which says that a series or an integral has a value.
    names
        The free names in it, those of sequences and functions too.
    """

    def __init__(self, op: str, *args: Node, value: Any = None) -> None:
        self.op, self.args, self.value = op, args, value
        depth, size, names = 0, 1, frozenset([value]) if op == "name" else _NO_NAMES
        for arg in args:  # one plain loop, because the prover makes nodes by the million
            depth, size = depth if depth > arg.depth else arg.depth, size + arg.size
            names = names if arg.names <= names else names | arg.names
        if op in BINDERS:
            ends = () if op == "for" else (end.names for end in args[2:])
            names = (names - args[1].names).union(*ends)
        self.depth: int = depth + 1
        self.size: int = size
        self.names: frozenset[str] = names
        self._hash = hash((op, args, value))

    @classmethod
    def number(cls, value: int | Fraction) -> Node:
        """An exact rational number."""
        return cls("number", value=Fraction(value))

    @classmethod
    def name(cls, text: str) -> Node:
        """A variable."""
        return cls("name", value=text)

    @cached_property
    def is_structured(self) -> bool:
        """Whether this speaks of more than finitely many scalars."""
        return self.op in STRUCTURED or any(arg.is_structured for arg in self.args)

    @property
    def is_condition(self) -> bool:
        """Whether this is true or false, and not a number."""
        return self.op in _CONDITIONS

    @cached_property
    def rational(self) -> Fraction | None:
        """The value, if it follows from numbers by plain arithmetic and is of modest length."""
        if self.op == "number":
            return self.value
        if self.names or self.op not in ("+", "*", "/", "^", "neg"):
            return None
        values = [arg.rational for arg in self.args if arg.rational is not None]
        if len(values) < len(self.args) or sum(map(digits, values)) > 2 * MAX_DIGITS:
            return None
        match self.op, values:
            case "+", _:
                return Fraction(sum(values))
            case "*", _:
                return Fraction(math.prod(values))
            case "neg", [value]:
                return -value
            case "/", [top, bottom] if bottom:
                return top / bottom
            case "^", [base, power] if power.denominator == 1 and (base or power >= 0):
                if Fraction(digits(base)) * abs(power) <= MAX_DIGITS:
                    return base ** int(power)
        return None

    def walk(self) -> Iterator[Node]:
        """Each distinct part once, arguments before what uses them."""
        seen: dict[Node, None] = {}

        def visit(node: Node) -> None:
            if node not in seen:
                for arg in node.args:
                    visit(arg)
                seen[node] = None

        visit(self)
        return iter(seen)

    def substitute(self, values: Mapping[str, Node]) -> Node:
        """This tree with free names replaced, all at once. `InputError` if it gets too large.

        A bound name is renamed where it would capture a name that is put in.
        """
        new: dict[Node, Node] = {}

        def visit(node: Node) -> Node:
            if node.names.isdisjoint(values):
                return node
            if node.op == "name":
                return values[node.value]
            if node not in new:
                if node.op in BINDERS:
                    new[node] = within_limits(node._substitute_around_bound(values))
                else:
                    new[node] = within_limits(Node(node.op, *map(visit, node.args)))
            return new[node]

        return visit(self)

    def _substitute_around_bound(self, values: Mapping[str, Node]) -> Node:
        body, bound, *rest = self.args
        inner = {name: values[name] for name in self.names & values.keys() if name != bound.value}
        taken = self.names.union(*(value.names for value in inner.values()))
        if any(bound.value in value.names for value in inner.values()):
            fresh = (f"{bound.value}_{count}" for count in itertools.count(1))
            inner[bound.value] = Node.name(next(name for name in fresh if name not in taken))
        rest = [each.substitute(inner if self.op == "for" else values) for each in rest]
        return Node(self.op, body.substitute(inner), bound.substitute(inner), *rest)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Node)
            and self._hash == other._hash
            and (self.op, self.value, self.args) == (other.op, other.value, other.args)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Hashes of strings differ between processes, so the stored one must not travel.
        return _rebuild, (self.op, self.args, self.value)

    def __repr__(self) -> str:
        parts = self.args if self.value is None else (self.value,)
        return f"({' '.join([self.op, *map(str, parts)])})"

    @cached_property
    def _log10(self) -> float | None:
        """Roughly log10 of the size of a constant; None if that is unknown or it is zero."""
        if self.rational:
            return math.log10(abs(self.rational.numerator)) - math.log10(self.rational.denominator)
        sizes = [arg._log10 for arg in self.args if arg._log10 is not None]
        if self.op == "pi":
            return math.log10(math.pi)
        if self.names or not sizes or len(sizes) < len(self.args):
            return None
        match self.op:
            case "+" | "neg" | "abs" | "max" | "floor" | "ceil":
                return max(sizes)
            case "*":
                return sum(sizes)
            case "/":
                return sizes[0] - sizes[1]
            case "^":
                return abs(sizes[0]) * 10 ** min(sizes[1], 300)
            case "exp" | "sinh" | "cosh":
                return math.log10(math.e) * 10 ** min(sizes[0], 300)
        return None


def _rebuild(op: str, args: tuple[Node, ...], value: Any) -> Node:
    return Node(op, *args, value=value)


def digits(value: Fraction) -> float:
    """About how many decimal digits the longer of numerator and denominator has."""
    return math.log10(max(abs(value.numerator), value.denominator))


def within_limits(node: Node) -> Node:
    """`node`, whose arguments are known to be within the limits, or an `InputError`."""
    if node.depth > MAX_DEPTH:
        raise InputError(f"the formula is nested more than {MAX_DEPTH} operations deep")
    if node.size > MAX_SIZE:
        raise InputError(f"written out, the formula has more than {MAX_SIZE:,} operations")
    if node.op == "^" and abs(node._log10 or 0) > 100 * MAX_DIGITS:
        raise InputError(f"this power is too large: over {100 * MAX_DIGITS:,} digits")
    if node.op in ("^", "exp", "sinh", "cosh") and (node.args[-1]._log10 or 0) > 100:
        raise InputError("this exponent is too large: over 100 digits")
    return node
