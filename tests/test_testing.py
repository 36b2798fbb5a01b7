import doctest
import math
from fractions import Fraction

import pytest
from hypothesis import find, given, settings
from hypothesis import strategies as st

import driftcheck.formula
import driftcheck.proof
from driftcheck import InputError, testing
from driftcheck._files import shipped
from driftcheck.testing import assert_holds, assert_proved, lemma_parameters, points

TRIANGLE = points(assume=["0 < m <= s/3", "s <= 3/4", "1 <= n <= 9"], integer="n")
SEARCH = settings(max_examples=500, phases=["generate"])


@given(TRIANGLE)
def test_points_meet_the_assumptions_exactly(point):
    assert 0 < Fraction(point["m"]) <= Fraction(point["s"]) / 3 <= Fraction(1, 4)
    assert point["n"] in range(1, 10) and isinstance(point["n"], int)


@pytest.mark.parametrize(
    "edge",
    [
        lambda p: p == {"m": 0.25, "s": 0.75, "n": 9},
        lambda p: p["m"] < 1e-9,
        lambda p: 0.2 < p["s"] < 0.6,
    ],
)
def test_points_reach_corners_edges_and_the_middle(edge):
    assert edge(find(TRIANGLE, edge, settings=SEARCH))


@given(points(assume=["p > 0", "q > 0", "p + 3*q == 1"]))
def test_points_can_meet_an_equation(point):
    assert Fraction(point["p"]) + 3 * Fraction(point["q"]) == 1


@given(points(shipped("paper", "linear.toml"), "lemma-7/linear-term"))
def test_points_of_one_claim_of_a_file(point):
    m, r = Fraction(point["m"]), Fraction(point["r"])
    assert point.keys() == {"m", "r", "s"}
    assert 1 <= 2 * m**2 * r**2 < 3


def test_assumptions_without_a_point_are_refused():
    with pytest.raises(InputError, match="no point"):
        points(assume=["x > 1", "x < 0"])


@pytest.mark.parametrize(("model", "divisor"), [("linear", 9), ("relu", 49)])
@given(data=st.data())
def test_lemma_parameters_meet_the_printed_hypothesis(model, divisor, data):
    d, p, c, lam = map(Fraction, data.draw(lemma_parameters(model)))
    assert 0 <= p < 0.5 and 0 < c <= 1
    assert 1 < lam**2 <= 1 + c**2 * (1 - 2 * p) ** 2 / (divisor * d) < Fraction(50, 49)


@pytest.mark.parametrize(
    "edge",
    [
        lambda x: (x.d, x.p) == (1, 0),
        lambda x: x.s > 3 / 7 - 1e-12 and x.m > 1 / 7 - 1e-12,
        lambda x: x.lam == math.nextafter(1, 2),
        lambda x: x.p > 0.499,
    ],
)
def test_lemma_parameters_reach_the_edges(edge):
    assert edge(find(lemma_parameters(), edge, settings=SEARCH))


def test_a_false_bound_is_caught_with_its_witness():
    @given(points(assume="0 < x <= 1"))
    def check(point):
        assert_holds("1 + x >= exp(0.6932*x)", point)

    with pytest.raises(AssertionError, match=r"x = 1.0\n.*2 >= 2.000106"):
        check()
    with pytest.raises(AssertionError, match="witness: x = 1\n"):
        assert_proved("1 + x >= exp(0.6932*x)", assume="0 < x <= 1")


def test_undecided_is_no_pass():
    with pytest.raises(AssertionError, match="undecided"):
        assert_proved("exp(x) >= 1 + x", timeout=1e-9)


def test_files_are_held_to_what_they_record():
    path = shipped("inequalities", "logarithm.toml")
    assert len(assert_proved(path, ["prod", "prod-twin"]).findings) == 2
    with pytest.raises(AssertionError, match="prod fails"):
        assert_holds("prod", {"x": -0.9}, claims=path)


@pytest.mark.parametrize(
    "module", [testing, driftcheck.formula, driftcheck.proof, driftcheck.proof._prove]
)
def test_the_examples_in_docstrings(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed
