"""Asymptotic expansions with an error term, as one variable grows and the others stay fixed.

The variable is written as exp(exp(... x)), so deep that no logarithm of x is left. Every term
is then a sum of multiples of x^a * exp(L), where L is such a sum of terms that tend to infinity,
and any two of these can be compared. Each sign that a comparison needs is proved.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple, TypeVar

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import (
    HALF,
    ONE,
    ZERO,
    add,
    derivative,
    div,
    exp,
    log,
    mul,
    neg,
    power,
    sub,
    term,
)
from driftcheck.proof._rules.algebra import simplified
from driftcheck.proof._rules.operators import Operator

# The number of terms kept, at each try, and the most nested logarithms.
_LENGTHS, _MAX_HEIGHT = (1, 3, 6), 5
_ANALYTIC = ("sin", "cos", "erf", "erfc", "sinh", "cosh", "tanh")
_Result = TypeVar("_Result")


class Scale(NamedTuple):
    """x^power * exp(the sum of `exponent`)."""

    power: Node
    exponent: tuple[Term, ...] = ()


class Term(NamedTuple):
    """The coefficient is free of the variable, and may be 0."""

    coefficient: Node
    scale: Scale


class Series(NamedTuple):
    """The terms, largest first, plus O(error). With no error the sum is exact."""

    terms: tuple[Term, ...]
    error: Scale | None = None


class Unclear(Exception):
    """The terms that were kept cancel, or the formula has a part with no expansion."""


class _TooLow(Exception):
    pass


_UNIT = Scale(ZERO)


def expanded(
    name: str,
    sign: Callable[[Node], int],
    euler: Node | None,
    question: Callable[[Expansion], _Result],
) -> _Result:
    """The answer, from as few terms as give one. `euler` stands for Euler's constant."""
    for length in _LENGTHS:
        with suppress(Unclear):
            for height in range(1, _MAX_HEIGHT + 1):
                with suppress(_TooLow):
                    return question(Expansion(name, sign, euler, length, height))
    raise Unclear


def _constant(value: Node | int | Fraction) -> Series:
    return Series((Term(term(value), _UNIT),) * (term(value).rational != 0))


class Expansion:
    """Terms must be defined for all large values. `sign` gives -1, 0 or 1, or raises."""

    def __init__(
        self, name: str, sign: Callable[[Node], int], euler: Node | None, length: int, height: int
    ) -> None:
        self._name, self._sign_of, self._euler, self._length = name, sign, euler, length
        self._variable = Series((Term(ONE, Scale(ONE)),))
        for _ in range(height):
            self._variable = self._exp(self._variable)
        self._known: dict[Node, Series] = {}

    def holds(self, condition: Node) -> bool:
        """True if the condition holds for all large values, False if it fails for all of them."""
        if condition.op == "not":
            return not self.holds(condition.args[0])
        if condition.op in ("and", "or"):
            return (all if condition.op == "and" else any)(map(self.holds, condition.args))
        if len(condition.args) != 2:
            raise Unclear
        sign = self.compare(*condition.args)
        if condition.op == "!=":
            return sign != 0
        return {1: ">", -1: "<", 0: "="}[sign] in condition.op

    def compare(self, left: Node, right: Node) -> int:
        with suppress(Unclear):
            return self.sign(self.of(sub(left, right)))
        if right.rational == 0:
            self._log_of(left)
            return 1
        return self.sign(self._sum(self._log_of(left), self._times(-1, self._log_of(right))))

    def limit(self, node: Node) -> Node | None:
        """The limit, or None if it is infinite."""
        large, constant, _ = self._parts(self.of(node))
        return None if self.sign(Series(large)) else constant

    def sign(self, series: Series) -> int:
        series = self._stripped(series)
        return self._sign(series.terms[0].coefficient) if series.terms else 0

    def of(self, node: Node) -> Series:
        if node not in self._known:
            free = self._name not in node.names
            self._known[node] = _constant(simplified(node)) if free else self._expand(node)
        return self._known[node]

    def _expand(self, node: Node) -> Series:
        match node.op, node.args:
            case "name", _:
                return self._variable
            case "+", args:
                return self._sum(*map(self.of, args))
            case "neg", (inner,):
                return self._times(-1, self.of(inner))
            case "*", (first, *rest):
                return self._product(self.of(first), self.of(mul(*rest)))
            case "/", (top, bottom):
                return self._product(self.of(top), self._power(self.of(bottom), term(-1)))
            case "sqrt", (inner,):
                return self._power(self.of(inner), term(HALF))
            case "^", (base, exponent) if self._name not in exponent.names:
                return self._power(self.of(base), exponent)
            case "^", (base, exponent) if self.sign(self.of(base)) <= 0:
                return self._swinging_power(base, exponent)
            case (("^" | "prod" | "binomial"), _):
                return self._exp(self._log_of(node))
            case "exp", (inner,):
                return self._exp(self.of(inner))
            case "log", (inner,):
                return self._log_of(inner)
            case "abs", (inner,):
                return self._times(self.sign(self.of(inner)), self.of(inner))
            case "sign", (inner,):
                return _constant(self.sign(self.of(inner)))
            case (("min" | "max"), (best, *rest)):
                for other in rest:
                    best = other if (self.compare(other, best) > 0) == (node.op == "max") else best
                return self.of(best)
            case "if", (test, then, otherwise):
                return self.of(then if self.holds(test) else otherwise)
            case (("floor" | "ceil"), (inner,)):
                return self._sum(self.of(inner), Series((), _UNIT))
            case "sum", (body, index, low, high) if body == div(1, index) and low == ONE:
                return self._harmonic(high)
            case op, (inner,) if op in _ANALYTIC:
                return self._analytic(op, inner)
        raise Unclear

    def _swinging_power(self, base: Node, exponent: Node) -> Series:
        if self.sign(self.of(base)):
            return Series((), self._top(self.of(Node("^", neg(base), exponent))))
        if self.sign(self.of(exponent)) > 0:
            return Series(())
        raise Unclear

    def _analytic(self, op: str, inner: Node) -> Series:
        if op in ("sinh", "cosh", "tanh"):
            odd, even = sub(exp(inner), exp(neg(inner))), add(exp(inner), exp(neg(inner)))
            return self.of(div(even if op == "cosh" else odd, even if op == "tanh" else 2))
        if op == "erf":
            return self.of(sub(1, Node("erfc", inner)))
        large, constant, small = self._parts(self.of(inner))
        if not (side := self.sign(Series(large))):
            slopes = [Node(op, Node.name("x"))]
            while len(slopes) <= self._length:
                slopes.append(div(derivative(slopes[-1], "x"), len(slopes)))
            return self._composed([each.substitute({"x": constant}) for each in slopes], small)
        if op != "erfc":
            return Series((), _UNIT)
        if side < 0:
            return self.of(sub(2, Node("erfc", neg(inner))))
        first = div(exp(neg(power(inner, 2))), mul(inner, power(Node("pi"), HALF)))
        return self._with_error(
            sub(first, div(first, mul(2, power(inner, 2)))), div(first, power(inner, 4))
        )

    def _with_error(self, value: Node, error: Node) -> Series:
        return self._sum(self.of(value), Series((), self._top(self.of(error))))

    def _require_growth(self, count: Node) -> None:
        series = self._stripped(self.of(count))
        if self.sign(series) <= 0 or self._order(series.terms[0].scale, _UNIT) <= 0:
            raise Unclear

    def _harmonic(self, count: Node) -> Series:
        self._require_growth(count)
        if self._euler is None:
            return self._with_error(log(count), ONE)
        near = add(
            log(count), self._euler, div(HALF, count), div(Fraction(-1, 12), power(count, 2))
        )
        return self._with_error(near, power(count, -4))

    def _log_factorial(self, count: Node) -> Series:
        """Stirling's series."""
        count = simplified(count)
        if self._name not in count.names:
            if self._sign(count) < 0:
                raise Unclear
            return _constant(log(Node("factorial", count)) if count.rational != 0 else 0)
        self._require_growth(count)
        circle = mul(HALF, log(mul(2, Node("pi"))))
        near = add(
            mul(add(count, HALF), log(count)), neg(count), circle, div(Fraction(1, 12), count)
        )
        return self._with_error(near, power(count, -3))

    def _log_of(self, node: Node) -> Series:
        """The logarithm, which needs less precision than the term. `Unclear` unless it is real."""
        with suppress(Unclear):
            match node.op if self._name in node.names else "", node.args:
                case "exp", (inner,):
                    return self.of(inner)
                case "*", args:
                    return self._sum(*map(self._log_of, args))
                case "/", (top, bottom):
                    return self._sum(self._log_of(top), self._times(-1, self._log_of(bottom)))
                case "^", (base, exponent):
                    return self._product(self.of(exponent), self._log_of(base))
                case "binomial", (top, chosen):
                    below = map(self._log_factorial, (chosen, sub(top, chosen)))
                    return self._sum(self._log_factorial(top), self._times(-1, self._sum(*below)))
                case "prod", _ if (whole := Operator.of(node)).body == whole.index:
                    if whole.low == ONE:
                        return self._log_factorial(whole.high)
        varying = node.op == "^" and self._name in node.args[1].names
        if self._name in node.names and (varying or node.op in ("prod", "binomial")):
            raise Unclear
        return self._log(self.of(node))

    def _sign(self, value: Node) -> int:
        if value.rational is None:
            value = simplified(value)
        if value.rational is None:
            return self._sign_of(value)
        return (value.rational > 0) - (value.rational < 0)

    def _stripped(self, series: Series) -> Series:
        """With a first coefficient that is not 0, or exactly 0."""
        for index, each in enumerate(series.terms):
            if self._sign(each.coefficient):
                return Series(series.terms[index:], series.error)
        if series.error:
            raise Unclear
        return Series(())

    def _order(self, first: Scale, second: Scale) -> int:
        """1 if first/second tends to infinity, -1 if it tends to 0, and 0 if it is 1."""
        if first == second:
            return 0
        ratio = self._scales(first, self._raised(second, term(-1)))
        return self.sign(Series(ratio.exponent)) or self._sign(ratio.power)

    def _scales(self, first: Scale, second: Scale) -> Scale:
        exponent = self._gathered([*first.exponent, *second.exponent])
        return Scale(simplified(add(first.power, second.power)), exponent)

    def _raised(self, scale: Scale, by: Node) -> Scale:
        exponent = (Term(simplified(mul(by, c)), inner) for c, inner in scale.exponent)
        return Scale(simplified(mul(by, scale.power)), tuple(exponent))

    def _gathered(self, terms: Iterable[Term]) -> tuple[Term, ...]:
        found: list[Term] = []
        for new in terms:
            orders = ((i, self._order(new.scale, old.scale)) for i, old in enumerate(found))
            index, order = next((pair for pair in orders if pair[1] >= 0), (len(found), 1))
            if order:
                found.insert(index, new)
            else:
                found[index] = Term(add(found[index].coefficient, new.coefficient), new.scale)
        tidy = (Term(simplified(c), scale) for c, scale in found)
        return tuple(each for each in tidy if each.coefficient.rational != 0)

    def _series(self, terms: Iterable[Term], errors: Iterable[Scale | None]) -> Series:
        error = None
        for each in filter(None, errors):
            error = each if error is None or self._order(each, error) > 0 else error
        kept = self._gathered(t for t in terms if not error or self._order(t.scale, error) > 0)
        most = self._length + 1
        return Series(kept[:most], kept[most].scale if len(kept) > most else error)

    def _top(self, series: Series) -> Scale | None:
        return series.terms[0].scale if series.terms else series.error

    def _sum(self, *parts: Series) -> Series:
        return self._series((t for part in parts for t in part.terms), (p.error for p in parts))

    def _times(self, factor: Node | int, series: Series) -> Series:
        return self._product(_constant(factor), series)

    def _product(self, first: Series, second: Series) -> Series:
        terms = [
            Term(mul(a.coefficient, b.coefficient), self._scales(a.scale, b.scale))
            for a in first.terms
            for b in second.terms
        ]
        pairs = ((first.error, self._top(second)), (second.error, self._top(first)))
        return self._series(terms, (self._scales(a, b) for a, b in pairs if a and b))

    def _composed(self, coefficients: list[Node], small: Series) -> Series:
        """A power series that converges near 0, at something that tends to 0."""
        parts, raised = [], _constant(1)
        for coefficient in coefficients:
            parts.append(self._times(coefficient, raised))
            raised = self._product(raised, small)
        return self._sum(*parts, Series((), self._top(raised)))

    def _factored(self, series: Series) -> tuple[Term, Series]:
        """(t, e) with the series equal to t*(1 + e), where e tends to 0."""
        series = self._stripped(series)
        if not series.terms:
            raise Unclear
        first = series.terms[0]
        inverse = Term(div(1, first.coefficient), self._raised(first.scale, term(-1)))
        return first, self._product(Series((inverse,)), Series(series.terms[1:], series.error))

    def _power(self, base: Series, by: Node) -> Series:
        whole = by.rational is not None and by.rational.denominator == 1
        if whole and 0 <= (by.rational or 0) <= 8:
            found = _constant(1)
            for _ in range(int(by.rational or 0)):
                found = self._product(found, base)
            return found
        if self.sign(base) == 0 and self._sign(by) > 0:
            return Series(())
        first, small = self._factored(base)
        if self._sign(first.coefficient) < 0 and not whole:
            raise Unclear
        size = ONE if first.coefficient == ONE else Node("^", first.coefficient, by)
        lead = Series((Term(size, self._raised(first.scale, by)),))
        return self._product(lead, self._composed(list(self._binomials(by)), small))

    def _binomials(self, top: Node) -> Iterator[Node]:
        value = ONE
        for count in range(self._length + 1):
            yield value
            value = div(mul(value, sub(top, count)), count + 1)

    def _parts(self, series: Series) -> tuple[tuple[Term, ...], Node, Series]:
        """The terms that grow, the constant, and what tends to 0."""
        if series.error and self._order(series.error, _UNIT) >= 0:
            raise Unclear
        large, constant, small = (
            tuple(t for t in series.terms if self._order(t.scale, _UNIT) == order)
            for order in (1, 0, -1)
        )
        return large, add(*(t.coefficient for t in constant)), Series(small, series.error)

    def _exp(self, series: Series) -> Series:
        large, constant, small = self._parts(series)
        taylor = [term(Fraction(1, math.factorial(n))) for n in range(self._length + 1)]
        lead = Series((Term(exp(constant), Scale(ZERO, large)),))
        return self._product(lead, self._composed(taylor, small))

    def _log(self, series: Series) -> Series:
        first, small = self._factored(series)
        if self._sign(first.coefficient) < 0:
            raise Unclear
        if self._sign(first.scale.power):
            raise _TooLow
        taylor = [ZERO, *(term(Fraction((-1) ** n, n + 1)) for n in range(self._length))]
        constant = _constant(log(first.coefficient))
        return self._sum(Series(first.scale.exponent), constant, self._composed(taylor, small))
