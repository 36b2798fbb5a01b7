"""Split a step into a function of the state and independent random terms, whose laws convolve."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from driftcheck.drift._laws.balls import CONTINUOUS
from driftcheck.drift._laws.families import FAMILIES
from driftcheck.drift._laws.noise import Noise
from driftcheck.formula import Node, domain, parse

# A sum of products: each product's factors, in a fixed order, and its coefficient.
Sum = dict[tuple[Node, ...], Fraction]
_MAX_PRODUCTS = 64  # past this, a product of sums is left as it is
_MAX_BRANCHES = 4
_ZERO, _ONE = Node.number(0), Node.number(1)


class CannotRound(Exception):
    """The message says what stood in the way."""


class Draw(NamedTuple):
    """A noise. A continuous one stands for its standard variable, with shapes for arguments."""

    name: str
    family: str
    arguments: tuple[Node, ...]


class Term(NamedTuple):
    """A part of the step and the draws behind it, which no other term uses.

    If it is one continuous draw times a factor that is not random, `factor` is that.
    """

    value: Node
    draws: tuple[Draw, ...]
    factor: Node | None

    @property
    def depends_on_state(self) -> bool:
        arguments = (argument for draw in self.draws for argument in draw.arguments)
        return any("y" in tree.names for tree in (self.value, *arguments))


class Branch(NamedTuple):
    """slope * y + rest + the terms. `rest` is not random."""

    slope: Fraction
    rest: Node
    terms: tuple[Term, ...]


class StandardStep(NamedTuple):
    """A step in standard variables. It is defined wherever the conditions `needs` hold."""

    tree: Node
    draws: tuple[Draw, ...]
    needs: tuple[Node, ...]


def standardised(step: Node, noises: Iterable[Noise]) -> StandardStep:
    """The step with location + scale * Z in place of each continuous noise."""
    meaning: dict[str, Node] = {}
    draws, needs = [], []
    for noise in noises:
        name = noise.law.name
        arguments = tuple(formula.tree.substitute(meaning) for formula in noise.law.formulas)
        needs += [condition for argument in arguments for condition in domain(argument)]
        if name in CONTINUOUS:
            law, given = (
                CONTINUOUS[name],
                dict(zip(FAMILIES[name].parameters, arguments, strict=True)),
            )
            texts = (law.location, law.scale, *law.shapes)
            location, scale, *shapes = (parse(text).tree.substitute(given) for text in texts)
            needs += [*domain(scale), Node(">=", _as_node(_expand(scale)), _ZERO)]
            meaning[noise.name] = Node("+", location, Node("*", scale, _name(noise.name)))
            arguments = tuple(shapes)
        draws.append(Draw(noise.name, name, arguments))
    tree = step.substitute(meaning)
    return StandardStep(tree, tuple(draws), (*needs, *domain(tree)))


def folded(step: StandardStep, centre: Fraction, side: int) -> StandardStep:
    """The step of the distance from `centre`, from above it for side 1 and below for side -1."""
    place = {"y": _as_node({(): centre, (_name("y"),): Fraction(side)})}
    draws = (
        draw._replace(arguments=tuple(argument.substitute(place) for argument in draw.arguments))
        for draw in step.draws
    )
    distance = Node("abs", Node("+", step.tree.substitute(place), Node.number(-centre)))
    return StandardStep(distance, tuple(draws), tuple(n.substitute(place) for n in step.needs))


def branches(step: StandardStep, top: Fraction, on_lattice: bool) -> list[Branch]:
    """Formulas of which one is always at least min(next state, top).

    For V >= 0 that never falls and is constant from `top` on, V(next) is at most the sum of V
    over them. Most steps have one branch that matters: max(y + x, 0) has y + x, and 0.
    """
    random = {draw.name for draw in step.draws}
    sums = [_expand(tree) for tree in _outer_cases(step.tree, top)]
    if not on_lattice:  # there, a term may depend on the state at no loss
        sums = [case for each in sums for case in _inner_cases(each, random, top)]
    if len(sums) > _MAX_BRANCHES:
        sums = [_expand(step.tree)]
    return [_branch(each, step.draws, random) for each in sums]


def _outer_cases(tree: Node, top: Fraction) -> list[Node]:
    varying = [arg for arg in tree.args if arg.names]
    if tree.op == "max" and len(varying) <= 1:
        return [case for arg in tree.args for case in _outer_cases(arg, top)]
    if tree.op == "abs":
        return [tree.args[0], Node("neg", tree.args[0])]
    if tree.op == "min" and len(varying) == 1:
        caps = [arg.rational for arg in tree.args if not arg.names]
        if all(cap is not None and cap >= top for cap in caps):
            return _outer_cases(varying[0], top)
    return [tree]


def _inner_cases(total: Sum, random: set[str], top: Fraction) -> list[Sum]:
    """max(y - x, 0) + z is the larger of y - x + z and z."""
    for factors, coefficient in total.items():
        inner = factors[0] if len(factors) == 1 else _ONE
        if inner.op == "max" and coefficient > 0 and "y" in inner.names and inner.names & random:
            rest = {key: value for key, value in total.items() if key != factors}
            scaled = (_times({(): coefficient}, _expand(arg)) for arg in inner.args)
            if sum(bool(arg.names) for arg in inner.args) == 1:
                return [_add([rest, each]) for each in scaled]
    return [total]


def _branch(total: Sum, draws: Sequence[Draw], random: set[str]) -> Branch:
    def uses(factors: Iterable[Node]) -> set[str]:
        return {name for factor in factors for name in factor.names} & random

    # Draws are in one term if they meet in a product, or if the law of one depends on the other.
    groups: list[set[str]] = []
    for linked in (*map(uses, total), *({draw.name} | uses(draw.arguments) for draw in draws)):
        joined = linked.union(*(group for group in groups if group & linked))
        groups = [group for group in groups if not group & linked] + [joined] * bool(joined)
    terms = []
    for group in groups:
        part = {factors: value for factors, value in total.items() if uses(factors) & group}
        own = tuple(draw for draw in draws if draw.name in group)
        terms.append(Term(_as_node(part), own, _factor(part, own)))
    fixed = {factors: value for factors, value in total.items() if not uses(factors)}
    slope = fixed.pop((_name("y"),), Fraction(0))
    return Branch(slope, _as_node(fixed), tuple(term for term in terms if term.value.names))


def _factor(part: Sum, draws: Sequence[Draw]) -> Node | None:
    if len(draws) > 1 or draws[0].family not in CONTINUOUS:
        return None
    z = _name(draws[0].name)
    if any([each for each in factors if z.value in each.names] != [z] for factors in part):
        return None
    return _as_node({tuple(f for f in factors if f != z): a for factors, a in part.items()})


def _expand(tree: Node) -> Sum:
    """The same value as a sum of products, so that y - y cancels and each noise stands apart."""
    if tree.rational is not None:
        return _add([{(): tree.rational}])
    match tree.op, tree.args:
        case "+", parts:
            return _add(map(_expand, parts))
        case "neg", (inside,):
            return _times({(): Fraction(-1)}, _expand(inside))
        case "/", (above, below):
            inverse = Node("/", _ONE, below)
            factor: Sum = _expand(inverse) if below.rational else {(inverse,): Fraction(1)}
            return _times(_expand(above), factor)
        case "*", parts:
            total: Sum = {(): Fraction(1)}
            for part in map(_expand, parts):
                if len(total) * len(part) > _MAX_PRODUCTS:
                    return {(tree,): Fraction(1)}
                total = _times(total, part)
            return total
        case "if", (test, then, otherwise) if not domain(tree):
            base = _expand(otherwise)
            change = _add([_expand(then), _times({(): Fraction(-1)}, base)])
            if len(change) <= _MAX_PRODUCTS:
                return _add([base, _times({(Node("if", test, _ONE, _ZERO),): Fraction(1)}, change)])
    return {(tree,): Fraction(1)}


def _add(parts: Iterable[Sum]) -> Sum:
    total: Sum = {}
    for part in parts:
        for factors, coefficient in part.items():
            total[factors] = total.get(factors, Fraction(0)) + coefficient
    return {factors: coefficient for factors, coefficient in total.items() if coefficient}


def _times(left: Sum, right: Sum) -> Sum:
    pairs = product(left.items(), right.items())
    return _add({tuple(sorted(f + g, key=repr)): a * b} for (f, a), (g, b) in pairs)


def _as_node(total: Mapping[tuple[Node, ...], Fraction]) -> Node:
    products = []
    for factors, coefficient in total.items():
        parts = factors if coefficient == 1 and factors else (Node.number(coefficient), *factors)
        products.append(parts[0] if len(parts) == 1 else Node("*", *parts))
    return products[0] if len(products) == 1 else Node("+", _ZERO, *products)


def _name(name: str) -> Node:
    return Node("name", value=name)
