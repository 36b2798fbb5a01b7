"""The page of `driftcheck prove`."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from driftcheck.findings import Finding, Verdict
from driftcheck.report import dependency_plot, facts, names, symbols
from driftcheck.report.document import (
    Answer,
    Block,
    Bullets,
    Cell,
    Document,
    Findings,
    Math,
    Outline,
    Section,
    Table,
    Terms,
    Text,
    Verbatim,
    bulleted,
)
from driftcheck.report.errata import UNSORTED, Errata

if TYPE_CHECKING:
    from driftcheck.proof import ProofResult


def build(result: ProofResult) -> Document:
    links = {link for each in result.findings for link in each.details.get("links", ())}
    claims = [each for each in result.findings if each.id not in links]
    scripts = {name: f"smtlib/{stem}.smt2" for name, stem in _file_names(result.smtlib).items()}
    from_file = "files" in result.inputs
    sections = list(_of_file(result, claims) if from_file else _of_claim(result))
    if proofs := [block for each in result.findings for block in _proof(each, scripts)]:
        sections.append(Section("How each proof goes", proofs, folded=True))
    return Document(
        title=Verbatim(result.title or ("Claims, decided" if from_file else "A claim, decided")),
        conclusion=list(_tally(claims) if from_file else _answer(claims[0])),
        sections=[*sections, *facts.references(result.findings)],
        attachments={
            **{scripts[name]: script for name, script in result.smtlib.items()},
            **{
                f"unsat/{stem}--{number}.smt2": script
                for name, stem in _file_names(result.unsat).items()
                for number, script in enumerate(result.unsat[name], 1)
            },
        },
        typeset=True,
    )


def _answer(finding: Finding) -> Iterator[str | Answer]:
    claim = Text(Math(finding.latex or "", finding.statement))
    yield Answer(finding.verdict.capitalize(), claim, finding.verdict)
    yield from (f"Witness: {line}" for line in facts.witness(finding.counterexample or {}))
    yield finding.reason or ""
    yield from (f"Note: {note}" for note in finding.details.get("notes", ()))
    yield from (f"Assumes: {text}" for text in finding.assumes)
    yield from (f"{label}: {text}" for label, text in facts.stuck_at(finding))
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


def _of_claim(result: ProofResult) -> Iterator[Section]:
    whole, *links = result.findings
    if links:
        yield Section("Each link", [Findings(links)], terminal=True)
    yield Section("What was checked", [Terms(list(_setting(whole)))], terminal=True)


def _tally(claims: Sequence[Finding]) -> Iterator[str | Answer]:
    counts = Counter(each.verdict for each in claims)
    parts = ", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict if counts[verdict])
    yield f"{len(claims)} claim{'s' * (len(claims) != 1)}: {parts}."
    for verdict in filter(counts.get, Verdict):
        groups = {verdict.capitalize(): [each for each in claims if each.verdict is verdict]}
        if verdict is Verdict.REFUTED:
            groups = {
                UNSORTED + f" ({heading.lower()})" * (heading != UNSORTED): group
                for heading, group in Errata(claims).by_heading.items()
            }
        for heading, group in groups.items():
            statements_first = sorted(group, key=lambda each: "/" in each.id)
            yield Answer(
                heading, names.first_few(map(names.short, statements_first)) + ".", verdict
            )
    if surprises := [each for each in claims if each.expected and each.exit_status]:
        yield Answer("Not as recorded", names.first_few(map(names.short, surprises)) + ".")
    elif any(each.expected for each in claims) and not any(each.exit_status for each in claims):
        yield "Every verdict is as the file records it."


def _of_file(result: ProofResult, claims: Sequence[Finding]) -> Iterator[Section]:
    errata = Errata(result.findings)
    yield from errata.sections()
    open_links = {
        link for each in claims if each.exit_status for link in each.details.get("links", ())
    }
    shown = {each.id for group in errata.by_heading.values() for each in group}
    wanted = (open_links | {each.id for each in claims}) - shown
    if troubled := [each for each in result.findings if each.exit_status and each.id in wanted]:
        yield Section("To look at", [Findings(troubled)], terminal=True)
    rows = [(names.name(each), each.verdict, _stated(each)) for each in result.findings]
    table = Table(
        "verdicts", "Each claim, and each link of a chain.", ("Claim", "Verdict", "Statement"), rows
    )
    yield Section("Verdicts", [table], terminal=True)
    notes = [f"{names.short(f)}: {note}" for f in claims for note in f.details.get("notes", ())]
    yield from bulleted("How it was read", notes)
    if thresholds := [each for each in claims if "sharpest" in each.details]:
        yield Section("Sharpest constants", _thresholds(thresholds), terminal=True)
    yield symbols.section(result.findings)
    replaced = {
        repair.id: Verdict.REFUTED
        for name, repair in errata.repairs.items()
        if repair.id == f"{name}-repaired"
    }
    if picture := dependency_plot.plots(result.findings, replaced):
        yield Section("What rests on what", picture)
    yield Section("Each claim", [Findings(result.findings)])


def _stated(finding: Finding) -> Text:
    """Words are only a label: the verdict is about the formula, so that is always shown."""
    *words, last = facts.wording(finding)
    return Text(*(f"{each}: " for each in words if str(each) not in names.name(finding)), last)


def _thresholds(findings: Sequence[Finding]) -> list[Block]:
    rows: list[Sequence[Cell]] = []
    troubles = []
    for finding in findings:
        found: Mapping[str, Any] = finding.details["sharpest"]
        name = names.short(finding)
        rows.append((name, found["name"], found["stated"], found["proved_at"], found["refuted_at"]))
        troubles += [f"{name}: {found['trouble']}"] if "trouble" in found else []
    columns = ("Claim", "Constant", "Stated", "Proved at", "Refuted at")
    caption = "The threshold of each constant lies between the last two columns."
    return [Table("sharpest", caption, columns, rows), *([Bullets(troubles)] if troubles else [])]


def _setting(finding: Finding) -> Iterator[tuple[str, str]]:
    details = finding.details
    yield "Method", finding.method
    if finding.verdict is not Verdict.PROVED and "assumptions" in details:  # else in the reason
        yield "Given", "; ".join(details["assumptions"])
    if finding.verdict is not Verdict.PROVED and "integers" in details:
        yield "Integers", ", ".join(details["integers"])
    yield from facts.declarations(finding)
    if finding.theorem:
        yield "Cites", "; ".join(facts.cited(finding))
    if "trusts" in details:
        yield "Trusts", "; ".join(details["trusts"])
    if "definitions" in details:
        yield "Where", facts.point(details["definitions"])
    if witness := details.get("sharpest", {}).get("witness"):
        sharpest, at = details["sharpest"], "; ".join(facts.witness(witness))
        yield "Sharpness", f"With {sharpest['name']} = {sharpest['refuted_at']} it fails at {at}"


def _proof(finding: Finding, scripts: Mapping[str, str]) -> Iterator[Block]:
    steps = [facts.whole_formulas(step) for step in finding.details.get("outline", ())]
    if steps or finding.id in scripts:
        yield Outline(names.name(finding), steps or [f"By {finding.method}"])
    if finding.id in scripts:
        yield Text("For another solver: ", Verbatim(scripts[finding.id]))


def _file_names(scripts: Iterable[str]) -> dict[str, str]:
    """A file name for each id, safe on any system and distinct whatever the letter case."""
    names, seen = {}, Counter[str]()
    for identifier in scripts:
        stem = re.sub(r"[^a-z0-9_]+", "-", identifier.lower()).strip("-")[:80] or "claim"
        seen[stem] += 1
        names[identifier] = stem + f".{seen[stem]}" * (seen[stem] > 1)
    return names
