"""(C0), (C1) and (C2) for a process that can be restarted: by proof, quadrature or simulation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from driftcheck._parallel import stream
from driftcheck.drift._conditions import (
    LIMITS,
    NOT_CHECKED,
    Examination,
    check_starts,
    explain_no_limit,
    finding,
    judge,
    smallest_limit,
)
from driftcheck.drift._constants import Exact, log_of
from driftcheck.drift._evidence import Evidence, Region, Settings
from driftcheck.drift._exploring import Probe
from driftcheck.drift._heavy_laws import doubt_from_laws
from driftcheck.drift._integrating import Integrator
from driftcheck.drift._model.process import Process
from driftcheck.drift._optimising import Proposal, propose
from driftcheck.drift._probing import Atlas
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._proofs import ConditionProver, prove_start
from driftcheck.drift._sampling import find_worst, reachable_witness, simulate
from driftcheck.errors import InputError
from driftcheck.findings import Finding, Verdict

_ATTEMPTS = 3  # how often constants are chosen anew after the prover finds a worse state


def examine(process: Process, given: Exact, settings: Settings) -> Examination:
    """Choose what `given` leaves out, and check the three conditions."""
    atlas = Atlas(process, float(given.b), settings.horizon, settings.seed)
    examiner = _Examiner(atlas, given, settings)
    for _ in range(_ATTEMPTS):
        known = len(examiner.suspects)
        examination = examiner.attempt()
        if len(examiner.suspects) == known or not given.missing:
            break
    return examination


class _Examiner:
    def __init__(self, atlas: Atlas, given: Exact, settings: Settings) -> None:
        self.atlas, self.given, self.settings = atlas, given, settings
        self.suspects: list[Probe] = []
        self.integrator = self._working_integrator()
        process = atlas.process
        provable = settings.method == "auto" and isinstance(process, FormulaProcess)
        self.formula: Any = process if provable else None

    def _working_integrator(self) -> Integrator | None:
        atlas, method = self.atlas, self.settings.method
        if method == "simulation":
            return None
        integrator = Integrator(atlas)
        eta = float(self.given.eta or 2.0**-10 / atlas.span)
        probes = atlas.spread(Region("C1", atlas.lowest_start, atlas.b), 3)
        if any(not math.isnan(integrator(probe, eta)[0]) for probe in probes):
            return integrator
        if method == "quadrature":
            raise InputError(
                "method 'quadrature' needs a formula whose noises can be integrated, and this "
                "process has none. Use 'auto' or 'simulation'."
            )
        return None

    def attempt(self) -> Examination:
        atlas, given = self.atlas, self.given
        proposal = propose(atlas, given, self.settings, self.integrator, self.suspects)
        constants, findings, evidence = proposal.constants, [], {}
        for condition, name in LIMITS.items():
            evidence[condition] = self._gather(condition, proposal)
            if getattr(given, name) is None:
                lead = next(iter(evidence[condition]), None)
                limit: Any = smallest_limit(condition, lead)
                constants = replace(constants, **{name: limit})
        nothing_works = not proposal.works and (constants.rho is None or constants.D is None)
        for condition, name in LIMITS.items():
            if getattr(constants, name) is None:
                findings.append(self._no_limit(condition, constants, evidence[condition]))
            elif nothing_works:
                findings.append(finding(condition, Verdict.UNDECIDED, "none", NOT_CHECKED))
            else:
                findings.append(self._decide(condition, constants, evidence[condition]))
        a = float(constants.a or 0)
        jumps = [each[-1].largest_jump if each else -math.inf for each in evidence.values()]
        constants = given if nothing_works else constants
        return Examination(
            constants,
            (self._start(constants), *findings),
            tuple(r for found in evidence.values() for each in found for r in each.readings),
            highest_next=max(atlas.b + jumps[0], a + jumps[1]),
        )

    def _start(self, constants: Exact) -> Finding:
        if self.formula is not None and (proved := prove_start(self.formula, constants)):
            return replace(
                proved, bound=constants.as_floats()["a"], estimate=self.atlas.highest_start
            )
        rng, count = stream(self.settings.seed, "C0"), len(self.atlas.start_ys)
        ys = self.atlas.process.potential(self.atlas.process.start(count, rng))
        return check_starts(ys, constants.a, constants.b, self.settings.level)

    def _gather(self, condition: str, proposal: Proposal) -> list[Evidence]:
        """Quadrature first, if there is any, and simulation beside it."""
        atlas, settings = self.atlas, self.settings
        region = Region(condition, float(proposal.constants.a or 0), atlas.b)
        eta = float(proposal.constants.eta or 0)
        limit = getattr(self.given, LIMITS[condition])
        log_limit = None if limit is None else log_of(limit)
        suspects = [probe for probe in proposal.suspects if atlas.holds(region, probe.y)]
        found: list[Evidence | None] = []
        if self.integrator is not None:
            scanned = settings.probes * (8 if condition == "C1" else 3)
            suspects += self.integrator.find_worst(region, eta, scanned, zooms=4)
            found.append(self.integrator.evidence(region, eta, log_limit, settings, suspects))
        settled = any(found) and found[0].doubt is None  # type: ignore[union-attr]
        if not (settled and settings.method == "quadrature"):
            if not settled:
                suspects += find_worst(atlas, region, eta, settings, "confirm")
            found.append(
                simulate(
                    atlas, region, eta, log_limit, settings, suspects=suspects, persist=not settled
                )
            )
        return [self._qualify(each, region, eta, proposal) for each in found if each is not None]

    def _qualify(
        self, evidence: Evidence, region: Region, eta: float, proposal: Proposal
    ) -> Evidence:
        """Add what is known about the states that were not probed, and about the tail."""
        atlas, readings = self.atlas, evidence.readings
        low, high = readings[0].y, readings[-1].y
        doubt = evidence.doubt or proposal.doubt
        lowest = max(r.log_low for r in readings if r.y == low)
        growing = lowest > 0 and all(r.log_high < lowest for r in readings if r.y > low)
        if region.condition == "C2" and atlas.floor < low < high and growing:
            doubt = f"The MGF still grows at Y = {low:.6g}, the lowest state probed."
        if atlas.explored and region.condition == "C1" and high < atlas.top(region):
            doubt = doubt or (
                f"No run could be steered above Y = {high:.6g}, so the rest of the region is "
                "unchecked. A lower b, or a higher start, would settle it."
            )
        if evidence.method == "simulation":
            probes = [reading.probe for reading in readings if reading.probe is not None]
            doubt = doubt_from_laws(atlas.process, probes, eta, self.settings.seed) or doubt
        steps = f" and k below {self.settings.horizon:,}" if atlas.process.depends_on_k else ""
        probed = (
            f"no state is worse than those probed, which have Y from {low:.6g} to {high:.6g}{steps}"
        )
        return replace(evidence, doubt=doubt, assumes=(*evidence.assumes, probed))

    def _no_limit(self, condition: str, constants: Exact, evidence: Sequence[Evidence]) -> Finding:
        lead = evidence[0]
        floor = 0.0 if condition == "C1" else 1e300
        failing = [reading for reading in lead.readings if reading.log_low > floor]
        if condition == "C1" and self.given.a is None:
            # Only a failure at the top rules out every a; an infinite MGF fails in any region.
            top = self.atlas.top(Region("C1", float(constants.a or 0), self.atlas.b), 0.01)
            failing = [r for r in failing if r.y >= top or r.log_low == math.inf]
        lead = replace(lead, witness=reachable_witness(self.atlas, failing))
        eta = float(constants.eta or 0)
        return explain_no_limit(condition, [lead, *evidence[1:]], eta, self.given.eta is not None)

    def _decide(self, condition: str, constants: Exact, evidence: Sequence[Evidence]) -> Finding:
        if evidence:
            computed = judge(condition, constants, evidence)
        elif self.atlas.explored and self.atlas.spacing is None:
            reason = "No run could be steered into this region, so nothing was checked."
            computed = finding(condition, Verdict.UNDECIDED, "simulation", reason)
        else:
            reason = "The process has no state in this region."
            computed = finding(condition, Verdict.SUPPORTED, "listing the states", reason)
            if self.atlas.explored:
                computed = replace(computed, assumes=("Y stays on the whole numbers seen",))
        if self.formula is None:
            return computed
        horizon = self.settings.horizon
        prover = ConditionProver(self.formula, self.atlas, condition, constants, horizon)
        decided = prover.improve(computed)
        if prover.witness is not None:
            self.suspects.append(prover.witness)
        return decided
