"""Concrete functions, and the conditions under which each belongs to a class."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import add, div, mul, neg, sub
from driftcheck.proof._statement import FunctionClass

_ZERO = Node.number(0)
Change = Callable[[Node], Node]


class Spline(NamedTuple):
    """A function of one coordinate x, with a continuous derivative.

    It is slope*x + curvatures[0]*x^2/2 up to the first knot, and its second derivative changes to
    the next curvature at each knot.
    """

    slope: Node
    curvatures: tuple[Node, ...]
    knots: tuple[Node, ...]

    def value(self, x: Node) -> Node:
        bends = (mul(jump, Node("^", past, Node.number(2))) for jump, past in self._bends(x))
        return add(mul(self.slope, x), div(add(*bends), 2))

    def derivative(self, x: Node) -> Node:
        return add(self.slope, *(mul(jump, past) for jump, past in self._bends(x)))

    def _bends(self, x: Node) -> Iterator[tuple[Node, Node]]:
        yield self.curvatures[0], x
        for (before, after), knot in zip(pairwise(self.curvatures), self.knots, strict=True):
            yield sub(after, before), Node("max", sub(x, knot), _ZERO)


@dataclass(frozen=True)
class PiecewiseQuadratic:
    """A constant plus one spline in each coordinate."""

    constant: Node
    splines: tuple[Spline, ...]

    def conditions(self, kind: FunctionClass) -> Iterator[Node]:
        """The Hessian is diagonal, so bounds on the curvatures are bounds on its eigenvalues."""
        for spline in self.splines:
            yield from (Node(">=", after, before) for before, after in pairwise(spline.knots))
            for curvature in spline.curvatures:
                yield from (Node(">=", curvature, least) for least in _least_curvatures(kind))
                if kind.smooth:
                    yield Node("<=", curvature, kind.smooth)
            if kind.lipschitz:
                yield from (Node("==", spline.curvatures[end], _ZERO) for end in (0, -1))
        if kind.lipschitz:
            steepest = [
                Node("max", _ZERO, *(Node("abs", each.derivative(x)) for x in (_ZERO, *each.knots)))
                for each in self.splines
            ]
            yield Node(">=", kind.lipschitz, Node("sqrt", _dot(steepest, steepest)))

    def mapped(self, change: Change) -> PiecewiseQuadratic:
        splines = (
            Spline(change(slope), tuple(map(change, curvatures)), tuple(map(change, knots)))
            for slope, curvatures, knots in self.splines
        )
        return PiecewiseQuadratic(change(self.constant), tuple(splines))


def _least_curvatures(kind: FunctionClass) -> Iterator[Node]:
    if kind.convex:
        yield _ZERO
    if kind.strongly_convex:
        yield kind.strongly_convex
    if kind.smooth:
        yield neg(kind.smooth)


def _dot(left: Sequence[Node], right: Sequence[Node]) -> Node:
    return add(*map(mul, left, right))
