"""A document as Markdown that a git host shows with its formulas and plots."""

from __future__ import annotations

import re
from collections.abc import Iterable

from driftcheck.findings import Finding, Result
from driftcheck.report.document import (
    Block,
    Bullets,
    Cell,
    Document,
    Findings,
    Math,
    Plot,
    Table,
    Text,
)
from driftcheck.report.text import caption, facts, numeric_columns, plain, provenance, wording

_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}


def render(document: Document, result: Result) -> str:
    paragraphs = [f"# {_inline(document.title)}", *map(_inline, document.conclusion)]
    for section in document.sections:
        paragraphs += [f"## {_inline(section.title)}", *map(_block, section.blocks)]
    paragraphs.append(_inline(provenance(result)))
    return "\n\n".join(paragraphs) + "\n"


def _inline(content: Cell | Text) -> str:
    if isinstance(content, Text):
        return "".join(map(_inline, content.parts))
    if isinstance(content, Math):
        # A bar would end a table cell.
        return "$`" + content.latex.replace(r"\|", r"\Vert ").replace("|", r"\vert ") + "`$"
    text = re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", plain(content).replace("\n", " "))
    return re.sub("[<>&]", lambda found: _ENTITIES[found[0]], text)


def _block(block: Block) -> str:
    if isinstance(block, Math):
        return f"```math\n{block.latex}\n```"
    if isinstance(block, Bullets):
        return "\n".join(f"- {_inline(item)}" for item in block.items)
    if isinstance(block, Plot):
        return f"![{_inline(block.name)}](plots/{block.name}.svg)\n\n{_inline(block.caption)}"
    if isinstance(block, Findings):
        return "\n".join(map(_finding, block.findings))
    if isinstance(block, Table):
        rule = "|" + "".join("--:|" if numeric else "---|" for numeric in numeric_columns(block))
        rows = [_row(block.columns), rule, *map(_row, block.rows[: block.shown])]
        return "\n".join([_inline(caption(block)), "", *rows])
    return _inline(block)


def _row(cells: Iterable[Cell]) -> str:
    return "| " + " | ".join(map(_inline, cells)) + " |"


def _finding(finding: Finding) -> str:
    statement = ": ".join(map(_inline, wording(finding)))
    lines = [f"- **{_inline(finding.verdict)}** {_inline(finding.id)}: {statement}"]
    if finding.reason:
        lines.append(f"  - {_inline(finding.reason)}")
    lines += [f"  - {label}: {_inline(text)}" for label, text in facts(finding)]
    return "\n".join(lines)
