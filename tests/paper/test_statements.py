"""The claim files: wrong constants are caught, and the witnesses are what they say they are."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from driftcheck import InputError
from driftcheck.proof._rules.reduce import Lemma, reduce
from driftcheck.sgdexp import Setting, error_process
from driftcheck.sgdexp._audit._derivation import derived_findings
from driftcheck.sgdexp._paper import Paper, claim_file


def decide(model, only, **changes):
    return Paper(model, changes).claims.decide(only, sharpest=False)


def test_thirty_for_sixty_is_refuted_with_a_true_witness():
    finding = decide("linear", "lemma-7/quadratic", K_rho=30)["lemma-7/quadratic"]
    assert finding.verdict == "refuted"
    s, m = (float(Fraction(finding.counterexample[name])) for name in "sm")
    L = 1 + m**2
    u = math.sqrt(2) * L * s - m * (1.5 + L)
    c = u / (8 * L)
    assert 0 < m <= s / 3 * (1 + 1e-15) and s < 3 / 7
    assert -u * c + 4 * L**2 * c**2 > -(s**2) / 30


@pytest.mark.parametrize(
    ("model", "name", "holds", "fails", "step"),
    [
        ("linear", "K_c", "13.78", "13.77", "lemma-7/c-star-lower"),
        ("linear", "K_rho", "46.5", "46.42", "lemma-7/rho"),
        ("linear", "K_proof", "47.42", "47.41", "lemma-7/quadratic-minimum"),
        ("linear", "K_y", "1.4012", "1.4011", "lemma-7/y-bound"),
        ("linear", "K_D", "4", "4.001", "lemma-8/D"),
        ("linear", "K_fail", "69.22", "69.21", "theorem-3/failure-constant"),
        ("linear", "K_rate", "2.002", "2.001", "theorem-3/rate"),
        ("relu", "K_c", "18.99", "18.98", "lemma-10/c-star-lower"),
        ("relu", "K_rho", "91.6", "91.51", "lemma-10/rho"),
        ("relu", "K_D", "8", "8.001", "lemma-11/D"),
        ("relu", "K_fail", "118.14", "118.13", "theorem-4/failure-constant"),
        ("relu", "K_rate", "2.006", "2.005", "theorem-4/rate"),
    ],
)
def test_a_constant_past_its_sharpest_value_is_refuted(model, name, holds, fails, step):
    assert decide(model, step, **{name: holds})[step].verdict == "proved"
    assert decide(model, step, **{name: fails})[step].verdict == "refuted"


@pytest.mark.parametrize(
    ("model", "name", "value", "lemma"),
    [("linear", "K_D", 9, "lemma-8"), ("relu", "K_D", 17, "lemma-11")],
)
def test_a_lemma_with_a_false_conclusion_is_not_proved(model, name, value, lemma):
    tightened = decide(model, lemma, **{name: value})
    assert tightened[lemma].verdict in ("refuted", "undecided")
    assert tightened.exit_status == 1


def rules_prove(model, lemma, change):
    """The rules alone, given each step as proved, on the lemma with its statement changed."""
    entry = claim_file(model)._entries[lemma]
    question = entry.question(entry.whole)
    lemmas = [Lemma(*each) for each in question.lemmas]
    return reduce(change(question.statement), 2.5, lemmas=lemmas).verdict == "proved"


def without(text):
    def change(statement):
        kept = tuple(each for each in statement.hypotheses if each.text != text)
        assert len(kept) == len(statement.hypotheses) - 1
        return replace(statement, hypotheses=kept)

    return change


@pytest.mark.parametrize(
    ("model", "lemma", "needed"),
    [
        ("linear", "lemma-7", "E[abs(w)] >= C*r/sqrt(d)"),
        ("linear", "lemma-8", "norm(a_k) == 1"),
        ("relu", "lemma-10-repaired", "-1 <= nu <= 1"),
        ("relu", "lemma-11", "r^2 <= a"),
    ],
)
@pytest.mark.slow
def test_a_lemma_needs_its_hypotheses(model, lemma, needed):
    assert not rules_prove(model, lemma, without(needed))


def test_the_corruption_flag_must_be_independent_and_the_relu_law_symmetric():
    def lopsided(statement):
        return replace(statement, random={**statement.random, "zeta": None})

    with pytest.raises(InputError, match="independent"):
        rules_prove("linear", "lemma-7", lambda statement: replace(statement, independent=()))
    with pytest.raises(InputError, match="zeta is not declared with the law"):
        rules_prove("relu", "lemma-10-repaired", lopsided)


def test_a_formula_copied_wrongly_is_caught_by_the_derivation():
    findings = derived_findings(Paper("linear", {"jump": "1/2 + L + L/m"}))
    assert [(f.id, f.verdict) for f in findings if f.exit_status] == [("derivation/D", "refuted")]


def test_lemma_10s_witness_is_the_mgf_of_the_real_process():
    paper, point = Paper("relu"), {"C": "4/5", "p": "2/5", "m": "1/100", "r": 80}
    eta = paper.constants(0.8 * 0.2 / math.sqrt(3), 0.01)["eta"]

    def mgf(sign_zero):
        setting = Setting(model="relu", d=3, p=0.4, m=0.01, norm=80, sign_zero=sign_zero)
        process = error_process(setting)
        start = process.start(1, np.random.default_rng(0))[0]
        return math.exp(process.log_mgf(start, 0, eta)[0])

    finding = paper.claims.decide("lemma-10")["lemma-10"]
    assert finding.counterexample == {name: str(value) for name, value in point.items()}
    assert float(finding.details["left"]) == pytest.approx(mgf(0), abs=1e-6)
    assert (mgf(0), mgf(-1)) == pytest.approx((1.00053881, 0.99920001), abs=1e-8)


def test_lemma_2s_witness_by_plain_enumeration():
    law = {2: 0.2, -0.5: 0.8}
    mean = sum(law[x] * law[y] * x / math.hypot(x, y) for x, y in product(law, law))
    finding = claim_file("measurements").decide("lemma-2")["lemma-2"]
    assert float(finding.details["left"]) == pytest.approx(mean, abs=1e-6)
