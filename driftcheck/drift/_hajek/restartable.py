"""Hajek's theorem for a process that can be restarted: by proof, quadrature or simulation."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from driftcheck._parallel import stream
from driftcheck.drift._checkers import proof, simulation
from driftcheck.drift._checkers.quadrature import Quadrature
from driftcheck.drift._checkers.reachability import Probe
from driftcheck.drift._checkers.readings import Measurement, Reading
from driftcheck.drift._checkers.states import StateSpace
from driftcheck.drift._checkers.whole_runs import Trajectories, simulate_runs
from driftcheck.drift._hajek.bounds import counted, exponent, judge_hitting, judge_moments
from driftcheck.drift._hajek.conditions import (
    START_AT_B,
    already_there,
    check_starts,
    explain_no_bound,
    finding,
    judge,
    not_checked,
    smallest_bound,
    with_proof,
)
from driftcheck.drift._hajek.constants import Proposal, propose
from driftcheck.drift._hitting import Hitting, hitting
from driftcheck.drift._model import Condition, Effort, Evidence, Goal, Point, Region
from driftcheck.drift._model.numbers import as_level, log_of
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.formula.provable import ProvableFormula
from driftcheck.drift._processes.loading import Loaded
from driftcheck.drift._result import DriftResult, HittingProbability
from driftcheck.drift._theorems import hajek
from driftcheck.drift._theorems.hajek import BOUND_NAMES, ExactConstants
from driftcheck.drift._theorems.hajek_search import LEAST_CLIMB
from driftcheck.errors import InputError, require_choice
from driftcheck.findings import Finding, Verdict

_HITTING_METHODS = ("auto", "matrix", "kernel", "splitting", "simulation")
_ATTEMPTS = 3  # how often constants are chosen anew after the prover finds a worse state
_TOP = 0.01  # the share of (C1)'s region, below b, that every choice of a leaves in it


def check_process(
    loaded: Loaded, goal: Goal, given: ExactConstants, effort: Effort, found: str | Hitting
) -> DriftResult:
    """Choose what `given` leaves out, and check the conditions and their bounds."""
    process, horizon = loaded.process, goal.horizon or 0
    brought = not isinstance(found, str)
    if isinstance(found, str):
        found = require_choice("hitting method", found, _HITTING_METHODS)
    inputs: dict[str, Any] = {}
    if isinstance(process, FormulaProcess):
        noises = [noise.text for noise in process.noises]
        inputs = {"step": process.step_text, "noise": noises, "start": str(process.initial)}
        goal = replace(goal, start={process.y: process.initial})
    b = as_level(given.b, process.lattice)
    states = StateSpace(process, b, horizon, effort.seed)
    outcome = _Conditions(states, goal, given, effort).decide()
    conditions, constants = outcome.findings, outcome.constants.rounded()
    if isinstance(found, str):
        options: dict[str, Any] = {"seed": effort.seed, "confidence": 1 - effort.level}
        found = hitting(process, b, horizon, method=found, curve=True, **options)
    # A caller who brings the probability, and sets the runs, wants them only as a cross-check.
    enough = (Verdict.PROVED, Verdict.SUPPORTED) if brought and effort.runs else (Verdict.PROVED,)
    small = all(each.verdict in enough for each in conditions) and found.log10_interval is not None
    power = exponent(constants, outcome.highest)
    runs = simulate_runs(process, b, horizon, power, effort, cross_check=small)
    truth = _probability(found, runs, horizon, effort.level)
    moments, probability = hajek.bounds(goal, outcome.constants.candidate())
    return DriftResult(
        inputs=inputs,
        findings=(
            *conditions,
            judge_moments(moments, conditions, constants, runs, horizon, outcome.highest),
            judge_hitting(probability, conditions, constants, horizon, truth),
        ),
        name=loaded.title,
        description=loaded.description,
        horizon=horizon,
        constants=constants,
        chosen=given.missing,
        hitting=found,
        mean_hitting_time=found.mean_time,
        notes=(START_AT_B.format(b=b),) if states.lowest_start >= b else (),
        readings=outcome.readings,
        trajectories=runs,
        truth=truth,
    )


def _probability(
    found: Hitting, runs: Trajectories, horizon: int, level: float
) -> HittingProbability:
    if found.log10_interval is None:
        unfinished = runs.runs - runs.hits if runs.steps < horizon else 0
        return replace(counted(runs.hits, unfinished, runs.runs, level), reason=found.reason)
    return HittingProbability(
        method=found.method,
        log10_estimate=found.log10_probability,
        log10_interval=found.log10_interval,
        interval_kind=found.interval_kind,
        assumes=tuple(found.assumes),
        reason=found.reason,
        curve=tuple(found.curve or ()),
    )


@dataclass(frozen=True)
class _Outcome:
    """The constants and the three conditions. `highest` bounds Y_{k+1} from below b."""

    constants: ExactConstants
    findings: tuple[Finding, ...]
    readings: tuple[Reading, ...] = ()
    highest: float = math.inf


class _Conditions:
    """Quadrature, or else simulation, sets rho and D; a proof decides; simulation stands beside."""

    def __init__(
        self, states: StateSpace, goal: Goal, given: ExactConstants, effort: Effort
    ) -> None:
        self._states, self._goal, self._given, self._effort = states, goal, given, effort
        self._failing: list[Probe] = []  # states that the prover found
        provable = effort.method == "auto" and isinstance(states.process, FormulaProcess)
        self._formula: Any = ProvableFormula(states.process) if provable else None  # type: ignore[arg-type]

    def decide(self) -> _Outcome:
        if self._states.lowest_start >= self._states.b:
            stated = hajek.conditions(self._goal, self._given.candidate())[1:]
            return _Outcome(self._given, (self._start(self._given), *already_there(stated)))
        quadrature = self._working_quadrature()
        for _ in range(_ATTEMPTS):
            known = len(self._failing)
            outcome = self._attempt(quadrature)
            if len(self._failing) == known or not self._given.missing:
                break
        return outcome

    def _working_quadrature(self) -> Quadrature | None:
        states, method = self._states, self._effort.method
        if method == "simulation":
            return None
        quadrature = Quadrature(states, self._effort)
        eta = float(self._given.eta or LEAST_CLIMB / states.span)
        probes = states.spread(hajek.regions(states.lowest_start, states.b)[0], 3)
        if any(not math.isnan(quadrature(probe, eta)[0]) for probe in probes):
            return quadrature
        if method == "quadrature":
            raise InputError(
                "method 'quadrature' needs a formula whose noises can be integrated, and this "
                "process has none. Use 'auto' or 'simulation'."
            )
        return None

    def _attempt(self, quadrature: Quadrature | None) -> _Outcome:
        states, given, goal = self._states, self._given, self._goal
        proposal = propose(states, given, self._effort, goal.max_jump, quadrature, self._failing)
        constants = proposal.constants
        a = as_level(constants.a or Fraction(), states.spacing)
        regions = hajek.regions(a, states.b)
        measured = [self._measure(region, proposal, quadrature) for region in regions]
        for region, found in zip(regions, measured, strict=True):
            if getattr(given, name := BOUND_NAMES[region.name]) is None:
                bound: Any = smallest_bound(region.name, found[0] if found else None)
                constants = replace(constants, **{name: bound})
        nothing_works = not proposal.works and (constants.rho is None or constants.D is None)
        findings, stated = [], hajek.conditions(goal, constants.candidate())[1:]
        for condition, region, found in zip(stated, regions, measured, strict=True):
            bound = getattr(constants, BOUND_NAMES[region.name])
            wanted = bound is not None and not nothing_works
            proved = self._prove(condition, region, found) if wanted else None
            self._compare(region, proposal, found, proved)
            if bound is None:
                findings.append(self._no_bound(condition, region, constants, found))
            elif nothing_works:
                findings.append(not_checked(condition))
            else:
                computed = judge(condition, bound, found) if found else self._empty(condition)
                findings.append(with_proof(condition, computed, proved) if proved else computed)
        jumps = [found[-1].largest_jump if found else -math.inf for found in measured]
        constants = given if nothing_works else constants
        return _Outcome(
            constants,
            (self._start(constants), *findings),
            tuple(reading for found in measured for each in found for reading in each.readings),
            highest=max(states.b + jumps[0], a + jumps[1]),
        )

    def _start(self, constants: ExactConstants) -> Finding:
        """(C0). Without an a, it must hold for some a below b."""
        states, candidate = self._states, constants.candidate()
        candidate = replace(
            candidate, constants={"a": constants.written["b"], **candidate.constants}
        )
        condition = hajek.conditions(self._goal, candidate)[0]
        found = proof.decide(self._formula, self._goal, condition, self._effort)
        if found is None or found.verdict is Verdict.UNDECIDED:
            process, rng = states.process, stream(self._effort.seed, condition.id)
            ys = process.potential(process.start(len(states.start_ys), rng))
            return check_starts(condition, ys, constants.a, constants.b, self._effort.level)
        y = states.highest_start
        region = f"[0, {'b' if constants.a is None else 'a'}) = [0, {float(condition.bound):.6g})"
        return replace(
            found.finding(condition),
            method="exact arithmetic",
            reason=f"Y_0 = {y:.6g} is {'not ' * found.verdict.failed}in {region}.",
            bound=constants.as_floats()["a"],
            estimate=y,
            interval=None,
            details={},
        )

    def _measure(
        self, region: Region, proposal: Proposal, quadrature: Quadrature | None
    ) -> list[Measurement]:
        """By quadrature, if there is any, and by simulation unless that has settled it."""
        states, eta = self._states, float(proposal.constants.eta or 0)
        worst = [probe for probe in proposal.worst if states.holds(region, probe.y)]
        found = quadrature and quadrature.measure(region, eta, self._log_bound(region), worst)
        measured = [self._qualified(found, region, proposal)] if found else []
        if found and found.obstacle is None:
            return measured
        worst = list(found.worst_states) if found else worst
        worst += simulation.find_worst(states, region, eta, self._effort, "confirm")
        return measured + self._simulate(region, proposal, worst, "decide")

    def _compare(
        self, region: Region, proposal: Proposal, found: list[Measurement], proved: Evidence | None
    ) -> None:
        """Add a simulation to a quadrature that stands alone."""
        if [each.method for each in found] == ["quadrature"] != [self._effort.method]:
            small = proved is not None and proved.verdict is not Verdict.UNDECIDED
            role: simulation.Role = "cross-check" if small else "compare"
            found += self._simulate(region, proposal, found[0].worst_states, role)

    def _simulate(
        self, region: Region, proposal: Proposal, worst: Sequence[Probe], role: simulation.Role
    ) -> list[Measurement]:
        found = simulation.measure(
            self._states,
            region,
            float(proposal.constants.eta or 0),
            self._log_bound(region),
            self._effort,
            max_jump=self._goal.max_jump,
            extra=worst,
            role=role,
        )
        return [self._qualified(found, region, proposal)] if found else []

    def _log_bound(self, region: Region) -> float | None:
        bound = getattr(self._given, BOUND_NAMES[region.name])
        return None if bound is None else log_of(bound)

    def _qualified(self, found: Measurement, region: Region, proposal: Proposal) -> Measurement:
        """With what is known about the states that were not tested."""
        states, readings, timed = self._states, found.readings, self._states.process.depends_on_k
        low, high = readings[0].y, readings[-1].y
        obstacle = found.obstacle or proposal.obstacle
        lowest = max(r.log_low for r in readings if r.y == low)
        growing = lowest > 0 and all(r.log_high < lowest for r in readings if r.y > low)
        if region.half_line and states.floor < low < high and growing:
            obstacle = f"The MGF still grows at Y = {low:.6g}, the lowest state probed."
        if states.explored and states.last_k and not region.half_line and high < states.top(region):
            obstacle = obstacle or (
                f"No simulated run got above Y = {high:.6g}, so the rest of the region is "
                "unchecked. A lower b, or a higher start, would settle it."
            )
        steps = f" and k below {self._goal.horizon:,}" if timed else ""
        tested = (
            f"no state is worse than those probed, which have Y from {low:.6g} to {high:.6g}{steps}"
        )
        return replace(found, obstacle=obstacle, assumes=(*found.assumes, tested))

    def _prove(
        self, condition: Condition, region: Region, measured: Sequence[Measurement]
    ) -> Evidence | None:
        formula, states = self._formula, self._states
        if formula is None:
            return None

        def as_probe(point: Point) -> Probe:
            y, k = float(point[formula.process.y]), int(point[formula.process.k])
            return Probe(np.array(y), y, k, visited=formula.can_occur(self._goal, point))

        def locate(point: Point, fails: Callable[[Point], bool]) -> Point | None:
            probe = as_probe(point)
            found = states.witness(probe, region, lambda p: fails(formula.point(p.y, p.k)))
            if found is None:
                return None
            return point if found is probe else formula.point(found.y, found.k)

        hints = [formula.point(m.witness.y, m.witness.k) for m in measured[:1] if m.witness]
        found = proof.decide(
            formula, self._goal, condition, self._effort, hints=hints, locate=locate
        )
        if found and found.fails_at and not hints:
            self._failing.append(as_probe(found.fails_at))
        return found

    def _no_bound(
        self,
        condition: Condition,
        region: Region,
        constants: ExactConstants,
        measured: Sequence[Measurement],
    ) -> Finding:
        states, (lead, *others) = self._states, measured
        assert lead.read is not None
        # Only a failure at the top rules out every a; an infinite MGF fails in any region.
        tries = [(region, math.inf)]
        if not region.half_line:
            lowest = states.top(region, _TOP) if self._given.a is None else region.low
            tries.append((replace(region, low=lowest), 0.0))
        found = (states.failing_reading(lead.readings, *each, lead.read) for each in tries)
        lead = replace(lead, witness=next(filter(None, found), None))
        eta = float(constants.eta or 0)
        return explain_no_bound(condition, [lead, *others], eta, self._given.eta is not None)

    def _empty(self, condition: Condition) -> Finding:
        states = self._states
        if states.explored and states.spacing is None and states.last_k:
            reason = "No simulated run got into this region, so nothing was checked."
            return finding(condition, Verdict.UNDECIDED, "simulation", reason)
        reason = "The process has no state in this region."
        found = finding(condition, Verdict.SUPPORTED, "listing the states", reason)
        if not states.last_k:
            return replace(found, assumes=("only the step at k = 0 counts, as K is at most 1",))
        return replace(found, assumes=("Y stays on the integers seen",) * states.explored)
