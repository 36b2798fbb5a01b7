"""A set of points, given by facts, and the cheap questions that can be asked about it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from driftcheck.formula import Node, domain
from driftcheck.proof._engine.algebra import Algebra, TooLarge
from driftcheck.proof._engine.exact import Truth, constant_sign, truth
from driftcheck.proof._engine.floats import Estimates
from driftcheck.proof._engine.intervals import Enclosures, End, rational_ends
from driftcheck.proof._engine.sampling import Sampler, roundest
from driftcheck.proof._engine.smt import Answer, Script, solve
from driftcheck.proof._engine.terms import (
    compare,
    div,
    exp,
    is_transcendental,
    linear,
    mul,
    neg,
    power,
    roots,
    standard,
    sub,
    variable,
)  # fmt: skip

_QUICK_SECONDS = 0.15
_SAMPLES = 400


class Bound(NamedTuple):
    """A term, free of some variable and defined on the region, that lies to one side of it."""

    value: Node
    strict: bool


class Region:
    """The points where each fact is defined and true. Make one with `region`.

    Whatever is shown about a term on a region is shown for the points where the term is defined.
    """

    def __init__(
        self, facts: tuple[Node, ...], names: frozenset[str], integers: frozenset[str]
    ) -> None:
        self.facts, self.names, self.integers = facts, names, integers
        self._known: dict[Node, bool] = {}
        self._bounds: dict[str, tuple[list[Bound], list[Bound]]] = {}
        self.algebra = Algebra(self.sign)

    def where(self, *facts: Node) -> Region:
        return region([*self.facts, *facts], self.names, self.integers)

    def about(self, names: frozenset[str]) -> Region:
        """The facts that are linked to these variables, directly or through other facts."""
        while True:
            linked = [fact for fact in self.facts if fact.names & names or not fact.names]
            reached = names.union(*(fact.names for fact in linked))
            if reached == names:
                return region(linked, names, self.integers)
            names = reached

    @cached_property
    def box(self) -> dict[str, tuple[End, End]]:
        box: dict[str, tuple[End, End]] = dict.fromkeys(sorted(self.names), (-math.inf, math.inf))
        lines = [(name, *line) for name in box for line in self._lines(name)]
        for _ in range(min(4, len(box))):
            for name, side, bound in lines:
                exact = bound.value.rational
                ends = rational_ends(Enclosures(box)(bound.value)) if exact is None else [exact] * 2
                end = ends[side < 0]
                if name in self.integers and isinstance(end, Fraction):
                    past = math.floor(side * end) + 1 if bound.strict else math.ceil(side * end)
                    end = Fraction(side * past)
                low, high = box[name]
                box[name] = (max(low, end), high) if side > 0 else (low, min(high, end))
        return box

    def _lines(self, name: str) -> Iterator[tuple[int, Bound]]:
        """The bounds from facts in which the variable has a constant slope; side 1 is below."""
        for fact in self.facts:
            line = (
                fact.op in (">", ">=", "==") and name in fact.names and linear(fact.args[0], name)
            )
            if line and not line[0].names and (side := constant_sign(line[0])):
                bound = Bound(div(neg(line[1]), line[0]), fact.op == ">")
                yield from [(side, bound), (-side, bound)][: 1 + (fact.op == "==")]

    @property
    def is_bounded(self) -> bool:
        return all(isinstance(end, Fraction) for ends in self.box.values() for end in ends)

    @cached_property
    def enclose(self) -> Enclosures:
        return Enclosures(self.box)

    @cached_property
    def sampler(self) -> Sampler:
        return Sampler(self.facts, self.names, self.integers, self.box)

    @cached_property
    def samples(self) -> Estimates:
        rng = np.random.default_rng(0)
        found = self.sampler.draw(_SAMPLES, rng)
        few = found.count < _SAMPLES / 3 and self.names
        return self.sampler.draw(10 * _SAMPLES, rng, _SAMPLES) if few else found

    @cached_property
    def is_empty(self) -> bool:
        """True only if there is surely no point."""
        if any(low > high for low, high in self.box.values()):
            return True
        if any(self.enclose.verdict(fact) is False for fact in self.facts):
            return True
        return self.samples.count < 10 and self.solve([], _QUICK_SECONDS).status == "unsat"

    def seems_false(self, condition: Node) -> bool:
        """Whether a sample plainly breaks a standard condition, so that no proof is worth a try."""
        if condition.op in (">", ">="):
            return bool((self.samples.signs(condition.args[0]) < 0).any())
        return bool((self.samples.margin(condition) < 0).any())

    def implies(self, condition: Node) -> bool:
        """True only if the condition is nowhere false, by intervals or a short run of z3."""
        if condition not in self._known:
            self._known[condition] = self._implies(standard(condition))
        return self._known[condition]

    def _implies(self, condition: Node) -> bool:
        if self.plainly_implies(condition):
            return True
        if not condition.names and truth(condition, {}) is Truth.TRUE:
            return True
        if self.seems_false(condition):
            return False
        if (near := self.about(condition.names)) is not self:
            return near.implies(condition)
        return self.solve([standard(condition, False)], _QUICK_SECONDS).status == "unsat"

    def plainly_implies(self, condition: Node) -> bool:
        """Whether a standard condition follows from enclosures and the signs of its parts."""
        if condition in self.facts or self.enclose.verdict(condition):
            return True
        if condition.op == "or":
            return any(map(self.plainly_implies, condition.args))
        if condition.op not in (">", ">=", "!="):
            return False
        sign = self._strict_sign(condition.args[0])
        return sign > 0 or (sign < 0 and condition.op == "!=")

    def _strict_sign(self, node: Node) -> int:
        """1 or -1 if the term plainly has that sign and is never zero; otherwise 0."""
        low, high = self.enclose(node)
        if low > 0 or node.op == "exp" or compare(node, ">") in self.facts:
            return 1
        if high < 0 or compare(neg(node), ">") in self.facts:
            return -1
        match node.op:
            case "neg":
                return -self._strict_sign(node.args[0])
            case "*" | "/":
                return math.prod(map(self._strict_sign, node.args))
            case "sqrt" | "^":
                return int(self._strict_sign(node.args[0]) > 0)
            case "+" if all(self.enclose(arg)[0] >= 0 for arg in node.args):
                return int(any(self._strict_sign(arg) > 0 for arg in node.args))
        return 0

    def defines(self, tree: Node) -> bool:
        return all(map(self.implies, domain(tree)))

    def sign(self, tree: Node, op: str = ">=") -> int | None:
        """1 or -1 if that multiple of the term is surely >= 0 (or > 0, with `op` ">")."""
        return next((s for s in (1, -1) if self.implies(compare(mul(s, tree), op))), None)

    def solve(
        self, more: Iterable[Node], seconds: float, *, whole: bool = False, shuffle: int = 0
    ) -> Answer:
        """Ask z3 for a point with further standard facts; integers are real unless `whole`."""
        return solve(self.script(more, whole=whole), seconds, shuffle)

    def script(self, more: Iterable[Node], *, whole: bool) -> Script:
        facts = [*self.facts, *more]
        for name in sorted(self.integers):
            ends = zip((">=", "<="), self.box[name], strict=True)
            facts += [compare(variable(name), op, e) for op, e in ends if isinstance(e, Fraction)]
        for part in _surely_defined(facts):
            slack = Fraction(1, 10 ** (4 if part.names else 13))
            for side, end in zip((-1, 1), rational_ends(self.enclose(part)), strict=True):
                if isinstance(end, Fraction) and (not end or 1e-40 < abs(end) < 1e40):
                    outer = roundest(*sorted([end, end + side * slack * abs(end)]))
                    facts.append(compare(part, ">=" if side < 0 else "<=", outer))
        return Script(facts, self.integers if whole else None)

    def bounds(self, name: str) -> tuple[list[Bound], list[Bound]]:
        """Lower and upper bounds on a variable, without those that others seem to beat."""
        if name not in self._bounds:
            found = [*self._lines(name), *self._solved_bounds(name)]
            for side, end in zip((1, -1), self.box[name], strict=True):
                if isinstance(end, Fraction) and (name in self.integers or end.denominator < 1000):
                    found.append((side, Bound(Node.number(end), False)))
            lower, upper = (self._best(side, found) for side in (1, -1))
            self._bounds[name] = lower, upper
        return self._bounds[name]

    def _solved_bounds(self, name: str) -> Iterator[tuple[int, Bound]]:
        for fact in self.facts:
            if fact.op not in (">", ">=") or name not in fact.names:
                continue
            line = linear(fact.args[0], name)
            if line and not line[0].names:
                continue
            for root in self.roots(fact.args[0], name):
                gap = sub(variable(name), root)
                if self.defines(root) and (side := self.sign(gap)):
                    yield side, Bound(root, self.implies(compare(mul(side, gap), ">")))

    def _best(self, side: int, found: list[tuple[int, Bound]]) -> list[Bound]:
        kept = [bound for each, bound in dict.fromkeys(found) if each == side]
        for bound in sorted(kept, key=lambda bound: (bound.strict, -bound.value.size)):
            others = [other.value for other in kept if other is not bound]
            gaps = (mul(side, sub(other, bound.value)) for other in others)
            if any(self.samples.sign(gap) in (0, 1) for gap in gaps):
                kept.remove(bound)
        return kept

    def roots(self, tree: Node, name: str) -> list[Node]:
        """Guesses at the values of a variable where the term, or a factor of it, is zero."""
        found = list(roots(tree, name))
        with suppress(TooLarge):
            has_logs = sum(part.op == "log" and name in part.names for part in tree.walk()) > 1
            for form in [tree, sub(exp(tree), 1)][: 1 + has_logs]:
                if not found:
                    factors = [factor for factor, _ in self.algebra.factor(form)[1]]
                    found = [root for factor in factors for root in roots(factor, name)]
        enough = 0.7 * self.samples.count
        usable = [root for root in found if np.isfinite(self.samples(root)[0]).sum() > enough]
        return list(dict.fromkeys(map(self.tidy, usable)))

    def tidy(self, tree: Node) -> Node:
        """The term simplified, if that makes it shorter."""
        with suppress(TooLarge):
            return min(self.algebra.simplify(tree), tree, key=lambda each: each.size)
        return tree

    @cached_property
    def tightened(self) -> Region:
        """The same points, with the consequences of curved facts that a box and z3 can use."""
        more = []
        for fact in self.facts:
            if fact.op in (">", ">=") and not all(linear(fact.args[0], n) for n in fact.names):
                with suppress(TooLarge):
                    more.append(self._without_known_factors(fact))
        for name in sorted(self.names):
            for side, bound in self._solved_bounds(name):
                low, high = self.box[name]
                least, most = rational_ends(self.enclose(bound.value))
                if least > low if side > 0 else most < high:
                    op = (">" if side > 0 else "<") + "=" * (not bound.strict)
                    more.append(compare(variable(name), op, bound.value))
        return self.where(*more)

    def _without_known_factors(self, fact: Node) -> Node:
        number, factors = self.algebra.factor(fact.args[0])
        kept = []
        for factor, count in factors:
            low, high = self.enclose(factor)
            if factor.op == "exp" or low > 0 or high < 0:
                number *= -1 if high < 0 and count % 2 else 1
            else:
                kept.append(power(factor, count))
        return compare(mul((number > 0) - (number < 0), *kept), fact.op)


def region(facts: Iterable[Node], names: Iterable[str], integers: Iterable[str]) -> Region:
    kept: dict[Node, None] = {}
    for fact in map(standard, facts):
        for part in fact.args if fact.op == "and" else [fact]:
            if part.names or truth(part, {}) is not Truth.TRUE:
                kept[part] = None
    everything = frozenset(names).union(*(fact.names for fact in kept))
    return _shared(tuple(kept), everything, everything.intersection(integers))


_shared = lru_cache(maxsize=1024)(Region)


def _surely_defined(facts: list[Node]) -> list[Node]:
    """The transcendental parts that have a value wherever the facts hold."""
    found = [
        part
        for fact in facts
        for part in fact.walk()
        if not part.names and is_transcendental(part) and constant_sign(part)
    ]
    seen, waiting = set(), list(facts)
    while waiting:
        node = waiting.pop()
        if node not in seen and node.op not in ("or", "if"):
            seen.add(node)
            waiting += node.args
            found += [node] if is_transcendental(node) else []
    return list(dict.fromkeys(found))
