"""`verify` from end to end. One default run serves most of these tests."""

import copy
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

from driftcheck import report
from driftcheck.findings import digest
from driftcheck.sgdexp import Setting, recheck_verification, simulate, verify
from driftcheck.sgdexp._audit import _recheck
from driftcheck.sgdexp._audit._practice import judge_hits, lemma_constants, measure
from driftcheck.sgdexp._paper import Paper

S = math.sqrt(2 / math.pi) * (1 - 2 * 0.4) / 10
FALSE_AS_PRINTED = {
    *("theorem-1", "lemma-2", "theorem-3", "theorem-4", "theorem-5", "corollary-6"),
    *("lemma-9", "lemma-10", "remark-6"),
}


@pytest.fixture(scope="module")
def default():
    return verify()


@pytest.fixture(scope="module")
def page(default, tmp_path_factory):
    return report.save(default, tmp_path_factory.mktemp("audit"))


def conditions(model, **changes):
    paper = Paper(model, changes)
    setting = Setting(model=model, d=100, p=0.4, m=paper.largest_m(S))
    constants, _ = lemma_constants(paper, setting)
    return measure(setting, constants, horizon=10, seed=0, runs=8)


def test_errata_are_found_and_each_repair_holds(default):
    refuted = {f.id for f in default.findings if f.verdict == "refuted" and "/" not in f.id}
    assert refuted == FALSE_AS_PRINTED
    for name in refuted:
        assert default[name].counterexample
        assert default[f"{name}-repaired"].verdict in ("proved", "conditional")
    assert default.exit_status == 0


def test_a_wrong_step_is_kept_apart_from_a_false_statement(default):
    assert default["lemma-7/factor-four"].verdict == "refuted"
    assert default["lemma-7"].verdict == "proved"


def test_the_four_lemmas_are_proved_outright_and_the_theorems_cite_hajek(default):
    for name in ("lemma-7", "lemma-8", "lemma-10-repaired", "lemma-11"):
        assert (default[name].verdict, default[name].assumes) == ("proved", ())
    for name in ("theorem-3-repaired", "theorem-4-repaired"):
        assert default[name].verdict == "conditional"
        assert default[name].theorem.startswith("hajek")


@pytest.mark.parametrize(
    ("step", "best"),
    [
        ("lemma-7/c-star-lower", 13.7722),
        ("lemma-7/rho", 46.424),
        ("lemma-7/y-bound", 1.401173),
        ("lemma-10/c-star-lower", 18.9847),
        ("theorem-3/failure-constant", 69.2139),
        ("theorem-4/failure-constant", 118.1360),
    ],
)
def test_slack_agrees_with_a_float_grid(default, step, best):
    assert default[step].details["sharpest"]["low"] == pytest.approx(best, rel=1e-5)


def test_the_true_mgf_by_quadrature_and_by_simulation_alone(default):
    relu = conditions("relu")
    for result, margin in ((default, 1.69570074504e-5), (relu, 7.588770e-6)):
        details = result["C1"].details
        assert -details["quadrature"]["excess"] == pytest.approx(margin, rel=1e-6)
        assert details["simulation"]["verdict"] == "supported"


def test_a_rho_that_is_too_small_is_violated():
    finding = conditions("linear", rho="1 - s^2/10")["C1"]
    assert finding.verdict == finding.details["simulation"]["verdict"] == "violated"


def test_runs_escape_well_past_m_equal_to_s_and_not_inside():
    def escaped(m):
        runs = simulate(Setting(d=100, p=0.4, m=m), 100_000, runs=4, levels=[3 / (2 * m**2)])
        return runs.hit >= 0

    assert escaped(3 * S).all()
    assert not escaped(S / 3).any()


@pytest.mark.slow
def test_a_lambda_outside_the_hypotheses_is_measured_and_marked(default, cli):
    done = cli("verify", "--d", 5, "--p", 0.3, "--lam", 1.2, "--horizon", 200, "--json")
    data = json.loads(done.stdout)
    verdicts = {each["id"]: each["verdict"] for each in data["findings"]}
    assert (done.returncode, data["within_hypotheses"], verdicts["C1"]) == (1, False, "violated")
    assert data["constants"]["c_star"] < 0 < data["constants"]["eta"]
    assert "Outside" in data["notes"][0]
    assert verdicts["lemma-7"] == "proved"


def test_the_hitting_bound_stands_beside_a_number(default):
    finding = default["hitting-bound"]
    assert finding.vacuous
    assert -200 < finding.details["log10_estimate"] < -100


def test_our_bound_lies_between_the_papers_and_the_probability(default):
    ours = default["best-bound"]
    assert (ours.verdict, ours.theorem) == ("proved", "kushner")
    assert 3.2e-126 < ours.bound < 1e-120
    assert ours.estimate == default["hitting-bound"].estimate
    assert default["small/hits"].interval[0] < default["small/best-bound"].bound < 1
    levels, bounds = zip(*default._drift.bound_curve, strict=True)
    for level, computed in default._drift.truth.curve:
        assert level < levels[0] or computed < np.interp(level, levels, bounds)


def test_hits_are_seen_in_the_small_setting(default):
    hits = default["small/hits"]
    assert hits.details["hits"] > 0
    assert hits.verdict == "supported"
    assert judge_hits(hits.details["hits"], hits.details["runs"], 0.02).verdict == "violated"


def test_the_json_has_the_fixed_fields(default):
    data = json.loads(default.to_json())
    assert {"a", "b", "eta", "rho", "D", "lam", "c_star", "one_minus_rho"} <= set(data["constants"])
    ids = [each["id"] for each in data["findings"]]
    assert ids[:6] == ["C0", "C1", "C2", "mgf-bound", "hitting-bound", "best-bound"]
    assert len(set(ids)) == len(ids)
    assert data["gap"]["simulation"] < data["gap"]["certificate"] < data["gap"]["theorem"] / 1e5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--p", "0.5"], "p (under Massart noise) must be a finite number in [0, 0.5)"),
        (["--p", "nan"], "p (under Massart noise)"),
        (["--lam", "1"], "lam must be"),
        (["--d", "0"], "d must be an integer from 1"),
        (["--model", "rellu"], "Did you mean 'relu'?"),
        (["--set", "K_roh=30"], "Did you mean 'K_rho'?"),
        (["--set", "30"], "NAME=FORMULA"),
    ],
)
def test_bad_input_is_named(cli, arguments, words):
    done = cli("verify", *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr


@pytest.fixture
def saved(default, monkeypatch):
    monkeypatch.setattr(_recheck, "verify", lambda **inputs: default)
    return json.loads(default.to_json())


def test_recheck_confirms_what_was_saved_and_rejects_edits(saved):
    assert recheck_verification(saved).exit_status == 0
    position = [each["id"] for each in saved["findings"]].index("theorem-3")
    for edit, forged in (
        (lambda data: data["findings"][position].update(verdict="proved"), True),
        (lambda data: data["constants"].update(eta=1e-3), True),
        (lambda data: data["findings"][5].update(bound=1e-125), True),
        (lambda data: data["findings"][5].update(potential="V = r"), True),
        (lambda data: data["findings"][5]["details"]["certificate"]["potential"].update(c=0), True),
        (lambda data: data["findings"][position]["counterexample"].update(N="1"), False),
        (lambda data: data["findings"].pop(position), False),
    ):
        tampered = copy.deepcopy(saved)
        edit(tampered)
        if forged:
            tampered["digest"] = digest(tampered)
        assert recheck_verification(tampered).exit_status == 1


def test_a_result_of_schema_1_still_rechecks(saved, cli):
    assert cli("recheck", Path(__file__).parent / "version-1" / "result.json").returncode == 0


@pytest.mark.slow
def test_the_examples_in_the_docs(default, follow, monkeypatch):
    monkeypatch.setattr("driftcheck.sgdexp.verify", lambda **inputs: default)
    assert follow((Path(__file__).parents[2] / "docs" / "paper.md").read_text()) == 3


def test_the_reference_report_is_current(default):
    reference = json.loads((Path(__file__).parents[2] / "reports" / "report.json").read_text())
    stored = {each["id"]: (each["statement"], each["verdict"]) for each in reference["findings"]}
    assert stored == {each.id: (each.statement, each.verdict) for each in default.findings}


def test_the_summary_goes_from_what_holds_to_the_mildest_error(default, capsys):
    report.show(default)
    shown = " ".join(capsys.readouterr().out.split())
    phrases = (
        "Holds as printed, proved: Lemmas 7, 8 and 11.",
        "The result changes: Theorems 3 and 4 are false as printed.",
        "A hypothesis is missing: Theorem 1, Lemmas 2 and 10",
        "A slip that changes nothing: Theorem 5",
        "ours is",
        "Errata: the result changes",
        "Symbols",
    )
    places = [shown.index(phrase) for phrase in phrases]
    assert places == sorted(places)


@pytest.mark.slow
def test_the_page_in_a_browser(page):
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    with playwright.sync_playwright() as driver:
        if not chromium and not Path(driver.chromium.executable_path).exists():
            pytest.skip("no Chromium; `playwright install chromium` fetches one")
        tab = driver.chromium.launch(executable_path=chromium).new_page()
        requests = []
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(page.as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [page.as_uri()]
        assert tab.locator("h1 + .conclusion").inner_text().startswith("The main result survives")
        assert tab.locator(".conclusion img").bounding_box()["y"] < 200
        assert "9 of these 9 formulas are proved equal" in tab.inner_text("body")
        tab.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        assert tab.locator("math mfrac").first.bounding_box()["height"] > 10
        assert tab.evaluate("[...document.images].filter(each => each.naturalWidth).length") >= 8
        words = {text.split()[-1] for text in tab.locator(".verdict").all_inner_texts()}
        assert words == {"proved", "refuted", "conditional", "supported"}
        for media, width in (("screen", 1200), ("screen", 375), ("print", 690)):
            tab.emulate_media(media=media)
            tab.set_viewport_size({"width": width, "height": 800})
            assert tab.evaluate("document.documentElement.scrollWidth") <= width
