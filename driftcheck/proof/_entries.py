"""Claims made ready to decide: parsed, written out, and ordered by what they depend on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

from driftcheck.errors import InputError, suggestion
from driftcheck.formula import Formula, parse_condition
from driftcheck.proof._engine.problem import Problem
from driftcheck.proof._format import Claim, Source, is_formula, located
from driftcheck.proof._scope import Scope


@dataclass(frozen=True)
class Part:
    """A claim's formula, or one link of it."""

    id: str
    formula: Formula
    problem: Problem


@dataclass(frozen=True)
class Entry:
    """`whole` is None for a claim that only gathers others. Only a chain has `links`.

    `restated` is a `statement` that is itself a formula, and another one than the claim's.
    """

    source: Source
    claim: Claim
    scope: Scope
    whole: Part | None
    links: tuple[Part, ...] = ()
    restated: Part | None = None

    @property
    def place(self) -> str:
        return _place(self.source, self.claim)

    @property
    def parts(self) -> tuple[Part, ...]:
        """Those that get a finding of their own, after the claim's."""
        return (*self.links, *filter(None, [self.restated]))

    @property
    def says_more(self) -> bool:
        """Whether the statement asserts something that no formula decided here does."""
        claim = self.claim
        if self.whole is None:
            return bool(claim.statement or claim.title)
        if self.restated or not is_formula(claim.statement):
            return False
        return parse_condition(claim.statement or "").tree != self.whole.formula.tree

    def mentions(self, name: str) -> bool:
        """Whether the claim, or an assumption that bears on it, depends on this name."""
        if self.whole is None:
            return False
        scope = self.scope.freeing(name)
        return name in scope.relevant(scope.problem(self.whole.formula.tree))[0]

    def check_constant(self, name: str) -> None:
        """Refuse a name whose sharpest value cannot be asked for."""
        if self.whole is None:
            raise InputError('sharpest needs a formula, as claim = "..."')
        if not self.mentions(name):
            names = [
                *sorted(self.whole.problem.names),
                *self.scope.definitions_in([self.whole.formula.text]),
            ]
            hint = suggestion(name, names) if names else "Put it in the place of a number."
            raise InputError(f"sharpest: {name!r} is not in the claim. {hint}")
        if (stated := self.scope.stated(name)) is not None and stated.names:
            raise InputError(f"sharpest: {name} is no constant; it depends on {min(stated.names)}")


def prepare(sources: Iterable[Source]) -> dict[str, Entry]:
    """Each claim by its id, in the order written."""
    entries: dict[str, Entry] = {}
    taken: set[str] = set()
    for source in sources:
        with located(source.name):
            shared = Scope(source, Claim(id="", real=_named_by_claims(source)))
            shared.check_definitions(source.define)
            shared.assumptions  # noqa: B018 (a slip here is the file's, not its first claim's)
        for claim in source.claims:
            with located(_place(source, claim)):
                entries[claim.id] = entry = _entry(source, claim)
                for identifier in (claim.id, *(part.id for part in entry.parts)):
                    if identifier in taken:
                        raise InputError(f"the id {identifier!r} is used twice")
                    taken.add(identifier)
    in_order(entries, entries)
    return entries


def in_order(entries: Mapping[str, Entry], wanted: Iterable[str]) -> list[Entry]:
    """The wanted claims and all that they rest on, each after those that it depends on."""
    owners = {link.id: name for name, entry in entries.items() for link in entry.links}
    owners |= {name: name for name in entries}

    def owner(identifier: str) -> str:
        if identifier not in owners:
            raise InputError(
                f"no claim has the id {identifier!r}. {suggestion(identifier, entries)}"
            )
        return owners[identifier]

    graph: dict[str, list[str]] = {}
    waiting = list(map(owner, wanted))[::-1]
    while waiting:
        if (name := waiting.pop()) not in graph:
            with located(f"{entries[name].place}: depends_on"):
                graph[name] = list(map(owner, entries[name].claim.depends_on))
            waiting += graph[name]
    try:
        return [entries[name] for name in TopologicalSorter(graph).static_order()]
    except CycleError as error:
        circle = error.args[1][::-1]
        with located(entries[circle[0]].source.name):
            raise InputError(f"claims depend on each other: {' -> '.join(circle)}") from None


def _entry(source: Source, claim: Claim) -> Entry:
    scope = Scope(source, claim)
    scope.check_definitions(claim.define)
    if claim.claim is None:
        entry = Entry(source, claim, scope, None)
    else:
        formula = scope.condition(claim.claim)
        variables = scope.problem(formula.tree).names
        _check_spelling(claim.integer, variables, scope.integers)
        with located("witness" if claim.witness else ""):
            hint = scope.point(claim.witness.items(), variables)

        def part(identifier: str, written: Formula) -> Part:
            return Part(identifier, written, replace(scope.problem(written.tree), hint=hint))

        links = (part(f"{claim.id}/{n}", link) for n, link in enumerate(formula.links, 1))
        entry = Entry(source, claim, scope, part(claim.id, formula), tuple(links))
        if claim.statement and is_formula(claim.statement):
            with suppress(InputError):  # in names that the file lacks, it counts as words
                if (said := scope.condition(claim.statement)).tree != formula.tree:
                    entry = replace(entry, restated=part(f"{claim.id}/statement", said))
    if claim.sharpest:
        entry.check_constant(claim.sharpest)
    return entry


def _check_spelling(
    declared: Iterable[str], variables: frozenset[str], integers: frozenset[str]
) -> None:
    """With N declared whole in place of n, a true claim would be refuted at n = 1/2."""
    reals = {name.lower(): name for name in variables - integers}
    for name in declared:
        if name not in variables and (meant := reals.get(name.lower())):
            raise InputError(f"integer: {name!r} is not in the claim. Did you mean {meant!r}?")


def _named_by_claims(source: Source) -> tuple[str, ...]:
    """A file's definition may use a name that only some claims give a meaning."""
    named = (name for c in source.claims for name in (*c.real, *c.integer, *c.define))
    return tuple(name for name in named if name not in source.integer)


def _place(source: Source, claim: Claim) -> str:
    return f"{source.name}: claim {claim.id!r}" if source.name else ""
