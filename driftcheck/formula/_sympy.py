"""Trees to sympy and back."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import sympy as sp

from driftcheck.errors import InputError
from driftcheck.formula._formula import Formula
from driftcheck.formula._functions import FUNCTIONS
from driftcheck.formula._tree import MAX_DIGITS, Node, digits

_CLASSES = {
    **{op: getattr(sp, each.sympy) for op, each in FUNCTIONS.items() if op != "sqrt"},
    "+": sp.Add, "*": sp.Mul, "^": sp.Pow,
    "binomial": sp.binomial, "factorial": sp.factorial, "harmonic": sp.harmonic,
    "min": sp.Min, "max": sp.Max, "<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge,
    "==": sp.Eq, "!=": sp.Ne, "and": sp.And, "or": sp.Or, "not": sp.Not,
}  # fmt: skip
_OPS = {kind: op for op, kind in _CLASSES.items()}
_BINDERS = {sp.Sum: "sum", sp.Product: "prod", sp.Integral: "integral"}
_ENDS = {sp.oo: Node("inf"), -sp.oo: Node("neg", Node("inf"))}
_BUILDERS: dict[str, Callable[..., Any]] = _CLASSES | {
    "pi": lambda: sp.pi,
    "neg": lambda x: -x,
    "/": lambda top, bottom: top / bottom,
    "sqrt": sp.sqrt,
    "inf": lambda: sp.oo,
    "at": lambda sequence, index: sp.Function(sequence.name, real=True)(index),
    "sum": lambda body, *limits: sp.Sum(body, limits),
    "prod": lambda body, *limits: sp.Product(body, limits),
    "integral": lambda body, *limits: sp.Integral(body, limits),
    "if": lambda test, then, otherwise: sp.Piecewise((then, test), (otherwise, True)),
}


def symbol(name: str) -> sp.Symbol:
    """The real sympy symbol that stands for `name` in every `Formula.expr`."""
    return sp.Symbol(name, real=True)


def to_sympy(tree: Node) -> Any:
    built: dict[Node, Any] = {}
    for node in tree.walk():
        args = [built[arg] for arg in node.args]
        if node.op == "number":
            built[node] = sp.Rational(node.value.numerator, node.value.denominator)
        elif node.op == "name":
            built[node] = symbol(node.value)
        elif node.op not in _BUILDERS:
            raise InputError(f"{Formula.of(node).text} has no form in sympy")
        else:
            _refuse_long_powers(node.op, args)
            try:
                built[node] = _BUILDERS[node.op](*args)
            except (TypeError, ValueError):
                raise InputError(f"{Formula.of(node).text} has no real value") from None
    return built[tree]


def _refuse_long_powers(op: str, args: list[Any]) -> None:
    """sympy works out the number in (9*x)^n and in exp(n*log(9)), however long it is."""
    powers = [tuple(args)] if op == "^" else []
    if op == "exp":
        terms = (term.as_coeff_Mul() for term in sp.Add.make_args(args[0]))
        powers = [(rest.args[0], n) for n, rest in terms if isinstance(rest, sp.log)]
    for base, power in powers:
        for factor in sp.Mul.make_args(base) if power.is_Rational else ():
            number = factor.as_base_exp()[0]
            if number.is_Rational and digits(_fraction(number)) * abs(power) > 100 * MAX_DIGITS:
                raise InputError(f"a power is too large: over {100 * MAX_DIGITS:,} digits")


def from_sympy(expr: Any) -> Formula:
    """The formula for a sympy expression or condition.

    A float stands for its decimal, so 0.1 is 1/10.
    Symbols are taken by name, without their sympy assumptions.
    """
    return Formula.of(_tree(expr, {}))


def _fraction(number: Any) -> Fraction:
    if isinstance(number, float | sp.Float):
        # sympy prints a double to 15 digits, which can lose some that the user wrote.
        is_double = isinstance(number, float) or sp.Float(float(number)) == number
        try:
            return Fraction(repr(float(number)) if is_double else str(number))
        except ValueError:
            raise InputError(f"{number} is not a real number") from None
    exact = sp.Rational(number)
    return Fraction(exact.p, exact.q)


def _tree(expr: Any, known: dict[Any, Node]) -> Node:
    if expr is True or expr is sp.true or expr is False or expr is sp.false:
        return Node("and" if expr else "or")
    if isinstance(expr, int | float | Fraction) or expr.is_Rational or expr.is_Float:
        return Node.number(_fraction(expr))
    if expr not in known:
        known[expr] = _compound(expr, known)
    return known[expr]


def _compound(expr: Any, known: dict[Any, Node]) -> Node:
    if expr.is_Symbol:
        return Node("name", value=str(expr))
    if expr is sp.pi:
        return Node("pi")
    if expr is sp.E:
        return Node("exp", Node.number(1))
    if isinstance(expr, sp.Piecewise):
        tree = Node("/", Node.number(0), Node.number(0))
        for value, test in reversed(expr.args):
            branch = _tree(value, known)
            tree = branch if test is sp.true else Node("if", _tree(test, known), branch, tree)
        return tree
    if expr is sp.oo or expr is sp.S.NegativeInfinity:
        raise InputError("infinity is not a real number; it can only end a sum or an integral")
    if expr.func in _BINDERS and all(len(limits) == 3 for limits in expr.limits):
        tree = _tree(expr.function, known)
        for index, *ends in expr.limits:
            limits = (_ENDS.get(end) or _tree(end, known) for end in ends)
            tree = Node(_BINDERS[expr.func], tree, _tree(index, known), *limits)
        return tree
    if isinstance(expr, sp.ITE | sp.Implies):
        return _tree(expr.to_nnf(simplify=False), known)
    if expr.is_Mul and expr.args[0].is_Rational and expr.args[0] < 0:
        return Node("neg", _tree(-expr, known))
    if expr.is_Pow and expr.exp is sp.S.Half:
        return Node("sqrt", _tree(expr.base, known))
    if expr.func not in _OPS or (expr.func is sp.harmonic and len(expr.args) > 1):
        raise InputError(f"formulas have no {expr.func.__name__}: {expr}")
    return Node(_OPS[expr.func], *(_tree(arg, known) for arg in expr.args))
