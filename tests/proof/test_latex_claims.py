"""Claims in LaTeX, from the command line, Python and files to their verdicts."""

import json
import math
from fractions import Fraction

import pytest

from driftcheck import InputError
from driftcheck._files import shipped
from driftcheck.proof import load, prove, prove_file, recheck


def verdicts(result):
    return [str(each.verdict) for each in result.findings]


@pytest.mark.parametrize(
    ("latex", "plain", "options", "expected"),
    [
        (r"ab \le a^2/2 + b^2/2", "a*b <= a^2/2 + b^2/2", {}, ["proved"]),
        (r"ab \le a^2/3 + b^2/2", "a*b <= a^2/3 + b^2/2", {}, ["refuted"]),
        (
            r"\ln(1+x) &\le x \\ &\le \tfrac12 x^2",
            "log(1 + x) <= x <= x^2/2",
            {"assume": "x > 0"},
            ["refuted", "proved", "refuted"],
        ),
        (
            r"\|x - \eta g\|^2 = \|x\|^2 - 2\eta g^T x + \eta^2 \|g\|^2",
            "norm(x - eta*g)^2 == norm(x)^2 - 2*eta*dot(g, x) + eta^2*norm(g)^2",
            {"vector": "x,g"},
            ["proved"],
        ),
        (r"\mathbb{E} X^2 \le \mathbb{E}[X]^2", "E[X^2] <= E[X]^2", {"random": "X"}, ["refuted"]),
    ],
)
def test_both_notations_get_one_verdict(latex, plain, options, expected):
    assert verdicts(prove(latex, latex=True, **options)) == expected
    assert verdicts(prove(plain, **options)) == expected


def test_the_reading_is_printed_and_the_result_needs_no_preamble(cli, tmp_path):
    macros = tmp_path / "macros.tex"
    macros.write_bytes("% größe\r\n\\newcommand{\\sq}[1]{#1^2}\r\n".encode("utf-16"))
    claim = [r"K \beta_1 \le \sq{\beta_1} + 1", "--latex", "--preamble", macros, "--define", "K=2"]
    done = cli("prove", *claim)
    assert done.returncode == 0
    assert "read as K*beta_1 <= beta_1^2 + 1" in done.stdout
    saved = json.loads(cli("prove", *claim, "--sharpest", "K", "--json").stdout)
    assert saved["sharpest"] == pytest.approx([2, 2], rel=1e-5)
    macros.unlink()
    assert recheck(saved).exit_status == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([r"x_{1} \le 1"], "--latex"),
        (["1/2x > 0", "--latex"], "(1/2)*x or 1/(2*x)"),
        (["x > 0", "--preamble", "macros.tex"], "--latex"),
        (["x > 0", "--latex", "--preamble", "no-such.tex"], "no-such.tex"),
        (["x > 0", "--latex", "--integer", r"\frac12"], "not one name"),
    ],
)
def test_bad_input(cli, arguments, message):
    done = cli("prove", *arguments)
    assert done.returncode == 2
    assert message in done.stderr


def test_a_file_mixes_notations(tmp_path):
    (tmp_path / "macros.tex").write_text(r"\def\eps{\varepsilon}")
    (tmp_path / "claims.toml").write_text(r"""
        latex = true
        preamble = "macros.tex"
        assume = ['0 < \eps < 1', 'a_0 = \eps']
        define = { 'c^*' = '\eps/2', K = 1e-3 }

        [[claim]]
        id = "scalar"
        claim = 'Kc^* < a_0'

        [[claim]]
        id = "element"
        claim = '\sum_{i=0}^0 a_i < 1'

        [[claim]]
        id = "plain"
        latex = false
        claim = "a[0] > c_star"

        [[claim]]
        id = "said"
        claim = '\eps > 0'
        statement = '\eps > \frac12'
        witness = { '\eps' = '\tfrac14' }

        [[claim]]
        id = "worded"
        claim = '\eps > 0'
        statement = 'So x > 0'
    """)
    result = prove_file(tmp_path / "claims.toml")
    assert verdicts(result) == ["proved", "proved", "proved", "refuted", "refuted", "proved"]
    assert load(tmp_path / "claims.toml").claims[3].witness == {"epsilon": "1/4"}
    assert recheck(result.to_dict()).exit_status == 0


def test_one_claim_of_a_plain_file_is_latex(tmp_path):
    path = tmp_path / "claims.toml"
    path.write_text("assume = [\"g[1] > 2\"]\n[[claim]]\nlatex = true\nclaim = 'g_1 \\ge 1'")
    assert verdicts(prove_file(path)) == ["proved"]
    path.write_text('latex = true\n[[claim]]\nclaim = "x \\le 1"')
    with pytest.raises(InputError, match="single quotes"):
        load(path)


@pytest.mark.slow
def test_adam():
    result = prove_file(shipped("adam", "lemmas.toml"))
    assert verdicts(result) == ["refuted", "refuted", "refuted", "proved"]
    # The witness against Lemma 10.4, in a run of Adam's moments that shares no code with ours.
    witness = result["lemma-10.4"].counterexample
    b1, b2 = (float(Fraction(witness[name])) for name in ("beta_1", "beta_2"))
    listed = witness["g"].removeprefix("from index 1:").split(",")[: int(witness["T"])]
    gradients = [float(Fraction(text)) for text in listed]
    m = v = left = 0.0
    for t, g in enumerate(gradients, 1):
        m, v = b1 * m + (1 - b1) * g, b2 * v + (1 - b2) * g**2
        left += (m / (1 - b1**t)) ** 2 / math.sqrt(t * v / (1 - b2**t))
    assert left > 2 / (1 - b1**2 / math.sqrt(b2)) / math.sqrt(1 - b2) * math.hypot(*gradients)
    assert b1 == 0
    assert b2 < 0.1
