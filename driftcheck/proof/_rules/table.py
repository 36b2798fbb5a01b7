"""The rules, in the order in which they are tried."""

from __future__ import annotations

from driftcheck.proof._rules import (
    estimates,
    expectations,
    exponents,
    focus,
    functions,
    induction,
    logic,
    majorants,
    monotone,
    rates,
    recurrences,
    scalar,
    series,
    tails,
    unfolding,
    vectors,
)
from driftcheck.proof._rules.goal import Rule

RULES: tuple[Rule, ...] = (
    scalar.at_a_glance,
    logic.split,
    # Goals with sequences, sums, products or integrals
    logic.each_value,
    series.converges,
    unfolding.unfold,
    rates.by_a_potential,
    estimates.evaluate,
    induction.by_induction,
    estimates.estimate,
    series.by_partial_sums,
    recurrences.strengthened,
    recurrences.with_invariants,
    logic.first_values,
    # Goals without them: vectors, function classes and expectations
    functions.interpolate,
    expectations.by_a_sure_bound,
    focus.by_own_facts,
    expectations.solve_for_a_name,
    expectations.as_written,
    expectations.condition_on_values,
    expectations.by_moments,
    expectations.pointwise,
    tails.bound_a_tail,
    majorants.by_a_polynomial,
    expectations.by_cells,
    vectors.gram_matrix,
    # Goals about numbers alone
    exponents.compare_logarithms,
    monotone.eliminate,
    scalar.by_engine,
)
