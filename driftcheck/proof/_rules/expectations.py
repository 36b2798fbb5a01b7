"""The rules for `E[]`, `P[]` and `Var[]`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from driftcheck.formula import Node, domain
from driftcheck.proof._engine.terms import add, compare, div, linear, mul, standard, sub
from driftcheck.proof._rules import laws
from driftcheck.proof._rules.cells import cell_facts
from driftcheck.proof._rules.goal import Goal, Plan
from driftcheck.proof._rules.moments import (
    Moments,
    independent_groups,
    integrand,
    is_surely_defined,
)
from driftcheck.proof._rules.scalar import plainly
from driftcheck.proof._rules.trees import text
from driftcheck.proof._types import MOMENTS

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover

_MAX_FACTS = 400
_ELSEWHERE = ("at", "sum", "prod", "integral", "for", "defined", "apply", "grad")


def applies(goal: Goal) -> bool:
    """Whether the goal is random, with no sequence, sum or function left in it."""
    ops = {part.op for part in goal.tree.walk()}
    is_random = goal.tree.names & goal.random or not ops.isdisjoint(MOMENTS)
    return bool(is_random) and ops.isdisjoint(_ELSEWHERE) and is_surely_defined(goal.claim)


def outer_moments(node: Node) -> list[Node]:
    """The expectations that lie in no other."""
    if node.op in MOMENTS or not node.is_structured:
        return [node] * node.is_structured
    return list(dict.fromkeys(moment for arg in node.args for moment in outer_moments(arg)))


def swapped(node: Node, values: dict[Node, Node]) -> Node:
    """With these parts replaced, where they lie in no expectation."""
    if node in values or node.op in MOMENTS or not node.args:
        return values.get(node, node)
    return Node(node.op, *(swapped(arg, values) for arg in node.args))


def as_written(goal: Goal, prover: Prover) -> Iterator[Plan]:
    """Each expectation as an unknown, and each random name as one outcome."""
    if not applies(goal):
        return
    full = goal.assuming(*laws.supports(goal))
    names = {moment: prover.name(moment, full) for moment in outer_moments(full.tree)}
    vectors = {name.value for moment, name in names.items() if goal.kinds.is_vector(moment)}
    whole = {name for name in goal.random if goal.kinds.is_integer(Node.name(name))}
    plain = replace(
        full.with_integer(*whole).rewritten(partial(swapped, values=names)),
        vectors=goal.vectors | vectors,
        random=frozenset(),
    )
    stated = outer_moments(Node("and", *goal.facts))
    if all(moment in stated for moment in outer_moments(goal.claim)):
        random = goal.kinds.is_random(goal.claim)
        yield Plan("", "at each outcome" if random else "by the stated expectations", [plain])


def by_a_sure_bound(goal: Goal, prover: Prover) -> Iterator[Plan]:
    """E[g] <= c, where g <= c is a fact."""
    if (
        applies(goal)
        and goal.claim.op in ("<", "<=", ">", ">=")
        and not goal.kinds.is_random(goal.claim)
    ):
        sides = (side.args[0] if side.op == "E" else side for side in goal.claim.args)
        if (sure := Node(goal.claim.op, *sides)) in goal.facts:
            yield Plan(
                "expectations", "it holds before expectations are taken", [goal.showing(sure)]
            )


def solve_for_a_name(goal: Goal, prover: Prover) -> Iterator[Plan]:
    """Y = x - h*G defines Y, if nothing else is said of its law."""
    bound = frozenset().union(*independent_groups(goal))
    for fact in goal.facts if applies(goal) else ():
        for name, value in (fact.args, fact.args[::-1]) if fact.op == "==" else ():
            free = name.op == "name" and name.value in goal.random - bound - value.names
            if free and name.value not in goal.integers:
                others = replace(goal, facts=tuple(f for f in goal.facts if f != fact))
                solved = others.rewritten(partial(Node.substitute, values={name.value: value}))
                yield Plan("", f"put {text(prover.written(fact))}", [solved], final=True)
                return


def condition_on_values(goal: Goal, prover: Prover) -> Iterator[Plan]:
    """A variable with a few values. One that may depend on it is a new variable for each."""
    if not applies(goal) or goal.kinds.is_random(goal.claim):
        return
    present = goal.tree.names & goal.random
    for name in sorted(present):
        law = laws.law_of(goal, name)
        if not law or not (atoms := laws.atoms(law)) or len(atoms) * len(goal.facts) > _MAX_FACTS:
            continue
        # A value of chance 0 need not meet the facts, or leave a term defined.
        sure = [plainly(goal, compare(chance, ">")) for _, chance in atoms]
        if not all(sure) and any(name in need.names for need in domain(goal.tree)):
            continue
        groups = [group for group in independent_groups(goal) if name in group]
        tied = sorted(present - max(groups, key=lambda group: len(group & present)))
        cases, split = [], goal
        for index, (value, _) in enumerate(atoms):
            label = f"{name} = {text(value)}" + "'" * [v for v, _ in atoms[:index]].count(value)
            copies = {z: prover.name(Node.name(f"({z} | {label})"), goal) for z in tied}
            cases.append({name: value, **copies})
            for kind in ("random", "vectors", "integers"):
                own = getattr(split, kind)
                split = replace(split, **{kind: own | {copies[z].value for z in tied if z in own}})
        facts = []
        for fact in (_averaged(fact, cases, atoms) for fact in goal.facts):
            for values, (_, chance), positive in zip(cases, atoms, sure, strict=True):
                own = swapped(fact, {Node.name(key): value for key, value in values.items()})
                excused = name in fact.names and not positive
                facts.append(Node("or", compare(chance, "=="), own) if excused else own)
        split = replace(split, claim=_averaged(goal.claim, cases, atoms), facts=())
        yield Plan("conditioning", f"take each value of {name}", [split.assuming(*facts)])
        return


def _averaged(node: Node, cases: list[dict[str, Node]], atoms: list[tuple[Node, Node]]) -> Node:
    """With each expectation as a mixture over the cases."""
    if node.names.isdisjoint(cases[0]) or not node.is_structured:
        return node
    if node.op not in MOMENTS:
        return Node(node.op, *(_averaged(arg, cases, atoms) for arg in node.args))
    inner = _averaged(integrand(node), cases, atoms)
    parts = (swapped(inner, {Node.name(k): v for k, v in case.items()}) for case in cases)
    terms = (Node("*", chance, part) for (_, chance), part in zip(atoms, parts, strict=True))
    return Node("E", Node("+", *terms))


def by_moments(goal: Goal, prover: Prover) -> Iterator[Plan]:
    if applies(goal) and outer_moments(goal.tree):
        moments = Moments(goal, partial(prover.name, goal=goal))
        said = "expand by linearity and independence, and average the hypotheses"
        yield Plan("expectations", said, [moments.goal()])


def by_cells(goal: Goal, prover: Prover) -> Iterator[Plan]:
    if not applies(goal) or goal.kinds.is_random(goal.claim) or prover.depth < 1:
        return
    name = partial(prover.name, goal=goal)
    moments = Moments(goal, name)
    for variable in sorted(goal.tree.names & goal.random):
        if laws.law_of(goal, variable):
            moments.mean(add(Node.name(variable), mul(*[Node.name(variable)] * 2)))
    if facts := cell_facts(moments, name):
        said = "split each expectation over the events in it"
        for chosen in ([fact for fact in facts if fact.op != "or"], facts):
            yield Plan("expectations", said, [moments.goal(chosen)], "cauchy-schwarz", cost=1)


def pointwise(goal: Goal, prover: Prover) -> Iterator[Plan]:
    """A claim that is linear in its expectations holds if it does at each outcome.

    First a multiple of a hypothesis may be taken off, where that cancels the hypothesis's bound.
    """
    if not applies(goal) or goal.kinds.is_random(goal.claim):
        return
    claim = standard(goal.claim)
    if claim.op not in (">", ">=", "=="):
        return
    gap, signs = claim.args[0], list[Node]()
    options = [(gap, signs)]
    for fact in goal.facts if claim.op != "==" else ():
        if not goal.kinds.is_random(fact) and (found := _cancelled(goal, gap, fact)):
            gap, weight = found
            signs = [*signs, *[compare(weight, ">=")] * (fact.op != "==")]
            options.insert(0, (gap, signs))
    for gap, signs in options[:: max(1, len(options) - 1)]:
        if (lifted := _lifted(goal, gap)) is not None:
            goals = [goal.showing(each) for each in (compare(lifted, claim.op), *signs)]
            yield Plan("expectations", "it holds before expectations are taken", goals)


def _cancelled(goal: Goal, gap: Node, fact: Node) -> tuple[Node, Node] | None:
    """The gap less a multiple of the fact's, in which a number no longer occurs; the multiple."""
    if fact.op not in ("<", "<=", ">", ">=", "==") or goal.kinds.is_vector(fact.args[0]):
        return None
    slack, hole = standard(fact).args[0], Node.name("?")
    if not outer_moments(slack):
        return None
    bounds = [side for side in fact.args if side.names and not side.is_structured]
    for bound in dict.fromkeys([*bounds, *(Node.name(n) for b in bounds for n in sorted(b.names))]):
        own, theirs = (linear(swapped(each, {bound: hole}), "?") for each in (gap, slack))
        if own and theirs and own[0].rational != 0 and not theirs[0].is_structured:
            weight = div(own[0], theirs[0])
            if not weight.is_structured and plainly(goal, compare(theirs[0], "!=")):
                return sub(own[1], mul(weight, theirs[1])), weight
    return None


def _lifted(goal: Goal, gap: Node) -> Node | None:
    """With as many expectations replaced by their integrands as keep the term linear in them."""
    holes: dict[Node, Node] = {}
    for moment in sorted(outer_moments(gap), key=lambda moment: (moment.op != "P", -moment.size)):
        trial = holes | {moment: Node.name(f"?{len(holes)}")}
        holed, names = swapped(gap, trial), {hole.value for hole in trial.values()}
        lines = [linear(holed, name) for name in names]
        if all(line and line[0].names.isdisjoint(names) for line in lines):
            holes = trial
    return swapped(gap, {moment: integrand(moment) for moment in holes}) if holes else None
