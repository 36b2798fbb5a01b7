"""For each theorem, a process that lacks one hypothesis: the tempting bound must not be proved."""

import runpy
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
import sympy as sp

from driftcheck.drift import Effort, ask
from driftcheck.drift._hitting.systems import linear
from driftcheck.drift._model import Candidate
from driftcheck.drift._processes.loading import read_process_file
from driftcheck.drift._processes.system.reading import read_system
from driftcheck.drift._questions import formulas
from driftcheck.drift._questions.attempts import Attempts
from driftcheck.drift._questions.subject import Care
from driftcheck.drift._theorems.additive import AdditiveLower, AdditiveUpper
from driftcheck.drift._theorems.foster import Foster
from driftcheck.drift._theorems.hajek_fall import HajekFall
from driftcheck.drift._theorems.hypotheses import Hypotheses
from driftcheck.drift._theorems.kushner_target import Kushner
from driftcheck.drift._theorems.multiplicative import Multiplicative
from driftcheck.drift._theorems.summation import integral_of, sum_of
from driftcheck.drift._theorems.variable import Levels, Variable
from driftcheck.formula import parse, symbol

CHAINS = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "random_chains.py"))
QUEUES = read_process_file("tandem-queues").data
DONE = "y <= 0"
OVERSHOOT = "y - 100*x", "x ~ bernoulli(1/100)", 1, DONE
FADING = "y + x", "x ~ choice([-1, 1], [1/2 + 1/(8*y), 1/2 - 1/(8*y)])", 1, DONE
DOUBLING = "2*y*x", "x ~ bernoulli(1/2)", 1000, DONE
HALVING = "if(y <= 2^-20, 0, y/2)", (), 1, DONE
COIN = "y - x", "x ~ bernoulli(0.1)", 1, DONE
STICKY = "if(y < 100, 0, y - 100*x)", "x ~ bernoulli(1/100)", 100, DONE
UNSTABLE = QUEUES["step"], "x ~ choice([0, 1, 2], [0.3, 0.1, 0.6])", QUEUES["start"], "q1 + q2 <= 0"
SPLIT = "if(y == 0, 10*x, y)", "x ~ rademacher", 0, "y >= 10"
FAR_JUMP = "if(x == 1, y + 2^6, y - 1)", "x ~ bernoulli(2^-5)", 5, DONE
TRAPDOOR = "if(y == 40 and j == 1, 0, min(y + x, 40))", (
    ["x ~ choice([-1, 1], [0.3, 0.7])", "j ~ bernoulli(0.01)"]
), 40, DONE  # fmt: skip
NEAR = "max(y + x, 0)", "x ~ choice([-1, 1], [0.7, 0.3])", 39, "y >= 40"
DIPPING = {"h": "if(u < 100, u, 1)", "s": 1, "top": 100, "start": 100, "sum": 1}


def open_conditions(process, conditions):
    subject = formulas.FormulaSubject(read_system(*process)[0], None, Effort())
    attempts = Attempts(subject, [], None, Care.FULL)
    return {
        each.id.partition("/")[2]
        for each in conditions(subject.goal)
        if attempts.evidence(each, Care.FULL).verdict != "proved"
    }


@pytest.mark.parametrize(
    ("process", "theorem", "potential", "constants", "missing"),
    [
        (OVERSHOOT, AdditiveUpper(), "y", {"delta": 1, "start": 1}, "nonnegative"),
        (FADING, AdditiveUpper(), "y", {"delta": "1/1000", "start": 1}, "drift"),
        (DOUBLING, AdditiveLower(), "y", {"delta": 1, "start": 1000, "square": 1e9}, "bounded"),
        (DOUBLING, AdditiveLower(), "y", {"delta": 1, "start": 1000, "radius": 1e9}, "bounded"),
        (HALVING, Multiplicative(), "y", {"delta": "1/2", "s": 1, "start": 1}, "gap"),
        (STICKY, Variable(), "y", DIPPING, "monotone"),
        (STICKY, Levels(upper=True), "y", DIPPING, "unit-steps"),
        (UNSTABLE, Foster(), "q1 + q2", {"delta": 0.3, "start": 10}, "drift"),
        (SPLIT, Kushner(), "y", {"c": 0, "L": 10, "start": 0}, "nonnegative"),
        (COIN, HajekFall(), "y", {"eta": 1, "rho": 0.95, "start": 1}, "start"),
    ],
)
def test_just_the_missing_hypothesis_stays_open(process, theorem, potential, constants, missing):
    values = {name: parse(str(value)).expr for name, value in constants.items()}
    candidate = Candidate(parse(potential).expr, values)
    assert open_conditions(process, lambda goal: theorem.conditions(goal, candidate)) == {missing}


@pytest.mark.parametrize(
    ("process", "theorem", "potential", "claim"),
    [
        (OVERSHOOT, "additive", "y", "E[T] <= 1"),
        (FADING, "additive", "y", "E[T] <= 20"),
        (DOUBLING, "additive", "y", "E[T] >= 1000"),
        (HALVING, "multiplicative", "y", "E[T] <= 2"),
        (COIN, "multiplicative", "y", "P[T > 1.9] <= exp(-0.19)"),
        (STICKY, "variable", "y", "E[T] <= 5.64"),
        (UNSTABLE, "foster", "q1 + q2", "E[T] <= 100/3"),
        (SPLIT, "kushner", "y", "P[T <= 5] <= 0"),
        (FAR_JUMP, "kushner", "2^-y", "P[T <= 5] <= 1/2"),
        (TRAPDOOR, "kushner", "(3/7)^y", "P[T <= 100] <= 1e-12"),
        (NEAR, "kushner", "2^y", "P[T <= 100] <= 3.6e-8"),
    ],
)
def test_the_tempting_bound_fails(process, theorem, potential, claim, monkeypatch):
    monkeypatch.setattr(linear, "_SIZES", (1000,))
    monkeypatch.setattr(formulas, "Plan", partial(formulas.Plan, steps=1e5))
    result = ask(
        **dict(zip(("step", "noise", "start", "target"), process, strict=True)),
        theorem=theorem,
        potential=potential,
        claim=claim,
    )
    assert result["claim"].verdict.failed


def test_a_noise_does_not_make_a_theorem_s_own_name_an_integer():
    u = symbol("u")

    def conditions(goal):
        return [Hypotheses("test", goal, u).constant("positive", u * (u - 1), ">=", 0, u >= 0)]

    assert open_conditions(("y - u", "u ~ bernoulli(1/2)", 1, DONE), conditions) == {"positive"}


def test_a_chance_of_zero_does_not_cancel_a_pole():
    """From y = 1 the process never moves, so E[1/y'] is 1 there, and not 1/3 + 1."""
    y = symbol("y")

    def conditions(goal):
        that, mean = Hypotheses("test", goal, y), sp.Rational(1, 3) + (4 - y) / (3 * y)
        return [that.before_hit("mean", "E[1/y']", goal.after(1 / y), ">=", mean, "mean")]

    process = "y - x", "x ~ bernoulli((y - 1)/3)", 3, DONE
    assert open_conditions(process, conditions) == {"mean"}


@pytest.mark.parametrize("term", ["3", "u^3", "1/(u*(u + 2))", "1/(u*(n + 1 - u))", "(2/3)^(2*u)"])
@pytest.mark.parametrize("last", [0, 1, 6])
def test_a_closed_form_is_the_sum(term, last):
    u, n, value = symbol("u"), symbol("n"), parse(term).expr
    closed = sum_of(value, u, n)
    assert not closed.has(sp.Sum)
    assert closed.subs(n, last) == sum(value.subs({u: i + 1, n: last}) for i in range(last))


@pytest.mark.parametrize("term", ["3", "2/u", "1/sqrt(u)"])
def test_a_closed_form_is_the_integral(term):
    u, value = symbol("u"), parse(term).expr
    closed = integral_of(value, u, sp.S(2), sp.S(5))
    assert float(closed) == pytest.approx(float(sp.Integral(value, (u, 2, 5))))


def test_no_bound_is_on_the_wrong_side_on_random_chains():
    counts = [CHAINS["trial"](seed) for seed in (4, 6)]
    assert not any(each["wrong"] for each in counts) and sum(each.total() for each in counts) >= 2


def test_the_study_of_random_chains_can_fail(monkeypatch):
    def too_hopeful(**question):
        result = ask(**question)
        return replace(result, findings=[replace(each, bound=1e-9) for each in result.findings])

    monkeypatch.setitem(CHAINS["trial"].__globals__, "ask", too_hopeful)
    assert CHAINS["trial"](4)["wrong"]
