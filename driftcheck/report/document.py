"""A report as data. Pages build a `Document`; each renderer escapes all of its text."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

from driftcheck.findings import Finding, Verdict

if TYPE_CHECKING:
    import matplotlib.figure


@dataclass(frozen=True)
class Math:
    """A formula: inline inside a `Text` or a cell, displayed when it is a block by itself.

    `latex` is ours or sympy's, never a user's raw text. The terminal shows `plain`.
    """

    latex: str
    plain: str


class Measured(float):
    """A number in a user's units: shown to six digits, and with no more of them near 1."""


class Verbatim(str):
    """A path, a command or a column's name: never searched for formulas."""


class Text:
    """A paragraph."""

    def __init__(self, *parts: str | Math) -> None:
        self.parts = parts


Cell = str | int | float | Verdict | Math | Text | None


@dataclass(frozen=True)
class Answer:
    """A line of the conclusion, such as "Holds: ...". `verdict` gives it its mark and colour."""

    label: str
    text: str | Text
    verdict: Verdict | None = None


@dataclass(frozen=True)
class Terms:
    """Labels, each with its text: the meanings of symbols, or the facts of a setting."""

    rows: Sequence[tuple[Cell, Cell]]


@dataclass(frozen=True)
class Outline:
    """The steps of a proof. Two spaces before a step put it one level deeper."""

    title: str
    steps: Sequence[str]


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str | Text]


@dataclass(frozen=True)
class Table:
    """Also saved as tables/<name>.csv and .tex. Pages show the first `shown` rows."""

    name: str
    caption: str
    columns: Sequence[str | Math]
    rows: Sequence[Sequence[Cell]]
    shown: int = 200


@dataclass(frozen=True)
class Plot:
    """Also saved as plots/<name>.svg and .pdf.

    `draw` fills an empty figure of `size` inches. Keep it about this narrow, panels one above
    the other, so that a phone can show it. Pass users' text through `plots.literal`.
    """

    name: str
    caption: str
    draw: Callable[[matplotlib.figure.Figure], object]
    size: tuple[float, float] = (6.0, 3.6)


@dataclass(frozen=True)
class Findings:
    """Findings in full: verdict, statement, reason, witness, numbers, method, assumptions.

    `repairs` is by the id of a refuted finding. If `brief`, the note, the witness and the repair
    come first, and the rest is folded away. `prefix` starts each heading.
    """

    findings: Sequence[Finding]
    repairs: Mapping[str, Finding] = field(default_factory=dict)
    brief: bool = False
    prefix: str = ""


Block = Text | Math | Bullets | Terms | Outline | Table | Plot | Findings
Kind = TypeVar("Kind")


@dataclass(frozen=True)
class Section:
    """Files hold every section; the terminal shows those marked `terminal`, without plots."""

    title: str
    blocks: Sequence[Block]
    terminal: bool = False
    folded: bool = False


def bulleted(title: str, items: Sequence[str]) -> list[Section]:
    """A section for the terminal too, unless there is nothing to list."""
    return [Section(title, [Bullets(items)], terminal=True)] if items else []


@dataclass(frozen=True)
class Document:
    """`conclusion` comes first everywhere, and `figure` beside it.

    With `typeset`, pages find and typeset the formulas in every string that is not `Verbatim`.
    `attachments` are further files for `--out`.
    """

    title: str | Text
    conclusion: Sequence[str | Text | Math | Answer]
    sections: Sequence[Section]
    attachments: Mapping[str, str | bytes] = field(default_factory=dict)
    figure: Plot | None = None
    typeset: bool = False

    def blocks(self, kind: type[Kind]) -> list[Kind]:
        every = [self.figure, *(block for section in self.sections for block in section.blocks)]
        return [block for block in every if isinstance(block, kind)]
