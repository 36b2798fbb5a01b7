"""Steps a second of the compiled simulator, beside a NumPy loop batched over 20 runs."""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

from driftcheck.sgdexp import Setting, simulate

RUNS = 20
LAM = 1.00003
SHARE_OF_S = 0.485  # m / s at d = 100, p = 0.4 and LAM; kept as d grows


def numpy_loop(measurements: str, steps: int, d: int = 100, p: float = 0.4) -> None:
    """The linear model against the worst adversary, as one would write it without a compiler."""
    rng = np.random.default_rng(0)
    u = np.ones((RUNS, d))
    for _ in range(steps):
        if measurements == "sphere":
            a = rng.standard_normal((RUNS, d))
            a /= np.sqrt(np.einsum("ij,ij->i", a, a))[:, None]
        else:
            a = (2 * rng.integers(0, 2, (RUNS, d), dtype=np.int8) - 1) / np.sqrt(d)
        sign = np.sign(np.einsum("ij,ij->i", u, a))
        sign[rng.random(RUNS) < p] *= -1
        u -= sign[:, None] * a
        u *= LAM


def rate(
    work: Callable[[int], object], steps: int, clock: Callable[[], float] = time.process_time
) -> float:
    """Steps a second over all runs: the best of three, once compiled. One core is timed by CPU."""
    work(10)
    times = []
    for _ in range(3):
        start = clock()
        work(steps)
        times.append(clock() - start)
    return RUNS * steps / min(times)


def peak_bytes(setting: Setting, steps: int) -> int:
    tracemalloc.start()
    simulate(setting, steps, runs=RUNS, rng=np.random.default_rng(0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    base = Setting(d=100, p=0.4, lam=LAM)
    cases = {
        "sphere, d = 100": base,
        "sphere, d = 10^6": Setting(d=10**6, p=0.4, m=SHARE_OF_S * base.s / 100),
        "sphere, sign flips": Setting(d=100, p=0.4, lam=LAM, corruption="sign-flip"),
        "sphere, ReLU": Setting(d=100, p=0.4, lam=LAM, model="relu"),
        "Rademacher, d = 100": Setting(d=100, p=0.4, lam=LAM, measurements="rademacher"),
    }
    plain = {law: rate(partial(numpy_loop, law), 5000) for law in ("sphere", "rademacher")}
    print("| Case | NumPy at d = 100, steps/s | One core | Ratio | All cores | Ratio |")
    print("|---|---|---|---|---|---|")
    rates = []
    for name, setting in cases.items():
        steps = 1_000_000 if setting.measurements == "sphere" else 250_000
        one = rate(partial(simulate, setting, runs=RUNS, rng=np.random.default_rng(0)), steps)
        every = rate(partial(simulate, setting, runs=RUNS), steps, time.perf_counter)
        numpy = plain[setting.measurements]
        rates.append(one)
        print(
            f"| {name} | {numpy:.3g} | {one:.3g} | {one / numpy:.0f}x "
            f"| {every:.3g} | {every / numpy:.0f}x |"
        )
    print(f"\nA step at d = 10^6 costs {rates[0] / rates[1]:.2f} times one at d = 100.")
    short, long = peak_bytes(base, 10**4), peak_bytes(base, 10**7)
    print(f"Peak memory: {short:,} bytes for 10^4 steps a run, {long:,} for 10^7.")


if __name__ == "__main__":
    main()
