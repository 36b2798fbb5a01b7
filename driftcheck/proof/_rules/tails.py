"""Tails, by Markov's inequality and by Chernoff's: P[S >= 0] <= E[exp(s S)] for s >= 0."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import zip_longest
from typing import TYPE_CHECKING, NamedTuple

from driftcheck.formula import Node, domain
from driftcheck.proof._engine.terms import (
    ONE,
    ZERO,
    add,
    compare,
    div,
    exp,
    linear,
    log,
    mul,
    neg,
    power,
    roots,
    standard,
    sub,
)  # fmt: skip
from driftcheck.proof._laws import FAMILIES, Law
from driftcheck.proof._rules import laws
from driftcheck.proof._rules.expectations import applies, outer_moments, swapped
from driftcheck.proof._rules.goal import Goal, Plan
from driftcheck.proof._rules.majorants import ends, seems_false
from driftcheck.proof._rules.moments import Moments, independent_groups, integrand
from driftcheck.proof._rules.monomials import indicator, product, two_sided
from driftcheck.proof._rules.monotone import weakened
from driftcheck.proof._rules.scalar import area_for
from driftcheck.proof._rules.trees import text

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover


class Bound(NamedTuple):
    """A probability is at most `value`, if that is defined and the `conditions` hold."""

    value: Node
    conditions: list[Node]
    text: str
    theorem: str = "markov"


def bound_a_tail(goal: Goal, prover: Prover) -> Iterator[Plan]:
    if not applies(goal) or goal.kinds.is_random(goal.claim) or prover.depth < 1:
        return
    for chance in outer_moments(goal.claim):
        yield from _by_markov(goal, prover, chance) if chance.op == "P" else ()
        for side in (1, -1) if chance.op == "P" else ():
            gaps = _cover(chance.args[0] if side > 0 else Node("not", chance.args[0]), goal)
            options = [list(_bounds(goal, prover, gap)) for gap in gaps]
            for chosen in zip_longest(*options) if gaps and all(options) else ():
                bounds = [each or own[0] for each, own in zip(chosen, options, strict=True)]
                total = add(*(bound.value for bound in bounds))
                goals = weakened(goal, prover, chance, total if side > 0 else sub(1, total), side)
                needs = [c for bound in bounds for c in (*domain(bound.value), *bound.conditions)]
                goals = goals and [*map(goal.showing, dict.fromkeys(needs)), *goals]
                if goals and not any(seems_false(each, prover) for each in goals):
                    said = " and ".join(dict.fromkeys(bound.text for bound in bounds))
                    yield Plan("tail bound", said, goals, bounds[0].theorem, cost=1)


def _by_markov(goal: Goal, prover: Prover, chance: Node) -> Iterator[Plan]:
    """P[U >= t] <= E[h]/h(t), for each h whose mean the goal speaks of."""
    event = chance.args[0]
    if event.op not in ("<", "<=", ">", ">=") or any(map(goal.kinds.is_vector, event.args)):
        return
    gap, hole = standard(event).args[0], Node.name("?")
    parts = [p for p in gap.walk() if goal.kinds.is_random(p) and not goal.kinds.is_vector(p)]
    for moment in outer_moments(goal.tree):
        levels = (
            swapped(integrand(moment), {part: edge})
            for part in (parts if moment.op != "P" and not goal.kinds.is_vector(moment) else ())
            for edge in roots(swapped(gap, {part: hole}), "?")
        )
        level = next((each for each in levels if not goal.kinds.is_random(each)), None)
        goals = level and weakened(goal, prover, chance, div(moment, level), 1)
        if level and goals:
            goals.append(
                goal.showing(compare(indicator(event), "<=", div(integrand(moment), level)))
            )
            if not any(seems_false(each, prover) for each in goals):
                said = f"Markov's inequality for {text(prover.written(moment))}"
                yield Plan("tail bound", said, goals, "markov", cost=1)


def _cover(event: Node, goal: Goal) -> list[Node]:
    """Terms, one of which is >= 0 wherever the event happens; empty if it has no such form."""
    denied = event.op == "not"
    inner = event.args[0] if denied else event
    if any(part.op in ("==", "!=") and goal.kinds.is_vector(part.args[0]) for part in event.walk()):
        return []
    if inner.op in ("and", "or", "not") and domain(inner):
        return []
    event = standard(two_sided(inner) or inner, not denied)
    options = event.args if event.op == "or" else [event]
    if all(option.op in (">", ">=") for option in options):
        return [option.args[0] for option in options]
    return []


def _bounds(goal: Goal, prover: Prover, gap: Node) -> Iterator[Bound]:
    """Bounds on P[gap >= 0]."""
    moments = Moments(goal.showing(compare(gap, ">=")), partial(prover.name, goal=goal))
    terms = dict(moments.expand(moments.fixed(gap)))
    back = {n.value: Node("E", product(m)) for m, n in moments.moments.items() if n.op == "name"}
    back = {n: mean for n, mean in back.items() if prover.is_named(n) and n not in goal.tree.names}
    terms = {monomial: weight.substitute(back) for monomial, weight in terms.items()}
    offset = terms.pop((), ZERO)
    is_linear = all(len(monomial) == 1 and monomial[0].op == "name" for monomial in terms)
    known = Node("+", offset, *terms.values()).names <= goal.tree.names | goal.statement.names
    if not (terms and is_linear and known):
        return
    weights = {monomial[0]: weight for monomial, weight in terms.items()}
    yield from _from_stated_mgfs(goal, gap, weights)
    names = Node("+", *weights).names
    if len(names) == 1 or any(names <= group for group in independent_groups(goal)):
        yield from _of_counts(goal, weights, offset)
        yield from _sub_gaussian(goal, weights, offset)


def _from_stated_mgfs(goal: Goal, gap: Node, weights: dict[Node, Node]) -> Iterator[Bound]:
    exponents = (p.args[0] for m in outer_moments(goal.tree) for p in m.walk() if p.op == "exp")
    variable, weight = next(iter(weights.items()))
    lines = (linear(exponent, variable.value) for exponent in exponents)
    slopes = dict.fromkeys(line[0] for line in lines if line and line[0] != ZERO)
    for tilt in (div(slope, weight) for slope in slopes if not goal.kinds.is_random(slope)):
        value = Node("E", exp(mul(tilt, gap)))
        yield Bound(value, [compare(tilt, ">=")], "Markov's inequality for an exponential")


def _sub_gaussian(goal: Goal, weights: dict[Node, Node], offset: Node) -> Iterator[Bound]:
    """log E[exp(s (X - E[X]))] <= v s^2/2, where v is a normal variance or a range^2/4."""
    spreads, means, theorem = [], [], "markov"
    for variable, weight in weights.items():
        law = laws.law_of(goal, variable.value)
        if law and law.name == "normal":
            spread = law.formula("sd^2")
        elif spread := _quarter_square_range(goal, variable, law):  # type: ignore[assignment]
            theorem = "hoeffding"
        else:
            return
        spreads.append(mul(power(weight, 2), spread))
        means.append(mul(weight, laws.mean(law) if law else Node("E", variable)))
    distance, spread = _tidy(goal, neg(add(offset, *means))), _tidy(goal, add(*spreads))
    value = exp(neg(div(power(distance, 2), mul(2, spread))))
    yield Bound(
        value, [compare(distance, ">=")], "a Chernoff bound for a sub-Gaussian sum", theorem
    )


def _quarter_square_range(goal: Goal, variable: Node, law: Law | None) -> Node | None:
    if law and law.name == "binomial":
        return law.formula("n/4")
    if law and law.name not in FAMILIES:
        values = [value for value, _ in law.atoms]
        return div(power(sub(Node("max", *values), Node("min", *values)), 2), 4)
    limits = ends(goal.assuming(*laws.supports(goal)), variable)
    if not (limits[1] and limits[-1]):
        return None
    return div(power(sub(limits[1][0], limits[-1][0]), 2), 4)


def _of_counts(goal: Goal, weights: dict[Node, Node], offset: Node) -> Iterator[Bound]:
    """For a sum N of Bernoulli, binomial and Poisson variables, and the event N >= x or N <= x."""
    own = [law for v in weights if (law := laws.law_of(goal, v.value))]
    weight, *others = set(weights.values())
    counts = sum(law.name in ("bernoulli", "binomial", "poisson") for law in own) == len(weights)
    if others or not counts or not goal.is_scalar(weight):
        return
    if not (side := area_for(goal, weight).sign(weight, ">")):
        return
    x, mean = _tidy(goal, div(neg(offset), weight)), add(*map(laws.mean, own))
    said = "a Chernoff bound"
    # log E[exp(u N)] <= mean (exp(u) - 1) for all u. The best u is log(x/mean).
    ratio = _tidy(goal, div(x, mean))
    on_side = [compare(mul(side, sub(ratio, 1)), ">=")]
    yield Bound(exp(sub(mul(mean, sub(ratio, 1)), mul(x, log(ratio)))), on_side, said)
    tilt = _tidy(goal, sub(ratio, 1))
    yield Bound(exp(sub(mul(mean, sub(exp(tilt), 1)), mul(x, tilt))), on_side, said)
    if len(own) > 1:
        return
    (law,) = own
    if law.name == "binomial":
        n, p = law.arguments
        ratio = _tidy(goal, div(mul(x, sub(1, p)), mul(sub(n, x), p)))
        base = _tidy(goal, add(sub(1, p), mul(p, ratio)))
        value = exp(sub(mul(n, log(base)), mul(x, log(ratio))))
        yield Bound(value, [compare(mul(side, sub(ratio, 1)), ">=")], said)
    if side > 0 and goal.kinds.is_integer(x) and law.name != "bernoulli":
        # 1 <= binomial(N, x) on the event, and this is its mean.
        subsets = "binomial(n, x)*p^x" if law.name == "binomial" else "mean^x/factorial(x)"
        yield Bound(law.formula(subsets, x), [compare(x, ">=")], "a union bound over subsets")


def _tidy(goal: Goal, node: Node) -> Node:
    return area_for(goal, ONE).tidy(node) if goal.is_scalar(node) else node
