"""A document's conclusion and terminal sections. No text is ever read as rich markup."""

from __future__ import annotations

from collections.abc import Iterator

from rich import box
from rich.console import Console, RenderableType
from rich.padding import Padding
from rich.table import Table as Grid
from rich.text import Text as Styled

from driftcheck.findings import Finding, Verdict
from driftcheck.report.document import Block, Bullets, Cell, Document, Findings, Plot, Table
from driftcheck.report.text import caption, facts, numeric_columns, plain

_COLOURS = {
    Verdict.PROVED: "green",
    Verdict.CONDITIONAL: "cyan",
    Verdict.SUPPORTED: "cyan",
    Verdict.UNDECIDED: "yellow",
    Verdict.VIOLATED: "red",
    Verdict.REFUTED: "red",
}
_PIPED_WIDTH = 100


def show(document: Document) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal and not console.is_jupyter:
        console.width = _PIPED_WIDTH
    console.print(Styled(plain(document.title), style="bold"))
    for paragraph in document.conclusion:
        console.print(Styled(plain(paragraph)))
    for section in document.sections:
        if section.terminal:
            console.print(Styled(f"\n{plain(section.title)}", style="bold"))
            for block in section.blocks:
                for piece in _pieces(block):
                    console.print(piece)


def _pieces(block: Block) -> Iterator[RenderableType]:
    if isinstance(block, Table):
        yield _table(block)
        if len(block.rows) > block.shown:
            yield Styled(plain(caption(block)), style="dim")
    elif isinstance(block, Findings):
        for finding in block.findings:
            yield from _finding(finding)
    elif isinstance(block, Bullets):
        grid = Grid.grid(padding=(0, 1))
        grid.add_column()
        grid.add_column(overflow="fold")
        for item in block.items:
            grid.add_row("-", Styled(plain(item)))
        yield grid
    elif not isinstance(block, Plot):
        yield Styled(plain(block))


def _cell(cell: Cell) -> Styled:
    return Styled(plain(cell), style=_COLOURS[cell] if isinstance(cell, Verdict) else "")


def _table(table: Table) -> Grid:
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column, numeric in zip(table.columns, numeric_columns(table), strict=True):
        grid.add_column(_cell(column), justify="right" if numeric else "left", overflow="fold")
    for row in table.rows[: table.shown]:
        grid.add_row(*map(_cell, row))
    return grid


def _finding(finding: Finding) -> Iterator[RenderableType]:
    yield Styled.assemble(_cell(finding.verdict), plain(f"  {finding.id}: {finding.statement}"))
    lines = [finding.reason] if finding.reason else []
    lines += [f"{label}: {text}" for label, text in facts(finding)]
    for line in lines:
        yield Padding(Styled(plain(line)), (0, 0, 0, 4), expand=False)
