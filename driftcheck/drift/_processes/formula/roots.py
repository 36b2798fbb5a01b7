"""Root isolation: every point at which a formula crosses a level, along one of its variables.

A bracket is halved until interval arithmetic shows that the formula misses every level in it, or
is monotone there. Then its ends tell which levels it crosses.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from driftcheck.drift._model.process import Floats, Steps
from driftcheck.drift._processes.formula.dynamics import Switch, TooCostly
from driftcheck.drift._processes.formula.program import Rows
from driftcheck.drift._processes.formula.slopes import Enclosure, Range, enclose

ROOT_ERROR = 1e-14  # relative: some tens of roundings
_SPARE_ROUNDINGS = 10  # ROOT_ERROR covers terms that are this many times the size of their sum
_WORST_CONDITIONING = 3e6  # a double root keeps half its digits
_INSET = 1e-10  # a formula that jumps is read just inside a bracket's ends, where the jumps sit
_HALVINGS = 70  # enough to get from any bracket to `ROOT_ERROR`, but at zero
_MOST_ROOTS = 4_000_000
_GROWTH, _SPARE = 16, 20_000  # brackets in hand: for each one given, and beyond those


class Curves(NamedTuple):
    """A switch for each column of `inputs`, as the row `along` runs over location + scale * x."""

    switch: Switch
    inputs: Rows
    along: int
    location: Any = 0.0
    scale: Any = 1.0

    def values(self, which: Steps, x: Floats) -> Floats:
        if self.switch.free:
            envelope = self.enclosure(which, x, x).value[self.switch.side]
            return np.broadcast_to(envelope, len(x))
        rows: list[Any] = [x, *[0.0] * len(self.inputs)]
        for place in self.switch.program.rows:
            rows[place] = self._at(which, x, place)
        return self.switch.program(rows)

    def enclosure(self, which: Steps, low: Floats, high: Floats) -> Enclosure:
        boxes: dict[int, Range] = dict(self.switch.free)
        for place in set(self.switch.program.rows) - set(boxes):
            start = self._at(which, low, place)
            boxes[place] = start, self._at(which, high, place) if place == self.along else start
        return enclose(self.switch.program, boxes, self.along)

    @np.errstate(all="ignore")
    def conditioning(self, which: Steps, x: Floats) -> Floats:
        """How many times `ROOT_ERROR` rounding may move a root, where terms cancel as in
        x^2 - 2*x + 0.999999. Interval arithmetic does not let them cancel, and so shows their size.
        """
        shift = np.nan_to_num(np.abs(pick(self.location / self.scale, which)))
        reach = ROOT_ERROR * (np.abs(x) + shift)
        (least, most), slopes = self.enclosure(which, x - reach, x + reach)
        steepest = np.maximum(*map(np.abs, slopes)) * np.abs(pick(self.scale, which))
        ratio = np.nan_to_num((most - least) / (2 * reach * steepest), posinf=0)
        return np.clip(ratio / _SPARE_ROUNDINGS, 1, _WORST_CONDITIONING) + np.zeros(len(x))

    def _at(self, which: Steps, x: Floats, place: int) -> Any:
        if place == self.along:
            return pick(self.location, which) + pick(self.scale, which) * x
        return pick(self.inputs[place], which)

    def need_halving(self, which: Steps, low: Floats, high: Floats) -> Any:
        found, levels = self.enclosure(which, low, high), self.switch.levels
        least, most = found.value
        if levels is None:
            passes = np.floor(least) + 1 < most
        else:
            passes = levels.searchsorted(least, "right") < levels.searchsorted(most)
        return np.broadcast_to(passes & np.logical_not(found.monotone), len(low))


class Crossings(NamedTuple):
    """Sorted roots with their brackets, and slivers too thin to halve that may hide two more.

    `paired` marks a root whose successor ends a band, however thin, and does not just repeat it.
    """

    bracket: Steps
    x: Floats
    paired: np.ndarray
    slivers: tuple[Steps, Floats]


def pick(values: Any, which: Any) -> Any:
    return values[which] if np.ndim(values) else values


def ranges(counts: Any, limit: int) -> tuple[Steps, Steps]:
    """For each i, counts[i] pairs (i, 0), (i, 1), ..."""
    if not np.sum(counts, dtype=np.float64) <= limit:
        raise TooCostly(f"one step has over {limit:,} outcomes")
    counts = np.asarray(counts).astype(np.int64)
    parent = np.repeat(np.arange(len(counts)), counts)
    return parent, np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]


@np.errstate(all="ignore")
def crossings(curves: Curves, which: Steps, low: Floats, high: Floats) -> Crossings:
    """In the brackets from `low` to `high` on the curves `which`, all of them in rising order."""
    switch, levels = curves.switch, curves.switch.levels
    if not switch.continuous:
        inset = np.minimum(high - low, np.maximum(np.minimum(abs(low), abs(high)), 1)) * _INSET
        low, high = low + inset, high - inset
    owner, low, high, thin = _isolate(curves, which, low, high)
    which = which[owner]
    left, right = curves.values(which, low), curves.values(which, high)
    ranks = [np.floor(v) + 1 if levels is None else levels.searchsorted(v) for v in (left, right)]
    counts = np.where(np.isnan(left) | np.isnan(right), 0, np.abs(ranks[1] - ranks[0]))
    hiding = thin & (counts == 0)
    if switch.kind == "steep":
        counts = counts * (np.bincount(owner, counts)[owner] > 1)
    part, offset = ranges(counts, _MOST_ROOTS)
    rank = np.minimum(*ranks)[part] + offset
    level = rank if levels is None else levels[rank]
    x = _illinois(
        lambda some, x: curves.values(which[part[some]], x) - level[some],
        (low[part], left[part] - level),
        (high[part], right[part] - level),
    )
    order = np.lexsort((x, owner[part]))
    part, x, level = part[order], x[order], level[order]
    paired = np.diff(which[part], append=-1) == 0
    same = np.flatnonzero(paired & (np.diff(x, append=np.inf) == 0))
    paired[same] = curves.values(which[part[same]], x[same]) != level[same]
    return Crossings(owner[part], x, paired, (owner[hiding], low[hiding]))


def _isolate(
    curves: Curves, which: Steps, low: Floats, high: Floats
) -> tuple[Steps, Floats, Floats, Any]:
    """Parts of the brackets, each with its owner, and whether it is a sliver."""
    owner, most = np.arange(len(low)), _GROWTH * len(low) + _SPARE
    # Most curves are monotone from end to end.
    firsts = np.flatnonzero(np.diff(which, prepend=-1))
    sizes = np.diff(firsts, append=len(low))
    going = curves.need_halving(which[firsts], low[firsts], high[firsts + sizes - 1]).repeat(sizes)
    parts = [(owner[~going], low[~going], high[~going], going[~going])]
    for halving in range(_HALVINGS + 1):
        owner, low, high = owner[going], low[going], high[going]
        if not len(owner):
            break
        going = curves.need_halving(which[owner], low, high)
        if halving:  # where both ends overflow there is nothing to find
            ends = (np.isfinite(curves.values(which[owner], x)) for x in (low, high))
            going = going & np.logical_or(*ends)
        crowded = len(owner) > most
        if crowded and curves.switch.kind in ("jump", "level"):
            raise TooCostly("the points at which the step jumps could not be isolated")
        narrow = high - low <= ROOT_ERROR * np.maximum(abs(low), abs(high))
        thin = going & (narrow | (halving == _HALVINGS) | crowded)
        going = going & ~thin
        parts.append((owner[~going], low[~going], high[~going], thin[~going]))
        middle = _middle(low, high)
        owner, going = np.tile(owner, 2), np.tile(going, 2)
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
    owner, low, high, thin = map(np.concatenate, zip(*parts, strict=True))
    return owner, low, high, thin


def _middle(low: Floats, high: Floats) -> Floats:
    """Zero if it lies between; the geometric mean of ends that differ in magnitude."""
    near, far = np.minimum(abs(low), abs(high)), np.maximum(abs(low), abs(high))
    geometric = np.sign(low + high) * np.sqrt(near) * np.sqrt(far)
    middle = np.where((near > 0) & (far > 16 * near), geometric, low / 2 + high / 2)
    return np.where((low < 0) & (high > 0), 0.0, middle)


def _illinois(
    excess: Callable[[Steps, Floats], Floats],
    old: tuple[Floats, Floats],
    new: tuple[Floats, Floats],
) -> Floats:
    """Bracketed roots by the Illinois method; every fourth step halves, in case of a jump."""
    (a, at_a), (b, at_b) = old, new
    roots, active = b.copy(), np.arange(len(b))
    small = ROOT_ERROR * np.minimum(np.abs(at_a), np.abs(at_b))
    for attempt in range(4 * _HALVINGS):
        if not len(active):
            break
        near_a = np.abs(at_a) < np.abs(at_b)  # from the nearer end, to keep a tiny root's digits
        x = np.where(near_a, a, b) - np.where(near_a, at_a, at_b) * ((b - a) / (at_b - at_a))
        usable = (np.minimum(a, b) <= x) & (x <= np.maximum(a, b)) & np.isfinite(at_a - at_b)
        x = np.where(usable & (attempt % 4 != 3), x, _middle(np.minimum(a, b), np.maximum(a, b)))
        at_x = excess(active, x)
        crossed = (at_x > 0) != (at_b > 0)
        a, at_a, b, at_b = np.where(crossed, b, a), np.where(crossed, at_b, at_a / 2), x, at_x
        roots[active] = x
        going = (np.abs(at_x) > small[active]) & (np.abs(b - a) > ROOT_ERROR * np.abs(x))
        active = active[going]
        a, at_a, b, at_b = (each[going] for each in (a, at_a, b, at_b))
    return roots
