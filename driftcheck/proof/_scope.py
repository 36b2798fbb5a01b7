"""What the names in a claim mean: variables, definitions written out, and assumptions."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property, lru_cache

from driftcheck.errors import InputError, suggestion
from driftcheck.formula import Formula, Node, parse, parse_condition
from driftcheck.proof._engine.exact import Truth, truth
from driftcheck.proof._engine.problem import Problem, is_real
from driftcheck.proof._format import Claim, Source, located

MAX_NESTED_DEFINITIONS = 200
MAX_VARIABLES = 200
_EULER = Node("exp", Node.number(1))
_SIZE_OF_E = Node("abs", Node("name", value="e"))

_number = lru_cache(maxsize=16384)(parse)
_condition = lru_cache(maxsize=16384)(parse_condition)


class Scope:
    """A file's names as one claim sees them. `free` is a variable even if it is defined."""

    def __init__(self, source: Source, claim: Claim, free: str | None = None) -> None:
        self._source, self._claim = source, claim
        self._definitions = {**source.define, **claim.define}
        self._definitions.pop(free or "", None)
        self._inherited = source.assume if claim.inherit else ()
        self.integers = frozenset({*source.integer} - {*claim.real} | {*claim.integer})
        self._declared = self.integers.union(source.real, claim.real, [free] if free else [])
        self._expanded: dict[str, Node] = {}

    def freeing(self, name: str) -> Scope:
        return Scope(self._source, self._claim, name)

    def stated(self, name: str) -> Node | None:
        """What a name is defined as, written out; None for a variable."""
        return self._definition(name, ()) if name in self._definitions else None

    def number(self, text: str) -> Node:
        return self.expand(self._checked(_number(text)).tree)

    def condition(self, text: str) -> Formula:
        """The condition as written; `expand` gives its meaning."""
        return self._checked(_condition(text))

    def expand(self, tree: Node, trail: tuple[str, ...] = ()) -> Node:
        values = {
            n: self._definition(n, trail) for n in sorted(tree.names) if n in self._definitions
        }
        if "e" in tree.names and self._e_is_constant:
            values["e"] = _EULER
        return tree.substitute(values)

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

    def point(
        self, values: Iterable[tuple[str, str]], variables: frozenset[str]
    ) -> dict[str, Node]:
        point = {}
        for name, text in values:
            if name not in variables:
                hint = suggestion(name, sorted(variables)) if variables else "It has none."
                raise InputError(f"{name!r} is not a variable of this claim. {hint}")
            point[name] = self.number(text)
            if point[name].names:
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
            reached = names.union(*(each.names for each in linked))
            if reached == names:
                return names, [each.text for each in linked]
            names = reached

    def definitions_in(self, texts: Iterable[str]) -> dict[str, str]:
        """The definitions that these conditions use, directly or not, in the file's order."""
        used: set[str] = set()
        waiting = [name for text in texts for name in _condition(text).names]
        while waiting:
            name = waiting.pop()
            if name not in used:
                used.add(name)
                waiting += (
                    _number(self._definitions[name]).names if name in self._definitions else ()
                )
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
        trees = (_condition(text).tree for text in (*self._inherited, *self._claim.assume))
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
                written = self._checked(_number(self._definitions[name]))
            self._expanded[name] = self.expand(written.tree, (*trail, name))
        return self._expanded[name]

    def _checked(self, formula: Formula) -> Formula:
        """Once real variables are declared, any other name is taken for a slip."""
        unknown = (
            n for n in formula.names if n not in self._declared and n not in self._definitions
        )
        if self._source.real and set(unknown) - {"e"}:
            parse(formula.text, names=[*sorted(self._declared), *self._definitions, "e"])
        return formula
