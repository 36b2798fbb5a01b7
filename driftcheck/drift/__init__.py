"""Hajek's drift conditions for any process Y_k, and the hitting times that they bound.

With tau_b = min{j : Y_j >= b}, suppose that for every k >= 0

    (C0)  0 <= Y_0 < a,
    (C1)  E[exp(eta (Y_{k+1} - Y_k)) | past] <= rho   wherever a <= Y_k < b,
    (C2)  E[exp(eta (Y_{k+1} - a)) | past] <= D       wherever Y_k < a.

Then P(tau_b <= K) is at most the formula `HAJEK_BOUND`. `check` decides the conditions, chooses
the constants that are left out, and sets the bound beside the true probability from `hitting`.
It also searches for a potential that gives a sharper bound, which `recheck` proves again.
"""

from driftcheck.drift._ask import ask
from driftcheck.drift._check import check
from driftcheck.drift._hitting import Hitting, hitting
from driftcheck.drift._model import Effort
from driftcheck.drift._model.potential import SlopeTable
from driftcheck.drift._model.process import Process
from driftcheck.drift._processes.formula.process import formula_process
from driftcheck.drift._processes.python.process import python_process
from driftcheck.drift._questions.result import QuestionResult
from driftcheck.drift._recheck import recheck
from driftcheck.drift._result import DriftResult
from driftcheck.drift._theorems.hajek import HITTING_BOUND as HAJEK_BOUND
from driftcheck.drift._theorems.kushner import kushner_bound

__all__ = [
    "HAJEK_BOUND",
    "DriftResult",
    "Effort",
    "Hitting",
    "Process",
    "QuestionResult",
    "SlopeTable",
    "ask",
    "check",
    "formula_process",
    "hitting",
    "kushner_bound",
    "python_process",
    "recheck",
]
