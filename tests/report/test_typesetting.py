"""Formulas inside sentences: all are found, and none is changed."""

import re
from html import unescape

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from driftcheck.report import mathml, prose
from driftcheck.report.document import Math

WORDS = "the a is at most where x y_k eta C~ c* V' 2 0.5 1e-7 sqrt( exp( abs( E[ f( sum( ) ] ( [ |"
SIGNS = "+ - * / ^ <= = > , . ; : ! % # & ' { } ~ <u, a> $ \\frac <b>"
TEXTS = st.lists(st.sampled_from([*WORDS.split(), *SIGNS.split(), *[" "] * 20]), max_size=24).map(
    "".join
)


def marked(text):
    parts = prose.split(text)
    return "".join(f"«{part.plain}»" if isinstance(part, Math) else part for part in parts)


def signs(latex):
    return unescape(re.sub("<[^>]*>", "", "".join(mathml.pieces(latex))))


@pytest.mark.parametrize(
    "sentence",
    [
        "For «a <= Y_k < b» the mean step is at most «-u/m», a negative number.",
        "Use «sqrt(3/2) G sqrt(R d) log T/(C~ (1 - 2p))», as in Theorem 3.",
        "«E[V - V'] >= y/n» off the target, for «V = q1 + q2»",
        "Take measurements «+-e_i», so that «a» and «-a» have one law.",
        "«sum(1/t^2, t, 1, n) <= 2 - 1/n»: by z3",
        "The Cauchy-Schwarz inequality and/or lemma-7/rho, in claims.toml with --set K=2",
        "The column 'loss_k^2' was read as «Y», and «V'» is the process's next value.",
        "<script>alert(1)</script> x^2",
        r"$x_1$ and \input{x}",
    ],
)
def test_formulas_are_told_from_words(sentence):
    assert marked(re.sub("[«»]", "", sentence)) == sentence


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("eta <= 1/2", "η≤1/2"),
        ("x ~ normal(0, 1)", "x∼normal(0,1)"),
        ("V - V' >= 0", "V−V′≥0"),
        ("rho = 2.5e-7", "ρ=2.5×10−7"),
        ("norm(u)^2 != dot(u, v)", "‖u‖2≠⟨u,v⟩"),
    ],
)
def test_what_a_browser_is_given(text, shown):
    (formula,) = prose.split(text)
    assert signs(formula.latex) == shown


def test_a_sign_with_no_transcription_is_not_dropped():
    assert "%" in "".join(part for part in prose.split("E[x % 2] <= 1") if isinstance(part, str))


@settings(max_examples=600)
@given(TEXTS)
def test_any_text_is_kept_whole_and_typeset(text):
    parts = prose.split(text)
    assert "".join(part.plain if isinstance(part, Math) else part for part in parts) == text
    for formula in (part for part in parts if isinstance(part, Math)):
        shown = signs(formula.latex)
        assert shown
        assert shown.count("≤") == formula.plain.count("<=")
        assert set(re.findall("[2-9]", formula.plain)) <= set(shown)


@pytest.mark.parametrize(
    "text", ["f(" + "1," * 2000 + "1)", "(" * 2000 + "x", "x" + "^x" * 2000, "x_{" * 1000 + "}"]
)
def test_long_and_deep_texts(text):
    assert re.sub("[«»]", "", marked(text)) == text
