"""A rounded chain in floats and at a few states, for the search. Nothing here is trusted."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from driftcheck.drift._checkers.rounding import Block, RoundedChain
from driftcheck.drift._model.potential import Transitions
from driftcheck.drift._model.process import Floats

_EVEN_STATES, _END_STATES = 110, 22
_FEW_JUMPS = 100
# Where the bins of a law end, by the chance of a larger jump: its bulk, and then its upper tail.
_LEVELS = np.concatenate(
    [[1 - 1e-5, 0.999, 0.99], np.linspace(0.95, 0.15, 9), np.exp(-(np.arange(1.5, 27, 0.3) ** 2))]
)
_EVEN_BINS = 16


def sample_cells(chain: RoundedChain) -> list[int]:
    """Cells all over the grid, and more near its ends, where a step is cut off."""
    last = chain.grid.cells - 1
    near = np.geomspace(1, max(last / 8, 1), _END_STATES)
    places = np.concatenate(
        [np.linspace(0, last, _EVEN_STATES), near, last - near, -near, [chain.cells[0]]]
    )
    return sorted({cell for cell in np.round(places).astype(int).tolist() if cell in chain.cells})


def cells_around(chain: RoundedChain, states: Floats) -> set[int]:
    """Cells on both sides of these states, between the even ones of `sample_cells`."""
    grid = chain.grid
    offsets = grid.cells / _EVEN_STATES * np.array([-0.3, -0.07, 0.07, 0.3])
    places = (states[:, np.newaxis] - float(grid.low)) / float(grid.spacing) + offsets
    return {cell for cell in places.round().astype(int).ravel().tolist() if cell in chain.cells}


def transitions(chain: RoundedChain, cells: Iterable[int]) -> Transitions:
    grid, cells = chain.grid, list(cells)
    merged = [row for blocks in chain.sides for row in _landings(blocks, cells, grid.cells)]
    cells *= len(chain.sides)
    merged = [_highest_unit_of_mass(row[:, (row[0] > 0) & (row[1] > 0)]) for row in merged]
    after, chances = np.zeros((2, len(cells), 1 + max(row.shape[1] for row in merged)))
    for place, row in enumerate(merged):
        after[place, 1 : 1 + row.shape[1]], chances[place, 1 : 1 + row.shape[1]] = row
    chances[:, 0] = np.maximum(1 - chances.sum(axis=1), 0)  # of landing where V is 0
    low, spacing = float(grid.low), float(grid.spacing)
    after = np.where(after < grid.cells, low + spacing * after, np.inf)
    return Transitions(low + spacing * np.maximum(cells, 0), after, chances)


def _landings(blocks: list[Block], cells: list[int], top: int) -> list[Floats]:
    """For each cell, a row of grid points above a row of their chances."""
    rows: dict[int, list[tuple[Floats, Floats]]] = {cell: [] for cell in cells}
    for block in blocks:
        if inside := [cell for cell in cells if 0 <= cell - block.first < len(block.shifts)]:
            law = _BinnedLaw(block)
            for cell in inside:
                rows[cell].append(law.landings(block.shifts[cell - block.first], top))
    return [np.concatenate(row, axis=1) for row in rows.values()]


def _highest_unit_of_mass(row: Floats) -> Floats:
    """Several branches weigh more than 1 together. Their highest landings make one law."""
    if row[1].sum() < 1.5:
        return row
    points, chances = row[:, np.argsort(-row[0])]
    chances = np.clip(1 - (np.cumsum(chances) - chances), 0, chances)
    return np.array([points, chances])[:, chances > 0]


class _BinnedLaw:
    """A block's jumps, in bins. Two points stand for each, with its mean and variance."""

    def __init__(self, block: Block) -> None:
        self._last, self._beyond = block.jumps.last, float(block.jumps.beyond.upper())
        chances = np.array([float(each.upper()) for each in block.jumps.chances.coeffs()] or [0.0])
        self._tails = np.concatenate([[0.0], np.cumsum(chances)])  # of depths below each index
        depths = np.flatnonzero(chances)
        if len(depths) <= _FEW_JUMPS:
            self._depths, self._chances = depths.astype(float), chances[depths]
            return
        even = np.linspace(0, len(chances), _EVEN_BINS, endpoint=False).astype(int)
        starts = np.union1d(even, np.searchsorted(self._tails, _LEVELS).clip(max=len(chances) - 1))
        offsets = np.arange(len(chances)) - np.repeat(starts, np.diff(starts, append=len(chances)))
        mass, first, second = (np.add.reduceat(chances * offsets**n, starts) for n in range(3))
        starts, first, second, mass = (each[mass > 0] for each in (starts, first, second, mass))
        mean = first / mass
        deviation = np.sqrt(np.maximum(second / mass - mean**2, 0))
        self._depths = np.ravel([starts + mean - deviation, starts + mean + deviation], order="F")
        self._chances = np.repeat(mass / 2, 2)
        order = np.argsort(self._depths)
        self._depths, self._chances = self._depths[order], self._chances[order]

    def landings(self, shift: float, top: int) -> tuple[Floats, Floats]:
        """Grid points and their chances. The chance of reaching the top is not binned."""
        highest = min(max(shift + self._last, -1), top + len(self._tails))
        escape = self._tails[int(np.clip(highest - top + 1, 0, len(self._tails) - 1))]
        staying = np.clip(np.cumsum(self._chances) - escape, 0, self._chances)
        points = np.minimum(highest - self._depths, top - 1)
        return np.append(points, top), np.append(staying, escape + self._beyond)
