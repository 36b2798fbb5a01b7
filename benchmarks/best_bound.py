"""How close `best-bound` comes to P(tau_b <= K), on the examples and on random processes.

Run `python benchmarks/best_bound.py [PROCESSES]`. The exit status is 1 if a bound is below the
probability, or an example misses its target. For a random process the probability comes from a
plain transition matrix, built from scipy's distribution functions and none of driftcheck's code.
"""

import math
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import stats

from driftcheck import Finding
from driftcheck.drift import formula_process, hitting
from driftcheck.drift._best_bound import best_bound
from driftcheck.drift._processes.loading import load

EXAMPLES = ("reflected-walk", "mm1-queue", "cusum", "ar1", "bit-flip", "heavy-tail")
LARGEST_RATIO = 25
CELLS = 500


class Case(NamedTuple):
    """`at_least(y, z)` is P(next >= z | y). Runs that fall below `low` are put back there."""

    step: str
    noise: list[str]
    start: int
    b: int
    at_least: Callable
    lattice: bool = False
    low: int = 0


def number(rng: Generator, low: float, high: float) -> float:
    return round(float(rng.uniform(low, high)), 2)


def light_law(rng: Generator) -> tuple[str, Any]:
    size, shape = number(rng, 0.5, 1.5), number(rng, 0.7, 3)
    laws = [
        (f"normal(0, {size})", stats.norm(0, size)),
        (f"uniform(-{size}, {shape})", stats.uniform(-size, size + shape)),
        (f"laplace(0, {size})", stats.laplace(0, size)),
        (f"logistic(0, {size})", stats.logistic(0, size)),
        (f"exponential({size})", stats.expon(0, 1 / size)),
        (f"gamma({shape}, {size})", stats.gamma(shape, 0, 1 / size)),
        (f"weibull({shape + 0.5}, {size})", stats.weibull_min(shape + 0.5, 0, size)),
        (f"beta({shape}, {size})", stats.beta(shape, size)),
    ]
    return laws[rng.integers(len(laws))]


def heavy_law(rng: Generator) -> tuple[str, Any]:
    shape, size = number(rng, 2.5, 5), number(rng, 0.4, 0.9)
    laws = [
        (f"student_t({shape})", stats.t(shape)),
        (f"pareto({shape}, {size})", stats.pareto(shape, 0, size)),
        (f"lognormal(0, {size})", stats.lognorm(size)),
    ]
    return laws[rng.integers(len(laws))]


def reflected(rng: Generator, laws: Callable = light_law) -> Case:
    text, law = laws(rng)
    pull = round(law.mean() + law.std() * rng.uniform(0.1, 0.9), 2)
    b = 2 + round(law.std() * rng.uniform(4, 25))
    step, start = f"max(y + x - {pull}, 0)", int(rng.integers(b // 2))
    return Case(step, [f"x ~ {text}"], start, b, lambda y, z: law.sf(z - y + pull))


def heavy_tail(rng: Generator) -> Case:
    return reflected(rng, heavy_law)


def autoregression(rng: Generator) -> Case:
    (text, law), a = light_law(rng), number(rng, -0.85, 0.92)
    mean, sd = law.mean() / (1 - a), law.std() / math.sqrt(1 - a * a)
    b, low = math.ceil(mean + sd * rng.uniform(3, 7)), math.floor(mean - 12 * sd)
    start = math.floor(mean)
    return Case(f"{a}*y + x", [f"x ~ {text}"], start, b, lambda y, z: law.sf(z - a * y), low=low)


def growing_noise(rng: Generator) -> Case:
    a, c, b = number(rng, 0.6, 0.9), number(rng, 0.02, 0.2), int(rng.integers(8, 20))
    noise = [f"x ~ normal(0, sqrt(1 + {c}*y))"]
    return Case(
        f"max({a}*y + x, 0)", noise, 0, b, lambda y, z: stats.norm.sf(z, a * y, np.sqrt(1 + c * y))
    )


def queue(rng: Generator) -> Case:
    arrivals, b = number(rng, 0.3, 0.8), int(rng.integers(10, 40))

    def at_least(y: np.ndarray, z: np.ndarray) -> np.ndarray:
        rise = z - y
        above = arrivals * np.exp(-np.abs(rise)) / (1 + arrivals)
        return np.where(rise > 0, above, 1 - np.exp(-arrivals * np.abs(rise)) / (1 + arrivals))

    noise = ["s ~ exponential(1)", f"g ~ exponential({arrivals})"]
    return Case("max(y + s - g, 0)", noise, 0, b, at_least)


def lattice_walk(rng: Generator) -> Case:
    chance, n, b = number(rng, 0.35, 0.7), int(rng.integers(2, 7)), int(rng.integers(8, 45))
    laws = [
        (f"poisson({chance})", stats.poisson(chance)),
        (f"binomial({n}, {chance})", stats.binom(n, chance)),
        (f"geometric({chance})", stats.geom(chance)),
        (f"discrete_uniform(0, {n + 2})", stats.randint(0, n + 3)),
    ]
    text, law = laws[rng.integers(len(laws))]
    pull, start = math.floor(law.mean()) + 1, int(rng.integers(b // 2))
    step = f"max(y + x - {pull}, 0)"
    return Case(step, [f"x ~ {text}"], start, b, lambda y, z: law.sf(z - y + pull - 1), True)


def thinning(rng: Generator) -> Case:
    kept, mean = number(rng, 0.3, 0.9), number(rng, 0.5, 3)
    usual = mean / (1 - kept)
    b = math.ceil(usual + math.sqrt(usual) * rng.uniform(4, 9))

    def at_least(y: np.ndarray, z: np.ndarray) -> np.ndarray:
        counts = np.arange(b)
        survive = stats.binom.pmf(counts, y, kept)
        return survive @ stats.poisson.sf(z - counts[:, np.newaxis] - 1, mean)

    noise = [f"s ~ binomial(y, {kept})", f"n ~ poisson({mean})"]
    return Case("s + n", noise, int(usual), b, at_least, True)


def trapdoor(rng: Generator) -> Case:
    """A walk that drifts down, but for one state from which it may jump far up."""
    up, b = number(rng, 0.15, 0.4), int(rng.integers(15, 40))
    door, jump = int(rng.integers(1, b)), int(rng.integers(2, b))

    def at_least(y: np.ndarray, z: np.ndarray) -> np.ndarray:
        return up * (y + np.where(y == door, jump, 1) >= z) + (1 - up) * (y - 1 >= z)

    step = f"if(x == 1, y + if(y == {door}, {jump}, 1), max(y - 1, 0))"
    return Case(step, [f"x ~ bernoulli({up})"], 0, b, at_least, True)


KINDS = (
    reflected, lattice_walk, autoregression, heavy_tail, thinning, queue, trapdoor, growing_noise,
)  # fmt: skip


def probability(case: Case, horizon: int) -> float:
    """Exact on a lattice. Otherwise each step is rounded to the nearest of `CELLS` states."""
    if case.lattice:
        states, edges = np.arange(case.b), np.arange(1, case.b + 1)
    else:
        width = (case.b - case.low) / (CELLS - 0.5)
        states = case.low + width * np.arange(CELLS)
        edges = states + width / 2
    tails = case.at_least(np.append(states, case.start)[:, np.newaxis], edges)
    moves, hit = -np.diff(tails, prepend=1), np.zeros(len(states) + 1)
    for _ in range(horizon):
        hit = tails[:, -1] + moves @ hit[:-1]
    return hit[-1]


def trial(seed: int) -> tuple[str, Finding, float]:
    """The kind of process, its finding, and the probability."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    case, horizon = kind(rng), int(10 ** rng.uniform(1.5, 3.3))
    process = formula_process(case.step, case.noise, start=case.start)
    return kind.__name__, best_bound(process, case.b, horizon).finding, probability(case, horizon)


def examples() -> int:
    print("| Example | Verdict | Bound | Probability | Ratio | CPU s |\n|---|---|--:|--:|--:|--:|")
    missed = 0
    for name in EXAMPLES:
        loaded = load(name)
        question = loaded.process, int(loaded.settings["b"]), int(loaded.settings["horizon"])
        began = time.process_time()
        found = best_bound(*question).finding
        seconds, truth = time.process_time() - began, 10 ** hitting(*question).log10_probability
        ratio = found.bound / truth
        missed += found.verdict != "proved" or not 1 <= ratio <= LARGEST_RATIO
        print(
            f"| `{name}` | {found.verdict} | {found.bound:.3g} | {truth:.3g} | {ratio:.2g} "
            f"| {seconds:.1f} |"
        )
    return missed


def random_processes(count: int) -> int:
    ratios, unproved, below = defaultdict(list), defaultdict(int), 0
    for seed in range(count):
        kind, found, truth = trial(seed)
        unproved[kind] += found.verdict != "proved"
        if found.bound is not None and truth > 0:
            ratios[kind].append(found.bound / truth)
            below += found.bound < truth * (1 - 1e-9)
    print(f"\n| Kind | Not proved | Least ratio | Median | Over {LARGEST_RATIO} | Processes |")
    print("|---|--:|--:|--:|--:|--:|")
    for kind, found in ratios.items():
        loose = sum(ratio > LARGEST_RATIO for ratio in found)
        print(
            f"| {kind} | {unproved[kind]} | {min(found):.3g} | {median(found):.2g} | {loose} "
            f"| {len(found)} |"
        )
    print(f"\nBounds below the probability: {below} of {count}.")
    return below


if __name__ == "__main__":
    sys.exit(int(bool(examples() + random_processes(int(sys.argv[1]) if sys.argv[1:] else 500))))
