"""The law of a random term, rounded up to a multiple of the grid's spacing.

An end of a range is an exact number, or an infinite float. A chance is a ball that holds the true
chance at every state of the block in question, or, for a far tail, a larger number.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from flint import arb, arb_poly

from driftcheck.drift._checkers.rounding.terms import CannotRound, Draw, Term
from driftcheck.drift._laws.balls import CONTINUOUS, DISCRETE
from driftcheck.drift._laws.families import FAMILIES
from driftcheck.drift._model.potential import ball
from driftcheck.drift._processes.formula.intervals import Interval, enclose

Outcome = tuple[Interval, arb]
_MAX_WORK = 600_000  # outcomes in all: some seconds
_MAX_ATOMS = 20_000
_FORMULA_COST = 3  # in outcomes, of evaluating one node of a formula
# How finely a law is cut decides only how sharp the bound is, never whether it is true.
_FINE_GROWTH, _COARSE_GROWTH = 32, 6  # far cells are at most their distance over this wide
_COARSE_REACH = 10**6


class Jumps(NamedTuple):
    """The jump is at most `last - i` with chance `chances[i]`; the chance of more is `beyond`."""

    last: int
    chances: arb_poly
    beyond: arb

    def plus(self, other: Jumps) -> Jumps:
        """The sum of two independent jumps."""
        chances = self.chances * other.chances
        return Jumps(self.last + other.last, chances, self.beyond + other.beyond)


class Rounder:
    """Rounds terms up to multiples of `spacing`.

    A jump more than `reach` spacings above the likeliest one counts as unbounded. So does a tail
    whose chance is below 10^-digits.
    """

    def __init__(self, spacing: Fraction, reach: int, digits: int) -> None:
        self._spacing, self._reach, self._rare = spacing, reach, arb(10) ** -digits
        self._partitions: dict[Any, list[Outcome]] = {}
        self._work = 0

    def jumps(self, term: Term, states: Mapping[str, Interval], outcomes: int) -> Jumps:
        """The law of `term`, for all `states` at once, from about this many outcomes."""
        if term.factor is not None:
            return self._gathered(self._scaled(term, states, outcomes))
        continuous = sum(draw.family in CONTINUOUS for draw in term.draws)
        each = outcomes ** (1 / max(continuous, 1))
        return self._gathered(self._joint(term, term.draws, states, arb(1), each))

    def _scaled(
        self, term: Term, states: Mapping[str, Interval], outcomes: int
    ) -> Iterator[tuple[Any, arb]]:
        """factor * Z. If the factor is one number, the cells of Z fall on the grid."""
        assert term.factor is not None
        factors, draw = enclose(term.factor, states), term.draws[0]
        size = max(map(abs, factors))
        if size in (0, math.inf):
            yield math.inf if size else 0, arb(1)
            return
        shapes = _shapes(draw, states)
        if term.depends_on_state:
            width = _spread(draw, shapes) / max(outcomes // 4, 1)
            cells = self._partition(draw, shapes, width, _COARSE_REACH, _FINE_GROWTH)
        else:
            width = self._spacing / size
            cells = self._partition(draw, shapes, width, self._reach, _FINE_GROWTH)
        self._spend(len(cells))
        ratios = {(factor * width / self._spacing).as_integer_ratio() for factor in factors}
        for ends, chance in cells:
            yield max(_scaled_up(ends, *ratio) for ratio in ratios), chance

    def _joint(
        self,
        term: Term,
        draws: Sequence[Draw],
        known: Mapping[str, Interval],
        chance: arb,
        outcomes: float,
    ) -> Iterator[tuple[Any, arb]]:
        """Any formula of any draws, one combination of their cells at a time."""
        if not draws:
            self._spend(_FORMULA_COST * term.value.size if term.value.size > 3 else 1)
            high = enclose(term.value, known)[1]
            yield high if math.isinf(high) else -(-high // self._spacing), chance
            return
        for values, own in self._outcomes(draws[0], known, outcomes):
            if (both := chance * own) < self._rare and draws[1:]:
                yield math.inf, both
            elif not both.is_zero():
                yield from self._joint(
                    term, draws[1:], {**known, draws[0].name: values}, both, outcomes
                )

    def _outcomes(self, draw: Draw, known: Mapping[str, Interval], count: float) -> list[Outcome]:
        if draw.family in CONTINUOUS:
            shapes = _shapes(draw, known)
            width = _spread(draw, shapes) / max(int(count / 8), 2)
            cells = self._partition(draw, shapes, width, _COARSE_REACH, _COARSE_GROWTH)
            return [((low * width, high * width), chance) for (low, high), chance in cells]
        arguments = [enclose(argument, known) for argument in draw.arguments]
        return (
            _choices(draw, arguments) if draw.family == "choice" else self._atoms(draw, arguments)
        )

    def _atoms(self, draw: Draw, arguments: list[Interval]) -> list[Outcome]:
        law, values = DISCRETE[draw.family], _discrete_arguments(draw, arguments)
        first, last = law.support(*values)
        atoms: list[Outcome] = []
        for value in range(first, first + _MAX_ATOMS):
            mass = law.mass(value, *values)
            atoms.append(((Fraction(value), Fraction(value)), mass))
            if value == last:
                return atoms
            if law.ratio and mass < self._rare and (ratio := law.ratio(value, *values)) < 1:
                rest = (Fraction(value + 1), math.inf if last is None else Fraction(last))
                if (chance := (mass * ratio / (1 - ratio)).upper()) < self._rare:
                    return [*atoms, (rest, chance)]
        raise CannotRound(f"the noise {draw.name} has over {_MAX_ATOMS:,} likely values")

    def _partition(
        self, draw: Draw, shapes: tuple[Interval, ...], width: Fraction, reach: int, growth: int
    ) -> list[Outcome]:
        """Cells that cover the support, with their ends in units of `width`."""
        key = (draw.family, shapes, width, reach, growth)
        if key not in self._partitions:
            centre = round(Fraction(_centre(draw, shapes)) / width)
            self._partitions[key] = [
                cell
                for side in (-1, 1)
                for cell in self._one_side(draw, shapes, width, centre, side, reach, growth)
            ]
            self._spend(len(self._partitions[key]))
        return self._partitions[key]

    def _one_side(
        self,
        draw: Draw,
        shapes: tuple[Interval, ...],
        width: Fraction,
        centre: int,
        side: int,
        reach: int,
        growth: int,
    ) -> Iterator[Outcome]:
        values, end = (
            [_as_ball(shape) for shape in shapes],
            CONTINUOUS[draw.family].support[side > 0],
        )
        farthest = side * math.inf if end is None else side * math.ceil(side * end / width)
        edge, tail = centre, _tail(draw, values, centre * width, side)
        while not tail < self._rare and abs(edge - centre) < reach:
            rarity = max(2 * float(tail), 1e-40) ** -0.25
            following = edge + side * max(min(int(rarity), abs(edge - centre) // growth), 1)
            if side * following >= side * farthest:
                break
            smaller = _tail(draw, values, following * width, side)
            yield (min(edge, following), max(edge, following)), tail - smaller
            edge, tail = following, smaller
        yield (min(edge, farthest), max(edge, farthest)), tail

    def _gathered(self, outcomes: Iterable[tuple[Any, arb]]) -> Jumps:
        chances: dict[Any, arb] = {}
        for jump, chance in outcomes:
            if not chance.is_finite():
                raise CannotRound("a probability could not be enclosed")
            chances[jump] = chances[jump] + chance if jump in chances else chance
        finite = [jump for jump in chances if not math.isinf(jump)] or [0]
        likeliest = max(finite, key=lambda jump: float(chances.get(jump, 0)))
        last = max(jump for jump in finite if jump <= likeliest + self._reach)
        first = max(min(finite), likeliest - self._reach)
        listed, beyond = [arb(0)] * (last - first + 1), arb(0)
        for jump, chance in chances.items():
            if jump > last:
                beyond += chance
            else:
                listed[last - max(jump, first)] += chance
        return Jumps(last, arb_poly(listed), beyond)

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > _MAX_WORK:
            raise CannotRound("the step has too many outcomes to go through")


def _scaled_up(ends: Interval, top: int, bottom: int) -> Any:
    """The least integer that top/bottom times no point between these ends exceeds."""
    end = ends[top > 0]
    return 0 if not top else math.inf if math.isinf(end) else -(-top * end // bottom)


def _tail(draw: Draw, shapes: list[arb], z: Fraction, side: int) -> arb:
    """The chance of a value beyond z: above it for side 1, and below it for side -1."""
    law = CONTINUOUS[draw.family]
    least, most = law.support
    if least is not None and z <= least:
        return arb(side > 0)
    if most is not None and z >= most:
        return arb(side < 0)
    tail = (law.above if side > 0 else law.below)(ball(z), *shapes)
    if not tail.rad() < 1e-6:
        raise CannotRound(f"the distribution function of {draw.name} could not be enclosed")
    return tail


def _centre(draw: Draw, shapes: Sequence[Interval]) -> float:
    return CONTINUOUS[draw.family].centre(*(float(low) for low, _ in shapes))


def _spread(draw: Draw, shapes: Sequence[Interval]) -> Fraction:
    """A power of 2 that is about one standard deviation."""
    values, centre = [_as_ball(shape) for shape in shapes], Fraction(_centre(draw, shapes))

    def outside(distance: Fraction) -> float:
        return sum(float(_tail(draw, values, centre + s * distance, s)) for s in (-1, 1))

    spread = Fraction(1)
    while outside(spread) < 0.4 and spread > 2.0**-60:
        spread /= 2
    while outside(spread) > 0.4 and spread < 2.0**60:
        spread *= 2
    return spread


def _shapes(draw: Draw, known: Mapping[str, Interval]) -> tuple[Interval, ...]:
    shapes = tuple(enclose(argument, known) for argument in draw.arguments)
    if not all(0 < low <= high < low * (1 + 1e-9) for low, high in shapes):
        raise CannotRound(f"the shape of the law of {draw.name} varies, or is not positive")
    return shapes


def _choices(draw: Draw, arguments: list[Interval]) -> list[Outcome]:
    values, chances = arguments[: len(arguments) // 2], arguments[len(arguments) // 2 :]
    lows, highs = zip(*chances, strict=True)
    if not (min(lows) >= 0 and sum(lows) <= 1 <= sum(highs) < math.inf):
        raise CannotRound(f"the chances of {draw.name} may not be a law at every state")
    return [(value, _as_ball(chance)) for value, chance in zip(values, chances, strict=True)]


def _discrete_arguments(draw: Draw, arguments: list[Interval]) -> list[Any]:
    family = FAMILIES[draw.family]
    values: list[Any] = []
    for name, (low, high) in zip(family.parameters, arguments, strict=True):
        if math.isinf(low) or math.isinf(high):
            raise CannotRound(f"an argument of the law of {draw.name} has no bound")
        if name in family.whole and not low == high == int(low):
            raise CannotRound(f"{name} in the law of {draw.name} is not one integer on each cell")
        values.append(int(low) if name in family.whole else _as_ball((low, high)))
    # Each argument that can vary has a range of valid values, so the two ends settle it.
    if not all(all(family.valid(*ends)) for ends in zip(*arguments, strict=True)):
        raise CannotRound(f"the law of {draw.name} needs {family.requires} at every state")
    return values


def _as_ball(interval: Interval) -> arb:
    return ball(interval[0]).union(ball(interval[1]))
