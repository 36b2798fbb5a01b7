"""A document as Markdown that a git host shows with its formulas and plots."""

from __future__ import annotations

import re
from collections.abc import Iterable

from driftcheck.findings import Result
from driftcheck.report import facts, prose
from driftcheck.report.document import (
    Answer,
    Block,
    Bullets,
    Cell,
    Document,
    Findings,
    Math,
    Outline,
    Plot,
    Table,
    Terms,
    Text,
    Verbatim,
)
from driftcheck.report.text import caption, heading, numeric_columns, plain, provenance

_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}


def render(document: Document, result: Result) -> str:
    writer = _Writer(document.typeset)
    paragraphs = [f"# {writer.inline(document.title)}", *map(writer.block, document.conclusion)]
    paragraphs += [writer.block(document.figure)] if document.figure else []
    for section in document.sections:
        paragraphs += [f"## {writer.inline(section.title)}", *map(writer.block, section.blocks)]
    paragraphs.append(_escaped(provenance(result)))
    return "\n\n".join(paragraphs) + "\n"


class _Writer:
    def __init__(self, typeset: bool) -> None:
        self.typeset = typeset

    def inline(self, content: Cell) -> str:
        parts = content.parts if isinstance(content, Text) else (content,)
        return "".join(map(_escaped, prose.parts(content) if self.typeset else parts))

    def block(self, block: Block | Answer | str) -> str:
        match block:
            case Answer():
                return f"**{_escaped(heading(block))}:** {self.inline(block.text)}"
            case Math():
                return f"```math\n{block.latex}\n```"
            case Bullets():
                return "\n".join(f"- {self.inline(item)}" for item in block.items)
            case Terms():
                return self.terms(block.rows)
            case Outline():
                indents = (" " * (len(step) - len(step.lstrip())) for step in block.steps)
                steps = zip(indents, block.steps, strict=True)
                lines = (f"{indent}- {self.inline(step.lstrip())}" for indent, step in steps)
                return "\n".join([f"### {self.inline(block.title)}", "", *lines])
            case Plot():
                picture = f"![{_escaped(block.name)}](plots/{block.name}.svg)"
                return f"{picture}\n\n{self.inline(block.caption)}"
            case Findings():
                shared = facts.point(facts.notation(block), "; ")
                notation = [self.inline(f"Unless a claim defines them anew: {shared}.")]
                return "\n\n".join([*notation * bool(shared), *map(self.card, facts.cards(block))])
            case Table():
                rule = "|" + "".join("--:|" if each else "---|" for each in numeric_columns(block))
                rows = [self.row(block.columns), rule, *map(self.row, block.rows[: block.shown])]
                return "\n".join([self.inline(caption(block)), "", *rows])
        return self.inline(block)

    def row(self, cells: Iterable[Cell]) -> str:
        return "| " + " | ".join(map(self.inline, cells)) + " |"

    def terms(self, rows: Iterable[tuple[Cell, Cell]]) -> str:
        return "\n".join(f"- {self.inline(label)}: {self.inline(text)}" for label, text in rows)

    def card(self, card: facts.Card) -> str:
        finding = card.finding
        title = f"### {self.inline(card.name)} ({_escaped(finding.verdict)})"
        rows = [*card.facts, *card.more, ("Id", Verbatim(finding.id))]
        return "\n\n".join([title, *map(self.inline, card.lines), self.terms(rows)])


def _escaped(part: Cell) -> str:
    if isinstance(part, Math):
        # A bar would end a table cell.
        return "$`" + part.latex.replace(r"\|", r"\Vert ").replace("|", r"\vert ") + "`$"
    text = re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", plain(part).replace("\n", " "))
    return re.sub("[<>&]", lambda found: _ENTITIES[found[0]], text)
