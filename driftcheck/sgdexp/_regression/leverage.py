"""Whether high-leverage rows, whose features are outlying, have bent a fit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from driftcheck._parallel import stream as random_stream
from driftcheck.sgdexp._regression.diagnostics import (
    MAD_TO_SD,
    PROBE_EFFORT,
    chance,
    clear_gain,
    predictions,
)
from driftcheck.sgdexp._regression.rows import Rows
from driftcheck.sgdexp._regression.settings import Settings
from driftcheck.sgdexp._regression.solving import Problem, solve
from driftcheck.sgdexp._regression.whitening import Whitening, middle

_MAX_SCREENED_COLUMNS = 300
# Concentration stops once fewer than this share of the rows enter the core.
_CONVERGED_SHARE = 0.03
# A residual of this many median residuals is four standard deviations of Gaussian noise.
_GROSS = 6

Coefficients = tuple[np.ndarray, float]


@dataclass(frozen=True)
class Leverage:
    """A warning, or none; and with it the fit that the rows to blame have no part in."""

    warnings: dict[str, str]
    refit: Coefficients | None = None


def leverage(
    X: np.ndarray, y: np.ndarray, whitening: Whitening, x: np.ndarray, settings: Settings
) -> Leverage:
    """High-leverage rows are common and mostly harmless: the test is whether they matter."""
    far = outlying_rows(X, correlated=bool(len(whitening.matrix)))
    count = int(np.sum(~far))
    if not far.any() or count < 3 * whitening.dimension:
        return Leverage({})

    def sizes(fit: Coefficients) -> np.ndarray:
        return np.abs(y - predictions(X, *fit, settings.relu))

    current = whitening.coefficients(x)
    problem, start, end = _refitted(X[~far], y[~far], current, settings)
    refit, noise = problem.whitening.coefficients(end), problem.residual_sizes(end)[1]
    before, after = sizes(current), sizes(refit)
    gross = _GROSS * noise + 1e-5 * problem.scale
    followed = far & (after > np.maximum(gross, 3 * before))
    wronged = far & (before > np.maximum(gross, 3 * after))
    # Either the others are fitted clearly better by a fit that misses the high-leverage rows;
    # or those rows disagree, and the others side with the group that was outvoted.
    bent = clear_gain(problem, start, end, chance(whitening, count)) and (
        np.mean(after[far] > 3 * noise) >= 0.5
    )
    outvoted = followed.sum() >= wronged.sum() >= 2 and (
        np.median(before[followed]) < gross < np.median(before[wronged]) / 2
    )
    if not bent and not outvoted:
        return Leverage({})
    if wronged.any():
        problem, _, end = _refitted(X[~far | wronged], y[~far | wronged], refit, settings)
        refit = problem.whitening.coefficients(end)
    message = (
        f"Leverage outliers make this fit unsafe: {np.sum(far & ~wronged):,} of {len(y):,} rows "
        "examined have outlying features, and the other rows are fitted clearly better without "
        "them. An l1 fit resists corrupted responses, not corrupted features. Check or remove "
        "those rows, transform skewed columns, or use a high-breakdown method such as least "
        "trimmed squares."
    )
    return Leverage({"leverage": message}, refit)


def _refitted(
    X: np.ndarray, y: np.ndarray, fit: Coefficients, settings: Settings
) -> tuple[Problem, np.ndarray, np.ndarray]:
    """The problem of these rows alone, with `fit` and with their own fit as its iterates."""
    rows = Rows.whole(X, y)
    whitening = replace(settings, precondition=True, covariance=None).whiten(rows)
    problem = Problem(rows, whitening, settings.relu, random_stream(settings.seed, "leverage"))
    start = whitening.iterate(*fit)
    return problem, start, solve(problem, start, PROBE_EFFORT).best.x


def outlying_rows(X: np.ndarray, correlated: bool = True) -> np.ndarray:
    """The rows far from the bulk in the continuous columns, by a distance they cannot mask."""
    few = X[:: len(X) // 300 + 1]
    center = middle(few)
    spread = MAD_TO_SD * middle(np.abs(few - center))
    ordered = np.sort(few, axis=0)
    continuous = (spread > 0) & ((ordered[1:] > ordered[:-1]).sum(axis=0) > 2)
    width = int(continuous.sum())
    if not width:
        return np.zeros(len(X), bool)
    Z = X - center if continuous.all() else (X - center)[:, continuous]
    Z /= spread[continuous]
    distances = np.einsum("ij,ij->i", Z, Z)
    if correlated and 1 < width <= min(_MAX_SCREENED_COLUMNS, len(X) / 10):
        # Concentration steps, as in the minimum covariance determinant.
        Z, core = Z.clip(-1e6, 1e6, out=Z), np.zeros(len(X), bool)
        for _ in range(4):
            last, core = core, distances <= np.quantile(distances, 0.7, method="lower")
            if np.mean(core & ~last) < _CONVERGED_SHARE:
                break
            Z -= core @ Z / core.sum()
            inner = Z[core]
            covariance = inner.T @ inner / (len(inner) - 1)
            ridge = np.diag(1e-6 + 1e-12 * np.diag(covariance))
            rotated = Z @ np.linalg.inv(np.linalg.cholesky(covariance + ridge)).T
            distances = np.einsum("ij,ij->i", rotated, rotated)
    cutoff = 1.25 * chdtri(width, min(1e-3, 0.1 / len(X))) / chdtri(width, 0.5)
    return ~(distances <= cutoff * middle(distances))
