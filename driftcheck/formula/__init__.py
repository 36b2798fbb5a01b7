"""Text to mathematics, safely: the one parser for claims and processes.

A formula is parsed into a tree that keeps what was written, and is never run as Python. sympy
simplifies as it builds (x/x is 1), so where a formula is defined is read from the tree.

Examples
--------
>>> formula = parse("x/x + 0.1*√y")
>>> formula.expr, formula.conditions
(sqrt(y)/10 + 1, (Ne(x, 0), y >= 0))
"""

from typing import TYPE_CHECKING, Any

from driftcheck.formula._domain import domain
from driftcheck.formula._formula import Call, Formula
from driftcheck.formula._functions import FUNCTIONS
from driftcheck.formula._notes import reading_notes
from driftcheck.formula._parser import parse, parse_call, parse_condition, parse_name
from driftcheck.formula._structured import parse_claim, parse_term
from driftcheck.formula._tree import Node

if TYPE_CHECKING:
    from driftcheck.formula._sympy import from_sympy, symbol

__all__ = [
    "FUNCTIONS",
    "Call",
    "Formula",
    "Node",
    "domain",
    "from_sympy",
    "parse",
    "parse_call",
    "parse_claim",
    "parse_condition",
    "parse_name",
    "parse_term",
    "reading_notes",
    "symbol",
]


def __getattr__(name: str) -> Any:
    # sympy takes longer to import than most claims take to decide.
    if name not in ("from_sympy", "symbol"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from driftcheck.formula import _sympy

    return getattr(_sympy, name)
