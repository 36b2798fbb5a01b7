import json
import math

import pytest

from driftcheck.proof import recheck


def test_json_has_the_fixed_fields(cli):
    done = cli("prove", "1 + x >= exp(K*x)", "--assume", "0 < x <= 1", "--sharpest", "K", "--json")
    data = json.loads(done.stdout)
    assert (done.returncode, data["schema"]) == (0, 1)
    assert data["sharpest"][0] <= math.log(2) <= data["sharpest"][1]
    assert {"id", "statement", "verdict", "method", "assumes"} <= data["findings"][0].keys()


@pytest.mark.parametrize(
    ("arguments", "status", "shown"),
    [
        (["-x^2 <= 0"], 0, "Proved: -x^2 <= 0"),
        (["-log(x) == log(1/x)", "--assume", "-x < 0"], 0, "Proved"),
        (["n^2 > n", "--assume", "n > 0", "--integer", "n,m"], 1, "Witness: n = 1"),
        (["K*x <= x", "--define", "K=1/2", "--assume", "x > 0"], 0, "K = 1/2"),
        (["exp(x) >= 1 + x", "--timeout", "1e-9"], 3, "time limit"),
        (["x > 5", "--assume", "x < 0", "--assume", "x > 1"], 2, "x < 0; x > 1"),
        (["x > 0", "--asume", "x > 1"], 2, "Did you mean '--assume'"),
        (["x > 0", "x > 1"], 2, "--assume before each"),
        (["exq(x) > 0"], 2, "Did you mean 'exp'"),
        (["x > 0", "--sharpest", "K"], 2, "not in the claim"),
        (["missing.toml"], 2, "cannot read missing.toml"),
        (["report.json"], 2, "driftcheck recheck"),
    ],
)
def test_status_and_message(cli, arguments, status, shown):
    done = cli("prove", *arguments)
    assert done.returncode == status
    assert shown in (done.stderr if status == 2 else done.stdout)


def test_out_holds_the_evidence_and_text_stays_text(cli, claim_file, tmp_path):
    path = claim_file(
        'title = "<script>"\ndefine = { K = 2 }\n'
        '[[claim]]\nid = "../a"\nclaim = "x + 1/x >= K"\nassume = "x > 0"\nnote = "<script>"\n'
        '[[claim]]\nid = "../A"\nclaim = "x^2 >= 0"\nstatement = "one\\n(assert false)"'
    )
    out = tmp_path / "out"
    assert cli("prove", path, "--out", out).returncode == 0
    assert sorted(each.name for each in (out / "smtlib").iterdir()) == ["a.2.smt2", "a.smt2"]
    assert "\n(assert false)" not in (out / "smtlib" / "a.2.smt2").read_text()
    assert "<script>" not in (out / "report.html").read_text()
    assert recheck(out / "report.json").exit_status == 0
    assert cli("prove", path, "--define", "K=2.001", "--only", "../a").returncode == 1


def test_an_integer_in_the_wrong_case_is_named(cli):
    done = cli("prove", "n^2 >= n", "--integer", "N")
    assert done.returncode == 2
    assert "Did you mean 'n'?" in done.stderr
