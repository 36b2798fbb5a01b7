"""What the worker runs: the engine, and a last check of each witness as it will be printed."""

from __future__ import annotations

import sys
import time
from dataclasses import replace
from fractions import Fraction

from driftcheck.errors import InputError
from driftcheck.findings import Verdict
from driftcheck.formula import Formula, Node, parse
from driftcheck.proof._engine.decide import Contradiction, decide
from driftcheck.proof._engine.exact import Truth
from driftcheck.proof._engine.problem import Outcome, Problem, Threshold, undecided
from driftcheck.proof._engine.sharpest import Trials, find_threshold
from driftcheck.proof._engine.smt import recording
from driftcheck.proof._explaining import why_it_fails
from driftcheck.proof._question import Question


def settle(asked: Problem | Question, seconds: float) -> Outcome:
    start = time.process_time()
    _forget_answers()
    with recording() as unsat:
        if isinstance(asked, Problem):
            outcome = settle_problem(asked, seconds)
        else:
            from driftcheck.proof._opinions import settle_question

            outcome = settle_question(asked, seconds)
    kept = tuple(unsat) if outcome.verdict is Verdict.PROVED or outcome.outline else ()
    return replace(outcome, unsat=kept, seconds=time.process_time() - start)


def settle_problem(problem: Problem, seconds: float) -> Outcome:
    try:
        return explained(problem, decide(problem, seconds))
    except Contradiction:
        raise
    except InputError:
        return undecided("A term outgrew the limits on formulas")


def locate(
    asked: Problem | Question, name: str, start: Fraction | None, seconds: float
) -> Threshold:
    _forget_answers()
    with recording() as unsat:
        if isinstance(asked, Problem):
            found = _locate_problem(asked, name, start, seconds)
        else:
            from driftcheck.proof._opinions import locate_question

            found = locate_question(asked, name, start, seconds)
    return replace(found, proof=found.proof and replace(found.proof, unsat=tuple(unsat)))


def _locate_problem(
    problem: Problem, name: str, start: Fraction | None, seconds: float
) -> Threshold:
    try:
        found = find_threshold(Trials(problem, name), start, seconds)
        if found.refuted_at is None or found.refutation is None:
            return found
        checked = explained(problem.fixing(name, found.refuted_at), found.refutation)
    except InputError:
        return Threshold(trouble="A term outgrew the limits on formulas.")
    if checked.verdict is not Verdict.REFUTED:
        return Threshold(trouble=checked.reason)
    return replace(found, refutation=checked)


def ask_cvc5(script: str, seconds: float) -> str:
    """Whether the script is sat, unsat or unknown. The worker's timer ends a long run."""
    import cvc5

    solver = cvc5.Solver(cvc5.TermManager())
    parser = cvc5.InputParser(solver)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, script, "script")
    answer = ""
    while not (command := parser.nextCommand()).isNull():
        answer = command.invoke(solver, parser.getSymbolManager())
    return answer.strip() if answer.strip() in ("sat", "unsat") else "unknown"


def _forget_answers() -> None:
    """Empty the prover's caches, so that a job asks z3 for, and records, all that it rests on."""
    for name, module in list(sys.modules.items()):
        if name.startswith("driftcheck.proof."):
            for value in vars(module).values():
                if hasattr(value, "cache_clear"):
                    value.cache_clear()


def explained(problem: Problem, outcome: Outcome) -> Outcome:
    """A refutation with its witness as text, checked once more after that text is read back."""
    if outcome.witness is None:
        return outcome
    texts = {name: _text(value) for name, value in sorted(outcome.witness.items())}
    point = {name: parse(text).tree for name, text in texts.items()}
    failure = problem.fails_at(point)
    if failure is None:
        return Outcome(Verdict.UNDECIDED, "search", "A witness did not pass its second check.")
    reason, sides = why_it_fails(problem.claim, point)
    undefined = failure is Truth.UNDEFINED
    return replace(outcome, printed=texts, reason=reason, sides=sides, undefined=undefined)


def _text(value: Node) -> str:
    if value.rational is None:
        return Formula.of(value).text
    return str(value.rational)
