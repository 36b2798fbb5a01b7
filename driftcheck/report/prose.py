"""Find the formulas in a sentence, so that they can be typeset. All the rest stays text.

A formula in the parser's syntax is printed from its tree. One in a paper's looser notation, such
as "C~ (1 - 2p)/sqrt(d)", is transcribed sign for sign, so no meaning is guessed.

>>> [part.latex for part in split("It needs eta <= 1/2, a small step.") if isinstance(part, Math)]
['{\\\\eta} \\\\le 1 / 2']
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby

from driftcheck.errors import InputError
from driftcheck.formula import FUNCTIONS, Formula, Node, parse_claim, parse_term
from driftcheck.formula._printing import GREEK
from driftcheck.report.document import Cell, Math, Text
from driftcheck.report.text import printable

# A text past these limits is shown as it was written.
_MAX_LENGTH, _MAX_NESTING = 5000, 40

_LETTERS = {*GREEK.values(), "lam", "eps", "pi", "inf"}
_OPERATORS = {*FUNCTIONS, "ln", "min", "max"}
_PARSED = ("sum", "prod", "integral", "norm", "dot", "grad", "abs", "floor", "ceil", "if",
           "binomial", "factorial", "harmonic")  # fmt: skip
_SMALL_WORDS = frozenset(
    "a an and are as at be by for from has if in is it its not of on or so than that the then "  # noqa: SIM905
    "there to was where which with".split()
)
_SIGNS = {
    "<=": r"\le", "≤": r"\le", ">=": r"\ge", "≥": r"\ge", "==": "=", "!=": r"\ne", "≠": r"\ne",
    "->": r"\mapsto", "+-": r"\pm", "*": r"\cdot", "~": r"\sim", "|": r"\mid", "−": "-",
    "...": r"\ldots",
}  # fmt: skip
_UNARY = {"-", "−", "+", "+-"}
_ACCENTS = {"~": r"\tilde{%s}", "*": "{%s^{*}}", "'": r"{%s^{\prime}}"}
_NEEDS_PARSER = re.compile(rf"\*(?=[\w(])|\b[^\WEP]\[|\b(?:{'|'.join(_PARSED)})\(|[\w)]!")
_SYMBOL = re.compile(r".|[a-y]\d|.*_.*")
# Text with markup of its own is not ours to read.
_MARKUP = re.compile(r"</?[A-Za-z]\w+(?:\s+\w+=[^>]*)?>|\\[A-Za-z]|\$|://")
_SCIENTIFIC = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?)[eE]\+?(-?)0*(\d+)")
_TOKEN = re.compile(
    r"""(?P<gap>\s*)(?:
    (?P<text>
        `[^`]*` | "[^"]*" | (?<![\w)'])'[^']*'(?!\w) | </?\w+> | \w+:[\w/][^\s,;)]*
        | --[a-z][\w-]*(?:\ (?:\w+=\S+|[A-Z]+\b))?
        | (?<![\w/.-])[\w/.-]+\.(?:toml|csv|json|py|smt2|html|md|tex)\b | (?:[a-z]\.){2,}
        | (?<![\w*/^.+-])(?!(?:LETTERS)\b)[A-Za-z]{2,}
          (?:(?:-[A-Za-z0-9]+)+(?:/[\w-]+)* | /[A-Za-z]{3,})(?![\w(\[*^/]|\ [<>=])
        | (?:Theorem|Lemma|Corollary|Assumption|Remark|Link|Step)s?\ \d+
        | (?<=\w)['’]\w+ | (?<=\w)\(s\) | \d[\d.,]*%
        | \d+(?:-\w+)+(?=\s[a-z]{2}|[.,;]|$)(?<![^\w]\w)
        | (?<=\w)-(?!(?:LETTERS)\b)[a-z]{2,}\b(?![(\[])
    )
    | (?P<inner><\w+,\ ?\w+>)
    | (?P<number>\d{1,3}(?:,\d{3})+(?!\d) | \d+(?:\.\d+)?(?:[eE][-+]?\d+)?)
    | (?P<name>[^\W\d_](?:~|'(?!\w)|\*(?=[\s.,;:)^]|$)(?!\ \*))
        | [^\W\d_][^\W_]*(?:_(?:\{[^{}]*\}|[^\W_]+))*)
    | (?P<sign><=|>=|==|!=|->|\+-|\*\*|[-−+*/^=<>≤≥≠~])
    | (?P<mark>\.\.\.|\S))""".replace("LETTERS", "|".join(sorted(_LETTERS))),
    re.VERBOSE,
)


@dataclass
class _Item:
    """A token, or a "group": brackets with the items between them."""

    kind: str
    text: str
    gap: str
    inside: list[_Item] = field(default_factory=list)
    closing: _Item | None = None

    @property
    def written(self) -> str:
        rest = [*self.inside, self.closing] if self.closing else []
        return self.text + "".join(each.gap + each.written for each in rest)

    @property
    def is_symbol(self) -> bool:
        """Whether this name is no English word."""
        name = self.text.rstrip("~*'")
        return self.kind == "name" and (bool(_SYMBOL.fullmatch(name)) or name in _LETTERS)


@lru_cache(maxsize=4096)
def split(text: str) -> tuple[str | Math, ...]:
    """The sentence in parts. Their plain texts, joined, are the sentence."""
    items = _items(text) if len(text) <= _MAX_LENGTH and not _MARKUP.search(text) else None
    if items is None:
        return (text,)
    found: list[str | Math] = []
    for part in (*_parts(items), text[len(text.rstrip()) :]):
        if found and isinstance(part, str) and isinstance(found[-1], str):
            found[-1] += part
        elif part:
            found.append(part)
    return tuple(found)


def parts(content: Cell) -> list[Cell]:
    """Any content in parts, with the formulas of its plain strings found."""
    if isinstance(content, Text):
        return [part for each in content.parts for part in parts(each)]
    return list(split(printable(content))) if type(content) is str else [content]


def formula(text: str) -> Math | str:
    """A text that should be one formula, such as a lone name or number."""
    return Math(latex, text) if (latex := _parsed(text)) else text


def _items(text: str) -> list[_Item] | None:
    """The tokens, with brackets and bars that match made into groups."""
    items: list[_Item] = []
    opened: list[int] = []
    for token in _TOKEN.finditer(text.rstrip()):
        item = _Item(str(token.lastgroup), token[str(token.lastgroup)], token["gap"])
        in_bars = bool(opened) and items[opened[-1]].text == "|"
        if item.text in (")", "]"):
            while opened and items[opened[-1]].text == "|":
                opened.pop()
        if (item.text in (")", "]") and opened) or (item.text == "|" and in_bars and not item.gap):
            start = opened.pop()
            items[start:] = [
                _Item("group", items[start].text, items[start].gap, items[start + 1 :], item)
            ]
            continue
        if item.text in ("(", "[") or (item.text == "|" and text[token.end() :][:1].strip()):
            opened.append(len(items))
            if len(opened) > _MAX_NESTING:
                return None
        items.append(item)
    return items


def _parts(items: Sequence[_Item]) -> Iterator[str | Math]:
    start = end = 0
    while start < len(items):
        item, is_new = items[start], start >= end  # the rest of a run of words is words too
        end = _run_end(items, start) if is_new else end
        yield item.gap
        if is_new and _is_formula(run := items[start:end]):
            yield Math(_latex(run), _written(run))
            start = end
            continue
        if item.text in ("<=", ">=", "!="):
            yield Math(_SIGNS[item.text], item.text)
        else:
            yield item.text
        if item.closing:
            yield from _parts(item.inside)
            yield item.closing.gap + item.closing.text
        start += 1


def _run_end(items: Sequence[_Item], start: int) -> int:
    """The end of the longest run of operands, side by side or with signs between them."""
    end = place = start
    while place < len(items):
        first = place
        while place < len(items) and items[place].kind == "sign":
            place += 1
        signs = [each.text for each in items[first:place]]
        leading = first == start
        if place == len(items) or not {*signs[not leading :]} <= _UNARY:
            break
        if leading and signs and items[place].gap:  # a dash
            break
        after = _operand_end(items, place, after_sign=bool(signs) and not leading)
        side_by_side = not signs and not leading
        if after is None or (side_by_side and items[place].kind == "number"):
            break
        if side_by_side and items[place].gap and items[place].kind == "group":
            pair = any(each.text == "," for each in items[place].inside)
            if pair or not any(each.kind == "sign" for each in items[place].inside):
                break  # a remark in brackets
        end = place = after
    return end


def _operand_end(items: Sequence[_Item], place: int, after_sign: bool) -> int | None:
    item = items[place]
    following = items[place + 1] if place + 1 < len(items) else _Item("mark", "", "")
    end = place + 1 + (following.text == "!" and not following.gap)
    if item.kind == "group":
        return end if _is_list(item.inside) else None
    if item.kind != "name":
        return (
            end if item.kind in ("number", "inner") or (after_sign and item.text == "...") else None
        )
    if following.kind == "group" and not following.gap:
        known = item.is_symbol or item.text in (*_OPERATORS, *_PARSED, "Var")
        readable = known and following.inside and _is_readable(following)
        return place + 2 if readable or _is_list(following.inside) else None
    if item.text in ("log", "ln", "exp") and (following.is_symbol or following.text == "^"):
        return end if following.text != "a" else None
    before_sign = following.kind == "sign" and place + 2 < len(items)
    if before_sign and following.text in _UNARY and following.gap and not items[place + 2].gap:
        before_sign = False  # "at most -u"
    negated = place > 0 and items[place - 1].text in _UNARY and not item.gap
    if item.text in ("a", "A", "I") and not (after_sign or before_sign or negated):
        article = following.kind != "mark" and following.text not in _SMALL_WORDS
        return None if article or item.text != "a" else end
    if item.is_symbol:
        return end
    # A word is a name only beside a sign that words do not stand beside.
    beside = [*[items[place - 1]] * after_sign, *[following] * before_sign]
    firm = any(sign.text not in ("-", "/") or after_sign for sign in beside) or (
        before_sign
        and items[place + 2].kind != "text"
        and bool(following.gap or following.text == "/")
    )
    return end if firm and item.text.lower() not in _SMALL_WORDS else None


def _is_readable(item: _Item) -> bool:
    """Whether every sign in it can be transcribed. One that was dropped would change a formula."""
    if item.kind == "mark":
        return item.text in (*"|!:,;", "...")
    is_prose = item.kind == "text" or item.text in ("of", "the", "from", "to", "is", "with")
    return not is_prose and all(map(_is_readable, item.inside))


def _is_list(items: Sequence[_Item]) -> bool:
    """Whether these are formulas, between commas or joined by "and" and "or"."""
    place = 0
    while place < len(items):
        end = _run_end(items, place)
        if end == place or (end < len(items) and items[end].text not in (",", ";", "and", "or")):
            return False
        place = end + 1
    return bool(items)


def _is_formula(run: Sequence[_Item]) -> bool:
    """A plain number is left to the text, and so are words with a slash or a dash between."""
    return any(
        each.is_symbol
        or each.kind == "inner"
        or (each.kind == "sign" and each.text not in ("-", "/"))
        or (each.kind == "sign" and any(other.kind == "number" for other in run))
        or (each.kind == "number" and _SCIENTIFIC.match(each.text))
        or (each.kind == "group" and (len(run) > 1 or len(each.inside) > 1 or each.text == "|"))
        for each in run
    )


def _written(items: Sequence[_Item]) -> str:
    return "".join(each.gap + each.written for each in items).lstrip()


def _parsed(text: str) -> str | None:
    if _SCIENTIFIC.search(text):  # the tree would spell out every zero
        return None
    called = re.findall(r"\b(\w+)\(", text) + re.findall(r"\bgrad\((\w+),", text)
    functions = {name for name in called if len(name) == 1 and name not in "EP"}
    for parse in (parse_claim, parse_term):
        with suppress(InputError):
            return parse(text, functions=functions).latex
    return None


def _latex(items: Sequence[_Item]) -> str:
    """Each formula of a list is read by itself."""
    return " ".join(
        " ".join(_SIGNS.get(each.text, each.text) for each in run) if parts else _one(list(run))
        for parts, run in groupby(items, lambda each: each.text in (",", ";", "->", "~"))
    )


def _one(items: Sequence[_Item]) -> str:
    if _NEEDS_PARSER.search(text := _written(items)) and (parsed := _parsed(text)):
        return parsed
    pieces, rest = [], list(items)
    while rest:
        pieces.append(_take(rest))
    return " ".join(pieces)


def _take(rest: list[_Item]) -> str:
    """Remove the first item, with an argument or an exponent that belongs to it, as LaTeX."""
    item = rest.pop(0)
    attached = rest and rest[0].kind == "group" and not rest[0].gap
    if item.text in ("^", "**") and rest:
        minus = rest.pop(0).text if rest[0].text == "-" and len(rest) > 1 else ""
        power = _latex(rest.pop(0).inside) if rest[0].text == "(" else _take(rest)
        return f"^{{{minus}{power}}}"
    if item.closing:
        return rf"\left{item.text} {_latex(item.inside)} \right{item.closing.text}"
    if item.kind == "inner":
        return rf"\langle {_latex(_items(item.text[1:-1]) or [])} \rangle"
    if item.kind == "number":
        if found := _SCIENTIFIC.fullmatch(item.text):
            return rf"{found[1]} \times " * (found[1] != "1") + f"10^{{{found[2]}{found[3]}}}"
        return rf"\text{{{item.text}}}" if "," in item.text else item.text
    if item.kind != "name":
        return _SIGNS.get(item.text, item.text)
    if item.text == "sqrt" and attached:
        return rf"\sqrt{{{_latex(rest.pop(0).inside)}}}"
    if item.text in ("E", "P") and rest and rest[0].kind != "sign":
        head = rf"\mathbb{{{item.text}}}"
    elif attached and re.fullmatch("[a-z]{7,}_[a-z]+", item.text):  # strongly_convex, student_t
        head = rf"\text{{{item.text.replace('_', ' ')}}}"
    elif item.is_symbol:
        head = _name(item.text)
    else:
        head = rf"\mathrm{{{item.text}}}"
        if not attached:
            before_operand = rest and rest[0].kind in ("name", "number")
            head = r"\," + head + r"\," * bool(before_operand)
    return f"{head} {_take(rest)}" if attached else head


def _name(text: str) -> str:
    if text[-1] in _ACCENTS:
        return _ACCENTS[text[-1]] % _name(text[0])
    head, _, index = text.partition("_{")
    if index:
        return f"{{{_name(head)}}}_{{{_latex(_items(index.partition('}')[0]) or [])}}}"
    return Formula.of(Node(text) if text in ("pi", "inf") else Node.name(text)).latex
