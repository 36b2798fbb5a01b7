"""A tree as text that parses back, and as LaTeX."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise

from driftcheck.formula._tree import COMPARISONS, Node

_FOR, _OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _NEGATIVE, _POWER, _ATOM = range(10)
_LEVELS = {
    "for": _FOR, "or": _OR, "and": _AND, "not": _NOT, "+": _SUM, "*": _PRODUCT, "/": _PRODUCT,
    "neg": _NEGATIVE, "^": _POWER, **dict.fromkeys(COMPARISONS, _COMPARE),
}  # fmt: skip
_LATEX_SIGNS = {
    "<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne", "and": r"\land", "or": r"\lor",
}  # fmt: skip
_LATEX_FENCES = {
    "abs": ("|", "|"), "floor": (r"\lfloor", r"\rfloor"), "ceil": (r"\lceil", r"\rceil"),
    "norm": (r"\|", r"\|"),
}  # fmt: skip
_LATEX_BINDERS = {"sum": r"\sum", "prod": r"\prod"}
_LATEX_MOMENTS = {"E": r"\mathbb{E}", "P": r"\mathbb{P}", "Var": r"\operatorname{Var}"}
GREEK = dict(
    zip(
        "αβγδεζηθικλμνξρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi rho sigma tau "  # noqa: SIM905
        "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
        strict=True,
    )
)


def to_text(node: Node) -> str:
    def part(arg: Node, level: int) -> str:
        return to_text(arg) if _level(arg) >= level else f"({to_text(arg)})"

    match node.op, node.args:
        case "number", _:
            return _decimal(node.value) or str(node.value)
        case "name", _:
            return str(node.value)
        case (("pi" | "inf"), _):
            return node.op
        case "at", (sequence, index):
            return f"{to_text(sequence)}[{to_text(index)}]"
        case "apply", (function, point):
            return f"{to_text(function)}({to_text(point)})"
        case (("E" | "Var" | "P"), (inner,)):
            return f"{node.op}[{to_text(inner)}]"
        case "for", (body, name, limits):
            return f"for {_range(name, limits, to_text)}: {to_text(body)}"
        case "defined", (inner,):
            return f"{to_text(inner)} has a value"
        case "+", _:
            return _sum(node, part)
        case (("*" | "/"), (first, *rest)):
            return node.op.join([part(first, _PRODUCT), *(part(arg, _POWER) for arg in rest)])
        case "^", (base, power):
            return f"{part(base, _ATOM)}^{part(power, _ATOM)}"
        case "neg", (inner,):
            return "-" + part(inner, _POWER)
        case "not", (inner,):
            return "not " + part(inner, _NOT)
        case (("and" | "or"), ()):
            return "0 == 0" if node.op == "and" else "0 != 0"
    if node.is_condition:
        return f" {node.op} ".join(part(arg, _level(node) + 1) for arg in node.args)
    return f"{node.op}({', '.join(map(to_text, node.args))})"


def to_latex(node: Node) -> str:
    def part(arg: Node, level: int) -> str:
        bare = _level(arg) >= level or (arg.op == "/" and level < _ATOM)
        # A sum's body runs on to the right, so as a factor or a base it needs brackets.
        bare &= not (_runs_on(arg) and node.op in ("*", "^"))
        bare &= node.op != "factorial" or arg.op in ("name", "number", "at")
        text = to_latex(arg)
        bare &= not (node.op == "neg" and text.startswith("-"))
        return text if bare else rf"\left({text}\right)"

    match node.op, node.args:
        case "number", _:
            return to_text(node)
        case "name", _:
            head, *tail = map(_latex_word, filter(None, node.value.split("_")))
            return head + (f"_{{{','.join(tail)}}}" if tail else "")
        case "pi", _:
            return r"\pi"
        case "+", _:
            return _sum(node, part)
        case "*", (first, *rest):
            factors = [part(arg, _POWER) for arg in rest]
            return part(first, _PRODUCT) + "".join(
                (r" \cdot " if factor.startswith((*"0123456789", r"\frac")) else r"\,") + factor
                for factor in factors
            )
        case "/", (top, bottom):
            return rf"\frac{{{to_latex(top)}}}{{{to_latex(bottom)}}}"
        case "^", (base, power):
            return f"{{{part(base, _ATOM)}}}^{{{to_latex(power)}}}"
        case "neg", (inner,):
            return "-" + part(inner, _PRODUCT)
        case "not", (inner,):
            return r"\lnot " + part(inner, _ATOM)
        case "sqrt", (inner,):
            return rf"\sqrt{{{to_latex(inner)}}}"
        case "inf", _:
            return r"\infty"
        case "at", (sequence, index):
            name = to_latex(sequence)
            return (f"{{{name}}}" if "_" in name else name) + f"_{{{to_latex(index)}}}"
        case (("apply" | "grad"), (function, point)):
            nabla = r"\nabla " * (node.op == "grad")
            return rf"{nabla}{to_latex(function)}\left({to_latex(point)}\right)"
        case "dot", (left, right):
            return rf"\left\langle {to_latex(left)}, {to_latex(right)} \right\rangle"
        case op, (inner,) if op in _LATEX_MOMENTS:
            return rf"{_LATEX_MOMENTS[op]}\left[{to_latex(inner)}\right]"
        case op, (body, name, low, high) if op in _LATEX_BINDERS:
            limits = f"_{{{to_latex(name)} = {to_latex(low)}}}^{{{to_latex(high)}}}"
            # A last factor without the index could be taken to stand after a product.
            level = _POWER if op == "prod" and body.op in ("*", "neg") else _PRODUCT
            return f"{_LATEX_BINDERS[op]}{limits} {part(body, level)}"
        case "integral", (body, name, low, high):
            limits = f"_{{{to_latex(low)}}}^{{{to_latex(high)}}}"
            return rf"\int{limits} {part(body, _PRODUCT)} \,\mathrm{{d}}{to_latex(name)}"
        case "binomial", (top, bottom):
            return rf"\binom{{{to_latex(top)}}}{{{to_latex(bottom)}}}"
        case "factorial", (inner,):
            return part(inner, _ATOM) + "!"
        case "for", (body, name, limits):
            return rf"\forall\, {_range(name, limits, to_latex)} :\; {to_latex(body)}"
        case "defined", (inner,):
            return to_latex(inner) + r"\text{ has a value}"
        case "and", (first, *rest) if is_chain(node):
            signs = (_LATEX_SIGNS.get(link.op, link.op) for link in rest)
            steps = (f" {s} {to_latex(link.args[1])}" for s, link in zip(signs, rest, strict=True))
            return to_latex(first) + "".join(steps)
        case "abs", (inner,) if inner.op == "abs":  # a double bar would be a norm
            return rf"\left| \left({to_latex(inner)}\right) \right|"
        case op, (inner,) if op in _LATEX_FENCES:
            return rf"\left{_LATEX_FENCES[op][0]} {to_latex(inner)} \right{_LATEX_FENCES[op][1]}"
    if node.is_condition:
        sign = _LATEX_SIGNS.get(node.op, node.op)
        return f" {sign} ".join(part(arg, _level(node) + 1) for arg in node.args)
    return rf"\operatorname{{{node.op}}}\left({', '.join(map(to_latex, node.args))}\right)"


def _runs_on(node: Node) -> bool:
    return _runs_on(node.args[0]) if node.op == "neg" else node.op in ("sum", "prod", "integral")


def _range(name: Node, limits: Node, show: Callable[[Node], str]) -> str:
    """The range of a "for", with its name where the parser looks for it."""
    sides = limits.args if limits.op == "and" else (limits,)
    signs = _LATEX_SIGNS if show is to_latex else {}
    if len(sides) == 2 and all(side.args[0] == name for side in sides):
        low, high = sorted(sides, key=lambda side: side.op[0] == "<")
        if (low.op[0], high.op[0]) == (">", "<"):
            below = low.op.replace(">", "<")
            return f"{show(low.args[1])} {signs.get(below, below)} {show(high)}"
    return show(limits) if sides else show(name)


def is_chain(node: Node) -> bool:
    compares = all(link.op in COMPARISONS for link in node.args)
    return compares and all(a.args[1] == b.args[0] for a, b in pairwise(node.args))


def _level(node: Node) -> int:
    if node.op == "number" and (node.value < 0 or _decimal(node.value) is None):
        return _PRODUCT
    return _LEVELS.get(node.op, _ATOM)


def _sum(node: Node, part: Callable[[Node, int], str]) -> str:
    first, *rest = node.args
    return part(first, _SUM) + "".join(
        f" - {part(arg.args[0], _PRODUCT)}" if arg.op == "neg" else f" + {part(arg, _PRODUCT)}"
        for arg in rest
    )


def _decimal(value: Fraction) -> str | None:
    for places in range(30):
        if 10**places % value.denominator == 0:
            whole, rest = divmod(int(abs(value) * 10**places), 10**places)
            return "-" * (value < 0) + (f"{whole}.{rest:0{places}}" if places else str(whole))
    return None


def _latex_word(word: str) -> str:
    if word in GREEK or word in GREEK.values():
        return rf"{{\{GREEK.get(word, word)}}}"
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"
