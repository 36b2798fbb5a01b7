"""What the symbols of a claim stand for, settled over all of its formulas at once.

x_1 is one name, unless some x_t makes x a sequence. Bold letters are vectors, and a transpose
needs to know which symbols are.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from driftcheck.errors import InputError
from driftcheck.formula._latex.drafts import CDOT, flat, is_symbol, joined, label, shown
from driftcheck.formula._printing import GREEK
from driftcheck.formula._tree import BINDERS, Node, within_limits

# With an index in brackets, the plain notation gives these another meaning.
_TAKEN = ("E", "P", "Var", "Pr", "pi", "e")
_LABEL = re.compile(rf"\d+|([a-zA-Z]|{'|'.join(GREEK.values())})([pm]\d+)?")


@dataclass(frozen=True, kw_only=True)
class Declared:
    """Names in plain spelling. `plain` are formulas beside the LaTeX that are not LaTeX."""

    real: frozenset[str] = frozenset()
    integer: frozenset[str] = frozenset()
    vector: frozenset[str] = frozenset()
    random: frozenset[str] = frozenset()
    has_laws: bool = False  # or independence
    function: frozenset[str] = frozenset()
    defined: frozenset[str] = frozenset()
    eventually: str | None = None
    plain: tuple[Node, ...] = ()

    @property
    def numbers(self) -> frozenset[str]:
        """All that are surely no functions."""
        written = (tree.names - self.function for tree in self.plain)
        return self.real.union(self.integer, self.vector, self.random, self.defined, *written)


class Names:
    """The name of each symbol in these drafts, and which are sequences and vectors."""

    def __init__(
        self, trees: Iterable[Node], definitions: Mapping[str, Node], declared: Declared
    ) -> None:
        self.declared, self.notes = declared, list[str]()
        parts = dict.fromkeys(part for tree in trees for part in tree.walk())
        plain = [part for tree in declared.plain for part in tree.walk()]
        self.symbols = list(filter(is_symbol, parts))
        self.indices = {part.args[1].value for part in (*parts, *plain) if part.op in BINDERS}
        self.indices |= {declared.eventually} - {None}
        self._stems = {symbol.value for symbol in self.symbols}
        self._sequences = {part.args[0].value for part in plain if part.op == "at"}
        self._written = {part.value for part in plain if part.op == "name"} - self._sequences
        self._defined = {self.spelling(name) for name in declared.defined}
        self._definitions = {self.spelling(name): tree for name, tree in definitions.items()}
        self._final: dict[Node, tuple[str, Node | None]] = {}
        self._name_symbols()
        members = [p.args[0] for p in parts if p.op == "member" and p.value == "vector"]
        self.vectors = self._vectors([each.value for each in members if is_symbol(each)])
        self._numbers = {arg for part in parts for arg in _numbers_in(part)}
        self._defines_vector: dict[str, bool] = {}
        for part in parts:
            if part.op == "function" and any(index.names & self.indices for index in part.args):
                raise InputError(f"{part.value} is one function; a family of them is not read")

    def spelling(self, name: str) -> str:
        """A bold letter goes by the plain one's name, unless that is in use too."""
        plain = re.sub(r"^([^_]+)_vec(?=_|$)", r"\1", name)
        clash = any(stem == plain or plain.startswith(f"{stem}_") for stem in self._stems)
        return (name if clash else plain).replace("__", "_")

    def of(self, symbol: Node) -> str:
        return self._final[symbol][0]

    def meanings(self, name: str) -> list[str]:
        """The names that a declaration speaks of: x_1 and x_2 for x, or the sequence x for x_t."""
        name = self.spelling(name)
        stem, _, last = name.rpartition("_")
        for matches in (
            lambda symbol: self.spelling(flat(symbol) or "") == name,
            lambda symbol: self.spelling(symbol.value) == name,
            lambda symbol: self.spelling(symbol.value) == stem and self._final[symbol][1]
            and _LABEL.fullmatch(last),
        ):  # fmt: skip
            if found := [self.of(symbol) for symbol in self.symbols if matches(symbol)]:
                return list(dict.fromkeys(found))
        return [name]

    def all_meanings(self, names: Iterable[str]) -> set[str]:
        return {meaning for name in names for meaning in self.meanings(name)}

    def is_declared(self, symbol: Node) -> bool:
        spellings = {flat(symbol), symbol.value, self.of(symbol)}
        return self.of(symbol) in self.vectors or not spellings.isdisjoint(self.declared.numbers)

    def _name_symbols(self) -> None:
        families = defaultdict[tuple[str, int], list[Node]](list)
        for symbol in self.symbols:
            families[symbol.value, len(symbol.args)].append(symbol)
        places = {key: self._varying(family) for key, family in families.items()}
        owners: dict[str, object] = {}

        def assign(symbol: Node, name: str, index: Node | None, owner: object) -> None:
            if owners.setdefault(name, owner) != owner:
                raise InputError(f"two different symbols would both be called {name}. Rename one")
            self._final[symbol] = name, index

        for key, family in families.items():
            for symbol in family if places[key] is None else ():
                assign(symbol, self.spelling(flat(symbol) or ""), None, symbol)
        taken = {*owners, *_TAKEN, *self._defined, *self._written, *self.declared.function}
        for key, family in families.items():
            for symbol in family if (at := places[key]) is not None else ():
                assert at is not None
                fixed = Node("sub", *symbol.args[:at], *symbol.args[at + 1 :], value=symbol.value)
                name = self.spelling(flat(fixed) or "")
                if name in taken:
                    self.notes.append(f"The sequence {name} is called {name}_seq here.")
                assign(symbol, name + "_seq" * (name in taken), symbol.args[at], (key, fixed))

    def _varying(self, family: list[Node]) -> int | None:
        """Which subscript indexes a sequence; None if each symbol is a name of its own."""
        stem = self.spelling(family[0].value)
        if not family[0].args:
            return None
        flats = {symbol: self.spelling(flat(symbol) or "") for symbol in family}
        fixed = [
            name
            for name in sorted(self._defined | self._written)
            if name in flats.values() or _LABEL.fullmatch(name.removeprefix(f"{stem}_"))
            if name.startswith(f"{stem}_")
        ]
        bound = [s for s in family if s.names & self.indices and flats[s] not in self._defined]
        others = [symbol for symbol in family if flats[symbol] not in fixed]
        for name in fixed:
            formula = self._definitions.get(name)
            general = formula is not None and name.rpartition("_")[2] in formula.names
            if clash := bound or [s for s in others if general or not flats[s]]:
                raise InputError(
                    f"{name} is one number, and {shown(clash[0])} an element of a sequence. Give "
                    r"the sequence by an assumption with \forall, or rename one"
                )
        random = {self.spelling(name) for name in self.declared.random}
        singled_out = any(flats[s] in random and any(i.args for i in s.args) for s in family)
        if fixed or (singled_out and not bound and all(flats.values())):
            return None
        varying = []
        for at in range(len(family[0].args)):
            column = {symbol.args[at] for symbol in family}
            names = {name for index in column for name in index.names}
            if (
                any(index.args or not label(index) for index in column)
                or names & self.indices
                or (len(column) > 1 and names & self.declared.integer)
                or (stem in self._sequences and len(family[0].args) == 1)
            ):
                varying.append(at)
        if len(varying) > 1:
            raise InputError(f"{shown(family[0])} has two indices that vary; one is the limit")
        return varying[0] if varying else None

    def _vectors(self, members: list[str]) -> set[str]:
        """A vector's letter is a vector with any subscript or mark, unless declared otherwise."""
        declared = self.declared
        roots = {_root(name) for name in (*declared.vector, *members)}
        scalars = {self.spelling(name) for name in declared.real | declared.integer} | self._defined
        found = self.all_meanings(declared.vector)
        for symbol in self.symbols:
            root, name = _root(symbol.value), self.of(symbol)
            letter = root.removesuffix("_vec")
            if root != letter and letter in roots and name.startswith(root):
                raise InputError(
                    f"{letter} is written both bold and plain, which has two readings: one vector, "
                    "or two symbols. Write it one way, or declare no vector: bold is one already"
                )
            if root != letter and letter[0].isupper() and roots.isdisjoint({root, letter}):
                raise InputError(f"a bold {letter} may be a matrix. If not, give --vector {letter}")
            if root != letter and name.startswith(root):
                self.notes.append(f"The bold {letter} is called {root} here.")
            if (root != letter or root in roots) and name not in scalars:
                found.add(name)
        return found

    def resolved(self, node: Node) -> Node:
        """A draft as a tree of the plain notation."""
        match node.op:
            case "name" | "sub":
                name, index = self._final[node]
                return (
                    Node("at", Node.name(name), self.resolved(index)) if index else Node.name(name)
                )
            case "function":
                return Node.name(node.value)
            case "member" if node.value == "integer":
                element = self.resolved(node.args[0])
                return Node("==", Node("floor", element), element)
            case "member":
                raise InputError("this set is read only as an assumption on a name")
            case "*":
                return self._product(list(node.args))
            case "top":
                return self._product([node])
        op = "==" if node.op == ":=" else node.op
        return within_limits(Node(op, *map(self.resolved, node.args), value=node.value))

    def is_vector(self, node: Node) -> bool:
        """For a resolved tree."""
        match node.op:
            case "name" if node.value in self._definitions and node.value not in self.vectors:
                if node.value not in self._defines_vector:
                    self._defines_vector[node.value] = False  # a circle is refused later
                    formula = self.resolved(self._definitions[node.value])
                    self._defines_vector[node.value] = self.is_vector(formula)
                return self._defines_vector[node.value]
            case "name":
                return node.value in self.vectors
            case "at" | "neg" | "/" | "sum" | "E":
                return self.is_vector(node.args[0])
            case "+" | "*":
                return any(map(self.is_vector, node.args))
            case "grad" | "if":
                return self.is_vector(node.args[1])
        return False

    def _product(self, drafts: list[Node]) -> Node:
        """With each u^T v, and each u \\cdot v of two vectors, as an inner product."""
        factors: list[Node] = []
        row: int | None = None  # the place of a vector that waits for its partner
        for at, draft in enumerate(drafts):
            if draft == CDOT:
                vectors = [n for n, each in enumerate(factors) if self.is_vector(each)]
                row = vectors[0] if row is None and len(vectors) == 1 else row
                continue
            negative = draft.op == "neg" and draft.args[0].op == "top"
            inner = draft.args[0] if negative else draft
            factor = self.resolved(inner.args[0] if inner.op == "top" else inner)
            is_vector = self.is_vector(factor)
            if inner.op == "top" and not is_vector:
                factor = self._power_of_t(inner, factor)
            for before in drafts[:at] if is_vector else ():
                self._refuse_matrix(before)
            if is_vector and row is not None and inner.op != "top":
                factors[row], row = _dot(factors[row], factor), None
                continue
            factors.append(Node("neg", factor) if negative else factor)
            if is_vector and inner.op == "top":
                if row is not None or not drafts[at + 1 :]:
                    raise InputError(f"{shown(inner)} needs a vector after it; no matrix is read")
                row = len(factors) - 1
        if row is not None and any(draft.op == "top" for draft in drafts) and CDOT not in drafts:
            raise InputError(f"in {shown(joined('*', drafts))}: a vector must follow the transpose")
        return within_limits(joined("*", factors))

    def _power_of_t(self, draft: Node, base: Node) -> Node:
        power = Node.name("T")
        if not draft.value:
            raise InputError(f"{shown(draft)} is a transpose. Declare the vectors with --vector")
        if base.names and power not in self.symbols and "T" not in self.declared.numbers:
            raise InputError(
                f"{shown(draft)} has two readings: a transpose or a power. Declare the vectors "
                "with --vector, or T with --integer or --real"
            )
        return Node("^", base, power)

    def _refuse_matrix(self, draft: Node) -> None:
        if draft.op in ("+", "*", "^", "neg", "top"):
            for arg in draft.args[: 1 if draft.op == "^" else None]:
                self._refuse_matrix(arg)
        elif is_symbol(draft) and draft.value[0].isupper():
            name = shown(draft)
            if draft not in self._numbers and not self.is_declared(draft):
                raise InputError(
                    f"{name} before a vector has two readings: a matrix, which is not read, or a "
                    f"number. For a number, give --real {name}"
                )


def _dot(left: Node, right: Node) -> Node:
    return Node("neg", _dot(left.args[0], right)) if left.op == "neg" else Node("dot", left, right)


def _root(name: str) -> str:
    letter, *marks = name.split("_")
    return letter + "_vec" * (marks[:1] == ["vec"])


def _numbers_in(node: Node) -> tuple[Node, ...]:
    """The arguments that this operation shows to be numbers."""
    if node.op in ("<", "<=", ">", ">=", "sqrt", "log"):
        return node.args
    if node.op == "*" and node.args[-1].op == "norm":
        return node.args
    return node.args[1:] if node.op == "/" else ()
