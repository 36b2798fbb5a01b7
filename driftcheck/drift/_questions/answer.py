"""From a subject and its claims to the findings."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import sympy as sp

from driftcheck.drift._hitting.systems.computed import Computed, Value
from driftcheck.drift._model import Expr, Theorem
from driftcheck.drift._model.process import StepError
from driftcheck.drift._questions.attempts import Attempts
from driftcheck.drift._questions.bounds import bound_finding
from driftcheck.drift._questions.claims import Claim, Comparison
from driftcheck.drift._questions.subject import Care, Subject
from driftcheck.drift._questions.verdicts import decide_claim
from driftcheck.drift._questions.witnesses import Witnesses
from driftcheck.drift._theorems.additive import AdditiveLower, AdditiveUpper
from driftcheck.drift._theorems.foster import Foster, FosterRate
from driftcheck.drift._theorems.hajek_fall import HajekFall
from driftcheck.drift._theorems.hypotheses import HIT, MEAN, MOMENT
from driftcheck.drift._theorems.kushner_target import Kushner
from driftcheck.drift._theorems.multiplicative import Multiplicative
from driftcheck.drift._theorems.variable import Levels, Variable
from driftcheck.findings import Finding, Verdict

THEOREM_NAMES = ("additive", "multiplicative", "variable", "foster", "hajek", "kushner")


@dataclass(kw_only=True, eq=False)
class Answer:
    """`theorem` is the one that the user named; `eta` and `rho` are for Hajek's."""

    subject: Subject
    claims: Sequence[Claim] = ()
    theorem: str | None = None
    horizon: int | None = None
    eta: Expr | None = None
    rho: Expr | None = None

    def __post_init__(self) -> None:
        self._parts = [part for claim in self.claims for part in claim.parts]
        self._has_target = self.subject.goal.target is not sp.false
        is_chosen = self.theorem is not None or self.subject.goal.potential is not None
        self._care = Care.FULL if is_chosen else Care.QUICK
        self.rates = cache(self._rates)
        self._witnesses = cache(
            lambda attempts: Witnesses(
                attempts, self.computed if attempts is self.attempts else None, self.horizon
            )
        )

    @cached_property
    def attempts(self) -> Attempts:
        every: list[Theorem] = [
            AdditiveUpper(),
            AdditiveLower(),
            Multiplicative(),
            Levels(upper=True),
            Variable(),
            Levels(upper=False),
            HajekFall(self.eta, self.rho),
        ]
        # Kushner's bound is on hitting early, so it is sought only where that is asked about.
        is_early = any(part.is_upper == (part.quantity == HIT) for part in self._parts)
        if is_early or self.horizon is not None or self.theorem is not None:
            every.append(Kushner())
        # Foster's bound on the mean is the additive one, so it is not tried a second time.
        named = [each for each in (*every, Foster()) if each.name == self.theorem]
        theorems = (named or every) if self._has_target else []
        return Attempts(self.subject, theorems, self.horizon, self._care)

    @cached_property
    def computed(self) -> Computed | None:
        if self.subject.unvalued or not self._has_target:
            return None
        upper, lower = (self.attempts.best(name) for name in ("mean-upper", "mean-lower"))
        values = self.subject.values[0]
        if lower and lower[1].formula == sp.oo and self.attempts.is_proved(lower[0]):
            found = Computed(method="additive drift", kind="exact")
            if self.horizon is not None:
                found = self.subject.compute(values, self.horizon, mean=False)
            reason = "it is infinite: on average, no step comes closer to the target"
            return replace(
                found, mean=Value(math.inf, math.inf, math.inf), mean_reason=reason, mean_assumes=()
            )
        return self.subject.compute(values, self.horizon, remaining=upper and upper[1].from_state)

    def findings(self) -> list[Finding]:
        self.subject.assumes  # noqa: B018 (an invalid law is an error, whatever is asked)
        claims = [decide_claim(claim, self._attempts_for, self._witnesses) for claim in self.claims]
        return [*claims, *self._bounds(), *self._conditions()]

    def notes(self) -> Iterator[str]:
        """On the theorems that did not apply, where that left a side without a bound."""
        wanted = {
            "upper": ("mean-upper", (AdditiveUpper, Multiplicative)),
            "lower": ("mean-lower", (AdditiveLower,)),
        }
        for side, (name, kinds) in wanted.items():
            if self.theorem is None and self._has_target and self.attempts.best(name) is None:
                for theorem in self.attempts.theorems:
                    if isinstance(theorem, kinds):
                        why = self.attempts.obstacle(theorem)
                        yield f"{theorem.name.capitalize()} drift gives no {side} bound: {why}."

    def _rates(self, potential: Expr | None) -> Attempts:
        claims = [
            (p.relation, p.bound)
            for p in self._parts
            if p.quantity == MOMENT and p.potential == potential
        ]
        subject = self.subject.unstopped(potential)
        theorem = FosterRate(subject.counts_steps, claims)
        return Attempts(subject, [theorem], self.horizon, self._care)

    def _attempts_for(self, part: Comparison) -> Attempts:
        return self.rates(part.potential) if part.quantity == MOMENT else self.attempts

    @cached_property
    def rate(self) -> Attempts | None:
        """For the rate of E V, where that is asked for."""
        claimed = [part.potential for part in self._parts if part.quantity == MOMENT]
        if self._has_target and self.theorem != "foster" and not claimed:
            return None
        given = self.subject.goal.potential
        try:
            found = self.rates(claimed[0] if given is None and claimed else given)
            found.subject.assumes  # noqa: B018
            return found
        except StepError:
            if claimed or not self._has_target:
                raise
            return None  # no one asked what happens beyond the target, and it is undefined there

    def _bounds(self) -> Iterator[Finding]:
        asks_for_hits = self.horizon is not None or self.theorem == "kushner"
        for name in ("mean-upper", "mean-lower", "tail-bound", *["best-bound"] * asks_for_hits):
            if offer := self.attempts.best(name):
                yield bound_finding(self.attempts, offer, self.horizon, self.computed)
        if (rate := self.rate) and (offer := rate.best("rate-bound")):
            yield bound_finding(rate, offer, self.horizon, None)

    def _conditions(self) -> Iterator[Finding]:
        """Those of the theorem that the user named, for the sides that the claims are about."""
        if not self._has_target and (self.theorem or not self.claims):
            assert self.rate is not None
            yield from self._conditions_for(self.rate, "rate-bound", self.rate.theorems)
        if self.theorem is None or not self._has_target:
            return
        main = {"hajek": "tail-bound", "kushner": "best-bound"}.get(self.theorem, "mean-upper")
        lower = [
            each
            for each in self.attempts.theorems
            if isinstance(each, AdditiveLower) or (isinstance(each, Levels) and not each.upper)
        ]
        sides = {part.is_upper for part in self._parts if part.quantity == MEAN and lower}
        if sides != {False}:
            yield from self._conditions_for(
                self.attempts, main, [t for t in self.attempts.theorems if t not in lower]
            )
        if False in sides:
            yield from self._conditions_for(self.attempts, "mean-lower", lower)

    def _conditions_for(
        self, attempts: Attempts, name: str, theorems: Sequence[Theorem]
    ) -> Iterator[Finding]:
        offer = attempts.best(name)
        attempt = (
            offer[0] if offer else next(filter(None, map(attempts.nearest, theorems[::-1])), None)
        )
        found = [
            attempts.evidence(condition, Care.THOROUGH).finding(condition)
            for condition in (attempt.conditions if attempt else ())
        ]
        found = [_unbounded(each) if each.id.endswith("/bounded") else each for each in found]
        yield from found
        if offer is None:
            failed = [
                each.id
                for each in found
                if each.verdict.failed or each.verdict is Verdict.UNDECIDED
            ]
            if failed:
                reason = f"It needs {', '.join(failed)}."
            elif attempts.subject.goal.potential is None:
                reason = "No potential and constants were found that fit. Give a --potential."
            else:
                reason = "No constants were found that fit this potential at every state."
            yield Finding(
                id=name,
                statement=f"a bound from --theorem {self.theorem or 'foster'}",
                verdict=Verdict.UNDECIDED,
                method="none",
                reason=reason,
            )


def _unbounded(finding: Finding) -> Finding:
    """Any constant would do here, so the failure of the one that was tried refutes nothing."""
    if not finding.verdict.failed:
        return finding
    return Finding(
        id=finding.id,
        statement="V, or the mean square of its steps, is bounded off the target",
        verdict=Verdict.UNDECIDED,
        method=finding.method,
        reason="No bound was found. Without one, a small drift does not make the time long.",
    )
