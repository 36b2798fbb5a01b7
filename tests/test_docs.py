"""Every example in the README, the docs and the docstrings runs."""

import doctest
import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^```(\w*)\n.*?^```$", re.MULTILINE | re.DOTALL)
# tests/paper runs the audit's page, where the proofs are already made.
LONG = ("best-bound.md", "check-a-lemma.md", "check-your-drift.md")
WITH_EXAMPLES = [
    pytest.param(page, marks=[pytest.mark.slow] * (page.name in LONG))
    for page in PAGES
    if {"sh", "console", "python"} & {*FENCE.findall(page.read_text())} and page.name != "paper.md"
]
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.glob("driftcheck/**/*.py"))
    if re.search(r"^ *>>> ", path.read_text(), re.MULTILINE)
]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda path: path.name)
def test_the_examples_of_a_page(page, follow):
    assert follow(page.read_text())


def test_an_example_with_other_output_fails(follow):
    with pytest.raises(AssertionError):
        follow('```console\n$ driftcheck prove "1 < 2"\n✗ Refuted\n```\n')


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_of_a_module(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert doctest.testmod(importlib.import_module(name)).failed == 0


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "x", FENCE.sub("", page.read_text()))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
