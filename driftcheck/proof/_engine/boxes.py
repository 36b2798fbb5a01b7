"""Branch and bound in ball arithmetic, for a term on the boxes that cover a region."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from driftcheck.formula import Node
from driftcheck.proof._engine.intervals import Enclosures, End, between, plus, times
from driftcheck.proof._engine.region import Region
from driftcheck.proof._engine.sampling import simplest
from driftcheck.proof._engine.taylor import TaylorForms
from driftcheck.proof._engine.terms import derivative, is_plain

Box = dict[str, tuple[End, End]]

LONG = 150
# The most boxes at each effort, on a finite box and on other regions.
_BOXES = (250, 1500, 8000, 60_000)
_BOXES_ELSEWHERE = (25, 300, 3000, 30_000)


@dataclass(frozen=True)
class Covering:
    """`stuck` is None if the condition held on every box; otherwise a point where it did not."""

    boxes: int
    stuck: dict[str, Fraction] | None
    taylor: bool = False


def cover(region: Region, condition: Node, effort: int, tick: Callable[[], None]) -> Covering:
    """Show that `term > 0` or `term >= 0` on boxes that cover the region. `tick` may raise."""
    left = condition.args[0]
    names = sorted(left.names)
    plain = is_plain(left)
    slopes = {name: derivative(left, name) for name in names if plain}
    forms = [TaylorForms(region, condition, name) for name in slopes]
    is_box = region.is_bounded and all(len(fact.names) < 2 for fact in region.facts)
    budget = (_BOXES if is_box else _BOXES_ELSEWHERE)[effort]
    if left.size > LONG and not effort:  # no other method is likely to do better on a box
        budget = _BOXES[1] if is_box else 1
    max_depth = (44 if effort else 14) * len(region.names)
    tightest = _tightest_sample(region, condition)
    stack: list[tuple[Box, int]] = [(dict(region.box), 0)]
    count = 0
    while stack:
        tick()
        box, depth = stack.pop()
        count += 1
        over = Enclosures(box)
        if over.verdict(condition):
            continue
        smooth = over.smooth
        verdicts = [over.verdict(fact) for fact in region.facts]
        if False in verdicts:
            continue
        middle = {name: _middle(*ends) for name, ends in box.items()}
        weights = {name: _relative_width(*box[name]) for name in names}
        if plain and smooth and all(isinstance(e, Fraction) for n in names for e in box[n]):
            useful = [form for form in forms if len(forms) == 1 or form.touches(box)]
            if any(form.holds(box) for form in useful):
                continue
            # Beside a face where the term is zero, slopes would have us split that one way only.
            if _mean_value(condition, slopes, box, over, {} if useful else weights):
                continue
        at_middle = Enclosures({name: (value, value) for name, value in middle.items()})
        if at_middle.verdict(condition) is False:
            facts = [fact for fact, known in zip(region.facts, verdicts, strict=True) if not known]
            broken = [fact for fact in facts if at_middle.verdict(fact) is False]
            if not broken and all(middle[name].denominator == 1 for name in region.integers):
                return Covering(count, middle)
            involved = left.names.union(*(fact.names for fact in broken))
            weights = {name: _relative_width(*box[name]) for name in involved}
        name = max(sorted(weights), key=weights.__getitem__)
        low, high = box[name]
        if count >= budget or depth >= max_depth or low == high:
            return Covering(count, middle)
        cut = middle[name]
        halves = [(low, cut), (cut, high)]
        if name in region.integers:
            halves = [(low, Fraction(math.floor(cut))), (Fraction(math.floor(cut) + 1), high)]
        # The hardest half comes first, so that a hopeless covering is soon given up.
        halves = halves[:: -1 if tightest.get(name, math.inf) < cut else 1]
        stack += [({**box, name: half}, depth + 1) for half in halves]
    return Covering(count, None, any(form.used for form in forms))


def _tightest_sample(region: Region, condition: Node) -> dict[str, float]:
    samples = region.samples
    if not samples.count:
        return {}
    row = np.argmin(np.nan_to_num(samples.margin(condition), nan=np.inf))
    return {name: float(values[row]) for name, values in samples.points.items()}


def _mean_value(
    condition: Node, slopes: dict[str, Node], box: Box, over: Enclosures, weights: dict[str, float]
) -> bool:
    """Bound the term from the point where it should be least. Also weighs the variables."""
    centre, change = {}, between(Fraction(0), Fraction(0))
    spreads = {}
    for name, slope in slopes.items():
        low, high = box[name]
        rate = over(slope)
        at = low if rate[0] >= 0 else high if rate[1] <= 0 else (low + high) / 2
        centre[name] = (at, at)
        change = plus(change, times(rate, between(low - at, high - at)))
        spreads[name] = float(rate[1] - rate[0]) * float(min(high - low, 10**300))
        spreads[name] *= 1 if low < at < high else 0.05
    if all(map(math.isfinite, spreads.values())) and any(spreads.values()):
        weights.update(spreads)
    least = plus(Enclosures(centre)(condition.args[0]), change)[0]
    return bool(least > 0 if condition.op == ">" else least >= 0)


def _middle(low: End, high: End) -> Fraction:
    """A simple number inside, by ratio where the ends are far apart."""
    if low == high:
        return Fraction(low)
    if low < 0 < high:
        return Fraction(0)
    if high <= 0:
        return -_middle(-high, -low)
    low = Fraction(low)
    if isinstance(high, float):
        return Fraction(max(1, 2 * math.ceil(low), min(math.ceil(low), 2**32) * math.ceil(low)))
    if high > 16 * max(low, 1):
        return Fraction(math.isqrt(math.ceil(max(low, Fraction(1)) * high)))
    return simplest(low + (high - low) * 2 / 5, low + (high - low) * 3 / 5)


def _relative_width(low: End, high: End) -> float:
    """Nearly 1 at most, and smaller the further out an infinite range starts."""
    if isinstance(low, float) or isinstance(high, float):
        return 2 / math.log2(2 + math.floor(0 if low < 0 < high else min(abs(low), abs(high))))
    return float((high - low) / (1 + max(abs(low), abs(high))))
