import itertools
import math

import numpy as np
import pytest
from scipy import special, stats

from driftcheck.sgdexp._process import error_process
from driftcheck.sgdexp._setting import CORRUPTIONS, MEASUREMENTS, MODELS, Setting, pull
from driftcheck.sgdexp._simulation import simulate

S = pull(d=100, p=0.4)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    ("model", "m", "eta", "gap"),
    [
        ("linear", S / 3, 6.16348075428e-6, 1.69570074504e-5),
        ("relu", S / 7, 1.91619645353e-6, 7.588770e-6),
    ],
)
def test_the_true_mgf_at_the_papers_setting(model, m, eta, gap, rng):
    process = error_process(Setting(d=100, p=0.4, m=m, model=model))
    levels = np.linspace(0.5, 1.5, 21) / m**2
    value, error = max(
        process.log_mgf(state, 0, eta) for y in levels for state in process.states_at(y, rng)
    )
    assert -math.expm1(value) == pytest.approx(gap, rel=1e-10 if model == "linear" else 1e-7, abs=0)
    assert error < 1e-14


@pytest.mark.parametrize(("sign_zero", "mgf"), [(0, 1.00053881), (-1, 0.99920001)])
def test_lemma_10_depends_on_the_sign_of_zero(sign_zero, mgf, rng):
    m, s = 0.01, 0.8 * 0.2 / math.sqrt(3)
    square = 1 + m**2
    eta = m * (square * s / math.sqrt(2) - m * (1.5 + square / 2)) / (8 * square)
    process = error_process(Setting(model="relu", d=3, p=0.4, m=m, norm=80, sign_zero=sign_zero))
    value, _ = process.log_mgf(process.start(1, rng)[0], 0, eta)
    assert math.exp(value) == pytest.approx(mgf, abs=1e-8)


@pytest.mark.parametrize("d", [2, 3, 10, 1000])
@pytest.mark.parametrize("tilt", [1e-3, 2, 300])
@pytest.mark.parametrize("corruption", ["worst", "sign-flip"])
def test_a_fair_coin_gives_a_bessel_function(d, tilt, corruption, rng):
    setting = Setting(d=d, p=0.5 - 1e-16, m=1e-12, corruption=corruption)
    process, eta = error_process(setting), tilt / 20
    value, error = process.log_mgf(process.states_at(100, rng)[0], 0, eta)
    terms = np.arange(1, 600)  # the series of 0F1(; d/2; tilt^2/4), less its first term
    series = np.cumsum(np.log(tilt**2 / 4 / terms / (d / 2 + terms - 1)))
    exact = eta + np.logaddexp(0, special.logsumexp(series))
    assert abs(value - exact) <= error + 1e-13 * exact
    assert error < 1e-8 * exact


@pytest.mark.parametrize("d", [1, 2, 3, 9])
@pytest.mark.parametrize(
    ("model", "measurements", "corruption"),
    list(itertools.product(MODELS, MEASUREMENTS, CORRUPTIONS)),
)
@pytest.mark.slow
def test_quadrature_increments_and_steps_agree(d, model, measurements, corruption, rng):
    setting = Setting(
        d=d, p=0.3, lam=1.05, norm=3.1, sign_zero=d % 3 - 1,
        model=model, measurements=measurements, corruption=corruption,
    )  # fmt: skip
    process, draws = error_process(setting), 20_000
    start = process.start(1, rng)
    visited, _ = process.advance(start, np.zeros(1, int), 6, math.inf, rng)
    for state in (
        start[0],
        visited[0],
        process.states_at(0, rng)[0],
        process.states_at(5, rng)[-1],
    ):
        low, high = process.increment_range(state, 0)
        value, error = process.log_mgf(state, 0, 0.15)
        assert error < 1e-6
        stepped = process.potential(process.step(np.tile(state, (draws, 1)), 0, rng)) - state[0]
        for changes in (process.increments(state, 0, draws, rng), stepped):
            assert low - 1e-12 <= changes.min() <= changes.max() <= high + 1e-12
            sample = np.exp(0.15 * changes)
            assert abs(sample.mean() - math.exp(value)) <= 4.5 * sample.std() / draws**0.5 + 1e-9


@pytest.mark.parametrize("measurements", MEASUREMENTS)
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("corruption", CORRUPTIONS)
def test_no_visited_state_is_worse_than_the_probed_ones(measurements, model, corruption, rng):
    setting = Setting(
        d=5, p=0.2, lam=1.02, norm=4, model=model, measurements=measurements, corruption=corruption
    )
    process = error_process(setting)
    visited, _ = process.advance(process.start(5, rng), np.zeros(5, int), 60, math.inf, rng)
    for state in visited:
        probed = process.states_at(state[0], rng)
        assert (process.potential(probed) == state[0]).all()
        worst = max(process.log_mgf(each, 0, 1e-3)[0] for each in probed)
        assert process.log_mgf(state, 0, 1e-3)[0] <= worst + 1e-7


def test_a_long_rademacher_sum_is_left_to_simulation(rng):
    process = error_process(Setting(d=100, p=0.1, lam=1.001, measurements="rademacher"))
    assert all(process.log_mgf(state, 0, 0.01) for state in process.states_at(9, rng))
    assert process.log_mgf(process.start(1, rng)[0], 0, 0.01) is None
    assert len(process.states_at(-1, rng)) == 0


def test_advance_stops_at_the_level_or_the_index(rng):
    process = error_process(Setting(d=3, p=0.3, lam=1.02, norm=3))
    start, k = process.start(200, rng), np.arange(200) % 50
    states, stopped = process.advance(start, k, 40, 30.0, rng)
    hit = process.potential(states) >= 30
    assert 0 < hit.sum() < 200
    np.testing.assert_array_equal(stopped[~hit], np.maximum(k, 40)[~hit])
    assert (stopped[hit] > k[hit]).all()
    assert (process.potential(start) == 9).all()


@pytest.mark.parametrize(("model", "d"), [("linear", 1), ("linear", 4), ("relu", 2), ("relu", 4)])
@pytest.mark.parametrize("steps", [1, 12])
def test_the_chain_of_the_norm_has_the_law_of_the_full_update(model, d, steps, rng):
    setting, runs = Setting(d=d, p=0.3, lam=1.03, norm=2.3, model=model), 4000
    chain, level = error_process(setting).reduced(16)
    norms, _ = chain.advance(chain.start(runs, rng), np.zeros(runs, int), steps, math.inf, rng)
    full = simulate(setting, steps, runs=runs, full=True).y[:, 0]
    assert level == 4
    assert stats.ks_2samp((norms**2).round(8), full.round(8), method="asymp").pvalue > 1e-3


@pytest.mark.parametrize(
    "change",
    [{"corruption": "sign-flip"}, {"measurements": "basis"}, {"model": "relu", "sign_zero": 0}],
)
def test_the_norm_alone_is_not_offered_where_it_is_no_chain(change):
    assert error_process(Setting(d=4, p=0.3, lam=1.03, **change)).reduced(16) is None
