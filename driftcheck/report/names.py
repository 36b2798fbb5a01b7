"""What a reader calls a finding. Ids are for programs."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from driftcheck.findings import Finding

NUMBERED = re.compile(
    r"(assumption|claim|corollary|lemma|proposition|remark|theorem)-(\d+(?:\.\d+)*)(?:-([^/]+))?"
)
_FEW = 6
_OWN = {
    "C0": "(C0) The start",
    "C1": "(C1) The drift between a and b",
    "C2": "(C2) The jump from below a",
    "mgf-bound": "Hajek's bound on the MGF",
    "hitting-bound": "Hajek's bound on the hitting probability",
    "best-bound": "The best bound on the hitting probability",
    "mean-upper": "The upper bound on the mean time",
    "mean-lower": "The lower bound on the mean time",
    "tail-bound": "The bound on the tail",
    "rate-bound": "The bound on the rate",
    "step": "The shared argument",
    "hits": "The count of hits",
    "record": "The saved file",
}


def label(identifier: str) -> str:
    """From the id alone: "Lemma 10, repaired" for lemma-10-repaired. A step has its statement's."""
    head = identifier.split("/")[0]
    if numbered := NUMBERED.fullmatch(head):
        variants = (numbered[3] or "").replace("relu", "ReLU").replace("-repaired", ", repaired")
        return f"{numbered[1].capitalize()} {numbered[2]}" + f", {_words(variants)}" * bool(
            variants
        )
    return _OWN.get(head) or _sentence(re.sub("-repaired$", ", repaired", head))


def name(finding: Finding) -> str:
    """The heading of a finding: its title if it has one, after its number in a paper."""
    head, *steps = finding.id.split("/")
    title = finding.details.get("title")
    if "claim" not in finding.details and steps and steps[-1] in _OWN:
        return _OWN[steps[-1]] + ", in the small setting" * (head == "small")
    if steps and (steps[-1].isdigit() or steps[-1] == "statement"):
        return f"{label(head)}, {'link' if steps[-1].isdigit() else 'its'} {steps[-1]}"
    if steps:
        # A wrong step must not read as a false statement.
        whose = "A step of " * finding.verdict.failed * bool(NUMBERED.fullmatch(head)) + label(head)
        return f"{whose}: {title or said_in_words(finding) or _words(' '.join(steps))}"
    if NUMBERED.fullmatch(head) or head.endswith("-repaired"):
        return label(head) + f": {title}" * bool(title)
    return title or (_sentence(head) if "claim" in finding.details else label(head))


def short(finding: Finding) -> str:
    """A numbered statement by its number alone."""
    return label(finding.id) if NUMBERED.fullmatch(finding.id) else name(finding)


def said_in_words(finding: Finding) -> str:
    """The statement, if a claim file gives one beside the formula or in its place."""
    formula = finding.details.get("claim")
    written = formula and finding.statement.startswith(formula)
    return "" if written or finding.statement == finding.id else finding.statement


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def first_few(labels: Iterable[str]) -> str:
    every = list(labels)
    more = len(every) - _FEW
    return "; ".join(every[:_FEW]) + f"; and {more:,} more" * (more > 0)


def together(labels: Iterable[str]) -> str:
    """Such as "Theorems 3 and 4, Lemma 9"."""
    by_kind: dict[str, list[str]] = {}
    for each in dict.fromkeys(labels):
        numbered = re.fullmatch(r"([A-Z][a-z]+) ([\d.]+)", each)
        by_kind.setdefault(numbered[1] if numbered else each, []).extend(
            [numbered[2]] if numbered else []
        )
    parts = [
        f"{re.sub('y$', 'ie', kind) + 's' if len(counts) > 1 else kind} {listed(counts)}".strip()
        for kind, counts in by_kind.items()
    ]
    crowded = any(len(counts) > 2 or "," in kind for kind, counts in by_kind.items())
    return ("; " if crowded else ", ").join(parts)


def _words(text: str) -> str:
    return re.sub("[-_]+", " ", text).strip()


def _sentence(text: str) -> str:
    words = _words(text) or text
    return words[:1].upper() + words[1:]
