"""Drift arguments for the states below a level, where no matrix reaches.

Interval arithmetic bounds the increment, and the chance of each outcome, over all those states at
once. The additive drift theorem then bounds the time to come back, and Lundberg's exponential
supermartingale the chance of it.
"""

from __future__ import annotations

import math
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from driftcheck.drift._hitting.mean_time import Comeback
from driftcheck.drift._laws.noise import NamedLaw, Noise, parse_noise
from driftcheck.drift._model.process import Floats
from driftcheck.drift._processes.formula.dynamics import (
    Dynamics,
    TooCostly,
    is_listed,
    listed,
    minus,
    support,
)
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.formula.quadrature import Rule, outcomes
from driftcheck.drift._processes.formula.slopes import Range, enclose, times
from driftcheck.formula import Formula, Node, from_sympy

_Y = Node("name", value="y")
_RULES = tuple(Rule(cutoff=each, order=8, limit=400_000) for each in (1e-290, 1e-100, 1e-40))
_SUM_ERROR, _GAUSS_ERROR = 1e-13, 1e-6  # of a mean, relative to the mean of the absolute value
_RATES = 2.0 ** np.arange(0, 10, 0.25)  # eta times the distance; exp(-2^10) underflows
_STANDARD = {"exponential": "1"} | dict.fromkeys(
    ("normal", "uniform", "laplace", "logistic", "cauchy"), "0, 1"
)


class Increments(NamedTuple):
    """For each outcome of the noises, bounds on Y_{k+1} - Y_k and on the outcome's chance."""

    least: Floats
    most: Floats
    chance: Range
    rim: np.ndarray
    dropped: float
    error: float

    @np.errstate(all="ignore")
    def mean_at_most(self, values: Floats, *, whole: bool = True) -> float:
        """If `whole`, the outcomes that were left out count too."""
        terms = times((values, values), self.chance)[1]
        margin = self.error * np.abs(terms[np.isfinite(terms)]).sum()
        if whole and not np.maximum(terms[self.rim], 0).sum() <= margin / 1000:
            return math.inf
        return float(np.nan_to_num(terms.sum() + margin, nan=np.inf, posinf=np.inf))

    @property
    def escapes(self) -> bool:
        """Whether the drift is downwards, so that the mean time to come back is infinite."""
        return self.mean_at_most(self.most) < 0

    def comeback(self, level: float, spacing: float, cap: float) -> Comeback | None:
        """To `level`, the next state up. Counting a rise as at most `cap` bounds the overshoot."""
        cap = min(cap, float(self.least.max()))
        slowest = -self.mean_at_most(-np.minimum(self.least, cap))
        if not slowest > 0:
            return None
        rise = math.inf if self.dropped else float(self.most.max())
        landing = level + rise - spacing / 2
        return Comeback(slowest, self.mean_at_most(self.most), max(cap - spacing, 0), landing)

    @np.errstate(all="ignore")
    def chance_to_rise(self, distance: float, horizon: int) -> float:
        """At most the chance of getting `distance` higher within `horizon` steps."""
        best = 0.0
        for rate in _RATES:
            growth = self.mean_at_most(np.expm1(rate / distance * self.most), whole=False)
            if (bound := horizon * math.log1p(max(growth, 0)) - rate) >= best:
                break
            best = bound
        return min(math.exp(best) + horizon * self.dropped + 1e-300, 1.0)


@lru_cache(maxsize=16)
@np.errstate(all="ignore")
def increments_below(process: FormulaProcess, level: float) -> Increments | None:
    """From every state up to `level`; None if the laws change with y in a way not covered."""
    states = (process.floor, level)
    standard = _with_fixed_laws(process, states)
    if standard is None:
        return None
    dynamics, weight = standard
    whole = _whole_range(dynamics, states)
    for tree, levels, kind in dynamics.breaks:
        # A jump that moves with y would need other quadrature pieces at each state.
        if kind == "jump" and "y" in tree.names and tree.names & dynamics.continuous:
            low, high = enclose(dynamics.compile(tree), whole).value
            if levels is None or low < 0 < high:
                return None
    for rule in _RULES:
        try:
            found = outcomes(dynamics, np.array([level]), 0, rule)
            break
        except TooCostly:
            continue
    else:
        return None
    program = dynamics.compile(_increment(dynamics.tree))
    at_level = program(found.inputs)
    if not found.resolved or np.isnan(at_level).any():
        return None
    boxes = {row: (values, values) for row, values in enumerate(found.inputs)} | {0: states}
    (least, most), slope = enclose(program, boxes, 0)
    change = times(slope, (process.floor - level, 0.0))  # by the mean value theorem
    least, most = np.fmax(least, at_level + change[0]), np.fmin(most, at_level + change[1])
    factor = enclose(dynamics.compile(weight), boxes).value
    chance = found.weight * np.maximum(factor[0], 0), found.weight * factor[1]
    error = found.rounding + (_GAUSS_ERROR if dynamics.continuous else _SUM_ERROR)
    dropped = float(found.dropped[0] and found.dropped[0] * np.max(factor[1]))
    return Increments(least, most, chance, found.rim, dropped, error)


def is_monotone(process: FormulaProcess, b: float) -> bool:
    """Whether a run that starts higher stays higher, given the same noises."""
    states = (process.floor, b)
    standard = _with_fixed_laws(process, states)
    if standard is None or standard[1].names:
        return False
    return bool(enclose(standard[0].step, _whole_range(standard[0], states), 0).slope[0] >= 0)


def _whole_range(dynamics: Dynamics, states: Range) -> dict[int, Range]:
    return dict(enumerate([states, (0.0, 0.0), *map(support, dynamics.noises)]))


def _increment(step: Node) -> Node:
    """step - y, with y cancelled where it can be: interval arithmetic would count it twice."""
    if step == _Y:
        return Node.number(0)
    if step.op in ("min", "max", "if"):
        test = step.args[: step.op == "if"]
        return Node(step.op, *test, *map(_increment, step.args[len(test) :]))
    if step.op == "+" and "y" in step.names:
        first, *others = sorted(step.args, key=lambda arg: (arg != _Y, "y" not in arg.names))
        return Node("+", _increment(first), *others)
    return minus(step, _Y)


def _with_fixed_laws(process: FormulaProcess, states: Range) -> tuple[Dynamics, Node] | None:
    """The same step from noises whose laws are free of y, and the weight of their outcomes."""
    dynamics, values, weights = process.dynamics, dict[str, Node](), []
    noises, known = list(process.noises), dict(dynamics.known)
    for place, noise in enumerate(process.noises):
        if not noise.law.names & {"y", *values}:
            continue
        name, law = noise.name, noise.law
        if is_listed(noise):
            options, chances = listed(noise)
            text, known[name] = f"choice({list(range(len(options)))})", 1
            weights += [Node.number(len(options)), _by_index(name, chances, values)]
            values[name] = _by_index(name, options, values)
        elif (constants := _constant_arguments(dynamics, noise, states)) is not None:
            text = f"{law.name}({', '.join(map(repr, constants))})"
        elif law.name in _STANDARD:
            assert isinstance(law, NamedLaw)
            _, location, scale = law.family.standard(*law.args)
            text = f"{law.name}({_STANDARD[law.name]})"
            values[name] = from_sympy(sp.S(location + scale * noise.symbol)).tree.substitute(values)
        else:
            return None
        noises[place] = parse_noise(f"{name} ~ {text}")
    if noises != list(process.noises):
        dynamics = Dynamics(dynamics.tree.substitute(values), noises, known)
    return dynamics, Node("*", *weights)


def _by_index(index: str, trees: list[Node], values: dict[str, Node]) -> Node:
    def prepend(rest: Node, at: int) -> Node:
        test = Node("==", Node("name", value=index), Node.number(at))
        return Node("if", test, trees[at].substitute(values), rest)

    return reduce(prepend, range(len(trees) - 1), trees[-1].substitute(values))


def _constant_arguments(dynamics: Dynamics, noise: Noise, states: Range) -> list[Any] | None:
    def ends(formula: Formula) -> Range:
        return enclose(dynamics.compile(formula.tree), _whole_range(dynamics, states)).value

    found = [ends(formula) for formula in noise.law.formulas]
    constants = [float(low) for low, high in found if low == high]
    if len(constants) < len(found) or not noise.law.accepts(constants):
        return None
    assert isinstance(noise.law, NamedLaw)
    return constants if noise.law.family.standard(*constants)[2] > 0 else None
