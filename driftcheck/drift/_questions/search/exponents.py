"""Values of eta for potentials of the form exp(eta V)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import sympy as sp

from driftcheck.drift._model import Expr, NoClosedForm
from driftcheck.drift._model.process import Floats
from driftcheck.drift._processes.system.floats import Points, evaluate
from driftcheck.drift._processes.system.provable import Symbolic
from driftcheck.drift._questions.search.constants import rounded_down
from driftcheck.drift._questions.search.corners import branch_at
from driftcheck.drift._questions.search.grid import Grid
from driftcheck.drift._theorems.hypotheses import fresh

_TRIED = np.geomspace(1e-3, 8, 120)
_STATES = 300


def smallest_mgf(process: Symbolic, grid: Grid, change: Expr) -> list[Expr]:
    """Where E exp(eta * change) is least: as a formula if there is one, and as numbers."""
    eta = fresh(process.goal, "eta")
    if (mgf := _mgf(process, change, eta)) is None:
        return []
    states = grid.states.take(slice(None, None, len(grid.states.group) // _STATES + 1))
    worst = _over_rates(mgf, eta, states.points)
    found = [
        root
        for root in _roots(_interior(mgf, eta, grid).diff(eta), eta, grid)
        if evaluate(root, grid.typical) > 0
    ]
    if worst.min() < 1:
        best = _TRIED[worst.argmin()]
        found += [rounded_down(best * share, 2) for share in (1, 0.5)]
    return found[:2]


def unit_mgf(process: Symbolic, grid: Grid, change: Expr, exact: bool) -> list[Expr]:
    """Where it is 1 again, away from the boundaries. Unless `exact`, just below that will do."""
    eta = fresh(process.goal, "eta")
    if (mgf := _mgf(process, change, eta)) is None:
        return []
    inside = _interior(mgf, eta, grid)
    found = list(
        _roots(
            sp.expand_log(sp.log(inside), force=True) if isinstance(inside, sp.exp) else inside - 1,
            eta,
            grid,
        )
    )
    if not found and not exact:
        below = _TRIED[_over_rates(mgf, eta, grid.typical) < 1]
        found = [rounded_down(rate, 2) for rate in below[-1:]]
    return found


def _mgf(process: Symbolic, change: Expr, eta: Expr) -> Expr | None:
    try:
        form = process.means(sp.exp(eta * change), True)[0]
    except NoClosedForm:
        return None
    return sp.Piecewise((form.value, sp.And(*form.requires)), (sp.oo, True))


def _interior(mgf: Expr, eta: Expr, grid: Grid) -> Expr:
    return sp.powsimp(branch_at(mgf, {**grid.typical, eta: _TRIED[0]}))


def _over_rates(mgf: Expr, eta: Expr, points: Points) -> Floats:
    """The largest value over the points, for each rate that is tried."""
    values = evaluate(mgf, {**points, eta: _TRIED[:, np.newaxis]}) + np.zeros((len(_TRIED), 1))
    return np.where(np.isnan(values), np.inf, values).max(axis=1, initial=0)


def _roots(value: Expr, eta: Expr, grid: Grid) -> Iterator[Expr]:
    """Other than 0, where `value` is a short polynomial in eta or in exp(eta), times a constant."""
    if value.has(*grid.goal.variables) or sp.count_ops(value) > 60:
        return
    z = sp.Dummy(positive=True)
    top = sp.numer(sp.together(sp.expand(value, power_base=False).subs(sp.exp(eta), z)))
    for factor in sp.Mul.make_args(sp.factor(top)):
        unknown = z if factor.has(z) else eta
        if (
            factor.has(z) != factor.has(eta)
            and factor.is_polynomial(unknown)
            and sp.degree(factor, unknown) <= 2
        ):
            for root in sp.roots(sp.Poly(factor, unknown)):
                root = sp.factor(root)
                rate = sp.log(root) if unknown is z else root
                if np.isfinite(size := evaluate(rate, grid.typical)) and abs(size) > 1e-12:
                    yield rate
