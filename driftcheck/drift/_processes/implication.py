"""The one call from `drift` to the prover."""

from __future__ import annotations

from collections.abc import Collection, Iterable

import sympy as sp

from driftcheck.drift._model import Expr
from driftcheck.errors import InputError
from driftcheck.findings import Finding
from driftcheck.proof import prove


def decide(
    claim: Expr, assumptions: Iterable[Expr], integers: Collection[Expr], seconds: float
) -> Finding:
    """Whether `claim` holds wherever the assumptions do, which may be nowhere."""
    assumed = [each for each in map(sp.S, assumptions) if each is not sp.true]
    used = sp.Tuple(claim, *assumed).free_symbols
    whole = sorted(each.name for each in used if each in integers)
    try:
        return prove(claim, assume=assumed, integer=whole, timeout=seconds).findings[0]
    except InputError:
        if not assumed:
            raise
        # The prover refuses assumptions that nothing meets, but proves that nothing does.
        implication = sp.Or(*(sp.Not(each) for each in assumed), claim, evaluate=False)
        return prove(implication, integer=whole, timeout=seconds).findings[0]
