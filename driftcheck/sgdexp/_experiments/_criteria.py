"""When a claim of the paper counts as reproduced. Each rule serves all claims of its kind."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
from scipy.special import stdtrit

from driftcheck.findings import Verdict
from driftcheck.sgdexp._experiments._records import Curve, Outcome
from driftcheck.sgdexp._kernels import Floats

CONFIDENCE = 0.99
_LEAST_PACE = 0.5
_FAILED_ERROR = 0.1
_COUNTING = "Supported if that is so in every trial, violated if in under half of a curve's trials."


def converges_linearly(*runs: tuple[Curve, float]) -> Outcome:
    """For curves, each with its log(lambda): the error keeps pace with the step."""
    paces = [_rates(curve, curve.steps) / log_lam for curve, log_lam in runs]
    slowest = min(paces, key=np.mean)
    kept = [pace >= _LEAST_PACE for pace in paces]
    lagging = "".join(
        f" {each.label}: {np.sum(~ok)} of {ok.size} trials lag."
        for (each, _), ok in zip(runs, kept, strict=True)
        if not ok.all()
    )
    highest = max((curve for curve, _ in runs), key=lambda curve: curve.final.mean())
    return Outcome(
        _by_count(kept),
        f"simulation; over the last three quarters of a run, the error falls at least "
        f"{_LEAST_PACE:g} times as fast as the step. {_COUNTING}",
        f"{sum(map(np.sum, kept))} of {sum(map(np.size, kept))} keep pace",
        f"On the slowest curve the error falls {slowest.mean():.2f} times as fast as the step. "
        f"The highest ends at {highest.final.mean():.2g} ({highest.label}).{lagging}",
        float(slowest.mean()),
        _mean_interval(slowest),
    )


def converges_sublinearly(curve: Curve) -> Outcome:
    """The error falls as a small power of k."""
    powers = _rates(curve, np.log(np.maximum(curve.steps, 1)))
    return Outcome(
        _by_count([(powers > 0.25) & (powers < 1)]),
        "simulation; over the last three quarters of a run, the error falls as a power of k "
        f"between 1/4 and 1. {_COUNTING}",
        f"falls as k^{-powers.mean():.2f}",
        f"{curve.label} falls as k^{-powers.mean():.2f}, to {curve.final.mean():.2g}.",
        float(powers.mean()),
        _mean_interval(powers),
    )


def fails_to_converge(*curves: Curve) -> Outcome:
    """Every one of these methods ends far from the signal."""
    best = min(curves, key=lambda curve: curve.final.mean())
    return Outcome(
        _by_count([curve.final > _FAILED_ERROR for curve in curves]),
        f"simulation; the relative error ends above {_FAILED_ERROR:g}. {_COUNTING}",
        f"least error {best.final.mean():.2g}",
        f"The lowest curve ends at {best.final.mean():.2g} ({best.label}).",
        float(best.final.mean()),
        _mean_interval(best.final),
    )


def reaches(*targets: tuple[Curve, float]) -> Outcome:
    """Each curve ends no higher than its target, which the paper gives as a power of ten."""
    worst, target = max(targets, key=lambda pair: pair[0].final.mean() / pair[1])
    return Outcome(
        _by_count([curve.final <= 10 * level for curve, level in targets]),
        f"simulation; the relative error ends at most 10 times the paper's. {_COUNTING}",
        " and ".join(f"{curve.final.mean():.2g}" for curve, _ in targets),
        " ".join(f"{curve.label} ends at {curve.final.mean():.3g}." for curve, _ in targets),
        float(worst.final.mean()),
        bound=target,
    )


def beats(*pairs: tuple[Floats, Floats], measured: str) -> Outcome:
    """In each pair the first is smaller than the second, trial by trial."""
    ratios = [np.log(first) - np.log(second) for first, second in pairs]
    intervals = [_mean_interval(each) for each in ratios]
    closest = max(range(len(pairs)), key=lambda index: intervals[index][1])
    ratio, (low, high) = math.exp(ratios[closest].mean()), intervals[closest]
    return Outcome(
        _decide(high < 0, any(each[0] > 0 for each in intervals)),
        f"simulation; the {CONFIDENCE:.0%} t interval of each mean log ratio lies below 0. "
        "Violated if one lies above.",
        f"{1 / ratio:.3g} times lower" if ratio <= 1 else f"{ratio:.3g} times higher",
        f"In the closest comparison, the ratio of {measured} is {ratio:.3g}.",
        ratio,
        _exp_interval(low, high),
    )


def matches(values: Floats, printed: str, papers_trials: int = 10) -> Outcome:
    """The paper's mean, as printed, is one that our trials could have given.

    One value stands for a quantity that is not random.
    """
    number, mean = Decimal(printed), float(values.mean())
    half_width = 0.5 * 10.0 ** int(number.as_tuple().exponent)
    criterion = "direct computation; the numbers agree in every printed digit."
    if values.size > 1:
        half_width += _quantile(values) * math.sqrt(1 / values.size + 1 / papers_trials)
        criterion = (
            f"simulation; the paper's number lies in the {CONFIDENCE:.0%} prediction interval for "
            f"a mean of {papers_trials} further trials. Violated if it lies outside."
        )
    agrees = abs(mean - float(number)) <= half_width
    return Outcome(
        _decide(agrees, not agrees),
        criterion,
        f"{mean:.4g}",
        f"The paper has {printed}; we get {mean:.6g}.",
        mean,
        (mean - half_width, mean + half_width) if values.size > 1 else None,
        float(number),
    )


def near_optimum(curve: Curve, optimum: float) -> Outcome:
    """The loss ends within a tenth of the least possible."""
    # In logs, since a few trials end orders of magnitude above the rest.
    low, high = _exp_interval(*_mean_interval(np.log(curve.final)))
    mean, limit = curve.final.mean(), 1.1 * optimum
    return Outcome(
        _decide(high <= limit, low > limit),
        f"simulation; the {CONFIDENCE:.0%} t interval of the geometric mean of the final loss lies "
        "below 1.1 times that of clean least squares. Violated if it lies above.",
        f"{mean / optimum:.3g} times as high",
        f"The loss ends at {mean:.4g}; clean least squares has {optimum:.4g}.",
        math.exp(np.log(curve.final).mean()),
        (low, high),
        limit,
    )


def _by_count(successes: Sequence[np.ndarray]) -> Verdict:
    shares = [each.mean() for each in successes]
    return _decide(min(shares) == 1, min(shares) < 0.5)


def _decide(supported: bool, violated: bool) -> Verdict:
    if supported:
        return Verdict.SUPPORTED
    return Verdict.VIOLATED if violated else Verdict.UNDECIDED


def _rates(curve: Curve, time: np.ndarray) -> Floats:
    """For each trial, how fast the logarithm falls with `time` once the start is past."""
    late = curve.steps >= curve.steps[-1] / 4
    return -np.polyfit(time[late], np.log(curve.values[:, late]).T, 1)[0]


def _quantile(values: Floats) -> float:
    """Student's two-sided quantile times the standard deviation."""
    return float(stdtrit(values.size - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1))


def _mean_interval(values: Floats) -> tuple[float, float]:
    mean, half_width = float(values.mean()), _quantile(values) / math.sqrt(values.size)
    return mean - half_width, mean + half_width


def _exp_interval(low: float, high: float) -> tuple[float, float]:
    return math.exp(low), math.exp(high) if high < 700 else math.inf
