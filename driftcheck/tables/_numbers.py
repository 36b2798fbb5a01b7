"""Cells to numbers: missing values, decimal marks and thousands marks."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nil", "missing", "<na>", "\\n"}
    | {"#n/a", "#na", "#nv", "?", ".", "..", "-", "--", "–", "—"}
)
MISSING_SPELLINGS = [
    "NaN",
    *(form(word) for word in _MISSING for form in (str, str.upper, str.title)),
]
_AS_NAN = dict.fromkeys(MISSING_SPELLINGS, "nan")
_WORDS = {"true": 1.0, "false": 0.0} | {
    sign + word: float(sign + "inf") for sign in ("", "+", "-") for word in ("inf", "infinity")
}
_OTHER_MARK = {".": ",", ",": "."}
_SPELLINGS = str.maketrans("−–\u00a0\u202f\u2009’０１２３４５６７８９．－", "--   '0123456789.-")
# Accounting formats put the symbol inside or outside the sign and the brackets.
_CURRENCY = re.compile(r"^([+(-]?) *[$€£¥₹₩₽] *| *[$€£¥₹₩₽]([)-]?)$")
_MAX_NUMBER_CHARACTERS = 400
_SLICE = 4096


def _grammar(decimal: str) -> re.Pattern[str]:
    point, group = re.escape(decimal), re.escape(_OTHER_MARK[decimal])
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}(?<={group}...)"
    return re.compile(
        rf"[+-]?(?:(?:{grouped})(?:{point}\d*)?|(?:\d+(?:{point}\d*)?|{point}\d+)(?:e[+-]?\d+)?)",
        re.ASCII,
    )


_GRAMMARS = {decimal: _grammar(decimal) for decimal in _OTHER_MARK}


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def parse(cell: str, decimal: str) -> float | None:
    """The value of a cell: NaN if it is missing, None if it is text."""
    text = cell.strip().lower().translate(_SPELLINGS)
    if text in _MISSING:
        return math.nan
    if text in _WORDS or len(text) > _MAX_NUMBER_CHARACTERS:
        return _WORDS.get(text)
    text, symbols = _CURRENCY.subn(r"\1\2", text, count=1)
    if symbols and text in ("-", "—"):  # how they write 0
        return 0.0
    if text[:1] == "(" and text[-1] == ")":
        text = "-" + text[1:-1].strip()
    elif text[-1:] == "-":
        text = "-" + text[:-1]
    percent = text.endswith("%")
    text = text[:-1].rstrip() if percent else text
    if not _GRAMMARS[decimal].fullmatch(text):
        return None
    for mark in (_OTHER_MARK[decimal], " ", "'"):
        text = text.replace(mark, "")
    return float(text.replace(",", ".")) / (100 if percent else 1)


@lru_cache(maxsize=4096)
def _is_short_number(cell: str) -> bool:
    return not is_missing(cell) and any(parse(cell, mark) is not None for mark in _OTHER_MARK)


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return len(cell) <= _MAX_NUMBER_CHARACTERS and _is_short_number(cell)


def is_text(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def find_decimal(cells: Iterable[str]) -> tuple[str | None, int | None]:
    """The mark that some cell proves, and the position of the first that reads both ways.

    Of those that read both ways, "1,234" comes before "1.234".
    """
    doubtful: dict[bool, int] = {}
    for position, cell in enumerate(cells):
        if ("." in cell or "," in cell) and not is_missing(cell):
            fitting = [mark for mark in _OTHER_MARK if parse(cell, mark) is not None]
            if len(fitting) == 1:
                return fitting[0], None
            if fitting:
                doubtful.setdefault("," in cell, position)
    return None, doubtful.get(True, doubtful.get(False))


def convert(cells: list[str], decimal: str) -> np.ndarray:
    """Cells as floats: NaN where missing, and infinity for what is not a finite number."""
    values = np.empty(len(cells))
    # In slices, so that one odd cell sends only its neighbours the slow way.
    for start in range(0, len(cells), _SLICE):
        part = cells[start : start + _SLICE]
        try:
            values[start : start + _SLICE] = _convert_plain(part, decimal)
        except ValueError:
            known = {cell: parse(cell, decimal) for cell in set(part)}
            values[start : start + _SLICE] = [
                math.inf if (value := known[cell]) is None else value for cell in part
            ]
    return values


def _convert_plain(cells: list[str], decimal: str) -> np.ndarray:
    joined = "\0".join(cells)
    if "_" in joined or _OTHER_MARK[decimal] in joined or not joined.isascii():
        raise ValueError("Python's float would misread these")
    if decimal == ",":
        cells = joined.replace(",", ".").split("\0")
    return np.fromiter(map(float, map(_AS_NAN.get, cells, cells)), float, len(cells))  # type: ignore[arg-type]
