"""A discrete `System` without parameters as a Markov chain, in exact and ball arithmetic.

States are tuples of rationals. A chance is a rational, or a ball if it is irrational.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from itertools import count, pairwise
from typing import Any

import sympy as sp
from flint import arb, fmpq, fmpz

from driftcheck.drift._laws.noise import Choice, Noise
from driftcheck.drift._processes.system.stepper import TooMany
from driftcheck.drift._processes.system.system import System, invalid_law, undefined
from driftcheck.formula import Node

Number = Any  # an fmpq or an arb
State = tuple[fmpq, ...]
Compiled = Callable[[Sequence[Number]], Any]
ZERO, ONE = fmpq(0), fmpq(1)

_MAX_BITS = 20_000  # a rational that would be longer becomes a ball
_LISTED_WHOLE = 512  # a law with fewer values than this can be listed in full
_TESTS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne,
}  # fmt: skip


class Inexact(Exception):
    """Exact arithmetic cannot follow the process; the message says why."""


def sign(x: Number) -> int:
    if x > 0 or x < 0 or x == 0:
        return int(x > 0) - int(x < 0)
    raise Inexact("a comparison of irrational numbers is too close to call")


def power(base: Number, exponent: Number) -> Number:
    """Raises `ArithmeticError` where it is undefined, as all the operations here do."""
    if exponent == 0:
        return ONE
    if sign(base) == 0:
        return ZERO if sign(exponent) > 0 else ONE / ZERO
    if isinstance(exponent, int | fmpq) and exponent.denominator == 1:
        whole = int(exponent)
        short = isinstance(base, fmpq) and base.height_bits() * abs(whole) <= _MAX_BITS
        return base**whole if short or base == 1 else arb(base) ** whole
    if sign(base) < 0:
        raise ArithmeticError
    return arb(base) ** arb(exponent)


def _floor(x: Number) -> fmpq:
    whole = x.floor() if isinstance(x, fmpq) else x.floor().unique_fmpz()
    if whole is None:
        raise Inexact("an irrational number is too close to an integer to round")
    return fmpq(whole)


def _divide(top: Number, bottom: Number) -> Number:
    return top / bottom if sign(bottom) else ONE / ZERO


def _function(op: str, x: Number) -> Number:
    if op in ("log", "sqrt") and sign(x) < (op == "log"):
        raise ArithmeticError
    value = getattr(arb(x), op)()
    return fmpq(value.unique_fmpz()) if value.is_integer() else value


_BINARY: dict[str, Callable[[Number, Number], Number]] = {
    "+": operator.add, "*": operator.mul, "/": _divide, "^": power,
    "min": lambda a, b: a if sign(a - b) <= 0 else b,
    "max": lambda a, b: a if sign(a - b) >= 0 else b,
}  # fmt: skip
_UNARY: dict[str, Callable[[Any], Any]] = {
    "neg": operator.neg, "not": operator.not_, "abs": abs, "floor": _floor,
    "ceil": lambda x: -_floor(-x), "sign": lambda x: fmpq(sign(x)),
}  # fmt: skip


def compiled(tree: Node, names: Sequence[str]) -> Compiled:
    """A function from the values of `names` to that of `tree`."""
    if tree.rational is not None:
        constant = fmpq(*tree.rational.as_integer_ratio())
        return lambda _: constant
    if tree.op == "name":
        return operator.itemgetter(names.index(tree.value))
    op, args = tree.op, [compiled(arg, names) for arg in tree.args]
    if op == "pi":
        return lambda _: arb.pi()
    if op == "if":
        return lambda row: args[1](row) if args[0](row) else args[2](row)
    if op in ("and", "or"):
        return lambda row: _connect(args, row, op == "or")
    if op in _TESTS:
        return lambda row: _TESTS[op](sign(args[0](row) - args[1](row)), 0)
    if op in _BINARY:
        apply = _BINARY[op]
        return reduce(lambda f, g: lambda row: apply(f(row), g(row)), args)
    if op in _UNARY:
        return lambda row: _UNARY[op](args[0](row))
    if len(args) != 1 or not hasattr(arb, op):
        raise Inexact(f"{op} has no exact evaluation")
    return lambda row: _function(op, args[0](row))


def _connect(parts: Sequence[Compiled], row: Sequence[Number], settles: bool) -> bool:
    """One part that settles the answer is enough, though another be undefined."""
    trouble = None
    for part in parts:
        try:
            if part(row) == settles:
                return settles
        except ArithmeticError as error:
            trouble = error
    if trouble:
        raise trouble
    return not settles


def _choose(n: fmpq, k: fmpq) -> fmpq:
    return fmpq(fmpz.bin_uiui(int(n), int(k)))


# For each counting law: its least value, its greatest, one near its mode, and the mass at a value.
_COUNTS: dict[str, Callable[..., tuple[Any, Any, Any, Callable[[fmpq], Number]]]] = {
    "bernoulli": lambda p: (0, 1, 0, lambda i: p if i else 1 - p),
    "binomial": lambda n, p: (
        0, n, float(n * p), lambda i: _choose(n, i) * power(p, i) * power(1 - p, n - i),
    ),
    "poisson": lambda mean: (
        0, math.inf if sign(mean) else 0, float(mean),
        lambda i: _function("exp", -mean) * power(mean, i) / fmpz.fac_ui(int(i)),
    ),
    "geometric": lambda p: (
        1, math.inf if sign(1 - p) else 1, 1, lambda i: p * power(1 - p, i - 1),
    ),
    "discrete_uniform": lambda low, high: (low, high, low, lambda _: 1 / (high - low + 1)),
    "hypergeometric": lambda good, bad, draws: (
        max(ZERO, draws - bad), min(good, draws), float(draws * good / (good + bad)),
        lambda i: _choose(good, i) * _choose(bad, draws - i) / _choose(good + bad, draws),
    ),
}  # fmt: skip


@dataclass
class Row:
    """The chances of each next state, by its index; of the target; and of outcomes left out."""

    moves: dict[int, Number] = field(default_factory=dict)
    hit: Number = ZERO
    dropped: Number = ZERO


class ExactChain:
    """The states off the target, in the order in which they are found from the start.

    `rows[i]` belongs to `states[i]`; the states past the last row have not been followed.
    Outcomes with a chance below `cutoff` may be left out. Use it inside `precision`.
    """

    def __init__(self, system: System, cutoff: float, most_outcomes: int) -> None:
        if not system.is_discrete:
            raise Inexact("the process has a continuous law")
        self._system, self._cutoff, self._left = system, cutoff, most_outcomes
        self._names = [*system.variables, *(noise.name for noise in system.noises)]
        self._steps = [compiled(step.tree, self._names) for step in system.steps.values()]
        self._target = compiled(system.target.tree, self._names)
        self._arguments = {
            noise.name: [compiled(tree, self._names) for tree in self._trees(noise)]
            for noise in (*system.starts, *system.noises)
        }
        self._laws: dict[tuple[Any, ...], tuple[list[tuple[Number, Number]], bool]] = {}
        self.states: list[State] = []
        self.index: dict[State, int | None] = {}  # None for a state in the target
        self.rows: list[Row] = []
        size = len(system.variables)
        self.start = self._row(system.starts, [ZERO] * size, lambda row: tuple(row[:size]))

    @property
    def is_closed(self) -> bool:
        return len(self.rows) == len(self.states)

    def explore(self, most_states: int) -> ExactChain:
        """Follow states until there is no other, or `most_states` or the outcomes are spent."""
        while not self.is_closed and len(self.rows) < most_states:
            try:
                self.rows.append(
                    self._row(self._system.noises, self.states[len(self.rows)], self._next)
                )
            except TooMany:
                break
        return self

    def _trees(self, noise: Noise) -> list[Node]:
        cuts = None if noise.law.discrete else self._system.cuts(noise)
        return [*(formula.tree for formula in noise.law.formulas), *(cuts or ())]

    def _next(self, row: Sequence[Number]) -> State:
        state = []
        for step, formula in zip(self._steps, self._system.steps.values(), strict=True):
            try:
                state.append(step(row))
            except ArithmeticError:
                raise undefined(formula, dict(zip(self._names, row, strict=True))) from None
        return tuple(state)

    def _row(
        self, noises: Sequence[Noise], state: Sequence[fmpq], land: Callable[[Any], State]
    ) -> Row:
        values, row = [*state, *[ZERO] * len(self._system.noises)], Row()
        places, complete = [self._names.index(noise.name) for noise in noises], True

        def draw(depth: int, chance: Number) -> None:
            nonlocal complete
            self._left -= 1
            if self._left < 0:
                raise TooMany("the chain has too many transitions for exact arithmetic")
            if depth == len(noises):
                self._record(row, land(values), chance)
                return
            outcomes, whole = self._outcomes(noises[depth], values)
            complete &= whole
            for values[places[depth]], mass in outcomes:
                if depth and self._cutoff and float(chance * mass) < self._cutoff:
                    complete = False
                else:
                    draw(depth + 1, chance * mass)

        draw(0, ONE)
        if not complete:
            rest: Number = 1 - sum(row.moves.values(), row.hit)
            row.dropped = rest if isinstance(rest, fmpq) else rest.nonnegative_part()
        return row

    def _record(self, row: Row, state: State, chance: Number) -> None:
        if not all(isinstance(x, fmpq) and x.height_bits() < _MAX_BITS for x in state):
            raise Inexact("the states are not short rational numbers")
        index = self.index.get(state, -1)
        if index == -1:
            try:
                index = None if self._target(state) else len(self.states)
            except ArithmeticError:
                where = dict(zip(self._names, state, strict=False))
                raise undefined(self._system.target, where) from None
            self.index[state] = index
            self.states += [] if index is None else [state]
        if index is None:
            row.hit += chance
        else:
            row.moves[index] = row.moves.get(index, ZERO) + chance

    def _outcomes(self, noise: Noise, values: list[Number]) -> tuple[list[Any], bool]:
        """Values with their chances, all surely positive, and whether there is no other."""
        try:
            args = [argument(values) for argument in self._arguments[noise.name]]
            if not all(isinstance(each, fmpq) for each in args):
                return self._listed(noise, args)
            if (key := (noise.name, *args)) not in self._laws:
                self._laws[key] = self._listed(noise, args)
            return self._laws[key]
        except ArithmeticError:
            state = () if noise.name in self._system.steps else self._system.variables
            raise invalid_law(noise, dict(zip(state, values, strict=False))) from None

    def _listed(self, noise: Noise, args: list[Number]) -> tuple[list[Any], bool]:
        law, whole = noise.law, True
        _check_arguments(noise, args[: len(law.formulas)])
        if isinstance(law, Choice):
            pairs = list(zip(args[: law.size], args[law.size :], strict=True))
        elif not law.discrete:
            if not all(isinstance(each, fmpq) for each in args):
                raise Inexact("a uniform noise is compared with an irrational number")
            low, high = args[:2]
            cells = pairwise(sorted(min(max(each, low), high) for each in args))
            pairs = [((a + b) / 2, (b - a) / (high - low)) for a, b in cells if a < b] or [
                (low, ONE)
            ]
        else:
            low, high, middle, mass = _COUNTS[law.name](*args)
            low, high = int(low), high if high is math.inf else int(high)
            cutoff = self._cutoff or (0 if high - low < _LISTED_WHOLE else 1e-30)
            middle = int(min(max(int(middle), low), high))
            pairs = [
                *self._outwards(count(middle), low, high, mass, cutoff),
                *self._outwards(count(middle - 1, -1), low, high, mass, cutoff),
            ]
            whole = len(pairs) == high - low + 1
        return [(value, chance) for value, chance in pairs if sign(chance)], whole

    def _outwards(
        self, values: Iterator[int], low: int, high: Any, mass: Callable[..., Number], cutoff: float
    ) -> Iterator[tuple[fmpq, Number]]:
        for place, value in enumerate(values):
            if not low <= value <= high:
                return
            if place > self._left:
                raise TooMany("a law has too many values for exact arithmetic")
            yield fmpq(value), (chance := mass(fmpq(value)))
            if cutoff and place and float(chance) < cutoff:
                return


@lru_cache(maxsize=64)
def _add_up(law: Choice) -> bool:
    return bool(sp.together(sum(law.args[law.size :])) == 1)


def _check_arguments(noise: Noise, args: Sequence[Number]) -> None:
    law = noise.law
    if isinstance(law, Choice):
        chances = args[law.size :]
        valid = all(sign(each) >= 0 for each in chances)
        # Balls cannot show that irrational chances add up to 1, but algebra may.
        valid = valid and (_add_up(law) or sign(sum(chances) - 1) == 0)
    else:
        family = law.family  # type: ignore[attr-defined]
        counts = [
            a for name, a in zip(family.parameters, args, strict=True) if name in family.whole
        ]
        if not all(isinstance(each, fmpq) for each in counts):
            raise Inexact(f"a count in {law.name} is not a rational number")
        valid = all(family.valid(*args)) and all(each.denominator == 1 for each in counts)
        if not valid and not all(isinstance(each, fmpq) for each in args):
            raise Inexact(f"irrational arguments of {law.name} cannot be seen to be valid")
    if not valid:
        raise ArithmeticError
