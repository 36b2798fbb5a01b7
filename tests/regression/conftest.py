import warnings

import numpy as np
import pytest

from driftcheck.sgdexp import FitWarning


@pytest.fixture(autouse=True)
def no_false_alarms():
    """A warning that a test does not ask for fails it."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", FitWarning)
        warnings.simplefilter("error", RuntimeWarning)
        yield


@pytest.fixture
def corrupted():
    """Gives X, y and the true coefficients; the intercept is 1, and every `each`-th y is wrong."""

    def make(count=600, width=3, *, noise=0.0, each=5, relu=False, seed=0):
        rng = np.random.default_rng(seed)
        X, truth = rng.normal(size=(count, width)), np.arange(1.0, width + 1)
        y = np.maximum(X @ truth + 1, 0 if relu else -np.inf) + noise * rng.normal(size=count)
        wrong = y[::each]
        wrong += rng.choice([-1, 1], len(wrong)) * rng.uniform(50, 300, len(wrong))
        return X, y, truth

    return make
