"""Comparisons, chains, sets and ranges, and the words that attach conditions to a formula."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from driftcheck.formula._latex.brackets import has, split
from driftcheck.formula._latex.drafts import (
    ONE,
    ZERO,
    conjuncts,
    is_symbol,
    joined,
    shown,
    two_readings,
)
from driftcheck.formula._latex.layout import Item
from driftcheck.formula._latex.rows import trimmed
from driftcheck.formula._latex.tokens import Refusal
from driftcheck.formula._latex.vocabulary import KEYWORDS, RELATIONS, THICK, WIDE
from driftcheck.formula._tree import Node

Items = Sequence[Item]
MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
LOGIC = (*RELATIONS, "and", "or", "not", "implies", "iff")
_MAX_PARTS = 200
_SETS = {"R": "real", "Z": "integer", "N": "integer"}
_SIGNS_OF_SETS = {">0": ">", "++": ">", ">=0": ">=", "N0": ">=", "N+": ">", "N*": ">"}


class Clause(NamedTuple):
    """Words such as "for all t >= 1". `subjects` are the symbols that it speaks of."""

    word: str
    start: int
    subjects: tuple[Node, ...]
    parts: tuple[Node, ...]


class Conditions:
    """`term` reads a number or a vector. Each `start` is the place to blame for an empty part."""

    def __init__(self, term: Callable[[Items, int], Node]) -> None:
        self.term = term

    def statement(self, items: Items, *, commas: bool) -> tuple[list[Node], list[Clause]]:
        """What is asserted, and the clauses around it. `commas` lets a comma mean "and"."""
        items, clauses = _unbracketed(items), list[Clause]()
        if len(split(items, *KEYWORDS, ",", "row")) > _MAX_PARTS:
            raise Refusal(items[0].start, f"a formula may have {_MAX_PARTS} parts")
        if has(items[:1], "if") and has(items, "implies"):
            items = items[1:]
        while has(items[:1], *KEYWORDS):
            end = _end_of_opening(items)
            clauses.append(self.clause(items[0], items[1:end]))
            items = items[end + has(items[end : end + 1], ",", ":", "row") :]
        words = [item for item in items if item.kind in KEYWORDS]
        body, *rest = split(items, *KEYWORDS)
        if words and has(body, "row"):
            raise two_readings(words[0].start, "a condition on the last row", "on all", _ONE_EACH)
        clauses += [self.clause(word, part) for word, part in zip(words, rest, strict=True)]
        body = trimmed(body)
        if has(body, "dots") and len(parts := split(body, ",")) > 3:
            # A range needs no word before it: a_t > 0, t = 1, ..., T.
            at = max((n for n, part in enumerate(parts) if has(part, *RELATIONS)), default=0)
            if at and (cut := sum(len(part) + 1 for part in parts[:at])):
                clauses.append(self.clause(Item("forall", body[cut].start), body[cut:]))
                body = body[: cut - 1]
        start = items[0].start if items else 0
        if not commas and len(sides := split(body, "implies")) == 2:
            clauses.append(self.clause(Item("if", start), sides[0]))
            body = sides[1]
        rows = split(body, "row")
        return [part for row in rows for part in self.parts(row, start, commas=commas)], clauses

    def clause(self, word: Item, items: Items) -> Clause:
        items = trimmed(items[has(items[:1], ":") :])
        while has(items[-1:], "and", "row"):
            items = trimmed(items[:-1])
        if word.kind in ("forall", "for") and not has(items, *LOGIC):
            names = [self.term(part, word.start) for part in split(items, ",")]
            if not all(map(is_symbol, names)):
                raise Refusal(word.start, "expected names, or a range such as t \\ge 1")
            return Clause("forall", word.start, tuple(names), ())
        parts = [p for row in split(items, "row") for p in self.parts(row, word.start, commas=True)]
        for links in (list(conjuncts(part)) for part in parts):
            if len(links) > 1 and links[0].op in ("==", ":=") and links[-1].op in MIRRORED:
                last = shown(links[-1])
                remedy = "Leave it out, or give it by itself"
                raise two_readings(word.start, f"{last} is assumed", "it is asserted", remedy)
        subjects = tuple(dict.fromkeys(name for part in parts for name in subjects_of(part)))
        kind = "forall" if has(items, "dots") and word.kind != "if" else word.kind
        return Clause(kind, word.start, subjects, tuple(parts))

    def condition(self, items: Items, start: int) -> Node:
        """An event, in which a comma means "and"."""
        while len(items) == 1 and items[0].items and has(items[0].items, *LOGIC, "(", "\\{", "{"):
            if items[0].kind not in ("(", "[", "\\{", "{"):
                break
            items = items[0].items
        return joined("and", self.parts(items, start, commas=True))

    def parts(self, items: Items, start: int, *, commas: bool) -> list[Node]:
        """Conditions that all hold."""
        signs = [item for item in items if item.kind in ("implies", "iff")]
        if len(signs) > 1 or (signs and has(items, "row")):
            raise Refusal(signs[-1].start, f"a chain of implications is not read. {_ONE_EACH}")
        if signs:
            before, after = split(items, signs[0].kind)
            left = self.condition(trimmed(before), signs[0].start)
            right = joined("and", self.parts(after, signs[0].start, commas=False))
            if signs[0].kind == "implies":
                return [Node("or", Node("not", left), right)]
            return [Node("or", Node("and", left, right), Node("not", Node("or", left, right)))]
        if has(items, "or"):
            ways = [self.parts(way, start, commas=False) for way in split(items, "or")]
            if has(items, "and"):
                raise two_readings(items[0].start, "(A and B) or C", "A and (B or C)")
            return [Node("or", *(joined("and", way) for way in ways))]
        runs = [trimmed(run) for run in split(items, "and")]
        return [part for run in runs for part in self.listed(run, start, commas)]

    def listed(self, items: Items, start: int, commas: bool) -> list[Node]:
        """Comparisons with commas between them, or before them as in a, b > 0."""
        groups: list[list[Item]] = [[]]
        for at, item in enumerate(items):
            if item.kind != ",":
                groups[-1].append(item)
                continue
            rest = split(items[at + 1 :], ",")
            in_number = _is_digit(items, at - 1) and _is_digit(items, at + 1)
            if in_number and not items[at + 1].gap and not has(items, "dots"):
                raise Refusal(item.start, "write a number with a decimal point and no comma")
            if not has(groups[-1], *LOGIC) and not _is_bracketed(groups[-1]):
                if item.gap == WIDE:
                    raise Refusal(item.start, r"a gap or an & splits this term. Write \cdot")
                groups[-1].append(item)
            elif has(groups[-1], "=") and _goes_on_to_dots(groups[-1], rest):
                groups[-1].append(item)
            elif commas:
                groups.append([])
                if item.gap != WIDE:
                    _refuse_shared_ends(item, groups[-2], rest[0])
            else:
                remedy = r"Write \text{for} or \text{and} in its place"
                raise two_readings(item.start, "what follows is assumed", "it is claimed", remedy)
        return [part for group in groups for part in self.chains(group, start)]

    def chains(self, items: Items, start: int) -> list[Node]:
        if has(items[:1], "not") and not has(items[1:2], "not"):
            return [Node("not", joined("and", self.chains(items[1:], items[0].start)))]
        if _is_bracketed(items):
            return [self.condition(items, start)]
        signs = [item for item in items if item.kind in RELATIONS]
        if not signs:
            self.term(items, start)
            raise Refusal(items[-1].start, r"expected a comparison such as \le or >")
        first, *rest = split(items, *RELATIONS)
        lefts = [self.term(part, signs[0].start) for part in split(first, ",")]
        if has(signs, "in", "notin") or (has(rest[0], "dots") and has(rest[0], ",")):
            if len(signs) > 1 or signs[0].kind not in ("in", "notin", "="):
                raise Refusal(signs[-1].start, "a set cannot be part of a chain")
            listing = signs[0].kind == "="
            where = [Item("\\{", signs[0].start, "\\}", tuple(rest[0]))] if listing else rest[0]
            found = [self.member(left, where, signs[0].start) for left in lefts]
            return [Node("not", each) if signs[0].kind == "notin" else each for each in found]
        for a, b in (pair for middle in rest[:-1] for pair in pairwise(middle)):
            if b.gap >= THICK and a.ends_operand and b.starts_operand:
                raise two_readings(b.start, "a product", "two formulas", r"Write \cdot or a comma")
        terms = [self.term(part, sign.start) for sign, part in zip(signs, rest, strict=True)]
        ops = ["==" if sign.kind == "=" else sign.kind for sign in signs]
        return [
            joined("and", [Node(op, *p) for op, p in zip(ops, pairwise([a, *terms]), strict=True)])
            for a in lefts
        ]

    def member(self, element: Node, items: Items, start: int) -> Node:
        if has(items[:1], "letter") and items[0].text.endswith("_bb"):
            return self.number_set(element, items)
        if len(items) != 1 or items[0].kind not in ("(", "[", "\\{"):
            raise Refusal(start, r"the sets read are intervals, lists, [n], \mathbb{R}, Z and N")
        group = items[0]
        parts = split(group.items or (), ",")
        whole = Node("member", element, value="integer")
        if group.kind == "\\{":
            if not any(has(part, "dots") for part in parts):
                return joined("or", [Node("==", element, self.term(p, start)) for p in parts])
            return Node("and", whole, *self.run(element, parts, start))
        if len(parts) == 1 and group.kind + group.text == "[]":
            last = self.term(parts[0], start)
            return Node("and", whole, Node("<=", ONE, element), Node("<=", element, last))
        if len(parts) != 2:
            raise Refusal(group.start, "an interval has two ends")
        low, high = (self.end(part, start) for part in parts)
        sides = [Node("<=" if group.kind == "[" else "<", low, element)]
        sides += [Node("<=" if group.text == "]" else "<", element, high)]
        sides = sides[low == Node("neg", Node("inf")) : 2 - (high.op == "inf")]
        return joined("and", sides or [Node("member", element, value="real")])

    def run(self, element: Node, parts: list[list[Item]], start: int) -> list[Node]:
        """The ends of 1, 2, ..., n."""
        at = next(n for n, part in enumerate(parts) if has(part, "dots"))
        first = [self.term(part, start) for part in parts[:at]]
        steps = (Node("+", b, Node("neg", a)).rational for a, b in pairwise(first))
        if not first or len(parts[at]) > 1 or len(parts) > at + 2 or any(s != 1 for s in steps):
            raise Refusal(start, r"write a range as 1, \dots, n, rising in steps of one")
        last = [self.term(part, start) for part in parts[at + 1 :]]
        low, high = first[0].rational, last[0].rational if last else None
        if high is not None and (low is None or low > high):
            raise Refusal(start, "write this range rising, as comparisons")
        return [Node("<=", first[0], element), *(Node("<=", element, end) for end in last)]

    def number_set(self, element: Node, items: Items) -> Node:
        letter, start = items[0].text[0], items[0].start
        if letter not in _SETS or len(items) not in (1, 3) or not has(items[1:2] or items, *_SET):
            raise Refusal(start, r"this set is not read. Those read are \mathbb{R}, Z and N")
        member = Node("member", element, value=_SETS[letter])
        if len(items) == 1:
            return Node("member", element, value="natural") if letter == "N" else member
        script = items[2].items or ()
        spelling = "".join(each.text or each.kind for each in script)
        if sign := _SIGNS_OF_SETS.get(spelling) or _SIGNS_OF_SETS.get(letter + spelling):
            return Node("and", member, Node(sign, element, ZERO))
        if has(script[:1], *MIRRORED):
            return Node("and", member, Node(script[0].kind, element, self.term(script[1:], start)))
        if spelling == "+":
            name = shown(element)
            remedy = rf"Write \mathbb{{{letter}}}_{{\ge 0}} or \mathbb{{{letter}}}_{{>0}}"
            raise two_readings(start, f"{name} >= 0", f"{name} > 0", remedy)
        if letter != "R" or items[1].kind != "^" or self.term(script, start).op != "name":
            raise Refusal(start, r"this set is not read. Vectors are in \mathbb{R}^d, for any d")
        return Node("member", element, self.term(script, start), value="vector")

    def end(self, items: Items, start: int) -> Node:
        """A term, or an infinite end of a range."""
        kinds = [item.kind for item in items]
        if kinds in (["inf"], ["+", "inf"]):
            return Node("inf")
        return Node("neg", Node("inf")) if kinds == ["-", "inf"] else self.term(items, start)


_SET = ("letter", "^", "_")
_ONE_EACH = "Give each statement by itself"


def subjects_of(part: Node) -> list[Node]:
    """What a range is the range of: the middle of a chain, or else the first symbol."""
    links = list(conjuncts(part))
    if links[0].op in ("member", "or"):
        return [links[0].args[0]] if links[0].op == "member" else subjects_of(links[0].args[0])
    found = [link.args[0] for link in links[1:]] or [*filter(is_symbol, links[0].args)][:1]
    return list(filter(is_symbol, found))


def _end_of_opening(items: Items) -> int:
    """Where the clause that opens a statement ends: at a colon, or else at the last comma."""
    for at, item in enumerate(items[1:], 1):
        if item.kind in (":", "row") or (item.kind in KEYWORDS and _is_short(items[1:at])):
            return at
        if item.kind in KEYWORDS:
            items = trimmed(items[:at])
            break
    commas = [at for at, item in enumerate(items) if item.kind == ","]
    if not commas or not _is_short(items[1 : commas[-1]]):
        raise Refusal(items[0].start, "put a colon between this condition and the formula")
    return commas[-1]


def _is_short(items: Items) -> bool:
    """Whether this has room for one range at most, and so holds no part of the formula."""
    return sum(has(part, *RELATIONS) for part in split(items, ",")) <= 1 and not (
        has(items[:1], "letter") and has(items[1:2], ",") and has(items[3:], "_")
    )


def _unbracketed(items: Items) -> list[Item]:
    """With a last remark such as (for all t) out of its brackets."""
    inner = items[-1].items or () if has(items[-1:], "(") else ()
    return [*items[:-1], *inner] if has(inner[:1], *KEYWORDS) else list(items)


def _is_bracketed(items: Items) -> bool:
    inner = items[0].items or () if len(items) == 1 and has(items, "(", "[", "\\{", "{") else ()
    return has(inner, *LOGIC) or (len(inner) == 1 and _is_bracketed(inner))


def _is_digit(items: Items, at: int) -> bool:
    return 0 <= at < len(items) and items[at].kind == "digit"


def _goes_on_to_dots(so_far: Items, rest: list[list[Item]]) -> bool:
    if has(rest[0], *RELATIONS):
        return False
    return has(so_far, "dots") or any(has(part, "dots") for part in rest)


def _refuse_shared_ends(comma: Item, before: Items, after: Items) -> None:
    """0 < a, b < 1 may bound each of a and b on both sides."""
    left, right = ([i.kind for i in part if i.kind in RELATIONS] for part in (before, after))
    if not (left and right and left[-1] in MIRRORED and left[-1][0] == right[0][0]):
        return
    names = split(before, *RELATIONS)[-1], split(after, *RELATIONS)[0]
    if all(has(n[:1], "letter", "word") and not has(n[1::2], "+", "-", "/") for n in names):
        remedy = "Give each name its own range, with \\text{and} between them"
        raise two_readings(comma.start, "both names lie between the ends", "one bound each", remedy)
