"""The most accurate method in floats that a `System` allows."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp

from driftcheck._parallel import stream
from driftcheck.drift._hitting import hitting
from driftcheck.drift._hitting.result import Unsettled
from driftcheck.drift._hitting.systems.computed import Computed, Value
from driftcheck.drift._hitting.systems.enclosure import Enclosure, ExactSolver
from driftcheck.drift._hitting.systems.linear import Remaining, by_matrix
from driftcheck.drift._hitting.systems.simulation import Walker, by_simulation
from driftcheck.drift._model import Effort, Expr
from driftcheck.drift._processes.system.exact import Inexact
from driftcheck.drift._processes.system.floats import evaluate
from driftcheck.drift._processes.system.line import as_rising
from driftcheck.drift._processes.system.stepper import Stepper, TooMany
from driftcheck.drift._processes.system.system import System
from driftcheck.errors import InputError

_OFF_LATTICE_STATES = 2000
_ANY_HORIZON = 100  # `hitting` gives the mean only together with a probability


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What is known of the process, and how much may be spent on it.

    Attributes
    ----------
    finite
        Whether it is known to have finitely many states.
    remaining
        A proved upper bound on the mean time from any state, as a formula in the variables.
    outcomes, steps
        The most outcomes to list for a matrix, and about how many steps to simulate.
    integrate
        Whether a kernel may be discretised, which takes seconds.
    mean
        Whether E T is wanted, or only the probability.
    """

    effort: Effort
    finite: bool = False
    remaining: Expr | None = None
    outcomes: float = 6e7
    steps: float = 1e7
    integrate: bool = True
    mean: bool = True


def compute(system: System, horizon: int | None, plan: Plan) -> Computed:
    """E T, and P(T <= horizon). Past the limits on states it goes on to simulation."""
    partial = None
    if plan.effort.method != "simulation":
        with suppress(Unsettled, TooMany, Inexact):
            for partial in _solved(system, horizon, plan):
                has_mean = _is_known(partial.mean) or not plan.mean
                if has_mean and (horizon is None or _is_known(partial.hit)):
                    return partial
    simulated = simulate(system, horizon, plan)
    if partial is None:
        return simulated
    if not _is_known(partial.mean) and _is_known(simulated.mean) and _overlap(partial, simulated):
        reason = "it was simulated, as the states are too many to list"
        return replace(simulated, mean_reason=reason, work=simulated.work + partial.work)
    if horizon is not None and not _is_known(partial.hit) and _is_known(simulated.hit):
        return replace(
            partial,
            hit=simulated.hit,
            miss=simulated.miss,
            kind=simulated.kind,
            method=f"{partial.method}; {simulated.method}",
        )
    return partial


def simulate(system: System, horizon: int | None, plan: Plan) -> Computed:
    stepper, effort = Stepper(system), plan.effort
    walker = Walker(
        start=lambda runs, rng: stepper.started(stepper.table(runs), rng).T,
        step=lambda states, _, rng: stepper.stepped(states.T, rng).T,
        in_target=lambda states, _: stepper.in_target(states.T),
        escaped=lambda states: stepper.overflowed(states.T),
    )
    try:
        return by_simulation(
            walker, horizon, plan.steps, effort.level, stream(effort.seed, "runs"), effort.runs
        )
    except TooMany as obstacle:
        return Computed(
            method="plain simulation",
            kind="finite-sample",
            reason=str(obstacle),
            mean_reason=str(obstacle),
        )


def _is_known(value: Value | None) -> bool:
    return value is not None and not math.isnan(value.estimate)


def _overlap(partial: Computed, simulated: Computed) -> bool:
    """Runs that all end early miss the rare long ones that a truncated chain has already seen."""
    return partial.mean is None or simulated.mean is None or partial.mean.low <= simulated.mean.high


def _solved(system: System, horizon: int | None, plan: Plan) -> Iterator[Computed]:
    if system.is_discrete and all(system.lattice[name] for name in system.variables):
        remaining = _remaining(system, plan)
        yield by_matrix(system, horizon, plan.outcomes, plan.finite, remaining, plan.mean)
        return
    if system.is_discrete:
        with suppress(Inexact):
            yield from _exactly(system, horizon)
    if plan.integrate:
        yield from _integrated(system, horizon, plan.effort)


def _remaining(system: System, plan: Plan) -> Remaining | None:
    if plan.remaining is None:
        return None
    variables = system.goal.variables
    return lambda states: (
        evaluate(plan.remaining, dict(zip(variables, states, strict=True))) + 0 * states[0]
    )


def _exactly(system: System, horizon: int | None) -> Iterator[Computed]:
    """Floats cannot tell whether two states off a lattice are the same one."""
    solver = ExactSolver(system, 0)
    mean = solver.mean(_OFF_LATTICE_STATES)
    if mean.low == sp.oo or mean.high < sp.oo:
        hit, miss = (None, None) if horizon is None else map(_value, solver.probability(0, horizon))
        reason = "it is infinite: some runs never reach the target" if mean.low == sp.oo else None
        yield Computed(
            method="transition matrix",
            kind="exact",
            mean=_value(mean),
            mean_reason=reason,
            hit=hit,
            miss=miss,
            states=solver.states,
        )


def _value(enclosure: Enclosure) -> Value:
    low, high = map(float, enclosure)
    return Value(low if high <= low * (1 + 1e-9) else math.nan, low, high)


def _integrated(system: System, horizon: int | None, effort: Effort) -> Iterator[Computed]:
    if (rising := as_rising(system)) is None:
        return
    process, level = rising
    try:
        found = hitting(
            process, float(level), horizon or _ANY_HORIZON, method="kernel", seed=effort.seed
        )
    except InputError:  # the method does not fit
        return
    if found.decided and found.interval_kind is not None:
        hit = Value(found.probability, *found.interval)  # type: ignore[misc, arg-type]
        mean = None
        if found.log10_mean_time == math.inf:
            mean = Value(math.inf, math.inf, math.inf)
        elif found.mean_time is not None and found.mean_time_interval is not None:
            mean = Value(found.mean_time, *found.mean_time_interval)
        yield Computed(
            method=found.method,
            kind=found.interval_kind,
            mean=mean,
            mean_reason=found.mean_time_reason,
            mean_assumes=found.mean_time_assumes,
            hit=hit if horizon else None,
            miss=hit.complement if horizon else None,
        )
