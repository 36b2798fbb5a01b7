import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression, QuantileRegressor

from driftcheck.sgdexp import FitWarning, SGDExpRegressor
from driftcheck.tables import read_table

both_ways = pytest.mark.parametrize("method", ["fit", "partial_fit"])


def fitted(method, X, y, **options):
    return getattr(SGDExpRegressor(**options), method)(X, y)


def loss(model, X, y):
    return np.abs(y - model.predict(X)).sum()


def columns(path):
    values = read_table(path).values
    return values[:, :-1], values[:, -1]


def test_stackloss(public_data):
    X, y = columns(public_data("stackloss.csv"))
    model = SGDExpRegressor().fit(X, y)
    assert loss(model, X, y) == pytest.approx(42.0812, abs=1e-4)
    expected = [-39.689855, 0.831884, 0.573913, -0.060870]
    assert_allclose([model.intercept_, *model.coef_], expected, atol=1e-5)


def test_the_giant_stars_are_warned_of(public_data):
    with pytest.warns(FitWarning, match="Leverage outliers.*4 of 47"):
        model = SGDExpRegressor().fit(*columns(public_data("starsCYG.csv")))
    assert model.coef_[0] == pytest.approx(-0.693, abs=5e-4)


@pytest.mark.parametrize("seed", range(5))
def test_corrupted_wine_is_fitted_nearly_as_well_as_clean_wine(public_data, seed):
    X, y = columns(public_data("winequality-red.csv"))
    rng = np.random.default_rng(seed)
    wrong = y + (rng.random(len(y)) < 0.2) * rng.uniform(-300, 300, len(y))
    ours, best = SGDExpRegressor().fit(X, wrong), LinearRegression().fit(X, y)
    assert np.mean((y - ours.predict(X)) ** 2) < 1.05 * np.mean((y - best.predict(X)) ** 2)


@both_ways
def test_forty_per_cent_sign_flips(method):
    rng = np.random.default_rng(0)
    X, truth = rng.normal(size=(100_000, 50)), rng.normal(size=50)
    model = fitted(method, X, X @ truth * np.where(rng.random(len(X)) < 0.4, -1, 1))
    assert np.linalg.norm(model.coef_ - truth) < 1e-7 * np.linalg.norm(truth)


@pytest.mark.parametrize("kind", ["gaussian", "skewed", "collinear", "categories", "counts"])
def test_the_loss_is_that_of_a_linear_programme(kind):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(300, 5))
    X = {
        "gaussian": X,
        "skewed": np.exp(2 * X),
        "collinear": X[:, :1] + 1e-3 * X,
        "categories": np.eye(5)[rng.choice(5, 300, p=[0.6, 0.3, 0.06, 0.02, 0.02])],
        "counts": rng.poisson(1, X.shape),
    }[kind]
    y = X @ rng.normal(size=5) + np.sqrt(np.abs(X).sum(axis=1)) * rng.standard_t(2, 300)
    y = y.round() if kind == "counts" else y
    best = loss(QuantileRegressor(alpha=0).fit(X, y), X, y)
    assert loss(SGDExpRegressor().fit(X, y), X, y) == pytest.approx(best, rel=1e-4)


@both_ways
@pytest.mark.parametrize("model", ["linear", "relu"])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_results_come_back_in_the_users_units(corrupted, method, model, unit):
    X, y, truth = corrupted(6000, relu=model == "relu")
    units = np.array([1e-9, 1, 1e9])
    found = fitted(method, (X + 100) * units, y * unit, model=model)
    assert_allclose(found.coef_ * units / unit, truth, rtol=1e-5)
    assert found.intercept_ / unit == pytest.approx(1 - 600, rel=1e-5)


@both_ways
def test_constant_and_repeated_columns(corrupted, method):
    X, y, _ = corrupted(5000)
    model = fitted(method, np.column_stack([X, X[:, 2], np.full(len(X), 0.1)]), y)
    assert_allclose([model.intercept_, *model.coef_], [1, 1, 2, 1.5, 1.5, 0], atol=1e-6)


@both_ways
@pytest.mark.parametrize("rank", [3, 2])
def test_a_known_covariance(corrupted, method, rank):
    X, y, truth = corrupted(8000, rank)
    mixing = np.array([[1, 1, 1], [0, 1e-2, 1e-2], [0, 0, 1e-4]])[:rank]
    model = fitted(method, X @ mixing, y, covariance=mixing.T @ mixing)
    assert_allclose(mixing @ model.coef_, truth, atol=1e-5)


def test_a_constant_response():
    model = SGDExpRegressor().fit(np.arange(20.0)[:, None], np.full(20, 7.0))
    assert (model.intercept_, model.coef_[0]) == (7, 0)


def test_fewer_rows_than_columns(corrupted):
    X, y, _ = corrupted(4, 9)
    with pytest.warns(FitWarning, match=r"no more rows \(4\) than unknowns"):
        assert_allclose(SGDExpRegressor().fit(X, y).predict(X), y)


@pytest.mark.parametrize("seed", range(4))
def test_relu_is_not_lured_by_huge_positive_responses(seed):
    rng = np.random.default_rng(seed)
    X, truth = rng.standard_t(3, (300, 4)), np.array([1, -1, 2, 0.5])
    y = np.maximum(X @ truth, 0) + 1e4 * (rng.random(300) < 0.3)
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        assert_allclose(SGDExpRegressor(model="relu").fit(X, y).coef_, truth, atol=1e-6)


def test_relu_settles_when_its_active_rows_fill_a_thin_slab():
    X = np.random.default_rng(0).normal(size=(400, 2))
    X[:, 0] = np.exp(3 * X[:, 0])
    y = np.maximum(X @ [-40, 0.1] + 1, 0)
    assert_allclose(SGDExpRegressor(model="relu").fit(X, y).coef_, [-40, 0.1], rtol=1e-4)


@both_ways
@pytest.mark.parametrize("options", [{"G": 1e-4, "lam": 1.01}, {"lam": 2}])
def test_a_step_that_dies_early_is_warned_of(corrupted, method, options):
    X, y, truth = corrupted(5000)
    with pytest.warns(FitWarning, match="step size decayed.*lam closer to 1"):
        fitted(method, X, y, **options)
    assert_allclose(fitted(method, X, y, lam=1.005).coef_, truth, atol=1e-6)


@both_ways
def test_a_cluster_of_leverage_outliers_is_warned_of(corrupted, method):
    X, y, _ = corrupted(noise=0.1)
    X[:60, 0] += 30
    with pytest.warns(FitWarning, match="Leverage outliers.*remove"):
        fitted(method, X, y)


@pytest.mark.parametrize("value", [1e4, 1e300])
def test_one_mistyped_feature_does_not_take_the_fit_over(corrupted, value):
    X, y, truth = corrupted(noise=0.01)
    X[1, 2] = value
    with pytest.warns(FitWarning, match="weighted down"):
        assert_allclose(SGDExpRegressor().fit(X, y).coef_, truth, atol=0.01)


def test_far_rows_that_follow_the_law_raise_no_alarm(corrupted):
    X, y, truth = corrupted(noise=0.1)
    X[:20, 0] += 1000
    y[:20] += 1000
    assert_allclose(SGDExpRegressor().fit(X, y).coef_, truth, atol=0.03)


@pytest.mark.parametrize("options", [{}, {"budget": 200_000}])
def test_a_fit_that_stalls_without_preconditioning_is_warned_of(options):
    rng = np.random.default_rng(0)
    X = np.exp(rng.normal(6.8, 0.45, (250, 1)))
    y = 150 + 0.5 * X[:, 0] * rng.normal(1, 0.15, 250)
    with pytest.warns(FitWarning, match="before the fit converged.*preconditioning on"):
        SGDExpRegressor(precondition=False, **options).fit(X, y)
    SGDExpRegressor(precondition=False, **options).fit((X - 900) / 400, y)
