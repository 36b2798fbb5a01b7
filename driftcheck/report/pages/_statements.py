"""The part of `verify`'s page that is about the paper's statements. Findings decide every word."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

from driftcheck.findings import Finding, Verdict
from driftcheck.report import dependency_plot
from driftcheck.report.document import Block, Cell, Findings, Math, Plot, Section, Table, Text
from driftcheck.report.text import number, plain

_NUMBERED = re.compile(r"(assumption|theorem|lemma|corollary|remark)-(\d+)")
_STANDING = (Verdict.PROVED, Verdict.CONDITIONAL)
_MAIN_RESULTS = ("theorem-3-repaired", "theorem-4-repaired")
_STRONGEST_FIRST = (*_STANDING, Verdict.UNDECIDED, Verdict.REFUTED)


class Statements:
    """The findings about the paper, by the numbered statement that each belongs to."""

    def __init__(self, findings: Iterable[Finding]) -> None:
        self.by_id = {each.id: each for each in findings if _NUMBERED.match(each.id)}
        self.groups: dict[str, list[Finding]] = {}
        for finding in sorted(self.by_id.values(), key=lambda each: _order(each.id)):
            self.groups.setdefault(_key(finding.id), []).append(finding)
        ordered = [finding for group in self.groups.values() for finding in group]
        refuted = [each for each in ordered if each.verdict is Verdict.REFUTED]
        self.false = [each for each in refuted if "/" not in each.id]
        # A chain's links repeat their chain.
        self.wrong_steps = [each for each in refuted if each.id.count("/") == 1]
        self.surprises = [each for each in ordered if each.exit_status and each.id.count("/") < 2]

    def printed(self, key: str) -> Verdict:
        """The statement's own verdict; for an assumption, the weakest over the laws."""
        if key in self.by_id:
            return self.by_id[key].verdict
        return _weakest(self.groups[key])

    def repairs(self, key: str) -> list[Finding]:
        return [f for f in self.groups[key] if f.id.endswith("-repaired") and "/" not in f.id]

    def summary(self) -> list[str]:
        """Whether the main result survives, what stands, and what needs repair."""
        broken = [title(n) for n in _MAIN_RESULTS if self.by_id[n].verdict not in _STANDING]
        if broken:
            main = f"With these constants, {_listed(broken)} is not established, even repaired."
            if len(broken) > 1:
                main = main.replace(" is not", " are not")
        else:
            main = (
                "The main result survives: with a corrected prefactor, and sign(0) = -1 for ReLU, "
                "Theorems 3 and 4 keep their rate and probability."
            )
            if self.by_id["theorem-3-sphere"].verdict in _STANDING:
                main += " On the sphere, Theorem 3 holds as printed."
            main += " This is conditional on the listed arguments, which no machine checked."
        standing = [key for key in self.groups if self.printed(key) in _STANDING]
        false = [each.id for each in self.false]
        unrepaired = [key for key in false if _weakest(self.repairs(key)) not in _STANDING]
        repair = (
            f"; no repair holds for {_named(unrepaired)}" if unrepaired else "; each has a repair"
        )
        paragraphs = [
            main,
            f"Standing as printed: {_named(standing)}. False as printed: {_named(false)}{repair}. "
            f"Steps inside proofs that are wrong: {len(self.wrong_steps)}.",
        ]
        if self.surprises:
            listed = ", ".join(f"{each.id} ({each.verdict})" for each in self.surprises)
            paragraphs.insert(0, f"Not as recorded: {listed}.")
        return paragraphs

    def overview(self) -> Section:
        rows: list[Sequence[Cell]] = []
        for key in self.groups:
            repairs = self.repairs(key)
            remarks = [each.details["title"] for each in repairs if "title" in each.details]
            if wrong := sum(_key(each.id) == key for each in self.wrong_steps):
                remarks = remarks or [f"wrong steps in its proof: {wrong}"]
            repaired = _weakest(repairs) if repairs else ""
            rows.append((title(key), self.printed(key), repaired, "; ".join(remarks)))
        table = Table(
            "statements",
            "Each numbered statement; an assumption is checked for each measurement law. "
            "Conditional: every computable step is proved, and the other arguments are listed.",
            ("Statement", "As printed", "Repaired", "Repair"),
            rows,
        )
        return Section("The statements", [table], terminal=True)

    def errata(self) -> list[Section]:
        def with_repairs(errors: Sequence[Finding]) -> Findings:
            names = (name for each in errors for name in (each.id, f"{each.id}-repaired"))
            return Findings([replace(self.by_id[n], assumes=()) for n in names if n in self.by_id])

        false = Text(
            "Each witness meets all the hypotheses, and was checked again in exact or ball "
            "arithmetic. The repaired form follows it; the arguments that it takes on trust are "
            "under “What depends on what”."
        )
        wrong = Text("A wrong step does not by itself make its statement false.")
        return [
            Section("Errata: false as printed", [false, with_repairs(self.false)]),
            Section("Errata: wrong steps", [wrong, with_repairs(self.wrong_steps)]),
        ]

    def slack(self) -> Section:
        rows = [_slack(each) for each in self.by_id.values() if "sharpest" in each.details]
        table = Table(
            "slack",
            "The sharpest value is proved on one side and refuted on the other. "
            "The option --set NAME=VALUE tries another.",
            ("Step", "Claim", "Stated", "Sharpest", "Slack"),
            rows,
        )
        return Section("The slack of each constant", [table])

    def dependencies(self) -> Section:
        whole = {name: each for name, each in self.by_id.items() if "/" not in name}
        standing = {name: each for name, each in whole.items() if each.expected is None}
        edges = {n: [s for s in each.depends_on if s in standing] for n, each in standing.items()}
        used = {source for sources in edges.values() for source in sources}
        boxes = {
            name: dependency_plot.Box(
                [title(name), *_variant(name), plain(each.verdict)], each.verdict, edges[name]
            )
            for name, each in standing.items()
            if edges[name] or name in used
        }
        picture = Plot(
            "dependencies",
            "An arrow runs from a statement to one that rests on it. Steps are left out.",
            partial(dependency_plot.draw, boxes),
            size=(6.0, 4.4),
        )
        trusted = dict.fromkeys(text for each in self.by_id.values() for text in each.assumes)
        blocks: list[Block] = [
            picture,
            Table("unchecked", "The arguments that no machine checked.", ("Argument",),
                  [(text,) for text in trusted]),
        ]  # fmt: skip
        return Section("What depends on what", blocks)

    def in_full(self) -> list[Section]:
        return [
            Section(f"{title(key)}, in full", [Findings(group)], folded=True)
            for key, group in self.groups.items()
        ]


def derivations(findings: Iterable[Finding]) -> Section:
    blocks: list[Block] = [
        Text(
            "sympy derives each from the update rule; it is then proved equal to the claim file's."
        )
    ]
    for each in findings:
        if each.id.startswith("derivation/"):
            blocks.append(Text(f"{plain(each.verdict)}. {each.statement}:"))
            blocks.append(Math(each.details["derived_latex"], each.details["derived"]))
    return Section("The constants, derived", blocks, folded=True)


def _slack(finding: Finding) -> tuple[Cell, ...]:
    found = finding.details["sharpest"]
    stated, low, high = found["stated"], found["low"], found["high"]
    row = finding.id, finding.statement, f"{found['name']} = {number(stated)}"
    if low is None:
        return *row, "not enclosed", None
    tight = math.isclose(low, high, rel_tol=2e-6)
    sharpest = number(high, 6) if tight else f"{number(low, 6)} to {number(high, 6)}"
    return *row, sharpest, f"{abs(stated / high - 1):.1%}" if finding.verdict in _STANDING else None


def title(finding_id: str) -> str:
    return _key(finding_id).replace("-", " ").capitalize()


def _key(finding_id: str) -> str:
    return "-".join(finding_id.split("/")[0].split("-")[:2])


def _variant(finding_id: str) -> list[str]:
    words = ", ".join(finding_id.split("-")[2:]).replace("relu", "ReLU")
    return [words.replace("sphere", "as printed, sphere")] if words else []


def _order(finding_id: str) -> tuple[int, int]:
    """Theorems, lemmas and corollaries share one count; assumptions and remarks have their own."""
    kind, count = _key(finding_id).split("-")
    return {"assumption": 0, "remark": 2}.get(kind, 1), int(count)


def _weakest(findings: Sequence[Finding]) -> Verdict:
    verdicts = (each.verdict for each in findings)
    return max(verdicts, key=_STRONGEST_FIRST.index, default=Verdict.UNDECIDED)


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _named(keys: Sequence[str]) -> str:
    """Such as "Theorems 3 and 4, Lemma 9"."""
    by_kind: dict[str, list[str]] = {}
    for key in keys:
        kind, count = title(key).split()
        by_kind.setdefault(kind, []).append(count)
    parts = [f"{kind}{'s' * (len(n) > 1)} {_listed(n)}" for kind, n in by_kind.items()]
    return ", ".join(parts) or "none"
