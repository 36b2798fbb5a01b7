"""The page of `driftcheck recheck`: whether a saved result holds when it is decided again."""

from __future__ import annotations

from driftcheck.findings import Result
from driftcheck.report.document import Document, Findings, Section

_LISTED_ON_TERMINAL = 8


def build(result: Result) -> Document:
    total = len(result.findings)
    failed = [finding for finding in result.findings if finding.exit_status]
    passed = [finding for finding in result.findings if not finding.exit_status]
    conclusion = {
        0: f"The saved result holds. Checks passed: {total} of {total}.",
        1: f"The saved result does not hold. Checks not passed: {len(failed)} of {total}.",
        3: f"The saved result was not confirmed. Checks undecided: {len(failed)} of {total}.",
    }[result.exit_status]
    brief = not failed and total <= _LISTED_ON_TERMINAL
    sections = [
        # "Lemma 3, proved" would be false of a refutation that was confirmed.
        Section(title, [Findings(findings, prefix="Recheck of the saved result: ")], terminal=shown)
        for title, findings, shown in (("Not passed", failed, True), ("Passed", passed, brief))
        if findings
    ]
    second = [each.reason or "" for each in result.findings if each.id == "second-solver"]
    return Document("A saved result, checked again", [conclusion, *second], sections, typeset=True)
