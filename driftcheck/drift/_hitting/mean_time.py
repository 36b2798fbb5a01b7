"""E tau of a finite chain, with bounds for the runs that fall below its states."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from driftcheck.drift._hitting.chain import Chain
from driftcheck.drift._hitting.gth import Wide
from driftcheck.drift._hitting.result import Estimate
from driftcheck.drift._model.process import Floats

_ROUNDING = 1e-11  # of the elimination, which never subtracts


class Comeback(NamedTuple):
    """A run that is d below the first state is back after d / fastest steps on average at the
    earliest, and (d + overshoot) / slowest at the latest. It lands at `landing` or below."""

    slowest: float
    fastest: float
    overshoot: float
    landing: float


class Mean(NamedTuple):
    """E tau, or why there is none, and the log of the longest mean from any state."""

    estimate: Estimate | None
    reason: str | None = None
    longest: float = math.inf


def mean_time(chain: Chain, comeback: Comeback | None = None) -> Mean:
    """Without a `comeback`, a chain that can fall has only a lower bound, which is the reason."""
    reachable, falls = np.isfinite(chain.distances), chain.under > 0
    trapped = ~chain.leading_to((chain.hit > 0) | falls)
    if (stuck := reachable & trapped & (chain.lost == 0)).any():
        y = chain.states[stuck][0]
        sealed = chain.complete or (np.ndim(chain.dropped) and not chain.dropped[stuck].any())
        if chain.exact and sealed and not chain.lost[reachable & trapped].any():
            reason = f"it is infinite: from y = {y:.6g}, b is never reached"
            return Mean(Estimate.around(math.inf), reason)
        return Mean(None, f"it is infinite or vast: from y = {y:.6g}, no path to b was found")
    if chain.lost[reachable].any():
        return Mean(None, "some runs leave the states that were computed")
    # Outcomes that were left out may lead to any state, and a comeback to any where it lands.
    unsound = trapped | (chain.lost > 0) | (falls if comeback is None else False)
    kept = reachable
    if comeback and (falls & reachable).any():
        kept = chain.reached_from(reachable | (chain.states <= comeback.landing))
        if (kept & unsound).any():
            kept, comeback = reachable, None
    if everywhere := not (chain.complete or unsound.any()):
        kept = np.ones_like(kept)
    mean = _solve(chain.restricted(kept), comeback, chain.states[-1])
    return mean if everywhere else mean._replace(longest=math.inf)


@np.errstate(all="ignore")
def _solve(chain: Chain, comeback: Comeback | None, top: float) -> Mean:
    if not chain.can_factor:
        return Mean(None, "the matrix is too large to factorise")
    factors, start, n = chain.envelope.factor(chain.hit + chain.under), chain.start, len(chain.hit)

    def total(each_step: Floats) -> Floats:
        """Log E of the sum until a hit or a fall. Quadrature can make a tiny one negative."""
        found = factors.solve(Wide.of(each_step))
        return Wide(found.mantissa if chain.exact else abs(found.mantissa), found.exponent).log()

    times, error = factors.solve(Wide.of(np.ones(n))).log(), _ROUNDING + 2 * n * chain.rounding
    if not np.isfinite(times[start]):
        return Mean(None, "the matrix is singular to working precision")
    if not chain.under.any():
        return Mean(Estimate.around(float(times[start]), error), None, float(np.nanmax(times)))
    at_least = _rounded_down(times[start] - error)
    reason = (
        f"it is at least {at_least}, and may be infinite: runs can fall below "
        f"y = {chain.states[0]:.6g}, and no drift argument bounds their way back"
    )
    if comeback is None:
        return Mean(None, reason)
    # With T the mean from each state: T = time + P(fall) T(where it lands). At the state where T
    # is largest among those, T <= time / P(no fall); and likewise where it is smallest.
    least = total(1 + chain.shortfall / comeback.fastest)
    most = total(1 + (chain.shortfall + comeback.overshoot * chain.under) / comeback.slowest)
    fall, no_fall, lands = total(chain.under), total(chain.hit), chain.states <= comeback.landing
    best = np.min((least - no_fall)[lands], initial=np.inf) if comeback.landing < top else -np.inf
    worst = np.max((most - no_fall)[lands], initial=-np.inf)
    low = np.logaddexp(least[start], fall[start] + best)
    highs = np.logaddexp(most, fall + worst)
    if not np.isfinite(low + highs[start]):
        return Mean(None, reason)
    estimate = Estimate.between(float(low), float(highs[start])).widened(error)
    return Mean(estimate, reason, float(highs.max()))


def _rounded_down(logarithm: float) -> str:
    exponent, fraction = divmod(logarithm / math.log(10), 1)
    digits = math.floor(100 * 10**fraction) / 100
    return f"{digits * 10**exponent:.6g}" if exponent < 6 else f"{digits:g}e{exponent:.0f}"
