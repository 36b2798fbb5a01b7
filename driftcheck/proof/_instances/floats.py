"""The evaluator in floats, for many instances at once. It guides the search and settles nothing.

The last axis of an array runs over the instances. A condition's value is its margin: from -1 to 1,
at least 0 where it holds, and NaN where it is undefined.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, reduce
from typing import Any

import numpy as np

from driftcheck.formula import FUNCTIONS, Node
from driftcheck.formula._tree import COMPARISONS
from driftcheck.proof._instances.evaluation import Bound, Draw, Evaluator, Term, Unknown, Value
from driftcheck.proof._instances.exact import location_and_scale
from driftcheck.proof._instances.instance import Entry, Instance
from driftcheck.proof._laws import FAMILIES, Law
from driftcheck.proof._statement import Statement

ROUNDING = 1e-11  # a margin smaller than this may be all rounding
_MAX_ARRAY = 2_000_000
_MAX_LOOP = 400
_SERIES_TERMS = 2048
_NODES = 240  # of a quadrature rule
_TINY = 1e-300


class Varies(Unknown):
    """A count depends on a real number, so the instances must be taken one at a time."""


def _log_gamma(x: Any) -> Any:
    from scipy.special import gammaln

    return gammaln(x)


def _binomial(n: Any, k: Any) -> Any:
    size = np.exp(_log_gamma(n + 1) - _log_gamma(k + 1) - _log_gamma(n - k + 1))
    return np.where(n < 0, np.nan, np.where((k >= 0) & (k <= n), np.rint(size), 0.0))


def _harmonic(n: Any) -> Any:
    from scipy.special import digamma

    return np.where(n < 0, np.nan, digamma(n + 1) + np.euler_gamma)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: reduce(operator.add, terms),
    "*": lambda *factors: reduce(operator.mul, factors),
    "neg": operator.neg,
    "not": operator.neg,
    "/": lambda top, bottom: top / bottom + 0 / bottom,
    "^": np.power,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    "and": lambda *margins: reduce(np.minimum, margins, np.float64(1)),
    "or": lambda *margins: reduce(np.fmax, margins) if margins else np.float64(-1),
    "if": lambda test, then, otherwise: np.where(test >= 0, then, otherwise) + 0 * test,
    "binomial": _binomial,
    "factorial": lambda n: np.where(n < 0, np.nan, np.rint(np.exp(_log_gamma(n + 1)))),
    "harmonic": _harmonic,
    **{name: function.on_arrays for name, function in FUNCTIONS.items()},
    "log": lambda x: np.log(x) + 0 / x,
}


@cache
def _gauss() -> tuple[Any, Any]:
    """Nodes in (0, 1) and weights: panels of four points, so that a jump spoils only one."""
    nodes, weights = np.polynomial.legendre.leggauss(4)
    panels = _NODES // 4
    points = (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() / panels
    return points, np.tile(weights / 2, panels) / panels


class Floats(Evaluator):
    """`rough` says that a series or an integral was approximated."""

    def __init__(self, statement: Statement, instance: Instance, tick: Callable[[], None]) -> None:
        super().__init__(statement, instance, tick)
        self.reads: set[str] = set()
        self.rough = False
        self.batch = 1
        self.largest = 1  # the most values that one instance needed at once
        self._axes: list[int] = []

    def constant(self, node: Node) -> Value:
        return np.float64(
            math.pi if node.op == "pi" else node.value.numerator / node.value.denominator
        )

    def number(self, value: Any) -> Value:
        return np.float64(value) if isinstance(value, int) else value

    def unknown(self, name: str) -> Value:
        self.reads.add(name)
        if name not in self.unknowns:
            self.unknowns[name] = np.full(self.batch, 0.5 + 0.37 * math.sin(len(self.unknowns)))
        return self.unknowns[name]

    def value(self, node: Node, bound: Bound, draw: Draw) -> Value:
        if node.op not in COMPARISONS or self.statement.is_vector(node.args[0]):
            return super().value(node, bound, draw)
        # A margin is relative to the size of the terms, since they may cancel.
        left, right = (
            [self.value(term, bound, draw) for term in (side.args if side.op == "+" else [side])]
            for side in node.args
        )
        size = sum(map(abs, (*left, *right)))
        if len(left) + len(right) == 2 and 0 in (node.args[0].rational, node.args[1].rational):
            size = size + 1
        return _margin(node.op, sum(left), sum(right), size)

    def apply(self, op: str, *args: Value) -> Value:
        if op in COMPARISONS:
            return _margin(op, args[0], args[1], abs(args[0]) + abs(args[1]) + 1e-3)
        return _OPERATIONS[op](*args)

    def integer(self, value: Value) -> int | None:
        if np.ndim(value) > 1:
            return None
        first = np.ravel(value)[0] if np.ndim(value) else value
        if np.ndim(value) and (value != first).any():
            raise Varies
        if not math.isfinite(first):
            raise Unknown
        return int(first)

    def late_element(self, name: str, index: Value, draw: Draw) -> Value:
        recursion = self.instance.recursions.get(name)
        if recursion and np.min(index) >= recursion.first and _is_explicit(recursion.formula):
            return self.entry(recursion.formula, {recursion.counter: index}, draw)
        indices, places = np.unique(index, return_inverse=True)
        if len(indices) > _MAX_LOOP or index.shape[-1] > 1 or not np.isfinite(indices).all():
            raise Unknown
        elements = [self.element((name, int(each)), draw) for each in indices]

        def gathered(values: Sequence[Any]) -> Any:
            table = np.empty((len(values), self.batch))
            for row, value in enumerate(values):
                table[row] = value
            return table[places.reshape(index.shape[:-1])]

        if name in self.statement.vectors:
            return tuple(map(gathered, zip(*elements, strict=True)))
        return gathered(elements)

    def _along(self, points: Any, term: Term, gather: Callable[[Any], Any]) -> Value:
        """The term at all the points of a new first axis, and that axis gathered away."""
        self._axes.append(len(points))
        try:
            self.largest = max(self.largest, math.prod(self._axes))
            if self.batch * math.prod(self._axes) > _MAX_ARRAY:
                raise Unknown
            self.tick()
            values = term(points)
        finally:
            self._axes.pop()

        def one(value: Any) -> Any:
            gathered = gather(value + np.zeros_like(points))
            while gathered.ndim > 1 and len(gathered) == 1:
                gathered = gathered[0]
            return gathered

        return tuple(map(one, values)) if isinstance(values, tuple) else one(values)

    def _axis(self, values: Any) -> Any:
        return np.reshape(values, (-1,) + (1,) * (len(self._axes) + 1)).astype(float)

    def series(self, node: Node, term: Term, low: int, high: int | None) -> Value:
        op = "+" if node.op == "sum" else "*"
        gather = np.sum if node.op == "sum" else np.prod
        if high is None:
            start = max(low, self.listed_until() + 8)
            self.rough = True
            points = self._axis(np.arange(start, start + _SERIES_TERMS))
            last = start + _SERIES_TERMS - 1
            rest = self._along(
                points, term, lambda terms: gather(terms, 0) + _rest(terms, op, last)
            )
            return self.combined(op, [*map(term, range(low, start)), rest])
        if node.names.isdisjoint(self.statement.random) and not _is_nested(node):
            if high - low > _MAX_ARRAY:
                raise Unknown
            points = self._axis(np.arange(low, high + 1))
            return self._along(points, term, lambda terms: gather(terms, 0))
        if high - low > _MAX_LOOP:
            raise Unknown
        return self.combined(op, [term(index) for index in range(low, high + 1)])

    def integral(self, term: Term, low: Value | None, high: Value | None) -> Value:
        self.rough = True
        u, weights = map(self._axis, _gauss())
        if low is not None and high is not None:
            points, weights = low + (high - low) * u, weights * (high - low)
        elif low is None and high is None:
            t = 2 * u - 1
            points, weights = 3 * t / (1 - t * t), weights * 6 * (1 + t * t) / (1 - t * t) ** 2
        else:
            away, weights = 2 * u / (1 - u), weights * 2 / (1 - u) ** 2
            points = low + away if high is None else high - away
        return self._along(points, term, lambda terms: np.sum(terms * weights, 0))

    def over_atoms(self, atoms: Sequence[tuple[Value, Any]], term: Term, surely: bool) -> Value:
        if surely:
            return self.apply("and", *(np.where(p > 0, term(outcome), 1) for p, outcome in atoms))
        return self.combined("+", [self.combined("*", [p, term(outcome)]) for p, outcome in atoms])

    def over_law(self, law: Law, term: Term, surely: bool) -> Value:
        family = FAMILIES[law.name]
        low, high = (
            self.closed(law.formula(end)) if end else None for end in (family.low, family.high)
        )
        if family.discrete:
            first = self.index(low)
            self.rough |= high is None
            last = first + 160 if high is None else self.index(high)
            if not 0 <= last - first <= _MAX_ARRAY:
                raise Unknown
            points, widths = self._axis(np.arange(first, last + 1)), 1.0
        else:
            self.rough = True
            centre, scale = map(self.closed, location_and_scale(law))
            reach = scale * (12 if law.name == "normal" else 40)
            low, high = (
                centre - reach if low is None else low,
                centre + reach if high is None else high,
            )
            u, widths = map(self._axis, _gauss())
            points, widths = low + (high - low) * u, widths * (high - low)
        chances = widths * self.closed(_weight(law), {"#x": points})
        # A rule that misses much of the law says nothing.
        chances = chances + np.where(abs(np.sum(chances, 0) - 1) < 1e-4, 0, np.nan)
        if surely:
            return self._along(points, term, lambda terms: np.where(chances == 0, 1, terms).min(0))
        return self._along(
            points, term, lambda terms: np.where(chances == 0, 0, terms * chances).sum(0)
        )


@lru_cache(maxsize=64)
def _weight(law: Law) -> Node:
    return law.formula(FAMILIES[law.name].weight, Node.name("#x"))


def _is_explicit(formula: Entry) -> bool:
    return not (isinstance(formula, Node) and formula.is_structured)


@lru_cache(maxsize=256)
def _is_nested(series: Node) -> bool:
    return any(part.op in ("sum", "prod") for part in series.args[0].walk())


def _margin(op: str, left: Any, right: Any, size: Any) -> Any:
    gap = (left - right) / (size + _TINY)
    match op:
        case "==":
            return ROUNDING - abs(gap)
        case "!=":
            return abs(gap) - _TINY
    gap = gap if op[0] == ">" else -gap
    return gap + ROUNDING if op[-1] == "=" else gap - _TINY


def _rest(terms: Any, op: str, last: int) -> Any:
    """The rest of a series, if its terms go on falling like a power of the index."""
    if op != "+":
        return 0
    back = len(terms) // 2
    power, earlier = (
        np.log(terms[-1 - step] / terms[-1]) / math.log(last / (last - step)) for step in (8, back)
    )
    rest = terms[-1] * last / (power - 1)
    is_sure = (abs(power - earlier) < 0.02) | (abs(rest) < 1e-9 * abs(terms).sum(0))
    rest = np.where((power > 1.001) & is_sure, rest, np.nan)
    return np.where((abs(terms[-1]) < 1e-200) | (terms[-1] * terms[-2] < 0), 0, rest)
