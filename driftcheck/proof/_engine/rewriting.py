"""Plans that put an easier inequality in a goal's place: logarithms, squares, bounds, variables."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache

from driftcheck.formula import Node, parse, parse_condition
from driftcheck.proof._engine.algebra import without_signs
from driftcheck.proof._engine.cases import fresh_variable
from driftcheck.proof._engine.plans import Goal, Plan, shown
from driftcheck.proof._engine.region import Region, region
from driftcheck.proof._engine.terms import (
    HALF,
    ZERO,
    add,
    compare,
    div,
    exp,
    exponent_of,
    linear,
    log,
    mul,
    neg,
    power,
    replace,
    roots,
    standard,
    sub,
    transcendentals,
    variable,
)  # fmt: skip

_HOLE = variable("?")
_LONG_ARGUMENT = 15


def in_terms_of(tree: Node, part: Node) -> tuple[Node, Node] | None:
    """(a, b) if the term is written as a*part + b."""
    return linear(replace(tree, part, _HOLE), _HOLE.value)


def summands(tree: Node) -> list[Node]:
    if tree.op == "neg":
        return [neg(part) for part in summands(tree.args[0])]
    return [part for arg in tree.args for part in summands(arg)] if tree.op == "+" else [tree]


def factors_of(monomial: Node) -> list[Node]:
    if monomial.op == "neg":
        return [Node.number(-1), *factors_of(monomial.args[0])]
    if monomial.op == "*":
        return [factor for arg in monomial.args for factor in factors_of(arg)]
    return [monomial]


def by_exponent(tree: Node) -> dict[Node, Node]:
    """u -> a, where the term is the sum of the a*exp(u)."""
    groups = defaultdict(list)
    for monomial in summands(tree):
        factors = factors_of(monomial)
        exponent = add(*(f.args[0] for f in factors if f.op == "exp" and f.names))
        groups[exponent].append(mul(*(f for f in factors if f.op != "exp" or not f.names)))
    return {exponent: add(*parts) for exponent, parts in groups.items()}


def take_logarithms(goal: Goal) -> Iterator[Plan]:
    """a*exp(u) against the rest, for each u that is not shared by powers of one exponential."""
    groups = by_exponent(goal.left)
    exponents = sorted(set(groups) - {ZERO}, key=lambda u: (-u.size, repr(u)))
    for exponent in exponents[: 1 if len(groups) == 2 else 3]:
        others = {u: a for u, a in groups.items() if u != exponent}
        shared, rest = ZERO, add(*(mul(a, exp(u)) for u, a in others.items()))
        if len(others) == 1:
            ((shared, rest),) = others.items()
        for side, tests, needed in _opposed(goal, groups[exponent], rest):
            larger = add(exponent, log(mul(side, groups[exponent])))
            gap = sub(larger, add(shared, log(mul(-side, rest))))
            main = Goal(goal.region.where(*tests), compare(mul(side, gap), goal.condition.op))
            cost = 0.25 if len(others) == 1 or not needed else 0.75
            yield Plan("logarithms", "take logarithms", [*needed, main], cost)


def square(goal: Goal) -> Iterator[Plan]:
    """a*sqrt(u) against the rest."""
    found = [part for part in goal.left.walk() if exponent_of(part) == HALF and part.names]
    for root in sorted(found, key=lambda part: -part.size)[:2]:
        if transcendentals(root) and (line := in_terms_of(goal.left, root)):
            for side, tests, needed in _opposed(goal, *line):
                gap = sub(mul(power(line[0], 2), root.args[0]), power(line[1], 2))
                main = Goal(goal.region.where(*tests), compare(mul(side, gap), goal.condition.op))
                yield Plan("algebra", "square both sides", [*needed, main], 0.5)


def _opposed(goal: Goal, first: Node, second: Node) -> Iterator[tuple[int, list[Node], list[Goal]]]:
    """The sign that `first` has against `second`, the facts that say so, and goals for elsewhere.

    The goal's term is `first` times something that is not negative, plus `second`, or a positive
    multiple of that.
    """
    area = goal.region
    signs = area.samples.signs(first), area.samples.signs(second)
    sides = [side for side in (1, -1) if ((signs[0] == side) & (signs[1] == -side)).any()]
    if len(sides) != 1:
        return
    tests: list[Node] = []
    needed = []
    for test in (compare(mul(sides[0], first), ">"), compare(mul(-sides[0], second), ">")):
        if area.implies(test):
            continue
        if transcendentals(test) and not area.seems_false(standard(test)):
            needed.append(Goal(area, test))
        else:
            elsewhere = area.where(*tests, standard(test, False))
            if elsewhere is area:
                return
            needed.append(Goal(elsewhere, goal.condition))
            tests.append(test)
    yield sides[0], tests, needed


@cache
def rational_bounds(function: str, side: int) -> list[tuple[Node, Node]]:
    """Conditions on u and bounds on exp(u) or log(u), the crudest first; side 1 is below.

    The tests prove each of them from the sign of a derivative.
    """

    def taylor(degree: int, of: str = "u") -> str:
        return " + ".join(["1", *(f"{of}^{k}/{math.factorial(k)}" for k in range(1, degree + 1))])

    def geometric(n: int) -> tuple[str, str]:
        return f"u < {n + 2}", f"{taylor(n)} + u^{n + 1}/{math.factorial(n + 1)}/(1 - u/{n + 2})"

    if function == "exp" and side > 0:
        rows = [("u >= 0" if n % 2 == 0 else "u == u", taylor(n)) for n in (1, 2, 3, 4, 5, 7)]
    elif function == "exp":
        rows = [("u < 1", "1/(1 - u)"), ("u <= 0", taylor(2))]
        rows += [("u <= 0", f"1/({taylor(n, '(-u)')})") for n in (2, 4)]
        rows += [geometric(n) for n in (1, 3, 5)]
    else:
        near = "u >= 1" if side > 0 else "0 < u <= 1"
        above = [
            "u - 1",
            "(u - 1)*(u + 5)/(4*u + 2)",
            "(u - 1)*(u^2 + 19*u + 10)/(9*u^2 + 18*u + 3)",
        ]
        always = [f"-({text.replace('u', '(1/u)')})" for text in above] if side > 0 else above
        rows = [("u > 0", always[0]), (near, "2*(u - 1)/(u + 1)"), ("u > 0", always[1])]
        rows += [(near, "3*(u^2 - 1)/(u^2 + 4*u + 1)"), ("u > 0", always[2])]
    return [(parse_condition(test).tree, parse(bound).tree) for test, bound in rows]


def replace_by_bounds(goal: Goal) -> Iterator[Plan]:
    """Put a rational bound in the place of an exp or a log, where the claim seems to survive."""
    area = goal.region
    parts = [p for p in transcendentals(goal.left) if p.op in ("exp", "log") and p.names]
    for part in sorted(parts, key=lambda part: -part.size)[:3]:
        line = in_terms_of(goal.left, part)
        if not line or not (side := area.samples.sign(line[0])):
            continue
        values, offered = {"u": part.args[0]}, 0
        for test, bound in rational_bounds(part.op, side):
            weaker = add(mul(line[0], bound.substitute(values)), line[1])
            wanted = standard(compare(weaker, goal.condition.op))
            if (
                offered < 2
                and not area.seems_false(wanted)
                and area.implies(test.substitute(values))
            ):
                goals = [Goal(area, compare(mul(side, line[0]), ">=")), Goal(area, wanted)]
                text = f"{part.op}(u) {'>=' if side > 0 else '<='} {shown(bound)}"
                yield Plan(
                    "rational bounds", f"{text} for u = {shown(part.args[0])}", goals, 1 + offered
                )
                offered += 1


def expand_exponential(goal: Goal) -> Iterator[Plan]:
    """In exp(u) - 1 - u with a long u, put in the series and cancel, while u stays one symbol.

    Enclosures of the two halves of such a difference are far wider than the difference itself.
    """
    for part in transcendentals(goal.left):
        line = in_terms_of(goal.left, part) if part.op == "exp" else None
        if not (line and line[0].rational) or part.size < _LONG_ARGUMENT:
            continue
        core = max(factors_of(part.args[0]), key=lambda factor: factor.size)
        argument, rest = (replace(each, core, _HOLE) for each in (part.args[0], line[1]))
        own = [each for each in summands(rest) if each.names <= _HOLE.names]
        test, bound = rational_bounds("exp", 1 if line[0].rational > 0 else -1)[-1]
        if argument.names != _HOLE.names or not add(*own).names:
            continue
        if goal.region.implies(test.substitute({"u": part.args[0]})):
            series = mul(line[0], bound.substitute({"u": argument}))
            number, factors = without_signs().factor(add(series, *own))
            others = [each for each in summands(rest) if each not in own]
            weaker = add(mul(number, *(power(f, count) for f, count in factors)), *others)
            wanted = compare(weaker.substitute({_HOLE.value: core}), goal.condition.op)
            yield Plan("rational bounds", "bound exp by its series", [Goal(goal.region, wanted)], 0)


def combine_logarithms(goal: Goal) -> Iterator[Plan]:
    """Whole multiples of logarithms become one product, against exp of the rest."""
    rest, weights = goal.left, {}
    for part in transcendentals(goal.left):
        line = in_terms_of(rest, part) if part.op == "log" else None
        if line and line[0].rational:
            weights[part.args[0]], rest = line[0].rational, line[1]
    scale = math.lcm(*(weight.denominator for weight in weights.values()))
    if any(each.names for each in weights) and all(abs(w) * scale <= 4 for w in weights.values()):
        above, below = (
            mul(*(power(inner, side * w * scale) for inner, w in weights.items() if side * w > 0))
            for side in (1, -1)
        )
        gap = sub(above, mul(below, exp(mul(-scale, rest))))
        # Where the rest is a polynomial of high degree, or has logarithms, nothing is gained.
        if all(linear(rest, name) for name in rest.names):
            wanted = Goal(goal.region, compare(gap, goal.condition.op))
            yield Plan("logarithms", "take exp of both sides", [wanted], 0.5)


def drop_a_variable(goal: Goal) -> Iterator[Plan]:
    """Name an argument or a ratio, if the claim then factors into one with fewer variables."""
    names = sorted(goal.left.names)
    inner = [part.args[0] for part in transcendentals(goal.left) if len(part.names) > 1]
    ratios = [div(variable(a), variable(b)) for a, b in itertools.combinations(names, 2)]
    for value in list(dict.fromkeys([*inner, *ratios]))[:8]:
        for name in sorted(value.names):
            changed = _changed(goal, name, value)
            if changed is None:
                continue
            number, factors = changed.region.algebra.factor(changed.left)
            if max((len(factor.names) for factor, _ in factors), default=0) < len(names):
                product = mul(number, *(power(factor, count) for factor, count in factors))
                wanted = Goal(_separated(changed.region), compare(product, goal.condition.op))
                yield Plan("change of variable", f"name {shown(value)}", [wanted], 0.25)
                return
            break


def straighten(goal: Goal) -> Iterator[Plan]:
    """Measure a variable between its bounds, so that the region becomes more like a box."""
    if all(len(fact.names) < 2 for fact in goal.region.facts):
        return
    for name in sorted(goal.left.names - goal.region.integers):
        match goal.region.bounds(name):
            case [low], [high] if low.value.names or high.value.names:
                share = div(sub(variable(name), low.value), sub(high.value, low.value))
                if changed := _changed(goal, name, share):
                    wanted = Goal(_separated(changed.region), changed.condition)
                    yield Plan("change of variable", f"name {shown(share)}", [wanted], 0.5)


def _changed(goal: Goal, name: str, value: Node) -> Goal | None:
    """The goal with a new variable for `value`, if the old one can be recovered from it."""
    area = goal.region
    new = fresh_variable(area, "t")
    for guess in roots(value, name, new):
        inverse = min(without_signs().simplify(guess), guess, key=lambda each: each.size)
        back = inverse.substitute({new.value: value})
        if area.defines(back) and area.algebra.simplify(sub(back, variable(name))) == ZERO:
            others = [
                each
                for other in sorted(value.names - {name})
                for each in _limits(area, variable(other), variable(other))
            ]
            return goal.at(name, inverse, *_limits(area, value, new), *others)
    return None


def _limits(area: Region, value: Node, named: Node) -> Iterator[Node]:
    """How a value compares with 0 and 1 on a region, as facts about its name."""
    for edges, ops in (((1, 0), (">", ">=")), ((0, 1), ("<", "<="))):
        for edge, op in itertools.product(edges, ops):
            if area.implies(compare(value, op, edge)):
                yield compare(named, op, edge)
                break


def _separated(area: Region) -> Region:
    """The same points, without the facts on several variables that the others imply."""
    area = area.tightened
    single = region([f for f in area.facts if len(f.names) < 2], area.names, area.integers)
    return single.where(*(f for f in area.facts if len(f.names) > 1 and not single.implies(f)))
