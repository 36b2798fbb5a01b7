"""Formulas as lists of instructions, so that a new one needs no compiler and never runs as Python.

What is undefined becomes NaN. A condition is 1 or 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from driftcheck.drift._model.process import Floats, Steps
from driftcheck.formula import FUNCTIONS, Node

Rows = Sequence[Any] | Floats  # one for each name; any but the first may be a single number

_COLUMNS, _CELLS = 2**15, 2**23  # the most at once: for the cache, and for memory
_LOADING = 1e5  # loading the compiled loop takes as long as this many operations on short arrays
_SHORT = 1000  # an operation on this many numbers costs twice its overhead


def _comparison(holds: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, holds(a, b))


# These round alike everywhere, so numpy and the compiled loop agree on them to the last bit.
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "*": np.multiply,
    "neg": np.negative,
    "max": np.maximum,
    "min": np.minimum,
    "/": lambda a, b: np.divide(a, np.where(b == 0, np.nan, b)),
    "if": lambda test, a, b: np.where(test == 1, a, np.where(test == 0, b, np.nan)),
    "snap": lambda a, q: np.where(np.abs(a) < 1e15, np.rint(a * q) / q, a),
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    "==": _comparison(np.equal),
    "and": lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b),
    "or": lambda a, b: np.where((a == 1) | (b == 1), 1.0, a + b),
    "not": lambda a: 1 - a,
    **{name: FUNCTIONS[name].on_arrays for name in ("abs", "sqrt", "floor", "ceil", "sign")},
}
ON_ARRAYS: dict[str, Callable[..., Any]] = {
    **{name: f.on_arrays if f.numpy else getattr(special, name) for name, f in FUNCTIONS.items()},
    **_ARITHMETIC,
    "^": lambda a, b: np.where((a == 0) & (b < 0), np.nan, np.power(a, b)),
}


class Program:
    """A formula over `names`, which are the rows of the input.

    `denominators` holds the parts that are multiples of 1/q. They are rounded to the nearest
    multiple, so that 0.1 + 0.2 equals 0.3, as it does in the formula.
    """

    def __init__(self, tree: Node, names: Sequence[str], denominators: Mapping[Node, int]) -> None:
        self.names, self._interpreted = tree.names, 0.0
        self.rows = [place for place, name in enumerate(names) if name in tree.names]
        self.registers: list[float] = [0.0] * len(names)
        self.instructions: list[tuple[str, int, tuple[int, ...]]] = []
        places = {Node("name", value=name): place for place, name in enumerate(names)}
        for node in tree.walk():
            if node in places:
                continue
            if node.rational is not None or node.op == "pi":
                places[node] = self._constant(math.pi if node.rational is None else node.rational)
                continue
            places[node] = self._operation(node, [places[arg] for arg in node.args])
            q = denominators.get(node, 1)
            if node.op in ("+", "*", "/", "^") and any(
                _is_inexact(denominators.get(part, 1)) for part in (node, *node.args)
            ) and node in denominators:  # fmt: skip
                places[node] = self._emit("snap", places[node], self._constant(q))
        self.result = places[tree]

    @np.errstate(all="ignore")
    def __call__(self, inputs: Rows) -> Floats:
        """The value at each column of `inputs`. Rows that are left out count as zero."""
        values = np.empty(len(inputs[0]))
        size = min(_COLUMNS, _CELLS // len(self.registers) + 1)
        for first in range(0, len(values), size):
            block, registers = slice(first, first + size), list[Any](self.registers)
            for place in self.rows:
                row = inputs[place] if place < len(inputs) else 0.0
                registers[place] = row[block] if isinstance(row, np.ndarray) else row
            for op, target, args in self.instructions:
                registers[target] = ON_ARRAYS[op](*[registers[arg] for arg in args])
            values[block] = registers[self.result]
        return values

    def iterate(self, y: Floats, k: Steps, noise: Floats, until: int, level: float) -> int:
        """Step y and k in place with `noise[variable, step, run]`, up to `level` or `until`.

        Returns -1, or the first run whose next value is not finite; that step is not taken.
        """
        self._interpreted += noise.shape[1] * (len(self.instructions) + 8) * (1 + len(y) / _SHORT)
        if self._interpreted < _LOADING and all(op in _ARITHMETIC for op, *_ in self.instructions):
            state, index = y, k
            for step in range(noise.shape[1]):
                running = (state < level) & (index < until)
                state = np.where(running, self([state, index * 1.0, *noise[:, step]]), state)
                index = index + running
                if not np.isfinite(state).all():
                    break
            else:
                y[:], k[:] = state, index
                return -1
        from driftcheck.drift._processes.formula.compiled import iterate

        return iterate(*self._code, self.result, y, k, noise, until, level)

    @cached_property
    def _code(self) -> tuple[Steps, Floats]:
        from driftcheck.drift._processes.formula.compiled import OPERATIONS

        code = [(OPERATIONS.index(op), out, *args, 0, 0)[:5] for op, out, args in self.instructions]
        return np.array(code, dtype=np.int64).reshape(-1, 5), np.array(self.registers)

    def _constant(self, value: float | Fraction) -> int:
        too_large = not -(10**308) <= value <= 10**308
        self.registers.append((math.inf if value > 0 else -math.inf) if too_large else float(value))
        return len(self.registers) - 1

    def _emit(self, op: str, *args: int) -> int:
        target = self._constant(0)
        self.instructions.append((op, target, args))
        return target

    def _operation(self, node: Node, args: list[int]) -> int:
        if node.op in (">", ">="):
            return self._emit(node.op.replace(">", "<"), args[1], args[0])
        if node.op == "!=":
            return self._emit("not", self._emit("==", *args))
        if node.op == "^" and node.args[1].rational == 2:
            return self._emit("*", args[0], args[0])
        if node.op not in ("+", "*", "min", "max", "and", "or"):
            return self._emit(node.op, *args)
        place = args[0] if args else self._constant(node.op in ("*", "and"))
        for arg in args[1:]:
            place = self._emit(node.op, place, arg)
        return place


def _is_inexact(denominator: int) -> bool:
    return bool(denominator & (denominator - 1))
