"""Text to tokens, with the signs that people paste."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from driftcheck.errors import InputError

MAX_LENGTH = 20_000

_SPELLINGS = {
    "≤": "<=", "⩽": "<=", "≦": "<=", "≥": ">=", "⩾": ">=", "≧": ">=", "≠": "!=", "=": "==",
    "−": "-", "–": "-", "‐": "-", "‑": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*", "∙": "*",
    "÷": "/", "∕": "/", "⁄": "/", "**": "^", "∧": "and", "∨": "or", "¬": "not", "∣": "|",
    "∥": "‖",
}  # fmt: skip
_SIGNS = {*"+-*/^()[],<>|√‖:!", "<=", ">=", "==", "!=", *_SPELLINGS}
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_NUMBER = re.compile(r"(?:[0-9]+(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?")
_EXPONENT = re.compile("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_INVISIBLE = "\u200b\u2060\u2061\ufeff"
_PLAIN_STYLES = ("MATHEMATICAL ITALIC", "LATIN SMALL LIGATURE", "MICRO SIGN", "PLANCK CONSTANT")
_NOT_LATEX = (
    "this is plain text, not LaTeX: write (a + b)/2, exp(x), <=. For LaTeX, give prove --latex, or "
    "put latex = true in the claim file"
)
_HINTS = {
    "{": "Use round brackets.",
    "&": "Write 'and'.",
    "%": "Write a remainder as x - n*floor(x/n).",
}


class Token(NamedTuple):
    kind: str  # "number", "name", "raised" (a superscript), "end", or the sign itself
    text: str
    start: int
    end: int


def error_at(text: str, place: int, message: str) -> InputError:
    """An error that shows the formula, or the part near `place`, with a caret below."""
    first, last = max(0, place - 50), place + 25
    shown = "".join(c if c.isprintable() else " " for c in text[first:last])
    lead = "..." if first else ""
    width = sum(not unicodedata.combining(c) for c in shown[: place - first])
    line = lead + shown + ("..." if last < len(text) else "")
    return InputError(f"{message}\n  {line}\n  {' ' * (len(lead) + width)}^")


def tokenize(text: str) -> list[Token]:
    if len(text) > MAX_LENGTH:
        raise InputError(f"a formula may have {MAX_LENGTH:,} characters; this has {len(text):,}")
    if "\\" in text:  # before any other fault, as it explains them all
        raise error_at(text, text.index("\\"), _NOT_LATEX)
    tokens, place = [], 0
    while place < len(text):
        if text[place].isspace() or text[place] in _INVISIBLE:
            place += 1
        else:
            tokens.append(_token_at(text, place))
            place = tokens[-1].end
    return [*tokens, Token("end", "", place, place)]


def _token_at(text: str, start: int) -> Token:
    if match := _NUMBER.match(text, start):
        return Token("number", match[0].replace("−", "-").replace("_", ""), start, match.end())
    if match := _EXPONENT.match(text, start):
        return Token("raised", match[0].translate(_RAISED), start, match.end())
    for sign in (text[start : start + 2], text[start]):
        if sign in _SIGNS:
            return Token(_SPELLINGS.get(sign, sign), sign, start, start + len(sign))
    if text[start] == "∞":
        return Token("name", "inf", start, start + 1)
    if text.startswith("_", start):
        raise error_at(text, start, "a name starts with a letter; formulas are not Python")
    if not _is_letter(text[start]):
        hint = _HINTS.get(text[start], "")
        raise error_at(text, start, f"unexpected character {text[start]!r}. {hint}".strip())
    end = start + 1
    while end < len(text) and _continues_name(text[end]):
        end += 1
    name = unicodedata.normalize("NFC", "".join(map(_plain, text[start:end])))
    if name in ("and", "or", "not"):
        return Token(name, name, start, end)
    return Token("name", "pi" if name == "π" else name, start, end)


def _plain(character: str) -> str:
    """Italics, as pasted from a PDF, are the plain letters. Bold, script, ℓ and ϑ are others."""
    kind, *codes = unicodedata.decomposition(character).split() or [""]
    name = unicodedata.name(character, "")
    same = kind in ("<sub>", "<wide>") or (name.startswith(_PLAIN_STYLES) and character != "ℏ")
    return "".join(chr(int(code, 16)) for code in codes) if same and codes else character


def _is_letter(character: str) -> bool:
    # Modifier letters are superscripts: xⁿ must not become the name xn.
    return character.isalpha() and unicodedata.category(character) != "Lm"


def _continues_name(character: str) -> bool:
    return (
        _is_letter(character)
        or character in "_0123456789₀₁₂₃₄₅₆₇₈₉"
        or bool(unicodedata.combining(character))
    )
