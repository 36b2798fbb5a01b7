"""What the checks need from a process. Users never subclass this; formulas, Python step
functions and compiled simulators are each wrapped in one."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

States = NDArray[np.float64]  # one state a row: shape (runs, *state_shape)
Floats = NDArray[np.float64]
Steps = NDArray[np.int64]


class Process(ABC):
    """A Markov process with a potential Y = V(state), which can be restarted from any state."""

    name: str = "process"
    depends_on_k: bool = False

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
