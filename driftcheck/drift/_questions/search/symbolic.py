"""Guesses at potentials and constants for a process given by formulas."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, cached_property

import numpy as np
import sympy as sp

from driftcheck.drift._model import Condition, Expr, Goal, NoClosedForm, primed
from driftcheck.drift._model.estimate import DEAD_ENDS, Estimate, Sense, Shape
from driftcheck.drift._processes.system.expectation import tidy
from driftcheck.drift._processes.system.floats import evaluate, fails
from driftcheck.drift._processes.system.provable import Symbolic
from driftcheck.drift._questions.search import exponents, templates
from driftcheck.drift._questions.search.constants import below, rounded_down
from driftcheck.drift._questions.search.corners import boundaries, corners, far_limit
from driftcheck.drift._questions.search.distances import distances
from driftcheck.drift._questions.search.grid import FAR, Grid, Sample
from driftcheck.drift._theorems.hypotheses import fall, unless_hit
from driftcheck.formula import symbol

_KEPT = 3  # guesses at one constant


class SymbolicEstimate:
    """`claims` holds the user's bounds on E[T], each with whether it is an upper one.

    `fallback` guesses the means that have no closed form.
    """

    def __init__(
        self,
        process: Symbolic,
        goal: Goal,
        claims: Sequence[tuple[bool, Expr]],
        fallback: Estimate | None,
    ) -> None:
        self._process, self._goal, self._claims, self._fallback = process, goal, claims, fallback
        self._moving = [
            each for each in goal.variables if each != symbol("k") or len(goal.variables) == 1
        ]
        self.least = cache(self._least)
        self.potentials = cache(self._potentials)
        self._corners = cache(self._at_corners)
        self._drift = cache(self._exact_drift)

    @cached_property
    def grid(self) -> Grid:
        return Grid(self._process)

    def is_plausible(self, condition: Condition) -> bool:
        """False if the condition fails at a test point, which spares the prover."""
        goal, integrand = self._goal, condition.integrand
        if condition.sense.endswith("mean"):
            forms = self._forms(integrand, condition.is_upper, condition.sense == "start mean")
            points = (self.grid.states if condition.sense == "mean" else self.grid.starts).points
            if not forms and condition.sense == "mean":
                return self._fallback is not None and not sp.S(condition.bound).has(
                    *goal.parameters
                )
            return any(not fails(condition.compare(form), points).any() for form in forms)
        if condition.region is not sp.true and condition.sense == "start":
            return self._holds_in_range(condition)
        stepping = integrand.has(*map(primed, goal.variables))
        sample = (
            self.grid.starts
            if condition.sense == "start"
            else self.grid.steps
            if stepping
            else self.grid.states
        )
        return not fails(condition.compare(integrand), sample.points).any()

    def claimed(self, upper: bool) -> list[Expr]:
        return [
            bound
            for is_upper, bound in self._claims
            if is_upper == upper and not bound.has(sp.Sum, sp.harmonic)
        ]

    def is_integer(self, value: Expr) -> bool:
        return self._process.given.denominator(value) == 1

    def means(self, integrand: Expr, upper: bool) -> list[Expr]:
        return self._forms(integrand, upper, False)

    def at_start(self, value: Expr, upper: bool) -> list[Expr]:
        counted = self._forms(unless_hit(self._goal, value), upper, True)
        points, compare = self.grid.starts.points, sp.Ge if upper else sp.Le
        plain = [
            form
            for form in self._forms(value, upper, True)
            if not counted
            or any(not fails(compare(form, each, evaluate=False), points).any() for each in counted)
        ]
        return [_short(each) for each in (*plain, *counted)]

    def most(self, integrand: Expr, sense: Sense, per: Expr = 1) -> list[Expr]:
        return [-each for each in self.least(-integrand, sense, per)]

    def rates(self, change: Expr) -> list[Expr]:
        return exponents.smallest_mgf(self._process, self.grid, change)

    def contractions(self, potential: Expr) -> list[tuple[Expr, Expr]]:
        found, after = [], self._goal.after(potential)
        for mean in self.means(after, upper=True)[:1]:
            factors = list(dict.fromkeys(self._growth(mean, potential)))
            rests = {g: sp.factor(sp.expand(mean - g * potential)) for g in factors}
            if exact := [(g, b) for g, b in rests.items() if not b.has(*self._moving)]:
                return exact
            for g in (*factors, *((1 + each) / 2 for each in factors)):
                found += [(g, b) for b in self.most(after - g * potential, "mean")[:1]]
        return found

    def _growth(self, mean: Expr, potential: Expr) -> Iterator[Expr]:
        """What E V' / V tends to, far out."""
        for variable in filter(potential.has, self._moving):
            for side in (1, -1):
                limit = far_limit(mean / potential, variable, side, self.grid.typical)
                if limit is not None and not limit.has(*self._moving):
                    yield sp.factor(limit)
        far = self.grid.states.take(self.grid.states.far)
        if len(self._moving) > 1 and len(far.group):
            with suppress(ValueError):
                yield -rounded_down(-np.nanmax(evaluate(mean / potential, far.points)), 3)

    def _forms(self, integrand: Expr, upper: bool, at_start: bool) -> list[Expr]:
        try:
            return [form.value for form in self._process.means(sp.S(integrand), upper, at_start)]
        except NoClosedForm:
            return []

    def _holds_in_range(self, condition: Condition) -> bool:
        own = sorted(condition.region.free_symbols - {*self._goal.parameters}, key=str)
        if len(own) != 1:
            return True
        points = {name: row[::40, None] for name, row in self.grid.starts.points.items()}
        points[own[0]] = np.array([0, 1, 2, 3, 4, 6, 9, 19, 49, 98, 99, 999.0])
        return not (
            fails(condition.compare(condition.integrand), points)
            & evaluate(condition.region, points)
        ).any()

    def _least(self, integrand: Expr, sense: Sense, per: Expr = 1) -> list[Expr]:
        if sense == "mean" and self._fallback and not self.means(integrand, upper=False):
            return list(self._fallback.least(integrand, sense, per))
        found: dict[Expr, float] = {}
        for value, sample, pool in self._pools(sp.S(integrand), sense, sp.S(per)):
            found |= below(value, sample, pool, self._goal.parameters)
        ranked = sorted(found, key=lambda each: (-round(found[each], 9), sp.count_ops(each)))
        distinct = [
            each
            for i, each in enumerate(ranked)
            if not i or abs(found[each] - found[ranked[i - 1]]) > 1e-9
        ]
        return [_short(self._process.given.settled(each)) for each in distinct[:_KEPT]]

    def _at_corners(self, value: Expr, on_target: bool = False) -> list[Expr]:
        if value.could_extract_minus_sign():  # the least and the greatest are at the same corners
            return [-each for each in self._corners(-value, on_target)]
        edges = boundaries(self._goal.target) if on_target else self.grid.edges
        return corners(value, self._goal.variables, edges, self.grid.typical)

    def _pools(
        self, integrand: Expr, sense: Sense, per: Expr
    ) -> Iterator[tuple[Expr, Sample, list[Expr]]]:
        """The formula to bound, the points to test it at, and the guesses."""
        grid, goal, at_corners = self.grid, self._goal, self._corners
        if sense == "mean":
            for form in self.means(integrand, upper=False):
                ratio = _divided(form, self._process.facts.settled(per))
                yield ratio, grid.states, at_corners(ratio)
        elif sense == "start":
            ends = [
                {s.symbol: s.law.support[side] for s in self._process.system.starts}
                for side in (0, 1)
            ]
            pool = [integrand.xreplace(end).xreplace(end) for end in ends]
            yield (
                integrand,
                grid.starts,
                [each for each in pool if not each.has(sp.oo, -sp.oo, sp.nan)],
            )
        elif not integrand.has(*map(primed, goal.variables)):
            yield integrand, grid.states, at_corners(integrand)
        else:
            defined = integrand.replace(
                lambda p: isinstance(p, sp.Piecewise) and p.has(sp.nan), lambda p: p.args[0][0]
            )
            there = defined.xreplace({primed(each): each for each in goal.variables})
            pool = at_corners(there, True) + at_corners(there)
            for state, _ in grid.extremes[:8]:
                with suppress(TypeError, ValueError):
                    pool += at_corners(
                        defined.xreplace({primed(v): value for v, value in state.items()})
                    )
            yield integrand, grid.steps, [each for each in pool if not each.has(FAR)]

    def _potentials(self, shape: Shape) -> list[Expr]:
        goal = self._goal
        if goal.potential is not None:
            return [goal.potential]
        near = distances(goal, self._process.given.denominator)
        if shape == "distance":
            return (
                near
                if goal.target is not sp.false
                else [sp.Add(*(each**2 for each in self._moving))]
            )
        if shape == "exponential":
            return [each for distance in near[:2] for each in self._growing(distance)]
        upper = shape == "upper"
        found = [*near, *self._from_claims(upper), *self._fitted(upper), *self._solution]
        found += [] if upper else [unless_hit(goal, sp.S.One)]
        return [
            each for each in dict.fromkeys(found) if each is not None and each.has(*goal.variables)
        ]

    def _from_claims(self, upper: bool) -> Iterator[Expr]:
        """A claimed bound is a potential, once the start's parameters are read as the state."""
        states = {start: name for name, start in self._goal.start.items() if start.is_Symbol}
        yield from (bound.xreplace(states) for bound in self.claimed(upper))

    def _exact_drift(self, term: Expr) -> Expr | None:
        with suppress(NoClosedForm):
            form = self._process.means(fall(self._goal, term), False)[0]
            return form.value if form.exact else None
        return None

    def _fitted(self, upper: bool) -> Iterator[Expr | None]:
        for basis in templates.bases(self._goal, self._moving, upper):
            drifts = list(map(self._drift, basis))
            starts = [form for term in basis for form in self._forms(term, upper, True)[:1]]
            if len(self.grid.labels) and None not in drifts and len(starts) == len(basis):
                with suppress(*DEAD_ENDS):
                    yield templates.best(self.grid, basis, drifts, starts, upper)

    @cached_property
    def _solution(self) -> list[Expr | None]:
        """For a walk with a bias, the mean time itself is linear plus an exponential."""
        if len(self._moving) > 1 or not len(self.grid.labels):
            return []
        (y,) = self._moving
        found = []
        for rate in exponents.unit_mgf(self._process, self.grid, primed(y) - y, exact=True)[:1]:
            basis = [sp.S.One, y, sp.exp(rate) ** y]
            if self._process.system.lattice[y.name] and None not in (
                drifts := list(map(self._drift, basis))
            ):
                found.append(templates.solving(self.grid, basis, drifts))
        return found

    def _growing(self, distance: Expr) -> Iterator[Expr]:
        rates = exponents.unit_mgf(
            self._process, self.grid, fall(self._goal, distance), exact=False
        )
        tops = self.most(distance, "start")[:1]
        # It is made 1 at the start, so that c is not too small for the search to see.
        yield from (
            sp.exp(rate) ** (sum(tops) - distance)
            for rate in rates
            if evaluate(rate, self.grid.typical) > 0
        )
        yield -distance
        yield from ((top - distance) ** 2 for top in tops)


def _divided(value: Expr, per: Expr) -> Expr:
    if per == 1:
        return value
    ratio = value / per
    return sp.factor(ratio) if ratio.is_rational_function() else tidy(ratio)


def _short(value: Expr) -> Expr:
    if sp.count_ops(value) > 60 or not value.is_rational_function():
        return value
    return min((value, sp.factor(value)), key=sp.count_ops)
