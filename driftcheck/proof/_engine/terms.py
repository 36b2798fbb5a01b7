"""Building, differentiating and solving terms.

Every term made here has the value of the one it came from wherever that one is defined.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache

from driftcheck.formula import FUNCTIONS, Node, domain, parse

ZERO, ONE = Node.number(0), Node.number(1)
HALF = Fraction(1, 2)
ARITHMETIC = frozenset(["number", "name", "+", "*", "/", "neg"])
LOGIC = frozenset(["<", "<=", ">", ">=", "==", "!=", "and", "or", "not"])
PIECEWISE = frozenset(["abs", "min", "max", "sign", "if"])
ROUNDING = frozenset(["floor", "ceil"])
# Each inverse function, and what undoes it.
INVERSES = {
    "atan": "tan(x)", "asin": "sin(x)", "acos": "cos(x)", "asinh": "sinh(x)", "acosh": "cosh(x)",
    "atanh": "tanh(x)",
}  # fmt: skip
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_MAX_POWER, _MAX_ROOT = 64, 12

Term = Node | Fraction | int


def term(value: Term) -> Node:
    return value if isinstance(value, Node) else _number(value)


_number = lru_cache(maxsize=4096)(Node.number)


def variable(name: str) -> Node:
    return Node("name", value=name)


def add(*parts: Term) -> Node:
    constant, rest = _gather("+", parts)
    total = sum(constant)
    rest += [term(total)] if total or not rest else []
    return rest[0] if len(rest) == 1 else Node("+", *rest)


def mul(*parts: Term) -> Node:
    constant, rest = _gather("*", parts)
    product = Fraction(1)
    for factor in constant:
        product *= factor
    if not product or not rest:
        return term(product)
    rest = rest if abs(product) == 1 else [term(abs(product)), *rest]
    whole = rest[0] if len(rest) == 1 else Node("*", *rest)
    return whole if product > 0 else neg(whole)


def _gather(op: str, parts: tuple[Term, ...]) -> tuple[list[Fraction], list[Node]]:
    constant, rest = [], []
    for part in map(term, parts):
        for piece in part.args if part.op == op else (part,):
            if piece.rational is None:
                rest.append(piece)
            else:
                constant.append(piece.rational)
    return constant, rest


def neg(value: Node) -> Node:
    if value.rational is not None:
        return term(-value.rational)
    return value.args[0] if value.op == "neg" else Node("neg", value)


def sub(left: Term, right: Term) -> Node:
    return add(left, neg(term(right)))


def div(top: Term, bottom: Term) -> Node:
    top, bottom = term(top), term(bottom)
    if bottom.rational:
        return mul(1 / bottom.rational, top)
    return ZERO if top.rational == 0 else Node("/", top, bottom)


def power(base: Node, exponent: Fraction | int) -> Node:
    if exponent in (0, 1):
        return base if exponent else ONE
    return Node("sqrt", base) if exponent == HALF else Node("^", base, term(exponent))


def exp(value: Node) -> Node:
    return ONE if value.rational == 0 else Node("exp", value)


def log(value: Node) -> Node:
    return ZERO if value.rational == 1 else Node("log", value)


def compare(left: Term, op: str, right: Term = 0) -> Node:
    return Node(op, term(left), term(right))


def is_modest(exponent: Fraction) -> bool:
    """Whether a power with this exponent is best treated as algebra, and not as exp and log."""
    return abs(exponent.numerator) <= _MAX_POWER and exponent.denominator <= _MAX_ROOT


def fixed_exponent(node: Node) -> Fraction | None:
    """The exponent of a root or of a power with a rational exponent.

    Algebra can make one that is not modest out of two that are, as in x^(1/5)*x^(1/7).
    """
    return HALF if node.op == "sqrt" else node.args[1].rational if node.op == "^" else None


def exponent_of(node: Node) -> Fraction | None:
    """The exponent of a root or of a power with a modest rational exponent."""
    exponent = fixed_exponent(node)
    return exponent if exponent is not None and is_modest(exponent) else None


def is_transcendental(node: Node) -> bool:
    """Whether the outermost operation is beyond polynomials, roots, cases and rounding."""
    known = node.op in ARITHMETIC or node.op in LOGIC or node.op in PIECEWISE | ROUNDING
    return not known and exponent_of(node) is None and node.rational is None


@lru_cache(maxsize=4096)
def transcendentals(tree: Node) -> tuple[Node, ...]:
    return tuple(filter(is_transcendental, tree.walk()))


def replace(tree: Node, old: Node, new: Node) -> Node:
    """`tree` with `new` for each `old`, and nothing simplified."""
    done: dict[Node, Node] = {old: new}
    for node in tree.walk():
        if node not in done:
            args = tuple(done[arg] for arg in node.args)
            done[node] = node if args == node.args else Node(node.op, *args)
    return done[tree]


@lru_cache(maxsize=4096)
def standard(condition: Node, holds: bool = True) -> Node:
    """The condition, or its negation, as and/or of terms that are > 0, >= 0, == 0 or != 0."""
    op = condition.op
    if op == "not":
        return standard(condition.args[0], not holds)
    if op in ("and", "or"):
        op = op if holds else {"and": "or", "or": "and"}[op]
        parts = [standard(arg, holds) for arg in condition.args]
        flat = [piece for part in parts for piece in (part.args if part.op == op else [part])]
        return flat[0] if len(flat) == 1 else Node(op, *flat)
    op = op if holds else _OPPOSITE[op]
    left, right = condition.args[:: -1 if op[0] == "<" else 1]
    return compare(sub(left, right), op.replace("<", ">"))


@lru_cache(maxsize=16384)
def derivative(node: Node, name: str) -> Node:
    """The derivative of a term whose cases and general powers have been taken apart."""
    if name not in node.names:
        return ZERO
    if node.op == "name":
        return ONE
    args = node.args
    slopes = [derivative(arg, name) for arg in args]
    match node.op:
        case "+":
            return add(*slopes)
        case "neg":
            return neg(slopes[0])
        case "*":
            return add(*(mul(*args[:i], s, *args[i + 1 :]) for i, s in enumerate(slopes)))
        case "/":
            return sub(div(slopes[0], args[1]), div(mul(args[0], slopes[1]), power(args[1], 2)))
        case "log":
            return div(slopes[0], args[0])
    return mul(_outer_derivative(node), slopes[0])


def _outer_derivative(node: Node) -> Node:
    inner = node.args[0]
    if (exponent := fixed_exponent(node)) is not None:
        # Written as a quotient, the exponent stays modest however often this is repeated.
        if exponent < 0:
            return div(mul(exponent, node), inner)
        return mul(exponent, power(inner, exponent - 1))
    if node.op not in FUNCTIONS or not (text := FUNCTIONS[node.op].derivative):
        raise ValueError(f"{node.op} has no derivative")
    return _parsed(text).substitute({"x": inner})


@lru_cache(maxsize=64)
def _parsed(text: str) -> Node:
    return parse(text).tree


def smooth_where(tree: Node, name: str) -> list[Node]:
    """Conditions under which a plain term is defined, and smooth in one variable."""
    roots = [p for p in tree.walk() if name in p.names and (fixed_exponent(p) or 1) % 1]
    inside = [compare(root.args[0], ">") for root in roots]
    for part in tree.walk():
        if part.op in INVERSES and name in part.names:  # some are steep at the ends of the domain
            ends = zip((">", "<"), FUNCTIONS[part.op].domain, strict=True)
            inside += [compare(part.args[0], op, int(e)) for op, e in ends if math.isfinite(e)]
    return [*domain(tree), *inside]


def has_cases(node: Node) -> bool:
    """Whether the outermost operation is given by different formulas in different places."""
    return node.op in PIECEWISE | ROUNDING or (node.op == "^" and is_transcendental(node))


@lru_cache(maxsize=4096)
def is_plain(tree: Node) -> bool:
    """Whether the term is continuous wherever it is defined, and `derivative` applies."""
    return not any(map(has_cases, tree.walk()))


@lru_cache(maxsize=16384)
def linear(node: Node, name: str) -> tuple[Node, Node] | None:
    """(a, b), free of the variable x, if the term is written as a*x + b."""
    if name not in node.names:
        return ZERO, node
    if node.op == "name":
        return ONE, ZERO
    moving = [arg for arg in node.args if name in arg.names]
    if node.op not in ARITHMETIC or (node.op == "/" and name in node.args[1].names):
        return None
    parts = [part for arg in moving if (part := linear(arg, name))]
    if len(parts) < len(moving) or (node.op == "*" and len(moving) > 1):
        return None
    fixed = [arg for arg in node.args if name not in arg.names]
    slope, offset = parts[0]
    match node.op:
        case "+":
            return add(*(a for a, _ in parts)), add(*(b for _, b in parts), *fixed)
        case "*":
            return mul(slope, *fixed), mul(offset, *fixed)
        case "/":
            return div(slope, fixed[0]), div(offset, fixed[0])
    return neg(slope), neg(offset)


def roots(node: Node, name: str, target: Node = ZERO) -> Iterator[Node]:
    """Guesses at the values of a variable that make the term equal `target`. Check them."""
    if name not in node.names:
        return
    if line := linear(node, name):
        if line[0].rational != 0:
            yield div(sub(target, line[1]), line[0])
        return
    moving = [arg for arg in node.args if name in arg.names]
    fixed = [arg for arg in node.args if name not in arg.names]
    if node.op in ("min", "max") or (node.op == "*" and target == ZERO):
        for arg in moving:
            yield from roots(arg, name, target)
    elif node.op == "/" and len(moving) == 2:
        yield from roots(sub(moving[0], mul(target, moving[1])), name)
    elif len(moving) == 1:
        for value in _undo(node, moving[0], fixed, target):
            yield from roots(moving[0], name, value)


def _undo(node: Node, moving: Node, fixed: list[Node], target: Node) -> list[Node]:
    if exponent := exponent_of(node):
        root = target if target in (ZERO, ONE) else power(target, 1 / exponent)
        return [root, neg(root)] if exponent.numerator % 2 == 0 and root != ZERO else [root]
    match node.op:
        case "+":
            return [sub(target, add(*fixed))]
        case "*":
            return [div(target, mul(*fixed))]
        case "/":
            return [mul(target, fixed[0]) if moving is node.args[0] else div(fixed[0], target)]
        case "neg":
            return [neg(target)]
        case "abs":
            return [target, neg(target)]
        case "exp":
            return [log(target)]
        case "log":
            return [exp(target)]
        case op if op in INVERSES:
            return [_parsed(INVERSES[op]).substitute({"x": target})]
        case "sinh" | "tanh":
            return [Node(f"a{node.op}", target)]
        case "cosh":
            return [Node("acosh", target), neg(Node("acosh", target))]
        case "sin" | "cos" if target.rational in (-1, 0, 1):
            values = (0, 1, 0, -1) if node.op == "sin" else (1, 0, -1, 0)
            turns = [n for n in (0, 1, -1, 2, -2, 3, 4) if values[n % 4] == target.rational]
            pi = Node("pi")
            return [Node("/", mul(n, pi), term(2)) if n % 2 else mul(n // 2, pi) for n in turns]
        case "^" if moving is node.args[0]:
            return [Node("^", target, div(1, fixed[0]))]
        case "^":
            return [div(log(target), log(fixed[0]))]
    return []
