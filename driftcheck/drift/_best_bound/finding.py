"""Gather the bounds on P(tau_b <= K), and report the best."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, Protocol

import numpy as np
from flint import arb

from driftcheck._progress import announce
from driftcheck.drift._best_bound.certificate import Certificate, describe, float_above, limits
from driftcheck.drift._best_bound.synthesis import synthesise
from driftcheck.drift._checkers.rounding import CannotRound, RoundedChain
from driftcheck.drift._model import Effort, Evidence
from driftcheck.drift._model.potential import text
from driftcheck.drift._model.process import Process, StepError
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.python.process import PythonProcess
from driftcheck.drift._theorems import kushner
from driftcheck.drift._theorems.potential_search import Proposal
from driftcheck.findings import ExactCheck, Finding, Verdict, conclude
from driftcheck.formula import from_sympy

Curve = tuple[tuple[float, float], ...]
_STANDING = (Verdict.PROVED, Verdict.CONDITIONAL, Verdict.SUPPORTED)
_CURVE_POINTS = 200
_DRAFT = Finding(
    id="best-bound",
    statement="P(tau_b <= K) <= (V(Y_0) + c K) / L",
    latex=r"\mathbb{P}(\tau_b \le K) \le \frac{V(Y_0) + c K}{L}",
    verdict=Verdict.UNDECIDED,
    method="none",
    role="extra",
)


class Computed(Protocol):
    """P(tau_b <= K) in log10, as far as it is known."""

    @property
    def log10_estimate(self) -> float | None: ...

    @property
    def log10_interval(self) -> tuple[float, float] | None: ...


@dataclass(frozen=True)
class BestBound:
    """The finding, and for plots (y, log10 V/L) and (a lower level b, log10 of its bound)."""

    finding: Finding
    potential: Curve = ()
    bounds: Curve = ()


def best_bound(
    process: Process,
    b: Any,
    horizon: int,
    others: Iterable[Finding] = (),
    truth: Computed | None = None,
    effort: Effort | None = None,
    max_jump: float | None = None,
) -> BestBound:
    """The best of Kushner's bound and `others`, for the target Y >= b. `b` is exact.

    Of `others`, only those count that follow from a theorem whose conditions hold.
    """
    guess = truth.log10_estimate if truth else None
    guess = guess if guess is not None and math.isfinite(guess) else 0.0
    try:
        own = _by_kushner(process, b, horizon, effort or Effort(), max_jump, guess)
    except StepError as error:  # at a state that the process may never be in
        own = _none(str(error))
    except (ArithmeticError, ValueError) as error:  # no one asked for it, so the rest must stand
        own = _none(f"the search broke down in floating point ({error})")
    rivals = [
        _adopted(each, own.finding) for each in others if each.theorem and each.bound is not None
    ]
    standing = [each for each in (own.finding, *rivals) if each.verdict in _STANDING]
    best = min(standing, key=_rank, default=own.finding)
    if best is not own.finding:
        own = BestBound(best)
    return replace(own, finding=_beside(best, truth) if truth else best)


def proved_finding(
    certificate: Certificate, chain: RoundedChain, process: FormulaProcess, b: Any, horizon: int
) -> Finding:
    """Check the certificate, with no search, and state what it proves."""
    fault = certificate.fault(chain, limits(b)[0])
    states = f"each of {chain.grid.cells:,} states"
    if not chain.on_lattice:
        states = f"{chain.grid.cells:,} cells of states, with every step rounded up"
    draft = replace(
        _DRAFT,
        method=f"Kushner's bound; ball arithmetic on {states}",
        reason=f"E V(next) <= V + c at every state below b, with c = {text(certificate.c)}.",
        potential=certificate.describe(),
        assumes=() if chain.surely_defined else ("the step is defined at every state below b",),
    )
    if fault:
        draft = replace(draft, reason=f"The potential was not proved: {fault}.")
    else:
        stored = {"question": _question(process, b, horizon), "certificate": certificate.to_dict()}
        draft = _with_bound(draft, certificate.bound(process, horizon), **stored)
    return conclude(draft, [ExactCheck(fault is None)], [kushner.NAME])


def evident_finding(process: FormulaProcess, b: Any, horizon: int) -> Finding:
    """The bound 0 if the horizon or the range of Y rules b out, and otherwise the bound 1."""
    least, ceiling = limits(b)[0], process.bounds[1]
    bound, potential, reason = 1, "V = L = 1", "No potential was found that gives less."
    if limits(process.initial)[1] >= least:
        reason = "The start is not below b."
    elif not horizon or (ceiling.is_finite and limits(ceiling)[1] < least):
        bound, potential = 0, "V = L = 1 for y >= b, and 0 below"
        reason = "No state that Y can reach by step K is as high as b."
    draft = replace(_DRAFT, method="exact comparison", reason=reason, potential=potential)
    draft = _with_bound(draft, arb(bound), question=_question(process, b, horizon))
    return conclude(draft, [ExactCheck(True)], [kushner.NAME])


def _by_kushner(
    process: Process, b: Any, horizon: int, effort: Effort, max_jump: float | None, guess: float
) -> BestBound:
    announce("Searching for a potential")
    if isinstance(process, FormulaProcess) and effort.method == "auto":
        return _by_proof(process, b, horizon, guess)
    if isinstance(process, FormulaProcess | PythonProcess) and effort.method != "quadrature":
        return _by_sampling(process, float(b), horizon, effort, max_jump)
    return _none("this kind of process or method has no search for one")


def _by_proof(process: FormulaProcess, b: Any, horizon: int, guess: float) -> BestBound:
    evident = evident_finding(process, b, horizon)
    if not evident.vacuous or limits(process.initial)[1] >= limits(b)[0]:
        return BestBound(evident)
    try:
        certificate, chain = synthesise(process, limits(b)[0], horizon, guess)
    except CannotRound as error:
        return _none(str(error))
    finding = proved_finding(certificate, chain, process, b, horizon)
    if finding.vacuous:
        return BestBound(evident)
    proposal, top = Proposal(certificate.potential, certificate.level), float(chain.grid.top)
    start = float(chain.grid.place(limits(process.initial)[1]))
    shift = float(chain.grid.centre or 0)
    return _with_curves(finding, proposal, certificate.c, start, top, horizon, shift)


def _by_sampling(
    process: Process, b: float, horizon: int, effort: Effort, max_jump: float | None
) -> BestBound:
    from driftcheck.drift._best_bound.sampled import Unsupported, sampled_bound

    try:
        found = sampled_bound(process, b, horizon, effort, max_jump)
    except Unsupported as error:
        return _none(str(error))
    evidence = Evidence(
        verdict=Verdict.SUPPORTED,
        method=f"Kushner's bound; {found.draws:,} draws a state, empirical Bernstein bounds",
        reason=(
            f"E V(next) <= V + c at the tested states, with c = {text(found.c)}, at confidence "
            f"{1 - effort.level:.6g}."
        ),
    )
    draft = replace(
        _DRAFT,
        method=evidence.method,
        reason=evidence.reason,
        assumes=found.assumes,
        potential=describe(*found.proposal, b),
    )
    finding = conclude(_with_bound(draft, found.bound), [evidence], [kushner.NAME])
    return _with_curves(finding, found.proposal, found.c, found.start, b, horizon)


def _none(cause: str) -> BestBound:
    return BestBound(replace(_DRAFT, reason=f"No potential was found: {cause.rstrip('.')}."))


def _question(process: FormulaProcess, b: Any, horizon: int) -> dict[str, Any]:
    return {
        "step": process.step_text,
        "noise": [noise.text for noise in process.noises],
        "start": from_sympy(process.initial).text,
        "b": str(Fraction(b)) if isinstance(b, int | float | Fraction) else from_sympy(b).text,
        "horizon": horizon,
    }


def _with_bound(draft: Finding, bound: arb, **details: Any) -> Finding:
    log10 = -math.inf if bound.is_zero() else float(bound.upper().log() / arb(10).log())
    vacuous = not bound < 1
    return replace(
        draft,
        bound=1.0 if bound == 1 else float_above(bound),
        vacuous=vacuous,
        reason=f"{draft.reason} The bound is 1 or more, so it says nothing."
        if vacuous
        else draft.reason,
        details={"log10_bound": log10, **details},
    )


def _with_curves(
    finding: Finding,
    proposal: Proposal,
    c: Decimal,
    start: float,
    top: float,
    horizon: int,
    shift: float = 0,
) -> BestBound:
    """V capped at V(y) meets the same condition, so it bounds the chance of reaching y as well.

    `start` and `top` are distances from the state `shift`.
    """
    ys = np.linspace(float(proposal.potential.base), top, _CURVE_POINTS)
    phi = proposal.log1p(np.append(ys, start), top)
    with np.errstate(divide="ignore"):
        logs = phi + np.log(-np.expm1(-phi))
    numerator = np.logaddexp(logs[-1], float((c * horizon).ln()))
    pairs = [
        (y, log) for y, log in zip(ys.tolist(), logs.tolist(), strict=False) if log > -math.inf
    ]
    return BestBound(
        finding,
        tuple((y + shift, (log - pairs[-1][1]) / math.log(10)) for y, log in pairs),
        tuple((y + shift, float(numerator - log) / math.log(10)) for y, log in pairs if y > start),
    )


def _adopted(other: Finding, own: Finding) -> Finding:
    """Another theorem's bound, under this finding's name."""
    why = own.reason if own.verdict is Verdict.UNDECIDED else "Kushner's bound gave nothing better."
    return replace(
        other,
        id=_DRAFT.id,
        role="extra",
        expected=None,
        reason=f"It is the bound of {other.id}. {why}",
        potential=other.potential or "exp(eta*y)",
        depends_on=(other.id,),
        details={"log10_bound": _log10_bound(other)},
    )


def _log10_bound(finding: Finding) -> float:
    if (log10 := finding.details.get("log10_bound")) is not None:
        return float(log10)
    return math.log10(finding.bound) if finding.bound else -math.inf


def _rank(finding: Finding) -> tuple[bool, int, float]:
    """A bound that says something comes first, then the stronger verdict, then the smaller."""
    return _log10_bound(finding) >= 0, _STANDING.index(finding.verdict), _log10_bound(finding)


def _beside(finding: Finding, truth: Computed) -> Finding:
    estimate, interval = truth.log10_estimate, truth.log10_interval
    finding = replace(
        finding,
        estimate=None if estimate is None else 10.0**estimate,
        interval=interval and (10.0 ** interval[0], 10.0 ** interval[1]),
        details={**finding.details, "log10_estimate": estimate, "log10_interval": interval},
    )
    if finding.verdict in _STANDING and interval and interval[0] > _log10_bound(finding) + 1e-9:
        sampled = finding.verdict is Verdict.SUPPORTED
        cause = "a bad state or jump was missed" if sampled else "one of the two is wrong"
        reason = f"The computed probability is above this bound, so {cause}."
        return replace(finding, verdict=Verdict.UNDECIDED, reason=reason)
    return finding
