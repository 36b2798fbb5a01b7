"""The update on correlated columns, at O(d) a row where whitening each row would cost O(d^2).

The rows of a block all see the iterate at its start. Their signed sum is whitened once, at its
end. An open block is kept between calls, so the result does not depend on how the stream is cut.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from driftcheck._jit import kernel
from driftcheck._parallel import stream as random_stream
from driftcheck.sgdexp._regression.update import (
    _ROW_LOOP,
    _ROWS_AHEAD,
    _decay,
    _multiply,
    _offer,
    _prefetch_row,
    _sign,
    _tracked,
)
from driftcheck.sgdexp._regression.whitening import Whitening

# With fewer directions than this, whitening each row costs about as little.
LEAST_RANK = 16
# A block is a small share of the rows so far, so that it moves the iterate by less than its error.
_ROWS_SEEN_PER_ROW = 400
_ROWS_PER_DIRECTION = 3
# Rows that pull one way together would overshoot, so the next block is then shorter.
_MOST_COHERENCE = 2.0
# A row is whitened by itself if its estimated squared norm passes this share of `far_norm`. That
# catches 96% of the rows at that norm, 99.7% at twice the norm, and 0.2% of Gaussian rows.
_SCREEN = 1 / 6


class Block(NamedTuple):
    """The open block, and what follows from the whitening."""

    start: np.ndarray  # the iterate before the block
    gathered: np.ndarray  # the sum of move * scaled row, and of move * constant
    tally: np.ndarray  # the rows in the block, the sum of their |move|, and the rows it may hold
    transposed: np.ndarray
    sketch: np.ndarray  # four random signed sums of the whitened coordinates, to estimate a norm
    stretch: float  # the most that whitening multiplies a squared norm by

    @classmethod
    def empty(cls, whitening: Whitening, x: np.ndarray) -> Block:
        rank, width = whitening.matrix.shape
        sketch = random_stream(0, "sketch").choice([-0.5, 0.5], (4, rank)) @ whitening.matrix
        stretch = float(np.square(whitening.matrix).sum(axis=1).max())  # the rows are orthogonal
        state = x.copy(), np.zeros(width + 1), np.array([0.0, 0.0, 1.0])
        return cls(*state, whitening.matrix.T.copy(), sketch.astype(np.float32), stretch)

    def copy(self) -> Block:
        return self._replace(
            start=self.start.copy(), gathered=self.gathered.copy(), tally=self.tally.copy()
        )


@kernel(inline="always")
def _sketched_norm(sketch: np.ndarray, row: np.ndarray) -> float:
    a = b = c = d = np.float32(0)
    for j in range(sketch.shape[1]):
        a += sketch[0, j] * row[j]
        b += sketch[1, j] * row[j]
        c += sketch[2, j] * row[j]
        d += sketch[3, j] * row[j]
    return a * a + b * b + c * c + d * d  # type: ignore[return-value]


@kernel(**_ROW_LOOP)
def _after_block(x: np.ndarray, block: Block, matrix: np.ndarray, far_norm: float) -> float:
    """Write to `x` the iterate after the rows gathered so far.

    Gives the squared length of that move, over what as many independent rows would give.
    """
    rank, width = matrix.shape
    total = block.tally[1]
    _multiply(matrix, block.gathered, x)
    norm = 0.0
    for k in range(rank if total > 0 else 0):
        norm += (x[k] / total) ** 2
    # Even a row that the screen has missed moves x no further than a block of far rows could.
    shrink = math.sqrt(far_norm / norm) if norm > far_norm else 1.0
    for k in range(rank):
        x[k] = block.start[k] + shrink * x[k]
    x[rank] = block.start[rank] + shrink * block.gathered[width]
    return norm * block.tally[0] / rank


@kernel(**_ROW_LOOP)
def follow_in_blocks(
    block: Block,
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
    """As `update.follow`. `x` is written only: it includes the open block."""
    center, inverse_scale, matrix, constant, far_norm, offset = whitening
    start, gathered, tally, transposed, sketch, stretch = block
    state = progress[0]
    step, quartile, active = state.step, state.quartile, state.active
    rank, width = matrix.shape
    scaled, coef, whitened = scratch[0], scratch[1], scratch[2]
    rough = scratch[3].view(np.float32)
    _multiply(transposed, start, coef)
    for i in range(len(rows)):
        _prefetch_row(rows, min(i + _ROWS_AHEAD, len(rows) - 1))
        inner = norm = 0.0
        for j in range(width):
            value = (rows[i, j] - center[j]) * inverse_scale[j]
            scaled[j], rough[j] = value, value
            inner += coef[j] * value
            norm += value * value
        if not norm < math.inf:
            for j in range(width):
                if not abs(rows[i, j]) < math.inf:
                    return False
        elif norm * stretch <= far_norm:
            norm = 0.0
        elif norm > far_norm or not _sketched_norm(sketch, rough) <= _SCREEN * far_norm:
            norm = _multiply(matrix, scaled, whitened)
        _offer(sample, offered + i, rows, i, responses[i])

        inner += start[rank] * constant
        if norm < math.inf and (inner >= 0 or not relu):
            residual = (responses[i] - offset) - inner
            move = step * _sign(residual, relu)
            if norm > far_norm:
                move *= math.sqrt(far_norm / norm)
                state.far += 1
            for j in range(width):
                gathered[j] += move * scaled[j]
            gathered[width] += move * constant
            tally[0] += 1
            tally[1] += abs(move)
            quartile = _tracked(quartile, residual)
            active += 1
            if tally[0] >= tally[2]:
                if _after_block(x, block, matrix, far_norm) > _MOST_COHERENCE:
                    tally[2] = max(tally[2] / 2, 1)
                else:
                    longest = min(_ROWS_PER_DIRECTION * rank, 1 + active / _ROWS_SEEN_PER_ROW)
                    tally[2] = min(1.125 * tally[2], longest)
                for k in range(rank + 1):
                    start[k] = x[k]
                gathered[:] = 0
                tally[:2] = 0
                _multiply(transposed, start, coef)
        step = max(_decay(step, lam), floor * quartile / active)
    _after_block(x, block, matrix, far_norm)
    state.step, state.quartile, state.active = step, quartile, active
    return True
