"""What the report plots: the drift against the state, and the bounds beside the true mean."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from driftcheck.drift._model.notation import written
from driftcheck.drift._model.process import Floats
from driftcheck.drift._processes.system import samples
from driftcheck.drift._processes.system.floats import evaluate
from driftcheck.drift._processes.system.system import Values, describe
from driftcheck.drift._questions.answer import Answer
from driftcheck.drift._questions.subject import as_point
from driftcheck.drift._theorems.hypotheses import MEAN

_POINTS = 12
_LARGEST = 1000
_MOST_WORK = 4e6


class DriftCurve(NamedTuple):
    """`needed` is what the theorem asks of the drift at each state, if one gave a bound."""

    label: str
    potential: str
    axis: str
    place: str
    states: Floats
    drifts: Floats
    needed: Floats | None


class Growth(NamedTuple):
    """`means` has the rows estimate, low and high."""

    parameter: str
    place: str
    values: Floats
    means: Floats
    bounds: Mapping[str, Floats]


class Curves:
    def __init__(self, answer: Answer) -> None:
        self._answer, self._subject = answer, answer.subject

    @property
    def has_growth(self) -> bool:
        return bool(self._subject.unvalued) and bool(self._answer.attempts.theorems)

    @cached_property
    def drift(self) -> DriftCurve | None:
        attempts = self._answer.attempts if self._answer.attempts.theorems else self._answer.rate
        assert attempts is not None
        subject, offers = attempts.subject, map(attempts.best, ("mean-upper", "mean-lower"))
        attempt = next(
            (offer[0] for offer in offers if offer and offer[1].formula.is_finite is not False),
            None,
        )
        shapes = (
            [attempt.candidate.potential] if attempt else subject.estimate.potentials("distance")
        )
        if not shapes:
            return None
        label, points, drifts = subject.drifts(shapes[0])
        if not np.isfinite(drifts).any():
            return None
        moving = [each for each in subject.goal.variables if each in points]
        axis = moving[0] if len(moving) == 1 else shapes[0]
        needs = [
            c.bound for c in (attempt.conditions if attempt else ()) if c.id.endswith("/drift")
        ]
        return DriftCurve(
            label=label,
            potential=written(shapes[0]),
            axis=axis.name if len(moving) == 1 else "V",
            place=describe(
                {
                    name: float(points[each][0])
                    for name in subject.unvalued
                    for each in points
                    if each.name == name
                }
            ),
            states=evaluate(axis, points) + 0 * drifts,
            drifts=drifts,
            needed=evaluate(needs[0], points) + np.zeros(len(drifts)) if needs else None,
        )

    @cached_property
    def growth(self) -> Growth:
        name, line = self._line()
        means, work = [], 0.0
        for values in line:
            found = self._subject.compute(values, None, len(line)) if work < _MOST_WORK else None
            work += found.work if found else 0
            means.append(found.mean if found and found.mean else (math.nan,) * 3)
        formulas = {}
        for label, key in (("upper bound", "mean-upper"), ("lower bound", "mean-lower")):
            if offer := self._answer.attempts.best(key):
                formulas[label] = offer[1].formula
        for claim in self._answer.claims:
            bounds = dict.fromkeys(part.bound for part in claim.parts if part.quantity == MEAN)
            formulas |= {f"{claim.id}: {written(bound)}"[:40]: bound for bound in bounds}
        return Growth(
            parameter=name,
            place=describe(
                {other: line[0][other] for other in self._subject.unvalued if other != name}
            ),
            values=np.array([float(values[name]) for values in line]),
            means=np.array(means).T,
            bounds={
                label: np.array([float(evaluate(f, as_point(v))) for v in line])
                for label, f in formulas.items()
            },
        )

    def _line(self) -> tuple[str, list[Values]]:
        """A parameter, an integer if there is one, and allowed values that differ in it alone."""
        lines: dict[tuple[object, ...], list[Values]] = defaultdict(list)
        for values in self._subject.values:
            for name in self._subject.unvalued:
                if abs(values[name]) <= _LARGEST:
                    lines[name, *(v for other, v in values.items() if other != name)].append(values)
        integers = {each.name for each in self._subject.goal.integers}

        def merit(key: tuple[object, ...]) -> tuple[object, ...]:
            is_plain = all(value not in (0, 1) for value in key[1:])
            return min(len(lines[key]), _POINTS - 2), key[0] in integers, is_plain

        if not lines:
            return self._subject.unvalued[0], list(self._subject.values[:1])
        name = str((key := max(lines, key=merit))[0])
        return name, samples.spread(sorted(lines[key], key=lambda values: values[name]), _POINTS)
