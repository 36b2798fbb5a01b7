"""A table as LaTeX that pdflatex takes with the booktabs, tabularx and amssymb packages."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from driftcheck.findings import Verdict
from driftcheck.report.document import Cell, Math, Table, Text
from driftcheck.report.text import caption, numeric_columns, plain

_ESCAPES = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: f"${char}$" for char in "<>|"},
    # After \\, a bare bracket or star would be read as its argument.
    **{char: f"{{{char}}}" for char in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "\n": " ",
    "–": "--",
    "−": "$-$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "≠": r"$\ne$",
    "≈": r"$\approx$",
    "∞": r"$\infty$",
    "√": r"$\surd$",
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
for _name in _GREEK.split():
    _case = "SMALL" if _name.islower() else "CAPITAL"
    _letter = unicodedata.lookup(f"GREEK {_case} LETTER {_name.upper().replace('MBD', 'MD')}")
    _ESCAPES[_letter] = f"$\\{_name}$"
_WRAPPED_FROM = 28


def render_table(table: Table) -> str:
    rows = table.rows[: table.shown]
    columns = ""
    for index, numeric in enumerate(numeric_columns(table)):
        widest = max(len(plain(row[index])) for row in (table.columns, *rows))
        columns += "X" if widest >= _WRAPPED_FROM else "r" if numeric else "l"
    kind, width = ("tabularx", r"{\linewidth}") if "X" in columns else ("tabular", "")
    lines = [
        r"% \usepackage{amsmath,amssymb,booktabs,tabularx}",
        r"\begin{table}\centering\small",
        rf"\caption{{{_cell(caption(table))}}}",
        rf"\begin{{{kind}}}{width}{{{columns}}}",
        r"\toprule",
        _row(table.columns),
        r"\midrule",
        *map(_row, rows),
        r"\bottomrule",
        rf"\end{{{kind}}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _row(cells: Iterable[Cell]) -> str:
    return " & ".join(map(_cell, cells)) + r" \\"


def _cell(cell: Cell) -> str:
    if isinstance(cell, Math):
        return f"${cell.latex}$"
    if isinstance(cell, Text):
        return "".join(map(_cell, cell.parts))
    text = str(cell) if isinstance(cell, Verdict) else plain(cell)
    if scientific := re.fullmatch(r"(-?[\d.]+)e(-?\d+)", text):
        return rf"${scientific[1]}\times10^{{{scientific[2]}}}$"
    return "".join(_ESCAPES.get(char, char) for char in text)
