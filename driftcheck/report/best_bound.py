"""What reports show of `best-bound`: its potential, and both bounds beside the probability."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from driftcheck.findings import Finding, Verdict
from driftcheck.report.document import Block, Math, Plot, Section, Table, Text
from driftcheck.report.plots import COLOURS
from driftcheck.report.text import from_log10

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from driftcheck.drift import DriftResult

Curve = Sequence[tuple[float, float]]
_COMPUTED, _HAJEK, _KUSHNER, _LEVEL = *COLOURS[:3], "#555555"


def is_shown(finding: Finding) -> bool:
    """Whether this is a `best-bound` that adds to Hajek's."""
    holds = finding.verdict is not Verdict.UNDECIDED
    return finding.id == "best-bound" and holds and finding.theorem == "kushner"


def sentence(result: DriftResult) -> str:
    """For the conclusion, after the sentence on Hajek's bound; empty if there is nothing to add."""
    for finding in filter(is_shown, result.findings):
        if not finding.vacuous:
            bound = from_log10(finding.details["log10_bound"], 3)
            return (
                f" With a potential found for it, Kushner's bound is {bound} ({finding.verdict})."
            )
    return ""


def sections(result: DriftResult) -> list[Section]:
    """The potential, as a paper would state it, and the two plots."""
    for finding in filter(is_shown, result.findings):
        if result.potential_curve and not finding.vacuous:
            plots = [
                potential_plot(result.potential_curve),
                bounds_plot(result, result.bound_curve),
            ]
            return [Section("The best bound", [*statement(finding), *plots], terminal=True)]
    return []


def statement(finding: Finding, variable: str = "y") -> list[Block]:
    bound = Math(finding.latex or "", finding.statement)
    potential = (finding.potential or "").partition(" through (")[0]
    rows = finding.details.get("certificate", {}).get("potential", {}).get("slopes")
    if not rows:
        return [Text(f"{finding.potential}. {finding.reason} So ", bound, ".")]
    return [
        Text(f"{potential} between the rows of the table. {finding.reason} So ", bound, "."),
        Table("potential", "The slope of log(1 + V).", (variable, Math(r"\eta", "eta")), rows),
    ]


def potential_plot(potential: Curve, variable: str = "y") -> Plot:
    """From pairs (state, log10 V/L)."""
    return Plot(
        "potential",
        "The potential V of best-bound, over its value L on the target. The exponential of "
        "Hajek's bound would be a straight line.",
        partial(_draw_potential, potential, variable),
    )


def bounds_plot(result: DriftResult, kushner: Curve, hajek: str = "Hajek's bound") -> Plot:
    """From pairs (level, log10 of Kushner's bound). `hajek` is the other bound's label."""
    return Plot(
        "bounds-by-level",
        "Both bounds beside the computed probability, as the level b grows. Each keeps the "
        "constants or the potential that were chosen for the highest level.",
        partial(_draw_bounds, result, kushner, hajek),
    )


def _draw_potential(potential: Curve, variable: str, figure: Figure) -> None:
    axes = figure.subplots()
    axes.plot(*zip(*potential, strict=True), "-", color=_KUSHNER)
    axes.plot(*potential[-1], "o", color=_KUSHNER, ms=4)
    axes.set(xlabel=variable, ylabel="log₁₀ V / L")


def _draw_bounds(result: DriftResult, kushner: Curve, hajek: str, figure: Figure) -> None:
    constants, truth, axes = result.constants, result.truth, figure.subplots()
    highest = 0.0
    if constants.complete and constants.a is not None:
        ends = (constants.a, constants.b)
        bounds = [constants.log10_bound(result.horizon, level) for level in ends]
        axes.plot(ends, bounds, "--", color=_HAJEK, label=hajek)
        highest = max(bounds)
    axes.plot(*zip(*kushner, strict=True), "-", color=_KUSHNER, label="best bound (Kushner's)")
    points = {**dict(truth.curve), constants.b: truth.log10_estimate}
    known = sorted((b, log) for b, log in points.items() if log is not None and math.isfinite(log))
    if known:
        axes.plot(*zip(*known, strict=True), "o:", color=_COMPUTED, ms=4, label="computed")
    axes.axhline(0, color=_LEVEL, linestyle=":", linewidth=1)
    low, high = axes.get_ylim()
    axes.set_ylim(low, min(high, max(highest, 1, kushner[-1][1]) - 0.1 * min(low, 0)))
    axes.set(xlabel="level b", ylabel="log₁₀ P(reaching b by step K)")
    axes.legend()
