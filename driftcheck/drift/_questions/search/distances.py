"""Potentials that the target itself suggests."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import sympy as sp

from driftcheck.drift._model import Expr, Goal

_MOST = 5


def distances(goal: Goal, denominator: Callable[[Expr], int | None]) -> list[Expr]:
    """Formulas that are positive off the target and not in it, or that rise away from it."""
    found = _distances(goal.target.to_nnf(simplify=False), goal, denominator)
    return [each for each in dict.fromkeys(found) if each.has(*goal.variables)][:_MOST]


def _distances(
    target: Expr, goal: Goal, denominator: Callable[[Expr], int | None]
) -> Iterator[Expr]:
    if isinstance(target, sp.And | sp.Or):
        parts = [list(_distances(part, goal, denominator))[:2] for part in target.args]
        for chosen in itertools.islice(itertools.product(*parts), 2):
            if isinstance(target, sp.Or):
                yield from (sp.Mul(*chosen), sp.Min(*chosen))
            else:
                yield sp.Add(*chosen)
                yield sp.Add(*(sp.Max(each, 0) for each in chosen))
        if isinstance(target, sp.Or):
            yield from (part[0] for part in parts if part)
    elif isinstance(target, sp.Eq):
        gap = target.lhs - target.rhs
        yield from (gap, -gap, abs(gap), gap**2)
    elif isinstance(target, sp.Lt | sp.Le | sp.Gt | sp.Ge):
        gap = target.lts - target.gts
        q = denominator(gap) if isinstance(target, sp.Lt | sp.Gt) else None
        yield gap + (sp.Rational(1, q) if q else 0)
        level, size = gap.as_independent(*goal.variables, as_Add=True)
        # In "y <= epsilon" the size y is what shrinks by a factor.
        if level.could_extract_minus_sign() and not size.could_extract_minus_sign():
            yield size
            if isinstance(size, sp.Abs) or size.as_base_exp()[1] == sp.S.Half:
                yield size**2
