"""Refuted claims, sorted by their consequence. The claim file gives the class of each."""

from __future__ import annotations

from collections.abc import Iterable

from driftcheck.findings import Finding, Verdict
from driftcheck.report.document import Findings, Section

STANDING = (Verdict.PROVED, Verdict.CONDITIONAL)
UNSORTED = "Refuted"
HEADINGS = {
    "result": "The result changes",
    "hypothesis": "A hypothesis is missing",
    "slip": "A slip that changes nothing",
}


class Errata:
    """`by_heading` has the gravest first. `repairs` is by the id of the refuted claim."""

    def __init__(self, findings: Iterable[Finding]) -> None:
        by_id = {each.id: each for each in findings}
        links = {link for each in by_id.values() for link in each.details.get("links", ())}
        refuted = [f for f in by_id.values() if f.verdict is Verdict.REFUTED and f.id not in links]
        named = {each.id: each.details.get("repair", f"{each.id}-repaired") for each in refuted}
        self.repairs = {name: by_id[repair] for name, repair in named.items() if repair in by_id}
        groups: dict[str, list[Finding]] = {each: [] for each in (UNSORTED, *HEADINGS.values())}
        for each in sorted(refuted, key=lambda each: "/" in each.id):
            groups[self._heading(each)].append(each)
        self.by_heading = {heading: group for heading, group in groups.items() if group}

    def _heading(self, finding: Finding) -> str:
        """A mild class is a promise about the repair, so it lapses if the repair fails."""
        consequence, repair = finding.details.get("consequence"), self.repairs.get(finding.id)
        if consequence != "result" and repair and repair.verdict not in STANDING:
            return UNSORTED
        return HEADINGS.get(consequence or "", UNSORTED)

    def sections(self, *, brief: bool = False) -> list[Section]:
        return [
            Section(
                heading if heading == UNSORTED else f"Errata: {heading.lower()}",
                [Findings(group, repairs=self.repairs, brief=brief)],
                terminal=True,
            )
            for heading, group in self.by_heading.items()
        ]
