"""The rules, in the order in which they are tried."""

from __future__ import annotations

from driftcheck.proof._rules import induction, logic, monotone, scalar, unfolding
from driftcheck.proof._rules.goal import Rule

RULES: tuple[Rule, ...] = (
    scalar.at_a_glance,
    logic.split,
    # Goals with sequences, sums, products or integrals
    logic.each_value,
    unfolding.unfold,
    induction.by_induction,
    logic.first_values,
    # Goals without them: vectors, function classes and expectations
    # Goals about numbers alone
    monotone.eliminate,
    scalar.by_engine,
)
