"""Process files, Python files and the shipped examples."""

from pathlib import Path

import numpy as np
import pytest

from driftcheck.drift import hitting
from driftcheck.drift._processes.loading import examples, load
from driftcheck.errors import InputError

VERSION_1 = Path(__file__).parent / "fixtures" / "process-v1.toml"
WALK = 'step = "max(y + x, 0)"\nnoise = "x ~ choice([-1, 1], [0.7, 0.3])"\nb = 10\nhorizon = 200\n'
COUNTER = "def step(y, rng):\n    return y + 1\n"


def saved(folder, name, text, encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def after_one_step(process):
    rng = np.random.default_rng(0)
    return process.potential(process.step(process.start(1, rng), 0, rng))[0]


def test_a_version_1_file_keeps_opening():
    loaded = load(VERSION_1)
    assert loaded.settings == {
        "a": "1", "b": "10", "eta": "log(3/2)", "rho": "0.92", "D": "1.5", "max_jump": "1",
        "horizon": 200,
    }  # fmt: skip
    assert (loaded.title, loaded.expect) == ("Version 1", {"C1": "proved"})
    assert hitting(loaded.process, 10, 200).probability == pytest.approx(0.008728345575)


def test_the_examples_load_by_name():
    levels = {
        "reflected-walk", "mm1-queue", "cusum", "ar1", "bit-flip", "sgd", "positive-drift",
        "heavy-tail",
    }  # fmt: skip
    assert levels <= set(examples())
    for name in levels:
        loaded = load(name)
        assert after_one_step(loaded.process) < float(loaded.settings["b"])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (WALK, "utf-8-sig"),
        (WALK.replace("\n", "\r\n"), "utf-16"),
        ("# café\n" + WALK, "cp1252"),
        (WALK.replace("step", "Step").replace("b = ", "B = "), "utf-8"),
        (WALK.replace("200", "2e2"), "utf-8"),
        ("[process]\n" + WALK.replace("b = ", "[constants]\nb = "), "utf-8"),
        (WALK.replace('noise = "x ~ ', 'noise.x = "'), "utf-8"),
    ],
)
def test_files_as_people_save_them(tmp_path, text, encoding):
    loaded = load(saved(tmp_path, "walk.TOML", text, encoding))
    assert loaded.settings == {"b": "10", "horizon": 200}
    assert hitting(loaded.process, 10, 200).probability == pytest.approx(0.008728345575)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "give either step"),
        ("step = ", "not valid TOML"),
        ("step = 3\nnoise = 4", "write a noise as"),
        ("version = 2\n" + WALK, "reads version 1"),
        (WALK + "horizn = 3", "Did you mean 'horizon'"),
        (WALK + "B = 3", "b is given twice"),
        (WALK + 'eta = "fast"', "eta must be a number"),
        (WALK + "start = [1, 2]", "start must be"),
        (WALK + 'expect = { C1 = "true" }', "unknown verdict"),
        ('model = "absent.py"', "cannot read"),
    ],
)
def test_bad_files_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=f"bad.toml.*{message}"):
        load(saved(tmp_path, "bad.toml", text))


def test_an_unknown_example():
    with pytest.raises(InputError, match="Did you mean 'cusum'"):
        load("cusun")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (COUNTER + "start = 2", ""),
        (COUNTER + "start = 2\nprint('hello')", ":step"),
        (COUNTER + "process = dict(step=step, start=2)", ":process"),
        (COUNTER + "def build():\n    return dict(step=step, start=2)", ":build"),
        (COUNTER + "from driftcheck.drift import *\nprocess = python_process(step, 2)", ""),
        ("class Model:\n    start = 2\n    def step(self, y, rng): return y + 1", ":Model"),
    ],
)
def test_ways_to_write_a_python_file(tmp_path, capsys, text, name):
    source = f"{saved(tmp_path, 'model.py', text)}{name}"
    assert after_one_step(load(source).process) == 3
    assert after_one_step(load(source, start="1/2").process) == 1.5
    assert capsys.readouterr().out == ""
    assert [path.name for path in tmp_path.iterdir()] == ["model.py"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1\n1/0", r"ZeroDivisionError.*model.py, line 2"),
        ("def step(:", "SyntaxError"),
        ("raise SystemExit", "SystemExit"),
        ("def stpe(y, rng): pass", "Did you mean 'stpe'"),
        (COUNTER, "needs a start"),
    ],
)
def test_bad_python_files(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(saved(tmp_path, "model.py", text))
