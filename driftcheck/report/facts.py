"""What a finding says besides its verdict, as labelled lines of text for every renderer."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from driftcheck._classical import PAPERS, THEOREMS
from driftcheck.findings import Finding
from driftcheck.report import names
from driftcheck.report.document import Bullets, Findings, Math, Section, Text
from driftcheck.report.errata import STANDING
from driftcheck.report.text import number

Fact = tuple[str, str | Text]

_LISTED = re.compile(r"from index (-?\d+): (.*)")
_SAMPLE = re.compile(r"at (.*?): value (.*), gradient (.*)")
_FROM_STEPS = re.compile(r"The statement of (\S+) follows from .*")
_CUT_SHORT = re.compile(r"(; |, given )[^;]*\.\.\.(?=: |$)")
_INTERPOLANT = "any function of its class with, "


@dataclass(frozen=True)
class Card:
    """One finding as it is shown. A reader in a hurry can skip `more`."""

    finding: Finding
    name: str
    lines: Sequence[str | Math]
    facts: Sequence[Fact]
    more: Sequence[Fact]


def cards(block: Findings) -> list[Card]:
    titles = {each.id: names.name(each) for each in block.findings if "title" in each.details}
    shared = notation(block)
    return [_card(each, block, titles, shared) for each in block.findings]


def notation(block: Findings) -> dict[str, str]:
    """The definitions that several findings share, and that none of the others would misread."""
    if block.brief:
        return {}
    all_defined = [each.details.get("definitions", {}) for each in block.findings]
    counts = Counter(pair for defined in all_defined for pair in defined.items())
    free = {
        name
        for each, defined in zip(block.findings, all_defined, strict=True)
        for text in (
            each.details.get("claim", ""),
            *each.details.get("assumptions", ()),
            *defined.values(),
        )
        for name in re.findall(r"\w+", text)
        if name not in defined
    }
    shared: dict[str, str] = {}
    for (name, text), count in counts.most_common():
        if count > 2 and name not in free:
            shared.setdefault(name, text)
    return shared


def _card(
    finding: Finding, block: Findings, titles: Mapping[str, str], shared: Mapping[str, str]
) -> Card:
    details, name = finding.details, block.prefix + names.name(finding)
    surprising = finding.expected not in (None, finding.verdict)
    own = {n: text for n, text in details.get("definitions", {}).items() if shared.get(n) != text}
    stated = [part for part in wording(finding) if not name.endswith(f": {part}") and part != name]
    reason = [finding.reason] if finding.reason else []
    first: list[Fact] = [
        ("Expected", f"{finding.expected}, so this is not as recorded" if surprising else ""),
        *(("Witness", line) for line in witness(finding.counterexample or {})),
        *(("Repair", _repair(each)) for each in filter(None, [block.repairs.get(finding.id)])),
    ]
    rest: list[Fact] = [
        # A proof's reason already names its assumptions.
        ("Given", "; ".join(details.get("assumptions", ())) * (finding.verdict not in STANDING)),
        *declarations(finding),
        ("Where", point(own, "; ")),
        *(("Note", note) for note in details.get("notes", ()) if "claim" in details),
        *stuck_at(finding),
        ("Numbers", _numbers(finding)),
        ("Method", finding.method),
        ("Rests on", _supports(finding.depends_on, titles)),
        ("Cites", "; ".join(cited(finding))),
        *(("Assumes", assumption) for assumption in unchecked([finding])),
    ]
    note = details.get("note", "")
    if not block.brief:
        return Card(finding, name, stated + reason, _filled([("Note", note), *first, *rest]), ())
    # A note speaks of the formula's sides, so the formula stays in view.
    formulas: list[Fact] = [("Claim", Text(part)) for part in stated if isinstance(part, Math)]
    words = [part for part in stated if isinstance(part, str)]
    checked = [("Checked", part) for part in (*words * bool(note), *reason)]
    lines = [note] if note else words
    return Card(finding, name, lines, _filled(formulas + first), _filled([*checked, *rest]))


def unchecked(findings: Iterable[Finding]) -> list[str]:
    """What the findings assume, once each. The steps of a statement are listed elsewhere."""
    assumed = dict.fromkeys(text for each in findings for text in each.assumes)
    matches = {text: _FROM_STEPS.fullmatch(text) for text in assumed}
    listed = [text for text, match in matches.items() if not match]
    if joined := [names.label(match[1]) for match in matches.values() if match]:
        listed.append(f"The steps add up to the statement: {names.together(joined)}.")
    return listed


def _filled(facts: Iterable[Fact]) -> list[Fact]:
    return [(label, text) for label, text in facts if text]


def _repair(repair: Finding) -> Text:
    said = Text(repair.details["note"]) if "note" in repair.details else Text(wording(repair)[0])
    elsewhere = "title" in repair.details and not repair.id.endswith("-repaired")
    return Text(repair.verdict, " – ", f"{names.name(repair)}. " * elsewhere, *said.parts)


def _numbers(finding: Finding) -> str:
    numbers = []
    if finding.bound is not None:
        numbers.append(f"bound {number(finding.bound)}{' (vacuous)' if finding.vacuous else ''}")
    if finding.estimate is not None:
        numbers.append(f"computed {number(finding.estimate)}")
    if finding.interval is not None:
        numbers.append(f"interval [{', '.join(map(number, finding.interval))}]")
    return "; ".join(numbers)


def _supports(identifiers: Sequence[str], titles: Mapping[str, str]) -> str:
    whole = [titles.get(each) or names.label(each) for each in identifiers if "/" not in each]
    steps = Counter(each.split("/")[0] for each in identifiers if "/" in each)
    counted = [f"{n} step{'s' * (n > 1)} of {names.label(each)}" for each, n in steps.items()]
    return "; ".join(whole + counted)


def wording(finding: Finding) -> list[str | Math]:
    """The statement in words, typeset, or both where a claim file gives both."""
    if not finding.latex:
        return [finding.statement]
    words = names.said_in_words(finding) if "claim" in finding.details else ""
    formula = finding.details["claim"] if words else finding.statement
    late = words and finding.details.get("eventually")
    return [words] * bool(words) + [
        Math(finding.latex, formula + f", for all large {late}" * bool(late))
    ]


def declarations(finding: Finding) -> list[tuple[str, str]]:
    """What the names of a claim stand for."""
    keys = ("vectors", "functions", "random", "independent") if "claim" in finding.details else ()
    return [
        (key.capitalize(), (", " if key == "vectors" else "; ").join(finding.details[key]))
        for key in keys
        if key in finding.details
    ]


def stuck_at(finding: Finding) -> list[tuple[str, str]]:
    """The subgoal at which a proof failed. Its witness says nothing against the claim."""
    labelled = [
        ("The proof stops at", whole_formulas(finding.details.get("subgoal", ""))),
        ("That step fails at", point(finding.details.get("subgoal_witness", {}))),
    ]
    return [(label, text) for label, text in labelled if text]


def whole_formulas(step: str) -> str:
    """The prover cuts a long list of hypotheses short. Half a formula is of no use."""
    return _CUT_SHORT.sub(r"\1...", step)


def point(values: Mapping[str, str], separator: str = ", ") -> str:
    return separator.join(f"{name} = {value}" for name, value in values.items())


def witness(values: Mapping[str, str]) -> list[str]:
    """A line for the numbers and vectors, and one for each sequence, law and function."""
    lines = {name: "; ".join(_spelled_out(name, text)) for name, text in values.items()}
    plain = point({name: values[name] for name, line in lines.items() if not line})
    return [line for line in (plain, *lines.values()) if line]


def _spelled_out(name: str, text: str) -> Iterator[str]:
    if " -> " in text:
        variables, body = text.split(" -> ", 1)
        yield f"{name}({variables.strip('()')}) = {body}"
    elif text.startswith(_INTERPOLANT):
        rows = map(_SAMPLE.fullmatch, text.removeprefix(_INTERPOLANT).split("; "))
        yield f"{name} is any function of its class with " + "; ".join(
            f"{name}{row[1]} = {row[2]}, ∇{name}{row[1]} = {row[3]}" for row in rows if row
        )
    elif " with chance " in text:
        for row in text.split("; "):
            drawn, _, chance = row.partition(" with chance ")
            pairs = zip(name.split(", "), _terms(drawn), strict=False)
            yield f"P[{point(dict(pairs))}] = {chance}"
    elif text.startswith(("from index ", "for ")):
        for part in text.split("; "):
            listed = _LISTED.fullmatch(part)
            terms = enumerate(_terms(listed[2]), int(listed[1])) if listed else ()
            yield point({f"{name}[{index}]": term for index, term in terms}) or part


def _terms(text: str) -> list[str]:
    """Split at the commas outside all brackets."""
    terms: list[str] = []
    depth = 0
    for piece in text.split(", "):
        if depth:
            terms[-1] += f", {piece}"
        else:
            terms.append(piece)
        depth += sum(map(piece.count, "([")) - sum(map(piece.count, ")]"))
    return terms


def cited(finding: Finding) -> list[str]:
    return [THEOREMS.get(key, key) for key in _theorems(finding)]


def references(findings: Iterable[Finding]) -> list[Section]:
    """The source of each theorem that these findings cite."""
    keys = sorted({key for each in findings for key in _theorems(each)} & PAPERS.keys())
    papers = sorted({PAPERS[key] for key in keys})
    return [Section("References", [Bullets(papers)])] if papers else []


def _theorems(finding: Finding) -> list[str]:
    return finding.theorem.split(", ") if finding.theorem else []
