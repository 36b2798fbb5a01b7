"""SGD-exp's scaled squared error, as a process that `driftcheck.drift` can check."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.random import Generator

from driftcheck.drift import Process, formula_process
from driftcheck.sgdexp import _quadrature
from driftcheck.sgdexp._kernels import LONGEST_SIGNAL, Floats, Steps
from driftcheck.sgdexp._setting import Setting
from driftcheck.sgdexp._simulation import Engine

_LATE = 1e6  # a signal this many times the error stands for the end of a run
_PADDING = 1 + 1e-12


def error_process(setting: Setting) -> Process:
    """The process Y_k = |lam^k (x - x_k) / G|^2 of SGD-exp, for `driftcheck.drift.check`.

    Parameters
    ----------
    setting
        The method and its stream.

    Returns
    -------
    Process
        Compiled, with sure limits on its increments. Its conditional MGFs come by quadrature on
        the sphere, and as finite sums for other laws where those are short.
    """
    return _ErrorProcess(setting)


class _ErrorProcess(Process):
    floor = 0.0

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.name = (
            f"SGD-exp ({setting.model}, {setting.measurements}, {setting.corruption}, "
            f"d = {setting.d}, p = {setting.p:g})"
        )
        self._engine = Engine(setting)
        self.step_cost = self._engine.step_cost

    @property
    def step_budget(self) -> int:
        return int(1e10 / self.step_cost)

    def start(self, runs: int, rng: Generator) -> Floats:
        return self._engine.start(runs)

    def potential(self, states: Floats) -> Floats:
        return states[:, 0].copy()

    def step(self, states: Floats, k: int, rng: Generator) -> Floats:
        return self.advance(states, np.zeros(len(states), np.int64), 1, math.inf, rng)[0]

    def advance(
        self, states: Floats, k: Steps, until: int, level: float, rng: Generator
    ) -> tuple[Floats, Steps]:
        states, k = np.array(states, float, order="C"), np.array(k, np.int64)
        self._engine.advance(states, k, np.array([until], np.int64), np.array([level], float), rng)
        return states, k

    def increments(self, state: Floats, k: int, draws: int, rng: Generator) -> Floats:
        return self._engine.increments(np.array(state, float), draws, rng)

    def states_at(self, y: float, rng: Generator) -> Floats:
        """The directions of u in which the law or the corruption helps least, and x_k = 0."""
        setting = self.setting
        if y < 0:
            return self._engine.start(0)
        norm = math.sqrt(y)
        errors = norm * self._probed_directions()
        # Late in a run the signal dwarfs the error, and a corrupted response does the most harm.
        late = _LATE * max(norm, setting.norm) / min(setting.noise or 1, 1)
        lengths = np.full(len(errors), min(late, LONGEST_SIGNAL))
        # With sign(0) = 0 a ReLU iterate can rest at 0 while Y grows; otherwise it leaves at once.
        rests = setting.sign_zero == 0 and norm >= setting.norm
        if setting.model == "relu" and (rests or norm == setting.norm):
            errors = np.vstack([errors, norm * self._engine.direction])
            lengths = np.append(lengths, norm)
        return self._engine.states(y, lengths, errors)

    def increment_range(self, state: Floats, k: int) -> tuple[float, float]:
        setting, y, sizes = self.setting, float(state[0]), np.abs(state[2:])
        if setting.measurements == "sphere":
            reach = math.sqrt(y)
        elif setting.measurements == "rademacher":
            reach = float(sizes.sum()) / math.sqrt(setting.d)
        else:
            reach = float(sizes.max())
        growth, scale = setting.m**2 * y, (1 + setting.m**2) * _PADDING
        return (
            growth / _PADDING + scale * min(1 - 2 * reach * _PADDING, 0),
            growth * _PADDING + scale * (1 + 2 * reach),
        )

    def log_mgf(self, state: Floats, k: int, eta: float) -> tuple[float, float] | None:
        return _quadrature.log_mgf(self.setting, state, self._engine.direction, eta)

    def reduced(self, b: float) -> tuple[Process, float] | None:
        return None if self._norm_chain is None else (self._norm_chain, math.sqrt(b))

    @cached_property
    def _norm_chain(self) -> Process | None:
        """The chain r = |u|, where it is Markov by itself."""
        setting, relu = self.setting, self.setting.model == "relu"
        if (setting.measurements, setting.corruption) != ("sphere", "worst"):
            return None
        # Ties matter at ReLU's start, and on a line, where the error can be exactly 0.
        if (relu and setting.sign_zero != -1) or (
            setting.d == 1 and (relu or not setting.sign_zero)
        ):
            return None
        p = repr(setting.p)
        signs = f"s ~ choice([1, -1], [{p}, 1 - {p}])"
        if relu:
            # A fair coin makes a sample active, except at x_0 = 0, where all are. Only there is r
            # exactly its start: after one step its law has no atom.
            active = f"if(y == {setting.norm!r}, 1, 1/2)"
            signs = f"s ~ choice([1, -1, 0], [{p}*{active}, (1 - {p})*{active}, 1 - {active}])"
        noises, moved = [signs], "abs(y + s)"
        if setting.d > 1:
            noises.append(f"q ~ beta(1/2, {setting.d - 1}/2)")
            moved = "sqrt((y + s*sqrt(q))^2 + s^2*(1 - q))"
        step = f"sqrt(1 + {setting.m!r}^2) * {moved}"
        return formula_process(step, noises, start=setting.norm, name="|u|")

    def describe(self, state: Floats) -> str:
        text = f"Y = {state[0]:.12g}"
        if state.size == 1:
            return text
        if np.array_equal(state[2:], state[1] * self._engine.direction):
            return f"{text}, x_k = 0"
        u = np.array2string(state[2:], precision=4, threshold=6, separator=", ")
        name = "u (along x, across)" if self.setting.measurements == "sphere" else "u"
        return f"{text}, lam^k |x| / G = {state[1]:.4g}, {name} = {u}"

    def _probed_directions(self) -> Floats:
        signal = self._engine.direction
        if self.setting.measurements == "sphere":
            # Flips reverse every step when u is along x, and half of the steps when it is across.
            across = self.setting.corruption == "sign-flip" and self.setting.d > 1
            return np.eye(2)[: 1 + across]
        d = signal.size
        sparse = [(np.arange(d) < n) / math.sqrt(n) for n in sorted({1, min(2, d), d})]
        return np.array([*sparse, signal] if self.setting.corruption == "sign-flip" else sparse)
