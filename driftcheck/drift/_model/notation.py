"""sympy formulas as text that users can type back."""

from __future__ import annotations

from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter

from driftcheck.drift._model.goal import Expr

_NAMES = {"Max": "max", "Min": "min", "Abs": "abs", "ceiling": "ceil"}
_BINDERS = {sp.Sum: "sum", sp.Product: "prod", sp.Integral: "integral"}


def written(value: Expr) -> str:
    """Such as "n*(log(n) + 1)"."""
    return str(_Printer().doprint(sp.S(value))).replace("**", "^")


class _Printer(StrPrinter):
    def _as_ordered_terms(self, value: Expr, order: Any = None) -> list[Expr]:
        """So that it reads "n - m", not "-m + n"."""
        terms = super()._as_ordered_terms(value, order)
        return sorted(terms, key=lambda term: bool(term.as_coeff_Mul()[0] < 0))

    def _print_Mul(self, value: Expr) -> str:
        """So that it reads "m/(1 - p)", not "-m/(p - 1)"."""
        sign, factors = value.as_coeff_mul()
        for place, factor in enumerate(factors if sign < 0 else ()):
            base, power = factor.as_base_exp()
            has_minus = base.is_Add and any(term.as_coeff_Mul()[0] < 0 for term in base.args)
            if has_minus and power in (1, -1):
                turned = [*factors[:place], (-base) ** power, *factors[place + 1 :]]
                return self._print(sp.Mul(-sign, *turned))
        return super()._print_Mul(value)

    def _print(self, value: Any, **settings: Any) -> str:
        kind = type(value)
        if kind.__name__ in _NAMES:
            return f"{_NAMES[kind.__name__]}({self.stringify(value.args, ', ')})"
        if kind in _BINDERS:
            text = self._print(value.function)
            for limits in value.limits:
                text = f"{_BINDERS[kind]}({text}, {self.stringify(limits, ', ')})"
            return text
        if kind is sp.Piecewise:
            (then, test), *others = value.args
            otherwise = sp.Piecewise(*others) if others else sp.nan
            return f"if({self.stringify((test, then, otherwise), ', ')})"
        if kind in (sp.And, sp.Or):
            parts = (
                ("{}" if a.is_Relational else "({})").format(self._print(a)) for a in value.args
            )
            return f" {kind.__name__.lower()} ".join(parts)
        if kind in (sp.Eq, sp.Ne):
            return f"{self._print(value.lhs)} {value.rel_op} {self._print(value.rhs)}"
        if kind is sp.Not:
            return f"not ({self._print(value.args[0])})"
        if value is sp.E or value is sp.oo:
            return "exp(1)" if value is sp.E else "inf"
        return super()._print(value, **settings)
