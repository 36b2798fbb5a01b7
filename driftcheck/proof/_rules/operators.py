"""Sums, products and integrals: their terms, and one way of writing each."""

from __future__ import annotations

import itertools
from functools import lru_cache
from typing import NamedTuple

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import ONE, ZERO, add, compare, div, mul, neg, sub, term
from driftcheck.proof._rules.goal import Goal
from driftcheck.proof._rules.scalar import plainly, plainly_defined
from driftcheck.proof._rules.trees import (
    OPERATORS,
    collected,
    factors,
    is_infinite,
    linear_form,
    offset,
    product,
    shifted,
)

# The most terms that are written out: of numbers, and of terms with variables.
_MAX_NUMBERS, _MAX_TERMS = 2000, 64
_MAX_SMALL_BINOMIAL = 8


class Operator(NamedTuple):
    """A sum, product or integral. `Operator.of(node).node` is the node again."""

    op: str
    body: Node
    index: Node  # type: ignore[assignment]
    low: Node
    high: Node

    @classmethod
    def of(cls, node: Node) -> Operator:
        return cls(node.op, *node.args)

    @property
    def node(self) -> Node:
        return Node(*self)

    @property
    def is_finite(self) -> bool:
        return not (is_infinite(self.low) or is_infinite(self.high))

    @property
    def count(self) -> Node:  # type: ignore[override]
        """The number of terms, or the length, of a finite range that is not reversed."""
        return collected(add(sub(self.high, self.low), int(self.op != "integral")))

    def has_terms(self, least: int = 0) -> Node:
        """That there are so many terms; with 0, that the range is not reversed."""
        if self.is_finite:
            return compare(self.count, ">=", least)
        forward = self.high.op != "neg" or not is_infinite(self.high)
        return Node("and" if forward and self.low.op != "inf" else "or")

    def term(self, at: Node) -> Node:
        return self.body.substitute({self.index.value: at})

    def over(self, body: Node, index: Node, op: str | None = None) -> Node:
        """Another body over the same range."""
        return Node(op or self.op, body, index, self.low, self.high)

    def inside(self, goal: Goal, *, ends: bool = True) -> tuple[Goal, Node]:
        """The goal with a new variable that lies in the range, and that variable."""
        whole = self.op != "integral"
        index = goal.fresh("k" if whole else "x", self.node)
        limits = [(self.low, ">"), (self.high, "<")]
        facts = [compare(index, op + "=" * ends, end) for end, op in limits if not is_infinite(end)]
        return (goal.with_integer(index.value) if whole else goal).assuming(*facts), index


def joined(op: str, parts: list[Node], goal: Goal) -> Node:
    """The sum or product of terms, which may be vectors."""
    if any(map(goal.kinds.is_vector, parts)):
        return parts[0] if len(parts) == 1 else Node("+", *parts)
    return add(*parts) if op == "sum" else mul(*parts)


def normal(node: Node, goal: Goal) -> Node:
    """The same value wherever the node is defined, with like atoms written alike.

    Harmonic numbers and factorials become sums and products, short ranges are written out, an
    index starts where the body is simplest, and constant factors leave a sum.
    """
    return _normal(node, goal.showing(ZERO))


@lru_cache(maxsize=8192)
def _normal(node: Node, goal: Goal) -> Node:
    if not node.args or node.op in ("for", "defined"):
        return node
    if node.op in OPERATORS:
        return _operator(Operator.of(node), goal)
    args = [_normal(arg, goal) for arg in node.args]
    rebuilt = Node(node.op, *args)
    if any(map(goal.kinds.is_vector, [rebuilt, *args])):
        return rebuilt
    if rebuilt.rational is not None:
        return term(rebuilt.rational)
    match node.op, args:
        case (("+" | "neg"), _):
            return rebuilt if is_infinite(rebuilt) else collected(rebuilt)
        case "*", _:
            found = mul(*args)
            return collected(found) if all(not p.args for p in linear_form(found)) else found
        case "/", [top, bottom]:
            return div(top, bottom)
        case "^", [base, exponent] if exponent.rational in (0, 1):
            return base if exponent.rational else ONE
        case (("harmonic" | "factorial"), [count]):
            index = goal.fresh("i", count)
            op, body = ("sum", div(1, index)) if node.op == "harmonic" else ("prod", index)
            return _operator(Operator(op, body, index, ONE, count), goal)
        case "binomial", [top, bottom]:
            return _binomial(top, bottom) or rebuilt
    return rebuilt


def _binomial(top: Node, bottom: Node) -> Node | None:
    for chosen in (bottom.rational, offset(top, bottom)):
        most = _MAX_SMALL_BINOMIAL if top.names else _MAX_NUMBERS
        if chosen is not None and chosen <= most:
            ratios = (div(shifted(top, -step), step + 1) for step in range(int(chosen)))
            return mul(*ratios) if chosen >= 0 else ZERO
    return None


def _operator(operator: Operator, goal: Goal) -> Node:
    operator = operator._replace(low=_normal(operator.low, goal), high=_normal(operator.high, goal))
    if operator.op != "integral" and (written := _written_out(operator, goal)):
        return written
    inside, index = operator.inside(goal)
    # An integral may run backwards, and then its variable is not between low and high.
    context = goal.assuming(compare(index, "==", index)) if operator.op == "integral" else inside
    operator = operator._replace(body=_normal(operator.term(index), context), index=index)
    if operator.op != "integral" and (moved := _reindexed(operator, context)):
        inside, index = moved.inside(goal)
        operator = moved._replace(body=_normal(moved.term(index), inside), index=index)
    constant, body = ONE, operator.body
    if not goal.kinds.is_vector(body) and operator.op != "prod":
        number, powers = factors(body)
        fixed = {f: count for f, count in powers.items() if index.value not in f.names}
        if not number:
            return ZERO
        # A constant factor need not be defined if there is no term, and 0 times any series is 0.
        if not (
            operator.op == "sum" and operator.is_finite and plainly(goal, operator.has_terms(1))
        ):
            fixed = {f: c for f, c in fixed.items() if _can_leave(f, c, operator, goal)}
        constant = product(fixed, number)
        body = product({f: count for f, count in powers.items() if f not in fixed})
        if body == ONE and operator.is_finite and plainly(goal, operator.has_terms()):
            return mul(constant, operator.count)
    name = _index_for(body, index, goal)
    return mul(constant, operator.over(body.substitute({index.value: name}), name))


def _can_leave(factor: Node, count: int, operator: Operator, goal: Goal) -> bool:
    if count < 0 or not operator.is_finite or operator.op == "integral":
        return plainly(goal, compare(factor, "!="))
    return plainly_defined(goal, factor)


def _index_for(body: Node, index: Node, goal: Goal) -> Node:
    """The first of i, j, i_1, j_1, ... that is free for it."""
    taken = {part.value for part in body.walk() if part.op == "name"} - index.names
    taken |= goal.statement.names | goal.vectors | goal.random
    names = (f"{stem}_{n}" if n else stem for n in itertools.count() for stem in "ij")
    return Node.name(next(name for name in names if name not in taken))


def _written_out(operator: Operator, goal: Goal) -> Node | None:
    gap = offset(operator.high, operator.low) if operator.is_finite else None
    numbers = operator.body.names <= operator.index.names and not operator.low.names
    if gap is None or gap >= (_MAX_NUMBERS if numbers else _MAX_TERMS):
        return None
    if gap < 0 and goal.kinds.is_vector(operator.body):
        name = min(operator.body.names & goal.vectors)
        vector = Node.name(name)
        is_sequence = name in goal.statement.sequences
        return Node("*", ZERO, Node("at", vector, ZERO) if is_sequence else vector)
    terms = [operator.term(shifted(operator.low, step)) for step in range(gap + 1)]
    return joined(operator.op, [_normal(each, goal) for each in terms], goal)


def _reindexed(operator: Operator, goal: Goal) -> Operator | None:
    """If the body has its index k only in n - k, or only in k + n, count by that."""
    name, forms = operator.index.value, set()

    def visit(node: Node) -> None:
        if name not in node.names:
            return
        form = linear_form(node) if node.op in ("+", "neg", "name") else {}
        if abs(form.get(operator.index, 0)) == 1 and all(not part.args for part in form):
            forms.add(node)
        else:
            for arg in node.args:
                visit(arg)

    visit(operator.body)
    if len(forms) != 1 or operator.index in forms:
        return None
    (place,) = forms
    form = linear_form(place)
    if not goal.kinds.is_integer(place) or goal.kinds.is_random(place):
        return None
    if not operator.is_finite and form[operator.index] < 0:
        return None
    rest = sub(place, mul(form[operator.index], operator.index))
    back = sub(operator.index, rest) if form[operator.index] > 0 else add(rest, neg(operator.index))
    ends = [
        end if is_infinite(end) else collected(place.substitute({name: end}))
        for end in (operator.low, operator.high)
    ]
    low, high = ends if form[operator.index] > 0 else ends[::-1]
    return operator._replace(body=operator.term(collected(back)), low=low, high=high)
