"""The two pictures of a question about a target. Each function fills an empty figure."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from driftcheck.report.plots import COLOURS, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from driftcheck.drift._questions.curves import Curves

_TITLE_WIDTH = 44
_WIDE_RANGE = 30  # values that differ by this factor get a logarithmic axis
_LARGEST = 1e300


def drift(curves: Curves, figure: Figure) -> None:
    axes, curve = figure.subplots(), curves.drift
    if curve is None:
        axes.set_axis_off()
        axes.text(0.5, 0.5, "The drift could not be computed.", ha="center")
        return
    order = np.argsort(curve.states)
    axes.axhline(0, color="#555555", linewidth=0.8, linestyle="-")
    axes.plot(curve.states, curve.drifts, "o", color=COLOURS[0], markersize=3.5, label=curve.label)
    if curve.needed is not None:
        axes.plot(
            curve.states[order],
            curve.needed[order],
            "--",
            color=COLOURS[1],
            label="the theorem's bound",
        )
    _show_place(axes, curve.place)
    axes.set(xlabel=literal(curve.axis), ylabel="E[V − V′]")
    axes.legend()


def growth(curves: Curves, figure: Figure) -> None:
    axes, curve = figure.subplots(), curves.growth
    estimate, low, high = np.where(curve.means < _LARGEST, curve.means, np.nan)
    axes.errorbar(
        curve.values,
        estimate,
        np.abs([estimate - low, high - estimate]),
        fmt="o",
        color=COLOURS[0],
        markersize=4,
        label="computed mean",
        zorder=3,
    )
    if (only_below := np.isnan(estimate) & (low > 0)).any():
        axes.plot(
            curve.values[only_below],
            low[only_below],
            "^",
            color=COLOURS[0],
            label="the mean is above this",
        )
    for (label, values), colour, dashes in zip(
        curve.bounds.items(), COLOURS[1:], ("-", "--", ":", "-.", ":", ":"), strict=False
    ):
        axes.plot(
            curve.values,
            np.where(values < _LARGEST, values, np.nan),
            color=colour,
            linestyle=dashes,
            label=_curve_name(label),
        )
    for values, set_scale in ((curve.values, axes.set_xscale), (low, axes.set_yscale)):
        positive = values[values > 0]
        if (
            len(positive)
            and positive.max() > _WIDE_RANGE * positive.min()
            and not (values < 0).any()
        ):
            set_scale("log", nonpositive="mask")
    _show_place(axes, curve.place)
    axes.set(xlabel=literal(curve.parameter), ylabel="E[T]")
    axes.legend()


def _curve_name(label: str) -> str:
    """A claim's label has its id and its formula. The page beside the plot typesets the formula."""
    identifier, is_claim, _ = label.partition(": ")
    return identifier.replace("-", " ") if is_claim else label


def _show_place(axes: Axes, place: str) -> None:
    if place:
        axes.set_title(literal(textwrap.fill(f"At {place}", _TITLE_WIDTH, max_lines=2)), loc="left")
