"""A document as one HTML page: MathML formulas, plots inside it, no script, no network."""

from __future__ import annotations

import re
from base64 import b64encode
from collections.abc import Mapping
from functools import cache, partial

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from driftcheck.findings import Finding, Result, Verdict
from driftcheck.report import facts, mathml, prose, text
from driftcheck.report.document import Cell, Document, Findings, Math, Text

_POWER_OF_TEN = re.compile(r"(≤ )?(-?\d+(?:\.\d+)?)e(-?\d+)")
_OPENING, _CLOSING = re.compile(r"[(\[]*\Z"), re.compile(r"[.,;:)\]]*")


def render(
    document: Document, result: Result, pictures: Mapping[str, bytes], *, embedded: bool = False
) -> str:
    def picture(name: str) -> str:
        return "data:image/svg+xml;base64," + b64encode(pictures[f"plots/{name}.svg"]).decode()

    page = _environment(document.typeset).get_template("report.html")
    return page.render(
        document=document, embedded=embedded, picture=picture, provenance=text.provenance(result)
    )


def render_finding(finding: Finding) -> str:
    (card,) = facts.cards(Findings([finding]))
    return _environment(True).get_template("card.html").render(card=card)


@cache
def _environment(typeset: bool) -> Environment:
    environment = Environment(
        loader=PackageLoader("driftcheck.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        inline=partial(_inline, typeset=typeset),
        number=_number,
        plain=text.plain,
        kind=lambda block: type(block).__name__,
        cards=facts.cards,
        notation=facts.notation,
        heading=text.heading,
        caption=text.caption,
        numeric_columns=text.numeric_columns,
    )
    return environment


def _number(cell: Cell) -> Markup:
    """In the text's own font, so that a column's digits line up."""
    shown = text.plain(cell)
    if power := _POWER_OF_TEN.fullmatch(shown):
        signed = (each.replace("-", "−") for each in power.groups(""))
        return Markup("{}{}\u202f×\u202f10<sup>{}</sup>").format(*signed)
    return escape(shown.replace("-", "−"))


def _inline(content: Cell, typeset: bool) -> Markup:
    parts: list[Cell] = [*(prose.parts(content) if typeset else _parts(content)), ""]
    shown: list[Markup] = []
    before = ""
    for place, part in enumerate(parts):
        if isinstance(part, Verdict):
            shown.append(
                Markup('<span class="verdict {}">{}</span>').format(part, text.plain(part))
            )
        elif isinstance(part, Math):
            after, parts[place + 1] = _take(_CLOSING, parts[place + 1])
            shown.append(_formula(part, before, after))
            before = ""
        else:
            if place + 1 < len(parts) and isinstance(parts[place + 1], Math):
                before, part = _take(_OPENING, part)
            shown.append(escape(text.plain(part)))
    return Markup().join(shown)


def _parts(content: Cell) -> tuple[Cell, ...]:
    return content.parts if isinstance(content, Text) else (content,)


def _take(marks: re.Pattern[str], part: Cell) -> tuple[str, Cell]:
    """The punctuation that must stay in a line with a formula, and the rest of the text."""
    found = marks.search(part) if type(part) is str else None
    return (found[0], marks.sub("", found.string, count=1)) if found else ("", part)


def _formula(formula: Math, before: str, after: str) -> Markup:
    pieces = list(mathml.pieces(formula.latex))
    if not pieces:
        return Markup("{}<code>{}</code>{}").format(before, text.plain(formula), after)
    together = Markup('<span class="whole">{}</span>')
    if before:
        pieces[0] = together.format(before + pieces[0])
    if after:
        pieces[-1] = together.format(pieces[-1] + after)
    return Markup("<wbr>").join(pieces)
