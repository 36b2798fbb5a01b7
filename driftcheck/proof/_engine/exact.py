"""A formula at one point, in exact and ball arithmetic. Every witness passes through here."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping
from contextlib import suppress
from enum import Enum
from fractions import Fraction
from typing import Any

from flint import arb, fmpq, fmpz

from driftcheck._precision import precision
from driftcheck.errors import InputError
from driftcheck.formula import FUNCTIONS, Node
from driftcheck.proof._engine.algebra import Algebra, TooLarge
from driftcheck.proof._engine.terms import ZERO, is_modest, sub

Point = Mapping[str, Node]  # each value is a formula without variables
Value = Any  # a Fraction, or an Arb ball

_BITS = (128, 1024, 16384)
_MAX_EXACT_BITS = 60_000
_TESTS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne,
}  # fmt: skip


class Truth(Enum):
    TRUE = "true"
    FALSE = "false"
    UNDEFINED = "undefined"
    UNKNOWN = "unknown"


class Undefined(Exception):
    """The part of the formula in `args[0]` has no real value at the point."""


class _Blurred(Exception):
    """The balls are too wide to tell."""


def ball(value: Value) -> arb:
    return arb(fmpq(*value.as_integer_ratio())) if isinstance(value, Fraction) else value


def midpoint(value: Value) -> Fraction:
    if isinstance(value, Fraction):
        return value
    mantissa, exponent = map(int, value.mid().man_exp())
    if abs(exponent) > 100 * _MAX_EXACT_BITS:
        raise OverflowError("the value has too many digits")
    return mantissa * Fraction(2) ** exponent


def truth(condition: Node, point: Point) -> Truth:
    """Whether the condition holds at the point. Only `UNKNOWN` is not certain."""
    for bits in _BITS:
        with precision(bits):
            try:
                return Truth.TRUE if _Evaluator(point, bits).holds(condition) else Truth.FALSE
            except Undefined:
                return Truth.UNDEFINED
            except _Blurred:
                continue
    return Truth.UNKNOWN


def value_at(tree: Node, point: Point, digits: int = 20) -> Value | None:
    """The exact value, or a ball good to `digits` digits, or None. May raise `Undefined`."""
    for bits in _BITS:
        with precision(bits + 4 * digits), suppress(_Blurred):
            evaluator = _Evaluator(point, bits)
            if not evaluator.sign(tree):
                return Fraction(0)
            value = evaluator.value(tree)
            if isinstance(value, Fraction) or value.rel_accuracy_bits() > 3.4 * digits:
                return value
    return None


def undefined_part(condition: Node, point: Point) -> Node | None:
    """The part of a condition that has no value at the point."""
    for bits in _BITS:
        with precision(bits), suppress(_Blurred):
            try:
                _Evaluator(point, bits).holds(condition)
            except Undefined as error:
                return error.args[0]
    return None


def constant_sign(tree: Node) -> int | None:
    """1 or -1 if a term without variables is plainly positive or negative."""
    with precision(_BITS[0]), suppress(_Blurred, Undefined):
        return _Evaluator({}, _BITS[0]).sign(tree) or None
    return None


class _Evaluator:
    def __init__(self, point: Point, bits: int) -> None:
        self._point = point
        self._use_algebra = bits > _BITS[0]
        self._values: dict[Node, Value] = {}

    def holds(self, node: Node) -> bool:
        if node.op == "not":
            return not self.holds(node.args[0])
        if node.op in _TESTS:
            left, right = node.args
            return _TESTS[node.op](self.sign(Node("+", left, Node("neg", right))), 0)
        settles = node.op == "or"
        trouble: Exception | None = None
        for arg in node.args:
            try:
                if self.holds(arg) == settles:
                    return settles
            except (Undefined, _Blurred) as error:
                trouble = trouble if isinstance(trouble, _Blurred) else error
        if trouble:
            raise trouble
        return not settles

    def sign(self, node: Node) -> int:
        value = self.value(node)
        if value > 0 or value < 0:
            return 1 if value > 0 else -1
        if value == 0 or self._cancels(node):
            self._values[node] = Fraction(0)
            return 0
        raise _Blurred

    def _cancels(self, node: Node) -> bool:
        if not self._use_algebra:
            return False
        try:
            return Algebra(constant_sign).simplify(self._resolved(node)) == ZERO
        except (TooLarge, InputError):
            return False

    def _resolved(self, node: Node) -> Node:
        """A term that has been evaluated, as a constant with its cases settled."""
        if isinstance(value := self.value(node), Fraction):
            return Node.number(value)
        match node.op, node.args:
            case "name", _:
                return self._resolved(self._point[node.value])
            case (("if" | "min" | "max" | "abs"), _):
                return self._resolved(self._branch(node))
            case "^", (base, power) if self._is_by_logarithms(base, power):
                if self.sign(base) < 0:  # it has no logarithm, and the exponent is whole
                    return Node("^", self._resolved(base), Node.number(self._floor(power)))
                return Node(
                    "exp", Node("*", self._resolved(power), Node("log", self._resolved(base)))
                )
        return Node(node.op, *map(self._resolved, node.args))

    def _is_by_logarithms(self, base: Node, power: Node) -> bool:
        exponent = self.value(power)
        if not isinstance(exponent, Fraction):
            return True
        return exponent.denominator > 1 and not is_modest(exponent) and self.sign(base) > 0

    def value(self, node: Node) -> Value:
        if node not in self._values:
            value = self._compute(node)
            if isinstance(value, Fraction):
                if _bits(value) > _MAX_EXACT_BITS:
                    value = ball(value)
            elif not value.is_finite():
                raise _Blurred
            self._values[node] = value
        return self._values[node]

    def _branch(self, node: Node) -> Node:
        first, *rest = node.args
        if node.op == "if":
            return rest[0] if self.holds(first) else rest[1]
        if node.op == "abs":
            return first if self.sign(first) >= 0 else Node("neg", first)
        for other in rest:
            if self.holds(Node(">" if node.op == "max" else "<", other, first)):
                first = other
        return first

    def _compute(self, node: Node) -> Value:
        match node.op:
            case "number":
                return node.value
            case "name":
                return self.value(self._point[node.value])
            case "pi":
                return arb.pi()
            case "if" | "min" | "max" | "abs":
                return self.value(self._branch(node))
        values = [self.value(arg) for arg in node.args]
        inner = node.args[0]
        match node.op:
            case "+":
                return sum(_alike(values))
            case "*":
                return Fraction(0) if any(v == 0 for v in values) else math.prod(_alike(values))
            case "neg":
                return -values[0]
            case "/":
                if not self.sign(node.args[1]):
                    raise Undefined(node)
                return Fraction(0) if values[0] == 0 else operator.truediv(*_alike(values))
            case "^" | "sqrt":
                return self._power(node)
            case "sign":
                return Fraction(self.sign(inner))
            case "floor":
                return self._floor(inner)
            case "ceil":
                return -self._floor(Node("neg", inner))
        return self._function(node)

    def _function(self, node: Node) -> Value:
        function, inner = FUNCTIONS[node.op], node.args[0]
        value = self.value(inner)
        for side, end in zip((1, -1), function.domain, strict=True):
            if math.isfinite(end):
                inside = side * self.sign(sub(inner, int(end)))
                if inside < 0 or not (inside or function.closed):
                    raise Undefined(node)
                value = value if inside else Fraction(end)
        if value == function.exact[0]:
            return Fraction(function.exact[1])
        return getattr(ball(value), node.op)()

    def _floor(self, node: Node) -> Fraction:
        value = self.value(node)
        if isinstance(value, Fraction):
            return Fraction(math.floor(value))
        if not (value.rad() < 0.25 and abs(value) < arb(2) ** _MAX_EXACT_BITS):
            raise _Blurred
        nearest = int((value.mid() + 0.5).floor().mid().unique_fmpz())
        if not abs(value - nearest) < 1:
            raise _Blurred
        return Fraction(nearest - (self.sign(Node("+", node, Node.number(-nearest))) < 0))

    def _power(self, node: Node) -> Value:
        base = node.args[0]
        power = node.args[1] if node.op == "^" else Node.number(Fraction(1, 2))
        exponent = self.value(power)
        if not (isinstance(exponent, Fraction) and exponent.denominator == 1 and exponent > 0):
            if not self.sign(base):
                if self.sign(power) < 0:
                    raise Undefined(node)
                return Fraction(not self.sign(power))
            if self.sign(base) < 0:
                exponent = self._floor(power)
                if self.sign(sub(power, exponent)):
                    raise Undefined(node)
        value = self.value(base)
        if value == 1:
            return Fraction(1)
        if not isinstance(exponent, Fraction):
            return ball(value) ** exponent
        root = _exact_root(value, exponent.denominator) if isinstance(value, Fraction) else None
        if root is not None and (_bits(root) - 1) * abs(exponent.numerator) <= _MAX_EXACT_BITS:
            return root**exponent.numerator
        return ball(value) ** ball(exponent)


def _bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def _alike(values: list[Value]) -> list[Value]:
    return values if all(isinstance(v, Fraction) for v in values) else list(map(ball, values))


def _exact_root(value: Fraction, degree: int) -> Fraction | None:
    if degree == 1:
        return value
    if degree > _bits(value):
        return None
    root = Fraction(*(int(fmpz(part).root(degree)) for part in value.as_integer_ratio()))
    return root if root**degree == value else None
