"""What every command does alike."""

import json
import os
import signal
import subprocess
import sys

import pytest

from driftcheck.cli import _COMMANDS

DRIFTCHECK = [sys.executable, "-m", "driftcheck"]


@pytest.mark.parametrize("command", _COMMANDS)
def test_help_has_examples(cli, command):
    done = cli(command, "--help")
    assert done.returncode == 0
    assert f"driftcheck {command}" in done.stdout.partition("Examples:")[2]


def test_help_loads_no_heavy_library():
    script = "import sys, driftcheck.cli as cli; cli.build_app(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    heavy = {"numpy", "scipy", "sympy", "numba", "z3", "pandas", "matplotlib", "sklearn", "flint"}
    assert heavy.isdisjoint(loaded)


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.slow
def test_progress_shows_on_a_terminal_and_ctrl_c_leaves_nothing(tmp_path):
    screen, terminal = os.openpty()
    running = subprocess.Popen(
        [*DRIFTCHECK, "verify", "--out", tmp_path / "out"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(terminal)
    shown = b""
    while b"(C1)" not in shown:
        shown += os.read(screen, 4096)
    os.killpg(running.pid, signal.SIGINT)
    assert (running.communicate()[0], running.returncode) == (b"", 130)
    assert b"Traceback" not in os.read(screen, 65536)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_a_pipe_gets_json_alone_and_the_same_numbers_on_any_number_of_cores():
    def tuned(cores):
        command = [*DRIFTCHECK, "tune", "--d", "10", "--p", "0.1", "--runs", "50", "--json"]
        settings = os.environ | {"LOKY_MAX_CPU_COUNT": str(cores)}
        done = subprocess.run(command, capture_output=True, text=True, env=settings)
        assert done.stderr == ""
        return json.loads(done.stdout)

    assert tuned(1) == tuned(2)


def test_out_keeps_a_file_that_is_not_ours(cli, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    done = cli("prove", "x^2 >= 0", "--out", tmp_path)
    assert (done.returncode, (tmp_path / "report.html").read_text()) == (2, "mine")


@pytest.mark.parametrize("content", ["", "[]", "{}", '{"command": "fit"}', '{"command": "verify"}'])
def test_recheck_names_a_file_that_it_cannot_take(cli, tmp_path, content):
    (tmp_path / "saved.json").write_text(content)
    done = cli("recheck", tmp_path / "saved.json")
    assert done.returncode == 2
    assert "saved.json" in done.stderr


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_output_that_cannot_encode_the_marks_spells_them(tmp_path, encoding):
    claims = tmp_path / "claims.toml"
    claims.write_text('title = "Lemma η"\n[[claim]]\nid = "a"\nclaim = "x^2 >= 0"\n', "utf-8")
    printed = subprocess.check_output(
        [sys.executable, "-m", "driftcheck", "prove", claims],
        env=os.environ | {"PYTHONIOENCODING": encoding},
    )
    assert rb"Lemma \u03b7" in printed
    assert b"+ proved" in printed
