"""What is known about tau_b. Sizes are kept as logarithms, since they may pass a float's range."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

Kind = Literal["exact", "error estimate", "finite-sample", "asymptotic"]
_LOG_TEN = math.log(10)
_ONLY_BOUNDS = "It turns on outcomes too rare, or bands too narrow, to be computed."
_WORST_MEAN_ERROR = 0.15  # relative; a mean that is less sure than this is not given


class Estimate(NamedTuple):
    """Natural logarithms of a number and of the ends of its interval."""

    value: float
    low: float
    high: float

    @classmethod
    def around(cls, value: float, error: float = 0.0) -> Estimate:
        return cls(value, value - error, value + error)

    @classmethod
    def between(cls, low: float, high: float) -> Estimate:
        return cls((low + high) / 2, min(low, high), max(low, high))

    @property
    def error(self) -> float:
        return 0.0 if self.low == self.high else max(self.value - self.low, self.high - self.value)

    def widened(self, error: float) -> Estimate:
        return Estimate(self.value, self.low - error, self.high + error)


def gap(first: Estimate | None, second: Estimate | None) -> float:
    """How far apart two estimates are, relatively; infinite if either is missing."""
    if first is None or second is None:
        return math.inf
    return 0.0 if first.value == second.value else abs(first.value - second.value)


class Answer(NamedTuple):
    """P(tau_b <= K) and E tau_b, as one method found them. A probability of NaN has no estimate.

    Attributes
    ----------
    curve
        Log probabilities at the levels asked for.
    dropped
        The chance, in one step, of outcomes that were left out and are not yet in the intervals.
    longest
        The log of the longest mean time from any state to which those could lead.
    """

    probability: Estimate
    kind: Kind
    mean: Estimate | None = None
    mean_reason: str | None = None
    assumes: tuple[str, ...] = ()
    mean_assumes: tuple[str, ...] = ()
    curve: tuple[float, ...] = ()
    dropped: float = 0.0
    longest: float = math.inf

    def widened(self, error: float, mean_error: float) -> Answer:
        """With the errors of a discretisation. A mean that has not settled is dropped."""
        answer = self._replace(probability=self.probability.widened(error), kind="error estimate")
        if self.mean is None or not mean_error <= _WORST_MEAN_ERROR:
            unsettled = "it may be infinite: it kept changing with the grid"
            reason = self.mean_reason if self.mean is None else unsettled
            return answer._replace(mean=None, mean_reason=reason)
        return answer._replace(mean=self.mean.widened(mean_error))


class Question(NamedTuple):
    """P(tau_b <= horizon) to a relative `tolerance`, and roughly at each of the lower `levels`."""

    b: float
    horizon: int
    tolerance: float
    levels: tuple[float, ...] = ()


class Sampling(NamedTuple):
    """What a method that draws random numbers is given. `effort` is in steps."""

    seed: int
    confidence: float
    effort: int


def refinement_error(estimates: Sequence[Estimate | None]) -> float:
    """The relative error of the last of ever finer estimates, which may agree by chance."""
    changes = [gap(*pair) for pair in pairwise(estimates)]
    if len(changes) < 2:
        return 30 * changes[0] + 1e-6 if changes else math.inf
    return max(3 * changes[-1], changes[-2]) + 1e-11


def refinement_errors(answers: Sequence[Answer | None]) -> tuple[float, float]:
    """Of the probability and of the mean."""
    return (
        refinement_error([each and each.probability for each in answers]),
        refinement_error([each and each.mean for each in answers]),
    )


class Unsettled(Exception):
    """A method gives no answer. The message says why."""


@dataclass(frozen=True, kw_only=True)
class Hitting:
    """P(tau_b <= K) and E tau_b, where tau_b = min{j : Y_j >= b}.

    Attributes
    ----------
    method
        How they were computed.
    log10_probability, log10_interval
        None if undecided; -inf if the probability is surely zero. An interval may stand alone.
    interval_kind
        "exact" (up to rounding), "error estimate" (from refining a discretisation),
        "finite-sample" or "asymptotic" (confidence intervals).
    assumes
        What the probability takes on trust.
    reason
        Why it is undecided.
    log10_mean_time, log10_mean_time_interval
        None if not computed, and then `mean_time_reason` says why; inf if surely infinite.
    mean_time_assumes
        What the mean takes on trust.
    curve
        Pairs (level, log10 P(tau_level <= K)), accurate enough to plot.
    """

    method: str
    log10_probability: float | None = None
    log10_interval: tuple[float, float] | None = None
    interval_kind: Kind | None = None
    assumes: tuple[str, ...] = ()
    reason: str | None = None
    log10_mean_time: float | None = None
    log10_mean_time_interval: tuple[float, float] | None = None
    mean_time_reason: str | None = None
    mean_time_assumes: tuple[str, ...] = ()
    curve: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(cls, method: str, answer: Answer, curve: dict[float, float]) -> Hitting:
        value, low, high = (float(np.minimum(each, 0.0)) / _LOG_TEN for each in answer.probability)
        mean = answer.mean and [float(each) / _LOG_TEN for each in answer.mean]
        return cls(
            method=method,
            log10_probability=None if math.isnan(value) else value,
            reason=_ONLY_BOUNDS if math.isnan(value) else None,
            log10_interval=(low, high),
            interval_kind=answer.kind,
            assumes=answer.assumes,
            log10_mean_time=mean[0] if mean else None,
            log10_mean_time_interval=(mean[1], mean[2]) if mean else None,
            mean_time_reason=answer.mean_reason,
            mean_time_assumes=answer.mean_assumes if mean else (),
            curve=tuple((y, min(float(each), 0.0) / _LOG_TEN) for y, each in curve.items()),
        )

    @property
    def decided(self) -> bool:
        """Whether there is a probability."""
        return self.log10_probability is not None

    @property
    def probability(self) -> float | None:
        """P(tau_b <= K); 0.0 if it is too small for a float."""
        return None if self.log10_probability is None else _power(self.log10_probability)

    @property
    def interval(self) -> tuple[float, float] | None:
        """The interval around `probability`."""
        return _powers(self.log10_interval)

    @property
    def mean_time(self) -> float | None:
        """E tau_b; None if it is unknown, infinite or too large for a float."""
        mean = math.inf if self.log10_mean_time is None else _power(self.log10_mean_time)
        return mean if mean < math.inf else None

    @property
    def mean_time_interval(self) -> tuple[float, float] | None:
        """The interval around `mean_time`."""
        return None if self.mean_time is None else _powers(self.log10_mean_time_interval)

    def to_dict(self) -> dict[str, Any]:
        """The fields and the plain numbers, without those that do not apply."""
        plain = ("probability", "interval", "mean_time", "mean_time_interval")
        values = {name: getattr(self, name) for name in plain} | vars(self)
        return {name: value for name, value in values.items() if value not in (None, ())}


def _power(log10: float) -> float:
    return math.inf if log10 > 308 else float(10.0**log10)


def _powers(logs: tuple[float, float] | None) -> tuple[float, float] | None:
    return logs and (_power(logs[0]), _power(logs[1]))
