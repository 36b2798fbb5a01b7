"""Nothing is lost in an output folder, and Ctrl-C leaves all files or none."""

import io
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from driftcheck import InputError, report
from driftcheck._files import all_or_nothing, write_atomically, write_folder
from driftcheck.report import plots
from driftcheck.sgdexp import fit

EARLIER = Path("out/tables/earlier.csv")


@pytest.fixture(autouse=True)
def folder_of_version_1(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).with_name("version-1") / "folder", tmp_path / "out")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plots, "render_all", lambda *_: {})
    monkeypatch.setattr("driftcheck.report.html.render", lambda *_: "a page")


def everything():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def test_a_folder_of_version_1_is_known_as_ours():
    write_folder(Path("out"), {"report.md": "new"})
    assert Path("out/report.md").read_text() == "new"
    assert not EARLIER.exists()


@pytest.mark.parametrize("way", ["path", "link", "standard input", "python"])
def test_an_input_in_the_output_folder_stays(cli, monkeypatch, way):
    content = EARLIER.read_text()
    os.symlink(EARLIER, "link.csv")
    if way == "python":
        report.save(fit(EARLIER, target="y"), "out")
    else:
        with EARLIER.open("rb") as file:
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(file))
            name = {"path": EARLIER, "link": "link.csv"}.get(way, "-")
            assert cli("fit", name, "--target", "y", "--out", "out").returncode == 0
    assert EARLIER.read_text() == content
    assert Path("out/report.json").exists()


def test_an_input_is_not_replaced_but_a_resumed_model_is(cli):
    write_folder(Path("out"), {"tables/coefficients.csv": EARLIER.read_text()})
    before, data = everything(), "out/tables/coefficients.csv"
    done = cli("fit", data, "--target", "y", "--save", "m.json", "--out", "out")
    assert (done.returncode, everything()) == (2, before)
    assert "is an input of this run" in done.stderr
    shutil.copy(data, "data.csv")
    assert cli("fit", "data.csv", "--target", "y", "--out", "out").returncode == 0
    assert cli("fit", "data.csv", "--resume", "out/model.json", "--out", "out").returncode == 0
    assert '"rows_seen": 8' in Path("out/model.json").read_text()


def test_the_model_and_the_report_cannot_share_a_name(cli):
    done = cli("fit", EARLIER, "--target", "y", "--save", "new/report.json", "--out", "new")
    assert (done.returncode, Path("new").exists()) == (2, False)


def test_ctrl_c_while_the_report_is_drawn_leaves_the_old_model(cli, monkeypatch):
    fit(EARLIER, target="x", save="m.json")
    before = everything()

    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(plots, "render_all", interrupted)
    done = cli("fit", EARLIER, "--target", "y", "--save", "m.json", "--out", "out")
    assert (done.returncode, everything()) == (130, before)


def test_ctrl_c_while_files_take_their_places_waits_for_the_last(monkeypatch):
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *p: (replace(*p), signal.raise_signal(2)))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), all_or_nothing():
            write_atomically(Path("a"), "1")
            write_atomically(Path("b"), "2")
    finally:
        signal.signal(signal.SIGINT, handler)
    assert Path("a").read_text() + Path("b").read_text() == "12"


def test_a_file_that_cannot_be_written_holds_back_the_others():
    before = everything()
    with pytest.raises(InputError, match="cannot write"), all_or_nothing():
        write_atomically(Path("new/a"), "1")
        write_atomically(EARLIER / "b", "2")
    assert everything() == before


PRESS_DURING_AN_IMPORT = """
import signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)

class Dropped:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

class Presser:
    def find_spec(self, name, *_):
        if name == {module!r}:
            try:
                {press}
            except KeyboardInterrupt:
                raise {raised}

sys.meta_path.insert(0, Presser())
sys.argv = ["driftcheck", "fit", "out/tables/earlier.csv", "--target", "y"]
from driftcheck.cli import main
main()
"""


@pytest.mark.parametrize(
    ("module", "press", "raised"),
    [
        ("driftcheck.errors", "signal.raise_signal(2)", ""),
        ("typer", "signal.raise_signal(2)", ""),
        ("numpy", "signal.raise_signal(2)", "ImportError"),
        ("numpy", "Dropped(); [time.sleep(0.01) for _ in range(3000)]", ""),
    ],
)
def test_an_early_ctrl_c_prints_no_traceback(module, press, raised):
    script = PRESS_DURING_AN_IMPORT.format(module=module, press=press, raised=raised)
    Path("driftcheck").write_text(script)
    done = subprocess.run([sys.executable, "driftcheck"], capture_output=True, text=True)
    assert (done.returncode, done.stderr.strip()) == (130, "")
