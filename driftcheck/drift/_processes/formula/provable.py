"""A formula process as the proof checker sees it, for conditions on an MGF or on the start."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy as sp

from driftcheck.drift._model import (
    Case,
    ClosedForm,
    Condition,
    Expr,
    Goal,
    NoClosedForm,
    Point,
    primed,
)
from driftcheck.drift._model.numbers import simplest
from driftcheck.drift._processes.formula.closed_form import conditional_mgf
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.formula import symbol

# On a lattice, y is this integer times the spacing. A formula process has no parameter that
# could share the name.
_INDEX = symbol("n")


@dataclass(frozen=True)
class ProvableFormula:
    """A region must be `y < high`, or that and `y >= low`."""

    process: FormulaProcess

    def cases(self, goal: Goal, condition: Condition) -> Iterator[Case]:
        process = self.process
        y, k, spacing = process.y, process.k, process.spacing
        start = {y: process.initial, k: sp.S.Zero}
        if condition.sense == "start":
            yield Case(start)
            return
        (low, end), (floor, high) = _ends(condition.region, y), process.bounds
        low, variable = sp.Max(low, floor), y if spacing is None else _INDEX
        if spacing is None:
            empty, domain = low >= end or low > high, [y < end if end <= high else y <= high]
        else:
            low = sp.ceiling(low / spacing)
            high = sp.Min(sp.ceiling(end / spacing) - 1, sp.floor(high / spacing))
            empty, domain = low > high, [variable <= high]
        domain += [variable >= low] if low.is_finite else []
        values = {} if spacing is None else {y: variable * spacing}
        if not process.depends_on_k:
            yield from [] if empty else [Case(values, tuple(domain), frozenset({_INDEX}))]
            return
        assert goal.horizon is not None
        last = max(goal.horizon - 1, 0)
        scope = f", for all k up to {last:,}"
        if last and not empty:
            yield Case(values, (*domain, k >= 1, k <= last), frozenset({_INDEX, k}), scope)
        # At k = 0 the process is at its start and nowhere else.
        yield Case(start, (condition.region.subs(start),), scope=scope)

    def expectations(self, goal: Goal, condition: Condition) -> Iterator[ClosedForm]:
        process, after = self.process, primed(self.process.y)
        exponent = sp.expand_log(sp.log(condition.integrand), force=True)
        eta = exponent.diff(after)
        if not (eta.is_number and eta.is_positive):
            raise NoClosedForm("the left side is not an MGF")
        origin = sp.expand(-exponent.subs(after, 0) / eta)
        lowest = sp.Max(_ends(condition.region, process.y)[0], process.bounds[0])
        form = conditional_mgf(process, eta, origin, lowest)
        if sp.false in form.requires:
            raise NoClosedForm("eta is past the range in which the closed form holds")
        yield replace(form, valid=sp.And(*(noise.law.valid for noise in process.noises)))

    def can_occur(self, goal: Goal, point: Point) -> bool:
        """Without a search, only the start is sure."""
        return bool(point[self.process.y] == self.process.initial and point[self.process.k] == 0)

    def point(self, y: float, k: int) -> Point:
        """The exact state that a float stands for."""
        process, value = self.process, sp.Rational(simplest(y))
        if y == float(process.initial):
            value = process.initial
        elif process.spacing is not None:
            value = sp.floor(value / process.spacing + sp.S.Half) * process.spacing
        return {process.y: value, process.k: sp.Integer(k)}


def _ends(region: Expr, y: Expr) -> tuple[Expr, Expr]:
    ends = {">=": -sp.oo, "<": sp.oo}
    for part in sp.And.make_args(region):
        if not isinstance(part, sp.Ge | sp.Lt) or part.lhs != y or not part.rhs.is_number:
            raise NoClosedForm("the region is not an interval of Y")
        ends[part.rel_op] = part.rhs
    return ends[">="], ends["<"]
