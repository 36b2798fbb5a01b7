import csv
import json
import math
from dataclasses import replace

import pytest

from driftcheck import Verdict
from driftcheck.sgdexp._sweep import _sweep, sweep
from driftcheck.sgdexp._tuning import Problem, certify_schedule, recheck_certificate, tune


def test_the_regions_nest_and_end_where_they_are_known_to():
    found = sweep(d=10, p=0.1, ratio=[0.3, 0.34, 0.6, 0.8, 1.2], runs=100)
    (ends,) = found.boundaries
    assert (ends.paper, ends.certified, ends.works, ends.breakdown) == (0.3, 0.8, 0.8, 1.2)
    assert found["certified-cells"].verdict is Verdict.SUPPORTED
    assert found.cells[-1].failure_low > 0.3
    s = math.sqrt(2 / math.pi) * 0.8 / math.sqrt(10)
    assert found.cells[0].lam == pytest.approx(math.sqrt(1 + (0.3 * s) ** 2), rel=1e-14)


def test_relu_has_the_narrower_regions():
    (ends,) = sweep(d=10, p=0.1, model="relu", runs=20).boundaries
    assert ends.paper <= 1 / 7 < ends.certified < ends.breakdown <= 0.9


def test_too_few_steps_neither_work_nor_are_certified():
    (cell,) = sweep(d=10, p=0.1, lam=1.001, steps=100, runs=10).cells
    assert (cell.failures, cell.certified, cell.in_paper_region) == (10, False, True)


@pytest.mark.parametrize("model", ["linear", "relu"])
def test_a_cell_is_certified_up_to_nearly_the_tuned_lambda(model):
    tuned = tune(d=30, p=0.3, model=model, runs=0)

    def certify(share):
        return certify_schedule(
            Problem(d=30, p=0.3, model=model),
            lam=1 + (tuned.lam - 1) * share,
            G=tuned.G * 1.1,
            steps=2 * tuned.steps,
            accuracy=1e-6,
            delta=0.05,
        )

    assert recheck_certificate(certify(0.95).to_dict()).exit_status == 0
    assert certify(1.05) is None


def test_a_false_certificate_would_be_caught():
    (cell,) = sweep(d=10, p=0.1, ratio=2, runs=20).cells
    (finding,) = _sweep._findings([replace(cell, certified=True, failure_bound=0.05)], 0.05)
    assert finding.verdict is Verdict.VIOLATED


def test_a_few_clean_runs_support_no_certificate():
    found = sweep(d=10, p=0.1, ratio=0.5, runs=20)
    assert (found.cells[0].certified, found.findings) == (True, ())


def test_a_cell_depends_on_the_seed_and_not_on_its_neighbours():
    alone = sweep(d=5, p=0.2, ratio=0.5, runs=5).cells[0]
    assert alone in sweep(d="5, 3", p=[0.2, 0], ratio=(1, 0.5), runs=5).cells
    assert alone != sweep(d=5, p=0.2, ratio=0.5, runs=5, seed=1).cells[0]


def test_the_command_writes_a_tidy_table_and_diagrams(cli, tmp_path):
    options = "--d 3 --p 0.1,0.3 --lam 1.001,1.5 --corruption oblivious,Sign-Flip --runs 5"
    done = cli("sweep", *options.split(), "--json", "--out", tmp_path)
    assert done.returncode == 0
    cells = json.loads(done.stdout)["cells"]
    with (tmp_path / "sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == len(cells) == len(list((tmp_path / "cells").iterdir())) == 8
    assert [float(row["log10_median_error"]) for row in rows] == [
        cell["log10_median_error"] for cell in cells
    ]
    assert {path.name for path in (tmp_path / "plots").glob("*.svg")} == {
        "phase-oblivious.svg",
        "phase-sign-flip.svg",
    }


def test_the_command_needs_no_folder(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = cli("sweep", "--d", 4, "--p", 0.1, "--runs", 5)
    assert (done.returncode, list(tmp_path.iterdir())) == (0, [])
    assert "Of 9 cells" in done.stdout


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--d 10,x", "'x'"),
        ("--d ,", "at least one"),
        ("--p 0.1,0.7", "Massart"),
        ("--lam 1", "lam must"),
        ("--lam 1.1 --ratio 1", "not both"),
        ("--ratio 1e-12", "too close to 1"),
        ("--corruption wurst", "'worst'"),
        ("--runs 0", "runs must"),
        ("--workers 0", "workers must"),
        ("--d 1e11", "the limit is"),
        ("--d " + ",".join(map(str, range(1, 1000))), "the limit is 10,000"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_input_writes_nothing(cli, tmp_path, options, cause):
    done = cli("sweep", *options.split(), "--out", tmp_path / "map")
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert cause in done.stderr
