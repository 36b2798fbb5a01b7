"""What the worker runs: the engine, and a last check of each witness as it will be printed."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from driftcheck.findings import Verdict
from driftcheck.formula import Formula, Node, parse
from driftcheck.proof._engine.decide import decide
from driftcheck.proof._engine.exact import (
    Truth,
    Undefined,
    ball,
    precision,
    undefined_part,
    value_at,
)
from driftcheck.proof._engine.problem import Outcome, Problem, Threshold
from driftcheck.proof._engine.sharpest import find_threshold

_LONGEST_SHOWN = 10**12


def settle(problem: Problem, seconds: float) -> Outcome:
    return _explained(problem, decide(problem, seconds))


def locate(problem: Problem, name: str, start: Fraction | None, seconds: float) -> Threshold:
    found = find_threshold(problem, name, start, seconds)
    if found.refuted_at is None or found.refutation is None:
        return found
    return replace(
        found, refutation=_explained(problem.fixing(name, found.refuted_at), found.refutation)
    )


def _explained(problem: Problem, outcome: Outcome) -> Outcome:
    """A refutation with its witness as text, checked once more after that text is read back."""
    if outcome.witness is None:
        return outcome
    texts = {name: _text(value) for name, value in sorted(outcome.witness.items())}
    point = {name: parse(text).tree for name, text in texts.items()}
    failure = problem.fails_at(point)
    if failure is None:
        return Outcome(Verdict.UNDECIDED, "search", "A witness did not pass its second check.")
    outcome = replace(outcome, printed=texts)
    there = " at the witness" * bool(problem.claim.names)
    if failure is Truth.UNDEFINED:
        part = undefined_part(problem.claim, point)
        culprit = Formula.of(part).text if part and part.size < 40 else "a part of it"
        reason = f"The claim is undefined{there}: {culprit} has no real value."
        return replace(outcome, reason=reason, undefined=True)
    comparison = _false_comparison(problem, problem.claim, point)
    sides = _sides(comparison, point) if comparison else None
    if comparison is None or sides is None:
        return replace(outcome, reason=f"The claim is false{there}.")
    reason = f"It would need {sides[0]} {comparison.op} {sides[1]}{there}."
    return replace(outcome, reason=reason, sides=sides)


def _text(value: Node) -> str:
    if value.rational is None:
        return Formula.of(value).text
    return str(value.rational)


def _false_comparison(problem: Problem, claim: Node, point: dict[str, Node]) -> Node | None:
    if claim.op != "and":
        return None if claim.op in ("or", "not") else claim
    for part in claim.args:
        if replace(problem, claim=part).fails_at(point) is Truth.FALSE:
            return _false_comparison(problem, part, point)
    return None


def _sides(comparison: Node, point: dict[str, Node]) -> tuple[str, str] | None:
    """Both sides, with enough digits to tell them apart where 40 are enough."""
    shown: list[list[str]] = []
    for digits in (7, 12, 20, 40):
        try:
            values = [value_at(side, point, digits + 2) for side in comparison.args]
        except Undefined:
            return None
        if any(value is None for value in values):
            break
        shown.append([_decimal(value, digits) for value in values])
        if shown[-1][0] != shown[-1][1]:
            return shown[-1][0], shown[-1][1]
    return (shown[0][0], shown[0][1]) if shown else None


def _decimal(value: object, digits: int) -> str:
    if isinstance(value, Fraction) and value.denominator == 1 and abs(value) < _LONGEST_SHOWN:
        return str(value)
    with precision(4 * digits + 64):
        mantissa, mark, exponent = ball(value).mid().str(digits, radius=False).partition("e")
    mantissa = mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa
    return mantissa + mark + exponent.lstrip("+")
