"""The search for multipliers that add some facts up to a contradiction.

A fact's multiplier is a polynomial in the parameters that is plainly >= 0: a sum of squares
times products of the facts about the parameters alone. Only `certificate` is trusted.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from flint import fmpq

from driftcheck.formula import Node
from driftcheck.proof._engine.region import Region, region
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
        indices = range(len(system.facts))
        self._main = [i for i in indices if not self._is_limit(system.facts[i].polynomial)]

    @cached_property
    def region(self) -> Region:
        """The parameters' values."""
        facts = [fact for i, fact in enumerate(self.system.facts) if i not in self._main]
        return scalar_region(self.system, facts)

    @cached_property
    def _limits(self) -> list[int]:
        """The facts about the parameters alone, without those that the others imply."""
        facts = self.system.facts
        limits = [index for index in range(len(facts)) if index not in self._main]
        for index in sorted(limits, key=lambda index: facts[index].relation == ">"):
            others = scalar_region(self.system, [facts[i] for i in limits if i != index])
            if others.implies(compare(as_node(facts[index].polynomial), facts[index].relation)):
                limits.remove(index)
        return limits

    def at(self, points: Iterable[Sequence[float]]) -> list[Multipliers]:
        """The same facts with each of these lists of numbers for the parameters."""
        names = [self.system.ring.names()[index] for index in self.parameters]
        found = []
        for point in points:
            values = {n: fmpq(*x.as_integer_ratio()) for n, x in zip(names, point, strict=True)}
            facts = (Fact(p.subs(values) if values else p, op) for p, op in self.system.facts)
            found.append(sample := copy.copy(self))
            sample.system = replace(self.system, facts=tuple(facts))
            sample.parameters, sample.__dict__["_limits"] = [], []
        return found

    def promise(self, chosen: Sequence[int] | None = None) -> int:
        """By floats, with no parameters: 1 if these facts contradict each other, -1 if a point
        meets them with room to spare, and otherwise 0.
        """
        self._tick()
        program = self.program(chosen, 0).pruned()
        if not any(map(self._is_strict, program.blocks)):
            return -1
        if (solution := program.solve()) is None:
            return 0
        if solution.margin < INFEASIBLE / 10:
            return -1
        weights = zip(program.blocks, solution.matrices, strict=True)
        return int(any(self._is_strict(block) and m.trace() > 1e-5 for block, m in weights))

    def _is_strict(self, block: Block) -> bool:
        relations = {self.system.facts[index].relation for index in block.label}
        return self.system.is_scalar(block.basis[0]) and relations <= {">"}

    def needed(self) -> list[int] | None:
        """A few of the facts that seem to be enough; None if all of them seem too few."""
        if not self.parameters:
            return self._main
        atoms = [as_node(generator) for generator in self._generators()]
        samples, chosen = self.at(moderate_points(self.region, atoms)), self._main
        if not all(sample.promise() > 0 for sample in samples):
            return None
        for index in sorted(chosen, key=self._dislike, reverse=True) if samples else ():
            fewer = [other for other in chosen if other != index]
            if all(sample.promise(fewer) > 0 for sample in samples):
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


def moderate_points(area: Region, terms: Sequence[Node]) -> list[list[float]]:
    """The terms' values at a few points of the region that are far from its edges."""
    if not terms:
        return [[]]
    names = Node("+", *terms).names
    area = region(area.facts, area.names | names, area.integers).about(names)
    points = np.array([area.samples(term)[0] for term in terms]).T
    gaps = [area.samples(fact.args[0])[0] for fact in area.facts if fact.op in (">", ">=")]
    with np.errstate(all="ignore"):
        extremes = np.minimum(np.abs(np.log(np.abs([*points.T, *gaps]))), 9).sum(axis=0)
    ordered = points[np.argsort(extremes)]
    usable = ordered[(np.abs(ordered) < 1e4).all(axis=1)]
    return [list(map(float, point)) for point in usable[: 8 * _SAMPLES : 8]]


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
