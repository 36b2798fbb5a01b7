"""Notes on input that has a second natural reading."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator

from driftcheck.formula._formula import Formula
from driftcheck.formula._printing import GREEK, to_text
from driftcheck.formula._tree import Node


def reading_notes(formulas: Iterable[Formula], declared: Collection[str] = ()) -> tuple[str, ...]:
    """How the doubtful parts of a claim and its assumptions were read. The claim comes first.

    A name in `declared` was meant as one name.
    """
    formulas = list(formulas)
    parts = [part for formula in formulas for part in formula.tree.walk()]
    names = {part.value for part in parts if part.op == "name"} | {*declared}
    notes = [*_joined_names(names, declared), *_twin_names(names), *_powers(formulas, declared)]
    return tuple(dict.fromkeys(notes))


def _joined_names(names: set[str], declared: Collection[str]) -> Iterator[str]:
    for name in sorted(names - {*declared, *GREEK.values()}):
        if factors := _split(name, (names | {"pi"}) - {name}):
            yield f"{name} was read as one name. For a product, write {'*'.join(factors)}."
        elif re.fullmatch(r"\D[23]", name) and name[0] in names and f"{name[0]}1" not in names:
            yield f"{name} was read as one name. For a power, write {name[0]}^{name[1]}."


def _split(word: str, names: set[str]) -> tuple[str, ...] | None:
    """The word as a run of these names."""
    runs: dict[int, tuple[str, ...]] = {0: ()}
    for start in range(len(word)):
        for name in sorted(names) if start in runs else ():
            if word.startswith(name, start):
                runs.setdefault(start + len(name), (*runs[start], name))
    return runs.get(len(word))


def _twin_names(names: set[str]) -> Iterator[str]:
    for letter, word in GREEK.items():
        if {letter, word} <= names:
            yield f"{letter} and {word} were read as two different names."


def _powers(formulas: list[Formula], declared: Collection[str]) -> Iterator[str]:
    is_variable = "T" in declared or any("T" in each.names for each in formulas[1:])
    for part in (part for formula in formulas for part in formula.tree.walk()):
        if part.op == "^" and part.args[1] == Node("name", value="T") and not is_variable:
            yield (
                f"^T in {to_text(part)} was read as a power, not a transpose. For an inner "
                "product, declare the vectors (--vector) and write dot(u, v)."
            )
        if part.op == "/" and part.args[0].op == "^" and part.args[0].args[1].rational in (1, -1):
            base, power = map(to_text, part.args[0].args)
            if part.args[1].op == "number":
                yield (
                    f"In {to_text(part)} the exponent was read as {power}. For a root, put it in "
                    f"brackets: ({base})^({power}/{to_text(part.args[1])})."
                )
