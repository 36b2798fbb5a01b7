"""The one place that makes a proved finding, and what a finding does to the exit status."""

import ast
from dataclasses import replace
from pathlib import Path

import pytest

from driftcheck import Finding, Verdict
from driftcheck._classical import THEOREMS
from driftcheck.findings import ExactCheck, conclude

ROOT = Path(__file__).parents[1]
DRAFT = Finding(id="it", statement="it", verdict=Verdict.UNDECIDED, method="none")
# These make evidence, never a finding.
DECIDERS = ("proof/_engine/", "proof/_rules/", "drift/_checkers/")


@pytest.mark.parametrize(
    ("premises", "verdict"),
    [
        (["proved", "proved"], "proved"),
        (["proved", "conditional"], "conditional"),
        (["conditional", "supported"], "supported"),
        (["supported", "undecided"], "undecided"),
        (["proved", "refuted"], "undecided"),
        (["violated"], "undecided"),
    ],
)
def test_a_conclusion_is_as_strong_as_its_weakest_premise(premises, verdict):
    evidence = [replace(DRAFT, verdict=Verdict(each)) for each in premises]
    found = conclude(DRAFT, evidence, ["hajek"])
    assert (found.verdict, found.theorem) == (verdict, "hajek")


def test_a_proof_needs_evidence_listed_theorems_and_no_assumption():
    assert conclude(replace(DRAFT, assumes=("so",)), [ExactCheck(True)]).verdict == "conditional"
    assert conclude(DRAFT, [ExactCheck(False)]).verdict == "undecided"
    with pytest.raises(ValueError, match="no evidence"):
        conclude(DRAFT, [])
    with pytest.raises(ValueError, match="not a listed theorem"):
        conclude(DRAFT, [ExactCheck(True)], ["folklore"])


def test_the_docs_list_every_classical_theorem():
    page = (ROOT / "docs" / "verdicts.md").read_text()
    assert [name for name in THEOREMS if f"| `{name}` |" not in page] == []


@pytest.mark.parametrize(
    ("verdict", "role", "status"),
    [
        ("supported", None, 0),
        ("supported", "claim", 3),
        ("proved", "claim", 0),
        ("refuted", "claim", 1),
        ("refuted", "extra", 0),
        ("undecided", "extra", 0),
    ],
)
def test_exit_status(verdict, role, status):
    assert replace(DRAFT, verdict=Verdict(verdict), role=role).exit_status == status


def lines_that_assign_proved(source, makes_evidence=False):
    """Where PROVED is more than compared with, looked up, or listed in a collection."""
    for parent in ast.walk(ast.parse(source)):
        keys = parent.keys if isinstance(parent, ast.Dict) else ()
        if isinstance(parent, ast.Compare | ast.Tuple | ast.Set | ast.List | ast.MatchValue):
            continue
        for child in ast.iter_child_nodes(parent):
            if is_proved(child) and child not in keys and not makes_evidence:
                yield child.lineno
        if isinstance(parent, ast.Call) and getattr(parent.func, "id", "") == "Finding":
            yield from (node.lineno for each in parent.keywords if is_proved(node := each.value))


def is_proved(node):
    return isinstance(node, ast.Attribute) and node.attr == "PROVED"


def test_nothing_else_makes_a_proved_finding():
    assert list(lines_that_assign_proved("replace(it, verdict=V.REFUTED if a else V.PROVED)")) == [
        1
    ]
    assert list(lines_that_assign_proved("Finding(verdict=V.PROVED)", makes_evidence=True)) == [1]
    package, found = ROOT / "driftcheck", []
    for path in package.rglob("*.py"):
        name, source = path.relative_to(package).as_posix(), path.read_text()
        if name != "findings.py" and "PROVED" in source:
            lines = lines_that_assign_proved(source, name.startswith(DECIDERS))
            found += [f"{name}:{line}" for line in lines]
    assert found == []
