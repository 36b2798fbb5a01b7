"""A picture of what rests on what: one statement a row, each below all that it depends on.

The lines run in a margin on the left, so the picture stays narrow however much it holds.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from graphlib import TopologicalSorter
from itertools import count
from textwrap import shorten
from typing import TYPE_CHECKING, Any

from driftcheck.findings import Finding, Verdict
from driftcheck.report import names
from driftcheck.report.document import Plot
from driftcheck.report.plots import literal
from driftcheck.report.text import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_ROWS = 40
_WIDTH, _ROW, _LANE, _MARGIN = 4.0, 0.4, 0.24, 1.3  # in inches
_LETTERS_AN_INCH = 12
_ARROW: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 9, "shrinkA": 5, "shrinkB": 5}
_TONES = {
    Verdict.PROVED: "#14632e",
    Verdict.CONDITIONAL: "#005a8e",
    Verdict.SUPPORTED: "#005a8e",
    Verdict.UNDECIDED: "#7a5600",
    Verdict.REFUTED: "#b02a0c",
    Verdict.VIOLATED: "#b02a0c",
}


@dataclass(frozen=True)
class Row:
    name: str
    verdict: Verdict
    rests_on: Sequence[str]
    replaces: Verdict | None


def plots(findings: Iterable[Finding], replaced: Mapping[str, Verdict]) -> list[Plot]:
    """The picture, if anything rests on anything. `replaced` is by the id of a repair."""
    rows = rows_of(findings, replaced)
    if not rows:
        return []
    caption = "An arrow runs from a statement to one that rests on it. Steps are left out."
    if len(rows) > MAX_ROWS:
        caption += f" These are the first {MAX_ROWS} of {len(rows):,} statements."
        rows = dict(list(rows.items())[:MAX_ROWS])
    return [Plot("dependencies", caption, partial(_draw, rows), (_WIDTH, _ROW * len(rows) + 0.1))]


def rows_of(findings: Iterable[Finding], replaced: Mapping[str, Verdict]) -> dict[str, Row]:
    """Each statement that rests on another or bears one, after all that it rests on."""
    by_id = {each.id: each for each in findings}
    # A statement takes over what its own steps rest on.
    edges: dict[str, list[str]] = {}
    graph = {name: each.depends_on for name, each in by_id.items()}
    for name in TopologicalSorter(graph).static_order():
        through = (edges[each] if "/" in each else [each] for each in graph.get(name, ()))
        edges[name] = list(dict.fromkeys(s for found in through for s in found if s in by_id))
    whole = [name for name in by_id if "/" not in name]
    borne = {source for name in whole for source in edges[name]}
    rows: dict[str, Row] = {}
    waiting = [name for name in reversed(whole) if edges[name] and name not in borne]
    while waiting:  # depth first, so that a statement stands close to those that it bears
        if missing := [each for each in edges[waiting[-1]] if each not in rows]:
            waiting += reversed(missing)
        else:
            finding = by_id[name := waiting.pop()]
            title = names.short(finding)
            rows.setdefault(name, Row(title, finding.verdict, edges[name], replaced.get(name)))
    return rows


def _lanes(rows: Mapping[str, Row]) -> dict[str, int]:
    """A statement keeps its lane down to the last row that rests on it."""
    last = {source: name for name, row in rows.items() for source in row.rests_on}
    lanes: dict[str, int] = {}
    busy: set[str] = set()
    for name, row in rows.items():
        busy -= {source for source in row.rests_on if last[source] == name}
        taken = {lanes[each] for each in busy}
        lanes[name] = next(lane for lane in count() if lane not in taken)
        busy |= {name} & last.keys()
    return lanes


def _draw(rows: Mapping[str, Row], figure: Figure) -> None:
    from matplotlib.patches import FancyArrowPatch

    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1))
    lanes = _lanes(rows)
    spacing = min(_LANE, _MARGIN / (max(lanes.values()) + 1))
    left = spacing * max(lanes.values()) + 0.35
    places = {name: (0.12 + spacing * lanes[name], -_ROW * i) for i, name in enumerate(rows)}
    for name, row in rows.items():
        (x, y), tone = places[name], _TONES[row.verdict]
        for source in row.rests_on:
            bend = "arc3" if lanes[source] == lanes[name] else "angle,angleA=90,angleB=0,rad=6"
            colour = _TONES[rows[source].verdict]
            axes.add_patch(
                FancyArrowPatch(
                    places[source], (x, y), connectionstyle=bend, color=colour, **_ARROW
                )
            )
        axes.plot(x, y, "o", color=tone, markersize=9)
        axes.axhspan(y - 0.46 * _ROW, y + 0.46 * _ROW, color=tone, alpha=0.07, linewidth=0)
        title = shorten(row.name, int((_WIDTH - left) * _LETTERS_AN_INCH), placeholder="…")
        axes.text(left, y + 0.02, literal(title if title != "…" else row.name), size=10.5)
        axes.text(left, y - 0.14, plain(row.verdict), size=9.5, color=tone)
        if row.replaces:
            printed = f"as printed: {plain(row.replaces)}"
            axes.text(left + 1.1, y - 0.14, printed, size=9.5, color=_TONES[row.replaces])
    axes.set(xlim=(0, _WIDTH), ylim=(-_ROW * (len(rows) - 0.5) - 0.05, _ROW / 2 + 0.05))
    axes.set_axis_off()
