"""Which states a formula process can reach: a lattice and an interval that surely hold them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise, product
from typing import Any

import sympy as sp

from driftcheck.drift._laws.noise import Choice, Noise
from driftcheck.drift._processes.formula.intervals import EVERYTHING, Interval, enclose, hull
from driftcheck.formula import Formula, Node, from_sympy

MAX_DENOMINATOR = 10**6
_ANY_STEP: Interval = (Fraction(0), math.inf)
_Y = Node("name", value="y")
_CANDIDATES = 6
_SMALL_FORMULA = 200


def denominators(tree: Node, variables: Mapping[str, int | None]) -> dict[Node, int]:
    """For each part that is surely a multiple of some 1/q, that q."""
    found: dict[Node, int] = {}
    for node in tree.walk():
        q = variables[node.value] if node.op == "name" else _denominator(node, found)
        if q is not None and q <= MAX_DENOMINATOR:
            found[node] = q
    return found


def _denominator(node: Node, found: Mapping[Node, int]) -> int | None:
    if node.rational is not None:
        return node.rational.denominator
    if node.is_condition or node.op in ("floor", "ceil", "sign"):
        return 1
    if node.op == "/" and node.args[0] in found and (divisor := node.args[1].rational):
        return (Fraction(1, found[node.args[0]]) / divisor).denominator
    if not all(arg in found for arg in node.args):
        return None
    if node.op in ("+", "neg", "abs", "min", "max", "if"):
        return math.lcm(*(found[arg] for arg in node.args))
    if node.op == "*":
        factors = (arg.rational or Fraction(1, found[arg]) for arg in node.args)
        return Fraction(math.prod(factors)).denominator
    if node.op == "^" and (power := node.args[1].rational) is not None and power in range(21):
        return found[node.args[0]] ** int(power)
    return None


def variable_denominators(step: Node, noises: Sequence[Noise], start: Any) -> dict[str, int | None]:
    """The denominators of y, k and each noise, at every step; None for those that have none."""
    q = int(start.q) if start.is_Rational else None
    while True:
        variables: dict[str, int | None] = {"y": q, "k": 1}
        for noise in noises:
            law = noise.law
            options = law.formulas[: law.size] if isinstance(law, Choice) else ()
            either = Node("+", *(option.tree for option in options))
            values = [denominators(part, variables).get(part, 0) for part in either.args]
            variables[noise.name] = (math.lcm(*values) or None) if law.discrete else None
        after = denominators(step, variables).get(step)
        if q is None or (after is not None and q % after == 0):
            return variables
        q = None if after is None or math.lcm(q, after) > MAX_DENOMINATOR else math.lcm(q, after)


class Reach:
    """Limits on Y_{k+1} from limits on Y_k."""

    def __init__(self, step: Formula, noises: Sequence[Noise], denominator: int | None) -> None:
        self._step, self._noises, self._denominator = step.tree, noises, denominator
        self._supports = [_support(noise) for noise in noises]
        self._extremes = [_extreme(step, noises, side) for side in (0, 1)]
        trees = [step.tree, *(each.tree for noise in noises for each in noise.law.formulas)]
        parts = [node for tree in trees for node in tree.walk()]
        self._constants = {node.rational for node in parts if node.rational is not None}
        tests = [node.args for node in parts if node.is_condition and _Y in node.args]
        thresholds = {arg.rational for args in tests for arg in args if arg.rational is not None}
        self._thresholds = sorted(thresholds)[:_CANDIDATES]

    def image(self, y: Interval, k: Interval = _ANY_STEP) -> Interval:
        return hull(*(self._image_of_piece(piece, k) for piece in self._pieces(y)))

    def invariant(self, start: Interval) -> Interval:
        """An interval that holds the start and that no step leaves."""
        orbit = [start]
        for _ in range(3):
            orbit.append(hull(orbit[-1], self.image(orbit[-1])))
        guesses = {Fraction(0), *self._constants, *(-each for each in self._constants), *orbit[3]}
        guesses |= {_limit(*(each[side] for each in orbit[1:])) for side in (0, 1)}
        lows = sorted((each for each in guesses if each <= orbit[3][0]), reverse=True)
        highs = sorted(each for each in guesses if each >= orbit[3][1])
        if self._step.size > _SMALL_FORMULA:
            lows, highs = lows[:1], highs[:1]
        for guess in product([*lows[:_CANDIDATES], -math.inf], [*highs[:_CANDIDATES], math.inf]):
            reached = hull(start, self.image(guess))
            if hull(guess, reached) == guess:
                return reached
        return EVERYTHING

    def _pieces(self, y: Interval) -> Iterator[Interval]:
        """On a lattice, the ends and each threshold apart, so that `y > 0` is settled on each."""
        if self._denominator is None or y[0] == y[1]:
            yield y
            return
        q = self._denominator
        marks = [each for each in (*y, *self._thresholds) if not math.isinf(each)]
        points = {
            Fraction(whole(each * q), q) for each in marks for whole in (math.floor, math.ceil)
        }
        inside = sorted(point for point in points if y[0] <= point <= y[1])
        yield from ((point, point) for point in inside)
        for low, high in pairwise([y[0], *inside, y[1]]):
            if not inside:
                yield y
            elif high - low > Fraction(1, q):
                yield low + Fraction(1, q), high - Fraction(1, q)

    def _image_of_piece(self, y: Interval, k: Interval) -> Interval:
        variables = {"y": y, "k": k}
        for noise, (lows, highs) in zip(self._noises, self._supports, strict=True):
            low = min((enclose(end, variables)[0] for end in lows), default=-math.inf)
            high = max((enclose(end, variables)[1] for end in highs), default=math.inf)
            if noise.law.name == "bernoulli":
                chance = enclose(noise.law.formulas[0].tree, variables)
                low, high = Fraction(chance[0] >= 1), Fraction(chance[1] > 0)
            variables[noise.name] = (low, max(low, high))
        low, high = enclose(self._step, variables)
        least, most = self._extremes
        if least is not None:
            low = max(low, enclose(least, variables)[0])
        if most is not None:
            high = min(high, enclose(most, variables)[1])
        return low, max(low, high)


def _support(noise: Noise) -> tuple[list[Node], list[Node]]:
    """Formulas whose least, and formulas whose greatest, limit the noise; none if infinite."""
    law = noise.law
    if isinstance(law, Choice):
        options = [formula.tree for formula in law.formulas[: law.size]]
        return options, options
    lows, highs = ([] if end.is_infinite else [from_sympy(end).tree] for end in law.support)
    return lows, highs


def _extreme(step: Formula, noises: Sequence[Noise], side: int) -> Node | None:
    """The step with each noise that enters linearly at its worst, so that y - y cancels."""
    if step.tree.size > _SMALL_FORMULA or not any(noise.law.names for noise in noises):
        return None
    value = step.expr
    for noise in reversed(noises):
        slope = value.coeff(noise.symbol)
        rest = value - slope * noise.symbol
        if slope.is_Rational and not rest.has(noise.symbol) and not isinstance(noise.law, Choice):
            end = noise.law.support[side if slope > 0 else 1 - side]
            if not end.is_infinite:
                value = rest + slope * end
    return None if value.has(sp.zoo, sp.nan, sp.I) else from_sympy(value).tree


def _limit(first: Any, second: Any, third: Any) -> Any:
    """Where a geometric approach with these terms ends."""
    if math.isinf(third) or not abs(third - second) < abs(second - first):
        return third
    return third - (third - second) ** 2 / (third - 2 * second + first)
