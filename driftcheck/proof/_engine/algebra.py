"""A term as a quotient of polynomials in its variables, roots, exponentials and logarithms.

Each result has the value of the term wherever the term is defined and the signs that `sign`
vouches for are right. Logarithms and roots of products are split only on such signs.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any

from flint import fmpq, fmpq_mpoly_ctx, fmpz

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import (
    HALF,
    ONE,
    ZERO,
    add,
    div,
    exp,
    exponent_of,
    has_cases,
    is_modest,
    log,
    mul,
    neg,
    power,
    sub,
    term,
)  # fmt: skip

_MAX_MONOMIALS = 4000
_MAX_DEGREE = 48
# By the square of the argument, the size of the angle as a share of pi.
_SHARES_OF_PI: dict[str, dict[Fraction | None, Fraction]] = {
    function: {Fraction(square): Fraction(share) for square, share in angles.items()}
    for function, angles in {
        "asin": {"0": "0", "1/4": "1/6", "1/2": "1/4", "3/4": "1/3", "1": "1/2"},
        "atan": {"0": "0", "1/3": "1/6", "1": "1/4", "3": "1/3"},
    }.items()
}

Polynomial = Any
Factors = tuple[Fraction, list[tuple[Node, int]]]


class TooLarge(Exception):
    """Multiplied out, the term would be too long to work with."""


class Algebra:
    """`sign(term)` is 1 if the term is surely >= 0, -1 if it is surely <= 0, else None."""

    def __init__(self, sign: Callable[[Node], int | None]) -> None:
        self._sign = sign
        self._prepared: dict[Node, Node] = {}
        self._simplified: dict[Node, Node] = {}
        self._factors: dict[Node, Factors] = {}

    def simplify(self, node: Node) -> Node:
        """One expanded polynomial over another, with no common factor. Zero comes out as 0."""
        if node not in self._simplified:
            ring = _Ring(self._prepare(node))
            self._simplified[node] = ring.quotient(*ring.fraction)
        return self._simplified[node]

    def factor(self, node: Node) -> Factors:
        """A number, and irreducible polynomials with their powers, which may be negative."""
        if node not in self._factors:
            ring = _Ring(self._prepare(node))
            number, factors = Fraction(1), []
            for polynomial, side in zip(ring.fraction, (1, -1), strict=True):
                content, parts = polynomial.factor()
                number *= _fraction(content) ** side
                factors += [(ring.node(part), side * int(count)) for part, count in parts]
            self._factors[node] = number, factors
        return self._factors[node]

    def summands(self, node: Node) -> list[tuple[Fraction, Node]]:
        """Numbers and terms whose products add up to the term."""
        return _Ring(self._prepare(node)).summands()

    def _prepare(self, node: Node) -> Node:
        if node not in self._prepared:
            self._prepared[node] = self._rewrite(node)
        return self._prepared[node]

    def _rewrite(self, node: Node) -> Node:
        if node.rational is not None:
            return term(node.rational)
        if not node.args or has_cases(node):
            return node
        inner = node.args[0]
        if (exponent := exponent_of(node)) is not None:
            return self._power(inner, exponent)
        match node.op:
            case "exp":
                return self._exp(inner)
            case "log":
                return self._log(inner)
            case "sinh" | "cosh" | "tanh":
                up, down = self._exp(inner), self._exp(neg(inner))
                top = add(up, down) if node.op == "cosh" else sub(up, down)
                return div(top, add(up, down) if node.op == "tanh" else 2)
            case "asinh" | "acosh":
                root = power(add(power(inner, 2), 1 if node.op == "asinh" else -1), HALF)
                return self._prepare(log(add(inner, root)))
            case "atanh":
                return self._prepare(div(sub(log(add(1, inner)), log(sub(1, inner))), 2))
            case "acos":
                return sub(div(Node("pi"), 2), self._prepare(Node("asin", inner)))
            case "asin" | "atan":
                return self._angle(node.op, self.simplify(inner))
            case "sin" | "cos" if inner.op in ("asin", "acos", "atan"):
                return self._prepare(_side(node.op, inner))
            case "erf":
                return sub(1, self._prepare(Node("erfc", inner)))
            case "sin" | "cos" | "erfc":
                inner = self.simplify(inner)
                if node.op != "erfc" and (value := _at_right_angles(node.op, inner)):
                    return value
                return ONE if inner == ZERO else Node(node.op, inner)
        return Node(node.op, *map(self._prepare, node.args))

    def _angle(self, function: str, inner: Node) -> Node:
        """asin or atan. Both are odd, so a sign is taken out."""
        number = self.summands(inner)[0][0] if inner != ZERO else 0
        inner = self.simplify(neg(inner)) if number < 0 else inner
        square = self.simplify(power(inner, 2)).rational
        share = _SHARES_OF_PI[function].get(square)
        if share is not None and (side := self._sign(inner) if inner.rational is None else 1):
            return mul(side * share * (-1 if number < 0 else 1), Node("pi"))
        return neg(Node(function, inner)) if number < 0 else Node(function, inner)

    def _exp(self, inner: Node) -> Node:
        parts = []
        for number, rest in self.summands(inner):
            if rest.op == "log" and is_modest(number):
                parts.append(self._power(rest.args[0], number))
            else:
                parts.append(Node("exp", Node("*", term(number), rest)))
        return mul(*parts)

    def _signed(self, node: Node) -> tuple[Fraction, list[tuple[Node, int]], list[Node]]:
        """The factors: a number, those now >= 0, and the powers of those of unknown sign."""
        number, factors = self.factor(node)
        known, unknown = [], []
        for factor, count in factors:
            sign = 1 if factor.op in ("exp", "pi") else self._sign(factor)
            if sign is None:
                unknown.append(power(factor, count))
            else:
                number *= sign ** abs(count)
                known.append((factor if sign > 0 else self.simplify(neg(factor)), count))
        return number, known, unknown

    def _log(self, inner: Node) -> Node:
        number, known, unknown = self._signed(inner)
        if not number or (number < 0 and not unknown):
            return Node("log", inner)
        parts = [mul(count, Node("log", term(prime))) for prime, count in _primes(abs(number))]
        for factor, count in known:
            if factor.op == "exp":
                parts.append(mul(count, self._prepare(factor.args[0])))
            elif exponent := exponent_of(factor):
                parts.append(mul(count * exponent, self._log(factor.args[0])))
            else:
                parts.append(mul(count, log(factor)))
        if unknown:
            parts.append(log(mul(1 if number > 0 else -1, *unknown)))
        return add(*parts)

    def _power(self, base: Node, exponent: Fraction) -> Node:
        if exponent.denominator == 1:
            return power(self._prepare(base), exponent)
        number, known, unknown = self._signed(base)
        if not number and exponent > 0:
            return ZERO
        if unknown or number <= 0:
            return power(self.simplify(base), exponent)
        parts = []
        for factor, count in [*((term(p), n) for p, n in _primes(number)), *known]:
            total = count * exponent
            if factor.op == "exp":
                parts.append(self._exp(mul(total, factor.args[0])))
            elif inner := exponent_of(factor):
                parts.append(power(self._prepare(factor.args[0]), total * inner))
            else:
                parts.append(power(self._prepare(factor), total))
        return mul(*parts)


def without_signs() -> Algebra:
    """An algebra whose results are right at every point, not only in some region."""
    return Algebra(lambda _: None)


def _fraction(number: Any) -> Fraction:
    number = fmpq(number)
    return Fraction(int(number.p), int(number.q))


def _at_right_angles(function: str, angle: Node) -> Node | None:
    """sin or cos of a multiple of pi/2."""
    ring = _Ring(div(angle, Node("pi")))
    turns = ring.quotient(*ring.fraction).rational
    if turns is None or (2 * turns).denominator != 1:
        return None
    return term((0, 1, 0, -1)[(int(2 * turns) + (function == "cos")) % 4])


def _side(function: str, angle: Node) -> Node:
    """sin or cos of asin, acos or atan."""
    ratio = angle.args[0]
    if angle.op == "atan":
        return div(ratio if function == "sin" else 1, power(add(1, power(ratio, 2)), HALF))
    return ratio if angle.op == f"a{function}" else power(sub(1, power(ratio, 2)), HALF)


def _primes(number: Fraction) -> list[tuple[int, int]]:
    """Prime powers whose product is `number`; a long numerator or denominator stays whole."""
    found = []
    for whole, side in ((number.numerator, 1), (number.denominator, -1)):
        parts = fmpz(whole).factor() if whole < 10**24 else [(whole, 1)]
        found += [(int(prime), side * int(count)) for prime, count in parts]
    return found


@lru_cache(maxsize=16384)
def _rank(node: Node) -> tuple[int, str]:
    """An order on generators that is the same in every ring, outer ones first."""
    return -node.depth, repr(node)


def _as_power(leaf: Node) -> tuple[Node, Fraction]:
    """A leaf as base^exponent, where the base of exp(3*x) is exp(x)."""
    if leaf.op == "exp" and leaf.args[0].op == "*" and leaf.args[0].args[0].op == "number":
        number, *rest = leaf.args[0].args
        return Node("exp", mul(*rest)), number.value
    exponent = exponent_of(leaf)
    return (leaf.args[0], exponent) if exponent else (leaf, Fraction(1))


def _is_leaf(node: Node) -> bool:
    exponent = exponent_of(node)
    whole_power = exponent is not None and exponent.denominator == 1
    return not whole_power and node.op not in ("number", "+", "*", "/", "neg")


def common_unit(numbers: Iterable[Fraction]) -> Fraction:
    """The largest number of which each of these is a whole multiple."""
    tops, bottoms = zip(*(number.as_integer_ratio() for number in numbers), strict=True)
    return Fraction(math.gcd(*tops), math.lcm(*bottoms))


class _Ring:
    """The polynomials of one prepared term. Each generator is some base^unit."""

    def __init__(self, tree: Node) -> None:
        by_base: dict[Node, dict[Node, Fraction]] = defaultdict(dict)
        seen, waiting = set(), [tree]
        while waiting:
            node = waiting.pop()
            if node not in seen:
                seen.add(node)
                if not _is_leaf(node):
                    waiting += node.args
                    continue
                base, exponent = _as_power(node)
                by_base[base][node] = exponent
                waiting += [] if _is_leaf(base) else [base]
        uses: dict[Node, tuple[tuple[Node, Fraction], int]] = {}
        for base, leaves in by_base.items():
            shared = common_unit([*leaves.values(), *([] if base.op == "exp" else [Fraction(1)])])
            together = max(map(abs, leaves.values())) / shared <= _MAX_DEGREE
            for leaf, exponent in leaves.items():
                unit = shared if together else abs(exponent)
                uses[leaf] = (base, unit), int(exponent / unit)
        self._units = sorted({use for use, _ in uses.values()}, key=lambda u: (_rank(u[0]), u[1]))
        self._context = fmpq_mpoly_ctx.get(("g", max(1, len(self._units))), "lex")
        self._one = self._context.constant(1)
        generators = dict(zip(self._units, self._context.gens(), strict=False))
        self._values = {
            leaf: self._raised((generators[use], self._one), count)
            for leaf, (use, count) in uses.items()
        }
        top, bottom = self._value(tree)
        for (base, unit), generator in generators.items():
            if not _is_leaf(base):
                over, under = self._raised(self._value(base), unit.numerator)
                relation = generator**unit.denominator * under - over
                top, bottom = top % relation, bottom % relation
        self.fraction = self._lowest(top, bottom)

    def _lowest(self, top: Polynomial, bottom: Polynomial) -> tuple[Polynomial, Polynomial]:
        if len(top) + len(bottom) > _MAX_MONOMIALS or bottom.is_zero():
            raise TooLarge
        if bottom.is_one():
            return top, bottom
        common = top.gcd(bottom) * bottom.leading_coefficient()
        return top / common, bottom / common

    def _raised(self, value: tuple[Polynomial, Polynomial], count: int) -> tuple[Any, Any]:
        top, bottom = value if count >= 0 else value[::-1]
        terms = max(len(top), len(bottom))
        if math.comb(abs(count) + terms, terms) > _MAX_MONOMIALS**2:
            raise TooLarge
        return self._lowest(top ** abs(count), bottom ** abs(count))

    def _value(self, node: Node) -> tuple[Polynomial, Polynomial]:
        if node in self._values:
            return self._values[node]
        if node.op == "number":
            return self._one * fmpq(*node.value.as_integer_ratio()), self._one
        parts = [self._value(arg) for arg in node.args]
        match node.op:
            case "+":
                value = reduce(
                    lambda a, b: self._lowest(a[0] * b[1] + b[0] * a[1], a[1] * b[1]), parts
                )
            case "*" | "/":
                parts[-1] = parts[-1][:: -1 if node.op == "/" else 1]
                value = reduce(lambda a, b: self._lowest(a[0] * b[0], a[1] * b[1]), parts)
            case "neg":
                value = -parts[0][0], parts[0][1]
            case _:
                value = self._raised(parts[0], int(node.args[1].rational or 0))
        self._values[node] = value
        return value

    def node(self, polynomial: Polynomial) -> Node:
        monomials = []
        for powers, number in polynomial.terms():
            factors, exponents = [], []
            for (base, unit), count in zip(self._units, powers, strict=False):
                if count and base.op == "exp":
                    exponents.append(mul(unit * int(count), base.args[0]))
                elif count:
                    factors.append(power(base, unit * int(count)))
            monomials.append(mul(_fraction(number), *factors[::-1], exp(add(*exponents))))
        return add(*monomials)

    def quotient(self, top: Polynomial, bottom: Polynomial) -> Node:
        return div(self.node(top), self.node(bottom))

    def summands(self) -> list[tuple[Fraction, Node]]:
        """Numbers and terms whose products add up to the whole, as finely split as is easy."""
        top, bottom = self.fraction
        return [
            (_fraction(number), self.quotient(*self._lowest(self._context.term(1, powers), under)))
            for part, under in zip(divmod(top, bottom), (self._one, bottom), strict=True)
            for powers, number in part.terms()
        ]
