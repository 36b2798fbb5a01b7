"""Conditions as SMT-LIB, and z3's answer. The text that z3 reads is the text that is exported.

A term becomes a numerator and a denominator, so z3 never divides. A root, and a function that
z3 lacks, becomes a new variable, with facts that are true of it wherever it is defined. Every
real point that meets the conditions is thus a model, and "unsat" shows that there is none.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, reduce

import z3

from driftcheck.formula import Formula, Node, domain
from driftcheck.proof._engine.terms import (
    HALF,
    ROUNDING,
    add,
    compare,
    exponent_of,
    mul,
    power,
    sub,
    term,
    variable,
)  # fmt: skip

_MAX_MEGABYTES = 2000
_MAX_PAIRED = 5
# Strictly increasing where they are defined.
_INCREASING = ("exp", "log", "sinh", "tanh", "erf", "atan", "asin", "asinh", "acosh", "atanh")

Quotient = tuple[str, str]
_records: list[dict[str, None]] = []


@dataclass(frozen=True)
class Answer:
    """`status` is "unsat", "sat" or "unknown". An irrational value in `model` is rounded.

    `polynomials` has, for each such value, one that is zero there.
    """

    status: str
    script: str
    model: dict[str, Fraction]
    polynomials: tuple[Node, ...] = ()


def solve(script: Script, seconds: float, shuffle: int = 0) -> Answer:
    """Whether the script has a model. `shuffle` picks another order of the variables."""
    z3.set_param("memory_max_size", _MAX_MEGABYTES)
    solver = z3.Solver() if script.has_integers else _tactic(shuffle).solver()
    solver.set(ctrl_c=False)
    try:
        solver.from_string(script.text)
        with _interrupted_after(seconds, solver):
            status = str(solver.check())
    except z3.Z3Exception:
        status = "unknown"
    for record in _records if status == "unsat" else ():
        record[script.text] = None
    model, polynomials = {}, []
    if status == "sat":
        found = solver.model()
        values = {str(declared): found[declared] for declared in found.decls()}
        model = {name: _fraction(values.get(symbol)) for name, symbol in script.symbols.items()}
        for name, symbol in script.symbols.items():
            if symbol in values and z3.is_algebraic_value(values[symbol]):
                terms = enumerate(map(_fraction, values[symbol].poly()))
                polynomials.append(add(*(mul(c, power(variable(name), n)) for n, c in terms)))
    return Answer(status, script.text, model, tuple(polynomials))


@contextmanager
def recording() -> Iterator[Collection[str]]:
    """Collects each script that z3 finds unsat meanwhile."""
    _records.append({})
    try:
        yield _records[-1]
    finally:
        _records.pop()


@cache
def _tactic(shuffle: int) -> z3.Tactic:
    options = {"shuffle_vars": True, "reorder": False, "seed": shuffle} if shuffle else {}
    return z3.With("qfnra-nlsat", **options)


@contextmanager
def _interrupted_after(seconds: float, solver: z3.Solver) -> Iterator[None]:
    """z3's own time limit counts the clock, by which a busy machine would prove less."""
    deadline, done = time.process_time() + seconds, threading.Event()

    def watch() -> None:
        while not done.wait(max(deadline - time.process_time(), 0.01)):
            if time.process_time() > deadline:
                solver.interrupt()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()


def _fraction(value: z3.ExprRef | None) -> Fraction:
    if value is None:
        return Fraction(0)
    text = (value.approx(30) if z3.is_algebraic_value(value) else value).as_string()
    return Fraction(text) if len(text) < 4000 else Fraction(0)


def _literal(value: Fraction) -> str:
    size = f"{abs(value.numerator)}.0"
    size = size if value.denominator == 1 else f"(/ {size} {value.denominator}.0)"
    return size if value >= 0 else f"(- {size})"


def _implies(premise: Node, *conclusions: Node) -> Node:
    return Node("or", Node("not", premise), Node("and", *conclusions))


def _same_sign(a: Node, b: Node) -> Node:
    return Node("and", *(_implies(compare(a, op), compare(b, op)) for op in (">", "==", "<")))


class Script:
    """That the conditions all hold; over the reals if `integers` is None."""

    def __init__(self, conditions: Iterable[Node], integers: Collection[str] | None) -> None:
        self._integers = integers
        self._lines: list[str] = []
        self._values: dict[Node, Quotient] = {}
        self._functions: list[Node] = []
        self._shared: dict[str, str] = {}
        self.symbols: dict[str, str] = {}
        self.has_integers = False
        for condition in conditions:
            self._assert(condition)
        logic = "QF_NIRA" if self.has_integers else "QF_NRA"
        self.text = "\n".join([f"(set-logic {logic})", *self._lines, "(check-sat)", ""])

    def _assert(self, condition: Node, unless_zero: Iterable[Node] = ()) -> None:
        bottoms = [self._value(node)[1] for node in unless_zero]
        escapes = [f"(= {bottom} 0.0)" for bottom in bottoms if bottom != "1.0"]
        text = self._condition(condition)
        text = f"(or {' '.join(escapes)} {text})" if escapes else text
        self._lines.append(f"(assert {text})")

    def _declare(self, symbol: str, whole: bool) -> str:
        whole = whole and self._integers is not None
        self.has_integers |= whole
        self._lines.append(f"(declare-fun {symbol} () {'Int' if whole else 'Real'})")
        return f"(to_real {symbol})" if whole else symbol

    def _share(self, text: str) -> str:
        """A name for a long term, so that the script grows no faster than the formula."""
        if len(text) < 60:
            return text
        if text not in self._shared:
            self._shared[text] = f"t.{len(self._shared)}"
            self._lines.append(f"(define-fun {self._shared[text]} () Real {text})")
        return self._shared[text]

    def _product(self, *factors: str) -> str:
        kept = [factor for factor in factors if factor != "1.0"] or ["1.0"]
        return kept[0] if len(kept) == 1 else self._share(f"(* {' '.join(kept)})")

    def _sum(self, a: Quotient, b: Quotient) -> Quotient:
        if a[1] == b[1]:
            return self._share(f"(+ {a[0]} {b[0]})"), a[1]
        top = f"(+ {self._product(a[0], b[1])} {self._product(b[0], a[1])})"
        return self._share(top), self._product(a[1], b[1])

    def _condition(self, node: Node) -> str:
        if node.op in ("and", "or", "not"):
            parts = [self._condition(arg) for arg in node.args]
            if len(parts) < 2 and node.op != "not":
                return parts[0] if parts else str(node.op == "and").lower()
            return f"({node.op} {' '.join(parts)})"
        (a, b), (c, d) = map(self._value, node.args)
        left, right = self._product(a, d), self._product(c, b)
        op = {"==": "=", "!=": "distinct"}.get(node.op, node.op)
        bottom = self._product(b, d)
        if bottom == "1.0" or node.op in ("==", "!="):
            return f"({op} {left} {right})"
        return f"(ite (> {bottom} 0.0) ({op} {left} {right}) ({op} {right} {left}))"

    def _value(self, node: Node) -> Quotient:
        if node not in self._values:
            self._values[node] = self._translate(node)
        return self._values[node]

    def _translate(self, node: Node) -> Quotient:
        if node.rational is not None:
            return _literal(node.rational), "1.0"
        match node.op, node.args:
            case "name", _:
                plain = node.value if node.value.isascii() else node.value.encode().hex()
                self.symbols[node.value] = symbol = f"{'v' if plain == node.value else 'u'}.{plain}"
                return self._declare(symbol, node.value in (self._integers or ())), "1.0"
            case "+", args:
                return reduce(self._sum, map(self._value, args))
            case (("*" | "/"), args):
                parts = list(map(self._value, args))
                parts[-1] = parts[-1][::-1] if node.op == "/" else parts[-1]
                return self._product(*(p[0] for p in parts)), self._product(*(p[1] for p in parts))
            case "neg", (inner,):
                top, bottom = self._value(inner)
                return f"(- {top})", bottom
            case "if", (test, then, otherwise):
                chosen, a, b = self._condition(test), self._value(then), self._value(otherwise)
                top, bottom = (
                    x if x == y else self._share(f"(ite {chosen} {x} {y})")
                    for x, y in zip(a, b, strict=True)
                )
                return top, bottom
            case "abs", (inner,):
                return self._value(Node("if", compare(inner, ">="), inner, Node("neg", inner)))
            case "sign", (inner,):
                rest = Node("if", compare(inner, "<"), term(-1), term(0))
                return self._value(Node("if", compare(inner, ">"), term(1), rest))
            case (("min" | "max"), args):
                op = "<=" if node.op == "min" else ">="
                return self._value(reduce(lambda a, b: Node("if", compare(a, op, b), a, b), args))
        exponent = exponent_of(node)
        if exponent is None or (exponent.numerator == 1 and exponent.denominator > 1):
            return self._new_variable(node)
        top, bottom = self._value(power(node.args[0], Fraction(1, exponent.denominator)))
        top, bottom = (self._product(*[part] * abs(exponent.numerator)) for part in (top, bottom))
        return (top, bottom) if exponent > 0 else (bottom, top)

    def _new_variable(self, node: Node) -> Quotient:
        for arg in node.args:
            self._value(arg)
        if node.size < 40:
            self._lines.append(f"; {ascii(Formula.of(node).text)[1:-1]}")
        symbol = self._declare(f"f.{len(self._functions)}", node.op in ROUNDING)
        self._values[node] = symbol, "1.0"
        earlier = [other for other in self._functions if other.op == node.op]
        self._functions.append(node)
        for fact in _facts(node):
            self._assert(fact, node.args)
        for other in earlier[:_MAX_PAIRED] if node.op in _INCREASING else ():
            args = node.args[0], other.args[0]
            inside = Node("and", *(need for arg in args for need in _domain(node.op, arg)))
            self._assert(_implies(inside, _same_sign(sub(*args), sub(node, other))), args)
        if node.op == "cos":
            sine = Node("sin", *node.args)
            self._assert(compare(add(power(node, 2), power(sine, 2)), "==", 1), node.args)
        return symbol, "1.0"


def _domain(function: str, argument: Node) -> list[Node]:
    return [need.substitute({"u": argument}) for need in domain(Node(function, variable("u")))]


def _facts(node: Node) -> list[Node]:
    """What z3 is told about a root or a function; true for any values of the arguments."""
    if node.op == "pi":
        return []
    u = node.args[0]
    if exponent := exponent_of(node):
        equal = compare(power(node, exponent.denominator), "==", u)
        return [compare(node, ">="), _implies(compare(u, ">="), equal)]
    match node.op:
        case "floor":
            return [compare(node, "<=", u), compare(u, "<", add(node, 1))]
        case "ceil":
            return [compare(node, ">=", u), compare(u, ">", sub(node, 1))]
        case "exp":
            above = Node("or", compare(u, "=="), compare(node, ">", add(1, u)))
            below = Node("or", compare(u, "=="), compare(mul(node, sub(1, u)), "<", 1))
            return [compare(node, ">"), above, below, _same_sign(u, sub(node, 1))]
        case "log":
            sides = compare(node, "<", sub(u, 1)), compare(mul(node, u), ">", sub(u, 1))
            away = Node("and", compare(u, ">"), compare(u, "!=", 1))
            return [_implies(away, *sides), _implies(compare(u, "==", 1), compare(node, "=="))]
        case "cosh":
            return [compare(node, ">=", add(1, mul(HALF, power(u, 2))))]
        case "sinh":
            return [_same_sign(u, sub(node, u))]
        case "tanh" | "erf":
            return [_same_sign(u, node), compare(power(node, 2), "<", 1)]
        case "erfc":
            return [_same_sign(u, sub(1, node)), compare(node, ">"), compare(node, "<", 2)]
        case "sin":
            return [compare(power(node, 2), "<=", 1), _same_sign(u, sub(u, node))]
        case "atan" | "asinh":
            return [_same_sign(u, node), _same_sign(u, sub(u, node))]
        case "asin" | "atanh":
            return [_implies(Node("and", *_domain(node.op, u)), _same_sign(u, sub(node, u)))]
        case "acos" | "acosh":
            gap = sub(1, u) if node.op == "acos" else sub(u, 1)
            return [_implies(Node("and", *_domain(node.op, u)), _same_sign(gap, node))]
        case "^":
            return [_implies(compare(u, op), compare(node, op)) for op in (">", ">=")]
    return []
