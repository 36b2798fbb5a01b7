"""Replacing a sum, product, integral or element by its value, or by a bound on it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import ZERO, add, compare
from driftcheck.proof._rules import convexity, integral_test, products, recurrences, termwise
from driftcheck.proof._rules.closed_forms import closed_forms, series_value
from driftcheck.proof._rules.goal import Estimate, Goal, Plan
from driftcheck.proof._rules.induction import INDUCTION
from driftcheck.proof._rules.logic import CASES
from driftcheck.proof._rules.monotone import weakened
from driftcheck.proof._rules.operators import Operator, normal
from driftcheck.proof._rules.scalar import needs
from driftcheck.proof._rules.signs import defined_atoms
from driftcheck.proof._rules.signs import termwise as each_term
from driftcheck.proof._rules.telescoping import telescoped
from driftcheck.proof._rules.trees import (
    OPERATORS,
    free_parts,
    offset,
    open_parts,
    replaced,
    shifted,
    summands,
    text,
)
from driftcheck.proof._rules.unfolding import with_shared_parts

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover

ESTIMATE = "estimates"


def exact_values(atom: Node, goal: Goal, prover: Prover) -> Iterator[Estimate]:
    if atom.op in OPERATORS:
        whole = Operator.of(atom)
        yield from closed_forms(whole, goal, prover)
        yield from telescoped(whole, goal, prover)
        yield from _multiplied_out(whole, goal)
        yield from _split_range(whole, goal)


def bounds(atom: Node, side: int, goal: Goal, prover: Prover) -> Iterator[Estimate]:
    if atom.op == "binomial":
        yield from products.of_binomial(atom, side, goal, prover)
    elif atom.op == "at":
        yield from recurrences.unrolled(atom, side, goal, prover)
    else:
        for method in (
            convexity.cauchy_schwarz,
            termwise.by_terms,
            products.by_sums,
            products.classical,
            _by_its_series,
            integral_test.by_integral,
            convexity.jensen,
            termwise.by_ratio,
        ):
            yield from method(Operator.of(atom), side, goal, prover)


def _multiplied_out(whole: Operator, goal: Goal) -> Iterator[Estimate]:
    parts = summands(whole.body, lambda each: whole.index.value in each.names)
    if whole.op != "prod" and 1 < len(parts) <= 12:
        yield Estimate(add(*(whole.over(part, whole.index) for part in parts)), 0, "multiply out")


def _split_range(whole: Operator, goal: Goal) -> Iterator[Estimate]:
    """Where the goal has the same terms over the first part of the range."""
    for other in map(Operator.of, free_parts(goal.tree, (whole.op,))):
        if other[:4] == whole[:4] and other.is_finite and offset(whole.high, other.high) is None:
            rest = whole._replace(low=shifted(other.high, int(whole.op != "integral")))
            value = Node("*" if whole.op == "prod" else "+", other.node, rest.node)
            premises = [goal.showing(each.has_terms()) for each in (rest, other)]
            yield Estimate(value, 0, "split the range", premises)


def _by_its_series(whole: Operator, side: int, goal: Goal, prover: Prover) -> Iterator[Estimate]:
    if whole.op == "sum" and whole.is_finite and side > 0 and series_value(whole, goal):
        series = whole._replace(high=Node("inf"))
        yield Estimate(series.node, 1, "add the later terms", [each_term(series, goal, ">=", 0)])


def confirmed(estimate: Estimate, goal: Goal, prover: Prover) -> Estimate | None:
    """The estimate in normal form, once its premises are proved and its bound is defined."""
    if not all(prover.holds(each, estimate.depth) for each in estimate.premises):
        return None
    defined = [goal.showing(need) for need in needs(goal, estimate.bound)]
    if not all(prover.holds(each, int(each.claim.op == "defined")) for each in defined):
        return None
    return estimate._replace(
        bound=normal(estimate.bound, goal), premises=[*estimate.premises, *defined]
    )


def _atoms(goal: Goal, prover: Prover) -> list[Node]:
    """Those of the claim, or else those of the facts; the most involved first."""
    found = defined_atoms(goal, prover, goal.claim if prover.nesting else goal.tree)
    own = free_parts(goal.claim)
    found = [atom for atom in found if not goal.kinds.is_vector(atom)]
    return sorted(found, key=lambda atom: (atom not in own, -atom.size))


def _plan(atom: Node, estimate: Estimate, goals: list[Goal], cost: int) -> Plan:
    relation = {1: "<=", 0: "=", -1: ">="}[estimate.side]
    said = f"{text(atom)} {relation} {text(estimate.bound)} ({estimate.text})"
    return Plan(ESTIMATE, said, [*goals, *estimate.premises], estimate.theorem, cost)


def _applies(goal: Goal) -> bool:
    return bool(free_parts(goal.tree)) and not any(
        p.op in ("for", "defined") for p in goal.claim.walk()
    )


def evaluate(goal: Goal, prover: Prover) -> Iterator[Plan]:
    """An exact value costs nothing if it leaves no new sum, and then no other is tried."""
    if not _applies(goal) or not (prover.depth or ESTIMATE in goal.marks):
        return
    goal = with_shared_parts(goal)
    for atom in _atoms(goal, prover):
        for guess in exact_values(atom, goal, prover):
            is_closed = not set(free_parts(guess.bound, OPERATORS))
            if (is_closed or prover.depth) and (estimate := confirmed(guess, goal, prover)):
                values = {atom: estimate.bound}
                rest = goal.rewritten(lambda tree: replaced(tree, values))  # noqa: B023
                marked = rest.marked(ESTIMATE, CASES, INDUCTION)
                yield _plan(atom, estimate, [marked], int(not is_closed))
                if is_closed:
                    return


def estimate(goal: Goal, prover: Prover) -> Iterator[Plan]:
    if not prover.depth or not _applies(goal):
        return
    goal = with_shared_parts(goal).marked(ESTIMATE, CASES, INDUCTION)
    in_facts = free_parts(Node("and", *goal.facts))
    for atom in _atoms(goal, prover):
        useful = [s for s in (1, -1) if weakened(goal, prover, atom, Node("+", atom, ZERO), s)]
        is_hidden = not useful and (atom.op != "at" or atom in open_parts(goal.claim))
        for side in (1, -1) if is_hidden else useful:
            seen = set()
            for guess in bounds(atom, side, goal, prover):
                found = confirmed(guess, goal, prover) if guess.depth <= prover.depth else None
                if found is None or found.bound in seen:
                    continue
                seen.add(found.bound)
                goals = None if is_hidden else weakened(goal, prover, atom, found.bound, side)
                if goals:
                    yield _plan(atom, found, goals, 1)
                fact = compare(atom, "<=" if side > 0 else ">=", found.bound)
                stays = not goals or atom in in_facts or atom in open_parts(goals[0].claim)
                if stays and fact not in goal.facts:
                    yield _plan(atom, found, [goal.assuming(fact)], 1 + (atom in in_facts))
