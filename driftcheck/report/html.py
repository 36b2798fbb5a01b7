"""A document as one HTML page: MathML formulas, plots inside it, no script, no network."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Mapping
from functools import cache
from html import unescape
from xml.etree.ElementTree import Element

from jinja2 import Environment, PackageLoader, StrictUndefined
from latex2mathml.converter import convert_to_element
from markupsafe import Markup, escape

from driftcheck.findings import Finding, Result, Verdict
from driftcheck.report import text
from driftcheck.report.document import Cell, Document, Math, Text


def render(
    document: Document, result: Result, pictures: Mapping[str, bytes], *, embedded: bool = False
) -> str:
    def picture(name: str) -> str:
        return "data:image/svg+xml;base64," + b64encode(pictures[f"plots/{name}.svg"]).decode()

    page = _environment().get_template("report.html")
    return page.render(
        document=document, embedded=embedded, picture=picture, provenance=text.provenance(result)
    )


def render_finding(finding: Finding) -> str:
    return _environment().get_template("card.html").render(finding=finding)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("driftcheck.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        inline=_inline,
        wording=text.wording,
        kind=lambda block: type(block).__name__,
        facts=text.facts,
        caption=text.caption,
        numeric_columns=text.numeric_columns,
    )
    return environment


def _inline(content: Cell | Text) -> Markup:
    if isinstance(content, Text):
        return Markup().join(map(_inline, content.parts))
    if isinstance(content, Math):
        return _typeset(content.latex, content.plain)
    if isinstance(content, Verdict):
        return Markup('<span class="verdict {}">{}</span>').format(content, text.plain(content))
    return escape(text.plain(content))


def _typeset(latex: str, fallback: str) -> Markup:
    try:
        formula = convert_to_element(latex)
    except Exception:  # the converter's errors share no base class
        return Markup("<code>{}</code>").format(text.plain(fallback))
    _tighten(formula)
    # Chromium never breaks a <math> element, so a long formula is cut before its relations.
    pieces: list[list[Element]] = [[]]
    for child in formula[0]:
        if child.tag == "mo" and unescape(child.text or "") in tuple("=<>≤≥") and pieces[-1]:
            pieces.append([])
        pieces[-1].append(child)
    return Markup('<span class="formula">{}</span>').format(
        Markup("<wbr>").join(
            Markup("<math><mrow>{}</mrow></math>").format(Markup().join(map(_markup, piece)))
            for piece in pieces
        )
    )


def _tighten(formula: Element) -> None:
    """Space as TeX does. Chromium pads function names, slashes and brackets that may stretch."""
    for row in formula.iter():
        operators = row.findall("mo")
        flat = operators and row.find(".//mfrac") is None
        for operator in operators:
            symbol = unescape(operator.text or "")
            if symbol.isalpha() and len(symbol) > 1:
                operator.tag = "mi"
            elif symbol == "/":
                operator.attrib.update(lspace="0", rspace="0")
            elif flat and operator.get("fence"):
                operator.set("stretchy", "false")


def _markup(element: Element) -> Markup:
    """The converter's own serialiser leaves text unescaped."""
    attributes = Markup().join(
        Markup(' {}="{}"').format(name, value)
        for name, value in element.items()
        if name not in ("href", "style")
    )
    inside = escape(unescape(element.text or "")) + Markup().join(map(_markup, element))
    return Markup("<{0}{1}>{2}</{0}>").format(element.tag, attributes, inside)
