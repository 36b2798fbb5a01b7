"""The lemmas' inequalities at admissible (d, p, C~, lambda), in formulas written afresh."""

import mpmath
import pytest
from hypothesis import find, given
from hypothesis import strategies as st

from driftcheck.sgdexp._paper import Paper
from driftcheck.testing import lemma_parameters

# The denominators in c* > s/., rho = 1 - s^2/., D = exp(s/.), and the theorem's constant.
STATED = {"linear": (15, 60, 3, 70), "relu": (20, 100, 6, 120)}


def quantities(model, drawn):
    """s, c*, the bound on the MGF less 1, and the exponent that D bounds."""
    with mpmath.workdps(80):
        d, p, C, lam = map(mpmath.mpf, drawn)
        s, L, root2 = C * (1 - 2 * p) / mpmath.sqrt(d), lam**2, mpmath.sqrt(2)
        m = mpmath.sqrt(L - 1)
        u = root2 * L * s - m * (1.5 + L) if model == "linear" else L * s / root2 - m * (3 + L) / 2
        c = u / (8 * L)
        z = c * m * (1.5 + L) + c * L * mpmath.sqrt(6)
        return s, c, mpmath.expm1(z) - z - u * c, c * m * (0.5 + L + root2 * L / m)


@pytest.mark.parametrize("model", STATED)
@given(data=st.data())
def test_the_stated_constants_hold_up_to_the_edges(model, data):
    drawn = data.draw(lemma_parameters(model))
    s, c, excess, exponent = quantities(model, drawn)
    k_c, k_rho, k_d, k_fail = STATED[model]
    assert c > s / k_c
    assert excess <= -(s**2) / k_rho
    assert exponent <= s / k_d
    assert k_rho * mpmath.exp(s / k_d) <= k_fail
    assert Paper(model).constants(drawn.s, drawn.m)["c_star"] == pytest.approx(float(c), rel=1e-9)


@pytest.mark.slow
def test_the_same_draws_catch_a_false_constant():
    def breaks_thirty(drawn):
        s, _, excess, _ = quantities("linear", drawn)
        return excess > -(s**2) / 30

    assert breaks_thirty(find(lemma_parameters("linear"), breaks_thirty))
