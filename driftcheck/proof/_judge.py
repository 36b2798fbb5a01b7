"""From the engine's outcomes to findings: chains, sharpest constants and dependencies."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import Any

from driftcheck._progress import announce
from driftcheck.errors import InputError
from driftcheck.findings import Finding, Verdict, conclude
from driftcheck.formula import Formula, Node
from driftcheck.proof import _worker
from driftcheck.proof._dependencies import as_support, resting, unchecked_step
from driftcheck.proof._engine.exact import Undefined, midpoint, value_at
from driftcheck.proof._engine.problem import Outcome, Problem, Threshold, undecided
from driftcheck.proof._entries import Entry, Part, in_order
from driftcheck.proof._format import Claim, is_formula, located

DEFAULT_SECONDS = 20.0
_EULER = 'Here e is exp(1), Euler\'s number; --real e, or real = ["e"], makes it a variable.'


class Judge:
    """Decides claims. `sharpest` is a name, True for those that the claims ask for, or False."""

    def __init__(self, timeout: float | None, sharpest: bool | str) -> None:
        self._timeout, self._sharpest = timeout, sharpest
        self._supports: dict[str, Finding] = {}
        self.smtlib: dict[str, str] = {}

    def run(self, entries: Mapping[str, Entry], only: Iterable[str] | None) -> tuple[Finding, ...]:
        ordered = in_order(entries, entries if only is None else only)
        constants = self._constants(ordered)
        by_claim = {}
        for done, entry in enumerate(ordered):
            announce(f"Deciding {entry.claim.id}", done, len(ordered))
            with located(entry.place), _minding_e(entry):
                by_claim[entry.claim.id] = self._judge(entry, constants[entry.claim.id])
        return tuple(finding for name in entries for finding in by_claim.get(name, ()))

    def settle(self, identifier: str, problem: Problem, seconds: float) -> Outcome:
        try:
            return _worker.call("settle", seconds, problem)
        except _worker.Stopped as stop:
            return undecided(str(stop))

    def locate(
        self, identifier: str, problem: Problem, name: str, start: Fraction | None, seconds: float
    ) -> Threshold:
        try:
            return _worker.call("locate", seconds, problem, name, start)
        except _worker.Stopped as stop:
            return Threshold(trouble=f"{stop} before the threshold was enclosed.")

    def _constants(self, entries: Sequence[Entry]) -> dict[str, str | None]:
        """For each claim, the constant whose threshold is to be found."""
        asked, found = self._sharpest, {}
        for entry in entries:
            name = entry.claim.sharpest
            if isinstance(asked, str) and entry.mentions(asked):
                with located(entry.place):
                    entry.check_constant(name := asked)
            # A constant without a stated value is the whole question, so it is never skipped.
            elif name and asked is not True and entry.scope.stated(name) is not None:
                name = None
            found[entry.claim.id] = name
        if isinstance(asked, str) and asked not in found.values():
            raise InputError(f"sharpest: {asked!r} is in none of the claims")
        return found

    def _judge(self, entry: Entry, constant: str | None) -> list[Finding]:
        claim, links, at = entry.claim, [], ""
        seconds = self._timeout or claim.timeout or entry.source.timeout or DEFAULT_SECONDS
        supports = [self._supports[name] for name in claim.depends_on]
        if entry.whole is None:
            own = _gathering(claim, supports)
        elif constant and entry.scope.stated(constant) is None:
            own = self._open_constant(entry, entry.whole, constant, seconds)
            at = own.statement.removeprefix(entry.whole.formula.text)
        else:
            links = [self._decide(entry, link, seconds) for link in entry.links]
            own = (
                _chain(entry, entry.whole, links)
                if links
                else self._decide(entry, entry.whole, seconds)
            )
            if constant:
                details = self._threshold(entry, entry.whole, constant, seconds)[1]
                own = replace(own, details={**own.details, "sharpest": details})
        if entry.restated:
            links.append(said := self._decide(entry, entry.restated, seconds))
            own = _with_statement(own, said)
        grounds = claim.depends_on if entry.whole is None else ["its formula"]
        step = [unchecked_step(claim, grounds)] if entry.says_more and grounds else []
        words = {key: text for key in ("title", "note") if (text := getattr(claim, key))}
        own = replace(
            own,
            statement=claim.statement + at if claim.statement else own.statement,
            assumes=(*claim.assumes, *step),
            expected=claim.expect,
            depends_on=claim.depends_on,
            details={**words, **own.details},
        )
        own = resting(own, supports)
        self._supports[own.id] = as_support(own)
        for link in entry.links:
            # A link stands no more firmly than its chain. With an open constant it has no finding.
            found = next((each for each in links if each.id == link.id), None)
            self._supports[link.id] = (
                resting(replace(found, assumes=claim.assumes), supports)
                if found
                else replace(as_support(own), id=link.id)
            )
        if own.verdict is own.expected:
            links = [
                replace(link, expected=link.verdict) if link.exit_status else link for link in links
            ]
        return [own, *links]

    def _decide(self, entry: Entry, part: Part, seconds: float) -> Finding:
        return self._finding(entry, part, self.settle(part.id, part.problem, seconds))

    def _finding(self, entry: Entry, part: Part, outcome: Outcome) -> Finding:
        finding = _stated(entry, part, outcome.method)
        failed = outcome.verdict.failed
        finding = (
            replace(finding, verdict=outcome.verdict) if failed else conclude(finding, [outcome])
        )
        details, reason = dict(finding.details), outcome.reason
        if outcome.verdict is Verdict.PROVED:
            reason = _extent(details, bool(part.problem.claim.names))
            details["outline"] = list(outcome.outline)
        if outcome.sides:
            details["left"], details["right"] = outcome.sides
        if outcome.undefined:
            details["undefined"] = True
        if details.get("definitions", {}).get("e") == "exp(1)":
            reason = (
                f"{reason} {'Here e is exp(1).' if outcome.verdict is Verdict.PROVED else _EULER}"
            )
        if outcome.smtlib:
            self.smtlib[part.id] = _commented(outcome.smtlib, finding)
        witness = _witness(entry, part.problem, outcome)
        return replace(finding, reason=reason, counterexample=witness, details=details)

    def _threshold(
        self, entry: Entry, part: Part, name: str, seconds: float
    ) -> tuple[Threshold, dict[str, Any]]:
        stated = _about(entry.scope.stated(name))
        problem = entry.scope.freeing(name).problem(part.formula.tree)
        found = self.locate(part.id, problem, name, stated, seconds)
        details: dict[str, Any] = dict.fromkeys(("name", "stated", "low", "high", "holds_for"))
        details |= {"name": name, "stated": None if stated is None else _rounded(stated, 0)}
        details |= {"proved_at": _exact(found.proved_at), "refuted_at": _exact(found.refuted_at)}
        if found.proved_at is not None and found.refuted_at is not None:
            low, high = sorted([found.proved_at, found.refuted_at])
            side = "smaller" if low == found.proved_at else "larger"
            details |= {"low": _rounded(low, -1), "high": _rounded(high, 1), "holds_for": side}
        if found.refutation:
            details["witness"] = _witness(entry, problem, found.refutation)
        return found, details | ({"trouble": found.trouble} if found.trouble else {})

    def _open_constant(self, entry: Entry, part: Part, name: str, seconds: float) -> Finding:
        """With no stated value, what is judged is the claim at the sharpest one."""
        found, sharpest = self._threshold(entry, part, name, seconds)
        if found.proof is None:
            outcome = Outcome(Verdict.UNDECIDED, "search", found.trouble)
            if found.refuted_at is None:
                everywhere = self.settle(part.id, part.problem, seconds)
                outcome = everywhere if everywhere.verdict is Verdict.PROVED else outcome
            finding = self._finding(entry, part, outcome)
        else:
            at = f"{name} = {sharpest['proved_at']}"
            written = Node("==", Node("name", value=name), Node.number(found.proved_at or 0))
            fixed = part.problem.fixing(name, found.proved_at or Fraction(0))
            finding = self._finding(entry, replace(part, problem=fixed), found.proof)
            finding = replace(
                finding,
                statement=f"{finding.statement}, with {at}",
                latex=rf"{finding.latex}, \quad {Formula.of(written).latex}",
                reason=f"{finding.reason} It fails with {name} = {sharpest['refuted_at']}.",
            )
            if part.id in self.smtlib:
                self.smtlib[part.id] = _commented(found.proof.smtlib or "", finding)
        return replace(finding, details={**finding.details, "sharpest": sharpest})


@contextmanager
def _minding_e(entry: Entry) -> Iterator[None]:
    """Assumptions that cannot hold may have been meant with e as a variable."""
    try:
        yield
    except InputError as error:
        written = [each.text for each in entry.scope.assumptions if is_formula(each.text)]
        if entry.scope.definitions_in(written).get("e") != "exp(1)":
            raise
        raise InputError(f"{error}. {_EULER}") from None


def _gathering(claim: Claim, supports: list[Finding]) -> Finding:
    """A claim without a formula, which has only its steps and what it assumes."""
    draft = Finding(
        id=claim.id,
        statement=claim.title or claim.id,
        verdict=Verdict.CONDITIONAL,
        method="its steps",
    )
    return conclude(draft, supports) if supports else draft


def _with_statement(own: Finding, said: Finding) -> Finding:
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


def _stated(entry: Entry, part: Part, method: str) -> Finding:
    """A finding that says in full what was asked."""
    names, assumptions = entry.scope.relevant(part.problem)
    written = [text for text in assumptions if text in (*entry.source.assume, *entry.claim.assume)]
    details = {
        "claim": part.formula.text,
        "assumptions": assumptions,
        "integers": sorted(names & part.problem.integers),
        "definitions": entry.scope.definitions_in([part.formula.text, *written]),
    }
    return Finding(
        id=part.id,
        statement=part.formula.text,
        verdict=Verdict.UNDECIDED,
        method=method,
        latex=part.formula.latex,
        details={key: value for key, value in details.items() if value},
    )


def _extent(details: Mapping[str, Any], has_variables: bool) -> str:
    limits = [
        *details.get("assumptions", ()),
        *(f"{n} is whole" for n in details.get("integers", ())),
    ]
    if limits:
        return f"Holds wherever {'; '.join(limits)}."
    return "Holds for all real values." if has_variables else "Holds."


def _witness(entry: Entry, problem: Problem, outcome: Outcome) -> dict[str, str] | None:
    if outcome.printed is None:
        return None
    shown = entry.scope.relevant(problem)[0].union(entry.claim.witness)
    return {name: text for name, text in outcome.printed.items() if name in shown}


def _chain(entry: Entry, whole: Part, links: list[Finding]) -> Finding:
    methods = dict.fromkeys(method for link in links for method in link.method.split(", "))
    finding = _stated(entry, whole, ", ".join(methods))
    details = {**finding.details, "links": [link.id for link in links]}
    for verdict in (Verdict.REFUTED, Verdict.UNDECIDED):
        for number, link in enumerate(links, 1):
            if link.verdict is verdict:
                found = {
                    k: link.details[k] for k in ("left", "right", "undefined") if k in link.details
                }
                return replace(
                    finding,
                    verdict=verdict,
                    method=link.method,
                    reason=f"Link {number} of {len(links)} is {verdict}. {link.reason}",
                    counterexample=link.counterexample,
                    details=details | found,
                )
    reason = f"Each link is proved. {_extent(details, bool(whole.problem.claim.names))}"
    return conclude(replace(finding, reason=reason, details=details), links)


def _commented(script: str, finding: Finding) -> str:
    lines = [
        f"claim: {finding.statement}",
        *(f"assume: {text}" for text in finding.details.get("assumptions", ())),
        *(f"define: {n} = {text}" for n, text in finding.details.get("definitions", {}).items()),
        "The last assertions say that the claim is false or undefined, so unsat proves it.",
    ]
    return "".join(f"; {ascii(line)[1:-1]}\n" for line in lines) + script


def _about(constant: Node | None) -> Fraction | None:
    if constant is None:
        return None
    try:
        value = value_at(constant, {})
        return None if value is None else midpoint(value)
    except (Undefined, OverflowError):
        return None


def _exact(value: Fraction | None) -> str | None:
    return None if value is None else Formula.of(Node.number(value)).text


def _rounded(value: Fraction, side: int) -> float:
    """The nearest float below (side -1), above (1) or on either side (0)."""
    if abs(value) > 10**308:
        return math.inf if value > 0 else -math.inf
    near = float(value)
    return math.nextafter(near, side * math.inf) if side * (value - Fraction(near)) > 0 else near
