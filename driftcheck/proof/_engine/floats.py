"""Terms at many points at once, in floats. These only guide the search; they settle nothing."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from driftcheck.formula import FUNCTIONS, Node
from driftcheck.proof._engine.terms import standard

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Points = Mapping[str, Floats]

_ROUNDING, _TINY = 2.0**-50, 1e-300


class Estimates:
    """Values, each with a rough bound on its rounding error. NaN stands for undefined."""

    def __init__(self, points: Points, count: int) -> None:
        self.points, self.count = points, count
        self._known: dict[Node, tuple[Floats, Floats]] = {}

    def __call__(self, node: Node) -> tuple[Floats, Floats]:
        if node not in self._known:
            with np.errstate(all="ignore"):
                value, error = self._estimate(node)
                self._known[node] = value, error + _ROUNDING * np.abs(value)
        return self._known[node]

    def signs(self, node: Node) -> Floats:
        """1 or -1 at each point, or 0 where rounding hides the sign or there is no value."""
        value, error = self(node)
        return np.where(np.abs(value) > error + _TINY, np.sign(value), 0.0)

    def sign(self, node: Node) -> int | None:
        """The sign seen at all points, 0 if none is seen, None if both are."""
        seen = self.signs(node)
        above, below = bool((seen > 0).any()), bool((seen < 0).any())
        return None if above and below else above - below

    def holds(self, condition: Node) -> Mask:
        """Where a standard condition seems to hold; rounding counts for >= and against >."""
        if condition.op in ("and", "or"):
            join = np.logical_and if condition.op == "and" else np.logical_or
            start = np.full(self.count, condition.op == "and")
            return reduce(join, map(self.holds, condition.args), start)
        left = condition.args[0]
        seen = self.signs(left)
        allowed = {">": seen > 0, ">=": seen >= 0, "==": seen == 0, "!=": seen != 0}
        return allowed[condition.op] & np.isfinite(self(left)[0])

    def margin(self, condition: Node) -> Floats:
        """From -1 to 1: how comfortably a standard condition holds, for the size of its terms."""
        if condition.op in ("and", "or"):
            join = np.fmin if condition.op == "and" else np.fmax
            return reduce(join, map(self.margin, condition.args), np.full(self.count, np.nan))
        left = condition.args[0]
        value, error = self(left)
        with np.errstate(all="ignore"):
            size: Any = sum(
                np.abs(self(part)[0]) for part in (left.args if left.op == "+" else [left])
            )
            size = size + (_TINY if left.op == "+" else 1)
            signed: Any = {"==": -np.abs(value), "!=": np.abs(value)}.get(condition.op, value)
            return (signed + error) / size

    def _estimate(self, node: Node) -> tuple[Floats, Floats]:
        exact = np.zeros(self.count)
        match node.op:
            case "number":
                huge = abs(node.value) > 10**308
                number = (math.inf if node.value > 0 else -math.inf) if huge else float(node.value)
                return exact + number, exact
            case "pi":
                return exact + math.pi, exact
            case "name":
                return self.points.get(node.value, exact + math.nan), exact
            case "if":
                from_then = self.holds(standard(node.args[0]))
                then, otherwise = self(node.args[1]), self(node.args[2])
                value, error = np.where(from_then, then, otherwise)
                return value, error
        (a, da), *rest = map(self, node.args)
        match node.op:
            case "neg":
                return -a, da
            case "+":
                return sum((b for b, _ in rest), a), sum((db for _, db in rest), da)
            case "*":
                for b, db in rest:
                    a, da = a * b, np.abs(a) * db + np.abs(b) * da + da * db
                return a, da + _TINY
            case "/":
                b, db = rest[0]
                value = np.where(b == 0, np.nan, a / b)
                return value, (da + np.abs(value) * db) / np.maximum(np.abs(b) - db, 0) + _TINY
            case "min" | "max":
                for b, db in rest:
                    takes = (b < a if node.op == "min" else b > a) | np.isnan(b)
                    a, da = np.where(takes, b, a), np.where(takes, db, da)
                return a, da
            case "^":
                b, db = rest[0]
                value = a**b
                spread = np.fmax(np.abs((a + da) ** b - value), np.abs((a - da) ** b - value))
                return value, spread + np.abs(value * np.log(np.abs(a) + _TINY)) * db + _TINY
        function = FUNCTIONS[node.op].on_arrays
        value = function(a)
        spread = np.fmax(np.abs(function(a + da) - value), np.abs(function(a - da) - value))
        return value, spread + _TINY
