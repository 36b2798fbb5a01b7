import math
from fractions import Fraction

import pytest

from driftcheck import InputError
from driftcheck.formula import symbol
from driftcheck.proof import load, prove_file

LEMMA = """
real = ["x", "z"]
assume = ["0 < x <= 1", "z > 0"]

[define]
K = 0.5
bound = "exp(K*x)"

[[claim]]
id = "step"
claim = "1 + x >= bound >= 1"
sharpest = "K"

[[claim]]
id = "lemma"
depends_on = ["step"]
assumes = ["Markov's inequality."]

[[claim]]
id = "theorem"
claim = "x^2 <= x"
depends_on = ["lemma"]
"""


def verdicts(result):
    return {each.id: str(each.verdict) for each in result.findings}


def test_trust_is_passed_on_to_what_depends_on_it(claims):
    result = claims(LEMMA).decide()
    assert list(verdicts(result).values()) == ["proved"] * 3 + ["conditional"] * 2
    assert result["theorem"].assumes == ("Markov's inequality.",)
    assert result.sharpest[0] <= math.log(2) <= result.sharpest[1]
    assert "bound" in result["step"].latex


def test_tightening_a_constant_flips_the_claim_and_what_depends_on_it(claims):
    result = claims(LEMMA).redefine(K="0.6932").decide(sharpest=False)
    assert verdicts(result) == {
        "step": "refuted", "step/1": "refuted", "step/2": "proved", "lemma": "undecided",
        "theorem": "undecided",
    }  # fmt: skip
    assert result["step"].counterexample == {"x": "1"}
    assert result["theorem"].details["blocked_by"] == ["lemma"]
    assert result.exit_status == 1


def test_only_brings_what_a_claim_rests_on(claims):
    assert list(verdicts(claims(LEMMA).decide("lemma", sharpest=False)))[-1] == "lemma"


@pytest.mark.parametrize(
    ("claim", "expect", "status"),
    [("0 <= x^2 <= x", "refuted", 0), ("x^2 >= 0", "refuted", 1), ("x > 0", "proved", 1)],
)
def test_the_status_says_whether_a_verdict_is_as_recorded(claims, claim, expect, status):
    assert (
        claims(f'[[claim]]\nclaim = "{claim}"\nexpect = "{expect}"').decide().exit_status == status
    )


@pytest.mark.parametrize(("given", "kept"), [("0.987654321", True), ("-1", False)])
def test_a_given_witness_is_kept_only_if_it_is_one(claims, given, kept):
    file = claims(f'[[claim]]\nclaim = "x^2 >= x"\nassume = "x > 0"\nwitness = {{ x = {given} }}')
    witness = file.decide().findings[0].counterexample
    assert 0 < Fraction(witness["x"]) < 1
    assert (Fraction(witness["x"]) == Fraction(given)) is kept


def test_values_at_a_point(claims):
    file = claims(LEMMA)
    assert file.expression("log(bound)") == symbol("x") / 2
    assert file.evaluate("bound - 1", x=1e-30) == pytest.approx(5e-31, rel=1e-15, abs=0)
    assert (file.holds("step", x="1/3"), file.holds("step", x=5)) == (True, False)
    assert (file.admits("step", x=1), file.admits(x=1, z=0)) == (True, False)
    with pytest.raises(InputError, match="no value for x"):
        file.evaluate("bound")
    with pytest.raises(InputError, match="Did you mean 'bound'"):
        file.redefine(bond=1)


@pytest.mark.parametrize(
    "text",
    [
        'integer = ["n"]\nassume = ["n > 0"]\n[[claim]]\nclaim = "n >= 1"',
        'Integers = "n"\nAssumptions = "n > 0"\n[[Claims]]\nname = "a"\nformula = "n >= 1"',
        'assume = "n > 0"\nclaim = "n >= 1"\n[variables]\nn = "integer"',
        'assume = "n > 0"\n[variables]\ninteger = ["n"]\n[claims]\nfirst = "n >= 1"',
        '[definitions]\nm = "n - 1"\n[claims.a]\nstatement = "m >= 0"\nassume = "n >= 1"',
        'assume = "n < 0"\n[claim]\nclaim = "n >= 1"\ninherit = false\nassume = "n > 1"',
    ],
)
def test_obvious_spellings(claims, text):
    assert [each.verdict for each in claims(text).decide().findings] == ["proved"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_people_save_them(tmp_path, encoding):
    path = tmp_path / "claims.toml"
    path.write_bytes('[[claim]]\r\nclaim = "x² × 2 >= 0"\r\n'.encode(encoding))
    assert prove_file(path).exit_status == 0


def test_each_included_file_is_read_once_and_keeps_its_names(claim_file):
    claim_file('define = { K = 1 }\n[[claim]]\nid = "base"\nclaim = "K == 1"', "base.toml")
    claim_file('include = ["base.toml"]', "middle.toml")
    top = 'include = ["middle.toml", "./base.toml"]\ndefine = { K = 2 }\n'
    path = claim_file(top + '[[claim]]\nid = "top"\nclaim = "K == 2"\ndepends_on = "base"')
    assert verdicts(prove_file(path)) == {"base": "proved", "top": "proved"}
    claim_file('include = ["middle.toml"]', "base.toml")
    with pytest.raises(InputError, match=r"middle\.toml -> base\.toml -> middle\.toml"):
        load(path)


ONE = '\n[[claim]]\nid = "a"\nclaim = "x > 0"\n'
DOUBLING = "".join(f'd{n + 1} = "d{n} + d{n}"\n' for n in range(60))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "there is no claim"),
        ("version = 3" + ONE, "version 3"),
        ("asume = []" + ONE, "Did you mean 'assume'"),
        (ONE + "expct = 1", "claim 'a': unknown key 'expct'. Did you mean 'expect'"),
        (ONE + 'expect = "refutd"', "Did you mean 'refuted'"),
        (ONE + 'assumes = ["x > 1"]', "belongs in 'assume'"),
        (ONE + "assume = [1]", "must be text"),
        (ONE + "timeout = -1", "timeout must be"),
        (ONE + 'sharpest = "K"', "'K' is not in the claim"),
        (ONE + "witness = { y = 1 }", "'y' is not a variable"),
        (ONE + 'depends_on = ["b"]', "no claim has the id 'b'"),
        (ONE + 'depends_on = ["a"]', "depend on each other: a -> a"),
        (ONE + ONE, "used twice"),
        ('include = "none.toml"' + ONE, "not a file"),
        ('real = ["xx"]' + ONE, "unknown name 'x'. Did you mean 'xx'"),
        ('[define]\na = "b"\nb = "a + 1"' + ONE, "circular: a -> b -> a"),
        ('[define]\nK = 1\nassume = ["x > 1"]' + ONE, "Move it above"),
        ("[define]\nK = inf" + ONE, "not a real number"),
        ('[define]\na = 9\nb = "a^a^a^a"' + ONE, "too large"),
        ("[define]\n" + DOUBLING + ONE, "more than 100,000 operations"),
        ('[[claim]]\nclaim = "x >"', r"claim 'claims-1': expected .*\n  x >\n     \^"),
        ("[[claim]\n", "not valid TOML"),
    ],
    ids=lambda value: value[-20:],
)
def test_bad_files_name_the_cause(claims, text, message):
    with pytest.raises(InputError, match=message) as caught:
        claims(text)
    assert "claims.toml" in str(caught.value)
