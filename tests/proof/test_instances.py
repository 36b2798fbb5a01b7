"""The evaluator and the search over instances, with no reduction in play."""

import math
import shlex
from fractions import Fraction

import pytest

from driftcheck import InputError
from driftcheck.proof._instances import confirm, examine
from driftcheck.proof._statement import read_statement

N = "--integer n --assume n>=1"
XY = "--vector x --vector y"


def statement(line):
    claim, *words = shlex.split(line)
    options = {}
    for option, value in zip(words[::2], words[1::2], strict=True):
        options.setdefault(option[2:], []).append(value)
    if "eventually" in options:
        options["eventually"] = options["eventually"][0]
    return read_statement(claim, **options)


@pytest.mark.parametrize(
    "line",
    [
        f"'harmonic(n) <= 12' {N}",
        "'sum(1/k, k, 1, inf) <= 100'",
        "'sum(q^k, k, 0, ceil(1/(1-q))) <= 0.6/(1-q)' --assume 0<q<1",
        f"'prod(1-x[i], i, 1, n) >= 1 - sum(x[i], i, 1, n)' {N} --assume 'for i>=1: x[i]>=0'",
        f"'r[n] <= r[0]/2^n + 1' {N} --assume 'for k>=0: 0 <= r[k+1] <= r[k]/2 + 1'",
        f"'t[n] >= n' {N} --assume t[1]=1 --assume 'for k>=1: t[k+1]^2 - t[k+1] = t[k]^2'",
        "'norm(u)*norm(v) = 0' --vector u --vector v --assume dot(u,v)=0",
        f"'f(y) <= f(x)' {XY} --function 'f: convex, smooth(1)' --assume y=x-2.1*grad(f,x)",
        f"'f(y) <= f(x)' {XY} --function 'f: convex, lipschitz(1)' --assume y=x-grad(f,x)",
        "'E[X^4] <= 3' --random X --assume E[X]=0 --assume E[X^2]=1",
        "'E[X*Y] = E[X]*E[Y]' --random X --random Y",
        "'E[X*Y] = E[X]*E[Y]' --random 'X ~ bernoulli(1/2)' --random Y",
        "'P[X >= 2*m] <= exp(-m)' --random 'X ~ poisson(m)' --assume m>0",
        "'X <= 3' --random 'X ~ normal(0, 1)'",
    ],
)
def test_a_false_claim_has_a_counterexample_that_reads_back(line):
    found = examine(statement(line), 20, thorough=True)
    assert found.counterexample is not None
    assert confirm(statement(line), found.counterexample).reason == found.reason


def test_a_claim_that_first_fails_at_31_terms():
    line = (
        "'sum(abs(g[t])/sqrt(t), t, 1, T) <= 2*sqrt(sum(g[t]^2, t, 1, T))' --integer T "
        "--assume T>=1 --assume 'for 1 <= t <= T: abs(g[t]) <= 1'"
    )
    found = examine(statement(line), 20, thorough=True).counterexample
    g = [float(Fraction(x)) for x in found["g"].removeprefix("from index 1: ").split(", ")]
    assert len(g) == int(found["T"]) >= 31
    assert max(map(abs, g)) <= 1
    assert sum(abs(x) / math.sqrt(t) for t, x in enumerate(g, 1)) > 2 * math.hypot(*g)


@pytest.mark.parametrize(
    "line",
    [
        f"'sum(1/k^2, k, 1, n) <= 2' {N}",
        "'sum(1/k, k, 1, inf) >= 100'",
        "'dot(x, y) <= norm(x)*norm(y)' " + XY,
        "'E[X*Y] = E[X]*E[Y]' --random X --random Y --independent X,Y",
        "'f(E[X]) <= E[f(X)]' --random X --function 'f: convex'",
        "'log(n) <= n/1000' --eventually n",
    ],
)
def test_a_true_claim_survives(line):
    found = examine(statement(line), 5, thorough=False)
    assert (found.counterexample, found.example) == (None, True)


@pytest.mark.parametrize(
    ("term", "options", "value"),
    [
        ("sum(1/k^2, k, 1, inf)", "", math.pi**2 / 6),
        ("sum(k*(-1/2)^k, k, 1, inf)", "", -2 / 9),
        ("sum(1/sqrt(k), k, 1, 3000)", "", sum(k**-0.5 for k in range(1, 3001))),
        ("sum(k, k, 3, 1) + prod(k, k, 3, 1)", "", 1),
        ("integral(exp(-x^2), x, -inf, inf)", "", math.sqrt(math.pi)),
        ("integral(sqrt(x), x, 1, 0)", "", -2 / 3),
        ("harmonic(2000)", "", sum(1 / k for k in range(1, 2001))),
        ("P[X >= 1]", "--random 'X ~ normal(0, 2)'", math.erfc(8**-0.5) / 2),
        ("Var[X]", "--random 'X ~ poisson(3)'", 3),
        ("E[exp(X)]", "--random 'X ~ exponential(3)'", 1.5),
        ("P[X > 4]", "--random 'X ~ geometric(1/3)'", (2 / 3) ** 4),
        ("E[X^2]", "--random 'X ~ binomial(10, 1/2)'", 27.5),
    ],
)
def test_enclosures_hold_the_closed_form(term, options, value):
    close = statement(f"'abs({term} - ({value!r})) <= 1e-5' {options}")
    found = confirm(close, {})
    assert (found.counterexample, found.example) == (None, True)
    far = statement(f"'abs({term} - ({value!r})) >= 1e-5' {options}")
    assert confirm(far, {}).counterexample == {}


DOUBLING = "'a[0] <= 0' --assume 'for k>=0: 2*a[k] <= a[k+1] <= 1'"
GROWTH = "'f(2) <= 1' --function 'f: convex, smooth(1)' --assume f(0)=0"
PRODUCT = "'E[X*Y] = E[X]*E[Y]' --random X --random Y --independent X,Y"


@pytest.mark.parametrize(
    ("line", "printed"),
    [
        (DOUBLING, {"a": "from index 0: 1e-30; for k >= 1: a[k] = 2*a[k - 1]"}),
        (DOUBLING, {"a": "from index 0: 1e-30, 1e-20, 1e-10"}),
        ("'a[0] <= 0' --assume 'for k>=0: a[k+1] = a[k]/(k - 500)'", {
            "a": "from index 0: 1; for k >= 1: a[k] = a[k - 1]/(k - 1 - 500)"
        }),
        (GROWTH, {"f": "x -> 2*x^2/2"}),
        (GROWTH, {"f": "x -> 9*x - 1*x^2/2"}),
        (PRODUCT, {"X, Y": "0, 0 with chance 1/2; 1, 1 with chance 1/2"}),
        (PRODUCT, {"X": "0 with chance 1/2; 1 with chance 1/2", "Y": "X"}),
        ("'E[X] <= 1' --random X --assume X<=1", {"X": "1 with chance 2"}),
        ("'E[X] <= 1' --random X --assume X<=1", {"X": "1 with chance 2; 0 with chance -1"}),
        ("'E[X] <= 1' --random 'X ~ bernoulli(1/2)'", {"X": "5"}),
        (f"'sum(1, k, 1, n) >= n' {N}", {"n": "3/2"}),
        ("'1/X > 0' --random X", {"X": "0 with chance 0; 1 with chance 1"}),
        ("'norm(x) <= 1' --vector x", {"x": "not a vector"}),
    ],
)  # fmt: skip
def test_what_only_looks_like_a_counterexample_is_not_confirmed(line, printed):
    found = confirm(statement(line), printed)
    assert found is None or found.counterexample is None


def test_an_index_that_no_hypothesis_reaches_is_bad_input():
    line = f"'a[n + 1] <= 1' {N} --assume 'for 1 <= k <= n: a[k] <= 1'"
    with pytest.raises(InputError, match=r"a\[n \+ 1\] is outside the range"):
        examine(statement(line), 5, thorough=False)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("'norm(u + 1) >= 0' --vector u", r"in u \+ 1: u is a vector, and 1 is a scalar"),
        ("'||u|| >= 0'", "Declare a vector with --vector u"),
        ("'u*v >= 0' --vector u --vector v", r"dot\(u, v\)"),
        ("'u <= v' --vector u --vector v", "u is a vector"),
        ("'sum(k, k, 1, n) >= 0'", "Add --integer n"),
        ("'a[1] <= a'", "give it an index"),
        ("'E[X] >= 0'", "--random"),
        ("'g(x) >= 0'", "unknown function 'g'"),
        ("'sum(k, k, 1, 10^9) >= 0'", "may have 1,000,000 terms"),
        ("'f(x) >= 0' --function 'f: smoth(L)'", "Did you mean 'smooth'"),
        ("'E[X] >= 0' --random 'X ~ N(0, 2)'", "variance or a deviation"),
    ],
)
def test_bad_input_names_the_part_at_fault(line, message):
    with pytest.raises(InputError, match=message):
        statement(line)
