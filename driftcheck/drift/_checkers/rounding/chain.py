"""A formula process on a grid, with every step rounded up."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

from flint import arb, arb_poly

from driftcheck._precision import precision
from driftcheck.drift._checkers.rounding.jumps import Jumps, Rounder
from driftcheck.drift._checkers.rounding.terms import (
    Branch,
    CannotRound,
    Draw,
    StandardStep,
    Term,
    branches,
    folded,
    standardised,
)
from driftcheck.drift._laws.balls import CONTINUOUS
from driftcheck.drift._model.potential import Potential
from driftcheck.drift._processes.formula.intervals import Interval, enclose, hull
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.formula import Node

BITS = 64
MAX_CELLS = 2**16
MAX_DIGITS = 300
# Where a noise term depends on the state, its law is rounded once for each block of cells.
_BLOCKS, _LATTICE_BLOCKS = 96, 4096
_OUTCOMES, _OUTCOMES_IN_A_BLOCK = 6000, 300
_MOST_HALVINGS = 600  # enough to place about twenty thresholds on y
_DOUBLINGS = 3  # of the grid's length: how far below it the cells go before the last one
_NO_JUMP = Jumps(0, arb_poly([1]), arb(0))


@dataclass(frozen=True)
class Grid:
    """The points low + i * spacing, for i from 0 to `cells`. The last one is the `top`.

    A tail whose chance is below 10^-digits counts as reaching the top. With a `centre`, the
    points are distances from that state, on either side of it.
    """

    low: Fraction
    spacing: Fraction
    cells: int
    digits: int
    centre: Fraction | None = None

    def place(self, y: Fraction) -> Fraction:
        return y if self.centre is None else abs(y - self.centre)

    @property
    def top(self) -> Fraction:
        return self.low + self.cells * self.spacing


class Block(NamedTuple):
    """From cell `first + i`, a branch is at most the grid point `shifts[i]` plus the jump."""

    first: int
    shifts: list[Any]
    jumps: Jumps


class RoundedChain:
    """Upper bounds on the next state, from every state below the grid's top, at k < horizon.

    Cell i, from 0 on, is the grid point i of a process on that lattice, and otherwise reaches
    from point i to point i + 1. Cells -1, -2, ... widen, and cover all states below the grid.

    Attributes
    ----------
    sides
        The blocks whose sum bounds a step: one list, or with a centre one for each side of it.
    surely_defined
        Whether the step and its laws' arguments were shown to be defined on all cells.

    Raises
    ------
    CannotRound
    """

    def __init__(self, process: FormulaProcess, grid: Grid, horizon: int) -> None:
        self.grid, self._k = grid, (Fraction(0), Fraction(max(horizon - 1, 0)))
        spacing = process.spacing and Fraction(process.spacing.p, process.spacing.q)
        self.on_lattice = grid.spacing == spacing and all(
            point % grid.spacing == 0 for point in (grid.low, grid.centre or 0)
        )
        least = process.bounds[0]
        self._floor = Fraction(least.p, least.q) if least.is_finite else -math.inf
        steps = [standardised(process.formula.tree, process.noises)]
        if grid.centre is not None:
            steps, self._floor = [folded(steps[0], grid.centre, s) for s in (1, -1)], Fraction(0)
        elif self._floor < 0 and process.initial >= 0 and self._keeps_counting(steps[0]):
            self._floor = Fraction(0)
        self._below = self._cells_below(one_by_one=any(n.law.names for n in process.noises))
        self.surely_defined = all(map(self._is_defined, steps))
        with precision(BITS):
            rounder = Rounder(grid.spacing, 2 * grid.cells, grid.digits)
            self._laws: dict[Term, Jumps] = {}
            self.sides = [
                [
                    block
                    for cells, tree in self._stretches(step.tree)
                    for branch in branches(step._replace(tree=tree), grid.top, self.on_lattice)
                    for block in self._blocks(branch, cells, rounder)
                ]
                for step in steps
            ]

    @property
    def cells(self) -> range:
        return range(-len(self._below), self.grid.cells)

    def states(self, cell: int) -> Interval:
        if cell < 0:
            return self._below[-cell - 1]
        low = self.grid.low + cell * self.grid.spacing
        return low, low if self.on_lattice else low + self.grid.spacing

    def largest_rise(self, potential: Potential, level: arb) -> tuple[arb, int]:
        """An upper bound c >= 0 on E V(next) - V below the top, and the cell that needs it.

        V is the smaller of `potential` and `level` below the top, and `level` from there on.
        """
        grid = self.grid
        if potential.base < grid.low:
            raise CannotRound("the potential is not 0 below the grid")
        with precision(BITS):
            values = [v.min(level) for v in potential.balls(grid.low, grid.spacing, grid.cells)]
            largest, worst = arb(0), 0
            for blocks in self.sides:
                rises = [arb(0)] * len(self._below) + [-value for value in values]
                for block in blocks:
                    for place, mean in enumerate(_means(block, values, level), block.first):
                        rises[place + len(self._below)] += mean
                for cell, rise in zip(self.cells, rises, strict=True):
                    if not rise.is_finite():
                        raise CannotRound("the potential could not be enclosed")
                    if not rise <= largest:
                        largest, worst = largest.max(rise.upper()).upper(), cell
        return largest, worst

    def _keeps_counting(self, step: StandardStep) -> bool:
        """Whether no step from 0 or above, and below the top, ends below 0, state by state.

        Bounds for all states at once miss that for a count that loses `binomial(min(y, 3), p)`.
        """
        count = self.grid.top / self.grid.spacing
        if not (self.on_lattice and count <= _LATTICE_BLOCKS):
            return False
        states = (index * self.grid.spacing for index in range(int(count)))
        return all(enclose(step.tree, self._ranges(step, (y, y)))[0] >= 0 for y in states)

    def _ranges(self, step: StandardStep, states: Interval) -> dict[str, Interval]:
        known = {"y": states, "k": self._k}
        for draw in step.draws:
            known[draw.name] = _support(draw, known)
        return known

    def _cells_below(self, one_by_one: bool) -> list[Interval]:
        low, spacing, floor = self.grid.low, self.grid.spacing, self._floor
        depths = [0, *(2**n for n in range(self.grid.cells.bit_length() + _DOUBLINGS))]
        if self.on_lattice and one_by_one and low - floor <= _LATTICE_BLOCKS * spacing:
            depths = list(range(_LATTICE_BLOCKS + 1))
        edges: list[Any] = [*(low - depth * spacing for depth in depths), -math.inf]
        gap = spacing if self.on_lattice else 0  # `upper` itself is in the cell above
        cells = [
            (max(lower, floor), upper - gap) for upper, lower in pairwise(edges) if upper > floor
        ]
        return [(lower, upper) for lower, upper in cells if lower <= upper]

    def _is_defined(self, step: StandardStep) -> bool:
        top = self.states(self.grid.cells - 1)[1]
        known = self._ranges(step, (self._floor, max(top, self._floor)))
        return all(enclose(condition, known)[0] == 1 for condition in step.needs)

    def _hull(self, cells: range) -> dict[str, Interval]:
        return {"y": (self.states(cells[0])[0], self.states(cells[-1])[1]), "k": self._k}

    def _stretches(self, step: Node) -> list[tuple[range, Node]]:
        """Runs of cells, each with the step as it is there: without the branches not taken."""
        found: list[tuple[range, Node]] = []
        waiting = [self.cells]
        for _ in range(_MOST_HALVINGS):
            cells = waiting.pop()
            tree = _as_taken(step, self._hull(cells))
            if len(cells) > 1 and any("y" in test.names for test in _tests_of_the_state(tree)):
                waiting += cells[len(cells) // 2 :], cells[: len(cells) // 2]
            elif found and found[-1][1] == tree:
                found[-1] = range(found[-1][0].start, cells.stop), tree
            else:
                found.append((cells, tree))
            if not waiting:
                return found
        return [(self.cells, step)]

    def _blocks(self, branch: Branch, cells: range, rounder: Rounder) -> Iterator[Block]:
        fixed = [term for term in branch.terms if not term.depends_on_state]
        varying = [term for term in branch.terms if term.depends_on_state]
        for term in fixed:
            if term not in self._laws:
                self._laws[term] = rounder.jumps(term, {"k": self._k}, _OUTCOMES)
        common = reduce(Jumps.plus, map(self._laws.__getitem__, fixed), _NO_JUMP)
        spans = [cells]
        if varying:
            size = -(-self.grid.cells // (_LATTICE_BLOCKS if self.on_lattice else _BLOCKS))
            starts = [*range(cells.start, min(cells.stop, 0))]
            starts += [*range(max(cells.start, 0), cells.stop, size), cells.stop]
            spans = [range(start, stop) for start, stop in pairwise(starts)]
        for span in spans:
            states = self._hull(span)
            laws = (rounder.jumps(term, states, _OUTCOMES_IN_A_BLOCK) for term in varying)
            yield Block(span.start, self._shifts(branch, span), reduce(Jumps.plus, laws, common))

    def _shifts(self, branch: Branch, span: range) -> list[Any]:
        """For each cell, the first grid point that slope * y + rest does not exceed on it."""
        grid, slope = self.grid, branch.slope

        def position(cell: int) -> Any:
            states = self.states(cell)
            parts = [enclose(branch.rest, {"y": states, "k": self._k})[1]]
            parts += [slope * states[slope > 0]] if slope else []
            return math.inf if math.inf in parts else (sum(parts) - grid.low) / grid.spacing

        one_by_one = span if "y" in branch.rest.names else range(span.start, min(span.stop, 0))
        shifts = [at if math.isinf(at) else math.ceil(at) for at in map(position, one_by_one)]
        evenly = span[len(one_by_one) :]  # on these, the position rises by `slope` a cell
        if evenly and math.isinf(first := position(evenly[0])):
            shifts += [first] * len(evenly)
        elif evenly:
            bottom = first.denominator * slope.denominator
            start, step = int(first * bottom), int(slope * bottom)
            shifts += [-(-(start + step * index) // bottom) for index in range(len(evenly))]
        return shifts


def is_linear(process: FormulaProcess, top: Fraction) -> bool:
    """Whether the state enters only as a multiple of y, which makes a fine grid cheap."""
    found = branches(standardised(process.formula.tree, process.noises), top, on_lattice=False)
    varying = (term.depends_on_state for branch in found for term in branch.terms)
    return not any(varying) and not any("y" in branch.rest.names for branch in found)


def noise_varies(process: FormulaProcess, grid: Grid) -> bool:
    """Whether a random term depends on the distance from the grid's centre, which is slow."""
    step = folded(standardised(process.formula.tree, process.noises), grid.centre or Fraction(0), 1)
    found = branches(step, grid.top, on_lattice=False)
    return any(term.depends_on_state for branch in found for term in branch.terms)


def _support(draw: Draw, known: Mapping[str, Interval]) -> Interval:
    if draw.family in CONTINUOUS:
        low, high = CONTINUOUS[draw.family].support
        return -math.inf if low is None else Fraction(low), Fraction(high) if high else math.inf
    if draw.family in ("bernoulli", "binomial"):
        trials = enclose(draw.arguments[0], known)[1] if draw.family == "binomial" else Fraction(1)
        return Fraction(0), max(trials, Fraction(0))
    if draw.family not in ("choice", "discrete_uniform"):
        return Fraction(draw.family == "geometric"), math.inf
    values = (
        draw.arguments[: len(draw.arguments) // 2] if draw.family == "choice" else draw.arguments
    )
    return hull(*(enclose(value, known) for value in values))


def _tests_of_the_state(step: Node) -> list[Node]:
    return [p.args[0] for p in step.walk() if p.op == "if" and p.args[0].names <= {"y", "k"}]


def _as_taken(node: Node, states: Mapping[str, Interval]) -> Node:
    if node.op == "if" and node.args[0].names <= {"y", "k"}:
        least, most = enclose(node.args[0], states)
        if least == most:
            return _as_taken(node.args[1 if least else 2], states)
    return Node(node.op, *(_as_taken(arg, states) for arg in node.args)) if node.args else node


def _means(block: Block, values: Sequence[arb], level: arb) -> list[arb]:
    """E V(shift + jump) for each shift. V is 0 before `values`, and `level` after them."""
    jumps, count = block.jumps, len(values)
    spread = max(jumps.chances.length() - 1, 0)
    highest = [min(max(shift + jumps.last, 0), count + spread) for shift in block.shifts]
    start, stop = max(min(highest) - spread, 0), max(highest) + 1
    window = [*values[start:stop], *[level] * (stop - max(start, count))]
    sums, beyond = arb_poly(window) * jumps.chances, jumps.beyond * level
    return [sums[point - start] + beyond for point in highest]
