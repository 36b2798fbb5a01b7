import copy
import json
import math
from fractions import Fraction
from pathlib import Path

import pytest

from driftcheck import InputError, Verdict
from driftcheck.sgdexp._tuning import _search, recheck_certificate, tune

STORED = Path(__file__).parent / "version-1"


def stored(name="linear"):
    return json.loads((STORED / f"{name}.json").read_text())


@pytest.fixture(scope="module")
def report():
    return json.loads(tune(d=10, p=0.1, accuracy=1e-6, budget=5000, runs=0).to_json())


@pytest.mark.parametrize("name", ["linear", "relu", "own-law", "report"])
def test_version_1_files_hold_without_the_search(name, monkeypatch):
    monkeypatch.delattr(_search, "log_mgf")
    result = recheck_certificate(stored(name))
    assert result.exit_status == 0
    assert result["promise"].verdict is Verdict.CONDITIONAL


def test_a_raised_lambda_is_refuted_with_a_witness_in_the_region():
    data = stored()
    data["lam"] = 1 + (data["lam"] - 1) * 1.00001
    result = recheck_certificate(data)
    assert result.exit_status == 1
    assert result["C1"].verdict is Verdict.REFUTED
    assert data["a"] <= Fraction(result["C1"].counterexample["r"]) < data["b"]
    assert result["promise"].verdict is Verdict.UNDECIDED


@pytest.mark.parametrize("name", ["linear", "relu", "own-law"])
@pytest.mark.parametrize(
    ("field", "change", "check"),
    [
        ("lam", lambda lam: 1 + (lam - 1) * 1.01, "C1"),
        ("lam", lambda lam: 1 + (lam - 1) * 0.99, "final-error"),
        ("lam", lambda _: 1.0, "ranges"),
        ("G", lambda G: G * 0.999, "C0"),
        ("G", lambda G: G * 1.1, "final-error"),
        ("norm_bound", lambda bound: bound * 1.001, "C0"),
        ("steps", lambda steps: steps - 1, "final-error"),
        ("steps", lambda steps: steps * 2, "hitting-bound"),
        ("accuracy", lambda accuracy: accuracy / 2, "final-error"),
        ("failure_bound", lambda bound: bound * 0.99, "hitting-bound"),
        ("delta", lambda delta: delta / 2, "ranges"),
        ("a", lambda _: 0.5, "C2"),
        ("b", lambda b: b * 1.01, "C1"),
        ("eta", lambda eta: eta * 1.5, "C1"),
        ("eta", lambda _: 1e308, "C1"),
        ("rho", lambda rho: 1 - (1 - rho) * 1.001, "C1"),
        ("rho", lambda _: 1.5, "ranges"),
        ("D", lambda _: 0.5, "ranges"),
    ],
)
def test_each_changed_number_is_caught(name, field, change, check):
    data = stored(name)
    data[field] = change(data[field])
    result = recheck_certificate(data)
    assert result.exit_status == 1
    assert result[check].verdict is not Verdict.PROVED
    assert json.loads(result.to_json())["findings"][0]["verdict"] == "refuted"


@pytest.mark.parametrize(
    "change", [{"p": 0.401}, {"d": 101}, {"model": "relu"}, {"measurements": "rademacher"}]
)
def test_a_certificate_does_not_pass_for_a_harder_problem(change):
    data = stored()
    data["problem"] |= change
    assert recheck_certificate(data).exit_status == 1


@pytest.mark.parametrize(("wait", "check"), [(0, "hitting-bound"), (10**4, "C0")])
def test_relu_pays_for_its_start(wait, check):
    result = recheck_certificate(stored("relu") | {"start_steps": wait})
    assert result[check].verdict is not Verdict.PROVED


def test_a_bound_that_fails_is_no_counterexample():
    data = stored("own-law")
    result = recheck_certificate(data | {"lam": data["lam"] * 1.01})
    assert (result["C1"].verdict, result.exit_status) == (Verdict.UNDECIDED, 1)


@pytest.mark.parametrize(
    "path",
    [
        "lam", "G", "steps", "accuracy", "failure_bound", "constants.rho", "inputs.d", "inputs.p",
        "inputs.accuracy", "inputs.delta", "inputs.norm_bound", "gap.certificate",
        "certificate.lam",
    ],
)  # fmt: skip
def test_every_copy_in_a_report_must_agree(report, path):
    data = place = copy.deepcopy(report)
    *parents, last = path.split(".")
    for parent in parents:
        place = place[parent]
    place[last] = math.nextafter(place[last], math.inf)
    result = recheck_certificate(data)
    assert result.exit_status == 1
    assert last in result["certificate"].reason or parents[0] in result["certificate"].reason


def test_a_report_over_its_budget_is_rejected(report):
    assert recheck_certificate(report).exit_status == 0
    assert recheck_certificate(report | {"inputs": report["inputs"] | {"budget": 10}}).exit_status


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 3}, "newer"),
        ({"version": 2}, "lacks potential"),
        ({"version": 2, "potential": {"slopes": [["1", "1e999"]], "c": 1}}, "exponent"),
        ({"version": 2, "potential": {"slopes": [["1", "0"]]}}, "potential's c"),
        ({"format": "other"}, "not a certificate"),
        ({"problem": None}, "lacks d"),
        ({"lam": None}, "lam"),
        ({"eta": math.nan}, "eta"),
        ({"steps": 1.5}, "steps"),
    ],
)
def test_a_malformed_file_is_bad_input(change, cause):
    with pytest.raises(InputError, match=cause):
        recheck_certificate(stored() | change)
