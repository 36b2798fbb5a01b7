"""A finite chain that runs until it hits."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from driftcheck.drift._hitting.gth import Envelope
from driftcheck.drift._model.process import Floats, Steps

MAX_ENVELOPE = 30_000_000  # entries: a quarter of a gigabyte
MAX_FACTOR_WORK = 2e10  # this and the next are about ten seconds
MAX_ITERATION_WORK = 1.2e10


@dataclass(frozen=True)
class Chain:
    """From each state, the chances of moving to another, of hitting, and of never hitting.

    Attributes
    ----------
    states
        Y of each, in increasing order.
    under, shortfall
        The chance of falling below the first state, where the state space was cut off, and
        E[how far below; it falls].
    exact
        Whether the entries are the process's own chances, as opposed to quadrature weights.
    complete, dropped
        Whether no move, however unlikely, was left out; else a bound on the chance of those.
    rounding
        The relative error of an entry.
    """

    states: Floats
    moves: sparse.csr_array
    hit: Floats
    lost: Floats
    under: Floats
    start: int
    exact: bool
    complete: bool
    dropped: Any = 0.0
    shortfall: Any = np.inf
    rounding: float = 0.0

    def falls_hit(self, chance: float) -> Chain:
        """The chain in which a fall below the first state is a hit with this chance, else lost."""
        hit, lost = self.hit + chance * self.under, self.lost + (1 - chance) * self.under
        return replace(self, hit=hit, lost=lost, under=0 * self.under)

    def falls_held(self) -> Chain:
        """The chain in which a fall below the first state ends there."""
        rows = np.flatnonzero(self.under)
        falls = sparse.csr_array((self.under[rows], (rows, 0 * rows)), shape=self.moves.shape)
        return replace(self, moves=self.moves + falls, under=0 * self.under)

    @cached_property
    def distances(self) -> Floats:
        """The fewest steps from the start to each state."""
        return _distances(self.moves, np.array([self.start]))

    def reached_from(self, sources: np.ndarray) -> np.ndarray:
        return np.isfinite(_distances(self.moves, np.flatnonzero(sources)))

    def leading_to(self, targets: np.ndarray) -> np.ndarray:
        return np.isfinite(_distances(self.moves.T, np.flatnonzero(targets)))

    @cached_property
    def envelope(self) -> Envelope:
        return Envelope(self.moves)

    @property
    def can_factor(self) -> bool:
        return self.envelope.size <= MAX_ENVELOPE and self.envelope.work <= MAX_FACTOR_WORK

    def work(self, horizon: int) -> float:
        """Roughly the nanoseconds that a solution takes."""
        by_steps = self.envelope.work + horizon * step_work(self.moves) / 3
        return min(50 * self.envelope.work, by_steps, MAX_ITERATION_WORK)

    def below(self, level: float) -> Chain:
        """The chain that hits at a lower level."""
        kept = self.states < level
        lower = self.restricted(kept)
        rising = np.maximum(self.moves[kept] @ (1.0 * ~kept), 0)
        return replace(lower, hit=lower.hit + rising, lost=self.lost[kept])

    def restricted(self, kept: np.ndarray) -> Chain:
        """The chain on these states; a move to another is lost."""
        if kept.all() and self.moves.has_sorted_indices:
            return self
        rows = self.moves[kept]
        return replace(
            self,
            states=self.states[kept],
            moves=rows[:, kept].sorted_indices(),
            hit=self.hit[kept],
            lost=self.lost[kept] + rows @ (1.0 * ~kept),
            under=self.under[kept],
            dropped=np.broadcast_to(self.dropped, len(kept))[kept],
            shortfall=np.broadcast_to(self.shortfall, len(kept))[kept],
            start=int(kept[: self.start].sum()),
        )


def _distances(moves: sparse.sparray, sources: Steps) -> Floats:
    if not len(sources):
        return np.full(moves.shape[0], np.inf)
    return csgraph.dijkstra(abs(moves), indices=sources, unweighted=True, min_only=True)


def step_work(moves: sparse.csr_array) -> float:
    """Roughly the operations in one step."""
    return min(len(offsets_of(moves)) * moves.shape[0], 4 * moves.nnz) + moves.shape[0] + 100.0


def offsets_of(moves: sparse.csr_array) -> Steps:
    """The diagonals that hold an entry."""
    n = moves.shape[0]
    distances = moves.indices - np.repeat(np.arange(n), np.diff(moves.indptr))
    return np.flatnonzero(np.bincount(distances + n)) - n
