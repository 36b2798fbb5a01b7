"""A structured claim at an instance that the caller gives."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import Any

from driftcheck._precision import precision
from driftcheck.errors import InputError
from driftcheck.proof._instances import confirm, text
from driftcheck.proof._instances.confirmation import Confirmation
from driftcheck.proof._instances.evaluation import Unknown
from driftcheck.proof._statement import Statement

_BITS = 256


def fault_at(statement: Statement, values: Mapping[str, Any]) -> str | None:
    """Why the claim fails at the instance, or None if it holds. The hypotheses are not asked."""
    bare = replace(statement, hypotheses=(), eventually=None)
    with _confirmation(bare, values) as (confirmation, texts):
        if not confirmation.admits():
            raise InputError("a function or a law of the instance is not of its declared kind")
        if confirmation.failure() is None:
            return None
        return getattr(confirm(bare, texts), "reason", None) or "The claim is false there."


def meets_hypotheses(statement: Statement, values: Mapping[str, Any]) -> bool:
    with _confirmation(statement, values) as (confirmation, _):
        return confirmation.admits()


@contextmanager
def _confirmation(
    statement: Statement, values: Mapping[str, Any]
) -> Iterator[tuple[Confirmation, dict[str, str]]]:
    given = {name.partition("[")[0].strip() for key in values for name in key.split(",")}
    drawn = {name for name, law in statement.random.items() if law}
    if missing := sorted(statement.names - given - drawn):
        raise InputError(f"the point has no value for {', '.join(missing)}")
    try:
        texts = {
            name: _text(statement, name, value)
            for name, value in values.items()
            if name in statement.names or not name.isidentifier()
        }
        with precision(_BITS):
            instance = text.read(statement, texts)
            vectors = (entry for entry in instance.values.values() if isinstance(entry, tuple))
            if len(set(map(len, vectors))) > 1:
                raise InputError("the vectors differ in dimension")
            yield Confirmation(statement, instance, lambda: None), texts
    except Unknown:
        raise InputError("the claim cannot be settled at this instance") from None
    except (ValueError, LookupError, TypeError, OverflowError) as error:
        raise InputError(f"the values are not an instance of this claim: {error}") from None


def _text(statement: Statement, name: str, value: Any) -> str:
    """A value as a counterexample prints it."""

    def entry(each: Any) -> str:
        if isinstance(each, Iterable) != (name in statement.vectors):
            raise ValueError(
                f"{name} must hold {'vectors' if name in statement.vectors else 'numbers'}"
            )
        return f"({', '.join(map(_number, each))})" if name in statement.vectors else _number(each)

    if isinstance(value, str):
        return value
    if name not in statement.sequences:
        return entry(value)
    elements = value.items() if isinstance(value, Mapping) else enumerate(value)
    return "; ".join(f"from index {index}: {entry(each)}" for index, each in elements)


def _number(value: Any) -> str:
    return str(Fraction(value.item() if hasattr(value, "item") else value))
