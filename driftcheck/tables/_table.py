"""A table that is read once, from top to bottom, in chunks."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain, pairwise, repeat
from typing import BinaryIO

import numpy as np

from driftcheck._files import note_input
from driftcheck._progress import announce
from driftcheck.errors import InputError
from driftcheck.tables._layout import (
    FOOTER_LINES,
    SAMPLE_LINES,
    Format,
    detect_layout,
    without_footer,
)
from driftcheck.tables._names import distinct, match_column, tidy_name, unknown_column
from driftcheck.tables._numbers import convert, find_decimal, is_number, parse
from driftcheck.tables._records import (
    SPACES,
    Record,
    UnfinishedRowError,
    is_comment,
    records,
    starts_as_comment,
    trimmed,
    unclosed_quote,
)
from driftcheck.tables._regular import Cells, one_row_a_line, only_numbers
from driftcheck.tables._text import TextSource

MAX_COLUMNS = 2_000_000
_CHUNK_CELLS = 2_000_000
_SAMPLE_CHARACTERS = 4_000_000
_SMALL_BLOCKS = 2

Source = str | os.PathLike[str] | BinaryIO


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows.

    Attributes
    ----------
    values
        One row of floats for each row. A missing value is NaN; none is infinite.
    labels
        For each column that was asked for as text, an array of its cells.
    lines
        The line of the file on which each row starts, counted from 1.
    """

    values: np.ndarray
    labels: tuple[np.ndarray, ...]
    lines: np.ndarray


@contextmanager
def open_table(
    source: Source,
    format: Format | None = None,
    *,
    ragged: bool = False,
    expect: Sequence[str] = (),
) -> Iterator[Table]:
    """Open a CSV file of any size.

    Parameters
    ----------
    source
        A path, "-" for standard input, or a file opened in binary mode.
    format
        What should not be detected.
    ragged
        Whether rows may be longer than the header.
    expect
        Names of columns that should be there. They help to tell the header from a title.
    """
    with ExitStack() as stack:
        size = None
        if not isinstance(source, str | os.PathLike):
            if not hasattr(source, "read") or isinstance(source, io.TextIOBase):
                raise InputError(
                    "a table must be a path, '-' or a file opened in binary mode; "
                    f"got {type(source).__name__}"
                )
            file, name = source, str(getattr(source, "name", "the table"))
        elif os.fspath(source) == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("nothing is piped to standard input: name a file")
            file, name = sys.stdin.buffer, "standard input"
        else:
            name = os.fspath(source)
            try:
                file = stack.enter_context(open(source, "rb"))
            except OSError as error:
                raise InputError(f"cannot read {name}: {error.strerror}") from None
            size = os.fstat(file.fileno()).st_size or None
        note_input(file)
        format = format or Format()
        yield Table(TextSource(file, name, format.encoding), size, format, ragged, expect)


class Table:
    """An open table; `open_table` makes one.

    Attributes
    ----------
    name
        What messages call the file.
    columns
        Distinct names. A column without one is "column 3"; a repeated one is "x (2)".
    has_header
        Whether the file names its columns.
    numeric
        For each column, whether at least half of its filled cells near the top are numbers.
    """

    def __init__(
        self, text: TextSource, size: int | None, given: Format, ragged: bool, expect: Sequence[str]
    ) -> None:
        self.name = text.name
        self._text, self._size, self._ragged = text, size, ragged
        self._blocks = text.blocks()
        head, wanted_lines = "", SAMPLE_LINES + (given.header_line or 0)
        for block in self._blocks:
            head += block
            if head.count("\n") > (2 if len(head) > _SAMPLE_CHARACTERS else wanted_lines):
                break
        lines = head.split("\n")[:-1]
        self._layout = layout = detect_layout(lines, self.name, given, expect, ragged)
        self._check_width(layout.width, layout.first_data_line)
        self._head: list[str] | None = lines[layout.first_data_line - 1 :]
        self._decimal = given.decimal
        self._footer: list[str] = []
        self._short_rows, self._comments, self._hash_rows = _Tally(), _Tally(), _Tally()
        self._unreadable: dict[int, _Tally] = {}
        self.has_header = layout.header is not None
        self.numeric = layout.numeric
        self._written = [tidy_name(cell) for cell in layout.header or repeat("", layout.width)]
        self.columns = distinct(self._written)

    @property
    def notes(self) -> list[str]:
        """What was assumed or skipped so far, in sentences."""
        notes = []
        if self._text.encoding == "cp1252":
            notes.append("The file was read as Windows-1252.")
        if count := self._layout.title_lines:
            notes.append(f"Skipped {count} title line{'s' * (count > 1)} above the table.")
        if line := self._layout.units_line:
            notes.append(f"Skipped line {line}, which holds units or other text, not numbers.")
        if self._footer:
            listed = ", ".join(repr(label[:40]) for label in self._footer)
            notes.append(f"Skipped the end of the table, as a summary of its rows: {listed}.")
        if self._comments.count:
            notes.append(f"Lines that start with '#', skipped as comments: {self._comments}.")
        if self._hash_rows.count:
            notes.append(f"Rows whose label starts with '#', read as data: {self._hash_rows}.")
        if not self.has_header:
            notes.append("The file has no header, so its columns are numbered from 1.")
        if self._decimal == ",":
            notes.append("Numbers were read with a decimal comma.")
        if self._short_rows.count and not self._ragged:
            notes.append(f"Rows that end early, read as missing values: {self._short_rows}.")
        notes += [
            f"Cells of {self._title(column)} that are not finite numbers, read as missing: {tally}."
            for column, tally in sorted(self._unreadable.items())
        ]
        return notes

    def get(self, name: str) -> int | None:
        """The index of the column with this name, in any letter case, or None."""
        return match_column(name, self.columns, self._written, self.name)

    def find(self, name: str) -> int:
        """As `get`, or by number from 1. The error for an unknown name lists the columns."""
        index = self.get(name)
        if index is None and name.isdecimal() and len(name) < 9:
            index = int(name) - 1 if 1 <= int(name) <= len(self.columns) else None
        if index is None:
            raise unknown_column([name], self.columns, self.name)
        return index

    def is_named(self, column: int) -> bool:
        """Whether the header gives this column a name."""
        return column < len(self.columns) and bool(self._written[column])

    def where(self, line: int, column: int) -> str:
        """The place of a cell, for a message."""
        return f"{self.name}, line {line}, {self._title(column)}"

    def chunks(
        self, numbers: Sequence[int] | None = None, labels: Sequence[int] = (), strict: bool = True
    ) -> Iterator[Chunk]:
        """The rows, about a megabyte of text at a time. A table can be read once.

        Parameters
        ----------
        numbers
            The columns to read as numbers; by default all but `labels`. In a ragged table,
            the default makes each chunk as wide as its own longest row.
        labels
            The columns to read as text.
        strict
            Whether a cell that is neither missing nor a finite number is an error. If not, it
            is read as missing and counted in `notes`.
        """
        if self._head is None:
            raise RuntimeError(f"{self.name} was read already")
        head, self._head = self._head, None
        first_line = self._layout.first_data_line
        carried: list[str] = []
        blocks = chain(_whole_footer(chain(["\n".join([*head, ""])], self._blocks)), [None])
        for count, (block, following) in enumerate(pairwise(blocks)):
            assert block is not None
            if following is None:
                block, self._footer = without_footer(block, self._layout.separator)
            announce(f"Reading {self.name}", self._text.bytes_read, self._size)
            large = count >= _SMALL_BLOCKS
            if not carried and (cells := self._regular(block, numbers, labels, large)):
                yield Chunk(*cells, first_line + np.arange(len(cells[0])))
                first_line += len(cells[0])
                continue
            lines = carried + block.split("\n")[:-1]
            grids, used = self._grids(lines, first_line)
            for grid, starts in grids:
                yield self._chunk(grid, starts, numbers, labels, strict)
            first_line, carried = first_line + used, lines[used:]
        if carried:
            raise unclosed_quote(self.name, first_line)

    def _regular(
        self, block: str, numbers: Sequence[int] | None, labels: Sequence[int], large: bool
    ) -> Cells | None:
        if self._decimal is None and "." in block:
            return None
        shape = self._layout.separator, self._decimal or ".", len(self.columns)
        wanted = _wanted(numbers, labels, len(self.columns)).tolist()
        # Importing pandas takes longer than reading a small file without it.
        if large and (cells := one_row_a_line(block, *shape, wanted, labels)):
            return cells
        if labels or not all(self.numeric) or (values := only_numbers(block, *shape)) is None:
            return None
        return values.take(wanted, axis=1), ()

    def _grids(
        self, lines: list[str], first_line: int
    ) -> tuple[Iterator[tuple[np.ndarray, np.ndarray]], int]:
        """Rectangles of cells with their line numbers, and how many of `lines` they cover."""
        separator, width = self._layout.separator, len(self.columns)
        joined = separator.join(lines)
        if (
            separator != SPACES
            and not any(mark in joined for mark in '"#')
            and set(map(str.count, lines, repeat(separator))) == {width - 1}
            and all(map(str.strip, lines, repeat(separator + " \t")))
        ):
            grid = np.array(joined.split(separator), dtype=object).reshape(-1, width)
            return iter([(grid, first_line + np.arange(len(lines)))]), len(lines)
        rows, used = [], len(lines)
        try:
            for line, cells in records(lines, first_line, separator, self.name):
                if is_comment(cells, self.numeric):
                    self._comments.add(line)
                    continue
                if starts_as_comment(cells):
                    self._hash_rows.add(line)
                rows.append((line, cells))
        except UnfinishedRowError as unfinished:
            used = unfinished.line - first_line
        return self._padded(rows), used

    def _padded(self, rows: list[Record]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        batch: list[Record] = []
        width = named = len(self.columns)
        for line, cells in rows:
            if len(cells) < named:
                self._short_rows.add(line)
            elif len(cells) > named:
                cells = trimmed(cells)
                self._check_width(len(cells), line)
            if batch and (len(batch) + 1) * max(width, len(cells)) > _CHUNK_CELLS:
                yield _rectangle(batch, width)
                batch, width = [], named
            batch.append((line, cells))
            width = max(width, len(cells))
        if batch:
            yield _rectangle(batch, width)

    def _check_width(self, width: int, line: int) -> None:
        if width > MAX_COLUMNS:
            raise InputError(f"{self.name}, line {line} is past the limit of {MAX_COLUMNS:,} cells")
        if width > self._layout.width and not self._ragged:
            raise InputError(
                f"{self.name}, line {line} has {width} cells, but the table has "
                f"{self._layout.width} columns. Put quotes around a cell that holds the separator "
                "(a decimal comma, say), or give --separator or --header-line."
            )

    def _chunk(
        self,
        grid: np.ndarray,
        lines: np.ndarray,
        numbers: Sequence[int] | None,
        labels: Sequence[int],
        strict: bool,
    ) -> Chunk:
        wanted = _wanted(numbers, labels, grid.shape[1])
        cells = grid[:, wanted].ravel().tolist()
        if self._decimal is None:
            self._settle_decimal(cells, grid, lines, wanted)
        values = convert(cells, self._decimal or ".").reshape(len(grid), len(wanted))
        for row, position in zip(*np.nonzero(np.isinf(values)), strict=True):
            column = int(wanted[position])
            self._reject(grid[row, column].strip(), int(lines[row]), column, strict)
            values[row, position] = np.nan
        texts = tuple(np.array(list(map(str.strip, grid[:, j])), dtype=object) for j in labels)
        return Chunk(values, texts, lines)

    def _settle_decimal(
        self, cells: list[str], grid: np.ndarray, lines: np.ndarray, wanted: np.ndarray
    ) -> None:
        joined = "".join(cells)
        if "." not in joined and "," not in joined:
            return
        self._decimal, doubtful = find_decimal(cells)
        if doubtful is None:
            return
        self._decimal, _ = find_decimal(grid[:, np.flatnonzero(self.numeric)].flat)
        cell = cells[doubtful].strip()
        if self._decimal is None and "." in cell and self._layout.separator != ";":
            self._decimal = "."
        if self._decimal is None:
            row, position = divmod(doubtful, len(wanted))
            raise InputError(
                f"{self.where(lines[row], wanted[position])}: {cell!r} is ambiguous, and no other "
                f"cell settles it. Give --decimal point to read {parse(cell, '.'):g}, or "
                f"--decimal comma to read {parse(cell, ','):g}."
            )

    def _reject(self, cell: str, line: int, column: int, strict: bool) -> None:
        value = parse(cell, self._decimal or ".")
        shown = repr(cell if len(cell) <= 40 else cell[:40] + "...")
        if value is None and is_number(cell):
            mark = "comma" if self._decimal == "," else "point"
            raise InputError(
                f"{self.where(line, column)}: {shown} is not a number with a decimal {mark}, "
                "which the table is read with. Use one mark throughout, or give --decimal."
            )
        if strict:
            what = "a number" if value is None else "finite"
            raise InputError(f"{self.where(line, column)}: {shown} is not {what}")
        self._unreadable.setdefault(column, _Tally(example=shown)).add(line)

    def _title(self, column: int) -> str:
        named = self.is_named(column)
        return f"column {self.columns[column]!r}" if named else f"column {column + 1}"


@dataclass
class _Tally:
    count: int = 0
    first_line: int = 0
    example: str = ""

    def add(self, line: int) -> None:
        self.count += 1
        self.first_line = self.first_line or line

    def __str__(self) -> str:
        example = f"{self.example} " if self.example else ""
        return f"{self.count:,} (the first is {example}on line {self.first_line})"


def _whole_footer(blocks: Iterator[str]) -> Iterator[str]:
    """The same text, with a last block of few lines joined to the one before it."""
    held = [next(blocks)]
    for block in blocks:
        if len(held) == 2:
            yield held.pop(0)
        held.append(block)
    yield from ["".join(held)] if held[-1].count("\n") < FOOTER_LINES else held


def _wanted(numbers: Sequence[int] | None, labels: Sequence[int], width: int) -> np.ndarray:
    return np.delete(np.arange(width), list(labels)) if numbers is None else np.array(numbers, int)


def _rectangle(rows: list[Record], width: int) -> tuple[np.ndarray, np.ndarray]:
    flat: list[str] = []
    for _, cells in rows:
        flat += cells
        flat += repeat("", width - len(cells))
    return np.array(flat, dtype=object).reshape(-1, width), np.array([line for line, _ in rows])
