"""A quick version of benchmarks/calibration.py, and the limits that it rests on."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest

from driftcheck.drift._stats.bernstein import MgfTally

STUDY = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "calibration.py"))


@pytest.mark.parametrize("name", STUDY["studies"]())
@pytest.mark.slow
def test_wrong_verdicts_are_no_more_common_than_the_level(name):
    violated, supported, covered = STUDY["error_rates"](*STUDY["studies"]()[name], repeats=10)
    assert max(violated, supported, 1 - covered) <= STUDY["LEVEL"]


@pytest.mark.slow
def test_limits_allow_for_a_jump_that_was_never_drawn():
    truth = math.log(0.999 * math.exp(-0.1) + 0.001 * math.exp(5))
    rng, misses, plain_misses = np.random.default_rng(0), 0, 0
    for _ in range(1000):
        exponents = np.where(rng.random(500) < 0.001, 5, -0.1)
        tally = MgfTally(0.0)
        tally.add(exponents)
        misses += not tally.lower(0.025) <= truth <= tally.upper(0.025, 5)
        values = np.exp(exponents)
        plain_misses += abs(values.mean() - math.exp(truth)) > 2 * values.std() / math.sqrt(500)
    assert misses <= 50 < plain_misses
