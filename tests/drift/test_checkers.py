"""Each checker on conditions that are not Hajek's, and the one place that concludes."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

from driftcheck.drift import Effort, check, formula_process, python_process
from driftcheck.drift._checkers import proof, recorded, simulation
from driftcheck.drift._model import Case, ClosedForm, Condition, Goal, primed
from driftcheck.drift._processes.recorded.runs import from_rows
from driftcheck.drift._stats.bernstein import mean_upper
from driftcheck.drift._theorems import hajek
from driftcheck.errors import InputError
from driftcheck.formula import parse, symbol

y, n = symbol("y"), symbol("n")
FALL = Goal(target=y <= 0)
EFFORT = Effort(probes=6, draws=20_000)


def condition(integrand, relation, bound, sense="mean", region=y > 0):
    return Condition(
        id="it", statement="it", region=region, integrand=integrand, relation=relation,
        bound=sp.S(bound), sense=sense,
    )  # fmt: skip


def walk(ys, rng):
    return ys + rng.uniform(-3, 2, len(ys))


def record(step, runs=1500, steps=60):
    rng, ys = np.random.default_rng(0), np.full((runs, steps), 10.0)
    for k in range(1, steps):
        ys[:, k] = step(ys[:, k - 1], rng)
    return from_rows("runs", [ys], ())


SOURCES = {
    "simulation": (simulation.decide, lambda step: python_process(step, 10.0, vectorized=True)),
    "recorded": (recorded.decide, record),
}


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize(
    ("stated", "verdict"),
    [
        # The mean step is -1/2, and no step is below -3.
        (condition(y - primed(y), ">=", "1/4"), "supported"),
        (condition(y - primed(y), ">=", "3/4"), "violated"),
        (condition(y - primed(y), ">=", "1/2"), "undecided"),
        (condition(primed(y), "<=", y - 1), "violated"),
        (condition(primed(y), ">=", -3, "surely"), "supported"),
        (condition(primed(y), ">=", 0, "surely"), "violated"),
        (condition(y, ">=", -3, "surely", sp.true), "supported"),
        (condition(y, ">=", -1, "surely", sp.true), "violated"),
        (condition(y, "<=", 10, "start"), "supported"),
        (condition(y, "<", 10, "start"), "violated"),
        (condition(y, "<=", 9, "start mean"), "violated"),
        (condition(sp.log(primed(y)), "<=", 99), "undecided"),
    ],
)
def test_sampling_checkers_decide_any_condition(source, stated, verdict):
    decide, make = SOURCES[source]
    found = decide(make(walk), FALL, stated, EFFORT)
    assert found.verdict == verdict
    assert found.finding(stated).verdict == verdict
    assert bool(found.counterexample) == (verdict == "violated")
    if stated.integrand == y - primed(y):
        assert found.interval[0] < 0.5 < found.interval[1]


@pytest.mark.parametrize("source", SOURCES)
def test_what_happens_past_the_target_does_not_count(source):
    def step(ys, rng):
        return np.where(ys <= 0, np.where(ys < -50, 1e3, -99), np.where(ys > 900, 2e3, ys - 1))

    decide, make = SOURCES[source]
    assert (
        decide(make(step), FALL, condition(primed(y), "<=", y - 1), EFFORT).verdict == "supported"
    )


def test_a_rare_fall_that_one_state_never_shows_is_no_violation():
    def collect(ys, rng):
        return ys - (rng.random(len(ys)) < np.where(ys > 1, 0.5, 1e-6))

    process = python_process(collect, 10.0, vectorized=True)
    found = simulation.decide(process, FALL, condition(y - primed(y), ">=", "1e-6"), EFFORT)
    assert found.verdict == "undecided"


def test_the_bound_on_a_mean_allows_for_a_jump_that_was_never_drawn():
    rng = np.random.default_rng(0)
    samples = 1e9 * (rng.random((400, 500)) < 0.002)
    assert np.mean([mean_upper(each, 0.0, 1e9, 0.05) < 2e6 for each in samples]) <= 0.05


class Coupons:
    """y falls by 1 with chance y/n, for a parameter that has the name of a lattice's index."""

    def __init__(self, reachable):
        self.can_occur = lambda goal, point: reachable

    def cases(self, goal, stated):
        return [Case({}, (y >= 1, y <= n), frozenset({y}))]

    def expectations(self, goal, stated):
        return [ClosedForm(y / n)]


@pytest.mark.parametrize(
    ("bound", "reachable", "verdict"),
    [(1 / n, True, "proved"), (2 / n, True, "refuted"), (2 / n, False, "undecided")],
)
def test_a_proof_needs_no_numbers(bound, reachable, verdict):
    goal = replace(FALL, parameters=(n,), integers=frozenset({n}), assumptions=(n >= 1,))
    found = proof.decide(Coupons(reachable), goal, condition(y - primed(y), ">=", bound), EFFORT)
    assert found.verdict == verdict
    assert (found.counterexample or {}).get("y") == ("1" if verdict == "refuted" else None)


def test_the_stable_form_of_the_mgf_bound_is_the_stated_one():
    constants = hajek.ExactConstants.read(b=9, a=1, eta=1, rho="1 - 1e-12", D=3)
    stated = hajek.bounds(FALL, constants.candidate())[0].formula
    ks = [0, 1, 7, 300]
    exact = [float(stated.subs(symbol("k"), k)) for k in ks]
    assert constants.rounded().moment_bound(np.array(ks, float)) == pytest.approx(exact, rel=1e-12)
    assert parse(hajek.HITTING_BOUND).names == {"K", "D", "eta", "a", "b", "rho"}


def test_effort_is_one_object_that_the_released_options_change():
    process = formula_process("max(y + 2*x - 1, 0)", "x ~ bernoulli(0.3)")
    effort = Effort(probes=4, runs=9, seed=5)
    result = check(process, b=9, horizon=9, effort=effort, runs=12)
    assert (result.inputs["probes"], result.trajectories.runs, result.seed) == (4, 12, 5)
    assert result["hitting-bound"].theorem == "hajek"
    with pytest.raises(InputError, match="draws must be"):
        replace(effort, draws=3)
