"""The part of `verify`'s page that is about the paper's statements. Findings decide every word."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

from driftcheck.findings import Finding, Verdict
from driftcheck.report import dependency_plot, facts, names
from driftcheck.report.document import (
    Answer,
    Block,
    Bullets,
    Cell,
    Findings,
    Section,
    Table,
    Text,
)
from driftcheck.report.errata import STANDING, Errata
from driftcheck.report.text import number

_MAIN_RESULTS = ("theorem-3-repaired", "theorem-4-repaired")
_STRONGEST_FIRST = (*STANDING, Verdict.UNDECIDED, Verdict.REFUTED)


class Statements:
    """The findings about the paper, by the numbered statement that each belongs to."""

    def __init__(self, findings: Sequence[Finding]) -> None:
        self.shared_steps = [each for each in findings if each.id.startswith("step/")]
        numbered = (each for each in findings if names.NUMBERED.match(each.id))
        self.by_id = {each.id: each for each in sorted(numbered, key=lambda f: _order(f.id))}
        self.groups: dict[str, list[Finding]] = {}
        for finding in self.by_id.values():
            self.groups.setdefault(_key(finding.id), []).append(finding)
        self.errata = Errata(self.by_id.values())

    def printed(self, key: str) -> Verdict:
        """The statement's own verdict; for an assumption, the weakest over the laws."""
        if key in self.by_id:
            return self.by_id[key].verdict
        return _weakest(self.groups[key])

    def repairs(self, key: str) -> list[Finding]:
        return [f for f in self.groups[key] if f.id.endswith("-repaired") and "/" not in f.id]

    def summary(self) -> Iterator[str | Answer]:
        """Whether the main result survives, what holds, and what does not."""
        yield self._main_result()
        # A chain's links repeat their chain.
        every = (*self.by_id.values(), *self.shared_steps)
        if surprises := [f for f in every if f.exit_status and f.id.count("/") < 2]:
            named = dict.fromkeys(
                f"{'a step of ' * ('/' in each.id)}{names.label(each.id)} ({each.verdict})"
                for each in sorted(surprises, key=lambda each: "/" in each.id)
            )
            yield Answer("Not as recorded", names.first_few(named) + ".")
        for verdict, label in (
            (Verdict.PROVED, "Holds as printed, proved"),
            (Verdict.CONDITIONAL, "Holds as printed, given arguments that no machine checked"),
            (Verdict.UNDECIDED, "Undecided"),
        ):
            if keys := [key for key in self.groups if self.printed(key) is verdict]:
                yield Answer(label, names.together(map(names.label, keys)) + ".", verdict)
        for heading, group in self.errata.by_heading.items():
            yield Answer(heading, self._errors(group), Verdict.REFUTED)

    def _main_result(self) -> str:
        main = [self.by_id[name] for name in _MAIN_RESULTS]
        if broken := [names.label(_key(f.id)) for f in main if f.verdict not in STANDING]:
            verb = "are" if len(broken) > 1 else "is"
            return (
                f"With these constants, {names.together(broken)} {verb} not established, "
                "even repaired."
            )
        text = (
            "The main result survives: with a corrected prefactor, and sign(0) = -1 for ReLU, "
            "Theorems 3 and 4 keep their rate and probability."
        )
        if (sphere := self.by_id["theorem-3-sphere"]).verdict in STANDING:
            text += " On the sphere, Theorem 3 holds as printed."
            main.append(sphere)
        if _weakest(main) is Verdict.CONDITIONAL:
            text += " This is conditional on the listed arguments, which no machine checked."
        return text

    def _errors(self, group: Sequence[Finding]) -> str:
        false = [each for each in group if "/" not in each.id]
        keys = {_key(each.id) for each in false}
        steps = [each.id for each in group if "/" in each.id and _key(each.id) not in keys]
        # What the claim files do not record as false is so only with changed constants.
        printed = [each for each in false if each.expected is Verdict.REFUTED]
        changed = [each for each in false if each.expected is not Verdict.REFUTED]
        sentences = []
        for some, how in ((printed, "as printed"), (changed, "with these constants")):
            if some:
                named = names.together(names.label(each.id) for each in some)
                named += "," * named.endswith(", repaired")
                sentences.append(f"{named} {'are' if some[1:] else 'is'} false {how}.")
        if len(titles := {each.details.get("title") for each in false}) == 1 and not changed:
            sentences += [f"{title}." for title in titles if title]  # they share one error
        unrepaired = (
            each.id for each in printed if _weakest(self.repairs(_key(each.id))) not in STANDING
        )
        if named := _named(unrepaired):
            sentences.append(f"No repair holds for {named}.")
        if steps:
            count = "is a wrong step" if len(steps) == 1 else f"are {len(steps)} wrong steps"
            several = len(set(map(_key, steps))) > 1
            sentences.append(f"There {count} in the proof{'s' * several} of {_named(steps)}.")
        return " ".join(sentences)

    def overview(self) -> Section:
        rows: list[Sequence[Cell]] = []
        for key in self.groups:
            repairs = self.repairs(key)
            remarks = (each.details["title"] for each in repairs if "title" in each.details)
            repaired = _weakest(repairs) if repairs else ""
            rows.append((names.label(key), self.printed(key), repaired, "; ".join(remarks)))
        table = Table(
            "statements",
            "Each numbered statement. An assumption is checked for each measurement law. A wrong "
            "step in a proof does not by itself make its statement false.",
            ("Statement", "As printed", "Repaired", "Repair"),
            rows,
        )
        return Section("The statements", [table], terminal=True)

    def slack(self) -> Section:
        rows = [_slack(each) for each in self.by_id.values() if "sharpest" in each.details]
        table = Table(
            "slack",
            "The sharpest value is proved on one side and refuted on the other. "
            "The option --set NAME=VALUE tries another.",
            ("In", "Claim", "Constant", "Stated", "Sharpest", "Slack"),
            rows,
        )
        return Section("The slack of each constant", [table])

    def dependencies(self) -> Section:
        meant = [each for each in self.by_id.values() if each.expected is not Verdict.REFUTED]
        replaced = {
            repair.id: self.printed(key) for key in self.groups for repair in self.repairs(key)
        }
        blocks: list[Block] = [*dependency_plot.plots(meant, replaced)]
        if unchecked := facts.unchecked(self.by_id.values()):
            blocks += [Text("No machine checked these arguments:"), Bullets(unchecked)]
        return Section("What rests on what", blocks)

    def in_full(self) -> list[Section]:
        groups = {names.label(key): group for key, group in self.groups.items()}
        groups["The steps that both models share"] = self.shared_steps
        return [
            Section(f"{name}, in full", [Findings(group)], folded=True)
            for name, group in groups.items()
        ]


def _slack(finding: Finding) -> tuple[Cell, ...]:
    found = finding.details["sharpest"]
    stated, low, high = found["stated"], found["low"], found["high"]
    claim = facts.wording(finding)[0]
    row = names.label(finding.id), claim, found["name"], stated
    if low is None:
        return *row, None, None
    tight = math.isclose(low, high, rel_tol=2e-6)
    sharpest = number(high, 6) if tight else f"{number(low, 6)} to {number(high, 6)}"
    return *row, sharpest, f"{abs(stated / high - 1):.1%}" if finding.verdict in STANDING else None


def _key(finding_id: str) -> str:
    return "-".join(finding_id.split("/")[0].split("-")[:2])


def _order(finding_id: str) -> tuple[int, int]:
    """Theorems, lemmas and corollaries share one count; assumptions and remarks have their own."""
    kind, count = _key(finding_id).split("-")
    return {"assumption": 0, "remark": 2}.get(kind, 1), int(count)


def _weakest(findings: Sequence[Finding]) -> Verdict:
    verdicts = (each.verdict for each in findings)
    return max(verdicts, key=_STRONGEST_FIRST.index, default=Verdict.UNDECIDED)


def _named(identifiers: Iterable[str]) -> str:
    return names.together(names.label(_key(each)) for each in identifiers)
