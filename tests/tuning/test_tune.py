import json
import math
import re
from dataclasses import replace

import mpmath
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from driftcheck import InputError, Verdict
from driftcheck._counts import clopper_pearson
from driftcheck.sgdexp._setting import Setting
from driftcheck.sgdexp._simulation import simulate
from driftcheck.sgdexp._tuning import _gap, recheck_certificate, tune


@pytest.mark.parametrize(
    ("d", "p", "steps", "by_theorem"),
    [(100, 0.4, 124_923, 6.2e10), (10, 0.1, 965, 2.0e8), (1000, 0.3, 283_824, 1.7e11)],
)
def test_known_settings(d, p, steps, by_theorem):
    tuned = tune(d=d, p=p, accuracy=1e-6, delta=0.05, runs=0)
    assert 0.9 * steps <= tuned.steps <= steps
    assert tuned.gap.theorem == pytest.approx(by_theorem, rel=0.1)
    assert {tuned[name].verdict for name in ("C0", "C1", "C2", "best-bound")} == {"proved"}
    assert (tuned["promise"].verdict, tuned["promise"].theorem) == ("conditional", "kushner")
    assert "no later measurement" in " ".join(tuned["promise"].assumes)


@settings(max_examples=5)
@given(
    d=st.sampled_from([1, 2, 3, 7, 100, 10**5]),
    wrong=st.sampled_from([0, 0.01, 0.25, 0.49]),
    model=st.sampled_from(["linear", "relu"]),
    noise=st.sampled_from(["massart", "oblivious"]),
    accuracy=st.sampled_from([0.9, 1e-3, 1e-100]),
    delta=st.sampled_from([0.9, 0.05, 1e-12, 1e-200]),
    norm_bound=st.sampled_from([1e-30, 1, 777.7]),
)
@pytest.mark.slow
def test_the_returned_numbers_keep_the_promise(wrong, **asked):
    tuned = tune(p=wrong * (2 if asked["noise"] == "oblivious" else 1), runs=0, **asked)
    with mpmath.workdps(50):
        a, b, eta, rho, D = map(mpmath.mpf, tuned.constants.values())
        G, lam = mpmath.mpf(tuned.G), mpmath.mpf(tuned.lam)
        assert asked["norm_bound"] / G < a
        assert G * b / lam**tuned.steps / asked["norm_bound"] <= asked["accuracy"]
        bound = tuned.steps * D * mpmath.exp(eta * (a - b)) / (1 - rho)
        assert bound <= tuned["hitting-bound"].bound
        if potential := tuned.certificate.potential:
            ends = asked["norm_bound"] / tuned.G, float(b)
            at_start, level = map(mpmath.expm1, potential.table.log1p(ends))
            bound = (at_start + potential.c * tuned.steps) / level
        assert bound <= tuned.failure_bound
    assert tuned.failure_bound <= asked["delta"]
    assert recheck_certificate(json.loads(tuned.to_json())).exit_status == 0


@pytest.mark.parametrize("sign_zero", [-1, 0, 1])
@pytest.mark.parametrize(
    ("d", "p", "model"), [(1, 0.3, "relu"), (2, 0.1, "linear"), (5, 0.35, "relu")]
)
def test_the_full_method_fails_no_more_often_than_promised(d, p, model, sign_zero):
    tuned = tune(d=d, p=p, model=model, accuracy=1e-2, norm_bound=3, runs=0)
    setting = Setting(d=d, p=p, model=model, lam=tuned.lam, norm=3 / tuned.G, sign_zero=sign_zero)
    errors = simulate(setting, tuned.steps, runs=200, full=True).error
    assert (errors > 1e-2).mean() <= tuned.failure_bound


def test_simulation_needs_fewer_samples_and_finds_the_breakdown():
    tuned = tune(d=10, p=0.1, runs=600)
    assert tuned["simulation"].verdict is Verdict.SUPPORTED
    assert tuned.steps / 4 < tuned.gap.simulation <= tuned.steps
    assert 0.85 < tuned.gap.trials[-1].ratio < 1.3
    assert tuned.gap == tune(d=10, p=0.1, runs=600).gap


def test_simulation_catches_a_false_promise():
    false = replace(tune(d=10, p=0.1, runs=0).certificate, lam=1.1)
    (finding,) = _gap.simulation_findings(false, _gap.measure_gap(false, 30, seed=0))
    assert finding.verdict is Verdict.VIOLATED


def test_clean_runs_support_no_bound_below_their_upper_limit(cli):
    done = cli("tune", "--d", 10, "--p", 0.1, "--delta", 1e-6, "--runs", 50)
    assert done.returncode == 0
    assert "supported" not in done.stdout
    assert "neither support nor contradict" in " ".join(done.stdout.split())


def test_the_promise_is_not_rounded_in_its_favour():
    promise = tune(d=3, p=0.12345678, accuracy=1.00000049e-3, norm_bound=9.9999999, runs=0)[
        "promise"
    ]
    assert "0.00100000049 * 9.9999999" in promise.statement
    assert "0.12345678" in " ".join(promise.assumes)


def test_failure_interval_has_the_closed_form_at_the_ends():
    assert clopper_pearson(0, 10, 0.05) == pytest.approx((0, 1 - 0.025**0.1))
    assert clopper_pearson(10, 10, 0.05) == pytest.approx((0.025**0.1, 1))


def test_long_runs_are_left_out_with_a_reason():
    gap = tune(d=10**5, p=0.4).gap
    assert gap.simulation is None
    assert "--runs" in gap.note


def test_oblivious_noise_counts_half():
    assert tune(p=0.8, noise="oblivious", runs=0).steps == tune(p=0.4, runs=0).steps


def test_other_laws_get_the_weaker_labelled_certificate():
    sphere, own = tune(runs=0), tune(c_tilde=math.sqrt(2 / math.pi))
    named = tune(measurements="Rademacher", runs=0)
    assert sphere.steps < own.steps < named.steps
    assert sphere.to_dict()["certified_from"] == "sphere"
    for tuned in (own, named):
        assert tuned.to_dict()["certified_from"] == "assumption-2"
        assert "weaker" in tuned["promise"].method
        assert not any("sphere" in text for text in tuned["promise"].assumes)


@pytest.mark.parametrize("model", ["linear", "relu"])
def test_a_budget_buys_the_accuracy_that_needs_it(model):
    steps = tune(d=20, p=0.2, model=model, accuracy=1e-5, runs=0).steps
    tuned = tune(d=20, p=0.2, model=model, budget=steps, runs=0)
    assert tuned.steps == steps
    assert tuned.accuracy == pytest.approx(1e-5, rel=0.02)


def test_a_vast_budget_is_not_spent():
    tuned = tune(d=2, p=0, budget=10**12, runs=0)
    assert (tuned.accuracy, tuned.steps < 10**5) == (1e-200, True)


@pytest.mark.parametrize("asked", [{"budget": 50_000, "accuracy": 1e-6}, {"budget": 100}])
def test_too_small_a_budget_names_what_can_be_certified(asked):
    with pytest.raises(InputError, match="cannot be certified") as refusal:
        tune(runs=0, **asked)
    nearest = str(refusal.value).split("nearest")[1]
    offers = re.findall(r"accuracy (\S+) (?:with a budget of (\d+)|within)", nearest)
    assert len(offers) == len(asked)
    for accuracy, budget in offers:
        budget = int(budget or asked["budget"])
        assert tune(accuracy=float(accuracy), budget=budget, runs=0).steps <= budget


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--p 0.5", "Massart"),
        ("--p 1 --noise oblivious", "oblivious"),
        ("--p nan", "p "),
        ("--d 0", "d must"),
        ("--d 2.5", "d must"),
        ("--d 1e12", "past the limit"),
        ("--accuracy 0", "accuracy"),
        ("--accuracy 2", "accuracy"),
        ("--delta 1", "delta"),
        ("--norm-bound -1", "norm_bound"),
        ("--model rleu", "'relu'"),
        ("--measurements gaussian", "rademacher"),
        ("--c-tilde 0.9", "largest possible"),
        ("--c-tilde 0.5 --measurements sphere", "either"),
        ("--c-tilde 0.5 --runs 5", "cannot be simulated"),
        ("--d 1e5 --p 0.49 --runs 1000", "limit on simulation"),
        ("--budget 1e3", "nearest"),
    ],
)
def test_bad_input(cli, options, cause):
    done = cli("tune", *options.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


def test_the_command_writes_a_certificate_that_rechecks(cli, tmp_path):
    done = cli("tune", "--d", 10, "--p", 0.1, "--runs", 20, "--json", "--out", tmp_path)
    printed = json.loads(done.stdout)
    stored = json.loads((tmp_path / "certificate.json").read_text())
    assert done.returncode == 0
    assert all(printed[name] == stored[name] for name in ("lam", "G", "steps", "failure_bound"))
    assert recheck_certificate(stored).exit_status == 0
    page = (tmp_path / "report.html").read_text()
    assert all(text in page for text in (repr(stored["lam"]), "Theorem 3", "Simulation"))
