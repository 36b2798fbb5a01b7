"""The enclosures against independent computations of the same step."""

import itertools
import math

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from driftcheck.sgdexp._tuning import Problem, _balls, _search, tune


def enclosure(problem, lam, eta, r):
    with _balls.precision():
        ball = _balls.worst_mgf(problem, lam, eta, r)
        return _balls.round_down(ball - 1), _balls.round_up(ball - 1)


def by_mpmath(d, wrong, active, lam, eta, r):
    """E exp(eta (r' - r)) - 1, from the density of one coordinate."""
    with mpmath.workdps(40):
        wrong, lam, eta, r = map(mpmath.mpf, (wrong, lam, eta, r))

        def after(t):
            right, flipped = (mpmath.sqrt(r * r + sign * 2 * r * t + 1) for sign in (-1, 1))
            moved = (1 - wrong) * mpmath.exp(eta * (lam * right - r))
            moved += wrong * mpmath.exp(eta * (lam * flipped - r))
            return active * moved + (1 - active) * mpmath.exp(eta * (lam - 1) * r) - 1

        if d == 1:
            return float(after(1))
        power = mpmath.mpf(d - 3) / 2
        cuts = [0, *(k / math.sqrt(d) for k in (1, 3, 6, 12) if k * k < d), 1]
        total = mpmath.quad(lambda t: after(t) * (1 - t * t) ** power, cuts)
        return float(2 * total / mpmath.beta(0.5, power + 1))


@pytest.mark.parametrize(
    ("d", "p", "model", "noise", "lam", "eta", "r"),
    [
        (1, 0.3, "linear", "massart", 1.004, 0.4, 2.5),
        (2, 0.1, "linear", "massart", 1.02, 1.2, 1.2),
        (2, 0.1, "linear", "massart", 1.02, 1.2, 0.3),
        (3, 0.0, "relu", "massart", 1.01, 3.0, 1.0),
        (100, 0.4, "linear", "massart", 1.00008, 0.435, 51.8),
        (100, 0.9, "relu", "oblivious", 1.00001, 0.2, 120.0),
        (10**5, 0.49, "linear", "massart", 1 + 1.2e-9, 0.0365, 2e4),
    ],
)
def test_ball_and_float_agree_with_mpmath(d, p, model, noise, lam, eta, r):
    problem = Problem(d=d, p=p, model=model, noise=noise)
    wrong, active = (p / 2 if noise == "oblivious" else p), (0.5 if model == "relu" else 1)
    truth = by_mpmath(d, wrong, active, lam, eta, r)
    low, high = enclosure(problem, lam, eta, r)
    assert low <= truth <= high
    assert high - low <= 1e-9 * abs(truth)
    assert math.expm1(_search.log_mgf(problem, lam - 1, eta, r)) == pytest.approx(truth, rel=1e-5)


def test_the_step_is_convex_in_r():
    r, t = sympy.symbols("r t", real=True)
    length = sympy.sqrt(r**2 - 2 * r * t + 1)
    assert sympy.simplify(length.diff(r, 2) - (1 - t**2) / length**3) == 0


@pytest.mark.parametrize(("d", "p"), [(1, 0.2), (2, 0.0), (100, 0.4)])
def test_conditions_hold_between_the_ends(d, p):
    c = tune(d=d, p=p, runs=0).certificate
    inside = np.linspace(c.a, c.b, 500)
    assert _search.log_mgf(c.problem, c.lam - 1, c.eta, inside).max() <= math.log(c.rho)
    below = np.linspace(1e-9, c.a, 500)
    shifted = _search.log_mgf(c.problem, c.lam - 1, c.eta, below) + c.eta * (below - c.a)
    assert shifted.max() <= math.log(c.D)


def enumerated_mgf(rows, x, iterate, p, model, lam, eta):
    """The update itself with a unit step, on a finite law, against the best of all three signs."""
    total = 0.0
    for row in rows:
        truth, guess = row @ x, row @ iterate
        residual = truth - guess if model == "linear" else max(truth, 0) - max(guess, 0)
        move = row * (model == "linear" or guess >= 0)
        after = {
            sign: math.exp(eta * lam * np.linalg.norm(x - iterate - sign * move))
            for sign in (-1, 0, 1)
        }
        total += (1 - p) * after[1 if residual > 0 else -1] + p * max(after.values())
    return total / len(rows) * math.exp(-eta * np.linalg.norm(x - iterate))


# Small whole coordinates give ties, where the ReLU argument is most delicate.
vectors = st.lists(st.integers(-6, 6), min_size=4, max_size=4).map(np.array)


@given(
    x=vectors,
    iterate=vectors | st.just(np.zeros(4)),
    law=st.sampled_from(["rademacher", "basis"]),
    model=st.sampled_from(["linear", "relu"]),
    p=st.floats(0, 0.49),
    eta=st.floats(0.01, 3),
)
def test_assumption_2_bound_covers_real_laws(x, iterate, law, model, p, eta):
    if (x == iterate).all():
        x = x + 1
    signs = np.array(list(itertools.product((-0.5, 0.5), repeat=4)))
    rows = signs if law == "rademacher" else np.vstack([np.eye(4), -np.eye(4)])
    problem = Problem(d=4, p=p, model=model, measurements=law)
    _, bound = enclosure(problem, 1.001, eta, float(np.linalg.norm(x - iterate)))
    assert enumerated_mgf(rows, x, iterate, p, model, 1.001, eta) - 1 <= bound + 1e-12


@pytest.mark.parametrize("model", ["linear", "relu"])
@pytest.mark.parametrize("iterate", [(1.0, 0.0), (-0.3, 2.0), (5.0, 4.0)])
def test_sphere_formula_is_the_update_itself(model, iterate):
    angles = (np.arange(2000) + 0.3) * 2 * np.pi / 2000
    rows, x = np.column_stack([np.cos(angles), np.sin(angles)]), np.array([2.0, 1.0])
    direct = enumerated_mgf(rows, x, np.array(iterate), 0.3, model, 1.01, 0.7)
    r = float(np.linalg.norm(x - iterate))
    low, _ = enclosure(Problem(d=2, p=0.3, model=model), 1.01, 0.7, r)
    assert direct - 1 == pytest.approx(low, abs=1e-5)
