"""Lines to rows of cells, with the line on which each row starts."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import compress

from driftcheck.errors import InputError
from driftcheck.tables._numbers import is_missing, is_number, is_text

SPACES = " "
_END = "\uffff"
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')

Record = tuple[int, list[str]]


class UnfinishedRowError(Exception):
    """The lines end inside quotes that were opened on `line`."""

    def __init__(self, line: int) -> None:
        self.line = line


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line by itself."""
    if '"' not in line:
        return line.split(None if separator == SPACES else separator)
    if separator == SPACES:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def records(lines: list[str], first_line: int, separator: str, name: str) -> Iterator[Record]:
    """The rows in `lines`, without empty rows. A quoted cell may span lines."""
    if separator == SPACES or not any('"' in line for line in lines):
        rows: Iterator[Record] = enumerate(
            (split_line(line, separator) for line in lines), first_line
        )
    else:
        rows = _quoted_records(lines, first_line, separator, name)
    return ((line, cells) for line, cells in rows if any(map(str.strip, cells)))


def starts_as_comment(cells: list[str]) -> bool:
    start = cells[0].strip()
    hashed = start[:1] == "#" and (len(cells) == 1 or start[:2] in ("#", "# "))
    return hashed and not is_missing(start)


def is_comment(cells: list[str], numeric: Sequence[bool]) -> bool:
    """A line that starts with "# " is a row only if it fits the table, with "# 3" as its label."""
    if not starts_as_comment(cells):
        return False
    counted = list(compress(cells, numeric))
    fits = len(trimmed(cells)) <= len(numeric) <= len(cells) and any(map(is_number, counted))
    return numeric[0] or not fits or any(map(is_text, counted))


def _quoted_records(
    lines: list[str], first_line: int, separator: str, name: str
) -> Iterator[Record]:
    ended = [line + "\n" for line in lines]
    reader = csv.reader([*ended, _END], delimiter=separator, skipinitialspace=True)
    start = 0
    try:
        for cells in reader:
            if reader.line_num > len(lines):
                if start < len(lines):
                    raise UnfinishedRowError(first_line + start)
                return
            if reader.line_num > start + 1:
                # A stray quote would swallow rows silently, so these must be exactly right.
                span = ended[start : reader.line_num]
                next(csv.reader(span, delimiter=separator, skipinitialspace=True, strict=True))
            yield first_line + start, cells
            start = reader.line_num
    except csv.Error:
        raise unclosed_quote(name, first_line + start) from None


def unclosed_quote(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line}: a quote is not closed, or a cell is longer than the limit of "
        f"{csv.field_size_limit():,} characters"
    )


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end, which spreadsheets add."""
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]
