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
    from driftcheck.sgdexp._process import error_process
    from driftcheck.sgdexp._setting import Setting
    from driftcheck.sgdexp._simulation import Runs, simulate

# Each name is imported when first used: together they load numba, z3 and scikit-learn.
_HOMES = {
    "Setting": "_setting",
    "Runs": "_simulation",
    "simulate": "_simulation",
    "error_process": "_process",
    "SGDExpRegressor": "_regression",
    "fit": "_regression",
    "Reproduction": "_experiments",
    "reproduce": "_experiments",
    "Tuning": "_tuning",
    "tune": "_tuning",
    "recheck_certificate": "_tuning",
    "Sweep": "_sweep",
    "sweep": "_sweep",
    "Verification": "_audit",
    "verify": "_audit",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
