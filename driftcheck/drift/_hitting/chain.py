"""A finite chain that runs until it hits, and the cheapest sound way to solve it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from driftcheck.drift._hitting.gth import Envelope, Factors, Wide
from driftcheck.drift._hitting.laplace_inversion import Transform
from driftcheck.drift._hitting.power_iteration import Decay, iterate, iterate_tilted, step_work
from driftcheck.drift._hitting.result import Answer, Estimate, Unsettled
from driftcheck.drift._model.process import Floats, Steps

MAX_ENVELOPE = 30_000_000
_MAX_FACTOR_WORK = 2e10
_MAX_ITERATION_WORK = 1.2e10
_QUICK_WORK = 2e7
_ROUGH = 1e-2  # the tolerance of a point on a curve
_INVERSION_FACTORS = 150  # an inversion costs about this many real factorisations
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Chain:
    """From each state, the chances of moving to another, of hitting, and of never hitting.

    Attributes
    ----------
    states
        Y of each, in increasing order.
    under
        The chance of falling below the first state, where the state space was cut off.
    exact
        Whether the entries are the process's own chances, as opposed to quadrature weights.
    complete
        Whether no move, however unlikely, was left out.
    """

    states: Floats
    moves: sparse.csr_array
    hit: Floats
    lost: Floats
    under: Floats
    start: int
    exact: bool
    complete: bool

    def under_as(self, fate: str) -> Chain:
        """The chain in which a fall below the first state is "lost", a "hit", or "held" there."""
        cleared = replace(self, under=np.zeros_like(self.under))
        if fate == "lost":
            return replace(cleared, lost=self.lost + self.under)
        if fate == "hit":
            return replace(cleared, hit=self.hit + self.under)
        rows = np.flatnonzero(self.under)
        falls = sparse.csr_array((self.under[rows], (rows, 0 * rows)), shape=self.moves.shape)
        return replace(cleared, moves=self.moves + falls)

    @cached_property
    def distances(self) -> Floats:
        """The fewest steps from the start to each state."""
        return _distances(self.moves, np.array([self.start]))

    @cached_property
    def envelope_work(self) -> float:
        """The operations in one factorisation."""
        return Envelope(self.moves).work

    def work(self, horizon: int) -> float:
        """Roughly the nanoseconds that a solution takes."""
        by_steps = self.envelope_work + horizon * step_work(self.moves) / 3
        return min(50 * self.envelope_work, by_steps, _MAX_ITERATION_WORK)

    def below(self, level: float) -> Chain:
        """The chain that hits at a lower level."""
        kept = self.states < level
        lower = self.restricted(kept)
        rising = np.maximum(self.moves[kept] @ (1.0 * ~kept), 0)
        return replace(lower, hit=lower.hit + rising, lost=self.lost[kept])

    def restricted(self, kept: np.ndarray) -> Chain:
        """The chain on these states; a move to another is lost."""
        rows = self.moves[kept]
        return replace(
            self,
            states=self.states[kept],
            moves=rows[:, kept].sorted_indices(),
            hit=self.hit[kept],
            lost=self.lost[kept] + rows @ (1.0 * ~kept),
            under=self.under[kept],
            start=int(kept[: self.start].sum()),
        )


def _distances(moves: sparse.sparray, sources: Steps) -> Floats:
    graph = sparse.csr_matrix(abs(moves))
    return csgraph.dijkstra(graph, indices=sources, unweighted=True, min_only=True)


def curve(chain: Chain, levels: Sequence[float], horizon: int) -> tuple[float, ...]:
    """Rough log probabilities at lower levels; -inf where there is none."""
    points = []
    for level in levels:
        try:
            points.append(solve(chain.below(level), horizon, _ROUGH).probability.value)
        except Unsettled:
            points.append(-math.inf)
    return tuple(points)


def solve(chain: Chain, horizon: int, tolerance: float, *, patient: bool = False) -> Answer:
    """P(tau <= horizon) and E tau. What falls `under` must have been given a fate.

    If `patient`, some seconds may go into the exact sum where an inversion would be quicker.
    """
    reachable = np.isfinite(chain.distances)
    targets = np.flatnonzero(reachable & (chain.hit > 0))
    never = Estimate.around(-math.inf)
    if not len(targets):
        return Answer(never, "exact", *_trapped(chain, chain.states[chain.start]))
    useful = reachable & np.isfinite(_distances(chain.moves.T, targets))
    too_far = chain.distances[targets].min() >= horizon
    solver = _Solver(chain.restricted(useful))
    mean: tuple[Estimate | None, str | None]
    if (reachable & ~useful).any():
        mean = _trapped(chain, chain.states[reachable & ~useful][0])
    elif solver.chain.lost.any():
        mean = None, "some runs leave the states that were computed"
    else:
        mean = solver.mean()
    if too_far:
        return Answer(never, "exact", *mean)
    probability, exact = solver.probability(horizon, tolerance, patient)
    return Answer(probability, "exact" if exact and chain.exact else "error estimate", *mean)


def _trapped(chain: Chain, y: float) -> tuple[Estimate | None, str]:
    if chain.complete:
        return Estimate.around(math.inf), f"it is infinite: from y = {y:.6g}, b is never reached"
    return None, f"it is infinite or vast: from y = {y:.6g}, no path to b was found"


class _Solver:
    """For a chain that can hit from every state."""

    def __init__(self, chain: Chain) -> None:
        self.chain, self.envelope = chain, Envelope(chain.moves)
        self.can_factor = (
            self.envelope.size <= MAX_ENVELOPE and self.envelope.work <= _MAX_FACTOR_WORK
        )

    @cached_property
    def _factors(self) -> Factors:
        return self.envelope.factor(self.chain.hit + self.chain.lost)

    def mean(self) -> tuple[Estimate | None, str | None]:
        if not self.can_factor:
            return None, "the matrix is too large to factorise"
        times = self._factors.solve(Wide.of(np.ones(len(self.chain.hit)))).log()
        if not np.isfinite(times[self.chain.start]):
            return None, "the matrix is singular to working precision"
        return Estimate.around(float(times[self.chain.start]), _ROUNDING), None

    def _decay(self) -> Decay | None:
        """The slowest mode, by inverse iteration."""
        if not self.can_factor:
            return None
        mode = Wide.of(np.ones(len(self.chain.hit)))
        for _ in range(40):
            before, mode = mode.log(), self._factors.solve(mode)
            rates = before - mode.log()
            if not np.ptp(rates) > 1e-11:
                break
        if not np.isfinite(rates).all():
            return None
        return Decay(mode.log(), math.exp(min(rates.min(), 0)), math.exp(min(rates.max(), 0)))

    def probability(self, horizon: int, tolerance: float, patient: bool) -> tuple[Estimate, bool]:
        """The estimate, and whether its interval is a bound."""
        chain, inversion_work = self.chain, _INVERSION_FACTORS * self.envelope.work
        can_invert = self.can_factor and inversion_work <= 5 * _MAX_FACTOR_WORK
        budget = _MAX_ITERATION_WORK if patient or not can_invert else inversion_work + _QUICK_WORK
        steps = int(budget / step_work(chain.moves))
        # To settle, a chain needs many more steps than it takes to cross its states.
        hopeful = horizon <= steps or steps > 20 * chain.distances.max() or not can_invert
        # If it will not be followed to the end, settling early is the only hope.
        most_steps = steps if horizon <= steps or not can_invert else steps // 4
        if hopeful and (
            found := iterate(chain.moves, chain.hit, chain.start, horizon, most_steps, self._decay)
        ):
            return found, True
        if not can_invert:
            raise Unsettled(
                f"{len(chain.hit):,} states over {horizon:,} steps are past the limit of work"
            )
        transform = Transform(self.envelope, chain.hit, chain.lost, chain.start, horizon)
        if horizon <= steps:
            tilt = transform.saddle, transform.logs(transform.saddle)
            if found := iterate_tilted(chain.moves, chain.hit, chain.start, horizon, *tilt):
                return found, True
        # Inversion smooths over the stairs in the distribution function of a chain that is
        # periodic, or nearly so.
        stairs = transform.saddle * max(self._period() - 1, 1) if chain.exact else 0.0
        return transform.invert(tolerance).widened(stairs), False

    def _period(self) -> int:
        rows, columns = self.chain.moves.nonzero()
        depth = self.chain.distances.astype(np.int64)
        return max(int(np.gcd.reduce(depth[rows] + 1 - depth[columns])), 1)
