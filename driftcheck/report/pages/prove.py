"""The page of `driftcheck prove`."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from driftcheck.findings import Finding, Verdict
from driftcheck.report.document import (
    Block,
    Bullets,
    Cell,
    Document,
    Findings,
    Math,
    Section,
    Table,
    Text,
)
from driftcheck.report.facts import declarations, stuck_at

if TYPE_CHECKING:
    from driftcheck.proof import ProofResult

_NAMED_IN_CONCLUSION = 6


def build(result: ProofResult) -> Document:
    links = {link for each in result.findings for link in each.details.get("links", ())}
    claims = [each for each in result.findings if each.id not in links]
    scripts = {name: f"smtlib/{stem}.smt2" for name, stem in _file_names(result.smtlib).items()}
    from_file = "files" in result.inputs
    sections = list(_overview(result, claims, links) if from_file else _single(result))
    notes = [f"{each.id}: {note}" for each in claims for note in each.details.get("notes", ())]
    if notes and from_file:
        sections.append(Section("How it was read", [Bullets(notes)], terminal=True))
    if thresholds := [each for each in claims if "sharpest" in each.details]:
        sections.append(Section("Sharpest constants", _thresholds(thresholds), terminal=from_file))
    if from_file:
        sections.append(Section("Each claim", [Findings(result.findings)]))
    if proofs := [block for each in result.findings for block in _proof(each, scripts)]:
        sections.append(Section("How each proof goes", proofs, folded=True))
    return Document(
        title=result.title or ("Claims, decided" if from_file else "A claim, decided"),
        conclusion=list(_tally(claims) if from_file else _answer(claims[0])),
        sections=sections,
        attachments={
            **{scripts[name]: script for name, script in result.smtlib.items()},
            **{
                f"unsat/{stem}--{number}.smt2": script
                for name, stem in _file_names(result.unsat).items()
                for number, script in enumerate(result.unsat[name], 1)
            },
        },
    )


def _answer(finding: Finding) -> Iterator[str | Text]:
    yield Text(f"{finding.verdict.capitalize()}: ", Math(finding.latex or "", finding.statement))
    if finding.counterexample:
        yield f"Witness: {_point(finding.counterexample)}"
    yield finding.reason or ""
    yield from (f"Note: {note}" for note in finding.details.get("notes", ()))
    yield from (f"Assumes: {text}" for text in finding.assumes)
    yield from (f"{label}: {text}" for label, text in stuck_at(finding))
    if sharpest := finding.details.get("sharpest"):
        if sharpest["low"] is not None:
            ends = [sharpest["proved_at"], sharpest["refuted_at"]][
                :: 1 if sharpest["holds_for"] == "smaller" else -1
            ]
            yield (
                f"The threshold of {sharpest['name']} lies in [{ends[0]}, {ends[1]}]: proved at "
                f"the {sharpest['holds_for']} end, refuted at the other."
            )
        if sharpest.get("trouble", finding.reason) != finding.reason:
            yield sharpest["trouble"]


def _single(result: ProofResult) -> Iterator[Section]:
    whole, *links = result.findings
    if links:
        yield Section("Each link", [Findings(links)], terminal=True)
    facts = [f"Method: {whole.method}", *_setting(whole)]
    yield Section("What was checked", [Bullets(facts)], terminal=True)


def _tally(claims: Sequence[Finding]) -> Iterator[str]:
    counts = Counter(each.verdict for each in claims)
    parts = ", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict if counts[verdict])
    yield f"{len(claims)} claim{'s' * (len(claims) != 1)}: {parts}."
    if troubled := [each.id for each in claims if each.exit_status]:
        more = len(troubled) - _NAMED_IN_CONCLUSION
        named = ", ".join(troubled[:_NAMED_IN_CONCLUSION]) + f" and {more} more" * (more > 0)
        yield f"To look at: {named}."
    elif any(each.expected for each in claims):
        yield "Every verdict is as the file records it."


def _overview(result: ProofResult, claims: Sequence[Finding], links: set[str]) -> Iterator[Section]:
    open_chains = {
        link for each in claims if each.exit_status for link in each.details.get("links", ())
    }
    troubled = [
        each
        for each in result.findings
        if each.exit_status and (each.id in open_chains or each.id not in links)
    ]
    if troubled:
        yield Section("To look at", [Findings(troubled)], terminal=True)
    rows = [(each.id, each.verdict, _headline(each)) for each in result.findings]
    table = Table(
        "verdicts", "Each claim, and each link of a chain.", ("Claim", "Verdict", "Statement"), rows
    )
    yield Section("Verdicts", [table], terminal=True)


def _headline(finding: Finding) -> str:
    """Words are only a label: the verdict is about the formula, so that is always shown."""
    formula = finding.details.get("claim", "")
    said = [finding.details.get("title"), finding.statement]
    return ": ".join(
        dict.fromkeys(filter(None, [*said, formula * (formula not in finding.statement)]))
    )


def _thresholds(findings: Sequence[Finding]) -> list[Block]:
    rows: list[Sequence[Cell]] = []
    troubles = []
    for finding in findings:
        found: Mapping[str, Any] = finding.details["sharpest"]
        rows.append(
            (finding.id, found["name"], found["stated"], found["proved_at"], found["refuted_at"])
        )
        troubles += [f"{finding.id}: {found['trouble']}"] if "trouble" in found else []
    columns = ("Claim", "Constant", "Stated", "Proved at", "Refuted at")
    caption = "The threshold of each constant lies between the last two columns."
    return [Table("sharpest", caption, columns, rows), *([Bullets(troubles)] if troubles else [])]


def _setting(finding: Finding) -> Iterator[str]:
    details = finding.details
    if finding.verdict is not Verdict.PROVED and "assumptions" in details:  # else in the reason
        yield f"Given: {'; '.join(details['assumptions'])}"
    if finding.verdict is not Verdict.PROVED and "integers" in details:
        yield f"Integers: {', '.join(details['integers'])}"
    yield from (f"{label}: {text}" for label, text in declarations(finding))
    if finding.theorem:
        yield f"Cites: {finding.theorem}"
    if "trusts" in details:
        yield f"Trusts: {'; '.join(details['trusts'])}"
    if "definitions" in details:
        yield f"Where: {_point(details['definitions'])}"
    if witness := details.get("sharpest", {}).get("witness"):
        sharpest = details["sharpest"]
        yield f"With {sharpest['name']} = {sharpest['refuted_at']} it fails at {_point(witness)}"


def _proof(finding: Finding, scripts: Mapping[str, str]) -> Iterator[Block]:
    steps = finding.details.get("outline", ())
    if steps or finding.id in scripts:
        saved = f" SMT-LIB: {scripts[finding.id]}." if finding.id in scripts else ""
        yield Text(f"{finding.id}: by {finding.method}.{saved}")
    if steps:
        yield Bullets(
            ["› " * ((len(step) - len(step.lstrip())) // 2) + step.lstrip() for step in steps]
        )


def _point(values: Mapping[str, str]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in values.items())


def _file_names(scripts: Iterable[str]) -> dict[str, str]:
    """A file name for each id, safe on any system and distinct whatever the letter case."""
    names, seen = {}, Counter[str]()
    for identifier in scripts:
        stem = re.sub(r"[^a-z0-9_]+", "-", identifier.lower()).strip("-")[:80] or "claim"
        seen[stem] += 1
        names[identifier] = stem + f".{seen[stem]}" * (seen[stem] > 1)
    return names
