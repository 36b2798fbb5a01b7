"""The eta from which a formula's conditional MGF is infinite.

No quadrature rule reaches far enough to see this. So unbounded noises are sent far out along rays,
alone and together, and the growth of the step is compared with the decay of their density.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from driftcheck.drift._laws.distributions import StandardLaw
from driftcheck.drift._laws.noise import NamedLaw
from driftcheck.drift._model.process import Floats
from driftcheck.drift._processes.formula.dynamics import Dynamics
from driftcheck.drift._processes.formula.quadrature import Rule, TooCostly, outcomes

_DEPTHS = np.array([1e30, 1e45, 1e60])
_DOUBLINGS: Floats = np.exp2(np.arange(200, dtype=np.float64))
_TOGETHER = 3  # a product of three normals already has no MGF
_TREND = 1.01  # a ratio that moves by this factor between depths has no finite, positive limit

_Ray = Mapping[int, int]  # the place of each noise that moves, and its direction


class Pole(NamedTuple):
    """The MGF is infinite from `eta` on. Unless `complete`, it may be infinite below that too."""

    eta: float
    complete: bool


def find_pole(dynamics: Dynamics, y: float, k: int, limit: int) -> Pole:
    """From the state `y` at step `k`, looking at no more than `limit` outcomes."""
    noises = dynamics.noises
    sides = {
        place: [sign for sign in (-1, 1) if noise.law.tails[sign > 0] != "bounded"]
        for place, noise in enumerate(noises)
        if noise.law.tails != ("bounded", "bounded")
    }
    if not sides:
        return Pole(math.inf, True)
    # Tiny chances of a discrete noise may switch a tail on; continuous ones need few points.
    rule = Rule(cutoff=1e-40, order=1, width=2.0, limit=limit)
    try:
        inputs = np.stack(outcomes(dynamics, np.array([y]), k, rule).inputs)
    except TooCostly:
        return Pole(math.inf, False)
    with np.errstate(all="ignore"):
        poles = [_pole_along(dynamics, inputs, ray) for ray in _rays(dynamics, sides)]
    feeds = any(noises[place].name in other.law.names for place in sides for other in noises)
    return Pole(min(poles, default=math.inf), not feeds)


def _rays(dynamics: Dynamics, sides: Mapping[int, list[int]]) -> Iterator[_Ray]:
    """A noise that stays where it is must not depend on one that moves."""
    for size in range(1, _TOGETHER + 1):
        for places in combinations(sides, size):
            moving = {dynamics.noises[place].name for place in places}
            if not any(n.law.names & moving for n in dynamics.noises if n.name not in moving):
                for signs in product(*(sides[place] for place in places)):
                    yield dict(zip(places, signs, strict=True))


def _pole_along(dynamics: Dynamics, inputs: Floats, ray: _Ray) -> float:
    heavy = all(dynamics.noises[at].law.tails[sign > 0] == "heavy" for at, sign in ray.items())
    values = _follow(dynamics, inputs, ray, _DEPTHS)[0]
    overflowed = values[2] == np.inf
    if overflowed.any() and _explodes(dynamics, inputs[:, overflowed], ray, heavy):
        return 0.0
    # Slower growth, such as a logarithm's, is left to the quadrature, which sees it diverge.
    growing = (values[2] > np.maximum(2 * np.abs(values[1]), 1e4)) & ~overflowed
    if not growing.any():
        return math.inf
    if heavy and values[2, growing].max() > 1e40:
        return 0.0
    values, decay = _follow(dynamics, inputs[:, growing], ray, _DEPTHS, with_decay=True)
    near, far = np.diff(decay, axis=0) / np.diff(values, axis=0)
    if np.any((far * _TREND < near) & (near < np.inf)):
        return 0.0
    return float(far[(far >= 0) & ~((near > 0) & (far > near * _TREND))].min(initial=math.inf))


def _explodes(dynamics: Dynamics, inputs: Floats, ray: _Ray, heavy: bool) -> bool:
    """Whether the step itself outgrows the tail. In log(1 + exp(x)), only a part overflows."""
    some = inputs[:, np.linspace(0, inputs.shape[1] - 1, min(inputs.shape[1], 32), dtype=int)]
    for values in _follow(dynamics, some, ray, _DOUBLINGS)[0].T:
        last = np.diff(values[np.isfinite(values)][-3:])
        # When the depth doubles, linear growth does too, and is too much for a heavy tail only.
        if len(last) < 2 or last[1] > (1.5 if heavy else 2.5) * last[0] > 0:
            return True
    return False


def _follow(
    dynamics: Dynamics, inputs: Floats, ray: _Ray, depths: Floats, *, with_decay: bool = False
) -> tuple[Floats, Floats]:
    """The step, and minus the log of its chance: a row for each depth, a column for each input."""
    depth, inputs = np.repeat(depths, inputs.shape[1]), np.tile(inputs, len(depths))
    decay = np.zeros(len(depth))
    for place, sign in ray.items():
        named = dynamics.noises[place].law
        assert isinstance(named, NamedLaw)
        law = StandardLaw(named.family, dynamics.arguments(place, inputs))
        x = sign * law.at_depth(depth)
        inputs[2 + place] = law.shifted(x)
        if with_decay:
            decay -= law.log_density(x) + np.log(np.abs(x))
    return dynamics.step(inputs).reshape(len(depths), -1), decay.reshape(len(depths), -1)
