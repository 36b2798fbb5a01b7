"""Formulas compiled to arrays of instructions.

One cached kernel runs every program, a block of states at a time, so a new formula needs no
compiler and is never run as Python. What is undefined becomes NaN.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from driftcheck._jit import kernel
from driftcheck.drift._model.process import Floats, Steps
from driftcheck.formula import Node

_OPERATIONS = (
    "+", "*", "neg", "max", "min", "/", "^", "if", "snap", "<", "<=", "==", "and", "or", "not",
    "sqrt", "abs", "exp", "log", "floor", "ceil", "sign", "sinh", "cosh", "tanh", "sin", "cos",
    "erf", "erfc",
)  # fmt: skip
(
    _ADD, _MUL, _NEG, _MAX, _MIN, _DIV, _POW, _IF, _SNAP, _LT, _LE, _EQ, _AND, _OR, _NOT,
    _SQRT, _ABS, _EXP, _LOG, _FLOOR, _CEIL, _SIGN, _SINH, _COSH, _TANH, _SIN, _COS, _ERF, _ERFC,
) = range(len(_OPERATIONS))  # fmt: skip
_BLOCK = 256
_Code = NDArray[np.int64]


class Program:
    """A formula over `names`, which are the rows of the input.

    `denominators` holds the parts that are multiples of 1/q. They are rounded to the nearest
    multiple, so that 0.1 + 0.2 equals 0.3, as it does in the formula.
    """

    def __init__(self, tree: Node, names: Sequence[str], denominators: Mapping[Node, int]) -> None:
        self.names = tree.names
        self._registers = [0.0] * len(names)
        self._instructions: list[tuple[int, ...]] = []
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
        self._result = places[tree]
        self._code = np.array(self._instructions, dtype=np.int64).reshape(-1, 5)
        self._initial = np.array(self._registers)

    def __call__(self, inputs: Floats) -> Floats:
        """The value at each column of `inputs`. Rows that are left out count as zero."""
        return _evaluate(self._code, self._initial, self._result, np.ascontiguousarray(inputs))

    def iterate(self, y: Floats, k: Steps, noise: Floats, until: int, level: float) -> int:
        """Step y and k in place with `noise[variable, step, run]`, up to `level` or `until`.

        Returns -1, or the first run whose next value is not finite; that step is not taken.
        """
        return _iterate(self._code, self._initial, self._result, y, k, noise, until, level)

    def _constant(self, value: float | Fraction) -> int:
        too_large = not -(10**308) <= value <= 10**308
        self._registers.append(
            (math.inf if value > 0 else -math.inf) if too_large else float(value)
        )
        return len(self._registers) - 1

    def _emit(self, op: str, first: int, second: int = 0, third: int = 0) -> int:
        target = self._constant(0)
        self._instructions.append((_OPERATIONS.index(op), target, first, second, third))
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


@kernel(error_model="numpy")
def _apply(op: int, a: float, b: float) -> float:
    """The operations that are too rare or too slow to gain from a loop of their own."""
    if op == _AND:
        return 0.0 if a == 0 or b == 0 else a * b
    if op == _OR:
        return 1.0 if a == 1 or b == 1 else a + b
    if op == _POW:
        return np.nan if a == 0 and b < 0 else a**b
    if op == _EXP:
        return np.exp(a)
    if op == _LOG:
        return np.log(a)
    if op == _NOT:
        return 1 - a
    if op == _FLOOR:
        return np.floor(a)
    if op == _CEIL:
        return np.ceil(a)
    if op == _SIGN:
        return a / abs(a) if 0 < abs(a) < np.inf else min(max(a, -1.0), 1.0)
    if op == _SINH:
        return np.sinh(a)
    if op == _COSH:
        return np.cosh(a)
    if op == _TANH:
        return np.tanh(a)
    if op == _SIN:
        return np.sin(a)
    if op == _COS:
        return np.cos(a)
    return math.erf(a) if op == _ERF else math.erfc(a)


@kernel(error_model="numpy")
def _run(code: _Code, registers: Floats, n: int) -> None:
    for line in range(len(code)):
        op = code[line, 0]
        out, a, b = registers[code[line, 1]], registers[code[line, 2]], registers[code[line, 3]]
        if op == _ADD:
            for i in range(n):
                out[i] = a[i] + b[i]
        elif op == _MUL:
            for i in range(n):
                out[i] = a[i] * b[i]
        elif op in (_NEG, _ABS):
            for i in range(n):
                out[i] = -a[i] if op == _NEG else abs(a[i])
        elif op == _MAX:
            for i in range(n):
                out[i] = a[i] if (a[i] > b[i]) | (a[i] != a[i]) else b[i]
        elif op == _MIN:
            for i in range(n):
                out[i] = a[i] if (a[i] < b[i]) | (a[i] != a[i]) else b[i]
        elif op == _DIV:
            for i in range(n):
                out[i] = a[i] / b[i] if b[i] != 0 else np.nan
        elif op == _SQRT:
            for i in range(n):
                out[i] = np.sqrt(a[i])
        elif op == _SNAP:
            for i in range(n):
                out[i] = np.rint(a[i] * b[i]) / b[i] if abs(a[i]) < 1e15 else a[i]
        elif op == _IF:
            otherwise = registers[code[line, 4]]
            for i in range(n):
                out[i] = b[i] if a[i] == 1 else otherwise[i] if a[i] == 0 else np.nan
        elif _LT <= op <= _EQ:
            for i in range(n):
                holds = (a[i] < b[i]) & (op != _EQ) | (a[i] == b[i]) & (op != _LT)
                out[i] = np.nan if (a[i] != a[i]) | (b[i] != b[i]) else 1.0 * holds
        else:
            for i in range(n):
                out[i] = _apply(op, a[i], b[i])


@kernel()
def _fresh_registers(initial: Floats, runs: int) -> Floats:
    registers = np.empty((len(initial), min(runs, _BLOCK)))
    for place in range(len(initial)):
        for i in range(registers.shape[1]):
            registers[place, i] = initial[place]
    return registers


@kernel()
def _evaluate(code: _Code, initial: Floats, result: int, inputs: Floats) -> Floats:
    values = np.empty(inputs.shape[1])
    registers = _fresh_registers(initial, len(values))
    for first in range(0, len(values), _BLOCK):
        n = min(_BLOCK, len(values) - first)
        for place in range(len(inputs)):
            source, target = inputs[place, first:], registers[place]
            for i in range(n):
                target[i] = source[i]
        _run(code, registers, n)
        for i in range(n):
            values[first + i] = registers[result, i]
    return values


@kernel()
def _iterate(
    code: _Code,
    initial: Floats,
    result: int,
    y: Floats,
    k: Steps,
    noise: Floats,
    until: int,
    level: float,
) -> int:
    registers = _fresh_registers(initial, len(y))
    for first in range(0, len(y), _BLOCK):
        n = min(_BLOCK, len(y) - first)
        ys, ks = y[first:], k[first:]
        for step in range(noise.shape[1]):
            for i in range(n):
                registers[0, i], registers[1, i] = ys[i], ks[i]
            for variable in range(len(noise)):
                source, target = noise[variable, step, first:], registers[2 + variable]
                for i in range(n):
                    target[i] = source[i]
            _run(code, registers, n)
            for i in range(n):
                if ys[i] < level and ks[i] < until:
                    if not abs(registers[result, i]) < np.inf:
                        return first + i
                    ys[i] = registers[result, i]
                    ks[i] += 1
    return -1
