"""Check a saved result of `verify` by running it again from its inputs and its seed."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from driftcheck.errors import InputError
from driftcheck.findings import SCHEMA, Finding, Recheck, Result, Verdict
from driftcheck.sgdexp._audit._verify import verify

_INPUTS = {"model", "d", "p", "lam", "measurements", "corruption", "horizon", "changes"}
# Wording, witnesses and random numbers may change with a version. These may not.
_LASTING = ("verdict", "constants", "within_hypotheses", "paper")


def recheck_verification(data: Mapping[str, Any]) -> Result:
    """Run a saved `verify` again, and compare.

    Parameters
    ----------
    data
        `Verification.to_dict()`, or the content of verify's report.json.

    Returns
    -------
    Result
        Its `exit_status` is 0 if they agree and 1 if not. With the versions that made the file,
        every field is compared; with others, the verdicts and the constants.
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
    fresh = verify(**inputs, seed=data.get("seed", 0)).to_dict()
    whole = data.get("versions") == fresh["versions"]
    found = {each["id"]: each for each in fresh["findings"]}

    def outline(result: Mapping[str, Any]) -> dict[str, Any]:
        return {**result, "findings": [each.get("id") for each in result["findings"]]}

    compared = "every field" if whole else "the verdicts and constants (the versions differ)"
    pairs = [("record", outline(data), outline(fresh))]
    pairs += [(name, each, found.get(name, {})) for each in saved for name in [str(each.get("id"))]]
    checks = []
    for name, before, now in pairs:
        keys = {*before, *now} if whole else _LASTING
        faults = (f for k in sorted(keys) for f in _differences(k, before.get(k), now.get(k)))
        fault = next(faults, None)
        checks.append(
            Finding(
                id=name,
                statement="A new run gives what was saved",
                verdict=Verdict.REFUTED if fault else Verdict.PROVED,
                method=f"verify run again, comparing {compared}",
                reason=fault,
            )
        )
    return Recheck(inputs=inputs, seed=fresh["seed"], findings=tuple(checks))


def _differences(place: str, saved: Any, fresh: Any) -> Iterator[str]:
    if isinstance(saved, Mapping) and isinstance(fresh, Mapping):
        if "trouble" in fresh:  # how far a threshold's search got in time depends on the machine
            return
        for key in {**saved, **fresh}:
            yield from _differences(f"{place}.{key}", saved.get(key), fresh.get(key))
    elif isinstance(saved, list) and isinstance(fresh, list) and len(saved) == len(fresh):
        for index, pair in enumerate(zip(saved, fresh, strict=True)):
            yield from _differences(f"{place}[{index}]", *pair)
    elif saved != fresh and not (
        isinstance(saved, float) and isinstance(fresh, float) and math.isclose(saved, fresh)
    ):
        before, now = (json.dumps(value, ensure_ascii=False)[:200] for value in (saved, fresh))
        yield f"The saved {place} is {before}; run again, it is {now}."
