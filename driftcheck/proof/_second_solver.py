"""cvc5's opinion on each "unsat" of z3 that a proof rests on."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from importlib.util import find_spec
from typing import NamedTuple

from driftcheck._progress import announce
from driftcheck.errors import InputError
from driftcheck.findings import ExactCheck, Finding, Result, Verdict, conclude
from driftcheck.proof import _worker

_SECONDS_FOR_A_SCRIPT = 20.0
_listeners: dict[object, dict[str, None]] = {}


class Opinion(NamedTuple):
    """How many of the scripts behind one finding cvc5 finds unsat, finds sat, and leaves open."""

    confirmed: int
    contradicted: int
    unknown: int

    @classmethod
    def of(cls, answers: Iterable[str]) -> Opinion:
        counts = Counter(answers)
        return cls(counts["unsat"], counts["sat"], counts["unknown"])

    def text(self, proof: str) -> str:
        if not (total := sum(self)):
            return f"No answer of z3 lies behind {proof}."
        answers = f"of the {total:,} answer{'s' * (total > 1)} of z3 behind {proof}"
        if self.contradicted:
            return f"cvc5 contradicts {self.contradicted} {answers}. One of the solvers is wrong."
        if self.unknown:
            return f"cvc5 could not decide {self.unknown} {answers}. Those rest on z3 alone."
        return f"cvc5 confirms {total:,} {answers}."

    def applied(self, check: Finding) -> Finding:
        """The check of a saved finding, which stands only if each script is confirmed."""
        if not sum(self) or check.verdict is not Verdict.PROVED:
            return check
        details = {**check.details, "second_solver": self._asdict()}
        if agree := self.confirmed == sum(self):
            trusts = details.get("trusts", ())
            details["trusts"] = ["z3 or cvc5" if each == "z3" else each for each in trusts]
        draft = replace(check, reason=self.text("this proof"), details=details)
        return conclude(draft, [check, ExactCheck(agree)])


def with_second_solver(run: Callable[[], Result]) -> Result:
    """The result of `run`, with one more finding: that cvc5 confirms each "unsat" of z3 in it.

    That covers every proof that `driftcheck.proof` makes in this process while `run` runs.

    Raises
    ------
    InputError
        If cvc5 is not installed.
    """
    require_cvc5()
    key, scripts = object(), dict[str, None]()
    _listeners[key] = scripts
    try:
        result = run()
    finally:
        del _listeners[key]
    return with_summary(result, ask_cvc5(scripts))


def heard(scripts: Collection[str]) -> None:
    """Note the scripts behind a proof for each `with_second_solver` that is under way."""
    for listener in list(_listeners.values()):
        listener.update(dict.fromkeys(scripts))


def require_cvc5() -> None:
    if find_spec("cvc5") is None:
        raise InputError("the second solver, cvc5, is not installed. Run: pip install cvc5")


def ask_cvc5(scripts: Collection[str]) -> dict[str, str]:
    answers = {}
    for done, script in enumerate(scripts):
        announce("Asking cvc5", done, len(scripts))
        try:
            answers[script] = _worker.call("ask_cvc5", _SECONDS_FOR_A_SCRIPT, script)
        except _worker.Stopped:
            answers[script] = "unknown"
    return answers


def with_summary(result: Result, answers: Mapping[str, str]) -> Result:
    opinion = Opinion.of(answers.values())
    draft = Finding(
        id="second-solver",
        statement="cvc5 confirms each answer of z3 that a proof rests on",
        verdict=Verdict.UNDECIDED,
        method="cvc5",
        reason=opinion.text("these proofs"),
        details={"second_solver": opinion._asdict()},
    )
    summary = conclude(draft, [ExactCheck(opinion.confirmed == len(answers))])
    inputs = {**result.inputs, "second_solver": True}
    return replace(result, inputs=inputs, findings=(*result.findings, summary))


def second_opinions(
    findings: Sequence[Finding], unsat: Mapping[str, Sequence[str]], answers: Mapping[str, str]
) -> dict[str, Opinion]:
    """For each finding, on its own scripts and those of its links and of all that it rests on."""
    grounds = {each.id: [*each.depends_on, *each.details.get("links", ())] for each in findings}
    # The lemmas that a chain uses are parts of the proofs of its links.
    for each in findings:
        for link in each.details.get("links", ()):
            grounds[link] += each.depends_on
    opinions = {}
    for finding in findings:
        reached, waiting = {finding.id}, [finding.id]
        while waiting:
            new = set(grounds.get(waiting.pop(), ())) - reached
            reached |= new
            waiting += new
        behind = {script for name in reached for script in unsat.get(name, ())}
        opinions[finding.id] = Opinion.of(answers[script] for script in behind)
    return opinions
