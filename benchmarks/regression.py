"""SGDExpRegressor beside other robust regressors: error, time, and the speed of `partial_fit`.

Run: python benchmarks/regression.py [accuracy] [streaming] [reading]

`streaming` is in wall time with all cores allowed; the other parts are in CPU seconds on one
thread. No time includes imports or compilation. The other methods run with their defaults, but for
the absolute loss where they have one. river is an optional extra.
"""

import io
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import (
    HuberRegressor,
    LinearRegression,
    QuantileRegressor,
    RANSACRegressor,
    SGDRegressor,
)
from threadpoolctl import threadpool_limits

from driftcheck.sgdexp import SGDExpRegressor
from driftcheck.tables import read_table

REPEATS = 5

Clock = Callable[[], float]


def sign_flips(
    count: int, width: int, noise: float = 0.0, correlated: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gaussian rows, whose responses have the wrong sign 40% of the time; and the coefficients."""
    rng = np.random.default_rng(0)
    X, truth = rng.normal(size=(count, width)), rng.normal(size=width)
    signs = np.where(rng.random(count) < 0.4, -1, 1)
    if correlated:
        X = X @ rng.normal(size=(width, width))
    return X, (X @ truth + noise * rng.normal(size=count)) * signs, truth


def timed(work: Callable[[], Any], clock: Clock = time.process_time) -> tuple[float, Any]:
    start = clock()
    result = work()
    return clock() - start, result


def fastest(
    works: dict[str, Callable[[], Any]], repeats: int = REPEATS, clock: Clock = time.process_time
) -> dict[str, float]:
    """They take turns, so that a busy moment slows all alike."""
    rounds = [[timed(work, clock)[0] for work in works.values()] for _ in range(repeats)]
    return dict(zip(works, np.min(rounds, axis=0), strict=True))


def l1_sgd(**options: Any) -> SGDRegressor:
    return SGDRegressor(
        loss="epsilon_insensitive", epsilon=0, penalty=None, random_state=0, **options
    )


def river_l1(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    from river import linear_model, optim

    model = linear_model.LinearRegression(loss=optim.losses.Absolute())
    for row, response in zip(X, y.tolist(), strict=True):
        model.learn_one(dict(enumerate(row.tolist())), response)
    return np.array([model.weights[column] for column in range(X.shape[1])])


def accuracy() -> None:
    methods = {
        "SGDExpRegressor.fit": lambda X, y: SGDExpRegressor().fit(X, y).coef_,
        "SGDExpRegressor.partial_fit": lambda X, y: SGDExpRegressor().partial_fit(X, y).coef_,
        "HuberRegressor": lambda X, y: HuberRegressor().fit(X, y).coef_,
        "RANSACRegressor": lambda X, y: RANSACRegressor(random_state=0).fit(X, y).estimator_.coef_,
        "SGDRegressor, l1 loss": lambda X, y: l1_sgd().fit(X, y).coef_,
        "Least squares": lambda X, y: LinearRegression().fit(X, y).coef_,
    }
    if find_spec("river"):
        methods["river, l1 loss, one pass"] = river_l1
    compare(methods, 100_000, 50)
    # The same loss, minimised exactly by a linear programme; too slow for the larger table.
    exact = {"QuantileRegressor(alpha=0)": lambda X, y: QuantileRegressor(alpha=0).fit(X, y).coef_}
    compare(methods | exact, 5000, 20)
    if not find_spec("river"):
        print("\nriver is not installed.")


def compare(methods: dict[str, Callable[..., np.ndarray]], count: int, width: int) -> None:
    tables = [sign_flips(count, width, noise) for noise in (0, 0.1)]
    print(
        f"\n| {count:,} x {width}, 40% sign flips | Relative error, no noise | Time (s) "
        "| Relative error, noise of sd 0.1 | Time (s) |\n|---|---|---|---|---|"
    )
    for name, method in methods.items():
        method(tables[0][0][:1000], tables[0][1][:1000])
        cells = []
        for X, y, truth in tables:
            seconds, coef = timed(partial(method, X, y))
            cells.append(f"{np.linalg.norm(coef - truth) / np.linalg.norm(truth):.2g}")
            cells.append(f"{seconds:.2f}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def streaming() -> None:
    print("\n| `partial_fit`, 500,000 x 100 | Wall time (ms) | Speed over SGDRegressor |")
    print("|---|---|---|")
    for correlated in (False, True):
        stream(*sign_flips(500_000, 100, correlated=correlated), correlated)


def stream(X: np.ndarray, y: np.ndarray, truth: np.ndarray, correlated: bool) -> None:
    paper = {"G": 1.0, "lam": 1.00003, "fit_intercept": False, "precondition": False}
    going = SGDExpRegressor().partial_fit(X[:20_000], y[:20_000])
    works = {
        "SGDRegressor, l1 loss": lambda: l1_sgd().partial_fit(X, y),
        "SGDRegressor, l1 loss, shuffle=False": lambda: l1_sgd(shuffle=False).partial_fit(X, y),
        "SGD-exp, defaults, first call": lambda: SGDExpRegressor().partial_fit(X, y),
        "SGD-exp, defaults, later call": lambda: going.partial_fit(X, y),
    }
    if not correlated:
        works["SGD-exp, the paper's update"] = lambda: SGDExpRegressor(**paper).partial_fit(X, y)
        works["X @ w"] = lambda: X @ truth
    times = fastest(works, clock=time.perf_counter)
    for name, seconds in times.items():
        ratio = times["SGDRegressor, l1 loss"] / seconds
        name += ", correlated columns" * correlated
        print(f"| {name} | {1000 * seconds:.0f} | {ratio:.1f} |", flush=True)


def reading() -> None:
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(200_000, 10)).round(6))
    frame = frame.add_prefix("x")
    files = {
        "Numbers": frame,
        "A text column": frame.assign(city="Oslo"),
        "Quotes and gaps": frame.mask(frame > 2).assign(city="Oslo, Norway"),
    }
    print("\n| Reading 200,000 x 10 | MB/s | Time over pandas.read_csv |\n|---|---|---|")
    for name, content in files.items():
        raw = content.to_csv(index=False).encode()
        readers = {"ours": read_table, "pandas": pd.read_csv}
        works = {key: lambda f=f, raw=raw: f(io.BytesIO(raw)) for key, f in readers.items()}
        ours, theirs = fastest(works, 3).values()
        print(f"| {name} | {len(raw) / ours / 1e6:.0f} | {ours / theirs:.1f} |")


if __name__ == "__main__":
    parts = {"accuracy": accuracy, "streaming": streaming, "reading": reading}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(f"name any of {', '.join(parts)}, or none for all")
    with warnings.catch_warnings(action="ignore"):
        for part in sys.argv[1:] or parts:
            with threadpool_limits(None if part == "streaming" else 1):
                parts[part]()
