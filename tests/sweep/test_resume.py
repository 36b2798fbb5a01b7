import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from driftcheck import InputError
from driftcheck.sgdexp._sweep import _workers, sweep

STORED = Path(__file__).parent / "version-1"
SMALL = {"d": 5, "p": 0.2, "ratio": [0.5, 2], "runs": 8}
CELL = "cells/worst_d5_p0.2_ratio0.5.json"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(STORED, tmp_path / "map"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_version_1_folder_opens_and_nothing_is_run_again(folder, monkeypatch):
    monkeypatch.delattr(_workers, "run_block")
    (folder / "notes.txt").write_text("mine")
    (folder / "cells" / ".DS_Store").write_text("")
    before = contents(folder)
    found = sweep(**SMALL | {"ratio": "2,0.5"}, folder=folder)
    assert (found.resumed, [cell.failures for cell in found.cells]) == (2, [0, 8])
    assert contents(folder) == before


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.slow
def test_a_stopped_sweep_resumes_to_the_same_numbers(tmp_path, stop):
    grid = {"d": "3,60", "p": "0.4", "ratio": "0.5,2", "runs": "40"}
    options = [word for name, value in grid.items() for word in (f"--{name}", value)]
    command = [sys.executable, "-m", "driftcheck", "sweep", *options, "--out", tmp_path]
    with subprocess.Popen([*command, "--workers", "1"], stderr=subprocess.PIPE) as process:
        while process.poll() is None and not list(tmp_path.glob("cells/[!.]*")):
            time.sleep(0.005)
        process.send_signal(stop)
        assert b"Traceback" not in process.stderr.read()
    resumed = sweep(**grid, folder=tmp_path, workers=2)
    assert 0 < resumed.resumed < 4
    assert resumed.to_json() == sweep(**grid, workers=1).to_json()


@pytest.mark.parametrize(
    "change",
    [{"seed": 1}, {"runs": 9}, {"d": [5, 6]}, {"model": "relu"}, {"accuracy": 0.1}, {"steps": 9}],
)
def test_other_settings_are_refused(folder, change):
    before = contents(folder)
    with pytest.raises(InputError, match=f"different settings: {next(iter(change))} was"):
        sweep(**SMALL | change, folder=folder)
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("sweep.json", {"version": 2}, "newer"),
        ("sweep.json", {"format": "mine"}, "not written by driftcheck"),
        ("sweep.json", None, "no part of this sweep"),
        ("cells/mine.txt", "mine", "no part of this sweep"),
        (CELL, '{"format": "driftch', "not valid JSON"),
        (CELL, {"version": 2}, "newer"),
        (CELL, {"sweep": "0123"}, "another sweep"),
        (CELL, {"failures": 9}, "damaged"),
        (CELL, {"log10_median_error": "x"}, "damaged"),
    ],
)
def test_foreign_and_damaged_files_are_refused_and_kept(folder, name, change, cause):
    path = folder / name
    if change is None:
        path.unlink()
    elif isinstance(change, dict):
        path.write_text(json.dumps(json.loads(path.read_text()) | change))
    else:
        path.write_text(change)
    before = contents(folder)
    with pytest.raises(InputError, match=cause):
        sweep(**SMALL, folder=folder)
    assert contents(folder) == before


def test_a_users_own_table_is_not_overwritten(cli, tmp_path):
    (tmp_path / "sweep.csv").write_text("mine")
    assert cli("sweep", "--out", tmp_path).returncode == 2
    assert contents(tmp_path) == {tmp_path / "sweep.csv": b"mine"}
