"""Fast ways through a block of regular lines. Each gives None unless it is sure of every cell."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from driftcheck.tables._numbers import MISSING_SPELLINGS
from driftcheck.tables._records import SPACES

# pandas has a cost for each column, which a block of a few long lines does not repay.
_MOST_COLUMNS = 300
_QUOTE, _LINE_END, _COMMENT = b'"\n#'

Cells = tuple[np.ndarray, tuple[np.ndarray, ...]]


def only_numbers(block: str, separator: str, decimal: str, width: int) -> np.ndarray | None:
    """A block with a finite number in every cell, and nothing else."""
    if decimal == ",":
        if separator == "," or "." in block:
            return None
        block = block.replace(",", ".")
    if not block or block.isspace():
        return None
    lines = block.split("\n")[:-1]
    try:
        delimiter = None if separator == SPACES else separator
        values = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    return values if values.shape == (len(lines), width) and np.isfinite(values).all() else None


def one_row_a_line(
    block: str,
    separator: str,
    decimal: str,
    width: int,
    numbers: Sequence[int],
    labels: Sequence[int],
) -> Cells | None:
    """Numbers and labels of a block whose lines all have `width` cells, some text or missing."""
    if separator == SPACES or not separator.isascii() or width > _MOST_COLUMNS:
        return None
    raw = block.encode(errors="replace")
    if not numbers or set(numbers) & set(labels) or not _is_regular(raw, ord(separator), width):
        return None
    import pandas as pd

    # Before 3.1, the default was faster but could be wrong in the last digit.
    old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    options: dict[str, Any] = {"float_precision": "round_trip"} if old else {}
    try:
        frame = pd.read_csv(
            io.BytesIO(raw),
            sep=separator,
            decimal=decimal,
            header=None,
            usecols=list({*numbers, *labels}),
            dtype=dict.fromkeys(numbers, float) | dict.fromkeys(labels, object),
            na_values=dict.fromkeys(numbers, MISSING_SPELLINGS),
            keep_default_na=False,
            skip_blank_lines=False,
            low_memory=False,
            **options,
        )
    except ValueError:
        return None
    values = np.array(frame[list(numbers)], order="C")
    # A row without any number may be an empty row, which is to be skipped.
    if not np.isfinite(values).all() and (np.isinf(values).any() or np.isnan(values).all(1).any()):
        return None
    return values, tuple(_stripped(*pd.factorize(frame[column].to_numpy())) for column in labels)


def _stripped(codes: np.ndarray, cells: np.ndarray) -> np.ndarray:
    return np.array(list(map(str.strip, cells)), dtype=object)[codes]


def _is_regular(raw: bytes, separator: int, width: int) -> bool:
    """Whether each line has `width` cells, with no comment, and quotes only around whole cells."""
    if _COMMENT in raw and any(line.lstrip(b' \t"')[:1] == b"#" for line in raw.split(b"\n")):
        return False
    characters = np.frombuffer(raw, np.uint8)
    ends = np.flatnonzero((characters == separator) | (characters == _LINE_END))
    if _QUOTE in raw:
        quotes = np.flatnonzero(characters == _QUOTE)
        if len(quotes) % 2:
            return False
        outside = np.append(characters[quotes[::2] - 1], characters[quotes[1::2] + 1])
        if not np.isin(outside, (separator, _LINE_END, _QUOTE)).all():
            return False
        ends = ends[np.searchsorted(quotes, ends) % 2 == 0]
    count = raw.count(b"\n")
    last = characters[ends[width - 1 :: width]]
    return 0 < len(ends) == count * width and bool(np.all(last == _LINE_END))
