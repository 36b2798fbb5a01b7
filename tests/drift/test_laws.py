"""Each law's sampler, quadrature and closed forms, against scipy.stats."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from driftcheck.drift import formula_process
from driftcheck.drift._laws.distributions import StandardLaw
from driftcheck.drift._laws.families import FAMILIES
from driftcheck.drift._processes.formula.quadrature import Rule, outcomes
from driftcheck.errors import InputError

LAWS = {
    "normal(1, 2)": stats.norm(1, 2),
    "uniform(-1, 3)": stats.uniform(-1, 4),
    "exponential(2)": stats.expon(0, 0.5),
    "gamma(3, 2)": stats.gamma(3, 0, 0.5),
    "chi_square(3)": stats.chi2(3),
    "beta(1/2, 4)": stats.beta(0.5, 4),
    "laplace(1, 2)": stats.laplace(1, 2),
    "logistic(1, 2)": stats.logistic(1, 2),
    "lognormal(1, 1/2)": stats.lognorm(0.5, 0, math.e),
    "weibull(2, 3)": stats.weibull_min(2, 0, 3),
    "pareto(3, 2)": stats.pareto(3, 0, 2),
    "cauchy(1, 2)": stats.cauchy(1, 2),
    "student_t(3)": stats.t(3),
    "bernoulli(0.3)": stats.bernoulli(0.3),
    "binomial(12, 0.3)": stats.binom(12, 0.3),
    "poisson(2.5)": stats.poisson(2.5),
    "geometric(0.4)": stats.geom(0.4),
    "discrete_uniform(-2, 3)": stats.randint(-2, 4),
    "hypergeometric(5, 7, 4)": stats.hypergeom(12, 5, 4),
    "choice([-1, 0, 4], [0.5, 0.3, 0.2])": stats.rv_discrete(values=([-1, 0, 4], [0.5, 0.3, 0.2])),
    "rademacher": stats.rv_discrete(values=([-1, 1], [0.5, 0.5])),
}
ORIGIN = np.float64(0)


def noise(law, step="x"):
    return formula_process(step, f"x ~ {law}")


def test_every_family_is_listed_here():
    assert {law.split("(")[0] for law in LAWS} >= set(FAMILIES)


@pytest.mark.parametrize(("law", "known"), LAWS.items(), ids=LAWS)
def test_draws_and_quadrature_follow_the_law(law, known):
    process, marks = noise(law), np.unique(known.ppf([0.1, 0.45, 0.9]))
    draws = process.step(np.zeros(20_000), 0, np.random.default_rng(0))
    found = outcomes(process.dynamics, np.zeros(1), 0, Rule(levels=marks))
    for mark in marks:
        assert np.mean(draws <= mark) == pytest.approx(known.cdf(mark), abs=0.015)
        assert found.weight[found.value <= mark].sum() == pytest.approx(known.cdf(mark), abs=1e-9)


@pytest.mark.parametrize(("law", "known"), LAWS.items(), ids=LAWS)
def test_support_mean_and_mgf(law, known):
    process = noise(law)
    parsed, (value, _) = process.noises[0].law, process.log_mgf(ORIGIN, 0, 0.1)
    assert tuple(map(float, parsed.support)) == known.support()
    assert float(math.nan if parsed.mean is None else parsed.mean) == pytest.approx(
        known.mean(), nan_ok=True
    )
    if law.startswith(("lognormal", "pareto", "cauchy", "student_t")):
        assert value == math.inf
        return
    mgf = known.expect(lambda x: np.exp(np.minimum(0.1 * x, 50)))
    assert math.exp(value) == pytest.approx(mgf, rel=1e-6)
    if closed := parsed.mgf(sp.Rational(1, 10)):
        assert closed[1] == sp.true
        assert float(closed[0]) == pytest.approx(mgf, rel=1e-6)


def test_an_mgf_is_infinite_from_the_rate_on():
    process = noise("exponential(2)", "y + x - 1")
    assert process.log_mgf(ORIGIN, 0, 1.5)[0] == pytest.approx(math.log(4) - 1.5)
    assert process.log_mgf(ORIGIN, 0, 2)[0] == process.log_mgf(ORIGIN, 0, 3)[0] == math.inf


def test_a_heavy_tail_that_is_clipped_does_no_harm():
    known = stats.t(3).expect(lambda x: np.exp(np.clip(x, -1, 1)))
    clipped = noise("student_t(3)", "y + max(min(x, 1), -1)")
    assert clipped.log_mgf(ORIGIN, 0, 1)[0] == pytest.approx(math.log(known), rel=1e-6)


@pytest.mark.parametrize(
    ("term", "laws", "pole"),
    [
        ("x*z", ["exponential(1)", "exponential(1)"], 0),
        ("x*z", ["normal(0, 1)", "exponential(1)"], 0),
        ("x*z", ["poisson(1)", "poisson(1)"], 0),
        ("x*z*w", ["normal(0, 1)"] * 3, 0),
        ("z", ["poisson(1)", "normal(0, x)"], 0),
        ("x^1.02", ["exponential(1)"], 0),
        ("exp(x/100)", ["normal(0, 1)"], 0),
        ("log(1 + exp(x))", ["student_t(5)"], 0),
        ("x*z", ["normal(0, 1)", "normal(0, 1)"], 1),
        ("(x + z)^2", ["normal(0, 1)", "normal(0, 1)"], 1 / 4),
        ("min(x, z)", ["pareto(2, 1)", "exponential(1)"], 1),
    ],
)
def test_where_the_mgf_of_several_or_bent_noises_turns_infinite(term, laws, pole):
    noises = [f"{name} ~ {law}" for name, law in zip("xzw", laws, strict=False)]
    process = formula_process(f"y + {term}", noises)
    assert process.log_mgf(ORIGIN, 0, pole + 1e-6)[0] == math.inf
    assert not pole or process.log_mgf(ORIGIN, 0, pole / 10)[0] < 1


def test_an_overflow_inside_the_step_is_no_heavy_tail():
    softplus = noise("normal(0, 1)", "log(1 + exp(y + x))")
    assert softplus.log_mgf(ORIGIN, 0, 1)[0] == pytest.approx(math.log(1 + math.exp(1 / 2)))


def test_a_ratio_of_normals_gets_no_finite_mgf():
    cauchy = formula_process("y + x/z", ["x ~ normal(0, 1)", "z ~ normal(0, 1)"])
    assert cauchy.log_mgf(ORIGIN, 0, 0.01) is None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("a", "b"), [(0.5, 2), (1.01, 0.9)])
def test_beta_quantiles_next_to_an_end(a, b):
    score = -np.arange(0, 20, 0.25)
    x = StandardLaw(FAMILIES["beta"], [a, b]).at_score(score)
    assert stats.beta.cdf(x, a, b) == pytest.approx(stats.norm.cdf(score), rel=1e-9, abs=0)
    assert StandardLaw(FAMILIES["beta"], [b, a]).at_score(-score) == pytest.approx(1 - x)


def test_other_spellings():
    assert noise("Gaussian(sd=2, mean=1)").noises[0].law.args == (1, 2)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ("normal(0, -1)", "sd > 0"),
        ("normal(0, 0)", "sd > 0"),
        ("normal(0)", r"normal\(mean, sd\)"),
        ("normal(0, sqrt(-1))", "not a real number"),
        ("normal(z, 1)", "z"),
        ("uniform(2, 1)", "low < high"),
        ("bernoulli(1.5)", "0 <= p <= 1"),
        ("binomial(2.5, 0.5)", "whole"),
        ("choice([1, 2], [0.5, 0.4])", "add up to 1"),
        ("choice([1, 2], [1])", "as many chances"),
        ("poison(1)", "Did you mean 'poisson'"),
    ],
)
def test_invalid_laws(law, message):
    with pytest.raises(InputError, match=message):
        noise(law)
