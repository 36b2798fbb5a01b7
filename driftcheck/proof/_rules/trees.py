"""Taking terms apart: free parts, linear forms and factors.

Each rebuilt term has the value of the one it came from wherever that one is defined.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from fractions import Fraction
from functools import lru_cache

from driftcheck.formula import Formula, Node
from driftcheck.proof._engine.terms import ONE, add, div, linear, mul, power, sub

OPERATORS = ("sum", "prod", "integral")
# What the rules of this package remove, before those for vectors and expectations see a goal.
ATOMS = (*OPERATORS, "at", "binomial", "factorial", "harmonic")
TRUE, FALSE = Node("and"), Node("or")
_OPAQUE = (*ATOMS, "for", "defined")
_HOLE = Node.name("?")


def text(node: Node) -> str:
    return Formula.of(_with_minus_signs(node)).text


def _with_minus_signs(node: Node) -> Node:
    """1 - x for -x + 1, and x - 1 for x + -1."""
    if not node.args:
        negative = node.op == "number" and node.value < 0
        return Node("neg", Node.number(-node.value)) if negative else node
    args = list(map(_with_minus_signs, node.args))
    if node.op == "+" and args[0].op == "neg":
        args.sort(key=lambda arg: arg.op == "neg")
    return Node(node.op, *args)


def free_parts(tree: Node, ops: Collection[str] = ATOMS, *, strict: bool = False) -> list[Node]:
    """The parts with these operations that lie in no other atom, and so have no bound name.

    With `strict`, only those that must be defined for the comparison or term to be.
    """
    found: dict[Node, None] = {}
    seen = set()

    def visit(node: Node) -> None:
        if node in seen or not node.is_structured:
            return
        seen.add(node)
        if node.op in ops:
            found[node] = None
        elif node.op not in _OPAQUE and not (strict and node.op in ("and", "or", "if")):
            for arg in node.args:
                visit(arg)

    visit(tree)
    return list(found)


def replaced(tree: Node, values: Mapping[Node, Node]) -> Node:
    """The tree with these parts replaced, where they lie in no atom."""

    @lru_cache(maxsize=None)  # noqa: UP033
    def visit(node: Node) -> Node:
        if node in values:
            return values[node]
        if not node.args or node.op in _OPAQUE:
            return node
        return Node(node.op, *map(visit, node.args))

    return visit(tree) if values else tree


def open_parts(tree: Node) -> Iterator[Node]:
    """Each part that lies in no atom, outer ones first."""
    yield tree
    for arg in () if tree.op in _OPAQUE else tree.args:
        yield from open_parts(arg)


def in_terms_of(tree: Node, part: Node) -> tuple[Node, Node] | None:
    """(a, b) if the term is written as a*part + b. Atoms in a and b may still hold the part."""
    holed = replaced(tree, {part: _HOLE})
    return linear(holed, _HOLE.value) if _HOLE.value in holed.names else None


def linear_form(node: Node) -> dict[Node, Fraction]:
    """A scalar as rational multiples of other terms. The constant is the multiple of 1."""
    form: dict[Node, Fraction] = {}

    def visit(part: Node, weight: Fraction) -> None:
        numbers = [arg.rational for arg in part.args if arg.rational is not None]
        rest = [arg for arg in part.args if arg.rational is None]
        if part.rational is not None:
            form[ONE] = form.get(ONE, 0) + weight * part.rational
        elif part.op in ("+", "neg"):
            for arg in part.args:
                visit(arg, weight if part.op == "+" else -weight)
        elif part.op == "*" and numbers:
            for number in numbers:
                weight *= number
            visit(mul(*rest), weight)
        elif part.op == "/" and part.args[1].rational:
            visit(part.args[0], weight / part.args[1].rational)
        else:
            form[part] = form.get(part, 0) + weight

    visit(node, Fraction(1))
    return {part: weight for part, weight in form.items() if weight}


@lru_cache(maxsize=16384)
def collected(node: Node) -> Node:
    """A scalar with like terms gathered. Equal indices come out written alike."""
    items = list(linear_form(node).items())
    if all(not part.args for part, _ in items):
        items.sort(key=lambda item: (item[1] < 0, repr(item[0])))
    return add(*(mul(weight, part) for part, weight in items))


def shifted(node: Node, step: int | Fraction) -> Node:
    return node if is_infinite(node) else collected(add(node, step))


def offset(first: Node, second: Node) -> int | None:
    """first - second, if that is plainly a fixed integer."""
    if is_infinite(first) or is_infinite(second):
        return 0 if first == second else None
    gap = collected(sub(first, second)).rational
    return int(gap) if gap is not None and gap.denominator == 1 else None


def is_infinite(end: Node) -> bool:
    return end.op == "inf" or (end.op == "neg" and end.args[0].op == "inf")


def factors(node: Node) -> tuple[Fraction, dict[Node, int]]:
    """A number, and the factors with their whole powers. Factors that cancel are left out."""
    number, found = Fraction(1), dict[Node, int]()

    def visit(part: Node, count: int) -> None:
        nonlocal number
        exponent = part.args[1].rational if part.op == "^" else None
        if part.rational is not None and (part.rational or count > 0) and abs(count) < 100:
            number *= part.rational**count
        elif part.op == "neg":
            number *= (-1) ** abs(count)
            visit(part.args[0], count)
        elif part.op in ("*", "/"):
            for index, arg in enumerate(part.args):
                visit(arg, -count if part.op == "/" and index else count)
        elif exponent is not None and exponent.denominator == 1:
            visit(part.args[0], count * int(exponent))
        elif part.op in ("sqrt", "abs") and count % 2 == 0:
            visit(part.args[0], count // 2 if part.op == "sqrt" else count)
        else:
            found[part] = found.get(part, 0) + count

    visit(node, 1)
    return number, {part: count for part, count in found.items() if count}


def product(powers: Mapping[Node, int], number: Fraction | int = 1) -> Node:
    ordered = sorted(powers.items(), key=lambda item: (item[0].size, repr(item[0])))
    top, bottom = (
        mul(*(power(part, side * count) for part, count in ordered if side * count > 0))
        for side in (1, -1)
    )
    return div(mul(number, top), bottom)


def cancelled(node: Node) -> Node:
    number, powers = factors(node)
    return product(powers, number)


def summands(node: Node, opens: Callable[[Node], bool] = lambda _: False) -> list[Node]:
    """Terms that add up to a scalar. Products are multiplied out over the sums that `opens`."""
    found = []
    for part, weight in linear_form(node).items():
        number, powers = factors(part)
        sums = (f for f, count in powers.items() if f.op == "+" and 0 < count < 4 and opens(f))
        if (chosen := next(sums, None)) is None:
            found.append(mul(weight, part))
            continue
        rest = product({**powers, chosen: powers[chosen] - 1}, number * weight)
        for each in summands(chosen, opens):
            found += summands(cancelled(mul(each, rest)), opens)
    return found


def elements(tree: Node) -> list[Node]:
    """Every element of a sequence in the tree, those with a bound index too."""
    return [part for part in tree.walk() if part.op == "at"] if tree.is_structured else []
