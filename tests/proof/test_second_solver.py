import json

import pytest

from driftcheck import InputError
from driftcheck.proof import _second_solver, _worker, prove, recheck, with_second_solver

# z3 answers only a side question here: whether the logarithm is defined.
SIDE_QUESTION = {"claim": "log(x^2 - 2*x*y + y^2 + 1) <= (x - y)^2"}
FILE = """
[[claim]]
id = "a"
claim = "0 <= x^2 - 2*x*y + y^2 < 1 + (x - y)^2"
[[claim]]
id = "b"
claim = "exp(x) > 0"
depends_on = "a"
[[claim]]
id = "c"
claim = "exp(x) > 0"
"""


def saved(result):
    return json.loads(result.to_json())


def test_a_proof_keeps_its_answers_even_when_it_is_made_twice():
    first, second = prove(**SIDE_QUESTION), prove(**SIDE_QUESTION)
    assert first.unsat["claim"] == second.unsat["claim"]
    assert "z3" in second["claim"].details["trusts"]
    assert "z3" not in prove("exp(x) > 0")["claim"].details["trusts"]


def test_cvc5_confirms_true_answers_and_tells_a_false_one(cli, tmp_path):
    assert cli("prove", SIDE_QUESTION["claim"], "--out", tmp_path).returncode == 0
    kept = list((tmp_path / "unsat").iterdir())
    done = cli("recheck", tmp_path, "--second-solver")
    assert done.returncode == 0
    assert f"cvc5 confirms {len(kept)} of the {len(kept)}" in done.stdout
    script = "(set-logic QF_NRA)(declare-fun x () Real)(assert (= (* x x) 2.0))(check-sat)"
    assert _second_solver.ask_cvc5([script]) == {script: "sat"}


@pytest.mark.parametrize(("answer", "said"), [("sat", "contradicts"), ("unknown", "could not")])
def test_a_disagreement_leaves_the_proof_and_its_dependents_undecided(
    claims, monkeypatch, answer, said
):
    data, call = saved(claims(FILE).decide()), _worker.call
    monkeypatch.setattr(
        _worker, "call", lambda job, *rest: answer if job == "ask_cvc5" else call(job, *rest)
    )
    result = recheck(data, second_solver=True)
    assert [result[name].verdict for name in "abc"] == ["undecided", "undecided", "proved"]
    assert said in result["b"].reason
    assert result.exit_status == 3
    assert with_second_solver(lambda: prove("x^2 + 1 >= 2*x")).exit_status == 3


def test_without_cvc5_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(_second_solver, "find_spec", lambda _: None)
    with pytest.raises(InputError, match="pip install cvc5"):
        recheck(saved(prove("1 < 2")), second_solver=True)
