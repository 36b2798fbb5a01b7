"""Carrying out a plan: in floats from the optimiser's coordinates, and then in exact numbers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from driftcheck.formula import Node
from driftcheck.proof._engine.exact import Truth, midpoint, truth
from driftcheck.proof._engine.intervals import Enclosures
from driftcheck.proof._instances.construction import Limit, Plan
from driftcheck.proof._instances.enclosures import constant
from driftcheck.proof._instances.evaluation import Draw, Evaluator, Unknown, Value

REACH = 12.0  # of a coordinate: unknowns range over about exp(-REACH) to exp(REACH)
_AT_THE_END = 3.0  # past this, a coordinate puts its unknown on a bound that it may attain
_FLAT = 10**9  # a parabola whose slope is this many times its bend is a line
End = tuple[Value, bool]  # a bound, and whether it is strict


class Placing(ABC):
    def __init__(self, evaluator: Evaluator, plan: Plan) -> None:
        self.evaluator, self.plan = evaluator, plan
        self.order = plan.order

    @abstractmethod
    def between(self, name: str, lows: list[End], highs: list[End]) -> Value:
        """A value for the unknown."""

    @abstractmethod
    def takes_upper_root(self, name: str, centre: Value) -> Value:
        """1 or -1."""

    @abstractmethod
    def sort_root(self, limit: Limit, root: Value, slope: Value) -> tuple[list[End], list[End]]:
        """The root of a linear inequality, as a lower or an upper bound."""

    def place_all(self, names: list[str]) -> None:
        evaluator, planned = self.evaluator, set(self.order)
        evaluator.unknowns = {}
        for name in (*(name for name in names if name not in planned), *self.order):
            self.place(name)
        evaluator.root = Draw()

    def place(self, name: str) -> None:
        evaluator = self.evaluator
        lows: list[End] = []
        highs: list[End] = []
        for limit in self.plan.limits.get(name, ()):
            evaluator.root = Draw()
            end, slope = (
                self._root(name, limit) if limit.degree else (limit.quantity.of(evaluator), 0)
            )
            if limit.relation == "==":
                evaluator.unknowns[name] = end
                return
            if limit.degree:
                low, high = self.sort_root(limit, end, slope)
                lows, highs = lows + low, highs + high
            else:
                (lows if limit.relation[0] == ">" else highs).append(
                    (end, len(limit.relation) == 1)
                )
        evaluator.unknowns[name] = self.between(name, lows, highs)

    def _root(self, name: str, limit: Limit) -> tuple[Value, Value]:
        evaluator, apply = self.evaluator, self.evaluator.apply

        def at(trial: int) -> Value:
            evaluator.unknowns[name] = evaluator.number(trial)
            for each in limit.inner:
                self.place(each)
            evaluator.root = Draw()
            return limit.quantity.of(evaluator)

        def minus(left: Value, right: Value) -> Value:
            return apply("+", left, apply("neg", right))

        middle, above = at(0), at(1)
        if limit.degree == 1:
            slope = minus(above, middle)
            return apply("/", apply("neg", middle), slope), slope
        below, two = at(-1), evaluator.number(2)
        square = minus(apply("/", apply("+", above, below), two), middle)
        slope = apply("/", minus(above, below), two)
        centre = apply("/", apply("neg", slope), apply("*", two, square))
        spread = apply("sqrt", minus(apply("*", centre, centre), apply("/", middle, square)))
        root = apply("+", centre, apply("*", self.takes_upper_root(name, centre), spread))
        bend = apply("*", apply("abs", square), evaluator.number(_FLAT))
        is_line = apply("<=", bend, apply("abs", slope))
        return apply("if", is_line, apply("/", apply("neg", middle), slope), root), square


class FloatPlacing(Placing):
    coordinates: Mapping[str, Any]

    def between(self, name: str, lows: list[End], highs: list[End]) -> Value:
        z = self.coordinates[name]
        if not lows and not highs:
            return np.sinh(z)
        low, high = (
            self.evaluator.apply(pick, *(end for end, _ in ends)) if ends else None
            for pick, ends in (("max", lows), ("min", highs))
        )
        # Far out, a coordinate attains a bound that is not strict.
        attains_low, attains_high = (not any(s for _, s in ends) for ends in (lows, highs))
        rim = math.exp(-_AT_THE_END)
        if low is None or high is None:
            away = np.exp(z) if not (attains_low and attains_high) else np.fmax(np.exp(z) - rim, 0)
            return low + away if high is None else high - away
        share = (1 + rim * (attains_low + attains_high)) / (1 + np.exp(-z)) - rim * attains_low
        inside = np.where(share >= 1, high, low + (high - low) * np.fmax(share, 0))
        return np.where(
            np.isinf(low), high - np.exp(z), np.where(np.isinf(high), low + np.exp(z), inside)
        )

    def takes_upper_root(self, name: str, centre: Value) -> Value:
        return np.where(self.coordinates[name] >= 0, 1.0, -1.0)

    def sort_root(self, limit: Limit, root: Value, slope: Value) -> tuple[list[End], list[End]]:
        is_low = slope > 0 if limit.relation[0] == ">" else slope < 0
        is_high, strict = (slope != 0) & ~is_low, len(limit.relation) == 1
        low, high = np.where(is_low, root, -np.inf), np.where(is_high, root, np.inf)
        return [(low, strict)] * bool(is_low.any()), [(high, strict)] * bool(is_high.any())


class ExactPlacing(Placing):
    """Numbers of about `digits` digits near the floats, that meet their bounds exactly."""

    near: Mapping[str, float]
    digits: int

    def between(self, name: str, lows: list[End], highs: list[End]) -> Value:
        near = self.near[name]
        if not math.isfinite(near):
            raise Unknown
        tests = [(">" if strict else ">=", end) for end, strict in lows]
        tests += [("<" if strict else "<=", end) for end, strict in highs]
        ends = [(self._float(end), end, op) for op, end in tests]
        options = [Node.number(rounded(near, self.digits))]
        for value, end, op in sorted(ends, key=lambda each: abs(each[0] - near)):
            gap = max(abs(value), 1e-30) * 10.0 ** -max(self.digits, 1)
            inside = value + gap if op[0] == ">" else value - gap
            nearby = [Node.number(rounded(inside, self.digits + 1))]
            is_short = end.op == "number" and _length(end.value) <= 3 * self.digits + 1
            if abs(value - near) <= 1e-9 * abs(value):
                options[:0] = [end] if is_short else nearby
            options += [end, *nearby] if is_short else [*nearby, end]
        for option in options:
            if all(_holds(op, option, end) for op, end in tests):
                return option
        raise Unknown

    def _float(self, node: Node) -> float:
        if node.names:
            return float(Enclosures(self.evaluator.boxes)(node)[0])  # type: ignore[attr-defined]
        try:
            return float(node.value if node.op == "number" else midpoint(constant(node)))
        except OverflowError:
            raise Unknown from None

    def takes_upper_root(self, name: str, centre: Value) -> Value:
        with suppress(Unknown):  # a line has no centre
            return Node.number(1 if self.near[name] >= self._float(centre) else -1)
        return Node.number(1)

    def sort_root(self, limit: Limit, root: Value, slope: Value) -> tuple[list[End], list[End]]:
        rising, end = self._float(slope), [(root, len(limit.relation) == 1)]
        if not rising:
            return [], []
        return (end, []) if (rising > 0) == (limit.relation[0] == ">") else ([], end)


def rounded(value: float, digits: int) -> Fraction:
    """To that many significant digits; with none, to an integer, or to 1/2 if it is near."""
    if digits:
        return Fraction(f"{value:.{digits}g}")
    return Fraction(round(2 * value), 2) if abs(value) < 0.75 else Fraction(round(value))


def _length(value: Fraction) -> float:
    return math.log10(max(abs(value.numerator), value.denominator))


def _holds(op: str, left: Node, right: Node) -> bool:
    """An end with an enclosure is left to the confirmation."""
    if left == right:
        return op[-1] == "=" and not left.names
    return not left.names and (bool(right.names) or truth(Node(op, left, right), {}) is Truth.TRUE)
