"""`prove` and `prove_file`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any

from driftcheck.errors import InputError
from driftcheck.formula import parse_name
from driftcheck.proof._claim_file import load
from driftcheck.proof._entries import prepare
from driftcheck.proof._format import formulas_by_name, single_source
from driftcheck.proof._judge import Judge
from driftcheck.proof._result import ProofResult

_SIGNS = {
    "positive": ">",
    "negative": "<",
    "nonnegative": ">=",
    "nonpositive": "<=",
    "nonzero": "!=",
}


def prove(
    claim: Any,
    *,
    assume: Any = (),
    integer: Any = (),
    define: Mapping[str, Any] | Iterable[str] = (),
    sharpest: Any = None,
    timeout: float | None = None,
) -> ProofResult:
    """Prove a claim for all values that meet the assumptions, or find a witness against it.

    Parameters
    ----------
    claim
        A comparison, a chain of them, or several joined by and, or, not. Text or sympy.
    assume
        One condition or several. A sympy symbol's own sign and wholeness count as assumed.
    integer
        The variables that are whole numbers. The others are real.
    define
        Name -> number or formula. A float stands for the decimal that Python prints.
    sharpest
        A constant whose threshold is to be enclosed. If it is defined, the verdict is for its
        stated value; otherwise for the sharpest value that was proved.
    timeout
        CPU seconds for the claim, or each link, and as much for a threshold. By default 20.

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
    symbols: dict[str, Any] = {}
    if isinstance(define, Mapping):
        define = {str(name): _text(value, symbols) for name, value in define.items()}
    claim, assume = _text(claim, symbols), [_text(each, symbols) for each in _several(assume)]
    integer = list(map(str, _several(integer)))
    for name, symbol in sorted(symbols.items()):
        integer += [name] * bool(symbol.is_integer)
        assume += [
            f"{name} {op} 0" for kind, op in _SIGNS.items() if symbol.assumptions0.get(kind)
        ][:1]
    inputs = {
        "claim": claim,
        "assume": assume,
        "integer": integer,
        "real": ["e"] if "e" in symbols and "e" not in integer else [],
        "define": formulas_by_name("define", define),
        "sharpest": None if sharpest is None else str(sharpest),
        "timeout": timeout,
    }
    judge = Judge(None, True)
    findings = judge.run(prepare([single_source(inputs)]), None)
    return ProofResult(inputs=inputs, findings=findings, smtlib=judge.smtlib)


def prove_file(
    path: str | os.PathLike[str],
    *,
    only: str | Iterable[str] | None = None,
    timeout: float | None = None,
    sharpest: bool | str = True,
) -> ProofResult:
    """Decide the claims of a file: `load(path).decide(...)`."""
    return load(path).decide(only, timeout=timeout, sharpest=sharpest)


def _several(value: Any) -> list[Any]:
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    many = isinstance(value, Iterable) and not isinstance(value, str)
    return list(value) if many else [] if value is None else [value]


def _text(value: Any, symbols: dict[str, Any]) -> Any:
    """A sympy object as text, noting its symbols; anything else as it is."""
    if not hasattr(value, "free_symbols"):
        return value
    from driftcheck.formula import from_sympy

    for symbol in value.free_symbols:
        name = str(symbol)
        if parse_name(name) != name or symbols.setdefault(name, symbol) != symbol:
            raise InputError(f"the symbol {name} could be taken for another; rename it")
    return from_sympy(value).text
