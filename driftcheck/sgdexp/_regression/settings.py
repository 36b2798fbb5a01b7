"""The estimator's parameters, checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from driftcheck.errors import InputError, require_choice, require_integer, require_real
from driftcheck.sgdexp._regression import whitening
from driftcheck.sgdexp._regression.rows import Rows

MAX_BUDGET = 10**12
MAX_SAMPLE_CELLS = 50_000_000


@dataclass(frozen=True, kw_only=True)
class Settings:
    """`G`, `lam` and `budget` are None where the data is to choose them."""

    relu: bool
    G: float | None = None
    lam: float | None = None
    budget: int | None = None
    intercept: bool = True
    precondition: bool = True
    covariance: np.ndarray | None = None
    warmup: int
    schedule: Any = None
    seed: int

    @property
    def automatic(self) -> bool:
        """Whether the step size is ours to steer."""
        return self.G is None and self.lam is None

    def whiten(self, rows: Rows) -> whitening.Whitening:
        return whitening.estimate(
            rows,
            intercept=self.intercept,
            relu=self.relu,
            precondition=self.precondition,
            covariance=self.covariance,
        )


def check_settings(parameters: Mapping[str, Any], width: int) -> Settings:
    """From the parameters of `SGDExpRegressor`, for rows of `width` columns."""
    G, lam, budget, schedule = (parameters.get(name) for name in ("G", "lam", "budget", "schedule"))
    if schedule is not None:
        if not all(hasattr(schedule, name) for name in ("G", "lam", "steps", "inputs")):
            raise InputError(f"schedule must be a result of tune(); got {type(schedule).__name__}")
        if any(each is not None for each in (G, lam, budget)):
            raise InputError("a schedule sets G, lam and budget: give it or them, not both")
        G, lam, budget = schedule.G, schedule.lam, schedule.steps
    for name in ("fit_intercept", "precondition"):
        if not isinstance(parameters[name], bool | np.bool_):
            raise InputError(f"{name} must be True or False; got {parameters[name]!r}")
    covariance = parameters.get("covariance")
    if covariance is not None and not parameters["precondition"]:
        raise InputError("covariance is used only to precondition, but precondition is False")
    most_rows = max(MAX_SAMPLE_CELLS // width, 1)
    warmup = parameters.get("warmup")
    if warmup is None:
        warmup = min(max(2000, 20 * width), most_rows)
    return Settings(
        relu=require_choice("model", parameters["model"], ("linear", "relu")) == "relu",
        G=None if G is None else require_real("G", G, 0),
        lam=None if lam is None else require_real("lam", lam, 1),
        budget=None if budget is None else require_integer("budget", budget, 1, MAX_BUDGET),
        intercept=bool(parameters["fit_intercept"]),
        precondition=bool(parameters["precondition"]),
        covariance=None if covariance is None else _check_covariance(covariance, width),
        warmup=require_integer("warmup", warmup, 1, most_rows),
        schedule=schedule,
        seed=_seed(parameters["random_state"]),
    )


def _seed(random_state: Any) -> int:
    if random_state is None:
        return int(np.random.default_rng().integers(2**32))
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(random_state.bytes(4))
    return require_integer("the seed", random_state, 0, 2**64 - 1)


def _check_covariance(given: Any, width: int) -> np.ndarray:
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError("covariance must be a matrix of numbers") from None
    if matrix.shape != (width, width):
        raise InputError(f"covariance must have shape ({width}, {width}); got {matrix.shape}")
    variances = np.diag(matrix)
    valid = np.isfinite(matrix).all() and variances.min() >= 0 and variances.max() > 0
    if valid:
        deviation = np.sqrt(np.where(variances > 0, variances, 1))
        correlation = matrix / np.outer(deviation, deviation)
        valid = np.allclose(correlation, correlation.T) and (
            np.linalg.eigvalsh(correlation)[0] > -1e-6
        )
    if not valid:
        raise InputError("covariance must be finite, symmetric, positive semidefinite and not 0")
    return matrix
