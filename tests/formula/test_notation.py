from fractions import Fraction

import pytest
import sympy as sp

from driftcheck import InputError
from driftcheck.formula import (
    FUNCTIONS,
    Formula,
    Node,
    from_sympy,
    parse,
    parse_claim,
    parse_condition,
    parse_term,
    reading_notes,
    symbol,
)


@pytest.mark.parametrize("pair", ["ℓl", "θϑ", "ϵε", "φϕ", "ρϱ", "𝐱x", "ℏh", "ℝR"])
def test_letters_that_a_mathematician_tells_apart_are_two_names(pair):
    assert len(parse(" - ".join(pair)).names) == 2


def test_italics_are_the_plain_letters():
    assert parse("𝑥 + 𝜖 + ℎ + µ + 𝜋 + x₁ + ϖ").names == {"x", "ϵ", "h", "μ", "x1", "ϖ"}


@pytest.mark.parametrize("text", ["||u + v|| >= 0", "max(||u||, 1) > 0", "‖u‖ >= 0"])
def test_a_double_bar_is_never_two_absolute_values(text):
    with pytest.raises(InputError, match="--vector"):
        parse_condition(text)
    assert any(part.op == "norm" for part in parse_claim(text).tree.walk())


def test_nested_absolute_values():
    assert parse("||x| - |y||").tree == parse("abs(abs(x) - abs(y))").tree


def test_new_words_are_names_where_no_bracket_follows():
    text = "E + P + sum + norm + atan + harmonic + grad*for > 0"
    assert parse_claim(text).tree == parse_condition(text).tree


@pytest.mark.parametrize("value", [0.1, sp.Float(0.1), sp.Float("0.1", 40)])
def test_a_float_is_its_decimal(value):
    assert from_sympy(value).tree.rational == Fraction(1, 10)


@pytest.mark.parametrize(
    ("texts", "note"),
    [
        (["ab <= a^2/2 + b^2/2"], "write a*b"),
        (["x^T*x >= 0"], "not a transpose"),
        (["x^1/2 >= 0"], "For a root"),
        (["x2 >= x"], "write x^2"),
        (["eta <= η"], "two different names"),
        (["rho^T <= 1", "T >= 1"], None),
        (["eta*e*t*a > mu"], None),
    ],
)
def test_notes_on_a_second_reading(texts, note):
    notes = reading_notes(map(parse_claim, texts))
    assert [note in each for each in notes] == [True] * bool(note)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("for all 0 < k: a[k] > 0", "for k > 0: a[k] > 0"),
        ("for T >= t >= 1: a[t] > 0", "for 1 <= t <= T: a[t] > 0"),
        ("for 1 <= s < t <= T: a[s] < t!", "for 1 <= t <= T: for 1 <= s < t: a[s] < factorial(t)"),
    ],
)
def test_ranges(text, meaning):
    assert Formula.of(parse_claim(text).tree).text == meaning


def test_a_range_whose_index_is_in_doubt_is_refused():
    with pytest.raises(InputError, match="either m or k"):
        parse_claim("for m <= k: a[k] <= a[m]")


def test_substitution_captures_no_name():
    tree = parse_term("sum(c*k, k, 1, n)").tree.substitute(
        {"c": Node.name("k"), "k": Node.name("z")}
    )
    assert tree.names == {"k", "n"}
    assert Formula.of(tree).expr.subs(symbol("n"), 3).doit() == 6 * symbol("k")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_table_of_functions_agrees_with_sympy(name):
    function, x = FUNCTIONS[name], symbol("x")
    expr, point = parse(f"{name}(x)").expr, 1.3 if name == "acosh" else 0.3
    assert function.on_arrays(point) == pytest.approx(float(expr.subs(x, point)))
    assert expr.subs(x, function.exact[0]) == function.exact[1]
    if function.derivative:
        slope = float(parse(function.derivative).expr.subs(x, point))
        assert slope == pytest.approx(float(expr.diff(x).subs(x, point)))
        assert slope * function.monotone >= 0
