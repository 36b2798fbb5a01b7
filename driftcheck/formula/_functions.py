"""The functions of one real argument that a formula may use, with the facts about each.

Arb's method has the function's own name. Facts that are formulas are text in `x`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Function:
    """One function.

    Attributes
    ----------
    sympy, numpy
        Its name in those libraries. numpy has no erf or erfc.
    domain, closed
        The ends of the interval on which it is defined, and whether finite ends belong to it.
    range
        Its infimum and supremum, as formulas; None where it is unbounded.
    monotone
        1 if it never falls, -1 if it never rises, otherwise 0.
    derivative
        Valid inside the domain. None for a function with kinks or jumps.
    exact
        An integer argument at which its value is an integer, and that value.
    """

    sympy: str
    numpy: str | None
    domain: tuple[float, float] = (-math.inf, math.inf)
    closed: bool = True
    range: tuple[str | None, str | None] = (None, None)
    monotone: int = 1
    derivative: str | None = None
    exact: tuple[int, int] = (0, 0)

    @property
    def on_arrays(self) -> Callable[[Any], Any]:
        """The function on float arrays."""
        import numpy as np

        if self.numpy is None:
            return np.vectorize(getattr(math, self.sympy), otypes=[float])
        return getattr(np, self.numpy)


_UNIT, _RIGHT_ANGLES = ("-1", "1"), ("-pi/2", "pi/2")

FUNCTIONS = {
    "exp": Function(sympy="exp", numpy="exp", range=("0", None), derivative="exp(x)", exact=(0, 1)),
    "log": Function(
        sympy="log", numpy="log", domain=(0, math.inf), closed=False, derivative="1/x", exact=(1, 0)
    ),
    "sqrt": Function(
        sympy="sqrt", numpy="sqrt", domain=(0, math.inf), range=("0", None),
        derivative="1/(2*sqrt(x))",
    ),
    "abs": Function(sympy="Abs", numpy="abs", range=("0", None), monotone=0),
    "sinh": Function(sympy="sinh", numpy="sinh", derivative="cosh(x)"),
    "cosh": Function(
        sympy="cosh", numpy="cosh", range=("1", None), monotone=0, derivative="sinh(x)",
        exact=(0, 1),
    ),
    "tanh": Function(sympy="tanh", numpy="tanh", range=_UNIT, derivative="1 - tanh(x)^2"),
    "sin": Function(sympy="sin", numpy="sin", range=_UNIT, monotone=0, derivative="cos(x)"),
    "cos": Function(
        sympy="cos", numpy="cos", range=_UNIT, monotone=0, derivative="-sin(x)", exact=(0, 1)
    ),
    "erf": Function(sympy="erf", numpy=None, range=_UNIT, derivative="2*exp(-x^2)/sqrt(pi)"),
    "erfc": Function(
        sympy="erfc", numpy=None, range=("0", "2"), monotone=-1,
        derivative="-2*exp(-x^2)/sqrt(pi)", exact=(0, 1),
    ),
    "floor": Function(sympy="floor", numpy="floor"),
    "ceil": Function(sympy="ceiling", numpy="ceil"),
    "sign": Function(sympy="sign", numpy="sign", range=_UNIT),
    "atan": Function(sympy="atan", numpy="arctan", range=_RIGHT_ANGLES, derivative="1/(1 + x^2)"),
    "asin": Function(
        sympy="asin", numpy="arcsin", domain=(-1, 1), range=_RIGHT_ANGLES,
        derivative="1/sqrt(1 - x^2)",
    ),
    "acos": Function(
        sympy="acos", numpy="arccos", domain=(-1, 1), range=("0", "pi"), monotone=-1,
        derivative="-1/sqrt(1 - x^2)", exact=(1, 0),
    ),
    "asinh": Function(sympy="asinh", numpy="arcsinh", derivative="1/sqrt(x^2 + 1)"),
    "acosh": Function(
        sympy="acosh", numpy="arccosh", domain=(1, math.inf), range=("0", None),
        derivative="1/sqrt(x^2 - 1)", exact=(1, 0),
    ),
    "atanh": Function(
        sympy="atanh", numpy="arctanh", domain=(-1, 1), closed=False, derivative="1/(1 - x^2)"
    ),
}  # fmt: skip
