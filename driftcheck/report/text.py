"""Numbers, cells and findings as plain text, which every renderer then escapes its own way."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from numbers import Integral, Real

from driftcheck.findings import Finding, Result, Verdict
from driftcheck.report.document import Cell, Math, Measured, Table, Text

# A verdict is told by its word and its mark; colour only repeats them.
MARKS = {
    Verdict.PROVED: "✓",
    Verdict.CONDITIONAL: "◐",
    Verdict.SUPPORTED: "≈",
    Verdict.UNDECIDED: "?",
    Verdict.VIOLATED: "!",
    Verdict.REFUTED: "✗",
}
_HOLDING = (Verdict.PROVED, Verdict.CONDITIONAL)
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


def plain(content: Cell | Text) -> str:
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


def numeric_columns(table: Table) -> list[bool]:
    """Which columns are set flush right."""

    def is_numeric(cell: Cell) -> bool:
        text = plain(cell).replace(",", "")
        return text in ("", "–", "∞") or bool(_DECIMAL.fullmatch(text))

    rows = table.rows[: table.shown]
    return [all(is_numeric(row[i]) for row in rows) for i in range(len(table.columns))]


def caption(table: Table) -> str:
    if len(table.rows) <= table.shown:
        return table.caption
    return (
        f"{table.caption} (The first {table.shown:,} of {len(table.rows):,} rows; "
        f"tables/{table.name}.csv in the output folder has all.)"
    )


def facts(finding: Finding) -> list[tuple[str, str]]:
    """What a finding says besides its verdict, statement and reason, as (label, text)."""
    numbers = []
    if finding.bound is not None:
        numbers.append(f"bound {number(finding.bound)}{' (vacuous)' if finding.vacuous else ''}")
    if finding.estimate is not None:
        numbers.append(f"computed {number(finding.estimate)}")
    if finding.interval is not None:
        numbers.append(f"interval [{', '.join(map(number, finding.interval))}]")
    witness = finding.counterexample or {}
    surprising = finding.expected not in (None, finding.verdict)
    details = finding.details
    # A proof's reason already names its assumptions.
    given = () if finding.verdict in _HOLDING else details.get("assumptions", ())
    definitions = details.get("definitions", {})
    labelled = [
        ("Note", details.get("note")),
        ("Expected", f"{finding.expected}, so this is not as recorded" if surprising else ""),
        ("Witness", ", ".join(f"{name} = {value}" for name, value in witness.items())),
        ("Given", "; ".join(given)),
        *declarations(finding),
        ("Where", "; ".join(f"{name} = {text}" for name, text in definitions.items())),
        *(("Note", note) for note in details.get("notes", ()) if "claim" in details),
        *stuck_at(finding),
        ("Numbers", "; ".join(numbers)),
        ("Method", finding.method),
        ("Rests on", ", ".join(finding.depends_on)),
        *(("Assumes", assumption) for assumption in finding.assumes),
    ]
    return [(label, text) for label, text in labelled if text]


def declarations(finding: Finding) -> list[tuple[str, str]]:
    """What the names of a claim stand for."""
    keys = ("vectors", "functions", "random", "independent") if "claim" in finding.details else ()
    return [
        (key.capitalize(), (", " if key == "vectors" else "; ").join(finding.details[key]))
        for key in keys
        if key in finding.details
    ]


def stuck_at(finding: Finding) -> list[tuple[str, str]]:
    """The subgoal at which a proof failed. Its witness says nothing against the claim."""
    point = finding.details.get("subgoal_witness", {})
    labelled = [
        ("The proof stops at", finding.details.get("subgoal", "")),
        ("That step fails at", ", ".join(f"{name} = {value}" for name, value in point.items())),
    ]
    return [(label, text) for label, text in labelled if text]


def wording(finding: Finding) -> list[str | Math]:
    """The statement in words, typeset, or both where a claim file gives both."""
    if not finding.latex:
        return [finding.statement]
    formula = finding.details.get("claim", finding.statement)
    late = finding.details.get("eventually")
    formula += f", for all large {late}" if late else ""
    return [finding.statement] * (formula != finding.statement) + [Math(finding.latex, formula)]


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
    text = printable(cell.plain if isinstance(cell, Math) else str(cell))
    runs = text.lstrip().startswith(("=", "+", "-", "@")) and not _DECIMAL.fullmatch(text)
    return f"'{text}" if runs else text


def to_csv(columns: Sequence[Cell], rows: Iterable[Sequence[Cell]]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(csv_text, columns))
    writer.writerows(map(csv_text, row) for row in rows)
    return buffer.getvalue()
