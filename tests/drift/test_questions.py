"""Questions about the time to a target: known answers, published bounds, and what users type."""

import json
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from driftcheck.drift import Effort, ask
from driftcheck.drift._hitting.systems import linear
from driftcheck.drift._hitting.systems.methods import Plan, compute
from driftcheck.drift._model.notation import written
from driftcheck.drift._processes.loading import examples, read_process_file
from driftcheck.drift._processes.system.reading import read_system
from driftcheck.errors import InputError
from driftcheck.formula import parse, parse_claim, symbol

KNOWN = {name: read_process_file(name).data["known"] for name in examples()}
COIN = {"step": "y - x", "noise": "x ~ bernoulli(1/4)", "start": 3, "target": "y <= 0"}


def solved(step, noise, start, target, horizon=None, **parameters):
    system, _ = read_system(step, noise, start, target, **parameters)
    return compute(system, horizon, Plan(effort=Effort(), steps=1e6))


def solved_example(name, define, horizon=None):
    data = read_process_file(name).with_options(define=define)
    target = data.get("target") or f"y >= {data['b']}"
    return solved(
        data["step"], data["noise"], data["start"], target, horizon, define=data["define"]
    )


@pytest.mark.parametrize("name", [name for name in KNOWN if "mean" in KNOWN[name]])
def test_an_example_has_its_known_mean(name):
    known = KNOWN[name]
    mean = float(known["mean"])
    assert solved_example(name, known.get("at")).mean.estimate == pytest.approx(mean, rel=5e-7)
    assert known["source"]
    if "formula" in known:
        pairs = (text.split(" = ") for text in known["at"])
        formula = parse_claim(f"{known['formula']} > z").expr.gts
        point = {symbol(name): parse(value).expr for name, value in pairs}
        assert float(formula.subs(point)) == pytest.approx(mean)


@pytest.mark.parametrize("name", [name for name in KNOWN if "probability" in KNOWN[name]])
def test_an_example_has_its_known_probability(name):
    found = solved_example(name, None, read_process_file(name).data["horizon"])
    assert found.hit.estimate == pytest.approx(float(KNOWN[name]["probability"]), rel=5e-3, abs=0)


def test_a_random_start_may_lie_in_the_target():
    assert solved_example("onemax", "n = 3").mean.estimate == pytest.approx(1161 / 176)


def test_a_horizon_too_long_to_step_through():
    found = solved("y - x", "x ~ bernoulli(1e-9)", 1, "y <= 0", horizon=10**9)
    assert found.miss.estimate == pytest.approx(math.exp(-1), rel=1e-7)


def test_a_mean_that_grows_with_the_truncation_is_not_given(monkeypatch):
    monkeypatch.setattr(linear, "_SIZES", (100, 300))
    found = solved("y + x", "x ~ rademacher", 1, "y <= 0")
    assert math.isnan(found.mean.estimate) and found.mean.low > 100
    assert "may be infinite" in found.mean_reason


def test_past_the_limit_on_states_the_mean_is_simulated(monkeypatch):
    monkeypatch.setattr(linear, "_SIZES", (5,))
    found = solved("y + x", "x ~ choice([-1, 1], [0.9, 0.1])", 80, "y <= 0")
    assert found.method == "plain simulation" and found.mean.low < 100 < found.mean.high


@pytest.mark.parametrize(
    ("name", "theorem"),
    [
        ("onemax", "multiplicative"),
        ("gamblers-ruin", "additive"),
        ("biased-walk", "additive"),
        ("sgd-rate", "foster"),
    ],
)
def test_a_published_bound_is_proved_for_all_parameters(name, theorem):
    result = ask(name, theorem=theorem)
    assert (result["claim"].verdict, result["claim"].theorem) == ("proved", theorem)
    assert result.exit_status == 0 and result.mean_hitting_time is None


@pytest.mark.slow
def test_the_coupon_collector_on_the_command_line(cli):
    done = cli(
        *("drift", "--step", "y - x", "--noise", "x ~ bernoulli(y/n)", "--start", "n"),
        *("--target", "y <= 0", "--integer", "n", "--assume", "n >= 1", "--assume", "c > 0"),
        *("--claim", "E[T] <= n*(1 + log(n))", "--claim", "P[T > n*(log(n) + c) + 1] <= exp(-c)"),
        *("--claim", "E[T] <= n*log(n) + n/2 + 5", "--json"),
    )
    found = {each["id"]: each for each in json.loads(done.stdout)["findings"]}
    verdicts = [found[name]["verdict"] for name in ("claim", "claim-2", "claim-3")]
    assert (done.returncode, verdicts) == (1, ["proved", "proved", "refuted"])
    assert found["mean-upper"]["formula"] == found["mean-lower"]["formula"] == "n*harmonic(n)"
    ((name, value),) = found["claim-3"]["counterexample"].items()
    n = int(value)
    mean = float(n * sum(Fraction(1, i) for i in range(1, n + 1)))
    assert name == "n" and mean > n * math.log(n) + n / 2 + 5
    assert found["claim-3"]["interval"] == pytest.approx([mean, mean])


def test_a_walk_that_overshoots():
    result = ask("uniform-walk", claim=["E[T] <= 2*(m + 3)", "E[T] <= 2*m"])
    assert result["claim"].verdict == "proved" and result["claim-2"].verdict.failed


def test_tandem_queues_get_a_potential_that_weighs_the_queues():
    data = read_process_file("tandem-queues").data
    result = ask(
        **{key: data[key] for key in ("step", "start", "target")},
        noise="x ~ choice([0, 1, 2], [1/10, 9/20, 9/20])",
        claim=["E[T] <= 60", "30.8597 <= E[T] <= 30.8598"],
        theorem="additive",
    )
    assert (result["claim"].verdict, result["claim"].potential) == ("proved", "8*q1 + 4*q2")
    assert result["claim-2"].verdict == "proved" and "ball" in result["claim-2"].method


def test_a_rate_that_is_slightly_false_is_refuted():
    claim = "E[y^2] <= (1 - a)^k*m^2 + 0.499*a*s^2"
    found = ask("sgd-rate", claim=claim)["claim"]
    a, s, m, k = (Fraction(found.counterexample[name]) for name in "asmk")
    square = m**2
    for _ in range(int(k)):
        square = (1 - a) ** 2 * square + (a * s) ** 2
    assert found.verdict == "refuted"
    assert square > (1 - a) ** k * m**2 + Fraction("0.499") * a * s**2


def test_an_exponential_potential_bounds_a_rare_hit():
    walk = {"step": "z = max(z + x, 0)", "noise": "x ~ choice([-1, 1], [0.7, 0.3])", "start": 0}
    result = ask(**walk, target="z >= 40", horizon=1000, theorem="kushner")
    assert result["best-bound"].verdict == "proved"
    assert result.hitting.probability < result["best-bound"].bound < 1e-12


@pytest.mark.slow
def test_a_level_gets_the_fitted_potential_of_the_released_question():
    result = ask(**COIN | {"step": "max(y + 2*x - 1, 0)", "target": "y >= 9"}, horizon=50)
    assert f"P[T <= 50] <= {result['best-bound'].formula}" == result["best-bound"].statement
    assert result["best-bound"].verdict == "proved"
    assert result.hitting.probability < result["best-bound"].bound < 4 * result.hitting.probability


def test_strict_claims_and_times_that_are_not_integers():
    claims = {
        "E[T] == 12": "proved",
        "E[T] < 12": "refuted",
        "P[T <= 3.5] == 1/64": "proved",
        "P[T < 3] <= 0": "proved",
        "P[T >= 4] < 63/64": "refuted",
        "P[T > -1] <= 1/2": "refuted",
    }
    result = ask(**COIN, claim=list(claims), theorem="additive")
    assert [each.verdict for each in result.findings[: len(claims)]] == list(claims.values())


@pytest.mark.parametrize("step", ["y + x", "if(y == 2, y, y + x)"])
def test_a_target_that_may_never_be_reached_gives_an_infinite_mean(step):
    process = {"step": step, "noise": "x ~ rademacher", "start": 1, "target": "y <= 0"}
    result = ask(**process, claim="E[T] <= 10^6", theorem="additive", potential="y")
    assert result["claim"].verdict == "refuted" and result.to_dict()["mean_is_infinite"]


def test_a_step_need_not_be_defined_beyond_the_target():
    shrinking = COIN | {"step": "y - 2*x", "noise": "x ~ bernoulli(y/3)"}
    result = ask(**shrinking, theorem="foster", potential="y + 1")
    assert result["mean-upper"].verdict == "proved" and result["mean-upper"].bound >= 4


def test_a_python_step_is_supported_and_never_proved():
    def step(y, rng):
        return y - (rng.random(len(y)) < 1 / 4)

    result = ask(
        {"step": step, "start": 3.0, "vectorized": True},
        target="y <= 0",
        claim=["E[T] <= 20", "E[T] <= 10"],
        theorem="additive",
        effort=Effort(draws=20_000, runs=2000, probes=4),
    )
    assert (result["claim"].verdict, result["claim-2"].verdict) == ("supported", "violated")
    assert result["mean-upper"].verdict == "supported" and 12 < result["mean-upper"].bound < 20
    assert result["claim"].exit_status == 3


def test_recorded_runs_are_supported_and_never_proved():
    falls = np.random.default_rng(0).random((400, 90)) < 1 / 4
    runs = np.maximum(3 - np.cumsum(np.pad(falls, ((0, 0), (1, 0))), axis=1), 0).astype(float)
    result = ask(runs, layout="rows", target="y <= 0", claim="E[T] <= 25", theorem="additive")
    assert result["claim"].verdict == result["mean-upper"].verdict == "supported"
    assert result["mean-upper"].bound > 12
    assert result.mean_hitting_time == pytest.approx((runs > 0).sum(axis=1).mean())


def test_a_file_of_the_first_release_takes_a_claim():
    path = Path(__file__).parent / "fixtures" / "process-v1.toml"
    result = ask(path, claim="P[T <= 0] == 0", theorem="kushner")
    assert result["claim"].verdict == "proved" and result.hitting.probability > 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": "n"}, "n has no value and no assumption"),
        ({"claim": "E[T] <= nn"}, "nn has no value"),
        ({"start": ["y = 3", "z = 1"]}, "z has a start but no step"),
        ({"step": ["y = y - x", "z = y"], "start": "y = 3"}, "z has a step but no start"),
        ({"step": ["y - x", "y"]}, "name = formula"),
        ({"noise": "x ~ bernoulli(p)", "assume": "p > 0"}, r"bernoulli\(p\)' is invalid at p = "),
        ({"noise": "x ~ bernoulli(y/2)"}, "invalid at y = 3"),
        ({"step": "y - x + 0/(y - 2)"}, "undefined at y = 2"),
        ({"start": "n", "assume": ["n > 2", "n < 1"]}, "no rational values"),
        ({"start": "n", "define": "n = 1/2", "integer": "n"}, "n is an integer is false"),
        ({"assume": "y > 0"}, "y is a variable"),
        ({"define": ["a = b", "b = a"]}, "circular"),
        ({"integer": "n"}, "n is not in the process"),
        ({"claim": "E[T]^2 <= 5"}, "alone on one side"),
        ({"claim": "E[T] <= y"}, "y cannot be used here"),
        ({"theorem": "aditive"}, "additive"),
        ({"target": None}, "target is missing"),
        ({"horizon": -1}, "horizon"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        ask(**COIN | change)


@pytest.mark.parametrize("text", ["m*(n - m)", "m/(1 - p)", "if(y <= 0, 0, abs(y)^2)", "-a*b"])
def test_a_formula_is_written_as_it_can_be_typed(text):
    value = parse(text).expr.factor()
    assert (parse(written(value)).expr - value).simplify() == 0
    assert "(-" not in written(value)


def test_a_formula_may_come_first_as_it_does_for_check():
    result = ask("y - x", noise="x ~ bernoulli(1/3)", start=9, target="y <= 0", theorem="additive")
    assert result.mean_hitting_time == pytest.approx(27)
