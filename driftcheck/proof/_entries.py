"""Claims made ready to decide: parsed, written out, and ordered by what they depend on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

from driftcheck.errors import InputError, suggestion
from driftcheck.formula import Formula, Node, parse_claim
from driftcheck.proof._engine.problem import Problem
from driftcheck.proof._format import Claim, Source, located
from driftcheck.proof._question import Question, Used
from driftcheck.proof._scope import Scope
from driftcheck.proof._statement import Statement, read_function


@dataclass(frozen=True)
class Part:
    """A claim's formula, or one link of it."""

    id: str
    formula: Formula
    problem: Problem


@dataclass(frozen=True)
class Lemma:
    """A claim that another uses, written out with the definitions of its own file."""

    id: str
    statement: Statement
    substitution: Mapping[str, str]

    def seen_from(self, scope: Scope) -> Used:
        """With a term for each of its names. By default it is the same name, as `scope` has it."""
        with located(f"use {self.id!r}"):
            values = {name: scope.expand(Node.name(name)) for name in sorted(self.statement.names)}
            for name, text in self.substitution.items():
                if name not in values:
                    hint = suggestion(name, values) if values else "It has none."
                    raise InputError(f"{name!r} is not a variable of that claim. {hint}")
                values[name] = scope.number(text)
        return Used(self.id, self.statement, values)


@dataclass(frozen=True)
class Entry:
    """`whole` is None for a claim that only gathers others. Only a chain has `links`.

    `restated` is a `statement` that is itself a formula, and another one than the claim's.
    `says_more` is true if the statement asserts something that no formula here does.
    """

    source: Source
    claim: Claim
    scope: Scope
    whole: Part | None
    links: tuple[Part, ...] = ()
    restated: Part | None = None
    says_more: bool = False
    lemmas: tuple[Lemma, ...] = ()

    @property
    def place(self) -> str:
        return _place(self.source, self.claim)

    @property
    def parts(self) -> tuple[Part, ...]:
        """Those that get a finding of their own, after the claim's."""
        return (*self.links, *filter(None, [self.restated]))

    def mentions(self, name: str) -> bool:
        """Whether the claim, or an assumption that bears on it, depends on this name."""
        if self.whole is None:
            return False
        scope = self.scope.freeing(name)
        return name in scope.relevant(scope.problem(self.whole.formula.tree))[0]

    def question(self, part: Part, free: str | None = None) -> Problem | Question:
        """What to ask of the prover: a problem for the engine, or a question for the rules."""
        scope = self.scope.freeing(free) if free else self.scope
        problem = scope.problem(part.formula.tree) if free else part.problem
        if scope.is_scalar(problem) and not self.lemmas and not self.claim.induction:
            return problem
        lemmas = tuple(lemma.seen_from(scope) for lemma in self.lemmas)
        with located("induction"):
            text = self.claim.induction
            induction = scope.expand(scope.condition(text).tree) if text else None
        help_given = [*(t for lemma in lemmas for t in lemma.values.values()), induction]
        others = problem.others.union(*(tree.names for tree in help_given if tree))
        statement = scope.statement(replace(problem, others=others))
        if induction:
            with located("induction"):
                replace(statement, claim=Node("and", statement.claim, induction)).checked()
        question = Question(statement, lemmas, induction, problem.hint, defined=scope.shorthand)
        return (
            question.problem
            if statement.is_scalar and not any(help_given) and not lemmas
            else question
        )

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
            shared = Scope(source, _named_by_claims(source))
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
    for name, entry in entries.items():
        with located(entry.place):
            if (repair := entry.claim.repair) and repair not in (others := entries.keys() - {name}):
                hint = suggestion(repair, sorted(others)) if others else ""
                raise InputError(f"repair: no other claim has the id {repair!r}. {hint}".strip())
            lemmas = tuple(_lemma(entries, use["claim"], use["with"]) for use in entry.claim.use)
            entries[name] = entry = replace(entry, lemmas=lemmas)
            if entry.whole:
                entry.question(entry.whole)
            elif lemmas or entry.claim.induction:
                raise InputError('use and induction need a formula, as claim = "..."')
    return entries


def _lemma(entries: Mapping[str, Entry], identifier: str, values: Mapping[str, str]) -> Lemma:
    entry = entries.get(identifier) or entries[identifier.rpartition("/")[0]]
    part = next((link for link in entry.links if link.id == identifier), entry.whole)
    with located(f"use {identifier!r}"):
        if part is None:
            raise InputError("that claim has no formula to apply. Name it in depends_on")
        # The assumptions left out share no name with the rest, and its proof shows that they can
        # be met, so it holds without them.
        return Lemma(identifier, entry.scope.statement(part.problem), values)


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
            claim = entries[name].claim
            with located(f"{entries[name].place}: depends_on{' or use' * bool(claim.use)}"):
                graph[name] = list(map(owner, claim.rests_on))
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
        words = claim.statement or claim.title
        if words and _is_formula(words, scope):
            with suppress(InputError):  # if it is ill-formed in this file, it counts as words
                entry = _entry(source, replace(claim, claim=words, statement=None))
                entry.question(entry.whole)  # type: ignore[arg-type]
                return entry
        entry = Entry(source, claim, scope, None, says_more=bool(words))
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
        if claim.statement and _is_formula(claim.statement, scope):
            try:
                said = part(f"{claim.id}/statement", scope.condition(claim.statement))
                entry.question(said)
                entry = (
                    entry if said.formula.tree == formula.tree else replace(entry, restated=said)
                )
            except InputError:
                entry = replace(entry, says_more=True)
    if claim.sharpest:
        entry.check_constant(claim.sharpest)
    return entry


def _is_formula(text: str, scope: Scope) -> bool:
    try:
        parse_claim(text, functions=scope.functions)
    except InputError:
        return False
    return True


def _check_spelling(
    declared: Iterable[str], variables: frozenset[str], integers: frozenset[str]
) -> None:
    """With N declared whole in place of n, a true claim would be refuted at n = 1/2."""
    reals = {name.lower(): name for name in variables - integers}
    for name in declared:
        if name not in variables and (meant := reals.get(name.lower())):
            raise InputError(f"integer: {name!r} is not in the claim. Did you mean {meant!r}?")


def _named_by_claims(source: Source) -> Claim:
    """A file's definition may use a name that only some claims give a meaning."""
    named, functions = [], dict[str, str]()
    for claim in source.claims:
        with located(f"claim {claim.id!r}"):
            named += [name for name in Scope(source, claim).declared if name not in source.define]
        functions |= {read_function(text)[0]: text for text in claim.function}
    real = tuple(name for name in named if name not in source.integer)
    return Claim(id="", real=real, function=tuple(functions.values()))


def _place(source: Source, claim: Claim) -> str:
    return f"{source.name}: claim {claim.id!r}" if source.name else ""
