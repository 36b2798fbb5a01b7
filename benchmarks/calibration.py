"""How often the statistical verdicts of `driftcheck drift` are wrong, and its intervals miss.

Every process has a closed-form MGF, and the checks see it only as a Python function or as recorded
runs. Run `python benchmarks/calibration.py [REPEATS]`.
"""

import math
import sys
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from joblib import Parallel, delayed

from driftcheck.drift import DriftResult, Effort, check, hitting, python_process
from driftcheck.drift._checkers import simulation
from driftcheck.drift._checkers.states import StateSpace
from driftcheck.drift._model import Region

Outcome = tuple[str, tuple[float, float]]  # the verdict on (C1), and its interval
Trial = Callable[[float, int], Outcome]  # from rho and a seed

LEVEL, ETA = 0.05, 0.5
REGION = Region("C1", 10, 40)
DEFAULTS = Effort(method="simulation", level=LEVEL)
WALK_MGF = 0.3 * math.exp(ETA) + 0.7 * math.exp(-ETA)
NORMAL_MGF = math.exp(-0.5 * ETA + ETA**2 / 2)
RARE, JUMP = 1e-4, 12


def walk(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.maximum(y + np.where(rng.random(len(y)) < 0.3, 1, -1), 0)


def normal(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.maximum(y + rng.normal(-0.5, 1, len(y)), 0)


def rare_jump(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.where(rng.random(len(y)) < RARE, y + JUMP, walk(y, rng))


@dataclass
class Restarted:
    """(C1) as `check` decides it by simulation: a search for the worst state, then fresh draws."""

    step: Callable
    effort: Effort
    max_jump: float | None = None

    def __post_init__(self) -> None:
        process = python_process(self.step, 0.0, vectorized=True)
        self.states = StateSpace(process, REGION.high, horizon=100, seed=0)

    def __call__(self, rho: float, seed: int) -> Outcome:
        effort, limit = replace(self.effort, seed=seed), math.log(rho)
        worst = simulation.find_worst(self.states, REGION, ETA, effort, "confirm")
        found = simulation.measure(
            self.states,
            REGION,
            ETA,
            limit,
            effort,
            max_jump=self.max_jump,
            extra=worst,
            role="decide",
        )
        return found.verdict(limit), found.interval


def record_walks(runs: int, steps: int, seed: int) -> np.ndarray:
    rng, ys = np.random.default_rng(seed), np.zeros((runs, steps + 1))
    for k in range(steps):
        ys[:, k + 1] = walk(ys[:, k], rng)
    return ys


def check_recorded(
    rho: float, seed: int, runs: int = 100, steps: int = 200, horizon: int = 1
) -> DriftResult:
    ys = record_walks(runs, steps, seed)
    constants = {"a": 1, "b": 4, "eta": ETA, "rho": rho, "D": 1}
    return check(ys, **constants, horizon=horizon, level=LEVEL, layout="rows", max_jump=1)


def recorded(rho: float, seed: int) -> Outcome:
    found = check_recorded(rho, seed)["C1"]
    return found.verdict, found.interval


def studies() -> dict[str, tuple[Trial, float, float]]:
    """Name -> (trial, the true MGF, a rho that is just false)."""
    small = replace(DEFAULTS, probes=2, draws=4000)
    rare = RARE * math.exp(ETA * JUMP) + (1 - RARE) * WALK_MGF
    return {
        "Walk, jump declared": (Restarted(walk, small, max_jump=1), WALK_MGF, 1e-6),
        "Normal, tail extrapolated": (Restarted(normal, small), NORMAL_MGF, 1e-6),
        # In many samples the jump is not drawn at all, and without it this false rho would hold.
        "Jump of 12 at 1e-4, declared": (
            Restarted(rare_jump, replace(small, draws=16_000), JUMP), rare, 1e-3,
        ),
        "Recorded walks, dependent": (recorded, WALK_MGF, 1e-6),
    }  # fmt: skip


def error_rates(trial: Trial, mgf: float, shortfall: float, repeats: int) -> list[float]:
    """Shares of: a true rho called violated, a false one supported, intervals that cover."""
    counts = Counter()
    for seed in range(repeats):
        verdict, (low, high) = trial(mgf * (1 + 1e-12), seed)
        counts["violated"] += verdict == "violated"
        counts["covered"] += low <= mgf <= high
        counts["supported"] += trial(mgf - shortfall, repeats + seed)[0] == "supported"
    return [counts[name] / repeats for name in ("violated", "supported", "covered")]


def power(trial: Trial, mgf: float, repeats: int) -> list[float]:
    """Shares of the right verdict where rho is clearly true, and clearly false."""
    return [
        np.mean([trial(rho, seed)[0] == verdict for seed in range(repeats)])
        for rho, verdict in ((0.995, "supported"), (mgf - 0.12, "violated"))
    ]


def walk_law(b: int, steps: int) -> tuple[np.ndarray, float]:
    """P(Y_k = y and tau_b >= k) for y <= b, and P(tau_b <= k), at k = `steps`."""
    law, hit = np.eye(b + 1)[0], 0.0
    for _ in range(steps):
        alive, law = law[:b], np.zeros(b + 1)
        law[1:] += 0.3 * alive
        np.add.at(law, np.maximum(np.arange(b) - 1, 0), 0.7 * alive)
        hit += law[b]
    return law, hit


def other_coverage(repeats: int) -> list[tuple]:
    """(interval, kind, how often it held the truth, how often there was one)."""
    covers, process = defaultdict(list), python_process(walk, 0.0, vectorized=True)
    moments = np.log([walk_law(4, k)[0] @ np.exp(ETA * (np.arange(5) - 1)) for k in range(11)])
    common, rare = walk_law(4, 10)[1], walk_law(12, 30)[1]
    for seed in range(repeats):
        result = check_recorded(0.95, seed, runs=400, steps=10, horizon=10)
        seen = result.trajectories.moments
        inside = np.abs(np.clip(moments, seen.log_low, seen.log_high) - moments) < 1e-12
        covers["MGF of Y_k, all k together", "finite-sample"].append(inside.all())
        low, high = result["hitting-bound"].interval
        covers["Hits in recorded runs", "finite-sample"].append(low <= common <= high)
        for method, b, horizon, truth in (
            ("simulation", 4, 10, common),
            ("splitting", 12, 30, rare),
        ):
            found = hitting(process, b, horizon, method=method, effort=60_000, seed=seed)
            if found.interval is not None:
                low, high = found.interval
                covers[f"P(tau_b <= K) by {method}", found.interval_kind].append(
                    low <= truth <= high
                )
    return [(*key, sum(held), len(held)) for key, held in covers.items()]


def band_found(share: float, repeats: int) -> int:
    """How often (C1) is violated when a band of this share of the region drifts upwards."""
    found, width = 0, share * (REGION.high - REGION.low)
    for seed in range(repeats):
        low = np.random.default_rng(seed).uniform(REGION.low, REGION.high - width)

        def step(y: np.ndarray, rng: np.random.Generator, low: float = low) -> np.ndarray:
            return normal(y + ((low <= y) & (y < low + width)), rng)

        found += Restarted(step, DEFAULTS)(0.95, seed)[0] == "violated"
    return found


def study_row(name: str, repeats: int) -> str:
    trial, mgf, shortfall = studies()[name]
    rates = error_rates(trial, mgf, shortfall, repeats)
    if isinstance(trial, Restarted):
        trial.effort = replace(trial.effort, draws=500_000)
    shares = (*rates, *power(trial, mgf, max(repeats // 50, 1)))
    return f"| {name} | " + " | ".join(f"{share:.1%}" for share in shares) + " |"


def main(repeats: int) -> None:
    bands, trials = (100, 500, 1000, 2000), max(repeats // 50, 1)
    coverage, *outcomes = Parallel(n_jobs=-1)(
        [
            delayed(other_coverage)(repeats),
            *(delayed(band_found)(1 / band, trials) for band in bands),
            *(delayed(study_row)(name, repeats) for name in studies()),
        ]
    )
    print(f"{repeats:,} repeats at level {LEVEL}; the last two columns from {trials}.\n")
    print("| (C1) | True, called violated | False, called supported | Interval covers |", end="")
    print(" Clearly true, supported | Clearly false, violated |\n|---|---|---|---|---|---|")
    print(*outcomes[len(bands) :], sep="\n")
    print("\n| Interval, nominal 95% | Kind | Covers |\n|---|---|---|")
    for name, kind, held, total in coverage:
        print(f"| {name} | {kind} | {held / total:.1%} of {total:,} |")
    print("\n| Bad band, as a share of the region | Found, at default settings |\n|---|---|")
    for band, found in zip(bands, outcomes, strict=False):
        print(f"| 1/{band} | {found} of {trials} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
