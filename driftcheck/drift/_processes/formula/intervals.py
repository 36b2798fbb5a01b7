"""Bounds on a formula's value, wherever it is defined, from bounds on its variables.

Rational operations are done exactly, so that y/10 + 9/10 is seen to keep [0, 1]: a ball's end
would lie just outside it. Every other operation goes to the prover's evaluator.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

from driftcheck.formula import Node
from driftcheck.proof import intervals as balls

# Closed. Each end is a Fraction, or a float that is infinite. A condition is within (0, 1).
Interval = tuple[Any, Any]
EVERYTHING: Interval = (-math.inf, math.inf)
_ZERO, _ONE = Fraction(0), Fraction(1)
_HUGE = Fraction(10) ** 150  # so that no product overflows where it meets an infinite float
_LARGEST_POWER = 16  # that is taken exactly


def enclose(tree: Node, variables: Mapping[str, Interval]) -> Interval:
    """An interval that holds every value of `tree`."""
    found: dict[Node, Interval] = {}
    for node in tree.walk():
        if node.op == "name":
            found[node] = _shortened(variables[node.value])
        elif node.rational is not None:
            found[node] = _shortened((node.rational, node.rational))
        else:
            found[node] = _shortened(_operation(node.op, [found[arg] for arg in node.args]))
    return found[tree]


def hull(*intervals: Interval) -> Interval:
    return min(low for low, _ in intervals), max(high for _, high in intervals)


def _shortened(x: Interval) -> Interval:
    low = -math.inf if x[0] < -_HUGE else min(x[0], _HUGE)
    high = math.inf if x[1] > _HUGE else max(x[1], -_HUGE)
    return low, high


def _operation(op: str, args: list[Interval]) -> Interval:
    lows, highs = [arg[0] for arg in args], [arg[1] for arg in args]
    match op, args:
        case "+", _:
            return sum(lows, _ZERO), sum(highs, _ZERO)
        case "*", _:
            return reduce(_product, args, (_ONE, _ONE))
        case "/", [top, bottom]:
            return _product(top, _reciprocal(bottom))
        case "^", [base, (n, m)] if n == m and abs(n) <= _LARGEST_POWER and n == int(n):
            return _power(base, int(n))
        case "neg", [(low, high)]:
            return -high, -low
        case "abs", [x]:
            return _absolute(x)
        case "min" | "and", _:
            return min(lows, default=_ONE), min(highs, default=_ONE)
        case "max" | "or", _:
            return max(lows, default=_ZERO), max(highs, default=_ZERO)
        case "not", [(low, high)]:
            return 1 - high, 1 - low
        case "if", [test, then, otherwise]:
            return then if test[0] else hull(then, otherwise) if test[1] else otherwise
        case "floor" | "ceil", [x]:
            whole = math.floor if op == "floor" else math.ceil
            low, high = (end if math.isinf(end) else Fraction(whole(end)) for end in x)
            return low, high
        case "sign", [(low, high)]:
            return Fraction((low > 0) - (low < 0)), Fraction((high > 0) - (high < 0))
        case "<" | "<=" | ">" | ">=" | "==" | "!=", [left, right]:
            return _compare(op, left, right)
    box = {f"x{place}": arg for place, arg in enumerate(args)}
    parts = [Node.number(x[0]) if x[0] == x[1] else Node.name(name) for name, x in box.items()]
    return balls.enclose(Node(op, *parts), box)


def _compare(op: str, left: Interval, right: Interval) -> Interval:
    if op in (">", ">="):
        return _compare(op.replace(">", "<"), right, left)
    if op == "!=":
        return _operation("not", [_compare("==", left, right)])
    if op == "<":
        surely, possibly = left[1] < right[0], left[0] < right[1]
    elif op == "<=":
        surely, possibly = left[1] <= right[0], left[0] <= right[1]
    else:
        surely = left[0] == left[1] == right[0] == right[1]
        possibly = left[0] <= right[1] and right[0] <= left[1]
    return Fraction(surely), Fraction(possibly)


def _absolute(x: Interval) -> Interval:
    return max(x[0], -x[1], _ZERO), max(-x[0], x[1])


def _product(x: Interval, y: Interval) -> Interval:
    ends = [_times(a, b) for a in x for b in y]
    return _shortened((min(ends), max(ends)))


def _times(a: Any, b: Any) -> Any:
    if a == 0 or b == 0:
        return _ZERO
    if math.isinf(a) or math.isinf(b):
        return math.inf if (a > 0) == (b > 0) else -math.inf
    return a * b


def _reciprocal(x: Interval) -> Interval:
    if x[0] < 0 < x[1] or x[0] == x[1] == 0:
        return EVERYTHING
    low = -math.inf if x[1] == 0 else _ZERO if math.isinf(x[1]) else _ONE / x[1]
    high = math.inf if x[0] == 0 else _ZERO if math.isinf(x[0]) else _ONE / x[0]
    return _shortened((low, high))


def _power(base: Interval, n: int) -> Interval:
    if n == 0:
        return _ONE, _ONE
    low, high = (end ** abs(n) for end in (base if n % 2 else _absolute(base)))
    return _shortened((low, high)) if n > 0 else _reciprocal(_shortened((low, high)))
