"""The page of `driftcheck fit`."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from driftcheck.report.document import Bullets, Cell, Document, Measured, Plot, Section, Table, Text
from driftcheck.report.plots import COLOURS, literal
from driftcheck.report.text import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from driftcheck.sgdexp._regression.fitting import FitResult

_SHOWN_COEFFICIENTS = 60
_SHOWN_ROWS = 8
_PLOTTED_SUSPECTS = 50
# Logarithmic axes overflow near the ends of the floats.
_PLOTTED_RANGE = 1e150


def build(result: FitResult) -> Document:
    sections = [Section("Coefficients", [_coefficients(result)], terminal=True)]
    suspects = [_suspects(result)] if result._residuals.suspicious_count else []
    scatter = Plot(
        "residuals",
        f"Residuals of {len(result._residuals.plotted):,} rows, and of the worst others. The axis "
        "is linear inside the shaded band, where noise is expected, and logarithmic outside.",
        partial(_draw_residuals, result),
    )
    title = "Rows that look corrupted" if suspects else "Residuals"
    sections.append(Section(title, [*suspects, scatter], terminal=bool(suspects)))
    if result.notes:
        sections.append(Section("How the file was read", [Bullets(result.notes)], terminal=True))
    sections.append(_convergence(result))
    return Document(
        f"Robust fit of {result.inputs['target']} in {Path(result.inputs['data']).name}",
        _conclusion(result),
        sections,
        attachments={"model.json": result._model.to_json()},
    )


def _conclusion(result: FitResult) -> list[str]:
    residuals, used, read = result._residuals, result.rows["used"], result.rows["read"]
    kind = "ReLU" if result.inputs["model"] == "relu" else "linear"
    features = f"{len(result.coef):,} feature{'s' * (len(result.coef) > 1)}"
    rows = (f"{used:,} of {read:,}" if used < read else f"{used:,}") + " row" + "s" * (read > 1)
    if result.inputs["resume"] is None:
        opening = f"Fitted a {kind} model with {features} to {rows}."
    else:
        total = result._model.rows_seen
        opening = f"Went on fitting a {kind} model with {rows}; it has now seen {total:,}."
    count, threshold = residuals.suspicious_count, number(residuals.threshold, 3)
    if count:
        verdict = (
            f"{count:,} row{'s look' if count > 1 else ' looks'} corrupted "
            f"({100 * count / used:.3g}%), with a residual beyond ±{threshold}."
        )
    else:
        verdict = f"No row looks corrupted: every residual is within ±{threshold}."
    conclusion = [f"Warning: {warning}" for warning in result.warnings]
    conclusion.append(f"{opening} {verdict}")
    if result.inputs["save"] is not None:
        conclusion.append(f"The model is saved as {result.inputs['save']}.")
    return conclusion


def _coefficients(result: FitResult) -> Table:
    plain = result.least_squares
    rows: list[list[Cell]] = [
        [name, Measured(x), Measured(plain["coef"][name])] for name, x in result.coef.items()
    ]
    if result.inputs["fit_intercept"]:
        rows.insert(0, ["(intercept)", Measured(result.intercept), Measured(plain["intercept"])])
    rival = "Least squares"
    rival += ", linear" * (result.inputs["model"] == "relu")
    rival += ", new rows" * (result.inputs["resume"] is not None)
    caption = "Coefficients in the file's own units."
    return Table("coefficients", caption, ["Column", "SGD-exp", rival], rows, _SHOWN_COEFFICIENTS)


def _suspects(result: FitResult) -> Table:
    residuals = result._residuals
    rows = [[int(line), y, fit, y - fit] for line, y, fit in residuals.suspicious.tolist()]
    caption = "The largest residual first."
    if len(rows) < residuals.suspicious_count:
        caption += f" Only the worst {len(rows):,} are kept; `predict --csv` gives every residual."
    columns = ["Line", "Observed", "Predicted", "Residual"]
    return Table("suspicious", caption, columns, rows, _SHOWN_ROWS)


def _convergence(result: FitResult) -> Section:
    runs = len(result._traces)
    text = (
        f"{result.steps:,} steps, or {number(result.steps / result.rows['used'], 3)} for each row"
    )
    if runs > 1:
        text += (
            f", in {runs} runs. Each run starts with a large step again, to see whether a better "
            "fit is within reach. The one that was kept"
        )
    else:
        text += ". The run"
    text += f" had G = {number(result.G)} and λ = {number(result.lam)}."
    caption = "The median absolute residual on a sample of the rows, and the step size."
    plot = Plot("convergence", caption, partial(_draw_convergence, result), (6.0, 4.4))
    return Section("Convergence", [Text(text), plot])


def _draw_convergence(result: FitResult, figure: Figure) -> None:
    upper, lower = figure.subplots(2, sharex=True)
    for axes, column, label in ((upper, 2, "Median |residual|"), (lower, 1, "Step size")):
        for trace in result._traces:
            values = trace[:, column].clip(0, _PLOTTED_RANGE)
            axes.plot(trace[:, 0], values, color=COLOURS[2 - column], linestyle="-", marker=".")
        values = np.concatenate([trace[:, column] for trace in result._traces])
        if values.max() > 10 * values[values > 1 / _PLOTTED_RANGE].min(initial=np.inf):
            axes.set_yscale("log", nonpositive="mask")
        axes.set_ylabel(label)
    lower.set_xlabel("Steps")


def _draw_residuals(result: FitResult, figure: Figure) -> None:
    residuals, axes = result._residuals, figure.subplots()
    rows = np.vstack([residuals.plotted, residuals.suspicious[:_PLOTTED_SUSPECTS]])
    _, observed, predicted = rows.clip(-_PLOTTED_RANGE, _PLOTTED_RANGE).T
    sizes, band = observed - predicted, residuals.threshold
    far = np.abs(sizes) > band
    axes.axhspan(-band, band, color=COLOURS[0], alpha=0.08, linewidth=0)
    axes.scatter(predicted[~far], sizes[~far], s=9, color=COLOURS[0], label="Fits", linewidths=0)
    if far.any():
        style: dict[str, Any] = {"s": 16, "marker": "x", "color": COLOURS[1], "linewidths": 1}
        axes.scatter(predicted[far], sizes[far], label="Looks corrupted", **style)
        figure.legend(loc="outside upper center", ncols=2)
    largest = np.abs(sizes).max()
    if largest > 10 * band > 1 / _PLOTTED_RANGE:
        # A power of ten keeps the ticks out of the band; a wide band keeps the noise visible.
        linear = 10 ** np.ceil(np.log10(band))
        axes.set_yscale("symlog", linthresh=linear, linscale=max(np.log10(largest / band) / 2, 1))
        axes.yaxis.get_major_locator().set_params(numticks=8)  # type: ignore[call-arg]
    axes.set_xlabel(f"Predicted {literal(result.inputs['target'][:60])}")
    axes.set_ylabel("Residual")
