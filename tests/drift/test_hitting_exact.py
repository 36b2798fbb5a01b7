"""Transition matrices and kernels, against published values, closed forms and plain recursions."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from driftcheck.drift import formula_process, hitting
from driftcheck.drift._processes.loading import load
from driftcheck.errors import InputError


def walk(up, step="max(y + 2*x - 1, 0)"):
    return formula_process(step, f"x ~ bernoulli({up})")


def gaussian(step, start=0):
    return formula_process(step, "x ~ normal(0, 1)", start=start)


def holds(interval, value):
    return interval[0] <= value <= interval[1]


def plain_walk(up, b, horizon):
    """A reflected walk whose chance of going up is up(y, k)."""
    mass, hit, y = np.eye(b)[0], 0.0, np.arange(b)
    for k in range(horizon):
        rising = mass * up(y, k)
        falling = mass - rising
        mass = np.append(0, rising[:-1]) + np.append(falling[1:], 0)
        mass[0] += falling[0]
        hit += rising[-1]
    return hit


def nystrom(law_from, low, b, horizon):
    """From 0, with falls below `low` held there. `law_from(y)` is the next state's law."""
    nodes, weights = np.polynomial.legendre.leggauss(150)
    nodes, weights = low + (b - low) * (nodes + 1) / 2, weights * (b - low) / 2
    law = law_from(np.concatenate([[0, low], nodes])[:, None])
    moves = np.hstack([0 * law.cdf(low), law.cdf(low), law.pdf(nodes) * weights])
    hit, total = law.sf(b).ravel(), np.zeros(152)
    for _ in range(horizon):
        total = hit + moves @ total
    return total[0]


@pytest.mark.parametrize(
    ("process", "b", "horizon", "known", "method"),
    [
        (walk(0.3), 10, 200, 0.008728345575, "transition matrix"),
        (walk(0.3), 40, 1000, 3.963657888e-13, "transition matrix"),
        (walk(0.49), 2000, 10**6, 1.26570930e-32, "transition matrix"),
        (load("bit-flip").process, 85, 10**4, 9.96695811e-10, "transition matrix"),
        (load("cusum").process, 8, 200, 0.00988363153, "discretised kernel"),
        (load("cusum").process, 30, 1000, 1.38737079e-11, "discretised kernel"),
    ],
)
def test_known_probabilities(process, b, horizon, known, method):
    found = hitting(process, b, horizon)
    assert found.method == method
    assert found.probability == pytest.approx(known, rel=1e-8, abs=0)
    assert found.interval == pytest.approx((known, known), rel=1e-6, abs=0)


@pytest.mark.parametrize(("drift", "b", "known"), [(0.5, 3, 117.5957), (0.25, 10, 2071.572)])
def test_known_run_lengths(drift, b, known):
    found = hitting(gaussian(f"max(y + x - {drift}, 0)"), b, 100)
    assert found.mean_time == pytest.approx(known, rel=5e-7)


@settings(max_examples=15)
@given(st.integers(5, 95), st.integers(1, 30), st.integers(0, 400))
def test_walks_agree_with_a_plain_recursion(percent, b, horizon):
    known = plain_walk(lambda y, k: percent / 100, b, horizon)
    found = hitting(walk(percent / 100), b, horizon)
    assert found.probability == pytest.approx(known, rel=1e-9, abs=0)


@pytest.mark.parametrize("horizon", [40, 5000])
def test_a_step_that_depends_on_k(horizon):
    found = hitting(walk("0.3 + 0.1*sin(k/7) - y/200"), 25, horizon, curve=True)
    for b, log10 in found.curve:
        known = plain_walk(lambda y, k: 0.3 + 0.1 * np.sin(k / 7) - y / 200, int(b), horizon)
        assert 10**log10 == pytest.approx(known, rel=1e-9, abs=0)
    assert found.curve[-1] == (25, found.log10_probability)


def test_an_ill_conditioned_chain_far_below_the_range_of_floats():
    passage = mean = Fraction(10, 3)
    for _ in range(999):
        passage = (1 + Fraction(7, 10) * passage) * Fraction(10, 3)
        mean += passage
    log10_mean = math.log10(mean.numerator) - math.log10(mean.denominator)
    found = hitting(walk(0.3), 1000, 10**18)
    assert found.log10_mean_time == pytest.approx(log10_mean, abs=1e-9)
    assert holds(found.log10_interval, 18 - log10_mean)
    assert np.ptp(found.log10_interval) < 1e-6
    assert (found.probability, found.mean_time) == (0.0, None)


@pytest.mark.slow
def test_the_only_path_that_hits_in_time():
    assert hitting(walk(0.3), 1500, 1500).log10_probability == pytest.approx(1500 * math.log10(0.3))


def test_a_fair_walk_without_a_floor_obeys_the_reflection_principle():
    found = hitting(walk(0.5, "y + 2*x - 1"), 101, 10**4)
    assert found.probability == pytest.approx(2 * stats.binom.sf(5050, 10**4, 0.5), rel=1e-8)
    assert found.mean_time is None


def test_a_walk_that_drifts_down_for_ever():
    found = hitting(walk(0.3, "y + 2*x - 1"), 30, 10**9)
    assert found.probability == pytest.approx((3 / 7) ** 30, rel=1e-8, abs=0)
    assert found.mean_time is None


def test_decimal_steps_land_exactly_on_the_level():
    tenths = hitting(walk(0.3, "max(y + 0.1*(2*x - 1), 0)"), 0.3, 50)
    assert tenths.probability == pytest.approx(plain_walk(lambda y, k: 0.3, 3, 50))


def test_fixation_in_a_chain_that_can_be_trapped():
    genes = formula_process("x", "x ~ binomial(20, y/20)", start=3)
    found = hitting(genes, 20, 10**12)
    assert found.probability == pytest.approx(3 / 20)
    assert found.log10_mean_time == math.inf


@pytest.mark.parametrize(
    ("step", "noise", "law_from", "low", "b"),
    [
        ("0.9*y + x", "normal(0, 1)", lambda y: stats.norm(0.9 * y), -25, 16),
        ("x - 0.8*y", "normal(0, 1)", lambda y: stats.norm(-0.8 * y), -25, 11),
        ("max(y + x, 0)", "normal(-1, 1 + y/9)", lambda y: stats.norm(y - 1, 1 + y / 9), 0, 30),
        ("max(y - 1 + x, 0)", "student_t(3)", lambda y: stats.t(3, y - 1), 0, 30),
    ],
)
@pytest.mark.slow
def test_kernels_agree_with_nystrom(step, noise, law_from, low, b):
    found = hitting(formula_process(step, f"x ~ {noise}"), b, 300)
    known = nystrom(law_from, low, b, 300)
    assert found.probability == pytest.approx(known, rel=1e-6, abs=0)
    assert holds(found.interval, known)


def test_the_mean_time_of_a_queue_with_two_noises():
    nodes = np.linspace(0, 6, 1201)
    edges = np.append((nodes[1:] + nodes[:-1]) / 2, 6) - nodes[:, None]
    below = np.where(edges < 0, 2 / 3 * np.exp(edges / 2), 1 - np.exp(-edges) / 3)
    moves = np.diff(below, axis=1, prepend=0)
    known = np.linalg.solve(np.eye(1201) - moves, np.ones(1201))[0]
    assert hitting(load("mm1-queue").process, 6, 10).mean_time == pytest.approx(known, rel=1e-5)


def test_one_step_far_in_the_tail():
    found = hitting(load("cusum").process, 30, 1)
    assert found.log10_probability == pytest.approx(special.log_ndtr(-30.5) / math.log(10))


def test_discrete_noise_off_any_lattice():
    chart = walk(0.1, "max(y + x*log(2) + (1 - x)*log(8/9), 0)")
    followed = hitting(chart, 4, 60, method="matrix")
    rounded = hitting(chart, 4, 60, method="kernel", tolerance=0.01)
    assert rounded.method == "discretised kernel, by rounding"
    assert holds(rounded.interval, followed.probability)
    assert rounded.probability == pytest.approx(followed.probability, rel=0.02)


@pytest.mark.parametrize("example", ["reflected-walk", "cusum"])
def test_the_curve_is_the_answer_at_each_lower_level(example):
    process = load(example).process
    curve = hitting(process, 24, 500, curve=True).curve
    assert len(curve) == 8
    for level, log10 in curve:
        assert log10 == pytest.approx(hitting(process, level, 500).log10_probability, abs=0.01)


def test_sure_answers():
    assert hitting(gaussian("y + x", start=5), 5, 0).probability == 1
    assert hitting(gaussian("y + x"), 5, 0).log10_probability == -math.inf
    capped = hitting(gaussian("min(y + x, 3)"), 5, 10**18)
    assert (capped.log10_probability, capped.log10_mean_time) == (-math.inf, math.inf)


def test_an_undefined_step_at_a_reachable_state_is_named():
    with pytest.raises(InputError, match="at y = 3, which the process can reach at step k = 3"):
        hitting(walk("y/4 + 1/2"), 10, 100)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"b": math.nan}, "b must be"),
        ({"horizon": -1}, "horizon must be"),
        ({"horizon": 10**19}, "horizon must be"),
        ({"method": "kernal"}, "Did you mean 'kernel'"),
        ({"method": "matrix"}, "does not fit this process"),
        ({"tolerance": 0}, "tolerance must be"),
    ],
)
def test_bad_questions(options, message):
    with pytest.raises(InputError, match=message):
        hitting(gaussian("y + x"), **{"b": 3, "horizon": 10, **options})


def test_a_level_that_is_only_approached_is_never_hit():
    # Y_k <= 2 - 2^(1 - k), though floats round that to 2.
    found = hitting(formula_process("y/2 + x", "x ~ bernoulli(0.9)"), 2, 500)
    assert (found.probability, found.log10_mean_time) == (0, math.inf)
    assert not formula_process("min(y/2 + x, 1)", "x ~ uniform(0, 1)").stays_below(1)
