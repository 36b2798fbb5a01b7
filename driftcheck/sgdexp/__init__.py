"""SGD-exp: l1 stochastic gradient descent with exponentially decaying steps.

    x_{k+1} = x_k + G lambda^-k sign(y_k - <x_k, a_k>) a_k

`SGDExpRegressor` and `fit` use it on data, `simulate` and `error_process` on random streams.
`verify` audits its convergence proof, `reproduce` redraws its experiments, `tune` certifies a
step size, and `sweep` maps where it works.

References
----------
H. Jeong, D. Needell and E. Rebrova, "Stochastic gradient descent for streaming linear and
rectified linear systems with adversarial corruptions", arXiv:2403.01204.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from driftcheck.sgdexp._audit import Verification, recheck_verification, verify
    from driftcheck.sgdexp._experiments import Reproduction, reproduce
    from driftcheck.sgdexp._process import error_process
    from driftcheck.sgdexp._regression.diagnostics import FitWarning
    from driftcheck.sgdexp._regression.estimator import SGDExpRegressor
    from driftcheck.sgdexp._regression.fitting import FitResult, fit
    from driftcheck.sgdexp._regression.predicting import PredictResult, predict
    from driftcheck.sgdexp._setting import Setting
    from driftcheck.sgdexp._simulation import Runs, simulate
    from driftcheck.sgdexp._sweep import Sweep, sweep
    from driftcheck.sgdexp._tuning import Tuning, recheck_certificate, tune

__all__ = [
    "FitResult", "FitWarning", "PredictResult", "Reproduction", "Runs", "SGDExpRegressor",
    "Setting", "Sweep", "Tuning", "Verification", "error_process", "fit", "predict",
    "recheck_certificate", "recheck_verification", "reproduce", "simulate", "sweep", "tune",
    "verify",
]  # fmt: skip

# Each name is imported when first used: together they load numba, z3 and scikit-learn.
_HOMES = {
    "_audit": ("Verification", "recheck_verification", "verify"),
    "_experiments": ("Reproduction", "reproduce"),
    "_process": ("error_process",),
    "_regression.diagnostics": ("FitWarning",),
    "_regression.estimator": ("SGDExpRegressor",),
    "_regression.fitting": ("FitResult", "fit"),
    "_regression.predicting": ("PredictResult", "predict"),
    "_setting": ("Setting",),
    "_simulation": ("Runs", "simulate"),
    "_sweep": ("Sweep", "sweep"),
    "_tuning": ("Tuning", "recheck_certificate", "tune"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
