"""LaTeX as TeX sees it: commands and single characters, with comments gone."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from pylatexenc.latexwalker import LatexWalker, LatexWalkerEndOfStream
from pylatexenc.macrospec import LatexContextDb

from driftcheck.formula._parser import MAX_NESTING

_NO_MACROS = LatexContextDb()


class Token(NamedTuple):
    text: str
    start: int
    spaced: bool = False  # after a blank in the source
    final: bool = False  # a command with LaTeX's own meaning, whatever the user has defined
    depth: int = 0  # how many macros were expanded to make it


class Refusal(Exception):
    """Why the text at `start` is not read. The reader adds the text and a caret."""

    def __init__(self, start: int, message: str) -> None:
        super().__init__(message)
        self.start = start


def too_deep(start: int) -> Refusal:
    return Refusal(start, f"the formula is nested more than {MAX_NESTING} levels deep")


def scan(text: str, place: int = 0) -> Iterator[Token]:
    walker = LatexWalker(text, latex_context=_NO_MACROS)
    state, spaced = walker.make_parsing_state(), False
    while True:
        try:
            found = walker.get_token(place, environments=False, parsing_state=state)
        except LatexWalkerEndOfStream:
            if text[place:].strip():  # a last backslash, whose blank was trimmed
                yield Token("\\ ", len(text) - 1)
            return
        place = found.pos + found.len
        written = "\\" + found.arg if found.tok == "macro" else found.arg
        if found.tok == "comment" or written.isspace():
            spaced = True
        else:
            yield Token(written, found.pos, spaced or bool(found.pre_space))
            spaced = found.tok == "macro" and bool(found.post_space)


class Stream:
    """Tokens from which arguments are taken, and to which expansions are put back."""

    def __init__(self, tokens: Iterator[Token]) -> None:
        self._tokens = tokens
        self._ahead: list[Token] = []
        self.place = 0

    def peek(self) -> str:
        if not self._ahead and (token := next(self._tokens, None)):
            self._ahead.append(token)
        return self._ahead[-1].text if self._ahead else ""

    def pop(self) -> Token:
        if not self.peek():
            raise Refusal(self.place, "an argument or a closing brace is missing")
        self.place = self._ahead[-1].start
        return self._ahead.pop()

    def push(self, tokens: list[Token]) -> None:
        self._ahead += reversed(tokens)

    def skip(self, text: str) -> bool:
        return self.peek() == text and bool(self.pop())

    def argument(self) -> list[Token]:
        first = self.pop()
        if first.text == "}":
            raise Refusal(first.start, "an argument is missing")
        return self._until("}") if first.text == "{" else [first]

    def option(self) -> list[Token] | None:
        return self._until("]") if self.skip("[") else None

    def _until(self, closing: str) -> list[Token]:
        found, depth = [], 0
        while (token := self.pop()).text != closing or depth:
            depth += (token.text == "{") - (token.text == "}")
            if depth > 2 * MAX_NESTING:
                raise too_deep(token.start)
            found.append(token)
        return found


def spelled(tokens: list[Token]) -> str:
    return "".join(token.text for token in tokens)
