"""Identities and inequalities of sin and cos, by the addition formulas and exact algebra."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from fractions import Fraction

from driftcheck.formula import Node
from driftcheck.proof._engine.algebra import Algebra, TooLarge, common_unit, without_signs
from driftcheck.proof._engine.plans import Goal, Plan
from driftcheck.proof._engine.terms import (
    ARITHMETIC,
    HALF,
    ONE,
    ZERO,
    add,
    compare,
    div,
    exponent_of,
    mul,
    neg,
    power,
    sub,
    term,
    variable,
)  # fmt: skip

Turn = tuple[Node, Node]  # the cosine and the sine of an angle

_MAX_MULTIPLE = 24
_ROOT_6, _ROOT_2 = power(term(6), HALF), power(term(2), HALF)
_TWELFTH_OF_PI = div(add(_ROOT_6, _ROOT_2), 4), div(sub(_ROOT_6, _ROOT_2), 4)


def expand_angles(goal: Goal) -> Iterator[Plan]:
    """Close a goal whose term is zero once each angle is a sum of multiples of simpler ones."""
    if goal.condition.op not in (">=", "==") or not _waves(goal.left):
        return
    if goal.region.samples.sign(goal.left) == 0 and vanishes(goal.left):
        yield Plan("algebra", "the two sides are identical, by the addition formulas", [], 0)


def reduce_angles(goal: Goal) -> Iterator[Plan]:
    """Write each sin and cos in those of the simplest angles, which z3 knows to lie on a circle."""
    if len({wave.args[0] for wave in _waves(goal.left)}) < 2:
        return
    expanded = _expanded(goal.left, lambda _, angle: (Node("cos", angle), Node("sin", angle)))
    angles = [{wave.args[0] for wave in _waves(tree)} for tree in (expanded, goal.left)]
    if len(angles[0]) < len(angles[1]):
        wanted = Goal(goal.region, compare(expanded, goal.condition.op))
        yield Plan("algebra", "use the addition formulas", [wanted], 0.5)


def vanishes(tree: Node) -> bool:
    """True only if the term is zero wherever it is defined. May raise `TooLarge`."""

    def unknown(index: int, _: Node) -> Turn:
        # The algebra knows of this root only its square, so it stands for a sine of either
        # sign. No formula can hold this name, so the root is never one that the user wrote.
        cosine = variable(f"?{index}")
        return cosine, power(sub(1, power(cosine, 2)), HALF)

    return _expanded(tree, unknown) == ZERO


def _expanded(tree: Node, turn_of: Callable[[int, Node], Turn]) -> Node:
    """The term in the cosines and sines of some angles, of which its own are whole multiples."""
    algebra = without_signs()
    angles = {wave: algebra.summands(wave.args[0]) for wave in _waves(tree)}
    multiples = defaultdict(list)
    for number, rest in (part for parts in angles.values() for part in parts):
        multiples[rest].append(number)
    units = {}
    for index, (rest, numbers) in enumerate(multiples.items()):
        if rest.op == "pi" and all((12 * number).denominator == 1 for number in numbers):
            units[rest] = Fraction(1, 12), _TWELFTH_OF_PI
        else:
            unit = common_unit(numbers)
            units[rest] = unit, turn_of(index, mul(unit, rest))
    values = {}
    for wave, parts in angles.items():
        turn = ONE, ZERO
        for number, rest in parts:
            unit, (cosine, sine) = units[rest]
            count = int(number / unit)
            count = (count + 12) % 24 - 12 if (cosine, sine) == _TWELFTH_OF_PI else count
            if abs(count) > _MAX_MULTIPLE:
                raise TooLarge
            for _ in range(abs(count)):
                turn = _sum(algebra, turn, (cosine, sine if count > 0 else neg(sine)))
        values[wave] = turn[wave.op == "sin"]
    return algebra.simplify(_replaced(tree, values))


def _sum(algebra: Algebra, a: Turn, b: Turn) -> Turn:
    cosine, sine = sub(mul(a[0], b[0]), mul(a[1], b[1])), add(mul(a[1], b[0]), mul(a[0], b[1]))
    return algebra.simplify(cosine), algebra.simplify(sine)


def _is_rational_in_its_arguments(node: Node) -> bool:
    exponent = exponent_of(node)
    return node.op in ARITHMETIC or (exponent is not None and exponent.denominator == 1)


def _waves(node: Node) -> list[Node]:
    """Each sin and cos that is inside no other function, root or case."""
    if node.op in ("sin", "cos"):
        return [node]
    inner = node.args if _is_rational_in_its_arguments(node) else ()
    return [wave for arg in inner for wave in _waves(arg)]


def _replaced(node: Node, values: dict[Node, Node]) -> Node:
    if node.args and _is_rational_in_its_arguments(node):
        return Node(node.op, *(_replaced(arg, values) for arg in node.args))
    return values.get(node, node)
