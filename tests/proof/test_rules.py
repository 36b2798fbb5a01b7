"""The rules alone, without the search over instances that would catch their mistakes."""

from pathlib import Path

import pytest

from driftcheck import InputError
from driftcheck.formula import parse_term
from driftcheck.proof import load, prove
from driftcheck.proof._rules.reduce import Lemma, reduce
from driftcheck.proof._statement import read_statement

LEMMAS = load(Path(__file__).parents[2] / "benchmarks" / "lemmas.toml")
SMOOTH = {"vector": "xyz", "function": ["f: convex, smooth(L)"]}


def statement(claim, assume, **declared):
    return read_statement(claim, filter(None, assume.split("; ")), **declared)


def is_proved(stated, seconds, **hints):
    return reduce(stated, seconds, **hints).verdict == "proved"


# Each trap is a true claim, and a false one that the same argument would give if it were careless.
# A pair of texts is what they have in different places.
TRAPS = {
    "order two needs two bases": (
        "a[n] >= 0", "n >= 0; a[0] >= 0; for k >= 0: a[k+2] == a[k+1] + a[k]; {a[1] >= 0|}",
        {"integer": "n"},
    ),
    "a hypothesis holds only in its range": (
        "a[n] <= a[0]", "n >= 0; for k >= {0|1}: a[k+1] <= a[k]", {"integer": "n"},
    ),
    "a hypothesis may end": (
        "a[n] <= a[0]", "0 <= n <= {N|N + 1}; for 0 <= k < N: a[k+1] <= a[k]", {"integer": "nN"},
    ),
    "a constant may depend on n": (
        "a[n] <= {3|2}", "n >= 1; a[0] == 1; for k >= 0: a[k+1] == a[k] + 2/n", {"integer": "n"},
    ),
    "different index texts may be equal": (
        "a[i] - a[j] {>=|>} 0", "0 <= j <= i; a[i] >= 1; a[j] <= 1", {"integer": "ij"},
    ),
    "a summand may mention n": ("sum(1/n, k, 1, n) {==|>} 1", "n >= 1", {"integer": "n"}),
    "a reversed range is empty": ("sum(1, k, 1, n) == n", "n >= {0|-1}", {"integer": "n"}),
    "a reversed range does not telescope": (
        "sum(a[k+1] - a[k], k, m, n) == a[n+1] - a[m]", "m <= n + {1|2}", {"integer": "mn"},
    ),
    "products compare only if their factors are not negative": (
        "prod(a[k], k, 1, n) <= prod(b[k], k, 1, n)",
        "n >= 1; for k >= 1: {0 <= |}a[k] <= b[k]", {"integer": "n"},
    ),
    "a series must converge": ("sum(1/k^{2|1}, k, 1, inf) >= 1", "", {}),
    "a series loses strictness": ("sum(1/2^k, k, 1, inf) {<=|<} 1", "", {}),
    "leading minors are not enough": (
        "norm(v)^2 {>=|<=} dot(u, v)", "norm(u) == 0", {"vector": "uv"},
    ),
    "a zero pivot needs a zero row": (
        "norm(v)^2 + dot(u, v){ + norm(u)^2|} >= 0", "", {"vector": "uv"},
    ),
    "vectors need not lie in a plane": (
        "norm(u + v + w)^2 {==|<=} {3|2}",
        "norm(u) == 1; norm(v) == 1; norm(w) == 1; dot(u, v) == 0; dot(v, w) == 0; dot(u, w) == 0",
        {"vector": "uvw"},
    ),
    "mu may equal L": (
        "f(y) {>=|>} f(x) + dot(grad(f, x), y - x) + mu/2*norm(y - x)^2",
        "0 < mu <= L; norm(y - x) > 0",
        {"vector": "xy", "function": ["f: strongly_convex(mu), smooth(L)"]},
    ),
    "a minimiser must be assumed": ("f(z) <= f(x)", "L > 0; {norm(grad(f, z)) == 0|}", SMOOTH),
    "smooth is not convex": (
        "f(y) >= f(x) + dot(grad(f, x), y - x){ - L/2*norm(y - x)^2|}", "L > 0",
        {"vector": "xy", "function": ["f: smooth(L)"]},
    ),
    "a multiplier cannot be random": (
        "E[X*{c|X}] <= 0", "E[X] <= 0; c >= 0; X >= -1", {"random": "X"},
    ),
    "a product splits only if it is declared independent": (
        "E[X*{Y|Z}] == E[X]*E[{Y|Z}]", "", {"random": "XYZ", "independent": ["X,Y"]},
    ),
    "a named law may have no MGF": (
        "E[exp(s*X)] == 1/(1 - s)", "0 < s < {1|2}; s != 1", {"random": ["X ~ exponential(1)"]},
    ),
    "a chance can attain its bound": ("P[X >= 2] {<=|<} 1/2", "X >= 0; E[X] == 1", {"random": "X"}),
    "a threshold may not depend on n": (
        "log(n) <= n/{c|n}", "c > 0", {"integer": "n", "eventually": "n"},
    ),
    "assumptions may bound n": (
        "n >= {10|N + 1}", "n {>=|<=} N", {"integer": "nN", "eventually": "n"},
    ),
}  # fmt: skip


def side(text, false):
    head, *rest = text.split("{")
    pairs = (part.split("}") for part in rest)
    return head + "".join(options.split("|")[false] + tail for options, tail in pairs)


@pytest.mark.parametrize("trap", TRAPS)
def test_a_trap_is_avoided(trap):
    claim, assume, declared = TRAPS[trap]
    true, false = (statement(side(claim, f), side(assume, f), **declared) for f in (False, True))
    assert is_proved(true, 10)
    assert not is_proved(false, 0.6)


def test_a_false_induction_step_refutes_nothing():
    found = prove("sum(1/k^2, k, 1, n) <= 2", integer="n", assume="n >= 1")["claim"]
    assert found.verdict == "proved"


def test_one_small_witness_does_not_refute_a_claim_for_large_n():
    assert prove("n^3 <= 2^n", integer="n", eventually="n")["claim"].verdict == "proved"


def using(lemma, values, claim, assume, seconds, **declared):
    terms = {name: parse_term(text).tree for name, text in values.items()}
    lemmas = [Lemma("lemma", lemma, terms)]
    return is_proved(statement(claim, assume, **declared), seconds, lemmas=lemmas)


# Taken on trust here, so that nothing but `use` can prove its instances.
ORACLE = statement("a[0] + x <= a[1]", "x > 0; for k >= x: a[k] >= 0", integer="x")


@pytest.mark.parametrize(
    ("x", "assume", "proved"),
    [
        ("k", "k > 0", True),  # the k that is put in is not captured by the hypothesis's own
        ("k", "k >= 0", False),
        ("k/2", "k > 0", False),
        ("floor(1/(k - 1)^2) + 2", "k > 0", False),
    ],
)
def test_a_lemma_needs_its_hypotheses_and_terms_of_the_right_kind(x, assume, proved):
    claim, assume = "a[0] + 1/2 <= a[1]", f"{assume}; for j >= 0: a[j] >= 0"
    assert using(ORACLE, {"x": x}, claim, assume, 5 if proved else 0.6, integer="k") is proved


def test_a_lemma_on_independent_names_takes_only_independent_terms():
    lemma = statement("E[X*Y] == E[X]*E[Y]", "", random="XY", independent=["X,Y"])
    declared = {"random": "UV", "independent": ["U,V"]}
    claim = "E[exp(U)*V^2] == E[exp(U)]*E[V^2]"
    assert using(lemma, {"X": "exp(U)", "Y": "V^2"}, claim, "", 5, **declared)
    with pytest.raises(InputError, match="independent"):
        using(lemma, {"X": "U + V", "Y": "V"}, claim, "", 5, **declared)


def test_each_false_variant_is_refuted():
    slow = ("binomial-false", "no-bit-flips-false")  # benchmarks/lemmas.py has them
    wanted = [c.id for c in LEMMAS.claims if c.expect == "refuted" and c.id not in slow]
    result = LEMMAS.decide(wanted)
    assert {name: result[name].verdict for name in wanted} == dict.fromkeys(wanted, "refuted")


@pytest.mark.parametrize(
    ("name", "theorem"),
    [
        ("inverse-roots", "integral-test"),
        ("weighted-gradients", "cauchy-schwarz"),
        ("diminishing-step", "induction"),
        ("nonexpansive", None),
        ("gradient-descent", "interpolation"),
        ("hoeffding", "hermite"),
        ("sgd-descent", "interpolation"),
        ("union-bound", "asymptotics"),
    ],
)
def test_a_standard_lemma_is_proved_and_cites_what_it_rests_on(name, theorem):
    entry = LEMMAS._entries[name]
    found = reduce(entry.question(entry.whole).statement, 20)
    assert found.verdict == "proved"
    assert theorem is None or theorem in found.theorems


@pytest.mark.slow
def test_the_sharpest_rate_of_one_gradient_step_is_the_published_one():
    assume = ["L > 0", "norm(grad(f, z)) == 0", "y == x - grad(f, x)/L"]
    claim = "f(y) - f(z) <= K*L*norm(x - z)^2"
    options = {"vector": "x,y,z", "function": "f: convex, smooth(L)", "sharpest": "K"}
    low, high = prove(claim, assume=assume, **options).sharpest
    assert low <= 1 / 6 <= high < low * (1 + 1e-4)  # Drori and Teboulle (2014)
