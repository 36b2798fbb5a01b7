"""Elements that a claim speaks of and its hypotheses never reach: most often a slip of an index."""

from __future__ import annotations

from collections.abc import Callable
from itertools import islice

from driftcheck.errors import InputError
from driftcheck.formula import Formula, Node
from driftcheck.proof._instances.evaluation import Bound, Draw, Unknown, Value
from driftcheck.proof._instances.floats import Floats
from driftcheck.proof._instances.functions import PiecewiseQuadratic, Spline
from driftcheck.proof._instances.instance import ZERO, Entry, Instance, Key
from driftcheck.proof._instances.shapes import shapes
from driftcheck.proof._statement import Statement

_SHAPES = 8


class _Tracer(Floats):
    def __init__(self, statement: Statement, instance: Instance, tick: Callable[[], None]) -> None:
        super().__init__(statement, instance, tick)
        self.read: dict[Key, Node] = {}

    def value(self, node: Node, bound: Bound, draw: Draw) -> Value:
        if node.op == "at":
            self.read[node.args[0].value, self.index(self.closed(node.args[1], bound))] = node
        return super().value(node, bound, draw)

    def elements(self, trees: tuple[Node, ...], last: int) -> dict[Key, Node]:
        self.read, self.root = {}, Draw()
        for tree in trees:
            for part in self.conjuncts(tree, {}, last):
                self.surely(*part)
        return self.read


def require_covered(statement: Statement, tick: Callable[[], None]) -> None:
    """`InputError` if, at every size tried, one term of the claim is outside all the ranges."""
    parts = (part for tree in statement.trees[1:] for part in tree.walk() if part.op == "for")
    ranged = {name for part in parts for name in part.names & statement.sequences}
    always: dict[Node, int | None] | None = None
    for shape in islice(shapes(statement, {}, 0), _SHAPES) if ranged else ():
        values: dict[Key, Entry] = {(name, None): value for name, value in shape.fixed.items()}
        zero = PiecewiseQuadratic(ZERO, (Spline(ZERO, (ZERO,), ()),))
        instance = Instance(values=values, functions=dict.fromkeys(statement.functions, zero))
        tracer = _Tracer(statement, instance, tick)
        try:
            claimed = tracer.elements((statement.claim,), 0)
            last = max((abs(index or 0) for _, index in claimed), default=0) + 8
            covered = tracer.elements(statement.trees[1:], last)
        except Unknown:
            return
        outside = {node: key[1] for key, node in claimed.items() if key not in covered}
        outside = {node: index for node, index in outside.items() if node.args[0].value in ranged}
        always = outside if always is None else {n: i for n, i in always.items() if n in outside}
    for node, index in (always or {}).items():
        raise InputError(
            f"in the claim, {Formula.of(node).text} is outside the range of every hypothesis on "
            f"{node.args[0].value}: none speaks of {node.args[0].value}[{index}], for example. "
            "Change the index, or widen a range"
        )
