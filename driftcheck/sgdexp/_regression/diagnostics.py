"""When a fit should not be trusted. Each check gives {kind: message}, empty if all is well."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.special import chdtri, gammaln

from driftcheck._parallel import stream as random_stream
from driftcheck.sgdexp._regression.rows import Rows
from driftcheck.sgdexp._regression.settings import Settings
from driftcheck.sgdexp._regression.solving import Problem, solve
from driftcheck.sgdexp._regression.whitening import (
    MAX_WHITENED_COLUMNS,
    Whitening,
    middle,
    typical_size,
)

MAD_TO_SD = 1.4826
_PROBE_EFFORT = 2e7
_MAX_SCREENED_COLUMNS = 300
_REMEDY = (
    "Use a larger G or budget, or a lam closer to 1; or leave all three out, so that they are "
    "chosen from the data."
)
UNSETTLED = (
    "The step died before the fit settled: every new start still lowered the loss. Look for "
    "columns or responses with extreme values, and transform them; keep preconditioning on."
)
RESTARTED = (
    "The new rows lie outside the range of the saved model, so the fit started again from them "
    "alone. To use the earlier rows too, fit all rows together."
)
WEIGHTED_DOWN = (
    "Leverage outliers make an l1 fit unsafe here: a few rows with extreme features would have "
    "pulled it away from most of the others, so they were weighted down. Check or remove those "
    "rows, or transform skewed columns."
)
OUTGROWN = (
    "Later rows lie outside the range of the warm-up, so the whitening no longer suits them. "
    "Shuffle the rows, raise warmup, or leave G and lam out."
)


class FitWarning(UserWarning):
    """The fit may be wrong. The message says why, and what to do."""


def warn(messages: Iterable[str]) -> None:
    """Issue these on behalf of the public function that calls this one."""
    for message in messages:
        warnings.warn(message, FitWarning, stacklevel=3)


def predictions(X: np.ndarray, coef: np.ndarray, intercept: float, relu: bool) -> np.ndarray:
    inner = X @ coef + intercept
    return np.maximum(inner, 0) if relu else inner


def too_few_rows(count: int, whitening: Whitening) -> dict[str, str]:
    if count > whitening.dimension:
        return {}
    return {
        "too-few-rows": f"There are no more rows ({count}) than unknowns, so the fit passes "
        "through every row, corrupted or not, and other coefficients would do so too. Use more "
        "rows or fewer columns."
    }


def improvement(problem: Problem, x: np.ndarray, allowance: float = 0.1) -> float:
    """By how much a new start from `x` lowers the mean |residual|; 0 if only slightly.

    Slightly is less than `allowance` median residuals, or a trifle beside the responses.
    """
    better = solve(problem, x, _PROBE_EFFORT).best.x
    return _clear_gain(problem, x, better, allowance)


def _clear_gain(problem: Problem, old: np.ndarray, new: np.ndarray, allowance: float) -> float:
    gain = problem.compare(old, new)[0]
    trifle = 1e-5 * problem.scale + 1e-14 * abs(problem.whitening.offset)
    return gain if gain > allowance * problem.residual_sizes(new)[1] + trifle else 0.0


def stopped_short(problem: Problem, x: np.ndarray) -> dict[str, str]:
    if not (gain := improvement(problem, x)):
        return {}
    return {
        "step-died": "The step died before the fit settled: a new start lowers the mean absolute "
        f"residual by {gain:.3g}. {_REMEDY}"
    }


def disagreement(problem: Problem, x: np.ndarray) -> dict[str, str]:
    """Whether the rows that a saved model went on with follow another law."""
    if not improvement(problem, x, _chance(problem.whitening, problem.rows.count)):
        return {}
    return {
        "disagreement": "The new rows are fitted clearly better by themselves than by the "
        "resumed model, so they may follow another law than the earlier ones. Fit them without "
        "--resume, or fit all rows together."
    }


def _chance(whitening: Whitening, count: int) -> float:
    """The gain, in median residuals, that fitting the noise of `count` rows can explain."""
    return 0.1 + 3 * whitening.dimension / count


def inactive(X: np.ndarray, y: np.ndarray, coef: np.ndarray, intercept: float) -> dict[str, str]:
    if np.any(X @ coef + intercept > 0) or not np.any(y > 0):
        return {}
    return {
        "inactive": "The ReLU fit predicts 0 for every row, and an iterate with no active row "
        "cannot move again. Use a smaller G or leave it out; if the positive responses are "
        "mostly corrupted, remove the largest of them."
    }


def died(
    X: np.ndarray,
    y: np.ndarray,
    whitening: Whitening,
    x: np.ndarray,
    steps_left: float,
    settings: Settings,
) -> dict[str, str]:
    """Whether the rows still pull one way, though all steps to come could not follow them."""
    if settings.relu and (stuck := inactive(X, y, *whitening.coefficients(x))):
        return stuck
    few = whitening.transform(X[:200])[0]
    reach = steps_left * np.vdot(few, few) / (len(few) * whitening.dimension)
    if not _residuals_lean(X, y, whitening, x, settings.relu, reach):
        return {}
    return {
        "step-died": "The step died before the fit settled: the residuals still lean one way, "
        f"and the steps to come are too small to correct them. {_REMEDY}"
    }


def lagging(
    X: np.ndarray, y: np.ndarray, whitening: Whitening, x: np.ndarray, settings: Settings
) -> dict[str, str]:
    """Whether a stream's iterate is clearly worse than a fit to a sample of its rows."""
    if not _residuals_lean(X, y, whitening, x, settings.relu, 0.0):
        return {}
    rng = random_stream(settings.seed, "lagging")
    problem = Problem(Rows.whole(X, y), whitening, settings.relu, rng)
    if improvement(problem, x, _chance(whitening, len(y))) <= 0.01 * problem.scale:
        return {}
    return {
        "lagging": "The fit has not settled: a sample of the rows so far can be fitted clearly "
        "better. One pass needs the rows in random order, so shuffle them if they are sorted or "
        "drift; otherwise give more rows, or use fit."
    }


def _residuals_lean(
    X: np.ndarray, y: np.ndarray, whitening: Whitening, x: np.ndarray, relu: bool, reach: float
) -> bool:
    """Whether the residuals are larger than `reach`, and pull the iterate one way.

    At the right coefficients, the signs of the residuals are unrelated to the rows: a score test.
    """
    inner = predictions(X, *whitening.coefficients(x), relu=False)
    active = inner >= 0 if relu else slice(None)
    residuals = (y - inner)[active]
    if not len(residuals) or not 2 * len(x) <= len(y) or len(x) > MAX_WHITENED_COLUMNS:
        return False
    if middle(np.abs(residuals)) <= max(reach, 1e-5 * typical_size(y - middle(y))):
        return False
    Z, signs = whitening.transform(X[active])[0], np.sign(residuals)
    gram, pull = Z.T @ Z, signs @ Z
    spread = np.sqrt(np.diag(gram)) + np.finfo(float).tiny
    gram = gram / spread / spread[:, None] + 1e-10 * np.eye(len(x))
    score = (pull / spread) @ np.linalg.solve(gram, pull / spread)
    return bool(score > chdtri(whitening.dimension, 1e-4) + 0.005 * len(signs))


def leverage(
    X: np.ndarray,
    y: np.ndarray,
    whitening: Whitening,
    x: np.ndarray,
    settings: Settings,
) -> dict[str, str]:
    """Whether rows with outlying features bend the fit away from the others.

    Such rows are common and mostly harmless, so the test is whether leaving them out matters.
    """
    far = outlying_rows(X, correlated=bool(len(whitening.matrix)))
    count = int(np.sum(~far))
    if not far.any() or count < 3 * whitening.dimension:
        return {}
    rows = Rows.whole(X[~far], y[~far])
    inner = replace(settings, precondition=True, covariance=None).whiten(rows)
    problem = Problem(rows, inner, settings.relu, random_stream(settings.seed, "leverage"))
    current = inner.iterate(*whitening.coefficients(x))
    refit = solve(problem, current, _PROBE_EFFORT).best.x
    if not _clear_gain(problem, current, refit, _chance(whitening, count)):
        return {}
    # The far rows are to blame only if the fit to the others misses them.
    missed = np.abs(y - predictions(X, *inner.coefficients(refit), settings.relu))[far]
    if np.mean(missed > 3 * problem.residual_sizes(refit)[1]) < 0.5:
        return {}
    return {
        "leverage": f"Leverage outliers make this fit unsafe: {far.sum():,} of {len(y):,} rows "
        "examined have outlying features, and the other rows are fitted clearly better without "
        "them. An l1 fit resists corrupted responses, not corrupted features. Check or remove "
        "those rows, transform skewed columns, or use a high-breakdown method such as least "
        "trimmed squares."
    }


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
        Z = Z.clip(-1e6, 1e6)
        for _ in range(4):
            core = Z[distances <= np.quantile(distances, 0.7, method="lower")]
            variances, directions = np.linalg.eigh(np.cov(core.T))
            rotated = (Z - core.mean(axis=0)) @ (directions / np.sqrt(variances.clip(0) + 1e-6))
            distances = np.einsum("ij,ij->i", rotated, rotated)
    cutoff = 1.25 * chdtri(width, min(1e-3, 0.1 / len(X))) / chdtri(width, 0.5)
    return ~(distances <= cutoff * middle(distances))


def schedule_mismatch(settings: Settings, width: int, rows: int | None = None) -> dict[str, str]:
    """What, in the set-up alone, voids the promise of a tuned schedule."""
    if settings.schedule is None:
        return {}
    inputs, steps = settings.schedule.inputs, settings.schedule.steps
    model = "relu" if settings.relu else "linear"
    reasons = {
        f"it was tuned for d = {inputs['d']}, not {width}": inputs["d"] != width,
        f"it was tuned for model={inputs['model']!r}": inputs["model"] != model,
        "an intercept changes the problem (set fit_intercept=False)": settings.intercept,
        "preconditioning changes the rows (set precondition=False)": settings.precondition,
        f"it needs {steps:,} fresh rows, and there are fewer": rows is not None and rows < steps,
    }
    return _void("schedule", [reason for reason, holds in reasons.items() if holds])


def row_norms(least_square: float, largest_square: float, settings: Settings) -> dict[str, str]:
    unit = settings.precondition or 1 - 1e-5 <= least_square <= largest_square <= 1 + 1e-5
    return _void("row-norms", [] if unit else ["the rows do not have norm 1"])


def off_the_sphere(X: np.ndarray, settings: Settings) -> dict[str, str]:
    """What a sample shows against the rest of the promise. Passing is no proof of it."""
    if settings.schedule is None or settings.precondition:
        return {}
    inputs, (count, width) = settings.schedule.inputs, X.shape
    reasons = []
    if count >= max(5 * width, 100):
        unit = X / (np.linalg.norm(X, axis=1, keepdims=True) + np.finfo(float).tiny)
        sizes = np.sqrt(np.linalg.eigvalsh(unit.T @ unit * (width / count)).clip(0))
        slack = (2 * math.sqrt(width) + 5) / math.sqrt(count)
        expected = math.exp(gammaln(width / 2) - gammaln((width + 1) / 2)) / math.sqrt(math.pi)
        if inputs.get("measurements") == "sphere" and inputs.get("c_tilde") is None:
            uneven = abs(np.abs(unit).mean() / expected - 1) > 4 / math.sqrt(X.size)
            if uneven or np.abs(sizes - 1).max() > slack:
                reasons.append("the rows are not uniform on the sphere")
        elif np.abs(sizes - 1).max() > slack:
            reasons.append("the rows are not isotropic")
    return _void("row-law", reasons)


def _void(kind: str, reasons: list[str]) -> dict[str, str]:
    message = (
        f"The tuned schedule's certificate does not cover this fit: {'; '.join(reasons)}. "
        "Its G and lam are used with no guarantee."
    )
    return {kind: message} if reasons else {}
