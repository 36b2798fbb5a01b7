"""A condition fails only at a state and step that can occur, and is about what the user wrote."""

from fractions import Fraction

import numpy as np
import pytest

from driftcheck.drift import Effort, Hitting, check, formula_process, hitting, python_process
from driftcheck.errors import InputError

DOWN = "x ~ choice([-1, 1], [0.7, 0.3])"
NORMAL = "x ~ normal(-0.5, 1)"
QUICK = {
    "effort": Effort(probes=4, draws=4000, runs=8, steps=5),
    "hitting": Hitting(method="none", reason="Not asked for."),
    "horizon": 50,
}
GIVEN = {"a": 3, "b": 30, "eta": 0.5, "rho": 0.95, "D": 2}


def quick(process, **options):
    return check(process, **{**QUICK, **GIVEN, **options})


@pytest.mark.parametrize(
    ("state", "verdict"),
    [
        (101, "undecided"),
        (100, "refuted"),
        pytest.param(5001, "undecided", marks=pytest.mark.slow),
        pytest.param(5000, "refuted", marks=pytest.mark.slow),
    ],
)
def test_a_far_state_of_an_even_walk(state, verdict):
    step = f"if(y == {state}, y + 10, max(y + 2*x, 0))"
    found = quick(step, noise=DOWN, b=state * 6 // 5, horizon=1000, a=2, eta=0.2)["C1"]
    assert found.verdict == verdict
    assert f"Y = {state}" in found.reason


def test_a_witness_moves_to_a_state_that_can_occur():
    found = quick("if(6.5 < y < 9.5, y + 10, max(y + 2*x, 0))", noise=DOWN, eta=0.2)["C1"]
    assert (found.verdict, found.counterexample["y"]) == ("refuted", "8")


@pytest.mark.parametrize(
    "step",
    [
        "if(y == 5, y + 10, max(y + x, 0))",  # one point, of chance 0
        "if(y > 10, y + 10, min(max(y + x, 0), 10 - 1e-4))",  # just past where runs go
    ],
)
def test_coming_close_is_not_reaching(step):
    assert quick(step, noise=NORMAL)["C1"].verdict in ("undecided", "proved")


@pytest.mark.slow
def test_one_point_is_a_witness_if_it_has_a_positive_chance():
    found = quick("if(y == 5, y + 10, min(max(y + x, 0), 5))", noise=NORMAL)["C1"]
    assert (found.verdict, found.counterexample["y"]) == ("refuted", "5")


def test_a_drift_to_a_far_level_is_followed_there():
    found = check("max(y - x, 0)", noise=DOWN, b=4000, **QUICK)["C1"]
    assert found.verdict == "violated"
    assert float(found.counterexample["y"]) > 3950


def clocked(breaks_at):
    def step(state, k, rng):
        y, parity = state.T
        wrong = (parity != k % 2) | ((k >= breaks_at) & (y >= 3))
        moved = np.where(wrong, y + 5, y + np.where(rng.random(len(y)) < 0.3, 1, -1))
        return np.column_stack((np.maximum(moved, 0), 1 - parity))

    return python_process(step, np.zeros(2), lambda state: state[:, 0], vectorized=True)


@pytest.mark.parametrize("horizon", [60, pytest.param(3500, marks=pytest.mark.slow)])
def test_a_state_is_tested_at_its_own_step(horizon):
    options = {"b": 8, "rho": 0.99, "horizon": horizon, "draws": 20_000}
    if horizon < 100:
        assert quick(clocked(np.inf), **options)["C1"].verdict == "supported"
    late = quick(clocked(horizon - 20), **options)["C1"]
    assert late.verdict == "violated"
    assert horizon - 20 <= int(late.counterexample["k"]) < horizon


def test_a_late_state_is_not_reached_from_the_start_put_there():
    # After the first step Y stays below -5, so only a run restarted at 0 could come to 5.
    step = "if(k == 0 or y < -5, -9, if(k > 3000 and y == 5, y + 9, max(y + x, 0)))"
    found = quick(step, noise=DOWN, horizon=5000)["C1"]
    assert found.verdict == "undecided"
    assert "Y = 5, k = " in found.reason


@pytest.mark.parametrize("method", ["auto", "simulation"])
def test_a_horizon_of_one_has_only_the_step_at_zero(method):
    options = {"noise": DOWN, "b": 10, "method": method}
    one = quick("max(y + x + 5*k, 0)", horizon=1, **options)
    assert not any(finding.verdict.failed for finding in one.findings)
    assert {reading.k for reading in one.readings} == {0}
    assert quick("max(y + x + 5*k, 0)", horizon=2, **options)["C2"].verdict.failed


def test_constants_are_chosen_for_the_one_step():
    result = check("max(y + x + 5*k, 0)", noise=DOWN, b=10, **{**QUICK, "horizon": 1})
    assert [finding.verdict for finding in result.findings] == ["proved"] * 6
    assert result["C1"].statement.endswith("for all k up to 0")


@pytest.mark.parametrize(
    ("source", "options"),
    [
        ("y - x", {"noise": "x ~ bernoulli(y/100)", "start": 100}),
        (np.array([[9.0, 8, 7, 6], [9, 9, 8, 8]]), {"layout": "rows"}),
    ],
)
def test_a_start_at_or_above_b_says_how_to_ask_for_a_fall(source, options):
    result = check(source, b=0, horizon=3, **options)
    assert [result[name].verdict for name in ("C1", "C2")] == ["undecided"] * 2
    assert "already at or above b" in result.notes[-1]
    assert '--target "y <= 0"' in result.notes[-1]


@pytest.mark.parametrize(
    "step",
    ["y = y + x", "y' = y + x", "Y_{k+1} = y + x", "y_next := y + x", "y += x", "y <- y + x"],
)
def test_a_step_may_be_an_assignment(step):
    process = formula_process(step, "x ~ rademacher")
    assert hitting(process, 3, 5).probability == pytest.approx(7 / 32)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("y == y + x", "is a comparison"),
        ("y + x > 0", "is a comparison"),
        ("y + 1 = y + x", "is a comparison"),
        ("y = y > x", "is a comparison"),
        ("z = y + x", "the state is called y"),
    ],
)
def test_a_step_that_is_only_a_comparison_is_refused(step, message):
    with pytest.raises(InputError, match=message):
        formula_process(step, "x ~ rademacher")


@pytest.mark.parametrize(
    ("b", "probability"),
    [("5.000000000000000001", 0), ("5", 1 / 32), ("4.999999999999999999", 1 / 32)],
)
def test_a_decimal_level_is_exact(b, probability):
    options = {"b": b, "horizon": 5, "effort": QUICK["effort"]}
    found = check("y + x", noise="x ~ rademacher", **options)["hitting-bound"]
    assert found.estimate == pytest.approx(probability)
    climbs = np.tile(np.arange(6.0), (8, 1))
    assert check(climbs, layout="rows", **options).mean_hitting_time == (5 if probability else None)


@pytest.mark.parametrize("b", ["0.3", "1/3", "sqrt(2)", Fraction(2, 3)])
def test_a_state_that_equals_the_level_reaches_it(b):
    found = check(f"y + x*({b})", noise="x ~ rademacher", b=b, horizon=1, effort=QUICK["effort"])
    assert found["hitting-bound"].estimate == pytest.approx(0.5)
