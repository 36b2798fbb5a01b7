"""Claims on the solutions of equations, and claims about the inverse functions."""

import json
import re
from fractions import Fraction

import mpmath
import pytest

from driftcheck.formula import FUNCTIONS, Node, parse
from driftcheck.proof import prove, recheck
from driftcheck.proof._engine.intervals import Enclosures
from driftcheck.proof._engine.solutions import _enclosed
from driftcheck.proof._engine.terms import INVERSES, derivative


def decided(claim, *assume):
    return prove(claim, assume=assume, timeout=5)["claim"]


@pytest.mark.parametrize(
    ("claim", "assume", "sizes"),
    [
        ("x > 7", ["b^2 == x", "x == 3"], {"b": 3**0.5, "x": 3}),
        ("not (a^2 == 5 and b^2 == 7)", [], {"a": 5**0.5, "b": 7**0.5}),
        ("x^2.3 != 11", ["2 <= x <= 3"], {"x": 11 ** (1 / 2.3)}),
    ],
)
def test_a_witness_may_be_algebraic(reference, claim, assume, sizes):
    witness = decided(claim, *assume).counterexample
    found = {name: abs(float(reference.value(parse(t).tree, {}))) for name, t in witness.items()}
    assert found == pytest.approx(sizes)


def test_a_witness_is_simplified():
    witness = decided("x >= 1", "x == 1 - a^2", "x^2 == 1 - b^2", "x > 0").counterexample
    assert all(re.fullmatch(r"-?(sqrt\()?[\d./]+\)?", text) for text in witness.values())


@pytest.mark.parametrize(
    ("claim", "assume", "root"),
    [
        ("x > 1", ["exp(x) == 3 - x"], 0.792059968430677),
        ("x < 0.739", ["cos(x) == x"], 0.739085133215161),
        ("(x^3 - x - 1)^2 > 0", [], 1.324717957244746),
    ],
)
def test_a_witness_without_a_closed_form_is_an_enclosed_root(claim, assume, root):
    result = prove(claim, assume=assume)
    text = result["claim"].counterexample["x"]
    low, high = re.fullmatch(r"a root of .* in \[(.*), (.*)\]", text).groups()
    assert float(low) < root < float(high)
    assert recheck(json.loads(result.to_json())).exit_status == 0


@pytest.mark.parametrize(
    ("claim", "assume"),
    [
        ("x < 1", ["exp(x) == 3 - x"]),
        ("x > 6", ["6 <= x <= 7", "sin(x) == 0"]),
        ("2*sin(x)*sin(y) <= 1 - cos(x + y)", []),
        ("atan(x) <= x", ["x >= 0"]),
        ("x <= asin(x) <= pi*x/2", ["0 <= x <= 1"]),
        ("asin(x) + acos(x) == pi/2", ["-1 <= x <= 1"]),
        ("log(2*x) <= asinh(x) <= x", ["x > 0"]),
        ("acosh(x) <= sqrt(2*(x - 1))", ["x >= 1"]),
        ("atanh(x) >= x + x^3/3", ["0 <= x < 1"]),
        ("acos(-1/2) == 2*pi/3 and atan(-sqrt(3)) == -pi/3", []),
    ],
)
def test_true_claims_are_proved(claim, assume):
    assert decided(claim, *assume).verdict == "proved"


@pytest.mark.parametrize(
    ("claim", "assume"),
    [
        ("2.001*sin(x)*sin(y) <= 1 - cos(x + y)", []),
        ("atan(x) < 1.5707", []),
        ("asin(x) <= 1.57*x", ["0 <= x <= 1"]),
        ("asin(x) >= x", ["x >= 0"]),
        ("atanh(x) >= x", ["0 <= x <= 1"]),
        ("acosh(x) >= 0", ["x > 0"]),
        ("asin(sin(x)) == x", []),
        ("acos(-1/2) == pi/3", []),
    ],
)
def test_false_variants_are_refuted(claim, assume):
    assert decided(claim, *assume).verdict == "refuted"


@pytest.mark.parametrize(
    ("term", "near"), [("1/(x - 1)", 1), ("sign(x - 1) + 1/2", 1), ("(x - 1)^2 + 1e-30", 1)]
)
def test_a_pole_a_jump_or_a_near_miss_is_no_root(term, near):
    assert _enclosed({"x": parse(term).tree}, {"x": [near]}, Fraction(1, 1000)) is None


@pytest.mark.parametrize("name", INVERSES)
def test_enclosures_and_derivatives_agree_with_mpmath(reference, name):
    tree, function = Node(name, Node.name("x")), getattr(mpmath, name)
    start, end = FUNCTIONS[name].domain
    for x in (each for each in (-7, -0.9, -0.2, 0.4, 0.99, 1.01, 30) if start < each < end):
        for box in ((Fraction(x), Fraction(x) + 1), (Fraction(x) - 2, float("inf"))):
            low, high = Enclosures({"x": box})(tree)
            assert float(low) - 1e-14 <= function(x) <= float(high) + 1e-14
        slope = reference.value(derivative(tree, "x"), {"x": reference.mp.mpf(x)})
        assert float(slope) == pytest.approx(float(mpmath.diff(function, x)))
