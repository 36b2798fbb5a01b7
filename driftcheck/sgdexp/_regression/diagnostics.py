"""When a fit should not be trusted. Each check gives {kind: message}, empty if all is well."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Sequence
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
PROBE_EFFORT = 2e7
_NAMED_COLUMNS = 8
_REMEDY = (
    "Use a larger G or budget, or a lam closer to 1; or leave all three out, so that they are "
    "chosen from the data."
)
_PRECONDITION = "Turn preconditioning on: without it, columns far from 0 or of unlike size stall."
NOT_CONVERGED = (
    "The step size decayed before the fit converged: every new start still lowered the loss. "
    "Look for columns or responses with extreme values, and transform them; keep preconditioning "
    "on."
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


def improvement(problem: Problem, x: np.ndarray, settings: Settings, allowance: float) -> float:
    """By how much a new start from `x` lowers the mean |residual|; 0 if only slightly.

    Slightly is less than `allowance` median residuals, or a trifle beside the responses.
    """
    if settings.precondition or len(x) > MAX_WHITENED_COLUMNS:
        return clear_gain(problem, x, solve(problem, x, PROBE_EFFORT).best.x, allowance)
    # On rows that are not whitened, a new start would stall just where the first one did.
    whitening = replace(settings, precondition=True).whiten(problem.rows)
    whitened = Problem(
        problem.rows, whitening, settings.relu, random_stream(settings.seed, "probe")
    )
    start = whitening.iterate(*problem.whitening.coefficients(x))
    better = whitening.coefficients(solve(whitened, start, PROBE_EFFORT).best.x)
    return clear_gain(problem, x, problem.whitening.iterate(*better), allowance)


def clear_gain(problem: Problem, old: np.ndarray, new: np.ndarray, allowance: float) -> float:
    gain = problem.compare(old, new)[0]
    trifle = 1e-5 * problem.scale + 1e-14 * abs(problem.whitening.offset)
    return gain if gain > allowance * problem.residual_sizes(new)[1] + trifle else 0.0


def stopped_short(problem: Problem, x: np.ndarray, settings: Settings) -> dict[str, str]:
    """A fit that chose its own schedule is held to the optimum; one run, to the noise in it."""
    own = settings.automatic and settings.budget is None
    noise = min(0.1, 0.02 + 3 * problem.whitening.dimension / problem.rows.count)
    if not (gain := improvement(problem, x, settings, 1e-3 if own else noise)):
        return {}
    remedy = f"{_REMEDY} " * (not own) + _PRECONDITION * (not settings.precondition)
    return {
        "step-died": "The step size decayed before the fit converged: a new start lowers the "
        f"mean absolute residual by {gain:.3g}. {remedy.strip()}"
    }


def disagreement(problem: Problem, x: np.ndarray, settings: Settings) -> dict[str, str]:
    """Whether the rows that a saved model went on with follow another law."""
    if not improvement(problem, x, settings, chance(problem.whitening, problem.rows.count)):
        return {}
    return {
        "disagreement": "The new rows are fitted clearly better by themselves than by the "
        "resumed model, so they may follow another law than the earlier ones. Fit them without "
        "--resume, or fit all rows together."
    }


def chance(whitening: Whitening, count: int) -> float:
    """The gain, in median residuals, that fitting the noise of `count` rows can explain."""
    return 0.1 + 3 * whitening.dimension / count


def unfitted(columns: Sequence[int], names: Sequence[str]) -> dict[str, str]:
    """Of columns that have varied in a stream, in a way that its whitening has no place for."""
    listed = ", ".join(repr(names[j]) if names else str(j) for j in columns[:_NAMED_COLUMNS])
    listed += f" and {len(columns) - _NAMED_COLUMNS:,} more" * (len(columns) > _NAMED_COLUMNS)
    message = (
        f"Not fitted: column{'s' * (len(columns) > 1)} {listed}{'' if names else ' (from 0)'}. "
        "Such a column was constant, or a combination of others, in the rows that the fit started "
        "from, and has varied since, so its coefficient may be wrong. Fit all rows together, or "
        "raise warmup until it holds several rows in which the column varies."
    )
    return {f"unfitted {list(columns)}": message} if columns else {}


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
        "step-died": "The step size decayed before the fit converged: the residuals still lean "
        f"one way, and the steps to come are too small to correct them. {_REMEDY}"
    }


def lagging(
    X: np.ndarray, y: np.ndarray, whitening: Whitening, x: np.ndarray, settings: Settings
) -> dict[str, str]:
    """Whether a stream's iterate is clearly worse than a fit to a sample of its rows."""
    if not _residuals_lean(X, y, whitening, x, settings.relu, 0.0):
        return {}
    rng = random_stream(settings.seed, "lagging")
    problem = Problem(Rows.whole(X, y), whitening, settings.relu, rng)
    if improvement(problem, x, settings, chance(whitening, len(y))) <= 0.01 * problem.scale:
        return {}
    return {
        "lagging": "The fit has not converged: a sample of the rows so far can be fitted clearly "
        "better. One pass needs the rows in random order, so shuffle them if they are sorted or "
        "drift; otherwise give more rows, or use fit."
        + f" {_PRECONDITION}"
        * (not settings.precondition)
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
