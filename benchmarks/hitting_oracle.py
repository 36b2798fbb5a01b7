"""Slow, plain hitting times in ball arithmetic, to check `drift.hitting` against.

It shares no code with the package. A chain is a function from a state and a step index to pairs
(next state, chance), worked out by hand from the formula. What is missing from 1 is the chance of
a hit. Call everything inside `flint.ctx.workprec(BITS)`.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

from flint import arb, arb_mat, fmpq

BITS = 1600  # chances of 1e-60 multiply, and solving then cancels hundreds of digits
Moves = Callable[[Any, int], Iterable[tuple[Hashable, Any]]]


def ball(x: Any) -> arb:
    return arb(fmpq(x.numerator, x.denominator)) if isinstance(x, Fraction) else arb(x)


def normal_below(x: Any) -> arb:
    return (-ball(x) / arb(2).sqrt()).erfc() / 2


def by_steps(moves: Moves, start: Hashable, horizon: int) -> arb:
    """P(tau <= horizon), by following the law of the state."""
    law, hit = {start: arb(1)}, arb(0)
    for k in range(horizon):
        following: dict[Hashable, arb] = defaultdict(arb)
        for state, mass in law.items():
            listed = [(target, chance) for target, chance in moves(state, k) if chance != 0]
            hit += mass * ball(1 - sum(chance for _, chance in listed))
            for target, chance in listed:
                following[target] += mass * ball(chance)
        law = following
    return hit


def by_matrix(moves: Moves, start: Hashable, horizon: int) -> tuple[arb, arb]:
    """P(tau <= horizon) and E tau, for a few states and no use of the index."""
    index, rows = {start: 0}, list[list[tuple[int, Any]]]()
    while len(rows) < len(index):
        listed = [pair for pair in moves(list(index)[len(rows)], 0) if pair[1] != 0]
        rows.append([(index.setdefault(target, len(index)), chance) for target, chance in listed])
    n, matrix = len(rows), arb_mat(len(rows), len(rows))
    for i, row in enumerate(rows):
        for j, chance in row:
            matrix[i, j] += ball(chance)
    ones = surviving = arb_mat(n, 1, [1] * n)
    if horizon < 10 * n:
        for _ in range(horizon):
            surviving = matrix * surviving
    else:
        surviving = matrix**horizon * ones
    can_hit = {i for i, row in enumerate(rows) if ball(1 - sum(chance for _, chance in row)) > 0}
    for _ in range(n):
        can_hit |= {i for i, row in enumerate(rows) if any(j in can_hit for j, _ in row)}
    mean = (matrix**0 - matrix).solve(ones)[0, 0] if len(can_hit) == n else arb.pos_inf()
    return 1 - surviving[0, 0], mean


def climb(up: Callable[[int], Fraction], low: int, first: Any, start: int, b: int) -> arb:
    """E tau of a walk by steps of 1, whose mean time from `low` to the next state is `first`."""
    passage = ball(first)
    total = passage * (start == low)
    for y in range(low + 1, b):
        passage = (1 + ball(1 - up(y)) * passage) / ball(up(y))
        total += passage * (y >= start)
    return total


def gauss_points(edges: Sequence[Fraction], order: int) -> list[tuple[arb, arb]]:
    """Nodes and weights of Gauss-Legendre rules between the edges."""
    rule = [arb.legendre_p_root(order, i, weight=True) for i in range(order)]
    return [
        (ball(low) + ball(high - low) * (x + 1) / 2, ball(high - low) * w / 2)
        for low, high in pairwise(edges)
        for x, w in rule
    ]
