"""Structured claims in `prove`, claim files, `recheck` and `driftcheck.testing`."""

import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

from driftcheck import InputError
from driftcheck.findings import Verdict, digest
from driftcheck.proof import _opinions, prove, recheck
from driftcheck.proof._instances import Examination
from driftcheck.proof._question import Question
from driftcheck.proof._rules.reduce import Reduction
from driftcheck.proof._statement import read_statement
from driftcheck.testing import assert_holds, assert_proved, points

STUDY = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "claim_files.py"))
RECURSION = """
integer = ["n"]
assume = ["a[0] == 0", "for k >= 0: a[k+1] == a[k]^2 + step", "n >= 0"]
define = { step = "1/4" }
[[claim]]
id = "a"
"""
YOUNG = """
[[claim]]
id = "young"
claim = "2*dot(u, v) <= c*norm(u)^2 + norm(v)^2/c"
vector = "u, v"
assume = "c > 0"
"""


def saved(result):
    return json.loads(result.to_json())


@pytest.mark.parametrize("seed", range(len(STUDY["FAULTS"])), ids=STUDY["FAULTS"].__getitem__)
def test_nothing_that_rests_on_a_planted_fault_is_proved(seed, tmp_path):
    assert STUDY["check"](seed, tmp_path)[1] == []


def test_the_options_reach_the_claim(cli):
    claim = "E[dot(X, Y)] == dot(E[X], E[Y])"
    options = ["--vector", "X,Y", "--random", "X,Y", "--json"]
    assert cli("prove", claim, *options).returncode == 1
    done = cli("prove", claim, *options, "--independent", "X,Y")
    assert done.returncode == 0
    assert recheck(json.loads(done.stdout)).exit_status == 0


def test_a_counterexample_is_checked_again():
    data = saved(prove("E[X]^2 >= E[X^2]", random="X"))
    assert recheck(data).exit_status == 0
    data["findings"][0]["counterexample"] = {"X": "1 with chance 1"}
    assert recheck(data | {"digest": digest(data)}).exit_status == 1


def test_a_claim_without_a_proof_is_supported_and_not_settled():
    # The number of divisors of n is at most 2 sqrt(n). No rule knows why.
    claim = "sum(floor(n/d) - floor((n - 1)/d), d, 1, n) <= 2*sqrt(n)"
    result = prove(claim, integer="n", assume="n >= 1", timeout=2)
    finding = result["claim"]
    assert (finding.verdict, result.exit_status) == ("supported", 3)
    assert "instances" in finding.assumes[0]
    assert finding.details["subgoal"]


def test_the_links_of_a_chain_are_proved_together(claims):
    result = claims(RECURSION + 'claim = "0 <= a[n] <= 1/2"').decide()
    assert [each.verdict for each in result.findings] == ["proved"] * 3
    assert "induction" in result["a"].theorem


def test_a_stronger_induction_hypothesis_is_used_and_must_hold(claims):
    text = RECURSION + 'claim = "a[n] <= 1"\ninduction = "0 <= a[n] <= 1/2"'
    assert claims(text).decide()["a"].verdict == "proved"
    assert claims(text).redefine(step="0.3").decide()["a"].verdict == "refuted"


def test_a_definition_is_shorthand_inside_a_sum():
    options = {"integer": "n", "assume": "n >= 1", "define": {"term": "2*t - 1"}}
    assert prove("sum(term, t, 1, n) == n^2", **options)["claim"].verdict == "proved"


@pytest.mark.parametrize(
    ("lemma", "verdict"),
    [
        ("", "proved"),
        ('assumes = "It is centred."', "conditional"),
        ("timeout = 1e-9", "undecided"),
    ],
)
def test_use_passes_on_what_the_lemma_assumes(claims, lemma, verdict):
    user = """
        [[claim]]
        id = "b"
        claim = "2*dot(g, x - z) <= 4*norm(g)^2 + norm(x - z)^2/4"
        vector = "g x z"
        use = [{ claim = "young", with = { u = "g", v = "x - z", c = 4 } }]
    """
    finding = claims(YOUNG + lemma + user).decide()["b"]
    assert (finding.verdict, finding.depends_on) == (verdict, ("young",))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('use = "yung"', "Did you mean 'young'"),
        ('use = { claim = "young", with = { w = "x" } }', "'w' is not a variable of that claim"),
        ('use = { claim = "young", u = "x" }', "write use = "),
        ('use = { claim = "young", with = { u = "x" } }', "only one side is a vector"),
        ('vector = "x"', "x is a vector"),
        ('independent = "x, y"\nrandom = "x"', "y is called independent, but not random"),
        ('eventually = "x, y"', "takes one name"),
        ('assume = "K[1] > 0"\ndefine = { K = 2 }', "cannot also be a sequence"),
    ],
)
def test_bad_keys_name_the_claim_and_the_cause(claims, keys, message):
    with pytest.raises(InputError, match=f"claim 'b': .*{message}"):
        claims(f'{YOUNG}[[claim]]\nid = "b"\nclaim = "x^2 >= 0"\n{keys}').decide("b")


def test_words_of_version_1_that_now_parse_still_open(claims):
    file = claims(
        "version = 1\n[define]\nrandom = 1\n[[claim]]\n"
        'statement = "E[X] >= 0"\nassumes = "P[X > 0] == 1"'
    )
    assert file.decide().findings[0].verdict == "conditional"


def test_hypotheses_that_cannot_hold_prove_nothing():
    with pytest.raises(InputError, match="no point meets"):
        prove("norm(u) < c", vector="u", assume=["c > 1", "c < 0"])
    assert prove("norm(u) > 1", vector="u", assume="norm(u) < 0", timeout=1).exit_status == 3


def test_a_proof_that_the_search_contradicts_is_a_bug(monkeypatch):
    wrong = Reduction(Verdict.PROVED, "a faulty rule")
    statement = read_statement("norm(u + v) <= norm(u)", vector="uv")
    outcome = _opinions._Opinions(Question(statement), float("inf"))._confirmed(wrong, True)
    assert outcome.verdict == "undecided"
    assert "bug in driftcheck" in outcome.reason


def settled_with(monkeypatch, thorough_look):
    """The outcome, and the seconds given to each proof attempt, when none of them ends in time."""
    clock, attempts = [0.0], []

    def reduce(statement, seconds, **_):
        attempts.append(seconds)
        clock[0] += seconds
        return Reduction(Verdict.UNDECIDED, "reduction")

    def examine(statement, seconds, *, thorough, **_):
        clock[0] += seconds
        return thorough_look(seconds) if thorough else Examination(example=True, tried="A few.")

    monkeypatch.setattr(_opinions, "time", SimpleNamespace(process_time=lambda: clock[0]))
    monkeypatch.setattr(_opinions, "reduce", reduce)
    monkeypatch.setattr(_opinions, "examine", examine)
    outcome = _opinions.settle_question(Question(read_statement("norm(u) < 9", vector="u")), 20)
    assert clock[0] <= 20
    return outcome, attempts


def test_a_long_search_does_not_wait_for_a_long_proof_attempt(monkeypatch):
    def look(seconds):
        return Examination({"u": "(9)"} if seconds > 6 else None)

    outcome, attempts = settled_with(monkeypatch, look)
    assert outcome.verdict == "refuted"
    assert sum(attempts) < 3


def test_a_doubt_of_the_thorough_search_outweighs_the_quick_one(monkeypatch):
    doubt = Examination(reason="In floats the claim seems to fail.", example=True)
    outcome, attempts = settled_with(monkeypatch, lambda _: doubt)
    assert outcome.verdict == "undecided"
    assert doubt.reason in outcome.reason
    assert max(attempts) > 8


def test_the_sharpest_constant_of_a_claim_on_vectors():
    result = prove("norm(u + v)^2 <= K*(norm(u)^2 + norm(v)^2)", vector="u,v", sharpest="K")
    low, high = result.sharpest
    assert 1.9999 < low < 2 <= high < 2.0001


def test_asserts_take_structured_claims(claims):
    claim = "sum(norm(g[t])^2, t, 0, n) <= 26"
    declared = {"integer": "n", "vector": "g"}
    assert_holds(claim, {"n": 1, "g": [(3, 4), (0, 1)]}, **declared)
    with pytest.raises(AssertionError, match="29 <= 26"):
        assert_holds(claim, {"n": 1, "g": {0: (3, 4), 1: (0, 2.0)}}, **declared)
    with pytest.raises(InputError, match="differ in dimension"):
        assert_holds(claim, {"n": 1, "g": [(3, 4), (1,)]}, **declared)
    with pytest.raises(AssertionError, match="witness"):
        assert_proved("norm(u + v) <= norm(u)", vector="u,v")
    file = claims(YOUNG)
    assert [file.admits("young", u=[1], v=[2], c=c) for c in (1, -1)] == [True, False]
    with pytest.raises(InputError, match="numbers only"):
        points(file, "young")
