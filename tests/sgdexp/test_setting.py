import dataclasses
import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest

from driftcheck import InputError
from driftcheck.sgdexp._setting import Setting, c_tilde, pull

GOOD = {"d": 100, "p": 0.4, "lam": 1.00003}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"p": 0.5}, r"p \(under Massart noise\) .* \[0, 0.5\)"),
        ({"p": math.nan}, r"p .* got nan"),
        ({"p": 1, "corruption": "oblivious"}, r"p \(under oblivious noise\) .* \[0, 1\)"),
        ({"lam": 1}, r"lam .* \(1, "),
        ({"lam": math.inf}, "lam must"),
        ({"lam": None}, "give lam"),
        ({"m": 0.5}, "not both"),
        ({"d": 0}, "d must be an integer from 1"),
        ({"d": 2.5}, "d must"),
        ({"norm": 0}, "norm must"),
        ({"sign_zero": 2}, "sign_zero must"),
        ({"noise": 3}, "noise is for additive or oblivious"),
        ({"model": "rellu"}, "Did you mean 'relu'"),
    ],
)
def test_bad_input_names_the_parameter_and_its_range(change, message):
    with pytest.raises(InputError, match=message):
        Setting(**GOOD | change)


def test_m_keeps_its_digits_when_lam_is_next_to_one():
    lam = 1 + 1e-13
    exact = float(Fraction(lam) ** 2 - 1)
    assert Setting(d=2, p=0, lam=lam).m ** 2 == pytest.approx(exact, rel=1e-15, abs=0)
    assert Setting(d=2, p=0, m=1e-10).log_lam == pytest.approx(5e-21, rel=1e-15, abs=0)


def test_a_setting_survives_copying():
    setting = Setting(d=7, p=0.9, m=1e-9, corruption="Oblivious", model="ReLU")
    assert Setting(**setting.to_dict()) == setting == pickle.loads(pickle.dumps(setting))
    assert dataclasses.replace(setting, p=0.5).margin == 0.5


def test_oblivious_noise_has_the_wider_margin():
    assert pull(d=4, p=0.25, measurements="basis") == 0.125
    assert pull(d=4, p=0.25, measurements="basis", corruption="oblivious") == 0.1875


@pytest.mark.parametrize(
    ("d", "exact"),
    [(1, 1), (2, 8**0.5 / math.pi), (3, 3**0.5 / 2), (10, 0.818049), (10**12, 0.7978846)],
)
def test_the_constant_of_the_sphere(d, exact):
    assert c_tilde("sphere", d, exact=True) == pytest.approx(exact, abs=1e-6)
    assert c_tilde("sphere", d) <= c_tilde("sphere", d, exact=True)


def test_the_constant_of_rademacher_signs_is_a_minimum():
    signs = np.array(list(itertools.product([-1, 1], repeat=5)))
    u = np.vstack([np.random.default_rng(0).standard_normal((500, 5)), [1, 1, 0, 0, 0]])
    ratios = np.abs(signs @ u.T).mean(axis=0) / np.linalg.norm(u, axis=1)
    assert ratios.min() == pytest.approx(c_tilde("rademacher", 5))
