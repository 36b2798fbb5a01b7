"""Processes on which a computed hitting time goes wrong unless all that is left out is counted."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, stats

from driftcheck.drift import Effort, check, formula_process, hitting

UP = "x ~ choice([-1, 1], [0.35, 0.65])"
QUICK = Effort(probes=4, draws=2000, runs=50, steps=50)


def solved(step, noise, b, horizon, start=0, **options):
    return hitting(formula_process(step, noise, start=start), b, horizon, **options)


def holds(interval, truth, width=1e-6):
    """The truth itself is good to about 1e-12."""
    low, high = interval
    return low * (1 - 1e-12) <= truth <= high * (1 + 1e-12) and high - low <= width * truth


def reflected(increments, b, horizon):
    """P(tau_b <= horizon) and E tau_b of max(y + increment, 0) from 0."""
    moves, hit = np.zeros((b, b)), np.zeros(b)
    for y in range(b):
        for increment, chance in increments.items():
            if y + increment >= b:
                hit[y] += chance
            else:
                moves[y, max(y + increment, 0)] += chance
    total = np.zeros(b)
    for _ in range(horizon):
        total = hit + moves @ total
    return total[0], np.linalg.solve(np.eye(b) - moves, np.ones(b))[0]


def test_a_continuous_noise_that_feeds_a_count():
    # A Poisson count whose mean is exponential is geometric.
    found = solved("max(y + n - 1, 0)", ["s ~ exponential(3/2)", "n ~ poisson(s)"], 12, 300)
    probability, mean = reflected({n - 1: 0.6 * 0.4**n for n in range(200)}, 12, 300)
    assert holds(found.interval, probability)
    assert holds(found.mean_time_interval, mean)


def test_a_random_chance_acts_as_its_mean():
    step, options = "max(y + 2*x - 1, 0)", {"b": 150, "horizon": 10**5, "effort": QUICK}
    mixed = check(step, noise=["p ~ beta(2, 8)", "x ~ bernoulli(p)"], **options)
    plain = solved(step, "x ~ bernoulli(1/5)", 150, 10**5)
    assert not any(finding.verdict.failed for finding in mixed.findings)
    assert holds(mixed.hitting.interval, plain.probability)


def test_a_slow_region_far_below_the_start():
    passage, mean = Fraction(20, 7), 0  # from y to y + 1
    for y in range(1, 85):
        up = Fraction(7, 20) if y < 55 else Fraction(13, 20)
        passage = (1 + (1 - up) * passage) / up
        mean += passage * (y >= 80)
    found = solved("max(if(y < 55, y - x, y + x), 0)", UP, 85, 50, start=80)
    assert mean > 1e8
    assert holds(found.mean_time_interval, float(mean))


def test_slotted_aloha_is_seldom_jammed_but_then_for_ages():
    m, arrives, retries = 60, Fraction(1, 500), Fraction(3, 10)

    def binomial(n, p, i):
        return math.comb(n, i) * p**i * (1 - p) ** (n - i) if i <= n else 0

    passages = []  # rises are by 1, so the time from y to y + 1 follows from those below
    for y in range(m):
        below = 0
        for a in range(1, y + 1):
            sent = binomial(m - y, retries, 0) * (a == 1)
            below += float(binomial(y, arrives, a) * (1 - sent)) * sum(passages[y - a :])
        passages.append((1 + below) / float(binomial(y, arrives, 0) * binomial(m - y, retries, 1)))
    noise = ["a ~ binomial(y, 0.002)", "r ~ binomial(60 - y, 0.3)"]
    found = solved("y - a + if(a + r == 1, 1, 0)", noise, m, 40, start=m - 2)
    assert found.probability > 0.9
    assert sum(passages[-2:]) > 1e40
    assert holds(found.mean_time_interval, sum(passages[-2:]))


def test_a_rare_deep_fall_counts_in_the_mean():
    found = solved("if(c == 1, y - 75000000, y + 1)", "c ~ bernoulli(1e-8)", 12, 40)
    drift = 1 - Fraction(75_000_001, 10**8)
    assert holds(found.mean_time_interval, float(12 / drift))  # by Wald's identity


def test_a_deep_fall_in_the_far_tail_of_a_density_counts_in_the_mean():
    found = solved("y + if(u < 1e-50, -5e49, 1)", "u ~ uniform(0, 1)", 8, 40)
    assert holds(found.mean_time_interval, 16, width=1e-5)


def test_the_ends_of_a_band_written_as_an_expanded_square():
    step = "max(y + if(x^2 - 3*x < -2.24999999, 1, -1), 0)"  # within 1e-4 of 1.5
    up = integrate.quad(lambda x: stats.norm.pdf(1.5 + x), -1e-4, 1e-4)[0]
    found = solved(step, "x ~ normal(0, 1)", 3, 60)
    assert holds(found.interval, reflected({1: up, -1: 1 - up}, 3, 60)[0], width=1e-3)


def test_a_rare_fall_that_outweighs_the_drift_makes_the_mean_infinite():
    found = solved("y + x - 10^14*z", [UP, "z ~ bernoulli(1e-14)"], 6, 80)
    assert found.log10_mean_time == math.inf
    assert found.probability > 0.99


def test_without_a_drift_argument_the_mean_is_only_bounded_below():
    found = solved("y + x", "x ~ rademacher", 3, 20)
    assert found.log10_mean_time is None
    assert "it is at least" in found.mean_time_reason


@pytest.mark.parametrize("half_width", [0.45, 1e-6])
def test_two_sign_changes_close_together(half_width):
    step = f"max(y + if((x - 0.5)^2 < {half_width}^2, 1, -1), 0)"
    up = integrate.quad(lambda x: stats.norm.pdf(0.5 + x), -half_width, half_width)[0]
    found = solved(step, "x ~ normal(0, 1)", 4, 60)
    assert holds(found.interval, reflected({1: up, -1: 1 - up}, 4, 60)[0], width=1e-5)


def test_a_narrow_band_of_states():
    nodes, weights = np.polynomial.legendre.leggauss(120)
    parts = [(0, 4.2695), (4.2705, 18)]
    y = np.concatenate([low + (high - low) * (nodes + 1) / 2 for low, high in parts])
    weights = np.concatenate([weights * (high - low) / 2 for low, high in parts])
    law = stats.norm(np.append(0, y)[:, None] - 1)
    moves, band = np.hstack([law.cdf(0), law.pdf(y) * weights]), law.sf(4.2695) - law.sf(4.2705)
    total = np.zeros(len(moves))
    for k in range(200):  # a run in the band hits one step later
        total = (law.sf(18) + band * (k > 0)).ravel() + moves @ total
    found = solved("if(abs(y - 4.27) < 0.0005, 50, max(y + x, 0))", "x ~ normal(-1, 1)", 18, 200)
    assert total[0] > 1e-5
    assert holds(found.interval, total[0])


def test_a_narrow_band_of_noise_breaks_the_drift_condition():
    step = "max(y + x + if((x - 3.7)^2 < 0.0001, 90, 0), 0)"
    options = {"a": 2, "eta": 1, "rho": 0.9, "b": 12, "horizon": 50, "effort": QUICK}
    found = check(step, noise="x ~ normal(-1, 1)", **options)["C1"]
    in_band = math.exp(89.5) * (stats.norm.sf(3.69) - stats.norm.sf(3.71))
    assert found.verdict.failed
    assert found.estimate == pytest.approx(in_band, rel=1e-4)


@pytest.mark.parametrize("stalls", [0, 2])
def test_a_hitting_time_that_is_nearly_certain(stalls):
    found = solved("y + x", "x ~ bernoulli(0.99999)", 120_000, 120_000 + stalls)
    assert holds(found.interval, stats.binom.cdf(stalls, 120_000 + stalls, 1e-5))


def test_a_tiny_mass_beside_a_continuous_noise():
    noise = ["x ~ normal(-2, 1)", "z ~ bernoulli(3e-52)"]
    found = solved("max(y + x + 500*z, 0)", noise, 45, 200)
    assert holds(found.interval, 200 * 3e-52)


def test_a_tiny_mass_beside_two_continuous_noises():
    noise = ["s ~ exponential(2)", "g ~ exponential(1)", "z ~ bernoulli(2e-35)"]
    found = solved("max(y + s - g + 500*z, 0)", noise, 100, 100, tolerance=0.01)
    assert holds(found.interval, 100 * 2e-35, width=0.02)


def test_a_mass_too_small_for_a_float_is_not_called_zero():
    found = solved("y + if(x > 40, 1, 0)", "x ~ normal(0, 1)", 1, 10)
    assert found.log10_probability is None
    low, high = found.log10_interval
    assert low <= 1 + stats.norm.logsf(40) / math.log(10) <= high < -280


def test_recorded_runs_with_missing_cells():
    rng, runs = np.random.default_rng(3), np.zeros((600, 301))
    for k in range(300):
        runs[:, k + 1] = np.maximum(runs[:, k] + np.where(rng.random(600) < 0.4, 1, -1), 0)
    share = np.mean(runs.max(axis=1) >= 9)
    runs[:, 1:][rng.random((600, 300)) < 0.07] = np.nan
    found = check(runs, layout="rows", b=9, horizon=300)["hitting-bound"]
    assert found.estimate == pytest.approx(share, abs=0.03)
    for value in (found.estimate, reflected({1: 0.4, -1: 0.6}, 9, 300)[0]):
        assert holds(found.interval, value, width=0.5)
