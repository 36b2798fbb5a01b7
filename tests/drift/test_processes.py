"""Formulas and Python functions as processes, and what is said when a step goes wrong."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

from driftcheck.drift import formula_process, python_process
from driftcheck.errors import InputError


def run(process, steps, runs=4):
    rng = np.random.default_rng(0)
    states, _ = process.advance(process.start(runs, rng), np.zeros(runs, int), steps, math.inf, rng)
    return process.potential(states)


@pytest.mark.parametrize(
    ("formula", "plain"),
    [
        ("y^3 - y/3 + k", lambda y: y**3 - y / 3 + 5),
        ("max(y, -1, y/2) + min(y, 0)", lambda y: max(y, -1, y / 2) + min(y, 0)),
        ("sqrt(abs(y)) * sign(y)", lambda y: math.copysign(abs(y) ** 0.5, y)),
        ("floor(y) + 2*ceil(y)", lambda y: math.floor(y) + 2 * math.ceil(y)),
        ("exp(y) + log(1 + y^2)", lambda y: math.exp(y) + math.log1p(y * y)),
        ("sin(y) + cos(pi*y)*tanh(y)", lambda y: np.sin(y) + np.cos(np.pi * y) * np.tanh(y)),
        ("if(y > 0, log(y), 7)", lambda y: math.log(y) if y > 0 else 7),
        ("if(-1 <= y < 1 or y == 2, 1, 0)", lambda y: -1 <= y < 1 or y == 2),
    ],
)
def test_a_compiled_formula_agrees_with_python(formula, plain):
    y = np.linspace(-3, 3, 385)
    stepped = formula_process(formula, start="pi").step(y, 5, np.random.default_rng(0))
    assert stepped == pytest.approx([float(plain(each)) for each in y])


@pytest.mark.parametrize(
    ("step", "noise", "start", "facts"),
    [
        ("max(y + x, 0)", "x ~ normal(0, 1)", 0, (None, 0, math.inf)),
        ("max(y + x - 0.25, 0)", "x ~ poisson(1)", 0, (0.25, 0, math.inf)),
        ("y/2 + x", "x ~ rademacher", 0, (None, -2, 2)),
        ("y + u - v", ["u ~ binomial(9 - y, 0.1)", "v ~ binomial(y, 0.1)"], 4, (1, 0, 9)),
    ],
)
def test_lattice_and_limits(step, noise, start, facts):
    process = formula_process(step, noise, start=start)
    assert (process.lattice, process.floor, process.ceiling) == facts


def test_a_run_stops_at_the_level():
    counter, rng = formula_process("y + 0.1"), np.random.default_rng(0)
    states, k = counter.advance(np.array([0, 0.5]), np.array([0, 0]), 100, 0.8, rng)
    assert (states.tolist(), k.tolist()) == ([0.8, 0.8], [8, 3])


@pytest.mark.parametrize(
    ("step", "noise", "message"),
    [
        ("y + z", "x ~ normal(0, 1)", "z is not the state y"),
        ("y +", (), "step: "),
        ("y + x", "x normal(0, 1)", "write a noise as"),
        ("y", "y ~ normal(0, 1)", "the name y is taken"),
        ("y + 1 + 0*log(2.5 - y)", (), r"NaN \(undefined\) at y = 3, step k = 3"),
        ("y + 1 + 0*x", "x ~ bernoulli(y/2)", r"bernoulli\(1.5\) at y = 3, step k = 3"),
    ],
)
def test_bad_formulas(step, noise, message):
    with pytest.raises(InputError, match=message):
        run(formula_process(step, noise), 10)


@dataclass
class Momentum:
    x: np.ndarray
    speed: float


def in_place(x, rng):
    x += 1
    return x


@pytest.mark.parametrize(
    ("step", "start", "potential", "after_five"),
    [
        (lambda y, rng: y + 1, 0, None, 5),
        (lambda y, rng: [1, 2, 0][y], 0, None, 2),
        (lambda y, k, rng: y + k, 0.0, None, 10),
        (lambda y, rng, k: y + k, 0.0, None, 10),
        (lambda y, rng: y + 1, lambda rng: 2.0, None, 7),
        (in_place, np.zeros((2, 3)), np.sum, 30),
        (lambda x, rng: x + 0.5, np.zeros(2, int), np.sum, 5),
        (lambda bits, rng: ~bits, np.zeros(3, bool), np.sum, 3),
        (lambda s, rng: (s[1], s[0] + s[1]), (0, 1), lambda s: s[0], 5),
        (lambda s, rng: {"n": s["n"] + 2}, {"n": 0}, lambda s: s["n"], 10),
        (lambda s, rng: Momentum(s.x + s.speed, 2), Momentum(np.zeros(2), 1), lambda s: s.x[0], 9),
        (lambda x, rng: x + np.ones((len(x), x.shape[1])), np.zeros(2), lambda x: x[..., 0], 5),
    ],
)
def test_states_of_any_shape(step, start, potential, after_five):
    assert run(python_process(step, start, potential), 5).tolist() == [after_five] * 4


@pytest.mark.parametrize(
    ("outcome", "message"),
    [
        (lambda: math.nan, "step returned NaN"),
        (lambda: math.inf, "step returned an infinite value"),
        (lambda: None, "is a return missing"),
        (lambda: "3", "step returned '3'"),
        (lambda: np.zeros(2), r"an array of shape \(2,\)"),
        (lambda: 1 / 0, r"ZeroDivisionError.*test_processes.py, line"),
    ],
)
def test_a_failing_step_names_the_state_and_the_index(outcome, message):
    with pytest.raises(InputError, match=f"{message}.* at y = 80, step k = 40"):
        run(python_process(lambda y, rng: y + 2 if y < 80 else outcome(), 0), 50)


SHARED = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((3, 0), {}, "step must be a function"),
        ((lambda y: y, 0), {}, r"step\(state, rng\)"),
        ((lambda y, rng: y, None), {}, "needs a start"),
        ((lambda y, rng: y, math.nan), {}, "NaN or infinite"),
        ((lambda y, rng: y, "text"), {}, "a state must be"),
        ((lambda x, rng: x, np.zeros(2)), {}, "needs a potential"),
        ((lambda x, rng: x, np.zeros(2), lambda x: x), {}, "not one number"),
        ((lambda y, rng: y + SHARED.normal(), 0), {}, "Draw every random number from rng"),
        ((lambda y, rng: y + rng.normal(), 0), {"vectorized": True}, "the same noise"),
    ],
)
def test_bad_python_processes(arguments, options, message):
    with pytest.raises(InputError, match=message):
        python_process(*arguments, **options)
