"""Choosing a and eta so that Hajek's bound is smallest.

The search sees only a table: a cautious log MGF of the increment for each state, as a function of
eta. For one eta every choice of a is tried at once, as a split of the states into two regions.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from driftcheck.drift._model.numbers import log_of, round_up
from driftcheck.drift._model.process import Floats
from driftcheck.drift._stats.tails import Tail
from driftcheck.drift._theorems.hajek import ExactConstants

SMALLEST_RHO = 1e-3  # a smaller one could improve the bound by 0.1% at most
LEAST_CLIMB, _MOST_CLIMB = 2.0**-10, 2.0**20  # the range of eta (b - Y_0) that is tried
_LARGEST_LOG_D = 600.0  # D must be a float
_MARGIN = 1e-3  # of the distance from 1: how far inside a given rho or D the choice stays
_LOG_TOLERANCE = 0.02  # the search and the rounding may each cost the bound this share
_LEAST_GAIN = 1e-3  # in the log of the bound; after a smaller one the search's step is halved
_FINEST_CLIMB = 8  # eta is found as closely as if eta (b - Y_0) were at least this
_DIGITS = 1e-3  # chosen constants keep about three digits
_CLEARANCE = 1 / 500  # of a lattice's spacing: how far a stays above the point where D is least
_NARROWEST = 0.01  # the least share of an interval that is left on either side of a


@dataclass(frozen=True)
class Table:
    """`upper(eta)` at states sorted by Y. State i lies between `lows[i]` and `highs[i]`."""

    lows: Floats
    highs: Floats
    upper: Callable[[float], Floats]
    highest_start: float
    spacing: float | None = None
    ceiling: float = math.inf  # a sure limit of Y


@dataclass(frozen=True, order=True)
class Choice:
    """Ordered from best to worst. `shortfall` is by how much a condition is missed, in logs."""

    shortfall: float
    log_bound: float
    a: float
    eta: float

    @property
    def works(self) -> bool:
        return self.shortfall == 0


def choose(table: Table, given: ExactConstants, near: float | None = None) -> Choice:
    """The best a and eta among those that `given` leaves open; `near` is a good eta, if known."""
    if given.eta is not None:
        return _best_split(table, given, float(given.eta))

    def trial(power: float) -> Choice:
        return _best_split(table, given, 2.0**power)

    span = max(float(given.b) - table.highest_start, 1e-9 * abs(float(given.b)), 1e-200)
    least, most = (math.floor(math.log2(climb / span)) for climb in (LEAST_CLIMB, _MOST_CLIMB))
    best = trial(least if near is None else math.log2(near))
    if near is None or not best.works:
        for power in range(least, most + 1):
            found = trial(power)
            if best.works and not found.works:  # the MGF is convex, so no larger eta works
                break
            best = min(best, found)
    step = 0.5
    # The bound moves by about eta (b - a) times the relative step in eta.
    while step * max(best.eta * span, _FINEST_CLIMB) > _LOG_TOLERANCE:
        centre = math.log2(best.eta)
        moved = min(trial(each) for each in (centre - step, min(centre + step, most)))
        gained = moved.shortfall < best.shortfall or moved.log_bound < best.log_bound - _LEAST_GAIN
        if not (moved < best and gained and moved.eta >= 2.0**least):
            step /= 2
        best = min(best, moved) if moved.eta >= 2.0**least else best
    return best


def as_decimals(choice: Choice, given: ExactConstants, table: Table) -> ExactConstants:
    """`given`, with short decimals for the a and eta of `choice` where it has none."""
    span = abs(float(given.b) - choice.a) or 1.0
    eta = -round_up(-choice.eta, min(choice.eta * _DIGITS, _LOG_TOLERANCE / span))
    above = table.lows[table.lows >= choice.a]
    # Rounding must not carry a past a state, which would then change region.
    unit = min(2 * _DIGITS / choice.eta, span * _DIGITS)
    a = round_up(choice.a, unit)
    if above.size and a > above[0]:
        exactly = table.spacing is not None or a >= given.b or above[0] == above[-1]
        a = Fraction(f"{above[0]:.15g}") if exactly else a
    return replace(given, a=a if given.a is None else given.a, eta=given.eta or eta)


def _best_split(table: Table, given: ExactConstants, eta: float) -> Choice:
    upper, b = table.upper(eta), float(given.b)
    # Split i puts states i, i + 1, ... into (C1) and the others into (C2).
    log_rho = np.append(np.maximum.accumulate(upper[::-1])[::-1], -math.inf)
    log_next = np.append(-math.inf, np.maximum.accumulate(upper + eta * table.highs))
    splits, a = _splits(table, given)
    if given.a is None and table.spacing:
        # Between two lattice points only D moves with a, and it is of no use below its floor.
        least_d = 0.0 if given.D is None else log_of(given.D)
        gap = np.maximum(a - table.spacing, table.highest_start)
        lowered = np.clip((log_next[splits] - least_d) / eta + table.spacing * _CLEARANCE, gap, a)
        adjacent = np.rint((a - table.highs[np.maximum(splits - 1, 0)]) / table.spacing) <= 1
        a = np.where(adjacent, np.maximum(lowered, gap + (a - gap) * _NARROWEST), a)
    log_d = log_next[splits] - eta * a
    if table.spacing is None:  # states just below a behave like the one at a
        log_d = np.maximum(log_d, np.append(upper, -math.inf)[splits])
    log_rho = log_rho[splits]
    rho_limit = -1e-300 if given.rho is None else log_of(given.rho) * (1 + _MARGIN)
    d_limit = _LARGEST_LOG_D if given.D is None else log_of(given.D) * (1 - _MARGIN)
    shortfall = np.maximum(np.maximum(log_rho - rho_limit, log_d - d_limit), 0.0)
    log_bound = -eta * (b - a)
    if given.D is None:
        log_bound += np.maximum(log_d, 0.0)
    if given.rho is None:
        log_bound -= np.log(-np.expm1(np.clip(log_rho, math.log(SMALLEST_RHO), rho_limit)))
    index = np.lexsort((log_bound, shortfall))[0]
    return Choice(float(shortfall[index]), float(log_bound[index]), float(a[index]), eta)


def _splits(table: Table, given: ExactConstants) -> tuple[np.ndarray, Floats]:
    """The first state of (C1) for each a worth trying, and those values of a."""
    if given.a is not None:
        a = np.array([float(given.a)])
        return np.searchsorted(table.highs, a - 1e-9 * (table.spacing or 0)), a
    a = np.unique(table.lows[table.lows > table.highest_start])
    if table.spacing is None and a.size > 1:  # (C1) must keep some width
        a = a[a <= max(float(given.b) - _NARROWEST * (float(given.b) - table.highest_start), a[0])]
    if not a.size:  # no state between the start and b
        a = np.array([(max(table.highest_start, table.highs.max()) + float(given.b)) / 2])
    elif table.ceiling < given.b:  # (C1) may then be left without a state
        a = np.append(a, table.ceiling + (float(given.b) - table.ceiling) * _NARROWEST)
    return np.searchsorted(table.lows, a), a


def trial_constants(given: ExactConstants, start: float, largest_eta: float) -> ExactConstants:
    """Where to show that nothing works: the upper half, and an eta that is already too small."""
    span = abs(float(given.b) - start) or 1.0
    eta = min(largest_eta, 1 / span)
    a = given.a if given.a is not None else round_up(float(given.b) - span / 2, span / 100)
    return replace(given, a=a, eta=given.eta or Fraction(f"{0.9 * eta:.1g}"))


def start_limit(starts: Floats, b: float) -> float:
    """What a must exceed: the start, or for a random start what it seems never to pass."""
    tail = Tail(0.0)
    tail.add(starts)
    if tail.largest >= b:
        return min(0.0, b - 1)
    return min(tail.likely_limit, (tail.largest + b) / 2)
