import os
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


@pytest.fixture
def public_data():
    """The path of a public data set, which the project does not ship."""
    folder = Path(os.environ.get("DRIFTCHECK_DATA", "data"))

    def find(name):
        if not (folder / name).exists():
            pytest.skip(f"{name} is not in the folder that DRIFTCHECK_DATA names")
        return folder / name

    return find
