"""The compiled loop that runs any `Program` for many steps. It is imported when first needed."""

from __future__ import annotations

import math

import numpy as np

from driftcheck._jit import kernel
from driftcheck.drift._model.process import Floats, Steps

OPERATIONS = (
    "+", "*", "neg", "max", "min", "/", "^", "if", "snap", "<", "<=", "==", "and", "or", "not",
    "sqrt", "abs", "exp", "log", "floor", "ceil", "sign", "sinh", "cosh", "tanh", "sin", "cos",
    "atan", "asin", "acos", "atanh", "asinh", "acosh", "erf", "erfc",
)  # fmt: skip
(
    _ADD, _MUL, _NEG, _MAX, _MIN, _DIV, _POW, _IF, _SNAP, _LT, _LE, _EQ, _AND, _OR, _NOT,
    _SQRT, _ABS, _EXP, _LOG, _FLOOR, _CEIL, _SIGN, _SINH, _COSH, _TANH, _SIN, _COS,
    _ATAN, _ASIN, _ACOS, _ATANH, _ASINH, _ACOSH, _ERF, _ERFC,
) = range(len(OPERATIONS))  # fmt: skip
_BLOCK = 256  # runs whose registers fit in the fastest cache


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
    if op in (_ATAN, _ASIN, _ACOS):
        return np.arctan(a) if op == _ATAN else np.arcsin(a) if op == _ASIN else np.arccos(a)
    if op in (_ATANH, _ASINH, _ACOSH):
        return np.arctanh(a) if op == _ATANH else np.arcsinh(a) if op == _ASINH else np.arccosh(a)
    return math.erf(a) if op == _ERF else math.erfc(a)


@kernel(error_model="numpy")
def _run(code: Steps, registers: Floats, n: int) -> None:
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
def iterate(
    code: Steps,
    initial: Floats,
    result: int,
    y: Floats,
    k: Steps,
    noise: Floats,
    until: int,
    level: float,
) -> int:
    """`Program.iterate`, a block of runs at a time."""
    registers = np.empty((len(initial), min(len(y), _BLOCK)))
    for place in range(len(initial)):
        for i in range(registers.shape[1]):
            registers[place, i] = initial[place]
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
