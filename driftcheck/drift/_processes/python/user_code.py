"""Calling users' functions however they are written, and explaining their exceptions."""

from __future__ import annotations

import inspect
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from driftcheck.errors import InputError

_GENERATOR_NAMES = ("rng", "gen", "generator", "random", "random_state", "rs", "prng")
_INDEX_NAMES = ("k", "t", "n", "i", "step", "time", "iteration")


def explain(error: BaseException) -> str:
    """An exception from users' code, with the first line of theirs that it passed through."""
    package = Path(__file__).parents[3]
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not Path(frame.filename).is_relative_to(package) or "verification" in frame.filename
        if not frame.filename.startswith("<frozen")
    ]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {str(error)[:300]}{place}"


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]


def required_parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    return [each for each in _parameters(function) if each.default is each.empty]


def with_standard_signature(step: Callable[..., Any]) -> tuple[Callable[..., Any], bool]:
    """`step` mapped over (states, indices, generators), and whether it takes the index."""
    parameters = [
        each
        for each in _parameters(step)
        if each.default is each.empty or each.name == "rng" or (each.name, each.default) == ("k", 0)
    ]
    names = [each.name for each in parameters]
    if len(names) not in (2, 3) or (len(names) == 2 and names[1] in _INDEX_NAMES):
        raise InputError(
            f"write the step as step(state, rng) or step(state, k, rng), and draw every random "
            f"number from rng; this one takes ({', '.join(names)})"
        )
    generator = next((name for name in names if name in _GENERATOR_NAMES), names[-1])
    others = [name for name in names if name != generator]
    if len(others) == 2 and others[0] in ("k", "t") and others[1] not in _INDEX_NAMES:
        others.reverse()
    roles = [2 if name == generator else others.index(name) for name in names]
    positional = [each for each in _parameters(step) if each.kind != each.KEYWORD_ONLY]

    def by_name(*values: Any) -> Any:
        return step(**dict(zip(names, values, strict=True)))

    call = step if positional[: len(names)] == parameters else by_name
    return lambda *columns: map(call, *(columns[role] for role in roles)), len(names) == 3
