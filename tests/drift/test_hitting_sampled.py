"""Splitting and plain simulation, on processes whose answers are known by other means."""

import numpy as np
import pytest
from scipy import stats

from driftcheck.drift import formula_process, hitting, python_process
from driftcheck.sgdexp import Setting
from driftcheck.sgdexp._process import error_process


def chart(y, rng):
    return max(y + rng.normal(-0.5, 1), 0)


def charts(y, rng):
    return np.maximum(y + rng.normal(-0.5, 1, len(y)), 0)


CHARTS = python_process(charts, 0.0, vectorized=True)


def holds(interval, value):
    return interval[0] <= value <= interval[1]


def test_a_plain_python_function_is_split():
    found = hitting(python_process(chart, 0), 8, 200, effort=400_000)
    assert (found.method, found.interval_kind) == ("multilevel splitting", "asymptotic")
    assert holds(found.interval, 0.00988363153)


def test_a_chance_of_one_in_a_hundred_billion():
    found = hitting(CHARTS, 30, 1000, effort=5 * 10**6, curve=True)
    assert found.probability == pytest.approx(1.38737079e-11, rel=0.2, abs=0)
    assert holds(found.interval, 1.38737079e-11)
    assert dict(found.curve)[15] == pytest.approx(-4.33, abs=0.1)


def test_a_vector_state_whose_step_depends_on_k():
    def step(x, k, rng):
        return x + rng.normal(size=x.shape) * (k == 4)

    ball = python_process(step, np.zeros(3), lambda x: (x**2).sum(axis=1), vectorized=True)
    found = hitting(ball, 12, 10, effort=10**6)
    assert holds(found.interval, stats.chi2.sf(12, 3))
    assert not hitting(ball, 12, 4, effort=10**5).decided


def test_a_long_horizon_rests_on_a_stated_assumption():
    exact = hitting(formula_process("max(y + x, 0)", "x ~ normal(-0.5, 1)"), 25, 10**9)
    found = hitting(CHARTS, 25, 10**9, effort=2 * 10**6)
    assert holds(found.interval, exact.probability)
    assert holds(found.mean_time_interval, exact.mean_time)
    assert "rate of hits" in found.assumes[0]


def test_a_rate_that_still_grows_is_not_extrapolated():
    creeping = python_process(
        lambda x, rng: np.stack([x[:, 0] + 1e-3, rng.normal(size=len(x))], axis=1),
        np.zeros(2),
        lambda x: x.sum(axis=1),
        vectorized=True,
    )
    found = hitting(creeping, 3.5, 10**9, effort=10**6, method="splitting")
    assert not found.decided
    assert "had not settled" in found.reason


def test_common_hits_are_counted():
    found = hitting(CHARTS, 3, 200, effort=10**6)
    assert (found.method, found.interval_kind) == ("plain simulation", "finite-sample")
    assert holds(found.interval, 0.821692)
    assert holds(found.mean_time_interval, 117.5957)


def test_a_hit_by_one_rare_jump_is_undecided():
    jumpy = python_process(lambda y, rng: 9.0 * (rng.random(len(y)) < 1e-12), 0.0, vectorized=True)
    found = hitting(jumpy, 5, 100, effort=10**5)
    assert (found.decided, found.probability) == (False, None)
    assert "no run reached b" in found.reason


def test_splitting_intervals_cover():
    walk = formula_process("max(y + 2*x - 1, 0)", "x ~ bernoulli(0.3)")
    known = hitting(walk, 10, 30).probability
    repeats = [hitting(walk, 10, 30, method="splitting", effort=60_000, seed=s) for s in range(40)]
    assert sum(holds(found.interval, known) for found in repeats) >= 34
    assert np.mean([found.probability for found in repeats]) == pytest.approx(known, rel=0.04)


def test_the_seed_fixes_the_numbers():
    first, again, other = (hitting(CHARTS, 8, 50, effort=10**5, seed=seed) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("model", ["linear", "relu"])
def test_the_reduced_chain_of_sgd_exp_agrees_with_its_simulator(model):
    process = error_process(Setting(d=3, p=0.3, m=0.06, model=model))
    reduced = hitting(process, 200, 200, tolerance=1e-3)
    split = hitting(process, 200, 200, method="splitting", effort=10**6, confidence=0.99)
    assert reduced.method == "discretised kernel"
    assert holds(split.interval, reduced.probability)
    assert split.interval[1] < 2 * split.interval[0]


@pytest.mark.parametrize("method", ["auto", "splitting"])
@pytest.mark.parametrize("horizon", [0, 5, 10**12])
def test_a_start_above_the_level_is_a_hit(method, horizon):
    above = CHARTS.restarted(9.0)
    found = hitting(above, 3, horizon, method=method, effort=10**5, curve=True)
    assert found.probability == pytest.approx(1)
    assert found.mean_time == (0 if method == "auto" else None)


def test_no_hit_is_claimed_without_a_step():
    assert not hitting(CHARTS, 3, 0, effort=10**5).probability
