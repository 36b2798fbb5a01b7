"""The exact check of a certificate that some polynomial facts contradict each other.

The first generators of the ring stand for vectors, and a product of two of them for their inner
product. A certificate is a sum of terms that are >= 0 wherever the facts hold, and that is the
zero polynomial. So each term is 0 wherever the facts hold.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

Polynomial = Any  # flint's fmpq_mpoly
Matrix = Sequence[Sequence[Any]]  # of exact rationals


class Fact(NamedTuple):
    """`polynomial` is > 0, >= 0 or == 0."""

    polynomial: Polynomial
    relation: str


@dataclass(frozen=True)
class System:
    """Facts in `ring`, whose first `vectors` generators are vectors."""

    ring: Any
    vectors: int
    facts: tuple[Fact, ...]

    def given(self, fact: Fact) -> System:
        return System(self.ring, self.vectors, (*self.facts, fact))

    def orders(self, polynomial: Polynomial) -> set[int]:
        """How many vectors each monomial has as factors."""
        return {sum(powers[: self.vectors]) for powers in polynomial.monoms()}

    def is_scalar(self, polynomial: Polynomial) -> bool:
        return self.orders(polynomial) <= {0}


class Square(NamedTuple):
    """The product of the facts at `factors`, times the sum of matrix[a][b] basis[a] basis[b]."""

    factors: tuple[int, ...]
    basis: Sequence[Polynomial]
    matrix: Matrix


class Certificate(NamedTuple):
    """`equations` pairs the index of an equation with its multiplier."""

    squares: Sequence[Square]
    equations: Sequence[tuple[int, Polynomial]]


def vanishing(system: System, certificate: Certificate) -> list[Polynomial] | None:
    """Scalar polynomials that are 0 wherever the facts hold. None if the check fails."""
    zero, one = system.ring.constant(0), system.ring.constant(1)
    total, forced = zero, []
    for index, multiplier in certificate.equations:
        fact = system.facts[index]
        if fact.relation != "==" or not system.is_scalar(multiplier):
            return None
        total += multiplier * fact.polynomial
    for factors, basis, matrix in certificate.squares:
        facts = [system.facts[index] for index in factors]
        orders = set().union(*map(system.orders, basis))
        # A product of two inner products is not the inner product of anything.
        products = sum(not system.is_scalar(fact.polynomial) for fact in facts) + (orders == {1})
        if orders not in ({0}, {1}) or products > 1 or not is_positive_definite(matrix):
            return None
        rows = (sum((x * b for x, b in zip(row, basis, strict=True)), zero) for row in matrix)
        square = sum((row * a for row, a in zip(rows, basis, strict=True)), zero)
        total += math.prod((fact.polynomial for fact in facts), start=square)
        rest = math.prod((fact.polynomial for fact in facts if fact.relation != ">"), start=one)
        if orders == {0} and system.is_scalar(rest):
            forced += [rest * element for element in basis]
    return forced if total.is_zero() else None


def is_positive_definite(matrix: Matrix) -> bool:
    """By LDL elimination in exact arithmetic."""
    rows = [list(row) for row in matrix]
    if rows != [list(column) for column in zip(*rows, strict=True)]:
        return False
    while rows:
        (pivot, *top), *rest = rows
        if pivot <= 0:
            return False
        rows = [
            [entry - first / pivot * above for entry, above in zip(row, top, strict=True)]
            for first, *row in rest
        ]
    return True
