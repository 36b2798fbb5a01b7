"""Matching brackets, and the bars that do not say whether they open or close."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from driftcheck.formula._latex.layout import Item
from driftcheck.formula._latex.tokens import Refusal, too_deep
from driftcheck.formula._parser import MAX_NESTING

_MAX_STEPS = 50_000
_CLOSERS = {
    "(": (")", "]"), "[": ("]", ")"), "\\{": ("\\}",), "⟨": ("⟩",), "⌊": ("⌋",), "⌈": ("⌉",),
    "|": ("|",), "‖": ("‖",), "cases": ("end",),
}  # fmt: skip
_CLOSING = frozenset(each for closers in _CLOSERS.values() for each in closers)
_BARS = ("|", "‖")
_OPEN, _CLOSE, _GIVEN = "\\left", "\\right", "given"


def nested(items: Sequence[Item], depth: int = 0) -> list[Item]:
    """The items with each pair of brackets made one group."""
    levels: list[list[Item]] = [[]]
    openers: list[Item] = []
    for item in items:
        if depth + len(openers) > 2 * MAX_NESTING:
            raise too_deep(item.start)
        if item.items is not None:
            inner = nested(item.items, depth + len(openers) + 1)
            levels[-1].append(replace(item, items=tuple(inner)))
        elif item.kind in _BARS and item.text not in (_OPEN, _CLOSE):
            levels[-1].append(item)
        elif item.kind in _CLOSERS and (item.kind not in _BARS or item.text == _OPEN):
            openers.append(item)
            levels.append([])
        elif item.kind in _CLOSING:
            if not openers or item.kind not in _CLOSERS[openers[-1].kind]:
                raise Refusal(item.start, "this bracket closes none of its kind")
            inner = _with_bars(levels.pop())
            levels[-1].append(replace(openers.pop(), text=item.kind, items=tuple(inner)))
        elif item.kind == "row" and openers and openers[-1].kind != "cases":
            continue
        else:
            levels[-1].append(item)
    if openers:
        raise Refusal(openers[-1].start, "this bracket is not closed")
    return _with_bars(levels[0])


def _is_bar(item: Item) -> bool:
    return item.kind in _BARS and item.items is None


def _with_bars(items: list[Item]) -> list[Item]:
    first = next(filter(_is_bar, items), None)
    if first is None:
        return items
    for lenient in (False, True):
        ways = list(islice(_matchings(items, lenient), 2))
        doubled = _doubled(items) if len(ways) == 2 else items
        if doubled != items and (others := list(islice(_matchings(doubled, lenient), 2))):
            items, ways = doubled, others
        if not ways:
            continue
        # Of ‖x‖ a ‖y‖, only the flat reading takes norms of vectors. It is the first one found.
        differing = (items[at] for at in ways[0] if ways[0][at] != ways[-1][at])
        if doubtful := next((bar for bar in differing if bar.kind == "|"), None):
            raise Refusal(
                doubtful.start,
                "these bars have two readings, as |a|b|c| is abs(a)*b*abs(c) or abs(a*abs(b)*c). "
                r"Write \lvert and \rvert",
            )
        return _grouped(items, ways[0])
    raise Refusal(first.start, r"these bars do not pair up. Write \lvert and \rvert")


def _doubled(items: list[Item]) -> list[Item]:
    """With || as one bar of a norm."""
    found: list[Item] = []
    for item in items:
        if found and _is_bar(item) and _is_bar(found[-1]) and item.kind == found[-1].kind == "|":
            found[-1] = replace(found[-1], kind="‖")
        else:
            found.append(item)
    return found


def _matchings(items: list[Item], lenient: bool) -> Iterator[dict[int, str]]:
    """Each way to give the bars their roles. Only `lenient` lets 2|-x| open before its sign."""
    places = [at for at, item in enumerate(items) if _is_bar(item)]
    waiting: list[tuple[tuple[str, ...], tuple[Item, ...]]] = [((), ())]
    for _ in range(_MAX_STEPS):
        if not waiting:
            return
        roles, unclosed = waiting.pop()
        left = len(places) - len(roles)
        if len(unclosed) > min(left, MAX_NESTING):
            continue
        if not left:
            yield dict(zip(places, roles, strict=True))
            continue
        at = places[len(roles)]
        bar, following = items[at], items[at + 1 : at + 2]
        after_operand = at > 0 and (
            roles[-1] == _CLOSE if _is_bar(items[at - 1]) else items[at - 1].ends_operand
        )
        before_operand = any(each.starts_operand or _is_bar(each) for each in following)
        before_sign = any(each.kind in ("-", "+") for each in following)
        if before_operand or (before_sign and (lenient or not after_operand)):
            waiting.append(((*roles, _OPEN), (*unclosed, bar)))
        if (
            after_operand
            and unclosed
            and (unclosed[-1].kind, unclosed[-1].text) == (bar.kind, bar.text)
        ):
            waiting.append(((*roles, _CLOSE), unclosed[:-1]))
        if after_operand and before_operand and left == 1 and not unclosed and bar.kind == "|":
            waiting.append(((*roles, _GIVEN), ()))
    raise Refusal(items[places[0]].start, r"there are too many bars. Write \lvert and \rvert")


def _grouped(items: list[Item], roles: dict[int, str]) -> list[Item]:
    levels: list[list[Item]] = [[]]
    for at, item in enumerate(items):
        role = roles.get(at)
        if role == _CLOSE:
            inner = tuple(levels.pop())
            levels[-1][-1] = replace(levels[-1][-1], text=item.kind, items=inner)
        else:
            levels[-1].append(replace(item, kind="mid") if role == _GIVEN else item)
            levels += [[]] * (role == _OPEN)
    return levels[0]


def split(items: Sequence[Item], *kinds: str) -> list[list[Item]]:
    """The runs between the items of these kinds."""
    runs: list[list[Item]] = [[]]
    for item in items:
        if item.kind in kinds:
            runs.append([])
        else:
            runs[-1].append(item)
    return runs


def has(items: Sequence[Item], *kinds: str) -> bool:
    return any(item.kind in kinds for item in items)
