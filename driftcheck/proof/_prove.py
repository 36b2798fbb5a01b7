"""`prove` and `prove_file`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any

from driftcheck.errors import InputError
from driftcheck.proof._claim_file import load, read_preamble
from driftcheck.proof._entries import prepare
from driftcheck.proof._format import Source, formulas_by_name, single_source
from driftcheck.proof._judge import Judge
from driftcheck.proof._result import ProofResult
from driftcheck.proof._symbols import Symbols


def prove(
    claim: Any,
    *,
    assume: Any = (),
    integer: Any = (),
    real: Any = (),
    define: Mapping[str, Any] | Iterable[str] = (),
    sharpest: Any = None,
    timeout: float | None = None,
    vector: Any = (),
    function: str | Iterable[str] = (),
    random: Any = (),
    independent: Any = (),
    eventually: Any = None,
    latex: bool = False,
    preamble: Any = (),
) -> ProofResult:
    """Prove a claim for all values that meet the assumptions, or find a witness against it.

    Parameters
    ----------
    claim
        A comparison, a chain of them, or several joined by and, or, not. Text or sympy.
    assume
        One condition or several. A sympy symbol's own sign, integrality and parity count as
        assumed. Any other property of it, such as being prime, is refused.
    integer, real
        The variables that are integers. The others are real; `real="e"` makes e one of them.
    define
        Name -> number or formula. A float stands for the decimal that Python prints.
    sharpest
        A constant whose threshold is to be enclosed. If it is defined, the verdict is for its
        stated value; otherwise for the sharpest value that was proved.
    timeout
        CPU seconds for the claim, or each link of a scalar chain, and as much for a threshold.
        By default 20.
    vector
        The names that are real vectors, all of any one dimension.
    function
        Each function with its class, as in "f: convex, smooth(L)".
    random, independent
        Random names, as "X" for any law or "X ~ normal(0, s)"; and groups of them, as "X,Y".
    eventually
        A name. The claim need only hold for all large values of it.
    latex
        The claim, the assumptions and the definitions are LaTeX. A note says how it was read.
    preamble
        The path of a file with your own macros, or several. Only definitions are read from it.

    Returns
    -------
    ProofResult
        `findings[0]` has the id "claim". A chain's links follow as "claim/1", "claim/2".

    Raises
    ------
    InputError
        If a formula is malformed, or no point meets the assumptions.

    Examples
    --------
    >>> prove("1 + x >= exp(2*x/3)", assume="0 < x < 1")["claim"].verdict
    <Verdict.PROVED: 'proved'>
    >>> prove("n^2 > n", assume="n > 0", integer="n")["claim"].counterexample
    {'n': '1'}
    >>> low, high = prove("1 + x >= exp(K*x)", assume="0 < x <= 1", sharpest="K").sharpest
    >>> f"{low:.6f}"
    '0.693147'
    """
    symbols, given = Symbols(), _several(assume)
    if isinstance(define, Mapping):
        define = {str(name): symbols.text(value) for name, value in define.items()}
    if preamble and not latex:
        raise InputError("a preamble holds macros for LaTeX. Give --latex too")
    claim, assume = symbols.text(claim), list(map(symbols.text, given))
    integers, conditions = symbols.declared()
    integer, real = [*map(str, _several(integer)), *integers], list(map(str, _several(real)))
    inputs = {
        "claim": claim,
        "assume": [*assume, *conditions],
        "integer": integer,
        "real": real + ["e"] * ("e" in symbols.by_name and "e" not in integer),
        "define": define if latex else formulas_by_name("define", define),
        "sharpest": None if sharpest is None else str(sharpest),
        "timeout": timeout,
    }
    groups = (each if _is_one(each) else ",".join(map(str, each)) for each in _several(independent))
    lists = {"vector": vector, "function": function, "random": random, "independent": groups}
    given_too = {key: list(map(str, _several(value))) for key, value in lists.items()}
    inputs |= {key: value for key, value in given_too.items() if value}
    inputs |= {} if eventually is None else {"eventually": str(eventually)}
    if latex and symbols.by_name:
        raise InputError("with latex=True, give each formula as text, not as a sympy object")
    source, inputs = _from_latex(inputs, preamble) if latex else (single_source(inputs), inputs)
    judge = Judge(None, True)
    findings = judge.run(prepare([source]), None)
    result = ProofResult(inputs=inputs, findings=findings, smtlib=judge.smtlib, unsat=judge.unsat)
    _refuse_lost_assumptions(result, given, symbols)
    return result


def prove_file(
    path: str | os.PathLike[str],
    *,
    only: str | Iterable[str] | None = None,
    timeout: float | None = None,
    sharpest: bool | str = True,
) -> ProofResult:
    """Decide the claims of a file: `load(path).decide(...)`."""
    return load(path).decide(only, timeout=timeout, sharpest=sharpest)


def _from_latex(written: dict[str, Any], preamble: Any) -> tuple[Source, dict[str, Any]]:
    """The claim in plain notation, and inputs that need no preamble to be decided again."""
    from driftcheck.proof._from_latex import in_plain_notation

    if not isinstance(written["define"], Mapping):
        written["define"] = _several(written["define"])
    macros = read_preamble(_several(preamble))
    source = in_plain_notation(single_source(written | {"latex": True}, macros), macros)
    plain = source.to_data()["claims"][0]
    keys = (*written, "vector", "random")
    inputs = {key: plain.get(key, None if written.get(key, ()) is None else ()) for key in keys}
    inputs = {key: list(v) if isinstance(v, tuple) else v for key, v in inputs.items()}
    texts = {key: written[key] for key in ("claim", "assume")}
    return source, inputs | {"define": plain.get("define", {}), "written": texts}


def _several(value: Any) -> list[Any]:
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    return [] if value is None else [value] if _is_one(value) else list(value)


def _is_one(value: Any) -> bool:
    return isinstance(value, str) or not isinstance(value, Iterable)


def _refuse_lost_assumptions(result: ProofResult, given: list[Any], symbols: Symbols) -> None:
    """sympy turns x > 0 into True for a positive x. A witness may break what was meant by it."""
    lost = [n for n, each in enumerate(given, 1) if type(each).__name__ == "BooleanTrue"]
    finding = result.findings[0]
    witness = finding.counterexample or finding.details.get("sharpest", {}).get("witness")
    # What made it true is honoured all the same if the claim is in those very symbols.
    if (
        lost
        and witness
        and not (witness.keys() <= symbols.by_name.keys() and any(symbols.declared()))
    ):
        raise InputError(
            f"sympy has already turned assumption {lost[0]} into True, from what its symbols "
            "declare, so it is lost. Give it as text, or write the claim in the same symbols"
        )
