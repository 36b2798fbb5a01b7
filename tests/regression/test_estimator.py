import doctest
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.utils.estimator_checks import check_estimator

from driftcheck.errors import InputError
from driftcheck.sgdexp import SGDExpRegressor
from driftcheck.sgdexp._regression import estimator


@pytest.mark.parametrize("model", ["linear", "relu"])
@pytest.mark.slow
def test_scikit_learns_own_checks_pass(model):
    with warnings.catch_warnings(action="ignore"):
        results = check_estimator(SGDExpRegressor(model=model), on_fail=None)
    assert len(results) > 40
    assert [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"] == []


def test_the_docstring_example_runs():
    assert tuple(doctest.testmod(estimator)) == (0, 5)


def test_pipelines_and_cross_validation(corrupted):
    X, y, _ = corrupted(width=2)
    pipeline = make_pipeline(PolynomialFeatures(2), SGDExpRegressor())
    scores = cross_val_score(pipeline, X, y + X[:, 0] ** 2, scoring="neg_median_absolute_error")
    assert scores.min() > -1e-8


def test_data_frames_keep_their_names(corrupted):
    X, y, truth = corrupted()
    frame = pd.DataFrame(X, columns=list("abc"))
    model = SGDExpRegressor().fit(frame, pd.Series(y))
    assert list(model.feature_names_in_) == list("abc")
    assert_allclose(model.coef_, truth)
    with pytest.raises(ValueError, match="same order"):
        model.predict(frame[list("cba")])


@pytest.mark.parametrize("cut", [500, 2500])
def test_a_pickled_model_goes_on_as_the_original_does(corrupted, cut):
    X, y, _ = corrupted(4000, noise=0.1)
    model = SGDExpRegressor().partial_fit(X[:cut], y[:cut])
    twin = pickle.loads(pickle.dumps(model))
    assert_array_equal(*(each.partial_fit(X[cut:], y[cut:]).coef_ for each in (model, twin)))


def test_the_seed_decides_the_numbers(corrupted):
    X, y, _ = corrupted(noise=1)
    first, again, other = (
        SGDExpRegressor(budget=20_000, random_state=seed).fit(X, y).coef_ for seed in (1, 1, 2)
    )
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lam": 1}, "lam"),
        ({"G": -1}, "G"),
        ({"model": "rulu"}, "Did you mean 'relu'"),
        ({"budget": 0.5}, "budget"),
        ({"fit_intercept": "no"}, "True or False"),
        ({"covariance": np.eye(2)}, r"shape \(3, 3\)"),
        ({"covariance": 2 * np.ones((3, 3)) - np.eye(3)}, "semidefinite"),
        ({"schedule": 3}, "result of tune"),
        ({"lam": 1 + 1e-12}, "give a budget"),
    ],
)
def test_bad_parameters_are_named(corrupted, options, message):
    model = SGDExpRegressor(**options)
    with pytest.raises(InputError, match=message):
        model.fit(*corrupted()[:2])
    assert not hasattr(model, "n_features_in_")


@pytest.mark.parametrize(
    ("name", "stored", "error"),
    [
        ("fitted", [0.04634713807986896, 1.021479313099381, 1.0458508151876564], 0.03874),
        ("mid-stream", [0.019207359641685427, 0.9980899355175916, 1.080078606540186], 0.06651),
    ],
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_pickle_of_version_1_predicts_and_resumes(name, stored, error):
    """Each has seen the first 333 rows; `error` is where version 1 ended after the others."""
    rng, truth = np.random.default_rng(1), np.arange(20.0)
    X = rng.normal(size=(3000, 20))
    X[:, 1:] += X[:, :1]
    y = X @ truth + 1 + 0.1 * rng.normal(size=3000)
    y[::5] += 100
    model = pickle.loads((Path(__file__).with_name("version-1") / f"{name}.pickle").read_bytes())
    assert_allclose([*model.coef_[:2], model.predict(np.zeros((1, 20)))[0]], stored, rtol=1e-9)
    model.partial_fit(X[333:], y[333:])
    assert model.n_samples_seen_ == 3000
    assert np.linalg.norm(model.coef_ - truth) < 1.1 * error
