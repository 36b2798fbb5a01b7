"""What a grid must know of a formula process: the size of its steps, and where it is not smooth."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from driftcheck.drift._hitting.result import Unsettled
from driftcheck.drift._model.process import Floats
from driftcheck.drift._processes.formula.dynamics import Switch, TooCostly
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.formula.quadrature import Rule, outcomes_in_blocks
from driftcheck.drift._processes.formula.roots import ROOT_ERROR, Curves, crossings

_GENERATIONS = 12  # each is smoother than the one before, or has a smaller chance
_MOST_BREAKS, _MOST_INHERITED = 400, 40  # each adds a panel
_BRACKETS = 32  # a function that is steep within one of these gets panels of its own
_SAME_JUMP, _SAME_POINT = 100 * ROOT_ERROR, 1e-9  # relative to the point; to the grid's length


def spreads(process: FormulaProcess, y: Floats) -> Floats:
    """From each state, about the standard deviation of a step, without its far tails."""
    found_spreads = np.zeros(len(y))
    mixed = any(noise.law.discrete for noise in process.noises)
    rule = Rule(cutoff=1e-6 if mixed else 0.01, order=3)
    for block, found in outcomes_in_blocks(process.dynamics, y, 0, rule, 1e7):
        size = block.stop - block.start
        with np.errstate(all="ignore"):
            move = found.value - y[block][found.row]
            # Steps that hardly move only slow a process down, and need no finer grid.
            typical = np.bincount(found.row, found.weight * np.abs(move), size)
            weight = found.weight * (np.abs(move) > typical[found.row] / 10)
            total = np.bincount(found.row, weight, size)
            drift = np.bincount(found.row, weight * move, size) / total
            deviation = np.bincount(found.row, weight * np.abs(move - drift[found.row]), size)
            found_spreads[block] = np.maximum(1.25 * deviation / total, np.abs(drift) / 4)
    return np.nan_to_num(found_spreads, nan=math.inf, posinf=math.inf).clip(max=1e150)


class Breakpoints(NamedTuple):
    """States at which u, the hitting probability as a function of the start, is not smooth.

    Attributes
    ----------
    own
        Where the step or a law has a jump or a kink, or is steep.
    inherited
        Where an atom or an edge of the noise leads to b or to another breakpoint; worst first.
    atoms
        States that a test such as y == 0 sets apart from their neighbours.
    narrowest
        The least distance between two jumps of the step.
    root_error
        How far rounding may have moved a jump, relatively.
    """

    own: list[float]
    inherited: list[float]
    atoms: list[float]
    narrowest: float
    root_error: float


def breakpoints(process: FormulaProcess, low: float, high: float, b: float) -> Breakpoints:
    """Those between `low` and `high`."""
    dynamics, ends = process.dynamics, np.linspace(low, high, _BRACKETS + 1)
    points, jumps, errors = [low, high], [], [ROOT_ERROR]

    def roots(switch: Switch) -> list[float]:
        # The brackets overlap, or a jump on a round number could fall between two.
        reach = (not switch.continuous) * (ends[1] - ends[0]) / 100
        brackets = np.zeros(_BRACKETS, np.int64), ends[:-1], np.minimum(ends[1:] + reach, high)
        curves = Curves(switch, [0.0] * len(dynamics.known), 0)
        _, y, paired, slivers = crossings(curves, *brackets)
        if switch.kind == "jump" and len(y):
            errors.append(ROOT_ERROR * curves.conditioning(np.zeros(len(y), np.int64), y).max())
        twins = paired & (np.diff(y, append=np.inf) <= _SAME_JUMP * np.abs(y))
        if switch.kind == "jump" and (len(slivers[0]) or (switch.continuous and twins.any())):
            raise Unsettled("the step has a band of states too narrow for floating point")
        return y[: 2 * _MOST_BREAKS].tolist()

    def add(found: list[float], apart: float, most: int) -> list[float]:
        before = len(points)
        for y in found:
            distance = np.abs(np.array(points) - y).min()
            if len(points) < most and distance > max(apart, _SAME_JUMP * abs(y)):
                points.append(y)
        return points[before:]

    apart = _SAME_POINT * (high - low)
    for switch in sorted(dynamics.switches("y"), key=lambda switch: switch.kind != "jump"):
        if switch.kind == "jump":
            jumps += add(roots(switch), 0.0, _MOST_BREAKS + 3)
        else:
            add(roots(switch), apart, _MOST_BREAKS + 3)
    own = points[2:]
    if len(own) > _MOST_BREAKS:
        raise TooCostly(f"the step has over {_MOST_BREAKS} breakpoints below b")
    narrowest = float(np.diff(np.sort(jumps)).min(initial=math.inf))
    levels = [b, *own]
    for _ in range(_GENERATIONS):
        steps = [each._replace(levels=np.unique(levels)) for each in dynamics.switches("y", True)]
        found = [y for step in steps for y in roots(step)[:_MOST_INHERITED]]
        if not (levels := add(found, min(apart, narrowest / 4), 2 + len(own) + _MOST_INHERITED)):
            break
    atoms = [y for y in map(float, dynamics.tested_constants) if low <= y <= high and y < b]
    return Breakpoints(own, points[2 + len(own) :], atoms, narrowest, max(errors))
