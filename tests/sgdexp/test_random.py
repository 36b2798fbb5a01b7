import numba
import numpy as np
from scipy import stats

from driftcheck.sgdexp._random import normal, word


@numba.njit
def draws(bits, count):
    return np.array([word(bits) for _ in range(10)]), np.array([normal(bits) for _ in range(count)])


def test_the_words_are_numpys():
    reference = np.random.SFC64(5)
    words, _ = draws(reference.state["state"]["state"].copy(), 0)
    np.testing.assert_array_equal(words.view(np.uint64), reference.random_raw(10))


def test_normals_are_normal_far_into_the_tails():
    _, sample = draws(np.random.SFC64(0).state["state"]["state"], 10_000_000)
    edges = np.concatenate([[-np.inf], np.linspace(-4.6, 4.6, 185), [np.inf]])
    expected = np.diff(stats.norm.cdf(edges)) * sample.size
    assert stats.chisquare(np.histogram(sample, edges)[0], expected).pvalue > 1e-3
    tail = np.abs(sample[np.abs(sample) > 3.7])
    assert stats.kstest(tail, stats.truncnorm(3.7, np.inf).cdf).pvalue > 1e-3
