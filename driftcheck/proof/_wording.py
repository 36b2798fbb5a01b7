"""The prover's outcomes as findings that say in full what was asked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from driftcheck.findings import Finding, Verdict, conclude
from driftcheck.formula import Formula, Node, reading_notes
from driftcheck.proof._engine.problem import Outcome, Problem
from driftcheck.proof._entries import Entry, Part

EULER = 'Here e is exp(1), Euler\'s number; --real e, or real = ["e"], makes it a variable.'
_ALWAYS_TRUSTED = ("FLINT and Arb", "driftcheck's parser and rules")
_OF_A_FAILURE = ("left", "right", "undefined", "subgoal", "subgoal_witness")


def finding_of(entry: Entry, part: Part, outcome: Outcome) -> Finding:
    draft = _stated(entry, part, outcome.method)
    details, reason = {**draft.details, **outcome.details}, outcome.reason
    if outcome.verdict is Verdict.PROVED:
        reason = _extent(details, bool(part.problem.claim.names))
        details["trusts"] = [*["z3"] * bool(outcome.unsat), *_ALWAYS_TRUSTED]
    if outcome.verdict is Verdict.PROVED or outcome.outline:
        details["outline"] = list(outcome.outline)
    if outcome.sides:
        details["left"], details["right"] = outcome.sides
    if outcome.undefined:
        details["undefined"] = True
    if details.get("definitions", {}).get("e") == "exp(1)":
        reason = f"{reason} {'Here e is exp(1).' if outcome.verdict is Verdict.PROVED else EULER}"
    draft = replace(
        draft,
        reason=reason,
        assumes=(details["tried"],) if "tried" in details else (),
        counterexample=witness_of(entry, part.problem, outcome),
        role="claim" if outcome.verdict is Verdict.SUPPORTED else None,
        details=details,
    )
    if outcome.verdict.failed:
        return replace(draft, verdict=outcome.verdict)
    return conclude(draft, [outcome], outcome.theorems)


def witness_of(entry: Entry, problem: Problem, outcome: Outcome) -> dict[str, str] | None:
    """The witness, without the file's variables that have nothing to do with the claim."""
    if outcome.printed is None:
        return None
    hidden = problem.names - entry.scope.relevant(problem)[0].union(entry.claim.witness)
    hidden = hidden if entry.scope.is_scalar(problem) else frozenset()
    return {name: text for name, text in outcome.printed.items() if name not in hidden}


def chain_of(entry: Entry, whole: Part, links: list[Finding]) -> Finding:
    methods = dict.fromkeys(method for link in links for method in link.method.split(", "))
    draft = _stated(entry, whole, ", ".join(methods))
    details = {**draft.details, "links": [link.id for link in links]}
    for verdict in (Verdict.REFUTED, Verdict.UNDECIDED, Verdict.SUPPORTED):
        for number, link in enumerate(links, 1):
            if link.verdict is verdict:
                assumes = () if verdict.failed else (text for k in links for text in k.assumes)
                return replace(
                    draft,
                    verdict=verdict,
                    method=link.method,
                    reason=f"Link {number} of {len(links)} is {verdict}. {link.reason}",
                    assumes=tuple(dict.fromkeys(assumes)),
                    counterexample=link.counterexample,
                    role=link.role,
                    details=details | {k: v for k, v in link.details.items() if k in _OF_A_FAILURE},
                )
    reason = f"Each link is proved. {_extent(details, bool(whole.problem.claim.names))}"
    return drawing_on(conclude(replace(draft, reason=reason, details=details), links), links)


def drawing_on(finding: Finding, proofs: list[Finding]) -> Finding:
    """A proof cites and trusts all that its parts do."""
    everything = [finding, *proofs]
    cited = dict.fromkeys(name for f in everything if f.theorem for name in f.theorem.split(", "))
    trusts = {name for each in everything for name in each.details.get("trusts", ())}
    listed = {"trusts": [name for name in ("z3", *_ALWAYS_TRUSTED) if name in trusts]}
    details = {**finding.details, **listed} if trusts else finding.details
    return replace(finding, theorem=", ".join(cited) or None, details=details)


def with_statement(own: Finding, said: Finding) -> Finding:
    """Where both the claim and its statement are formulas, both must hold."""
    details = {**own.details, "links": [*own.details.get("links", ()), said.id]}
    if said.verdict is Verdict.PROVED or own.verdict is Verdict.REFUTED:
        return replace(own, details=details)
    return replace(
        said,
        id=own.id,
        reason=f"Its formula {own.statement} is {own.verdict}, but its statement is "
        f"{said.verdict}. {said.reason}",
        details={**said.details, "links": details["links"]},
    )


def commented(script: str, finding: Finding) -> str:
    lines = [
        f"claim: {finding.statement}",
        *(f"assume: {text}" for text in finding.details.get("assumptions", ())),
        *(f"define: {n} = {text}" for n, text in finding.details.get("definitions", {}).items()),
        "The last assertions say that the claim is false or undefined, so unsat proves it.",
    ]
    return "".join(f"; {ascii(line)[1:-1]}\n" for line in lines) + script


def _stated(entry: Entry, part: Part, method: str) -> Finding:
    scope, late = entry.scope, entry.scope.eventually
    names, assumptions = scope.relevant(part.problem)
    written = [text for text in assumptions if text in (*entry.source.assume, *entry.claim.assume)]
    details = {
        "claim": part.formula.text,
        "assumptions": assumptions,
        **scope.declarations(names),
        "eventually": late,
        "definitions": scope.definitions_in([part.formula.text, *written]),
        "notes": [
            *(entry.claim.notes if part.id == entry.claim.id else ()),
            *reading_notes([part.formula, *map(scope.condition, written)], scope.declared),
        ],
    }
    large = rf" \quad \text{{for all large }} {Formula.of(Node.name(late)).latex}" if late else ""
    return Finding(
        id=part.id,
        statement=part.formula.text + (f", for all large {late}" if late else ""),
        verdict=Verdict.UNDECIDED,
        method=method,
        latex=part.formula.latex + large,
        details={key: value for key, value in details.items() if value},
    )


def _extent(details: Mapping[str, Any], has_variables: bool) -> str:
    limits = [
        *details.get("assumptions", ()),
        *(f"{name} is an integer" for name in details.get("integers", ())),
    ]
    if late := details.get("eventually"):
        start = details.get("threshold")
        limits.append(f"{late} >= {start}" if start else f"{late} is large enough")
    if limits:
        return f"Holds wherever {'; '.join(limits)}."
    if details.keys() & {"vectors", "functions", "random"}:
        return "Holds in every instance."
    return "Holds for all real values." if has_variables else "Holds."
