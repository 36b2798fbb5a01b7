"""The proof of E V(r') <= V(r) + c, against quadrature that shares no code with it."""

import copy
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from driftcheck.drift import SlopeTable
from driftcheck.sgdexp._tuning import Potential, Problem, _certify, recheck_certificate, tune
from driftcheck.sgdexp._tuning._potential_proof import unproved_state
from driftcheck.sgdexp._tuning._step_law import step_law


def coordinate(problem):
    """Values of |<u, a>| / |u| and their chances; for other laws, at u = e_1 + e_2."""
    d = problem.d
    if problem.measurements == "rademacher":
        return np.array([0, math.sqrt(2 / d)]), np.array([0.5, 0.5])
    if d == 1:
        return np.ones(1), np.ones(1)
    nodes, weights = np.polynomial.legendre.leggauss(300)
    angles = (nodes + 1) / 2 * min(math.pi / 2, 14 / math.sqrt(d))
    weights = weights * np.cos(angles) ** (d - 2)
    return np.sin(angles), weights / weights.sum()


def rises(problem, lam, table, states):
    (t, chances), r = coordinate(problem), states[:, np.newaxis]

    def mean(squares):
        return np.expm1(table.log1p(lam * np.sqrt(np.abs(squares))) - table.log1p(r)) @ chances

    moved = (1 - problem.p) * mean(r * r - 2 * r * t + 1) + problem.p * mean(r * r + 2 * r * t + 1)
    excess = problem.active * moved + (1 - problem.active) * mean(r * r + 0 * t)
    return excess * np.exp(table.log1p(states))


@pytest.mark.parametrize("d", [2, 3, 100, 10**12])
def test_the_bins_have_the_moments_of_the_sphere(d):
    law = step_law(Problem(d=d, p=0.25))
    mean = stats.beta(0.5, (d - 1) / 2).expect(math.sqrt) if d < 999 else (2 / math.pi / d) ** 0.5
    assert float(sum(b.chance for b in law)) == pytest.approx(1, rel=1e-14)
    assert float(sum(b.chance * b.mean for b in law)) == pytest.approx(-mean / 2)
    assert float(sum(b.chance * (b.mean * b.mean + b.variance) for b in law) * d) == pytest.approx(
        1
    )


@pytest.mark.parametrize("seed", range(12))
def test_no_c_below_the_largest_rise_is_proved_and_one_above_it_is(seed):
    rng = np.random.default_rng(seed)
    problem = Problem(
        d=[1, 2, 3, 10, 200, 12][seed % 6],
        p=float(rng.choice([0, 0.1, 0.4])),
        model=str(rng.choice(["linear", "relu"])),
        measurements="rademacher" if seed % 6 == 5 else "sphere",
    )
    lam = 1 + (problem.s * rng.uniform(0.2, 1.2)) ** 2 / 4
    knots = np.sort(rng.uniform(0.05, 4, 5)) / problem.s
    slopes = np.append(0, rng.uniform(0, 2 * problem.s * problem.d, 4))
    table = SlopeTable.rounded(knots, slopes / max(slopes.sum() * knots[-1] / 100, 1))
    states = np.append(np.linspace(0, knots[-1], 2000), knots)
    largest = float(rises(problem, lam, table, states).max())
    assert unproved_state(problem, Fraction(lam), Potential(table, largest * 0.999)) is not None
    if problem.on_sphere:
        assert unproved_state(problem, Fraction(lam), Potential(table, largest * 1.5)) is None


@pytest.fixture(scope="module")
def tuned():
    return tune(d=100, p=0.4, runs=0)


def test_the_tuned_potential_meets_its_condition_closely(tuned):
    problem, potential = tuned.certificate.problem, tuned.certificate.potential
    states = np.linspace(0, tuned.constants["b"], 3000)
    assert 0.8 < rises(problem, tuned.lam, potential.table, states).max() / potential.c <= 1


def test_a_potential_that_fails_on_a_sliver_of_states_is_rejected(tuned):
    problem, good = tuned.certificate.problem, tuned.certificate.potential
    # V pauses just after 70.35 and catches up at once, so states a tenth apart all pass.
    extra = 70.35 + 2e-4 * np.arange(5)
    states = np.union1d(np.array(good.table.knots, float), extra)
    slopes = np.interp(states, *np.array(good.table.rows, float).T)
    slopes[np.isin(states, extra)] *= [1, 0, 1, 2, 1]
    bad = replace(good, table=SlopeTable.rounded(states, slopes, 12))
    outside, inside = np.linspace(0, 89, 891), extra[2:3]
    assert rises(problem, tuned.lam, bad.table, outside).max() < good.c
    assert rises(problem, tuned.lam, bad.table, inside) > good.c
    assert unproved_state(problem, Fraction(tuned.lam), bad) is not None


def scale(potential, row, factor):
    potential["slopes"][row][1] = repr(float(potential["slopes"][row][1]) * factor)


@pytest.mark.parametrize(
    "edit",
    [
        lambda data: data.update(lam=1 + (data["lam"] - 1) * 1.01),
        lambda data: data.update(G=data["G"] * 0.9),
        lambda data: data.update(steps=data["steps"] + 1000),
        lambda data: data.update(b=data["b"] - 1e-3),
        lambda data: data.update(failure_bound=0.04),
        lambda data: data["problem"].update(p=0.401),
        lambda data: data["potential"].update(c=data["potential"]["c"] / 2),
        lambda data: data["potential"].update(c=-1),
        lambda data: data["potential"]["slopes"].pop(0),
        lambda data: data["potential"]["slopes"].pop(),
        lambda data: data["potential"].update(slopes=[["1", "0"]]),
        lambda data: scale(data["potential"], 4, 1.2),
        lambda data: scale(data["potential"], 4, 0.9),
    ],
)
def test_a_stored_potential_holds_without_the_search_until_it_is_edited(tuned, edit, monkeypatch):
    monkeypatch.delattr(_certify, "fastest_schedule")
    data = copy.deepcopy(tuned.certificate.to_dict())
    assert recheck_certificate(data).exit_status == 0
    edit(data)
    result = recheck_certificate(data)
    assert (result.exit_status, result["best-bound"].verdict) == (1, "undecided")
    assert result["promise"].verdict == "undecided"


def test_without_a_potential_tune_falls_back_on_hajeks_bound(monkeypatch):
    monkeypatch.setattr(_certify, "fastest_schedule", lambda *_: None)
    tuned = tune(d=10, p=0.1, runs=0)
    assert (tuned.steps, tuned["promise"].theorem) == (1709, "hajek")
    assert tuned.certificate.to_dict()["version"] == 1
