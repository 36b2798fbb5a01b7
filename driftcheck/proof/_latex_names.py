"""The names that a claim in LaTeX declares, such as \\beta_1, in their plain spelling."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

from driftcheck.formula._printing import GREEK

_LISTS = ("real", "integer", "vector", "independent", "eventually", "sharpest")
_TABLES = ("define", "witness", "variables")
_NOT_FORMULAS = ("title", "note", "assumes", "include", "preamble")
_COMMA = re.compile(r",(?![^{]*\})")
_GREEK = re.compile(
    rf"(?:\\(?:var)?({'|'.join(GREEK.values())}|pi|ell)(?![a-zA-Z])|([{''.join(GREEK)}]))"
    r"(?:_(\w)|_\{(\w+)\})?"
)


def with_plain_names(keys: Mapping[str, Any], preamble: str) -> dict[str, Any]:
    """The same keys. What is not text is left for the reader of the format to refuse."""
    from driftcheck.formula._latex import plain_name, refuse_lost_backslash

    for text in _texts_in({k: v for k, v in keys.items() if k not in _NOT_FORMULAS}):
        refuse_lost_backslash(text)

    def names(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return list(map(names, value))
        if not isinstance(value, str):
            return value
        parts = filter(str.strip, _COMMA.split(value))
        words = (word for part in parts for word in ([part] if "\\" in part else part.split()))
        return ",".join(plain_name(word, preamble) for word in words)

    def headed(value: Any, sign: str, *, constants: bool) -> Any:
        """Names, then a sign, then a class, a law or a formula."""
        if isinstance(value, list | tuple):
            return [headed(each, sign, constants=constants) for each in value]
        if not isinstance(value, str):
            return value
        head, *rest = re.split(f"({sign})", value, maxsplit=1)
        tail = "".join(rest)
        return names(head) + (_plain_constants(tail) if constants else tail)

    def table(value: Any) -> Any:
        if not isinstance(value, Mapping):
            return headed(value, ":?=", constants=False)
        renamed = {names(name): item for name, item in value.items()}
        return renamed if len(renamed) == len(value) else [f"{names(n)}=0" for n in value]

    def uses(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return list(map(uses, value))
        if not isinstance(value, Mapping):
            return value
        return {k: table(v) if k.lower() in ("with", "where") else v for k, v in value.items()}

    readers = {
        **dict.fromkeys(_LISTS, names),
        **dict.fromkeys(_TABLES, table),
        "function": lambda value: headed(value, ":", constants=True),
        "random": lambda value: headed(value, r"[~∼]|\\sim\b", constants=True),
        "use": uses,
    }
    return {key: readers[key](value) if key in readers else value for key, value in keys.items()}


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.items() if isinstance(value, Mapping) else value:
            yield from _texts_in(item)


def _plain_constants(text: str) -> str:
    """A law or a class is plain text, in which a Greek letter may be LaTeX."""

    def word(match: re.Match[str]) -> str:
        parts = [match[1] or GREEK[match[2]], match[3] or match[4]]
        lead = " " * text[: match.start()][-1:].isalnum()
        return lead + "_".join(filter(None, parts)) + " " * text[match.end() :][:1].isalnum()

    return _GREEK.sub(word, text).replace("\\sim", "~")
