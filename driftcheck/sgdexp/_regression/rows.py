"""Data for a fit in several passes: pieces of bounded size, each a random sample of the whole."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

import numpy as np

from driftcheck.errors import InputError

PIECE_CELLS = 1_000_000

Piece = tuple[np.ndarray, np.ndarray]


def spread_over(count: int, size: int) -> np.ndarray:
    """`size` evenly spaced indices below `count`."""
    return np.linspace(0, count - 1, size).round().astype(int)


@dataclass(frozen=True)
class Rows:
    """`count` rows in `pieces` pieces; `load(i)` gives the features and responses of one."""

    count: int
    pieces: int
    load: Callable[[int], Piece]

    @classmethod
    def in_memory(cls, X: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> Rows:
        parts = np.array_split(
            rng.permutation(len(X)), min(math.ceil(X.size / PIECE_CELLS), len(X))
        )

        def load(piece: int) -> Piece:
            return np.asarray(X[parts[piece]], np.float64), y[parts[piece]]

        return cls(len(X), len(parts), load)

    @classmethod
    def whole(cls, X: np.ndarray, y: np.ndarray) -> Rows:
        return cls(len(X), 1, lambda _: (X, y))

    def __iter__(self) -> Iterator[Piece]:
        return (piece for piece in map(self.load, range(self.pieces)) if len(piece[1]))

    def where(self, keep: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Rows:
        """The rows for which `keep(X, y)` holds."""

        def load(piece: int) -> Piece:
            X, y = self.load(piece)
            kept = keep(X, y)
            return X[kept], y[kept]

        return Rows(sum(int(keep(X, y).sum()) for X, y in self), self.pieces, load)

    def sample(self, size: int) -> Piece:
        """`size` rows, or all there are, spread evenly over the first pieces."""
        taken, missing = [], size
        for X, y in self:
            chosen = spread_over(len(y), min(missing, len(y)))
            taken.append((X[chosen], y[chosen]))
            missing -= len(chosen)
            if not missing:
                break
        return np.concatenate([X for X, _ in taken]), np.concatenate([y for _, y in taken])


class Spool:
    """Rows that arrive in any order, and come back mixed, from a temporary file if they are many.

    They are stored in shuffled blocks. A piece is one slice of every block, so it is a fair sample
    even of a sorted file.
    """

    def __init__(self, width: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._block = np.empty((max(PIECE_CELLS // width, 1), width))
        self._filled = 0
        self._stored = 0
        self._file: IO[bytes] | None = None

    @property
    def pieces(self) -> int:
        return self._stored + 1

    def append(self, rows: np.ndarray) -> None:
        while len(rows):
            if self._filled == len(self._block):
                self._store()
            taken = min(len(rows), len(self._block) - self._filled)
            self._block[self._filled : self._filled + taken] = rows[:taken]
            self._filled, rows = self._filled + taken, rows[taken:]

    def finish(self) -> None:
        """Call once, after the last `append`."""
        self._block[: self._filled] = self._block[self._rng.permutation(self._filled)]

    def load(self, piece: int) -> np.ndarray:
        length, row_bytes = len(self._block), self._block[0].nbytes
        slices = []
        for block in range(self._stored):
            assert self._file is not None
            turn = (piece + block) % self.pieces
            start, end = (length * each // self.pieces for each in (turn, turn + 1))
            with _disk_errors():
                self._file.seek((block * length + start) * row_bytes)
                slices.append(np.frombuffer(self._file.read((end - start) * row_bytes)))
        slices.append(self._block[piece : self._filled : self.pieces].ravel())
        return np.concatenate(slices).reshape(-1, self._block.shape[1])

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _store(self) -> None:
        with _disk_errors():
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            self._file.write(self._block[self._rng.permutation(len(self._block))].data)
            self._file.flush()
        self._stored, self._filled = self._stored + 1, 0


@contextmanager
def _disk_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot keep the rows in a temporary file: {error.strerror}. It needs 8 bytes a "
            "number; set TMPDIR to a folder with that much room."
        ) from None
