import pickle
from fractions import Fraction

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from driftcheck import InputError
from driftcheck.formula import Formula, from_sympy, parse, parse_call, parse_condition, symbol

x, y = symbol("x"), symbol("y")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(x**2)),
        ("2^3^2", 512),
        ("2**-x", 2**-x),
        ("x/y/2*3", 3 * x / (2 * y)),
        ("x - y - 1", x - y - 1),
        ("0.1 + 1e-3", sp.Rational(101, 1000)),
        ("x² × √y − ln(π)", x**2 * sp.sqrt(y) - sp.log(sp.pi)),
        ("|x - 1|·x⁻¹", abs(x - 1) / x),
        (
            "lambda + E + I + N + S + gamma + beta + η",
            sum(map(symbol, ["lambda", "E", "I", "N", "S", "gamma", "beta", "η"])),
        ),
        ("(x > 0)*y", y * sp.Piecewise((1, x > 0), (0, True))),
    ],
)
def test_meaning(text, expected):
    assert parse(text).expr == expected


def test_what_cancels_still_limits_the_domain():
    formula = parse("x/x + sqrt(y)^2")
    assert (formula.expr, formula.conditions) == (1 + y, (sp.Ne(x, 0), y >= 0))


def test_a_chain_keeps_its_links():
    assert [link.text for link in parse_condition("0 ≤ x < y + 1").links] == ["0 ≤ x", "x < y + 1"]
    assert parse_condition("0 ≤ x < y + 1").latex == r"0 \le x < y + 1"


def test_a_call_with_lists_and_keywords():
    call = parse_call("choice([-1, y], p=0.3)")
    assert (call.name, [each.expr for each in call.arguments[0]]) == ("choice", [-1, y])
    assert call.keywords["p"].tree.rational == Fraction(3, 10)


def test_the_caret_is_under_the_place():
    with pytest.raises(InputError) as caught:
        parse_condition("1 + * x > 0")
    assert str(caught.value).splitlines()[1:] == ["  1 + * x > 0", "      ^"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("x + 1", "expected a comparison"),
        ("x in [0, 1]", "write a range as comparisons"),
        ("2x > 0", "Write a product with"),
        ("sqr(x) > 0", "Did you mean 'sqrt'"),
        ("log(x, 2) > 0", "one argument"),
        ("x < 0,5", "Decimals take a point"),
        (r"\frac{1}{2} > 0", "not LaTeX"),
        ("9^9^9^9 > 0", "too large"),
        ("exp(exp(exp(9))) > 0", "too large"),
        ("1e999999999 > 0", "too large"),
        ("(" * 5000 + "x", "nested"),
        ("-" * 5000 + "x > 0", "nested"),
        ("x" + "/x" * 5000 + " > 0", "nested"),
        ("x+" * 50_000, "20,000 characters"),
        ("__import__('os')", "not Python"),
        ("x.real > 0", "unexpected character"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse_condition(text)


SHAPES = [
    "({} + {})",
    "({} - {})",
    "({} * {})",
    "({} / {})",
    "(-{})",
    "({}^2)",
    "(2^{})",
    "max({}, {})",
]
terms = st.recursive(
    st.sampled_from(["x", "y", "3", "0.25", "(1/3)"]),
    lambda inner: st.builds(str.format, st.sampled_from(SHAPES), inner, inner),
    max_leaves=8,
)


@given(terms)
def test_printing_pickling_and_sympy_keep_the_value(text):
    point = {x: sp.Rational(2, 7), y: sp.Rational(-5, 11)}
    formula = parse(f"{text} + x")
    assert pickle.loads(pickle.dumps(formula.tree)) == formula.tree
    if all(each.subs(point) for each in parse(text).conditions):
        for again in (Formula.of(formula.tree), from_sympy(formula.expr)):
            values = [complex(each.expr.subs(point)) for each in (formula, parse(again.text))]
            assert values[0] == pytest.approx(values[1])


@given(st.text("x1.e+-*/^()[],<>=|√² ", max_size=12))
def test_any_text_is_parsed_or_refused_as_bad_input(text):
    try:
        assert parse(text).latex
    except InputError as error:
        assert str(error)
