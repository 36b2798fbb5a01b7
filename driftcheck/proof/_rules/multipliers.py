"""The search for multipliers that add some facts up to a contradiction.

A fact's multiplier is a polynomial in the parameters that is plainly >= 0: a sum of squares
times products of the facts about the parameters alone. Only `certificate` is trusted.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from flint import fmpq

from driftcheck.proof._engine.terms import compare
from driftcheck.proof._rules.certificate import Certificate, Fact, Polynomial, Square, System
from driftcheck.proof._rules.polynomials import as_node, scalar_region
from driftcheck.proof._rules.sdp import INFEASIBLE, Block, Program, exact_solution

_SAMPLES, _MAX_FACTORS, _MAX_TERMS = 5, 3, 3000


class Multipliers:
    """A value is a scalar in which all facts are linear, as f(x) is. The others are parameters."""

    def __init__(self, system: System, tick: Callable[[], None]) -> None:
        self.system, self._tick = system, tick
        self._values = _values(system)
        used = {i for p, _ in system.facts for i, degree in enumerate(p.degrees()) if degree > 0}
        self.parameters = sorted(used - {*range(system.vectors), *self._values})
        limits = [i for i, fact in enumerate(system.facts) if self._is_limit(fact.polynomial)]
        self._main = [index for index in range(len(system.facts)) if index not in limits]
        self.region = scalar_region(system, [system.facts[index] for index in limits])
        for index in sorted(limits, key=lambda index: system.facts[index].relation == ">"):
            polynomial, relation = system.facts[index]
            others = scalar_region(system, [system.facts[i] for i in limits if i != index])
            if others.implies(compare(as_node(polynomial), relation)):
                limits.remove(index)
        self._limits = limits

    def at_samples(self) -> list[Multipliers]:
        """The same facts with moderate numbers for the parameters."""
        if not self.parameters:
            return [self]
        names = [self.system.ring.names()[index] for index in self.parameters]
        drawn = self.region.where(*(compare(as_node(g**2), ">=") for g in self._generators()))
        points = np.array([drawn.samples.points[name] for name in names]).T
        with np.errstate(all="ignore"):
            sizes = [*points.T, *(drawn.samples(fact.args[0])[0] for fact in self.region.facts)]
            extremes = np.nan_to_num(np.abs(np.log(np.abs(sizes))), posinf=4).max(axis=0)
        moderate = points[np.argsort(extremes)[: 8 * _SAMPLES : 8]]
        found = []
        for point in moderate:
            values = {
                n: fmpq(*Fraction(x).as_integer_ratio()) for n, x in zip(names, point, strict=True)
            }
            facts = [Fact(p.subs(values), op) for p, op in self.system.facts]
            sample = object.__new__(Multipliers)
            sample.__dict__ = {**vars(self), "parameters": [], "_limits": []}
            sample.system = replace(self.system, facts=tuple(facts))
            found.append(sample)
        return found

    def seems_solvable(self, chosen: Sequence[int] | None = None) -> bool:
        """Whether floats find a certificate among these facts. For use with no parameters."""
        self._tick()
        program = self.program(self._main if chosen is None else chosen, 0).pruned()
        solution = program.solve()
        if solution is None or solution.margin < INFEASIBLE / 10:
            return False
        facts = self.system.facts
        return any(
            matrix.trace() > 1e-5
            for block, matrix in zip(program.blocks, solution.matrices, strict=True)
            if self.system.is_scalar(block.basis[0])
            and all(facts[index].relation == ">" for index in block.label)
        )

    def needed(self) -> list[int] | None:
        """A few of the facts that seem to be enough; None if all of them seem too few."""
        samples, chosen = self.at_samples(), self._main
        if not all(sample.seems_solvable() for sample in samples):
            return None
        for index in sorted(chosen, key=self._dislike, reverse=True) if samples else ():
            fewer = [other for other in chosen if other != index]
            if self.parameters and all(sample.seems_solvable(fewer) for sample in samples):
                chosen = fewer
        return chosen

    def certificate(self, chosen: Sequence[int] | None, excess: int) -> Certificate | None:
        """One whose degree in the parameters is `excess` more than the highest of a fact."""
        chosen = self._main if chosen is None else chosen
        degrees = [self._degree(self.system.facts[index].polynomial) for index in chosen]
        degree = max(degrees, default=0) + excess
        if math.comb(len(self.parameters) + degree, degree) * len(chosen) > _MAX_TERMS:
            return None
        found = exact_solution(self.program(chosen, degree), self._tick)
        if found is None:
            return None
        blocks, matrices, numbers = found
        squares = zip(blocks, matrices, strict=True)
        equations = zip(self._equations(chosen, degree), numbers, strict=True)
        return Certificate(
            [Square(block.label, block.basis, matrix) for block, matrix in squares],
            [(index, number * monomial) for (index, monomial), number in equations],
        )

    def program(self, chosen: Sequence[int] | None, degree: int) -> Program:
        chosen = self._main if chosen is None else chosen
        system, one = self.system, self.system.ring.constant(1)
        facts = [system.facts[index] for index in chosen]
        present = [any(p.degrees()[i] > 0 for p, _ in facts) for i in range(system.ring.nvars())]
        vectors = [system.ring.gen(index) for index in range(system.vectors) if present[index]]
        scalars = [system.ring.gen(i) for i, power in self._values.items() if power == 2]
        has_constant = any(self._is_limit(term) for p, _ in facts for term in _terms(p))
        kinds: list[tuple[tuple[int, ...], list[Polynomial]]] = [
            ((), vectors),
            ((), [one] * has_constant),
            *(((), [scalar]) for scalar in scalars),
            *(((index,), [one]) for index in chosen if system.facts[index].relation != "=="),
        ]
        limits = [index for index in self._limits if system.facts[index].relation != "=="]
        blocks = []
        for (own, elements), count in itertools.product(kinds, range(_MAX_FACTORS + 1)):
            for more in itertools.combinations(limits, count):
                factors = (*own, *more)
                weight = math.prod((system.facts[i].polynomial for i in factors), start=one)
                monomials = self._monomials((degree - self._degree(weight)) // 2)
                basis = [monomial * element for monomial in monomials for element in elements]
                blocks.append(Block(factors, weight, basis))
        free = [m * system.facts[i].polynomial for i, m in self._equations(chosen, degree)]
        return Program(blocks, free)

    def _equations(self, chosen: Sequence[int], degree: int) -> Iterator[tuple[int, Polynomial]]:
        for index in (*chosen, *self._limits):
            polynomial, relation = self.system.facts[index]
            if relation == "==":
                room = degree - self._degree(polynomial)
                yield from ((index, monomial) for monomial in self._monomials(room))

    def _generators(self) -> list[Polynomial]:
        return [self.system.ring.gen(index) for index in self.parameters]

    def _monomials(self, degree: int) -> Iterator[Polynomial]:
        for count in range(degree + 1):
            for factors in itertools.combinations_with_replacement(self._generators(), count):
                yield math.prod(factors, start=self.system.ring.constant(1))

    def _degree(self, polynomial: Polynomial) -> int:
        return int(
            max((sum(m[i] for i in self.parameters) for m in polynomial.monoms()), default=0)
        )

    def _is_limit(self, polynomial: Polynomial) -> bool:
        """Whether it is about the parameters alone."""
        others = (*range(self.system.vectors), *self._values)
        return all(polynomial.degrees()[index] <= 0 for index in others)

    def _dislike(self, index: int) -> tuple[int, int]:
        polynomial = self.system.facts[index].polynomial
        return self._degree(polynomial), len(polynomial)


def _terms(polynomial: Polynomial) -> Iterator[Polynomial]:
    return (polynomial.context().term(1, powers) for powers in polynomial.monoms())


def _values(system: System) -> dict[int, int]:
    """Generators, no two of which meet, each with the one power in which it appears."""
    monomials = {m for p, _ in system.facts if len(p) > 1 for m in p.monoms()}
    found: dict[int, int] = {}
    scalars = range(system.vectors, system.ring.nvars())
    for index in sorted(scalars, key=lambda index: sum(m[index] > 0 for m in monomials)):
        own = [m for m in monomials if m[index]]
        powers = {int(m[index]) for m in own}
        meets = any(m[other] for m in own for other in (*range(system.vectors), *found))
        if powers in ({1}, {2}) and not meets:
            found[index] = powers.pop()
    return found
