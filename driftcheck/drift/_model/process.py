"""What the checks need from a process. Users never subclass this; formulas, Python step
functions and compiled simulators are each wrapped in one."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from driftcheck.errors import InputError

States = NDArray[np.float64]  # one state a row: shape (runs, *state_shape)
Floats = NDArray[np.float64]
Steps = NDArray[np.int64]

# A run that turns infinite from beyond this size has overflowed, and stays where it is. From
# anywhere else, an infinite value is a mistake in the step.
OVERFLOWING = 1e100


class StepError(InputError):
    """A step failed. The message names the state and the index at which it did."""


class Process(ABC):
    """A Markov process with a potential Y = V(state), which can be restarted from any state."""

    name: str = "process"
    depends_on_k: bool = False
    scalar: bool = False  # whether the state is Y itself
    lattice: float | None = None  # Y is a multiple of this
    floor: float = -math.inf  # sure limits of Y
    ceiling: float = math.inf
    # Rough nanoseconds a step. Budgets use it in place of a clock, so that results repeat.
    step_cost: float = 100.0

    @property
    def step_budget(self) -> int:
        """How many steps are about ten seconds of work."""
        return int(min(8e9 / self.step_cost, 5e7))

    @abstractmethod
    def start(self, runs: int, rng: np.random.Generator) -> States:
        """The states at k = 0."""

    @abstractmethod
    def potential(self, states: States) -> Floats:
        """Y of each state."""

    @abstractmethod
    def step(self, states: States, k: int, rng: np.random.Generator) -> States:
        """One independent step from each state, taken at index k. `states` is left as it was."""

    def advance(
        self, states: States, k: Steps, until: int, level: float, rng: np.random.Generator
    ) -> tuple[States, Steps]:
        """Run each state from its own index until Y >= level or the index is `until`.

        Returns the states and the indices at which they stopped. Compiled processes override it.
        """
        states, k = states.copy(), k.copy()
        running = (self.potential(states) < level) & (k < until)
        while running.any():
            index = int(k[running].min())
            rows = np.flatnonzero(running & (k == index))
            states[rows] = self.step(states[rows], index, rng)
            k[rows] += 1
            running[rows] = (self.potential(states[rows]) < level) & (index + 1 < until)
        return states, k

    def increments(self, state: States, k: int, draws: int, rng: np.random.Generator) -> Floats:
        """Independent draws of Y_{k+1} - Y_k from one state."""
        states = np.repeat(state[np.newaxis], draws, axis=0)
        return self.potential(self.step(states, k, rng)) - self.potential(states[:1])

    def states_at(self, y: float, rng: np.random.Generator) -> States | None:
        """States with potential y that are worth probing; None if only visited ones are known."""
        return None

    def increment_range(self, state: States, k: int) -> tuple[float, float] | None:
        """Sure limits on Y_{k+1} - Y_k from this state, if the process knows any."""
        return None

    def log_mgf(self, state: States, k: int, eta: float) -> tuple[float, float] | None:
        """log E exp(eta (Y_{k+1} - Y_k)) and its error, by quadrature, if the process can."""
        return None

    def restarted(self, start: Any) -> Process:
        """The same process from another start."""
        raise InputError(f"the start of {self.name} cannot be changed")

    def reduced(self, b: float) -> tuple[Process, float] | None:
        """A formula process and a level whose hitting time has the same law as tau_b here."""
        return None

    def describe(self, state: States) -> str:
        """One state, for a message."""
        if np.ndim(state) == 0:
            return f"y = {float(state):.12g}"
        return np.array2string(np.asarray(state), precision=6, threshold=12, separator=", ")
