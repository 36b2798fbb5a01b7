"""Check a saved result of `verify` by running it again from its inputs and its seed."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from driftcheck.errors import InputError
from driftcheck.findings import (
    SCHEMA,
    ExactCheck,
    Finding,
    Recheck,
    Result,
    Verdict,
    conclude,
    digest,
)
from driftcheck.sgdexp._audit._potential import fault_in_saved
from driftcheck.sgdexp._audit._verify import verify

_INPUTS = {"model", "d", "p", "lam", "measurements", "corruption", "horizon", "changes"}
# Wording, witnesses and random numbers may differ between versions. The digest covers them.
_OF_THE_RESULT = ("constants", "within_hypotheses")
_OF_A_FINDING = ("verdict", "vacuous")


def recheck_verification(data: Mapping[str, Any]) -> Result:
    """Run a saved `verify` again, and compare the verdicts and the constants.

    `best-bound` is proved from the stored potential, not from one that the new run finds.

    Parameters
    ----------
    data
        `Verification.to_dict()`, or the content of verify's report.json.

    Returns
    -------
    Result
        Its `exit_status` is 0 if they agree and the file matches its digest, 1 if not, and 3 if
        a saved verdict could not be reached again.
    """
    inputs, saved = data.get("inputs"), data.get("findings")
    if (data.get("command"), data.get("schema")) != ("verify", SCHEMA):
        raise InputError(f"this is not a result of verify with schema {SCHEMA}")
    if not (
        isinstance(inputs, Mapping)
        and inputs.keys() <= _INPUTS
        and isinstance(inputs.get("changes"), Mapping)
        and isinstance(saved, list)
        and all(isinstance(each, Mapping) for each in saved)
    ):
        raise InputError("its inputs or its findings are malformed")
    result = verify(**inputs, seed=data.get("seed", 0))
    fresh = result.to_dict()
    measured = {
        "best-bound": (result._drift, result.setting),
        "small/best-bound": (result._small.drift, result._small.setting),
    }
    found = {each["id"]: each for each in fresh["findings"]}
    edited = None if data.get("digest") == digest(data) else "It does not match its digest."
    checks = [_check("record", edited or _first_difference(data, fresh, _OF_THE_RESULT))]
    for before in saved:
        now = found.get(name := str(before.get("id")), {})
        if name in measured and before.get("verdict") != Verdict.UNDECIDED:
            checks.append(_stored_potential(name, fault_in_saved(before, *measured[name])))
            continue
        if (before.get("verdict"), now.get("verdict")) == (Verdict.CONDITIONAL, Verdict.PROVED):
            now = {**now, "verdict": Verdict.CONDITIONAL}  # a proof confirms the weaker verdict
        gave_up = now.get("verdict") == Verdict.UNDECIDED
        checks.append(_check(name, _first_difference(before, now, _OF_A_FINDING), gave_up))
    return Recheck(inputs=inputs, seed=fresh["seed"], findings=tuple(checks))


def _check(name: str, fault: str | None, gave_up: bool = False) -> Finding:
    draft = Finding(
        id=name,
        statement="A new run gives what was saved",
        verdict=Verdict.UNDECIDED if gave_up else Verdict.REFUTED,
        method="verify, run again",
        reason=fault,
    )
    return draft if fault else conclude(draft, [ExactCheck(not fault)])


def _stored_potential(name: str, fault: str | None) -> Finding:
    return replace(
        _check(name, fault),
        statement="The stored potential proves the stored bound",
        method="ball arithmetic at the stored numbers, with no search",
    )


def _first_difference(
    saved: Mapping[str, Any], fresh: Mapping[str, Any], keys: tuple[str, ...]
) -> str | None:
    faults = (fault for key in keys for fault in _differences(key, saved.get(key), fresh.get(key)))
    return next(faults, None)


def _differences(place: str, saved: Any, fresh: Any) -> Iterator[str]:
    if isinstance(saved, Mapping) and isinstance(fresh, Mapping):
        for key in saved:
            yield from _differences(f"{place}.{key}", saved[key], fresh.get(key))
    elif saved != fresh and not (
        isinstance(saved, float) and isinstance(fresh, float) and math.isclose(saved, fresh)
    ):
        before, now = (json.dumps(value)[:200] for value in (saved, fresh))
        yield f"The saved {place} is {before}; run again, it is {now}."
