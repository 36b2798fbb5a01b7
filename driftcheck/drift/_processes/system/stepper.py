"""A `System` in floats, for many states at once: draws, or all outcomes with their chances."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from driftcheck.drift._laws.distributions import StandardLaw
from driftcheck.drift._laws.noise import Choice, NamedLaw, Noise
from driftcheck.drift._model.process import OVERFLOWING, Floats, Steps
from driftcheck.drift._processes.formula.program import Program
from driftcheck.drift._processes.formula.reach import denominators
from driftcheck.drift._processes.system.system import System, invalid_law, undefined
from driftcheck.formula import Node

MAX_OUTCOMES_AT_ONCE = 4_000_000


class TooMany(Exception):
    """The message says which limit on states or outcomes was passed."""


class Stepper:
    """A table has a column for each run, and a row for each parameter, variable and noise."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.names = [*system.parameters, *system.variables, *(n.name for n in system.noises)]
        self.state = slice(len(system.parameters), len(system.parameters) + len(system.variables))
        self.dropped = False  # whether `outcomes` has left any out
        self._programs: dict[Node, Program] = {}
        self._cuts = {n.name: system.cuts(n) for n in system.noises if not n.law.discrete}

    def table(self, runs: int, values: Mapping[str, Any] | None = None) -> Floats:
        table = np.zeros((len(self.names), runs))
        for name, value in (values or {}).items():
            table[self.names.index(name)] = np.asarray(value, dtype=np.float64)
        return table

    def value(self, tree: Node, table: Floats) -> Floats:
        if tree not in self._programs:
            self._programs[tree] = Program(
                tree, self.names, denominators(tree, self.system.lattice)
            )
        return self._programs[tree](table)

    def in_target(self, table: Floats) -> np.ndarray:
        holds = self.value(self.system.target.tree, table)
        broken = np.isnan(holds) & ~self.overflowed(table)
        if broken.any():
            raise undefined(self.system.target, self.place(table, int(broken.argmax())))
        return holds == 1

    def overflowed(self, table: Floats) -> np.ndarray:
        return np.asarray(~(np.abs(table[self.state]) < OVERFLOWING).all(axis=0))

    def place(self, table: Floats, run: int, rows: int | None = None) -> dict[str, float]:
        names = self.names[: self.state.stop if rows is None else rows]
        return dict(zip(names, table[:, run].tolist(), strict=False))

    def started(self, table: Floats, rng: np.random.Generator) -> Floats:
        return self._drawn(self.system.starts, table, rng)

    def stepped(self, table: Floats, rng: np.random.Generator, *, strict: bool = True) -> Floats:
        """One step of each run. Where it is undefined: an error if `strict`, otherwise NaN."""
        drawn = self._drawn(self.system.noises, table, rng, strict)
        moved = self.moved(drawn)
        if strict:
            for formula, row in zip(self.system.steps.values(), moved[self.state], strict=True):
                if not np.isfinite(row).all():
                    broken = ~np.isfinite(row) & ~self.overflowed(table)
                    if broken.any():
                        raise undefined(
                            formula, self.place(drawn, int(broken.argmax()), len(drawn))
                        )
        return moved

    def moved(self, drawn: Floats) -> Floats:
        moved = drawn.copy()
        moved[self.state] = [self.value(step.tree, drawn) for step in self.system.steps.values()]
        return moved

    def _arguments(self, noise: Noise, table: Floats) -> tuple[list[Floats], np.ndarray]:
        values = [self.value(formula.tree, table) for formula in noise.law.formulas]
        with np.errstate(invalid="ignore"):
            return values, noise.law.accepts(values)

    def _drawn(
        self, noises: Sequence[Noise], table: Floats, rng: np.random.Generator, strict: bool = True
    ) -> Floats:
        table = table.copy()
        for noise in noises:
            row = self.names.index(noise.name)
            values, valid = self._arguments(noise, table)
            if not valid.all():
                broken = ~valid & ~self.overflowed(table)
                if strict and broken.any():
                    rows = self.state.start if row < self.state.stop else None
                    raise invalid_law(noise, self.place(table, int(broken.argmax()), rows))
                table[row], values = np.nan, [each[valid] for each in values]
            try:
                table[row, valid] = noise.law.sample(values, len(values[0]), rng)
            except (ValueError, OverflowError):
                raise TooMany(f"the arguments in {noise.text!r} grow too large to draw") from None
        return table

    def outcomes(
        self, noises: Sequence[Noise], table: Floats, cutoff: float
    ) -> tuple[Steps, Floats, Floats]:
        """For each outcome of these noises: its column of `table`, the table with it, its chance.

        Where a law is invalid there is one outcome, which is NaN.
        """
        origin, chance = np.arange(table.shape[1]), np.ones(table.shape[1])
        for noise in noises:
            values, valid = self._arguments(noise, table)
            good, bad = np.flatnonzero(valid), np.flatnonzero(~valid)
            rows, drawn, mass = self._listed(
                noise, [v[good] for v in values], table[:, good], cutoff
            )
            rows = np.concatenate([good[rows], bad])
            drawn = np.concatenate([drawn, np.full(len(bad), np.nan)])
            chance = chance[rows] * np.concatenate([mass, np.ones(len(bad))])
            kept = chance > cutoff
            self.dropped |= bool((chance[~kept] > 0).any())
            origin, table, chance = origin[rows[kept]], table[:, rows[kept]], chance[kept]
            table[self.names.index(noise.name)] = drawn[kept]
        return origin, table, chance

    def _listed(
        self, noise: Noise, values: list[Floats], table: Floats, cutoff: float
    ) -> tuple[Steps, Floats, Floats]:
        law, runs = noise.law, table.shape[1]
        if isinstance(law, Choice):
            options, chances = values[: law.size], values[law.size :]
        elif law.name == "bernoulli":
            options, chances = [np.zeros(runs), np.ones(runs)], [1 - values[0], values[0]]
        elif not law.discrete:
            low, high = values
            inner = [self.value(cut, table).clip(low, high) for cut in self._cuts[noise.name] or ()]
            edges = np.sort([low, *inner, high], axis=0)
            options = list((edges[1:] + edges[:-1]) / 2)
            with np.errstate(invalid="ignore"):
                chances = list(
                    np.where(high > low, np.diff(edges, axis=0) / (high - low), 1 / len(options))
                )
        else:
            assert isinstance(law, NamedLaw)
            return self._counts(StandardLaw(law.family, values), runs, cutoff)
        _limit(len(options) * runs)
        return (
            np.tile(np.arange(runs), len(options)),
            np.concatenate(options),
            np.concatenate(chances),
        )

    def _counts(self, law: StandardLaw, runs: int, cutoff: float) -> tuple[Steps, Floats, Floats]:
        if not runs:
            return np.empty(0, np.int64), np.empty(0), np.empty(0)
        with np.errstate(all="ignore"):
            low, high, _ = law.likely_range(cutoff)
        least, most = law.support
        self.dropped |= bool(np.any((low > least) | (high < most)))
        _limit(float((high - low + 1).sum()))
        counts = (high - low + 1).astype(np.int64)
        rows = np.repeat(np.arange(runs), counts)
        drawn = low[rows] + np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        return rows, drawn, law.take(rows).mass(drawn)


def _limit(outcomes: float) -> None:
    if outcomes > MAX_OUTCOMES_AT_ONCE or math.isnan(outcomes):
        raise TooMany(f"a step has more than {MAX_OUTCOMES_AT_ONCE:,} outcomes")
