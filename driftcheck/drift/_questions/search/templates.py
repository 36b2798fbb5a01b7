"""Potentials with unknown coefficients: linear, quadratic, and linear plus an exponential.

A linear program at one value of the parameters finds the best coefficients on the test states.
The constraints that bind there are then solved as equations, with the parameters symbolic.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from driftcheck.drift._model import Expr, Goal
from driftcheck.drift._model.process import Floats
from driftcheck.drift._processes.system.floats import evaluate
from driftcheck.drift._questions.search.corners import branch_at, far_limit
from driftcheck.drift._questions.search.grid import FAR, FAR_VALUE, Grid, meets
from driftcheck.drift._theorems.hypotheses import unless_hit

_MAX_QUADRATIC = 4  # variables
_MAX_EQUATIONS = 30
_MAX_SIZE = 80  # operations; a longer potential is an accident of the test states
_MAX_TERMS = 40  # of a coefficient, as a polynomial in the parameters
_MAX_DIGITS = 12  # past this an exact coefficient is of no more use than a rounded one


class Rows(NamedTuple):
    """At each of `states`, the combination of `terms` is to be at least `level`, or at most."""

    terms: Sequence[Expr]
    states: np.ndarray
    level: int


def bases(goal: Goal, variables: Sequence[Expr], upper: bool) -> Iterator[list[Expr]]:
    linear = [sp.S.One, *variables]
    yield linear
    if len(variables) <= _MAX_QUADRATIC:
        products = [a * b for a, b in itertools.combinations_with_replacement(variables, 2)]
        # Where faces meet, a polynomial may only fit if it drops to 0 on entering the target.
        drop = [unless_hit(goal, sp.S.One)] * (upper and len(variables) > 1)
        yield linear + products + drop


def best(
    grid: Grid, basis: Sequence[Expr], drifts: Sequence[Expr], starts: Sequence[Expr], upper: bool
) -> Expr | None:
    """The combination of `basis` with the best bound. `drifts` and `starts` are its means."""
    from scipy.optimize import linprog

    groups, side = _constraints(grid, basis, drifts, upper), 1 if upper else -1
    matrix = np.vstack([_numbers(grid, rows) for rows in groups])
    levels = np.concatenate([np.full(len(rows.states), rows.level) for rows in groups])
    cost = np.array([float(evaluate(each, grid.typical)) for each in starts])
    usable = np.flatnonzero(np.isfinite(matrix).all(axis=1))
    if not len(usable) or not np.isfinite(cost).all():
        return None
    scale = side / np.maximum(np.abs(matrix[usable]).max(axis=1), 1e-300).clip(min=1e-6)
    found = linprog(
        side * cost, -matrix[usable] * scale[:, None], -levels[usable] * scale, bounds=(None, None)
    )
    if found.status != 0:
        return None
    places = [(rows, state) for rows in groups for state in rows.states]
    binding = np.flatnonzero(found.ineqlin.residual < 1e-9 * (1 + np.abs(found.x).max()))
    # Those with a multiplier fix the optimum. Among the rest, states near a boundary come first.
    order = sorted(
        binding.tolist(),
        key=lambda i: (
            found.ineqlin.marginals[i] > -1e-12,
            grid.labels.picks[places[usable[i]][1]].sum(),
        ),
    )
    chosen = _independent(matrix[usable] * scale[:, None], order)
    exact = _solved(grid, basis, [places[usable[i]] for i in chosen])
    if exact is not None:
        is_short = all(len(str(n)) <= _MAX_DIGITS for n in exact.atoms(sp.Rational))
        is_rational = all(each.exp.is_Integer for each in exact.atoms(sp.Pow, sp.exp))
        if grid.goal.parameters:
            return exact if sp.count_ops(exact) <= _MAX_SIZE else None
        if is_short and is_rational:
            return exact
    return sp.Add(
        *(
            sp.Rational(f"{x:.6g}") * term
            for x, term in zip(found.x, basis, strict=True)
            if abs(x) > 1e-9
        )
    )


def solving(grid: Grid, basis: Sequence[Expr], drifts: Sequence[Expr]) -> Expr | None:
    """The combination whose drift is 1 at the states nearest to the boundaries, and 0 beyond."""
    near = np.argsort(grid.labels.picks.sum(axis=1), kind="stable")[:6]
    groups = _constraints(grid, basis, drifts, upper=False)
    return _solved(
        grid,
        basis,
        [(rows, state) for rows in groups[::-1] for state in near if state in rows.states],
    )


def _constraints(
    grid: Grid, basis: Sequence[Expr], drifts: Sequence[Expr], upper: bool
) -> list[Rows]:
    size, at = len(grid.labels), {**grid.reference, FAR: FAR_VALUE}
    groups = [Rows(drifts, np.arange(size), 1)]
    for state, needs in grid.extremes:
        after = at | {name: evaluate(value, at) for name, value in state.items()}
        landing = np.flatnonzero(meets(needs, at, size) & evaluate(grid.goal.target, after))
        groups.append(Rows([term.xreplace(state) for term in basis], landing, 0))
    return groups + [Rows(basis, np.arange(size), 0)] * upper


def _numbers(grid: Grid, rows: Rows) -> Floats:
    at = {name: row[rows.states] for name, row in grid.reference.items()} | {FAR: FAR_VALUE}
    return np.array([evaluate(term, at) + np.zeros(len(rows.states)) for term in rows.terms]).T


def _independent(matrix: Floats, order: Sequence[int]) -> list[int]:
    chosen: list[int] = []
    for row in order:
        if len(chosen) < matrix.shape[1] and np.linalg.matrix_rank(
            matrix[[*chosen, row]], tol=1e-7
        ) > len(chosen):
            chosen.append(row)
    return chosen


def _solved(grid: Grid, basis: Sequence[Expr], places: Sequence[tuple[Rows, int]]) -> Expr | None:
    """With each of these constraints as an equation, as far as they are independent."""
    equations = []
    hidden: dict[Expr, Expr] = {}

    def hide(part: Expr) -> Expr:
        """Linear algebra is quick only on rational functions, so anything else gets a name."""
        base, power = part.as_base_exp()
        shift, rest = power.as_coeff_Add()
        whole = shift if shift.is_Integer and rest != 0 else sp.S.Zero
        return hidden.setdefault(base ** (rest + shift - whole), sp.Dummy()) * base**whole

    for rows, state in places[:_MAX_EQUATIONS]:
        point = {name: row[state] for name, row in grid.reference.items()} | {FAR: FAR_VALUE}
        terms = (branch_at(sp.S(term), point).xreplace(grid.labels[state]) for term in rows.terms)
        equations.append([*(_rational(term, hide) for term in terms), rows.level])
    if not equations or (matrix := sp.Matrix(equations)).has(sp.nan, sp.zoo) or len(hidden) > 4:
        return None
    values = {
        place: far_limit(value, FAR, 1, {}) if value.has(FAR) else value
        for place, value in _eliminated(matrix).items()
    }
    if not values or None in values.values():
        return None
    shown = {name: part for part, name in hidden.items()}
    return sp.Add(*(sp.factor(value).xreplace(shown) * basis[i] for i, value in values.items()))


def _eliminated(matrix: sp.Matrix) -> dict[int, Expr]:
    """The unknowns that the first independent rows fix; none if they are too long to be of use.

    The entries are rational functions. sympy's own elimination can take minutes on them.
    """
    names = sorted(matrix.free_symbols, key=str) or [sp.Dummy()]
    ring = fmpq_mpoly_ctx.get(("x", len(names)))

    def polynomial(value: Expr) -> fmpq_mpoly:
        terms = sp.Poly(value, *names).terms()
        return ring.from_dict({powers: fmpq(c.p, c.q) for powers, c in terms})

    def formula(value: fmpq_mpoly) -> Expr:
        terms = {
            tuple(map(int, powers)): sp.Rational(int(c.p), int(c.q)) for powers, c in value.terms()
        }
        return sp.Poly.from_dict(terms, *names).as_expr()

    def cleared(row: list[fmpq_mpoly], pivot: list[fmpq_mpoly], place: int) -> list[fmpq_mpoly]:
        row = [a * pivot[place] - b * row[place] for a, b in zip(row, pivot, strict=True)]
        common = reduce(fmpq_mpoly.gcd, row)
        return [each / common for each in row] if common else row

    pivots: dict[int, list[fmpq_mpoly]] = {}
    for entries in matrix.tolist():
        pairs = [tuple(map(polynomial, each.as_numer_denom())) for each in entries]
        multiple = reduce(lambda a, b: a * b / a.gcd(b), (bottom for _, bottom in pairs))
        row = [top * multiple / bottom for top, bottom in pairs]
        for place, pivot in pivots.items():
            row = cleared(row, pivot, place)
        if (first := next((i for i, each in enumerate(row[:-1]) if each), None)) is not None:
            pivots = {i: cleared(pivot, row, first) for i, pivot in pivots.items()} | {first: row}
        if any(len(each) > _MAX_TERMS for pivot in pivots.values() for each in pivot):
            return {}
    return {place: formula(row[-1]) / formula(row[place]) for place, row in pivots.items()}


def _rational(value: Expr, hide: Callable[[Expr], Expr]) -> Expr:
    if value.is_Rational or value.is_Symbol:
        return value
    if value.is_Add or value.is_Mul or (value.is_Pow and value.exp.is_Integer):
        return value.func(*(_rational(arg, hide) for arg in value.args))
    return hide(value)
