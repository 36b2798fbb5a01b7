"""Claims about norms and inner products, as claims about the entries of a Gram matrix."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from driftcheck.formula import Node
from driftcheck.proof._engine.algebra import TooLarge
from driftcheck.proof._engine.terms import compare
from driftcheck.proof._rules.certificate import Fact, Polynomial, System, vanishing
from driftcheck.proof._rules.goal import Goal, Plan
from driftcheck.proof._rules.gram import Gram
from driftcheck.proof._rules.multipliers import Multipliers, moderate_points
from driftcheck.proof._rules.polynomials import (
    Translation,
    as_node,
    cases,
    rescaled,
    scalar_region,
    simplified,
)
from driftcheck.proof._rules.scalar import plainly

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover

MAX_VECTORS = 40
_MINORS, _FEW_FACTS, _EVERY_EFFORT = 3, 30, 99
_EXCESS_DEGREES = ((0, 1), (0, 1, 2), (0, 1, 2, 3, 4))  # by effort
_MAX_BOUNDARIES = 3


def has_only_vectors(goal: Goal) -> bool:
    """Whether norms and inner products are all that keeps the goal from the engine."""
    others = ("at", "sum", "prod", "integral", "for", "defined", "E", "Var", "P", "apply", "grad")
    names = goal.tree.names
    plain = names.isdisjoint(goal.random) and not any(p.op in others for p in goal.tree.walk())
    return plain and not names.isdisjoint(goal.vectors)


def gram_matrix(goal: Goal, prover: Prover) -> Iterator[Plan]:
    if not has_only_vectors(goal) or len(goal.tree.names & goal.vectors) > MAX_VECTORS:
        return
    if prover.leaves.get((goal, "seems false"), -1) >= prover.effort:
        return
    gram = Gram(goal, partial(prover.name, goal=goal))
    scalar = gram.scalar.assuming(*gram.minors(1), *gram.squares)
    expanded = Plan("vectors", "expand the norms and inner products", [scalar])
    if prover.leaves.get(goal, -1) < prover.effort:
        if len(scalar.facts) <= _FEW_FACTS and plainly(scalar, scalar.claim):
            yield expanded
        search = _Refutation(prover.effort, prover.tick)
        with suppress(TooLarge):
            if search.covers(gram):
                text = "a combination of the hypotheses and of squares, confirmed by exact LDL"
                yield Plan("semidefinite certificate", text, [])
        if search.is_hopeless:
            prover.leaves[goal, "seems false"] = _EVERY_EFFORT if search.promise else prover.effort
            return
        prover.leaves[goal] = prover.effort
    yield expanded
    order = _MINORS if len(gram.basis) <= _MINORS else 2
    text = "a Gram matrix has no negative principal minor"
    for facts in (tuple(gram.cauchy_schwarz()), tuple(gram.minors(order))):
        yield Plan("vectors", text, [scalar.assuming(*facts)], "cauchy-schwarz")


class _Refutation:
    """Shows that the facts and the opposite of the claim cannot hold together."""

    def __init__(self, effort: int, tick: Callable[[], None]) -> None:
        self._excesses, self._tick = _EXCESS_DEGREES[min(effort, 2)], tick
        self.promise, self._least = 1, int(effort == 0)

    @property
    def is_hopeless(self) -> bool:
        return self.promise < self._least

    def covers(self, gram: Gram) -> bool:
        for case in cases([Node("not", gram.scalar.claim), *gram.scalar.facts]):
            translation = Translation(case, gram.entries, gram.cauchy_schwarz)
            self.promise = self._promise(translation)
            if self.is_hopeless or not self._refutes(translation.system, _MAX_BOUNDARIES):
                return False
        return True

    def _promise(self, translation: Translation) -> int:
        """The least `Multipliers.promise` at a few true values of the parameters."""
        if not translation.is_faithful or translation.has_norms:
            return 1
        search = Multipliers(translation.system, self._tick)
        atoms = [translation.atoms[i - translation.system.vectors] for i in search.parameters]
        samples = search.at(moderate_points(translation.region, atoms)[:2])
        return min((sample.promise() for sample in samples), default=1)

    def _refutes(self, system: System, boundaries: int) -> bool:
        system = rescaled(simplified(system))
        if scalar_region(system).is_empty:
            return True
        search = Multipliers(system, self._tick)
        needed = search.needed()
        for excess in () if needed is None else self._excesses if search.parameters else (0,):
            certificate = search.certificate(needed, excess)
            zeros = certificate and vanishing(system, certificate)
            if zeros and self._excludes(system, zeros, boundaries):
                return True
        return False

    def _excludes(self, system: System, zeros: list[Polynomial], boundaries: int) -> bool:
        """Whether no point meets the facts and makes all these polynomials 0."""
        area = scalar_region(system)
        ways = []
        for zero in sorted(zeros, key=len):
            factors = [factor for factor, _ in zero.factor()[1]]
            left = [f for f in factors if not area.implies(compare(as_node(f), "!="))]
            if not left and not zero.is_zero():
                return True
            ways += [left] * bool(left)
        if area.where(*(compare(as_node(zero), "==") for zero in zeros)).is_empty:
            return True
        # The multipliers vanish on a boundary, such as mu = L, which needs its own.
        return bool(boundaries and ways) and all(
            self._refutes(system.given(Fact(factor, "==")), boundaries - 1)
            for factor in min(ways, key=lambda way: sum(map(len, way)))
        )
