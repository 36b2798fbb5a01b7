import json
from pathlib import Path

import pytest

from driftcheck import InputError
from driftcheck.findings import digest
from driftcheck.proof import prove, prove_file, recheck

FIXTURES = Path(__file__).parent / "version-1"


def saved():
    return json.loads((FIXTURES / "result.json").read_text())


def test_version_1_still_opens_and_holds():
    assert prove_file(FIXTURES / "claims.toml").exit_status == 0
    assert recheck(FIXTURES / "result.json").exit_status == 0


@pytest.mark.parametrize(
    ("claim", "options"),
    [
        ("x/x == 1", {}),
        ("2*1.43^2 <= 4", {}),
        ("(x^2 - 2)^2 > 0", {}),
        ("0 <= x^2 <= y", {}),
        ("n^2 >= n", {"integer": "n", "timeout": 3}),
        ("1 + x >= exp(K*x)", {"assume": "0 < x <= 1", "sharpest": "K"}),
        ("x^2 + K^2 >= 0", {"sharpest": "K"}),
        ("x <= K", {"sharpest": "K"}),
        ("exp(x) >= 1 + x", {"timeout": 1e-9}),
    ],
)
def test_an_honest_result_passes(claim, options):
    assert recheck(json.loads(prove(claim, **options).to_json())).exit_status == 0


@pytest.mark.parametrize("forged_digest", [False, True])
@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("findings.3.verdict", "proved"),
        ("findings.3.counterexample.x", "1"),
        ("findings.3.counterexample.x", "-1/2"),
        ("findings.3.counterexample", "nonsense"),
        ("findings.3.details.left", "7"),
        ("findings.0.statement", "1 <= exp(x) <= 1 + x"),
        ("findings.0.details.assumptions", []),
        ("findings.0.details.sharpest.proved_at", "0.7"),
        ("findings.0.details.sharpest.refuted_at", "0.6"),
        ("findings.0.details.sharpest.low", 0.6931472),
        ("findings.4.verdict", "proved"),
        ("findings.4.assumes", []),
        ("findings.4", {}),
        ("findings", []),
        ("sharpest.0", 0.7),
        ("inputs.files.0.content.define.K", "0.7"),
        ("inputs.files.0.content.assume", ["x > 0"]),
        ("inputs.files.0.content", 3),
        ("inputs.only", []),
        ("inputs", None),
    ],
)
def test_any_tampering_fails(path, value, forged_digest):
    data = place = saved()
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for key in parents:
        place = place[key]
    place[last] = value
    if forged_digest:
        data["digest"] = digest(data)
    assert recheck(data).exit_status == 1


def test_the_digest_covers_what_deciding_again_does_not():
    data = saved()
    data["findings"][0]["reason"] = "Holds for all real values."
    assert recheck(data)["record"].verdict == "refuted"


@pytest.mark.parametrize("change", [{"schema": 2}, {"command": "fit"}])
def test_other_results_are_refused(change):
    with pytest.raises(InputError, match=next(iter(change))):
        recheck(saved() | change)
