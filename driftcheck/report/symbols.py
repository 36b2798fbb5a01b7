"""What the marks and the letters of a report mean."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from driftcheck.findings import Finding, Verdict
from driftcheck.report.document import Cell, Math, Section, Terms

Meanings = Sequence[tuple[Cell, Cell]]

_VERDICTS = {
    Verdict.PROVED: "true on the whole stated domain, by exact or ball arithmetic",
    Verdict.REFUTED: "false at a witness, which was checked in exact or ball arithmetic",
    Verdict.CONDITIONAL: "every computable step is proved; no machine checked the other arguments",
    Verdict.SUPPORTED: "a numerical check agrees, which is evidence and no proof",
    Verdict.VIOLATED: "a numerical check disagrees",
    Verdict.UNDECIDED: "neither shown to hold nor to fail",
}
HAJEK: Meanings = (
    ("tau_b, K", "the first step k with Y_k >= b, and the number of steps considered"),
    ("MGF", "moment-generating function: the mean of exp(eta X), given the past"),
    ("(C0)", "the start is below a level a: 0 <= Y_0 < a"),
    ("(C1)", "wherever a <= Y_k < b, the MGF of Y_{k+1} - Y_k is at most rho < 1"),
    ("(C2)", "wherever Y_k < a, the MGF of Y_{k+1} - a is at most D"),
    ("vacuous", "a bound of 1 or more on a probability, which says nothing"),
)
TARGET: Meanings = (
    ("T", "the number of steps until the target is first reached"),
    (Math(r"\mathbb{E},\ \mathbb{P}", "E, P"), "mean and probability"),
    ("V, V'", "the potential, a function of the state, before and after one step"),
)


def section(findings: Iterable[Finding], meanings: Meanings = ()) -> Section:
    """`meanings`, and then each verdict that occurs."""
    given = {each.verdict for each in findings}
    verdicts = [row for row in _VERDICTS.items() if row[0] in given]
    return Section("Symbols", [Terms([*meanings, *verdicts])], terminal=True)
