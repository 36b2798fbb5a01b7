"""Limits, from the leading behaviour of each part of a term."""

from __future__ import annotations

import math
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

from driftcheck.formula import FUNCTIONS, Node, parse
from driftcheck.proof._engine.algebra import Algebra, TooLarge
from driftcheck.proof._engine.region import Region
from driftcheck.proof._engine.terms import (
    ONE,
    ZERO,
    add,
    derivative,
    div,
    fixed_exponent,
    linear,
    log,
    mul,
    power,
    smooth_where,
    term,
    variable,
)  # fmt: skip

Scale = tuple[Fraction, ...]
_CONSTANT, _LOGARITHM, _LINEAR = (
    tuple(map(Fraction, scale)) for scale in ((0, 0, 0), (0, 0, 1), (0, 1, 0))
)
_BELOW_ANY_POWER = (Fraction(0), Fraction(-100), Fraction(0))
_MAX_DERIVATIVES = 5


class _Leading(NamedTuple):
    """(coefficient + o(1)) exp(a t) t^b log(t)^c, for the scale (a, b, c); 0 is a coefficient."""

    coefficient: Node
    scale: Scale


class _Unclear(Exception):
    pass


def limit(region: Region, tree: Node, name: str) -> Node | None:
    """The limit of a plain term as a variable grows, at each point of a region of the others.

    The term must be defined for all large values. For an infinite limit, the answer is a term
    that is nowhere zero and has its sign. None if the leading behaviour does not tell.
    """
    forms = [tree]
    with suppress(TooLarge):
        # Equal to the term for all large values, which is all that a limit sees.
        forms.append(Algebra(lambda part: _sign_for_large(region, part, name)).simplify(tree))
    for form in forms:
        with suppress(_Unclear, TooLarge):
            coefficient, scale = _Expansion(region, name).leading(form)
            if scale <= _CONSTANT or region.sign(coefficient, ">"):
                return ZERO if scale < _CONSTANT else coefficient
    return None


def _sign_for_large(region: Region, tree: Node, name: str) -> int | None:
    with suppress(_Unclear):
        return region.sign(_Expansion(region, name).leading(tree).coefficient, ">")
    return None


class _Expansion:
    def __init__(self, region: Region, name: str) -> None:
        self._region, self._name = region, name

    def leading(self, node: Node) -> _Leading:
        coefficient, scale = self._leading(node)
        coefficient = self._region.tidy(coefficient)
        if coefficient == ZERO and scale > _CONSTANT:
            with suppress(_Unclear, TooLarge):
                return _Leading(self._by_derivatives(node), _CONSTANT)
        return _Leading(coefficient, scale)

    def _by_derivatives(self, node: Node) -> Node:
        """L'Hopital's rule at h = 0, if the term is a quotient of functions smooth in h = 1/t."""
        name, region = self._name, self._region
        flip = {name: div(1, variable(name))}
        algebra = Algebra(lambda part: _sign_for_large(region, part.substitute(flip), name))
        flipped = algebra.simplify(node.substitute(flip))
        sides = flipped.args if flipped.op == "/" else (flipped, ONE)
        needs = (need for side in sides for need in smooth_where(side, name))
        if not all(region.implies(need.substitute({name: ZERO})) for need in needs):
            raise _Unclear
        for _ in range(_MAX_DERIVATIVES):
            top, bottom = (region.algebra.simplify(s.substitute({name: ZERO})) for s in sides)
            if bottom != ZERO:
                self._sign(bottom)
                return region.tidy(div(top, bottom))
            if top != ZERO:
                break
            sides = tuple(derivative(side, name) for side in sides)
        raise _Unclear

    def _sign(self, coefficient: Node) -> int:
        if sign := self._region.sign(coefficient, ">"):
            return sign
        raise _Unclear

    def _leading(self, node: Node) -> _Leading:
        if self._name not in node.names:
            return _Leading(node, _CONSTANT)
        if node.op == "name":
            return _Leading(ONE, _LINEAR)
        if node.op in ("sin", "cos"):
            with suppress(_Unclear):
                return self._function(node, self.leading(node.args[0]))
            return _Leading(ZERO, _LOGARITHM)
        parts = [self.leading(arg) for arg in node.args]
        if (exponent := fixed_exponent(node)) is not None:
            return self._power(parts[0], exponent)
        match node.op:
            case "+":
                top = max(part.scale for part in parts)
                return _Leading(add(*(c for c, scale in parts if scale == top)), top)
            case "neg":
                return _Leading(mul(-1, parts[0].coefficient), parts[0].scale)
            case "*" | "/":
                parts[-1] = self._power(parts[-1], Fraction(-1 if node.op == "/" else 1))
                scale = tuple(map(sum, zip(*(part.scale for part in parts), strict=True)))
                return _Leading(mul(*(part.coefficient for part in parts)), scale)  # type: ignore[arg-type]
            case "log":
                return self._logarithm(parts[0])
        return self._function(node, parts[0])

    def _power(self, base: _Leading, exponent: Fraction) -> _Leading:
        if exponent < 0:
            self._sign(base.coefficient)
        value = power(base.coefficient, abs(exponent))
        scale = tuple(exponent * each for each in base.scale)
        return _Leading(value if exponent >= 0 else div(1, value), scale)

    def _logarithm(self, inner: _Leading) -> _Leading:
        if self._sign(inner.coefficient) < 0:
            raise _Unclear
        rate, degree, logs = inner.scale
        if rate or degree:
            return _Leading(term(rate or degree), _LINEAR if rate else _LOGARITHM)
        return _Leading(ZERO, _LOGARITHM) if logs else _Leading(log(inner.coefficient), _CONSTANT)

    def _function(self, node: Node, inner: _Leading) -> _Leading:
        if inner.scale <= _CONSTANT:
            value = inner.coefficient if inner.scale == _CONSTANT else ZERO
            if not (FUNCTIONS[node.op].closed or self._region.defines(Node(node.op, value))):
                raise _Unclear  # atanh has no limit at 1
            return _Leading(Node(node.op, value), _CONSTANT)
        line = linear(node.args[0], self._name)
        if node.op == "exp" and line and line[0].rational is not None:
            return _Leading(Node("exp", line[1]), (line[0].rational, *_CONSTANT[1:]))
        sign = self._sign(inner.coefficient)
        if (node.op, sign) in (("exp", -1), ("erfc", 1)):
            return _Leading(
                ZERO, _BELOW_ANY_POWER if inner.scale[:2] > _CONSTANT[:2] else _CONSTANT
            )
        function = FUNCTIONS[node.op]
        end = function.range[sign * function.monotone > 0]
        if not function.monotone or end is None or not all(map(math.isinf, function.domain)):
            raise _Unclear
        return _Leading(parse(end).tree, _CONSTANT)
