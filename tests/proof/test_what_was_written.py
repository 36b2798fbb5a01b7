"""A verdict is about what the user wrote."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy as sp
from flint import ctx

from driftcheck import InputError
from driftcheck.proof import prove, recheck

SQUARE = '[[claim]]\nid = "a"\nclaim = "x^2 >= 0"\n[[claim]]\nid = "b"\n'


@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ('statement = "2 > 3"\ndepends_on = ["a"]', "refuted"),
        ('title = "2 > 3"\ndepends_on = ["a"]', "refuted"),
        ('statement = "log(x + 1) >= x"\nuses = ["a"]', "refuted"),
        ('statement = "2 > 3"\nassumes = ["It is well known."]', "refuted"),
        ('statement = "2 > 3"\nclaim = "y^2 >= 0"', "refuted"),
        ('statement = "y^4 >= 0"\nclaim = "y^2 >= 0"', "proved"),
        ('statement = "y^4 >= 0"\nclaim = "y^2 > 0"', "refuted"),
        ('statement = "y^4 >= 0"\ndepends_on = ["a"]', "proved"),
        ('statement = "Every square is odd"\ndepends_on = ["a"]', "conditional"),
        ('title = "Every square is odd"\ndepends_on = ["a"]', "conditional"),
        ('depends_on = ["a"]', "proved"),
    ],
)
def test_a_dependency_never_makes_a_statement_true(claims, keys, verdict):
    result = claims(SQUARE + keys).decide()
    assert result["b"].verdict == verdict
    assert recheck(json.loads(result.to_json())).exit_status == 0


def test_the_step_to_a_statement_in_words_is_assumed(claims):
    file = claims(SQUARE + 'statement = "Words"\ndepends_on = "a"\nassumes = "Fubini applies."')
    assert file.decide()["b"].assumes == ("Fubini applies.", "The statement of b follows from a.")


def test_a_formula_in_names_that_the_file_lacks_is_not_proved(claims):
    file = claims('real = "x"\n' + SQUARE + 'statement = "rho > 1"\nclaim = "x^2 >= 0"')
    assert file.decide()["b"].verdict == "conditional"


def test_the_hypotheses_of_a_dependency_are_not_taken_over(claims):
    file = claims(
        '[[claim]]\nid = "a"\nclaim = "x^3 >= x"\nassume = "x >= 1"\n'
        '[[claim]]\nid = "b"\nstatement = "x^3 >= x"\ndepends_on = "a"'
    )
    assert file.decide()["b"].verdict == "refuted"


@pytest.mark.parametrize(
    ("keys", "support", "verdict"),
    [
        ('claim = "0 <= x^4 <= x^4 + 2"\nassumes = "The steps are fair."', "b/2", "conditional"),
        ('claim = "0 <= x^4 <= x^4 + 2"\ndepends_on = "false"', "b/1", "undecided"),
        ('claim = "K*x <= x^2 + 4"\nsharpest = "K"', "b", "undecided"),
        ('claim = "K*x <= x^2 + 4 < x^2 + 5"\nsharpest = "K"', "b/1", "undecided"),
        ('claim = "K*x <= x^2 + 4"\nsharpest = "K"\ndefine = { K = 1 }', "b", "proved"),
    ],
)
def test_a_claim_stands_no_more_firmly_than_its_support(claims, keys, support, verdict):
    rest = f'\n[[claim]]\nid = "c"\nclaim = "1 < 2"\ndepends_on = "{support}"'
    rest += '\n[[claim]]\nid = "false"\nclaim = "2 < 1"'
    assert claims(SQUARE + keys + rest).decide("c")["c"].verdict == verdict


def test_e_is_named_as_eulers_number_and_can_be_made_a_variable(cli):
    with pytest.raises(InputError, match=r"Euler's number; --real e"):
        prove("e == 5", assume=["b + e == 7", "b == 2"])
    done = cli("prove", "e == 5", "--assume", "b + e == 7", "--assume", "b == 2", "--real", "e")
    assert done.returncode == 0


@pytest.mark.parametrize(
    ("facts", "holds", "fails"),
    [
        ({"even": True}, lambda n: (n - 1) ** 2 >= 1, lambda n: n**2 > 4),
        ({"odd": True}, lambda n: n**2 >= 1, lambda n: n**2 > 1),
        ({"noninteger": True, "real": True}, lambda n: sp.Ne(n**2, n), lambda n: n**2 > n),
        ({"positive": False}, lambda n: n**3 <= n**2, lambda n: n**3 < n**2),
    ],
)
def test_what_a_symbol_declares_is_honoured(facts, holds, fails):
    n = sp.Symbol("n", **facts)
    assert prove(holds(n))["claim"].verdict == "proved"
    value = sp.Rational(prove(fails(n))["claim"].counterexample["n"])
    assert all(getattr(value, f"is_{fact}") == wanted for fact, wanted in facts.items())


@pytest.mark.parametrize("fact", ["prime", "composite", "irrational", "rational"])
def test_what_no_formula_can_state_is_refused_by_name(fact):
    n = sp.Symbol("n", **{fact: True})
    with pytest.raises(InputError, match=f"declared {fact}"):
        prove(n**3 >= 7 * n)


def test_an_assumption_that_sympy_evaluated_is_not_lost():
    x = sp.Symbol("x", positive=True)
    with pytest.raises(InputError, match="turned assumption 1 into True"):
        prove("x + 1/x >= 2", assume=x > 0)
    with pytest.raises(InputError, match=r"Ne\(a, b\)"):
        prove("x^2 > 0", assume=x != 0)
    assert prove(x + 1 / x >= 2, assume=x > 0)["claim"].verdict == "proved"
    assert prove(x + 1 / x > 2, assume=x > 0)["claim"].counterexample == {"x": "1"}


def test_threads_get_the_same_answers_and_leave_the_precision_alone(claims):
    file = claims('[[claim]]\nid = "a"\nclaim = "exp(x) > 1 + x + x^2/2"')
    points = [f"{(-1) ** n}/10^{n}" for n in range(120)]

    def ask(x):
        return file.holds("a", x=x), file.evaluate("exp(x) - 1 - x", x=x)

    before, alone = ctx.prec, list(map(ask, points))
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(ask, points * 4)) == alone * 4
    assert [holds for holds, _ in alone] == [True, False] * 60
    assert ctx.prec == before
