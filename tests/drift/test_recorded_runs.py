import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from driftcheck.drift import check
from driftcheck.drift._processes.recorded.layouts import read_runs
from driftcheck.errors import InputError
from driftcheck.tables import Format


def record(step, runs, steps):
    rng, ys = np.random.default_rng(0), np.zeros((runs, steps + 1))
    for k in range(steps):
        ys[:, k + 1] = step(ys[:, k], k, rng)
    return ys


def walks(up, runs=1000, steps=100):
    def step(y, k, rng):
        return np.maximum(y + np.where(rng.random(y.size) < up(y, k), 1, -1), 0)

    return record(step, runs, steps)


WALKS = walks(lambda y, k: 0.3)
GIVEN = {"a": 1, "b": 6, "eta": 0.4, "rho": 0.99, "D": 1, "horizon": 20}
TRUE_MGF = 0.3 * math.exp(0.4) + 0.7 * math.exp(-0.4)
SMALL = record(lambda y, k, rng: np.round(np.abs(y + rng.normal(size=y.size)), 4), 7, 12)
LONG = pd.DataFrame(
    [(run, k, y) for run, ys in enumerate(SMALL) for k, y in enumerate(ys)],
    columns=["run", "k", "y"],
)


def as_lists(runs):
    return [part.tolist() for part in np.split(runs.y, runs.first[1:-1])]


def read_text(tmp_path, text, layout=None, **columns):
    (tmp_path / "runs.csv").write_text(text)
    return read_runs(tmp_path / "runs.csv", layout, columns, None)


@pytest.mark.parametrize(("rho", "verdict"), [(0.99, "supported"), (0.88, "violated")])
def test_given_constants(rho, verdict):
    found = check(WALKS, **{**GIVEN, "rho": rho})["C1"]
    assert found.verdict == verdict
    assert found.interval[0] < TRUE_MGF < found.interval[1]
    assert bool(found.assumes) == (verdict == "supported")


def test_hits_are_counted_with_exact_limits():
    found = check(WALKS, **GIVEN)["hitting-bound"]
    hits = int((WALKS[:, :21].max(axis=1) >= 6).sum())
    assert found.estimate == pytest.approx(hits / 1000)
    assert found.interval == pytest.approx(stats.binomtest(hits, 1000).proportion_ci(0.99))


def test_a_run_that_ends_early_might_have_hit():
    ragged = [run[: 5 if index % 2 else None] for index, run in enumerate(WALKS)]
    assert check(ragged, **GIVEN)["hitting-bound"].interval[1] > 0.5


def test_unvisited_states_are_named_and_never_supported():
    result = check(WALKS, b=40, horizon=20)
    assert result["C1"].verdict == "undecided"
    low, high = result["C1"].details["unvisited"][-1]
    assert low <= WALKS.max() + 2
    assert high == 39
    assert "never visit" in result["C1"].reason


def test_chosen_constants_hold_at_the_worst_state_of_a_bin():
    runs = record(lambda y, k, rng: 0.9 * y + rng.normal(size=y.size), 600, 1000)
    result = check(runs, b=6, horizon=5)
    c = result.constants
    assert result["C1"].verdict == "supported"
    assert math.exp(-0.1 * c.eta * c.a + c.eta**2 / 2) <= min(c.rho, c.D)


@pytest.mark.parametrize(
    "up", [lambda y, k: np.where(y == 4, 0.6, 0.3), lambda y, k: 0.6 if k in (2, 3) else 0.3]
)
def test_one_bad_state_or_period_is_found(up):
    assert check(walks(up), **GIVEN)["C1"].verdict == "violated"


def test_positive_drift_is_the_reason_that_nothing_works():
    found = check(walks(lambda y, k: 0.6), b=12, horizon=5)["C1"]
    assert found.verdict == "violated"
    assert "No negative drift" in found.reason


def test_a_heavy_tail_is_not_supported():
    runs = record(lambda y, k, rng: np.maximum(y - 1 + rng.standard_t(3, y.size), 0), 1000, 200)
    assert check(runs, **{**GIVEN, "eta": 0.05})["C2"].verdict != "supported"


def test_a_few_steps_support_nothing():
    result = check([[0, 1, 0], [0, 2, 1, 0]], **{**GIVEN, "b": 3, "D": 5})
    assert result["C1"].verdict == result["C2"].verdict == "undecided"


NAMED = LONG.assign(run="trial " + LONG["run"].astype(str))
FILES = {
    "long": LONG.to_csv(index=False),
    "with an index": LONG.to_csv(),
    "by step": LONG.sort_values(["k", "run"]).to_csv(index=False),
    "backwards": LONG[::-1].to_csv(index=False),
    "no header": LONG.to_csv(index=False, header=False),
    "no run": LONG[["k", "y"]].to_csv(index=False),
    "no step": LONG[["run", "y"]].to_csv(index=False),
    "named runs": NAMED[["y", "k", "run"]].to_csv(index=False),
    "other names": NAMED.set_axis(["Lauf", "Schritt", "Länge"], axis=1).to_csv(index=False),
    "usual names": LONG.set_axis(["Run ID", "Time (s)", "queue"], axis=1).to_csv(index=False),
    "further columns": LONG.assign(note="a", loss=2.5).to_csv(index=False),
    "decimal comma": "My runs\n\n" + LONG.to_csv(index=False, sep=";", decimal=","),
    "rows": pd.DataFrame(SMALL).to_csv(),
    "bare rows": pd.DataFrame(SMALL).to_csv(index=False, header=False),
    "named rows": pd.DataFrame(SMALL, index=list("abcdefg")).add_prefix("y").to_csv(),
    "columns": pd.DataFrame(SMALL.T).add_prefix("run ").rename_axis("step").to_csv(),
    "bare columns": pd.DataFrame(SMALL.T).to_csv(index=False, header=False),
    "numbered columns": pd.DataFrame(SMALL.T).to_csv(),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_layout_of_a_file_gives_the_same_runs(kind, tmp_path):
    assert as_lists(read_text(tmp_path, FILES[kind])) == SMALL.tolist()


@pytest.mark.parametrize(
    "source",
    [
        SMALL,
        SMALL.T,
        SMALL.tolist(),
        dict(enumerate(SMALL)),
        NAMED,
        LONG.set_index(["run", "k"]),
        pd.DataFrame(SMALL),
        pd.DataFrame(SMALL.T).add_prefix("run"),
    ],
)
def test_every_object_gives_the_same_runs(source):
    assert as_lists(read_runs(source, None, {}, None)) == SMALL.tolist()


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("0,2,1\n0,1\n0,3,2,5,4\n", "rows"),
        ("run1,run2,run3\n0,0,0\n2,1,3\n1,,2\n,,5\n,,4\n", None),
    ],
)
def test_ragged_runs(text, layout, tmp_path):
    assert as_lists(read_text(tmp_path, text, layout)) == [[0, 2, 1], [0, 1], [0, 3, 2, 5, 4]]


def test_no_step_is_taken_across_a_gap(tmp_path):
    runs = read_text(
        tmp_path, "run,k,y\n1,0,5\n1,1,6\n1,2,\n1,3,9\n1,4,8\n1,6,2\n2,0,\n2,1,1\n2,2,0\n"
    )
    assert np.diff(runs.y)[runs.stepped].tolist() == [1, -1, -1]
    assert any("Gaps inside runs: 2" in note for note in runs.notes)
    assert any("begin with a missing value: 1" in note for note in runs.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("run,k,y\n1,0,0\n1,1,1\n1,1,2\n", "line 4 repeats step 1"),
        ("run,k,y\n1,0,0\n1,1,oops\n1,2,1\n", "line 3, column 'y': 'oops' is not a number"),
        ("run,k,y\n1,0,0\n1,1,inf\n1,2,1\n", "line 3, column 'y': 'inf' is not finite"),
        ("run,k,y\n1,0,0\n,1,1\n1,2,1\n", "line 3: the run is missing"),
        ("run,k,y\n1,0,0\n1,1,1,5\n1,2,1\n", "line 3"),
        ("run,k,y\n1,0,0\n2,0,1\n", "holds no step"),
        ("run,k,y\n", "no rows"),
        ("run,k,loss,gap\n1,0,3,2\n1,1,2,1\n", "'loss', column 'gap'. Name it with --y-column"),
        ("step,loss,gap\n0,3,2\n1,2,1\n", "--y-column"),
        ("3.5,1.2,7\n2.5,9,4\n8,6,5.5\n", "--layout"),
    ],
)
def test_bad_or_ambiguous_files(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, text)


def test_a_named_column_settles_it(tmp_path):
    runs = read_text(tmp_path, "step,loss,gap\n0,3,2\n1,2,1\n", y="GAP")
    assert as_lists(runs) == [[2, 1]]


@pytest.mark.parametrize("source", [None, np.zeros((2, 2, 2)), [["a"]], [[0, math.inf], [0, 1, 2]]])
def test_bad_arrays(source):
    with pytest.raises(InputError):
        check(source, b=3)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        (range(42, 49), SMALL.T),
        ([7, 123, 2024, 1, 99, 5, 31], WALKS[:7].T.astype(int)),
        (range(7), WALKS[:7].T.astype(int)),
        (range(0, 130, 10), SMALL),
    ],
)
def test_a_header_of_seeds_or_steps_is_not_taken_for_values(tmp_path, header, cells):
    with pytest.raises(InputError, match=r"line 1 .* header .* --header-line 1 .* --header-line 0"):
        read_text(tmp_path, pd.DataFrame(cells, columns=list(header)).to_csv(index=False))
    for line, first in ((1, cells[0, 0]), (0, header[0])):
        runs = read_runs(tmp_path / "runs.csv", "columns", {}, Format(header_line=line))
        assert runs.y[0] == first


def test_runs_with_distinct_integer_starts_need_no_header(tmp_path):
    cells = WALKS[:5].T + np.array([3, 9, 20, 4, 11])
    text = pd.DataFrame(cells).to_csv(index=False, header=False)
    assert as_lists(read_text(tmp_path, text)) == cells.T.tolist()


def test_units_below_the_header_are_skipped(tmp_path):
    text = LONG.to_csv(index=False).replace("y\n", "y\n,,mm\n")
    assert as_lists(read_text(tmp_path, text)) == SMALL.tolist()
