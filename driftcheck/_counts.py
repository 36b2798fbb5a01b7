"""What a count of events in independent runs says about their probability."""

from __future__ import annotations

from scipy import special


def clopper_pearson(
    count: int, runs: int, level: float, *, unfinished: int = 0
) -> tuple[float, float]:
    """Exact limits; each is wrong with probability at most `level` / 2.

    An `unfinished` run may or may not have had the event later, so it raises the upper limit only.
    """
    most = count + unfinished
    low = special.betaincinv(count, runs - count + 1, level / 2) if count else 0.0
    high = special.betainccinv(most + 1, runs - most, level / 2) if most < runs else 1.0
    return float(low), float(high)
