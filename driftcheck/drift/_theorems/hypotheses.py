"""The hypotheses that the drift theorems share. V' is the potential after one step."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import sympy as sp

from driftcheck.drift._model import Condition, Expr, Goal
from driftcheck.drift._model.notation import written
from driftcheck.formula import symbol

MEAN, SURVIVAL, HIT, MOMENT = "E[T]", "P[T > t]", "P[T <= t]", "E[V]"
TIME = sp.Dummy("t", real=True)  # in a bound on a probability or on E[V], an integer >= 0


def fall(goal: Goal, potential: Expr) -> Expr:
    """V - V', whose mean is the drift."""
    return potential - goal.after(potential)


def fraction(value: Expr) -> Expr:
    """At most 0 only where `value` is an integer."""
    return value - sp.floor(value)


def unless_hit(goal: Goal, value: Expr) -> Expr:
    """`value` off the target, and 0 in it."""
    return sp.Piecewise((0, goal.target), (value, True))


def fresh(goal: Goal, wanted: str) -> Expr:
    """A symbol that is no variable or parameter."""
    while symbol(wanted) in (*goal.variables, *goal.parameters):
        wanted += "_"
    return symbol(wanted)


@dataclass(frozen=True)
class Hypotheses:
    """Writes the conditions of one theorem, whose ids begin with `prefix`."""

    prefix: str
    goal: Goal
    potential: Expr

    def before_hit(
        self,
        name: str,
        words: str,
        integrand: Expr,
        relation: Any,
        bound: Expr,
        sense: Any = "surely",
    ) -> Condition:
        """`words` is what the statement calls the integrand."""
        where = "everywhere" if self.goal.target is sp.false else "off the target"
        return Condition(
            id=f"{self.prefix}/{name}",
            statement=f"{words} {relation} {written(bound)} {where}, "
            f"for V = {written(self.potential)}",
            region=~self.goal.target,
            integrand=sp.S(integrand),
            relation=relation,
            bound=sp.S(bound),
            sense=sense,
            quantity="drift" if name == "drift" else f"value of {words}",
        )

    def drift(self, relation: Any, bound: Expr) -> Condition:
        change = fall(self.goal, self.potential)
        return self.before_hit("drift", "E[V - V']", change, relation, bound, "mean")

    def nonnegative(self) -> Iterator[Condition]:
        """Up to time T, the step into the target included."""
        yield self.before_hit("nonnegative", "V'", self.goal.after(self.potential), ">=", 0)
        yield self.at_every_start("start-nonnegative", self.potential, ">=", 0)

    def on_target(self, relation: Any, level: Expr) -> Condition:
        """For each step that lands in the target."""
        landed = self.goal.after(sp.Piecewise((self.potential, self.goal.target), (level, True)))
        return self.before_hit("target", "V' on landing in the target", landed, relation, level)

    def at_every_start(
        self, name: str, value: Expr, relation: Any, bound: Expr, sense: Any = "start"
    ) -> Condition:
        words = written(value) if sense == "start" else f"E[{written(value)}]"
        return Condition(
            id=f"{self.prefix}/{name}",
            statement=f"{words} {relation} {written(bound)} at the start (0 if in the target)",
            region=sp.true,
            integrand=unless_hit(self.goal, value),
            relation=relation,
            bound=sp.S(bound),
            sense=sense,
            quantity="value at the start",
        )

    def start(self, relation: Any, bound: Expr, value: Expr | None = None) -> Condition:
        """On the mean of the potential, or of `value`, at k = 0."""
        is_fixed = all(variable in self.goal.start for variable in self.goal.variables)
        value = self.potential if value is None else value
        return self.at_every_start(
            "start", value, relation, bound, "start" if is_fixed else "start mean"
        )

    def constant(
        self,
        name: str,
        value: Expr,
        relation: Any,
        bound: Expr,
        region: Expr = sp.true,
        integer: Expr | None = None,
    ) -> Condition:
        """On the constants alone. `region` limits names of its own, of which `integer` is one."""
        where = "" if region is sp.true else f" where {written(region)}"
        return Condition(
            id=f"{self.prefix}/{name}",
            statement=f"{written(value)} {relation} {written(bound)}{where}",
            region=region,
            integrand=sp.S(value),
            relation=relation,
            bound=sp.S(bound),
            sense="start",
            integers=frozenset([] if integer is None else [integer]),
        )
