import io
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from driftcheck.sgdexp import FitWarning, SGDExpRegressor, fit, predict
from driftcheck.sgdexp._regression import rows, solving

VERSION_1 = Path(__file__).with_name("model-v1.json")
TRUTH = {"a": 1, "b": 2, "c": 3}


@pytest.fixture
def frame(corrupted, tmp_path, monkeypatch):
    """y = 1 + a + 2b + 3c but on every fifth row; also data.csv in the working folder."""
    monkeypatch.chdir(tmp_path)
    X, y, _ = corrupted(400, noise=0.001)
    frame = pd.DataFrame(X, columns=list(TRUTH)).assign(y=y)
    frame.to_csv("data.csv", index=False)
    return frame


def output(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_fit_gives_coefficients_least_squares_and_the_corrupted_lines(cli, frame):
    result = output(cli("fit", "data.csv", "--target", "Y", "--json"))
    assert result["coef"] == pytest.approx(TRUTH, abs=1e-3)
    assert result["intercept"] == pytest.approx(1, abs=1e-3)
    assert sorted(result["suspicious"]["lines"]) == list(range(2, 402, 5))
    plain = np.linalg.lstsq(frame[list(TRUTH)].assign(one=1), frame["y"])[0]
    ours = result["least_squares"]
    assert_allclose([*ours["coef"].values(), ours["intercept"]], plain)
    assert "80 rows look corrupted" in cli("fit", "data.csv", "--target", "y").stdout


def test_standard_input_and_a_spreadsheets_file_give_the_same_numbers(cli, frame, monkeypatch):
    raw = ("Plant data\r\n\r\n" + frame.to_csv(index=False, sep=";", decimal=",")).encode("utf-16")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(raw)))
    piped = output(cli("fit", "-", "--target", "y", "--json"))
    assert piped["coef"] == fit("data.csv", target="y").coef


def test_a_sorted_file_too_large_for_memory(frame, monkeypatch):
    monkeypatch.setattr(rows, "PIECE_CELLS", 700)
    monkeypatch.setattr(solving, "_CACHED_CELLS", 0)
    frame.sort_values("y").to_csv("sorted.csv", index=False)
    result = fit("sorted.csv", target="y")
    assert result.coef == pytest.approx(TRUTH, abs=1e-3)
    assert (result.rows["used"], len(result.suspicious)) == (400, 80)


def test_text_and_missing_values_are_counted_aloud(frame):
    frame = frame.assign(city="Oslo", rare=frame["a"].where(frame.index < 9))
    frame.loc[:2, "y"] = frame.loc[10:13, "b"] = np.nan
    frame.loc[20, "c"] = np.inf
    frame.to_csv("gaps.csv")
    result = fit("gaps.csv", target="y")
    assert result.coef == pytest.approx(TRUTH, abs=1e-3)
    assert result.rows == {"read": 400, "used": 392, "without_target": 3, "incomplete": 5}
    assert result.left_out == {
        "column 1": "row labels", "city": "text", "rare": "over half missing",
    }  # fmt: skip
    for part in ("'inf' on line 22", "3 rows with a missing target", "5 rows with a missing feat"):
        assert part in " ".join(result.notes)
    filled = fit("gaps.csv", target="y", missing="median", save="model.json")
    assert filled.rows["used"] == 397
    expected = 1 + frame["a"][10] + 2 * frame["b"][3:].median() + 3 * frame["c"][10]
    assert predict("model.json", "gaps.csv").predictions[10] == pytest.approx(expected, abs=0.01)


def test_a_saved_model_predicts_by_column_name(cli, frame):
    result = fit("data.csv", target="y", save="model.json")
    expected = frame[list(TRUTH)] @ pd.Series(result.coef) + result.intercept
    assert_allclose(SGDExpRegressor.load("model.json").predict(frame[list(TRUTH)]), expected)
    frame.loc[3, "a"] = expected[3] = np.nan
    frame[["c", "a", "b"]].rename(columns=str.upper).to_csv("new.csv", index=False)
    printed = pd.read_csv(io.StringIO(cli("predict", "model.json", "new.csv", "--csv").stdout))
    assert_allclose(printed["prediction"], expected)
    assert output(cli("predict", "model.json", "new.csv", "--json"))["predictions"][3] is None
    assert "399 of 400 rows" in cli("predict", "model.json", "new.csv").stdout


@pytest.mark.slow
def test_resuming_with_more_rows_improves_the_fit(cli, frame, corrupted):
    first = output(cli("fit", "data.csv", "--target", "y", "--save", "model.json", "--json"))
    X, y, _ = corrupted(20_000, noise=0.001, seed=1)
    pd.DataFrame(X, columns=list(TRUTH)).assign(y=y).to_csv("more.csv", index=False)
    second = output(
        cli("fit", "more.csv", "--resume", "model.json", "--save", "model.json", "--json")
    )
    before, after = (np.linalg.norm(pd.Series(r["coef"]) - [1, 2, 3]) for r in (first, second))
    assert after < before / 2
    assert second["warnings"] == []
    assert SGDExpRegressor.load("model.json").n_samples_seen_ == 20_400


def test_resuming_on_rows_of_another_law_is_warned_of(frame):
    fit("data.csv", target="y", save="model.json")
    frame.assign(y=-frame["y"]).to_csv("other.csv", index=False)
    with pytest.warns(FitWarning, match="another law"):
        fit("other.csv", resume="model.json")


def test_a_model_of_version_1_still_predicts_and_resumes(frame):
    rows = io.BytesIO(b"a,b,c\n0,0,0\n1,1,1\n")
    assert_allclose(predict(VERSION_1, rows).predictions, [1, 7], atol=1e-3)
    assert fit("data.csv", resume=VERSION_1).coef == pytest.approx(TRUTH, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "version 2"),
        ({"version": "1"}, "version is not a number"),
        ({"format": None}, "not a driftcheck model"),
        ({"state": {}}, "damaged: 'features' is missing"),
        ({"intercept": 5}, "was it edited"),
    ],
)
def test_a_damaged_model_is_refused(cli, frame, change, message):
    Path("model.json").write_text(json.dumps(json.loads(VERSION_1.read_text()) | change))
    done = cli("predict", "model.json", "data.csv")
    assert done.returncode == 2
    assert message in " ".join(done.stderr.split())


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("a,b\n1,2\n", ["--target", "z"], "Its columns: 'a', 'b'"),
        ("a,b\n1,2\n", [], "--target: one of 'a', 'b'"),
        ("", ["--target", "b"], "is empty"),
        ("a,b\n", ["--target", "b"], "no rows"),
        ("a,b\n1,x\n2,y\n", ["--target", "b"], "holds text"),
        ("a,b\nx,1\ny,2\n", ["--target", "b"], "no numeric column"),
        ("a,b\n1,\n2,\n", ["--target", "b"], "column 'b' of bad.csv is empty"),
        ("a,c,b\n1,,2\n,3,4\n", ["--target", "b"], "--missing median"),
        ("a,b\n1,2\n", ["--target", "b", "--lam", "0.5"], "lam must be"),
        ("a,b\n1,2\n", ["--target", "b", "--save", "bad.csv"], "is not a driftcheck model"),
        ("a,y\n1,2\n", ["--resume", VERSION_1], "no columns 'b', 'c'"),
        ("a,y\n1,2\n", ["--resume", VERSION_1, "--model", "relu"], "model cannot be set"),
    ],
)
def test_bad_input_is_named_and_nothing_is_lost(cli, frame, content, options, message):
    Path("bad.csv").write_text(content)
    done = cli("fit", "bad.csv", *options)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in " ".join(done.stderr.split())
    assert Path("bad.csv").read_text() == content


def test_column_names_stay_text_in_every_output(cli, frame):
    frame.columns = ["<script>", "[red]", "=1+1", r"$x_1^$\bad"]
    frame.to_csv("odd.csv", index=False)
    done = cli("fit", "odd.csv", "--target", frame.columns[3], "--out", "out")
    assert all(name in done.stdout for name in frame.columns)
    page = Path("out/report.html").read_text()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page
    assert "\n'=1+1," in Path("out/tables/coefficients.csv").read_text()
    assert Path("out/plots/convergence.pdf").exists()
    assert len(predict("out/model.json", "odd.csv").predictions) == 400


@pytest.mark.parametrize("option", ["predict", "resume"])
def test_features_named_by_numbers_are_never_taken_by_position(cli, frame, option):
    frame.set_axis(["1", "2", "3", "y"], axis=1).to_csv("items.csv", index=False)
    fit("items.csv", target="y", save="m.json")
    command = ["predict", "m.json"] if option == "predict" else ["fit", "--resume", "m.json"]
    done = cli(*command, "data.csv")
    assert done.returncode == 2
    assert "no columns '1', '2', '3'" in done.stderr


@pytest.mark.parametrize("seed", range(4))
def test_leverage_rows_that_outvote_good_ones_are_the_ones_blamed(seed):
    """Ten bad and four good high-leverage rows, beside a bulk with little to say on the slope."""
    rng = np.random.default_rng(seed)
    X, y = rng.uniform(0, 3.4, (80, 3)), rng.uniform(-1, 1, 80)
    X[:14] += [9, 20, 29]
    X[10:14] += [1, 3, 4]
    y[:10] += 15
    text = pd.DataFrame(X, columns=list(TRUTH)).assign(y=y).to_csv(index=False)
    with pytest.warns(FitWarning, match="Leverage outliers"):
        result = fit(io.BytesIO(text.encode()), target="y")
    assert sorted(result.suspicious) == list(range(2, 12))
