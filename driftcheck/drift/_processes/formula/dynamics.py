"""A formula process in compiled form: its step, its laws' arguments, and where the step breaks."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache, cached_property
from itertools import combinations
from typing import Any, Literal, NamedTuple

import numpy as np
import sympy as sp

from driftcheck.drift._laws.noise import Choice, NamedLaw, Noise
from driftcheck.drift._model.process import Floats
from driftcheck.drift._processes.formula.program import Program, Rows
from driftcheck.drift._processes.formula.reach import denominators
from driftcheck.formula import Formula, Node, from_sympy, symbol

Kind = Literal["jump", "kink", "steep", "level"]
UNDERFLOW = 1e-300  # stands for any chance that is positive but too small for a float

_MOST_CORNERS = 64  # each is a program of its own
_FIRST_ATOMS = 24  # the corners of a count with too many values
_FAR = 10**60  # the corner of a noise without an end: only what does not follow it stays finite
_ZERO = np.zeros(1)
# Between two of these arguments a function is as smooth as a Gauss rule needs.
_EXPONENTS = np.array([-36.0, -25, -16, -9, -4, -1, 1, 4, 9, 16, 25, 36])
_SCALES = np.sort(np.outer([-1, 1], 4.0 ** np.arange(-20, 21)).ravel())
_CANCELLED = Fraction(1, 10**4)  # a sum this much below its terms is right to 12 digits only
_MOST_RECOMPUTED = 5000  # at a millisecond each


class TooCostly(Exception):
    """The work would pass a limit. The message says which."""


class Switch(NamedTuple):
    """Something is not smooth where `program` crosses one of `levels` (None: any integer).

    Attributes
    ----------
    kind
        "jump" and "kink" are breakpoints of the formula, and "level" is the step itself. A
        "steep" one is the argument of a function, and counts only where crossings crowd.
    continuous
        Whether the program itself has no jumps.
    free, side
        Rows that range over intervals, and whether the least (0) or greatest (1) value is meant.
    """

    program: Program
    levels: Floats | None
    kind: Kind
    continuous: bool
    free: tuple[tuple[int, tuple[float, float]], ...] = ()
    side: int = 0


class Dynamics:
    """Programs whose input rows are y, k, and then the noises as they were written."""

    def __init__(
        self, step: Node, noises: Sequence[Noise], known: Mapping[str, int | None]
    ) -> None:
        self.noises, self.tree, self.known = noises, step, known
        self.step = self.compile(step)
        self.laws_use_state = any(noise.law.names & {"y", "k"} for noise in noises)
        self._arguments = [
            [self.compile(each.tree) if each.names else np.float64(each.expr) for each in formulas]
            for formulas in (noise.law.formulas for noise in noises)
        ]
        self.switches, self._chance = cache(self._switches), cache(self._compile_chance)
        self._recomputed: dict[tuple[Any, ...], float] = {}

    def compile(self, tree: Node) -> Program:
        return Program(tree, list(self.known), denominators(tree, self.known))

    def arguments(self, place: int, inputs: Rows) -> list[Any]:
        """The arguments of one noise's law: a number if constant, else one for each column."""
        return [each(inputs) if callable(each) else each for each in self._arguments[place]]

    @cached_property
    def order(self) -> list[int]:
        """The noises' places, discrete ones as early as their arguments allow."""
        noises, order = self.noises, list[int]()
        while waiting := {noise.name for at, noise in enumerate(noises) if at not in order}:
            ready = [
                at for at, n in enumerate(noises) if n.name in waiting and not n.law.names & waiting
            ]
            order.append(
                max(ready, key=lambda at: (is_listed(noises[at]), noises[at].law.discrete))
            )
        return order

    @cached_property
    def continuous(self) -> frozenset[str]:
        """The noises that have a density."""
        return frozenset(noise.name for noise in self.noises if not noise.law.discrete)

    @cached_property
    def breaks(self) -> list[tuple[Node, Floats | None, Kind]]:
        """What crosses which levels, in the laws' arguments and the step; inner parts first."""
        return [each for node in self.parts() for each in _breaks(node) if each[0].names]

    @cached_property
    def needs_gauss(self) -> bool:
        """Whether, on a lattice, chances vary between the breakpoints of a continuous noise."""
        return any(noise.law.names & self.continuous for noise in self.noises) or any(
            len(tree.names & self.continuous) > 1 for tree, *_ in self.breaks
        )

    @cached_property
    def same_law_everywhere(self) -> bool:
        """Whether the noises, and their breakpoints, are the same from every state."""
        used = [noise.law.names for noise in self.noises]
        used += [tree.names for tree, *_ in self.breaks if tree.names & self.continuous]
        return not any(names & {"y", "k"} for names in used)

    @cached_property
    def tested_constants(self) -> list[Fraction]:
        """The numbers that conditions compare with."""
        tests = [node for node in self.parts() if node.is_condition]
        found = {arg.rational for node in tests for arg in node.args if arg.rational is not None}
        found |= {Fraction(0) for node in self.parts() if node.op == "sign"}
        return sorted(each for each in found if abs(each) < 10**300)

    def chance(self, tree: Node, inputs: Rows) -> Any:
        """A probability, to full relative accuracy even where its formula cancels."""
        if not tree.names:
            return self._chance(tree)
        program, cancels, underflows = self._chance(tree)
        values = np.maximum(program(inputs), UNDERFLOW * (underflows(inputs) == 1))
        for column in np.flatnonzero((values < float(_CANCELLED)) & (cancels(inputs) == 1)):
            point = [float(inputs[row][column]) for row in program.rows]
            if (key := (tree, *point)) not in self._recomputed:
                self._recomputed[key] = self._recompute(program, tree, *point)
            values[column] = self._recomputed[key]
        return values

    def _compile_chance(self, tree: Node) -> Any:
        if not tree.names:
            return _as_chance(Formula.of(tree).expr, {})
        exact, parts = denominators(tree, self.known), list(tree.walk())
        cancels = [
            Node("<", Node("abs", n), Node("*", Node.number(_CANCELLED), Node("abs", n.args[0])))
            for n in parts
            if n.op == "+" and n not in exact
        ]
        largest = Node.number(int(-math.log(UNDERFLOW)))
        underflows = [Node("<", largest, Node("abs", *n.args)) for n in parts if n.op == "exp"]
        return tuple(map(self.compile, (tree, Node("or", *cancels), Node("or", *underflows))))

    def _recompute(self, program: Program, tree: Node, *values: float) -> float:
        if len(self._recomputed) > _MOST_RECOMPUTED:
            raise TooCostly("a chance is a tiny difference of large numbers at too many states")
        names, point = [name for name in self.known if name in program.names], {}
        for name, value in zip(names, values, strict=True):
            q = self.known[name]
            point[symbol(name)] = sp.Rational(round(value * q), q) if q else sp.Rational(value)
        return _as_chance(Formula.of(tree).expr, point)

    def _switches(self, name: str, of_step: bool = False) -> list[Switch]:
        """Along y or a continuous noise: of the breakpoints, or else of the step's own value.

        Integrating over the later noises smooths a break, except where they sit at a corner of
        their law, or where the break only begins to be met.
        """
        later = [self.noises[place] for place in self.order]
        if name != "y":
            later = later[[noise.name for noise in later].index(name) + 1 :]
        found: dict[tuple[Node, Kind], Switch] = {}
        shadows = []
        own: list[tuple[Node, Floats | None, Kind]] = [(self.tree, None, "level")]
        for tree, levels, kind in own if of_step else self.breaks:
            corners, all_atoms = _at_corners(tree, later)
            moving = [each for each in corners if name in each.names]
            if name != "y" and kind == "jump" and not all_atoms and name in tree.names:
                raise TooCostly(f"the step jumps at too many values of {name}")
            for each in moving:
                smooth = not any(_jumps(part) and name in part.names for part in each.walk())
                found[each, kind] = Switch(self.compile(each), levels, kind, smooth)
            free = [noise for noise in later if noise.name in tree.names]
            if kind == "jump" and name in tree.names and any(not n.law.discrete for n in free):
                rows = tuple((list(self.known).index(n.name), support(n)) for n in free)
                shadow = Switch(self.compile(tree), levels, "kink", False, rows)
                shadows += [shadow, shadow._replace(side=1)]
        return [*found.values(), *shadows]

    def parts(self) -> Iterator[Node]:
        """Each part of the laws' arguments and of the step, inner ones first."""
        trees = [each.tree for noise in self.noises for each in noise.law.formulas]
        return Node("+", *trees, self.tree).walk()


def is_listed(noise: Noise) -> bool:
    """Whether the law is a list of values and chances."""
    return isinstance(noise.law, Choice) or noise.law.name == "bernoulli"


def listed(noise: Noise) -> tuple[list[Node], list[Node]]:
    """The values and the chances of a listed law."""
    trees = [formula.tree for formula in noise.law.formulas]
    if isinstance(noise.law, Choice):
        return trees[: noise.law.size], trees[noise.law.size :]
    return [Node.number(0), Node.number(1)], [minus(Node.number(1), trees[0]), trees[0]]


def minus(left: Node, right: Node) -> Node:
    return Node("+", left, Node("neg", right))


def support(noise: Noise) -> tuple[float, float]:
    """Ends that hold the noise from every state."""
    low, high = noise.law.support
    return float(low) if low.is_number else -math.inf, float(high) if high.is_number else math.inf


def _as_chance(expr: Any, point: Mapping[Any, Any]) -> float:
    value = expr.xreplace(point).evalf(17, maxn=400)
    return max(float(value), UNDERFLOW) if value.is_positive else 0.0


def _jumps(node: Node) -> bool:
    return node.is_condition or node.op in ("floor", "ceil", "sign")


def _breaks(node: Node) -> Iterator[tuple[Node, Floats | None, Kind]]:
    kind: Kind = "jump" if _jumps(node) else "kink"
    if node.op in ("abs", "sign", "floor", "ceil"):
        yield node.args[0], None if node.op in ("floor", "ceil") else _ZERO, kind
    elif node.op in ("min", "max", "<", "<=", ">", ">="):
        for left, right in combinations(node.args, 2):
            yield minus(left, right), _ZERO, kind
    elif node.op in ("exp", "cosh", "sinh", "tanh", "erf", "erfc", "atan"):
        yield node.args[0], _EXPONENTS, "steep"
    elif node.op in ("/", "log"):
        yield node.args[-1], _SCALES, "steep"
    elif node.op == "^" and node.args[1].names:
        yield node.args[1], _EXPONENTS, "steep"
    elif node.op == "^" and (node.args[1].rational or -1) < 0:
        yield node.args[0], _SCALES, "steep"


def _at_corners(tree: Node, noises: Sequence[Noise]) -> tuple[list[Node], bool]:
    """`tree` with these noises at their atoms and edges, and whether no atom was left out."""
    trees, all_atoms = [tree], True
    for place, noise in reversed(list(enumerate(noises))):
        if not any(noise.name in each.names for each in trees):
            continue
        corners, whole = _corners(noise, _FAR * 1000**place)
        if len(corners) * len(trees) > _MOST_CORNERS:
            corners, whole = [corners[0], corners[-1]][: 1 + (len(trees) < _MOST_CORNERS)], False
        all_atoms = all_atoms and (whole or not noise.law.discrete)
        trees = list(dict.fromkeys(t.substitute({noise.name: c}) for t in trees for c in corners))
    return trees, all_atoms


def _corners(noise: Noise, far: int) -> tuple[list[Node], bool]:
    law = noise.law
    if is_listed(noise):
        return listed(noise)[0], True
    assert isinstance(law, NamedLaw)
    low, high = law.support
    ends = [-far if low.is_infinite else low, far if high.is_infinite else high]
    count = high - low + 1
    whole = bool(count.is_Integer and count <= _MOST_CORNERS)
    if law.discrete:
        ends[1:1] = [low + i for i in range(1, count - 1 if whole else _FIRST_ATOMS)]
    for corner in law.family.corners:
        _, location, scale = law.family.standard(*law.args)
        ends.insert(1, location + scale * sp.Rational(corner))
    return [from_sympy(sp.S(end)).tree for end in ends], whole
