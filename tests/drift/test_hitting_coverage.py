"""A quick version of benchmarks/hitting_coverage.py."""

import runpy
from dataclasses import replace
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


@pytest.fixture(scope="module")
def study():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(BENCHMARKS)
        return runpy.run_path(str(BENCHMARKS / "hitting_coverage.py"))


@pytest.mark.parametrize("seed", range(36))
def test_the_intervals_hold_the_truth(study, seed):
    _, case = study["generate"](seed)
    counts = study["judge"](case, found := study["answer"](case))
    assert counts["probabilities"] and not counts["misses"], (case, found)


@pytest.mark.parametrize("field", ["log10_interval", "log10_mean_time_interval"])
def test_a_wrong_interval_is_a_miss(study, field):
    _, case = study["generate"](0)
    found = study["answer"](case)
    shifted = tuple(end - 1e-5 for end in getattr(found, field))
    assert study["judge"](case, replace(found, **{field: shifted}))["misses"]
