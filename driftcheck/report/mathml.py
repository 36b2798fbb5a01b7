"""LaTeX as MathML that a browser can break between lines."""

from __future__ import annotations

from functools import lru_cache
from html import unescape
from itertools import pairwise
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element
from markupsafe import Markup, escape

_RELATIONS, _SUMS = tuple("=<>≤≥≠↦∧∨"), tuple("+−,")
_OPENING = (*_RELATIONS, *_SUMS, "(", "[")
# The most signs in a formula that is kept in one line.
_SHORT = 14
_TALL = ("mfrac", "mtable", "munderover", "msubsup")


@lru_cache(maxsize=4096)
def pieces(latex: str) -> tuple[Markup, ...]:
    """One <math> element a piece, since Chromium never breaks one. Empty if `latex` is faulty."""
    try:
        formula = convert_to_element(latex)
    except Exception:  # the converter's errors share no base class
        return ()
    _tighten(formula)
    is_long = _length(formula) > _SHORT
    rows: list[list[Element]] = [[]]
    for child in _opened(formula[0]):
        rows[-1].append(child)
        ends = _symbol(child) in (*_RELATIONS, *_SUMS) or child.get("width") == "1em"
        if ends and is_long and len(rows[-1]) > 1 and child.get("form") != "prefix":
            child.set("form", "infix")
            rows.append([])
    return tuple(
        Markup(f"<math><mrow>{''.join(map(_markup, row))}</mrow></math>") for row in rows if row
    )


def _opened(row: Element) -> list[Element]:
    """The parts of a row. A long bracket of ordinary height is opened, so that it can break too."""
    parts = []
    for child in row:
        if child.tag == "mrow" and _length(child) > 2 * _SHORT and not _is_tall(child):
            parts += _opened(child)
        else:
            parts.append(child)
    return parts


def _tighten(formula: Element) -> None:
    """Space as TeX does. Chromium pads function names, slashes and brackets that may stretch."""
    for row in formula.iter():
        if unescape(row.text or "") in ("~", "∼"):
            row.tag, row.text = "mo", "∼"
        if row.tag == "msup" and unescape("".join(row[1].itertext())) == "′":
            row.tag = "mrow"  # the sign is raised already
        operators = row.findall("mo")
        flat = operators and not _is_tall(row)
        for before, sign in pairwise(row):
            if _symbol(sign) in ("−", "±") and _symbol(before) in _OPENING:
                sign.set("form", "prefix")
        for operator in operators:
            symbol = _symbol(operator)
            if symbol.isalpha() and len(symbol) > 1:
                operator.tag = "mi"
            elif symbol in ("/", "!", "*", "∗", "∇"):
                operator.attrib.update(lspace="0", rspace="0")
            elif operator.get("fence"):
                operator.attrib.update(lspace="0", rspace="0", stretchy=str(not flat).lower())


def _symbol(element: Element) -> str:
    return unescape(element.text or "") if element.tag == "mo" else ""


def _length(element: Element) -> int:
    return sum(len(unescape(text)) for text in element.itertext())


def _is_tall(element: Element) -> bool:
    return any(part.tag in _TALL for part in element.iter())


def _markup(element: Element) -> str:
    """The converter's own serialiser leaves text unescaped."""
    attributes = "".join(
        f' {name}="{escape(value)}"'
        for name, value in element.items()
        if name not in ("href", "style", "fence")
    )
    inside = str(escape(unescape(element.text or ""))) + "".join(map(_markup, element))
    return f"<{element.tag}{attributes}>{inside}</{element.tag}>"
