"""What is known of the named laws in closed form: supports, moments, MGFs and tails."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from driftcheck.formula import Node, parse_claim
from driftcheck.proof._engine.algebra import without_signs
from driftcheck.proof._engine.region import Region
from driftcheck.proof._engine.terms import (
    ONE,
    ZERO,
    add,
    compare,
    derivative,
    div,
    linear,
    log,
    mul,
    neg,
    sub,
    term,
)  # fmt: skip
from driftcheck.proof._laws import FAMILIES, Law
from driftcheck.proof._rules.goal import Goal
from driftcheck.proof._rules.monomials import Monomial, is_indicator
from driftcheck.proof._rules.pieces import pieces

_FEW_VALUES, _MAX_DEGREE = 12, 8
_POINT = Node.name("?")


class Facts(NamedTuple):
    """Formulas in a family's parameters and x.

    `mgf` is E[exp(x X)] where `finite` holds. `at_least` is P[X >= x], for a whole x if X is.
    """

    mgf: str | None
    mean: str
    at_least: str | None = None
    finite: str | None = None
    deviation: str | None = None  # E[abs(X - mean)]


TABLE = {
    "normal": Facts(
        "exp(mean*x + sd^2*x^2/2)", "mean", "erfc((x - mean)/(sd*sqrt(2)))/2",
        deviation="sd*sqrt(2/pi)",
    ),
    "uniform": Facts(
        "if(x == 0, 1, (exp(high*x) - exp(low*x))/(x*(high - low)))", "(low + high)/2",
        "min(1, max(0, (high - x)/(high - low)))", deviation="(high - low)/4",
    ),
    "exponential": Facts(
        "rate/(rate - x)", "1/rate", "exp(-rate*max(x, 0))", "x < rate", "2/(exp(1)*rate)"
    ),
    "laplace": Facts(
        "exp(mean*x)/(1 - scale^2*x^2)", "mean",
        "if(x >= mean, exp((mean - x)/scale)/2, 1 - exp((x - mean)/scale)/2)",
        "scale^2*x^2 < 1", "scale",
    ),
    "bernoulli": Facts("1 - p + p*exp(x)", "p"),
    "binomial": Facts("(1 - p + p*exp(x))^n", "n*p"),
    "poisson": Facts("exp(mean*(exp(x) - 1))", "mean"),
    "geometric": Facts(
        "p*exp(x)/(1 - (1 - p)*exp(x))", "1/p", "(1 - p)^(max(x, 1) - 1)", "(1 - p)*exp(x) < 1"
    ),
    "discrete_uniform": Facts(
        None, "(low + high)/2", "min(1, max(0, (high - x + 1)/(high - low + 1)))"
    ),
}  # fmt: skip


def law_of(goal: Goal, name: str) -> Law | None:
    return goal.statement.random.get(name) if name in goal.random else None


def mean(law: Law) -> Node:
    if law.name not in TABLE:
        return add(*(mul(value, chance) for value, chance in law.atoms))
    return law.formula(TABLE[law.name].mean)


def atoms(law: Law) -> list[tuple[Node, Node]] | None:
    """The values with their chances, if they are few."""
    if law.name not in FAMILIES:
        return law.atoms
    family = FAMILIES[law.name]
    if law.name == "bernoulli":
        return [(ZERO, sub(1, *law.arguments)), (ONE, law.arguments[0])]
    low, high = (end and law.formula(end).rational for end in (family.low, family.high))
    if not family.discrete or low is None or high is None or not 0 <= high - low < _FEW_VALUES:  # type: ignore[operator]
        return None
    return [(term(k), _mass(law, k)) for k in range(int(low), int(high) + 1)]


def supports(goal: Goal) -> Iterator[Node]:
    """Almost-sure facts on the goal's variables with named laws."""
    for name in sorted(goal.tree.names & goal.random):
        law, variable = law_of(goal, name), Node.name(name)
        if law and (values := atoms(law)):
            yield Node("or", *(compare(variable, "==", value) for value, _ in values))
        if law and (family := FAMILIES.get(law.name)):
            ends = zip((">=", "<="), (family.low, family.high), strict=True)
            yield from (compare(variable, op, law.formula(end)) for op, end in ends if end)


def expectation(goal: Goal, monomial: Monomial, area: Region) -> Node | None:
    """The mean of a monomial in one variable with a named law. `area` has the parameters."""
    names = Node("and", *monomial).names & goal.random
    law = law_of(goal, min(names)) if len(names) == 1 else None
    if law is None or law.name not in TABLE:
        return None
    name, facts = min(names), TABLE[law.name]
    degree, rest = monomial.count(Node.name(name)), [f for f in monomial if f.op != "name"]
    if not rest:
        return _moment(law, degree) if degree <= _MAX_DEGREE else None
    if not degree and all(map(is_indicator, rest)):
        return _chance(goal, law, name, [factor.args[0] for factor in rest], area)
    factor = rest[0]
    if factor.op == "^" and name not in factor.args[0].names:
        positive = area.implies(compare(factor.args[0], ">"))
        factor = Node("exp", mul(factor.args[1], log(factor.args[0]))) if positive else factor
    line = linear(factor.args[0], name) if len(rest) == 1 and factor.args else None
    if line and factor.op == "abs" and facts.deviation and not degree:
        centred = area.implies(compare(add(mul(line[0], mean(law)), line[1]), "=="))
        return mul(Node("abs", line[0]), law.formula(facts.deviation)) if centred else None
    if not (line and factor.op == "exp" and facts.mgf):
        return None
    if degree > (0 if law.name in ("uniform", "binomial") else 2):
        return None
    if facts.finite and not area.implies(condition(law, facts.finite, line[0])):
        return None
    found = law.formula(facts.mgf, _POINT)
    for _ in range(degree):
        found = derivative(found, _POINT.value)
    return mul(Node("exp", line[1]) if line[1] != ZERO else 1, found.substitute({"?": line[0]}))


def condition(law: Law, text: str, x: Node) -> Node:
    values = dict(zip(FAMILIES[law.name].parameters, law.arguments, strict=True))
    return parse_claim(text).tree.substitute(values | {"x": x})


def _moment(law: Law, degree: int) -> Node:
    if law.name in ("binomial", "poisson"):
        # x^k is a sum of falling powers, whose means are products.
        stirling = [1]
        for _ in range(degree):
            pairs = enumerate(zip([*stirling, 0], [0, *stirling], strict=True))
            stirling = [j * same + fewer for j, (same, fewer) in pairs]
        step = "(n - x)*p" if law.name == "binomial" else "mean"
        steps = [law.formula(step, term(j)) for j in range(degree)]
        return add(*(mul(count, *steps[:j]) for j, count in enumerate(stirling)))
    if law.name == "uniform":
        terms = (law.formula(f"low^{j}*high^{degree - j}") for j in range(degree + 1))
        return div(add(*terms), degree + 1)
    if law.name == "discrete_uniform":
        # The sums of (x + 1)^(k + 1) - x^(k + 1) telescope.
        total = law.formula(f"((high + 1)^{degree + 1} - low^{degree + 1})/(high - low + 1)")
        lower = (mul(math.comb(degree + 1, j), _moment(law, j)) for j in range(degree))
        return div(sub(total, add(*lower)), degree + 1)
    names = [Node.name(f"?{index}") for index in range(len(law.arguments))]
    found = Law(law.name, tuple(names)).formula(TABLE[law.name].mgf or "", _POINT)
    for _ in range(degree):
        found = without_signs().simplify(derivative(found, _POINT.value))
    found = without_signs().simplify(found.substitute({_POINT.value: ZERO}))
    return found.substitute({n.value: a for n, a in zip(names, law.arguments, strict=True)})


def _mass(law: Law, k: int) -> Node:
    """P[X = k], for a k in the family's range; a binomial's n may be below it."""
    if law.name == "binomial":
        n, p = law.arguments
        ways = div(mul(*(sub(n, j) for j in range(k))), math.factorial(k))
        misses = sub(n, k) if n.rational is not None or not k else Node("max", sub(n, k), ZERO)
        return mul(ways, *[p] * k, Node("^", sub(1, p), misses))
    if law.name == "poisson":
        return div(law.formula(f"exp(-mean)*mean^{k}"), math.factorial(k))
    return law.formula(FAMILIES[law.name].weight, term(k))


def _chance(goal: Goal, law: Law, name: str, events: list[Node], area: Region) -> Node | None:
    """P of comparisons `term >= 0` or `term == 0` that are all linear in the variable."""
    ends: dict[int, list[Node]] = {1: [], -1: []}
    for event in events:
        line = linear(event.args[0], name) if event.op in (">=", "==") else None
        if not line or not (side := area.sign(line[0], ">")):
            return None
        for end in (1, -1) if event.op == "==" else (side,):
            ends[end].append(area.tidy(div(neg(line[1]), line[0])))
    low, high = (
        Node(op, *ends[side]) if ends[side][1:] else next(iter(ends[side]), None)
        for op, side in (("max", 1), ("min", -1))
    )
    if FAMILIES[law.name].discrete:
        low = low and (low if goal.kinds.is_integer(low) else Node("ceil", low))
        high = high and add(high if goal.kinds.is_integer(high) else Node("floor", high), 1)
    above = _at_least(law, low, area) if low else ONE
    beyond = _at_least(law, high, area) if high else ZERO
    if above is None or beyond is None:
        return None
    ordered = not (low and high) or area.implies(compare(low, "<=", high))
    return sub(above, beyond) if ordered else Node("max", sub(above, beyond), ZERO)


def _at_least(law: Law, x: Node, area: Region) -> Node | None:
    if formula := TABLE[law.name].at_least:
        return _resolved(law.formula(formula, x), area)
    if x.rational is not None and x.rational <= _FEW_VALUES and law.name != "bernoulli":
        return sub(1, add(*(_resolved(_mass(law, k), area) for k in range(int(x.rational)))))
    if law.name == "binomial":
        for extra, chance in ((0, "p^n"), (1, "0")):
            if area.implies(compare(x, "==", add(law.arguments[0], extra))):
                return law.formula(chance)
    return None


def _resolved(node: Node, area: Region) -> Node:
    """Without the branches that cannot be taken."""
    if node.args:
        node = Node(node.op, *(_resolved(arg, area) for arg in node.args))
    options = pieces(node) if node.op in ("min", "max", "if") else ()
    return next((value for test, value in options if area.implies(test)), node)
