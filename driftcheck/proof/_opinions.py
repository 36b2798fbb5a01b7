"""A verdict from two independent opinions: the rules prove, and a search of instances refutes.

They share only the parsed statement. A claim is proved only if the search finds an instance that
meets its hypotheses, and none that breaks it.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

from driftcheck.errors import InputError
from driftcheck.findings import Verdict
from driftcheck.formula import Formula, Node, parse_term
from driftcheck.proof._engine.decide import Contradiction, require_possible
from driftcheck.proof._engine.problem import Outcome, Problem, Threshold
from driftcheck.proof._engine.prover import OutOfTime
from driftcheck.proof._engine.sharpest import Trials, Witness, find_threshold
from driftcheck.proof._instances import Examination, confirm, examine
from driftcheck.proof._jobs import explained, settle_problem
from driftcheck.proof._question import Question
from driftcheck.proof._rules import use
from driftcheck.proof._rules.reduce import Lemma, Reduction, reduce
from driftcheck.proof._statement import Statement

# For each stage, the most seconds that it gets, and its largest share of the time that is left.
Stage = tuple[float, float]
_GLANCE, _SECOND_OPINION, _CONTRADICTION = (0.4, 0.1), (0.6, 0.5), (1, 0.5)
_PROOF_WITH_LEMMAS, _MOSTLY_PROOF = (5, 0.25), (math.inf, 0.8)
_FIRST_PROOF, _SEARCH_BETWEEN_PROOFS = (math.inf, 0.125), (math.inf, 0.4)
_PROOF_BEFORE_A_SEARCH, _LAST = (math.inf, 0.65), (math.inf, 0.9)
_NEAR_A_THRESHOLD, _DEEPEST = (0.3, 0.05), (1.5, 0.1)
_NO_INSTANCE = "search"
_FOR_LARGE_N = 1.5  # seconds at each value of a constant


def settle_question(question: Question, seconds: float) -> Outcome:
    _check_lemmas(question)
    opinions = _Opinions(question, time.process_time() + seconds)
    if outcome := opinions.by_lemmas():
        return outcome
    return opinions.on_scalars() if question.statement.is_scalar else opinions.on_instances()


def locate_question(
    question: Question, name: str, start: Fraction | None, seconds: float
) -> Threshold:
    _check_lemmas(question)
    if question.statement.is_scalar:
        return find_threshold(_ScalarTrials(question, name), start, seconds)
    return find_threshold(_InstanceTrials(question, name), start, seconds)


def _check_lemmas(question: Question) -> None:
    """A slip in `use` is bad input, whether or not the verdict needs the lemma."""
    for lemma in question.lemmas:
        use.check(Lemma(*lemma), question.statement)


class _Opinions:
    def __init__(self, question: Question, deadline: float) -> None:
        self._question, self._statement, self._deadline = question, question.statement, deadline

    def by_lemmas(self) -> Outcome | None:
        """Who names lemmas expects a proof from them, so that is tried before any search."""
        expected = self._question.lemmas and not self._question.saved
        return self.by_proof(_PROOF_WITH_LEMMAS) if expected else None

    def by_proof(self, stage: Stage) -> Outcome | None:
        reduction = self._reduce(stage)
        if reduction.verdict is not Verdict.PROVED:
            return None
        outcome = self._confirmed(reduction, False, _CONTRADICTION)
        return None if outcome.method == _NO_INSTANCE else outcome

    def on_scalars(self) -> Outcome:
        """A scalar claim that comes with lemmas: the engine finds its witnesses."""
        problem = self._question.problem
        first = settle_problem(problem, self._seconds(_GLANCE))
        if first.verdict is not Verdict.UNDECIDED:
            return first
        reduction = self._reduce(_PROOF_BEFORE_A_SEARCH)
        if reduction.verdict is Verdict.PROVED:
            return self._confirmed(reduction, False)
        last = settle_problem(problem, self._seconds(_LAST))
        return (
            replace(last, details=_stuck(reduction)) if last.verdict is Verdict.UNDECIDED else last
        )

    def on_instances(self) -> Outcome:
        saved = self._question.saved
        if saved and (again := confirm(self._statement, dict(saved))) and _refutes(again):
            return _refuted(again)
        first = self.examine(_GLANCE, thorough=False)
        if _refutes(first):
            return _refuted(first)
        if not first.example:
            require_possible(_scalar_part(self._statement), self._seconds(_CONTRADICTION))
        # Most proofs are quick. The search comes before a long attempt, which a false claim
        # would only wait for.
        gives_up_early = time.process_time() + self._seconds(_FIRST_PROOF) / 3
        reduction = self._reduce(_FIRST_PROOF)
        if reduction.verdict is not Verdict.UNDECIDED:
            return self._by_rules(reduction, first.example)
        exhausted = time.process_time() < gives_up_early
        last = self.examine(_LAST if exhausted else _SEARCH_BETWEEN_PROOFS, thorough=True)
        if _refutes(last):
            return _refuted(last)
        reduction = reduction if exhausted else self._reduce(_LAST)
        if reduction.verdict is not Verdict.UNDECIDED:
            return self._by_rules(reduction, first.example or last.example)
        if last.tried is None:
            reason = _joined("No proof was found.", last.reason, reduction.reason)
            return Outcome(Verdict.UNDECIDED, "search", reason, details=_stuck(reduction))
        reason = _joined("No counterexample was found, but no proof either.", reduction.reason)
        details = {"tried": last.tried, **_stuck(reduction)}
        return Outcome(Verdict.SUPPORTED, "search over instances", reason, details=details)

    def examine(
        self,
        stage: Stage,
        *,
        thorough: bool,
        deepest: bool = False,
        statement: Statement | None = None,
    ) -> Examination:
        statement, seconds = statement or self._statement, self._seconds(stage)
        hint = self._question.hint
        return examine(statement, seconds, thorough=thorough, deepest=deepest, hint=hint)

    def _reduce(self, stage: Stage) -> Reduction:
        lemmas = [Lemma(*each) for each in self._question.lemmas]
        induction, defined = self._question.induction, self._question.defined
        seconds = self._seconds(stage)
        return reduce(self._statement, seconds, lemmas=lemmas, induction=induction, defined=defined)

    def _by_rules(self, reduction: Reduction, has_example: bool) -> Outcome:
        if reduction.verdict is Verdict.PROVED:
            return self._confirmed(reduction, has_example)
        # A claim for large n is refuted by a proof of its negation.
        return replace(_outcome(reduction), printed=reduction.witness or {})

    def _confirmed(self, proof: Reduction, has_example: bool, longer: Stage = _LAST) -> Outcome:
        beyond = _from_threshold(self._statement, proof.threshold)
        # Finitely many numbers have one shape, which a quick round covers.
        thorough = not self._statement.is_scalar
        second = self.examine(_SECOND_OPINION, thorough=thorough, statement=beyond)
        if not (has_example or second.example or _refutes(second)):
            second = self.examine(longer, thorough=True)
        if _refutes(second):
            point = ", ".join(f"{k} = {text}" for k, text in (second.counterexample or {}).items())
            reason = (
                "This is a bug in driftcheck; please report it. The rules proved the claim, and "
                f"the search over instances found a counterexample: {point}. {second.reason}"
            )
            return Outcome(Verdict.UNDECIDED, "two opinions that disagree", reason)
        if not (has_example or second.example):
            reason = (
                "The claim follows from the hypotheses, but no instance was found that meets them, "
                "so it may say nothing. Give values of its scalars as `witness` in a claim file."
            )
            return Outcome(Verdict.UNDECIDED, _NO_INSTANCE, reason)
        return _outcome(proof)

    def _seconds(self, stage: Stage) -> float:
        most, share = stage
        return max(0, min(most, share * (self._deadline - time.process_time())))


def _outcome(reduction: Reduction) -> Outcome:
    return Outcome(
        reduction.verdict,
        reduction.method,
        reduction.reason,
        outline=reduction.outline,
        theorems=reduction.theorems,
        details={"threshold": reduction.threshold} if reduction.threshold else {},
    )


def _refutes(examination: Examination) -> bool:
    return examination.counterexample is not None


def _refuted(found: Examination) -> Outcome:
    return Outcome(
        Verdict.REFUTED,
        "counterexample in exact and ball arithmetic",
        found.reason,
        printed=found.counterexample,
        sides=found.sides,
        undefined=found.undefined,
    )


def _stuck(reduction: Reduction) -> dict[str, Any]:
    details = {"subgoal": reduction.subgoal, "subgoal_witness": reduction.witness}
    return {key: value for key, value in details.items() if value}


def _joined(*sentences: str | None) -> str:
    return " ".join(filter(None, sentences))


def _scalar_part(statement: Statement) -> Problem:
    """The hypotheses that the engine can read. If they cannot hold, nothing meets them all."""
    plain = [
        each
        for each in statement.hypotheses
        if not each.tree.is_structured and each.names.isdisjoint(statement.vectors)
    ]
    return Problem(Node("and"), tuple(plain), statement.integers)


def _from_threshold(statement: Statement, threshold: str | None) -> Statement:
    """What a proof for large n really shows, which instances can test."""
    if statement.eventually and threshold:
        with suppress(InputError):
            start = Node(">=", Node.name(statement.eventually), parse_term(threshold).tree)
            if start.names <= statement.names:
                hypotheses = (*statement.hypotheses, Formula.of(start))
                return replace(statement, hypotheses=hypotheses, eventually=None)
    return statement


class _ScalarTrials(Trials):
    """The engine's witnesses, with proofs that may use lemmas."""

    def __init__(self, question: Question, name: str) -> None:
        super().__init__(question.problem, name)
        self._question = question

    def settle(self, value: Fraction, deadline: float) -> tuple[Outcome, Witness | None]:
        outcome = _Opinions(self._question.fixing(self.name, value), deadline).on_scalars()
        return outcome, outcome.witness

    def refutation(self, value: Fraction, witness: Witness, deadline: float) -> Outcome:
        outcome = super().refutation(value, witness, deadline)
        return explained(self.problem.fixing(self.name, value), outcome)


class _InstanceTrials(Trials):
    """Here a witness is a counterexample as it is printed."""

    retreats, share = (20, 200, 2000, 20_000, 200_000), 0.3

    def __init__(self, question: Question, name: str) -> None:
        super().__init__(question.problem, name)
        self._question = question

    def witness(
        self, value: Fraction, starts: Sequence[Witness], deadline: float
    ) -> Witness | None:
        if time.process_time() > deadline:
            raise OutOfTime
        if self._question.statement.eventually:  # only a proof refutes such a claim
            return self.settle(value, min(deadline, time.process_time() + _FOR_LARGE_N))[1]
        for start in starts:
            if self.still_fails(value, start):
                return start
        opinions = _Opinions(self._question.fixing(self.name, value), deadline)
        found = opinions.examine(_NEAR_A_THRESHOLD, thorough=False)
        if not (found.example or _refutes(found)):
            raise Contradiction
        return found.counterexample

    def deepest(
        self, value: Fraction, starts: Sequence[Witness], deadline: float
    ) -> Witness | None:
        if self._question.statement.eventually:
            return None
        opinions = _Opinions(self._question.fixing(self.name, value), deadline)
        return opinions.examine(_DEEPEST, thorough=True, deepest=True).counterexample

    def still_fails(self, value: Fraction, witness: Witness) -> bool:
        return self._confirm(value, witness) is not None

    def settle(self, value: Fraction, deadline: float) -> tuple[Outcome, Witness | None]:
        opinions = _Opinions(self._question.fixing(self.name, value), deadline)
        # The search has just failed at this value, so the time goes to a proof.
        proof = None if self._question.statement.eventually else opinions.by_proof(_MOSTLY_PROOF)
        outcome = proof or opinions.on_instances()
        return outcome, outcome.printed

    def refutation(self, value: Fraction, witness: Witness, deadline: float) -> Outcome:
        found = self._confirm(value, witness)
        return _refuted(found) if found else self.settle(value, deadline)[0]

    def _confirm(self, value: Fraction, witness: Witness) -> Examination | None:
        found = confirm(self._question.fixing(self.name, value).statement, dict(witness))
        return found if found and _refutes(found) else None
