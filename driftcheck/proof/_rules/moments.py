"""Expectations by linearity and independence, and what holds between the moments that are left.

No integrability is asked. Any law can be replaced by one with finitely many values that keeps the
almost-sure facts, the independence and finitely many finite expectations (Richter, 1957).
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from driftcheck.formula import Node, domain
from driftcheck.proof._engine.region import Region, region
from driftcheck.proof._engine.terms import (
    ONE,
    ZERO,
    add,
    compare,
    exp,
    mul,
    neg,
    power,
    standard,
    sub,
)  # fmt: skip
from driftcheck.proof._rules import laws
from driftcheck.proof._rules.goal import Goal, conjuncts
from driftcheck.proof._rules.gram import combination, is_equation, is_vector
from driftcheck.proof._rules.monomials import (
    Expander,
    Monomial,
    folded,
    indicator,
    is_indicator,
    product,
)
from driftcheck.proof._types import MOMENTS

_MAX_ROOTS = 8

Namer = Callable[[Node], Node]


def integrand(moment: Node) -> Node:
    """What `E[]`, `P[]` or `Var[]` is the expectation of."""
    inner = moment.args[0]
    if moment.op == "Var":
        return power(sub(inner, Node("E", inner)), 2)
    return indicator(inner) if moment.op == "P" else inner


def independent_groups(goal: Goal) -> list[frozenset[str]]:
    named = frozenset(name for name, law in goal.statement.random.items() if law)
    return [*goal.statement.independent, named]


def is_surely_defined(condition: Node) -> bool:
    """Whether each integrand is defined wherever the condition is. An `or` may excuse one."""
    branching = (part for part in condition.walk() if part.op in ("and", "or", "if"))
    excused = (p for part in branching for p in part.walk() if p.op in MOMENTS)
    return not any(domain(moment) for moment in excused)


def almost_sure(facts: Iterable[Node], vectors: frozenset[str]) -> Iterator[Node]:
    """Standard scalar comparisons that follow from the facts."""
    for fact in (part for each in facts for part in conjuncts(each)):
        if is_equation(fact, vectors):
            fact = compare(power(Node("norm", sub(*fact.args)), 2), fact.op)
        for each in conjuncts(standard(fact)):
            yield from [each] * (each.op in (">", ">=", "=="))
        if fact.op not in ("<", "<=", ">", ">=", "=="):
            continue
        op = fact.op.replace(">", "<")
        sides = [fact.args[:: -1 if fact.op[0] == ">" else 1], fact.args[::-1]]
        for size, bound in sides[: 1 + (op == "==")]:
            if size.op in ("abs", "norm"):
                yield standard(compare(power(size, 2), op, power(bound, 2)))
            if size.op == "abs":
                inner, weak = size.args[0], op.replace("==", "<=")
                yield from (standard(compare(x, weak, bound)) for x in (inner, neg(inner)))


class _Unknown(Exception):
    """A moment that the goal does not have."""


class Averages:
    """Means of scalars, where each monomial's is a new number. `moments` lists them.

    With `event`, each mean is of the term times that event's indicator.
    """

    def __init__(self, expand: Expander, name: Namer, event: Node | None = None) -> None:
        self.expand, self._name, self._event = expand, name, event
        self.moments: dict[Monomial, Node] = {}
        self._closed = False

    def mean(self, node: Node) -> Node:
        return add(*(mul(c, self._of(monomial)) for monomial, c in self.expand(node).items()))

    def known(self, node: Node) -> Node | None:
        """The mean, if it needs no new moment."""
        before, self._closed = self._closed, True
        try:
            return self.mean(node)
        except _Unknown:
            return None
        finally:
            self._closed = before

    def _of(self, monomial: Monomial) -> Node:
        if not monomial and self._event is None:
            return ONE
        if monomial not in self.moments:
            if self._closed:
                raise _Unknown
            weight = ONE if self._event is None else indicator(self._event)
            self.moments[monomial] = self._name(Node("E", mul(product(monomial), weight)))
        return self.moments[monomial]

    def facts(self, always: Sequence[Node], area: Region, plain: Namer) -> Iterator[Node]:
        """`always` are standard comparisons that hold on the event, and `area` has all facts."""
        mass = self._of(())
        for each in always:
            if (mean := self.known(each.args[0])) is not None:
                yield compare(mean, each.op if mass == ONE else each.op.replace(">", ">=")[:2])
                if each.op == ">" and mass != ONE:
                    yield Node("or", compare(mass, "=="), compare(mean, ">"))
        for monomial, moment in list(self.moments.items()):
            term = plain(product(monomial))
            if monomial and all(map(is_indicator, monomial)):
                fewer = itertools.combinations(monomial, len(monomial) - 1)
                others = (self.known(product(each)) for each in fewer)
                yield from (compare(moment, "<=", other or mass) for other in others)
            if side := area.sign(term):
                strict = mass == ONE and area.implies(compare(term, "!="))
                yield compare(mul(side, moment), ">" if strict else ">=")
        signs = [each.args[0] for each in always if each.op != "=="]
        signs += [m[0] for m in self.moments if len(m) == 1 and m[0].op in ("abs", "norm")]
        roots = self._roots()
        for a, b in itertools.combinations(signs, 2):
            if (mean := self.known(mul(a, b))) is not None:
                yield compare(mean, ">=")
        for weight in (ONE, *signs):
            yield from self._minors(weight, roots)
        for zero, root in itertools.product((e.args[0] for e in always if e.op == "=="), roots):
            if (mean := self.known(mul(zero, root))) is not None:
                yield compare(mean, "==")

    def _roots(self) -> list[Node]:
        """Terms whose squares have known means."""
        found = [ONE]
        for monomial in self.moments:
            counts = Counter(monomial)
            half = [factor for factor, count in counts.items() for _ in range(count // 2)]
            found += [product(monomial), product(half), *counts]
        found = list(dict.fromkeys(found))
        return [root for root in found if self.known(power(root, 2)) is not None][:_MAX_ROOTS]

    def _minors(self, weight: Node, roots: list[Node]) -> Iterator[Node]:
        """The means of weight*u*v form a Gram matrix, as the weight is not negative."""
        means = {
            pair: mean
            for pair in itertools.combinations_with_replacement(roots, 2)
            if (mean := self.known(mul(weight, *pair))) is not None
        }
        for size in (1, 2, 3)[: 3 if weight == ONE else 2]:
            for chosen in itertools.combinations(roots, size):
                pairs = list(itertools.combinations_with_replacement(chosen, 2))
                if all(pair in means for pair in pairs):
                    yield compare(_determinant(*(means[pair] for pair in pairs)), ">=")


def _determinant(*upper: Node) -> Node:
    """Of a symmetric matrix of order at most 3, from its upper triangle."""
    if len(upper) < 6:
        return sub(mul(upper[0], upper[2]), power(upper[1], 2)) if upper[1:] else upper[0]
    a, b, c, d, e, f = upper
    squares = (mul(-1, x, power(y, 2)) for x, y in ((a, e), (d, c), (f, b)))
    return add(mul(a, d, f), mul(2, b, c, e), *squares)


class Moments(Averages):
    """The goal without `E[]`, `P[]` and `Var[]`.

    A random vector U is its mean plus a part of mean zero. Those parts lie in a space whose inner
    product is E[dot(U, V)], so they are vectors like any other.
    """

    def __init__(self, goal: Goal, name: Namer) -> None:
        super().__init__(Expander(goal.random, goal.vectors), name)
        self._goal, self._groups = goal, independent_groups(goal)
        self._elements: dict[tuple[Monomial, Node], None] = {}
        self._fixed: dict[Node, Node] = {}
        supports = laws.supports(goal)
        usable = [fact for fact in (*goal.facts, *supports) if is_surely_defined(fact)]
        plain = [f for f in usable if goal.is_scalar(f) and f.names.isdisjoint(goal.random)]
        self._parameters = region(
            plain, goal.statement.names - goal.random - goal.vectors, goal.integers
        )
        self.claim = self.fixed(goal.claim)
        facts = list(map(self.fixed, usable))
        self.pointwise = [fact for fact in facts if fact.names & goal.random]
        self._constant = [fact for fact in facts if not fact.names & goal.random]

    def fixed(self, node: Node) -> Node:
        if not node.is_structured:
            return node
        if node not in self._fixed:
            if node.op in MOMENTS:
                self._fixed[node] = self.mean(self.fixed(integrand(node)))
            else:
                self._fixed[node] = Node(node.op, *map(self.fixed, node.args))
        return self._fixed[node]

    def mean(self, node: Node) -> Node:
        if not is_vector(node, self.expand.vectors):
            return super().mean(node)
        parts = [
            mul(number, self._factored(monomial, vector))
            for vector, coefficient in combination(node, self.expand.vectors).items()
            for monomial, number in self.expand(coefficient).items()
        ]
        return add(*parts) if parts else Node("*", ZERO, self._vector(Node("E", node)))

    def goal(self, cells: Sequence[Node] = ()) -> Goal:
        """With the averaged facts, and the almost-sure ones if the claim is one too.

        The facts about `cells` take the place of the averaged ones, which follow from them.
        """
        always = list(almost_sure(self.pointwise, self.expand.vectors))
        for each in always:
            if all(factor.op in ("name", "dot") for m in self.expand(each.args[0]) for factor in m):
                self.mean(each.args[0])
        for monomial in list(self.moments):
            for base in (m[0] for m in list(self.moments) if len(m) == 1 and len(monomial) > 3):
                if base.names == Node("*", *monomial).names:
                    self.mean(add(*(power(base, count) for count in range(len(monomial)))))
        derived = [*self._vector_facts(), *(cells or self.facts(always, self.area, self.plain))]
        # What has no unknown moment in it is an identity of the named laws.
        facts = [*self._constant, *(f for f in derived if not f.names <= self._parameters.names)]
        facts += self.pointwise if self.claim.names & self._goal.random else ()
        start = replace(self._goal, facts=(), vectors=self.expand.vectors, random=frozenset())
        return self._with_stated_values(start.showing(self.claim).assuming(*facts))

    def _with_stated_values(self, goal: Goal) -> Goal:
        """With 0 for E[X], if a fact says that it is 0."""
        unknowns = {moment for moment in self.moments.values() if moment.op == "name"}
        values = {
            name.value: value
            for fact in self._constant
            for name, value in ((fact.args, fact.args[::-1]) if fact.op == "==" else ())
            if name in unknowns - {*map(Node.name, self._goal.tree.names)} and not value.names
        }

        def put(tree: Node) -> Node:
            new = tree.substitute(values)
            return folded(new) if new != tree and goal.is_scalar(new) else new

        return goal.rewritten(put) if values else goal

    def plain(self, node: Node) -> Node:
        """With a name for each norm and inner product, so that the engine can read it."""
        if node.op in ("norm", "dot"):
            name = self._name(node)
            return Node("abs", name) if node.op == "norm" or len({*node.args}) == 1 else name
        if is_equation(node, self.expand.vectors):
            return compare(self.plain(Node("norm", sub(*node.args))), node.op)
        return Node(node.op, *map(self.plain, node.args)) if node.args else node

    @cached_property
    def area(self) -> Region:
        facts = [self.plain(fact) for fact in (*self._constant, *self.pointwise)]
        return region(facts, (), self._goal.integers)

    def _of(self, monomial: Monomial) -> Node:
        dots = [factor for factor in monomial if factor.op == "dot"]
        if len(dots) != 1:
            return self._factored(monomial)
        return self._factored(tuple(f for f in monomial if f.op != "dot"), *dots[0].args)

    def _factored(self, monomial: Monomial, *vectors: Node) -> Node:
        """The mean of a monomial, times a vector or times the inner product of two."""
        items = [piece for factor in monomial for piece in self._pieces(factor)]
        parts = self._independent([*items, *vectors])
        if len(parts) > 1:
            means = [self.mean(self._joined(part)) for part in parts]
            split = [mean for mean in means if is_vector(mean, self.expand.vectors)]
            rest = [mean for mean in means if mean not in split]
            return mul(*rest, *([Node("dot", *split)] if len(split) == 2 else split))
        if len(vectors) == 1:
            return self._element(monomial, *vectors)[0]
        if vectors and not monomial:
            return self._inner(*(((), vector) for vector in vectors))
        if vectors:
            half = tuple(f for f, count in Counter(monomial).items() for _ in range(count // 2))
            for part, vector in itertools.product(((), half, monomial), vectors):
                self._element(part, vector)
            monomial = tuple(sorted([*monomial, Node("dot", *vectors)], key=repr))
        closed = laws.expectation(self._goal, monomial, self._parameters)
        if closed is not None:
            return (
                self.moments.get(monomial, closed)
                if self._closed
                else self.moments.setdefault(monomial, closed)
            )
        return super()._of(monomial)

    def _pieces(self, factor: Node) -> list[Node]:
        if factor.op != "exp" or len(factor.names & self._goal.random) < 2:
            return [factor]
        return [exp(mul(c, product(m))) for m, c in self.expand(factor.args[0]).items()]

    def _joined(self, items: list[Node]) -> Node:
        vectors = [item for item in items if is_vector(item, self.expand.vectors)]
        scalars = [item for item in items if item not in vectors]
        return mul(*scalars, *([Node("dot", *vectors)] if len(vectors) == 2 else vectors))

    def _independent(self, items: list[Node]) -> list[list[Node]]:
        """The items in mutually independent parts. One that is not random is a part by itself."""
        everything = Node("and", *items).names & self._goal.random
        separable = any(everything <= group for group in self._groups)
        parts: list[tuple[frozenset[str], list[Node]]] = []
        for item in items:
            own = item.names & self._goal.random
            own = own if separable or not own else everything
            linked = [part for part in parts if part[0] & own]
            parts = [part for part in parts if not part[0] & own]
            names = own.union(*(names for names, _ in linked))
            parts.append((names, [*(each for _, more in linked for each in more), item]))
        return [part for _, part in parts]

    def _vector(self, term: Node) -> Node:
        name = self._name(term)
        self.expand.vectors |= name.names
        return name

    def _element(self, monomial: Monomial, vector: Node) -> tuple[Node, Node]:
        """The mean of a monomial times a vector, and the part of mean zero."""
        term = mul(product(monomial), vector)
        if term.names.isdisjoint(self._goal.random):
            return vector, Node("*", ZERO, vector)
        if not self._closed:
            self._elements[monomial, vector] = None
        return self._vector(Node("E", term)), self._vector(sub(term, Node("E", term)))

    def _inner(self, first: tuple[Monomial, Node], second: tuple[Monomial, Node]) -> Node:
        pairs = zip(self._element(*first), self._element(*second), strict=True)
        return add(*(Node("dot", u, v) for u, v in pairs))

    def _vector_facts(self) -> Iterator[Node]:
        for fact in self.pointwise:
            if fact.op == "==" and is_equation(fact, self.expand.vectors):
                yield Node("==", *map(self.mean, fact.args))
        for monomial, moment in list(self.moments.items()):
            if len(monomial) == 1 and monomial[0].op == "norm":
                yield compare(Node("norm", self.mean(monomial[0].args[0])), "<=", moment)
        for first, second in itertools.combinations_with_replacement(list(self._elements), 2):
            term = mul(product(first[0] + second[0]), Node("dot", first[1], second[1]))
            mean, inner = self.known(term), self._inner(first, second)
            if mean is not None and mean not in (inner, self._inner(second, first)):
                yield compare(mean, "==", inner)
