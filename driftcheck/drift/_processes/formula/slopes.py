"""Interval arithmetic with slopes, on many boxes at once.

For each box it bounds a program's value, and its difference quotients along one variable. A jump
has an infinite slope. The ends are rounded as the program's own values are, so they hold those
values. Where a function is undefined, its argument is moved into the domain and the slope is
unknown.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np

from driftcheck.drift._processes.formula.program import ON_ARRAYS, Program
from driftcheck.formula import FUNCTIONS, parse

Range = tuple[Any, Any]  # lower and upper ends: numbers or arrays
_ANY: Range = (-np.inf, np.inf)
_ZERO: Range = (0.0, 0.0)


class Enclosure(NamedTuple):
    value: Range
    slope: Range = _ZERO

    @property
    def monotone(self) -> Any:
        return (self.slope[0] >= 0) | (self.slope[1] <= 0)


@np.errstate(all="ignore")
def enclose(program: Program, boxes: Mapping[int, Range], along: int | None = None) -> Enclosure:
    """`boxes` has a range for each of the program's rows; the slope is in the row `along`."""
    found = [Enclosure((each, each)) for each in program.registers]
    for place in program.rows:
        found[place] = Enclosure(boxes[place], (1.0, 1.0) if place == along else _ZERO)
    for op, target, places in program.instructions:
        args = [found[place] for place in places]
        values = [arg.value for arg in args]
        if all(low is high for low, high in values):
            value = (ON_ARRAYS[op](*(low for low, _ in values)),) * 2
        elif op == "*" and places[0] == places[1]:
            value = _power(values[0], (2.0, 2.0))
        else:
            value = _without_nan(_value(op, values))
        if all(arg.slope is _ZERO for arg in args):
            found[target] = Enclosure(value)
        else:
            slope = _without_nan(_slope(op, value, values, [arg.slope for arg in args]))
            found[target] = Enclosure(value, _choose(value[0] == value[1], _ZERO, slope))
    return found[program.result]


def times(x: Range, y: Range) -> Range:
    """Zero times an infinite end is zero."""
    if x is _ZERO or y is _ZERO:
        return _ZERO
    return _span([np.where((a == 0) | (b == 0), 0.0, a * b) for a in x for b in y])


def _plus(x: Range, y: Range) -> Range:
    return x[0] + y[0], x[1] + y[1]


def _span(ends: list[Any]) -> Range:
    return reduce(np.minimum, ends), reduce(np.maximum, ends)


def _choose(test: Any, then: Range, otherwise: Range) -> Range:
    return np.where(test, then[0], otherwise[0]), np.where(test, then[1], otherwise[1])


def _without_nan(x: Range) -> Range:
    return np.fmax(x[0], -np.inf), np.fmin(x[1], np.inf)


def _reciprocal(x: Range) -> Range:
    ends = np.where(x[1] == 0, -np.inf, np.divide(1, x[1])), np.divide(1, x[0] + 0.0)
    return _choose((x[0] < 0) & (x[1] > 0), _ANY, ends)


def _power(base: Range, power: Range) -> Range:
    fixed = power[0] == power[1]
    low, high = _choose(fixed & (power[0] % 1 != 0), _clipped(base, (0.0, np.inf)), base)
    ends = [np.power(x, p) for x in (low, high, np.clip(0.0, low, high)) for p in power]
    wild = (low < 0) & np.logical_not(fixed & ((power[0] >= 0) | (high < 0)))
    return _choose(wild, _ANY, _span(ends))


def _clipped(x: Range, domain: Range) -> Range:
    return np.clip(x[0], *domain), np.clip(x[1], *domain)


def _value(op: str, args: list[Range]) -> Range:
    apply, (low, high) = ON_ARRAYS[op], args[0]
    match op, args:
        case "+" | "max" | "min" | "and" | "or" | "snap", [_, other]:
            return apply(low, other[0]), apply(high, other[1])
        case "neg" | "not", _:
            return apply(high), apply(low)
        case "*", [x, y]:
            return times(x, y)
        case "/", [x, y]:
            quotients = _span([np.divide(a, b) for a in x for b in y])
            plain = ((y[0] > 0) | (y[1] < 0)) & ~np.isnan(quotients[0])
            return _choose(plain, quotients, times(x, _reciprocal(y)))
        case "^", [x, y]:
            return _power(x, y)
        case "<" | "<=", [_, other]:
            return apply(high, other[0]), apply(low, other[1])
        case "==", [_, (least, most)]:
            return 1.0 * ((low >= most) & (least >= high)), 1.0 * ((low <= most) & (least <= high))
        case "if", [_, x, y]:
            return _choose(low == 1, x, _choose(high == 0, y, _span([*x, *y])))
        case "abs" | "cosh", _:
            return _span([apply(x) for x in (low, high, np.clip(0.0, low, high))])
        case "sin" | "cos", _:
            least, most = _span([apply(low), apply(high)])
            turns = [x / (2 * np.pi) - (op == "sin") / 4 for x in (low, high)]  # 0 at a crest
            crest, trough = (np.floor(turns[1] - at) >= turns[0] - at for at in (0, 0.5))
            return np.where(trough, -1.0, least), np.where(crest, 1.0, most)
    return _span([apply(x) for x in _clipped(args[0], FUNCTIONS[op].domain)])


def _slope(op: str, value: Range, args: list[Range], slopes: list[Range]) -> Range:
    match op, args, slopes:
        case "+", _, [dx, dy]:
            return _plus(dx, dy)
        case "neg", _, [dx]:
            return -dx[1], -dx[0]
        case "snap", _, [dx, _]:
            return dx
        case "*", [x, y], [dx, dy]:
            return _plus(times(x, dy), times(y, dx))
        case "/", [_, y], [dx, dy]:
            slope = times(_plus(dx, times(value, (-dy[1], -dy[0]))), _reciprocal(y))
            return _choose((y[0] <= 0) & (y[1] >= 0), _ANY, slope)
        case "^", [x, p], [dx, dp]:
            slope = times(times(p, _power(x, (p[0] - 1, p[1] - 1))), dx)
            slope = _plus(slope, times(times(value, _value("log", [x])), dp))
            whole = (p[0] == p[1]) & (p[0] % 1 == 0) & ((p[0] >= 0) | (x[1] < 0))
            return _choose(whole | (x[0] >= 0), slope, _ANY)
        case "max" | "min", [x, y], [dx, dy]:
            above, below = (dx, dy) if op == "max" else (dy, dx)
            return _choose(x[0] >= y[1], above, _choose(x[1] <= y[0], below, _span([*dx, *dy])))
        case "abs", [x], [dx]:
            return times(dx, (np.where(x[0] >= 0, 1.0, -1.0), np.where(x[1] <= 0, -1.0, 1.0)))
        case "if", [test, _, _], [switching, dx, dy]:
            either = _span([*dx, *dy]) if switching is _ZERO else _ANY
            return _choose(test[0] == 1, dx, _choose(test[1] == 0, dy, either))
        case "floor" | "ceil" | "sign", _, [dx]:
            return times(dx, (0.0, np.inf))
        case _, [x], [dx] if op in FUNCTIONS:
            low, high = FUNCTIONS[op].domain
            slope = times(enclose(_derivative(op), {0: x}).value, dx)
            return _choose((low <= x[0]) & (x[1] <= high), slope, _ANY)
    return _ANY  # a condition that the box does not settle


@cache
def _derivative(function: str) -> Program:
    return Program(parse(FUNCTIONS[function].derivative or "").tree, ["x"], {})
