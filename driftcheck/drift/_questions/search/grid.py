"""Test points: states of the invariant set at several values of the parameters, and their steps."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from driftcheck._parallel import stream
from driftcheck.drift._model import Expr, primed
from driftcheck.drift._model.process import Floats
from driftcheck.drift._processes.system import samples
from driftcheck.drift._processes.system.floats import Points, evaluate, fails
from driftcheck.drift._processes.system.invariant import next_state, outcomes
from driftcheck.drift._processes.system.provable import Symbolic
from driftcheck.drift._processes.system.system import Values
from driftcheck.drift._questions.search.corners import boundaries, roots
from driftcheck.formula import symbol

FAR = sp.Dummy("far", positive=True)
FAR_VALUE = 10_000.0
_OFFSETS = (0, 1, 2, 3, 5, 10, 30, 100)
_REAL_OFFSETS = (sp.Rational(1, 2), sp.Rational(1, 4), sp.Rational(1, 10), sp.Rational(1, 100))
_NUDGE = 1e-9  # puts a real state just inside an open boundary
_VALUES, _STATES, _VISITS = 15, 1200, 1500
_MODEST = 200  # larger parameters cost floats their digits
_MAX_EXTREMES = 32
_START_DRAWS = 40
_PLOTTED = 200


class Sample(NamedTuple):
    """Points, the parameters' values of each by index, and whether it is far out."""

    points: dict[Expr, Floats]
    group: np.ndarray
    far: np.ndarray

    def take(self, rows: Any) -> Sample:
        return Sample(
            {name: row[rows] for name, row in self.points.items()}, self.group[rows], self.far[rows]
        )


class Grid:
    """`labels` gives each state of `reference` as formulas in the parameters."""

    def __init__(self, process: Symbolic) -> None:
        self._process, self.goal = process, process.goal
        modest = [each for each in process.values if all(abs(v) <= _MODEST for v in each.values())]
        self._rng = stream(0, "grid")
        self.edges = boundaries(*process.facts.known, self.goal.target)
        self._options = {variable: self._coordinates(variable) for variable in self.goal.variables}
        chosen = samples.spread(modest or process.values[:3], _VALUES)
        built = [self._at(values) for values in chosen]
        best = max(
            range(len(built)),
            key=lambda i: (_generic(chosen[i]) * bool(built[i][1]), len(built[i][1])),
        )
        self.reference, self.labels = built[best]
        visits = process.visits[0]
        picked = visits[:, self._rng.permutation(visits.shape[1])[:_VISITS]]
        names = (*self.goal.parameters, *self.goal.variables)
        parts = [*(points for points, _ in built), dict(zip(names, picked, strict=False))]
        self.states = self._sample(
            {name: np.concatenate([part[name] for part in parts]) for name in names}
        )

    @cached_property
    def typical(self) -> dict[Expr, float]:
        """A state of `reference` that is away from the boundaries."""
        size = len(self.labels)
        clear = [np.abs(evaluate(edge, self.reference)) + np.zeros(size) for edge in self.edges]
        room = np.minimum(np.min(clear, axis=0, initial=5.0), 5.0) if clear else np.zeros(size)
        return {
            name: float(row[room.argmax()]) if size else 1.0 for name, row in self.reference.items()
        }

    @cached_property
    def extremes(self) -> list[tuple[dict[Expr, Expr], list[Expr]]]:
        """The next state with each noise at an end of its range, and the conditions on that."""
        process, found = self._process, []
        for drawn, known in outcomes(process.system.noises, process.given):
            left = [noise for noise in process.system.noises if noise.symbol not in drawn]
            for sides in itertools.islice(
                itertools.product((0, 1), repeat=len(left)), _MAX_EXTREMES
            ):
                at = dict(drawn)
                for noise, side in zip(left, sides, strict=True):
                    end = noise.law.support[side].xreplace(at)
                    at[noise.symbol] = sp.sign(end) * FAR if end.is_infinite else end
                real = [noise.symbol for noise in left if not noise.law.discrete]
                try:
                    needs = [fact.xreplace(at) for fact in known.known if not fact.has(*real)]
                    found.append((next_state(process.system, at), needs))
                except (TypeError, ValueError):  # the step is undefined at the very end
                    continue
        return found

    @cached_property
    def steps(self) -> Sample:
        """States with a next state each: drawn ones, and the extremes."""
        stepper, states = self._process.stepper, self.states
        table = stepper.table(len(states.group), {n.name: row for n, row in states.points.items()})
        near = states.take(~states.far)
        drawn = (stepper.stepped(table[:, ~states.far], self._rng, strict=False) for _ in range(3))
        parts = [
            self._stepping(near, dict(zip(self.goal.variables, each[stepper.state], strict=True)))
            for each in drawn
        ]
        at = {**states.points, FAR: FAR_VALUE}
        for state, needs in self.extremes:
            part = self._stepping(
                states, {name: evaluate(value, at) for name, value in state.items()}
            )
            part = part._replace(far=part.far | sp.Tuple(*state.values()).has(FAR))
            parts.append(part.take(meets(needs, at, len(states.group))))
        points = {
            name: np.concatenate([part.points[name] for part in parts]) for name in parts[0].points
        }
        return Sample(
            points, *(np.concatenate([part[field] for part in parts]) for field in (1, 2))
        )

    @cached_property
    def starts(self) -> Sample:
        """Drawn starts, and those at the ends of their ranges, at many values of the parameters."""
        stepper, system = self._process.stepper, self._process.system
        values = samples.spread(self._process.values, 200)
        table = stepper.started(
            np.hstack([stepper.table(_START_DRAWS, each) for each in values]), self._rng
        )
        points = dict(zip(map(symbol, stepper.names[: stepper.state.stop]), table, strict=False))
        for side in (0, 1):
            for start in system.starts:
                end = evaluate(start.law.support[side], points) + np.zeros(table.shape[1])
                points[start.symbol][side::_START_DRAWS] = np.clip(end, -1e150, 1e150)[
                    side::_START_DRAWS
                ]
        return self._sample(points)

    def around_the_start(self) -> dict[Expr, Floats]:
        """States of `reference` that a run is likely to see; on a line, evenly spaced ones."""
        marks = [abs(float(evaluate(mark, self.typical))) for mark in self._marks]
        reach, points = max(10, *(2 * each for each in marks)), self.reference
        if len(self.goal.variables) == 1:
            (variable,), q = (
                self.goal.variables,
                self._process.system.lattice[self.goal.variables[0].name],
            )
            near = points[variable][np.abs(points[variable]) <= reach]
            row = np.linspace(near.min(initial=reach), near.max(initial=-reach), _PLOTTED)
            row = row if q is None else np.unique(np.rint(row * q)) / q
            points = {name: np.full(len(row), value) for name, value in self.typical.items()} | {
                variable: row
            }
        sizes = np.max([np.abs(points[name]) for name in self.goal.variables], axis=0)
        kept = (sizes <= reach) & meets(self._process.facts.known, points, len(sizes))
        return {name: row[kept] for name, row in points.items()}

    def _stepping(self, states: Sample, after: Mapping[Expr, Any]) -> Sample:
        more = {primed(name): row + np.zeros(len(states.group)) for name, row in after.items()}
        return states._replace(points=states.points | more)

    def _sample(self, points: dict[Expr, Floats]) -> Sample:
        size = len(points[self.goal.variables[0]])
        rows = np.array([np.zeros(size), *(points[name] for name in self.goal.parameters)])
        group = np.unique(rows, axis=1, return_inverse=True)[1].ravel()
        reach = max((abs(float(evaluate(m, self.typical))) for m in self._marks), default=0)
        far = (
            np.max([np.abs(points[name]) for name in self.goal.variables], axis=0)
            > FAR_VALUE / 2 + reach
        )
        return Sample(points, group, far)

    @cached_property
    def _marks(self) -> list[Expr]:
        return [mark for variable in self.goal.variables for mark in self._marks_of(variable)]

    def _marks_of(self, variable: Expr) -> list[Expr]:
        system, zeros = self._process.system, dict.fromkeys(self.goal.variables, sp.S.Zero)
        kinks = boundaries(*(formula.expr for formula in system.formulas()))
        found = [
            root.xreplace(zeros) for edge in (*self.edges, *kinks) for root in roots(edge, variable)
        ]
        found += [sp.S.Zero, self.goal.start.get(variable, sp.S.Zero)]
        return [
            m
            for m in dict.fromkeys(found)
            if m.free_symbols <= {*self.goal.parameters} and not m.has(sp.zoo, sp.nan)
        ]

    def _coordinates(self, variable: Expr) -> list[tuple[Expr, Expr, float]]:
        """(mark, offset, nudge), those nearest to a mark first."""
        q, marks = self._process.system.lattice[variable.name], self._marks_of(variable)[:6]
        shares = (sp.S.Half, sp.Rational(1, 4), sp.Rational(3, 4))
        inner = [
            a + (b - a) * share for a, b in itertools.combinations(marks, 2) for share in shares
        ]
        if q is not None:
            marks, inner = (
                [
                    m if self._process.given.denominator(q * m) == 1 else sp.floor(q * m) / q
                    for m in each
                ]
                for each in (marks, inner)
            )
        steps = [sp.Rational(each, q or 1) for each in _OFFSETS] + ([] if q else [*_REAL_OFFSETS])
        nudges = [
            (mark, sp.S.Zero, nudge) for mark in marks for nudge in (_NUDGE, -_NUDGE) if q is None
        ]
        found = [
            (mark, side * step, 0.0) for step in (*steps, FAR) for mark in marks for side in (1, -1)
        ]
        return [*nudges, *found, *((mark, sp.S.Zero, 0.0) for mark in inner)]

    def _at(self, values: Values) -> tuple[dict[Expr, Floats], _Labels]:
        at: dict[Expr, Any] = {symbol(name): float(value) for name, value in values.items()}
        facts, columns = self._process.facts.known, []
        for variable, options in self._options.items():
            marks = {mark: float(evaluate(mark, at)) for mark, _, _ in options}
            row = np.array([marks[m] + _offset(offset) + nudge for m, offset, nudge in options])
            own = [fact for fact in facts if fact.free_symbols <= {variable, *at}]
            first = np.sort(np.unique(row, return_index=True)[1])
            kept = first[
                meets(own, {**at, variable: row[first]}, len(first)) & np.isfinite(row[first])
            ]
            columns.append((row[kept], [options[i] for i in kept]))
        picks = np.array(list(self._combinations([len(row) for row, _ in columns])), dtype=int)
        picks = picks.reshape(-1, len(columns))
        points = {
            v: row[pick] for v, (row, _), pick in zip(self._options, columns, picks.T, strict=True)
        }
        inside = np.flatnonzero(meets(facts, at | points, len(picks)))
        points = {name: (row + np.zeros(len(picks)))[inside] for name, row in (at | points).items()}
        return points, _Labels(list(self._options), [names for _, names in columns], picks[inside])

    def _combinations(self, counts: Sequence[int]) -> Iterator[tuple[int, ...]]:
        if math.prod(counts) <= _STATES:
            yield from itertools.product(*map(range, counts))
            return
        # Cubing favours the coordinates nearest to the marks, which stand first.
        picks = (self._rng.random((2 * _STATES, len(counts))) ** 3 * counts).astype(int)
        yield from map(tuple, np.unique(picks, axis=0))


class _Labels:
    """States as formulas, made only when they are asked for."""

    def __init__(
        self, variables: Sequence[Expr], options: Sequence[Sequence[Any]], picks: np.ndarray
    ) -> None:
        self._variables, self._options, self.picks = variables, options, picks

    def __len__(self) -> int:
        return len(self.picks)

    def __getitem__(self, row: int) -> dict[Expr, Expr]:
        chosen = (
            options[pick] for options, pick in zip(self._options, self.picks[row], strict=True)
        )
        return {
            name: mark + offset
            for name, (mark, offset, _) in zip(self._variables, chosen, strict=True)
        }


def meets(facts: Sequence[Expr], points: Points, size: int) -> np.ndarray:
    holds = np.ones(size, dtype=bool)
    for fact in facts:
        holds &= ~fails(fact, points) if isinstance(fact, sp.Ge | sp.Le) else evaluate(fact, points)
    return holds


def _offset(offset: Expr) -> float:
    return (
        float(offset) if offset.is_Rational else math.copysign(FAR_VALUE, offset.as_coeff_Mul()[0])
    )


def _generic(values: Values) -> int:
    """High for values at which no two terms of a formula agree by chance."""
    plain = sum(
        3 < value <= 30 if value.denominator == 1 else value.denominator > 2
        for value in values.values()
    )
    return 1 + plain + len(set(values.values()))
