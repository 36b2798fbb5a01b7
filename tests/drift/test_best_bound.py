"""`best-bound`: close to known probabilities, never below them, and rejected once it is changed."""

import copy
import json
import runpy
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from driftcheck import InputError
from driftcheck.drift import Effort, check, formula_process, python_process, recheck
from driftcheck.drift._best_bound import best_bound, finding
from driftcheck.drift._best_bound.certificate import Certificate
from driftcheck.drift._checkers.rounding import Grid, RoundedChain
from driftcheck.drift._model.potential import SlopeTable
from driftcheck.drift._processes.loading import load

STUDY = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "best_bound.py"))
WALK = ("max(y + 2*x - 1, 0)", "x ~ bernoulli(0.3)")


def of_example(name):
    loaded = load(name)
    b, horizon = int(loaded.settings["b"]), int(loaded.settings["horizon"])
    return best_bound(loaded.process, b, horizon).finding


@pytest.fixture(scope="module")
def walk():
    return json.loads(check("reflected-walk").to_json())


def stored(data):
    return next(each for each in data["findings"] if each["id"] == "best-bound")


@pytest.mark.parametrize(
    ("name", "known"),
    [
        ("reflected-walk", 3.963657888e-13),
        ("mm1-queue", 2.48e-7),
        ("cusum", 1.38737079e-11),
        ("ar1", 1.34e-9),
        ("bit-flip", 9.96695811e-10),
    ],
)
def test_the_examples_are_proved_within_a_small_factor(name, known):
    found = of_example(name)
    assert (found.verdict, found.theorem, found.assumes) == ("proved", "kushner", ())
    assert known <= found.bound <= 25 * known


def test_a_heavy_tail_gets_a_polynomial():
    found = of_example("heavy-tail")
    assert found.verdict == "proved"
    assert "terms" in found.details["certificate"]["potential"]
    # One jump of 30.5 is enough, and t(3) makes it with chance 3.87e-5.
    assert 1 - (1 - 3.87e-5) ** 1000 < found.bound < 0.1


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5, 6])  # the quick kinds; the benchmark has all
def test_no_bound_is_below_the_probability(seed):
    _, found, truth = STUDY["trial"](seed)
    assert found.verdict == "proved"
    assert 0 < truth <= found.bound


@pytest.mark.parametrize(
    ("step", "start", "horizon", "bound"),
    [("y + x", 0, 100, 1), ("y - x", 12, 5, 1), ("y + x", 0, 0, 0), ("min(y + x, 9)", 0, 99, 0)],
)
def test_evident_bounds(step, start, horizon, bound):
    process = formula_process(step, "x ~ bernoulli(0.9)", start=start)
    found = best_bound(process, 10, horizon).finding
    assert (found.verdict, found.bound, found.vacuous) == ("proved", bound, bool(bound))


@pytest.mark.slow
def test_an_autoregression_that_alternates_gets_a_potential_on_both_sides():
    def at_least(y, z):
        return stats.norm.sf(z + 0.7 * y - 1)

    case = STUDY["Case"]("1 - 0.7*y + x", ["x ~ normal(0, 1)"], 0, 8, at_least, low=-15)
    process, truth = formula_process(case.step, case.noise), STUDY["probability"](case, 100)
    found = best_bound(process, 8, 100).finding
    assert found.verdict == "proved"
    assert truth <= found.bound <= 25 * truth
    good = Certificate.from_dict(found.details["certificate"])
    assert good.fault(RoundedChain(process, good.grid, 100), Fraction(8)) is None
    trap = formula_process(f"{case.step} + if(-3.01 < y < -3, 2, 0)", case.noise)
    coarse = replace(good.grid, spacing=good.grid.spacing * 16, cells=good.grid.cells // 16)
    calm, _ = Certificate.sharpest(RoundedChain(process, coarse, 100), good.potential, good.level)
    assert "for z from 3." in calm.fault(RoundedChain(trap, coarse, 100), Fraction(8))


@pytest.mark.slow
def test_a_queue_with_several_servers_is_seen_to_stay_above_0():
    noise = ["a ~ poisson(2)", "s ~ binomial(min(y, 3), 0.9)"]
    found = best_bound(formula_process("y + a - s", noise), 40, 1000).finding
    assert found.verdict == "proved"
    assert 6.6e-7 < found.bound < 25 * 6.6e-7
    # One step below 0 leads to b at once.
    leaky = formula_process(
        "if(y < 0, 40, y + a - s - (if(y == 7, 9, 0)))",
        ["a ~ poisson(2)", "s ~ binomial(max(min(y, 3), 0), 0.9)"],
    )
    assert best_bound(leaky, 40, 1000).finding.bound > 0.9


def test_a_step_that_changes_with_k_is_covered_at_every_k():
    late = formula_process("max(y + 2*x - 1 + if(k == 77, 30, 0), 0)", WALK[1])
    assert best_bound(late, 25, 77).finding.bound < 1e-6
    assert best_bound(late, 25, 78).finding.bound == 1


def test_a_python_step_is_supported_and_above_the_probability():
    def step(y, rng):
        return np.maximum(y + np.where(rng.random(y.shape) < 0.3, 1, -1), 0)

    process = python_process(step, 0, vectorized=True)
    found = best_bound(process, 10, 200, effort=Effort(draws=20_000), max_jump=1).finding
    assert found.verdict == "supported"
    assert found.assumes
    assert 0.008728345575 <= found.bound < 1


def test_a_saved_result_is_proved_again_without_the_search(walk, monkeypatch, cli, tmp_path):
    monkeypatch.delattr(finding, "synthesise")
    (tmp_path / "report.json").write_text(json.dumps(walk))
    assert cli("recheck", tmp_path).returncode == 0
    assert recheck(walk)["best-bound"].bound == stored(walk)["bound"]


def test_a_potential_that_fails_at_one_state_is_rejected(walk):
    good = Certificate.from_dict(stored(walk)["details"]["certificate"])
    chain, table = RoundedChain(formula_process(*WALK), good.grid, 1000), good.potential
    # A steeper stretch between 20 and 21 raises V from 21 on, which only the state 20 feels.
    states = sorted({*map(float, table.knots), 20.1, 20.5, 20.9})
    slopes = np.interp(states, *np.array(table.rows, float).T) + 0.1 * (np.array(states) == 20.5)
    bad = replace(good, potential=SlopeTable.rounded(states, slopes, 8))
    assert good.fault(chain, Fraction(40)) is None
    assert bad.fault(chain, Fraction(40)).startswith("at y = 20,")


def test_a_potential_that_fails_only_between_grid_points_is_rejected():
    process = formula_process("max(y + x, 0)", "x ~ choice([1, -sqrt(2)], [0.2, 0.8])")
    chain = RoundedChain(process, Grid(Fraction(0), Fraction(1, 8), 80, 30), 100)
    plain = SlopeTable.rounded([0], [1.5])
    good, _ = Certificate.sharpest(chain, plain, Decimal(3_200_000))
    assert good.fault(chain, Fraction(10)) is None
    # V gives up the rise of one cell near 6, and makes it up just before the next grid point.
    states = [0, 6, 6.001, 6.122, 6.123, 6.124, 6.125]
    slopes = [1.5, 1.5, 0, 0, 186, 0, 1.5]
    bad = replace(good, potential=SlopeTable.rounded(states, slopes, 8))
    assert bad.potential.phi(Fraction("6.125")) == plain.phi(Fraction("6.125"))

    def rise(table, y):
        after = 0.2 * np.exp(table.log1p(y + 1)) + 0.8 * np.exp(table.log1p(y - 2**0.5))
        return after - np.exp(table.log1p(y))

    c = max(float(rise(bad.potential, np.arange(80) / 8).max()), 0) * 1.001
    assert rise(bad.potential, 6.12) > c
    assert replace(bad, c=Decimal(c)).fault(chain, Fraction(10))


def test_a_step_that_jumps_only_between_grid_points_is_seen():
    noise, grid = "x ~ normal(-1, 1)", Grid(Fraction(0), Fraction(1, 10), 100, 30)
    calm = RoundedChain(formula_process("max(y + x, 0)", noise), grid, 100)
    good, _ = Certificate.sharpest(calm, SlopeTable.rounded([0], [1]), Decimal(22000))
    trap = formula_process("max(y + x, 0) + if(5.031 < y < 5.032, 4, 0)", noise)
    assert good.fault(calm, Fraction(10)) is None
    assert "from 5 to 5.1" in good.fault(RoundedChain(trap, grid, 100), Fraction(10))


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("bound", 1e-14),
        ("potential", "V = y"),
        ("details.log10_bound", -14),
        ("details.certificate.c", "1e-9"),
        ("details.certificate.L", "1e20"),
        ("details.certificate.grid.cells", 60),
        ("details.question.horizon", 10),
        ("details.question.b", "50"),
        ("details.question.noise", ["x ~ bernoulli(0.2)"]),
        ("details.certificate", None),
    ],
)
def test_each_edit_of_a_saved_result_is_caught(walk, path, value):
    data = copy.deepcopy(walk)
    place, (*parents, last) = stored(data), path.split(".")
    for parent in parents:
        place = place[parent]
    place[last] = value
    assert recheck(data).exit_status == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 9}, "version 9"),
        ({"c": "nan"}, "not a decimal"),
        ({"potential": {"slopes": [["0", "-1"]]}}, "negative"),
        ({"potential": 3}, "list of pairs"),
        ({"grid": {"low": "0", "spacing": "1", "cells": 10**9, "digits": 30}}, "cells"),
    ],
)
def test_a_malformed_certificate_is_bad_input(walk, change, cause):
    data = copy.deepcopy(walk)
    stored(data)["details"]["certificate"] |= change
    with pytest.raises(InputError, match=cause):
        recheck(data)
