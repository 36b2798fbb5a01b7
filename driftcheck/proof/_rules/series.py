"""That an infinite sum or an integral has a value, and claims that follow from partial sums."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

from driftcheck.formula import Node
from driftcheck.formula._tree import STRUCTURED
from driftcheck.proof._engine.terms import compare, div, neg, standard
from driftcheck.proof._rules.estimates import bounds, confirmed, exact_values
from driftcheck.proof._rules.goal import Goal, Plan, conjuncts
from driftcheck.proof._rules.operators import Operator, normal
from driftcheck.proof._rules.scalar import needs
from driftcheck.proof._rules.signs import termwise
from driftcheck.proof._rules.trees import OPERATORS, free_parts, in_terms_of, replaced, text

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover

CONVERGENCE = "convergence"
_JUMPS = ("floor", "ceil", "sign", "if")


def converges(goal: Goal, prover: Prover) -> Iterator[Plan]:
    if goal.claim.op != "defined":
        return
    atom = goal.claim.args[0]
    if any(atom in free_parts(fact, strict=True) for fact in goal.facts):
        yield Plan("", "a hypothesis speaks of its value", [])
        return
    whole = Operator.of(atom)
    regular = _continuity(whole, goal) if whole.op == "integral" else []
    if regular is None or goal.kinds.is_vector(atom) or not all(map(prover.holds, regular)):
        return
    if whole.is_finite:
        yield Plan("", "the integrand is continuous", regular)
        return
    if whole.op == "prod":
        limits = [termwise(whole, goal, *each) for each in ((">=", 0), ("<=", 1))]
        yield Plan(CONVERGENCE, "the partial products fall", limits, "monotone-convergence")
        return
    tidy = normal(atom, goal)
    if tidy != atom and (parts := free_parts(tidy, OPERATORS)) and not regular:
        yield Plan("", "", [goal.showing(need) for need in needs(goal, tidy)], cost=int(not parts))
    else:
        yield from _by_estimates(whole, regular, goal, prover)
    yield from _by_the_claim(whole, regular, goal, prover)
    if whole.body.op != "abs":
        absolute = Node("defined", whole._replace(body=Node("abs", whole.body)).node)
        yield Plan(CONVERGENCE, "it converges absolutely", [goal.showing(absolute)], cost=2)


def _by_estimates(
    whole: Operator, regular: list[Goal], goal: Goal, prover: Prover
) -> Iterator[Plan]:
    atom = whole.node
    guesses = exact_values(atom, goal, prover)
    for side, op in ((1, ">="), (-1, "<=")):
        if prover.holds(sign := termwise(whole, goal, op, 0)):
            regular = [*regular, sign]
            guesses = itertools.chain(guesses, bounds(atom, side, goal, prover))
            break
    for guess in guesses:
        if (prover.depth or not free_parts(guess.bound)) and (
            found := confirmed(guess, goal, prover)
        ):
            said = f"compare with {text(found.bound)}"
            yield Plan(CONVERGENCE, said, [*regular, *found.premises], found.theorem)


def _by_the_claim(
    whole: Operator, regular: list[Goal], goal: Goal, prover: Prover
) -> Iterator[Plan]:
    """Terms of one sign, whose partial sums obey the bound that is claimed of the whole."""
    for claim in conjuncts(goal.statement.claim) if whole.op == "sum" and prover.depth else ():
        line = claim.op in ("<", "<=", ">", ">=") and in_terms_of(
            standard(claim).args[0], whole.node
        )
        if line and whole.high.op == "inf":
            inside, last = whole.inside(goal)
            bounded = compare(whole._replace(high=last).node, "<=", div(neg(line[1]), line[0]))
            goals = [termwise(whole, goal, ">=", 0), inside.showing(bounded)]
            yield Plan(CONVERGENCE, "its partial sums are bounded", goals, "monotone-convergence")


def _continuity(whole: Operator, goal: Goal) -> list[Goal] | None:
    """Goals under which the integrand is continuous from one end to the other."""
    name = whole.index.value
    for part in whole.body.walk():
        if name in part.names and (part.op in _JUMPS or part.op in STRUCTURED):
            return None
    inside, variable = whole.inside(goal)
    body = whole.term(variable)
    wanted = needs(inside, body)
    powers = (p for p in body.walk() if p.op == "^" and variable.value in p.args[1].names)
    wanted += [compare(each.args[0], ">") for each in powers]
    return [goal.showing(whole.has_terms()), *map(inside.showing, wanted)]


def by_partial_sums(goal: Goal, prover: Prover) -> Iterator[Plan]:
    """A claim that is linear in a series, and not strict, holds if it does for each partial sum."""
    if goal.claim.op not in ("<=", ">=") or not prover.depth:
        return
    for whole in map(Operator.of, free_parts(goal.claim, ("sum",), strict=True)):
        if whole.high.op == "inf" and in_terms_of(standard(goal.claim).args[0], whole.node):
            inside, last = whole.inside(goal)
            partial = replaced(goal.claim, {whole.node: whole._replace(high=last).node})
            yield Plan("limits", "show it for each partial sum", [inside.showing(partial)])
            return
