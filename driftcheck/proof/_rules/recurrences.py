"""Sequences given by a recursion: unrolling a linear one, and what stays true along any."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import (
    ONE,
    ZERO,
    add,
    compare,
    div,
    mul,
    neg,
    standard,
    sub,
)
from driftcheck.proof._rules.algebra import simplified
from driftcheck.proof._rules.goal import Estimate, Goal, Plan, conjuncts
from driftcheck.proof._rules.induction import COST, INDUCTION, induct, variables
from driftcheck.proof._rules.instances import patterns
from driftcheck.proof._rules.operators import Operator, normal
from driftcheck.proof._rules.trees import (
    OPERATORS,
    collected,
    elements,
    free_parts,
    in_terms_of,
    open_parts,
    replaced,
    shifted,
    summands,
    text,
)
from driftcheck.proof._rules.unfolding import normalised, prepared

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover

_INVARIANTS = "invariants"
_COMPARISONS = ("<", "<=", ">", ">=", "==")


def _range(fact: Node) -> tuple[Node | None, Node | None]:
    """A guess at the first and the last index of a "for"."""
    ends: dict[str, Node] = {}
    for side in conjuncts(fact.args[2]):
        if side.args[0] == fact.args[1] and side.op[0] in "<>":
            ends[side.op[0]] = shifted(side.args[1], {">": 1, "<": -1}.get(side.op, 0))
    return ends.get(">"), ends.get("<")


def _recursions(goal: Goal) -> Iterator[tuple[Node, str, int, int]]:
    """Each "for" with a sequence that it has at several steps, and the least and greatest step."""
    for fact in (fact for fact in goal.facts if fact.op == "for"):
        own = [p for p in patterns(fact) if p.stem == fact.args[1] and p.name not in OPERATORS]
        for name in dict.fromkeys(place.name for place in own):
            steps = [int(place.step) for place in own if place.name == name]
            if len(steps) > 1:
                yield fact, name, min(steps), max(steps)


def unrolled(atom: Node, side: int, goal: Goal, prover: Prover) -> Iterator[Estimate]:
    """From x[k + 1] <= a(k)*x[k] + b(k) with a(k) >= 0, a bound on x[n] by the first element."""
    sequence, last = atom.args
    for fact, name, least, most in _recursions(goal):
        start = _range(fact)[0]
        if name != sequence.value or most != least + 1 or start is None or not last.names:
            continue
        if not goal.kinds.is_integer(start):
            continue
        span = Operator("sum", ZERO, fact.args[1], shifted(start, least), shifted(last, -1))
        inside, index = span.inside(goal)
        now, following = (Node("at", sequence, shifted(index, step)) for step in (0, 1))
        step = fact.args[0].substitute({fact.args[1].value: shifted(index, -least)})
        for part in conjuncts(normal(step, inside)):
            outer = part.op in _COMPARISONS and in_terms_of(standard(part).args[0], following)
            line = outer and in_terms_of(div(neg(outer[1]), outer[0]), now)
            if not line or sequence.value in add(*line).names:
                continue
            factor, rest = map(simplified, line)
            wanted = compare(following, "<=" if side > 0 else ">=", add(mul(factor, now), rest))
            premises = [*map(inside.showing, (wanted, compare(factor, ">=")))]
            premises.append(goal.showing(span.has_terms()))
            each = inside.fresh("j")
            later = Node("prod", factor, index, shifted(each, 1), span.high)
            if index.value not in factor.names:
                later = ONE if factor == ONE else Node("^", factor, collected(sub(span.high, each)))
            first = mul(
                later.substitute({each.value: shifted(span.low, -1)}),
                Node("at", sequence, span.low),
            )
            added = span.over(mul(rest.substitute({index.value: each}), later), each)
            bound = first if rest == ZERO else add(first, added)
            yield Estimate(bound, side, "unroll the recursion", premises, "gronwall")


def with_invariants(goal: Goal, prover: Prover) -> Iterator[Plan]:
    """Show first, by induction, that a sequence keeps its sign or stays on one side of a value."""
    if prover.depth < COST or prover.nesting or goal.marks & {INDUCTION, _INVARIANTS}:
        return
    richer, lemmas = goal, []
    for _ in range(2):
        for options in _candidates(goal):
            for lemma in options:
                if lemma in richer.facts:
                    break
                if prover.holds(richer.showing(lemma), COST):
                    lemmas.append(richer.showing(lemma))
                    richer = richer.assuming(lemma)
                    break
    if lemmas:
        said = "first show " + "; ".join(text(each.claim) for each in lemmas)
        yield Plan(_INVARIANTS, said, [richer.marked(_INVARIANTS), *lemmas], cost=1)


def _candidates(goal: Goal) -> Iterator[list[Node]]:
    """Lists of conditions on all elements of a sequence, each with the strongest first."""
    for fact, name, least, most in _recursions(goal):
        (start, end), index = _range(fact), goal.fresh("k")
        element = Node("at", Node.name(name), index)
        if start is None or not goal.kinds.is_integer(start) or goal.kinds.is_vector(element):
            continue
        first = Node("at", Node.name(name), shifted(start, least))
        limits = [compare(index, ">=", first.args[1])]
        limits += [compare(index, "<=", shifted(end, most))] if end else []
        bounds = [
            [(">=", ONE), (">", ZERO), (">=", ZERO)],
            [("<", ONE), ("<=", ONE)],
            [("<=", first), (">=", first)],
        ]
        for options in bounds:
            wanted = (compare(element, op, value) for op, value in options)
            yield [Node("for", each, index, Node("and", *limits)) for each in wanted]


def strengthened(goal: Goal, prover: Prover) -> Iterator[Plan]:
    """Induction for a claim that says more, as the step may need."""
    if prover.depth < COST or goal.claim.op not in _COMPARISONS[:4] or not elements(goal.claim):
        return
    for name in variables(goal)[:2]:
        guesses = [*_by_a_hypothesis(goal, name), *_with_the_last_term(goal, name)]
        for stronger in list(dict.fromkeys(guesses))[:6]:
            yield from induct(goal, prover, name, stronger)


def _by_a_hypothesis(goal: Goal, name: str) -> Iterator[Node]:
    """The claim about the sum that bounds an element, as in Gronwall's lemma."""
    ready = prepared(goal)[0]
    for element in free_parts(ready.claim, ("at",)):
        for fact in ready.facts if name in element.names else ():
            line = fact.op in _COMPARISONS and in_terms_of(standard(fact).args[0], element)
            if line and line[0].rational and free_parts(line[1], OPERATORS):
                yield replaced(ready.claim, {element: collected(div(neg(line[1]), line[0]))})


def _with_the_last_term(goal: Goal, name: str) -> Iterator[Node]:
    """A bound by a term at the first index often comes from dropping that term at the last."""
    claim = normalised(goal).claim
    gap = standard(claim)
    ends = [p.args[3] for p in free_parts(claim, ("sum",)) if name in p.args[3].names]
    for last in dict.fromkeys(shifted(end, step) for end in ends for step in (1, 0)):
        for values in _counterparts(goal, last):
            parts = summands(gap.args[0], lambda each: replaced(each, values) != each)  # noqa: B023
            moved = [replaced(part, values) for part in parts if replaced(part, values) != part]
            if moved:
                yield compare(gap.args[0], gap.op, add(*moved))


def _counterparts(goal: Goal, last: Node) -> Iterator[dict[Node, Node]]:
    """Parts of the claim that belong to the first index, and what they are at the last."""

    def moved(tree: Node) -> dict[Node, Node]:
        first = [p for p in free_parts(tree, ("at",)) if not p.args[1].names]
        return {p: Node("at", p.args[0], last) for p in first}

    yield moved(goal.claim)
    # A constant that bounds a term, such as the diameter, stands for that term.
    for fact in goal.facts:
        is_general = fact.op == "for"
        body = fact.args[0].substitute({fact.args[1].value: last}) if is_general else fact
        for part in conjuncts(body):
            if part.op in ("<", "<=") and elements(part.args[0]) and not elements(part.args[1]):
                small, large = part.args
                if large.names and large in open_parts(goal.claim):
                    yield {large: small if is_general else replaced(small, moved(small))}
