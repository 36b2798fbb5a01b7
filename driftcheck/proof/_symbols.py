"""sympy objects as text, with all that their symbols declare."""

from __future__ import annotations

from typing import Any

from driftcheck.errors import InputError
from driftcheck.formula import parse_name

# Of each group, the first fact that a symbol has implies its others.
_CONDITIONS = (
    {
        "zero": "{} == 0", "positive": "{} > 0", "negative": "{} < 0", "nonnegative": "{} >= 0",
        "nonpositive": "{} <= 0", "nonzero": "{} != 0",
    },
    {
        "even": "{0} == 2*floor({0}/2)", "odd": "{0} == 2*floor({0}/2) + 1",
        "noninteger": "{0} != floor({0})",
    },
)  # fmt: skip
_NAMED_FIRST = ("prime", "composite", "irrational", "rational", "transcendental", "algebraic")


class Symbols:
    """Notes each symbol in the sympy objects that it turns into text."""

    def __init__(self) -> None:
        self.by_name: dict[str, Any] = {}

    def text(self, value: Any) -> Any:
        """A sympy object as text; anything else as it is."""
        if isinstance(value, bool):
            raise InputError(
                f"Python has already evaluated a formula to {value}. On sympy objects, write "
                "Eq(a, b) for a == b and Ne(a, b) for a != b, or give the formula as text"
            )
        if not hasattr(value, "free_symbols"):
            return value
        from driftcheck.formula import from_sympy

        for symbol in value.free_symbols:
            name = str(symbol)
            if parse_name(name) != name or self.by_name.setdefault(name, symbol) != symbol:
                raise InputError(f"the symbol {name} could be taken for another; rename it")
        return from_sympy(value).text

    def declared(self) -> tuple[list[str], list[str]]:
        """The names of the integers, and the conditions that the symbols carry."""
        integers, conditions = [], []
        for name, symbol in sorted(self.by_name.items()):
            facts = _honoured(symbol)
            integers += [name] * ("integer" in facts)
            conditions += [g[fact].format(name) for g in _CONDITIONS for fact in facts if fact in g]
        return integers, conditions


def _honoured(symbol: Any) -> list[str]:
    """Facts that a condition can state and that imply all the symbol's others, or an error."""
    from sympy import Symbol

    def as_real(facts: dict[str, bool]) -> dict[str, bool]:
        return Symbol("x", **facts | {"real": True}).assumptions0

    own = symbol.assumptions0
    if own.get("real") is False or (own.get("complex") and not own.get("real")):
        raise InputError(f"the symbol {symbol} is not declared real, and claims are about reals")
    known = as_real(own)
    kept = [next((fact for fact in group if known.get(fact)), "") for group in _CONDITIONS]
    kept = ["zero"] if "zero" in kept else [*filter(None, kept)]
    kept += ["integer"] * bool(known.get("integer"))
    implied = as_real(dict.fromkeys(kept, True))
    if lost := [fact for fact in (*_NAMED_FIRST, *known) if known.get(fact) != implied.get(fact)]:
        fact = next((each for each in lost if known.get(each)), f"not {lost[0]}")
        raise InputError(
            f"the symbol {symbol} is declared {fact}, which no formula can state. Use a symbol "
            "without that, and assume what the claim needs"
        )
    return kept
