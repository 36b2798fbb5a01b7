"""The law of Y_k, step by step: for discrete states, whether or not the step depends on k."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from driftcheck._jit import kernel
from driftcheck._progress import announce
from driftcheck.drift._hitting.refinement import with_discrete_states
from driftcheck.drift._hitting.result import Answer, Estimate, Question, Unsettled
from driftcheck.drift._hitting.transition_matrix import undefined_step
from driftcheck.drift._model.process import Floats, Steps
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.formula.quadrature import (
    Outcomes,
    Rule,
    TooCostly,
    outcomes,
    outcomes_in_blocks,
)

_MAX_WORK = 1e8  # outcomes: some ten seconds
_STEP_OVERHEAD = 3000  # a call costs as much as this many outcomes
_BATCH = 300_000  # outcomes at once
_CLOSE = 1e-11  # off a lattice, rounding errors grow with the steps
_SPENT = 1e-14  # what still runs no longer shows in the probability
_SCALE = 1e280  # masses are scaled up, which nearly doubles their range


def by_recursion(process: FormulaProcess, question: Question) -> Answer:
    b, horizon, _, levels = question
    budget = _MAX_WORK if process.lattice else _MAX_WORK / 10
    answer, rule = with_discrete_states(
        process, question, lambda rule: _Law(process, b, rule, budget).follow(horizon)
    )
    curve = []
    with suppress(TooCostly, Unsettled):
        for level in levels:
            lower = _Law(process, level, rule, _MAX_WORK / 20)
            curve.append(lower.follow(horizon).probability.value)
    return answer._replace(curve=tuple(curve))


class _Law:
    """The states that Y_k can be in without having hit, and their masses."""

    def __init__(self, process: FormulaProcess, b: float, rule: Rule, budget: float) -> None:
        self._process, self._rule, self._budget = process, rule, budget
        self._level = b if process.lattice else b - _CLOSE * abs(b)
        self._y, self._mass = np.array([float(process.initial)]), np.array([_SCALE])
        self._hit = self._time = self._dropped = 0.0
        self._underflow, self._rounding = False, 1e-15

    def follow(self, horizon: int) -> Answer:
        k, steps = 0, 1
        while k < horizon and self._mass.sum() > _SPENT * self._hit:
            announce("hitting probability", k, horizon)
            before = self._y
            taken, work = self._leap(k, steps) if steps > 1 else self._step(k)
            k, self._budget = k + taken, self._budget - work - _STEP_OVERHEAD
            settled = self._process.lattice and np.array_equal(before, self._y)
            steps = min(4 * taken, _BATCH * taken // work, horizon - k) if settled else 1
            if work / taken * min(horizon - k, max(30 * k, 100)) > self._budget + 1:
                raise TooCostly("there are too many states and steps to follow one by one")
        return self._answer(k)

    def _step(self, k: int) -> tuple[int, int]:
        """One step to whatever states it leads to. Returns the steps taken and the work."""
        self._time += self._mass.sum() / _SCALE
        values, masses = [], []
        blocks = outcomes_in_blocks(self._process.dynamics, self._y, k, self._rule, _MAX_WORK / 20)
        for block, found in blocks:
            if not (defined := np.isfinite(found.value)).all():
                raise undefined_step(self._y[block][found.row[defined.argmin()]], k)
            values.append(found.value)
            masses.append(self._mass[block][found.row] * found.normalised().weight)
            self._count_errors(found)
        y, mass = np.concatenate(values), np.concatenate(masses)
        self._hit += mass[y >= self._level].sum()
        self._underflow = self._underflow or bool((mass <= 1 / _SCALE).any())
        kept = np.flatnonzero((y < self._level) & (mass > 1 / _SCALE))
        kept = kept[np.argsort(y[kept])]
        closeness = 0.0 if self._process.lattice else _CLOSE
        firsts = np.flatnonzero(np.diff(y[kept], prepend=-np.inf) > closeness * np.abs(y[kept]))
        self._y, self._mass = y[kept[firsts]], np.add.reduceat(mass[kept], firsts)
        return 1, len(y)

    def _leap(self, k: int, steps: int) -> tuple[int, int]:
        """Up to `steps` steps at once, for as long as they lead to no new state."""
        y, n = self._y, len(self._y)
        indices = np.repeat(np.arange(k, k + steps), n)
        found = outcomes(self._process.dynamics, np.tile(y, steps), indices, self._rule)
        target = y.searchsorted(found.value)
        hits = (found.value >= self._level) & (found.value < np.inf)
        new = ~hits & (y[np.minimum(target, n - 1)] != found.value)
        steps = int(found.row[new.argmax()]) // n if new.any() else steps
        if not steps:
            return self._step(k)
        ends = found.row.searchsorted(n * np.arange(steps + 1))
        hit, time = _carry(self._mass, found.row % n, target, found.normalised().weight, ends)
        self._hit, self._time = self._hit + hit, self._time + time
        self._underflow = self._underflow or bool((self._mass <= 1 / _SCALE).any())
        self._count_errors(found)
        return steps, len(found.row)

    def _count_errors(self, found: Outcomes) -> None:
        self._dropped = max(self._dropped, float(found.dropped.max()))
        self._rounding = max(self._rounding, found.rounding)

    def _answer(self, steps: int) -> Answer:
        if self._underflow and self._hit < 1e-200:
            raise Unsettled("the probability is below 1e-480, the range of the recursion")
        logarithm = math.log(self._hit) - math.log(_SCALE) if self._hit else -math.inf
        error = 1e-10 + steps * self._rounding
        answer = Answer(Estimate.around(logarithm, error), "exact", dropped=self._dropped)
        if not self._process.lattice:
            assumption = "states that agree to 11 digits are the same"
            answer = answer._replace(kind="error estimate", assumes=(assumption,))
        if len(self._y) or self._underflow or self._dropped:
            return answer._replace(mean_reason="some runs outlast the steps followed")
        return answer._replace(mean=Estimate.around(math.log(self._time), error))


@kernel()
def _carry(
    mass: Floats, source: Steps, target: Steps, chance: Floats, ends: Steps
) -> tuple[float, float]:
    """Move `mass` in place. A target past the last state is a hit. Returns hits and time."""
    n, hit, time = len(mass), 0.0, 0.0
    following = np.zeros(n + 1)
    for step in range(len(ends) - 1):
        for move in range(ends[step], ends[step + 1]):
            following[target[move]] += mass[source[move]] * chance[move]
        hit, following[n] = hit + following[n], 0.0
        for i in range(n):
            time += mass[i] / _SCALE
            mass[i], following[i] = following[i], 0.0
    return hit, time
