"""The pictures of `best-bound`: its potential, and both bounds beside the probability."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from driftcheck.report.document import Plot
from driftcheck.report.plots import COLOURS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from driftcheck.drift import DriftResult

Curve = Sequence[tuple[float, float]]
_COMPUTED, _HAJEK, _KUSHNER, _LEVEL = *COLOURS[:3], "#555555"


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
