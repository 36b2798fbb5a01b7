"""The user's own macros. They are text put in place of text; nothing is run or opened."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice

from driftcheck.errors import InputError
from driftcheck.formula._latex.tokens import Refusal, Stream, Token, scan, spelled

MAX_MACRO_DEPTH = 50
MAX_TOKENS = 50_000
MAX_DEFINED = 300_000  # characters, in all definitions together
_MAX_DEFINITION = 5000  # characters

_NOT_TYPESET = re.compile(
    r"\\begin\{(verbatim|comment|lstlisting)\*?\}.*?(?:\\end\{\1\*?\}|\Z)|\\verb\*?([^a-z])[^\n]*?\2"
    r"|\\iffalse\b.*?(?:\\fi\b|\\else\b|\Z)|\\end\{document\}.*|(?P<escape>\\[\\%])|%[^\n]*",
    re.DOTALL,
)
_DEFINER = re.compile(
    r"\\((?:re)?newcommand|providecommand|DeclareRobustCommand|[gex]?def|let|DeclareMathOperator"
    r"|DeclarePairedDelimiter(?:X|XPP)?|(?:New|Renew|Provide|Declare)DocumentCommand)(?![a-zA-Z@])"
    r"\*?\s*(?:\{\s*)?(\\(?:[a-zA-Z@]+|.))"
)


@dataclass(frozen=True)
class Macro:
    """`place` is where it is defined. If it has a `fault`, any use of it is refused."""

    place: int = 0
    body: tuple[Token, ...] = ()
    arity: int = 0
    default: tuple[Token, ...] | None = None
    paired: bool = False  # takes a star or a size first, as mathtools' delimiters do
    fault: str | None = None


class Macros:
    """The definitions in a preamble, or in a whole paper."""

    def __init__(self, text: str = "") -> None:
        self._known = _definitions(text)

    def expand(self, text: str) -> list[Token]:
        stream, made = Stream(scan(text)), 0
        found: list[Token] = []
        while stream.peek():
            token = stream.pop()
            macro = None if token.final else self._known.get(token.text)
            if macro is None:
                found.append(token)
                continue
            if macro.fault:
                raise Refusal(token.start, f"{token.text} {macro.fault}")
            if token.depth >= MAX_MACRO_DEPTH:
                limit = f"macros are nested more than {MAX_MACRO_DEPTH} deep"
                raise Refusal(token.start, f"{limit}: does {token.text} use itself?")
            arguments, expansion = _arguments(macro, token, stream), list[Token]()
            for part in macro.body:
                if len(part.text) == 2 and part.text[0] == "#":
                    expansion += arguments[int(part.text[1]) - 1]
                else:
                    expansion.append(part._replace(start=token.start, depth=token.depth + 1))
                if made + len(expansion) > MAX_TOKENS:
                    raise Refusal(token.start, f"macros expand to over {MAX_TOKENS:,} tokens")
            made += len(expansion) + 1
            stream.push(expansion)
        return found


def _arguments(macro: Macro, call: Token, stream: Stream) -> list[list[Token]]:
    if macro.paired and not stream.skip("*"):
        stream.option()
    first = []
    if macro.default is not None:
        given = stream.option()
        default = [t._replace(start=call.start, depth=call.depth + 1) for t in macro.default]
        first = [default if given is None else given]
    return first + [stream.argument() for _ in range(macro.arity - len(first))]


@lru_cache(maxsize=4)
def _definitions(text: str) -> dict[str, Macro]:
    text = _NOT_TYPESET.sub(lambda m: m["escape"] or "\n" * m[0].count("\n") or " ", text)
    known: dict[str, Macro] = {}
    document, place, scanned = text.find("\\begin{document}"), 0, 0
    while match := _DEFINER.search(text, place):
        kind, name, start = match[1], match[2], match.start()
        window = text[start : start + _MAX_DEFINITION]
        stream = Stream(islice(scan(window), 1, None))
        try:
            macro = _definition(kind, stream, known)
            last = next(scan(window, stream.place))
            place = start + stream.place + len(last.text)
        except Refusal as refusal:
            macro = Macro(fault=f"has a definition that is not read: {refusal}")
            place = match.end()
        if (scanned := scanned + stream.place) > MAX_DEFINED:
            raise InputError(f"the preamble's definitions have over {MAX_DEFINED:,} characters")
        macro, earlier = replace(macro, place=start), known.get(name)
        if earlier and kind.lower().startswith("provide"):
            continue
        if earlier and (earlier.body, earlier.default) != (macro.body, macro.default):
            between = text[max(earlier.place, start - _MAX_DEFINITION) : start]
            if 0 <= document < start or re.search(r"\\(if|else)", between):
                fault = "has two definitions, and either could apply here. Keep one of them"
                macro = replace(macro, fault=fault)
        known[name] = macro
    return known


def _definition(kind: str, stream: Stream, known: dict[str, Macro]) -> Macro:
    stream.skip("*")
    if len(stream.argument()) != 1:
        raise Refusal(0, "its name is not one command")
    if kind == "let":
        stream.skip("=")
        meaning = stream.pop()
        return known.get(meaning.text) or Macro(body=(Token(meaning.text, 0, final=True),))
    if kind == "DeclareMathOperator":
        return _macro([*scan(r"\operatorname{"), *stream.argument(), *scan("}")], 0)
    if kind in ("DeclarePairedDelimiter", "DeclarePairedDelimiterX"):
        arity = _count(stream.option(), 1)
        left, right = stream.argument(), stream.argument()
        inner = stream.argument() if kind.endswith("X") else [*scan("#1")]
        body = [*scan(r"\left"), *left, *inner, *scan(r"\right"), *right]
        return replace(_macro(body, arity), paired=True)
    if kind in ("def", "gdef"):
        pattern = ""
        while stream.peek() != "{":
            pattern += stream.pop().text
        if len(pattern) % 2 or not "#1#2#3#4#5#6#7#8#9".startswith(pattern):
            raise Refusal(0, "its arguments are delimited")
        return _macro(stream.argument(), len(pattern) // 2)
    if kind.endswith("DocumentCommand"):
        pattern = spelled(stream.argument())
        if pattern.strip("m"):
            raise Refusal(0, "it has arguments of other kinds than m")
        return _macro(stream.argument(), len(pattern))
    if not kind.lower().endswith("command"):
        raise Refusal(0, f"write it with \\newcommand in place of \\{kind}")
    arity, default = _count(stream.option(), 0), stream.option()
    macro = _macro(stream.argument(), arity)
    return macro if default is None or not arity else replace(macro, default=tuple(default))


def _count(tokens: list[Token] | None, default: int) -> int:
    if tokens is not None and spelled(tokens) not in [*"0123456789"]:
        raise Refusal(0, "the number of arguments is not a digit")
    return default if tokens is None else int(spelled(tokens))


def _macro(tokens: list[Token], arity: int) -> Macro:
    body: list[Token] = []
    for token in tokens:
        if body and body[-1].text == "#":
            if token.text not in [*"123456789"[:arity]]:
                raise Refusal(0, f"it has no argument #{token.text}")
            body[-1] = Token("#" + token.text, 0)
        else:
            body.append(Token(token.text, 0, token.spaced or not body))
    return Macro(body=tuple(body), arity=arity)
