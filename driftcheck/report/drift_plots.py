"""The four pictures of a drift check. Each function fills an empty figure."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from driftcheck.report import best_bound
from driftcheck.report.plots import COLOURS, show_as_powers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from driftcheck.drift import DriftResult
    from driftcheck.drift._checkers.readings import Reading

_TRUTH, _BOUND, _SECOND, _LEVEL = COLOURS[0], COLOURS[1], COLOURS[2], "#555555"
_NEAR_ONE = 0.01  # within this, an axis shows the distance from 1
_LARGEST_LOG = 200.0


def conditional_mgf(result: DriftResult, figure: Figure) -> None:
    constants = result.constants
    gap = constants.one_minus_rho
    limits = {
        "C1": ("ρ", None if gap is None else math.log1p(-min(gap, 1 - 1e-16))),
        "C2": ("D", None if constants.D is None else math.log(constants.D)),
    }
    present = [name for name in limits if any(r.condition == name for r in result.readings)]
    for axes, name in zip(figure.subplots(len(present), squeeze=False).flat, present, strict=True):
        readings = [reading for reading in result.readings if reading.condition == name]
        if name == "C2" and constants.a is not None:
            # The probes far below the start would squeeze all others into one corner.
            lowest = min(0.0, constants.a - (constants.b - constants.a))
            readings = [reading for reading in readings if reading.y >= lowest] or readings
        _condition_panel(axes, readings, *limits[name])
        if name == "C1" and constants.a is not None:  # so that unvisited states show as such
            margin = (constants.b - constants.a) / 25
            axes.set_xlim(constants.a - margin, constants.b + margin)
        axes.set_title("(C1): a ≤ Y < b" if name == "C1" else "(C2): Y < a", loc="left")


def _condition_panel(
    axes: Axes, readings: Sequence[Reading], symbol: str, log_limit: float | None
) -> None:
    largest = max(reading.log_mgf for reading in readings)
    shift = float(abs(largest) < _NEAR_ONE and abs(log_limit or 0) < _NEAR_ONE)
    shift *= min(reading.log_mgf for reading in readings) > -10 * _NEAR_ONE

    def scaled(logs: Sequence[float]) -> np.ndarray:
        values = np.where(np.array(logs) < _LARGEST_LOG, logs, np.nan)
        return np.expm1(values) if shift else np.exp(values)

    for method in dict.fromkeys(reading.method for reading in readings):
        own = sorted((r for r in readings if r.method == method), key=lambda r: r.y)
        ys, values = np.array([r.y for r in own]), scaled([r.log_mgf for r in own])
        if method == "quadrature":
            style = "-" if np.unique(ys).size == ys.size > 2 else "none"
            axes.plot(ys, values, color=_SECOND, linestyle=style, marker=".", ms=4, label=method)
            continue
        axes.plot(ys, values, "o", color=_TRUTH, ms=3.5, label=method)
        if own[0].extent is not None:
            lefts, rights = np.array([r.extent for r in own]).T
            axes.hlines(values, lefts, rights, color=_TRUTH, linewidth=1, alpha=0.5)
        lows, highs = scaled([r.log_low for r in own]), scaled([r.log_high for r in own])
        tops = np.append(values[np.isfinite(values)], scaled([log_limit or 0.0]))
        # A limit far off the scale is cut short, so that it does not flatten the rest.
        cut = tops.max() + 2 * max(float(np.ptp(tops)), 0.1 * abs(tops.max() - 1 + shift))
        axes.vlines(ys, lows, np.fmin(highs, cut), color=_TRUTH, linewidth=1, alpha=0.5)
    if log_limit is None:
        axes.axhline(1 - shift, color=_LEVEL, linestyle=":", label="1")
    else:
        axes.axhline(scaled([log_limit])[0], color=_BOUND, linestyle="--", label=symbol)
    if largest >= _LARGEST_LOG:
        note = "infinite" if largest == math.inf else "off the scale"
        axes.text(
            0.5, 0.8, f"The MGF is {note} at some states.", ha="center", transform=axes.transAxes
        )
    axes.set(xlabel="Y", ylabel="conditional MGF" + " − 1" * bool(shift))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3, columnspacing=1, borderpad=0)


def mgf_bound(result: DriftResult, figure: Figure) -> None:
    moments = result.trajectories.moments
    assert moments is not None
    axes, k = figure.subplots(), moments.k.astype(float)
    seen = moments.log_mean > -_LARGEST_LOG
    mean, low = (logs[seen] / math.log(10) for logs in (moments.log_mean, moments.log_low))
    axes.plot(k, np.log10(result.constants.moment_bound(k)), "--", color=_BOUND, label="bound")
    axes.plot(k[seen], mean, "-", color=_TRUTH, label="mean of the runs")
    axes.set(xlabel="step k", ylabel="log₁₀ E[exp(η(Yₖ − a)); τ ≥ k]", ylim=axes.get_ylim())
    axes.plot(k[seen], low, ":", color=_TRUTH, linewidth=1, label="lower confidence bound")
    axes.locator_params(axis="x", nbins=5, integer=True)
    figure.legend(loc="outside upper center", ncols=3)


def hitting_probability(result: DriftResult, figure: Figure, names: tuple[str, str]) -> None:
    """`names` are those of Hajek's bound and of Kushner's."""
    constants, truth, axes = result.constants, result.truth, figure.subplots()
    if constants.complete and constants.a is not None:
        ends = (constants.a, constants.b)
        bounds = [constants.log10_bound(result.horizon, level) for level in ends]
        axes.plot(ends, bounds, "--", color=_BOUND, label=names[0])
    if result.bound_curve and best_bound.of(result):
        curve = zip(*result.bound_curve, strict=True)
        axes.plot(*curve, "-", color=_SECOND, label=names[1])
    points = {level: value for level, value in truth.curve if math.isfinite(value)}
    low, high = truth.log10_interval or (-math.inf, -math.inf)
    if truth.log10_estimate is not None and math.isfinite(truth.log10_estimate):
        points[constants.b] = truth.log10_estimate
        axes.vlines(constants.b, max(low, truth.log10_estimate - 3), high, color=_TRUTH)
    elif math.isfinite(high):
        axes.plot(constants.b, high, "v", color=_TRUTH, label="Computed: at most this")
    if points:
        curve = zip(*sorted(points.items()), strict=True)
        axes.plot(*curve, "o:", color=_TRUTH, ms=4, label="Computed probability")
    axes.axhline(0, color=_LEVEL, linestyle=":", linewidth=1)
    axes.set(xlabel="level b", ylabel="probability of reaching b")
    axes.locator_params(axis="x", nbins=5)
    show_as_powers(axes.yaxis)
    axes.legend()


def paths(result: DriftResult, figure: Figure) -> None:
    axes = figure.subplots()
    for steps, ys in result.trajectories.paths:
        shown = np.where(np.abs(ys) < 1e100, ys, np.nan)
        axes.plot(steps, shown, "-", linewidth=0.7, alpha=0.8)
    for name, style in (("a", ":"), ("b", "--")):
        level = getattr(result.constants, name)
        if level is not None:
            axes.axhline(level, color="black", linestyle=style, linewidth=1.2)
            place = ("axes fraction", "data")
            axes.annotate(f" {name}", (1, level), xycoords=place, va="center", style="italic")
    axes.set(xlabel="step k", ylabel="Yₖ")
    axes.locator_params(axis="x", nbins=5, integer=True)
