"""P(tau <= K) of a finite chain, by the cheapest sound method."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from driftcheck.drift._hitting.chain import (
    MAX_FACTOR_WORK,
    MAX_ITERATION_WORK,
    Chain,
    offsets_of,
    step_work,
)
from driftcheck.drift._hitting.result import Answer, Estimate, Unsettled
from driftcheck.drift._hitting.squaring import by_squaring

_QUICK_WORK = 2e7  # operations that no one waits for
_QUICK_SQUARING, _MAX_SQUARING = 1e8, 4e10  # a product of matrices runs many times faster
_ROUGH = 1e-2  # the tolerance of a point on a curve
_NARROW = 1000  # with fewer states, squaring is quicker than following a narrow term
_INVERSION_FACTORS = 150  # an inversion costs about this many real factorisations
_CROSSINGS = 20  # to settle, a chain needs many more steps than it takes to cross its states
_SMOOTH = "the chance of a hit at step k does not rise and fall in a cycle as k nears K"


def curve(chain: Chain, levels: Sequence[float], horizon: int) -> tuple[float, ...]:
    """Rough log probabilities at lower levels; -inf where there is none."""
    points = []
    for level in levels:
        try:
            points.append(probability(chain.below(level), horizon, _ROUGH).probability.value)
        except Unsettled:
            points.append(-math.inf)
    return tuple(points)


def probability(chain: Chain, horizon: int, tolerance: float, *, patient: bool = False) -> Answer:
    """Of a hit by `horizon`, with no fall `under` the states before it.

    If `patient`, some seconds may go into the exact sum where an inversion would be quicker.
    """
    reachable = np.isfinite(chain.distances)
    targets = reachable & (chain.hit > 0)
    dropped = float(np.max(chain.dropped * reachable))
    if chain.distances[targets].min(initial=math.inf) >= horizon:
        return Answer(Estimate.around(-math.inf), "exact", dropped=dropped)
    useful = chain.falls_hit(0).restricted(reachable & chain.leading_to(targets))
    answer = _solve(useful, horizon, tolerance, patient)
    # A run takes an entry's error once a step, but errors cancel unless they tilt its way to b.
    uses = min(horizon, 2 * len(useful.hit) + abs(answer.probability.value))
    return answer._replace(
        probability=answer.probability.widened(uses * chain.rounding),
        kind=answer.kind if chain.exact else "error estimate",
        dropped=dropped,
    )


def _solve(chain: Chain, horizon: int, tolerance: float, patient: bool) -> Answer:
    """For a chain that can hit from every state."""
    n, sum_of = len(chain.hit), (chain.moves, chain.hit, chain.start, horizon)
    squaring = n**3 * horizon.bit_length() if chain.exact else math.inf
    if squaring <= _QUICK_SQUARING and (found := by_squaring(chain, horizon)):
        return Answer(found, "exact")
    from driftcheck.drift._hitting import power_iteration as power

    inversion_work = _INVERSION_FACTORS * chain.envelope.work
    can_invert = chain.can_factor and inversion_work <= 5 * MAX_FACTOR_WORK
    budget = MAX_ITERATION_WORK if patient or not can_invert else inversion_work + _QUICK_WORK
    budget = min(budget, squaring + _QUICK_WORK) if squaring > _QUICK_SQUARING else budget
    steps = int(budget / step_work(chain.moves))
    hopeful = horizon <= steps or steps > _CROSSINGS * chain.distances.max() or not can_invert
    # If it will not be followed to the end, settling early is the only hope.
    most_steps = steps if horizon <= steps or not can_invert else steps // 4
    found = None
    if hopeful:
        found = power.iterate(*sum_of, most_steps, partial(power.slowest_mode, chain))
    is_worth_seconds = tolerance < _ROUGH or not can_invert
    if not found and is_worth_seconds and horizon > steps and chain.exact and n > _NARROW:
        found = power.iterate_narrow(*sum_of, MAX_ITERATION_WORK)
    if not found and is_worth_seconds and _QUICK_SQUARING < squaring <= _MAX_SQUARING:
        found = by_squaring(chain, horizon)
    if found:
        return Answer(found, "exact")
    if not can_invert:
        raise Unsettled(f"{n:,} states over {horizon:,} steps are past the limit of work")
    from driftcheck.drift._hitting.laplace_inversion import Transform

    transform = Transform(chain.envelope, chain.hit, chain.lost, chain.start, horizon)
    if horizon <= steps:
        tilt = transform.saddle, transform.logs(transform.saddle)
        if found := power.iterate_tilted(*sum_of, *tilt):
            return Answer(found, "exact")
    # Inversion smooths over the stairs in the distribution function of a chain that is periodic,
    # or nearly so. A cycle has at most n steps, and 2 if the moves are to neighbours only.
    cycle = 2 if np.abs(offsets_of(chain.moves)).max(initial=0) <= 1 else n
    found = transform.invert(tolerance)
    if cycle == 2 or transform.saddle * cycle <= max(tolerance, found.error):
        return Answer(found.widened(transform.saddle * (cycle - 1)), "error estimate")
    stairs = transform.saddle * max(_period(chain) - 1, 1) if chain.exact else 0.0
    return Answer(found.widened(stairs), "error estimate", assumes=(_SMOOTH,))


def _period(chain: Chain) -> int:
    rows, columns = chain.moves.nonzero()
    depth = chain.distances.astype(np.int64)
    return max(int(np.gcd.reduce(depth[rows] + 1 - depth[columns])), 1)
