"""Plans that take a goal apart: by logic, by cases, by the values of an integer, by factors."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from fractions import Fraction

from driftcheck.formula import Node
from driftcheck.proof._engine.plans import Goal, Plan, shown
from driftcheck.proof._engine.region import Region, region
from driftcheck.proof._engine.terms import (
    ONE,
    ROUNDING,
    ZERO,
    compare,
    div,
    exp,
    has_cases,
    linear,
    log,
    mul,
    neg,
    replace,
    roots,
    standard,
    sub,
    term,
    transcendentals,
    variable,
)  # fmt: skip

_MAX_SIGN_CASES = 3


def use_equations(goal: Goal) -> Iterator[Plan]:
    """Remove a variable that the facts fix."""
    area = goal.region
    for name, (low, high) in area.box.items():
        if low == high:
            yield Plan("", f"{name} = {low}", [goal.at(name, term(Fraction(low)))], 0, True)
    for fact in (fact for fact in area.facts if fact.op == "=="):
        for name in sorted(fact.names, key=lambda name: (name in area.integers, name)):
            for root in area.roots(fact.args[0], name):
                if area.defines(root) and area.implies(compare(variable(name), "==", root)):
                    enough = name not in area.integers
                    yield Plan("", f"{name} = {shown(root)}", [goal.at(name, root)], 0, enough)


def split_condition(goal: Goal) -> Iterator[Plan]:
    area, condition = goal
    if condition.op == "or":
        for chosen in sorted(condition.args, key=lambda arg: -arg.size):
            others = [standard(arg, False) for arg in condition.args if arg is not chosen]
            text = "suppose that the other alternatives fail"
            yield Plan("", text, [Goal(area.where(*others), chosen)], 0)
    elif condition.op == "!=":
        for side in {area.samples.sign(goal.left)} - {None, 0} or (1, -1):
            yield Plan(
                "", "it has one sign", [Goal(area, compare(mul(side or 1, goal.left), ">"))], 0
            )
    elif condition.op == "==":
        goals = [Goal(area, compare(goal.left, op)) for op in (">=", "<=")]
        yield Plan("", "show both >= and <=", goals, 0)


def split_facts(goal: Goal) -> Iterator[Plan]:
    """Cases for the first fact that offers alternatives."""
    area = goal.region
    for fact in area.facts:
        rest = region([each for each in area.facts if each != fact], area.names, area.integers)
        if fact.op == "or":
            options = list(fact.args)
        elif fact.op == "!=":
            options = [compare(fact.args[0], op) for op in "<>"]
        else:
            continue
        if rest.implies(fact):
            yield Plan("", "", [Goal(rest, goal.condition)], 0, True)
        else:
            goals = [Goal(rest.where(option), goal.condition) for option in options]
            yield Plan("cases", f"take the cases of {shown(fact)}", goals, 0, fact.op == "or")
        return


def contrapose(goal: Goal) -> Iterator[Plan]:
    """Swap the condition with a fact that cannot be solved for a variable, as x <= log(x) + b."""
    area, condition = goal
    solved = [name for name in condition.names if linear(goal.left, name)]
    for fact in area.facts:
        if fact.op in (">", ">=") and any(_is_implicit(fact, n) for n in solved):
            others = [each for each in area.facts if each != fact]
            rest = region([*others, standard(condition, False)], area.names, area.integers)
            text = f"suppose not, and contradict {shown(fact)}"
            yield Plan("contraposition", text, [Goal(rest, standard(fact, False))], 0.5)


def _is_implicit(comparison: Node, name: str) -> bool:
    inside = any(name in part.names for part in transcendentals(comparison))
    return inside and not any(roots(comparison.args[0], name))


def split_pieces(goal: Goal) -> Iterator[Plan]:
    """Cases for one abs, min, max, sign, if, floor, ceil or general power."""
    area = goal.region
    piece = _first_piece(goal.left)
    if piece is None:
        return
    if piece.op in ROUNDING:
        whole = fresh_variable(area, "k")
        gap = sub(piece.args[0], whole) if piece.op == "floor" else sub(whole, piece.args[0])
        facts = [*area.facts, compare(gap, ">="), compare(gap, "<", 1)]
        wider = region(
            [replace(f, piece, whole) for f in facts], area.names, area.integers | whole.names
        )
        named = Goal(wider, replace(goal.condition, piece, whole))
        yield Plan("", f"let {whole.value} = {shown(piece)}", [named], 0, True)
        return
    branches = _branches(piece)
    only = [(Node("and"), value) for _, loose, value in branches if area.implies(loose)][:1]
    goals = [
        Goal(area.where(test), replace(goal.condition, piece, value))
        for test, value in only or [(test, value) for test, _, value in branches]
    ]
    text = f"{shown(piece)} = {shown(only[0][1])}" if only else f"take the cases of {shown(piece)}"
    yield Plan("" if only else "cases", text, goals, 0, True)


def fresh_variable(area: Region, stem: str) -> Node:
    names = (f"{stem}_{index}" for index in itertools.count(1))
    return variable(next(name for name in names if name not in area.names))


def _first_piece(node: Node) -> Node | None:
    """An innermost piece that is defined wherever the term is, so not one inside an `if`."""
    if node.op == "if":
        return node
    inner = (found for arg in node.args if (found := _first_piece(arg)))
    return next(inner, node if has_cases(node) else None)


def _branches(piece: Node) -> list[tuple[Node, Node, Node]]:
    """For each case: when it applies, a wider condition under which it is right, and its value."""
    first, *rest = piece.args
    match piece.op:
        case "abs" | "min" | "max":
            other = neg(first) if piece.op == "abs" else rest[0]
            other = Node(piece.op, *rest) if len(rest) > 1 else other
            gap = first if piece.op == "abs" else sub(first, other)
            above, below = (other, first) if piece.op == "min" else (first, other)
            return [
                (compare(gap, ">="), compare(gap, ">="), above),
                (compare(gap, "<"), compare(gap, "<="), below),
            ]
        case "if":
            cases = [(first, rest[0]), (Node("not", first), rest[1])]
        case "sign":
            cases = [(compare(first, op), term(s)) for op, s in ((">", 1), ("==", 0), ("<", -1))]
        case _:
            exponent, half = rest[0], div(rest[0], 2)
            parity = Node("if", compare(Node("floor", half), "==", half), ONE, term(-1))
            cases = [
                (compare(first, ">"), exp(mul(exponent, log(first)))),
                (compare(first, "=="), Node("if", compare(exponent, "=="), ONE, ZERO)),
                (compare(first, "<"), mul(parity, exp(mul(exponent, log(neg(first)))))),
            ]
    return [(test, test, value) for test, value in cases]


def enumerate_integer(goal: Goal, most: int) -> Iterator[Plan]:
    area = goal.region
    sizes = {name: area.box[name][1] - area.box[name][0] for name in sorted(area.integers)}
    for name in sorted(sizes, key=sizes.__getitem__)[:1]:
        if sizes[name] < most:
            low, high = map(int, area.box[name])
            goals = [goal.at(name, term(value)) for value in range(low, high + 1)]
            yield Plan("enumeration", f"each {name} from {low} to {high}", goals, 0, True)


def peel_integer(goal: Goal) -> Iterator[Plan]:
    """Treat the first values of an integer apart: between them the claim may fail."""
    area = goal.region
    for name in sorted(area.integers):
        low, high = area.box[name]
        first = int(low if isinstance(low, Fraction) else high if high < 0 else 0)
        at = variable(name)
        tests = [compare(at, "<", first), *(compare(at, "==", first + i) for i in range(3))]
        goals = [Goal(area.where(t), goal.condition) for t in [*tests, compare(at, ">", first + 2)]]
        yield Plan("cases", f"{name} from {first} to {first + 2} apart from the rest", goals)


def split_factors(goal: Goal) -> Iterator[Plan]:
    """Clear denominators, factor, and settle the sign of each factor."""
    area, op = goal.region, goal.condition.op
    number, factors = area.algebra.factor(goal.left)
    if not number:
        if op in (">=", "=="):
            yield Plan("algebra", "the two sides are identical", [], 0)
        return
    factors = [(factor, count) for factor, count in factors if factor.op != "exp"]
    needed = [Goal(area, compare(f, "!=")) for f, count in factors if count > 0 and op != ">="]
    if op == "!=" and len(needed) > 1:
        yield Plan("algebra", "no factor is zero", needed, 0.25)
    if op not in (">", ">="):
        return
    odd = sorted((factor for factor, count in factors if count % 2), key=_difficulty)
    main = odd.pop() if odd else ONE
    needed = [each for each in needed if each.left != main]
    sign, changing = (1 if number > 0 else -1), []
    for factor in odd:
        seen = area.samples.sign(factor)
        seen = area.sign(factor) if seen == 0 else seen
        if seen:
            needed.append(Goal(area, compare(mul(seen, factor), ">=")))
            sign *= seen
        else:
            changing.append(factor)
    if len(changing) > _MAX_SIGN_CASES:
        return
    # Where another factor is zero, the term is zero or undefined, whatever the main one is.
    nonzero = [compare(f, "!=") for f in odd if f not in changing and not area.sign(f, ">")]
    for signs in itertools.product((1, -1), repeat=len(changing)):
        facts = [compare(mul(s, factor), ">") for s, factor in zip(signs, changing, strict=True)]
        wanted = standard(compare(mul(sign, *signs, main), op))
        part = area.where(*facts)
        needed.append(Goal(part.where(*nonzero) if part.seems_false(wanted) else part, wanted))
    if goal not in needed:
        # Multiplying out can bury the structure that other plans need.
        growth = main.size / goal.left.size
        cost = 0.25 if growth < 1.1 or not transcendentals(main) else 0.75 if growth < 2 else 1.5
        yield Plan("algebra", "clear denominators and factor", needed, cost)


def _difficulty(factor: Node) -> tuple[int, int, int]:
    return sum(bool(part.names) for part in transcendentals(factor)), len(factor.names), factor.size
