"""Looking for a point at which some conditions hold, and making it a simple one."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction

import numpy as np

from driftcheck.errors import InputError
from driftcheck.formula import Node
from driftcheck.proof._engine.algebra import TooLarge, without_signs
from driftcheck.proof._engine.floats import Estimates
from driftcheck.proof._engine.region import Region
from driftcheck.proof._engine.sampling import roundest, simplest
from driftcheck.proof._engine.terms import (
    HALF,
    ZERO,
    derivative,
    div,
    is_plain,
    linear,
    mul,
    power,
    roots,
    standard,
    sub,
)

Near = Mapping[str, Fraction]
ExactPoint = dict[str, Node]

_TOLERANCES = [Fraction(1, n) for n in (2, 8, 50, 300, 10**4, 10**6, 10**9, 10**12, 10**14)]
_FAR_DIGITS = (1, 2, 3, 4, 6, 8, 10, 13, 16, 20, 30, 50, 100, 300, 900)


class Search:
    """Finds points of a region where `condition` seems false; `accept` has the last word."""

    def __init__(
        self,
        region: Region,
        condition: Node,
        accept: Callable[[ExactPoint], bool],
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        self._tick = tick
        self._region, self._accept = region, accept
        self._condition = standard(condition)
        self._failure = standard(condition, False)
        self._tried: dict[tuple[Node, ...], bool] = {}

    def glance(self) -> ExactPoint | None:
        """Try the region's own samples."""
        return self.first(self._suspects(self._region.samples, 6))

    def sample(self) -> ExactPoint | None:
        """Try the region's first few samples, whatever the condition is at them."""
        at = self._region.samples
        rows = range(min(at.count, 5))
        return self.first({name: Fraction(v[row]) for name, v in at.points.items()} for row in rows)

    def hunt(self, effort: int, starts: Iterable[Near] = ()) -> ExactPoint | None:
        """Let many points walk downhill, then try those too near an edge or too far for floats."""
        if not self._region.names:
            return self.first([{}])
        rng = np.random.default_rng(effort)
        at = self._region.sampler.draw(1000 * (1 + effort) ** 2, rng)
        if found := self.first(self._suspects(at, 4)):
            return found
        if at.count:
            at = self._descend(self._walkers(at, effort, starts, rng), 40 * (1 + effort), rng, 5)
        return self.first(self._suspects(at, 10)) or self.first(self._extremes(at, effort), [])

    def touching(self, base: ExactPoint) -> ExactPoint | None:
        """Try the exact zeros of the term and of its slope: there the witness may be irrational."""
        terms = [part.args[0] for part in self._condition.walk() if part.op in (">", "!=")]
        for tree, name in ((t, name) for t in terms[:3] for name in sorted(t.names)):
            self._tick()
            with suppress(TooLarge, InputError):
                along = tree.substitute({n: value for n, value in base.items() if n != name})
                forms = [along, derivative(along, name)] if is_plain(along) else [along]
                factors = [f for form in forms for f, _ in without_signs().factor(form)[1]]
                for factor in [*forms, *factors]:
                    for root in [*roots(factor, name), *quadratic_roots(factor, name)]:
                        if self._accepted(point := {**base, name: root}):
                            return self._polished(point)
        return None

    def deepest(self, starts: Iterable[Near]) -> ExactPoint | None:
        """A point where the condition fails by as much as can be found."""
        rng = np.random.default_rng(0)
        at = self._region.sampler.draw(1000, rng)
        if not at.count or not self._region.names:
            return None
        at = self._descend(self._walkers(at, 0, starts, rng), 25, rng, math.inf)
        margin = at.margin(self._condition)
        for row in [row for row in np.argsort(margin)[:3] if margin[row] < 0]:
            near = {name: Fraction(values[row]) for name, values in at.points.items()}
            if (found := self._check(near, lambda value: value)) is not None:
                return found
        return None

    def _walkers(
        self, at: Estimates, effort: int, starts: Iterable[Near], rng: np.random.Generator
    ) -> Estimates:
        order = np.argsort(at.margin(self._condition))
        rows = np.r_[order[:60], rng.integers(at.count, size=100 * (1 + effort))]
        points = {name: values[rows] for name, values in at.points.items()}
        for index, start in enumerate(itertools.islice(starts, 20)):
            for name, value in start.items():
                if name in points and abs(value) < 1e300:
                    points[name][-1 - index] = value
        return Estimates(points, len(rows))

    def _descend(
        self, at: Estimates, rounds: int, rng: np.random.Generator, enough: float
    ) -> Estimates:
        sampler, count = self._region.sampler, at.count
        points, step = dict(at.points), np.full(count, 0.5)
        margin = np.nan_to_num(at.margin(self._condition), nan=np.inf)
        for _ in range(rounds):
            scale = step * 10 ** rng.uniform(-1, 1, count)
            leader, other = np.argmin(margin), rng.permutation(count)
            follows = rng.random(count) < 0.15
            wanted = {}
            for name, values in points.items():
                unit = np.where(rng.random(count) < 0.7, np.abs(values), 1.0)
                moves = rng.random(count) < 0.5 + 0.5 / len(points)
                own = values + moves * unit * scale * rng.standard_normal(count)
                pulled = values[leader] + np.minimum(scale, 1) * (values[other] - values)
                wanted[name] = np.where(follows, pulled, own)
            short = 1e-13 * rng.integers(2, size=count)
            trial = Estimates(sampler.place(wanted, count, rng, short), count)
            reached = trial.margin(self._condition)
            better = sampler.inside(trial) & (reached < margin)
            better &= ~follows | (np.arange(count) < 40)
            points = {name: np.where(better, trial.points[name], points[name]) for name in points}
            margin = np.where(better, reached, margin)
            step = np.where(better, np.minimum(2 * scale, 10), 0.8 * step)
            if (margin < 0).sum() > enough:
                break
        return Estimates(points, count)

    def _suspects(self, at: Estimates, limit: int) -> Iterator[Near]:
        """Points where the condition plainly fails, of ordinary size first; then near misses."""
        margin = at.margin(self._condition)
        with np.errstate(all="ignore"):
            sizes = (np.abs(np.log10(np.abs(v) + (v == 0))) for v in at.points.values())
            oddness = sum(sizes, np.zeros(at.count)) - np.log10(np.abs(margin) + 1e-20) / 4
        failing = np.flatnonzero(margin < 0)
        chosen = [*failing[np.argsort(oddness[failing])][:limit]]
        if _fails_at_equality(self._condition):
            close = np.flatnonzero(at.holds(self._failure) | (margin < 1e-9))
            digits = (np.abs(v * 4 - np.round(v * 4)) > 0 for v in at.points.values())
            chosen += [*close[np.argsort((oddness + 9 * sum(digits))[close])][:limit]]
        for index in chosen:
            yield {name: Fraction(values[index]) for name, values in at.points.items()}

    def _extremes(self, at: Estimates, effort: int) -> Iterator[Near]:
        if not at.count:
            return
        margin = at.margin(self._condition)
        unclear = np.flatnonzero(np.isnan(margin) | at.holds(self._failure) | (margin < 1e-12))
        for index in unclear[-12 * (1 + effort) ** 2 :]:
            yield {name: Fraction(values[index]) for name, values in at.points.items()}
        best = np.argsort(margin)[0]
        base = {name: rounded(Fraction(v[best]), _TOLERANCES[4]) for name, v in at.points.items()}
        for digits in _FAR_DIGITS[:: 1 if effort or len(base) == 1 else 3]:
            far = Fraction(10**digits)
            for name, value in base.items():
                self._tick()
                low, high = self._region.box[name]
                ends = [end for end in (low, high, Fraction(0), value) if isinstance(end, Fraction)]
                options = [far, -far, *(end + side / far for end in ends for side in (1, -1))]
                yield from ({**base, name: x} for x in dict.fromkeys(options) if low <= x <= high)

    def first(
        self, candidates: Iterable[Near], tolerances: list[Fraction] = _TOLERANCES
    ) -> ExactPoint | None:
        """The simplest accepted point near the first candidate that has one."""
        for near in candidates:
            self._tick()
            exact = self._check(near, lambda value: value)
            for tolerance in _TOLERANCES if exact is not None else tolerances:
                for floor in (1, 0):
                    found = self._check(near, lambda x, t=tolerance, f=floor: rounded(x, t, f))  # type: ignore[misc]
                    if found is not None:
                        return self._polished(found)
            if exact is not None:
                return exact
        return None

    def _polished(self, point: ExactPoint) -> ExactPoint:
        """Simplify one coordinate at a time, as far as the point stays accepted."""
        for name in [*point, *point]:
            value = point[name].rational
            if value is None:
                continue
            for option in _simpler(value):
                trial = {**point, name: Node.number(option)}
                whole = option.denominator == 1 or name not in self._region.integers
                if whole and self._accepted(trial):
                    point = trial
                    break
        return point

    def _check(self, near: Near, choose: Callable[[Fraction], Fraction]) -> ExactPoint | None:
        try:
            point = self._region.sampler.exact(near, choose)
        except InputError:
            return None
        return point if point is not None and self._accepted(point) else None

    def _accepted(self, point: ExactPoint) -> bool:
        key = tuple(point.values())
        if key not in self._tried:
            self._tried[key] = self._accept(point)
        return self._tried[key]


def quadratic_roots(tree: Node, name: str) -> list[Node]:
    slope = is_plain(tree) and linear(derivative(tree, name), name)
    if not slope or slope[0] == ZERO:
        return []
    (a, b), c = slope, tree.substitute({name: ZERO})
    spread = power(without_signs().simplify(sub(mul(b, b), mul(2, a, c))), HALF)
    return [div(sub(mul(side, spread), b), a) for side in (1, -1)]


def _fails_at_equality(condition: Node) -> bool:
    if condition.op in ("and", "or"):
        return any(map(_fails_at_equality, condition.args))
    return condition.op in (">", "!=")


def _simpler(value: Fraction) -> list[Fraction]:
    """Shorter numbers around and beside a value: the simplest one near it may be an open end."""
    options = {Fraction(0), Fraction(1)}
    if _length(value) > 10_000:
        powers = [Fraction(10) ** (n if abs(value) > 1 else -n) for n in range(1, 7)]
        options |= {*(p if value > 0 else -p for p in powers), *(1 - p for p in powers if p < 1)}
    for tolerance in _TOLERANCES[:6]:
        options.add(rounded(value, tolerance))
        if _length(value) > 100:
            options |= {rounded(value * (1 + side * tolerance), tolerance / 2) for side in (1, -1)}
    return sorted(
        (o for o in options if _length(o) < _length(value)), key=lambda o: (_length(o), o)
    )


def _length(value: Fraction) -> int:
    return abs(value.numerator) + value.denominator


def rounded(value: Fraction, tolerance: Fraction, floor: int = 0) -> Fraction:
    room = tolerance * max(abs(value), Fraction(floor))
    if 1e-2 < abs(value) < 10 or floor:
        return (
            simplest(value - room, value + room) if abs(value) < 10 else rounded(value, tolerance)
        )
    return roundest(value - room, value + room)
