"""The types that processes, theorems and checkers share."""

from driftcheck.drift._model.checker import Checker, ClosedForm, Evidence, NoClosedForm, Provable
from driftcheck.drift._model.effort import Effort
from driftcheck.drift._model.goal import Case, Condition, Expr, Goal, Point, Region, primed
from driftcheck.drift._model.theorem import Bound, Candidate, Theorem

__all__ = [
    "Bound",
    "Candidate",
    "Case",
    "Checker",
    "ClosedForm",
    "Condition",
    "Effort",
    "Evidence",
    "Expr",
    "Goal",
    "NoClosedForm",
    "Point",
    "Provable",
    "Region",
    "Theorem",
    "primed",
]
