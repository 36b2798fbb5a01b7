"""A process whose step is the user's own Python function."""

from __future__ import annotations

import math
import reprlib
import threading
from collections.abc import Callable
from itertools import repeat
from typing import Any

import numpy as np

from driftcheck._parallel import stream
from driftcheck.drift._model.process import OVERFLOWING, Floats, Process, States, StepError, Steps
from driftcheck.drift._processes.python.packing import (
    Number,
    WrongShape,
    as_numbers,
    packing_for,
    unpack_all,
)
from driftcheck.drift._processes.python.user_code import (
    explain,
    required_parameters,
    with_standard_signature,
)
from driftcheck.errors import InputError

_TRIAL_RUNS, _TRIAL_STEPS = 7, 30
_PLAIN_NUMBERS = {float, int, np.float64, np.int64}
_brief = reprlib.Repr()
_brief.maxother = 120


def python_process(
    step: Callable[..., Any],
    start: Any,
    potential: Callable[[Any], Any] | None = None,
    *,
    vectorized: bool | None = None,
    name: str | None = None,
) -> Process:
    """A process from a Python function.

    Parameters
    ----------
    step
        `step(state, rng)` or `step(state, k, rng)` returns the next state. It must take all its
        randomness from `rng`, a `numpy.random.Generator`, and keep nothing between calls. It may
        change its argument.
    start
        The state at k = 0, or a function `start(rng)` that draws one. A state is a number, an
        array, or a tuple, dict or dataclass of those.
    potential
        `potential(state)` returns Y. It may be left out when the state is one number.
    vectorized
        Whether `step` and `potential` take an array with one state a row, which is far faster.
        By default they are taken to, only if `step` fails on one state and works on many.
    name
        What reports call it. By default, the name of `step`.

    Examples
    --------
    >>> def step(y, rng):
    ...     return max(y + rng.normal(-0.5, 1), 0)
    >>> python_process(step, start=0).scalar
    True
    """
    if not callable(step):
        raise InputError(f"step must be a function; got {_brief.repr(step)}")
    if potential is not None and not callable(potential):
        raise InputError(f"potential must be a function; got {_brief.repr(potential)}")
    if start is None:
        raise InputError("a step function needs a start: the state at k = 0 (--start)")
    name = name or getattr(step, "__name__", "process").strip("<>")
    if vectorized is not None:
        return (_Together if vectorized else _OneByOne)(step, start, potential, name)
    try:
        return _OneByOne(step, start, potential, name)
    except StepError as error:
        try:
            if error.__cause__ is not None and (batch := _Together(step, start, potential, name)):
                batch.step(batch.start(2, rng := stream(0, "trial")), 0, rng)
                return batch
        except InputError:
            pass
        raise error from error.__cause__


class PythonProcess(Process):
    def __init__(
        self,
        step: Callable[..., Any],
        start: Any,
        potential: Callable[[Any], Any] | None,
        name: str,
    ) -> None:
        self.name, self._start, self._potential = name, start, potential
        self._written_step = step
        self._step, self.depends_on_k = with_standard_signature(step)
        # Users' functions may share a scratch buffer, and the checks call from several threads.
        self._lock = threading.RLock()
        rng = stream(0, "trial")
        self._example = self._draw_start(rng)
        self._packing = packing_for(self._example)
        self._size = math.prod(self._packing.shape)
        self.scalar = potential is None and not self._packing.shape
        if potential is None and self._size != 1:
            raise InputError(
                f"the state holds {self._size} numbers, so it needs a potential: a function "
                "that gives Y for a state"
            )
        self._try_out(rng)

    def _try_out(self, rng: np.random.Generator) -> None:
        """Fail early if the first step does, and see whether Y looks whole."""
        states = self.start(_TRIAL_RUNS, rng)
        seen = [self.potential(states)]
        try:
            for k in range(_TRIAL_STEPS):
                states = self.step(states, k, rng)
                seen.append(self.potential(states))
        except StepError:
            if len(seen) == 1:
                raise  # a later step may be past the level or the horizon, and never needed
        if len(np.unique(seen)) > 2 and np.array_equal(seen, np.rint(seen)):
            self.lattice = 1.0
        first, second = (self.step(self.start(20, (g := stream(0, "twice"))), 0, g) for _ in "ab")
        if not np.array_equal(first, second):
            raise InputError(
                f"{self.name} gave two results for the same state and the same rng. Draw every "
                "random number from rng, and keep everything that changes in the state."
            )

    def _draw_start(self, rng: np.random.Generator) -> Any:
        if not callable(self._start):
            return self._start
        try:
            return self._start(rng) if required_parameters(self._start) else self._start()
        except Exception as error:
            raise InputError(f"start raised {explain(error)}") from error

    def restarted(self, start: Any) -> Process:
        return type(self)(self._written_step, start, self._potential, self.name)

    def start(self, runs: int, rng: np.random.Generator) -> States:
        states = np.empty((runs, *self._packing.shape))
        try:
            if callable(self._start):
                for run in range(runs):
                    states[run] = self._packing.pack(self._draw_start(rng))
            else:
                states[:] = self._packing.pack(self._start)
        except WrongShape:
            raise InputError("start must give states of one shape") from None
        if not np.isfinite(states).all():
            raise InputError("the start holds a number that is NaN or infinite")
        return states

    def describe(self, state: States) -> str:
        if self.scalar:
            return super().describe(state)
        with np.printoptions(precision=6, threshold=12):
            return "state " + " ".join(_brief.repr(self._packing.unpack(state)).split())

    def step(self, states: States, k: int, rng: np.random.Generator) -> States:
        return self._checked_step(states, k, rng)

    def _checked_step(self, states: States, k: Any, rng: np.random.Generator) -> States:
        if not len(states):
            return states.copy()
        if not np.isfinite(states).all():
            rows, after = np.flatnonzero(np.isfinite(self._sizes(states))), states.copy()
            after[rows] = self._checked_step(states[rows], k[rows] if np.ndim(k) else k, rng)
            return after
        with self._lock, np.errstate(all="ignore"):
            after = self._take_step(states, k, rng)
        if not np.isfinite(after).all():
            for row in np.flatnonzero(~np.isfinite(self._sizes(after))):
                if np.abs(states[row]).max() < OVERFLOWING:
                    what = "NaN" if np.isnan(after[row]).any() else "an infinite value"
                    raise self._failure(f"step returned {what}", states[row], _at(k, row))
            after[np.isnan(after)] = np.inf
        return after

    def potential(self, states: States) -> Floats:
        if self._potential is None or not len(states):
            return states.reshape(len(states))
        if not np.isfinite(states).all():
            rows, y = np.isfinite(self._sizes(states)), np.full(len(states), np.inf)
            y[rows] = self.potential(states[rows])
            return y
        with self._lock, np.errstate(all="ignore"):
            y = self._measure(self._potential, states)
        for row in np.flatnonzero(~np.isfinite(y)):
            if np.abs(states[row]).max() < OVERFLOWING and y[row] != np.inf:
                what = "NaN" if np.isnan(y[row]) else y[row]
                raise self._failure(f"potential returned {what}", states[row])
            y[row] = -np.inf if y[row] < 0 else np.inf
        return y

    def _take_step(self, states: States, k: Any, rng: np.random.Generator) -> States:
        raise NotImplementedError

    def _measure(self, potential: Callable[[Any], Any], states: States) -> Floats:
        raise NotImplementedError

    @staticmethod
    def _sizes(states: States) -> Floats:
        return np.abs(states).reshape(len(states), -1).max(axis=1)

    def _failure(self, what: str, state: States, k: int | None = None) -> StepError:
        when = "" if k is None else f", step k = {k}"
        return StepError(f"{self.name}: {what} at {self.describe(state)}{when}")


class _OneByOne(PythonProcess):
    @property
    def step_cost(self) -> float:  # type: ignore[override]
        return 1300.0 if self.scalar else 4000.0 + 20.0 * self._size

    def advance(
        self, states: States, k: Steps, until: int, level: float, rng: np.random.Generator
    ) -> tuple[States, Steps]:
        states, k = states.copy(), k.copy()
        rows = np.flatnonzero((self.potential(states) < level) & (k < until))
        while len(rows):
            states[rows] = after = self._checked_step(states[rows], k[rows], rng)
            k[rows] += 1
            rows = rows[(self.potential(after) < level) & (k[rows] < until)]
        return states, k

    def _take_step(self, states: States, k: Any, rng: np.random.Generator) -> States:
        step, packing = self._step, self._packing
        indices = k.tolist() if np.ndim(k) else repeat(k)
        results: list[Any] = []
        try:
            if isinstance(packing, Number):
                calls = step(packing.unpack_all(states), indices, repeat(rng))
                results.extend(calls)
                if set(map(type, results)) <= _PLAIN_NUMBERS:
                    return np.array(results, dtype=np.float64)
            else:
                # Packed at once, since the step may return the same buffer each time.
                after = np.empty_like(states)
                for state in step(unpack_all(packing, states), indices, repeat(rng)):
                    results.append(state)
                    after[len(results) - 1] = packing.pack(state)
                return after
        except WrongShape:
            raise self._misshapen(results[-1], states, k, len(results) - 1) from None
        except Exception as error:
            row = min(len(results), len(states) - 1)
            raise self._failure(
                f"step raised {explain(error)}", states[row], _at(k, row)
            ) from error
        for row, state in enumerate(results):
            try:
                results[row] = packing.pack(state)
            except WrongShape:
                raise self._misshapen(state, states, k, row) from None
        return np.array(results)

    def _misshapen(self, result: Any, states: States, k: Any, row: int) -> StepError:
        what = f"step returned {_kind(result)}, where the start is {_kind(self._example)},"
        return self._failure(what, states[row], _at(k, row))

    def _measure(self, potential: Callable[[Any], Any], states: States) -> Floats:
        y, number = np.empty(len(states)), Number(whole=False)
        unpacked = unpack_all(self._packing, states)
        for row, given in enumerate(unpacked):
            try:
                y[row] = number.pack(value := potential(given))
            except WrongShape:
                what = f"potential returned {_kind(value)}, not one number,"
                raise self._failure(what, states[row]) from None
            except Exception as error:
                if not isinstance(error, OverflowError):
                    what = f"potential raised {explain(error)}"
                    raise self._failure(what, states[row]) from error
                y[row] = np.inf
        return y


class _Together(PythonProcess):
    @property
    def step_cost(self) -> float:  # type: ignore[override]
        return 30.0 + 30.0 * self._size

    def _try_out(self, rng: np.random.Generator) -> None:
        if isinstance(self._example, tuple | dict):
            raise InputError("a vectorized step needs a start that is a number or an array")
        super()._try_out(rng)
        # One draw for the whole batch would make the runs copies of each other.
        batches = [self.step(self.start(1, rng).repeat(64, axis=0), 0, rng) for _ in range(8)]
        copies = all((batch == batch[0]).all() for batch in batches)
        if copies and not callable(self._start) and not np.all(np.array(batches) == batches[0]):
            raise InputError(
                f"{self.name} gives every row the same noise. A vectorized step must draw one "
                "value a row, as in rng.normal(size=len(y))."
            )

    def _given(self, states: States) -> Any:
        whole = np.asarray(self._example).dtype.kind in "biu" and not isinstance(
            self._example, list
        )
        if whole and np.abs(states).max() < 2**53 and np.array_equal(states, np.rint(states)):
            return states.astype(np.asarray(self._example).dtype)
        return states.copy()

    def _take_step(self, states: States, k: Any, rng: np.random.Generator) -> States:
        def step(batch: Any) -> Any:
            return next(self._step([batch], [k], [rng]))

        return self._call("step", step, states, states.shape, k)

    def _measure(self, potential: Callable[[Any], Any], states: States) -> Floats:
        return self._call("potential", potential, states, states.shape[:1], None)

    def _call(
        self,
        role: str,
        function: Callable[[Any], Any],
        states: States,
        shape: tuple[int, ...],
        k: int | None,
    ) -> Floats:
        try:
            result = function(self._given(states))
        except Exception as error:
            culprit = self._culprit(function, states)
            raise self._failure(f"{role} raised {explain(error)}", culprit, k) from error
        try:
            if (values := as_numbers(result)).shape == shape:
                return values.copy()
        except WrongShape:
            pass
        what = f"{role} returned {_kind(result)}, not an array of shape {shape},"
        raise self._failure(what, states[0], k)

    def _culprit(self, function: Callable[[Any], Any], states: States) -> States:
        """A state of the batch on which `function` fails, found by halving."""
        while len(states) > 1:
            half = len(states) // 2
            try:
                function(self._given(states[:half]))
            except Exception:
                states = states[:half]
            else:
                states = states[half:]
        return states[0]


def _at(k: Any, row: Any) -> int:
    return int(k[row] if np.ndim(k) else k)


def _kind(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return f"an array of shape {value.shape}"
    return "None (is a return missing?)" if value is None else " ".join(_brief.repr(value).split())
