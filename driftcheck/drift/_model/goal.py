"""What is asked about a process, and the conditions that a theorem needs to answer it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import sympy as sp

from driftcheck.formula import symbol

Expr = Any  # a sympy expression or condition, in symbols made by `formula.symbol`
Point = Mapping[Expr, Expr]  # exact values of variables, parameters and k


def primed(variable: Expr) -> Expr:
    """The symbol for a variable's value after the step. No user's name can be the same."""
    return sp.Symbol(f"next({variable.name})", real=True)


@dataclass(frozen=True, kw_only=True)
class Goal:
    """The time T at which `target` first holds, for all parameters that `assumptions` allow.

    Attributes
    ----------
    variables, parameters
        What a step changes, and the symbolic constants. A Python step and recorded runs have the
        one variable y, their potential.
    integers
        The parameters that are whole numbers.
    start
        The value at k = 0 of each variable whose start is not random.
    horizon
        K, if P(T <= K) is asked for.
    potential
        The user's V; None if one is to be searched for.
    max_jump
        A limit that the user declares on the rise of y in one step.
    """

    target: Expr
    variables: tuple[Expr, ...] = (symbol("y"),)
    parameters: tuple[Expr, ...] = ()
    integers: frozenset[Expr] = frozenset()
    assumptions: tuple[Expr, ...] = ()
    start: Mapping[Expr, Expr] = field(default_factory=dict)
    horizon: int | None = None
    potential: Expr | None = None
    max_jump: float | None = None

    def after(self, value: Expr) -> Expr:
        """`value`, a function of the state, at the next state."""
        return value.xreplace({variable: primed(variable) for variable in self.variables})


@dataclass(frozen=True, kw_only=True)
class Condition:
    """`integrand relation bound`, at every state in `region` that can occur up to time T.

    `region` and `bound` are in the variables, the parameters and k. `integrand` may also hold
    `primed` variables. `sense` says how it is to hold:

    - "mean": for E[integrand | past];
    - "surely": for every outcome of the step, or just at the state if nothing is primed;
    - "start": at every start;
    - "start mean": for E[integrand] over the start.

    `quantity` and `bound_name` are what messages call the two sides.
    """

    id: str
    statement: str
    region: Expr
    integrand: Expr
    relation: Literal["<=", ">=", "<", ">"]
    bound: Expr
    sense: Literal["mean", "surely", "start", "start mean"] = "mean"
    latex: str | None = None
    quantity: str = "left side"
    bound_name: str | None = None
    integers: frozenset[Expr] = frozenset()  # names of its own that range over the integers

    @property
    def is_upper(self) -> bool:
        return self.relation.startswith("<")

    def compare(self, value: Expr) -> Expr:
        """`value relation bound`, left for the prover to decide."""
        return sp.Rel(value, self.bound, self.relation, evaluate=False)


@dataclass(frozen=True)
class Region:
    """The states `low` <= Y < `high`, at which the condition `name` bounds an MGF.

    It is the MGF of the increment or, on a half-line, of Y_{k+1} - `high`.
    """

    name: str
    low: float
    high: float

    @property
    def half_line(self) -> bool:
        return self.low == -math.inf

    def offset(self, y: Any) -> Any:
        """What is added to the increment from `y`."""
        return y - self.high if self.half_line else 0.0


class Case(NamedTuple):
    """Some states: `values` gives variables, or k, in terms of names that meet `assumptions`.

    `scope` says in words what the cases leave out, such as the steps past the horizon.
    """

    values: Mapping[Expr, Expr]
    assumptions: tuple[Expr, ...] = ()
    integers: frozenset[Expr] = frozenset()
    scope: str = ""
