"""The rows of a display, joined where they continue and without their justifications."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from driftcheck.formula._latex.brackets import has, split
from driftcheck.formula._latex.layout import Item
from driftcheck.formula._latex.tokens import Refusal
from driftcheck.formula._latex.vocabulary import KEYWORDS, REASONS, RELATIONS, THICK, WIDE

_JOINING = (*RELATIONS, "+", "-", "cdot", "times", "*", "/")
_WORDS = (*KEYWORDS, "and", "or", "implies", "iff", ":")


def joined(items: Sequence[Item], notes: list[str]) -> list[Item]:
    """One line, in which "row" stands only between statements and a wide gap is a comma."""
    while len(items) == 1 and items[0].kind == "{":
        items = items[0].items or ()
    line: list[Item] = []
    for written in split(items, "row"):
        row = _with_commas(trimmed(_unjustified(trimmed(written), notes)))
        if not row:
            continue
        if line and row[0].kind in _JOINING and _continues(line, row):
            if line[-1].kind == row[0].kind:  # a sign that is repeated after the break
                if row[0].kind == "-":
                    raise Refusal(row[0].start, "a minus ends one row and starts the next")
                line.pop()
            if has(split(line, "row")[-1][1:], *KEYWORDS):
                raise Refusal(row[0].start, "this row goes on after a condition; put that last")
        elif line and line[-1].kind not in (*_JOINING, *_WORDS) and row[0].kind not in _WORDS:
            line.append(Item("row", row[0].start))
        line += row
    return line


def trimmed(row: Sequence[Item]) -> list[Item]:
    """Without the punctuation of the sentence around it."""
    found = list(row)
    while found and found[-1].kind in (",", "."):
        found.pop()
    return found


def _continues(line: list[Item], row: list[Item]) -> bool:
    """A row that starts with a minus and has a comparison may be a new statement."""
    relation = next((at for at, item in enumerate(row) if item.kind in RELATIONS), None)
    if row[0].kind != "-" or relation is None or line[-1].kind in _JOINING:
        return True
    if not has(split(line, "row")[-1], *RELATIONS) or row[0].gap == WIDE:
        return True
    if not row[0].aligned and any(item.aligned for item in row[relation : relation + 2]):
        return False
    raise Refusal(
        row[0].start,
        "this row has two readings: it goes on from the one above, or it is a new statement. "
        r"Join the rows, or put \text{and} between them",
    )


def _unjustified(row: list[Item], notes: list[str]) -> list[Item]:
    """Without a closing remark such as (by Jensen), or an equation's number."""
    for at, item in enumerate(row):
        inner, rest = item.items or (), row[at + 1 :]
        if item.kind == "(" and inner and not rest and item.gap >= THICK and at:
            is_remark = inner[0].kind in ("prose", "word") and not has(inner, *KEYWORDS)
            is_number = item.gap == WIDE and all(each.kind in ("digit", ".") for each in inner)
            if not row[at - 1].ends_operand and row[at - 1].kind not in (",", "."):
                continue
            if item.gap == THICK and all(each.kind in ("digit", ".") for each in inner):
                raise Refusal(item.start, "this has two readings: a factor or an equation's number")
            if is_remark:
                notes.append(f"The remark '{inner[0].text}' was left out.")
            if is_remark or is_number:
                return row[:at]
        is_reason = item.kind == "prose" and item.text.split()[0].lower() in REASONS
        if is_reason and not has(rest[:1], *_JOINING) and not has(rest, ",", *_WORDS):
            notes.append(f"The remark that starts '{item.text}' was left out.")
            return row[:at]
    return row


def _with_commas(row: list[Item]) -> list[Item]:
    """Two formulas with a wide gap between them are not a product."""
    found: list[Item] = []
    for at, item in enumerate(row):
        if found and found[-1].kind == "," and item.gap == WIDE:
            found[-1] = replace(found[-1], gap=WIDE)
        elif found and found[-1].ends_operand and item.starts_operand:
            if item.gap == WIDE or item.aligned:
                found.append(Item(",", item.start, gap=WIDE))
        elif found and found[-1].ends_operand and item.kind == "-" and item.gap == WIDE:
            between = has(found, *RELATIONS) and has(row[at:], *RELATIONS)
            found += [Item(",", item.start, gap=WIDE)] * between
        found.append(item)
    return found
