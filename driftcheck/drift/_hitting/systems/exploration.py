"""The transition matrix of a discrete `System` on a lattice, found outwards from the start."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from driftcheck._progress import announce
from driftcheck.drift._model.process import Floats, Steps
from driftcheck.drift._processes.system.stepper import Stepper, TooMany
from driftcheck.drift._processes.system.system import invalid_law, undefined

MAX_STATES = 400_000
MAX_ENTRIES = 20_000_000
_START, _HIT, _BROKEN = range(3)  # the first nodes; the states follow
_LARGEST = 2.0**52  # beyond it floats skip integers
_BLOCK = 4096


class Matrix(NamedTuple):
    """The states that were followed, in lexical order, and the `edge` of those that were not.

    `start` has the chance of each state at k = 0, then of each state of the edge.
    """

    states: Floats
    moves: sparse.csr_array
    hit: Floats
    edge: Floats
    to_edge: sparse.csr_array
    start: Floats
    starts_in_target: float


class Explorer:
    """`spent` counts the outcomes listed so far. Those with a chance below `cutoff` are not."""

    def __init__(self, stepper: Stepper, cutoff: float, budget: float) -> None:
        self._stepper, self._cutoff, self._budget = stepper, cutoff, budget
        system = stepper.system
        self._scale = np.array([[system.lattice[name]] for name in system.variables], dtype=float)
        self._nodes: dict[bytes, int] = {}
        self._states = np.zeros((len(self._scale), 1024))
        self._followed = np.zeros(1024, dtype=bool)
        self._followed[: _BROKEN + 1], self._count = True, _BROKEN + 1
        self._entries: list[tuple[np.ndarray, ...]] = []
        self._block, self._size, self.spent = _BLOCK, 0, 0
        origin, drawn, chance = stepper.outcomes(system.starts, stepper.table(1), cutoff)
        for start in system.starts:
            if not np.isfinite(drawn[stepper.names.index(start.name)]).all():
                raise invalid_law(start, {})
        self._add(origin, self._number(drawn), chance)

    def explore(self, most: int) -> Matrix:
        """Follow states until there is no other, about `most` are done, or the budget is spent."""
        line = len(self._scale) == 1
        while True:
            nodes = self._reachable() if line else np.arange(self._count)
            waiting = nodes[~self._followed[nodes]]
            done = len(nodes) - len(waiting)
            waiting = waiting[np.abs(self._states[:, waiting]).max(axis=0, initial=0) < _LARGEST]
            if not len(waiting) or done >= most or self.spent > self._budget:
                return self._matrix()
            announce("Listing the states", done, most)
            self._follow(
                self._with_neighbours(waiting, min(done, most - done)) if line else waiting
            )

    def _with_neighbours(self, waiting: Steps, reach: int) -> Steps:
        """On a line, states ahead are followed before they are met, to save a round for each."""
        found, offsets = self._states[0, waiting], np.arange(1, max(reach, 16) + 1)
        table = self._stepper.table(2 * len(offsets))
        table[0] = np.concatenate([found.min() - offsets, found.max() + offsets]) / self._scale[0]
        nodes = np.concatenate([waiting, self._number(table)])
        return nodes[~self._followed[nodes]]

    def _follow(self, nodes: Steps) -> None:
        stepper = self._stepper
        while len(nodes) and self.spent <= self._budget:
            block = nodes[: self._block]
            try:
                origin, drawn, chance = stepper.outcomes(
                    stepper.system.noises, self._table(block), self._cutoff
                )
            except TooMany:
                if self._block == 1:
                    raise
                self._block = max(len(block) // 4, 1)
                continue
            landed = self._number(stepper.moved(drawn))
            landed[np.isnan(drawn).any(axis=0)] = _BROKEN
            self._add(block[origin], landed, chance)
            self._followed[block], nodes = True, nodes[len(block) :]
            self.spent += len(chance)

    def _table(self, nodes: Steps) -> Floats:
        table = self._stepper.table(len(nodes))
        table[self._stepper.state] = self._states[:, nodes] / self._scale
        return table

    def _add(self, rows: Steps, columns: Steps, chances: Floats) -> None:
        pairs, place = np.unique(rows.astype(np.int64) << 32 | columns, return_inverse=True)
        ends = (pairs >> 32).astype(np.int32), (pairs & 2**32 - 1).astype(np.int32)
        self._entries.append((*ends, np.bincount(place, chances)))
        self._size += len(pairs)
        if self._size > MAX_ENTRIES:
            self._budget = 0

    def _number(self, table: Floats) -> Steps:
        """The node of each column's state. States that are new get one."""
        stepper = self._stepper
        points = np.rint(table[stepper.state] * self._scale) + 0.0  # which turns -0 into 0
        holds = stepper.value(stepper.system.target.tree, table)
        nodes = np.where(holds == 1, _HIT, _BROKEN)
        nodes[~np.isfinite(points).all(axis=0)] = _BROKEN
        off = np.flatnonzero((holds == 0) & np.isfinite(points).all(axis=0))
        rows = np.ascontiguousarray(points[:, off].T)
        keys = (
            rows[:, 0].view(np.int64)
            if len(points) == 1
            else rows.view(f"V{8 * len(points)}").ravel()
        )
        distinct, first, place = np.unique(keys, return_index=True, return_inverse=True)
        known, before = self._nodes, self._count
        found = np.array(
            [known.setdefault(key, len(known) + _BROKEN + 1) for key in distinct.tolist()],
            dtype=np.int64,
        )
        self._count = len(known) + _BROKEN + 1
        if self._count > len(self._followed):
            more = 2 * self._count - len(self._followed)
            self._states = np.pad(self._states, ((0, 0), (0, more)))
            self._followed = np.pad(self._followed, (0, more))
        new = found >= before
        self._states[:, found[new]] = rows[first[new]].T
        nodes[off] = found[place]
        return nodes

    def _graph(self) -> sparse.csr_array:
        rows, columns, chances = map(np.concatenate, zip(*self._entries, strict=True))
        self._entries = [(rows, columns, chances)]
        return sparse.csr_array((chances, (rows, columns)), shape=(self._count, self._count))

    def _reachable(self) -> Steps:
        return csgraph.breadth_first_order(self._graph(), _START, return_predecessors=False)

    def _matrix(self) -> Matrix:
        graph, nodes = self._graph(), self._reachable()
        if _BROKEN in nodes:
            self._explain(nodes[graph[nodes][:, [_BROKEN]].toarray().ravel().argmax()])
        nodes = nodes[nodes > _BROKEN]
        inner, edge = nodes[self._followed[nodes]], nodes[~self._followed[nodes]]
        inner = inner[np.lexsort(self._states[::-1, inner])]
        rows, start = graph[inner], graph[[_START]].toarray().ravel()
        return Matrix(
            states=self._states[:, inner] / self._scale,
            moves=rows[:, inner].sorted_indices(),
            hit=rows[:, [_HIT]].toarray().ravel(),
            edge=self._states[:, edge] / self._scale,
            to_edge=rows[:, edge],
            start=np.concatenate([start[inner], start[edge]]),
            starts_in_target=float(start[_HIT]),
        )

    def _explain(self, node: int) -> None:
        """Raise the error that a step from this node meets."""
        stepper, system = self._stepper, self._stepper.system
        table = self._table(np.array([node]))
        drawn = stepper.outcomes(system.starts if node == _START else system.noises, table, 0.0)[1]
        for noise in system.noises:
            if np.isnan(drawn[stepper.names.index(noise.name)]).any():
                raise invalid_law(noise, stepper.place(table, 0))
        moved = drawn if node == _START else stepper.moved(drawn)
        for formula, row in zip(system.steps.values(), moved[stepper.state], strict=True):
            if not np.isfinite(row).all():
                raise undefined(
                    formula, stepper.place(drawn, int(np.isfinite(row).argmin()), len(drawn))
                )
        stepper.in_target(moved)
        raise TooMany("the states grow too large for floats")
