"""How fast `tune` certifies, and how often the full d-dimensional method then fails.

Run: python benchmarks/tuning.py [--all]

Each row gets 1,000 runs against the worst adversary, with every coordinate updated. Rows whose
runs take minutes are simulated only with --all, and those that would take hours never are.
"""

import argparse
import time

from driftcheck.sgdexp import Setting, Tuning, recheck_certificate, simulate, tune
from driftcheck.sgdexp._tuning._potential_proof import unproved_state

RUNS = 1000
QUICK_WORK, MOST_WORK = 1.5e9, 5e10  # coordinates updated
ROWS = [
    ("linear", "massart", 100, 0.4),
    ("linear", "massart", 10, 0.1),
    ("linear", "massart", 1000, 0.3),
    ("linear", "massart", 2, 0.1),
    ("linear", "massart", 100, 0.1),
    ("linear", "massart", 10, 0.4),
    ("linear", "oblivious", 10, 0.7),
    ("relu", "massart", 10, 0.3),
    ("linear", "massart", 10**5, 0.4),
    ("linear", "massart", 100, 0.49),
]


def failures(tuned: Tuning) -> int:
    problem = tuned.certificate.problem
    # Huge oblivious noise is the worst adversary at half the rate.
    setting = Setting(
        d=problem.d, p=problem.wrong, model=problem.model, lam=tuned.lam, norm=1 / tuned.G
    )
    return int((simulate(setting, tuned.steps, runs=RUNS, full=True).error > tuned.accuracy).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true", help="also simulate d = 100, p = 0.4")
    most_work = MOST_WORK if parser.parse_args().all else QUICK_WORK
    tune(runs=0)  # imports
    print("| Model | Noise | d | p | Steps | Theorem / certificate | Tune (s) | Recheck (s) "
          f"| Failures in {RUNS:,} runs |")  # fmt: skip
    print("|---" * 9 + "|")
    for model, noise, d, p in ROWS:
        start = time.perf_counter()
        tuned = tune(d=d, p=p, model=model, noise=noise, runs=0)
        middle = time.perf_counter()
        unproved_state.cache_clear()  # so that the recheck does its work
        assert recheck_certificate(tuned.to_dict()).exit_status == 0
        end = time.perf_counter()
        gain = f"{tuned.gap.theorem / tuned.steps:.2g}" if tuned.gap.theorem else "no theorem"
        failed = failures(tuned) if RUNS * d * tuned.steps <= most_work else "not run"
        print(
            f"| {model} | {noise} | {d:,} | {p} | {tuned.steps:,} | {gain} "
            f"| {middle - start:.2f} | {end - middle:.2f} | {failed} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
