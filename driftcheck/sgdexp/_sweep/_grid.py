"""The cells of a sweep, and the blocks of runs into which each is cut."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeVar

from driftcheck._parallel import stream
from driftcheck.errors import InputError, require_choice, require_integer, require_real
from driftcheck.sgdexp._setting import CORRUPTIONS, MAX_DIMENSION, MODELS, Setting, pull

Value = TypeVar("Value", int, float, str)

MAX_CELLS = 10_000
MAX_RUNS = 100_000
MAX_WORK = 10**14
# From inside the paper's region to past the breakdown.
_DEFAULT_RATIOS = {
    "linear": (0.3, 0.5, 0.65, 0.8, 0.9, 1.0, 1.2, 1.5, 2.0),
    "relu": (0.14, 0.3, 0.45, 0.55, 0.65, 0.75, 0.9, 1.2, 1.5),
}
# By default a run lasts until it would be accurate even with |u| this many times its start.
_HEADROOM = 20
_STEPS_A_BLOCK = 5_000_000
_MOST_BLOCKS = 32


@dataclass(frozen=True, kw_only=True)
class Cell:
    """One point of the grid. Its `name` keys its file and its random streams."""

    name: str
    setting: Setting
    ratio: float
    G: float
    steps: int


@dataclass(frozen=True)
class Block:
    """Some runs of one cell: the piece of work that a worker gets."""

    cell: Cell
    first: int
    runs: int
    seed: int


@dataclass(frozen=True, kw_only=True)
class Grid:
    """Everything that decides a sweep's numbers. One of `ratio` and `lam` is empty."""

    d: list[int]
    p: list[float]
    ratio: list[float]
    lam: list[float]
    corruption: list[str]
    model: str
    runs: int
    steps: int | None
    accuracy: float
    delta: float
    seed: int

    @classmethod
    def checked(cls, **given: Any) -> Grid:
        model = require_choice("model", given["model"], MODELS)
        ratio, lam, steps = given["ratio"], given["lam"], given["steps"]
        if ratio is not None and lam is not None:
            raise InputError("give the decay as lam or as ratio = m/s, not both")
        if ratio is None:
            ratio = _DEFAULT_RATIOS[model]
        by_lam = lam is not None
        return cls(
            d=_axis("d", given["d"], lambda v: require_integer("d", v, 1, MAX_DIMENSION)),
            p=_axis("p", given["p"], lambda v: abs(require_real("p", v, 0, 1, ends="[)"))),
            ratio=[]
            if by_lam
            else _axis("ratio", ratio, lambda v: require_real("ratio", v, 0, 100)),
            lam=_axis("lam", lam, lambda v: require_real("lam", v, 1, 100)) if by_lam else [],
            corruption=_axis(
                "corruption",
                given["corruption"],
                lambda v: require_choice("corruption", v, CORRUPTIONS),
            ),
            model=model,
            runs=require_integer("runs", given["runs"], 1, MAX_RUNS),
            steps=None if steps is None else require_integer("steps", steps, 1, MAX_WORK),
            accuracy=require_real("accuracy", given["accuracy"], 1e-100, 1, ends="[)"),
            delta=require_real("delta", given["delta"], 1e-300, 1, ends="[)"),
            seed=require_integer("seed", given["seed"], 0, 2**64 - 1),
        )

    def cells(self) -> list[Cell]:
        axes: tuple[list[Any], ...] = (self.corruption, self.d, self.p, self.ratio or self.lam)
        count = math.prod(map(len, axes))
        if count > MAX_CELLS:
            raise InputError(f"the grid has {count:,} cells; the limit is {MAX_CELLS:,}")
        cells = [self._cell(*point) for point in product(*axes)]
        work = self.runs * sum(cell.steps for cell in cells)
        if work > MAX_WORK:
            longest = max(cells, key=lambda cell: cell.steps)
            raise InputError(
                f"the sweep would take {work:.2g} steps; the limit is {MAX_WORK:.0e}. The longest "
                f"cell, {longest.name}, has {longest.steps:.2g} steps a run."
            )
        return cells

    def blocks(self, cell: Cell) -> list[Block]:
        """The cut depends on the cell alone, so its numbers do not depend on the workers."""
        size = max(_STEPS_A_BLOCK // cell.steps, math.ceil(self.runs / _MOST_BLOCKS))
        return [
            Block(cell, first, min(size, self.runs - first), self.seed)
            for first in range(0, self.runs, size)
        ]

    def _cell(self, corruption: str, d: int, p: float, decay: float) -> Cell:
        s = pull(d=d, p=p, corruption=corruption)
        name = f"{corruption}_d{d}_p{p!r}_{'ratio' if self.ratio else 'lam'}{decay!r}"
        lam = math.hypot(1, decay * s) if self.ratio else decay
        if lam == 1:
            raise InputError(f"in the cell {name}, lambda is too close to 1 for a float")
        m = math.sqrt((lam - 1) * (lam + 1))
        G = 2 * m  # meets the theorems' condition on G, for |x| = 1
        setting = Setting(d=d, p=p, lam=lam, model=self.model, corruption=corruption, norm=1 / G)
        steps = self.steps or math.ceil(math.log(_HEADROOM / self.accuracy) / setting.log_lam)
        ratio = decay if self.ratio else m / s
        return Cell(name=name, setting=setting, ratio=ratio, G=G, steps=steps)


def run_block(block: Block) -> tuple[Block, list[float]]:
    """The block, and log10 of the final relative error of each of its runs."""
    from driftcheck.sgdexp._simulation import simulate

    cell = block.cell
    rng = stream(block.seed, "sweep", cell.setting.model, cell.name, block.first)
    runs = simulate(cell.setting, cell.steps, runs=block.runs, rng=rng)
    # An error of exactly 0 has no logarithm that JSON can hold.
    return block, (runs.log_error[:, 0] / math.log(10)).clip(min=-1e9).tolist()


def _axis(name: str, given: Any, read: Callable[[Any], Value]) -> list[Value]:
    """One value, several, or text with commas, as a sorted list without repeats."""
    if isinstance(given, str):
        given = [part.strip() for part in given.split(",") if part.strip()]
    values = sorted({read(value) for value in (given if isinstance(given, Iterable) else [given])})
    if not values:
        raise InputError(f"{name} needs at least one value")
    return values
