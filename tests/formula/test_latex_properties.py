import runpy
from fractions import Fraction
from pathlib import Path

from hypothesis import assume, given, settings
from hypothesis import strategies as st

from driftcheck import InputError
from driftcheck.formula import FUNCTIONS, Formula, Node, parse_claim
from driftcheck.formula._latex import Declared, Passage, read_latex

REALS = ("x", "y", "L", "e", "alpha", "beta_1", "x_max", "rate")
DECLARED = Declared(
    real=frozenset(REALS),
    integer=frozenset("nk"),
    vector=frozenset("uv"),
    random=frozenset("X"),
    function=frozenset("f"),
)
N, K, U, V, F, G = map(Node.name, "nkuvfg")


def operation(ops, *args):
    return st.builds(Node, st.sampled_from(ops), *args)


def grow(terms):
    vectors = st.one_of(
        st.sampled_from([U, V, Node("grad", F, U), Node("+", U, Node("neg", V))]),
        operation(["*"], terms, st.just(U)),
    )
    tests = operation(["<", "<=", ">", ">=", "==", "!="], terms, terms)
    return st.one_of(
        operation(["+", "*", "/", "^"], terms, terms),
        operation(["+", "*", "min", "max"], terms, terms, terms),
        operation(["neg", "factorial"], terms),
        operation([*FUNCTIONS, "E", "Var", "harmonic"], terms),
        operation(["binomial"], terms, terms),
        operation(["if"], tests, terms, terms),
        operation(["P"], tests),
        operation(["norm"], vectors),
        operation(["dot"], vectors, vectors),
        operation(["apply"], st.just(F), vectors),
        operation(["sum", "prod"], terms, st.just(K), st.just(Node.number(1)), st.just(N)),
        operation(["integral"], terms, st.just(Node.name("s")), st.just(N), st.just(Node("inf"))),
    )


LEAVES = st.one_of(
    st.sampled_from([*map(Node.name, REALS), N, Node("pi"), Node("at", G, Node("+", N, N))]),
    st.sampled_from([0, 1, 2, 12, Fraction(1, 10), Fraction(5, 4)]).map(Node.number),
)
TERMS = st.recursive(LEAVES, grow, max_leaves=12)
COMPARISONS = operation(["<", "<=", ">", ">=", "==", "!="], TERMS, TERMS)
CLAIMS = st.one_of(
    COMPARISONS, operation(["and", "or"], COMPARISONS, COMPARISONS), operation(["not"], COMPARISONS)
)


def normal(node):
    """The page cannot show whether -ab is (-a)b or -(ab), nor how a + b + c is grouped."""
    args = list(map(normal, node.args))
    if node.op in ("*", "/") and args[0].op == "neg":
        return normal(Node("neg", Node(node.op, args[0].args[0], *args[1:])))
    if node.op in ("+", "*"):
        args = [part for arg in args for part in (arg.args if arg.op == node.op else [arg])]
    return Node(node.op, *args, value=node.value)


@settings(max_examples=150)
@given(CLAIMS)
def test_a_printed_formula_is_read_back(tree):
    formula = Formula.of(tree)
    try:
        parse_claim(formula.text, functions="f")
    except InputError:
        assume(False)  # past the limits, as 12^12^12 is
    plain = read_latex(Passage(claim=formula.latex), DECLARED).plain[formula.latex]
    assert normal(parse_claim(plain, functions="f").tree) == normal(tree)


def test_damaged_input_is_read_or_refused():
    script = Path(__file__).parents[2] / "benchmarks" / "damaged_formulas.py"
    tally, faults, _ = runpy.run_path(str(script))["run"](700, seed=1)
    assert faults == []
    assert len(tally) == 4
