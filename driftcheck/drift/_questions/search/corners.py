"""Where a formula is likely to be least: at the ends of its range, its kinks, and its flats."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

import sympy as sp

from driftcheck.drift._model import Expr
from driftcheck.drift._processes.system.facts import switches
from driftcheck.drift._processes.system.floats import Points, evaluate

_MAX_BRANCHES = 6
_MAX_CORNERS = 60
_MAX_SIZE = 600  # operations; algebra on a longer formula takes too long
_MAX_SOLVED, _MAX_QUADRATIC = 100, 25  # likewise, for its roots
_FAR = 1e6


def branches(value: Expr) -> Iterator[Expr]:
    """The smooth formulas that `value` is pieced together from."""

    def every(part: Expr) -> Iterator[Expr]:
        if (switch := next(switches(part), None)) is None:
            yield part
        else:
            for branch in (switch.then, switch.otherwise):
                yield from every(part.xreplace({switch.node: branch}))

    return itertools.islice(every(value), _MAX_BRANCHES)


def branch_at(value: Expr, point: Points) -> Expr:
    """The smooth formula that `value` is near this point."""
    while (switch := next(switches(value), None)) is not None:
        value = value.xreplace(
            {switch.node: switch.then if evaluate(switch.test, point) else switch.otherwise}
        )
    return value


def boundaries(*values: Expr) -> list[Expr]:
    """Formulas that are 0 where a comparison in these turns, or where they have a kink."""
    tests = (switch.test for value in values for switch in switches(value))
    return list(dict.fromkeys(test.lhs - test.rhs for test in tests if test.is_Relational))


@lru_cache(maxsize=4096)
def roots(value: Expr, variable: Expr) -> tuple[Expr, ...]:
    """Those that are linear or quadratic."""
    found: list[Expr] = []
    for branch in branches(value) if value.has(variable) else ():
        if sp.count_ops(branch) > _MAX_SOLVED:
            continue
        top = sp.numer(sp.together(branch))
        if top.is_polynomial(variable) and 1 <= (poly := sp.Poly(top, variable)).degree() <= 2:
            a, b, c = (poly.coeff_monomial(variable**power) for power in (2, 1, 0))
            if a == 0:
                found.append(sp.cancel(-c / b) if top.is_polynomial() else -c / b)
            elif sp.count_ops(top) <= _MAX_QUADRATIC and top.is_polynomial():
                found += [root for root in sp.roots(poly) if not root.has(sp.I)]
    return tuple(dict.fromkeys(found))


def far_limit(value: Expr, variable: Expr, direction: int, point: Points) -> Expr | None:
    """The limit as one variable grows, if `value` ends as a rational function with one."""
    value = branch_at(value, {**point, variable: direction * _FAR})
    if not value.has(variable):
        return value
    if value.is_polynomial(variable) or not value.is_rational_function(variable):
        return None
    top, bottom = (sp.Poly(part, variable) for part in sp.fraction(sp.together(value)))
    if top.degree() > bottom.degree():
        return None
    return sp.cancel(top.LC() / bottom.LC()) if top.degree() == bottom.degree() else sp.S.Zero


def corners(
    value: Expr, variables: Sequence[Expr], edges: Iterable[Expr], point: Points
) -> list[Expr]:
    """Values without the variables. `edges` are 0 on the boundary; `point` is a typical state."""
    found = itertools.islice(_corners(value, variables, list(edges), point), _MAX_CORNERS)
    return [
        each for each in dict.fromkeys(found) if not each.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I)
    ]


def _corners(
    value: Expr, variables: Sequence[Expr], edges: list[Expr], point: Points
) -> Iterator[Expr]:
    variable = next((each for each in variables if value.has(each)), None)
    if variable is None:
        yield value
        return
    yield sp.nan  # so that a dead end counts towards the limit too
    if sp.count_ops(value) > _MAX_SIZE:
        return
    others = [each for each in variables if each != variable]
    slopes = (b.diff(variable) for b in branches(value) if b.is_rational_function(variable))
    places = [
        root for edge in (*edges, *boundaries(value), *slopes) for root in roots(edge, variable)
    ]
    for place in dict.fromkeys(places):
        try:
            there = value.xreplace({variable: place})
            left = [edge.xreplace({variable: place}) for edge in edges]
        except (TypeError, ValueError):  # undefined there
            continue
        yield from _corners(there, others, [edge for edge in left if edge.has(*others)], point)
    for direction in (1, -1):
        if (limit := far_limit(value, variable, direction, point)) is not None:
            yield from _corners(
                limit, others, [edge for edge in edges if not edge.has(variable)], point
            )
