"""The methods that the paper compares SGD-exp with, and a fair choice of their steps."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from driftcheck._jit import kernel
from driftcheck._parallel import map_threads
from driftcheck.sgdexp._kernels import Floats, Rule, Steps, moved_in_plane, step_sign
from driftcheck.sgdexp._random import Bits, inlined, seeded, two_coordinates, uniform
from driftcheck.sgdexp._setting import Setting
from driftcheck.sgdexp._simulation import Engine

GLM_TRON_LAM = 1.00003
# The reduced error has no rounding floor of its own; an iterate held in floats has this one.
FLOAT_FLOOR = 1e-16
DIVERGED = 1e100
_CALLS = 8


@dataclass(frozen=True)
class Baseline:
    """Step k is a factor times lam^-k, over sqrt(k + 1) if `root`.

    It multiplies the residual in GLM-Tron, and the residual's sign otherwise.
    """

    name: str
    glm_tron: bool
    root: bool = False
    lam: float = 1.0

    def schedule(self, steps: int) -> Floats:
        k = np.arange(steps)
        return self.lam**-k / np.sqrt(1 + k * self.root)


SGD_ROOT = Baseline("SGD-root", glm_tron=False, root=True)
GLM_TRONS = (
    Baseline("GLM-Tron-const", glm_tron=True),
    Baseline("GLM-Tron-root", glm_tron=True, root=True),
    Baseline("GLM-Tron-exp", glm_tron=True, lam=GLM_TRON_LAM),
)


def best_factor(pilot: Callable[[float], Floats], factors: Sequence[float], stage: str) -> float:
    """The factor whose pilot curves end lowest; among equals, the one that gets there first."""

    def score(factor: float) -> tuple[float, float]:
        logs = np.log(np.atleast_2d(pilot(factor)).mean(axis=0))
        return logs[-max(logs.size // 20, 1) :].mean(), logs.mean()

    return min(zip(map_threads(score, factors, stage), factors, strict=True))[1]


def errors_on_sphere(
    baseline: Baseline, factor: float, setting: Setting, stops: Steps, rng: Generator
) -> Floats:
    """One run's relative errors at `stops`, on the stream of `setting` with |x| = setting.norm."""
    rule, bits, errors = Engine(setting).rule, seeded(rng), np.empty(stops.size)
    state, k = np.array([setting.norm, 0.0, factor]), 0
    method = (baseline.glm_tron, baseline.root, 1 / baseline.lam)
    for part, out in zip(
        np.array_split(stops, _CALLS), np.array_split(errors, _CALLS), strict=True
    ):
        k = _advance(rule, *method, setting.norm, state, k, part, out, bits)
    return np.clip(errors, FLOAT_FLOOR, DIVERGED)


@inlined
def _relu_residual(rule: Rule, t: float, signal: float, bits: Bits) -> float:
    """The response, its sign flipped with probability p, less the fitted value."""
    response, fitted = max(signal, 0.0), max(signal - t, 0.0)
    clean = t if min(response, fitted) > 0 else response - fitted
    return clean - 2 * response * (uniform(bits) < rule.p)


@kernel(_nrt=False, error_model="numpy")
def _advance(
    rule: Rule,
    glm_tron: bool,
    root: bool,
    decay: float,
    norm: float,
    state: Floats,
    k: int,
    stops: Steps,
    out: Floats,
    bits: Bits,
) -> int:
    along, rest, factor = state[0], state[1], state[2]
    for index in range(stops.size):
        while k < stops[index] and FLOAT_FLOOR * norm < abs(along) + rest < DIVERGED * norm:
            first, second = two_coordinates(rule.d, bits)
            t, signal = along * first + rest * second, norm * first
            if glm_tron:
                push = _relu_residual(rule, t, signal, bits)
            else:
                push = step_sign(rule, t, signal, norm, 0.0, bits)
            size = factor / math.sqrt(k + 1) if root else factor
            along, rest = moved_in_plane(along, rest, first, second, size * push)
            factor *= decay
            k += 1
        out[index] = math.sqrt(along * along + rest * rest) / norm
    state[0], state[1], state[2] = along, rest, factor
    return k
