"""Which guesses at a constant fit the test points."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import ROUND_FLOOR, Context
from typing import Any

import numpy as np
import sympy as sp

from driftcheck.drift._model import Expr
from driftcheck.drift._processes.system.floats import evaluate, rounding
from driftcheck.drift._questions.search.grid import Sample

_LONG = 30  # digits; a longer constant is rounded
_SLACK = 1e-7  # test states lie up to 1e-9 off a boundary


def rounded_down(value: Any, digits: int) -> Expr:
    """To this many significant digits. `ValueError` if it is not finite."""
    if not isinstance(value, sp.Rational) and not math.isfinite(value):
        raise ValueError(f"{value} is not finite")
    exact = sp.Rational(value)
    return sp.Rational(*Context(digits, ROUND_FLOOR).divide(exact.p, exact.q).as_integer_ratio())


@np.errstate(all="ignore")
def below(
    value: Expr, sample: Sample, pool: Sequence[Expr], parameters: Sequence[Expr]
) -> dict[Expr, float]:
    """The guesses that are at most `value` at every point, each with how close it comes."""
    size = len(sample.group)
    heights = evaluate(value, sample.points) + rounding(value, sample.points) + np.zeros(size)
    known = np.isfinite(heights) | ((heights < 0) & ~sample.far)
    if not known.any():
        return {}
    floors = np.full(sample.group.max() + 1, math.inf)
    np.minimum.at(floors, sample.group[known], heights[known])
    groups, first = np.unique(sample.group[known], return_index=True)
    floors, at = floors[groups], {name: sample.points[name][known][first] for name in parameters}
    slack = _SLACK * np.abs(floors)

    def heights_of(guess: Expr) -> np.ndarray:
        return evaluate(guess, at) + np.zeros(len(floors))

    pool = [
        rounded_down(each, 8) if each.is_Rational and len(str(each)) > _LONG else each
        for each in pool
    ]
    guesses = {
        each: heights_of(each)
        for each in (*pool, *map(_without_powers, pool), *map(sp.S, (0, 1, -1)))
    }
    attained = {each: np.abs(row - floors) <= slack + _SLACK for each, row in guesses.items()}
    cover: list[Expr] = []
    left = np.ones(len(floors), dtype=bool)
    while left.any() and len(cover) < 3:
        cover.append(max(attained, key=lambda each: int((attained[each] & left).sum())))
        left &= ~attained[cover[-1]]
    more = [sp.Min(*cover)]
    lowest, near = floors.min(), heights[known & ~sample.far].min(initial=math.inf)
    is_settled = _SLACK < abs(lowest) < math.inf and near - lowest <= 0.01 * abs(lowest)
    if is_settled and (len(cover) > 1 or left.any()):
        # No corner is the least: leave room for what lies between the points.
        more += [rounded_down(lowest - share * abs(lowest), 3) for share in (0.01, 0.2)]
    guesses |= {each: heights_of(each) for each in more}
    scale = np.abs(floors) + _SLACK
    return {
        each: float(np.mean(np.arcsinh((row - floors) / scale).clip(max=0)))
        for each, row in guesses.items()
        if (row <= floors + slack + _SLACK * (np.abs(floors) < _SLACK) * (row == 0)).all()
    }


def _without_powers(value: Expr) -> Expr:
    """With each (1 - a)^b lowered to exp(-a b / (1 - a)), as (1 - 1/n)^(n - 1) is to 1/e."""

    def is_power(part: Expr) -> bool:
        return bool(part.is_Pow and part.exp.free_symbols and part.base.free_symbols)

    return value.replace(is_power, lambda part: sp.exp(sp.cancel((1 - 1 / part.base) * part.exp)))
