"""Users' states, of any shape, as rows of floats and back."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass
from numbers import Integral, Real
from typing import Any, Protocol

import numpy as np

from driftcheck.drift._model.process import Floats
from driftcheck.errors import InputError

MAX_STATE_SIZE = 1_000_000
MAX_NESTING = 10
_FLOATABLE = (float, np.integer)


class WrongShape(Exception):
    """A state is not built like the start."""


class Packing(Protocol):
    shape: tuple[int, ...]

    def pack(self, state: Any) -> Any:
        """The state as a float or an array of `shape`."""

    def unpack(self, row: Any) -> Any:
        """A fresh state, which the user's step may change."""


def packing_for(state: Any, depth: int = 0) -> Packing:
    """The packing of states that are built like this one."""
    if depth > MAX_NESTING:
        raise InputError(f"the start is nested more than {MAX_NESTING} deep")
    packing: Packing
    if isinstance(state, Real | np.bool_):
        return Number(isinstance(state, Integral | np.bool_))
    if isinstance(state, tuple | Mapping) or is_dataclass(state) or _is_ragged(state):
        packing = _Record(state, depth)
    else:
        packing = _Array(state)
    if not 0 < np.prod(packing.shape) <= MAX_STATE_SIZE:
        raise InputError(f"a state must hold from 1 to {MAX_STATE_SIZE:,} numbers")
    return packing


def unpack_all(packing: Packing, rows: Floats) -> Iterable[Any]:
    """`unpack` of each row, at a fraction of the cost."""
    if isinstance(packing, _Array) and packing.shape:
        together = packing.unpack(rows)
        if together.dtype == packing.unpack(np.zeros(1)).dtype:
            return together
    if isinstance(packing, Number | _Record):
        return packing.unpack_all(rows)
    return map(packing.unpack, rows)


def _is_ragged(state: Any) -> bool:
    try:
        return isinstance(state, list) and np.asarray(state).dtype == object
    except ValueError:
        return True


def as_numbers(value: Any) -> Floats:
    """`value` as an array of real numbers. None and text do not count, though numpy takes them."""
    try:
        array = np.asarray(value)
        if array.dtype == object and all(isinstance(each, Real) for each in array.flat):
            array = array.astype(np.float64)
    except (ValueError, OverflowError):
        raise WrongShape from None
    if array.dtype.kind not in "biuf":
        raise WrongShape
    return array.astype(np.float64, copy=False)


class Number:
    """One number. Whole ones go back as ints if the start was one, so that they can index."""

    shape: tuple[int, ...] = ()

    def __init__(self, whole: bool) -> None:
        self.whole = whole

    def pack(self, state: Any) -> float:
        if isinstance(state, _FLOATABLE) or (type(state) is int and abs(state) < 2**63):
            return float(state)
        array = as_numbers(state)
        if array.size != 1:
            raise WrongShape
        return array.item()

    def unpack(self, row: Any) -> float:
        value = float(row)
        return int(value) if self.whole and value.is_integer() and abs(value) < 2**53 else value

    def unpack_all(self, rows: Floats) -> list[Any]:
        if not self.whole:
            return rows.tolist()
        whole = (rows == np.rint(rows)) & (np.abs(rows) < 2**53)
        numbers = rows.astype(object)
        numbers[whole] = rows[whole].astype(np.int64)
        return numbers.tolist()


class _Array:
    def __init__(self, state: Any) -> None:
        try:
            self.shape = as_numbers(state).shape
        except WrongShape:
            raise InputError(
                "a state must be a real number, an array of them, or a tuple, dict or dataclass "
                f"of those; got {type(state).__name__}"
            ) from None
        # A list becomes a float array: in one of ints, x[0] += 0.5 would be lost.
        self._type = state.dtype if isinstance(state, np.ndarray) else np.dtype(np.float64)

    def pack(self, state: Any) -> Floats:
        array = as_numbers(state)
        if array.shape != self.shape:
            raise WrongShape
        return array

    def unpack(self, row: Any) -> Any:
        if self._type.kind in "biu":
            with np.errstate(invalid="ignore"):
                narrow = row.astype(self._type)
            if (narrow == row).all():
                return narrow
        return np.array(row)


class _Record:
    """A tuple, list, dict or dataclass of smaller states, laid end to end."""

    def __init__(self, state: Any, depth: int) -> None:
        self._type, self._is_dataclass = type(state), is_dataclass(state)
        self._is_named = hasattr(state, "_fields")
        self._keys = list(state) if isinstance(state, Mapping) else None
        if is_dataclass(state):
            self._keys = [each.name for each in fields(state)]
        self._parts = [packing_for(part, depth + 1) for part in self._split(state)]
        ends = np.cumsum([0, *(int(np.prod(part.shape)) for part in self._parts)]).tolist()
        self._places = [slice(ends[i], ends[i + 1]) for i in range(len(self._parts))]
        self.shape: tuple[int, ...] = (ends[-1],)
        self._is_flat = not any(part.shape for part in self._parts)

    def _split(self, state: Any) -> list[Any]:
        try:
            if self._keys is None:
                return list(state)
            if is_dataclass(state):
                return [getattr(state, key) for key in self._keys]
            if len(state) == len(self._keys):
                return [state[key] for key in self._keys]
        except (TypeError, LookupError, AttributeError):
            pass
        raise WrongShape

    def pack(self, state: Any) -> Floats:
        values = self._split(state)
        if len(values) != len(self._parts):
            raise WrongShape
        if self._is_flat:
            return np.array([p.pack(value) for p, value in zip(self._parts, values, strict=True)])
        row = np.empty(self.shape)
        for part, place, value in zip(self._parts, self._places, values, strict=True):
            row[place] = part.pack(value).ravel() if part.shape else part.pack(value)
        return row

    def unpack(self, row: Any) -> Any:
        return next(iter(self.unpack_all(row[np.newaxis])))

    def unpack_all(self, rows: Floats) -> Iterable[Any]:
        columns = [
            unpack_all(part, rows[:, place].reshape(len(rows), *part.shape))
            for part, place in zip(self._parts, self._places, strict=True)
        ]
        states = zip(*columns, strict=True)
        return states if self._type is tuple else map(self._build, states)

    def _build(self, values: tuple[Any, ...]) -> Any:
        if self._keys is None:
            return self._type(*values) if self._is_named else self._type(values)
        named = dict(zip(self._keys, values, strict=True))
        return self._type(**named) if self._is_dataclass else named
