"""Looking for a point at which some conditions hold, and making it a simple one."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction

import numpy as np

from driftcheck.errors import InputError
from driftcheck.formula import Node
from driftcheck.proof._engine.floats import Estimates
from driftcheck.proof._engine.region import Region
from driftcheck.proof._engine.sampling import roundest, simplest
from driftcheck.proof._engine.terms import standard

Near = Mapping[str, Fraction]
ExactPoint = dict[str, Node]

_TOLERANCES = [Fraction(1, n) for n in (2, 8, 50, 300, 10**4, 10**6, 10**9, 10**12, 10**14)]
_FAR_DIGITS = (1, 2, 3, 4, 6, 8, 10, 13, 16, 20, 30, 50, 100, 300, 900)


class Search:
    """Finds points of a region where `condition` seems false; `accept` has the last word."""

    def __init__(
        self, region: Region, condition: Node, accept: Callable[[ExactPoint], bool]
    ) -> None:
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
        """Let many points walk downhill, then try those too near an edge, or too far, for floats."""
        if not self._region.names:
            return self.first([{}])
        sampler, rng = self._region.sampler, np.random.default_rng(effort)
        at = sampler.draw(1000 * (1 + effort) ** 2, rng)
        if found := self.first(self._suspects(at, 4)):
            return found
        if at.count:
            order = np.argsort(at.margin(self._condition))
            walkers = np.r_[order[:60], rng.integers(at.count, size=100 * (1 + effort))]
            points = {name: values[walkers] for name, values in at.points.items()}
            for index, start in enumerate(itertools.islice(starts, 20)):
                for name, value in start.items():
                    if name in points and abs(value) < 1e300:
                        points[name][-1 - index] = value
            at = self._descend(Estimates(points, len(walkers)), 40 * (1 + effort), rng)
        return self.first(self._suspects(at, 10)) or self.first(self._extremes(at, effort), [])

    def _descend(self, at: Estimates, rounds: int, rng: np.random.Generator) -> Estimates:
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
            trial = Estimates(sampler.place(wanted, count, rng), count)
            better = sampler.inside(trial) & (trial.margin(self._condition) < margin)
            better &= ~follows | (np.arange(count) < 40)
            points = {name: np.where(better, trial.points[name], points[name]) for name in points}
            margin = np.where(better, trial.margin(self._condition), margin)
            step = np.where(better, np.minimum(2 * scale, 10), 0.8 * step)
            if (margin < 0).sum() > 5:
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
        base = {name: _rounded(Fraction(v[best]), _TOLERANCES[4]) for name, v in at.points.items()}
        for digits in _FAR_DIGITS[:: 1 if effort or len(base) == 1 else 3]:
            far = Fraction(10**digits)
            for name, value in base.items():
                low, high = self._region.box[name]
                ends = [end for end in (low, high, Fraction(0), value) if isinstance(end, Fraction)]
                options = [far, -far, *(end + side / far for end in ends for side in (1, -1))]
                yield from ({**base, name: x} for x in dict.fromkeys(options) if low <= x <= high)

    def first(
        self, candidates: Iterable[Near], tolerances: list[Fraction] = _TOLERANCES
    ) -> ExactPoint | None:
        """The simplest accepted point near the first candidate that has one."""
        for near in candidates:
            exact = self._check(near, lambda value: value)
            for tolerance in _TOLERANCES if exact is not None else tolerances:
                for floor in (1, 0):
                    found = self._check(near, lambda x, t=tolerance, f=floor: _rounded(x, t, f))  # type: ignore[misc]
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
            options = [Fraction(0), Fraction(1), *(_rounded(value, t) for t in _TOLERANCES[:6])]
            for option in dict.fromkeys(options):
                trial = {**point, name: Node.number(option)}
                whole = option.denominator == 1 or name not in self._region.integers
                if _length(option) < _length(value) and whole and self._accepted(trial):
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


def _fails_at_equality(condition: Node) -> bool:
    if condition.op in ("and", "or"):
        return any(map(_fails_at_equality, condition.args))
    return condition.op in (">", "!=")


def _length(value: Fraction) -> int:
    return abs(value.numerator) + value.denominator


def _rounded(value: Fraction, tolerance: Fraction, floor: int = 0) -> Fraction:
    room = tolerance * max(abs(value), floor)
    if 1e-2 < abs(value) < 10 or floor:
        return (
            simplest(value - room, value + room) if abs(value) < 10 else _rounded(value, tolerance)
        )
    return roundest(value - room, value + room)
