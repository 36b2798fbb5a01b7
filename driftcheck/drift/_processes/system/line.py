"""A `System` with one variable as a `FormulaProcess` that rises to a level, where it is one."""

from __future__ import annotations

import numpy as np
import sympy as sp

from driftcheck.drift._model import Expr
from driftcheck.drift._model.process import Floats, Process, States
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.system.stepper import Stepper
from driftcheck.drift._processes.system.system import System, with_values
from driftcheck.formula import Formula, Node, from_sympy

_Y = Node.name("y")


def as_rising(system: System) -> tuple[FormulaProcess, Expr] | None:
    """A process and a level b, such that its first time at or above b has the law of T.

    The system has no parameters. Its target must lie beyond one level, or outside two.
    """
    goal = system.goal
    names = [name for name in system.variables if name != "k"]
    if (
        len(names) != 1
        or len(goal.start) < len(goal.variables)
        or ("k" in system.steps and not system.counts_steps)
    ):
        return None
    (name,), parts = names, sp.Or.make_args(goal.target)
    variable = goal.variables[system.variables.index(name)]
    sides = [_side(part, variable, system.lattice[name]) for part in parts]
    if None in sides or any(noise.name in ("y", "k") for noise in system.noises):
        return None
    closed = [side for side in sides if side and side[2]]
    direction, level, _ = max(closed or sides, key=lambda side: side[0])  # type: ignore[index, misc]
    state = {name: _Y if direction > 0 else Node("neg", _Y)}
    landing = system.steps[name].tree.substitute(state)
    step, start = (
        landing if direction > 0 else Node("neg", landing),
        direction * goal.start[variable],
    )
    if len(sides) > 1 or not closed:
        # Every step into the target is sent to a level that no other state reaches.
        level += not closed
        hit = system.target.tree.substitute({name: landing})
        step = Node("if", hit, from_sympy(level).tree, step)
        start = level if goal.target.xreplace(goal.start) is sp.true else start
    noises = tuple(with_values(noise, state) for noise in system.noises)
    return FormulaProcess(Formula.of(step), noises, from_sympy(start), None), level


class Line(Process):
    """A system with one variable and no parameters, for the checker that only draws steps."""

    scalar = True

    def __init__(self, system: System) -> None:
        self._stepper = Stepper(system)
        self.step_cost = 40.0 + 50.0 * len(system.noises)

    def start(self, runs: int, rng: np.random.Generator) -> States:
        return self._stepper.started(self._stepper.table(runs), rng)[0]

    def potential(self, states: States) -> Floats:
        return states

    def step(self, states: States, k: int, rng: np.random.Generator) -> States:
        stepper = self._stepper
        return stepper.stepped(stepper.table(len(states), {stepper.names[0]: states}), rng)[0]


def _side(part: Expr, variable: Expr, q: int | None) -> tuple[int, Expr, bool] | None:
    """(d, b, closed): `part` says that d * variable >= b, or if not closed, > b."""
    if not isinstance(part, sp.Ge | sp.Gt | sp.Le | sp.Lt) or part.free_symbols != {variable}:
        return None
    gap = part.gts - part.lts
    slope = gap.diff(variable)
    if not (gap.is_polynomial(variable) and slope.is_number and slope != 0):
        return None
    level, closed = -gap.xreplace({variable: 0}) / abs(slope), isinstance(part, sp.Ge | sp.Le)
    if q is not None and not closed:
        level, closed = (sp.floor(level * q) + 1) / q, True
    return 1 if slope > 0 else -1, level, closed
