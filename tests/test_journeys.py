"""Run the commands of the journeys in docs/, as a reader would: in order, in an empty folder."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
JOURNEYS = [
    "audit-the-paper",
    "check-a-lemma",
    "check-adam",
    "check-your-drift",
    "fit-corrupted-data",
    "formulas",
]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n+)?^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def run(command, folder, status=0):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == status, f"{command}\n{done.stdout}\n{done.stderr}"
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("page", JOURNEYS)
def test_journey(page, tmp_path):
    ran = 0
    for name, language, body in BLOCK.findall((ROOT / "docs" / f"{page}.md").read_text()):
        if name:
            (tmp_path / name).write_text(body)
        elif language == "python":
            run([sys.executable, "-c", body], tmp_path)
        elif language == "sh":
            for line in filter(None, body.replace("\\\n", "").splitlines()):
                status = re.search(r"# exit (\d)$", line)
                run(["bash", "-c", line], tmp_path, int(status[1]) if status else 0)
                ran += 1
    assert ran >= 2


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda path: path.name
)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text())
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
