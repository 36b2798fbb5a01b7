from __future__ import annotations

import os
from typing import Annotated, Any

from typer import Argument, Option

from driftcheck.cli._shared import Json, Out, run
from driftcheck.errors import InputError, suggestion
from driftcheck.findings import Result

# A claim may start with a minus sign, so unknown options reach `_the_claim`.
CONTEXT_SETTINGS = {"ignore_unknown_options": True}
_OPTIONS = (
    "assume", "integer", "real", "vector", "function", "random", "independent", "eventually",
    "define", "latex", "preamble", "sharpest", "only", "timeout", "json", "out", "help",
)  # fmt: skip


def command(
    claim: Annotated[
        list[str],
        Argument(metavar="CLAIM|FILE", help="An inequality in quotes, or a TOML claim file."),
    ],
    assume: Annotated[
        list[str] | None, Option(metavar="CONDITION", help="An assumption. Repeat it for more.")
    ] = None,
    integer: Annotated[
        list[str] | None, Option(metavar="NAMES", help="Variables that are integers.")
    ] = None,
    real: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="Real variables. --real e makes e one, not Euler's number."),
    ] = None,
    vector: Annotated[
        list[str] | None, Option(metavar="NAMES", help="Real vectors, all of any one dimension.")
    ] = None,
    function: Annotated[
        list[str] | None,
        Option(
            metavar="CLASS",
            help='As in "f: convex, smooth(L), strongly_convex(mu), lipschitz(G)".',
        ),
    ] = None,
    random: Annotated[
        list[str] | None,
        Option(metavar="NAME", help='A random name with any law, or as in "X ~ normal(0, s)".'),
    ] = None,
    independent: Annotated[
        list[str] | None, Option(metavar="NAMES", help="Independent random names, as in X,Y.")
    ] = None,
    eventually: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="The claim need only hold for all large values of this name."),
    ] = None,
    define: Annotated[
        list[str] | None,
        Option(metavar="NAME=FORMULA", help="A definition. With a file, it replaces the file's."),
    ] = None,
    latex: Annotated[
        bool, Option("--latex", help="The claim, assumptions and definitions are LaTeX.")
    ] = False,
    preamble: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="A .tex or .sty file whose macros the LaTeX uses."),
    ] = None,
    sharpest: Annotated[
        str | None,
        Option(
            metavar="NAME", help="Find the value of this constant at which the claim turns false."
        ),
    ] = None,
    only: Annotated[
        list[str] | None,
        Option(metavar="ID", help="Decide only this claim of a file, and what it depends on."),
    ] = None,
    timeout: Annotated[
        float | None,
        Option(metavar="SECONDS", help="CPU time for each claim. By default the file's, or 20."),
    ] = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Prove an inequality, or find a counterexample or its best constant.

    --out also saves SMT-LIB for algebraic proofs, and report.json for `driftcheck recheck`.

    \b
    Examples:
      driftcheck prove "1 + x >= exp(2*x/3)" --assume "0 < x < 1"
      driftcheck prove "1 + x >= exp(K*x)" --assume "0 < x <= 1" --sharpest K
      driftcheck prove "1/4 <= (1 - 1/n)^n < exp(-1)" --assume "n >= 2" --integer n
      driftcheck prove "sum(1/t^2, t, 1, n) <= 2 - 1/n" --assume "n >= 1" --integer n
      driftcheck prove "2*dot(u, v) <= norm(u)^2 + norm(v)^2" --vector u,v
      driftcheck prove "E[X]^2 <= E[X^2]" --random X
      driftcheck prove --latex 'ab \\le \\frac{a^2 + b^2}{2}'
      driftcheck prove claims.toml --out checked
    """

    def compute() -> Result:
        from driftcheck.proof import load, prove
        from driftcheck.proof._format import formulas_by_name

        text = _the_claim(claim)
        declared: dict[str, Any] = {
            "assume": assume, "integer": integer, "real": real, "vector": vector,
            "function": function, "random": random, "independent": independent,
            "eventually": eventually and ",".join(eventually), "latex": latex, "preamble": preamble,
        }  # fmt: skip
        if not _is_path(text):
            if only:
                raise InputError("--only picks claims from a file, and this is a formula")
            return prove(text, define=define or (), sharpest=sharpest, timeout=timeout, **declared)
        for option in filter(declared.get, declared):
            raise InputError(f"--{option} goes with a formula. Put it in {text}")
        claims = load(text)
        if define:
            claims = claims.redefine(**formulas_by_name("--define", define))
        return claims.decide(only or None, timeout=timeout, sharpest=sharpest or True)

    run(compute, as_json=as_json, out=out)


def _the_claim(words: list[str]) -> str:
    for word in words:
        if (
            word.startswith("--")
            and (name := word[2:].partition("=")[0]).replace("-", "").isalpha()
        ):
            hint = suggestion(f"--{name}", [f"--{option}" for option in _OPTIONS])
            raise InputError(f"no such option: --{name}. {hint}")
    if len(words) > 1:
        raise InputError(
            f"expected one claim or file, and got {len(words)}: {', '.join(map(repr, words[:5]))}. "
            "Put the claim in quotes, and --assume before each assumption"
        )
    return words[0]


def _is_path(text: str) -> bool:
    if text.lower().endswith(".json"):
        raise InputError(
            f"claim files are TOML. To check a saved result: driftcheck recheck {text}"
        )
    return text.lower().endswith(".toml") or (os.path.exists(text) and not {*"<>="} & {*text})
