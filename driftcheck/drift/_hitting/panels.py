"""What a grid must know of a formula process: the size of its steps, and where it is not smooth."""

from __future__ import annotations

import math

import numpy as np

from driftcheck.drift._model.process import Floats, Steps
from driftcheck.drift._processes.formula.dynamics import Dynamics, Switch
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.formula.quadrature import (
    Rule,
    at_corner,
    corners,
    crossings,
    outcomes_in_blocks,
)

_GENERATIONS = 12
_MAX_POINTS = 40
_SCAN = 512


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


def rough_points(
    process: FormulaProcess, low: float, high: float, b: float
) -> tuple[list[float], list[float]]:
    """States where u may have a kink or a jump, worst first; and those that need their own node.

    u is rough where the step itself is, and wherever an atom or an edge of the noise leads to b
    or to such a state.
    """
    dynamics, scan = process.dynamics, np.linspace(low, high, _SCAN + 1)
    joint = corners(dynamics, 0)
    noises = {noise.name for noise in process.noises}
    points: list[float] = []

    def add(found: list[float]) -> list[float]:
        before = len(points)
        for y in found:
            distinct = np.abs(np.array([low, high, *points]) - y).min() > 1e-9 * (high - low)
            if distinct and len(points) < _MAX_POINTS:
                points.append(y)
        return points[before:]

    for switch in dynamics.switches:
        if "y" in switch.program.names:
            for corner in joint if switch.program.names & noises else [()]:
                add(_roots(dynamics, switch, corner, scan))
    levels = [b, *points]
    for _ in range(_GENERATIONS):
        target = Switch(dynamics.step, np.unique(levels))
        levels = add([y for corner in joint for y in _roots(dynamics, target, corner, scan)])
    # A test such as y == 0 sets one state apart from its neighbours.
    return points, [y for y in dynamics.tested_constants if low <= y <= high and y < b]


def _roots(
    dynamics: Dynamics, switch: Switch, corner: tuple[float, ...], scan: Floats
) -> list[float]:
    def curve(_: Steps, y: Floats) -> Floats:
        return switch.program(at_corner(dynamics, np.stack([y, 0 * y]), corner))

    # The brackets overlap, or a root on a round number could fall between two.
    left, right = scan[:-1], np.minimum(scan[1:] + (scan[1] - scan[0]) / 100, scan[-1])
    with np.errstate(all="ignore"):
        return crossings(curve, np.arange(_SCAN), left, right, switch.levels)[1].tolist()
