"""Any condition on Y and k, judged from samples of steps, simulated or recorded."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from driftcheck.drift._model import Condition, Effort, Evidence, Expr, Goal, primed
from driftcheck.drift._model.numbers import as_text
from driftcheck.drift._model.process import Floats, Steps
from driftcheck.drift._processes.formula.program import Program
from driftcheck.drift._stats.bernstein import mean_upper
from driftcheck.drift._stats.tails import Tail
from driftcheck.findings import Verdict
from driftcheck.formula import from_sympy

Sample = tuple[Floats, Floats, Any]  # Y_k, Y_{k+1} and k of some steps
_PILOT = 32  # steps of a sample that only place its centre
FEWEST = 4 * _PILOT
_ROUNDING = 1e-9  # relative: sides this close count as equal
_NEIGHBOURS = 2  # on each side of a sample: a step that is seen there may happen here too


def applies(goal: Goal, effort: Effort) -> bool:
    return len(goal.variables) == 1 and not goal.parameters and effort.method != "quadrature"


def test_rows(ys: Floats, count: int) -> Steps:
    """Of sorted values: the few at each end, and others spread by rank and by value."""
    if not ys.size:
        return np.empty(0, np.int64)
    by_rank = np.linspace(0, ys.size - 1, count // 2 + 1).astype(np.int64)
    by_value = np.searchsorted(ys, np.linspace(ys[0], ys[-1], count // 2 + 1))
    ends = [1, 2, ys.size - 2]
    return np.unique(np.clip(np.concatenate((by_rank, by_value, ends)), 0, ys.size - 1))


class Sides:
    """A goal's target, and a condition's region and two sides, as functions of arrays."""

    def __init__(self, goal: Goal, condition: Condition) -> None:
        (y,) = goal.variables
        self._goal, self._condition = goal, condition
        self._names = [y.name, primed(y).name, "k"]
        self._sign = 1 if condition.is_upper else -1
        self._left, self._right = map(self._compile, (condition.integrand, condition.bound))
        self._region, self._target = map(self._compile, (condition.region, goal.target))
        self.has_step = sp.S(condition.integrand).has(primed(y))
        self.scale = float(max([1, *map(abs, goal.target.atoms(sp.Rational))]))

    def _compile(self, formula: Expr) -> Callable[[Floats, Floats, Any], Floats]:
        program = Program(from_sympy(sp.S(formula)).tree, self._names, {})
        return lambda *rows: program(np.array(np.broadcast_arrays(*rows), dtype=np.float64))

    def in_region(self, ys: Floats, k: Any) -> np.ndarray:
        return self._region(ys, ys, k) == 1

    def in_target(self, ys: Floats, k: Any) -> np.ndarray:
        return self._target(ys, ys, k) == 1

    def at_starts(self, ys: Floats, level: float) -> Evidence:
        if self._condition.sense == "start mean" and np.ptp(ys) > 0:
            return self.judge([(ys, ys, 0)], level, "sampled starts")
        ys = ys[self.in_region(ys, 0)]
        return self.surely(ys, ys, np.zeros(ys.size), "starts")

    def surely(self, ys: Floats, after: Floats, ks: Any, what: str) -> Evidence:
        """The condition at each of these steps by itself."""
        left, right = self._left(ys, after, ks), self._right(ys, after, ks)
        excess, rounding = self._sign * (left - right), _ROUNDING * (abs(left) + abs(right))
        found = Evidence(verdict=Verdict.UNDECIDED, method=f"{ys.size:,} {what}", reason="")
        if not ys.size:
            return replace(found, reason="No run was seen in the condition's region.")
        if not np.isfinite(excess).all():
            y = ys[np.argmin(np.isfinite(excess))]
            return replace(found, reason=f"The condition is undefined or infinite at Y = {y:.6g}.")
        broken = excess > rounding if self._condition.relation.endswith("=") else excess >= 0
        row = int(np.argmax(np.where(broken, np.inf, excess)))
        seen = f"{left[row]:.6g} beside {right[row]:.6g}, at Y = {ys[row]:.6g}"
        found = replace(found, estimate=float(left[row]), details={"slack": -float(excess[row])})
        if broken.any():
            witness = {"y": as_text(float(ys[row])), "k": str(int(ks[row]))}
            reason = f"It fails: {seen}."
            return replace(found, verdict=Verdict.VIOLATED, reason=reason, counterexample=witness)
        assumes = (f"it also holds at the {what} that were not seen",)
        reason = f"The closest is {seen}."
        return replace(found, verdict=Verdict.SUPPORTED, reason=reason, assumes=assumes)

    def judge(self, samples: Sequence[Sample], level: float, method: str) -> Evidence:
        """The condition in each sample, which are in the order of Y; the bounds hold together."""
        columns: list[Any] = [np.broadcast_arrays(*sample) for sample in samples] or [
            (np.empty(0),) * 3
        ]
        ys, after, ks = map(np.concatenate, zip(*columns, strict=True))
        each = self.surely(ys, after, ks, "steps")
        if self._condition.sense == "surely" or "slack" not in each.details:
            return each
        if min(sample[0].size for sample in samples) < FEWEST:
            return Evidence(verdict=Verdict.UNDECIDED, method=method, reason="Too few steps.")
        excesses = [self._excess(*sample) for sample in samples]
        ceilings = list(map(self._likely_maximum, samples, excesses, [1] * len(samples)))
        # A violation must survive a fall as deep as any that was seen, from whichever state.
        floor = -max(map(self._likely_maximum, samples, excesses, [-1] * len(samples)))
        share, rows = level / (2 * len(samples)), []
        for index, excess in enumerate(excesses):
            centre, rest = float(excess[:_PILOT].mean()), excess[_PILOT:]
            ceiling = max(ceilings[max(index - _NEIGHBOURS, 0) : index + _NEIGHBOURS + 1])
            low = -mean_upper(-rest, -centre, -floor, share)
            rows.append((low, rest.mean(), mean_upper(rest, centre, ceiling, share)))
        lows, averages, highs = np.array(rows).T
        rights = np.array([self._right(*sample).mean() for sample in samples])
        rounding = _ROUNDING * np.abs(rights) * self._condition.relation.endswith("=")
        broken = lows > _ROUNDING * np.abs(rights)
        index = int(np.argmax(np.where(broken, lows, -np.inf) if broken.any() else highs))
        low, average, high = (rights + self._sign * np.array([lows, averages, highs]))[:, index]
        y, _, k = columns[index]
        place = f"Y = {y[0]:.6g}" if np.ptp(y) == 0 else f"Y in [{y.min():.6g}, {y.max():.6g}]"
        seen = f"{average:.6g} beside {rights[index]:.6g}"
        seen = f"The {self._condition.quantity} is {seen}, at {place}"
        found = Evidence(
            verdict=Verdict.UNDECIDED,
            method=(
                f"{method}, {ys.size:,} steps in {len(samples)} samples; empirical Bernstein "
                f"bounds, together at level {level:g}"
            ),
            reason=f"{seen}: too close to tell. More draws or data may settle it.",
            estimate=float(average),
            interval=(float(min(low, high)), float(max(low, high))),
            details={"slack": -float(highs.max())},
        )
        tail = "tail: steps much larger than any that was seen add nothing to the mean"
        if broken.any():
            witness = {
                "y": as_text(float(np.quantile(y, 0.5, method="lower"))),
                "k": f"{k.min():g}",
            }
            found = replace(found, verdict=Verdict.VIOLATED, counterexample=witness)
            return replace(found, reason=f"{seen}.", assumes=(tail,))
        if (highs > rounding).any() or ((highs >= 0).any() and len(self._condition.relation) == 1):
            return found
        others = (
            "no state, history or step is worse than the samples, which have Y from "
            f"{ys.min():.6g} to {ys.max():.6g} and k up to {ks.max():,.0f}"
        )
        reason = f"{seen}, where it comes closest."
        return replace(found, verdict=Verdict.SUPPORTED, reason=reason, assumes=(tail, others))

    def _excess(self, *steps: Any) -> Floats:
        """By how much the left side is on the wrong side of the right."""
        return self._sign * (self._left(*steps) - self._right(*steps))

    def _likely_maximum(self, sample: Sample, excess: Floats, direction: int) -> float:
        """Of `direction` times the excess: extrapolated, and no less than a declared jump gives."""
        tail, (ys, _, ks) = Tail(0.0), sample
        tail.add(direction * excess)
        if self._goal.max_jump is None:
            return tail.likely_limit
        declared = direction * self._excess(ys, ys + self._goal.max_jump, ks)
        return float(np.fmax(tail.likely_limit, declared.max()))
