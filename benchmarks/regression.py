"""SGDExpRegressor beside other robust regressors: error, time, and the speed of `partial_fit`.

Run: python benchmarks/regression.py

Times are CPU seconds on one thread, without imports and compilation; the one marked "all cores"
is wall time. The other methods run with their defaults, but for the absolute loss where they have
one. river is an optional extra.
"""

import io
import os
import time
import timeit
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import HuberRegressor, LinearRegression, RANSACRegressor, SGDRegressor
from threadpoolctl import threadpool_limits

from driftcheck.sgdexp import SGDExpRegressor
from driftcheck.tables import read_table

REPEATS = 7


def sign_flips(count: int, width: int, p: float = 0.4) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    X, truth = rng.normal(size=(count, width)), rng.normal(size=width)
    return X, X @ truth * np.where(rng.random(count) < p, -1, 1), truth


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def fastest(works: dict[str, Callable[[], Any]], repeats: int = REPEATS) -> dict[str, float]:
    """They take turns, so that a busy moment slows all alike."""
    rounds = [[timed(work)[0] for work in works.values()] for _ in range(repeats)]
    return dict(zip(works, np.min(rounds, axis=0), strict=True))


def l1_sgd() -> SGDRegressor:
    return SGDRegressor(loss="epsilon_insensitive", epsilon=0, penalty=None, random_state=0)


def river_l1(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    from river import linear_model, optim

    model = linear_model.LinearRegression(loss=optim.losses.Absolute())
    for row, response in zip(X, y.tolist(), strict=True):
        model.learn_one(dict(enumerate(row.tolist())), response)
    return np.array([model.weights[column] for column in range(X.shape[1])])


def accuracy() -> None:
    X, y, truth = sign_flips(100_000, 50)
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
    print("| 100,000 x 50, 40% sign flips | Relative error | Time (s) |\n|---|---|---|")
    for name, method in methods.items():
        method(X[:3000], y[:3000])
        seconds, coef = timed(partial(method, X, y))
        error = np.linalg.norm(coef - truth) / np.linalg.norm(truth)
        print(f"| {name} | {error:.2g} | {seconds:.2f} |", flush=True)
    if not find_spec("river"):
        print("| river | not installed | |")


def streaming() -> None:
    X, y, truth = sign_flips(500_000, 100)
    paper = {"G": 1.0, "lam": 1.00003, "fit_intercept": False, "precondition": False}
    going = SGDExpRegressor().partial_fit(X[:20_000], y[:20_000])
    times = fastest(
        {
            "X @ w": lambda: X @ truth,
            "SGDRegressor, l1 loss": lambda: l1_sgd().partial_fit(X, y),
            "SGD-exp, the paper's update": lambda: SGDExpRegressor(**paper).partial_fit(X, y),
            "SGD-exp, defaults, first call": lambda: SGDExpRegressor().partial_fit(X, y),
            "SGD-exp, defaults, later call": lambda: going.partial_fit(X, y),
        }
    )
    with threadpool_limits(os.cpu_count()):
        times["X @ w, all cores"] = min(timeit.repeat(lambda: X @ truth, number=1, repeat=REPEATS))
    X[:, 1] += 3 * X[:, 0]
    times["SGD-exp, defaults, correlated columns"] = timed(
        lambda: SGDExpRegressor().partial_fit(X, y)
    )[0]
    print("\n| `partial_fit`, 500,000 x 100 | Time (ms) | Over X @ w | SGDRegressor over this |")
    print("|---|---|---|---|")
    for name, seconds in times.items():
        ratios = seconds / times["X @ w"], times["SGDRegressor, l1 loss"] / seconds
        print(f"| {name} | {1000 * seconds:.0f} | {ratios[0]:.2f} | {ratios[1]:.1f} |")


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
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        accuracy()
        streaming()
        reading()
