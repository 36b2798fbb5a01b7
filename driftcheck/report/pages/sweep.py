"""The page of `driftcheck sweep`: where each region ends, phase diagrams and the tidy table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, fields
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

from driftcheck.report.document import Block, Document, Findings, Math, Plot, Section, Table, Text
from driftcheck.report.plots import COLOURS
from driftcheck.report.text import number, to_csv

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from driftcheck.sgdexp._sweep import Boundary, Outcome, Sweep

    Line = tuple[Boundary, list[Outcome]]

_LINES_A_PLOT = 16
_MOST_PLOTS = 24
_MOST_LABELS = 12
_PAPER: dict[str, Any] = {"fill": False, "hatch": "////", "edgecolor": "#777777", "linewidth": 0}
_CERTIFIED: dict[str, Any] = {"fill": False, "edgecolor": COLOURS[0], "linewidth": 2.2}
_BREAKDOWN: dict[str, Any] = {"color": "black", "linewidth": 2.6, "linestyle": (0, (2, 1))}


def build(result: Sweep) -> Document:
    ends = Table(
        "boundaries",
        "The largest m/s on the grid in each region, and the next after the last that works.",
        ("Corruption", "d", "p", "Paper", "Certified", "Works", "Breaks down"),
        [astuple(boundary) for boundary in result.boundaries],
        shown=30,
    )
    columns = [each.name for each in fields(result.cells[0])]
    return Document(
        title="Where SGD-exp works",
        conclusion=_conclusion(result),
        sections=[
            Section("Phase diagrams", _diagrams(result)),
            Section("How far each region reaches, in m/s", [ends], terminal=True),
            *(
                [Section("Certificates beside runs", [Findings(result.findings)], terminal=True)]
                if result.findings
                else []
            ),
            Section("Every cell", [_cell_table(result)], folded=True),
        ],
        attachments={"sweep.csv": to_csv(columns, map(astuple, result.cells))},
    )


def _conclusion(result: Sweep) -> list[str | Text]:
    cells, inputs = result.cells, result.inputs
    counts = (
        f"Of {len(cells):,} cells, the paper's lemmas admit "
        f"{sum(cell.in_paper_region for cell in cells):,}, a certificate covers "
        f"{sum(cell.certified for cell in cells):,}, and simulation works in "
        f"{sum(cell.works for cell in cells):,}."
    )
    if result.resumed:
        counts += f" Resumed: {result.resumed:,} were already saved."
    meaning = Text(
        f"A cell works if at most a share {number(inputs['delta'])} of its {inputs['runs']:,} runs "
        f"end above a relative error of {number(inputs['accuracy'])} ({inputs['model']} model, "
        "measurements on the sphere). The larger ",
        Math(r"m/s = \sqrt{\lambda^2 - 1}/s", "m/s = sqrt(lambda^2 - 1)/s"),
        ", the faster the step decays; s is the least mean progress of a unit step.",
    )
    warning = ["Runs fail in a certified cell more often than its certificate allows."]
    return [*(warning if result.exit_status else []), counts, meaning]


def _cell_table(result: Sweep) -> Table:
    return Table(
        "cells",
        "One row a cell. sweep.csv has these and further columns.",
        ("Corruption", "d", "p", Math(r"\lambda", "lambda"), "m/s", "Steps", "Failures", "Paper",
         "Certified failure bound"),
        [
            (c.corruption, c.d, c.p, c.lam, c.ratio, c.steps, c.failures, c.in_paper_region,
             c.failure_bound)
            for c in result.cells
        ],
    )  # fmt: skip


def _diagrams(result: Sweep) -> list[Block]:
    grouped = groupby(result.cells, lambda cell: (cell.corruption, cell.d, cell.p))
    lines = [(end, list(cells)) for end, (_, cells) in zip(result.boundaries, grouped, strict=True)]
    # Lines of one d stay together.
    count = len(result.inputs["p"])
    size = _LINES_A_PLOT // count * count or min(count, 4 * _LINES_A_PLOT)
    plots: list[Block] = []
    for corruption, group in groupby(lines, lambda line: line[0].corruption):
        chosen = list(group)
        for page, first in enumerate(range(0, len(chosen), size), 1):
            part = chosen[first : first + size]
            plots.append(
                Plot(
                    f"phase-{corruption}" + (f"-{page}" if len(chosen) > size else ""),
                    f"Corruption: {corruption}. The shade of a cell, and its number, is the "
                    "percentage of runs that failed.",
                    partial(_draw, part, bool(result.inputs["lam"])),
                    size=(6.0, 1.7 + 0.36 * len(part)),
                )
            )
    if len(plots) > _MOST_PLOTS:
        note = Text(f"The first {_MOST_PLOTS} of {len(plots)} diagrams; sweep.csv has every cell.")
        return [note, *plots[:_MOST_PLOTS]]
    return plots


def _draw(lines: Sequence[Line], by_lam: bool, figure: Figure) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    axes = figure.subplots()
    rates = [[100 * cell.failure_rate for cell in cells] for _, cells in lines]
    shades = axes.pcolormesh(rates, cmap="Oranges", vmin=0, vmax=160)
    figure.colorbar(shades, label="runs failed (%)", aspect=12).ax.set_ylim(0, 100)
    for row, line in enumerate(lines):
        _draw_line(axes, row, *line)
    across = [number(cell.lam if by_lam else cell.ratio) for cell in lines[0][1]]
    stride = -(-len(across) // _MOST_LABELS)
    ticks = [column + 0.5 for column in range(len(across))]
    axes.set_xticks(ticks[::stride], across[::stride], rotation=45 if by_lam else 0, fontsize=9)
    down = [f"d = {end.d:,}, p = {end.p:g}" for end, _ in lines]
    axes.set_yticks([row + 0.5 for row in range(len(lines))], down, fontsize=9)
    axes.set(xlabel=r"$\lambda$" if by_lam else "$m/s$", ylim=(len(lines), 0))
    axes.grid(visible=False)
    keys = [
        Patch(label="paper's region", **_PAPER),
        Patch(label="certified", **_CERTIFIED),
        Line2D([], [], label="observed breakdown", **_BREAKDOWN),
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=3)


def _draw_line(axes: Axes, row: int, end: Boundary, cells: Sequence[Outcome]) -> None:
    from matplotlib.patches import Rectangle

    for column, cell in enumerate(cells):
        if cell.in_paper_region:
            axes.add_patch(Rectangle((column, row), 1, 1, **_PAPER))
        if cell.ratio == end.breakdown:
            axes.plot([column, column], [row, row + 1], clip_on=False, zorder=4, **_BREAKDOWN)
        if len(cells) <= _MOST_LABELS:
            box = {"facecolor": "white", "linewidth": 0, "pad": 1} if cell.in_paper_region else None
            percent = 100 * cell.failure_rate
            text = "<1" if 0 < percent < 1 else f"{percent:.0f}"
            axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=9, bbox=box)
    for certified, group in groupby(range(len(cells)), lambda column: cells[column].certified):
        if certified:
            columns = list(group)
            corner = (columns[0] + 0.06, row + 0.1)
            axes.add_patch(Rectangle(corner, len(columns) - 0.12, 0.8, zorder=3, **_CERTIFIED))
