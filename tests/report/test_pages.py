"""What the pages of `prove` and `drift` say first. tests/paper has the page of `verify`."""

import re
from dataclasses import replace
from html import unescape

import pytest

from driftcheck import Finding, Verdict, report
from driftcheck.drift import ask, check
from driftcheck.proof import load, recheck
from driftcheck.report import dependency_plot, names
from driftcheck.report.errata import Errata
from driftcheck.report.pages._statements import Statements
from driftcheck.report.text import plain, upper_bound

CLAIMS = """
version = 2
[[claim]]
id = "lemma-1"
consequence = "slip"
claim = "2*1.43^2 <= 4"
expect = "refuted"
[[claim]]
id = "lemma-1-repaired"
claim = "2*1.4^2 <= 4"
[[claim]]
id = "lemma-2"
title = "It needs x >= 1"
consequence = "hypothesis"
claim = "x^2 >= x"
expect = "refuted"
[[claim]]
id = "theorem-3"
consequence = "result"
claim = "E[X]^2 >= E[X^2]"
random = ["X"]
expect = "refuted"
[[claim]]
id = "squares"
title = "The sum of squares"
claim = "sum(1/t^2, t, 1, n) <= 2 - 1/n"
integer = ["n"]
assume = ["n >= 1"]
depends_on = ["lemma-1-repaired"]
"""
WALK = {"noise": "x ~ choice([-1, 1], [0.7, 0.3])", "start": 0, "b": 20, "horizon": 50}
QUICK = {"probes": 4, "draws": 2000, "runs": 40}


def finding(identifier, verdict, depends_on=(), **details):
    return Finding(
        id=identifier, statement="", verdict=Verdict(verdict), method="",
        depends_on=depends_on, details=details,
    )  # fmt: skip


def ascii_formulas(page):
    """The lines of a page that have a formula's signs outside MathML."""
    text = re.sub(r"<(head|style|math)>.*?</\1>", "", page, flags=re.DOTALL)
    lines = unescape(re.sub("<[^>]*>", "\n", text)).splitlines()
    return [line for line in lines if re.search(r"[<>=^*_]|\b(eta|rho|sqrt)\b|\de-?\d", line)]


def terminal(result, capsys):
    report.show(result)
    return " ".join(capsys.readouterr().out.split())


def in_order(text, *phrases):
    places = [text.index(phrase) for phrase in phrases]
    return places == sorted(places)


@pytest.fixture(scope="module")
def decided(tmp_path_factory):
    path = tmp_path_factory.mktemp("claims") / "claims.toml"
    path.write_text(CLAIMS)
    return load(path).decide()


def test_errata_are_sorted_by_consequence_on_the_page_and_the_terminal(decided, capsys):
    order = (
        "Proved:",
        "result changes): Theorem 3.",
        "is missing): Lemma 2.",
        "nothing): Lemma 1.",
    )
    shown = terminal(decided, capsys)
    assert in_order(shown, *order, "Errata: the result", "Errata: a hyp", "Errata: a slip")
    assert "✗ refuted false at a witness" in shown
    assert in_order(re.sub("<[^>]*>", "", report.to_html(decided)), *order)


def test_a_claim_file_is_typeset_under_names(decided):
    page = report.to_html(decided)
    assert ascii_formulas(page) == []
    assert ascii_formulas("<p>x^2 &lt;= 1</p>") == ["x^2 <= 1"]
    assert "<h3>The sum of squares" in page
    assert '<ul class="outline">' in page
    assert "An arrow runs from a statement" in page


def test_a_confirmed_refutation_does_not_read_as_a_proof(decided):
    page = report.to_html(recheck(decided.to_dict()))
    assert "<h3>Recheck of the saved result: Theorem 3" in page
    assert "<h3>Theorem 3" not in page


def test_a_slip_whose_repair_fails_is_not_called_harmless():
    slip = finding("lemma-1", "refuted", consequence="slip")
    for verdict, heading in (("proved", "A slip that changes nothing"), ("undecided", "Refuted")):
        assert list(Errata([slip, finding("lemma-1-repaired", verdict)]).by_heading) == [heading]


def test_changed_constants_are_not_blamed_on_the_paper():
    erratum = replace(finding("lemma-10", "refuted", consequence="slip"), expected=Verdict.REFUTED)
    broken = [finding("lemma-10-repaired", "refuted"), finding("theorem-4-repaired", "undecided")]
    statements = Statements([erratum, *broken, finding("theorem-3-repaired", "conditional")])
    first, *_, last = map(plain, statements.summary())
    assert first == "With these constants, Theorem 4 is not established, even repaired."
    assert last == (
        "✗ Refuted: Lemma 10 is false as printed. Lemma 10, repaired, is false with these "
        "constants. No repair holds for Lemma 10."
    )


def test_a_wrong_step_is_not_named_like_a_false_statement():
    assert names.name(finding("lemma-7/a", "refuted", title="Rounding")) == (
        "A step of Lemma 7: Rounding"
    )


def test_the_drawing_follows_steps_to_the_statements_below_them():
    findings = [
        finding("theorem-2", "conditional", ("theorem-2/step",)),
        finding("theorem-2/step", "proved", ("lemma-1",)),
        finding("lemma-1", "proved"),
        finding("remark-3", "proved"),
    ]
    rows = dependency_plot.rows_of(findings, {}).values()
    assert [(row.name, row.verdict, row.rests_on) for row in rows] == [
        ("Lemma 1", "proved", []),
        ("Theorem 2", "conditional", ["lemma-1"]),
    ]


def test_drift_leads_with_its_bounds_or_with_what_failed(capsys):
    holding = check("max(y + x, 0)", **WALK, **QUICK)
    assert in_order(terminal(holding, capsys), "✓ Best bound", "✓ Hajek's bound", "Computed:")
    assert ascii_formulas(report.to_html(holding)) == []
    failing = terminal(check("max(y + x, 0)", **WALK, a=1, eta=0.5, rho=0.9, D=1, **QUICK), capsys)
    assert in_order(failing, "✗ Hajek's conditions: (C1) is refuted", "does not back it")
    assert "✓ Hajek's bound" not in failing


def test_a_question_leads_with_its_claims(capsys):
    result = ask(
        step="y - x", noise="x ~ bernoulli(y/n)", start="n", target="y <= 0", define="n = 4",
        claim=["E[T] <= 9", "E[T] <= 8"],
    )  # fmt: skip
    assert in_order(
        terminal(result, capsys),
        "✓ Claim, proved: E[T] <= 9",
        "✗ Claim 2, refuted: E[T] <= 8",
        "The mean time is 8.33333",
        "T is the first step at which y <= 0. Given: n = 4.",
    )
    assert ascii_formulas(report.to_html(result)) == []


@pytest.mark.parametrize(
    ("log10", "shown"),
    [(-0.47712125472, "0.3334"), (-3, "0.001"), (-400.5, "3.163e-401"), (-1e-9, "1")],
)
def test_a_bound_is_rounded_up(log10, shown):
    assert upper_bound(log10) == shown
