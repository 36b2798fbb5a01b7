"""Prove the `best-bound` of a saved result again, without the search."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from driftcheck.drift._best_bound.certificate import Certificate
from driftcheck.drift._best_bound.finding import evident_finding, proved_finding
from driftcheck.drift._check import check
from driftcheck.drift._checkers.rounding import CannotRound, RoundedChain
from driftcheck.drift._processes.formula.process import FormulaProcess, formula_process
from driftcheck.drift._processes.loading import MAX_HORIZON
from driftcheck.drift._theorems import kushner
from driftcheck.errors import InputError, require_integer
from driftcheck.findings import SCHEMA, ExactCheck, Finding, Recheck, Result, Verdict, conclude
from driftcheck.formula import parse

_ROUNDING = 1e-9  # another release's enclosure of the same bound may differ by this share


def recheck(data: Mapping[str, Any]) -> Result:
    """Prove the `best-bound` of a saved result of `check` again, from its stored potential.

    The result's other findings are not decided again.

    Parameters
    ----------
    data
        `DriftResult.to_dict()`, or the content of drift's report.json.

    Returns
    -------
    Result
        Its `exit_status` is 0 if the bound holds as saved, and 1 if it does not.

    Raises
    ------
    InputError
        If the result has no proved `best-bound`, or is malformed.

    Examples
    --------
    >>> from driftcheck.drift import check
    >>> recheck(check("reflected-walk").to_dict()).exit_status
    0
    """
    saved, inputs = _saved_finding(data), _mapping(data.get("inputs"))
    details = _mapping(saved.get("details"))
    if saved.get("theorem") == kushner.NAME:
        asked = _mapping(details.get("question"))
        fresh, faults = _by_kushner(asked, details.get("certificate")), _other_question(asked, data)
        if fresh.potential != saved.get("potential") and "certificate" in fresh.details:
            faults.append("the potential as written is not the one in the certificate")
    else:
        asked, fresh, faults = inputs, _by_hajek(data), []
    if fresh.verdict not in (Verdict.PROVED, saved["verdict"]) or fresh.bound is None:
        faults.insert(0, f"its proof is {fresh.verdict} at the stored numbers")
    elif _understates(saved, fresh):
        faults.append(
            f"the saved bound is {saved.get('bound')!r}, and the proof gives {fresh.bound!r}"
        )
    draft = Finding(
        id="certificate",
        statement="The stored potential proves the stored best-bound",
        verdict=Verdict.REFUTED,
        method="ball arithmetic at the stored numbers, with no search",
        reason=f"Rejected: {'; '.join(faults)}." if faults else "No other finding was rechecked.",
    )
    verdict = draft if faults else conclude(draft, [ExactCheck(not faults)])
    return Recheck(inputs=asked, findings=(verdict, replace(fresh, role=None)))


def _saved_finding(data: Mapping[str, Any]) -> Mapping[str, Any]:
    if (data.get("command"), data.get("schema")) != ("drift", SCHEMA):
        raise InputError(f"this is not a result of drift with schema {SCHEMA}")
    findings = data.get("findings")
    for each in map(_mapping, findings if isinstance(findings, list) else ()):
        if each.get("id") == "best-bound" and each.get("verdict") in (
            Verdict.PROVED,
            Verdict.CONDITIONAL,
        ):
            return each
    raise InputError(
        "of a result of drift, recheck takes the proved best-bound, and this has none. To check "
        "its findings, run drift again."
    )


def _process(asked: Mapping[str, Any]) -> FormulaProcess:
    if not isinstance(asked.get("step"), str) or not isinstance(asked.get("noise"), list):
        raise InputError("the step or the noise behind its best-bound is missing")
    return formula_process(asked["step"], asked["noise"], start=str(asked.get("start")))


def _by_kushner(asked: Mapping[str, Any], stored: Any) -> Finding:
    process, b = _process(asked), _number(asked.get("b"))
    horizon = require_integer("horizon", asked.get("horizon"), 0, MAX_HORIZON)
    if stored is None:
        return evident_finding(process, b, horizon)
    certificate = Certificate.from_dict(stored)
    try:
        chain = RoundedChain(process, certificate.grid, horizon)
        return proved_finding(certificate, chain, process, b, horizon)
    except CannotRound as error:
        return Finding(
            id="best-bound",
            statement="E V(next) <= V + c at every state below b",
            verdict=Verdict.UNDECIDED,
            method="ball arithmetic",
            reason=f"It was not proved: {error}.",
        )


def _by_hajek(data: Mapping[str, Any]) -> Finding:
    inputs, constants = _mapping(data.get("inputs")), _mapping(data.get("constants"))
    given: dict[str, Any] = {
        name: repr(constants.get(name)) for name in ("a", "b", "eta", "rho", "D")
    }
    return check(_process(inputs), **given, horizon=data.get("horizon"))["hitting-bound"]


def _other_question(asked: Mapping[str, Any], data: Mapping[str, Any]) -> list[str]:
    """Where the report's own inputs are not those that the certificate is about."""
    inputs = _mapping(data.get("inputs"))
    differ = ["horizon"] * (
        data.get("horizon") != asked["horizon"] or inputs.get("horizon") != asked["horizon"]
    )
    if inputs.get("target") is None:  # else the certificate is about the process rewritten
        differ += [name for name in ("step", "noise") if inputs.get(name) != asked[name]]
        copies = [
            ("b", inputs.get("b")),
            ("b", _mapping(data.get("constants")).get("b")),
            ("start", inputs.get("start")),
        ]
        differ += [
            name
            for name, copy in copies
            if not math.isclose(_number(copy), _number(asked[name]), rel_tol=1e-15)
        ]
    return [f"the report's {name} is not the certificate's" for name in dict.fromkeys(differ)]


def _understates(saved: Mapping[str, Any], fresh: Finding) -> bool:
    bound, log10 = saved.get("bound"), _mapping(saved.get("details")).get("log10_bound")
    if bound is None and fresh.bound == math.inf:
        return False
    if not isinstance(bound, int | float) or bound < (fresh.bound or 0) * (1 - _ROUNDING):
        return True
    return isinstance(log10, int | float) and log10 < fresh.details["log10_bound"] - _ROUNDING


def _number(value: Any) -> Any:
    number = parse(str(value), names=()).expr
    if not number.is_real:
        raise InputError(f"{str(value)[:40]!r} is not a real number")
    return number


def _mapping(value: Any) -> Mapping[str, Any]:
    return value if isinstance(value, Mapping) else {}
