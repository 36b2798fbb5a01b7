"""A document's conclusion and terminal sections. No text is ever read as rich markup."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from rich import box
from rich.console import Console, RenderableType
from rich.padding import Padding
from rich.table import Table as Grid
from rich.text import Text as Styled

from driftcheck.findings import Verdict
from driftcheck.report import facts
from driftcheck.report.document import (
    Answer,
    Block,
    Bullets,
    Cell,
    Document,
    Findings,
    Outline,
    Plot,
    Table,
    Terms,
)
from driftcheck.report.text import caption, heading, numeric_columns, plain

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
        _print(console, _answer(paragraph) if isinstance(paragraph, Answer) else _cell(paragraph))
    for section in document.sections:
        if section.terminal:
            console.print(Styled(f"\n{plain(section.title)}", style="bold"))
            for block in section.blocks:
                for piece in _pieces(block):
                    _print(console, piece)


def _print(console: Console, piece: RenderableType) -> None:
    """Without the spaces that rich pads lines with."""
    for segments in console.render_lines(piece, pad=False):
        line = Styled.assemble(*((each.text, each.style or "") for each in segments))
        line.rstrip()
        console.print(line, soft_wrap=True)


def _pieces(block: Block) -> Iterator[RenderableType]:
    if isinstance(block, Table):
        yield _table(block)
        if len(block.rows) > block.shown:
            yield Styled(plain(caption(block)), style="dim")
    elif isinstance(block, Findings):
        if shared := facts.notation(block):
            yield _cell(f"Unless a claim defines them anew: {facts.point(shared, '; ')}.")
        for card in facts.cards(block):
            yield from _card(card, block.brief)
    elif isinstance(block, Bullets):
        yield _hanging((("-", item) for item in block.items), gap=1)
    elif isinstance(block, Terms):
        yield _hanging(block.rows, gap=2)
    elif isinstance(block, Outline):
        yield from map(_cell, (block.title, *block.steps))
    elif not isinstance(block, Plot):
        yield _cell(block)


def _answer(answer: Answer) -> Styled:
    style = f"bold {_COLOURS[answer.verdict]}" if answer.verdict else "bold"
    return Styled.assemble((f"{heading(answer)}: ", style), plain(answer.text))


def _hanging(rows: Iterable[tuple[Cell, Cell]], gap: int) -> Grid:
    grid = Grid.grid(padding=(0, gap))
    grid.add_column(overflow="fold")
    grid.add_column(overflow="fold")
    for row in rows:
        grid.add_row(*map(_cell, row))
    return grid


def _cell(cell: Cell) -> Styled:
    return Styled(plain(cell), style=_COLOURS[cell] if isinstance(cell, Verdict) else "")


def _table(table: Table) -> Grid:
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column, numeric in zip(table.columns, numeric_columns(table), strict=True):
        grid.add_column(_cell(column), justify="right" if numeric else "left", overflow="fold")
    for row in table.rows[: table.shown]:
        grid.add_row(*map(_cell, row))
    return grid


def _card(card: facts.Card, brief: bool) -> Iterator[RenderableType]:
    finding = card.finding
    identifier = (plain(f"  [{finding.id}]") * (not brief), "dim")
    yield Styled.assemble(_cell(finding.verdict), plain(f"  {card.name}"), identifier)
    shown = [fact for fact in card.facts if not brief or fact[0] not in ("Claim", "Witness")]
    lines = [] if brief and "title" in finding.details else [*map(plain, card.lines)]
    for line in (*lines, *(f"{label}: {plain(text)}" for label, text in shown)):
        yield Padding(Styled(line), (0, 0, 0, 4), expand=False)
