"""From "the claim is false" to systems of polynomial facts that are linear in a Gram matrix.

Each step keeps every point that meets the facts, or an image of it, so a contradiction in all
the systems proves the claim. A fact that has no such form is left out.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from flint import fmpq, fmpq_mpoly_ctx, fmpz_mat

from driftcheck.formula import Node
from driftcheck.proof._engine import terms
from driftcheck.proof._engine.algebra import TooLarge
from driftcheck.proof._engine.region import Region, region
from driftcheck.proof._engine.terms import compare, exponent_of, standard
from driftcheck.proof._rules.certificate import Fact, Polynomial, System
from driftcheck.proof._rules.pieces import branches

MAX_CASES, _MAX_MONOMIALS = 16, 3000

Quotient = tuple[Polynomial, Polynomial]
Sign = Callable[[Polynomial], int | None]


def cases(conditions: Iterable[Node]) -> list[list[Node]]:
    """Lists of comparisons, one of which holds wherever all the conditions do.

    The first conditions have the first call on the cases that there is room for.
    """
    found: list[list[Node]] = [[]]
    for condition in conditions:
        ways = _ways(standard(condition), MAX_CASES // len(found))
        found = [case + way for case in found for way in ways]
        if not found:
            break
    return found


def _ways(condition: Node, room: int) -> list[list[Node]]:
    if condition.op == "and":
        found: list[list[Node]] = [[]]
        for part in condition.args:
            ways = _ways(part, room // max(1, len(found)))
            found = [case + way for case in found for way in ways]
        return found
    options: Sequence[Node] = condition.args
    if condition.op == "!=":
        options = [compare(condition.args[0], op) for op in "<>"]
    elif condition.op != "or":
        options = [Node("and", *each) for each in branches(condition)]
        if not 0 < len(options) <= room:
            return [[condition]]
    if len(options) > room:
        return [[]]
    return [way for each in options for way in _ways(standard(each), room // len(options))]


def as_node(polynomial: Polynomial, atoms: Sequence[Node] | None = None) -> Node:
    """A polynomial as a term; by default in variables named after the generators."""
    atoms = atoms or [terms.variable(name) for name in polynomial.context().names()]
    monomials = (
        terms.mul(
            Fraction(int(number.p), int(number.q)),
            *(terms.power(atom, int(n)) for atom, n in zip(atoms, powers, strict=True) if n),
        )
        for powers, number in polynomial.terms()
    )
    return terms.add(*monomials)


def scalar_region(system: System, facts: Iterable[Fact] | None = None) -> Region:
    """The points that meet the facts without vectors, in the names of the generators."""
    chosen = system.facts if facts is None else facts
    return region((compare(as_node(p), op) for p, op in chosen if system.is_scalar(p)), (), ())


def _coefficients(polynomial: Polynomial, index: int) -> Iterator[Polynomial]:
    generator = polynomial.context().gen(index)
    while not polynomial.is_zero():
        polynomial, rest = divmod(polynomial, generator)
        yield rest


def _substituted(polynomial: Polynomial, index: int, value: Quotient, step: int = 1) -> Quotient:
    """The polynomial with `value` for the generator to the power `step`."""
    parts = list(_coefficients(polynomial, index))
    most, generator = max(0, len(parts) - 1) // step, polynomial.context().gen(index)
    top = sum(
        part * generator ** (n % step) * value[0] ** (n // step) * value[1] ** (most - n // step)
        for n, part in enumerate(parts)
    )
    return top + 0 * polynomial, value[1] ** most


def _cleared(quotient: Quotient, relation: str, sign: Sign) -> Fact:
    """The fact with no denominator. `sign` need only be right where its argument is not 0."""
    top, bottom = quotient
    number, factors = bottom.factor()
    for factor, count in factors if relation != "==" else ():
        if count % 2:
            top *= sign(factor) or factor
    return Fact(top / number, relation)


class Translation:
    """`system` follows from the comparisons. Its scalar generators stand for `atoms`.

    `entries` are the names of the Gram matrix, and `extra` gives more facts, which are asked for
    only if a norm cannot be squared away. `is_faithful` says that nothing was lost.
    """

    def __init__(
        self,
        comparisons: Sequence[Node],
        entries: Mapping[tuple[int, int], Node],
        extra: Callable[[], Iterable[Node]],
    ) -> None:
        self._entries = {name: place for place, name in entries.items()}
        self._names = frozenset(name.value for name in self._entries)
        leaves = dict.fromkeys(leaf for each in comparisons for leaf in _leaves(each.args[0]))
        self.atoms = [leaf for leaf in leaves if leaf not in self._entries]
        self._all = [*self.atoms, *self._entries]
        self._ring = fmpq_mpoly_ctx.get(("a", len(self._all) or 1), "lex")
        self._values: dict[Node, Quotient] = {
            leaf: (generator, self._ring.constant(1))
            for leaf, generator in zip(self._all, self._ring.gens(), strict=False)
        }
        known = [each for each in comparisons if each.names.isdisjoint(self._names)]
        known += [compare(name, ">=") for (i, j), name in entries.items() if i == j]
        self.region = region(known, (), ())
        self._signs: dict[str, int | None] = {}
        roots = [index for index, atom in enumerate(self.atoms) if atom.op == "sqrt"]
        self._norms = [index for index in roots if self.atoms[index].names & self._names]
        self.is_faithful = all(a.op == "sqrt" or not a.names & self._names for a in self.atoms)

        facts = [new for each in comparisons for new in self._squared(self._fact(each))]
        self.has_norms = any(map(self._norms_in, facts))
        if self.has_norms:
            usable = (e for e in map(standard, extra()) if set(_leaves(e.args[0])) <= {*self._all})
            facts = [*facts, *map(self._fact, [*comparisons, *usable])]
        for index, atom in enumerate(self.atoms):
            generator = self._ring.gen(index)
            if index in roots and (self.has_norms or index not in self._norms):
                top, bottom = self._value(atom.args[0])
                facts += [Fact(generator, ">="), Fact(generator**2 * bottom - top, "==")]
            elif atom.op not in ("name", "sqrt") and (side := self.region.sign(atom)):
                strict = self.region.implies(compare(atom, "!="))
                facts.append(Fact(side * generator, ">" if strict else ">="))
        self.system = self._system(facts, 1 + max((i for i, _ in entries), default=-1))

    def _system(self, facts: Sequence[Fact], vectors: int) -> System:
        ring = fmpq_mpoly_ctx.get(("v", vectors + len(self.atoms) or 1), "lex")
        images = [ring.gen(vectors + index) for index in range(len(self.atoms))]
        images += [ring.gen(i) * ring.gen(j) for i, j in self._entries.values()]
        linear = [fact for fact in facts if self._is_linear(fact.polynomial)]
        self.is_faithful &= len(linear) == len(facts)
        moved = (Fact(p.compose(*images or ring.gens(), ctx=ring), op) for p, op in linear)
        return System(ring, vectors, _distinct(moved))

    def _is_linear(self, polynomial: Polynomial) -> bool:
        return all(sum(powers[len(self.atoms) :]) <= 1 for powers in polynomial.monoms())

    def _norms_in(self, fact: Fact) -> list[int]:
        return [index for index in self._norms if fact.polynomial.degrees()[index] > 0]

    def _fact(self, comparison: Node) -> Fact:
        return self._reduced(self._value(comparison.args[0]), comparison.op)

    def _reduced(self, quotient: Quotient, relation: str) -> Fact:
        top, bottom = quotient
        top, _ = _cleared((top, bottom), relation, self._sign)
        for index in reversed(self._norms):
            square = self._value(self.atoms[index].args[0])
            top, _ = _cleared(_substituted(top, index, square, 2), relation, self._sign)
        return Fact(top, relation)

    def _squared(self, fact: Fact) -> list[Fact]:
        """a*norm + b >= 0 without the norm, where the signs of a and b allow it."""
        for index in self._norms_in(fact):
            b, a, *higher = _coefficients(fact.polynomial, index)
            gap = b**2 - (a * self._ring.gen(index)) ** 2
            found = []
            if fact.relation == "==":
                found = [Fact(gap, "==")]
            elif self._sign(a) == -1:
                found = [Fact(gap, fact.relation), Fact(b, fact.relation)]
            elif b.is_zero() or self._sign(b) == -1:
                found = [Fact(-gap, fact.relation)]
            found = [self._reduced((p, self._ring.constant(1)), op) for p, op in found]
            plain = [each for each in found if not self._norms_in(each)]
            if plain and plain[0] is found[0] and self._is_linear(plain[0][0]) and not higher:
                self.is_faithful &= self._sign(a) is not None
                return plain
        return [fact]

    def _sign(self, polynomial: Polynomial) -> int | None:
        if (key := str(polynomial)) not in self._signs:
            self._signs[key] = self.region.sign(as_node(polynomial, self._all))
        return self._signs[key]

    def _value(self, node: Node) -> Quotient:
        if node in self._values:
            return self._values[node]
        top = bottom = self._ring.constant(1)
        if node.rational is not None:
            top *= fmpq(*node.rational.as_integer_ratio())
        elif (exponent := exponent_of(node)) is not None:
            base = node.args[0] if exponent.denominator == 1 else Node("sqrt", node.args[0])
            top, bottom = self._value(base)[:: 1 if exponent > 0 else -1]
            if math.comb(abs(exponent.numerator) + len(top), len(top)) > _MAX_MONOMIALS**2:
                raise TooLarge
            top, bottom = top ** abs(exponent.numerator), bottom ** abs(exponent.numerator)
        else:
            top *= {"+": 0, "neg": -1}.get(node.op, 1)
            for index, (a, b) in enumerate(map(self._value, node.args)):
                a, b = (b, a) if index and node.op == "/" else (a, b)
                top, bottom = top * b + a * bottom if node.op == "+" else top * a, bottom * b
                if bottom.is_zero() or len(top) + len(bottom) > _MAX_MONOMIALS:
                    raise TooLarge
                common = top.gcd(bottom)
                top, bottom = top / common, bottom / common
        self._values[node] = top, bottom
        return top, bottom


def _leaves(node: Node) -> Iterator[Node]:
    """The parts that count as variables. A square root comes after those of its argument."""
    exponent = exponent_of(node)
    if node.rational is not None:
        return
    if node.op in ("+", "*", "/", "neg"):
        for arg in node.args:
            yield from _leaves(arg)
    elif exponent is not None and exponent.denominator <= 2:
        yield from _leaves(node.args[0])
        yield from [Node("sqrt", node.args[0])] * (exponent.denominator == 2)
    else:
        yield node


def _distinct(facts: Iterable[Fact]) -> tuple[Fact, ...]:
    """Each fact once, with its largest coefficient of size 1, and none that is plainly true."""
    found: dict[tuple[str, str], Fact] = {}
    for polynomial, relation in facts:
        polynomial /= max(map(abs, polynomial.coeffs()), default=1)
        if not (polynomial.is_zero() and relation != ">") and (polynomial, relation) != (1, ">="):
            found[str(polynomial), relation] = Fact(polynomial, relation)
    return tuple(found.values())


def simplified(system: System) -> System:
    """With scalar equations solved, and factors of known sign taken out."""
    area = scalar_region(system)

    def sign(polynomial: Polynomial) -> int | None:
        return area.sign(as_node(polynomial), ">") if system.is_scalar(polynomial) else None

    def without_factors(fact: Fact) -> Fact:
        if system.is_scalar(fact.polynomial):
            return fact
        number, factors = fact.polynomial.factor()
        kept = ((sign(factor) or factor) ** count for factor, count in factors)
        return Fact(math.prod(kept, start=system.ring.constant(number)), fact.relation)

    facts = list(system.facts)
    while found := next(_solutions(system, facts, sign), None):
        facts = [_cleared(_substituted(p, *found), op, sign) for p, op in facts]
    return System(system.ring, system.vectors, _distinct(map(without_factors, facts)))


def _solutions(system: System, facts: list[Fact], sign: Sign) -> Iterator[tuple[int, Quotient]]:
    for polynomial, relation in facts:
        if relation == "==" and system.is_scalar(polynomial):
            lines = [index for index, degree in enumerate(polynomial.degrees()) if degree == 1]
            parts = {index: list(_coefficients(polynomial, index)) for index in lines}
            for index, (b, a) in sorted(parts.items(), key=lambda item: item[1][1].total_degree()):
                if sign(a):
                    yield index, (-b, a)


def rescaled(system: System) -> System:
    """With 1 for each positive variable that a change of units can make 1, such as L.

    The change multiplies each generator by its own power of one positive number, and each fact
    by some power of it. Vectors stay vectors.
    """
    area, facts = scalar_region(system), system.facts
    names = system.ring.names()
    uses = [sum(p.degrees()[index] > 0 for p, _ in facts) for index in range(len(names))]
    for index in sorted(range(system.vectors, len(names)), key=lambda index: -uses[index]):
        if not uses[index] or not area.implies(compare(terms.variable(names[index]), ">")):
            continue
        gaps: set[tuple[Any, ...]] = {
            tuple(a - b for a, b in zip(powers, monomials[0], strict=True))
            for monomials in (polynomial.monoms() for polynomial, _ in facts)
            for powers in monomials
        }
        weights, count = fmpz_mat([list(gap) for gap in gaps]).nullspace()
        if any(weights[index, column] for column in range(count)):
            facts = _distinct(Fact(p.subs({names[index]: 1}), op) for p, op in facts)
    return System(system.ring, system.vectors, facts)
