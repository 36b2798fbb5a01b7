"""Whether the intervals of `drift.hitting` hold the truth, on seeded formula processes.

Run: python benchmarks/hitting_coverage.py [CASES [FIRST_SEED]]

The truth comes from `hitting_oracle`. It exits with 1 if any interval misses it.
"""

import math
import sys
import time
from collections import Counter, defaultdict
from random import Random

from flint import arb, ctx
from hitting_cases import FAMILIES, Case
from hitting_oracle import BITS

from driftcheck.drift import Hitting, formula_process, hitting

COLUMNS = ("cases", "probabilities", "to 6 digits", "true means", "means", "misses")


def generate(seed: int) -> tuple[str, Case]:
    family = FAMILIES[seed % len(FAMILIES)]
    with ctx.workprec(BITS):
        return family.__name__.replace("_", " "), family(Random(seed))


def holds(interval: tuple[float, float], truth: arb) -> bool:
    """`interval` is in log10. The oracle's ball must be narrow, or around 0."""
    if truth == arb.pos_inf():
        return interval[1] == math.inf
    if truth.contains(0):
        assert truth.rad() < 1e-300, "the oracle lost its precision"
        return interval[0] < -300
    assert truth.rel_accuracy_bits() > 60, "the oracle lost its precision"
    with ctx.workprec(100):
        log10 = float(truth.log() / arb(10).log())
    rounding = 4 * math.ulp(log10)
    return interval[0] - rounding <= log10 <= interval[1] + rounding


def judge(case: Case, found: Hitting) -> Counter[str]:
    interval, mean = found.log10_interval, found.log10_mean_time_interval
    missed = interval is not None and not holds(interval, case.probability)
    missed |= mean is not None and case.mean is not None and not holds(mean, case.mean)
    sharp = interval is not None and (interval[1] == -math.inf or interval[1] - interval[0] < 1e-6)
    known = case.mean is not None
    counts = 1, found.decided, sharp, known, known and mean is not None, missed
    return Counter(dict(zip(COLUMNS, map(int, counts), strict=True)))


def answer(case: Case) -> Hitting:
    process = formula_process(case.step, case.noises, start=case.start)
    return hitting(process, case.b, case.horizon, confidence=0.9999, effort=200_000)


def main(cases: int = 2000, first: int = 0) -> int:
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for seed in range(first, first + cases):
        family, case = generate(seed)
        counts = judge(case, found := answer(case))
        totals[family] += counts
        if counts["misses"]:
            print(f"Seed {seed} misses: {case}\n{found}", flush=True)
    totals["all"] = sum(totals.values(), Counter())
    print("| family | " + " | ".join(COLUMNS) + " |\n|---" + "|--:" * len(COLUMNS) + "|")
    for family, counts in totals.items():
        print(f"| {family} | " + " | ".join(f"{counts[name]:,}" for name in COLUMNS) + " |")
    print(f"{time.process_time():.0f} CPU seconds")
    return int(totals["all"]["misses"] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
