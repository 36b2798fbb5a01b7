"""The lemmas' constants, against values and formulas from outside the product."""

import math

import mpmath
import pytest

from driftcheck.sgdexp._paper import Paper, admissible

SPHERE = math.sqrt(2 / math.pi)
S = SPHERE * (1 - 2 * 0.4) / math.sqrt(100)
# mpmath at 30 digits: d = 100, p = 0.4 and the largest lambda.
KNOWN = {
    "linear": {
        "c_star": 0.00115871663466,
        "eta": 6.16348075428e-6,
        "a": 17671.4586764,
        "b": 53014.3760293,
        "one_minus_rho": 4.24413181578e-6,
        "D": 1.00533340263,
    },
    "relu": {
        "c_star": 0.000840558636779,
        "eta": 1.91619645353e-6,
        "a": 96211.2750162,
        "b": 288633.825049,
        "one_minus_rho": 2.54647908947e-6,
        "D": 1.00266315512,
    },
}


@pytest.mark.parametrize(("model", "lam"), [("linear", 1.00001414701), ("relu", 1.00000259844)])
def test_constants_at_the_papers_setting(model, lam):
    paper = Paper(model)
    m = paper.largest_m(S)
    computed = paper.constants(S, m)
    assert math.hypot(1, m) == pytest.approx(lam, abs=1e-11)
    assert {name: computed[name] for name in KNOWN[model]} == pytest.approx(KNOWN[model], rel=1e-11)


def test_the_largest_m_is_admissible_and_the_next_float_is_not():
    m = Paper("linear").largest_m(S)
    assert admissible("linear", S, m)
    assert not admissible("linear", S, math.nextafter(m, 1))
    assert not admissible("linear", 0.43, 0.01)


@pytest.mark.parametrize(("d", "p", "first"), [(100, 0.4, 2_134_406_651), (10, 0.1, 6_666_675)])
def test_when_the_printed_theorem_first_says_something(d, p, first):
    s = SPHERE * (1 - 2 * p) / math.sqrt(d)
    assert Paper("linear").steps(s, 1, 0.05, SPHERE) == pytest.approx(first, abs=1)


def test_the_repaired_bound_against_a_plain_formula():
    steps, delta = 5e10, 0.05
    root = 15 * (1 + mpmath.log(70 / (S**2 * delta)) / mpmath.log(steps))
    m = S / (root * mpmath.log(steps))
    expected = mpmath.log(mpmath.sqrt(3)) - steps * m**2 / 3
    assert Paper("linear").log_error(S, steps, delta) == pytest.approx(float(expected), rel=1e-10)


def test_the_printed_prefactor_holds_just_for_large_constants():
    threshold = (3 / 8) ** 0.25
    assert Paper("linear").printed_prefactor_holds(threshold + 1e-9)
    assert not Paper("linear").printed_prefactor_holds(threshold - 1e-9)
