"""P(tau <= K) by repeated squaring: for a small chain, any horizon, periodic or not."""

from __future__ import annotations

import math

import numpy as np

from driftcheck._progress import announce
from driftcheck.drift._hitting.chain import Chain
from driftcheck.drift._hitting.result import Estimate

_FLUSH = 1e-300  # subnormal numbers are slow
_TRUSTED = 1e-260  # far above all that is flushed in 1e18 steps
_ROUNDING = 1e-15  # of one entry of a product


def by_squaring(chain: Chain, horizon: int) -> Estimate | None:
    """None if the probability underflows."""
    n = len(chain.hit)
    power = np.eye(n + 2)
    power[:n] = np.column_stack([chain.moves.toarray(), chain.lost, chain.hit])
    law = np.eye(1, n + 2, chain.start)[0]
    for bit in range(horizon.bit_length()):
        announce("hitting probability", bit, horizon.bit_length())
        power = power @ power if bit else power
        # An error in a row's sum would double with each squaring; other errors only add up.
        power = np.where(power > _FLUSH, power / power.sum(axis=1, keepdims=True), 0.0)
        law = law @ power if horizon >> bit & 1 else law
    if not law[-1] > _TRUSTED:
        return None
    value = math.log(law[-1])
    return Estimate.around(value, horizon.bit_length() * _ROUNDING * (2 * n + 10 - value))
