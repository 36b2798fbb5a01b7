"""(C0) to (C2) and their bounds, for processes that can be restarted."""

import math
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from driftcheck.drift import Hitting, check, formula_process, python_process
from driftcheck.drift._model import NoClosedForm
from driftcheck.drift._processes.formula.closed_form import conditional_mgf
from driftcheck.errors import InputError
from driftcheck.sgdexp._process import error_process
from driftcheck.sgdexp._setting import Setting

QUICK = {
    "hitting": Hitting(method="none", reason="Not asked for."),
    "horizon": 50,
    "probes": 4,
    "draws": 4000,
    "runs": 40,
}
WALK = formula_process("max(y + x, 0)", "x ~ choice([-1, 1], [0.7, 0.3])")
CUSUM = formula_process("max(y + x, 0)", "x ~ normal(-0.5, 1)")
GIVEN = {"a": 3, "b": 30, "eta": 0.5, "rho": 0.95, "D": 2}


def quick(process, **options):
    return check(process, **{**QUICK, **options})


def verdicts(result):
    return [result[name].verdict for name in ("C0", "C1", "C2")]


def black_box(jump, start=0.0):
    def step(y, rng):
        return np.maximum(y + jump(y, rng), 0)

    return python_process(step, start, vectorized=True)


def test_the_optimised_bound_of_the_walk_is_the_known_one():
    result = quick(WALK, a=1, b=40, horizon=1000, steps=20, hitting="auto")
    assert [finding.verdict for finding in result.findings] == ["proved"] * 6
    assert result["hitting-bound"].bound == pytest.approx(1.2192e-9, rel=0.01)
    assert result["hitting-bound"].estimate == pytest.approx(3.963657888e-13, rel=1e-6)
    assert result.constants.eta == pytest.approx(0.8225, abs=0.003)
    assert result.chosen == ("eta", "rho", "D")


@pytest.mark.slow
def test_chosen_constants_hold_by_an_independent_formula():
    result = quick(CUSUM, b=12)
    assert verdicts(result) == ["proved"] * 3
    c = result.constants
    free = math.exp(-c.eta / 2 + c.eta**2 / 2) * stats.norm.cdf(c.a - 0.5 + c.eta)
    at_a = free + math.exp(-c.eta * c.a) * stats.norm.cdf(0.5 - c.a)
    assert at_a <= c.rho <= at_a + 0.01 * (1 - at_a)
    assert at_a <= c.D


@pytest.mark.parametrize(("rho", "verdict"), [("0.95", "proved"), ("0.95 - 1e-30", "refuted")])
def test_a_proof_is_exact_at_the_edge(rho, verdict):
    # 0.3 * 2 + 0.7 / 2 = 0.95
    assert quick(WALK, a=1, b=40, eta="log(2)", rho=rho, D=1)["C1"].verdict == verdict


@pytest.mark.slow
def test_a_proof_finds_a_band_that_no_probe_hits():
    step = "max(y + x + if(abs(y - 17.123) < 1e-6, 1, 0), 0)"
    found = quick(step, noise="x ~ normal(-0.5, 1)", **GIVEN)["C1"]
    assert found.verdict == "refuted"
    assert abs(Fraction(found.counterexample["y"]) - Fraction("17.123")) < 1e-6


def test_a_failure_is_reached_through_a_rare_jump():
    found = quick("max(y - 1 + 100*x, 0)", noise="x ~ bernoulli(1e-9)", **{**GIVEN, "b": 300})
    assert found["C1"].verdict == "refuted"


@pytest.mark.parametrize(
    ("step", "noise"),
    [
        ("if(3 < y < 4, y + 5, 5 + x*x/9)", "x ~ normal(0, 1)"),
        ("if(3 < y < 4, y + 5, if(x > 1, x + 4, 0))", "x ~ normal(0, 1)"),
        ("if(k < 5, max(y + x, 0), if(k > 5 and y > 0, y + 1, 0))", "x ~ normal(-1, 1)"),
    ],
)
@pytest.mark.slow
def test_an_endless_tail_does_not_make_every_state_reachable(step, noise):
    assert quick(step, noise=noise, **{**GIVEN, "b": 4})["C1"].verdict == "undecided"


def test_a_kink_that_is_undefined_at_minus_infinity_has_no_closed_form():
    process = formula_process("min(y/2 + abs(y)/4 - x, x)", "x ~ poisson(2)")
    with pytest.raises(NoClosedForm):
        conditional_mgf(process, sp.S.Half, sp.S.One, -sp.oo)


def test_the_first_step_counts():
    result = quick("if(k == 0, 10, y) + 0*x", noise="x ~ bernoulli(0.5)", **{**GIVEN, "b": 10})
    assert result["C2"].verdict == "refuted"
    assert result["C2"].counterexample == {"y": "0", "k": "0"}


@pytest.mark.parametrize(
    ("step", "noise", "exact"),
    [
        ("abs(y + x)", ["x ~ normal(-0.5, 2)"], True),
        ("min(max(y + x, 0), 2)", ["x ~ uniform(-3, 1)"], True),
        ("max(y + s - g, 0)", ["s ~ exponential(1)", "g ~ exponential(1/2)"], True),
        ("max(y + x - 3, 0)", ["x ~ poisson(0.7)"], True),
        ("max(y - x, 0)", ["x ~ gamma(3, 2)"], True),
        ("max(y + x, 0)", ["x ~ laplace(-1, 1)"], True),
        ("max(y + x - 2*z, 0)", ["x ~ normal(0, 1)", "z ~ normal(1, 1)"], True),
        ("y*c + x", ["c ~ choice([0, 1/2])", "x ~ binomial(4, 1/3)"], True),
        ("if(y < 1, x, if(y < 3, 2*x, max(y + x - 7, 0)))", ["x ~ exponential(2)"], True),
        ("if(y == 0, x, max(y + x - 3, 0))", ["x ~ poisson(2)"], True),
        ("max(y + x - z, 0)", ["x ~ poisson(1)", "z ~ poisson(2)"], False),
        ("max(y + x - 3, 1/2)", ["x ~ gamma(1.5, 1)"], False),
    ],
)
def test_closed_forms_agree_with_quadrature(step, noise, exact):
    process = formula_process(step, noise)
    form = conditional_mgf(process, sp.Rational(3, 10), process.y, sp.S.Zero)
    assert form.exact is exact
    for y in (0, 1, 2, 6):
        closed = float(form.value.subs(process.y, y))
        integrated = math.exp(process.log_mgf(np.array(float(y)), 0, 0.3)[0])
        if exact:
            assert closed == pytest.approx(integrated, rel=1e-7)
        else:
            assert integrated <= closed < 1.6 * integrated


@pytest.mark.slow
def test_without_a_closed_form_quadrature_only_supports():
    found = quick("y + x^3 - 1/2", noise="x ~ uniform(-1, 1)", **GIVEN)["C1"]
    assert found.verdict == "supported"
    assert found.assumes
    assert "Not proved" in found.reason


@pytest.mark.parametrize("method", ["auto", "simulation"])
@pytest.mark.parametrize(("law", "eta"), [("student_t(30)", 0.1), ("exponential(1)", 1)])
def test_an_infinite_mgf_of_a_formula_is_not_supported(law, eta, method):
    options = {**GIVEN, "a": 25, "eta": eta, "method": method}
    found = quick("max(y + x - 20, 0)", noise=f"x ~ {law}", **options)["C1"]
    assert found.verdict == ("violated" if method == "auto" else "undecided")
    assert "too heavy" in found.reason


@pytest.mark.parametrize(
    ("jump", "eta"),
    [
        (lambda y, rng: rng.standard_t(30, len(y)) - 2, 0.1),
        (lambda y, rng: stats.t.rvs(10, size=len(y), random_state=rng) - 2, 0.1),
        (lambda y, rng: rng.random(len(y)) ** -0.3 - 4, 0.1),
        (lambda y, rng: rng.exponential(1, len(y)) - 20, 1),
    ],
)
def test_an_infinite_mgf_of_a_function_is_not_supported(jump, eta):
    found = quick(black_box(jump), **{**GIVEN, "a": 21, "eta": eta, "start": 20.0, "draws": 40_000})
    assert found["C1"].verdict == "undecided"
    assert "heav" in found["C1"].reason


def test_clipped_heavy_noise_is_supported():
    clipped = black_box(lambda y, rng: np.clip(rng.standard_t(2, len(y)), -3, 3) - 1)
    assert quick(clipped, **GIVEN)["C1"].verdict == "supported"


@pytest.mark.parametrize(("rho", "verdict"), [(0.97, "supported"), (0.8, "violated")])
def test_simulation_decides_a_function(rho, verdict):
    process = black_box(lambda y, rng: rng.normal(-0.5, 1, len(y)))
    found = quick(process, **{**GIVEN, "rho": rho, "draws": 20_000})["C1"]
    assert found.verdict == verdict
    assert found.interval[0] < math.exp(-1 / 8) < found.interval[1]
    assert any("tail" in each for each in found.assumes) == (verdict == "supported")


def test_the_search_finds_a_bad_band():
    process = black_box(lambda y, rng: rng.normal(np.where(abs(y - 17) < 0.2, 0.5, -0.5), 1))
    found = quick(process, **GIVEN)["C1"]
    assert found.verdict == "violated"
    assert abs(float(found.counterexample["y"]) - 17) < 0.2


def test_a_false_jump_limit_is_noticed():
    found = quick(black_box(lambda y, rng: rng.normal(-0.5, 1, len(y))), **GIVEN, max_jump=1)["C1"]
    assert found.verdict == "undecided"
    assert "--max-jump" in found.reason


def test_constants_chosen_on_samples_hold_and_repeat():
    process = black_box(lambda y, rng: np.where(rng.random(len(y)) < 0.3, 1, -1))
    result, again = (quick(process, a=1, b=20, draws=20_000, seed=3) for _ in range(2))
    eta = result.constants.eta
    assert verdicts(result) == ["supported"] * 3
    assert 0.3 * math.exp(eta) + 0.7 * math.exp(-eta) < result.constants.rho < 1
    assert result.to_dict() == again.to_dict()


@pytest.mark.parametrize(
    ("noise", "why"), [("normal(0.1, 1)", "No negative drift"), ("student_t(3)", "too heavy")]
)
@pytest.mark.slow
def test_where_no_eta_works_it_says_why(noise, why):
    result = quick("max(y + x, 0)", noise=f"x ~ {noise}", b=30)
    assert result["C1"].verdict == "violated"
    assert why in result["C1"].reason
    assert result.constants.rho is None


def test_no_hit_cannot_support_a_smaller_bound():
    found = quick(WALK, a=1, b=40, eta=0.5, rho=0.95, D=1, method="simulation")["hitting-bound"]
    assert found.verdict == "undecided"
    assert found.estimate is None
    assert found.interval[1] == pytest.approx(1 - 0.005 ** (1 / 40))


def test_false_constants_break_both_bounds():
    options = {"a": 1, "b": 20, "eta": 1, "rho": 0.5, "D": 1, "runs": 1000, "hitting": "auto"}
    result = quick("y + x", noise="x ~ bernoulli(0.5)", **options)
    assert [result[name].verdict for name in ("mgf-bound", "hitting-bound")] == ["violated"] * 2


def test_a_start_outside_the_region_is_a_finding():
    result = quick(WALK, **GIVEN, start=5)
    assert result["C0"].verdict == "refuted"
    assert result["mgf-bound"].verdict != "proved"
    assert result.exit_status == 1


@pytest.mark.parametrize("process", [WALK, black_box(lambda y, rng: rng.normal(size=len(y)), 9.0)])
def test_a_start_at_or_above_b_is_a_finding(process):
    assert quick(process, b=0)["C0"].verdict.failed


@pytest.mark.parametrize(("denominator", "verdict"), [(60, "supported"), (10, "violated")])
@pytest.mark.slow
def test_simulation_alone_resolves_the_drift_of_sgd_exp(denominator, verdict):
    s = math.sqrt(2 / math.pi) * 0.2 / 10
    result = quick(
        error_process(Setting(d=100, p=0.4, m=s / 3)),
        a=17671.4586764,
        b=53014.3760293,
        eta=6.16348075428e-6,
        rho=1 - Fraction(s * s / denominator),
        D=1.00533340263,
        draws=300_000,
    )
    details = result["C1"].details
    assert result["C1"].verdict == details["simulation"]["verdict"] == verdict
    assert -details["quadrature"]["excess"] == pytest.approx(1.69570074504e-5, rel=1e-8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"a": 30}, "a must be below b"),
        ({"rho": 1}, r"rho must be in \(0, 1\)"),
        ({"D": 0.5}, "D must be at least 1"),
        ({"eta": 0}, "eta must be above 0"),
        ({"b": math.nan}, "b must be a finite number"),
        ({"b": None}, "b is missing"),
        ({"horizon": None}, "horizon is missing"),
        ({"level": 0.9}, "level must be"),
        ({"method": "guess"}, "unknown method"),
    ],
)
def test_bad_constants(change, message):
    with pytest.raises(InputError, match=message):
        quick(WALK, **{**GIVEN, **change})


def test_a_failing_step_names_its_state():
    process = black_box(lambda y, rng: np.where(y > 20, np.nan, rng.normal(-0.5, 1, len(y))))
    with pytest.raises(InputError, match=r"NaN at y = 2\d.*step k ="):
        quick(process, **GIVEN)


@pytest.mark.parametrize(("b", "qualified"), [(30, False), (40, True)])
def test_a_proof_does_not_speak_for_states_where_a_law_is_invalid(b, qualified):
    process = formula_process("max(y + 2*x - 1, 0)", noise="x ~ bernoulli(0.3 - y/100)", start=0)
    found = check(process, a=1, b=b, eta=0.5, rho=0.95, D=2, horizon=50)["C1"]
    assert found.verdict == "proved"
    assert ("wherever the laws' arguments are valid" in found.statement) is qualified
