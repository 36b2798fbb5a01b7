"""Foster-Lyapunov: the mean time to a set, and the rate at which E V settles.

If V >= 0 and E[V' - V] <= -epsilon off the target, then E T <= E V_0 / epsilon. That is additive
drift under its older name.

If V >= 0 and E V' <= g V + b everywhere, with 0 <= g < 1, then by induction on k

    E V_k <= g^k E V_0 + b (1 - g^k) / (1 - g).

More generally g and b may depend on k. Then E V_k <= B(k) for any B with B(0) >= E V_0 and
B(k + 1) >= g B(k) + b, and likewise with every inequality reversed.

References
----------
Foster (1953), On the stochastic matrices associated with certain queuing processes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import sympy as sp

from driftcheck._classical import THEOREMS
from driftcheck.drift._model import Bound, Candidate, Condition, Expr, Goal
from driftcheck.drift._model.estimate import Estimate
from driftcheck.drift._theorems.additive import AdditiveUpper
from driftcheck.drift._theorems.hypotheses import MOMENT, TIME, Hypotheses, fresh
from driftcheck.formula import symbol

_K = symbol("k")


class Foster(AdditiveUpper):
    name = "foster"
    citation = THEOREMS[name]


class FosterRate:
    """For a goal without a target. `claims` are bounds B(TIME) to try the induction on.

    `indexed` says that the variable k is the step index.
    """

    name = "foster"
    citation = THEOREMS[name]

    def __init__(self, indexed: bool, claims: Sequence[tuple[Any, Expr]] = ()) -> None:
        self._indexed, self._claims = indexed, claims

    def conditions(self, goal: Goal, candidate: Candidate) -> list[Condition]:
        potential, constants = candidate.potential, candidate.constants
        that, g, b = Hypotheses("foster-rate", goal, potential), constants["g"], constants["b"]
        relation, j = ">=" if "lower" in constants else "<=", fresh(goal, "j")
        found = [
            that.before_hit(
                "contraction", "E[V']", goal.after(potential), relation, g * potential + b, "mean"
            ),
            *that.nonnegative(),
        ]
        at_j = {_K: j} if self._indexed else {}
        g, b = g.xreplace(at_j), b.xreplace(at_j)
        found.append(that.constant("g", g, ">=", 0, j >= 0, j))
        if "claim" not in constants:
            return [
                *found,
                that.constant("g-below-1", g, "<", 1),
                that.start(relation, constants["start"]),
            ]
        first, now, after = (constants["claim"].xreplace({TIME: at}) for at in (0, j, j + 1))
        return [
            *found,
            that.start(relation, first),
            that.constant("induction", g * now + b, relation, after, j >= 0, j),
        ]

    def bounds(self, goal: Goal, candidate: Candidate) -> list[Bound]:
        constants = candidate.constants
        g, b = constants["g"], constants["b"]
        if (formula := constants.get("claim")) is None:
            formula = g**TIME * constants["start"] + sp.factor(b / (1 - g)) * (1 - g**TIME)
        if "lower" in constants:
            return [Bound(id="rate-lower", quantity=MOMENT, relation=">=", formula=formula)]
        return [Bound(id="rate-bound", quantity=MOMENT, relation="<=", formula=formula)]

    def propose(self, goal: Goal, estimate: Estimate) -> Iterator[Candidate]:
        for potential in estimate.potentials("distance"):
            for g, b in estimate.contractions(potential):
                if not sp.Tuple(g, b).has(*goal.variables):
                    for side in ({}, {"lower": sp.true}):
                        for start in estimate.at_start(potential, upper=not side)[:1]:
                            yield Candidate(potential, {"g": g, "b": b, "start": start, **side})
                if sp.Tuple(g, b).free_symbols.isdisjoint(
                    set(goal.variables) - ({_K} if self._indexed else set())
                ):
                    for relation, claim in self._claims:
                        side = {"lower": sp.true} if relation.startswith(">") else {}
                        yield Candidate(potential, {"g": g, "b": b, "claim": claim, **side})
