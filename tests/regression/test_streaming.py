import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

from driftcheck.sgdexp import FitWarning, SGDExpRegressor, tune
from driftcheck.sgdexp._regression import streaming

RAW = {"fit_intercept": False, "precondition": False}
PAPER = {"G": 1.0, "lam": 1.00003, **RAW}


def sphere(count, width, seed=0):
    """Unit rows, a unit truth, and responses of which a tenth have the wrong sign."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(count + 1, width))
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    return X[1:], X[1:] @ X[0] * np.where(rng.random(count) < 0.1, -1, 1), X[0]


@pytest.mark.parametrize("model", ["linear", "relu"])
def test_the_papers_update_row_by_row(model):
    X, y, _ = sphere(300, 7)
    y = np.abs(y) if model == "relu" else y
    ours, x = SGDExpRegressor(model=model, **PAPER), np.zeros(7)
    for k, (a, b) in enumerate(zip(X, y, strict=True)):
        if model == "linear" or x @ a >= 0:
            x = x + 1.00003**-k * np.sign(b - x @ a) * a
        assert_allclose(ours.partial_fit([a], [b]).coef_, x, atol=1e-12)
    assert (ours.intercept_, ours.G_, ours.lam_, ours.n_samples_seen_) == (0, 1, 1.00003, 300)


@pytest.mark.parametrize("options", [{}, PAPER, {"model": "relu"}, {"budget": 900}, {"lam": 1.01}])
@settings(max_examples=6)
@given(cuts=st.sets(st.integers(1, 899), min_size=1, max_size=6), width=st.sampled_from([9, 19]))
def test_chunks_do_not_change_a_single_bit(options, cuts, width):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(900, width)) @ rng.normal(size=(width, width))
    X[:400, 0] = 0  # forces a new start on the way
    y = X.sum(axis=1) + rng.standard_cauchy(900)
    whole, pieces = (SGDExpRegressor(warmup=200, **options) for _ in range(2))
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        whole.partial_fit(X, y)
        for start, end in pairwise([0, *sorted(cuts), 900]):
            pieces.partial_fit(np.asfortranarray(X[start:end]), y[start:end]).predict(X[:1])
    assert_array_equal(pieces.coef_, whole.coef_)
    assert pieces.intercept_ == whole.intercept_


def test_memory_does_not_grow_with_the_stream(corrupted):
    model, sizes = SGDExpRegressor(), []
    for seed in range(30):
        X, y, truth = corrupted(5000, noise=0.1, seed=seed)
        sizes.append(len(pickle.dumps(model.partial_fit(X, y))))
    assert sizes[-1] < sizes[0] + 100
    assert_allclose(model.coef_, truth, atol=0.003)  # so the step has stayed alive


@pytest.mark.parametrize("seen", [100, 3000])
@pytest.mark.parametrize("length", [50, 9000])
@pytest.mark.parametrize("flaw", ["nan", "inf", "response", "width", "text"])
def test_a_refused_chunk_leaves_the_model_as_it_was(corrupted, seen, length, flaw):
    X, y, _ = corrupted(seen + length, noise=0.1)
    model = SGDExpRegressor().partial_fit(X[:seen], y[:seen])
    before, X, y = pickle.dumps(model), X[seen:], y[seen:]
    if flaw == "response":
        y[-1] = np.nan
    elif flaw == "width":
        X = X[:, :2]
    else:
        X = X.astype(object if flaw == "text" else float)
        X[-1, 1] = flaw
    messages = {"response": "NaN", "width": "2 features", "text": "text"}
    with pytest.raises(ValueError, match=messages.get(flaw, f"row {length - 1}, column 1")):
        model.partial_fit(X, y)
    assert pickle.dumps(model) == before


def test_a_refused_first_chunk_leaves_the_model_unfitted():
    model = SGDExpRegressor(**PAPER)
    with pytest.raises(ValueError, match="infinity"):
        model.partial_fit([[1, 2], [np.inf, 0]], [1, 2])
    assert model.partial_fit([[2.0]], [1]).coef_.tolist() == [2]


def test_a_column_that_wakes_after_the_warm_up_is_fitted(corrupted):
    X, y, truth = corrupted(12_000)
    y[:3000] -= X[:3000, 0]
    X[:3000, 0] = 0
    assert_allclose(SGDExpRegressor().partial_fit(X, y).coef_, truth, atol=1e-6)


def test_a_stream_sorted_by_its_response_is_warned_of(corrupted):
    X, y, _ = corrupted(8000, noise=3, each=8000)
    SGDExpRegressor().partial_fit(X, y)
    with pytest.warns(FitWarning, match="shuffle"):
        SGDExpRegressor().partial_fit(X[np.argsort(y)], np.sort(y))


@pytest.fixture(scope="module")
def tuned():
    return tune(d=10, p=0.1, runs=0)


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
def test_a_tuned_schedule_keeps_its_promise_on_the_sphere(tuned, method):
    X, y, truth = sphere(tuned.steps, 10)
    model = getattr(SGDExpRegressor(schedule=tuned, **RAW), method)(X, y)
    assert (model.G_, model.lam_) == (tuned.G, tuned.lam)
    assert np.linalg.norm(model.coef_ - truth) <= tuned.accuracy


def unit(X):
    return X / np.linalg.norm(X, axis=1, keepdims=True)


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
@pytest.mark.parametrize(
    ("change", "options", "reason"),
    [
        (lambda X: 2 * X, {}, "norm 1"),
        (lambda X: unit(X[:, :9]), {}, "d = 10, not 9"),
        (lambda X: unit(np.sign(X)), {}, "not uniform on the sphere"),
        (lambda X: unit(X * np.arange(1, 11)), {}, "not uniform on the sphere"),
        (np.copy, {"fit_intercept": True}, "an intercept"),
        (np.copy, {"precondition": True}, "preconditioning"),
        (np.copy, {"model": "relu"}, "model='linear'"),
    ],
)
def test_the_certificate_is_not_passed_off_for_other_data(tuned, method, change, options, reason):
    X, y, _ = sphere(tuned.steps, 10)
    with pytest.warns(FitWarning) as caught:
        getattr(SGDExpRegressor(schedule=tuned, **RAW | options), method)(change(X), y)
    assert any("does not cover" in str(w.message) and reason in str(w.message) for w in caught)


def test_revisited_rows_are_not_the_fresh_ones_that_a_certificate_needs(tuned):
    with pytest.warns(FitWarning, match="fresh rows"):
        SGDExpRegressor(schedule=tuned, **RAW).fit(*sphere(500, 10)[:2])


@pytest.mark.parametrize("kind", ["flag", "copy"])
def test_a_rare_column_that_the_warm_up_missed_is_named(kind):
    rng = np.random.default_rng(0)
    x, flag = rng.normal(size=9000), np.arange(1, 9001) % 2600 == 0
    X = pd.DataFrame({"x": x, "z": rng.normal(size=9000), "flag": flag + x * (kind == "copy")})
    y = 2 * x + 10 * flag
    model = SGDExpRegressor().partial_fit(X[:2500], y[:2500])
    named = "column 'flag'" if kind == "flag" else "columns 'x', 'flag'"
    with pytest.warns(FitWarning, match=f"Not fitted: {named}"):
        model.partial_fit(X[2500:2700], y[2500:2700])
    enough = SGDExpRegressor(warmup=6000).partial_fit(X, y)
    assert enough.coef_[2] == pytest.approx(10)


def test_a_column_that_a_new_start_loses_is_named():
    X = np.zeros((9000, 3))
    X[:, 0], X[5, 1], X[6000:, 2] = np.random.default_rng(0).normal(size=9000), 1, np.arange(3000)
    with pytest.warns(FitWarning, match=r"Not fitted: column 1 \(from 0\)"):
        SGDExpRegressor(warmup=100).partial_fit(X, X @ [2, 10, 1])


def correlated(kind, count=12_000, width=20):
    rng = np.random.default_rng(0)
    mixing, truth = rng.normal(size=(width, width)), rng.normal(size=width)
    X = rng.normal(size=(count, width)) @ mixing
    y = X @ truth + 1
    y = (np.maximum(y, 0) if kind == "relu" else y) + rng.normal(size=count)
    if kind == "leverage":
        X[2000::50] += rng.normal(size=(200, width)) * rng.choice([1, 10, 1e3, 1e200], (200, 1))
    return X, y, lambda model: np.linalg.norm(mixing @ (model.coef_ - truth))


@pytest.mark.parametrize("kind", ["noise", "leverage", "relu", "short warm-up"])
def test_blocks_are_as_accurate_as_single_rows(kind, monkeypatch):
    X, y, error = correlated(kind)
    options = {"relu": {"model": "relu"}, "short warm-up": {"warmup": 30}}.get(kind, {})
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        blocks = SGDExpRegressor(**options).partial_fit(X, y)
        monkeypatch.setattr(streaming, "LEAST_RANK", 1000)
        rows = SGDExpRegressor(**options).partial_fit(X, y)
    # A poor whitening makes rows pull together, which keeps the blocks short.
    assert (blocks._stream.iterate.block.tally[2] > 10) == (kind != "short warm-up")
    assert rows._stream.iterate.block is None
    assert error(blocks) < 1.1 * error(rows)


def test_an_open_block_survives_cuts_pickling_and_refused_rows():
    X, y, _ = correlated("noise", 6000)
    pieces = SGDExpRegressor()
    for start in range(0, 6000, 997):
        pieces = pickle.loads(pickle.dumps(pieces))
        pieces.partial_fit(X[start : start + 997], y[start : start + 997])
        with pytest.raises(ValueError, match="NaN at row 2999"):
            pieces.partial_fit(np.vstack([X[:2999], np.full(20, np.nan)]), y[:3000])
    assert_array_equal(pieces.coef_, SGDExpRegressor().partial_fit(X, y).coef_)


def test_fits_on_several_threads_leave_the_callers_blas_setting_alone(corrupted):
    X, y, _ = corrupted(2500)
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(3) as pool:
        before = threadpool_info()
        list(pool.map(lambda _: SGDExpRegressor().partial_fit(X, y), range(9)))
        assert threadpool_info() == before
