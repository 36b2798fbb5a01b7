import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command line in this process; gives returncode, stdout and stderr."""
    from driftcheck.cli import main

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["driftcheck", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        captured = capsys.readouterr()
        return subprocess.CompletedProcess(arguments, stop.value.code, captured.out, captured.err)

    return run


BLOCK = re.compile(r"(?:<!-- (.*?) -->\n+)?^```(\w*)\n((?s:.*?))^```$", re.MULTILINE)


@pytest.fixture
def follow(cli, tmp_path, monkeypatch):
    """Run a page's examples as a reader would: in order, in an empty folder. Gives their count.

    A command's `# exit 1` is its status. In a console block, the lines below it are in its output.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)

    def command(line, *shown):
        words, status = shlex.split(line, comments=True), re.search(r"# exit (\d)$", line)
        if words[0] == "driftcheck" and not {"|", ">"} & set(words):
            done = cli(*words[1:])
        else:
            done = subprocess.run(["bash", "-c", line], capture_output=True, text=True)
        output = " ".join(f"{done.stdout} {done.stderr}".split())
        assert done.returncode == (int(status[1]) if status else 0), f"{line}\n{output}"
        for text in shown:
            assert text == "..." or " ".join(text.split()) in output, f"{text}\n{output}"

    def run(page):
        ran = 0
        for mark, language, body in BLOCK.findall(page):
            if mark.startswith("file: "):
                Path(mark.removeprefix("file: ")).write_text(body)
            elif language == "python":
                Path("example.py").write_text(body)
                runpy.run_path("example.py", run_name="__main__")
                ran += 1
            elif language in ("sh", "console") and mark != "not run":
                start = r"^\$ " if language == "console" else "\n"
                for part in re.split(start, body.replace("\\\n", ""), flags=re.MULTILINE):
                    if part.strip():
                        command(*part.splitlines())
                        ran += 1
        return ran

    return run


@pytest.fixture
def public_data():
    """The path of a public data set, which the project does not ship."""
    folder = Path(os.environ.get("DRIFTCHECK_DATA", "data"))

    def find(name):
        if not (folder / name).exists():
            pytest.skip(f"{name} is not in the folder that DRIFTCHECK_DATA names")
        return folder / name

    return find
