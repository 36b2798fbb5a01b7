"""A condition at all states and parameters at once, through `driftcheck.proof`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from driftcheck._progress import announce
from driftcheck.drift._model import (
    Case,
    ClosedForm,
    Condition,
    Effort,
    Evidence,
    Expr,
    Goal,
    NoClosedForm,
    Point,
    Provable,
)
from driftcheck.drift._processes import implication
from driftcheck.errors import InputError
from driftcheck.findings import Finding, Verdict
from driftcheck.formula import parse, symbol

# From a failing point, and a test of whether another fails, to one that fails and can occur.
Locate = Callable[[Point, Callable[[Point], bool]], Point | None]
_K = symbol("k")
_OPPOSITE = {"<=": ">", ">=": "<", "<": ">=", ">": "<="}


def decide(
    process: Any,
    goal: Goal,
    condition: Condition,
    effort: Effort,
    *,
    hints: Sequence[Point] = (),
    locate: Locate | None = None,
) -> Evidence | None:
    """Proved, refuted at a point that can occur, or undecided.

    `hints` are points to try for a refutation first. `locate` is a search to use in place of the
    process's own `can_occur`.
    """
    if effort.method != "auto" or not isinstance(process, Provable):
        return None
    announce(f"Proving ({condition.id})")
    locate = locate or (lambda point, _: point if process.can_occur(goal, point) else None)
    found = _unproved("there is no closed form")
    try:
        cases = list(process.cases(goal, condition))
        forms: Iterable[ClosedForm] = [ClosedForm(condition.integrand)]
        if condition.sense.endswith("mean"):
            forms = process.expectations(goal, condition)
        for form in forms:
            found = _Attempt(goal, condition, form, effort.timeout, locate).decide(cases, hints)
            if found.verdict is not Verdict.UNDECIDED or found.fails_at is not None:
                break
    except (NoClosedForm, InputError) as obstacle:
        return _unproved(str(obstacle))
    return found


def _unproved(why: str) -> Evidence:
    reason = f"Not proved: {why.rstrip('.')}."
    return Evidence(
        verdict=Verdict.UNDECIDED, method="proof", reason=reason, details={"not_proved": why}
    )


@dataclass(frozen=True)
class _Attempt:
    """With one form of the left side."""

    goal: Goal
    condition: Condition
    form: ClosedForm
    timeout: float
    locate: Locate

    def decide(self, cases: Sequence[Case], hints: Sequence[Point]) -> Evidence:
        scope = "".join(dict.fromkeys(case.scope for case in cases))
        cases = [case for case in cases if sp.false not in case.assumptions]
        for point in hints:
            if (found := self._refute(point)).verdict is Verdict.REFUTED:
                return found
        claim, methods = sp.And(*self.form.requires, self.condition.compare(self.form.value)), []
        for case in cases:
            decided = self._prove(claim, case)
            if decided.verdict is Verdict.REFUTED:
                return self._refute(self._point(case, decided))
            if decided.verdict is not Verdict.PROVED:
                return _unproved(decided.reason or "the prover gave no answer")
            methods.append(decided.method)
        if not self._holds(sp.And(self.form.valid), cases):
            scope += ", wherever the laws' arguments are valid"
        return Evidence(
            verdict=Verdict.PROVED,
            method=self._method(methods[0] if methods else "exact arithmetic"),
            reason=f"Holds at every state of the region{scope}.",
            details={"closed_form": str(self.form.value)},
            scope=scope,
        )

    def _prove(self, claim: Expr, case: Case) -> Finding:
        claim = _substitute(claim, case.values)
        assumed = [*case.assumptions, *(_substitute(a, case.values) for a in self.goal.assumptions)]
        integers = {*case.integers, *self.goal.integers}
        return implication.decide(claim, assumed, integers, self.timeout)

    def _holds(self, claim: Expr, cases: Iterable[Case]) -> bool:
        try:
            return claim is sp.true or all(
                self._prove(claim, case).verdict is Verdict.PROVED for case in cases
            )
        except InputError:
            return False

    def _point(self, case: Case, refuted: Finding) -> Point:
        """The prover's counterexample in the process's own names. Any value fills a gap in it."""
        named = (refuted.counterexample or {}).items()
        values = {symbol(name): parse(text).expr for name, text in named}
        formulas = {_K: sp.S.Zero, **self.goal.start, **values, **case.values}
        return {name: sp.S(value).xreplace(values) for name, value in formulas.items()}

    def _refutation(self, point: Point) -> Finding | None:
        """The opposite inequality, proved at this one point."""
        condition, form = self.condition, self.form
        opposite = sp.Rel(
            form.value, condition.bound, _OPPOSITE[condition.relation], evaluate=False
        )
        claim = sp.And(
            *form.requires, form.valid, condition.region, *self.goal.assumptions, opposite
        )
        decided = self._prove(claim, Case(point)) if form.exact else None
        return decided if decided and decided.verdict is Verdict.PROVED else None

    def _refute(self, point: Point) -> Evidence:
        if self._refutation(point) is None:
            why = "closed form does not hold" if self.form.exact else "closed form is too loose"
            return _unproved(f"the {why} at {self._place(point)}")
        witness = self.locate(point, lambda other: self._refutation(other) is not None)
        if witness is None or (decided := self._refutation(witness)) is None:
            reason = (
                f"The condition fails at {self._place(point)}, but no run was found that reaches "
                "that state, so it may not occur. Starting the process there would settle it."
            )
            return replace(_unproved(""), reason=reason, details={}, fails_at=point)
        condition, goal = self.condition, self.goal
        left, right = (sp.S(side).xreplace(witness) for side in (self.form.value, condition.bound))
        value, reason = None, f"It fails at {self._place(witness)}."
        if left.is_number and right.is_number:
            value, named = float(left.evalf(30)), f"{condition.bound_name} = "
            reason = (
                f"The {condition.quantity} is {value:.6g}, at {self._place(witness)}, "
                f"{'above' if condition.is_upper else 'below'} {named * bool(condition.bound_name)}"
                f"{float(right):.6g} by {abs(float((left - right).evalf(5, maxn=500))):.3g}."
            )
        shown = (*goal.variables, *goal.parameters, _K)
        return Evidence(
            verdict=Verdict.REFUTED,
            method=self._method(decided.method),
            reason=reason,
            counterexample={name.name: str(witness[name]) for name in shown if name in witness},
            estimate=value,
            interval=None if value is None else (value, value),
            fails_at=witness,
        )

    def _method(self, prover: str) -> str:
        if not self.condition.sense.endswith("mean"):
            return prover
        kind = "" if self.form.exact else "bound on the "
        return f"closed-form {kind}{self.condition.quantity}; {prover}"

    def _place(self, point: Point) -> str:
        names = [*self.goal.variables, *self.goal.parameters, *[_K] * bool(point.get(_K))]
        values = {"Y" if n.name == "y" else n.name: sp.S(point[n]) for n in names if n in point}
        return ", ".join(
            f"{name} = {f'{float(value):.6g}' if value.is_number else value}"
            for name, value in values.items()
        )


def _substitute(claim: Expr, values: Point) -> Expr:
    """`claim` at `values`, all at once, with its comparisons left for the prover to decide."""
    if isinstance(claim, sp.And | sp.Or | sp.Not):
        return claim.func(*(_substitute(part, values) for part in claim.args))
    if not isinstance(claim, sp.Rel):
        return claim.xreplace(values)
    return claim.func(claim.lhs.xreplace(values), claim.rhs.xreplace(values), evaluate=False)
