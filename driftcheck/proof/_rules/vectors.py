"""Claims about norms and inner products, as claims about the entries of a Gram matrix."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from driftcheck.formula import Node
from driftcheck.proof._engine.algebra import TooLarge
from driftcheck.proof._engine.terms import compare
from driftcheck.proof._rules.certificate import Fact, Polynomial, System, vanishing
from driftcheck.proof._rules.goal import Goal, Plan
from driftcheck.proof._rules.gram import Gram
from driftcheck.proof._rules.multipliers import Multipliers
from driftcheck.proof._rules.polynomials import (
    Translation,
    as_node,
    cases,
    rescaled,
    scalar_region,
    simplified,
)

if TYPE_CHECKING:
    from driftcheck.proof._rules.search import Prover

MAX_VECTORS = 40
_MINORS = 3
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
    with suppress(TooLarge):
        gram = Gram(goal, lambda term: prover.name(term, goal))
        scalar = gram.scalar.assuming(*gram.minors(1), *gram.squares)
        if not prover.seems_false(scalar) and prover.holds(scalar):
            yield Plan("vectors", "expand the norms and inner products", [scalar], final=True)
        search = _Refutation(prover.effort, prover.tick)
        if search.covers(gram):
            text = "a combination of the hypotheses and of squares, confirmed by exact LDL"
            yield Plan("semidefinite certificate", text, [], final=True)
        elif not search.is_hopeless:
            order = _MINORS if len(gram.basis) <= _MINORS else 2
            text = "a Gram matrix has no negative principal minor"
            for facts in dict.fromkeys([tuple(gram.cauchy_schwarz()), tuple(gram.minors(order))]):
                if facts:
                    yield Plan("vectors", text, [scalar.assuming(*facts)], "cauchy-schwarz")


class _Refutation:
    """Shows that the facts and the opposite of the claim cannot hold together."""

    def __init__(self, effort: int, tick: Callable[[], None]) -> None:
        self._excesses, self._tick = _EXCESS_DEGREES[min(effort, 2)], tick
        self.is_hopeless = False

    def covers(self, gram: Gram) -> bool:
        for case in cases([Node("not", gram.scalar.claim), *gram.scalar.facts]):
            translation = Translation(case, gram.entries, gram.cauchy_schwarz)
            if not self._refutes(translation.system, _MAX_BOUNDARIES):
                self.is_hopeless &= translation.is_faithful and not translation.has_norms
                return False
        return True

    def _refutes(self, system: System, boundaries: int) -> bool:
        system = rescaled(simplified(system))
        if scalar_region(system).is_empty:
            return True
        search = Multipliers(system, self._tick)
        needed = search.needed()
        self.is_hopeless = needed is None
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
