"""Check a saved result again: its witnesses by evaluation, and its proofs by proving them anew."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from driftcheck._files import read_json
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
from driftcheck.formula import Node, parse, parse_name
from driftcheck.proof._dependencies import is_unchecked_step
from driftcheck.proof._engine.problem import Outcome, Threshold
from driftcheck.proof._entries import prepare
from driftcheck.proof._format import read_source, read_timeout, single_source
from driftcheck.proof._judge import DEFAULT_SECONDS, Asked, Judge
from driftcheck.proof._question import Question
from driftcheck.proof._result import ProofResult
from driftcheck.proof._second_solver import ask_cvc5, require_cvc5, second_opinions, with_summary

# The route to a verdict and its wording may differ between versions. The digest covers them.
_FREE_TO_DIFFER = (
    "method", "reason", "latex", "theorem", "details.outline", "details.sharpest.trouble",
    "details.notes", "details.trusts", "details.threshold", "details.subgoal",
    "details.subgoal_witness",
)  # fmt: skip


def recheck(
    saved: Mapping[str, Any] | str | os.PathLike[str], *, second_solver: bool = False
) -> Result:
    """Decide a saved result again, from the claims stored in it.

    Parameters
    ----------
    saved
        `ProofResult.to_dict()`, or the path of what `--json` prints or of `report.json`.
    second_solver
        Have cvc5 confirm each "unsat" of z3 that a proof rests on. It must be installed.

    Returns
    -------
    Result
        The finding "record", on the file as a whole, then one for each saved finding. Its
        `exit_status` is 0 if all is confirmed, 1 if anything was altered or is wrong, and 3 if
        a proof could not be repeated in time, or cvc5 does not confirm it.
    """
    if second_solver:
        require_cvc5()
    data = saved if isinstance(saved, Mapping) else read_json(saved)
    if data.get("command") != "prove":
        raise InputError(f"this is not a result of prove: its command is {data.get('command')!r}")
    if data.get("schema") != SCHEMA:
        raise InputError(
            f"the result has schema {data.get('schema')!r}, and this driftcheck reads {SCHEMA}"
        )
    listed = data.get("findings")
    stored = [_mapping(each) for each in (listed if isinstance(listed, list) else ())]
    by_id = {str(each.get("id")): each for each in stored}
    faults = [] if data.get("digest") == digest(data) else ["it does not match its digest"]
    try:
        fresh, unsat = _replay(_mapping(data.get("inputs")), by_id)
    except InputError as error:
        fresh, unsat = (), {}
        faults.append(f"its claims cannot be decided ({error})")
    checks = [_compare(by_id[each.id], each) for each in fresh if each.id in by_id]
    if fresh and [each.get("id") for each in stored] != [each.id for each in fresh]:
        faults.append("its findings are not those of its claims")
    sharpest = ProofResult(inputs={}, findings=fresh).sharpest
    if not any(check.exit_status for check in checks) and data.get("sharpest") != (
        sharpest and [*sharpest]
    ):
        faults.append("its sharpest value is not that of its finding")
    record = Finding(
        id="record",
        statement="The result is as it was saved, with a finding for each claim",
        verdict=Verdict.REFUTED,
        method="SHA-256, and the stored claims read again",
        reason=f"Rejected: {'; '.join(faults)}." if faults else None,
    )
    record = record if faults else conclude(record, [ExactCheck(not faults)])
    inputs = {"digest": data.get("digest")}
    if not second_solver:
        return Recheck(inputs=inputs, findings=(record, *checks))
    checked = [each for each in fresh if each.id in by_id]
    answers = ask_cvc5(dict.fromkeys(script for each in unsat.values() for script in each))
    opinions = second_opinions(fresh, unsat, answers)
    checks = [opinions[f.id].applied(check) for f, check in zip(checked, checks, strict=True)]
    return with_summary(Recheck(inputs=inputs, findings=(record, *checks)), answers)


def _replay(
    inputs: Mapping[str, Any], stored: Mapping[str, Mapping[str, Any]]
) -> tuple[tuple[Finding, ...], Mapping[str, tuple[str, ...]]]:
    """The findings, and the scripts that z3 found unsat for each."""
    if "files" not in inputs:
        judge = _Replay(None, True, stored)
        return judge.run(prepare([single_source(inputs)]), None), judge.unsat
    files, only, timeout, sharpest = map(inputs.get, ("files", "only", "timeout", "sharpest"))
    if not (files and isinstance(files, list) and isinstance(only, list | None)):
        raise InputError("the inputs are malformed")
    sources = [
        read_source(each.get("content"), str(each.get("name"))) for each in map(_mapping, files)
    ]
    judge = _Replay(
        None if timeout is None else read_timeout(timeout),
        sharpest if isinstance(sharpest, bool) else parse_name(str(sharpest)),
        stored,
    )
    return judge.run(prepare(sources), None if only is None else map(str, only)), judge.unsat


class _Replay(Judge):
    """Takes each witness and threshold from the saved findings, and trusts none of them."""

    def __init__(
        self, timeout: float | None, sharpest: bool | str, stored: Mapping[str, Mapping[str, Any]]
    ) -> None:
        super().__init__(timeout, sharpest)
        self._stored = stored

    def settle(self, identifier: str, asked: Asked, seconds: float) -> Outcome:
        stored = self._stored.get(identifier, {})
        details = _mapping(stored.get("details"))
        witness = stored.get("counterexample")
        if isinstance(tried := details.get("tried"), str):
            # All that was said is that a search found nothing. A proof does not belie that.
            outcome = super().settle(identifier, asked, seconds)
            supported = Outcome(Verdict.SUPPORTED, "search", details={"tried": tried})
            stands = outcome.verdict in (Verdict.PROVED, Verdict.SUPPORTED)
            return supported if stands else outcome
        open_then = stored.get("verdict") in (Verdict.UNDECIDED, Verdict.SUPPORTED)
        if open_then and "outline" not in details:
            return Outcome(Verdict.UNDECIDED, "search")
        return self._settle_from(witness, asked, seconds)

    def locate(
        self, identifier: str, problem: Asked, name: str, start: Fraction | None, seconds: float
    ) -> Threshold:
        stored = _mapping(_mapping(self._stored.get(identifier, {}).get("details")).get("sharpest"))
        found = Threshold()
        if (value := _rational(stored.get("refuted_at"), name in problem.integers)) is not None:
            outcome = self._settle_from(stored.get("witness"), problem.fixing(name, value), seconds)
            if outcome.verdict is Verdict.REFUTED:
                found = Threshold(refuted_at=value, refutation=outcome)
        if (value := _rational(stored.get("proved_at"), name in problem.integers)) is not None:
            outcome = self._settle_from(None, problem.fixing(name, value), seconds)
            if outcome.verdict is Verdict.PROVED:
                return replace(found, proved_at=value, proof=outcome)
            if outcome.verdict is Verdict.UNDECIDED:
                return replace(found, trouble=outcome.reason)
        return found

    def _settle_from(self, witness: Any, asked: Asked, seconds: float) -> Outcome:
        if isinstance(asked, Question):
            asked = replace(asked, saved={str(k): str(v) for k, v in _mapping(witness).items()})
        names = asked.problem.names if isinstance(asked, Question) else asked.names
        values = {name: _constant(text) for name, text in _mapping(witness).items()}
        hint = {name: tree for name, tree in values.items() if tree and name in names}
        return super().settle(
            "", replace(asked, hint=hint or asked.hint), max(seconds, DEFAULT_SECONDS)
        )


def _compare(stored: Mapping[str, Any], fresh: Finding) -> Finding:
    before, now = _flat(stored), _flat(fresh.to_dict())
    # Results of format 1 do not list the step to a statement in words.
    listed = before.get("assumes")
    if isinstance(listed, list) and listed and not any(map(is_unchecked_step, listed)):
        now["assumes"] = [each for each in now["assumes"] if not is_unchecked_step(each)]
    changed = [
        key
        for key in before | now
        if key not in _FREE_TO_DIFFER and before.get(key) != now.get(key)
    ]
    unsettled = fresh.verdict in (Verdict.UNDECIDED, Verdict.SUPPORTED)
    gave_up = unsettled and "blocked_by" not in fresh.details
    verdict, reason = Verdict.UNDECIDED, None
    if changed and ((gave_up and fresh.reason) or "details.sharpest.trouble" in now):
        reason = (
            f"It could not be proved again. {now.get('details.sharpest.trouble', fresh.reason)}"
        )
    elif changed:
        key = "verdict" if "verdict" in changed else changed[0]
        saved, computed = (json.dumps(side.get(key), ensure_ascii=False) for side in (before, now))
        verdict, reason = (
            Verdict.REFUTED,
            f"The saved {key} is {saved}; decided again, it is {computed}.",
        )
    elif fresh.verdict is Verdict.UNDECIDED:
        reason = "It was saved as undecided, so it asserts nothing."
    elif fresh.verdict is Verdict.SUPPORTED:
        reason = "A new search found no counterexample either. That is no proof."
    check = Finding(
        id=f"saved/{fresh.id}" if fresh.id in ("record", "second-solver") else fresh.id,
        statement=f"The saved verdict, {stored.get('verdict')}, is right for: {fresh.statement}",
        verdict=verdict,
        method=fresh.method,
        reason=reason,
        details={key: value for key, value in fresh.details.items() if key == "trusts"},
    )
    return check if changed else conclude(check, [ExactCheck(not changed)])


def _flat(data: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in data.items():
        opened = (
            key in ("details", "sharpest") and isinstance(value, Mapping) and prefix.count(".") < 2
        )
        flat |= _flat(value, f"{prefix}{key}.") if opened else {f"{prefix}{key}": value}
    return flat


def _constant(text: Any) -> Node | None:
    try:
        return parse(text, names=()).tree
    except InputError:
        return None


def _rational(text: Any, whole: bool) -> Fraction | None:
    value = tree.rational if (tree := _constant(text)) else None
    return None if value is None or (whole and value.denominator != 1) else value


def _mapping(value: Any) -> Mapping[str, Any]:
    return value if isinstance(value, Mapping) else {}
