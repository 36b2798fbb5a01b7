"""Random numbers that compile into the loop that uses them.

NumPy's generators are reached through a function pointer, which costs more than the rest of a step
on the sphere. This is the SFC64 generator, word for word NumPy's, with a ziggurat for normals.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from driftcheck._jit import kernel

Bits = NDArray[np.uint64]  # the generator's four words of state

# Nothing in a step allocates, and counting references would cost more than the step.
inlined = kernel(_nrt=False, error_model="numpy", forceinline=True, no_cpython_wrapper=True)

_LAYERS = 256
_TAIL = 3.6541528853610088  # the start of the tail at which 256 layers have equal areas


def _layer_widths() -> NDArray[np.float64]:
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    widths = [area / height, _TAIL]
    while len(widths) < _LAYERS:
        height += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    return np.array([*widths, 0.0])


_WIDTHS = _layer_widths()
_HEIGHTS = np.exp(-(_WIDTHS**2) / 2)


def seeded(rng: np.random.Generator) -> Bits:
    """A fresh state, drawn from `rng`."""
    return rng.integers(2**64, size=4, dtype=np.uint64)


@inlined
def word(bits: Bits) -> np.int64:
    """64 random bits."""
    a, b, c, count = bits[0], bits[1], bits[2], bits[3]
    result = a + b + count
    bits[0] = b ^ (b >> np.uint64(11))
    bits[1] = c + (c << np.uint64(3))
    bits[2] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + result
    bits[3] = count + np.uint64(1)
    return np.int64(result)


@inlined
def uniform(bits: Bits) -> float:
    """Uniform on [0, 1)."""
    return float(word(bits) & (2**53 - 1)) * 2.0**-53


@inlined
def normal(bits: Bits) -> float:
    """Standard normal."""
    while True:
        drawn = word(bits)
        layer = drawn & (_LAYERS - 1)
        x = (float(drawn >> 11) + 0.5) * 2.0**-52 * _WIDTHS[layer]
        if abs(x) < _WIDTHS[layer + 1]:
            return x
        if layer == 0:
            return math.copysign(_beyond_tail(bits), x)
        low, high = _HEIGHTS[layer], _HEIGHTS[layer + 1]
        if low + uniform(bits) * (high - low) < math.exp(-x * x / 2):
            return x


@inlined
def coordinate(d: int, bits: Bits) -> float:
    """One coordinate of a uniform unit vector; its density is (1 - t^2)^((d - 3)/2)."""
    if d <= 3:
        flat = 2 * uniform(bits) - 1
        if d == 1:
            return math.copysign(1.0, flat)
        return flat if d == 3 else math.sin(flat * math.pi / 2)
    # Rejection from the normal density exp(-power t^2), which lies above it.
    power = (d - 3) / 2
    spread = 1 / math.sqrt(d - 3)
    while True:
        t = spread * normal(bits)
        square, chance = t * t, uniform(bits)
        if chance * (1 - square) > power * square * square / 2:
            return t
        if square < 1 and math.log1p(-chance) < power * (math.log1p(-square) + square):
            return t


@inlined
def two_coordinates(d: int, bits: Bits) -> tuple[float, float]:
    """Two coordinates of a uniform unit vector."""
    first = coordinate(d, bits)
    if d == 1:
        return first, 0.0
    return first, math.sqrt(1 - first * first) * coordinate(d - 1, bits)


@inlined
def _beyond_tail(bits: Bits) -> float:
    while True:
        excess = -math.log1p(-uniform(bits)) / _TAIL
        if -2 * math.log1p(-uniform(bits)) > excess * excess:
            return _TAIL + excess
