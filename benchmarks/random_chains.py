"""Is any proved bound on the wrong side of the exact answer, on seeded random finite chains?

    python benchmarks/random_chains.py [CHAINS [FIRST_SEED]]

The exact answers come from rational linear algebra here, which shares no code with the product.
A chain takes a CPU second or two, so on several cores give each its own range of seeds.
"""

import random
import sys
from collections import Counter
from fractions import Fraction
from typing import NamedTuple

from flint import fmpq, fmpq_mat

from driftcheck.drift import ask

THEOREMS = ("additive", "multiplicative", "variable", "additive", "hajek", "kushner", "foster")
ROUNDING = 1e-12  # a finding's `bound` is a float


class Chain(NamedTuple):
    """The states are 1 to `size`, and anything below is the target."""

    size: int
    moves: dict[int, list[tuple[int, Fraction]]]
    start: int
    formulas: dict[str, object]


def random_chain(rng: random.Random) -> Chain:
    """Three jumps, whose chances may vary with the state. One state jumps in its own way."""
    size = rng.randint(3, 7)
    jumps = [rng.randint(-3, -1), *rng.sample([-2, -1, 0, 0, 0, 1, 2], 2)]
    low, high = ([rng.randint(1, 6), rng.randint(0, 4), rng.randint(0, 2)] for _ in range(2))
    low, high = ([Fraction(w, sum(each)) for w in each] for each in (low, high))
    high = rng.choice([low, low, high])
    slopes = [(b - a) / size for a, b in zip(low, high, strict=True)]
    odd, scale = rng.randint(1, size), rng.choice([1, 1, 1, -1, 0, 3, 9])
    moves = {
        y: [
            (min(y + jump * (scale if y == odd else 1), size), chance + slope * y)
            for jump, chance, slope in zip(jumps, low, slopes, strict=True)
        ]
        for y in range(1, size + 1)
    }
    chances = ", ".join(f"{a} + ({b})*y" for a, b in zip(low, slopes, strict=True))
    jump, start = "x" if scale == 1 else f"if(y == {odd}, {scale}, 1)*x", rng.randint(1, size)
    formulas = {
        "step": f"min(y + {jump}, {size})" if max(jumps) > 0 or scale < 0 else f"y + {jump}",
        "noise": f"x ~ choice({jumps}, [{chances}])",
        "start": start,
        "target": "y <= 0",
    }
    return Chain(size, moves, start, formulas)


def exact_mean(chain: Chain) -> Fraction | None:
    """None if it is infinite."""
    states = [chain.start]
    for y in states:
        states += {to for to, p in chain.moves[y] if p and to > 0 and to not in states}
    matrix = fmpq_mat([[int(a == b) for a in states] for b in states])
    for row, y in enumerate(states):
        for to, p in chain.moves[y]:
            if p and to > 0:
                matrix[row, states.index(to)] -= fmpq(p.numerator, p.denominator)
    if matrix.det() == 0:
        return None
    mean = matrix.solve(fmpq_mat([[1]] * len(states)))[0, 0]
    return Fraction(int(mean.p), int(mean.q))


def exact_survival(chain: Chain, horizon: int) -> Fraction:
    mass = Counter({chain.start: Fraction(1)})
    for _ in range(horizon):
        before, mass = mass, Counter()
        for y, chance in before.items():
            for to, p in chain.moves[y]:
                if to > 0:
                    mass[to] += chance * p
    return sum(mass.values(), Fraction(0))


def trial(seed: int) -> Counter[str]:
    """Counts of the bounds that were proved, by kind, and of the answers that were wrong."""
    rng = random.Random(seed)
    chain, horizon, theorem = random_chain(rng), rng.randint(1, 12), THEOREMS[seed % len(THEOREMS)]
    potentials = ["y", "y", "y^2", "max(y, 0)", "y + 2"]
    if theorem == "kushner":
        potentials = [f"{chain.size} - y", "2^(-y)", f"({chain.size} - y)^2", "2 - y"]
    # A full search is slow, so most chains get one theorem and a potential that may not fit.
    chosen = {"theorem": theorem, "potential": rng.choice(potentials)} if seed % 25 else {}
    result = ask(**chain.formulas, horizon=horizon, **chosen)
    mean, survival = exact_mean(chain), exact_survival(chain, horizon)
    mean = float("inf") if mean is None else float(mean)
    truths = {
        "mean-upper": mean,
        "mean-lower": mean,
        "tail-bound": float(survival),
        "best-bound": float(1 - survival),
    }
    counts = Counter[str]()
    for finding in result.findings:
        if finding.id in truths and finding.verdict == "proved":
            pair = truths[finding.id], finding.bound
            small, large = pair[::-1] if finding.id == "mean-lower" else pair
            counts[f"{finding.id} by {finding.theorem}"] += 1
            counts["wrong"] += small > large * (1 + ROUNDING)
        # The product withdraws a bound that its own solve contradicts. That must not hide one.
        counts["wrong"] += "wrong side" in (finding.reason or "")
    computed = result.mean_hitting_time
    counts["wrong"] += computed != mean and not abs(computed - mean) <= 1e-9 * mean
    return counts


def main(chains: int = 1000, first: int = 0) -> None:
    total = Counter[str]()
    for seed in range(first, first + chains):
        if (counts := trial(seed))["wrong"]:
            print(f"WRONG at seed {seed}", flush=True)
        total.update(counts)
        if (done := seed - first + 1) % 25 == 0:
            print(f"{done} chains: {total.total()} proved bounds", file=sys.stderr, flush=True)
    wrong = total.pop("wrong")
    for name, count in sorted(total.items()):
        print(f"{count:5}  {name}")
    print(f"{chains} chains, {total.total()} proved bounds, {wrong} wrong")
    sys.exit(wrong > 0)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
