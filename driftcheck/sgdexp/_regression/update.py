"""The SGD-exp update, compiled:  x += step * sign(y - f(<x, a>)) * a,  then  step /= lam.

The paper leaves sign(0) open. The linear model takes 0. ReLU takes -1, which its drift lemma
needs at x = 0, where every row is active and half of the responses tie.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from driftcheck._jit import kernel

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_FAST = {"reassoc", "contract"}
# Counting references to arrays would cost as much as a row's arithmetic. Such a kernel cannot
# allocate, so it is handed its scratch space.
_ROW_LOOP: dict[str, Any] = {"fastmath": _FAST, "error_model": "numpy", "_nrt": False}
_CELLS_PER_CALL = 50_000_000
_ROWS_AHEAD = 4
# Arithmetic on subnormal numbers is very slow, so a step this small becomes 0.
_SMALLEST_STEP = 1e-290
_TRACKING_RATE = 1 / 64

PROGRESS = np.dtype(
    [
        ("step", "f8"),
        ("quartile", "f8"),  # a running lower quartile of |residual|
        ("active", "f8"),  # the rows that the coefficients rest on
        ("far", "f8"),  # the rows that were weighted down
        ("least_norm", "f8"),
        ("largest_norm", "f8"),
    ]
)


def descend(
    x: np.ndarray,
    rows: np.ndarray,
    responses: np.ndarray,
    step: float,
    lam: float,
    relu: bool = False,
    order: np.ndarray | None = None,
) -> float:
    """Update `x` in place with each row in `order` (default: all); give the next step size."""
    rows, responses = readable(rows), readable(responses)
    order = np.arange(len(rows)) if order is None else np.ascontiguousarray(order, np.int64)
    if x.shape != rows.shape[1:] or responses.shape != rows.shape[:1]:
        raise ValueError(f"shapes {x.shape}, {rows.shape} and {responses.shape} do not match")
    if len(order) and not 0 <= order.min() <= order.max() < len(rows):
        raise IndexError(f"the order names a row outside 0..{len(rows) - 1}")
    length = max(_CELLS_PER_CALL // (len(x) + 20), 1)
    for start in range(0, len(order), length):
        part = order[start : start + length]
        step = _descend(x, rows, responses, part, float(step), float(lam), bool(relu))
    return step


def readable(values: np.ndarray) -> np.ndarray:
    """A read-only, contiguous float64 view or copy: one array type, so one compilation."""
    view = np.ascontiguousarray(values, np.float64).view()
    view.flags.writeable = False
    return view


@intrinsic
def _prefetch(_: Any, address: Any) -> Any:
    """Start loading a cache line. Each row waits for the last, which would leave memory idle."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [builder.inttoptr(arguments[0], pointer), word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.void(types.intp), generate


@kernel(inline="always")
def _prefetch_row(rows: np.ndarray, row: int) -> None:
    start = np.intp(rows.ctypes.data) + row * rows.strides[0]
    for offset in range(0, min(rows.strides[0], 2048), 64):
        _prefetch(start + offset)


@kernel(inline="always")
def _sign(residual: float, relu: bool) -> float:
    return (residual > 0) * 1.0 - ((residual < 0) | (relu & (residual == 0))) * 1.0


@kernel(inline="always")
def _decay(step: float, lam: float) -> float:
    return step / lam if step > _SMALLEST_STEP else 0.0


@kernel(fastmath=_FAST)
def _descend(
    x: np.ndarray,
    rows: np.ndarray,
    responses: np.ndarray,
    order: np.ndarray,
    step: float,
    lam: float,
    relu: bool,
) -> float:
    for k in range(len(order)):
        _prefetch_row(rows, order[min(k + _ROWS_AHEAD, len(order) - 1)])
        i = order[k]
        inner = 0.0
        for j in range(len(x)):
            inner += x[j] * rows[i, j]
        if inner >= 0 or not relu:
            move = step * _sign(responses[i] - inner, relu)
            for j in range(len(x)):
                x[j] += move * rows[i, j]
        step = _decay(step, lam)
    return step


@kernel(inline="always")
def _slot(index: int) -> int:
    """A number from 0 to `index` that looks random (SplitMix64) and depends on nothing else."""
    bits = np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64(bits >> np.uint64(11)) * 2.0**-53 * (index + 1))


@kernel(inline="always")
def _offer(sample: np.ndarray, index: int, rows: np.ndarray, i: int, response: float) -> None:
    """Reservoir sampling: row `i` of `rows` is row `index` of the stream."""
    slot = index if index < len(sample) else _slot(index)
    if slot < len(sample):
        for j in range(rows.shape[1]):
            sample[slot, j] = rows[i, j]
        sample[slot, rows.shape[1]] = response


@kernel(inline="always")
def _tracked(quartile: float, residual: float) -> float:
    change = _TRACKING_RATE * ((abs(residual) > quartile) - 0.75)
    return max(quartile * (1 + change), _SMALLEST_STEP)


@kernel(**_ROW_LOOP)
def _multiply(matrix: np.ndarray, vector: np.ndarray, product: np.ndarray) -> float:
    """Write matrix @ vector to `product`, and give its squared norm."""
    norm, last = 0.0, len(matrix) - 1
    # Four rows at a time share the loads of `vector`.
    for k in range(0, len(matrix), 4):
        k1, k2, k3 = min(k + 1, last), min(k + 2, last), min(k + 3, last)
        a = b = c = d = 0.0
        for j in range(matrix.shape[1]):
            a += matrix[k, j] * vector[j]
            b += matrix[k1, j] * vector[j]
            c += matrix[k2, j] * vector[j]
            d += matrix[k3, j] * vector[j]
        product[k3], product[k2], product[k1], product[k] = d, c, b, a
    for k in range(len(matrix)):
        norm += product[k] * product[k]
    return norm


@kernel(**_ROW_LOOP)
def follow(
    x: np.ndarray,
    progress: np.ndarray,
    rows: np.ndarray,
    responses: np.ndarray,
    whitening: tuple[np.ndarray, np.ndarray, np.ndarray, float, float, float],
    lam: float,
    floor: float,
    relu: bool,
    sample: np.ndarray,
    offered: int,
    scratch: np.ndarray,
) -> bool:
    """Check, whiten, sample and descend on raw rows, reading each from memory once.

    The step never falls below floor * quartile / active. `sample` is a reservoir of rows, each
    with its response, to which `offered` rows came before. `scratch` is four rows of zeros.
    False if a row is not finite.
    """
    center, inverse_scale, matrix, constant, far_norm, offset = whitening
    state = progress[0]
    step, quartile, active = state.step, state.quartile, state.active
    width, rank = rows.shape[1], len(x) - 1
    as_they_are = len(matrix) == 0
    for j in range(width):
        as_they_are &= (center[j] == 0) & (inverse_scale[j] == 1)
    scaled = scratch[0]
    whitened = scratch[1] if len(matrix) else scaled
    aligned = scratch[2] if len(matrix) else x
    for i in range(len(rows)):
        _prefetch_row(rows, min(i + _ROWS_AHEAD, len(rows) - 1))
        inner, norm = 0.0, 0.0
        if as_they_are:
            for j in range(width):
                inner += x[j] * rows[i, j]
                norm += rows[i, j] * rows[i, j]
        else:
            for j in range(width):
                value = (rows[i, j] - center[j]) * inverse_scale[j]
                scaled[j] = value
                inner += aligned[j] * value
                norm += value * value
        if len(matrix) and norm < math.inf:
            inner, norm = 0.0, _multiply(matrix, scaled, whitened)
            for k in range(rank):
                inner += x[k] * whitened[k]
        if not norm < math.inf:
            for j in range(width):
                if not abs(rows[i, j]) < math.inf:
                    return False

        _offer(sample, offered + i, rows, i, responses[i])
        state.least_norm = min(state.least_norm, norm)
        state.largest_norm = max(state.largest_norm, norm)

        inner += x[rank] * constant
        if norm < math.inf and (inner >= 0 or not relu):
            residual = (responses[i] - offset) - inner
            move = step * _sign(residual, relu)
            if norm > far_norm:
                move *= math.sqrt(far_norm / norm)
                state.far += 1
            if as_they_are:
                for j in range(width):
                    x[j] += move * rows[i, j]
            else:
                for k in range(rank):
                    x[k] += move * whitened[k]
            x[rank] += move * constant
            quartile = _tracked(quartile, residual)
            active += 1
        step = max(_decay(step, lam), floor * quartile / active)
    state.step, state.quartile, state.active = step, quartile, active
    return True
