"""Whether an instance meets the hypotheses, and whether the claim fails there, both for certain."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

from driftcheck.formula import Node, domain
from driftcheck.proof._engine.exact import Truth
from driftcheck.proof._instances.evaluation import Bound, Unknown, offset, shifted
from driftcheck.proof._instances.exact import MAX_OFFSET, Exact
from driftcheck.proof._instances.instance import ZERO, Instance
from driftcheck.proof._statement import Statement

Part = tuple[Node, Bound]


@dataclass(frozen=True)
class Failure:
    """The part of the claim that fails."""

    part: Node
    bound: Bound
    undefined: bool


class Confirmation:
    """Each method raises `Unknown` where it cannot be sure."""

    def __init__(self, statement: Statement, instance: Instance, tick: Callable[[], None]) -> None:
        self.statement, self.instance = statement, instance
        self.exact = Exact(statement, instance, tick)

    def admits(self, late: bool = True) -> bool:
        """Without `late`, hypotheses with no end are left out."""
        exact, endless = self.exact, []
        if not self._is_well_formed():
            return False
        for tree in (*self._conditions(), *self.statement.trees[1:]):
            for part in exact.conjuncts(tree, {}):
                if part[0].op == "for":
                    endless += [part] * (not self._is_recursion(*part))
                elif not self._holds(*part):
                    return False
        return not (late and endless) or self._holds_for_ever(endless)

    def failure(self) -> Failure | None:
        """None if the claim holds. Call `admits` first."""
        exact, unsure = self.exact, False
        last = exact.listed_until() + MAX_OFFSET
        for part, bound in exact.conjuncts(self.statement.claim, {}, last):
            found = exact.truth(exact.surely(part, bound))
            if found is Truth.UNKNOWN and self.statement.is_random(part):
                chance = exact.closed(Node(">", Node("P", Node("not", part)), ZERO), bound)
                found = Truth.FALSE if exact.truth(chance) is Truth.TRUE else found
            if found in (Truth.FALSE, Truth.UNDEFINED):
                return Failure(part, bound, found is Truth.UNDEFINED)
            unsure |= found is Truth.UNKNOWN
        if unsure:
            raise Unknown
        return None

    def _holds(self, part: Node, bound: Bound) -> bool:
        found = self.exact.truth(self.exact.surely(part, bound))
        if found is Truth.UNKNOWN:
            raise Unknown
        return found is Truth.TRUE

    def _conditions(self) -> Iterator[Node]:
        """What makes the laws laws, and the functions members of their classes."""
        for law in self.instance.laws:
            yield from (Node(">=", chance, ZERO) for chance in law.chances)
            yield Node("==", Node("+", *law.chances), Node.number(1))
        for name, function in self.instance.functions.items():
            yield from function.conditions(self.statement.functions[name])

    def _is_well_formed(self) -> bool:
        """Only random names are random, and no two that are independent share their randomness."""
        statement, instance = self.statement, self.instance
        formulas = [(name, value) for (name, _), value in instance.values.items()]
        formulas += [(name, each.formula) for name, each in instance.recursions.items()]
        grouped = frozenset().union(*statement.independent)
        for name, entry in formulas:
            parts = [entry] if isinstance(entry, Node) else entry
            is_free = name in statement.random and name not in grouped
            if statement.random.get(name) or (any(map(statement.is_random, parts)) and not is_free):
                return False
        for law in instance.laws:
            names = [name for name, _ in law.values]
            rows = [entry for row in law.values.values() for entry in row]
            parts = [x for entry in rows for x in ([entry] if isinstance(entry, Node) else entry)]
            if any(statement.random.get(name, True) for name in names):
                return False
            if any(part.names for part in (*parts, *law.chances)):
                return False
            if any(sum(name in group for name in names) > 1 for group in statement.independent):
                return False
        return True

    def _goes_on(self, name: str) -> bool:
        """Whether its form shows that a recursion gives a value at every index."""
        recursions = self.instance.recursions
        _, index, formula = recursions[name]
        if not isinstance(formula, Node) or domain(formula) or name in self.statement.integers:
            return False
        if self.statement.is_vector(formula) != (name in self.statement.vectors):
            return False
        for part in formula.walk():
            if part.op in ("sum", "prod", "integral", "E", "P", "Var"):
                return False
            if part.op == "at" and (other := part.args[0].value) in recursions:
                earlier = other == name and (offset(part.args[1], index) or 0) < 0
                if not (earlier or recursions[other].formula == ZERO):
                    return False
        return True

    def _is_recursion(self, node: Node, bound: Bound) -> bool:
        """Whether a hypothesis with no end is, word for word, a recursion of the instance."""
        body, index = node.args[0], node.args[1].value
        if bound or body.op != "==" or body.args[0].op != "at":
            return False
        (sequence, position), low = body.args[0].args, self.exact.ends(node, bound)[0]
        shift, recursion = offset(position, index), self.instance.recursions.get(sequence.value)
        if shift is None or low is None or recursion is None or recursion.first > low + shift:
            return False
        return (
            recursion.counter not in node.names
            and recursion.formula == shifted(body.args[1], index, shift, recursion.counter)
            and self._goes_on(sequence.value)
            and self._holds(body, {index: low})
        )

    def _holds_for_ever(self, endless: list[Part]) -> bool:
        """One by one up to the recursions, and from there on by induction."""
        exact, last = self.exact, self.exact.listed_until() + MAX_OFFSET
        for node, bound in endless:
            last = max(last, exact.ends(node, bound)[0] or 0)
        tops = self._highest_offsets(endless)
        for node, bound in endless:
            if not all(self._holds(*part) for part in exact.conjuncts(node, bound, last + 1)):
                return False
            if exact.ends(node, bound)[0] is None and not self._holds_early(node, bound):
                return False
        recursive = [name for name in sorted(self.instance.recursions) if not self._goes_on(name)]
        for name, index in product(recursive, range(last + MAX_OFFSET + 1)):
            if index >= self.instance.recursions[name].first:
                self._holds(_exists(name, Node.number(index)), {})
        rising = [part for part in endless if exact.ends(*part)[1] is None]
        late = exact.late = exact.symbol(integer=True)
        # Two steps are written out, so that a bound on one element follows from that on the last.
        exact.last_free = {
            name: tops.get(name, 0) - 2
            for name, each in self.instance.recursions.items()
            if isinstance(each.formula, Node) and each.formula.names & self.statement.sequences
        }
        try:
            # A free value stands for a random element in one outcome only, so it takes no facts.
            plain = [part for part in rising if not self.statement.is_random(part[0])]
            before, now = self._at(plain, _plus(late, -1)), self._at(rising, late)
            for name in recursive:
                element = _exists(name, _plus(Node.name("#k"), tops.get(name, 0)))
                now.append(exact.surely(element, {"#k": late}))
        finally:
            exact.late = None
        for goal in now:
            forms = (goal, Node("or", Node("not", Node("and", *before)), goal))
            if goal.names and any(exact.proves(each, **{late.value: last + 1}) for each in forms):
                continue
            if goal.names or exact.truth(goal) is not Truth.TRUE:
                raise Unknown
        return True

    def _holds_early(self, node: Node, bound: Bound) -> bool:
        """A range with no start: below the listed elements all are zero, whatever the index."""
        body, name = node.args[0], node.args[1].value
        indices = {part for part in body.walk() if part.op == "at" and name in part.names}
        shifts = [offset(part.args[1], name) for part in indices]
        last = self.exact.listed_until() + MAX_OFFSET
        firsts = [each.first for each in self.instance.recursions.values()]
        firsts += [i for each in self.statement.sequences for i in self.instance.indices(each)]
        if (
            _mentions(body, name, indices)
            or any(shift is None or abs(shift) > MAX_OFFSET for shift in shifts)
            or min(firsts, default=0) <= -last + MAX_OFFSET
            or (self.exact.ends(node, bound)[1] or 0) < -last
        ):
            raise Unknown
        return self._holds(body, {**bound, name: -last})

    def _at(self, endless: list[Part], index: Node) -> list[Node]:
        exact = self.exact
        parts = (
            part
            for node, bound in endless
            for part in exact.conjuncts(node.args[0], {**bound, node.args[1].value: index})
        )
        return [Node("and", *domain(c), c) for c in (exact.surely(*part) for part in parts)]

    def _highest_offsets(self, endless: list[Part]) -> dict[str, int]:
        tops: dict[str, int] = {}
        for node, _ in endless:
            for part in node.walk():
                if part.op == "at" and (c := offset(part.args[1], node.args[1].value)) is not None:
                    tops[part.args[0].value] = max(c, tops.get(part.args[0].value, c))
        return tops


def _plus(index: Node, shift: int) -> Node:
    return Node("+", index, Node.number(shift))


def _exists(name: str, index: Node) -> Node:
    element = Node("at", Node.name(name), index)
    return Node("==", element, element)


def _mentions(node: Node, name: str, except_in: set[Node]) -> bool:
    if node in except_in or name not in node.names:
        return False
    return node.op == "name" or any(_mentions(arg, name, except_in) for arg in node.args)
