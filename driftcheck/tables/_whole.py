"""The numbers of a table that fits in memory."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from driftcheck.errors import InputError
from driftcheck.tables._layout import Format
from driftcheck.tables._names import match_column, unknown_column
from driftcheck.tables._table import Source, open_table

MAX_CELLS = 100_000_000


@dataclass(frozen=True)
class NumericTable:
    """The numeric columns of a file.

    Attributes
    ----------
    name
        What messages call the file.
    columns, values
        Their names, and one row of floats for each row, with NaN for a missing value.
    lines
        The line of the file on which each row starts.
    text_columns
        The names of the columns that were left out.
    notes
        What was assumed or skipped, in sentences.
    """

    name: str
    columns: tuple[str, ...]
    values: np.ndarray
    lines: np.ndarray
    text_columns: tuple[str, ...]
    notes: tuple[str, ...]

    def column(self, name: str) -> np.ndarray:
        """The column with this name, in any letter case."""
        names = self.columns + self.text_columns
        index = match_column(name, names, names, self.name)
        if index is None:
            raise unknown_column([name], names, self.name)
        if index >= len(self.columns):
            raise InputError(f"column {names[index]!r} of {self.name} holds text, not numbers")
        return self.values[:, index]


def read_table(
    source: Source, format: Format | None = None, *, expect: Sequence[str] = ()
) -> NumericTable:
    """Read all numeric columns of a CSV file. The parameters are those of `open_table`."""
    with open_table(source, format, expect=expect) as table:
        numbers = [index for index, numeric in enumerate(table.numeric) if numeric]
        chunks, cells = [], 0
        for chunk in table.chunks(numbers):
            chunks.append(chunk)
            cells += chunk.values.size
            if cells > MAX_CELLS:
                raise InputError(f"{table.name} is past the limit of {MAX_CELLS:,} numbers")
    if not chunks:
        raise InputError(f"{table.name} has a header but no rows")
    return NumericTable(
        name=table.name,
        columns=tuple(table.columns[index] for index in numbers),
        values=np.concatenate([chunk.values for chunk in chunks]),
        lines=np.concatenate([chunk.lines for chunk in chunks]),
        text_columns=tuple(
            name for name, numeric in zip(table.columns, table.numeric, strict=True) if not numeric
        ),
        notes=tuple(table.notes),
    )
