import csv
import json
import math
import sys
from dataclasses import dataclass
from html.parser import HTMLParser
from types import SimpleNamespace

import pytest

from driftcheck import Finding, InputError, Result, Verdict, report
from driftcheck.report.document import Bullets, Document, Findings, Math, Plot, Section, Table, Text
from driftcheck.report.plots import literal
from driftcheck.report.text import from_log10, number

HOSTILE = ["<script>alert(1)</script>", "[red]", "$x_1$", "=1+1", r"\input{x}", "a|b\x1b[2J"]


@dataclass(frozen=True, kw_only=True)
class Sample(Result):
    command = "sample"


def draw(figure):
    figure.subplots().set(title=literal(r"$\nonsense$ and $x_1$"))


def build(result):
    blocks = [
        Text(*HOSTILE, Math(r"\frac{\rho}{2} < 1 \text{<b>}", "rho/2 < 1")),
        Bullets(HOSTILE),
        Table("names", HOSTILE[0], HOSTILE, [HOSTILE, [-1.5, 2, None, Verdict.PROVED, "-3", 1e-9]]),
        Plot("picture", '"><script>', draw),
        Findings(result.findings),
    ]
    return Document(HOSTILE[0], HOSTILE, [Section(HOSTILE[1], blocks, terminal=True)])


@pytest.fixture
def result(monkeypatch):
    monkeypatch.setitem(sys.modules, "driftcheck.report.pages.sample", SimpleNamespace(build=build))
    finding = Finding(
        id=HOSTILE[0], statement=HOSTILE[1], verdict=Verdict.REFUTED, method="z3",
        counterexample={"x": "1/2"}, bound=math.inf, estimate=math.nan,
    )  # fmt: skip
    return Sample(inputs={}, findings=(finding,))


def tags(page):
    found = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append(tag)
    parser.feed(page)
    return found


def test_users_text_stays_text_in_every_file(result, tmp_path):
    page = report.save(result, tmp_path).read_text()
    assert "script" not in tags(page)
    assert "b" not in tags(page)
    assert "mfrac" in tags(page)
    markdown = (tmp_path / "report.md").read_text()
    assert "<script" not in markdown
    assert r"\[red\]" in markdown
    assert r"\$x\_1\$" in markdown
    latex = (tmp_path / "tables/names.tex").read_text()
    assert r"\input" not in latex
    assert r"\$x\_1\$" in latex
    header, _, numbers = csv.reader((tmp_path / "tables/names.csv").read_text().splitlines())
    assert header[3] == "'=1+1"
    assert numbers == ["-1.5", "2", "", "proved", "-3", "1e-09"]
    assert (tmp_path / "plots/picture.pdf").read_bytes().startswith(b"%PDF")


def test_users_text_stays_text_on_the_terminal(result, capsys):
    report.show(result)
    shown = capsys.readouterr().out
    assert "[red]" in shown
    assert "\x1b" not in shown
    assert "x = 1/2" in shown


def test_a_notebook_gets_a_fragment(result):
    found = tags(result._repr_html_())
    assert "table" in found
    assert "body" not in found


def test_a_notebook_shows_one_finding_as_a_card(result):
    finding = result.findings[0]
    card = finding._repr_html_()
    assert f'class="finding {finding.verdict}"' in card
    assert not {"script", "body", "h1"} & set(tags(card))


def test_json_is_strict(result):
    saved = json.loads(result.to_json(), parse_constant=pytest.fail)
    assert saved["schema"] == 1
    assert saved["findings"][0]["bound"] is None


def test_saving_twice_gives_the_same_bytes(result, tmp_path):
    first = report.save(result, tmp_path).read_bytes()
    assert report.save(result, tmp_path).read_bytes() == first


def test_a_file_that_is_not_ours_stays(result, tmp_path):
    (tmp_path / "report.md").write_text("my notes")
    with pytest.raises(InputError, match=r"report\.md"):
        report.save(result, tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["report.md"]
    assert (tmp_path / "report.md").read_text() == "my notes"


def test_a_file_that_was_edited_stays(result, tmp_path):
    report.save(result, tmp_path)
    (tmp_path / "tables/names.tex").write_text("tidied for the draft")
    with pytest.raises(InputError, match="edited"):
        report.save(result, tmp_path)


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (1 - 4.24413e-6, "0.999995756"),
        (1.00001414701, "1.00001415"),
        (1.2192e-9, "1.219e-9"),
        (6.2e10, "6.2e10"),
        (53014.376, "53,014"),
        (200_000, "200,000"),
        (None, "–"),
    ],
)
def test_numbers(value, shown):
    assert number(value) == shown


def test_numbers_beyond_floats():
    assert from_log10(-412 + math.log10(3.1)) == "3.1e-412"
    assert from_log10(-400.00001) == "1e-400"
    assert from_log10(-math.inf) == "0"
