"""A `System` as the proof checker sees it: its states, and its expectations as formulas."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import sympy as sp
from flint import fmpq

from driftcheck._precision import precision
from driftcheck._progress import announce
from driftcheck.drift._laws.moments import possible, validity
from driftcheck.drift._laws.noise import Noise
from driftcheck.drift._model import Case, ClosedForm, Condition, Expr, Goal, NoClosedForm, primed
from driftcheck.drift._processes.implication import decide
from driftcheck.drift._processes.system import samples
from driftcheck.drift._processes.system.exact import ExactChain, Inexact
from driftcheck.drift._processes.system.expectation import expectation, has_powers, lower_bounds
from driftcheck.drift._processes.system.facts import Facts
from driftcheck.drift._processes.system.invariant import invariant, next_state, outcomes
from driftcheck.drift._processes.system.stepper import Stepper, TooMany
from driftcheck.drift._processes.system.system import System, Values, describe
from driftcheck.errors import InputError
from driftcheck.formula import Formula, symbol

_SIMULATED_VALUES = 36
_SEARCHED_STATES, _SEARCHED_OUTCOMES = 3000, 100_000  # for a path to one state
_SECONDS = 2.0
_UNDEFINED = (InputError, TypeError, ValueError)  # how sympy refuses an undefined term


class Symbolic:
    """Making one simulates a few runs, so an invalid law or step raises `StepError` at once."""

    def __init__(self, system: System) -> None:
        self.system, self.goal, self.stepper = system, system.goal, Stepper(system)
        self.values = samples.parameter_values(system)
        self.given = Facts((), system.lattice).given(*self.goal.assumptions)
        self.visits = samples.visited(self.stepper, samples.spread(self.values, _SIMULATED_VALUES))
        self._forms: dict[tuple[Expr, bool, bool], list[ClosedForm] | NoClosedForm] = {}
        self._states: dict[tuple[Fraction, ...], Mapping[tuple[fmpq, ...], object]] = {}

    @cached_property
    def facts(self) -> Facts:
        """What holds at every state before time T."""
        announce("Finding the states that can occur")
        (before, after), drawn = self.visits, self.stepper.state.stop
        rows = zip(self.stepper.names, (*before[:drawn], *after[drawn:]), strict=True)
        return invariant(self.system, replace(self.given, seen={symbol(n): row for n, row in rows}))

    @cached_property
    def unproved(self) -> tuple[str, ...]:
        """What could not be proved of the process itself: that it is defined wherever it goes."""
        system, target = self.system, self.system.target
        open_points = [
            *self._invalid(system.starts, self.given),
            *self._invalid(system.noises, self.facts),
        ]
        for drawn, known in outcomes(system.starts, self.given):
            open_points += self._undefined([target], drawn, known)
        for drawn, known in outcomes(system.noises, self.facts):
            open_points += self._undefined(list(system.steps.values()), drawn, known)
            open_points += self._undefined([target], next_state(system, drawn), known)
        return tuple(dict.fromkeys(open_points))

    def cases(self, goal: Goal, condition: Condition) -> Iterator[Case]:
        # A condition on the constants has names of its own, which a noise may also have.
        drawn = {n.symbol for n in self.system.noises if condition.sense.startswith("start")}
        whole = (self.given.integers - drawn) | condition.integers
        sides = sp.Tuple(condition.integrand, condition.bound, condition.region)
        if condition.sense.startswith("start"):
            drawing = condition.sense == "start" and sides.has(*goal.variables)
            parts = outcomes(self.system.starts * drawing, self.given)
        elif condition.sense == "surely" and sides.has(*map(primed, goal.variables)):
            parts = [
                ({**values, **self._after(values)}, known)
                for values, known in outcomes(self.system.noises, self.facts)
            ]
        else:
            parts = [({}, self.facts)]
        for values, known in parts:
            known = known.given(condition.region.xreplace(values))
            if sp.false not in known.known:
                # The prover is slow to see that the floor of an integer is itself.
                inside = {each: each.args[0].xreplace(values) for each in sides.atoms(sp.floor)}
                plain = {
                    each: value
                    for each, value in inside.items()
                    if not value.has(*drawn) and known.denominator(value) == 1
                }
                yield Case({**values, **plain}, known.known, whole)

    def expectations(self, goal: Goal, condition: Condition) -> Sequence[ClosedForm]:
        integrand, upper = condition.integrand, condition.is_upper
        forms = self.means(integrand, upper, condition.sense == "start mean")
        if condition.sense != "mean" or not forms[0].exact or not has_powers(forms[0].value):
            return forms
        # A bound on the mean may be easier to prove with than the mean itself.
        with suppress(*_UNDEFINED):
            simpler = [
                form
                for form in self._bounds(integrand, upper, self.system.noises, self.facts)
                if sp.count_ops(form.value) < sp.count_ops(forms[0].value)
                and not self.facts.seem_to_deny(condition.compare(form.value))
            ]
            return [*simpler[:1], *forms]
        return forms

    def means(self, integrand: Expr, upper: bool, at_start: bool = False) -> list[ClosedForm]:
        """E[integrand] over a step or the start; failing that, formulas above it, or below."""
        if (key := (integrand, upper, at_start)) not in self._forms:
            try:
                self._forms[key] = self._means(*key)
            except NoClosedForm as obstacle:
                self._forms[key] = obstacle
            except _UNDEFINED:
                self._forms[key] = NoClosedForm("the potential is undefined after some step")
        if isinstance(found := self._forms[key], NoClosedForm):
            raise found
        return found

    def can_occur(self, goal: Goal, point: Mapping[Expr, Expr]) -> bool:
        known = {
            name: point.get(symbol(name))
            for name in (*self.system.parameters, *self.system.variables)
        }
        drawn = any(not n.law.discrete and n.symbol in point for n in self.system.noises)
        if drawn or not all(value is not None and value.is_Rational for value in known.values()):
            return False
        exact = {name: Fraction(value.p, value.q) for name, value in known.items()}  # type: ignore[union-attr]
        values = {name: exact[name] for name in self.system.parameters}
        if not samples.allowed(self.system, values):
            return False
        if all(
            v in goal.start and goal.start[v].xreplace(point) == point[v] for v in goal.variables
        ):
            return True
        state = tuple(fmpq(*exact[name].as_integer_ratio()) for name in self.system.variables)
        return state in self._reached(values)

    def _reached(self, values: Values) -> Mapping[tuple[fmpq, ...], object]:
        if (key := tuple(values[name] for name in self.system.unvalued)) not in self._states:
            self._states[key] = {}
            with precision(128), suppress(Inexact, TooMany):
                chain = ExactChain(self.system.at(values), 0, _SEARCHED_OUTCOMES)
                self._states[key] = chain.explore(_SEARCHED_STATES).index
        return self._states[key]

    def _after(self, drawn: Mapping[Expr, Expr]) -> dict[Expr, Expr]:
        return {primed(name): value for name, value in next_state(self.system, drawn).items()}

    def _means(self, integrand: Expr, upper: bool, at_start: bool) -> list[ClosedForm]:
        noises, facts = (
            (self.system.starts, self.given) if at_start else (self.system.noises, self.facts)
        )
        try:
            return [expectation(integrand.xreplace(self._after({})), noises, facts)]
        except NoClosedForm:
            if not (forms := self._bounds(integrand, upper, noises, facts)):
                raise
            return forms

    def _bounds(
        self, integrand: Expr, upper: bool, noises: Sequence[Noise], facts: Facts
    ) -> list[ClosedForm]:
        side = -1 if upper else 1
        forms = lower_bounds(side * integrand.xreplace(self._after({})), noises, facts)
        return list(dict.fromkeys(replace(form, value=side * form.value) for form in forms))

    def _invalid(self, noises: Sequence[Noise], facts: Facts) -> Iterator[str]:
        for noise in noises:
            defined = [need for formula in noise.law.formulas for need in formula.conditions]
            valid = (
                facts.settled(need) if isinstance(need, sp.Eq) else need
                for need in validity(noise.law)
            )
            if not self._holds([*defined, *valid], facts):
                yield f"the law in {noise.text!r} is valid wherever it is drawn"
            facts = facts.given(*possible(noise.law, noise.symbol))

    def _undefined(
        self, formulas: Sequence[Formula], at: Mapping[Expr, Expr], facts: Facts
    ) -> Iterator[str]:
        for formula in formulas:
            try:
                needs = [need.xreplace(at) for need in formula.conditions]
            except TypeError:
                needs = [sp.false]
            if not self._holds(needs, facts):
                yield f"{formula.text!r} is defined wherever the process goes"

    def _holds(self, needs: Sequence[Expr], facts: Facts) -> bool:
        """If they fail, the process is run at the parameters where they do, to show the place."""
        for need in needs:
            if not facts.imply(need):
                values = self.values[0]
                with suppress(ValueError):  # the prover's point may be irrational
                    point = decide(need, facts.known, facts.integers, _SECONDS).counterexample or {}
                    values = {n: Fraction(point.get(n, v)) for n, v in values.items()}
                self._run_at(values)
                return False
        return True

    def _run_at(self, values: Values) -> None:
        if samples.allowed(self.system, values):
            samples.visited(self.stepper, [values])
            try:
                self._reached(values)
            except InputError as error:
                where = f" (with {describe(values)})" if values else ""
                raise type(error)(f"{error}{where}") from None
