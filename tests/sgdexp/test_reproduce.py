import json
import math

import numpy as np
import pytest
from scipy import stats

from driftcheck import InputError, Verdict
from driftcheck.sgdexp import Setting, reproduce
from driftcheck.sgdexp._experiments import _criteria as criteria
from driftcheck.sgdexp._experiments import _synthetic
from driftcheck.sgdexp._experiments._baselines import (
    GLM_TRONS,
    SGD_ROOT,
    best_factor,
    errors_on_sphere,
)
from driftcheck.sgdexp._experiments._datasets import read_wine
from driftcheck.sgdexp._experiments._records import Curve

STEPS = np.arange(0, 1001, 10)
HEADER = (
    "fixedAcidity,volatile_acidity,citric.acid,Residual Sugar,chlorides,free sulfur dioxide,"
    "density,pH,sulphates,alcohol,quality"
)


def curve(*rows):
    return Curve("test", STEPS, np.array(rows, float))


@pytest.fixture
def made_up_wine(tmp_path):
    rows = np.random.default_rng(0).standard_normal((1599, 11))
    rows[:, -1] = rows[:, :3].sum(axis=1) / 4 + rows[:, -1] / 10
    path = tmp_path / "WineQuality-Red.csv"
    np.savetxt(path, rows, "%.5f", ",", header=HEADER, comments="")
    return path


@pytest.mark.parametrize("method", [SGD_ROOT, *GLM_TRONS], ids=lambda method: method.name)
def test_baselines_have_the_law_of_their_plain_updates(method):
    rng, runs, steps, x = np.random.default_rng(0), 1000, 40, np.array([0, 0, 0, 2.0])
    iterates = np.zeros((runs, 4))
    for size in 0.7 * method.schedule(steps):
        a = rng.standard_normal((runs, 4))
        a /= np.linalg.norm(a, axis=1, keepdims=True)
        fitted = (a * iterates).sum(axis=1)
        residual = np.maximum(a @ x, 0) * rng.choice([-1, 1], runs, p=[0.2, 0.8])
        residual -= np.maximum(fitted, 0)
        push = residual if method.glm_tron else np.where(residual > 0, 1, -1) * (fitted >= 0)
        iterates += size * push[:, None] * a
    setting = Setting(model="relu", corruption="sign-flip", d=4, p=0.2, lam=2, norm=2)
    stops = np.array([0, 7, steps])
    ours = [errors_on_sphere(method, 0.7, setting, stops, rng)[-1] for _ in range(runs)]
    assert stats.ks_2samp(ours, np.linalg.norm(iterates - x, axis=1) / 2).pvalue > 1e-3


def test_a_fair_step_ends_lowest_and_then_soonest():
    def pilot(factor):
        return np.maximum(np.exp(-STEPS * (1 - abs(factor - 3) / 4)), 1e-16)

    assert best_factor(pilot, [0, 2, 3, 4, 7], "pilot") == 3


def test_each_criterion_can_fail():
    falling, root, flat = np.exp(-STEPS / 100), 1 / np.sqrt(1 + STEPS), np.ones(STEPS.size)
    stalled = np.maximum(falling, 0.05)
    values = np.array([1.0, 1.1, 0.9, 1.05])
    cases = {
        Verdict.SUPPORTED: [
            criteria.converges_linearly((curve(falling, falling), 0.01)),
            criteria.converges_sublinearly(curve(root, root)),
            criteria.fails_to_converge(curve(flat, flat)),
            criteria.reaches((curve(root, root), 1e-2)),
            criteria.beats((values, values + 1), measured="values"),
            criteria.matches(values, "1.1"),
            criteria.matches(np.array([0.42204]), "0.4220"),
            criteria.near_optimum(curve(flat, flat), 0.95),
        ],
        Verdict.VIOLATED: [
            criteria.converges_linearly((curve(falling, falling), 0.01), (curve(root, root), 0.01)),
            criteria.converges_linearly((curve(stalled, stalled), 0.01)),
            criteria.converges_sublinearly(curve(falling, falling)),
            criteria.fails_to_converge(curve(flat, flat), curve(root, root)),
            criteria.reaches((curve(root, root), 1e-3)),
            criteria.beats((values, values + 1), (values + 1, values), measured="values"),
            criteria.matches(values, "1.5"),
            criteria.matches(np.array([0.42206]), "0.4220"),
            criteria.near_optimum(curve(flat, flat), 0.9),
        ],
        Verdict.UNDECIDED: [
            criteria.converges_linearly((curve(falling, falling, stalled), 0.01)),
            criteria.beats((values, values[::-1]), measured="values"),
        ],
    }
    for verdict, outcomes in cases.items():
        assert [outcome.verdict for outcome in outcomes] == [verdict] * len(outcomes)


def test_the_first_figure_from_the_command_line(cli, tmp_path):
    done = cli("reproduce", "corruptions", "--trials", 2, "--json", "--out", tmp_path)
    report = json.loads(done.stdout)
    assert done.returncode == 0
    assert report == reproduce("corruptions", trials=2).to_dict()
    for panel in report["experiments"][0]["panels"]:
        assert (tmp_path / "plots" / f"corruptions-{panel['name']}.svg").exists()
        for each in panel["curves"]:
            slope = np.polyfit(each["steps"][100:], np.log(each["mean"][100:]), 1)[0]
            assert slope == pytest.approx(-math.log(1.00003), rel=0.05)


@pytest.mark.slow
def test_without_data_the_rest_still_runs(monkeypatch):
    monkeypatch.setattr(_synthetic, "_horizon", lambda lam: min(int(14 / (lam - 1)), 500_000))
    result = reproduce(trials=2)
    assert list(result.skipped) == ["wine", "loans", "wine-relu"]
    assert "doi.org" in result.skipped["wine"]
    assert len(result.experiments) == 6
    # Sign flips shrink GLM-Tron's target to (1 - 2p) x.
    assert result["glm-tron/corrupted"].estimate == pytest.approx(0.8, abs=0.03)
    # The steps k^-1/2 add up to 2 sqrt(T), and each shrinks the error by 1 / (2d) of itself.
    root = result.experiments["glm-tron"].panels[0].curves[4]
    assert root.final.mean() == pytest.approx(math.exp(-math.sqrt(200_000) / 100), rel=0.15)
    assert result["glm-tron/literal"].verdict is Verdict.VIOLATED
    assert result["relu-root/root-fails"].verdict is Verdict.VIOLATED
    assert result["corruption-rates/fast"].verdict is Verdict.SUPPORTED
    assert result["recommended/oblivious"].verdict is Verdict.SUPPORTED
    assert result.exit_status == 1


def test_other_wine_does_not_reproduce_the_papers(made_up_wine):
    result = reproduce("real", data=made_up_wine.parent, trials=3)
    assert list(result.skipped) == ["loans"]
    assert result["wine/least-squares"].estimate == pytest.approx(0.01, rel=0.15)
    assert result["wine/large-noise"].estimate < 0.02
    assert result["wine/large-noise"].verdict is Verdict.VIOLATED


def test_red_wine(public_data):
    result = reproduce("wine", data=public_data("winequality-red.csv").parent, trials=30)
    assert result["wine/least-squares"].estimate == pytest.approx(0.422038, abs=1e-6)
    assert result["wine/large-noise"].estimate == pytest.approx(0.459, abs=0.01)
    assert result["wine/small-noise"].estimate == pytest.approx(0.449, abs=0.01)
    assert 15 < result["wine/corrupted"].estimate < 69


def test_loans(public_data):
    result = reproduce("loans", data=public_data("loans_full_schema.csv").parent)
    assert result["loans/least-squares"].estimate == pytest.approx(8.708e-7, rel=1e-4)
    assert 0.0011 < result["loans/corrupted"].estimate < 0.0029
    assert result["loans/sgd-exp"].verdict is Verdict.VIOLATED
    whitened = result.experiments["loans"].panels[0].curves[1]
    assert whitened.final.mean() == pytest.approx(9.2e-7, rel=0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda lines: lines[:100], "has 99 rows; the paper's data set has 1,599"),
        (lambda lines: [HEADER.replace("density", "colour"), *lines[1:]], "density"),
        (lambda lines: [*lines[:-1], "1," * 10], "line 1600: 'quality' is missing"),
        (lambda lines: [HEADER, *["1," * 10 + "1"] * 1599], "constant"),
    ],
)
def test_a_file_that_is_not_the_papers_is_refused(made_up_wine, change, message):
    made_up_wine.write_text("\n".join(change(made_up_wine.read_text().splitlines())))
    with pytest.raises(InputError, match=message):
        read_wine(made_up_wine)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["glm-torn"], "Did you mean 'glm-tron'"),
        (["wine"], "needs real data. Get winequality-red.csv from"),
        (["--data", "."], "found no data set in ."),
        (["--data", "absent"], "cannot list absent"),
        (["--trials", 1], "trials must be an integer from 2"),
    ],
)
def test_bad_input(cli, arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = cli("reproduce", *arguments)
    assert done.returncode == 2
    assert message in done.stderr
