import math
import subprocess
import sys
from fractions import Fraction

import pytest
import sympy as sp
import z3

from driftcheck import InputError, Verdict
from driftcheck._files import shipped
from driftcheck.formula import parse, parse_condition
from driftcheck.proof import _worker, load, prove

HARD = "x^y + y^z + z^x + erf(x*y*z)*sin(x + y)^2 > 1"
CUBE = ["0 < x < 1", "0 < y < 1", "0 < z < 1"]


@pytest.mark.parametrize(
    ("claim", "assume", "verdict"),
    [
        ("1 + x >= exp(2*x/3)", "0 < x < 1", "proved"),
        ("exp(-x) <= 1 - x + x^2/2", "x >= 0", "proved"),
        ("log(1 + x) >= x/(1 + x)", "x > -1", "proved"),
        ("exp(x) <= 1 + x + x^2/(2*(1 - x/3))", "0 <= x < 3", "proved"),
        ("x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1 >= 0", (), "proved"),
        ("1 - cos(x) >= 2*x^2/pi^2", "0 <= x <= pi", "proved"),
        ("x <= 2*a*log(2*a)", ["a >= 1", "x > 0", "x <= a*log(x)"], "proved"),
        ("x^(1/5)*log(x) + x^(1/7)*log(x) >= -5", "x > 0", "proved"),
        ("1 + x >= exp(0.7*x)", "0 < x < 1", "refuted"),
        ("2 * 1.43^2 <= 4", (), "refuted"),
        ("ln(1 + λ²) ≤ λ × λ − √0", (), "proved"),
    ],
)
def test_known_answers(claim, assume, verdict):
    assert prove(claim, assume=assume, timeout=5)["claim"].verdict == verdict


def test_the_corpus_comes_out_as_recorded_and_each_witness_is_real(reference):
    corpus = load(shipped("inequalities", "all.toml"))
    twins = [claim for claim in corpus.claims if claim.id.endswith("-twin")]
    assert 2 * len(twins) == len(corpus.claims) >= 120
    # Proofs take longer than witnesses; benchmarks/inequalities.py decides them all.
    result = corpus.decide([claim.id for claim in (*twins, *corpus.claims[::6])])
    assert [each.id for each in result.findings if each.exit_status] == []
    for twin in twins:
        point = {
            n: reference.value(parse(v).tree, {}) for n, v in result[twin.id].counterexample.items()
        }
        assert all(reference.holds(parse_condition(text).tree, point) for text in twin.assume)
        assert all(point[name] % 1 == 0 for name in twin.integer)
        assert not reference.holds(parse_condition(twin.claim).tree, point), twin.id


@pytest.mark.parametrize(
    ("claim", "assume", "integer", "threshold", "side"),
    [
        ("1 + x >= exp(K*x)", "0 < x <= 1", (), math.log(2), "smaller"),
        ("exp(x) <= 1 + x + K*x^2", "abs(x) <= 1", (), math.e - 2, "larger"),
        ("log(x) <= K*x", "x > 0", (), 1 / math.e, "larger"),
        ("(x + y)^2 <= K*(x^2 + y^2)", (), (), 2, "larger"),
        ("x^2 + 2*x >= K", (), (), -1, "smaller"),
        ("x^2 >= K", (), (), 0, "smaller"),
        ("x^2 <= 2e9*x", "0 <= x <= K", (), 2e9, "smaller"),
        ("n^2 <= K*2^n", "1 <= n <= 7", "n", 9 / 8, "larger"),
    ],
)
def test_a_threshold_is_enclosed_to_six_digits(claim, assume, integer, threshold, side):
    result = prove(claim, assume=assume, integer=integer, sharpest="K")
    low, high = result.sharpest
    assert low <= threshold <= high
    assert high - low <= 1e-6 * abs(threshold) + 1e-29
    assert (result.exit_status, result["claim"].details["sharpest"]["holds_for"]) == (0, side)


def test_a_witness_beside_an_open_end_is_a_small_rational():
    witness = prove("1 + x >= exp(0.7*x)", assume="0 < x < 1")["claim"].counterexample
    assert Fraction(witness["x"]).denominator <= 100


def test_a_whole_constant_gets_neighbouring_integers():
    assert prove("n^2 >= 7*n + 3", assume="n >= K", integer="n K", sharpest="K").sharpest == (7, 8)


def test_a_stated_constant_keeps_its_own_verdict():
    result = prove("x*(1 - x) <= K", define={"K": 0.2}, sharpest="K")
    assert result["claim"].verdict is Verdict.REFUTED
    assert result.sharpest[0] <= 0.25 <= result.sharpest[1]


def test_without_a_threshold_none_is_given():
    always, never = (prove(claim, sharpest="K") for claim in ("K^2 + x^2 >= 0", "x <= K"))
    assert (always.sharpest, always.exit_status) == (None, 0)
    assert (never.sharpest, never.exit_status) == (None, 3)


def test_each_link_of_a_chain_is_judged_by_itself():
    result = prove("0 <= x^2 <= x <= y", assume=["0 <= x <= 2", "y >= 2"])
    assert [each.verdict for each in result.findings] == ["refuted", "proved", "refuted", "proved"]
    witness, details = result["claim/2"].counterexample, result["claim"].details
    assert witness.keys() == {"x", "y"}
    x = float(Fraction(witness["x"]))
    assert (float(details["left"]), float(details["right"])) == pytest.approx((x * x, x))


def test_e_is_eulers_number_unless_it_is_used_as_a_variable():
    assert "e is exp(1)" in prove("log(x) >= 1", assume="x >= e")["claim"].reason
    assert prove("e^2 < e", assume="0 < e < 1")["claim"].verdict is Verdict.PROVED
    assert prove(sp.Symbol("e") > 2)["claim"].verdict is Verdict.REFUTED


def test_sympy_claims_keep_what_their_symbols_assume():
    x, n = sp.Symbol("x", positive=True), sp.Symbol("n", integer=True)
    assert prove(sp.erfc(x) <= sp.exp(-(x**2))).exit_status == 0
    assert prove(n**2 >= n).exit_status == 0
    assert prove(n**2 > n, assume=[n > 0])["claim"].counterexample == {"n": "1"}
    with pytest.raises(InputError, match="rename"):
        prove(x <= sp.Symbol("x"))


@pytest.mark.parametrize(
    ("claim", "assume", "integer"),
    [
        ("x + 1/x >= 2", ["x > 0"], ()),
        ("sqrt(α*y) <= max(α, y)", ["α >= 0", "y >= 0"], ()),
        ("n^2 >= n", [], "n"),
    ],
)
def test_a_fresh_solver_confirms_the_export_and_needs_its_last_assertion(claim, assume, integer):
    script = prove(claim, assume=assume, integer=integer).smtlib["claim"]
    solver = z3.Solver(ctx=z3.Context())
    solver.from_string(script)
    assert solver.check() == z3.unsat
    without = z3.Solver(ctx=solver.ctx)
    without.add(*list(solver.assertions())[:-1])
    assert without.check() == z3.sat


def test_only_algebraic_proofs_are_exported():
    assert prove("exp(x) > 0").smtlib == prove("x > 0").smtlib == {}


def test_the_time_limit_ends_in_undecided():
    result = prove(HARD, assume=CUBE, timeout=0.3)
    assert result.exit_status == 3
    assert "time limit" in result["claim"].reason


def test_a_worker_that_overruns_is_ended_and_replaced(monkeypatch):
    stuck = "from driftcheck.proof import _jobs; _jobs.settle = lambda *_: 9**9**9; "
    with monkeypatch.context() as patch:
        patch.setattr(_worker, "_START", stuck + _worker._START)
        _worker.stop()
        assert "time limit" in prove("x^2 >= 0", timeout=0.01)["claim"].reason
    assert prove("x^2 >= 0").exit_status == 0


def test_the_caller_imports_no_heavy_library():
    code = "import sys, driftcheck.proof; sys.exit(bool({'sympy', 'z3', 'numpy'} & {*sys.modules}))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
