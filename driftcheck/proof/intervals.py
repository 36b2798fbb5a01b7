"""The prover's interval evaluator, for other parts of the package."""

from __future__ import annotations

from driftcheck._precision import precision
from driftcheck.formula import Node
from driftcheck.proof._engine.intervals import Box, Enclosures, End, rational_ends

__all__ = ["enclose"]

_BITS = 64  # more than the ends keep


def enclose(term: Node, box: Box) -> tuple[End, End]:
    """Bounds on `term` at every point of `box` where it is defined.

    Each end, here and in `box`, is a Fraction or an infinite float.

    Examples
    --------
    >>> from fractions import Fraction
    >>> from driftcheck.formula import parse
    >>> enclose(parse("sqrt(x)").tree, {"x": (Fraction(4), float("inf"))})
    (Fraction(2, 1), inf)
    """
    with precision(_BITS):
        return rational_ends(Enclosures(box)(term))
