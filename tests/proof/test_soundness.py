"""A wrong "proved" is the worst fault, so these tests try hard to get one."""

import itertools
import math
import os
import random
import time
from contextlib import suppress
from fractions import Fraction
from functools import cache

import pytest

from driftcheck import InputError, Verdict
from driftcheck.formula import Formula, from_sympy, parse, parse_condition, symbol
from driftcheck.proof import prove
from driftcheck.proof._engine import rewriting, waves
from driftcheck.proof._engine.decide import region_of
from driftcheck.proof._engine.plans import Goal
from driftcheck.proof._engine.prover import OutOfTime, Prover
from driftcheck.proof._engine.region import Region
from driftcheck.proof._engine.sampling import simplest

# DRIFTCHECK_FUZZ=60,1000 tries the seeds in that range.
SEEDS = range(*map(int, os.environ.get("DRIFTCHECK_FUZZ", "0,60").split(",")))
RANGES = [("0", "1"), ("-1", "1"), ("0", None), (None, None), ("1", "4"), ("-3", "0"), ("1", None)]
SHAPES = [
    "({} + {})", "({} - {})", "({} - {})", "({} * {})", "({} * {})", "({} / {})", "exp({})",
    "exp(-{})", "log({})", "log(1 + {}^2)", "sqrt({})", "sqrt({}^2)", "abs({})", "({})^2", "({})^3",
    "({})^(1/3)", "({})^(-1)", "({})^({})", "min({}, {})", "max({}, {})", "cosh({})", "sinh({})",
    "tanh({})",
]  # fmt: skip


def random_term(rng, names, depth):
    if depth == 0 or rng.random() < 0.1:
        return rng.choice([*names, *names, *names, "1", "2", "(1/2)"])
    shape = rng.choice(SHAPES).replace("{}^2", "({})^2")
    return shape.format(*(random_term(rng, names, depth - 1) for _ in range(2)))


def random_case(seed, reference):
    """A term, its assumptions, and its value (None if undefined) at many admissible points."""
    rng, assume, grids = random.Random(seed), [], {}
    for name in ["x", "y"][: rng.choice([1, 1, 2])]:
        low, high = rng.choice(RANGES)
        strict = rng.random() < 0.5
        assume += [
            f"{name} {op}{'=' * (not strict)} {end}" for op, end in ((">", low), ("<", high)) if end
        ]
        sizes = (
            [Fraction(n, 8) for n in range(33)] + [Fraction(1, 10**n) for n in (1, 3, 9)] + [9, 40]
        )
        grid = {
            Fraction(c) + side * size
            for size in sizes
            for side in (1, -1)
            for c in (0, low or 0, high or 0)
        }
        grid = [v for v in grid if (not low or v >= int(low)) and (not high or v <= int(high))]
        grids[name] = sorted(v for v in grid if not (strict and str(v) in (low, high)))
    text = f"{random_term(rng, list(grids), 3)} - {random_term(rng, list(grids), 2)}"
    tree, values = parse(text).tree, []
    for _ in range(150):
        point = {name: rng.choice(grid) for name, grid in grids.items()}
        at = {name: reference.mp.mpf(v.numerator) / v.denominator for name, v in point.items()}
        try:
            values.append(reference.value(tree, at))
        except ArithmeticError:
            values.append(None)
        except NotImplementedError:
            continue
    return text, assume, values


def near(value):
    return Fraction(float(value)).limit_denominator(1000)


@cache
def decided(seed, reference):
    text, assume, values = random_case(seed, reference)
    least = min((value for value in values if value is not None and abs(value) < 1e9), default=0)
    # At or just below the least value seen, so that many claims are true and tight.
    bound = near(least) - [0, Fraction(1, 1000), 1][seed % 3]
    claim = f"{text} {'>' if seed % 4 == 0 else '>='} {bound}"
    return claim, assume, values, bound, prove(claim, assume=assume, timeout=0.4)["claim"]


@pytest.mark.parametrize("seed", SEEDS)
def test_no_verdict_on_a_random_claim_is_contradicted_by_evaluation(seed, reference):
    claim, assume, values, bound, finding = decided(seed, reference)
    assert "prover failed" not in finding.reason
    limit = reference.mp.mpf(bound.numerator) / bound.denominator
    if finding.verdict is Verdict.PROVED:
        assert None not in values
        assert min(values) > limit - reference.mp.mpf(10) ** -90
    elif finding.verdict is Verdict.REFUTED:
        point = {n: reference.value(parse(v).tree, {}) for n, v in finding.counterexample.items()}
        assert all(reference.holds(parse_condition(each).tree, point, True) for each in assume)
        with suppress(ArithmeticError, NotImplementedError):
            assert not reference.holds(parse_condition(claim).tree, point, False)


def test_the_random_claims_include_many_that_are_proved(reference):
    verdicts = [decided(seed, reference)[-1].verdict for seed in SEEDS]
    assert verdicts.count(Verdict.PROVED) >= len(SEEDS) / 6


def proves_unguided(claim, assume, monkeypatch, seconds=0.25):
    """The search for proofs alone. Samples and witnesses would hide a faulty rule."""
    monkeypatch.setattr(Region, "seems_false", lambda *_: False)
    tree = parse_condition(claim).tree
    area = region_of(map(parse_condition, assume), tree.names, ())
    prover = Prover(time.process_time() + seconds, lambda _: None)
    try:
        return any(prover.show(Goal(area, tree), depth, 0) for depth in (1, 2.5, 5))
    except OutOfTime:
        return False


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_the_rules_alone_never_prove_a_false_claim(seed, reference, monkeypatch):
    text, assume, values = random_case(seed, reference)
    for least in sorted(value for value in values if value is not None and abs(value) < 1e9)[:1]:
        assert not proves_unguided(
            f"{text} >= {near(least) + Fraction(1, 500)}", assume, monkeypatch
        )


@pytest.mark.parametrize(
    ("claim", "assume", "point"),
    [
        ("x <= 3", ["x > 0", "x <= log(x) + 2"], "3.1"),
        ("x < 1", ["x > 0", "x <= log(x) + 1"], "1"),
        ("x^(1/5)*log(x) + x^(1/7)*log(x) >= -4.2", ["x > 0"], "1/400"),
        ("1 - cos(x) > 2*x^2/pi^2", ["0 < x <= pi"], "pi"),
    ],
)
def test_the_rules_alone_do_not_prove_a_claim_that_barely_fails(
    claim, assume, point, reference, monkeypatch
):
    at = {"x": reference.value(parse(point).tree, {})}
    assert all(reference.holds(parse_condition(each).tree, at) for each in assume)
    assert not reference.holds(parse_condition(claim).tree, at, False)
    assert not proves_unguided(claim, assume, monkeypatch)


def test_simplest_agrees_with_a_search_by_denominator():
    ends = sorted({Fraction(n, d) for n in range(1, 12) for d in (1, 3, 7, 10)})
    for low, high in itertools.combinations_with_replacement(ends, 2):
        options = (Fraction(math.ceil(low * d), d) for d in range(1, 11))
        assert simplest(low, high) == next(value for value in options if value <= high)


def test_the_rules_alone_do_prove_a_true_claim(monkeypatch):
    assert proves_unguided("x*log(x) >= x - 1", ["x > 0"], monkeypatch, seconds=10)


@pytest.mark.parametrize("function", ["sin", "cos"])
@pytest.mark.parametrize("angle", ["3*x", "y/2 - 2*x", "x - 17*pi/12", "2*x*y + 1"])
def test_the_addition_formulas_agree_with_sympy(function, angle):
    wave = parse(f"{function}({angle})")
    expanded = from_sympy(wave.expr.expand(trig=True)).text
    assert waves.vanishes(parse(f"{wave.text} - ({expanded})").tree)
    assert not waves.vanishes(parse(f"{wave.text} + ({expanded})").tree)


@pytest.mark.parametrize("text", ["sin(x) - sqrt(1 - cos(x)^2)", "sqrt(sin(x)^2) - sin(x)"])
def test_a_sine_is_not_taken_for_a_root(text):
    assert not waves.vanishes(parse(text).tree)


@pytest.mark.parametrize("function", ["exp", "log"])
@pytest.mark.parametrize("side", [1, -1])
def test_each_rational_bound_follows_from_the_sign_of_a_slope(function, side):
    u = symbol("u")
    for test, tree in rewriting.rational_bounds(function, side):
        bound = Formula.of(tree).expr
        # bound/exp(u) and bound - log(u) are extreme where the two meet, and have these slopes.
        meet, slope = (
            (0, bound.diff(u) - bound) if function == "exp" else (1, bound.diff(u) - 1 / u)
        )
        assert bound.subs(u, meet) == 1 - meet
        claim = f"{side}*(u - {meet})*({from_sympy(slope).text}) <= 0"
        assert prove(claim, assume=Formula.of(test).text)["claim"].method == "z3"


@pytest.mark.parametrize(
    ("claim", "assume"),
    [
        ("x/x == 1", "x >= 0"),
        ("sqrt(x)^2 == x", ()),
        ("exp(log(x)) == x", "x >= 0"),
        ("log(x^2) == 2*log(x)", "x != 0"),
        ("0*log(x) == 0", "x > -1"),
        ("x^(1/3) <= 1", "-1 <= x <= 1"),
        ("x^y >= 0 or x^y < 0", "x < 0"),
        ("1/(x^2 - 2)^2 > 0", ()),
        ("1/(exp(x) - 2)^2 > 0", ()),
        ("x*log(x) <= 0", "0 <= x <= 1"),
        ("0^x >= 0", "x >= -1"),
        ("1/0 > 0", ()),
        ("tan(x)^2 >= 0", "0 < x < 2"),
    ],
)
def test_a_claim_that_is_undefined_somewhere_is_not_proved(claim, assume):
    finding = prove(claim, assume=assume, timeout=1)["claim"]
    assert finding.verdict is Verdict.REFUTED
    assert finding.details["undefined"]


@pytest.mark.parametrize(
    ("claim", "assume", "integer"),
    [
        ("sqrt(x^2) == x", (), ()),
        ("exp(x) > 1 + x", (), ()),
        ("x^2 + x != 1", (), ()),
        ("(x^2 - 2)^2 > 0", (), ()),
        ("x*exp(-x) < exp(-1)", (), ()),
        ("(exp(x) - 3)^2 > 0", (), ()),
        ("n^2 >= n", (), ()),
        ("(-1)^n == 1", "n >= 0", "n"),
        ("0^0 == 0", (), ()),
        ("exp(x) >= 1 + x + 1e-40", (), ()),
        ("log(x) <= x^0.001", "x >= 1e9", ()),
        ("log(log(x)) <= 5", "x > 1", ()),
        ("1 - exp(-1000000*(x - 0.3)^2) >= 0.001", "0 <= x <= 1", ()),
        ("0.1 + 0.2 > 0.3", (), ()),
        ("exp(pi*sqrt(163)) >= 262537412640768744", (), ()),
        ("sign(x)*x > 0", (), ()),
        ("floor(x) < x", (), ()),
        ("sin(x) < 1", "0 < x < 3", ()),
        ("e >= 0", "abs(e) <= d", ()),
        # erf(30) < 1 < cosh(1e-200), by less than a numerical evaluation sees.
        ("sin(x)^2 + cos(x)^2 <= floor(erf(30))", (), ()),
        ("sin(x)^2 + cos(x)^2 == ceil(cosh(1e-200))", (), ()),
        # The root is +pi^33, and the factor hides the difference from the first balls.
        ("1 + sqrt((-pi)^(33*sqrt(2)^2))*exp(-2000) == 1 - pi^33*exp(-2000)", (), ()),
    ],
)
def test_traps_are_refuted(claim, assume, integer):
    assert prove(claim, assume=assume, integer=integer)["claim"].verdict is Verdict.REFUTED


@pytest.mark.parametrize(
    ("claim", "assume", "integer"),
    [
        ("sqrt(x^2) == abs(x)", (), ()),
        ("exp(x) > 1 + x", "x != 0", ()),
        ("n^2 >= n", (), "n"),
        ("(-1)^n <= 1", (), "n"),
        ("0^0 == 1", (), ()),
        ("0.1 + 0.2 == 0.3", (), ()),
        ("if(x > 0, log(x), x - 1) <= x - 1", (), ()),
        ("x <= 0 or log(x) < x", (), ()),
        ("log(x) < 0", "x > 0 and x < 1", ()),
        ("x == sqrt(2)", ["x^2 == 2", "x > 0"], ()),
        ("cosh(x)^2 - sinh(x)^2 == 1", (), ()),
        ("sin(2*x) == 2*sin(x)*cos(x)", (), ()),
        ("sqrt(2)*sin(x + 9*pi/4) == sin(x) + cos(x)", (), ()),
        ("sin(x) - sin(y) == 2*cos((x + y)/2)*sin((x - y)/2)", (), ()),
        ("(-pi)^(3*sqrt(2)^2) == pi^6", (), ()),
        ("exp(x) > -10^4000*10^4000", (), ()),
        # The zeros of these are at x = sqrt(-1), which is no witness.
        ("log(x^2 + exp(y) - y^2) >= 0", "y >= 0", ()),
        ("x^2/(x^2 + 2^n - n) <= 1", "n >= 1", "n"),
        ("log(6) == log(2) + log(3)", (), ()),
    ],
)
def test_their_true_neighbours_are_proved(claim, assume, integer):
    assert prove(claim, assume=assume, integer=integer)["claim"].verdict is Verdict.PROVED


@pytest.mark.parametrize("value", ["1/0", "sqrt(-1)", "log(1 - sqrt(2))"])
def test_a_witness_with_no_real_value_is_bad_input(value, claims):
    with pytest.raises(InputError, match="witness: x must be given a real number"):
        claims(f'[[claim]]\nclaim = "x^2 >= 0"\nwitness = {{ x = "{value}" }}')


@pytest.mark.parametrize(
    ("assume", "integer", "named"),
    [
        (["x < 0", "y > 0", "x > 1"], (), "other: x < 0; x > 1$"),
        (["0 < x < 1"], "x", "0 < x < 1 .integers: x"),
        (["exp(x) < 1 + x"], (), "cannot hold: exp"),
        (["log(x) > 0", "x < 0"], (), "contradict"),
        (["x > 0", "1 > 2"], (), "cannot hold: 1 > 2"),
    ],
)
def test_assumptions_that_no_point_meets_are_named(assume, integer, named):
    with pytest.raises(InputError, match=named):
        prove("x > 5", assume=assume, integer=integer)
