"""What the top of a file says about the rest: separator, header, and which columns are numbers."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress, dropwhile, islice, pairwise, zip_longest

from driftcheck.errors import InputError, require_integer
from driftcheck.tables._names import fold
from driftcheck.tables._numbers import is_number, is_text
from driftcheck.tables._records import (
    SPACES,
    Record,
    UnfinishedRowError,
    records,
    split_line,
    starts_as_comment,
    trimmed,
)

MAX_TITLE_LINES = 100
MAX_HEADER_LINE = 10_000
SAMPLE_LINES = 300
FOOTER_LINES = 20
_SAMPLE_COLUMNS = 100
_SAMPLE_CELLS = 50_000
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";"}
_DECIMAL_NAMES = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}
_ONE_COLUMN = "\x1f"
_DECLARATION = re.compile(r'"?sep=(.)"?\W*', re.IGNORECASE)
_TOTAL = re.compile(
    r"(grand |overall )?(totals?|sum|summe|gesamt|average|mean)( \(.*\))?:?", re.IGNORECASE
)
_NOTE = re.compile(r"[#*†©]|(sources?|notes?|quelle)\b|[^\W\d][\w ]*: ", re.IGNORECASE)
_YEAR = re.compile(r"(18|19|20)[0-9][0-9]")
_SYMBOL = (
    r"(?:[kMGcmµμun]?(?:m|g|s|l|L|V|A|W|Wh|J|N|Pa|Hz|B|mol|bar)|h|min|sec|days?|years?|yr|K|°[CF]?"
    r"|deg|rad|%|ppm|dB|rpm|ft|in|lbs?|mph|[$€£¥]|USD|EUR|GBP|count|1)(?:\^?-?[23]|[²³])?"
)
_UNIT = re.compile(rf"\s*(\[.*\]|\(.*\)|-?|{_SYMBOL}(?:[/·* ]{_SYMBOL}){{0,4}})\s*")


@dataclass(frozen=True, kw_only=True)
class Format:
    """How a file is written. Whatever is None is detected.

    Attributes
    ----------
    separator
        One character, "tab", or "space" for any run of blanks.
    decimal
        "." or ",". The other one then marks thousands.
    encoding
        A name that Python knows, such as "cp1250".
    header_line
        The line that names the columns, counted from 1; 0 if there is none.
    """

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header_line: int | None = None

    def __post_init__(self) -> None:
        if self.separator is not None:
            separator = _SEPARATOR_NAMES.get(self.separator.lower(), self.separator)
            if len(separator) != 1 or separator.isalnum() or separator in '"\r\n\0.-+':
                raise InputError(
                    "the separator must be one character that no number holds, 'tab' or "
                    f"'space'; got {self.separator!r}"
                )
            object.__setattr__(self, "separator", separator)
        if self.decimal is not None:
            if self.decimal.lower() not in _DECIMAL_NAMES:
                raise InputError(f"the decimal mark must be '.' or ','; got {self.decimal!r}")
            object.__setattr__(self, "decimal", _DECIMAL_NAMES[self.decimal.lower()])
        if self.header_line is not None:
            line = require_integer("the header line", self.header_line, 0, MAX_HEADER_LINE)
            object.__setattr__(self, "header_line", line)


@dataclass(frozen=True)
class Layout:
    separator: str
    header: list[str] | None
    title_lines: int
    first_data_line: int
    width: int
    numeric: tuple[bool, ...]
    units_line: int | None


def detect_layout(
    lines: list[str], name: str, given: Format, expect: Sequence[str], ragged: bool
) -> Layout:
    """The layout of a file that starts with `lines`."""
    skipped = max((given.header_line or 0) - 1, 0)
    filled = ((number, line) for number, line in enumerate(lines, 1) if line.strip(' \t,;|"'))
    sample = list(islice((each for each in filled if each[0] > skipped), SAMPLE_LINES))
    separator = given.separator
    if sample and (declared := _DECLARATION.fullmatch(sample[0][1])):
        separator = separator or Format(separator=declared[1]).separator
        del sample[0]
    if not sample:
        raise InputError(f"{name} is empty" + f" from line {skipped + 1} on" * bool(skipped))
    separator = separator or _detect_separator(sample, ragged)
    rows = _split(sample, separator)
    if given.header_line is None:
        position, has_header = _find_header(rows, expect, ragged)
    else:
        position, has_header = 0, given.header_line > 0

    start = rows[position][0]
    top = lines[start - 1 :]
    if has_header:
        top[0] = re.sub(r"^#+ +(?=\w)", "", top[0])  # as numpy.savetxt writes it
        top[0] = re.sub(r"^#(?=\W|$)", "No.", top[0])
    body = _leading_records(top, start, separator, name)
    if not body:
        raise InputError(f"{name}, line {start}: no row here, or a quote that is not closed")
    header = None
    if has_header:
        while len(body) > 1 and starts_as_comment(body[0][1]):
            del body[0]
        start, header = body.pop(0)
    body = [row for row in body if not starts_as_comment(row[1])] or body
    widths = [len(trimmed(cells)) for _, cells in body]
    if header is None:
        width = max(widths)
    else:
        start += 1 + sum(cell.count("\n") for cell in header)
        named = len(trimmed(header))
        if widths and not ragged and _has_row_names(header, body):
            header, named = ["", *header], named + 1
        width = max(named, min(len(header), max(widths, default=0)))
        header = header[:width]
    numeric = _numeric_columns([cells for _, cells in body], width)
    units_line = None
    if header is not None and len(body) > 1 and _holds_units(body[0][1], numeric):
        units_line, start = body[0][0], body[1][0]
    return Layout(separator, header, position, start, width, numeric, units_line)


def without_footer(block: str, separator: str) -> tuple[str, list[str]]:
    """A file's last block without a code fence, or rows of totals and the notes below them.

    Also gives the first cell of each line that was cut off.
    """
    block = re.sub(r"^```\s*\Z", "", block, flags=re.MULTILINE) if "```" in block else block
    lines = block.rstrip(" \t\n" + separator).rsplit("\n", FOOTER_LINES)
    labels: list[str] = []
    kept, skipped = block, []
    while lines and len(labels) < FOOTER_LINES and "\n" not in lines[-1]:
        cells = [cell.strip() for cell in split_line(lines.pop(), separator) if cell.strip()]
        labels[:0] = cells[:1]
        if not cells:
            continue
        if _TOTAL.fullmatch(cells[0]):
            # If other rows bear the label too, it is a category like any other.
            rest = "\n".join([*lines, ""])
            edge = re.escape(separator)
            if re.search(rf'(?m)^[{edge} "]*{re.escape(cells[0])}[ "]*({edge}|$)', rest):
                break
            kept, skipped = rest, labels.copy()
        elif any(map(is_number, cells)) and not _NOTE.match(cells[0]):
            break
    return kept, skipped


def _holds_units(cells: list[str], numeric: Sequence[bool]) -> bool:
    counted = list(compress(cells, numeric))
    if all(map(_UNIT.fullmatch, cells)) and {cell.strip() for cell in counted} == {"-"}:
        return True  # nothing has a unit
    plain = not any(map(is_number, counted)) or all(map(_UNIT.fullmatch, counted))
    return plain and any(map(is_text, counted))


def _split(sample: list[tuple[int, str]], separator: str) -> list[Record]:
    """The first cells of each line, which are enough to tell a header from data."""
    return [
        (number, trimmed(split_line(line[: 100 * _SAMPLE_COLUMNS], separator)[:_SAMPLE_COLUMNS]))
        for number, line in sample
    ]


def _leading_records(lines: list[str], first_line: int, separator: str, name: str) -> list[Record]:
    found, cells = [], 0
    with suppress(UnfinishedRowError):
        for record in records(lines, first_line, separator, name):
            found.append(record)
            cells += len(record[1])
            if cells > _SAMPLE_CELLS and len(found) > 2:
                break
    return found


def _has_row_names(header: list[str], body: list[Record]) -> bool:
    """R writes no header cell above its row names, which are distinct."""
    longer = all(len(cells) == len(header) + 1 and cells[-1].strip() for _, cells in body)
    names = [cells[0].strip() for _, cells in body]
    counted = names == [str(number) for number in range(1, len(names) + 1)]
    return longer and (counted or (all(map(is_text, names)) and len(set(names)) == len(names)))


def _detect_separator(sample: list[tuple[int, str]], ragged: bool) -> str:
    """The one under which a header fits the rows, and then most of the text reads as numbers."""
    scores: dict[str, tuple[bool, int]] = {}
    for separator in _SEPARATORS:
        rows = _split(sample, separator)
        body = [cells for _, cells in _body(rows)][:50]
        lines = [line for _, line in _body(sample)][:50]
        split = sum(
            len(cells) > 1 or (separator != SPACES and line.endswith(separator))
            for cells, line in zip(body, lines, strict=True)
        )
        if split <= (0 if ragged else len(body) / 2):
            continue
        cells = [cell for row in body for cell in row]
        if separator == SPACES and scores and any(is_text(c) or c.endswith(",") for c in cells):
            continue
        position, has_header = _find_header(rows, (), ragged)
        fits = has_header and len(rows[position][1]) == max(map(len, body))
        scores[separator] = (fits, sum(len(cell.strip()) for cell in cells if is_number(cell)))
    if not scores:
        top = sample[0][1]
        return next((each for each in _SEPARATORS[:-1] if each in top), _ONE_COLUMN)
    best = max(scores, key=lambda separator: scores[separator])
    if best in (",", SPACES) and not scores[best][0]:
        # One name above cells such as "1,5" heads one column.
        whole = [line for _, line in sample]
        if is_text(whole[0]) and best not in whole[0] and not any(map(is_text, whole[1:])):
            return _ONE_COLUMN
    return best


def _body(rows: list) -> list:
    """The rows that are surely below any title."""
    return rows[min(len(rows) // 2, MAX_TITLE_LINES) :]


def _numeric_columns(rows: list[list[str]], width: int) -> tuple[bool, ...]:
    columns = islice(zip_longest(*rows, fillvalue=""), width)
    numeric = [_is_numeric(column) for column in columns]
    return (*numeric, *[True] * (width - len(numeric)))


def _is_numeric(column: Sequence[str]) -> bool:
    try:
        return "_" not in "".join(column) and bool(list(map(float, column)))
    except ValueError:
        counts = Counter(column)
        texts = sum(count for cell, count in counts.items() if is_text(cell))
        return texts <= sum(count for cell, count in counts.items() if is_number(cell))


def _find_header(rows: list[Record], expect: Sequence[str], ragged: bool) -> tuple[int, bool]:
    """The position of the header, or else of the first data row; and whether it is a header."""
    body = [cells for _, cells in _body(rows)]
    width = Counter(map(len, body)).most_common(1)[0][0]
    numeric = _numeric_columns(body, width)
    top = [cells for _, cells in rows[: MAX_TITLE_LINES + 1]]

    def is_data(cells: list[str]) -> bool:
        counted = [cell for cell, is_numeric in zip(cells, numeric, strict=False) if is_numeric]
        return any(map(is_number, counted)) and not any(map(is_text, counted))

    wanted = {fold(name) for name in expect if is_text(name)}
    for position, cells in enumerate(top):
        if 2 * len(cells) > width and wanted & {fold(cell.lstrip("# ")) for cell in cells}:
            return position, True
    first_data = next(
        (
            position
            for position, cells in enumerate(top)
            if is_data(cells) and (ragged or 2 * len(cells) > width)
        ),
        None,
    )
    if first_data is None:
        return max(range(len(top)), key=lambda position: min(len(top[position]), width)), True

    def likeness(position: int) -> tuple[bool, int, int, int]:
        cells = top[position]
        # "m,s" are units only below other names; by themselves they are the names.
        below_names = position > 0 and len(top[position - 1]) >= len(cells)
        units = below_names and all(map(_UNIT.fullmatch, cells))
        return not units, min(len(cells), width), min(sum(map(is_text, cells)), width), position

    best = max(range(first_data), key=likeness, default=None)
    if best is not None and len(top[best]) >= min(width, 2):
        return best, True
    return first_data, _numbers_the_columns(top[first_data], top[first_data + 1 :])


def _numbers_the_columns(cells: list[str], below: list[list[str]]) -> bool:
    """Whether a row such as "run,0,1,2" or "land,1990,1991,1992" is a header."""

    def years(row: list[str]) -> bool:
        tail = [cell.strip() for cell in dropwhile(is_text, row)]
        if len(tail) < 3 or not all(map(_YEAR.fullmatch, tail)):
            return False
        return all(year < later for year, later in pairwise(tail))

    def counts(row: list[str]) -> bool:
        tail = [cell.strip() for cell in row[not is_number(row[0]) :]] if row else []
        return len(tail) > 1 and any(
            tail == [str(first + k) for k in range(len(tail))] for first in (0, 1)
        )

    if below and years(cells) and not any(map(years, below)):
        return True
    if not below or not counts(cells) or any(map(counts, below)):
        return False
    fractions = any("." in cell for row in below for cell in row)
    return fractions or len(cells) >= 20 or cells[0].strip().lower() in ("", "run", "id")
