"""What a finished fit says about the rows, and least squares to compare it with."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from driftcheck.sgdexp._regression.diagnostics import MAD_TO_SD, predictions
from driftcheck.sgdexp._regression.rows import Rows
from driftcheck.sgdexp._regression.whitening import (
    middle,
    triangular_factor,
    typical_size,
)

MAX_LISTED = 100_000
_SAMPLE_CELLS = 1_000_000
_PLOTTED_ROWS = 2000


@dataclass(frozen=True)
class Residuals:
    """`suspicious` and `plotted` hold rows of (line, response, prediction), the worst first."""

    mean_absolute: float
    noise: float
    threshold: float
    suspicious_count: int
    suspicious: np.ndarray
    plotted: np.ndarray


def least_squares(rows: Rows, intercept: bool) -> tuple[np.ndarray, float]:
    """The ordinary linear fit to all rows; of least norm, in standard units, if not unique."""
    X, y = rows.sample(1000)
    center, offset = (middle(X), middle(y)) if intercept else (np.zeros(X.shape[1]), 0.0)
    factor = triangular_factor(
        np.column_stack([np.full(len(y), float(intercept)), X - center, y - offset])
        for X, y in rows
    )
    if not np.isfinite(factor).all():
        return np.full(len(center), np.nan), np.nan
    sizes = np.abs(factor[:, :-1]).max(axis=0)
    # A column that varies by rounding alone is constant.
    sizes[sizes <= 1e-15 * np.abs(np.append(0, center)) * np.sqrt(rows.count)] = np.inf
    solution = np.linalg.lstsq(factor[:, :-1] / sizes, factor[:, -1], rcond=1e-11)[0] / sizes
    return solution[1:], float(offset + solution[0] - solution[1:] @ center)


def examine(
    pieces: Iterable[tuple[np.ndarray, np.ndarray, np.ndarray]],
    rows: Rows,
    coef: np.ndarray,
    intercept: float,
    relu: bool,
    dimension: int,
    refit: tuple[np.ndarray, float] | None,
) -> Residuals:
    """`pieces` are those of `rows`, each with its line numbers.

    A fit that leverage outliers have bent would blame the wrong rows, so `refit` judges them.
    """
    judge = refit or (coef, intercept)
    noise, threshold = _noise_and_threshold(rows, *judge, relu, dimension)
    total, count = 0.0, 0
    worst, plotted = np.empty((0, 3)), np.empty((0, 3))
    for X, y, lines in pieces:
        table = np.column_stack([lines, y, predictions(X, *judge, relu)])
        sizes = np.abs(y - table[:, 2])
        total += (np.abs(y - predictions(X, coef, intercept, relu)) / rows.count).sum()
        count += int(np.sum(sizes > threshold))
        plotted = np.vstack([plotted, table[: _PLOTTED_ROWS - len(plotted)]])
        worst = np.vstack([worst, table[sizes > threshold]])
        worst = worst[np.lexsort((worst[:, 0], -np.abs(worst[:, 1] - worst[:, 2])))[:MAX_LISTED]]
    return Residuals(total, noise, threshold, count, worst, plotted)


def _noise_and_threshold(
    rows: Rows, coef: np.ndarray, intercept: float, relu: bool, dimension: int
) -> tuple[float, float]:
    """A robust standard deviation, and the |residual| that Gaussian noise would rarely pass."""
    X, y = rows.sample(max(_SAMPLE_CELLS // len(coef), 3 * dimension))
    fitted = predictions(X, coef, intercept, relu)
    counted = fitted > 0 if relu and np.sum(fitted > 0) > 3 * dimension else slice(None)
    # An l1 fit passes through `dimension` rows exactly; those say nothing about the noise.
    sizes = np.sort(np.abs(y - fitted)[counted])[dimension * len(y) // rows.count :]
    deviations = max(3.0, -ndtri(0.025 / rows.count))
    noise = MAD_TO_SD * np.median(sizes) if len(sizes) else 0.0
    for _ in range(2 if len(sizes) else 0):
        noise = MAD_TO_SD * np.median(sizes[sizes <= deviations * noise])
    # With exact data, what is left is the rounding of the file and of the arithmetic.
    scale = typical_size(y - middle(y))
    terms = abs(intercept) + middle(np.abs(X) @ np.abs(coef))
    rounding = max(min(1e-4 * scale, 1e3 * noise), 1e-5 * scale, 1e-13 * terms)
    return float(noise), float(max(deviations * noise, rounding))
