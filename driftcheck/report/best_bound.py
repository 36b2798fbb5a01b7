"""What reports show of `best-bound`, where it is Kushner's: its statement and its potential."""

from __future__ import annotations

import re
from functools import partial
from typing import TYPE_CHECKING

from driftcheck.findings import Finding, Verdict
from driftcheck.report import prose
from driftcheck.report.document import Block, Math, Plot, Section, Table, Text
from driftcheck.report.plots import COLOURS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from driftcheck.drift import DriftResult

_INTEGRAL = re.compile(r"exp\(integral of eta from (\S+) to (\w+)\) - 1")


def of(result: DriftResult) -> Finding | None:
    """The `best-bound`, if it adds to Hajek's."""
    for each in result.findings:
        if (each.id, each.theorem) == ("best-bound", "kushner"):
            return None if each.verdict is Verdict.UNDECIDED else each
    return None


def sections(
    result: DriftResult, title: str, variable: str = "y", *, terminal: bool = False
) -> list[Section]:
    """The potential, as a paper would state it. Its slopes are in `variable`."""
    finding = of(result)
    if finding is None or finding.vacuous or not result.potential_curve:
        return []
    plot = Plot(
        "potential",
        "The potential V, over its value L on the target. The exponential of Hajek's bound would "
        "be a straight line.",
        partial(_draw_potential, result),
        size=(6.0, 3.0),
    )
    return [Section(title, [*statement(finding, variable), plot], terminal=terminal)]


def statement(finding: Finding, variable: str = "y") -> list[Block]:
    bound = Math(finding.latex or "", finding.statement)
    conclusion = Text(f"{finding.reason} So, by Kushner's bound, ", bound, ".")
    certificate = finding.details.get("certificate", {}).get("potential", {})
    if not (rows := certificate.get("slopes")):
        return [Text(f"{finding.potential}."), conclusion]
    potential = (finding.potential or "").partition(" through (")[0]
    variable = found[2] if (found := _INTEGRAL.search(potential)) else variable
    return [
        Text(*_with_integral(f"{potential} between the rows of the table.")),
        conclusion,
        Table("potential", "The slope of log(1 + V).", (variable, Math(r"\eta", "eta")), rows),
    ]


def _with_integral(text: str) -> tuple[str | Math, ...]:
    if not (found := _INTEGRAL.search(text)):
        return (text,)
    low, high = (prose.formula(end) for end in found.groups())
    if not isinstance(low, Math) or not isinstance(high, Math):
        return (text,)
    latex = rf"\exp\left(\int_{{{low.latex}}}^{{{high.latex}}} \eta\right) - 1"
    return text[: found.start()], Math(latex, found[0]), text[found.end() :]


def _draw_potential(result: DriftResult, figure: Figure) -> None:
    axes, curve = figure.subplots(), result.potential_curve
    axes.plot(*zip(*curve, strict=True), "-", color=COLOURS[2])
    axes.plot(*curve[-1], "o", color=COLOURS[2], ms=4)
    axes.set(xlabel="Y", ylabel="log₁₀ V / L")
