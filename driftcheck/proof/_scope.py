"""What the names in a claim mean: variables, definitions written out, and assumptions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, lru_cache
from typing import TypeVar

from driftcheck.errors import InputError, suggestion
from driftcheck.formula import Formula, Node, parse_claim, parse_term
from driftcheck.formula._tree import BINDERS, within_limits
from driftcheck.proof._engine.exact import Truth, truth
from driftcheck.proof._engine.problem import Problem, is_real
from driftcheck.proof._format import Claim, Source, located
from driftcheck.proof._statement import Statement, read_function, read_random

MAX_NESTED_DEFINITIONS = 200
MAX_VARIABLES = 200
_EULER = Node("exp", Node.number(1))
_SIZE_OF_E = Node("abs", Node("name", value="e"))

Kind = TypeVar("Kind")
_number = lru_cache(maxsize=16384)(parse_term)
_condition = lru_cache(maxsize=16384)(parse_claim)


class Scope:
    """A file's names as one claim sees them. `free` is a variable even if it is defined."""

    def __init__(self, source: Source, claim: Claim, free: str | None = None) -> None:
        self._source, self._claim = source, claim
        self._definitions = {**source.define, **claim.define}
        self._definitions.pop(free or "", None)
        self._inherited = source.assume if claim.inherit else ()
        self.integers = frozenset({*source.integer} - {*claim.real} | {*claim.integer})
        self.vectors = frozenset({*source.vector} - {*claim.real, *claim.integer} | {*claim.vector})
        self.eventually = claim.eventually or (source.eventually if claim.inherit else None)
        self._functions = _by_name("function", read_function, source.function, claim.function)
        self._random = _by_name("random", read_random, source.random, claim.random)
        groups = (*(source.independent if claim.inherit else ()), *claim.independent)
        self._independent = tuple(frozenset(group.split(",")) for group in groups)
        self.functions = frozenset(self._functions)
        self._special = self.vectors.union(self._functions, self._random)
        self._declared = self.integers.union(
            source.real, claim.real, self._special, [free] if free else []
        )
        self._expanded: dict[str, Node] = {}

    def freeing(self, name: str) -> Scope:
        return Scope(self._source, self._claim, name)

    @property
    def declared(self) -> frozenset[str]:
        """The names that the file gives a kind or a value."""
        return self._declared.union(self._definitions)

    def stated(self, name: str) -> Node | None:
        """What a name is defined as, written out; None for a variable."""
        return self._definition(name, ()) if name in self._definitions else None

    @cached_property
    def shorthand(self) -> dict[str, Node]:
        """The definitions written out so far that stand for a term in some variable."""
        named = reversed(self._expanded.items())  # of two names for one term, the first counts
        return {name: tree for name, tree in named if tree.names and tree.args}

    def number(self, text: str) -> Node:
        return self.expand(self._term(text).tree)

    def condition(self, text: str) -> Formula:
        """The condition as written; `expand` gives its meaning."""
        return self._checked(self._read(text))

    def expand(self, tree: Node, trail: tuple[str, ...] = ()) -> Node:
        values = {
            n: self._definition(n, trail) for n in sorted(tree.names) if n in self._definitions
        }
        if "e" in tree.names and self._e_is_constant:
            values["e"] = _EULER
        if not tree.is_structured:
            return tree.substitute(values)
        for part in tree.walk():
            role = part.args[part.op in BINDERS] if part.op in (*BINDERS, "at") else None
            if role and role.value in self._definitions:
                kind = "a sequence" if part.op == "at" else "an index"
                raise InputError(f"{role.value} is defined, so it cannot also be {kind}")
        return _written_out(tree, values, {})

    @cached_property
    def assumptions(self) -> tuple[Formula, ...]:
        """Each with its text as written and its tree written out."""
        found = []
        for text in (*self._inherited, *self._claim.assume):
            with located("in an assumption"):
                found.append(Formula(text, self.expand(self.condition(text).tree)))
        for name in sorted(self.integers & self._definitions.keys()):
            value = self._definition(name, ())
            if value.rational is None or value.rational.denominator != 1:
                found.append(Formula(f"{name} is whole", Node("==", Node("floor", value), value)))
        return tuple(dict.fromkeys(found))

    def problem(self, written: Node) -> Problem:
        """The question whether this part of the claim holds."""
        whole = (
            self.expand(self.condition(self._claim.claim).tree) if self._claim.claim else written
        )
        problem = Problem(self.expand(written), self.assumptions, self.integers, others=whole.names)
        if len(problem.names) > MAX_VARIABLES:
            raise InputError(
                f"a claim may have {MAX_VARIABLES} variables; this has {len(problem.names)}"
            )
        return problem

    def is_scalar(self, problem: Problem) -> bool:
        """Whether the problem is about finitely many numbers."""
        trees = (problem.claim, *(each.tree for each in problem.assumptions))
        plain = not self.eventually and self._special.isdisjoint(problem.names)
        return plain and not any(tree.is_structured for tree in trees)

    def statement(self, problem: Problem) -> Statement:
        """A problem with what its names stand for, and only the assumptions that bear on it."""
        names, texts = self.relevant(problem)
        for name in sorted(self._definitions.keys() & {*self._random, *self._functions}):
            if self._random.get(name, True) or any(name in each for each in self._independent):
                raise InputError(f"{name} is defined, so it cannot be declared as well")
        # A group that names what is not random is kept, so that it is refused.
        groups = (group - (self._random.keys() - names) for group in self._independent)
        declared = Statement(
            Node("and"),
            functions={n: kind for n, kind in self._functions.items() if n in names},
            random={n: law for n, law in self._random.items() if n in names or law is None},
        ).mapped(lambda tree: self.expand(self._checked(Formula.of(tree)).tree))
        return Statement(
            problem.claim,
            tuple(each for each in problem.assumptions if each.text in texts or not each.names),
            self.integers,
            self.vectors,
            declared.functions,
            declared.random,
            tuple(filter(None, groups)),
            self.eventually,
        ).checked()

    def declarations(self, names: frozenset[str]) -> dict[str, list[str]]:
        """What these names are declared as, in the user's words."""
        source, claim = self._source, self._claim
        functions = {read_function(text)[0]: text for text in (*source.function, *claim.function)}
        random = {read_random(text)[0]: text for text in (*source.random, *claim.random)}
        return {
            "integers": sorted(names & self.integers),
            "vectors": sorted(names & self.vectors),
            "functions": [text for name, text in functions.items() if name in names],
            "random": [text for name, text in random.items() if name in names],
            "independent": [", ".join(sorted(g & names)) for g in self._independent if g & names],
        }

    def point(
        self, values: Iterable[tuple[str, str]], variables: frozenset[str]
    ) -> dict[str, Node]:
        point = {}
        for name, text in values:
            if name not in variables:
                hint = suggestion(name, sorted(variables)) if variables else "It has none."
                raise InputError(f"{name!r} is not a variable of this claim. {hint}")
            point[name] = self.number(text)
            if point[name].names or point[name].is_structured:
                raise InputError(f"{name} must be given a number; got {text!r}")
            if truth(is_real(point[name]), {}) is Truth.UNDEFINED:
                raise InputError(f"{name} must be given a real number; got {text!r}")
        return point

    def relevant(self, problem: Problem) -> tuple[frozenset[str], list[str]]:
        """The variables and assumptions of a claim, without the file's that do not touch it."""
        own = [each for each in problem.assumptions if each.text in self._claim.assume]
        names = problem.claim.names.union(problem.others, *(each.names for each in own))
        while True:
            linked = [each for each in problem.assumptions if each.names & names or each in own]
            reached = names.union(*(each.names for each in linked), *map(self._ties, names))
            if reached == names:
                return names, [each.text for each in linked]
            names = reached

    def _ties(self, name: str) -> frozenset[str]:
        """The names in its law or class. Vectors are tied to each other by their dimension."""
        law, kind = self._random.get(name), self._functions.get(name)
        trees = [*(law.arguments if law else ()), *(kind.constants.values() if kind else ())]
        vectors = self.vectors if name in self.vectors else frozenset()
        return vectors.union(*(self.expand(tree).names for tree in trees))

    def definitions_in(self, texts: Iterable[str]) -> dict[str, str]:
        """The definitions that these conditions use, directly or not, in the file's order."""
        used: set[str] = set()
        waiting = [name for text in texts for name in self._read(text).names]
        while waiting:
            name = waiting.pop()
            if name not in used:
                used.add(name)
                if name in self._definitions:
                    waiting += self._term(self._definitions[name]).names
                law, kind = self._random.get(name), self._functions.get(name)
                waiting += law.names if law else ()
                waiting += (n for c in kind.constants.values() for n in c.names) if kind else ()
        euler = {"e": "exp(1)"} if "e" in used and self._e_is_constant else {}
        return euler | {name: text for name, text in self._definitions.items() if name in used}

    def check_definitions(self, names: Iterable[str]) -> None:
        for name in names:
            self.stated(name)

    @cached_property
    def _e_is_constant(self) -> bool:
        """e is exp(1) unless it is declared, defined, or limited, as in e > 0 or abs(e) < d."""
        if "e" in self._declared or "e" in self._definitions:
            return False
        trees = (self._read(text).tree for text in (*self._inherited, *self._claim.assume))
        parts = (part for tree in trees for part in tree.walk() if part.names == {"e"})
        return not any(part.is_condition or part == _SIZE_OF_E for part in parts)

    def _definition(self, name: str, trail: tuple[str, ...]) -> Node:
        if name not in self._expanded:
            if name in trail:
                circle = " -> ".join([*trail[trail.index(name) :], name])
                raise InputError(f"the definitions are circular: {circle}")
            if len(trail) >= MAX_NESTED_DEFINITIONS:
                raise InputError(f"definitions are nested more than {MAX_NESTED_DEFINITIONS} deep")
            with located(f"in the definition of {name}"):
                written = self._term(self._definitions[name])
            self._expanded[name] = self.expand(written.tree, (*trail, name))
        return self._expanded[name]

    def _read(self, text: str) -> Formula:
        return _condition(text, functions=self.functions)

    def _term(self, text: str) -> Formula:
        return self._checked(_number(text, functions=self.functions))

    def _checked(self, formula: Formula) -> Formula:
        """Once real variables are declared, any other name is taken for a slip."""
        unknown = (
            n for n in formula.names if n not in self._declared and n not in self._definitions
        )
        if self._source.real and set(unknown) - {"e"}:
            known = [*sorted(self._declared), *self._definitions, "e"]
            read = parse_claim if formula.tree.is_condition else parse_term
            read(formula.text, names=known, functions=self.functions)
        return formula


def _by_name(
    key: str, read: Callable[[str], tuple[str, Kind]], *layers: Iterable[str]
) -> dict[str, Kind]:
    """Declarations by name. A claim's take the place of the file's."""
    found: dict[str, Kind] = {}
    for texts in layers:
        own: dict[str, Kind] = {}
        for text in texts:
            with located(f"{key} {text!r}"):
                name, kind = read(text)
                if own.setdefault(name, kind) != kind:
                    raise InputError(f"{name} is declared twice. Say all of it at once")
        found |= own
    return found


def _written_out(tree: Node, values: Mapping[str, Node], done: dict[Node, Node]) -> Node:
    """A definition is shorthand: with step = 1/t, the t in sum(step, t, 1, T) is the index."""
    if not tree.is_structured:
        return tree.substitute(values)
    if tree not in done:
        index = tree.args[1].value if tree.op in BINDERS else None
        inner = {name: value for name, value in values.items() if name != index}
        known = done if len(inner) == len(values) else {}
        args = (_written_out(arg, inner, known) for arg in tree.args)
        done[tree] = within_limits(Node(tree.op, *args))
    return done[tree]
