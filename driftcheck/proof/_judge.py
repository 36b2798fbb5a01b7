"""Deciding claims in order: their links, their sharpest constants, and what they rest on."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import Any

from driftcheck._progress import announce
from driftcheck.errors import InputError
from driftcheck.findings import Finding, Verdict, conclude
from driftcheck.formula import Formula, Node
from driftcheck.proof import _worker
from driftcheck.proof._dependencies import STANDING, as_support, resting, unchecked_step
from driftcheck.proof._engine.exact import Undefined, midpoint, value_at
from driftcheck.proof._engine.problem import Outcome, Problem, Threshold, undecided
from driftcheck.proof._entries import Entry, Part, in_order
from driftcheck.proof._format import Claim, located
from driftcheck.proof._question import Question
from driftcheck.proof._second_solver import heard
from driftcheck.proof._wording import (
    EULER,
    chain_of,
    commented,
    drawing_on,
    finding_of,
    with_statement,
    witness_of,
)

DEFAULT_SECONDS = 20.0
_SHARE_OF_A_WHOLE_CHAIN = 0.5
_SECONDS_FOR_A_WITNESS = 3.0

Asked = Problem | Question


class Judge:
    """Decides claims, several at once where they do not rest on each other.

    `sharpest` is a name, True for those that the claims ask for, or False.
    """

    def __init__(self, timeout: float | None, sharpest: bool | str) -> None:
        self._timeout, self._sharpest = timeout, sharpest
        self._supports: dict[str, Finding] = {}
        self._abandoned = False
        self.smtlib: dict[str, str] = {}
        self.unsat: dict[str, tuple[str, ...]] = {}

    def run(self, entries: Mapping[str, Entry], only: Iterable[str] | None) -> tuple[Finding, ...]:
        ordered = in_order(entries, entries if only is None else only)
        constants = self._constants(ordered)
        judged: dict[str, Future[list[Finding]]] = {}  # by the ids of claims and of their links
        threads: set[int] = set()

        def judge(entry: Entry) -> list[Finding]:
            threads.add(threading.get_ident())
            for name in entry.claim.rests_on:  # each was submitted earlier, so it is under way
                judged[name].result()
            with located(entry.place), _minding_e(entry):
                return self._judge(entry, constants[entry.claim.id])

        pool = ThreadPoolExecutor(2 * _worker.MAX_WORKERS)
        try:
            for entry in ordered:
                names = [entry.claim.id, *(link.id for link in entry.links)]
                judged |= dict.fromkeys(names, pool.submit(judge, entry))
            for done, entry in enumerate(ordered):
                announce(f"Deciding {entry.claim.id}", done, len(ordered))
                judged[entry.claim.id].result()
        except BaseException:
            self._abandoned = True
            _worker.interrupt(list(threads))
            raise
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        findings = tuple(f for name in entries if name in judged for f in judged[name].result())
        self.smtlib = {f.id: self.smtlib[f.id] for f in findings if f.id in self.smtlib}
        self.unsat = {f.id: self.unsat[f.id] for f in findings if f.id in self.unsat}
        return findings

    def _call(self, job: str, seconds: float, *arguments: Any) -> Any:
        if self._abandoned:
            raise CancelledError
        return _worker.call(job, seconds, *arguments)

    def settle(self, identifier: str, asked: Asked, seconds: float) -> Outcome:
        try:
            return self._call("settle", seconds, asked)
        except _worker.Stopped as stop:
            return replace(undecided(str(stop)), seconds=seconds)

    def locate(
        self, identifier: str, asked: Asked, name: str, start: Fraction | None, seconds: float
    ) -> Threshold:
        try:
            return self._call("locate", seconds, asked, name, start)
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
        claim, parts, at = entry.claim, [], ""
        seconds = self._timeout or claim.timeout or entry.source.timeout or DEFAULT_SECONDS
        supports = [self._supports[name] for name in claim.rests_on]
        standing = [each for each in entry.lemmas if self._supports[each.id].verdict in STANDING]
        if len(standing) < len(entry.lemmas):  # no proof can stand now, and only a witness counts
            seconds = min(seconds, _SECONDS_FOR_A_WITNESS)
        entry = replace(entry, lemmas=tuple(standing))
        if entry.whole is None:
            own = _gathering(claim, supports)
        elif constant and entry.scope.stated(constant) is None:
            own, at = self._open_constant(entry, entry.whole, constant, seconds)
        else:
            own, *parts = self._with_links(entry, entry.whole, seconds)
            if constant:
                details = self._threshold(entry, entry.whole, constant, seconds)[1]
                own = replace(own, details={**own.details, "sharpest": details})
        if entry.lemmas:  # unlike a dependency, a lemma is a part of each link's proof
            lemmas = [self._supports[each.id] for each in entry.lemmas]
            parts = [resting(each, lemmas) for each in parts]
        if entry.restated:
            said = self._decide(entry, entry.restated, seconds)
            parts.append(resting(said, [self._supports[each.id] for each in entry.lemmas]))
            own = with_statement(own, said)
        grounds = claim.depends_on if entry.whole is None else ["its formula"]
        step = [unchecked_step(claim, grounds)] if entry.says_more and grounds else []
        for_reports = ("title", "note", "consequence", "repair")
        words = {key: text for key in for_reports if (text := getattr(claim, key))}
        own = replace(
            own,
            statement=claim.statement + at if claim.statement else own.statement,
            assumes=(*claim.assumes, *step, *own.assumes),
            theorem=", ".join(filter(None, [claim.theorem, own.theorem])) or None,
            expected=claim.expect,
            depends_on=claim.rests_on,
            details={**words, **own.details},
        )
        own = resting(own, supports)
        own = drawing_on(own, supports) if own.verdict in STANDING else own
        self._supports[own.id] = as_support(own)
        for link in entry.links:
            # A link stands no more firmly than its chain. With an open constant it has no finding.
            found = next((each for each in parts if each.id == link.id), None)
            self._supports[link.id] = (
                drawing_on(resting(replace(found, assumes=claim.assumes), supports), supports)
                if found
                else replace(as_support(own), id=link.id)
            )
        if own.verdict is own.expected:
            parts = [replace(p, expected=p.verdict) if p.exit_status else p for p in parts]
        return [own, *parts]

    def _with_links(self, entry: Entry, whole: Part, seconds: float) -> list[Finding]:
        """The finding of the formula, then those of its links."""
        if not entry.links:
            return [self._decide(entry, whole, seconds)]
        if isinstance(asked := entry.question(whole), Problem):
            links = [self._decide(entry, link, seconds) for link in entry.links]
            return [chain_of(entry, whole, links), *links]
        # An induction may need all links at once, as for 0 <= a[n] <= 1. They share one limit.
        together = self.settle(whole.id, asked, _SHARE_OF_A_WHOLE_CHAIN * seconds)
        own, links, left = self._finding(entry, whole, together), [], seconds - together.seconds
        for done, link in enumerate(entry.links):
            outcome = replace(together, outline=(), smtlib=None)
            if together.verdict is not Verdict.PROVED:
                share = max(left / (len(entry.links) - done), 1e-3)
                outcome = self.settle(link.id, entry.question(link), share)
                left -= outcome.seconds
            links.append(self._finding(entry, link, outcome))
        chain = chain_of(entry, whole, links)
        if together.verdict is Verdict.PROVED or together.verdict.failed > chain.verdict.failed:
            chain = replace(own, details={**own.details, "links": chain.details["links"]})
        return [chain, *links]

    def _decide(self, entry: Entry, part: Part, seconds: float) -> Finding:
        return self._finding(entry, part, self.settle(part.id, entry.question(part), seconds))

    def _finding(self, entry: Entry, part: Part, outcome: Outcome) -> Finding:
        finding = finding_of(entry, part, outcome)
        if outcome.smtlib:
            self.smtlib[part.id] = commented(outcome.smtlib, finding)
        self._keep(part.id, outcome)
        return finding

    def _keep(self, identifier: str, outcome: Outcome | None) -> None:
        if outcome and outcome.unsat:
            heard(outcome.unsat)
            kept = self.unsat.get(identifier, ())
            self.unsat[identifier] = tuple(dict.fromkeys([*kept, *outcome.unsat]))

    def _threshold(
        self, entry: Entry, part: Part, name: str, seconds: float
    ) -> tuple[Threshold, dict[str, Any]]:
        stated = _about(entry.scope.stated(name))
        found = self.locate(part.id, entry.question(part, name), name, stated, seconds)
        self._keep(part.id, found.proof)
        details: dict[str, Any] = dict.fromkeys(("name", "stated", "low", "high", "holds_for"))
        details |= {"name": name, "stated": None if stated is None else _rounded(stated, 0)}
        details |= {"proved_at": _exact(found.proved_at), "refuted_at": _exact(found.refuted_at)}
        if found.proved_at is not None and found.refuted_at is not None:
            low, high = sorted([found.proved_at, found.refuted_at])
            side = "smaller" if low == found.proved_at else "larger"
            details |= {"low": _rounded(low, -1), "high": _rounded(high, 1), "holds_for": side}
        if found.refutation:
            problem = entry.scope.freeing(name).problem(part.formula.tree)
            details["witness"] = witness_of(entry, problem, found.refutation)
        return found, details | ({"trouble": found.trouble} if found.trouble else {})

    def _open_constant(
        self, entry: Entry, part: Part, name: str, seconds: float
    ) -> tuple[Finding, str]:
        """With no stated value, the claim is judged at the sharpest one, which the text names."""
        (found, sharpest), at = self._threshold(entry, part, name, seconds), ""
        if found.proof is None:
            outcome = Outcome(Verdict.UNDECIDED, "search", found.trouble)
            if found.refuted_at is None:
                everywhere = self.settle(part.id, entry.question(part), seconds)
                outcome = everywhere if everywhere.verdict is Verdict.PROVED else outcome
            finding = self._finding(entry, part, outcome)
        else:
            at = f", with {name} = {sharpest['proved_at']}"
            written = Node("==", Node("name", value=name), Node.number(found.proved_at or 0))
            fixed = part.problem.fixing(name, found.proved_at or Fraction(0))
            finding = self._finding(entry, replace(part, problem=fixed), found.proof)
            finding = replace(
                finding,
                statement=finding.statement + at,
                latex=rf"{finding.latex}, \quad {Formula.of(written).latex}",
                reason=f"{finding.reason} It fails with {name} = {sharpest['refuted_at']}.",
            )
            if part.id in self.smtlib:
                self.smtlib[part.id] = commented(found.proof.smtlib or "", finding)
        return replace(finding, details={**finding.details, "sharpest": sharpest}), at


@contextmanager
def _minding_e(entry: Entry) -> Iterator[None]:
    """Assumptions that cannot hold may have been meant with e as a variable."""
    try:
        yield
    except InputError as error:
        written = (*(entry.source.assume if entry.claim.inherit else ()), *entry.claim.assume)
        if entry.scope.definitions_in(written).get("e") != "exp(1)":
            raise
        raise InputError(f"{error}. {EULER}") from None


def _gathering(claim: Claim, supports: list[Finding]) -> Finding:
    """A claim without a formula, which has only its steps and what it assumes."""
    draft = Finding(
        id=claim.id,
        statement=claim.title or claim.id,
        verdict=Verdict.CONDITIONAL,
        method="its steps",
    )
    return conclude(draft, supports) if supports else draft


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
