"""The entry: a statement in, and a proof in outline or the subgoal that failed out."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from driftcheck.errors import InputError
from driftcheck.findings import Verdict
from driftcheck.formula import Formula, Node
from driftcheck.proof._engine.decide import decide
from driftcheck.proof._engine.problem import Problem
from driftcheck.proof._engine.prover import OutOfTime
from driftcheck.proof._rules import induction as inductions
from driftcheck.proof._rules import use
from driftcheck.proof._rules.eventually import Eventually
from driftcheck.proof._rules.focus import FOCUS
from driftcheck.proof._rules.goal import Goal, Plan, Proof
from driftcheck.proof._rules.scalar import ENGINE, essential
from driftcheck.proof._rules.search import DEFINED, ROUNDS, Failure, Prover
from driftcheck.proof._rules.table import RULES
from driftcheck.proof._rules.trees import text
from driftcheck.proof._rules.unfolding import UNFOLDING
from driftcheck.proof._rules.use import Lemma
from driftcheck.proof._statement import Statement

__all__ = ["Lemma", "Reduction", "reduce"]

_MAX_OUTLINE_LINES, _MAX_TEXT = 80, 400
_WITNESS_SECONDS, _THRESHOLD_SECONDS = 0.5, 1.0


@dataclass(frozen=True)
class Reduction:
    """What the rules found.

    `subgoal` is where the most promising argument stopped, and `witness` a point against that
    subgoal, not against the claim. Only a claim for large n is ever refuted, by a proof of its
    negation; `witness` then has the values of the other names.
    """

    verdict: Verdict
    method: str
    outline: tuple[str, ...] = ()
    theorems: tuple[str, ...] = ()
    reason: str | None = None
    subgoal: str | None = None
    witness: Mapping[str, str] | None = None
    threshold: str | None = None


def reduce(
    statement: Statement,
    seconds: float,
    *,
    lemmas: Sequence[Lemma] = (),
    induction: Node | None = None,
    defined: Mapping[str, Node] | None = None,
) -> Reduction:
    """Try to prove the statement within so many CPU seconds. It may be vacuous.

    `defined` has the user's names for terms, which the outline prints in their place.
    """
    spare = min(_WITNESS_SECONDS, seconds / 10)
    prover = Prover(RULES, time.process_time() + seconds - spare, defined)
    goal = Goal.of(statement)
    for lemma in lemmas:
        use.check(lemma, statement)
    if induction is not None:
        _check_stronger(induction, goal)
    if statement.eventually:
        if lemmas or induction:
            raise InputError("use and induction do not apply to a claim for large n")
        return _for_large(statement.eventually, goal, prover)
    premises, rest = use.apply(lemmas, goal)

    def by_hint(each: Goal, _: Prover) -> Iterator[Plan]:
        assert induction is not None
        for name in _integers_in(induction, goal):
            for plan in inductions.induct(each, prover, name, induction):
                yield plan._replace(cost=0)

    def with_hints(_: Goal, __: Prover) -> Iterator[Plan]:
        used = use.plan(lemmas, premises, rest, prover)
        if induction is None:
            yield used
        for plan in by_hint(rest, prover) if induction else ():
            said = "; ".join(filter(None, [used.text, plan.text]))
            yield plan._replace(text=said, goals=[*premises, *plan.goals])

    if proof := prover.prove(goal, with_hints if lemmas or induction else None):
        return _concluded(Verdict.PROVED, proof, prover)
    return _stuck(prover.failures.get(goal, Failure(goal)), prover, spare)


def _for_large(name: str, goal: Goal, prover: Prover) -> Reduction:
    large = Eventually(name, prover)
    free, ranges = large.without_its_facts(goal)
    reason = f"No rule gives a proof for large {name}, nor one of the negation."
    if any(name in constant.names for constant in goal.statement.constants):
        reason = (
            f"A law or a function class depends on {name}, so no rule for large {name} applies."
        )
        return Reduction(Verdict.UNDECIDED, "reduction", reason=reason)
    with suppress(OutOfTime):
        for depth, prover.effort in ROUNDS:
            ending = [fact for fact in ranges if not large.show(free.showing(fact), depth)]
            if ending:
                reason = f"{text(ending[0])} is not shown to hold for all large {name}."
            elif proof := large.show(goal, depth):
                found = _concluded(Verdict.PROVED, proof, prover)
                return replace(found, threshold=_threshold(large, goal, prover))
            if refutation := _negation_for_large(large, goal, prover, depth):
                return refutation
    return Reduction(Verdict.UNDECIDED, "reduction", reason=reason, subgoal=text(goal.claim))


def _threshold(large: Eventually, goal: Goal, prover: Prover) -> str | None:
    """Where a short search can prove one."""
    prover.deadline = min(prover.deadline, time.process_time() + _THRESHOLD_SECONDS)
    with suppress(OutOfTime):
        threshold = large.threshold(goal)
        return None if threshold is None else str(threshold)
    return None


def _negation_for_large(
    large: Eventually, goal: Goal, prover: Prover, depth: int
) -> Reduction | None:
    """Values of the other names at which the hypotheses hold, and the claim fails, for large n."""
    statement = goal.statement
    special = {*statement.sequences, *statement.vectors, *statement.random, *statement.functions}
    names = statement.names - {statement.eventually}
    if names & special:
        return None
    cases, large.doubts = [*large.doubts[-2:], goal], []
    for point in filter(lambda each: each is not None, (large.point(c, names) for c in cases)):
        assert point is not None
        failing = Node("and", *goal.facts, _negated(goal.claim)).substitute(point)
        if proof := large.show(replace(goal, claim=failing, facts=()), depth):
            values = {name: text(value) for name, value in sorted(point.items())}
            at = ", ".join(f"{name} = {value}" for name, value in values.items())
            reason = f"It fails for all large {statement.eventually}" + f", at {at}" * bool(at)
            found = _concluded(Verdict.REFUTED, proof, prover)
            return replace(found, reason=reason + ".", witness=values)
    return None


def _negated(claim: Node) -> Node:
    opposite = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}.get(claim.op)
    return Node(opposite, *claim.args) if opposite else Node("not", claim)


def _integers_in(stronger: Node, goal: Goal) -> list[str]:
    names = [*inductions.variables(goal.showing(stronger)), *sorted(stronger.names & goal.integers)]
    return [name for name in dict.fromkeys(names) if name not in goal.statement.sequences]


def _check_stronger(stronger: Node, goal: Goal) -> None:
    for name in sorted(stronger.names - goal.statement.names):
        raise InputError(f"induction: {name!r} is neither in the claim nor in its assumptions")
    replace(goal.statement, hypotheses=(*goal.statement.hypotheses, Formula.of(stronger))).checked()
    if not _integers_in(stronger, goal):
        raise InputError("induction: the stronger claim has no integer variable to count by")


def _concluded(verdict: Verdict, proof: Proof, prover: Prover) -> Reduction:
    steps = list(proof.walk())
    rules = [step.rule for step in steps if step.rule not in ("", ENGINE, DEFINED, FOCUS)]
    leaves = [name for step in steps if step.rule == ENGINE for name in step.text.split(", ")]
    lines = list(_outline(proof, prover, "", set(map(prover.written, proof.goal.facts))))
    if len(lines) > _MAX_OUTLINE_LINES:
        lines[_MAX_OUTLINE_LINES:] = [f"... and {len(lines) - _MAX_OUTLINE_LINES} more steps"]
    return Reduction(
        verdict,
        ", ".join(dict.fromkeys([*rules, *leaves])) or "logic",
        tuple(lines),
        tuple(dict.fromkeys(step.theorem for step in steps if step.theorem)),
    )


def _outline(proof: Proof, prover: Prover, indent: str, known: set[Node]) -> Iterator[str]:
    """One line a goal: the claim, what is newly assumed, and the step that reduces it.

    Definedness and the signs of single terms are proved like the rest, and left out here.
    """
    if proof.rule == FOCUS:
        yield from _outline(proof.parts[0], prover, indent, known)
        return
    shown = essential(proof.goal) if proof.rule == ENGINE else proof.goal
    facts = [prover.written(fact) for fact in shown.facts]
    new = [text(fact) for fact in facts if fact not in known and fact.names]
    given = f", given {_short('; '.join(new))}" * bool(new)
    said = _short(text(prover.written(shown.claim)))
    yield f"{indent}{said}{given}: {'by ' * (proof.rule == ENGINE)}{proof.text}"
    known = known.union(facts)
    for part in proof.parts[: 1 if proof.rule == UNFOLDING else None]:
        claim = part.goal.claim
        if part.rule != DEFINED and not (claim.op == "==" and len(set(claim.args)) == 1):
            yield from _outline(part, prover, indent + "  ", known)
            if proof.rule == use.USE:  # a lemma's conclusion is stated once
                known = known.union(map(prover.written, part.goal.facts))


def _short(line: str) -> str:
    return line if len(line) <= _MAX_TEXT else line[: _MAX_TEXT - 3] + "..."


def _stuck(failure: Failure, prover: Prover, seconds: float) -> Reduction:
    goal, witness = failure.goal, None
    late = time.process_time() > prover.deadline
    if goal.is_scalar(goal.tree):
        goal = essential(goal)
        witness = _witness(goal, prover, seconds)
    facts = "; ".join(text(prover.written(fact)) for fact in goal.facts if fact.names)
    subgoal = _short(text(prover.written(goal.claim))) + f", given {_short(facts)}" * bool(facts)
    reason = "The time limit passed before a proof was found." if late else "No rule gives a proof."
    if failure.steps:
        reason += f" The best attempt: {_short('; then '.join(filter(None, failure.steps)))}."
    return Reduction(
        Verdict.UNDECIDED, "reduction", reason=reason, subgoal=subgoal, witness=witness
    )


def _witness(goal: Goal, prover: Prover, seconds: float) -> dict[str, str] | None:
    problem = Problem(goal.claim, tuple(map(Formula.of, goal.facts)), goal.integers)
    with suppress(InputError):
        if point := decide(problem, seconds).witness:
            named = {text(prover.written(Node.name(n))): text(value) for n, value in point.items()}
            return dict(sorted(named.items()))
    return None
