"""The one error that bad input raises, and the checks that most commands share."""

from __future__ import annotations

import math
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the cause and the place; the command line exits with 2."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or all of them."""
    by_lower = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), by_lower, n=1)
    if nearest:
        return f"Did you mean {by_lower[nearest[0]]!r}?"
    return f"Choose from: {', '.join(by_lower.values())}."


def require_choice(name: str, value: Any, known: Iterable[str]) -> str:
    """`value` in the spelling of `known`, whatever its letter case."""
    choices = list(known)
    for choice in choices:
        if str(value).lower() == choice.lower():
            return choice
    raise InputError(f"unknown {name} {value!r}. {suggestion(str(value), choices)}")


def require_real(
    name: str,
    value: Any,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    ends: str = "()",
) -> float:
    """`value` as a finite float between `low` and `high`; `ends` is "()", "[)", "(]" or "[]"."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    above = number >= low if ends[0] == "[" else number > low
    below = number <= high if ends[1] == "]" else number < high
    if not (above and below and math.isfinite(number)):
        interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
        raise InputError(f"{name} must be a finite number in {interval}; got {value!r}")
    return number


def require_integer(name: str, value: Any, low: int, high: int) -> int:
    """`value` as an int from `low` to `high`. Whole floats and text such as "1e6" count."""
    try:
        number = value if isinstance(value, int) else float(value)
        valid = not isinstance(value, bool) and number == int(number) and low <= number <= high
    except (TypeError, ValueError, OverflowError):
        valid = False
    if not valid:
        raise InputError(f"{name} must be an integer from {low:,} to {high:,}; got {value!r}")
    return int(number)
