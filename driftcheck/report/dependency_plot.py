"""A picture of what rests on what: boxes in rows, each below all that it depends on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from statistics import mean
from typing import TYPE_CHECKING

from driftcheck.findings import Verdict
from driftcheck.report.plots import COLOURS, literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Box:
    lines: Sequence[str]
    verdict: Verdict
    rests_on: Sequence[str]


def draw(boxes: Mapping[str, Box], figure: Figure) -> None:
    axes = figure.subplots()
    places = _places(boxes)
    labels = {}
    for name, (x, y) in places.items():
        box = boxes[name]
        holds = not box.verdict.failed and box.verdict is not Verdict.UNDECIDED
        frame = {"boxstyle": "round,pad=0.35", "fc": "white", "ec": COLOURS[0 if holds else 1]}
        text = "\n".join(map(literal, box.lines))
        labels[name] = axes.text(x, y, text, ha="center", va="center", size=8.5, bbox=frame)
    for name, box in boxes.items():
        for source in box.rests_on:
            axes.annotate(
                "",
                xy=(0.5 + (places[source][0] - places[name][0]) * 0.8, 1),
                xycoords=labels[name],
                xytext=(0.5, 0),
                textcoords=labels[source],
                arrowprops={"arrowstyle": "-|>", "color": "#555555", "shrinkA": 4, "shrinkB": 4},
            )
    lowest = min(y for _, y in places.values())
    axes.set(xlim=(0, 1), ylim=(lowest - 0.35, 0.35))
    axes.set_axis_off()


def _places(boxes: Mapping[str, Box]) -> dict[str, tuple[float, float]]:
    users = {name: [other for other in boxes if name in boxes[other].rests_on] for name in boxes}

    @cache
    def height(name: str) -> int:
        return max((height(user) + 1 for user in users[name]), default=0)

    top = max(map(height, boxes))
    places: dict[str, tuple[float, float]] = {}
    # From the bottom up, each row ordered by where its users stand, so that few arrows cross.
    for level in range(top + 1):
        row = [name for name in boxes if height(name) == level]
        if level:
            row.sort(key=lambda name: mean(places[user][0] for user in users[name]))
        places |= {name: ((i + 0.5) / len(row), level - top) for i, name in enumerate(row)}
    return places
