"""An instance as text that a person can check, and that text read back."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import pairwise

from driftcheck.errors import InputError
from driftcheck.formula import Formula, Node, parse_term
from driftcheck.proof._engine.terms import neg, sub
from driftcheck.proof._instances.functions import (
    PiecewiseQuadratic,
    Spline,
)
from driftcheck.proof._instances.instance import ZERO, Entry, FiniteLaw, Instance, Key, Recursion
from driftcheck.proof._statement import Statement

_MAX_OPERATIONS = 2000
_LISTED = re.compile(r"from index (-?\d+): (.*)")
_RECURSION = re.compile(r"for (\w+) >= (-?\d+): \w+\[\1\] = (.*)")
_BEND = re.compile(r"(.*)\*max\(x(\d*) (.*), 0\)\^2/2")
_POWER = re.compile(r"(.*)\*x(\d*)(\^2/2)?")


def printed(statement: Statement, instance: Instance) -> dict[str, str]:
    """Name -> value. Names that are drawn together share one entry."""
    texts = {name: _entry(value) for (name, i), value in instance.values.items() if i is None}
    for name in statement.sequences:
        parts = []
        if indices := sorted(i for key, i in instance.values if key == name and i is not None):
            zero = (ZERO,) * instance.dimension if name in statement.vectors else ZERO
            span = range(indices[0], indices[-1] + 1)
            listed = (_entry(instance.values.get((name, index), zero)) for index in span)
            parts.append(f"from index {indices[0]}: {', '.join(listed)}")
        if recursion := instance.recursions.get(name):
            first, index, formula = recursion
            parts.append(f"for {index} >= {first}: {name}[{index}] = {_entry(formula)}")
        if parts:
            texts[name] = "; ".join(parts)
    for law in instance.laws:
        names = ", ".join(name if i is None else f"{name}[{i}]" for name, i in law.values)
        rows = zip(law.chances, zip(*law.values.values(), strict=True), strict=True)
        texts[names] = "; ".join(
            f"{', '.join(map(_entry, row))} with chance {_entry(chance)}" for chance, row in rows
        )
    texts |= {name: _function(function) for name, function in instance.functions.items()}
    return dict(sorted(texts.items()))


def _entry(entry: Entry) -> str:
    if not isinstance(entry, Node):
        return f"({', '.join(map(_entry, entry))})"
    if entry.size > _MAX_OPERATIONS:
        raise InputError("a value is too long to print")
    return Formula.of(entry).text


def _function(function: PiecewiseQuadratic) -> str:
    several = len(function.splines) > 1
    names = [f"x{place + 1}" if several else "x" for place in range(len(function.splines))]
    terms = [(function.constant, "")]
    for x, (slope, curvatures, knots) in zip(names, function.splines, strict=True):
        terms += [(slope, f"*{x}"), (curvatures[0], f"*{x}^2/2")]
        for (before, after), knot in zip(pairwise(curvatures), knots, strict=True):
            terms.append((sub(after, before), f"*max({x} {_signed(neg(knot))}, 0)^2/2"))
    body = " ".join(_signed(factor) + rest for factor, rest in terms if factor != ZERO)
    body = re.sub(r"^\+ |(?<=^-) ", "", body)
    return f"({', '.join(names)}) -> {body or 0}" if several else f"x -> {body or 0}"


def _signed(factor: Node) -> str:
    if factor.rational is None:
        return f"+ ({_entry(factor)})"
    return f"{'-' if factor.rational < 0 else '+'} {_entry(Node.number(abs(factor.rational)))}"


def read(statement: Statement, texts: Mapping[str, str]) -> Instance:
    """The instance that `printed` wrote. Other text raises `InputError` or `ValueError`."""
    return _Reader(statement).instance(texts)


class _Reader:
    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.found = Instance()

    def instance(self, texts: Mapping[str, str]) -> Instance:
        found = self.found
        for name, text in texts.items():
            if name in self.statement.functions:
                found.functions[name] = self.function(text)
            elif " with chance " in text:
                found.laws.append(self.law([_key(each) for each in name.split(", ")], text))
            elif name in self.statement.sequences:
                self.sequence(name, text)
            else:
                found.values[name, None] = self.entry(name, text)
        drawn = [key for law in found.laws for key in law.values]
        if len(set(drawn)) < len(drawn):
            raise ValueError("a name has two laws")
        for key in drawn:
            found.values.pop(key, None)
        return found

    def term(self, text: str) -> Node:
        return parse_term(text, functions=self.statement.functions).tree

    def constant(self, text: str) -> Node:
        node = self.term(text)
        if node.names:
            raise ValueError("a function's numbers are constants")
        return node if node.rational is None else Node.number(node.rational)

    def coordinates(self, text: str) -> tuple[Node, ...]:
        return tuple(map(self.constant, _split(text[1:-1], ", ")))

    def entry(self, name: str, text: str) -> Entry:
        is_tuple = text[0] == "(" and len(_split(text, " ")) == 1 and text[-1] == ")"
        if name in self.statement.vectors and is_tuple and not self.has_vector(text):
            self.found.dimension = len(vector := self.coordinates(text))
            return vector
        return self.term(text)

    def has_vector(self, text: str) -> bool:
        return not self.statement.vectors.isdisjoint(re.findall(r"\w+", text))

    def sequence(self, name: str, text: str) -> None:
        for part in text.split("; "):
            if listed := _LISTED.fullmatch(part):
                for index, item in enumerate(_split(listed[2], ", "), int(listed[1])):
                    self.found.values[name, index] = self.entry(name, item)
            else:
                index_name, first, formula = _matched(_RECURSION, part)
                entry = self.entry(name, formula)
                self.found.recursions[name] = Recursion(int(first), index_name, entry)

    def law(self, keys: list[Key], text: str) -> FiniteLaw:
        rows = [part.split(" with chance ") for part in text.split("; ")]
        columns = zip(*(_split(values, ", ") for values, _ in rows), strict=True)
        values = {
            key: tuple(self.entry(key[0], item) for item in column)
            for key, column in zip(keys, columns, strict=True)
        }
        return FiniteLaw(tuple(self.constant(chance) for _, chance in rows), values)

    def function(self, text: str) -> PiecewiseQuadratic:
        names, body = text.split(" -> ")
        constant = ZERO
        splines = [Spline(ZERO, (ZERO,), ())] * len(names.split(","))
        for term in _split(body.replace(" - ", " + -"), " + "):
            if bend := _BEND.fullmatch(term):
                slope, curvatures, knots = splines[place := int(bend[2] or 1) - 1]
                curvature = Node("+", curvatures[-1], self.constant(bend[1]))
                knots += (neg(self.constant(bend[3])),)
                splines[place] = Spline(slope, (*curvatures, curvature), knots)
            elif power := _POWER.fullmatch(term):
                factor, place = self.constant(power[1]), int(power[2] or 1) - 1
                change = {"curvatures": (factor,)} if power[3] else {"slope": factor}
                splines[place] = splines[place]._replace(**change)  # type: ignore[arg-type]
            else:
                constant = self.constant(term)
        return PiecewiseQuadratic(constant, tuple(splines))


def _matched(pattern: re.Pattern[str], text: str) -> tuple[str, ...]:
    if not (match := pattern.fullmatch(text)):
        raise ValueError(f"{text!r} is not part of an instance")
    return match.groups()


def _key(text: str) -> Key:
    name, _, index = text.removesuffix("]").partition("[")
    return name, int(index) if index else None


def _split(text: str, separator: str) -> list[str]:
    """At the separators outside all brackets."""
    parts: list[str] = []
    depth = 0
    for piece in text.split(separator):
        if depth:
            parts[-1] += separator + piece
        else:
            parts.append(piece)
        depth += sum(map(piece.count, "([")) - sum(map(piece.count, ")]"))
    return parts
