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


SIGNS = ["<", "<=", ">", ">=", "==", "!="]
LEAVES = [
    *map(Node.name, REALS),
    *map(Node.number, [0, 1, 2, 12, Fraction(1, 10), Fraction(5, 4)]),
    *(N, Node("pi"), Node("at", G, Node("+", N, N))),
]
# The arguments of each operation: a term, a vector, a comparison, or a fixed node.
SHAPES = [
    *((op, "tt") for op in ("+", "*", "/", "^") * 6),
    *((op, "ttt") for op in ("+", "*", "min", "max")),
    *((op, "t") for op in (*["neg"] * 6, "factorial", "E", "Var", "harmonic", *FUNCTIONS)),
    *(("binomial", "tt"), ("if", "ctt"), ("P", "c"), ("norm", "v"), ("dot", "vv")),
    *(("apply", [F, "v"]), ("sum", ["t", K, N, N]), ("prod", ["t", K, N, N])),
    ("integral", ["t", Node.name("s"), N, Node("inf")]),
]


@st.composite
def claims(draw):
    def one_of(choices):
        return draw(st.sampled_from(choices))

    def made(kind, depth):
        if kind == "c":
            return Node(one_of(SIGNS), made("t", depth), made("t", depth))
        if kind == "v":
            vector = one_of([U, V, Node("grad", F, U), Node("+", U, Node("neg", V))])
            return Node("*", made("t", depth), vector) if draw(st.booleans()) else vector
        if kind != "t":
            return kind
        if draw(st.integers(0, depth)) == 0:
            return one_of(LEAVES)
        op, shape = one_of(SHAPES)
        return Node(op, *(made(each, depth - 1) for each in shape))

    op, count = one_of([(None, 1), (None, 1), ("not", 1), ("and", 2), ("or", 2)])
    comparisons = [made("c", 4) for _ in range(count)]
    return Node(op, *comparisons) if op else comparisons[0]


def normal(node):
    """The page cannot show whether -ab is (-a)b or -(ab), nor how a + b + c is grouped."""
    args = list(map(normal, node.args))
    if node.op in ("*", "/") and args[0].op == "neg":
        return normal(Node("neg", Node(node.op, args[0].args[0], *args[1:])))
    if node.op in ("+", "*"):
        args = [part for arg in args for part in (arg.args if arg.op == node.op else [arg])]
    return Node(node.op, *args, value=node.value)


@settings(max_examples=250)
@given(claims())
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
