"""What is known at a state, and what the prover draws from it."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, reduce
from typing import Any, NamedTuple

import sympy as sp

from driftcheck.drift._model import Expr
from driftcheck.drift._processes.implication import decide
from driftcheck.drift._processes.system.floats import Points, evaluate, fails
from driftcheck.drift._processes.system.system import denominator
from driftcheck.errors import InputError
from driftcheck.findings import Verdict
from driftcheck.formula import from_sympy, symbol

# These questions are linear or nearly so, and there are many. A miss only weakens what is known.
_SECONDS = 1.0


class Switch(NamedTuple):
    """`node` equals `then` where `test` holds, and `otherwise` elsewhere."""

    node: Expr
    test: Expr
    then: Expr
    otherwise: Expr


def switches(value: Expr) -> Iterator[Switch]:
    """The kinks and jumps of a formula, inner ones first."""
    for node in dict.fromkeys(sp.postorder_traversal(value)):
        if isinstance(node, sp.Max | sp.Min):
            first, rest = node.args[0], node.func(*node.args[1:])
            yield Switch(node, first >= rest if node.func is sp.Max else first <= rest, first, rest)
        elif isinstance(node, sp.Abs):
            yield Switch(node, node.args[0] >= 0, node.args[0], -node.args[0])
        elif isinstance(node, sp.sign):
            below = sp.Piecewise((-1, node.args[0] < 0), (0, True))
            yield Switch(node, node.args[0] > 0, sp.S.One, below)
        elif isinstance(node, sp.Rel):
            yield Switch(node, node, sp.true, sp.false)


@dataclass(frozen=True)
class Facts:
    """Conditions that hold, on names that are multiples of 1/q for their q in `lattice`.

    `seen` holds simulated points. A claim that fails at one is not taken to the prover.
    """

    known: tuple[Expr, ...]
    lattice: Mapping[str, int | None]
    seen: Points = field(default_factory=dict)

    def given(self, *more: Expr) -> Facts:
        parts = (sp.And.make_args(self._tightened(sp.S(each))) for each in more)
        new = (part for group in parts for part in group if part is not sp.true)
        return replace(self, known=tuple(dict.fromkeys((*self.known, *new))))

    def at(self, values: Mapping[Expr, Expr]) -> Facts:
        return replace(self, known=()).given(*(each.xreplace(values) for each in self.known))

    @property
    def integers(self) -> frozenset[Expr]:
        return frozenset(symbol(name) for name, q in self.lattice.items() if q == 1)

    def denominator(self, value: Expr) -> int | None:
        return denominator(from_sympy(value).tree, self.lattice)

    def imply(self, claim: Expr) -> bool:
        """Whether `claim` is proved. False says nothing."""
        claim = sp.S(claim)
        if claim is sp.true or claim in self.known or sp.false in self.known:
            return True
        if claim is sp.false or self.seem_to_deny(claim):
            return False
        return self._plainly_imply(claim) or _proved(claim, self.known, self.integers)

    def seem_to_deny(self, claim: Expr) -> bool:
        if not self.seen or not sp.Tuple(claim, *self.known).free_symbols <= self.seen.keys():
            return False
        return bool((fails(claim, self.seen) & self._inside).any())

    @cached_property
    def _inside(self) -> Any:
        return reduce(operator.and_, (evaluate(fact, self.seen) for fact in self.known), True)

    def _plainly_imply(self, claim: Expr) -> bool:
        """Whether it is a known polynomial inequality, weakened by a constant."""
        if isinstance(claim, sp.And | sp.Or):
            return (all if isinstance(claim, sp.And) else any)(map(self._plainly_imply, claim.args))
        if not isinstance(claim, sp.Ge | sp.Le | sp.Gt | sp.Lt):
            return False
        room, is_strict = claim.gts - claim.lts, isinstance(claim, sp.Gt | sp.Lt)
        spare = (
            room - (fact.gts - fact.lts)
            for fact in self.known
            if isinstance(fact, sp.Ge | sp.Le | sp.Gt | sp.Lt)
        )
        is_defined = claim.lhs.is_polynomial() and claim.rhs.is_polynomial()
        return bool(is_defined) and any(
            each.is_Rational and (each > 0 if is_strict else each >= 0) for each in spare
        )

    def settled(self, value: Expr) -> Expr:
        """`value` without the branches that are never taken, nor the rounding of integers."""
        value = value.replace(
            lambda node: (
                isinstance(node, sp.floor | sp.ceiling) and self.denominator(node.args[0]) == 1
            ),
            lambda node: node.args[0],
        )
        for switch in switches(value):
            # At a tie the two sides of a kink agree.
            kink = isinstance(switch.node, sp.Max | sp.Min | sp.Abs) and switch.test.is_Relational
            other = switch.test.reversed.func(*switch.test.args) if kink else ~switch.test
            for test, branch in ((switch.test, switch.then), (other, switch.otherwise)):
                if self.imply(test):
                    return self.settled(value.xreplace({switch.node: branch}))
        return value

    def _tightened(self, condition: Expr) -> Expr:
        """On a lattice, a < b is a + 1/q <= b, which reasoning over the reals can use."""
        if isinstance(condition, sp.Not):
            condition = condition.to_nnf(simplify=False)
        if isinstance(condition, sp.And | sp.Or):
            return condition.func(*map(self._tightened, condition.args))
        if isinstance(condition, sp.Lt | sp.Gt) and (
            q := self.denominator(condition.gts - condition.lts)
        ):
            return condition.gts >= condition.lts + sp.Rational(1, q)
        return condition


@lru_cache(maxsize=8192)
def _proved(claim: Expr, known: tuple[Expr, ...], integers: frozenset[Expr]) -> bool:
    try:
        return decide(claim, known, integers, _SECONDS).verdict is Verdict.PROVED
    except InputError:
        return False  # a term that formulas cannot hold, such as 1/0
