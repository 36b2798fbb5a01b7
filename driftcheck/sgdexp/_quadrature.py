"""E exp(eta (Y_{k+1} - Y_k)) from one state, by quadrature on the sphere or by a finite sum.

A step sees the measurement a only through t = <u, a> and the clean response X <x, a> / |x|, so
each law supplies weighted nodes for that pair, and one function averages over the corruption.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp, ndtr

from driftcheck.sgdexp._kernels import TIE, Floats
from driftcheck.sgdexp._setting import Setting

_MAX_ATOMS = 2**14
_REFINEMENTS = (1, 2, 4, 8, 16)
_ROUNDING = 64 * np.finfo(float).eps


class Nodes(NamedTuple):
    t: Floats
    signal: Floats
    log_weight: Floats  # up to a constant


def log_mgf(
    setting: Setting, state: Floats, direction: Floats, eta: float
) -> tuple[float, float] | None:
    """The logarithm of the MGF and an estimate of its error; None if a sum has too many terms."""
    if setting.measurements != "sphere":
        atoms = _atoms(setting, state, direction)
        return None if atoms is None else _average(setting, state, eta, atoms)
    tilt = 2 * abs(eta) * setting.lam**2 * math.sqrt(state[0])
    value = change = math.inf
    for fineness in _REFINEMENTS:
        before = value
        value, rounding = _average(setting, state, eta, _on_sphere(setting, state, tilt, fineness))
        change = abs(value - before)
        if change <= max(rounding, 1e-9 * abs(value)):
            break
    return value, change + rounding


def _average(setting: Setting, state: Floats, eta: float, nodes: Nodes) -> tuple[float, float]:
    """The logarithm of the MGF under these nodes, and the size of its rounding error."""
    chances = _chances(setting, state, nodes)
    signs = np.array([[-1.0], [0.0], [1.0]])
    growth = setting.m**2
    exponents = eta * (growth * state[0] + (1 + growth) * signs * (signs - 2 * nodes.t))
    largest = float(np.abs(exponents).max())
    if largest < 1:
        weights = np.exp(nodes.log_weight - nodes.log_weight.max())
        terms = weights / weights.sum() * chances * np.expm1(exponents)
        return math.log1p(terms.sum()), _ROUNDING * float(np.abs(terms).sum())
    with np.errstate(divide="ignore"):
        total = logsumexp(exponents + nodes.log_weight + np.log(chances))
    return float(total - logsumexp(nodes.log_weight)), _ROUNDING * largest


def _chances(setting: Setting, state: Floats, nodes: Nodes) -> Floats:
    """For each node, the probabilities that the step is -a, nothing and +a."""
    tie = 0.0 if setting.measurements == "sphere" else TIE * math.sqrt(state[0])

    def surely(residual: Floats) -> Floats:
        sign = np.where(np.abs(residual) <= tie, setting.sign_zero, np.sign(residual))
        return sign == np.array([[-1], [0], [1]])

    response, residual = nodes.signal, nodes.t
    fitted = nodes.signal - nodes.t
    if setting.model == "relu":
        response, residual = np.maximum(response, 0), np.where(response > 0, residual, -fitted)
    if setting.corruption == "worst":
        corrupted = surely(np.where(nodes.t > 0, -np.inf, np.inf))
    elif setting.noise is None:
        corrupted = surely(residual - 2 * response)
    else:
        score = residual / (setting.noise * state[1])
        corrupted = np.array([ndtr(-score), np.zeros_like(score), ndtr(score)])
    chances = (1 - setting.p) * surely(residual) + setting.p * corrupted
    if setting.model == "relu":
        chances[:, fitted < -tie] = [[0], [1], [0]]
    return chances


def _on_sphere(setting: Setting, state: Floats, tilt: float, fineness: int) -> Nodes:
    norm = math.sqrt(state[0])
    if setting.model == "linear" and setting.corruption != "sign-flip":
        return _on_line(setting.d, norm, tilt, fineness)
    length, along, rest = state[1:]
    if setting.corruption == "worst":
        line = _on_line(setting.d, norm, tilt, fineness)
        if along == length and rest == 0:  # x_k = 0
            return line._replace(signal=line.t)
        # Changing the sign of a keeps |t| and switches the unit on or off, so that is a fair coin.
        fitted = np.repeat([2 * norm + 1, -2 * norm - 1], line.t.size)
        return Nodes(np.tile(line.t, 2), np.tile(line.t, 2) + fitted, np.tile(line.log_weight, 2))
    first, second, log_weight = _on_disc(setting, state, tilt, fineness)
    return Nodes(along * first + rest * second, length * first, log_weight)


def _on_line(d: int, norm: float, tilt: float, fineness: int) -> Nodes:
    """t = norm * sin(angle), where the angle has density cos^(d - 2)."""
    size, log_weight = np.ones(1), np.zeros(1)
    if d > 1:
        size, log_weight = _latitudes(d - 2, tilt, _tanh_sinh(16 * fineness))
    t = norm * np.concatenate([size, -size])
    return Nodes(t, np.zeros_like(t), np.tile(log_weight, 2))


def _on_disc(
    setting: Setting, state: Floats, tilt: float, fineness: int
) -> tuple[Floats, Floats, Floats]:
    """Two coordinates of a in polar form, with the circle cut wherever a sign can change."""
    if setting.d == 1:
        return np.array([1.0, -1.0]), np.zeros(2), np.zeros(2)
    radius, log_radial = np.ones(1), np.zeros(1)
    if setting.d > 2:
        radius, log_radial = _latitudes(setting.d - 3, tilt, _gauss(24 * fineness))
        log_radial = log_radial + np.log(radius)
    length, along, rest = state[1:]
    # u, x, -x_k and -(x + x_k): the signs are those of their inner products with a.
    normals = np.arctan2([rest, 0, rest, rest], [along, 1, along - length, along - 2 * length])
    cuts = np.concatenate([normals + np.pi / 2, normals - np.pi / 2, normals[0] + [0, np.pi]])
    cuts = np.unique(cuts % (2 * np.pi))
    widths = np.diff(cuts, append=cuts[0] + 2 * np.pi)
    cuts, widths = cuts[widths > 0, None], widths[widths > 0, None]
    # Gaussian noise smooths each jump into a layer of any thinness.
    points, weights = _gauss(8 * fineness) if setting.noise is None else _tanh_sinh(4 * fineness)
    angle, log_angular = (cuts + widths * points).ravel(), np.log(widths * weights).ravel()
    return (
        np.outer(radius, np.cos(angle)).ravel(),
        np.outer(radius, np.sin(angle)).ravel(),
        np.add.outer(log_radial, log_angular).ravel(),
    )


def _latitudes(power: int, tilt: float, rule: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """sin(angle) and log weights for the density cos^power, as far as exp(tilt sin) matters."""
    reach = np.pi / 2
    if power:
        # From there on, cos^power exp(tilt sin) <= exp(tilt angle - power angle^2 / 2) <= e^-45.
        reach = min(reach, (tilt + math.sqrt(tilt**2 + 90 * power)) / power)
    angle = reach * rule[0]
    log_cos = np.log1p(-2 * np.sin(np.minimum(angle, np.pi / 2 - 1e-15) / 2) ** 2)
    return np.sin(angle), np.log(rule[1]) + power * log_cos


@cache
def _gauss(order: int) -> tuple[Floats, Floats]:
    """The Gauss-Legendre rule on (0, 1)."""
    points, weights = np.polynomial.legendre.leggauss(order)
    return (points + 1) / 2, weights / 2


@cache
def _tanh_sinh(density: int) -> tuple[Floats, Floats]:
    """A rule on (0, 1) whose nodes crowd toward both ends."""
    grid = np.arange(-3.25 * density, 3.25 * density + 1) / density
    inner = np.pi / 2 * np.sinh(grid)
    weights = np.cosh(grid) / np.cosh(inner) ** 2
    return 1 / (1 + np.exp(-2 * inner)), weights / weights.sum()


def _atoms(setting: Setting, state: Floats, direction: Floats) -> Nodes | None:
    """Every outcome of a discrete measurement, if there are few enough."""
    sees_signal = setting.model == "relu" or setting.corruption == "sign-flip"
    u, signal = state[2:], state[1] * direction * sees_signal
    if setting.measurements == "basis":
        return Nodes(np.append(u, -u), np.append(signal, -signal), np.zeros(2 * u.size))
    # Equal coordinates add up to a binomial.
    pairs = (u + 1j * signal if sees_signal else np.abs(u) + 0j) / math.sqrt(u.size)
    values, counts = np.unique(pairs[pairs != 0], return_counts=True)
    if np.log2(counts + 1).sum() > math.log2(_MAX_ATOMS):
        return None
    total, log_weight = np.zeros(1, complex), np.zeros(1)
    for value, count in zip(values, counts, strict=True):
        plus = np.arange(count + 1)
        total = np.add.outer(total, value * (2 * plus - count)).ravel()
        ways = -gammaln(plus + 1) - gammaln(count - plus + 1)
        log_weight = np.add.outer(log_weight, ways - ways.max()).ravel()
    return Nodes(total.real, total.imag, log_weight)
