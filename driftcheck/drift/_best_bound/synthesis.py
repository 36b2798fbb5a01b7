"""Choose a grid, search for a potential on it, and have the checker put a c to each proposal."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, Context
from fractions import Fraction

import numpy as np

from driftcheck._parallel import stream
from driftcheck.drift._best_bound.certificate import Certificate, limits
from driftcheck.drift._best_bound.transitions import cells_around, sample_cells, transitions
from driftcheck.drift._checkers.rounding import MAX_CELLS, MAX_DIGITS, Grid, RoundedChain, is_linear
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
_FEWEST_CELLS = 1024
_MOST_SLOW_CELLS = 2**13  # for a step that is not linear in y, or a tail as long as the grid
_POWERS = (0.998, 0.99, 0.95, 0.8)
_CLOSE_ENOUGH = math.log(2.2)  # of the proved bound to the search's
_PILOT_RUNS, _PILOT_STEPS = 256, 200


def synthesise(
    process: FormulaProcess, b: Fraction, horizon: int, log10_guess: float = 0.0
) -> tuple[Certificate, RoundedChain]:
    """The best certificate found, and the chain that proved it. Raises `CannotRound`.

    A guess at log10 of the probability saves time where that is tiny.
    """
    low, spacing, cells = _layout(process, b)
    question = Question(float(process.initial), float(low + cells * spacing), horizon)
    digits = min(max(_FEWEST_DIGITS, 8 + int(math.log10(horizon) - log10_guess)), MAX_DIGITS)
    while True:
        search = _Search(
            RoundedChain(process, Grid(low, spacing, cells, digits), horizon), question
        )
        if digits == MAX_DIGITS or not search.needs_longer_tails():
            break
        digits = min(4 * digits, MAX_DIGITS)
    best, chain = search.prove(process), search.chain
    if _has_heavy_tail(process) and (
        simpler := polynomial_potential(search.steps, question, search.knots[0])
    ):
        other = Certificate.sharpest(chain, *simpler)[0]
        if other.bound(process, horizon) < 2 * best.bound(process, horizon):
            best = other  # a formula reads better than a table
    return best, chain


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
        cut_off = any(not block.jumps.beyond.is_zero() for block in self.chain.blocks)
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


def _layout(process: FormulaProcess, b: Fraction) -> tuple[Fraction, Fraction, int]:
    """The grid's lowest point, its spacing and its number of cells."""
    start, floor = limits(process.initial)[0], process.bounds[0]
    low = limits(floor)[0] if floor.is_finite else None
    if low is None or low < start - 2 * (b - start):
        usual = _lowest_usual_state(process, b)
        low = usual if low is None else max(low, usual)
    if process.denominator is not None:
        spacing = Fraction(1, process.denominator)
        first = math.ceil(low / spacing)
        if (cells := math.ceil(b / spacing) - first) <= MAX_CELLS:
            return first * spacing, spacing, cells
    unit = Fraction(10) ** (math.floor(math.log10(b - low)) - 6)
    low = round(low / unit) * unit
    deviations = float(b - low) / _deviation(process, float(low + b) / 2)
    most = MAX_CELLS if is_linear(process, b) and not _has_heavy_tail(process) else _MOST_SLOW_CELLS
    cells = int(min(max(_CELLS_PER_VARIANCE * min(deviations, most) ** 2, _FEWEST_CELLS), most))
    return low, (b - low) / cells, cells


def _lowest_usual_state(process: FormulaProcess, b: Fraction) -> Fraction:
    """A round state below the start, under which the process spends little time, if near."""
    rng, start = stream(0, "best-bound"), float(process.initial)
    states, steps = process.start(_PILOT_RUNS, rng), np.zeros(_PILOT_RUNS, np.int64)
    ends = process.advance(states, steps, _PILOT_STEPS, float(b), rng)[0]
    depth = float(b) - start + 20 * _deviation(process, start)
    low = min(max(float(np.sort(ends)[_PILOT_RUNS // 5]), start - depth), start)
    unit = Fraction(10) ** math.floor(math.log10((float(b) - low) / 20))
    return Fraction(low) // unit * unit


def _deviation(process: FormulaProcess, y: float) -> float:
    """About the standard deviation of a step from y, whatever its tails."""
    rng = stream(0, "best-bound")
    states = process.states_at(y, rng)
    state = states[0] if len(states) else np.float64(process.initial)
    changes = process.increments(state, 0, 4 * _PILOT_RUNS, rng)
    return max(float(changes.clip(*np.quantile(changes, [0.01, 0.99])).std()), 1e-150)


def _base(grid: Grid) -> float:
    """A short number that is not below the grid, for the potential to start at."""
    return float(Context(prec=14, rounding=ROUND_CEILING).divide(*grid.low.as_integer_ratio()))
