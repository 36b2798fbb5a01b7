"""A claim against the true mean or probability, at one value of the parameters after another."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy import special

from driftcheck._progress import announce
from driftcheck.drift._hitting.systems.computed import Computed, Value
from driftcheck.drift._hitting.systems.enclosure import Enclosure
from driftcheck.drift._model import Expr
from driftcheck.drift._model.notation import written
from driftcheck.drift._processes.implication import decide
from driftcheck.drift._processes.system import samples
from driftcheck.drift._processes.system.facts import Facts
from driftcheck.drift._processes.system.floats import evaluate, fails
from driftcheck.drift._processes.system.system import Values, describe
from driftcheck.drift._questions.attempts import Attempts, Offer
from driftcheck.drift._questions.bounds import computed_value, method_of
from driftcheck.drift._questions.claims import Comparison
from driftcheck.drift._questions.subject import as_point
from driftcheck.drift._theorems.hypotheses import HIT, MEAN, MOMENT, TIME
from driftcheck.errors import InputError
from driftcheck.findings import Finding, Verdict, conclude
from driftcheck.formula import symbol

_MOST_VALUES = 48
_MOST_WORK = 1.2e7  # outcomes listed and steps simulated, for one comparison
_ROUNDING = 1e-9
_RUNS, _STEPS = 4000, 200  # for a claim on E[V]
_MOMENT_STEPS = (0, 1, 2, 3, 5, 10, 20, 50, 100, 300, 1000)  # where it is set beside a bound
_MOST_CONFIRMED = 3  # tries to refute a claim by a bound
_OTHER_SIDE = {
    (MEAN, True): "mean-lower", (MEAN, False): "mean-upper",
    (MOMENT, True): "rate-lower", (MOMENT, False): "rate-bound",
}  # fmt: skip
_SHOWN = 4  # values named in a reason
_OPPOSITE = {"<=": ">", "<": ">=", ">=": "<", ">": "<="}


class Trial(NamedTuple):
    """The true side in floats at these values and this time, beside the claimed one."""

    values: Values
    time: int | None
    true: Value
    claimed: float
    computed: Computed


class Witnesses:
    """`main` is what was computed for the process, if all its parameters have values."""

    def __init__(self, attempts: Attempts, main: Computed | None, horizon: int | None) -> None:
        self._attempts, self._subject, self._horizon = attempts, attempts.subject, horizon
        goal = self._subject.goal
        self.given = Facts((), {each.name: 1 for each in goal.integers}).given(*goal.assumptions)
        self._computed: dict[tuple[object, ...], Computed] = {}
        if main is not None:
            self._computed = {(None,): main, (horizon,): main}

    def prove(self, needs: Expr, claim: Expr, step: Expr | None = None) -> Finding:
        """For all allowed parameters, and each integer `step` from 0."""
        known, integers = self.given.known, self.given.integers
        if step is not None and claim.has(step):
            known, integers = (*known, step >= 0), integers | {step}
        return _decided(
            sp.And(needs, claim, evaluate=False) if needs is not sp.true else claim,
            known,
            integers,
            self._subject.effort.timeout,
        )

    def with_computed(self, finding: Finding, part: Comparison) -> Finding:
        """With both sides as numbers, where they are."""
        if finding.interval is not None or self._subject.goal.parameters or part.quantity == MOMENT:
            return finding
        trial = next(self._trials(part, [{}]), None)
        return finding if trial is None else _with_numbers(finding, trial)

    def settle(self, blank: Finding, part: Comparison, needs: Expr) -> Finding:
        """Proved by an exact solve, refuted, violated, supported or undecided."""
        distinct = {tuple(self._shown(part, v).values()): v for v in self._subject.values[::-1]}
        values = sorted(distinct.values(), key=lambda each: samples.size(self._shown(part, each)))
        values = samples.spread(values, _MOST_VALUES)
        trials, violated = [], None
        for trial in self._trials(part, values):
            trials.append(trial)
            is_close = not trial.computed.is_sampled and not _agrees(part, trial, strictly=True)
            if _disagrees(part, trial) or (
                is_close and (not self._subject.unvalued or len(part.relation) == 1)
            ):
                if refuted := self._refute(blank, part, trial):
                    return refuted
                if _disagrees(part, trial):
                    violated = trial
                    break
        if refuted := self._against_the_bounds(blank, part):
            return refuted
        if violated is not None:
            step = violated.time if part.quantity == MOMENT else None
            return _violated(blank, violated, self._shown(part, violated.values, step))
        if (
            trials
            and not self._subject.unvalued
            and (proved := self._prove_exactly(blank, part, needs, trials[0]))
        ):
            return proved
        return self._unsettled(blank, part, trials, needs)

    def _shown(self, part: Comparison, values: Values, step: int | None = None) -> Values:
        """Without the parameters that only another claim has."""
        sides = (each for each in (part.bound, part.time, part.potential) if each is not None)
        used = {*self._subject.unvalued, *(each.name for each in sp.Tuple(*sides).free_symbols)}
        shown = {name: value for name, value in values.items() if name in used}
        return shown if step is None else {**shown, "k": Fraction(step)}

    def _trials(self, part: Comparison, values: Sequence[Values]) -> Iterator[Trial]:
        work, subject = 0.0, self._subject
        for done, each in enumerate(values):
            announce("Testing the claim at values of the parameters", done, len(values))
            point = as_point(each)
            if work > _MOST_WORK:
                return
            if part.quantity == MOMENT:
                yield from self._moments(part, each, len(values))
                work += _RUNS * _STEPS
                continue
            claimed, time = float(evaluate(part.bound, point)), _whole(part.time, point)
            if math.isnan(claimed) or (part.time is not None and (time is None or time > 10**18)):
                continue
            if time is not None and time < 0:
                sure = Value(*[float(part.quantity != HIT)] * 3)
                yield Trial(
                    each, time, sure, claimed, Computed(method="T is never negative", kind="exact")
                )
                continue
            if (key := (time, *(each[name] for name in subject.unvalued))) not in self._computed:
                share = len(values) if len(values) > 1 else 0
                self._computed[key] = subject.compute(
                    each, time, share, self._remaining, mean=time is None
                )
                work += self._computed[key].work
            computed = self._computed[key]
            if (true := computed_value(part.quantity, computed)) is not None:
                yield Trial(each, time, true, claimed, computed)

    def _moments(self, part: Comparison, values: Values, share: int) -> Iterator[Trial]:
        """At the step where the claim comes off worst."""
        steps, point, found = min(self._horizon or _STEPS, 10 * _STEPS), as_point(values), []
        level = self._subject.effort.level / (2 * share * (steps + 1))
        how = Computed(
            method="simulation",
            kind="asymptotic",
            mean_assumes=("the mean over the runs is about normal",),
        )
        for k, states in enumerate(self._subject.paths(values, _RUNS, steps)):
            drawn = np.atleast_1d(evaluate(part.potential, {**point, **states}))
            claimed = float(evaluate(part.bound, {**point, TIME: k}))
            if len(drawn) >= 30 and np.isfinite(drawn).all() and math.isfinite(claimed):
                mean, margin = (
                    drawn.mean(),
                    -special.stdtrit(len(drawn) - 1, level)
                    * drawn.std(ddof=1)
                    / math.sqrt(len(drawn)),
                )
                found.append(
                    Trial(values, k, Value(mean, mean - margin, mean + margin), claimed, how)
                )
        if found:
            yield min(
                found,
                key=lambda trial: (
                    not _disagrees(part, trial),
                    _agrees(part, trial),
                    -(trial.time or 0),
                ),
            )

    @property
    def _remaining(self) -> Expr | None:
        offer = self._proved("mean-upper")
        return offer and offer[1].from_state

    def _proved(self, name: str) -> Offer | None:
        offer = self._attempts.best(name)
        return offer if offer and self._attempts.is_proved(offer[0]) else None

    def _enclosures(self, part: Comparison, trial: Trial) -> Iterator[Enclosure]:
        if trial.time is not None and trial.time < 0:
            yield Enclosure(*[sp.S(int(part.quantity != HIT))] * 2)
        elif part.quantity != MOMENT:
            yield from self._subject.enclose(
                trial.values, part, trial.time or 0, trial.computed.states, self._remaining
            )

    def _refute(self, blank: Finding, part: Comparison, trial: Trial) -> Finding | None:
        for found in self._enclosures(part, trial):
            if finding := self._refuted(blank, part, trial.values, found, _how(found)):
                return replace(finding, estimate=finding.estimate or _known(trial.true.estimate))
        return None

    def _refuted(
        self,
        blank: Finding,
        part: Comparison,
        values: Values,
        found: Enclosure,
        method: str,
        step: int | None = None,
    ) -> Finding | None:
        """If the end of the enclosure that is kindest to the claim still breaks it."""
        point, kindest = as_point(values), found.low if part.is_upper else found.high
        bound = part.bound.xreplace(point)
        if kindest == sp.oo:
            breaks = part.is_upper and math.isfinite(evaluate(bound, {}))
        else:
            opposite = sp.Rel(kindest, bound, _OPPOSITE[part.relation], evaluate=False)
            breaks = (
                _decided(opposite, (), (), self._subject.effort.timeout).verdict is Verdict.PROVED
            )
        if not breaks:
            return None
        low, high, claimed = float(found.low), float(found.high), float(evaluate(bound, {}))
        is_tight = high <= low * (1 + 1e-9)
        loosely = f"at least {low:.10g}" if part.is_upper else f"at most {high:.10g}"
        size, shown = f"{low:.10g}" if is_tight else loosely, self._shown(part, values, step)
        return replace(
            blank,
            verdict=Verdict.REFUTED,
            method=method,
            reason=f"{_place(shown)}{_side(part, point)} is "
            f"{'infinite' if low == math.inf else size}, and the claim has {claimed:.10g}.",
            counterexample={name: str(value) for name, value in shown.items()},
            bound=claimed,
            estimate=low if is_tight else None,
            interval=(
                math.nextafter(low, 0) if low < math.inf else low,
                math.nextafter(high, math.inf),
            ),
            details={"enclosure": [_text(found.low), _text(found.high)]},
        )

    def _against_the_bounds(self, blank: Finding, part: Comparison) -> Finding | None:
        """A proved bound on the other side can refute the claim at values of any size."""
        name = _OTHER_SIDE.get((part.quantity, part.is_upper))
        if name is None or (offer := self._proved(name)) is None:
            return None
        (attempt, bound), points = offer, list(self._subject.values)
        for values, step, end in self._beyond(part, bound.formula, points):
            found = Enclosure(end, sp.oo) if part.is_upper else Enclosure(sp.S.Zero, end)
            there = replace(part, bound=part.bound.xreplace({TIME: sp.S(step or 0)}))
            finding = self._refuted(blank, there, values, found, method_of(attempt), step)
            if finding is not None:
                return replace(finding, theorem=attempt.theorem.name)
        return None

    def _beyond(
        self, part: Comparison, formula: Expr, points: list[Values]
    ) -> Iterator[tuple[Values, int | None, Expr]]:
        """Values, and a step, at which a bound seems to pass the claim, with the bound there."""
        steps: Sequence[int | None] = _MOMENT_STEPS if part.quantity == MOMENT else [None]
        at = {TIME: np.array([step or 0 for step in steps], dtype=float)}
        at |= {symbol(n): np.array([[float(each[n])] for each in points]) for n in points[0]}
        suspect = fails(part.compare(formula), at) | (formula == sp.oo)
        cells = np.argwhere(suspect & np.ones((len(points), len(steps)), dtype=bool))
        places = [(points[row], steps[column]) for row, column in cells.tolist()]
        if not places and part.quantity == MEAN and self._subject.goal.parameters:
            witness = self.prove(sp.true, part.compare(formula)).counterexample
            with suppress(ValueError):  # the prover's point may be irrational
                found = {n: Fraction((witness or {}).get(n, v)) for n, v in points[0].items()}
                places = [(found, None)] * bool(witness)
        for values, step in places[:_MOST_CONFIRMED]:
            if self._is_allowed(values):
                yield values, step, formula.xreplace({**as_point(values), TIME: sp.S(step or 0)})

    def _is_allowed(self, values: Values) -> bool:
        point, goal = as_point(values), self._subject.goal
        whole = all(point[each].is_Integer for each in goal.integers)
        return whole and all(each.xreplace(point) is sp.true for each in goal.assumptions)

    def _prove_exactly(
        self, blank: Finding, part: Comparison, needs: Expr, trial: Trial
    ) -> Finding | None:
        if part.time is not None and part.time.free_symbols:
            return None
        for found in self._enclosures(part, trial):
            if (worst := found.high if part.is_upper else found.low) == sp.oo and part.is_upper:
                continue
            decided = self.prove(needs, sp.true if worst == sp.oo else part.compare(worst))
            if decided.verdict is Verdict.PROVED:
                draft = replace(
                    blank,
                    method=_how(found),
                    reason=f"{_side(part, {})} is {_in_words(found)}.",
                    details={"enclosure": [_text(found.low), _text(found.high)]},
                )
                return conclude(draft, [decided])
        return None

    def _unsettled(
        self, blank: Finding, part: Comparison, trials: Sequence[Trial], needs: Expr
    ) -> Finding:
        for values in self._subject.values:
            if not evaluate(needs, as_point(values)):
                reason = f"{_place(values)}the claim is undefined. An assumption can rule that out."
                return replace(blank, reason=reason[0].upper() + reason[1:])
        agreeing = [trial for trial in trials if _agrees(part, trial)]
        advice = "No theorem gave it; a --potential may."
        if not agreeing:
            why = "it is too close to the claim to tell" if trials else "it could not be computed"
            if trials and part.quantity == MEAN:
                why = trials[0].computed.mean_reason or why
            return replace(blank, reason=f"{advice} As for the true value, {why}.", method="search")
        places = [describe(self._shown(part, trial.values)) for trial in agreeing]
        listed = "; ".join(
            places if len(places) <= _SHOWN else [*places[: _SHOWN - 1], "...", places[-1]]
        )
        reason = (
            f"It holds at the {len(places)} values tried ({listed})."
            if listed
            else "The computed value agrees."
        )
        if unclear := len(trials) - len(agreeing):
            reason += f" At {unclear} more, the true value could not be told from the claim."
        assumes = (
            text
            for trial in agreeing
            if part.quantity in (MEAN, MOMENT)
            for text in trial.computed.mean_assumes
        )
        return replace(
            blank,
            verdict=Verdict.SUPPORTED,
            method="; ".join(dict.fromkeys(trial.computed.method for trial in agreeing)),
            reason=f"{reason} {advice}",
            assumes=tuple(dict.fromkeys(assumes))[:3],
            details={
                "tried": [
                    {
                        "values": t.values,
                        "claimed": t.claimed,
                        "estimate": t.true.estimate,
                        "interval": t.true[1:],
                    }
                    for t in trials
                ]
            },
        )


def _decided(
    claim: Expr, known: Sequence[Expr], integers: frozenset[Expr] | tuple[()], seconds: float
) -> Finding:
    try:
        return decide(claim, known, integers, seconds)
    except InputError as error:  # such as a number too long for a formula
        return Finding(
            id="claim", statement="", verdict=Verdict.UNDECIDED, method="none", reason=str(error)
        )


def _whole(time: Expr | None, point: dict[Expr, Expr]) -> int | None:
    """The integer at or below `time`, exactly."""
    if time is None or not math.isfinite(evaluate(time, point)):
        return None
    whole = sp.floor(time.xreplace(point).doit())
    return int(whole) if whole.is_Integer else None


def _disagrees(part: Comparison, trial: Trial) -> bool:
    slack = _ROUNDING * abs(trial.claimed)
    return (
        trial.true.low > trial.claimed + slack
        if part.is_upper
        else trial.true.high < trial.claimed - slack
    )


def _agrees(part: Comparison, trial: Trial, strictly: bool = False) -> bool:
    """The whole interval is on the claim's side; or, unless `strictly`, the two sides are equal."""
    true, slack = trial.true, _ROUNDING * abs(trial.claimed)
    if true.high < trial.claimed - slack if part.is_upper else true.low > trial.claimed + slack:
        return True
    may_tie = len(part.relation) == 2 and (
        part.is_equation or true.high - true.low <= 1e-6 * abs(true.estimate)
    )
    return (
        not strictly and may_tie and not math.isnan(true.estimate) and not _disagrees(part, trial)
    )


def _violated(blank: Finding, trial: Trial, values: Values) -> Finding:
    true, computed = trial.true, trial.computed
    size = (
        f"at least {true.low:.6g}"
        if true.high == math.inf
        else f"between {true.low:.6g} and {true.high:.6g}"
    )
    reason = f"{_place(values)}the true value is {size}, and the claim has {trial.claimed:.6g}."
    return _with_numbers(
        replace(
            blank,
            verdict=Verdict.VIOLATED,
            method=computed.method,
            reason=reason[0].upper() + reason[1:],
            assumes=computed.mean_assumes
            if true.high < trial.claimed or computed.kind == "asymptotic"
            else (),
            counterexample={name: str(value) for name, value in values.items()},
        ),
        trial,
    )


def _with_numbers(finding: Finding, trial: Trial) -> Finding:
    true = trial.true
    return replace(
        finding, bound=trial.claimed, estimate=_known(true.estimate), interval=(true.low, true.high)
    )


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value


def _place(values: Values) -> str:
    return f"At {describe(values)}, " if values else ""


def _side(part: Comparison, point: dict[Expr, Expr]) -> str:
    if part.quantity in (MEAN, MOMENT):
        return MEAN if part.potential is None else f"E[{written(part.potential)}]"
    return f"P[T {'<=' if part.quantity == HIT else '>'} {_whole(part.time, point)}]"


def _how(found: Enclosure) -> str:
    return "exact solve" if found.low == found.high else "solve in ball arithmetic"


def _in_words(found: Enclosure) -> str:
    low, high = (f"{float(end):.12g}" for end in found)
    if found.low == sp.oo or found.high == sp.oo:
        return "infinite" if found.low == sp.oo else f"at least {low}"
    if low == high:
        return str(found.low) if found.low == found.high and len(str(found.low)) < 50 else low
    return f"between {low} and {high}"


def _text(end: Expr) -> str:
    """Exact if that is short."""
    return (
        "inf"
        if end == sp.oo
        else str(end)
        if end.is_Rational and len(str(end)) < 50
        else str(sp.N(end, 30))
    )
