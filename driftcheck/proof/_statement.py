"""A claim as a paper states it: what its names stand for, and whether it is well formed.

The claim is about every instance that meets the hypotheses. An instance gives a value to each
scalar, a real number or a vector to each element of a sequence, one dimension of at least 1 to
all vectors, a function of its class to each function, and a joint law to the random names.
Outside `E[]`, `Var[]` and `P[]`, a condition on random names holds almost surely. The
expectations that are written are finite. A sum or product whose end is below its start is empty.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from driftcheck.errors import InputError, require_choice
from driftcheck.formula import Formula, Node, parse_call, parse_claim, parse_name
from driftcheck.proof._laws import FAMILIES, Law
from driftcheck.proof._types import MOMENTS, Types

_PROPERTIES = ("convex", "smooth", "strongly_convex", "lipschitz")


@dataclass(frozen=True)
class FunctionClass:
    """Real functions on the whole space, or on the line if they are applied to scalars.

    `smooth` is a Lipschitz constant of the gradient, and `lipschitz` one of the function.
    `strongly_convex` is mu, if f - mu/2 norm(x)^2 is convex. `grad` is the gradient or, for a
    convex function that has none, any one choice of a subgradient at each point.
    """

    convex: bool = False
    smooth: Node | None = None
    strongly_convex: Node | None = None
    lipschitz: Node | None = None

    @property
    def constants(self) -> dict[str, Node]:
        found = {name: getattr(self, name) for name in _PROPERTIES[1:]}
        return {name: value for name, value in found.items() if value is not None}


def read_function(text: str) -> tuple[str, FunctionClass]:
    """The name and class in "f: convex, smooth(L)"."""
    name, _, listed = text.partition(":")
    found: dict[str, Node | bool] = {}
    # The commas between properties, not those inside max(a, b).
    for item in filter(str.strip, re.split(r"[,;]\s*(?=convex|smooth|strong|lipschitz)", listed)):
        word = re.sub(r"[-\s]+", "_", item.partition("(")[0].strip())
        kind = require_choice("property of a function", word, _PROPERTIES)
        call = parse_call("f(" + item.partition("(")[2]) if "(" in item else None
        values = [*call.arguments, *call.keywords.values()] if call else []
        constants = [value.tree for value in values if isinstance(value, Formula)]
        if kind in found or not len(values) == len(constants) == (kind != "convex"):
            wanted = "convex" if kind == "convex" else f"{kind}(constant)"
            raise InputError(f"in {text!r}: write {wanted}, once")
        found[kind] = constants[0] if constants else True
    return parse_name(name.strip()), FunctionClass(**found)  # type: ignore[arg-type]


def read_random(text: str) -> tuple[str, Law | None]:
    """The name and law in "X" or "X ~ binomial(n, p)"."""
    name, *law = re.split("[~∼]", text, maxsplit=1)
    return parse_name(name.strip()), Law.read(law[0]) if law else None


@dataclass(frozen=True)
class Statement:
    """A claim and its hypotheses, with definitions written out. Make one with `checked`.

    Attributes
    ----------
    vectors, integers, random
        These may name sequences too, and then speak of each element. The elements of a sequence
        with a named law are independent, as are all names with named laws.
    independent
        In each group, the names, and all elements of its sequences, are mutually independent.
    eventually
        The claim need only hold from some value of this name on, which may depend on the others.
    """

    claim: Node
    hypotheses: tuple[Formula, ...] = ()
    integers: frozenset[str] = frozenset()
    vectors: frozenset[str] = frozenset()
    functions: Mapping[str, FunctionClass] = field(default_factory=dict)
    random: Mapping[str, Law | None] = field(default_factory=dict)
    independent: tuple[frozenset[str], ...] = ()
    eventually: str | None = None

    @property
    def trees(self) -> tuple[Node, ...]:
        return (self.claim, *(each.tree for each in self.hypotheses))

    @cached_property
    def constants(self) -> tuple[Node, ...]:
        """The arguments of the laws and of the function classes."""
        laws = [each for law in self.random.values() if law for each in law.arguments]
        return (*laws, *(c for kind in self.functions.values() for c in kind.constants.values()))

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(tree.names for tree in (*self.trees, *self.constants)))

    @cached_property
    def sequences(self) -> frozenset[str]:
        parts = (part for tree in self.trees for part in tree.walk())
        return frozenset(part.args[0].value for part in parts if part.op == "at")

    @property
    def is_scalar(self) -> bool:
        """Whether this is a claim about finitely many numbers, for the engine as it stands."""
        special = self.names & {*self.vectors, *self.random, *self.functions}
        return not (special or self.eventually or any(each.is_structured for each in self.trees))

    def is_vector(self, node: Node) -> bool:
        match node.op:
            case "name":
                return node.value in self.vectors
            case "at" | "neg" | "/" | "sum" | "E":
                return self.is_vector(node.args[0])
            case "+" | "*":
                return any(map(self.is_vector, node.args))
            case "grad" | "if":
                return self.is_vector(node.args[1])
        return False

    def is_random(self, node: Node) -> bool:
        """Whether a random name stands in it outside every `E[]`, `Var[]` and `P[]`."""
        if node.op in MOMENTS or node.names.isdisjoint(self.random):
            return False
        return node.op == "name" or any(map(self.is_random, node.args))

    def is_integer(self, node: Node, bound: Iterable[str] = ()) -> bool:
        """Whether its form shows it to be an integer, if the names in `bound` are."""
        if node.rational is not None:
            return node.rational.denominator == 1
        args = node.args
        match node.op:
            case "name":
                law = self.random.get(node.value)
                counts = law is not None and law.name in FAMILIES and FAMILIES[law.name].discrete
                return counts or node.value in self.integers or node.value in bound
            case "floor" | "ceil" | "sign" | "binomial" | "factorial":
                return True
            case "if":
                args = args[1:]
            case "at":
                args = args[:1]
            case "^" if (args[1].rational or -1) > 0:
                pass
            case op if op not in ("+", "*", "neg", "abs", "min", "max"):
                return False
        return all(self.is_integer(arg, bound) for arg in args)

    def mapped(self, change: Callable[[Node], Node]) -> Statement:
        """The statement with `change` applied to each of its formulas."""
        return replace(
            self,
            claim=change(self.claim),
            hypotheses=tuple(Formula(each.text, change(each.tree)) for each in self.hypotheses),
            functions={
                name: replace(kind, **{key: change(c) for key, c in kind.constants.items()})  # type: ignore[arg-type]
                for name, kind in self.functions.items()
            },
            random={
                name: law and Law(law.name, tuple(map(change, law.arguments)))
                for name, law in self.random.items()
            },
        )

    def checked(self) -> Statement:
        """This statement in normal form, or an `InputError` that names the part at fault.

        In normal form the claim has no leading "for", an equation has vectors on both sides or
        on neither, and the hypotheses say that the laws are valid.
        """
        statement = self._without_leading_for()
        laws = [(name, law) for name, law in self.random.items() if law and name in self.names]
        valid = (Formula(f"{name} ~ {law.text} is a law", law.valid) for name, law in laws)
        hypotheses = tuple(dict.fromkeys([*statement.hypotheses, *valid]))
        statement = replace(statement, hypotheses=hypotheses)
        statement = statement.mapped(statement._with_zero_vectors)
        Types(statement).check()
        return statement

    def _without_leading_for(self) -> Statement:
        if self.claim.op != "for":
            return self
        body, name, limits = self.claim.args
        if self.eventually:
            raise InputError("a claim for large n cannot start with 'for'")
        fresh = name.value
        while fresh in self.names | self.vectors | self.random.keys():
            fresh += "_"
        body, limits = (each.substitute({name.value: Node.name(fresh)}) for each in (body, limits))
        hypotheses = (*self.hypotheses, Formula.of(limits)) if limits.args else self.hypotheses
        return replace(
            self, claim=body, hypotheses=hypotheses, integers=self.integers | {fresh}
        )._without_leading_for()

    def _with_zero_vectors(self, node: Node) -> Node:
        if node.names.isdisjoint(self.vectors) or not node.args:
            return node
        args = list(map(self._with_zero_vectors, node.args))
        if node.op in ("==", "!="):
            for side, other in ((0, 1), (1, 0)):
                if args[side].rational == 0 and self.is_vector(args[other]):
                    args[side] = Node("*", Node.number(0), args[other])
        return Node(node.op, *args)


def read_statement(
    claim: str,
    assume: Iterable[str] = (),
    *,
    integer: Iterable[str] = (),
    vector: Iterable[str] = (),
    function: Iterable[str] = (),
    random: Iterable[str] = (),
    independent: Iterable[str] = (),
    eventually: str | None = None,
) -> Statement:
    """A checked statement from the texts of the options, with no definitions."""
    functions = dict(map(read_function, function))
    return Statement(
        parse_claim(claim, functions=functions).tree,
        tuple(parse_claim(text, functions=functions) for text in assume),
        frozenset(integer),
        frozenset(vector),
        functions,
        dict(map(read_random, random)),
        tuple(frozenset(map(parse_name, group.split(","))) for group in independent),
        eventually,
    ).checked()
