"""What a numerical method found about T."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from driftcheck.drift._hitting.result import Hitting, Kind


class Value(NamedTuple):
    """A number and the interval around it. `estimate` is NaN if only the interval is known."""

    estimate: float
    low: float
    high: float

    @classmethod
    def around(cls, value: float, relative: float) -> Value:
        return cls(value, value * (1 - relative), value * (1 + relative))

    @property
    def complement(self) -> Value:
        low, high = 1 - self.high - math.ulp(1), 1 - self.low + math.ulp(1)
        return Value(1 - self.estimate, max(low, 0.0), min(high, 1.0))


@dataclass(frozen=True, kw_only=True)
class Computed:
    """`hit` is P(T <= K) and `miss` is P(T > K); each keeps its digits where it is small.

    `work` counts outcomes or simulated steps, for budgets that do not depend on a clock.
    """

    method: str
    kind: Kind
    mean: Value | None = None
    mean_reason: str | None = None
    mean_assumes: tuple[str, ...] = ()
    hit: Value | None = None
    miss: Value | None = None
    reason: str | None = None
    states: int | None = None
    work: float = 0.0

    @property
    def is_sampled(self) -> bool:
        return self.kind in ("finite-sample", "asymptotic")

    def as_hitting(self) -> Hitting:
        mean = self.mean if self.mean and not math.isnan(self.mean.estimate) else None
        hit = self.hit
        return Hitting(
            method=self.method,
            log10_probability=None
            if hit is None or math.isnan(hit.estimate)
            else _log10(hit.estimate),
            log10_interval=hit and (_log10(hit.low), _log10(min(hit.high, 1.0))),
            interval_kind=self.kind,
            reason=self.reason,
            log10_mean_time=mean and _log10(mean.estimate),
            log10_mean_time_interval=mean and (_log10(mean.low), _log10(mean.high)),
            mean_time_reason=self.mean_reason,
            mean_time_assumes=self.mean_assumes if mean else (),
        )


def _log10(value: float) -> float:
    return math.log10(value) if value > 0 else -math.inf
