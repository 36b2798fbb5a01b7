"""A formula process in compiled form: its step, its laws' arguments, and where the step breaks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from driftcheck.drift._laws.noise import Noise
from driftcheck.drift._model.process import Floats
from driftcheck.drift._processes.formula.program import Program
from driftcheck.drift._processes.formula.reach import denominators
from driftcheck.formula import Node


class Switch(NamedTuple):
    """Something is not smooth where `program` crosses one of `levels` (None: any integer)."""

    program: Program
    levels: Floats | None


class Dynamics:
    """Programs whose input rows are y, k, and then the noises in order."""

    def __init__(
        self, step: Node, noises: Sequence[Noise], known: Mapping[str, int | None]
    ) -> None:
        self.noises, self._tree, self._known = noises, step, known
        self.step = self._compile(step)
        self.fixed_laws = not any(noise.law.names for noise in noises)
        self._arguments = [
            [self._compile(each.tree) if each.names else np.float64(each.expr) for each in formulas]
            for formulas in (noise.law.formulas for noise in noises)
        ]

    def arguments(self, place: int, inputs: Floats) -> list[Any]:
        """The arguments of one noise's law: a number if constant, else one for each column."""
        return [each(inputs) if callable(each) else each for each in self._arguments[place]]

    @cached_property
    def switches(self) -> list[Switch]:
        """The kinks and jumps of the laws' arguments and of the step, inner ones first."""
        return [
            Switch(self._compile(tree), None if node.op in ("floor", "ceil") else np.zeros(1))
            for node in self._parts()
            for tree in _breaking(node)
            if tree.names
        ]

    @cached_property
    def tested_constants(self) -> list[float]:
        """The numbers that conditions compare with."""
        tests = [node for node in self._parts() if node.is_condition]
        found = {arg.rational for node in tests for arg in node.args if arg.rational is not None}
        found |= {Fraction(0) for node in self._parts() if node.op == "sign"}
        return sorted(float(each) for each in found if abs(each) < 1e300)

    def _parts(self) -> Iterator[Node]:
        trees = [each.tree for noise in self.noises for each in noise.law.formulas]
        return Node("+", *trees, self._tree).walk()

    def _compile(self, tree: Node) -> Program:
        return Program(tree, list(self._known), denominators(tree, self._known))


def _breaking(node: Node) -> Iterator[Node]:
    if node.op in ("abs", "sign", "floor", "ceil"):
        yield node.args[0]
    elif node.op in ("min", "max", "<", "<=", ">", ">="):
        for left, right in combinations(node.args, 2):
            yield Node("+", left, Node("neg", right))
