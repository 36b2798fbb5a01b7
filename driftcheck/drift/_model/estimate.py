"""What a theorem's search may know of the process. None of it is trusted."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, Protocol

from sympy.polys.polyerrors import BasePolynomialError

from driftcheck.drift._model.goal import Expr

# How sympy refuses a guess that is undefined somewhere. The search then goes on without it.
DEAD_ENDS = (ArithmeticError, TypeError, ValueError, NotImplementedError, BasePolynomialError)
Sense = Literal["mean", "surely", "start"]
Shape = Literal["distance", "upper", "lower", "exponential"]


class Estimate(Protocol):
    """Each list is of guesses, the most promising first, and may be empty."""

    def potentials(self, shape: Shape) -> Sequence[Expr]:
        """The user's own; or distances to the target, potentials whose drift is at least 1
        ("upper") or at most 1 ("lower"), or ones that grow exponentially towards the target."""

    def least(self, integrand: Expr, sense: Sense, per: Expr = 1) -> Sequence[Expr]:
        """Constants c such that integrand >= c * per before time T, in this sense."""

    def most(self, integrand: Expr, sense: Sense, per: Expr = 1) -> Sequence[Expr]:
        """Constants c such that integrand <= c * per."""

    def means(self, integrand: Expr, upper: bool) -> Sequence[Expr]:
        """Formulas in the state that are at least E[integrand | state], or at most that."""

    def at_start(self, value: Expr, upper: bool) -> Sequence[Expr]:
        """Constants that are at least the mean of `value` at k = 0, or at most that.

        A start in the target counts as 0.
        """

    def is_integer(self, value: Expr) -> bool: ...

    def rates(self, change: Expr) -> Sequence[Expr]:
        """Values of eta > 0 at which E exp(eta * change) is small."""

    def contractions(self, potential: Expr) -> Sequence[tuple[Expr, Expr]]:
        """Pairs (g, b) such that E[V(next) | state] <= g V + b."""

    def claimed(self, upper: bool) -> Sequence[Expr]:
        """The bounds on E[T] that the user claims."""
