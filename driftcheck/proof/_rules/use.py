"""Applying a claim that is already proved, under a substitution."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from driftcheck.errors import InputError, suggestion
from driftcheck.formula import Formula, Node, domain
from driftcheck.proof._rules.goal import Goal, Plan, conjuncts
from driftcheck.proof._rules.trees import text

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover
    from driftcheck.proof._statement import Statement

USE = "use"


class Lemma(NamedTuple):
    """A proved statement, and terms for its names. A name without one stands for itself."""

    id: str
    statement: Statement
    values: Mapping[str, Node]


def check(lemma: Lemma, user: Statement) -> None:
    """`InputError` unless each name of the lemma gets something of its own kind."""
    own = lemma.statement

    def refuse(cause: str) -> InputError:
        return InputError(f"use {lemma.id}: {cause}")

    for name in sorted(lemma.values.keys() - own.names):
        raise refuse(f"it has no variable {name!r}. {suggestion(name, sorted(own.names))}")
    if own.eventually:
        raise refuse("a claim for large n gives no threshold to apply it from")
    put = own.mapped(lambda tree: tree.substitute(lemma.values))
    for name in sorted(own.names):
        value = lemma.values.get(name, Node.name(name))
        given = f"{name} = {text(value)}"
        bare = value.value if value.op == "name" else None
        if (name in own.functions) != (bare in user.functions):
            raise refuse(f"in {given}, only one side is a function")
        if name in own.sequences and (bare is None or bare in user.names - user.sequences):
            raise refuse(f"{name} is a sequence, so it takes the name of a sequence")
        if name not in own.sequences and bare in user.sequences:
            raise refuse(f"in {given}, {bare} is a sequence: give it an index")
        if (name in own.vectors) != user.is_vector(value):
            raise refuse(f"in {given}, only one side is a vector")
        if name in own.integers & own.sequences and not user.is_integer(value):
            raise refuse(f"in {given}, only {name} is a sequence of integers")
        if name not in own.random and user.is_random(value) and _has_moments(own):
            raise refuse(f"{name} is not random there, so it cannot be {text(value)}")
        if name in own.functions and not _is_subclass(lemma, name, user):
            raise refuse(f"{bare} is not declared with each property that {name} has there")
        if (law := put.random.get(name)) and user.random.get(bare or "") != law:
            raise refuse(f"{text(value)} is not declared with the law {law.text}")
    laws = [name for name, law in own.random.items() if law and name in own.names]
    for group in (*own.independent, laws):
        # Functions of disjoint sets of independent variables are independent.
        terms = [lemma.values.get(name, Node.name(name)) for name in group if name in own.names]
        sources = [name for term in terms for name in term.names & user.random.keys()]
        theirs = (*user.independent, {name for name, law in user.random.items() if law})
        alone = len(terms) < 2 and own.sequences.isdisjoint(group)
        if not alone and (
            len(set(sources)) < len(sources) or not any({*sources} <= g for g in theirs)
        ):
            raise refuse(f"{', '.join(sorted(group))} must be given terms in independent names")
    try:
        replace(
            user, hypotheses=(*user.hypotheses, *put.hypotheses, Formula.of(put.claim))
        ).checked()
    except InputError as error:
        raise refuse(str(error)) from None


def _has_moments(statement: Statement) -> bool:
    return not statement.names.isdisjoint(statement.random)


def _is_subclass(lemma: Lemma, name: str, user: Statement) -> bool:
    wanted = lemma.statement.functions[name]
    given = user.functions[lemma.values.get(name, Node.name(name)).value]
    return wanted.constants.keys() <= given.constants.keys()


def apply(lemmas: Sequence[Lemma], goal: Goal) -> tuple[list[Goal], Goal]:
    """What applying the lemmas takes, and the goal with their conclusions as facts."""
    premises: dict[Node, Goal] = {}
    for lemma in lemmas:
        for condition in (part for each in _conditions(lemma, goal) for part in conjuncts(each)):
            if condition not in goal.facts:
                premises.setdefault(condition, goal.showing(condition))
        goal = goal.assuming(lemma.statement.claim.substitute(lemma.values))
    return list(premises.values()), goal


def _conditions(lemma: Lemma, goal: Goal) -> Iterator[Node]:
    own, values = lemma.statement, lemma.values
    for name in sorted(own.names - own.sequences - own.functions.keys()):
        value = values.get(name, Node.name(name))
        if domain(value):  # the lemma may not read the name, but it needs a value for it
            yield Node("==", value, value)
        if name in own.integers and not goal.kinds.is_integer(value):
            yield Node("==", Node("floor", value), value)
    for name in sorted(own.names & own.functions.keys()):
        given = goal.statement.functions[values.get(name, Node.name(name)).value]
        if own.functions[name].convex and not given.convex:
            yield Node(">=", given.strongly_convex or Node.number(-1), Node.number(0))
        for key, constant in own.functions[name].constants.items():
            op = ">=" if key == "strongly_convex" else "<="
            yield Node(op, given.constants[key], constant.substitute(values))
    for hypothesis in own.hypotheses:
        yield hypothesis.tree.substitute(values)


def plan(lemmas: Sequence[Lemma], premises: list[Goal], rest: Goal, prover: Prover) -> Plan:
    def said(lemma: Lemma) -> str:
        terms = {name: text(prover.written(value)) for name, value in lemma.values.items()}
        values = ", ".join(f"{name} = {term}" for name, term in terms.items() if term != name)
        return f"use {lemma.id}" + f" with {values}" * bool(values)

    return Plan(USE, "; ".join(map(said, lemmas)), [*premises, rest], final=True)
