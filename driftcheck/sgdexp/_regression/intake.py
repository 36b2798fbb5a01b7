"""From a table to rows for a fit: which columns count, and what becomes of missing values."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from driftcheck.errors import InputError
from driftcheck.sgdexp._regression.model_file import Model
from driftcheck.sgdexp._regression.rows import Rows, Spool
from driftcheck.sgdexp._regression.whitening import MAX_WHITENED_COLUMNS
from driftcheck.tables import Table
from driftcheck.tables._names import unknown_column

MAX_FEATURES = MAX_WHITENED_COLUMNS


@dataclass(frozen=True)
class Choice:
    """Indices of columns. If `fixed`, the user or a model named them, so none is left out."""

    target: int
    features: list[int]
    fixed: bool
    left_out: dict[str, str]


def model_columns(table: Table, model: Model) -> list[int]:
    """Where the model's features are, by name."""
    positions = {name: index for index, name in enumerate(table.columns)}
    # Never by position, as `table.find` would take a feature that is named "2".
    found = {
        name: positions[name] if name in positions else table.get(name) for name in model.features
    }
    if absent := [name for name, column in found.items() if column is None]:
        raise unknown_column(absent, table.columns, table.name)
    columns = [column for column in found.values() if column is not None]
    if len(set(columns)) < len(columns):
        raise InputError(f"two of the model's features match the same column of {table.name}")
    return columns


def require_numbers(table: Table, columns: Sequence[int]) -> None:
    for column in columns:
        if not table.numeric[column]:
            name = table.columns[column]
            raise InputError(f"column {name!r} of {table.name} holds text, not numbers")


def choose_columns(
    table: Table, target: str, features: Sequence[str], ignore: Sequence[str], model: Model | None
) -> Choice:
    response = table.find(target)
    ignored = set(_named(table, ignore))
    named = model_columns(table, model) if model else _named(table, features)
    if response in named or response in ignored:
        raise InputError(f"{table.columns[response]!r} is the target, so it is not a feature")
    require_numbers(table, [response, *named])
    chosen, left_out = [], {}
    for column in named or range(len(table.columns)):
        if column == response or column in ignored:
            continue
        if not table.numeric[column]:
            left_out[table.columns[column]] = "text"
        elif column == 0 and not named and _starts_with_row_labels(table):
            left_out[table.columns[0]] = "row labels"
        else:
            chosen.append(column)
    if not chosen:
        raise InputError(f"{table.name} has no numeric column to fit {target!r} on")
    if len(chosen) > MAX_FEATURES:
        raise InputError(
            f"{table.name} has {len(chosen):,} features, past the limit of {MAX_FEATURES:,}: "
            "choose some with --features"
        )
    return Choice(response, chosen, bool(named), left_out)


def _starts_with_row_labels(table: Table) -> bool:
    """As pandas and R write them."""
    unnamed = table.has_header and not table.is_named(0)
    return unnamed or table.columns[0] in ("rownames", "Unnamed: 0")


def _named(table: Table, names: Sequence[str]) -> list[int]:
    """Each entry is a name, or names with commas between them."""
    entries = [names] if isinstance(names, str) else names
    split = (
        name.strip()
        for entry in entries
        for name in (entry.split(",") if table.get(entry) is None else [entry])
    )
    return list(dict.fromkeys(map(table.find, split)))


class Intake:
    """Reads the chosen columns into `spool`, as rows of (features, response, line number)."""

    def __init__(
        self, table: Table, choice: Choice, spool: Spool, missing: str, fill: np.ndarray | None
    ) -> None:
        self._spool = spool
        self.read, self.without_target = 0, 0
        gaps = np.zeros(len(choice.features), int)
        for chunk in table.chunks([*choice.features, choice.target], strict=False):
            answered = ~np.isnan(chunk.values[:, -1])
            values = np.column_stack([chunk.values, chunk.lines])[answered]
            spool.append(values)
            self.read += len(answered)
            self.without_target += len(answered) - len(values)
            gaps += np.isnan(values[:, :-2]).sum(axis=0)
        spool.finish()
        answers = self.read - self.without_target
        if not self.read:
            raise InputError(f"{table.name} has a header but no rows")
        if not answers:
            raise InputError(f"column {table.columns[choice.target]!r} of {table.name} is empty")

        names = np.array([table.columns[column] for column in choice.features], dtype=object)
        self._kept = (2 * gaps <= answers) | choice.fixed
        self.features = tuple(names[self._kept])
        self.left_out = choice.left_out | dict.fromkeys(names[~self._kept], "over half missing")
        self.gaps = {
            name: int(count) for name, count in zip(names, gaps * self._kept, strict=True) if count
        }
        if not self.features:
            raise InputError(f"every feature in {table.name} is more than half missing")
        if fill is None and np.any(gaps[self._kept] == answers):
            empty = self.features[int(np.argmax(gaps[self._kept]))]
            raise InputError(f"column {empty!r} of {table.name} is empty")
        self.fill = self._medians() if missing == "median" and fill is None else fill
        count = sum(len(y) for _, y, _ in self) if self.gaps else answers
        if not count:
            raise InputError(
                f"every row of {table.name} lacks some feature: give --missing median, or leave "
                "columns out with --ignore"
            )
        self.incomplete = answers - count
        self.rows = Rows(count, spool.pieces, lambda piece: self._load(piece)[:2])

    def __iter__(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Features, responses and line numbers, a piece at a time."""
        return map(self._load, range(self._spool.pieces))

    def _load(self, piece: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        values = self._spool.load(piece)
        X = values[:, :-2] if self._kept.all() else values[:, :-2][:, self._kept]
        if self.gaps and self.fill is not None:
            X = np.where(np.isnan(X), self.fill, X)
        elif self.gaps:
            complete = ~np.isnan(X).any(axis=1)
            X, values = X[complete], values[complete]
        return X, values[:, -2], values[:, -1]

    def _medians(self) -> np.ndarray:
        """Each from the first piece in which its column has a value."""
        medians = np.full(len(self.features), np.nan)
        for piece in range(self._spool.pieces):
            X = self._spool.load(piece)[:, :-2][:, self._kept]
            found = np.isnan(medians) & ~np.isnan(X).all(axis=0)
            medians[found] = np.nanmedian(X[:, found], axis=0)
            if not np.isnan(medians).any():
                break
        return medians
