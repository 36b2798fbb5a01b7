"""(C0), (C1) and (C2) for all states of a formula process at once, through `driftcheck.proof`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from driftcheck._progress import announce
from driftcheck.drift._conditions import LIMITS, finding
from driftcheck.drift._constants import Exact
from driftcheck.drift._exploring import Probe
from driftcheck.drift._probing import Atlas
from driftcheck.drift._processes.formula.closed_form import (
    ClosedForm,
    NoClosedForm,
    conditional_mgf,
)
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.errors import InputError
from driftcheck.findings import Finding, Verdict
from driftcheck.formula import parse, symbol
from driftcheck.proof import prove

Expr = Any
_SECONDS = 10.0
_N = symbol("n")  # on a lattice, y is n times the spacing


def prove_start(process: FormulaProcess, constants: Exact) -> Finding | None:
    """(C0) by exact comparison. Without an a, it must hold for some a below b."""
    name = "b" if constants.a is None else "a"
    end = constants.symbolic(name)
    holds = sp.And(process.initial >= 0, process.initial < end)
    if holds not in (sp.true, sp.false):
        return None
    region = f"[0, {name}) = [0, {float(end):.6g})"
    reason = f"Y_0 = {float(process.initial):.6g} is {'' if holds else 'not '}in {region}."
    if holds:
        return finding("C0", Verdict.PROVED, "exact arithmetic", reason)
    failed = finding("C0", Verdict.REFUTED, "exact arithmetic", reason)
    return replace(failed, counterexample={"y": str(process.initial), "k": "0"})


class ConditionProver:
    """Tries to turn what quadrature or simulation found about one condition into a proof."""

    def __init__(
        self, process: FormulaProcess, atlas: Atlas, condition: str, constants: Exact, horizon: int
    ) -> None:
        self._process, self._atlas, self._constants = process, atlas, constants
        self._condition, self._last_k = condition, max(horizon - 1, 1)
        self._limit = constants.symbolic(LIMITS[condition])
        self.witness: Probe | None = None

    def improve(self, computed: Finding) -> Finding:
        """`computed`, proved or refuted where that can be done. Sets `witness` if one turns up."""
        announce(f"Proving ({self._condition})")
        try:
            form = self._closed_form()
            if computed.verdict is Verdict.VIOLATED:
                return self._refute(form, computed, computed.counterexample or {}) or computed
            return self._prove(form, computed)
        except (NoClosedForm, InputError) as obstacle:
            return _unproved(computed, str(obstacle))

    def _closed_form(self) -> ClosedForm:
        process, a = self._process, self._constants.symbolic("a")
        origin, lowest = (process.y, a) if self._condition == "C1" else (a, process.bounds[0])
        form = conditional_mgf(process, self._constants.symbolic("eta"), origin, lowest)
        if sp.false in form.requires:
            raise NoClosedForm("eta is past the range in which the closed form holds")
        return form

    def _over_region(self, claim: Expr) -> Iterator[Finding]:
        """`claim` decided on each part of the region."""
        process = self._process
        parts = [] if (domain := self._domain()) is None else [(claim, domain)]
        if process.depends_on_k:
            # At k = 0 the process is at its start and nowhere else.
            first = {process.y: process.initial, process.k: sp.S.Zero}
            if sp.And(*self._region()).subs(first) is not sp.false:
                parts.append((_substitute(claim, first), []))
        for part, assumptions in parts:
            if process.spacing is not None:
                part = _substitute(part, {process.y: _N * process.spacing})
            yield _decide(part, assumptions)

    def _laws_are_valid(self) -> bool:
        """A closed form still has a value where a probability is negative; the step has none."""
        valid = sp.And(*(noise.law.valid for noise in self._process.noises))
        try:
            return valid is sp.true or all(
                decided.verdict is Verdict.PROVED for decided in self._over_region(valid)
            )
        except InputError:
            return False

    def _prove(self, form: ClosedForm, computed: Finding) -> Finding:
        process, methods = self._process, []
        claim = sp.And(*form.requires, sp.Le(form.value, self._limit, evaluate=False))
        for decided in self._over_region(claim):
            if decided.verdict is Verdict.REFUTED:
                return self._follow_up(form, computed, dict(decided.counterexample or {}))
            if decided.verdict is not Verdict.PROVED:
                return _unproved(computed, decided.reason or "the prover gave no answer")
            methods.append(decided.method)
        scope = f", for all k up to {self._last_k:,}" if process.depends_on_k else ""
        if not self._laws_are_valid():
            scope += ", wherever the laws' arguments are valid"
        kind = "MGF" if form.exact else "upper limit of the MGF"
        found = computed.reason if computed.verdict is Verdict.SUPPORTED else ""
        return replace(
            computed,
            verdict=Verdict.PROVED,
            statement=computed.statement + scope,
            latex=None if scope else computed.latex,
            method=f"closed-form {kind}; {methods[0] if methods else 'exact arithmetic'}",
            reason=f"Holds at every state of the region{scope}. {found}".strip(),
            assumes=(),
            details={**computed.details, "mgf": str(form.value)},
        )

    def _region(self) -> list[Expr]:
        y, (a, b) = self._process.y, map(self._constants.symbolic, "ab")
        return [y >= a, y < b] if self._condition == "C1" else [y < a]

    def _domain(self) -> list[Expr] | None:
        """The states that the process may have in the region; None if there are none."""
        process, (a, b) = self._process, map(self._constants.symbolic, "ab")
        low, high = process.bounds
        low, end = (sp.Max(low, a), b) if self._condition == "C1" else (low, a)
        if process.spacing is None:
            variable, empty = process.y, low >= end or low > high
            domain = [variable < end if end <= high else variable <= high]
        else:
            h, variable = process.spacing, _N
            low, high = sp.ceiling(low / h), sp.Min(sp.ceiling(end / h) - 1, sp.floor(high / h))
            empty, domain = low > high, [variable <= high]
        if low.is_finite:
            domain.append(variable >= low)
        if process.depends_on_k:
            domain += [process.k >= 1, process.k <= self._last_k]
        return None if empty else domain

    def _follow_up(self, form: ClosedForm, computed: Finding, point: dict[str, str]) -> Finding:
        """The prover's counterexample may be a state that the process is never in."""
        process = self._process
        if "n" in point:
            point["y"] = str(parse(point["n"]).expr * process.spacing)
        if "y" not in point:
            point |= {"y": str(process.initial), "k": "0"}
        y, k = float(parse(point["y"]).expr), int(parse(point.get("k", "0")).expr)
        probe = Probe(np.array(y), y, k, visited=k == 0 and y == float(process.initial))
        refuted = self._refute(form, computed, point)
        if refuted is None:
            why = "closed form does not hold" if form.exact else "closed-form limit is too loose"
            return _unproved(computed, f"the {why} at Y = {y:.6g}")
        self.witness = probe
        if self._atlas.reaches(probe):
            return refuted
        reason = (
            f"The condition fails at Y = {y:.6g}, but no run could be steered to that state, so it "
            "may be out of reach. Starting the process there would settle it."
        )
        return replace(computed, verdict=Verdict.UNDECIDED, reason=reason, assumes=())

    def _refute(self, form: ClosedForm, computed: Finding, point: Any) -> Finding | None:
        """A refutation at this one state, proved as the opposite inequality."""
        process = self._process
        if not form.exact:
            return None
        y, k = parse(point["y"]).expr, parse(point.get("k", "0")).expr
        if process.spacing is not None:
            y = sp.floor(y / process.spacing + sp.S.Half) * process.spacing
        at = {process.y: y, process.k: k}
        failure = sp.Gt(form.value, self._limit, evaluate=False)
        claim = _substitute(sp.And(*form.requires, *self._region(), failure), at)
        decided = _decide(claim, [])
        if decided.verdict is not Verdict.PROVED:
            return None
        value = float(form.value.subs(at).evalf(30))
        excess = float((form.value.subs(at) - self._limit).evalf(5, maxn=500))
        where = f"Y = {float(y):.6g}" + (f", k = {k}" if process.depends_on_k else "")
        name = LIMITS[self._condition]
        missed = computed.estimate is None or value > computed.estimate
        return replace(
            computed,
            verdict=Verdict.REFUTED,
            method=f"closed-form MGF; {decided.method}",
            reason=(
                f"The MGF is {value:.6g}, at {where}, above {name} = {float(self._limit):.6g} "
                f"by {excess:.3g}."
            ),
            assumes=(),
            counterexample={"y": str(y), "k": str(k)},
            estimate=value if missed else computed.estimate,
            interval=(value, value) if missed else computed.interval,
        )


def _substitute(claim: Expr, values: dict[Expr, Expr]) -> Expr:
    """`claim` at `values`, with its comparisons left for the prover to decide."""
    if isinstance(claim, sp.And):
        return sp.And(*(_substitute(part, values) for part in claim.args))
    if not isinstance(claim, sp.Rel):
        return claim.subs(values)
    return claim.func(claim.lhs.subs(values), claim.rhs.subs(values), evaluate=False)


def _decide(claim: Expr, assumptions: list[Expr]) -> Finding:
    used = claim.free_symbols.union(*(each.free_symbols for each in assumptions))
    whole = [name for name in ("n", "k") if symbol(name) in used]
    return prove(claim, assume=assumptions, integer=whole, timeout=_SECONDS).findings[0]


def _unproved(computed: Finding, why: str) -> Finding:
    reason = computed.reason
    if computed.verdict is Verdict.SUPPORTED:
        reason = f"{reason} Not proved: {why.rstrip('.')}."
    return replace(computed, reason=reason, details={**computed.details, "not_proved": why})
