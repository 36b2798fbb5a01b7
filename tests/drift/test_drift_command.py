import json

import pytest

from driftcheck.drift import check
from driftcheck.report.pages import drift as page

QUICK = ("--probes", 4, "--draws", 2000, "--runs", 40)
WALK = ("--step", "max(y + 2*x - 1, 0)", "--noise", "x ~ bernoulli(0.3)")


def test_json(cli):
    constants = ("--a", 1, "--eta", 0.5, "--rho", 0.95, "--D", 1)
    done = cli("drift", *WALK, "--b", 10, "--horizon", "2e2", *constants, *QUICK, "--json")
    assert done.returncode == 0
    data = json.loads(done.stdout)
    findings = {finding["id"]: finding for finding in data["findings"]}
    assert list(findings) == ["C0", "C1", "C2", "mgf-bound", "hitting-bound", "best-bound"]
    assert data["constants"].items() >= {"a": 1, "b": 10, "eta": 0.5, "rho": 0.95, "D": 1}.items()
    assert findings["C1"]["bound"] == 0.95
    assert findings["hitting-bound"]["estimate"] == pytest.approx(0.008728345575, rel=1e-8)
    assert findings["hitting-bound"]["vacuous"] is True
    assert data["mean_hitting_time"] > 200


def test_report_keeps_a_title_as_text(cli, tmp_path):
    source, out = tmp_path / "walk.toml", tmp_path / "report"
    source.write_text(
        'title = "<script> [red] $x_1$"\nstep = "max(y + x, 0)"\nb = 30\nhorizon = 50\n'
        'noise = "x ~ choice([-1, 1], [0.7, 0.3])"\n'
    )
    done = cli("drift", source, *QUICK, "--out", out)
    assert done.returncode == 0
    assert "<script> [red] $x_1$" in done.stdout
    assert "(C0), (C1) and (C2) are proved." in done.stdout
    assert "<script> [red]" not in (out / "report.html").read_text()
    plots = {path.stem for path in (out / "plots").glob("*.svg")}
    assert plots == {"conditional-mgf", "mgf-bound", "hitting-probability", "paths", "potential"}


@pytest.mark.slow
def test_a_failing_example_says_why(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "heavy-tail").mkdir()  # which must not hide the example
    done = cli("drift", "heavy-tail", "--b", 5, "--horizon", 20, *QUICK, "--out", "heavy-tail")
    assert done.returncode == 1
    assert "too heavy" in done.stdout


def test_recorded_runs_name_what_they_never_visit(cli, tmp_path):
    (tmp_path / "runs.csv").write_text(
        "step,height\n" + "".join(f"{k},{k % 3}\n" for k in range(99))
    )
    done = cli("drift", tmp_path / "runs.csv", "--a", 1, "--b", 10, "--eta", 1, "--rho", 0.9)
    assert done.returncode in (1, 3)
    assert "Never visited, in the region of (C1): Y from 3 to 9." in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "give one process"),
        (("cusum", *WALK), "give one process"),
        (("cusum", "--noise", "x ~ normal(0, 1)"), "--noise goes with --step"),
        (("cusun",), "Did you mean 'cusum'?"),
        (("cusum", "--a", 30), "a must be below b"),
        (("missing.csv", "--b", 3), "cannot read missing.csv"),
        ((*WALK, "--horizon", 5), "b is missing"),
        (("--step", "y + x", "--noise", "x ~ normal(0, -1)", "--b", 3), "normal needs"),
        (("--step", "log(y - 5)", "--b", 3, "--horizon", 5), "y = 0"),
    ],
)
def test_bad_input(cli, arguments, message):
    done = cli("drift", *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def test_chosen_constants_are_printed_in_full():
    step, start = "max(y + 2*x - 1, 10^9)", 10**9
    sizes = {"probes": 4, "draws": 2000, "runs": 40}
    result = check(step, noise="x ~ bernoulli(0.3)", start=start, b=start + 20, horizon=9, **sizes)
    printed = float(page._constants(result).rows[0][0].split()[0])
    assert start < printed == result.constants.a
