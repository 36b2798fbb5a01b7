"""Choose a grid, search for a potential on it, and have the checker put a c to each proposal."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from decimal import ROUND_CEILING, Context
from fractions import Fraction
from typing import Any

import numpy as np

from driftcheck._parallel import stream
from driftcheck.drift._best_bound.certificate import Certificate, limits
from driftcheck.drift._best_bound.transitions import cells_around, sample_cells, transitions
from driftcheck.drift._checkers.rounding import (
    MAX_CELLS,
    MAX_DIGITS,
    CannotRound,
    Grid,
    RoundedChain,
    is_linear,
    noise_varies,
)
from driftcheck.drift._model.process import StepError
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._theorems.potential_search import (
    Question,
    choose_knots,
    exponential_potential,
    polynomial_potential,
)

_FEWEST_DIGITS = 30  # tails are followed further only if the bound is that small
# Rounding up costs a factor of about exp(4 length * spacing / variance), whatever the drift.
_CELLS_PER_VARIANCE = 6
_FEWEST_CELLS, _FEWEST_SLOW_CELLS = 4096, 1024
_MOST_SLOW_CELLS = 2**13  # for a step that is not linear in y, or a tail as long as the grid
_POWERS = (0.998, 0.99, 0.95, 0.8)
_CLOSE_ENOUGH = math.log(2.2)  # of the proved bound to the search's
# Past this bound, or this ratio to the probability, another kind of potential is worth a try.
_WEAK, _LOOSE = 1e-2, 1e3
_PILOT_RUNS, _PILOT_STEPS = 256, 200


def synthesise(
    process: FormulaProcess, b: Fraction, horizon: int, log10_guess: float = 0.0
) -> tuple[Certificate, RoundedChain]:
    """The best certificate found, and the chain that proved it. Raises `CannotRound`.

    A guess at log10 of the probability saves time where that is tiny.
    """
    digits = min(max(_FEWEST_DIGITS, 8 + int(math.log10(horizon) - log10_guess)), MAX_DIGITS)
    found = [_on_grid(process, _layout(process, b, _lowest(process, b), digits), horizon)]
    best, chain = found[0]
    # A potential that never falls is no use if low states lead high, as in y' = -0.7 y + x.
    loose = _WEAK if not log10_guess else min(_WEAK, _LOOSE * 10.0**log10_guess)
    if not best.bound(process, horizon) < loose:
        centre = _usual_state(process, b, 1 / 2)
        grid = _around(process, b, centre, digits)
        if _rebounds(process, float(centre), float(b)) and (
            chain.on_lattice or not noise_varies(process, grid)
        ):
            with suppress(CannotRound):
                found.append(_on_grid(process, grid, horizon))
    return min(found, key=lambda each: each[0].bound(process, horizon).upper())


def _on_grid(process: FormulaProcess, grid: Grid, horizon: int) -> tuple[Certificate, RoundedChain]:
    question = Question(float(grid.place(limits(process.initial)[1])), float(grid.top), horizon)
    while True:
        search = _Search(RoundedChain(process, grid, horizon), question)
        if grid.digits == MAX_DIGITS or not search.needs_longer_tails():
            break
        grid = replace(grid, digits=min(4 * grid.digits, MAX_DIGITS))
    best, chain = search.prove(process), search.chain
    bound, heavy = best.bound(process, horizon), _has_heavy_tail(process)
    if (heavy or not bound < _WEAK) and (
        simpler := polynomial_potential(search.steps, question, search.knots[0])
    ):
        other = Certificate.sharpest(chain, *simpler)[0]
        if other.bound(process, horizon) < bound * (2 if heavy else 1):
            best = other  # a formula reads better than a table
    return best, chain


def _rebounds(process: FormulaProcess, centre: float, b: float) -> bool:
    """Whether a state far below the centre tends to lead to one above it."""
    states = (max(centre - times * (b - centre), process.floor) for times in (1, 4))
    rng = stream(0, "best-bound")
    with suppress(StepError):
        for y in states:
            for state in process.states_at(y, rng)[:1]:
                after = y + np.median(process.increments(state, 0, _PILOT_RUNS, rng))
                if after > centre + (b - centre) / 10:
                    return True
    return False


class _Search:
    """A table of slopes, fitted at some of a chain's cells."""

    def __init__(self, chain: RoundedChain, question: Question) -> None:
        self.chain, self._question, self._cells = chain, question, sample_cells(chain)
        self.steps = transitions(chain, self._cells)
        self.knots = choose_knots(self.steps, question, _base(chain.grid))
        self._fit(cells_around(chain, self.knots))

    def needs_longer_tails(self) -> bool:
        """Whether the chance that was cut off the tails is what limits the bound."""
        log_rate = self._fitted.log_rise(self.steps, self._question.top) - float(
            self._fitted.level.ln()
        )
        cut_off = any(
            not block.jumps.beyond.is_zero() for side in self.chain.sides for block in side
        )
        return cut_off and log_rate < (3 - self.chain.grid.digits) * math.log(10)

    def prove(self, process: FormulaProcess) -> Certificate:
        """Where the proof finds a state that the search missed, search again, and ask for less."""
        horizon, found = self._question.horizon, []
        for power in _POWERS:
            weaker = self._fitted.weakened(power)
            certificate, worst = Certificate.sharpest(self.chain, *weaker)
            found.append(certificate)
            hoped = weaker.log_bound(self.steps, self._question)
            if hoped > 0 or not certificate.bound(process, horizon).log() > hoped + _CLOSE_ENOUGH:
                break
            if worst not in self._cells:
                self._fit({worst})
        return min(found, key=lambda each: each.bound(process, horizon).upper())

    def _fit(self, more_cells: set[int]) -> None:
        if not more_cells <= set(self._cells):
            self._cells = sorted({*self._cells, *more_cells})
            self.steps = transitions(self.chain, self._cells)
        self._fitted = exponential_potential(self.steps, self._question, self.knots)


def _has_heavy_tail(process: FormulaProcess) -> bool:
    return any("heavy" in noise.law.tails for noise in process.noises)


def _lowest(process: FormulaProcess, b: Fraction) -> Fraction:
    """Where the grid begins: at the process's floor, or else below its usual states."""
    start, floor = limits(process.initial)[0], process.bounds[0]
    low = limits(floor)[0] if floor.is_finite else None
    if low is None or low < start - 2 * (b - start):
        usual = _usual_state(process, b, 1 / 5)
        low = usual if low is None else max(low, usual)
    return low


def _around(process: FormulaProcess, b: Fraction, centre: Fraction, digits: int) -> Grid:
    grid = _layout(process, b, centre, digits)
    return replace(grid, low=Fraction(0), centre=grid.low)


def _layout(process: FormulaProcess, b: Fraction, low: Fraction, digits: int) -> Grid:
    if process.denominator is not None:
        spacing = Fraction(1, process.denominator)
        first = min(math.ceil(low / spacing), math.ceil(b / spacing) - 1)
        if (cells := math.ceil(b / spacing) - first) <= MAX_CELLS:
            return Grid(first * spacing, spacing, cells, digits)
    unit = Fraction(10) ** (math.floor(math.log10(b - low)) - 6)
    low = round(low / unit) * unit
    deviations = float(b - low) / _deviation(process, float(low + b) / 2)
    quick = is_linear(process, b) and not _has_heavy_tail(process)
    fewest, most = (_FEWEST_CELLS, MAX_CELLS) if quick else (_FEWEST_SLOW_CELLS, _MOST_SLOW_CELLS)
    cells = int(min(max(_CELLS_PER_VARIANCE * min(deviations, most) ** 2, fewest), most))
    return Grid(low, (b - low) / cells, cells, digits)


def _usual_state(process: FormulaProcess, b: Fraction, share: float) -> Fraction:
    """A round state below b, under which the process spends about this share of its time."""
    rng, start = stream(0, "best-bound"), float(process.initial)
    states, steps = process.start(_PILOT_RUNS, rng), np.zeros(_PILOT_RUNS, np.int64)
    ends = process.advance(states, steps, _PILOT_STEPS, float(b), rng)[0]
    depth = float(b) - start + 20 * _deviation(process, start)
    usual = max(float(np.sort(ends)[int(_PILOT_RUNS * share)]), start - depth)
    usual = usual if share >= 1 / 2 and usual < float(b) else min(usual, start)
    unit = Fraction(10) ** math.floor(math.log10((float(b) - usual) / 20))
    return Fraction(usual) // unit * unit


def _deviation(process: FormulaProcess, y: float) -> float:
    """About the standard deviation of a step from y, whatever its tails."""
    rng = stream(0, "best-bound")
    states = process.states_at(y, rng)
    state: Any = states[0] if len(states) else np.float64(process.initial)
    changes = process.increments(state, 0, 4 * _PILOT_RUNS, rng)
    return max(float(changes.clip(*np.quantile(changes, [0.01, 0.99])).std()), 1e-150)


def _base(grid: Grid) -> float:
    """A short number that is not below the grid, for the potential to start at."""
    return float(Context(prec=14, rounding=ROUND_CEILING).divide(*grid.low.as_integer_ratio()))
