"""G and lambda from a scale and a budget.

Two numbers describe a schedule. Its *pace* 1/log(lam) is the number of steps in which the step
size shrinks by a factor e. Its *reach* is the sum of all steps, in the units of the response.
"""

from __future__ import annotations

import math

import numpy as np

from driftcheck.sgdexp._regression.settings import Settings
from driftcheck.sgdexp._regression.whitening import Whitening, typical_size

# At 40% corruption a step gains only a sixth of its length, so the reach must be generous.
REACH_IN_SCALES = 30.0
# Past this many factors of e, a step no longer changes a float.
LIFETIME = 32.0
_DESIGN_CORRUPTION = 0.4
# m/s in the paper's terms. Against the worst adversary, runs start to fail near 1.
_DECAY_OVER_PULL = 0.6


def safe_pace(dimension: int, relu: bool) -> float:
    """The pace at which the error keeps up with the step at the design corruption."""
    pull = math.sqrt(2 / math.pi) * (1 - 2 * _DESIGN_CORRUPTION) / math.sqrt(dimension)
    return 2 / (_DECAY_OVER_PULL * pull) ** 2 * (2 if relu else 1)


def response_scale(y: np.ndarray, whitening: Whitening, relu: bool) -> float:
    """How far the predictions have to move, unmoved by corrupted responses."""
    if relu:
        # Clean zeros do not count here, so corrupted values may be most of the rest.
        return 3 * typical_size(y, 0.2)
    return typical_size(y - whitening.offset)


def plain_schedule(settings: Settings, whitening: Whitening, scale: float) -> tuple[float, float]:
    """The first step on whitened rows and lambda, each as given or else from the data."""
    pace = safe_pace(whitening.dimension, settings.relu)
    if settings.lam is not None:
        pace = 1 / math.log(settings.lam)
    elif settings.budget is not None:
        pace = settings.budget / min(max(settings.budget / pace, 8), LIFETIME)
    if settings.G is not None:
        step = settings.G * whitening.gain
    else:
        step = REACH_IN_SCALES * scale / (pace * whitening.power)
    return step, settings.lam or math.exp(1 / pace)
