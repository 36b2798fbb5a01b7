"""The compiled steps of SGD-exp, in the scaled error u_k = lam^k (x - x_k) / G.

A state is a row (Y, X, u), where Y = |u|^2 and X = lam^k |x| / G is the length of the signal on
the same scale, so the process does not depend on k. On the sphere u is reduced to two numbers, its
part along x and the norm of the rest (PLANE), or the state to Y alone (RADIAL).

numba's cache watches only a kernel's own file: delete __pycache__ after editing one that it calls.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from driftcheck._jit import kernel
from driftcheck.sgdexp._random import (
    Bits,
    coordinate,
    inlined,
    normal,
    two_coordinates,
    uniform,
    word,
)

Floats = NDArray[np.float64]
Steps = NDArray[np.int64]

RADIAL, PLANE, SPHERE, RADEMACHER, BASIS = range(5)
WORST, FLIP, GAUSSIAN = range(3)
# Past this Y, all the steps that remain cannot change the error in its last digit.
ESCAPED = 1e150
# A longer signal acts on a run that has not escaped only through its sign.
LONGEST_SIGNAL = 1e140
# Discrete laws give exact ties, which rounding blurs by less than this share of |u|.
TIE = 1e-13
# Sums may be reordered, so that they vectorise; infinities keep their meaning.
_FAST = {"reassoc", "contract", "nsz"}
_loop = kernel(_nrt=False, error_model="numpy", fastmath=_FAST, no_cpython_wrapper=True)
_entry = kernel(_nrt=False, error_model="numpy")


class Rule(NamedTuple):
    """A `Setting` as the kernels read it."""

    law: int
    relu: bool
    corruption: int
    d: int
    p: float
    noise: float
    sign_zero: float
    m_squared: float
    lam_minus_one: float


@inlined
def moved_in_plane(
    along: float, rest: float, first: float, second: float, step: float
) -> tuple[float, float]:
    """The error (along, rest) less `step` times the unit vector that starts (first, second)."""
    outside = max(1 - first * first - second * second, 0.0)
    return along - step * first, math.sqrt((rest - step * second) ** 2 + step * step * outside)


@inlined
def step_sign(rule: Rule, t: float, signal: float, length: float, tie: float, bits: Bits) -> float:
    """The multiple of a that the step takes, given t = <u, a> and the clean linear response."""
    residual = t
    if rule.relu:
        fitted = signal - t
        if fitted < -tie:
            return 0.0
        if signal <= 0:
            signal, residual = 0.0, -fitted
    corrupted = uniform(bits) < rule.p
    if rule.corruption == WORST:
        residual = -math.copysign(math.inf, t) if corrupted else residual
    elif rule.corruption == FLIP:
        residual -= 2 * signal * corrupted
    elif corrupted:
        residual += rule.noise * length * normal(bits)
    return rule.sign_zero if abs(residual) <= tie else math.copysign(1.0, residual)


@inlined
def _grown(rule: Rule, length: float) -> float:
    return min(length + length * rule.lam_minus_one, LONGEST_SIGNAL)


@inlined
def _change(rule: Rule, y: float, t: float, sign: float) -> float:
    """Y_{k+1} - Y_k, without the cancellation of a difference."""
    return rule.m_squared * y + (1 + rule.m_squared) * sign * (sign - 2 * t)


@inlined
def _radial_change(rule: Rule, y: float, bits: Bits) -> float:
    size = abs(coordinate(rule.d, bits))
    toward = math.copysign(size, uniform(bits) - rule.p)
    if y == 0 and toward > 0:
        return _change(rule, y, 0.0, rule.sign_zero)
    return _change(rule, y, toward * math.sqrt(y), 1.0)


@inlined
def _run_radial(
    rule: Rule, state: Floats, steps: int, level: float, bits: Bits
) -> tuple[int, float]:
    """The linear model against the worst adversary on the sphere, where |u| alone is Markov."""
    y, peak, taken = state[0], 0.0, 0
    while taken < steps and y < level:
        y = abs(y + _radial_change(rule, y, bits))
        peak = max(peak, y)
        taken += 1
    state[0] = y
    return taken, peak


@inlined
def _run_plane(
    rule: Rule, state: Floats, steps: int, level: float, bits: Bits
) -> tuple[int, float]:
    y, length, along, rest = state[0], state[1], state[2], state[3]
    peak, taken = 0.0, 0
    while taken < steps and y < level:
        first, second = two_coordinates(rule.d, bits)
        sign = step_sign(rule, along * first + rest * second, length * first, length, 0.0, bits)
        along, rest = moved_in_plane(along, rest, first, second, sign)
        along += along * rule.lam_minus_one
        rest += rest * rule.lam_minus_one
        length = _grown(rule, length)
        y = along * along + rest * rest
        peak = max(peak, y)
        taken += 1
    state[0], state[1], state[2], state[3] = y, length, along, rest
    return taken, peak


@_loop
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@_loop
def _rescale(u: Floats, factor: float) -> float:
    """Multiply u by `factor`, and return its squared norm."""
    for i in range(u.size):
        u[i] *= factor
    return _dot(u, u)


@_loop
def _subtract(u: Floats, multiple: float, row: Floats) -> None:
    for i in range(u.size):
        u[i] -= multiple * row[i]


@_loop
def _fill(rule: Rule, row: Floats, bits: Bits) -> float:
    """Draw a dense measurement into `row`, and return the factor that makes it a unit vector."""
    if rule.law == SPHERE:
        for i in range(row.size):
            row[i] = normal(bits)
        return 1 / math.sqrt(_dot(row, row))
    for start in range(0, row.size, 64):
        signs = word(bits)
        part = row[start : start + 64]
        for i in range(part.size):
            part[i] = 1.0 if (signs >> i) & 1 else -1.0
    return 1 / math.sqrt(row.size)


@inlined
def _measure(
    rule: Rule, u: Floats, direction: Floats, row: Floats, bits: Bits
) -> tuple[int, float, float, float]:
    """Draw a = factor * row, or factor * e_index: (index, factor, <u, a>, <direction, a>)."""
    if rule.law == BASIS:
        pick = int(uniform(bits) * 2 * u.size)
        index, factor = pick >> 1, 2.0 * (pick & 1) - 1
        return index, factor, factor * u[index], factor * direction[index]
    factor = _fill(rule, row, bits)
    sees_signal = rule.relu or rule.corruption == FLIP
    return 0, factor, factor * _dot(u, row), factor * _dot(direction, row) if sees_signal else 0.0


@inlined
def _run_vector(
    rule: Rule,
    state: Floats,
    direction: Floats,
    row: Floats,
    steps: int,
    level: float,
    bits: Bits,
) -> tuple[int, float]:
    """The d-dimensional update. u is held as scale * state[2:], so a basis step costs O(1)."""
    y, length, u = state[0], state[1], state[2:]
    scale, peak, taken = 1.0, 0.0, 0
    while taken < steps and y < level:
        index, factor, t, overlap = _measure(rule, u, direction, row, bits)
        t *= scale
        sign = step_sign(rule, t, length * overlap, length, TIE * math.sqrt(y), bits)
        if rule.law == BASIS:
            u[index] -= sign * factor / scale
        else:
            _subtract(u, sign * factor / scale, row)
        y = abs(y + _change(rule, y, t, sign))
        scale += scale * rule.lam_minus_one
        length = _grown(rule, length)
        taken += 1
        # The recursion for Y magnifies its rounding errors by scale^2: start it afresh.
        if scale > 2 or y >= level or taken == steps:
            y, scale = _rescale(u, scale), 1.0
        peak = max(peak, y)
    state[0], state[1] = y, length
    return taken, peak


@_entry
def advance(
    rule: Rule,
    states: Floats,
    k: Steps,
    stops: Steps,
    levels: Floats,
    y_at: Floats,
    peak_at: Floats,
    hit: Steps,
    direction: Floats,
    row: Floats,
    first_run: int,
    budget: int,
    bits: Bits,
) -> int:
    """Advance runs in place, in turn, to the last of `stops` or the last of `levels`.

    Y and its peak since the stop before go to `y_at` and `peak_at`, and the first index at or
    above each level to `hit`, which starts at -1. After `budget` steps it returns the run to
    resume from.
    """
    for run in range(first_run, len(states)):
        state, stop, passed = states[run], 0, 0
        while stop < stops.size - 1 and stops[stop] < k[run] + (peak_at[run, stop] >= 0):
            stop += 1
        while passed < levels.size and hit[run, passed] >= 0:
            passed += 1
        while stop < stops.size and passed < levels.size:
            if budget <= 0:
                return run
            steps, level = min(stops[stop] - k[run], budget), levels[passed]
            if rule.law == RADIAL:
                taken, peak = _run_radial(rule, state, steps, level, bits)
            elif rule.law == PLANE:
                taken, peak = _run_plane(rule, state, steps, level, bits)
            else:
                taken, peak = _run_vector(rule, state, direction, row, steps, level, bits)
            k[run] += taken
            budget -= taken + (state.size if rule.law == BASIS else 1)
            y = y_at[run, stop] = state[0]
            peak_at[run, stop] = max(peak_at[run, stop], peak, y)
            while passed < levels.size and y >= levels[passed]:
                hit[run, passed] = k[run]
                passed += 1
            stop += k[run] >= stops[stop]
    return len(states)


@_entry
def draw_increments(
    rule: Rule, state: Floats, direction: Floats, row: Floats, out: Floats, bits: Bits
) -> None:
    """Fill `out` with independent draws of Y_{k+1} - Y_k from one state."""
    y, u = state[0], state[2:]
    for i in range(out.size):
        if rule.law == RADIAL:
            out[i] = _radial_change(rule, y, bits)
            continue
        if rule.law == PLANE:
            overlap, second = two_coordinates(rule.d, bits)
            t, tie = u[0] * overlap + u[1] * second, 0.0
        else:
            _, _, t, overlap = _measure(rule, u, direction, row, bits)
            tie = TIE * math.sqrt(y)
        out[i] = _change(rule, y, t, step_sign(rule, t, state[1] * overlap, state[1], tie, bits))
