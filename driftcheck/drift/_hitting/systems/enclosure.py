"""E T and P(T <= K) of a discrete `System`, enclosed in exact or ball arithmetic."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import arb, fmpq
from scipy import sparse
from scipy.sparse import linalg

from driftcheck._precision import precision
from driftcheck._progress import announce
from driftcheck.drift._model import Expr
from driftcheck.drift._processes.system.exact import (
    ONE,
    ZERO,
    ExactChain,
    Inexact,
    Number,
    Row,
    compiled,
)
from driftcheck.drift._processes.system.stepper import TooMany
from driftcheck.drift._processes.system.system import System
from driftcheck.errors import InputError
from driftcheck.formula import from_sympy

MAX_EXACT_STATES = 200_000
_MAX_OUTCOMES = 3_000_000
_MAX_OPERATIONS = 6_000_000
_BITS = 256
_RATIONAL_BITS = 30_000  # a rational that grows longer goes on as a ball
_FEW_STATES = 300  # up to here elimination is surely quick
CUTOFF = 2.0**-100


class Enclosure(NamedTuple):
    """Exact ends, which may be infinite."""

    low: Expr
    high: Expr

    def __and__(self, other: Enclosure) -> Enclosure:
        return Enclosure(max(self.low, other.low), min(self.high, other.high))


class ExactSolver:
    """Raises `Inexact` for a process that exact arithmetic cannot follow.

    Outcomes with a chance below `cutoff` may be left out, which is quicker but leaves the mean
    without an upper end.
    """

    def __init__(self, system: System, cutoff: float) -> None:
        self._system = system
        with precision(_BITS):
            try:
                self._chain = ExactChain(system, cutoff, _MAX_OUTCOMES)
            except TooMany as obstacle:
                raise Inexact(str(obstacle)) from None

    @property
    def is_closed(self) -> bool:
        return self._chain.is_closed

    @property
    def states(self) -> int:
        return len(self._chain.rows)

    def mean(self, most_states: int, remaining: Expr | None = None) -> Enclosure:
        """`remaining` is a proved upper bound on the mean time from any state, as a formula."""
        announce("Solving exactly")
        with precision(_BITS):
            chain = self._chain.explore(most_states)
            rows, edge = chain.rows, chain.states[len(chain.rows) :]
            if _has_trap(rows):
                return Enclosure(sp.oo, sp.oo)
            found = _enclosed(self._total([ZERO] * len(edge)))
            if not all(row.dropped == 0 for row in (chain.start, *rows)):
                return found._replace(high=sp.oo)
            if not edge:
                return found
            if remaining is not None:
                with suppress(ArithmeticError, InputError):
                    bound = compiled(from_sympy(remaining).tree, self._system.variables)
                    return found._replace(high=_enclosed(self._total(list(map(bound, edge)))).high)
            return found._replace(high=sp.oo)

    def probability(self, most_states: int, horizon: int) -> tuple[Enclosure, Enclosure]:
        """P(T <= horizon) and P(T > horizon)."""
        announce("Following the chain exactly")
        with precision(_BITS):
            chain = self._chain.explore(most_states)
            mass, hit, unknown = chain.start.moves, chain.start.hit, chain.start.dropped
            left = _MAX_OPERATIONS
            for _ in range(horizon):
                after: dict[int, Number] = defaultdict(lambda: ZERO)
                for state, chance in mass.items():
                    if state >= len(chain.rows):
                        unknown += chance
                        continue
                    row, chance = chain.rows[state], _short(chance, _RATIONAL_BITS // 10)
                    hit, unknown = hit + chance * row.hit, unknown + chance * row.dropped
                    for target, move in row.moves.items():
                        after[target] += chance * move
                    left -= len(row.moves) + 3
                if left < 0:
                    raise Inexact("the horizon is too long for exact arithmetic")
                if not (mass := after):
                    break
            hit, miss = (
                Enclosure(_enclosed(sure).low, _enclosed(sure + unknown).high)
                for sure in (hit, sum(mass.values(), ZERO))
            )
        return hit & Enclosure(1 - miss.high, 1 - miss.low), miss & Enclosure(
            1 - hit.high, 1 - hit.low
        )

    def _total(self, at_edge: Sequence[Number]) -> Number:
        """The mean of the steps taken until the target or the edge, plus the value there."""
        rows, size = [*self._chain.rows, self._chain.start], len(self._chain.rows)
        moves = [{j: p for j, p in row.moves.items() if j < size} for row in rows]
        outwards = [[(j - size, p) for j, p in row.moves.items() if j >= size] for row in rows]
        costs = [sum((p * at_edge[j] for j, p in each), ONE) for each in outwards]
        costs[-1] -= 1  # drawing the start takes no step
        leaving = [
            sum((p for _, p in each), row.hit + row.dropped)
            for row, each in zip(rows, outwards, strict=True)
        ]
        methods: list[Callable[..., Number | None]] = [_eliminated, _verified]
        for method in (
            methods[::-1] if size > _FEW_STATES and len(self._system.variables) > 1 else methods
        ):
            if (total := method(moves, costs, leaving)) is not None:
                return total
        raise Inexact("the chain is too large for exact arithmetic")


def _has_trap(rows: Sequence[Row]) -> bool:
    """Whether some state has no path to the target, nor to what has not been followed."""
    sources = defaultdict(list)
    for state, row in enumerate(rows):
        for target in row.moves:
            sources[min(target, len(rows))].append(state)
        if not (row.hit == 0 and row.dropped == 0):
            sources[len(rows)].append(state)
    free: set[int] = set()
    waiting = [len(rows)]
    while waiting:
        fresh = set(sources.pop(waiting.pop(), ())) - free
        free |= fresh
        waiting += fresh
    return len(free) < len(rows)


def _eliminated(
    moves: list[dict[int, Number]], costs: list[Number], leaving: list[Number]
) -> Number | None:
    """States are removed one by one, as Grassmann, Taksar and Heyman do: nothing is subtracted."""
    moves, costs, leaving = [dict(row) for row in moves], list(costs), list(leaving)
    sources, left = defaultdict(set), _MAX_OPERATIONS
    for state, row in enumerate(moves):
        for target in row:
            sources[target].add(state)
    for state in reversed(range(len(moves) - 1)):
        row = moves[state]
        row.pop(state, None)
        for target in row:
            sources[target].discard(state)
        total = _short(sum(row.values(), leaving[state]), _RATIONAL_BITS)
        cost, leave = _short(costs[state], _RATIONAL_BITS), leaving[state]
        for source in sources.pop(state, set()) - {state}:
            other = moves[source]
            share = _short(other.pop(state) / total, _RATIONAL_BITS)
            costs[source] += share * cost
            leaving[source] += share * leave
            for target, chance in row.items():
                other[target] = other.get(target, ZERO) + share * chance
                sources[target].add(source)
            left -= (len(row) + 3) * (
                1 + share.height_bits() // 500 if isinstance(share, fmpq) else 1
            )
        if left < 0:
            return None
    return costs[-1]


def _verified(
    moves: list[dict[int, Number]], costs: list[Number], leaving: list[Number]
) -> Number | None:
    """A solution in floats is taken as a potential, and its drift is found in ball arithmetic.

    If that is from `low` to `high` times the cost at every state, additive drift puts the true
    solution between the potential over `high` and the potential over `low`.
    """
    size = len(moves) - 1
    entries = [(i, j, float(p)) for i, row in enumerate(moves[:size]) for j, p in row.items()]
    rows, columns, chances = np.array(entries).reshape(-1, 3).T
    matrix = sparse.csc_array(
        (chances, (rows.astype(int), columns.astype(int))), shape=(size, size)
    )
    try:
        guess = linalg.splu(sparse.eye_array(size, format="csc") - matrix).solve(
            np.array(list(map(float, costs[:size])))
        )
    except RuntimeError:  # singular to working precision
        return None
    if not np.isfinite(guess).all():
        return None
    potential, ratios = list(map(arb, guess.tolist())), arb(1)

    def after(row: dict[int, Number]) -> arb:
        return sum((potential[j] * p for j, p in row.items()), arb(0))

    for value, row, cost in zip(potential, moves, costs, strict=False):
        if not cost > 0:
            return None
        ratios = ratios.union((value - after(row)) / cost)
    return costs[-1] + after(moves[-1]) / ratios if abs(ratios - 1) < 1e-5 else None


def _short(value: Number, bits: int) -> Number:
    return arb(value) if isinstance(value, fmpq) and value.height_bits() > bits else value


def _enclosed(value: Number) -> Enclosure:
    # Formulas hold numbers of at most 1,000 digits.
    if isinstance(value := _short(value, 3000), fmpq):
        return Enclosure(*[sp.Rational(int(value.p), int(value.q))] * 2)
    if not value.is_finite():
        raise Inexact("the balls grew too wide")
    ends = (end.man_exp() for end in (value.lower(), value.upper()))
    low, high = (sp.Rational(int(m) * Fraction(2) ** int(e)) for m, e in ends)
    return Enclosure(max(low, sp.S.Zero), high)
