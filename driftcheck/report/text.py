"""Numbers and cells as plain text, which every renderer then escapes its own way."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from numbers import Integral, Real

from driftcheck.findings import Result, Verdict
from driftcheck.report.document import Answer, Cell, Math, Measured, Table, Text

# A verdict is told by its word and its mark; colour only repeats them.
MARKS = {
    Verdict.PROVED: "✓",
    Verdict.CONDITIONAL: "◐",
    Verdict.SUPPORTED: "≈",
    Verdict.UNDECIDED: "?",
    Verdict.VIOLATED: "!",
    Verdict.REFUTED: "✗",
}
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def printable(text: str) -> str:
    """`text` with its control characters spelled out, so that it cannot steer a terminal."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def number(value: float | None, digits: int = 4) -> str:
    """`value` to `digits` digits; near 1 it is the distance from 1 that gets them."""
    if value is None or (not isinstance(value, Integral) and math.isnan(value)):
        return "–"
    if isinstance(value, Integral) and abs(value) < 10**15:
        return f"{int(value):,}" if abs(value) >= 10_000 else str(value)
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if 1e-14 < abs(value - 1) < 0.01:
        digits = min(16, digits - math.floor(math.log10(abs(value - 1))) - (value < 1))
    elif 10**digits <= abs(value) < 1e6:
        return f"{value:,.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.{digits}g}")


def from_log10(exponent: float, digits: int = 3) -> str:
    """10^exponent, also where that is outside the range of floats."""
    if not math.isfinite(exponent) or abs(exponent) < 300:
        return number(10.0**exponent, digits)
    whole = math.floor(exponent)
    leading = round(10 ** (exponent - whole), digits - 1)
    return f"1e{whole + 1}" if leading >= 10 else f"{leading:g}e{whole}"


def upper_bound(log10: float, digits: int = 4) -> str:
    """10^log10, rounded up, so that what is printed is a bound too."""
    if not math.isfinite(log10):
        return from_log10(log10)
    unit = math.floor(log10) - digits + 1
    return from_log10(math.log10(math.ceil(10 ** (log10 - unit) - 1e-9)) + unit, digits)


def plain(content: Cell | Answer) -> str:
    if isinstance(content, Answer):
        return f"{heading(content)}: {plain(content.text)}"
    if isinstance(content, Text):
        return "".join(map(plain, content.parts))
    if isinstance(content, Verdict):
        return f"{MARKS[content]} {content}"
    if isinstance(content, Math):
        return printable(content.plain)
    if isinstance(content, bool):
        return "yes" if content else "no"
    if isinstance(content, Measured):
        return number(float(f"{content:.6g}"), 6)
    if content is None or isinstance(content, Real):
        return number(content)
    return printable(str(content))


def heading(answer: Answer) -> str:
    return (f"{MARKS[answer.verdict]} " if answer.verdict else "") + printable(answer.label)


def numeric_columns(table: Table) -> list[bool]:
    """Which columns are set flush right."""

    def is_numeric(cell: Cell) -> bool:
        text = plain(cell).replace(",", "").removeprefix("≤ ").removesuffix("%")
        return text in ("", "–", "∞") or bool(_DECIMAL.fullmatch(text))

    rows = table.rows[: table.shown]
    has_columns = len(rows) > 1  # one row has no digits to line up
    return [
        has_columns and all(is_numeric(row[i]) for row in rows) for i in range(len(table.columns))
    ]


def caption(table: Table) -> str:
    if len(table.rows) <= table.shown:
        return table.caption
    return (
        f"{table.caption} (The first {table.shown:,} of {len(table.rows):,} rows; "
        f"tables/{table.name}.csv in the output folder has all.)"
    )


def provenance(result: Result) -> str:
    versions = ", ".join(f"{name} {v}" for name, v in result.to_dict()["versions"].items())
    seed = "" if result.seed is None else f", seed {result.seed}"
    return f"Made by driftcheck {result.command}{seed}. Versions: {versions}."


def csv_text(cell: Cell) -> str:
    """A CSV cell: numbers in full, and text that no spreadsheet will run as a formula."""
    if cell is None:
        return ""
    if isinstance(cell, Real):
        return "" if cell != cell else str(cell)
    text = plain(cell) if isinstance(cell, Math | Text) else printable(str(cell))
    runs = text.lstrip().startswith(("=", "+", "-", "@")) and not _DECIMAL.fullmatch(text)
    return f"'{text}" if runs else text


def to_csv(columns: Sequence[Cell], rows: Iterable[Sequence[Cell]]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(csv_text, columns))
    writer.writerows(map(csv_text, row) for row in rows)
    return buffer.getvalue()
