import itertools
import tracemalloc

import joblib
import numpy as np
import pytest
from scipy import stats

from driftcheck import InputError
from driftcheck.sgdexp import _simulation
from driftcheck.sgdexp._setting import CORRUPTIONS, MEASUREMENTS, MODELS, Setting
from driftcheck.sgdexp._simulation import simulate

RUNS = 4000


def plain_errors(setting, steps, rng):
    """The paper's update of x_k with G = 1, sharing no code with the kernels."""
    d, norm = setting.d, setting.norm
    x = stats.halfnorm.isf((np.arange(d) + 0.5) / d)
    x *= norm / np.linalg.norm(x)
    iterate = np.zeros((RUNS, d))
    link = (lambda z: np.maximum(z, 0)) if setting.model == "relu" else (lambda z: z)
    for k in range(steps):
        a = {
            "sphere": rng.standard_normal((RUNS, d)),
            "rademacher": rng.choice([-1.0, 1.0], (RUNS, d)),
            "basis": np.eye(d)[rng.integers(d, size=RUNS)] * rng.choice([-1, 1], (RUNS, 1)),
        }[setting.measurements]
        a /= np.linalg.norm(a, axis=1, keepdims=True)
        clean, fitted = link(a @ x), (a * iterate).sum(axis=1).round(12)
        if setting.corruption == "worst":
            corrupted = fitted - 1e9 * np.sign(a @ x - fitted)
        elif setting.corruption == "sign-flip":
            corrupted = -clean
        else:
            corrupted = clean + setting.noise * norm * rng.standard_normal(RUNS)
        residual = np.where(rng.random(RUNS) < setting.p, corrupted, clean) - link(fitted)
        sign = np.where(residual == 0, setting.sign_zero, np.sign(residual))
        active = fitted >= 0 if setting.model == "relu" else 1
        iterate += setting.lam**-k * (sign * active)[:, None] * a
    return np.linalg.norm(x - iterate, axis=1) / norm


def agreement(left, right):
    """The p-value of 'the same law'. Rounding merges the atoms of discrete laws."""
    return stats.ks_2samp(left.ravel().round(8), right.ravel().round(8), method="asymp").pvalue


def small(**changes):
    return Setting(**{"d": 4, "p": 0.3, "lam": 1.03, "norm": 2.3} | changes)


@pytest.mark.parametrize(
    ("model", "measurements", "corruption"),
    list(itertools.product(MODELS, MEASUREMENTS, CORRUPTIONS)),
)
def test_the_full_update_has_the_law_of_the_plain_one(model, measurements, corruption):
    setting = small(model=model, measurements=measurements, corruption=corruption)
    ours = simulate(setting, 30, runs=RUNS, full=True).error
    assert agreement(ours, plain_errors(setting, 30, np.random.default_rng(1))) > 1e-3


@pytest.mark.parametrize("sign_zero", [-1, 0, 1])
@pytest.mark.parametrize("measurements", MEASUREMENTS)
def test_ties_at_the_start_of_relu_follow_sign_zero(measurements, sign_zero):
    setting = small(model="relu", measurements=measurements, sign_zero=sign_zero, d=6)
    ours = simulate(setting, 3, runs=RUNS).error
    assert agreement(ours, plain_errors(setting, 3, np.random.default_rng(1))) > 1e-3


@pytest.mark.parametrize("d", [1, 2, 3, 4, 5, 30])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("corruption", ["worst", "sign-flip", "oblivious"])
def test_the_reduction_has_the_law_of_the_full_update(d, model, corruption):
    setting = small(d=d, model=model, corruption=corruption)
    reduced = simulate(setting, 30, runs=RUNS)
    full = simulate(setting, 30, runs=RUNS, full=True, seed=1)
    assert agreement(reduced.error, full.error) > 1e-3
    assert agreement(reduced.log_peak, full.log_peak) > 1e-3


def test_the_comparison_in_law_notices_a_wrong_setting():
    plain = plain_errors(small(), 30, np.random.default_rng(1))
    for wrong in (small(p=0.27), small(d=5), small(corruption="sign-flip")):
        assert agreement(simulate(wrong, 30, runs=RUNS).error, plain) < 1e-3


@pytest.mark.parametrize("d", [2, 3, 4, 7, 100, 10**6, 10**12])
def test_one_step_reveals_a_beta_coordinate(d):
    setting = Setting(d=d, p=0, m=1e-9, norm=1000)
    y = simulate(setting, 1, runs=100_000).y[:, 0]
    t = (1000**2 + 1 - y) / 2000
    assert stats.kstest(t**2, stats.beta(0.5, (d - 1) / 2).cdf).pvalue > 1e-3


@pytest.mark.parametrize("measurements", MEASUREMENTS)
def test_peaks_and_hits_agree_with_the_whole_path(measurements, monkeypatch):
    monkeypatch.setattr(_simulation, "_NANOSECONDS_A_CALL", 400)  # resume again and again
    setting, levels = small(measurements=measurements), [1, 9, 9.01, 30, 1e9]
    options = {"runs": 20, "levels": levels}
    whole = simulate(setting, 60, checkpoints=range(61), **options)
    assert whole.error[:, 0] == pytest.approx(1)
    np.testing.assert_allclose(whole.peak, np.maximum.accumulate(whole.y, axis=1))
    above = whole.y[:, :, None] >= levels
    np.testing.assert_array_equal(whole.hit, np.where(above.any(axis=1), above.argmax(axis=1), -1))
    sparse = simulate(setting, 60, checkpoints=[13, 40], **options)
    np.testing.assert_allclose(sparse.peak, whole.peak[:, [13, 40]])
    np.testing.assert_array_equal(sparse.hit, whole.hit)


@pytest.mark.parametrize("measurements", MEASUREMENTS)
@pytest.mark.parametrize("corruption", ["worst", "sign-flip"])
def test_an_escaped_run_keeps_its_error_where_lam_to_the_k_overflows(measurements, corruption):
    setting = small(lam=2, norm=10, measurements=measurements, corruption=corruption)
    runs = simulate(setting, 10**6, runs=50, checkpoints=[100, 300, 10**6])
    assert np.isinf(runs.y[:, -1]).all()
    assert (np.abs(runs.error - 1) <= 0.2).all()  # all the steps together have length 2
    np.testing.assert_allclose(runs.error, runs.error[:, [0, 0, 0]], rtol=1e-8)
    np.testing.assert_allclose(runs.log_peak, runs.log_y)


@pytest.mark.parametrize("corruption", CORRUPTIONS)
@pytest.mark.parametrize("model", MODELS)
def test_convergence_goes_on_below_the_smallest_float(model, corruption):
    setting = Setting(d=3, p=0.1, lam=1.002, model=model, corruption=corruption)
    runs = simulate(setting, 500_000)
    assert runs.log_error.item() == pytest.approx(-500_000 * setting.log_lam, abs=8)


def test_numbers_do_not_depend_on_the_cores(monkeypatch):
    results = []
    for cores in (1, 3):
        monkeypatch.setattr(joblib, "cpu_count", lambda cores=cores: cores)
        results.append(simulate(small(lam=1.0001), 400_000, runs=5, seed=4).log_y)
    np.testing.assert_array_equal(*results)
    assert np.unique(results[0]).size == 5


def test_memory_does_not_grow_with_the_steps():
    simulate(small(), 1)
    tracemalloc.start()
    simulate(small(lam=1.0001), 5_000_000, rng=np.random.default_rng(0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": -1}, "steps must"),
        ({"runs": 0}, "runs must"),
        ({"checkpoints": [3, 3]}, "checkpoints must increase"),
        ({"checkpoints": [11]}, "a checkpoint must be an integer from 0 to 10"),
        ({"levels": [float("nan")]}, "a level must"),
        ({"runs": 10**7, "checkpoints": range(10)}, "runs times"),
        ({"full": True}, "d must be at most"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        simulate(small(d=10**9), **{"steps": 10} | options)
