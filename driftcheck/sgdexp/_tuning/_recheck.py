"""Check a stored certificate again, without the search."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from driftcheck.errors import InputError
from driftcheck.findings import SCHEMA, ExactCheck, Finding, Recheck, Result, Verdict, conclude
from driftcheck.sgdexp._tuning._certificate import Certificate
from driftcheck.sgdexp._tuning._proof import prove, unproved
from driftcheck.sgdexp._tuning._tune import headline


def recheck_certificate(data: Mapping[str, Any]) -> Result:
    """Prove a stored certificate again, at exactly its numbers.

    Parameters
    ----------
    data
        The content of certificate.json, or of tune's JSON report.

    Returns
    -------
    Result
        Its `exit_status` is 0 if the certificate holds and 1 if it does not. In a report, every
        copy of a promised number must also agree with the certificate.
    """
    is_report = isinstance(data, Mapping) and data.get("command") == "tune"
    if is_report and data.get("schema") != SCHEMA:
        raise InputError(
            f"the report has schema {data.get('schema')!r}, and this driftcheck reads {SCHEMA}"
        )
    certificate = Certificate.from_dict(data.get("certificate", {}) if is_report else data)
    findings = prove(certificate)
    faults = _disagreements(data, certificate, findings) if is_report else []
    if missing := unproved(findings[:-1]):
        faults.insert(0, f"{', '.join(missing)} cannot be proved at its numbers")
    draft = Finding(
        id="certificate",
        statement="The stored numbers pass every check",
        verdict=Verdict.REFUTED,
        method="ball arithmetic at the stored numbers, with no search",
        reason=f"Rejected: {'; '.join(faults)}." if faults else None,
    )
    verdict = draft if faults else conclude(draft, [ExactCheck(not faults)])
    return Recheck(inputs=certificate.to_dict(), findings=(verdict, *findings))


def _disagreements(
    report: Mapping[str, Any], certificate: Certificate, findings: tuple[Finding, ...]
) -> list[str]:
    inputs = _mapping(report.get("inputs"))
    asked = {
        **asdict(certificate.problem),
        "delta": certificate.delta,
        "norm_bound": certificate.norm_bound,
    }
    if inputs.get("accuracy") is not None:
        asked["accuracy"] = certificate.accuracy
    copies = [(name, report.get(name), value) for name, value in headline(certificate).items()]
    copies += [(f"inputs.{name}", inputs.get(name), value) for name, value in asked.items()]
    gap = _mapping(report.get("gap"))
    copies.append(("gap.certificate", gap.get("certificate"), certificate.steps))
    stored = report.get("findings")
    saved = {
        str(each.get("id")): each
        for each in map(_mapping, stored if isinstance(stored, list) else ())
    }
    copies += [
        (f"the {name} of {each.id}", saved[each.id].get(name), getattr(each, name))
        for each in findings
        if each.id in saved
        for name in ("bound", "potential")
    ]
    faults = [
        f"{name} is {copy!r} in the report and {value!r} in its certificate"
        for name, copy, value in copies
        if copy != value
    ]
    budget = inputs.get("budget")
    if budget is not None and not (isinstance(budget, int | float) and certificate.steps <= budget):
        faults.append(f"{certificate.steps:,} steps are not within the budget of {budget!r}")
    return faults


def _mapping(value: Any) -> Mapping[str, Any]:
    return value if isinstance(value, Mapping) else {}
