"""The names of columns: tidied, made distinct, and found however they are typed."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from driftcheck.errors import InputError, suggestion

_LISTED_COLUMNS = 100


def fold(name: str) -> str:
    """A column name without what people vary: letter case, and how words are joined."""
    return re.sub(r"[\s_.-]+", "", name.casefold())


def tidy_name(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFC", cell).split())


def distinct(written: list[str]) -> tuple[str, ...]:
    names: dict[str, None] = {}
    copies: dict[str, int] = {}
    for number, cell in enumerate(written, 1):
        name = base = cell or f"column {number}"
        while name in names:
            copies[base] = copies.get(base, 1) + 1
            name = f"{base} ({copies[base]})"
        names[name] = None
    return tuple(names)


def match_column(
    name: str, columns: Sequence[str], written: Sequence[str], source: str
) -> int | None:
    """The closest match wins: exact, then in any letter case, then however words are joined."""
    name = tidy_name(name)
    for key in (str, str.casefold, fold):
        wanted = key(name)
        for names in (written, columns):
            found = [index for index, each in enumerate(names) if wanted and key(each) == wanted]
            if len(found) > 1:
                raise InputError(
                    f"{source} has {len(found)} columns named {name!r}, at positions "
                    f"{', '.join(str(index + 1) for index in found[:10])}: rename all but one"
                )
            if found:
                return found[0]
    return None


def unknown_column(names: Sequence[str], columns: Sequence[str], source: str) -> InputError:
    hint = suggestion(names[0], columns[: 100 * _LISTED_COLUMNS])
    hint = f" {hint}" if hint.endswith("?") and len(names) == 1 else ""
    return InputError(
        f"{source} has no column{'s' * (len(names) > 1)} {_listed(names)}.{hint} "
        f"Its columns: {_listed(columns)}."
    )


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _LISTED_COLUMNS:,} more" * (len(names) > _LISTED_COLUMNS)
    return ", ".join(map(repr, names[:_LISTED_COLUMNS])) + more
